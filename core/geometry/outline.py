"""The edge of some ground, and the signed distance from it, at single points or on any raster.

The sign comes from the even-odd rule along a scanline (`areas.row_crossings`), and the distance from a k-d tree. So the
edge needs no rings: any segments will do that meet in pairs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from .areas import row_crossings
from .stations import project_onto_segments

#: The nearest segment is sought among so many with the nearest middles.
NEARBY_SEGMENTS = 4


@dataclass(frozen=True, eq=False)
class Outline:
    """Short segments that enclose some ground. One that stands twice is a stroke, and encloses nothing."""

    #: The two ends of each segment, as rows of (x, y).
    start: np.ndarray
    end: np.ndarray
    #: The ground length of a unit of x, in units of y.
    stretch: float

    def holds(self, xy: np.ndarray) -> np.ndarray:
        """Whether each row of (x, y) lies within the outline."""
        rows, row_of_point = np.unique(xy[:, 1], return_inverse=True)
        _, row, x = row_crossings(self.start, self.end, rows)
        # Complex numbers sort by row, and then along it. Each row is crossed an even number of times.
        crossed_before = np.searchsorted(np.sort(row + 1j * x), row_of_point + 1j * xy[:, 0])
        return np.asarray(crossed_before % 2 == 1)

    def beyond(self, xy: np.ndarray) -> np.ndarray:
        """How far each row of (x, y) lies outside, in units of y. It is negative within."""
        _, distance = self.nearest(xy)
        return np.where(self.holds(xy), -distance, distance)

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of (x, y), the nearest place on the outline, and the distance to it.

        A place is the index of a segment, plus the share of the way along it.
        """
        to_ground = np.array([self.stretch, 1])
        _, segment = self._middles.query(xy * to_ground, range(1, min(NEARBY_SEGMENTS, len(self.start)) + 1))
        start, end = self.start[segment] * to_ground, self.end[segment] * to_ground
        share, distance, _ = project_onto_segments(start, end, xy[:, None] * to_ground)
        best = np.arange(len(xy)), distance.argmin(axis=1)
        return segment[best] + np.minimum(share[best], 1 - 1e-6), distance[best]

    @cached_property
    def _middles(self) -> cKDTree:
        return cKDTree((self.start + self.end) * (self.stretch / 2, 1 / 2))
