"""Mistyped heights, told from the heights that each line faces.

A true contour is a step at most from the lines it faces, or else (at a cliff) it lies between them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .adjacency import Adjacency
from .levels import is_geometric, knee_of
from .topology import side_votes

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
#: Share of the witnesses on each side of a line that must name one band, to find a height that is one step out.
UNANIMOUS = 0.8
#: The least weight of their rays. A scrap of line at the map's edge is seen by a few that have slipped past others.
FEWEST_RAYS = 4


def wrong_heights(levels: np.ndarray, adjacency: Adjacency, chart: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The lines whose height is mistyped, and the likely height of each. A `chart` may skip any of its levels."""
    if is_geometric(levels):
        knee = knee_of(levels)
        wrong, suggested = _wrong_heights(np.arcsinh(levels / knee), adjacency.both_ways(), chart)
        return wrong, np.array([float(f"{value:.4g}") for value in np.sinh(suggested) * knee])
    return _wrong_heights(levels, adjacency.both_ways(), chart)


def _wrong_heights(levels: np.ndarray, views: Adjacency, chart: bool) -> tuple[np.ndarray, np.ndarray]:
    count, line, other = len(levels), views.first // 2, views.second // 2
    distinct, rank, uses = np.unique(levels, return_inverse=True, return_counts=True)
    rise = levels[other] - levels[line]
    step, even = _steps(rank, views, rise)
    if not step.any():
        return np.empty(0, int), np.empty(0)

    steps = np.abs(rise) / np.maximum(step[line], step[other])
    successive = np.abs(rank[line] - rank[other]) == 1
    shared = np.minimum(uses[rank[line]], uses[rank[other]]) > 2
    agrees = (steps <= AGREEING) | (successive & (shared | (not even)))

    slipped = _between_bands(levels, views, steps <= AGREEING, step)
    # With a chart's uneven levels, nothing says which level is the next.
    if chart and not np.allclose(np.diff(distinct, 2), 0, atol=0.01 * step.max()):
        slipped[:] = np.nan
    views = views.ignoring(np.flatnonzero(np.isfinite(slipped)))
    weight = views.weight

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(line, values, count)

    trusted = total(weight * agrees) > TRUSTED * total(weight)
    uphill = _uphill(levels, views.ignoring(np.flatnonzero(~trusted)))
    # Where a line carries on the slope that it faces, a wide step is believed if the map has others like it.
    onward = uphill * np.sign(rise) < -0.5
    repeated = successive & (uses[rank[line]] > 1)
    usual = (steps <= STEEP_TOP) | ((steps <= COARSEST) & (repeated | _has_precedent(rank, views, rise, trusted)))
    if chart:
        gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
        usual |= (np.minimum(gaps[:-1], gaps[1:])[rank] <= WIDENING * step)[line]
    excused = agrees | (successive & (steps <= WIDENING)) | (onward & usual) | _in_stride(levels, views)
    heard = weight * trusted[other]
    enough = CLEARED * total(heard)
    between = np.minimum(total(heard * (rise > 0)), total(heard * (rise < 0))) > enough
    near = total(heard) > REMOTE * total(views.rays * trusted[other])
    # A line inside or beyond a mistyped one faces little else, and must not be blamed for it.
    witnessed = total(heard) > CLEARED * total(weight)
    wrong = ~trusted & ~between & near & witnessed & (total(heard * excused) < enough)
    slipped[wrong] = _suggested(levels, views, step, wrong)
    return np.flatnonzero(np.isfinite(slipped)), slipped[np.isfinite(slipped)]


def _uphill(levels: np.ndarray, views: Adjacency, independent: bool = False) -> np.ndarray:
    """For each of `views`, from 1 if the side that is seen is its line's high one, to -1 if its low one.

    If `independent`, the line that looks has no say in that.
    """
    count, votes = len(levels), side_votes(levels, views)
    line, other = views.first // 2, views.second // 2
    sums = np.array([np.bincount(line, column, count)[other] for column in (votes, np.abs(votes))])
    if independent:
        pair = np.unique(line * count + other, return_inverse=True)[1]
        back = side_votes(levels, replace(views, first=views.second, second=views.first))
        sums -= [np.bincount(pair, column)[pair] for column in (back, np.abs(back))]
    return np.asarray(sums[0] / np.maximum(sums[1], 1e-6) * (1 - 2 * (views.second % 2)))


