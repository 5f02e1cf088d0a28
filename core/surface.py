"""Contours in, a height for every cell out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from .bands import bands_on
from .drawing import Drawing
from .errors import InputError
from .grid import Grid
from .lattice import Lattice
from .layers import Layers
from .lines import Contours
from .progress import Progress, silent, span
from .published import hierarchy
from .pyramid import Runner, Stage, overview_window, task_for, windows_above
from .relief import fitted_weights
from .settling import settled
from .sheet import Sheet, prepare
from .smoothed import plane
from .summits import tops_of
from .threads import on_threads

#: Cells along a tile's side: large enough that its halo costs little, small enough to keep all cores busy.
TILE = 1024
#: Nodes along the map's longer side at the top of the pyramid, at most.
TOP_NODES = 6


class Method(IntEnum):
    SMOOTHED = 0
    PUBLISHED = 1


@dataclass(frozen=True, eq=False)
class Tile:
    """The `heights` of the cells from (`row`, `col`) on."""

    row: int
    col: int
    heights: np.ndarray


def with_layers(sheet: Sheet, layers: Layers, method: Method = Method.SMOOTHED, progress: Progress = silent) -> Sheet:
    """`sheet` with those of the other layers that `method` can use."""
    layers = Layers(layers.spots) if method == Method.PUBLISHED else layers
    if not layers:
        return sheet
    return settled(sheet, layers, lambda bare, grid, step: interpolate(bare, grid, method, step), progress)


def tiles(
    sheet: Sheet, grid: Grid, method: Method = Method.SMOOTHED, progress: Progress = silent, runner: Runner = on_threads
) -> Iterator[Tile]:
    """The surface, a tile at a time and in no fixed order, in bounded memory."""
    if len(sheet.levels) < 2 and not sheet.step:
        raise InputError(
            f"All contours have the same height, {sheet.levels[0]:g}, so nothing tells how steep the ground is. "
            "Choose the field that holds the heights, or add contours of another level or a spot height."
        )
    drawing = Drawing.of(sheet, grid)
    window = overview_window(drawing, grid)
    overview = _overview(drawing, window, method, span(progress, 0, 0.1))
    boxes = drawing.boxes()
    corners = [(row, col) for row in range(0, grid.rows, TILE) for col in range(0, grid.cols, TILE)]
    tasks = (task_for(drawing, boxes, overview, window.scale, grid, row, col, TILE) for row, col in corners)
    done = 0

    def tick() -> None:
        progress(0.1 + 0.9 * done / (grid.rows * grid.cols))

    for task, heights in runner(tasks, tick):
        done += heights.size
        yield Tile(task.row, task.col, heights)
    progress(1)


def interpolate(
    contours: Contours | Sheet,
    grid: Grid,
    method: Method = Method.SMOOTHED,
    progress: Progress = silent,
    layers: Layers | None = None,
) -> np.ndarray:
    """The surface through `contours`, and any other `layers`, at the centres of the cells of `grid`."""
    if isinstance(contours, Contours):
        contours, progress = prepare(contours, grid.stretch, span(progress, 0, 0.1)), span(progress, 0.1, 1)
    if layers:
        contours, progress = with_layers(contours, layers, method, span(progress, 0, 0.2)), span(progress, 0.2, 1)
    surface = np.empty(grid.shape, np.float32)
    for tile in tiles(contours, grid, method, progress):
        rows, cols = tile.heights.shape
        surface[tile.row : tile.row + rows, tile.col : tile.col + cols] = tile.heights
    return surface


def steps(sheet: Sheet, grid: Grid, progress: Progress = silent) -> np.ndarray:
    """For each cell, the rank in `sheet.levels` of the highest TER that holds it; -1 below them all."""
    drawing = Drawing.of(sheet, grid)
    window = overview_window(drawing, grid)
    overview = bands_on(window, *drawing.cut(window), None)
    sides, boxes = drawing.sides, drawing.boxes()
    floors = sides.rank[np.where(np.arange(len(sides.rim)) % 2, sides.rim, sides.across)]
    result = np.empty(grid.shape, np.int32)
    for row in range(0, grid.rows, TILE):
        for col in range(0, grid.cols, TILE):
            progress(row / grid.rows)
            part = result[row : row + TILE, col : col + TILE]
            cells = Lattice(0, row - drawing.origin[1], col - drawing.origin[0], len(part), part.shape[1], grid.stretch)
            bands = overview
            for lattice in windows_above(cells.grown(), window.scale - 1):
                bands = bands_on(lattice, *drawing.within(lattice, boxes).cut(lattice), bands)
            part[:] = floors[bands.lattice.crop(bands.side, cells)]
    return result


def _overview(drawing: Drawing, window: Lattice, method: Method, progress: Progress) -> Stage:
    if method == Method.PUBLISHED:
        tops = tops_of(drawing, window.stretch, span(progress, 0, 0.5))
        return hierarchy(drawing, window, tops, None, lambda: progress(0.5))
    left, top, right, bottom = drawing.frame
    scale = int(np.ceil(np.log2(max(right - left, bottom - top, 1) / TOP_NODES)))
    first, *windows = windows_above(window, max(scale, window.scale) + 1)
    stage: Stage = plane(drawing, first, fitted_weights())
    for done, lattice in enumerate(windows):
        stage = stage.refined(drawing, lattice, partial(progress, done / len(windows)))
    return stage
