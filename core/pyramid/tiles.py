"""From the whole map at a coarse scale down to single tiles.

Every scale is computed from the one above it, by operations that reach only a few nodes. The
coarse scales are computed once, for the whole map: the overview. Each tile then goes on alone from
its part of the overview. So wide bands are settled at a scale that sees them whole, and tiles agree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Protocol

import numpy as np

from ..geometry.grid import Box
from ..progress import Tick
from .cell_contours import CellContours
from .window import HALO, Window

#: Nodes in the overview: a 64th of the cells, but within these bounds.
OVERVIEW_NODES = (1 << 17, 1 << 22)
#: Nodes along the map's longer side at the top of the pyramid, at most.
APEX_NODES = 3
#: Cells along a tile's side: large enough that its halo costs little, small enough to keep all cores busy.
TILE = 1024
#: Nodes beyond the whole map at each scale, and beyond a tile at the finest, whose step reaches less far.
MARGIN = 14


class Stage(Protocol):
    """What a method has found on one window of one scale."""

    def part(self, contours: CellContours, window: Window) -> Stage:
        """As much as is needed to go on within `window`, a window of the same scale."""

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Stage:
        """The same on `window`, a window of the next finer scale. `tick` raises to cancel."""

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        """The result."""


@dataclass(frozen=True, eq=False)
class Task:
    """All that one tile needs, and no more: it can be sent to another machine."""

    row: int
    col: int
    cells: Window
    windows: list[Window]
    contours: CellContours
    overview: Stage


#: Runs tasks somewhere, and gives each with its result as they finish. It calls the tick while it waits.
Runner = Callable[[Iterator[Task], Tick], Iterator[tuple[Task, np.ndarray]]]


@dataclass(frozen=True, eq=False)
class Pyramid:
    """The windows of every scale for one map on one grid. `box` holds both, and `scale` is the overview's."""

    contours: CellContours
    box: Box
    scale: int

    @classmethod
    def of(cls, contours: CellContours) -> Pyramid:
        grid = contours.grid
        (west, north), (left, top, right, bottom) = contours.origin, contours.frame
        box = min(left, -west), min(top, -north), max(right, grid.cols - west), max(bottom, grid.rows - north)
        cells = (box[2] - box[0] + 2 * MARGIN) * (box[3] - box[1] + 2 * MARGIN)
        scale = np.ceil(np.log2(cells / np.clip(cells / 64, *OVERVIEW_NODES)) / 2)
        return cls(contours, box, max(int(scale), 1))

    def whole(self, scale: int) -> Window:
        """The window of the whole map at `scale`."""
        return Window.around(self.box, scale, self.contours.grid.stretch).grown(MARGIN)

    def top_down(self) -> list[Window]:
        """The whole map, from a scale at which it is a few nodes wide down to the overview's."""
        left, top, right, bottom = self.contours.frame
        apex = int(np.ceil(np.log2(max(right - left, bottom - top, 1) / APEX_NODES)))
        return [self.whole(scale) for scale in range(max(apex, self.scale + 1), self.scale - 1, -1)]

    def tasks(self, overview: Stage) -> Iterator[Task]:
        """A task for each tile, made when it is asked for."""
        grid, (west, north), boxes = self.contours.grid, self.contours.origin, self.contours.boxes()
        tall, wide = map(_even_side, grid.shape)
        for row, col in product(range(0, grid.rows, tall), range(0, grid.cols, wide)):
            rows, cols = min(tall, grid.rows - row), min(wide, grid.cols - col)
            cells = Window(0, row - north, col - west, rows, cols, grid.stretch)
            windows = [cells.grown(MARGIN)]
            for scale in range(1, self.scale):
                windows.insert(
                    0, Window.around(windows[0].box, scale, grid.stretch).grown(HALO).clipped(self.whole(scale))
                )
            near = self.contours.within(windows[0], boxes)
            part = overview.part(near, Window.around(windows[0].box, self.scale, grid.stretch).grown(1))
            yield Task(row, col, cells, windows, near, part)


def _even_side(cells: int) -> int:
    """The side of the fewest tiles that share `cells` evenly. It is in quarter tiles, the blocks of a GeoTIFF."""
    quarters = ceil(4 * cells / TILE)
    return TILE // 4 * ceil(quarters / ceil(quarters / 4))


def descend(task: Task, tick: Tick) -> np.ndarray:
    """The last stage's surface on the task's cells."""
    contours, stage = task.contours, task.overview
    *above, cells = task.windows
    for window in above:
        contours = contours.within(window)
        stage = stage.refined(contours, window, tick)
    return cells.crop(stage.on_cells(contours.within(cells), cells, tick), task.cells)


def run(task: Task, tick: Tick = lambda: None) -> np.ndarray:
    """The tile function: the surface on the task's cells, in the map's own heights, and any bound on its error."""
    plain, outward = descend(task, tick), task.contours.scale.outward
    if plain.ndim == 2:
        return outward(plain)
    # Where the values grow by factors, or stop at a limit, the wider side counts.
    heights, lower, upper = (outward(plain[0] + side * plain[1]) for side in (0, -1, 1))
    return np.stack([heights, np.maximum(np.abs(upper - heights), np.abs(heights - lower))])
