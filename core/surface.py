"""Contours in, a height for every cell out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from .background import watched
from .constraints.given import Layers
from .constraints.settling import settled
from .contours.contour_map import ContourMap, prepare
from .errors import InputError
from .geometry.grid import Grid
from .geometry.lines import Contours
from .median.published import hierarchy
from .median.summits import tops_of
from .progress import Progress, silent, span
from .pyramid.cell_contours import CellContours
from .pyramid.stepped import stepped
from .pyramid.threads import on_threads
from .pyramid.tiles import Pyramid, Runner, Stage, descend
from .smoothed.relief import fitted_weights
from .smoothed.stage import plane


class Method(IntEnum):
    SMOOTHED = 0
    PUBLISHED = 1


@dataclass(frozen=True, eq=False)
class Tile:
    """The `heights` of the cells from (`row`, `col`) on."""

    row: int
    col: int
    heights: np.ndarray


def with_layers(
    contour_map: ContourMap, layers: Layers, cell: float, method: Method = Method.SMOOTHED, progress: Progress = silent
) -> ContourMap:
    """The map with those of the other layers that `method` can use, for a grid of `cell`."""
    layers = Layers(layers.spots) if method == Method.PUBLISHED else layers
    if not layers:
        return contour_map
    return settled(contour_map, layers, cell, lambda bare, grid, step: interpolate(bare, grid, method, step), progress)


def tiles(
    contour_map: ContourMap,
    grid: Grid,
    method: Method = Method.SMOOTHED,
    progress: Progress = silent,
    runner: Runner = on_threads,
) -> Iterator[Tile]:
    """The surface, a tile at a time and in no fixed order, in bounded memory."""
    if len(contour_map.levels) < 2 and not contour_map.step:
        raise InputError(
            f"All contours have the same height, {contour_map.levels[0]:g}, so nothing tells how steep the ground is. "
            "Choose the field that holds the heights, or add contours of another level or a spot height."
        )
    pyramid = watched(lambda _: Pyramid.of(CellContours.of(contour_map, grid), grid), span(progress, 0, 0))
    overview = watched(partial(_overview, pyramid, method), span(progress, 0, 0.1))
    done = 0

    def tick() -> None:
        progress(0.1 + 0.9 * done / (grid.rows * grid.cols))

    for task, heights in runner(pyramid.tasks(overview), tick):
        done += heights.size
        yield Tile(task.row, task.col, heights)
    progress(1)


def interpolate(
    contours: Contours | ContourMap,
    grid: Grid,
    method: Method = Method.SMOOTHED,
    progress: Progress = silent,
    layers: Layers | None = None,
) -> np.ndarray:
    """The surface through `contours`, and any other `layers`, at the centres of the cells of `grid`."""
    if isinstance(contours, Contours):
        contours, progress = prepare(contours, grid.stretch, span(progress, 0, 0.1)), span(progress, 0.1, 1)
    if layers:
        contours = with_layers(contours, layers, grid.cell, method, span(progress, 0, 0.2))
        progress = span(progress, 0.2, 1)
    surface = np.empty(grid.shape, np.float32)
    for tile in tiles(contours, grid, method, progress):
        rows, cols = tile.heights.shape
        surface[tile.row : tile.row + rows, tile.col : tile.col + cols] = tile.heights
    return surface


def ter_ranks(contour_map: ContourMap, grid: Grid, progress: Progress = silent) -> np.ndarray:
    """For each cell, the rank in `sheet.levels` of the highest TER that holds it; -1 below them all."""
    pyramid = watched(lambda _: Pyramid.of(CellContours.of(contour_map, grid), grid), span(progress, 0, 0))
    result = np.empty(grid.shape, np.int32)
    overview = watched(lambda _: stepped(pyramid.contours, pyramid.whole(pyramid.scale), None), span(progress, 0, 0))
    for task in pyramid.tasks(overview):
        ranks = descend(task, partial(progress, task.row / grid.rows))
        result[task.row : task.row + task.cells.rows, task.col : task.col + task.cells.cols] = ranks
    return result


def _overview(pyramid: Pyramid, method: Method, progress: Progress) -> Stage:
    contours = pyramid.contours
    first, *windows = pyramid.top_down()
    if method == Method.PUBLISHED:
        tops = tops_of(contours, first.stretch, span(progress, 0, 0.5))
        return hierarchy(contours, windows[-1], tops, None, partial(progress, 0.5))
    # Most scales are so coarse that few segments reach from one node's cell into the next.
    sketch = contours.coarsened(pyramid.scale + 1)
    stage: Stage = plane(sketch, first, fitted_weights())
    for done, window in enumerate(windows):
        stage = stage.refined(
            contours if window is windows[-1] else sketch, window, partial(progress, done / len(windows))
        )
    return stage
