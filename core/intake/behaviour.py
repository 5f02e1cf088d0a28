"""How lines behave: the signs by which contours differ from roofs, kerbs, grids and symbols."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.adjacency import adjacency_of, widest_spacing
from ..contours.levels import usual_step
from ..geometry.crossings import crossings_between
from ..geometry.lines import Contours, Lines, lengths

#: The share of a side's view that counts as facing something. The rest may be bends of the line itself.
FACING = 0.15
#: A turn of more than this many radians is a corner.
CORNER = np.pi / 3
#: A circle's least radius over its greatest, with room for its segments.
ROUND = 0.97
#: The share of the length whose levels tell the interval: the rest may be roofs and marks.
HEAVIEST = 0.8
#: How far a level may be from a multiple of the interval, in intervals.
ON_STEP = 0.01
#: Lines within this many spacings of a map's bounds may belong to it.
REACH = 3


@dataclass(frozen=True, eq=False)
class Views:
    """Side `side` of some `lines` faces the line `seen`, with a `weight`. Side 2k is the left of line k."""

    lines: Contours
    side: np.ndarray
    seen: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, lines: Contours, stretch: float) -> Views:
        pairs = adjacency_of(lines, stretch)
        sides = np.append(pairs.first, pairs.second)
        return cls(lines, sides, np.append(pairs.second, pairs.first) // 2, np.tile(pairs.weight, 2))

    @property
    def line(self) -> np.ndarray:
        return self.side // 2

    def faces(self, which: np.ndarray) -> np.ndarray:
        """For each line, in a row: whether its left and its right face the views marked by `which`."""
        some, whole = (np.bincount(self.side, self.weight * mark, 2 * len(self.lines)) for mark in (which, 1))
        return np.asarray(some > FACING * whole).reshape(-1, 2)

    def on_slope(self) -> np.ndarray:
        """Which lines have the next higher level on one side, and the next lower on the other."""
        rank = np.unique(self.lines.levels, return_inverse=True)[1]
        up, down = (self.faces(rank[self.seen] - rank[self.line] == step) for step in (1, -1))
        return np.asarray((up & down[:, ::-1]).any(axis=1))

    def nested(self) -> np.ndarray:
        """Which lines have other lines on both sides. The inside of a house or a tree has none."""
        return np.asarray(self.faces(self.seen != self.line).all(axis=1))


def share(lines: Lines, which: np.ndarray, stretch: float) -> float:
    """The share of the length that the lines marked by `which` have."""
    length = lengths(lines, stretch)
    return float(length[which].sum() / length.sum())


def on_step(levels: np.ndarray, of: Contours, stretch: float) -> np.ndarray:
    """Which `levels` lie a whole or a half number of intervals from the main levels of the contours `of`."""
    distinct, which = np.unique(of.levels, return_inverse=True)
    length = np.bincount(which, lengths(of, stretch))
    order = np.argsort(-length, kind="stable")
    main = distinct[order[: max(np.searchsorted(np.cumsum(length[order]), HEAVIEST * length.sum()) + 1, 3)]]
    halves = 2 * (levels - main[0]) / (usual_step(main) or np.inf)
    return np.asarray(np.abs(halves - np.round(halves)) < 2 * ON_STEP)


def corners(lines: Lines, stretch: float) -> np.ndarray:
    """For each line, the share of its segments' ends that are corners, junctions or loose ends.

    Ends are matched by place, so a curve that was exploded into its segments is as smooth as the whole.
    """
    points = lines.xy[:, 0] * stretch + 1j * lines.xy[:, 1]
    segments = lines.segments
    segments = segments[points[segments] != points[segments + 1]]
    run = points[segments + 1] - points[segments]
    _, node, arms = np.unique(points[np.append(segments, segments + 1)], return_inverse=True, return_counts=True)
    heading = np.append(run, -run) / np.tile(np.abs(run), 2)
    # The two arms of a straight line cancel.
    bend = np.hypot(np.bincount(node, heading.real), np.bincount(node, heading.imag))
    sharp = (arms % 2 == 1) | (bend > arms * np.sin(CORNER / 2))
    owners = np.tile(lines.owners[segments], 2)
    ends = np.bincount(owners, minlength=len(lines))
    return np.asarray(np.bincount(owners, sharp[node], len(lines)) / np.maximum(ends, 1))


def circles(lines: Lines) -> np.ndarray:
    """Which lines are circles."""
    first = lines.starts[:-1]
    middle = (np.minimum.reduceat(lines.xy, first) + np.maximum.reduceat(lines.xy, first)) / 2
    radius = np.hypot(*(lines.xy - middle[lines.owners]).T)
    even = np.minimum.reduceat(radius, first) > ROUND * np.maximum.reduceat(radius, first)
    return np.asarray(even & (lines.counts > 8) & (lengths(lines) > 6 * radius[first]))


def crossed(lines: Lines, contours: Lines) -> np.ndarray:
    """How often each of `lines` crosses the `contours`."""
    return np.bincount(lines.owners[crossings_between(lines, contours).first], minlength=len(lines))


def within_reach(lines: Lines, contours: Lines, stretch: float) -> np.ndarray:
    """Which `lines` lie wholly on the map that the `contours` make, or just beside it."""
    bounds = np.reshape(contours.bounds, (2, 2))
    reach = REACH * widest_spacing(contours, stretch) / np.array([stretch, 1]) + np.ptp(bounds, axis=0).max() / 4
    inside = ((lines.xy >= bounds[0] - reach) & (lines.xy <= bounds[1] + reach)).all(axis=1)
    return np.asarray(np.logical_and.reduceat(inside, lines.starts[:-1]))
