"""The stepped surface: for each node, the highest level whose TER holds it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Tick
from .bands import Bands, bands_on
from .cell_contours import CellContours
from .window import Window


@dataclass(frozen=True, eq=False)
class Stepped:
    """The `surface` is each node's level by rank: -1 below the lowest."""

    bands: Bands
    surface: np.ndarray

    def part(self, contours: CellContours, window: Window) -> Stepped:
        return Stepped(self.bands.part(contours, window), self.bands.window.crop(self.surface, window))

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Stepped:
        tick()
        return stepped(contours, window, self.bands)

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        return self.refined(contours, window, tick).surface


def stepped(contours: CellContours, window: Window, coarse: Bands | None) -> Stepped:
    bands, sides = bands_on(contours, window, coarse)[0], contours.sides
    floors = np.where(np.arange(len(sides.boundary)) % 2, sides.boundary, sides.across)
    return Stepped(bands, sides.rank[floors].take(bands.side))
