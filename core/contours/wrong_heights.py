"""Mistyped heights, told from the heights that each line faces.

A true contour is a step at most from the lines it faces, or else (at a cliff) it lies between them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .adjacency import Adjacency

#: Steps by which two facing lines may differ. A height three steps out is still two from its nearest neighbour.
AGREEING = 1.5
#: Steps that may part two successive levels, where the interval widens: 0, 5, 10, 25.
WIDENING = 3.5
#: Steps by which a line may carry on the slope that it faces: one level is often omitted round a steep top.
STEEP_TOP = 2.25
#: Steps in the widest interval of a map that has several: index contours alone, or a merged sheet of a smaller scale.
COARSEST = 5.5
#: Share of a level's view that must span a wide step for it to be in use. Tiny, as lines so far apart count for little.
PRECEDENT = 0.001
#: Share of its view that must agree with a line for it to witness against others.
TRUSTED = 0.25
#: Share of the witnesses in favour, or on each side of its height, that clears a line.
CLEARED = 0.1
#: Mean weight of a ray below which witnesses are too far away to count: about twenty spacings.
REMOTE = 0.01
#: Vote of a witness for its own level, against 1 for the next one: slopes go on more often than they turn.
TURNING = 0.6
#: Share of the steps at a level that may exceed its interval. Small, as supplementary contours make many steps short.
RARE = 0.1


@dataclass(frozen=True, eq=False)
class _Views:
    """Side `side` of line `line` sees side `seen` of another line, `other`."""

    side: np.ndarray
    seen: np.ndarray
    weight: np.ndarray
    rays: np.ndarray

    @property
    def line(self) -> np.ndarray:
        return self.side // 2

    @property
    def other(self) -> np.ndarray:
        return self.seen // 2


def high_sides(levels: np.ndarray, adjacency: Adjacency) -> np.ndarray:
    """For each line, from 1 (all it faces says its left is high) to -1 (its right); 0 where nothing tells."""
    vote = adjacency.weight * np.sign(levels[adjacency.second // 2] - levels[adjacency.first // 2])
    sides = np.concatenate([adjacency.first, adjacency.second])
    votes = np.concatenate([vote, -vote]) * (1 - 2 * (sides % 2))
    total = np.bincount(sides // 2, np.abs(votes), len(levels))
    return np.asarray(np.bincount(sides // 2, votes, len(levels)) / np.where(total > 0, total, 1))


def wrong_heights(levels: np.ndarray, adjacency: Adjacency) -> tuple[np.ndarray, np.ndarray]:
    """The lines whose height is mistyped, and the likely height of each."""
    count = len(levels)
    apart = np.tile(adjacency.first // 2 != adjacency.second // 2, 2)
    views = _Views(
        np.concatenate([adjacency.first, adjacency.second])[apart],
        np.concatenate([adjacency.second, adjacency.first])[apart],
        np.tile(adjacency.weight, 2)[apart],
        np.tile(adjacency.rays, 2)[apart],
    )
    line, other, weight = views.line, views.other, views.weight
    _, rank, uses = np.unique(levels, return_inverse=True, return_counts=True)
    rise = levels[other] - levels[line]
    step, even = _steps(rank, views, rise)
    if not step.any():
        return np.empty(0, int), np.empty(0)

    steps = np.abs(rise) / np.maximum(step[line], step[other])
    successive = np.abs(rank[line] - rank[other]) == 1
    shared = np.minimum(uses[rank[line]], uses[rank[other]]) > 2
    agrees = (steps <= AGREEING) | (successive & (shared | (not even)))

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(line, values, count)

    trusted = total(weight * agrees) > TRUSTED * total(weight)
    uphill = _uphill(levels, ignoring(adjacency, np.flatnonzero(~trusted)), views)
    # Where a line carries on the slope that it faces, a wide step is believed if the map has others like it.
    onward = uphill * np.sign(rise) < -0.5
    repeated = successive & (uses[rank[line]] > 1)
    usual = (steps <= STEEP_TOP) | ((steps <= COARSEST) & (repeated | _has_precedent(rank, views, rise, trusted)))
    excused = agrees | (successive & (steps <= WIDENING)) | (onward & usual) | _in_stride(levels, views)
    heard = weight * trusted[other]
    enough = CLEARED * total(heard)
    between = np.minimum(total(heard * (rise > 0)), total(heard * (rise < 0))) > enough
    near = total(heard) > REMOTE * total(views.rays * trusted[other])
    # A line inside or beyond a mistyped one faces little else, and must not be blamed for it.
    witnessed = total(heard) > CLEARED * total(weight)
    wrong = ~trusted & ~between & near & witnessed & (total(heard * excused) < enough)
    return np.flatnonzero(wrong), _suggested(levels, adjacency, views, step, wrong)


def _uphill(levels: np.ndarray, adjacency: Adjacency, views: _Views) -> np.ndarray:
    """For each of `views`, from 1 if the side that is seen is its line's high one, to -1 if its low one."""
    return np.asarray(high_sides(levels, adjacency)[views.other] * (1 - 2 * (views.seen % 2)))


