"""From the whole map at a coarse scale down to single tiles, and running those on this machine's cores.

The coarse scales are computed once, for the whole map: the overview. Each tile then goes on alone from its part of the
overview, with a halo of nodes around it on every scale. Each task also carries the table of all the lines' sides, and
its halo covers more ground on a larger map, so on a very large one the time grows a little faster than the cells.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Protocol

import numpy as np

from ..background import CANCEL_POLL, POOL_NAME, Abandoned, cores
from ..geometry.grid import Box
from ..progress import Tick
from .cell_contours import CellContours
from .window import HALO, Window

#: The overview has a node for this many cells, but a number of nodes within these bounds.
CELLS_PER_OVERVIEW_NODE, OVERVIEW_NODES = 64, (1 << 17, 1 << 22)
#: Nodes along the map's longer side at the top of the pyramid, at most.
APEX_NODES = 3
#: Cells along a tile's side: large enough that its halo costs little, small enough to keep all cores busy.
TILE = 1024
#: Nodes beyond the whole map on each scale, and beyond a tile on the cells, where the methods reach less far.
NARROW_HALO = 14


class Stage(Protocol):
    """What a method has found on one window of one scale. Its `tick` arguments raise to cancel."""

    def part(self, contours: CellContours, window: Window) -> Stage:
        """As much of it as is needed to go on within `window`, a window of the same scale."""

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Stage:
        """The same on `window`, a window of the next finer scale. `descend` calls it only above the cells."""

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        """From scale 1, the result on `window`, a window of cells.

        For a surface that is its plain heights, or two layers: those, and their uncertainty.
        """


@dataclass(frozen=True, eq=False)
class Task:
    """All that one tile needs, and no more: it can be sent to another machine."""

    #: The tile's first cell in the grid.
    row: int
    col: int
    #: The tile itself.
    cells: Window
    #: The tile and its halo on each scale below the overview's, from coarse to fine.
    windows: list[Window]
    #: The contours near those windows.
    contours: CellContours
    #: The part of the overview that they lie in.
    overview: Stage


#: Runs tasks somewhere, and gives each with its result as they finish. It calls the tick while it waits.
Runner = Callable[[Iterator[Task], Tick], Iterator[tuple[Task, np.ndarray]]]


@dataclass(frozen=True, eq=False)
class Pyramid:
    """The windows of every scale for one map on one grid."""

    contours: CellContours
    #: The places that hold both the map's frame and the grid.
    box: Box
    #: The overview's scale, which is at least 1.
    scale: int

    @classmethod
    def of(cls, contours: CellContours) -> Pyramid:
        grid, (west, north) = contours.grid, contours.origin
        left, top, right, bottom = contours.frame
        left, top = min(left, -west), min(top, -north)
        right, bottom = max(right, grid.cols - west), max(bottom, grid.rows - north)
        cells = (right - left + 2 * NARROW_HALO) * (bottom - top + 2 * NARROW_HALO)
        nodes = np.clip(cells / CELLS_PER_OVERVIEW_NODE, *OVERVIEW_NODES)
        scale = int(np.ceil(np.log2(cells / nodes) / 2))
        return cls(contours, (left, top, right, bottom), max(scale, 1))

    def whole(self, scale: int) -> Window:
        """The window of the whole map at `scale`."""
        return Window.around(self.box, scale, self.contours.grid.stretch).grown(NARROW_HALO)

    def top_down(self) -> list[Window]:
        """The whole map, from the apex, at which it is a few nodes wide, down to the overview's scale."""
        left, top, right, bottom = self.contours.frame
        apex = int(np.ceil(np.log2(max(right - left, bottom - top, 1) / APEX_NODES)))
        return [self.whole(scale) for scale in range(max(apex, self.scale + 1), self.scale - 1, -1)]

    def tasks(self, overview: Stage) -> Iterator[Task]:
        """A task for each tile, made when it is asked for."""
        grid, (west, north) = self.contours.grid, self.contours.origin
        index = self.contours.index()
        tall, wide = map(_tile_side, grid.shape)
        for row, col in product(range(0, grid.rows, tall), range(0, grid.cols, wide)):
            rows, cols = min(tall, grid.rows - row), min(wide, grid.cols - col)
            cells = Window(0, row - north, col - west, rows, cols, grid.stretch)
            windows = [cells.grown(NARROW_HALO)]
            for scale in range(1, self.scale):
                with_halo = Window.around(windows[0].box, scale, grid.stretch).grown(HALO)
                windows.insert(0, with_halo.clipped(self.whole(scale)))
            near = self.contours.within(windows[0], index)
            part = overview.part(near, Window.around(windows[0].box, self.scale, grid.stretch).grown(1))
            yield Task(row, col, cells, windows, near, part)


def _tile_side(cells: int) -> int:
    """The side of the fewest tiles that share `cells` evenly. It is in quarter tiles, the blocks of a GeoTIFF."""
    quarters = ceil(4 * cells / TILE)
    tiles = ceil(quarters / 4)
    return TILE // 4 * ceil(quarters / tiles)


def descend(task: Task, tick: Tick) -> np.ndarray:
    """Take the task's stage down through its windows. The result is that of `Stage.on_cells`, without the halo."""
    contours, stage = task.contours, task.overview
    *above, cells = task.windows
    for window in above:
        contours = contours.within(window)
        stage = stage.refined(contours, window, tick)
    return cells.crop(stage.on_cells(contours.within(cells), cells, tick), task.cells)


def run(task: Task, tick: Tick = lambda: None) -> np.ndarray:
    """What a thread or a worker does: the tile's surface in the user's values, and any uncertainty as a layer."""
    result, to_values = descend(task, tick), task.contours.height_scale.to_values
    if result.ndim == 2:
        return to_values(result)
    # Where the values grow by factors, or stop at a limit, the error differs up and down. The greater counts.
    surface, error = result
    heights, lower, upper = to_values(surface), to_values(surface - error), to_values(surface + error)
    return np.stack([heights, np.maximum(np.abs(upper - heights), np.abs(heights - lower))])


def on_threads(tasks: Iterator[Task], tick: Tick) -> Iterator[tuple[Task, np.ndarray]]:
    """The `Runner` for this machine's cores. Only a few tasks are in flight at a time."""
    threads, stop = cores(), threading.Event()

    def stop_if_abandoned() -> None:
        if stop.is_set():
            raise Abandoned

    with ThreadPoolExecutor(threads, POOL_NAME) as pool:
        try:
            yield from streamed(
                tasks, lambda task: pool.submit(run, task, stop_if_abandoned), lambda: threads + 1, tick
            )
        finally:
            stop.set()


def streamed(
    tasks: Iterator[Task], start: Callable[[Task], Future[np.ndarray]], room: Callable[[], int], tick: Tick
) -> Iterator[tuple[Task, np.ndarray]]:
    """Each task with its result, as they finish. A task is started only while fewer than `room()` are in flight."""
    in_flight: dict[Future[np.ndarray], Task] = {}
    while True:
        while len(in_flight) < room() and (task := next(tasks, None)) is not None:
            tick()
            in_flight[start(task)] = task
        if not in_flight:
            return
        tick()
        for future in wait(in_flight, CANCEL_POLL, FIRST_COMPLETED).done:
            yield in_flight.pop(future), future.result()
            tick()
