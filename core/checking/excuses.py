"""The reasons for which a sound DEM may miss a band or a line."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..constraints.constraints import Constraints
from ..contours.contour_map import ContourMap
from ..geometry.grid import Grid
from ..geometry.lines import Lines, segment_lengths
from ..geometry.stations import even_stations, interpolate_at
from .misses import Misses

#: Cells within which a valley that is narrower than a cell, or a point of another layer, rules a cell's height.
CELL_REACH = 2.0
#: Cells from a line within which a cell may count as on either side of it.
ON_LINE = 0.01
#: A segment is coarse if a smooth curve through its vertices would pass so many cells from its middle.
COARSE_SAG = 0.25
#: The shortest segment, in cells, that can be.
SHORTEST_COARSE = 1.0


@dataclass(frozen=True, eq=False)
class Suspects(Misses):
    """Misses that may yet be excused."""

    #: The height of the band.
    band_height: np.ndarray
    #: How far away the lines lie that the cell is judged by, in units of y. It is 0 for the two cells beside a line.
    reach: np.ndarray


@dataclass(frozen=True, eq=False)
class Excuses:
    """Each reason is looked up only if a suspect is left, which on most maps none is."""

    contour_map: ContourMap
    constraints: Constraints
    grid: Grid
    #: Where a line turns back between two cells, as rows of (x, y).
    narrow: np.ndarray

    def explain(self, suspects: Suspects) -> np.ndarray:
        """Whether each of the `suspects` has an excuse."""
        left = np.arange(len(suspects))
        for reason in (self._past_an_end, self._narrow_valley, self._other_layer, self._coarse_line, self._on_a_line):
            if len(left):
                left = left[~reason(suspects.take(left))]
        return np.isin(np.arange(len(suspects)), left, invert=True)

    def _past_an_end(self, suspects: Suspects) -> np.ndarray:
        """A line stops or is bridged nearby, so the run may have slipped through a gap, or have left the map."""
        return np.asarray(self._distance(self._ends, suspects) < np.maximum(suspects.reach, self._cell_reach))

    def _narrow_valley(self, suspects: Suspects) -> np.ndarray:
        """Drainage has deepened a valley that is narrower than a cell."""
        return np.asarray((suspects.error < 0) & (self._distance(self._narrow, suspects) <= self._cell_reach))

    def _other_layer(self, suspects: Suspects) -> np.ndarray:
        """Another layer shares the cell, or overrides the contours around it."""
        reach = np.maximum(suspects.reach, self.contour_map.spacing.at(suspects.xy) if self._overriding.n else 0)
        is_ruled = self._distance(self._layers, suspects) <= self._cell_reach
        return np.asarray((is_ruled | (self._distance(self._overriding, suspects) < reach)) & (suspects.error != 0))

    def _coarse_line(self, suspects: Suspects) -> np.ndarray:
        """A line has few vertices, and the surface rounds its corners, by less than a band."""
        reach = np.maximum(suspects.reach, self.contour_map.spacing.at(suspects.xy)) + 2 * self._cell_reach
        is_slight = (np.abs(suspects.error) < suspects.band_height) & (suspects.error != 0)
        return np.asarray(is_slight & (self._distance(self._coarse, suspects) < reach))

    def _on_a_line(self, suspects: Suspects) -> np.ndarray:
        """The cell's centre lies on a wall."""
        return np.asarray(self.contour_map.locator.nearest(suspects.xy).distance < ON_LINE * self.grid.cell)

    @property
    def _cell_reach(self) -> float:
        return CELL_REACH * self.grid.cell * max(self.grid.stretch, 1)

    def _distance(self, tree: cKDTree, suspects: Suspects) -> np.ndarray:
        return np.asarray(tree.query(suspects.xy * (self.contour_map.stretch, 1))[0])

    def _tree(self, *points: np.ndarray) -> cKDTree:
        return cKDTree(np.vstack(points) * (self.contour_map.stretch, 1), balanced_tree=False)

    def _segments(self, first: np.ndarray) -> Lines:
        """The contours' segments that start at the vertices `first`, each as a line."""
        ends = self.contour_map.contours.xy[np.column_stack([first, first + 1]).ravel()]
        return Lines(ends, 2 * np.arange(len(first) + 1), first)

    def _along(self, lines: Lines) -> np.ndarray:
        """Points about a cell apart on the `lines`."""
        if not len(lines):
            return np.empty((0, 2))
        return interpolate_at(lines.xy, even_stations(lines, self.grid.cell, self.contour_map.stretch))

    @cached_property
    def _ends(self) -> cKDTree:
        lines, drawn = self.contour_map.contours, drawn_segments(self.contour_map)
        arrives = np.roll(drawn, 1)
        first, last = lines.starts[:-1][lines.closed], lines.starts[1:][lines.closed] - 1
        drawn[last], arrives[first] = drawn[first], arrives[last]
        bridges = self._segments(np.flatnonzero(self.contour_map.mended.bridged))
        return self._tree(lines.xy[drawn != arrives], self._along(bridges))

    @cached_property
    def _narrow(self) -> cKDTree:
        return self._tree(self.narrow)

    @cached_property
    def _layers(self) -> cKDTree:
        given = self.constraints
        lines = (self._along(points.lines()) for points in (given.streams, given.shores, given.breaklines))
        return self._tree(given.spots.xy, *lines)

    @cached_property
    def _overriding(self) -> cKDTree:
        given = self.constraints
        return self._tree(given.spots.xy[given.spots.overrides_band], given.shores.xy, given.breaklines.xy)

    @cached_property
    def _coarse(self) -> cKDTree:
        """Points on the coarse segments. An arc that turns by the angle a sags by a / 8 of its chord."""
        lines, stretch = self.contour_map.contours, self.contour_map.stretch
        length = segment_lengths(lines, stretch) / self.grid.cell
        long = np.flatnonzero(length > SHORTEST_COARSE)
        line = np.searchsorted(lines.starts, long, "right") - 1
        first, count = lines.starts[line], lines.counts[line] - 1
        # The segments before and after each. A ring goes round, and an open line goes straight on.
        beside = long - first + np.array([[-1], [0], [1]])
        beside = first + np.where(lines.closed[line], beside % count, np.clip(beside, 0, count - 1))
        runs = (lines.xy[beside + 1] - lines.xy[beside]) @ (stretch, 1j)
        turns = np.abs(np.angle(runs[1:] * runs[:-1].conj()))
        sag = length[long] * turns.max(axis=0) / 8
        return self._tree(self._along(self._segments(long[sag > COARSE_SAG])))


def drawn_segments(contour_map: ContourMap) -> np.ndarray:
    """For each vertex, whether a segment that the user drew starts there."""
    drawn = ~contour_map.mended.bridged
    drawn[contour_map.contours.starts[1:] - 1] = False
    return np.asarray(drawn)
