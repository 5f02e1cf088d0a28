"""Broad valleys beyond the contours.

Off the map the surface levels out, which dams the valleys that leave it. Their ways to the grid's edge are long and
deep, and would be canals if they were opened as those on the map are. So they are first shaped on a coarse grid.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from ..contours.contour_map import ContourMap
from ..geometry.stations import at
from .ground import OUTLET, STRIP, Ground
from .opening import lowered
from .routes import Routes
from .valleys import greatest_below

#: Nodes of the coarse grid to a contour spacing, and along the grid's longer side at most.
PER_SPACING, MOST_NODES = 5, 640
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
    """For every `step`-th cell of the `ground`, how many contour spacings it lies `away` from the map."""

    ground: Ground
    step: int
    away: np.ndarray

    @classmethod
    def of(cls, ground: Ground, contour_map: ContourMap, held: np.ndarray) -> OffMap:
        """The cells `held` and the lakes count as on the map."""
        grid = ground.grid
        step = int(max(ground.spacing / PER_SPACING, np.ceil(max(grid.shape) / MOST_NODES)))
        fixed = (_sampled(ground, ground.flags, step) & OUTLET != 0) & (_sampled(ground, ground.z, step) > -np.inf)
        west, north = grid.to_map(np.full(2, -step / 2))
        coarse = replace(grid, west=west, north=north, cell=grid.cell * step, rows=len(fixed), cols=fixed.shape[1])
        row, col = np.indices(fixed.shape) * step
        fixed |= contour_map.mended.footprint().inside(coarse) & in_frame(ground, contour_map, row, col, step)
        fixed[_nodes(ground, held, step)] = True
        away = ndimage.distance_transform_edt(~fixed) if fixed.any() else np.full(fixed.shape, np.inf)
        # A cell takes its move from the four nodes around it, so those beside a fixed one must stay too.
        return cls(ground, step, np.clip((away - 1.5) * step / ground.spacing, 0, FREE_FROM))

    def spacings_away(self, cells: np.ndarray) -> np.ndarray:
        return self._between(self.away, cells)

    def shape_valleys(self, routes: Routes) -> bool:
        """Move the ground around the `routes` toward beds that fall. False if there was no need."""
        ground, share = self.ground, self.away / FREE_FROM
        free, sunk = share * share * (3 - 2 * share), np.zeros(self.away.shape)
        coarse = _sampled(ground, ground.z, self.step)
        for width in WIDTHS:
            ground.tick()
            z = (ground.z[routes.cells] - self._between(sunk, routes.cells)).astype(ground.z.dtype)
            dry = np.flatnonzero(z > -np.inf)
            leeway, filled = self._between(free, routes.cells[dry]), z.copy()
            filled[dry] += FILLED * leeway * (greatest_below(routes.down, z)[1][dry] - z[dry])
            beds = lowered(ground, routes, filled)
            moved = dry[np.abs(beds[dry] - z[dry]) * leeway > SLIGHT * ground.interval]
            if not len(moved):
                break
            nodes, cuts = _nodes(ground, routes.cells[moved], self.step), z[moved] - beds[moved]
            sigma = max(width * np.sqrt(max(cuts.mean() / ground.interval, 1)) * ground.spacing / self.step, 1)
            sunk += free * _sinking(coarse - sunk, nodes, beds[moved], cuts, sigma)
        (rows, cols), tall, sunk = ground.grid.shape, max(STRIP // ground.width, 1), sunk.astype(ground.z.dtype)
        for row in range(0, rows, tall):
            ground.tick()
            strip = at(sunk, np.arange(row, min(row + tall, rows)) / self.step)
            if strip.any():
                heights = ground.window(ground.z, row, 0, (len(strip), cols))
                heights -= at(strip.T, np.arange(cols) / self.step).T
        return bool(sunk.any())

    def _between(self, field: np.ndarray, cells: np.ndarray) -> np.ndarray:
        places = (np.array(np.divmod(cells, self.ground.width)) - 1) / self.step
        return np.asarray(ndimage.map_coordinates(field, places, order=1, mode="nearest"))


def may_leave_the_map(ground: Ground, contour_map: ContourMap, routes: Routes) -> bool:
    """Whether a route runs beyond the contours' bounds, or well over a level, as it may past the edge of a survey."""
    row, col = np.divmod(routes.cells, ground.width)
    over = routes.spill - ground.band(ground.z[routes.cells[routes.pits]])[1]
    inside = in_frame(ground, contour_map, row - 1, col - 1, 2 + ground.spacing / 2)
    return bool(not inside.all() or (over > ground.interval / 10).any())


def in_frame(ground: Ground, contour_map: ContourMap, row: np.ndarray, col: np.ndarray, margin: float) -> np.ndarray:
    """Whether each place lies within `margin` cells of the contours' bounds."""
    (left, bottom), (right, top) = ground.grid.to_cells(np.reshape(contour_map.contours.bounds, (2, 2)))
    return np.asarray((row > top - margin) & (row < bottom + margin) & (col > left - margin) & (col < right + margin))


def _sinking(
    heights: np.ndarray, nodes: tuple[np.ndarray, np.ndarray], beds: np.ndarray, cuts: np.ndarray, sigma: float
) -> np.ndarray:
    """How far `heights` go down toward the mean of the `beds` near them: no farther than the `cuts` there, or up."""
    weight, bed, down, up = np.zeros((4, *heights.shape))
    np.add.at(weight, nodes, np.abs(cuts))
    np.add.at(bed, nodes, np.abs(cuts) * beds)
    np.maximum.at(down, nodes, cuts)
    np.maximum.at(up, nodes, -cuts)
    blur = partial(ndimage.gaussian_filter, mode="nearest", truncate=3)
    bed, weight = blur(bed, sigma), blur(weight, sigma)
    over = np.where((heights > -np.inf) & (weight > 0), heights - bed / np.maximum(weight, 1e-300), 0)
    down, up = (blur(ndimage.maximum_filter(some, 2 * int(sigma) + 1), sigma / 2) for some in (down, up))
    return np.asarray(blur(np.clip(over, -up, down), sigma / 3))


def _sampled(ground: Ground, array: np.ndarray, step: int) -> np.ndarray:
    """Every `step`-th cell of `z` or `flags`, and the last again for a node beyond it."""
    row, col = (np.minimum(np.arange(0, count - 1 + step, step), count - 1) for count in ground.grid.shape)
    return np.asarray(ground.window(array, 0, 0, ground.grid.shape)[np.ix_(row, col)])


def _nodes(ground: Ground, cells: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the node that is nearest to each of `cells`."""
    row, col = np.divmod(cells, ground.width)
    return (row - 1 + step // 2) // step, (col - 1 + step // 2) // step