def _between_bands(levels: np.ndarray, views: Adjacency, agree: np.ndarray, step: np.ndarray) -> np.ndarray:
    """The level that parts the two bands beside each line, where the line's own height cannot be right; else NaN.

    In 120, 140, 140, 150 the ground rises from 120 to the first 140, and rises on from there to the second.
    A witness tells which way it faces only by the lines that `agree` with it.
    """
    count, seen = len(levels), levels[views.second // 2]
    uphill = _uphill(levels, replace(views, weight=views.weight * agree), independent=True)
    side, weight = views.first, views.weight * (np.abs(uphill) > UNANIMOUS)
    # A witness names the band that it looks into by its own level and the way to the band's other one.
    named = 2 * np.unique(seen, return_inverse=True)[1] + (uphill > 0)
    band = np.unique(side * 2 * count + named, return_inverse=True)[1]
    main = _heaviest(side, np.bincount(band, weight)[band])
    level, way, size = np.full((3, 2 * count), np.nan)
    level[side[main]], way[side[main]] = seen[main], np.sign(uphill[main])
    size[side[main]] = step[views.second[main] // 2]
    middle = level + way * size / 2
    alike = np.abs(seen + np.sign(uphill) * size[side] / 2 - middle[side]) < size[side] / 4
    heard, agreed, whole = (np.bincount(side, column, 2 * count) for column in (weight, weight * alike, views.weight))
    sure = (agreed > UNANIMOUS * heard) & (heard > np.maximum(FEWEST_RAYS, TRUSTED * whole))

    # Whether each side is high, if its line's height is right; 0 if neither a high nor a low side fits.
    rise = np.sign(level - np.repeat(levels, 2))
    high = np.where(rise == 0, way, np.where(rise == -way, rise, 0))
    shared, apart, sizes = (middle[::2] + middle[1::2]) / 2, np.abs(middle[::2] - middle[1::2]), size.reshape(-1, 2)
    adjoining, size = np.isclose(apart[:, None], sizes, rtol=0.25, atol=0).all(axis=1), sizes[:, 0]
    wrong = sure[::2] & sure[1::2] & adjoining & (high[::2] * high[1::2] >= 0) & (np.abs(shared - levels) > size / 2)
    return np.where(wrong, _snapped(np.unique(levels), shared, size / 4), np.nan)


def _snapped(known: np.ndarray, guess: np.ndarray, within: np.ndarray) -> np.ndarray:
    nearest = known[_nearest(known, guess)]
    return np.where(np.abs(nearest - guess) < within, nearest, guess)


def _in_stride(levels: np.ndarray, views: Adjacency) -> np.ndarray:
    """Whether the line that is seen takes the same step on its far side, as in a part of the map with few levels."""
    distinct, rank = np.unique(levels, return_inverse=True)
    keys, which = np.unique(views.first * len(distinct) + rank[views.second // 2], return_inverse=True)
    weight = np.bincount(which, views.weight)
    plain = keys[weight > CLEARED * np.bincount(views.first, views.weight)[keys // len(distinct)]]
    rise = levels[views.second // 2] - levels[views.first // 2]
    beyond = _nearest(distinct, levels[views.second // 2] + rise)
    even = np.isclose(distinct[beyond] - levels[views.second // 2], rise, rtol=0.01, atol=0)
    return np.asarray(even & np.isin((views.second ^ 1) * len(distinct) + beyond, plain))


def _has_precedent(rank: np.ndarray, views: Adjacency, rise: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Whether the level that is seen takes a step of the same size elsewhere, between two `trusted` lines."""
    # Sizes are alike if they are within a few percent.
    size = np.round(16 * np.log2(np.where(rise == 0, 1, np.abs(rise) / np.abs(rise).max()))).astype(np.int64)
    level = rank[views.second // 2]
    which = np.unique(size * len(rank) + level, return_inverse=True)[1]
    weight = views.weight * (trusted[views.first // 2] & trusted[views.second // 2] & (rise != 0))
    return np.asarray(np.bincount(which, weight)[which] > PRECEDENT * np.bincount(level, weight)[level])


def _nearest(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each of `values`, the index of the nearest of the sorted `known`."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, values)


def _steps(rank: np.ndarray, views: Adjacency, rise: np.ndarray) -> tuple[np.ndarray, bool]:
    """The interval in use at each line's level (0 if the map shows none), and whether most steps are even."""
    count = len(rank)
    main = _heaviest(views.first, views.weight * (rise != 0))
    rises, faced = np.zeros(2 * count), np.zeros(2 * count, int)
    rises[views.first[main]], faced[views.first[main]] = rise[main], rank[views.second[main] // 2]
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
    sound = slope[views.first // 2] & slope[views.second // 2] & (rise != 0)
    wide = _nearly_largest(rank[views.first[sound] // 2], np.abs(rise[sound]), views.weight[sound], len(step))
    return np.maximum(np.where(step > 0, step, np.median(size)), wide)[rank], bool(even.mean() >= 0.5)


def _nearly_largest(groups: np.ndarray, values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """In each of `count` groups, the value that only the share RARE of the weight exceeds; 0 in an empty group."""
    order = np.lexsort((values, groups))
    totals = np.bincount(groups, weight, count)
    at = np.searchsorted(np.cumsum(weight[order]), np.cumsum(totals) - RARE * totals)
    return np.where(totals > 0, np.append(values[order], 0)[at], 0)


def _suggested(levels: np.ndarray, views: Adjacency, step: np.ndarray, wrong: np.ndarray) -> np.ndarray:
    """Each witness names the two levels of the band it looks into; a line's two bands share only its true level."""
    if not wrong.any():
        return np.empty(0)
    asked = wrong[views.first // 2] & ~wrong[views.second // 2]
    side, witness, weight = views.first[asked], views.second[asked] // 2, views.weight[asked]
    weight = weight / np.maximum(np.bincount(side, weight)[side], 1e-30)
    uphill = (1 + _uphill(levels, views.ignoring(np.flatnonzero(wrong)))[asked]) / 2

    known = np.unique(levels[~wrong])
    own, size = levels[witness], step[witness]
    named = [own, *(_snapped(known, guess, 0.75 * size) for guess in (own + size, own - size))]
    heights, which = np.unique(np.concatenate(named), return_inverse=True)
    ballots, ballot = np.unique(np.tile(side // 2, 3) * len(heights) + which, return_inverse=True)
    votes = np.bincount(ballot, np.concatenate([weight * TURNING, weight * uphill, weight * (1 - uphill)]))
    return np.asarray(heights[ballots[_heaviest(ballots // len(heights), votes)] % len(heights)])


def _heaviest(groups: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The index of the greatest weight in each group, in the order of the groups."""
    order = np.lexsort((weight, groups))
    return np.asarray(order[np.diff(groups[order], append=-1) != 0])
