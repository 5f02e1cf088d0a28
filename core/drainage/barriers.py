"""What a breach must not cut: a contour, and the length of a breakline.

A spill path that climbs over a level has one of three causes:

- The sink dips below its own band, where the surface was free to leave that. It is filled up to the band's floor.
- The valley that leads out is narrower than a cell. The contour then runs up that valley and back, so it crosses an
  edge between two cells twice, and the cut may follow it.
- The contours enclose the sink, though no ring closes it. The depression is kept.

A cut may cross a breakline, as a culvert does an embankment. One that runs along a breakline would move it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import argmax_by_group, pair_keys
from ..constraints.locating import bands_at
from ..contours.contour_map import ContourMap
from .breaching import breach_profile
from .dem import OUTLET, FlaggedDem
from .flow import SpillPaths, connected_cuts, max_downstream

#: Intervals by which a cut may go below a contour or a breakline without counting. The contour then hardly moves.
HARMLESS_CUT = 0.05
#: The most cells of breaklines in a row that a culvert passes: those of an embankment's toes and its crest.
LONGEST_CULVERT = 6


@dataclass(frozen=True, eq=False)
class Barriers:
    """The contours and the breaklines of the map that `dem` shows."""

    dem: FlaggedDem
    contour_map: ContourMap
    #: The cells of the breaklines.
    breaklines: np.ndarray

    def least_bottoms(self, paths: SpillPaths) -> np.ndarray:
        """For each sink, the height that its bottom must be raised to: its band's floor, if it lies below that."""
        bottoms = self.dem.z[paths.cells[paths.pits]].astype(float)
        climbing = np.flatnonzero(paths.spill_height > self.dem.band(bottoms).ceiling)
        floors = np.minimum(self._floors(paths.cells[paths.pits[climbing]]), paths.spill_height[climbing])
        bottoms[climbing] = np.maximum(bottoms[climbing], floors)
        return np.asarray(bottoms)

    def keep_enclosed(self, paths: SpillPaths) -> np.ndarray:
        """Make an outlet, in place, of the bottom of each depression that only a forbidden cut would drain."""
        dem, z = self.dem, self.dem.z[paths.cells]
        margin, bottoms = HARMLESS_CUT * dem.interval, self.least_bottoms(paths)
        if not len(self.breaklines) and not (paths.spill_height > dem.band(bottoms).ceiling + margin).any():
            return np.empty(0, np.int64)

        bed = breach_profile(dem, paths, _flooded(paths, z, bottoms), bed_slope=0)
        on_breakline = np.isin(paths.cells, self.breaklines) & (bed < z - margin)
        forbidden = self._across_contours(paths, bed, on_breakline) | _along_breaklines(paths, on_breakline)

        # The sinks that lie below such a cut, and share a spill height, are one depression.
        highest_forbidden = max_downstream(paths.receiver, np.where(forbidden, z, -np.inf))
        blocked = np.flatnonzero(highest_forbidden[paths.pits] > bottoms + margin)
        _, depression = np.unique(paths.spill_height[blocked], return_inverse=True)
        kept = paths.cells[paths.pits[blocked[argmax_by_group(depression, -bottoms[blocked])]]]
        dem.flags[kept] |= OUTLET
        return np.asarray(kept)

    def _across_contours(self, paths: SpillPaths, bed: np.ndarray, on_breakline: np.ndarray) -> np.ndarray:
        """Which nodes would be cut well below their band, and are in no narrow valley or culvert, nor on a line."""
        dem, z = self.dem, self.dem.z[paths.cells]
        margin = HARMLESS_CUT * dem.interval
        sunk = bed < dem.band(z).floor - margin
        nodes, lengths = connected_cuts(paths, bed < z)
        cut = np.repeat(np.arange(len(lengths)), lengths)
        sunk[nodes[np.isin(cut, cut[on_breakline[nodes]])]] = False
        if sunk.any():
            cells = paths.cells[sunk]
            floors, (beside_contour, beside_narrows) = self._floors(cells), self._cells_by_contours
            in_valley = np.isin(np.vstack([dem.neighbours(cells), cells]), beside_narrows).any(axis=0)
            on_contour = np.isin(cells, beside_contour) & (z[sunk] < floors + margin)
            sunk[sunk] = (bed[sunk] < floors - margin) & ~in_valley & ~on_contour
        return np.asarray(sunk)

    def _floors(self, cells: np.ndarray) -> np.ndarray:
        """The least height that the contours allow at each of `cells`."""
        if not len(cells):
            return np.empty(0)
        bands = bands_at(self.contour_map, self.dem.centres(cells))
        return self.dem.scaled(bands.low - bands.tolerance)

    @cached_property
    def _cells_by_contours(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells at the ends of the edges that a contour crosses, and of those that one level crosses twice."""
        lines, levels = self.contour_map.contours, self.contour_map.levels
        crossed, line = self.dem.edges_crossed_by(lines)
        keys = pair_keys(crossed.edges, levels.ranks(lines.levels)[line], len(levels))
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        ends = np.array([crossed.node, crossed.other])
        return np.unique(ends), np.unique(ends[:, first[counts > 1]])


def _flooded(paths: SpillPaths, z: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    """The nodes' heights `z`, with each sink filled to its entry in `bottoms` as far as its path lies below that."""
    z = z.copy()
    node, level = paths.pits, bottoms.astype(z.dtype)
    while (under := z[node] < level).any():
        node, level = node[under], level[under]
        np.maximum.at(z, node, level)
        node = paths.receiver[node]
    return z


def _along_breaklines(paths: SpillPaths, on_breakline: np.ndarray) -> np.ndarray:
    """Which of the nodes `on_breakline` lie in a row that is too long for a culvert."""
    nodes, lengths = connected_cuts(paths, on_breakline)
    along = np.zeros(len(on_breakline), bool)
    along[nodes] = np.repeat(lengths > LONGEST_CULVERT, lengths)
    return along