def _in_stride(levels: np.ndarray, views: _Views) -> np.ndarray:
    """Whether the line that is seen takes the same step on its far side, as in a part of the map with few levels."""
    distinct, rank = np.unique(levels, return_inverse=True)
    keys, which = np.unique(views.side * len(distinct) + rank[views.other], return_inverse=True)
    weight = np.bincount(which, views.weight)
    plain = keys[weight > CLEARED * np.bincount(views.side, views.weight)[keys // len(distinct)]]
    rise = levels[views.other] - levels[views.line]
    beyond = _nearest(distinct, levels[views.other] + rise)
    even = np.isclose(distinct[beyond] - levels[views.other], rise, rtol=0.01, atol=0)
    return np.asarray(even & np.isin((views.seen ^ 1) * len(distinct) + beyond, plain))


def _has_precedent(rank: np.ndarray, views: _Views, rise: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Whether the level that is seen takes a step of the same size elsewhere, between two `trusted` lines."""
    # Sizes are alike if they are within a few percent.
    size = np.round(16 * np.log2(np.where(rise == 0, 1, np.abs(rise) / np.abs(rise).max()))).astype(np.int64)
    level = rank[views.other]
    which = np.unique(size * len(rank) + level, return_inverse=True)[1]
    weight = views.weight * (trusted[views.line] & trusted[views.other] & (rise != 0))
    return np.asarray(np.bincount(which, weight)[which] > PRECEDENT * np.bincount(level, weight)[level])


def _nearest(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of `values`, the index of the nearest of the sorted `known`."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, values)


def _steps(rank: np.ndarray, views: _Views, rise: np.ndarray) -> tuple[np.ndarray, bool]:
    """The interval in use at each line's level (0 if the map shows none), and whether most steps are even."""
    count = len(rank)
    main = _heaviest(views.side, views.weight * (rise != 0))
    rises, faced = np.zeros(2 * count), np.zeros(2 * count, int)
    rises[views.side[main]], faced[views.side[main]] = rise[main], rank[views.other[main]]
    left, right = rises[::2], rises[1::2]
    slope = np.sign(left) * np.sign(right) < 0
    if not slope.any():
        return np.zeros(count), False
    # One mistyped neighbour cannot widen the smaller of a line's two steps.
    size = np.minimum(np.abs(left), np.abs(right))[slope]
    even = np.isclose(left[slope], -right[slope], rtol=0.01, atol=0)
    level = np.concatenate([rank[slope], faced[::2][slope], faced[1::2][slope]])
    step = _nearly_largest(level, np.tile(size, 3), np.ones(len(level)), rank.max() + 1)
    # Nor can it widen a step between two lines that both lie on a slope.
    sound = slope[views.line] & slope[views.other] & (rise != 0)
    wide = _nearly_largest(rank[views.line[sound]], np.abs(rise[sound]), views.weight[sound], len(step))
    return np.maximum(np.where(step > 0, step, np.median(size)), wide)[rank], bool(even.mean() >= 0.5)


def _nearly_largest(groups: np.ndarray, values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """In each of `count` groups, the value that only the share RARE of the weight exceeds; 0 in an empty group."""
    order = np.lexsort((values, groups))
    totals = np.bincount(groups, weight, count)
    at = np.searchsorted(np.cumsum(weight[order]), np.cumsum(totals) - RARE * totals)
    return np.where(totals > 0, np.append(values[order], 0)[at], 0)


def ignoring(adjacency: Adjacency, lines: np.ndarray) -> Adjacency:
    """`adjacency` with no weight on the rays that end on one of `lines`."""
    sound = ~np.isin(adjacency.first // 2, lines) & ~np.isin(adjacency.second // 2, lines)
    return replace(adjacency, weight=adjacency.weight * sound)


def _suggested(
    levels: np.ndarray, adjacency: Adjacency, views: _Views, step: np.ndarray, wrong: np.ndarray
) -> np.ndarray:
    """Each witness names the two levels of the band it looks into; a line's two bands share only its true level."""
    if not wrong.any():
        return np.empty(0)
    asked = wrong[views.line] & ~wrong[views.other]
    side, witness, weight = views.side[asked], views.other[asked], views.weight[asked]
    weight = weight / np.bincount(side, weight)[side]
    uphill = (1 + _uphill(levels, ignoring(adjacency, np.flatnonzero(wrong)), views)[asked]) / 2

    known = np.unique(levels[~wrong])
    own, size = levels[witness], step[witness]
    named = [own]
    for guess in (own + size, own - size):
        nearest = known[_nearest(known, guess)]
        named.append(np.where(np.abs(nearest - guess) < 0.75 * size, nearest, guess))
    heights, which = np.unique(np.concatenate(named), return_inverse=True)
    ballots, ballot = np.unique(np.tile(side // 2, 3) * len(heights) + which, return_inverse=True)
    votes = np.bincount(ballot, np.concatenate([weight * TURNING, weight * uphill, weight * (1 - uphill)]))
    return np.asarray(heights[ballots[_heaviest(ballots // len(heights), votes)] % len(heights)])


def _heaviest(groups: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The index of the greatest weight in each group, in the order of the groups."""
    order = np.lexsort((weight, groups))
    return np.asarray(order[np.diff(groups[order], append=-1) != 0])
