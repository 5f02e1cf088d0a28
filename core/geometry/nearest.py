"""The nearest of some lines to any point, with no grid.

The lines are cut into short segments, whose middles go into a k-d tree. For a point, the tree gives a few candidates,
and the exact distance to each of those decides.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..columns import Columns
from .grid import Box
from .lines import Lines
from .stations import densifying_stations, project_onto_segments, with_vertices_at

#: The nearest segment is sought among so many with the nearest middles.
CANDIDATE_SEGMENTS = 8
#: Points that are looked up at a time, which bounds the memory.
POINTS_PER_QUERY = 50_000
#: Weight of a point's distance from a segment's own straight line, which only breaks ties.
SIDE_TIE_BREAK = 1e-6


@dataclass(frozen=True, eq=False)
class NearestLines(Columns):
    """The nearest line to each of some points."""

    #: The line's index.
    line: np.ndarray
    #: The distance to it on the ground, in units of y.
    distance: np.ndarray
    #: Whether the point lies on its left.
    left: np.ndarray
    #: Whether its nearest place is an open end, so that the point lies past it rather than beside it.
    end: np.ndarray


class LineLocator:
    """An index of `lines` that finds the nearest one on the ground.

    Within `box`, segments are first cut to at most `longest`. A long one could be missed, as its middle is far away.
    """

    def __init__(self, lines: Lines, stretch: float, longest: float, box: Box) -> None:
        densified = with_vertices_at(lines, densifying_stations(lines, longest, stretch, box))
        self._to_ground = np.array([stretch, 1])
        self._starts = densified.starts
        self._is_open = ~lines.closed
        self._xy = densified.xy * self._to_ground
        segments = densified.segments.astype(np.int32)
        has_length = (self._xy[segments] != self._xy[segments + 1]).any(axis=1)
        self._segments = segments[has_length]
        middles = (self._xy[self._segments] + self._xy[self._segments + 1]) / 2
        self._tree = cKDTree(middles, leafsize=32, balanced_tree=False, compact_nodes=False)

    def nearest(self, xy: np.ndarray) -> NearestLines:
        """The nearest line to each row of (x, y)."""
        batches = np.array_split(xy, len(xy) // POINTS_PER_QUERY + 1)
        first, *others = (self._nearest_on_ground(batch * self._to_ground) for batch in batches)
        return first.join(*others)

    def _nearest_on_ground(self, xy: np.ndarray) -> NearestLines:
        ranks = range(1, min(CANDIDATE_SEGMENTS, len(self._segments)) + 1)
        _, found = self._tree.query(xy, ranks)
        candidates = self._segments[found]
        share, distance, leftward = project_onto_segments(self._xy[candidates], self._xy[candidates + 1], xy[:, None])
        # Of two segments that are nearest at their common vertex, the one seen more squarely tells the side.
        best = np.arange(len(xy)), np.argmin(distance - SIDE_TIE_BREAK * np.abs(leftward), axis=1)
        line = np.searchsorted(self._starts, candidates[best], "right") - 1
        station = candidates[best] + share[best]
        at_end = (station == self._starts[line]) | (station == self._starts[line + 1] - 1)
        return NearestLines(line, distance[best], leftward[best] > 0, self._is_open[line] & at_end)
