"""The DEM, written tile by tile as they are computed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core import surface
from ...core.constraints import ConstrainedMap
from ...core.errors import InputError
from ...core.geometry import Grid
from ...core.progress import Progress, span
from ...core.pyramid import Runner
from ..about import tr
from ..draining import drained_tiles, wants_drainage
from ..reading.contour_input import ContourInput
from ..reading.coverage import Coverage
from ..reading.rescaling import Rescaling, warn_if_cut
from ..run import Run
from ..styling import terrain_styles
from .rasters import Block, Written, heights_kind

#: About the most cells of the uncertainty that its median and its legend are taken from.
SAMPLE = 1_000_000


@dataclass(frozen=True, eq=False)
class DemPlan:
    """All that has been settled before the first tile is computed."""

    source: ContourInput
    constrained: ConstrainedMap
    method: surface.Method
    grid: Grid
    coverage: Coverage
    rescaling: Rescaling
    runner: Runner

    def window(self, tile: surface.Tile) -> Grid:
        return self.grid.window(tile.row, tile.col, *tile.heights.shape)


def check_uncertainty(run: Run) -> None:
    """Refuse, before any work, an uncertainty that the method cannot give."""
    method = run.algorithm.parameterAsEnum(run.parameters, "METHOD", run.context)
    if run.outputs.wanted("UNCERTAINTY") and method == surface.Method.PUBLISHED:
        message = tr("“Median as published” gives no uncertainty. Choose the smoothed median, or skip that output.")
        raise InputError(message)


def write_dem(run: Run, plan: DemPlan, metadata: Mapping[str, str], progress: Progress) -> Written:
    """Compute the surface and write OUTPUT, and UNCERTAINTY if that is wanted."""
    constrained, rescaling, grid = plan.constrained, plan.rescaling, plan.grid
    drain = wants_drainage(run, constrained, plan.method)
    made = 0.82 if drain else 0.94
    metadata, crs = {**metadata, "DRAIN": str(drain)}, plan.source.crs
    writer = run.outputs.open_raster("OUTPUT", grid, crs, metadata, ["elevation"], heights_kind(rescaling.dtype))
    tiles = _rescaled_tiles(run, plan, span(progress, 0, made))
    if run.outputs.wanted("UNCERTAINTY"):
        tiles = _writing_uncertainty(run, plan, tiles, metadata)
    if drain:
        # It works in the least steps of the written type, so nothing may round the heights after it.
        least, greatest = np.clip(constrained.limits, *rescaling.bounds).tolist()
        bounded, draining = replace(constrained, limits=(least, greatest)), span(progress, made, 0.94)
        tiles = drained_tiles(run, tiles, bounded, grid, plan.coverage, draining, rescaling.factor, rescaling.offset)
        tiles = (replace(tile, heights=rescaling.bounded(tile.heights)) for tile in tiles)
    for tile in tiles:
        writer.put(Block(tile.row, tile.col, tile.heights, plan.coverage.inside(plan.window(tile))))
    dem = writer.finish(span(progress, 0.94, 1))
    if not dem.cells:
        raise InputError(
            tr("No cell's centre lies in the area to fill. Use a smaller cell size, or check the extent and mask.")
        )
    slope = abs(rescaling.factor) * constrained.interval / constrained.spacing
    style = partial(terrain_styles.surface, low=dem.low, high=dem.high, slope=slope)
    run.outputs.present("OUTPUT", tr("{layer} DEM").format(layer=plan.source.layer_name), style)
    return dem


def _rescaled_tiles(run: Run, plan: DemPlan, progress: Progress) -> Iterator[surface.Tile]:
    """The tiles in the output's values. The log names the given heights that they do not keep."""
    constrained, given = plan.constrained, plan.constrained.constraints
    heights = constrained.sign * np.concatenate([given.spots.z, given.shores.z, given.breaklines.z])
    warn_if_cut(run, plan.rescaling.bounds, heights, tr("Spot heights, lakes or breaklines"))
    missed: list[tuple[float, float]] = []
    uncertainty = run.outputs.wanted("UNCERTAINTY")
    for tile in surface.tiles(constrained, plan.grid, plan.method, progress, plan.runner, uncertainty=uncertainty):
        if plan.method == surface.Method.SMOOTHED:
            missed += constrained.missed_spots(plan.window(tile), tile.heights)
        yield replace(tile, heights=plan.rescaling.heights(tile.heights))
    if missed:
        message = tr(
            "Spot heights not met: {count}, the first at {0:.10g}, {1:.10g}. They lie outside the limits of their "
            "filled band, or share a cell with a stream, a lake or another spot. For the latter, use smaller cells."
        )
        run.warn(message.format(*min(missed), count=len(missed)))


def _writing_uncertainty(
    run: Run, plan: DemPlan, tiles: Iterator[surface.Tile], metadata: Mapping[str, str]
) -> Iterator[surface.Tile]:
    """The `tiles` without their uncertainty, which is written as they pass."""
    grid, samples = plan.grid, []
    kind = heights_kind(plan.rescaling.dtype)
    writer = run.outputs.open_raster("UNCERTAINTY", grid, plan.source.crs, metadata, ["LE90"], kind)
    for tile in tiles:
        errors, inside = (
            np.asarray(tile.uncertainty) * abs(plan.rescaling.factor),
            plan.coverage.inside(plan.window(tile)),
        )
        writer.put(Block(tile.row, tile.col, errors, inside))
        samples.append(errors[inside][:: 1 + grid.rows * grid.cols // SAMPLE].copy())
        yield replace(tile, uncertainty=None)
    if writer.finish(lambda _: run.stop_if_cancelled()).cells:
        median, high = np.percentile(np.concatenate(samples), [50, 98]).tolist()
        message = tr("Uncertainty (LE90): in a typical cell, the true ground is within ±{0:.3g} nine times in ten.")
        run.info(message.format(median))
        title = tr("{layer} uncertainty").format(layer=plan.source.layer_name)
        run.outputs.present("UNCERTAINTY", title, partial(terrain_styles.uncertainty, high=high))
