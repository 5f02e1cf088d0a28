"""The TERs of a contour map on a grid, as its stepped surface: for each cell, the highest level whose TER holds it.

A cell lies in the TER of its band's floor and of all levels below, so this needs only the `pyramid`'s bands.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..background import run_cancellable
from ..contours.contour_map import ContourMap
from ..geometry.grid import Grid
from ..progress import Progress, Steps, Tick, silent, tick_of
from ..pyramid.bands import Bands, bands_on
from ..pyramid.cell_contours import CellContours
from ..pyramid.tiles import Pyramid, descend
from ..pyramid.window import Window


@dataclass(frozen=True, eq=False)
class SteppedStage:
    """The stepped surface as a `Stage` of the pyramid."""

    bands: Bands

    def part(self, contours: CellContours, window: Window) -> SteppedStage:
        return SteppedStage(self.bands.part(contours, window))

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> SteppedStage:
        tick()
        bands, _ = bands_on(contours, window, self.bands)
        return SteppedStage(bands)

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        """The rank of each cell's floor."""
        sides = contours.sides
        is_high_side = np.arange(len(sides.boundary)) % 2 == 1
        floor_of_side = np.where(is_high_side, sides.boundary, sides.across)
        return np.asarray(sides.rank[floor_of_side].take(self.refined(contours, window, tick).bands.side))


def ter_ranks(contour_map: ContourMap, grid: Grid, progress: Progress = silent) -> np.ndarray:
    """For each cell, the rank of the highest level whose TER holds it; -1 below them all."""
    steps = Steps(progress, overview=1, tiles=9)

    def overview_of(_: Progress) -> tuple[Pyramid, SteppedStage]:
        pyramid = Pyramid.of(CellContours.of(contour_map, grid))
        bands, _cuts = bands_on(pyramid.contours, pyramid.whole(pyramid.scale), None)
        return pyramid, SteppedStage(bands)

    pyramid, overview = run_cancellable(overview_of, steps.overview)
    result = np.empty(grid.shape, np.int32)
    for task in pyramid.tasks(overview):
        steps.tiles(task.row / grid.rows)
        ranks = descend(task, tick_of(steps.tiles))
        result[task.row : task.row + task.cells.rows, task.col : task.col + task.cells.cols] = ranks
    return result
