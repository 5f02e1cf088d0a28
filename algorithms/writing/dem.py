"""The DEM, written tile by tile as they are computed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from ...core.constraints import ConstrainedMap
from ...core.errors import InputError
from ...core.geometry import Grid
from ...core.progress import Progress
from ...core.surface import Method, Tile
from ..about import tr
from ..reading.contour_input import ContourInput
from ..reading.coverage import Coverage
from ..reading.rescaling import Rescaling, warn_if_cut
from ..run import Run
from ..styling import terrain_styles
from .rasters import Block, Written, heights_kind


def write_dem(
    run: Run,
    source: ContourInput,
    constrained: ConstrainedMap,
    method: Method,
    grid: Grid,
    tiles: Iterable[Tile],
    coverage: Coverage,
    rescaling: Rescaling,
    metadata: Mapping[str, str],
    progress: Progress,
) -> Written:
    """OUTPUT. `progress` covers what follows the last tile."""
    given = constrained.constraints
    heights = constrained.sign * np.concatenate([given.spots.z, given.shores.z, given.breaklines.z])
    warn_if_cut(run, rescaling.bounds, heights, tr("Spot heights, lakes or breaklines"))
    missed: list[tuple[float, float]] = []

    def block(tile: Tile) -> Block:
        window = grid.window(tile.row, tile.col, *tile.heights.shape)
        if method == Method.SMOOTHED:
            missed.extend(constrained.missed(window, tile.heights))
        return Block(tile.row, tile.col, rescaling.heights(tile.heights), coverage.inside(window))

    kind = heights_kind(rescaling.dtype)
    dem = run.outputs.raster("OUTPUT", grid, source.crs, map(block, tiles), metadata, progress, kind=kind)
    if not dem.cells:
        raise InputError(
            tr("No cell's centre lies in the area to fill. Use a smaller cell size, or check the extent and mask.")
        )
    if missed:
        message = tr(
            "Spot heights not met: {count}, the first at {0:.10g}, {1:.10g}. They share their cells with a stream, "
            "a lake or another spot. Use a smaller cell size."
        )
        run.warn(message.format(*min(missed), count=len(missed)))
    slope = abs(rescaling.factor) * constrained.interval / constrained.spacing
    style = partial(terrain_styles.surface, low=dem.low, high=dem.high, slope=slope)
    run.outputs.present("OUTPUT", tr("{layer} DEM").format(layer=source.layer_name), style)
    return dem
