"""Broad valleys beyond the contours.

Off the map the surface levels out, which dams the valleys that leave it. Their ways to the grid's edge are long and
deep, and would be canals if they were opened as those on the map are. So they are first shaped on a coarse grid.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.contour_map import ContourMap
from .coarse import Coarse, eased
from .ground import FlaggedDem
from .opening import lowered
from .routes import Routes
from .valleys import greatest_below

#: Nodes of the coarse grid to a contour spacing.
PER_SPACING = 5
#: Contour spacings from the map at which the ground is wholly free to move.
FREE_FROM = 1.5
#: Half the valleys' width in each round, in contour spacings; more where they are over an interval deep. Each round
#: takes up what the one before has left.
WIDTHS = (2.5, 1.8, 1.2, 0.8, 0.5)
#: Share of its depth by which a hollow off the map is filled in each round. No contour speaks for it.
FILLED = 0.7
#: A move of less than this many intervals needs no valley.
SLIGHT = 0.005


@dataclass(frozen=True, eq=False)
class OffMap:
    """For each node of `coarse`, how many contour spacings it lies `away` from the map, up to `FREE_FROM`."""

    coarse: Coarse
    away: np.ndarray

    @classmethod
    def of(cls, ground: FlaggedDem, contour_map: ContourMap, held: np.ndarray) -> OffMap:
        """The cells `held` and the lakes count as on the map."""
        coarse = Coarse.of(ground, PER_SPACING)
        row, col = np.indices(coarse.grid.shape) * coarse.step
        mapped = contour_map.mended.footprint().inside(coarse.grid) & in_frame(
            ground, contour_map, row, col, coarse.step
        )
        return cls(coarse, np.minimum(coarse.spacings_from(held, mapped), FREE_FROM))

    def spacings_away(self, cells: np.ndarray) -> np.ndarray:
        return self.coarse.between(self.away, cells)

    def shape_valleys(self, routes: Routes) -> bool:
        """Move the ground around the `routes` toward beds that fall. False if there was no need."""
        coarse, ground, free = self.coarse, self.coarse.ground, eased(self.away / FREE_FROM)
        sunk, heights = np.zeros(free.shape), coarse.sampled(ground.z)
        dry = np.flatnonzero(ground.z[routes.cells] > -np.inf)
        leeway = coarse.between(free, routes.cells[dry])
        for width in WIDTHS:
            ground.tick()
            z = (ground.z[routes.cells] - coarse.between(sunk, routes.cells)).astype(ground.z.dtype)
            filled = z.copy()
            filled[dry] += FILLED * leeway * (greatest_below(routes.down, z)[1][dry] - z[dry])
            beds = lowered(ground, routes, filled)
            moved = dry[np.abs(beds[dry] - z[dry]) * leeway > SLIGHT * ground.interval]
            if not len(moved):
                break
            cuts = z[moved] - beds[moved]
            width *= np.sqrt(max(cuts.mean() / ground.interval, 1))
            sunk += free * coarse.toward(heights - sunk, routes.cells[moved], beds[moved], cuts, width)
        coarse.lower(sunk, np.subtract)
        return bool(sunk.any())


def may_leave_the_map(ground: FlaggedDem, contour_map: ContourMap, routes: Routes) -> bool:
    """Whether a route runs beyond the contours' bounds, or well over a level, as it may past the edge of a survey."""
    row, col = np.divmod(routes.cells, ground.width)
    over = routes.spill - ground.band(ground.z[routes.cells[routes.pits]])[1]
    inside = in_frame(ground, contour_map, row - 1, col - 1, 2 + ground.spacing / 2)
    return bool(not inside.all() or (over > ground.interval / 10).any())


def in_frame(
    ground: FlaggedDem, contour_map: ContourMap, row: np.ndarray, col: np.ndarray, margin: float
) -> np.ndarray:
    """Whether each place lies within `margin` cells of the contours' bounds."""
    (left, bottom), (right, top) = ground.grid.to_cells(np.reshape(contour_map.contours.bounds, (2, 2)))
    return np.asarray((row > top - margin) & (row < bottom + margin) & (col > left - margin) & (col < right + margin))
