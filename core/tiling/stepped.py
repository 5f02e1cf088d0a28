"""The stepped surface: for each node, the highest level whose TER holds it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Tick
from .bands import Bands, bands_on
from .drawing import Drawing
from .lattice import Lattice


@dataclass(frozen=True, eq=False)
class Stepped:
    """The `surface` is each node's level by rank: -1 below the lowest."""

    bands: Bands
    surface: np.ndarray

    def part(self, drawing: Drawing, lattice: Lattice) -> Stepped:
        return Stepped(self.bands.part(drawing, lattice), self.bands.lattice.crop(self.surface, lattice))

    def refined(self, drawing: Drawing, lattice: Lattice, tick: Tick) -> Stepped:
        tick()
        return stepped(drawing, lattice, self.bands)


def stepped(drawing: Drawing, lattice: Lattice, coarse: Bands | None) -> Stepped:
    bands, sides = bands_on(drawing, lattice, coarse)[0], drawing.sides
    floors = np.where(np.arange(len(sides.rim)) % 2, sides.rim, sides.across)
    return Stepped(bands, sides.rank[floors].take(bands.side))
