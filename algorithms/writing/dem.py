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


def write_dem(run: Run, plan: DemPlan, metadata: Mapping[str, str], progress: Progress) -> Written:
    """Compute the surface and write OUTPUT."""
    constrained, rescaling, grid = plan.constrained, plan.rescaling, plan.grid
    drain = wants_drainage(run, constrained, plan.method)
    made = 0.82 if drain else 0.94
    tiles = _rescaled_tiles(run, plan, span(progress, 0, made))
    if drain:
        # It works in the least steps of the written type, so nothing may round the heights after it.
        least, greatest = np.clip(constrained.limits, *rescaling.bounds).tolist()
        bounded, draining = replace(constrained, limits=(least, greatest)), span(progress, made, 0.94)
        tiles = drained_tiles(run, tiles, bounded, grid, plan.coverage, draining, rescaling.factor, rescaling.offset)
        tiles = (replace(tile, heights=rescaling.bounded(tile.heights)) for tile in tiles)
    blocks = (Block(tile.row, tile.col, tile.heights, plan.coverage.inside(plan.window(tile))) for tile in tiles)
    metadata, kind = {**metadata, "DRAIN": str(drain)}, heights_kind(rescaling.dtype)
    dem = run.outputs.raster("OUTPUT", grid, plan.source.crs, blocks, metadata, span(progress, 0.94, 1), kind=kind)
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
    for tile in surface.tiles(constrained, plan.grid, plan.method, progress, plan.runner):
        if plan.method == surface.Method.SMOOTHED:
            missed += constrained.missed(plan.window(tile), tile.heights)
        yield replace(tile, heights=plan.rescaling.heights(tile.heights))
    if missed:
        message = tr(
            "Spot heights not met: {count}, the first at {0:.10g}, {1:.10g}. They share their cells with a stream, "
            "a lake or another spot. Use a smaller cell size."
        )
        run.warn(message.format(*min(missed), count=len(missed)))
