"""The nearest of some lines to any point, exactly and with no grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..columns import Columns
from .grid import Box
from .lines import Lines
from .stations import every, foot, through

#: Segments with the nearest middles among which the nearest one is sought, and points sought at a time.
CANDIDATES = 8
BATCH = 50_000


@dataclass(frozen=True, eq=False)
class Nearest(Columns):
    """For each point its nearest `line`, the `distance`, whether it lies on the `left`, and whether past an `end`."""

    line: np.ndarray
    distance: np.ndarray
    left: np.ndarray
    end: np.ndarray


class Locator:
    """Finds the nearest of some `lines`, on the ground. Within `box`, it first cuts them into parts up to `longest`."""

    def __init__(self, lines: Lines, stretch: float, longest: float, box: Box) -> None:
        short = through(lines, every(lines, longest, stretch, box))
        self._scale, self._starts, self._open = np.array([stretch, 1]), short.starts, ~lines.closed
        self._xy = xy = short.xy * self._scale
        segments = short.segments.astype(np.int32)
        self._segments = segments = segments[(xy[segments] != xy[segments + 1]).any(axis=1)]
        self._tree = cKDTree((xy[segments] + xy[segments + 1]) / 2, 32, balanced_tree=False, compact_nodes=False)

    def nearest(self, xy: np.ndarray) -> Nearest:
        first, *rest = (self._nearest(part * self._scale) for part in np.array_split(xy, len(xy) // BATCH + 1))
        return first.join(*rest)

    def _nearest(self, xy: np.ndarray) -> Nearest:
        segment = self._segments[self._tree.query(xy, range(1, min(CANDIDATES, len(self._segments)) + 1))[1]]
        share, distance, left = foot(self._xy[segment], self._xy[segment + 1], xy[:, None])
        # Of two segments that are nearest at their common vertex, the one seen more squarely tells the side.
        best = np.arange(len(xy)), np.argmin(distance - 1e-6 * np.abs(left), axis=1)
        line = np.searchsorted(self._starts, segment[best], "right") - 1
        station = segment[best] + share[best]
        end = self._open[line] & ((station == self._starts[line]) | (station == self._starts[line + 1] - 1))
        return Nearest(line, distance[best], left[best] > 0, end)
