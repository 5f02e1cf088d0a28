"""From the whole map at a coarse scale down to single tiles.

Every scale is computed from the one above it, by operations that reach only a few nodes. The
coarse scales are computed once, for the whole map: the overview. Each tile then goes on alone from
its part of the overview. So wide bands are settled at a scale that sees them whole, and tiles agree.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .drawing import Drawing
from .grid import Grid
from .lattice import Lattice
from .progress import Tick

#: Nodes in the overview: a 64th of the cells, but within these bounds.
OVERVIEW_NODES = (1 << 17, 1 << 22)


class Stage(Protocol):
    """What a method has found on one window of one scale."""

    @property
    def surface(self) -> np.ndarray: ...

    def part(self, drawing: Drawing, lattice: Lattice) -> Stage:
        """As much as is needed to go on within `lattice`, a window of the same scale."""

    def refined(self, drawing: Drawing, lattice: Lattice, tick: Tick) -> Stage:
        """The same on `lattice`, a window of the next finer scale. `tick` raises to cancel."""


@dataclass(frozen=True, eq=False)
class Task:
    """All that one tile needs, and no more: it can be sent to another machine."""

    row: int
    col: int
    cells: Lattice
    drawing: Drawing
    overview: Stage
    scale: int


#: Runs tasks somewhere, and gives each with its result as they finish. It calls the tick while it waits.
Runner = Callable[[Iterator[Task], Tick], Iterator[tuple[Task, np.ndarray]]]


def overview_window(drawing: Drawing, grid: Grid) -> Lattice:
    """The whole map and the whole grid, at the overview's scale."""
    west, north = drawing.origin
    corners = np.array([drawing.frame, (-west, -north, grid.cols - west, grid.rows - north)])
    box = np.concatenate([corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0)])
    cells = np.prod(box[2:] - box[:2] + 64)
    scale = max(int(np.ceil(np.log2(cells / np.clip(cells / 64, *OVERVIEW_NODES)) / 2)), 1)
    return Lattice.around(tuple(box), scale, grid.stretch).grown(48)


def windows_above(lattice: Lattice, scale: int) -> list[Lattice]:
    """The windows that `lattice` is computed from, from `scale` down to `lattice` itself."""
    windows = [lattice]
    while windows[0].scale < scale:
        windows.insert(0, windows[0].coarser())
    return windows


def task_for(
    drawing: Drawing, boxes: np.ndarray, overview: Stage, scale: int, grid: Grid, row: int, col: int, side: int
) -> Task:
    west, north = drawing.origin
    cells = Lattice(0, row - north, col - west, min(side, grid.rows - row), min(side, grid.cols - col), grid.stretch)
    top, first, *_ = windows_above(cells.grown(), scale)
    near = drawing.within(first, boxes)
    return Task(
        row, col, cells, near, overview.part(near, Lattice.around(first.box, scale, top.stretch).grown(1)), scale
    )


def run(task: Task, tick: Tick = lambda: None) -> np.ndarray:
    """The tile function: the surface on the task's cells, in the map's own heights."""
    drawing, stage = task.drawing, task.overview
    for lattice in windows_above(task.cells.grown(), task.scale - 1):
        drawing = drawing.within(lattice)
        stage = stage.refined(drawing, lattice, tick)
    heights = lattice.crop(stage.surface, task.cells).astype(float) * drawing.interval + drawing.datum
    return heights.astype(np.float32)
