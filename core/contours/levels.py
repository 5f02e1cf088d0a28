"""The levels of a map, and what its values stand for.

The levels are the distinct heights of the lines. Which lines face each other tells two things more: whether a level is
*supplementary*, that is drawn only in places, as between the regular levels on flat ground; and whether levels such as
1, 10, 100 are better interpolated on a logarithmic scale.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..geometry.lines import Contours
from .adjacency import Adjacency

#: A level that is missing from over this share of the slopes that pass it is supplementary.
OFTEN_SKIPPED = 0.2
#: So is every second level, if each is missing from over this share,
SELDOM_SKIPPED = 0.06
#: and this many times as often as the levels beside it. Gaps for labels would be spread over all levels alike.
ALTERNATING_RATIO = 3.0
#: In a geometric series, the widest step is at least this many times the narrowest.
MIN_STEP_GROWTH = 4.0
#: The steps of its logarithms differ by at most this factor, as those of 1, 5, 10, 50 do;
MAX_LOG_STEP_RATIO = 2.5
#: or by this one if it has only three values, which fit a series too easily.
MAX_LOG_STEP_RATIO_OF_THREE = 1.5


class Values(IntEnum):
    """What the contours show. The numbers are those of the parameter VALUES."""

    LAND = 1
    DEPTHS = 2
    OTHER = 3


@dataclass(frozen=True, eq=False)
class Levels:
    """The levels of a map. A level's *rank* is its index here."""

    #: The distinct heights of the contours, in rising order.
    values: np.ndarray
    #: Whether each is drawn only in places.
    supplementary: np.ndarray
    #: The evidence for that: of the slopes that pass each level, the share on which it is not drawn.
    skipped: np.ndarray
    #: The usual step between them; 0 for a single level.
    interval: float
    #: Whether they are a geometric series, and the lines are spaced as if the values grew by factors.
    logarithmic: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def regular(self) -> np.ndarray:
        """The values without the supplementary ones."""
        return np.asarray(self.values[~self.supplementary])

    @property
    def even(self) -> bool:
        """Whether all steps are of one interval."""
        return bool(np.allclose(np.diff(self.values), self.interval, rtol=1e-3, atol=0))

    @property
    def padded(self) -> np.ndarray:
        """The values with one more at either end: as far as a pit or a summit may go.

        Each end repeats its last step: 10, 20, 40 gets 0 and 60. A geometric series that would thus reach or pass 0
        repeats its last factor instead: 1, 10, 100 gets 0.1, not -8.
        """
        if len(self) < 2:
            return np.asarray(self.values[0] + (self.interval or 1) * np.arange(-1, 2))
        ends = self.values[[0, -1]]
        inner = self.values[[1, -2]]
        beyond = 2 * ends - inner
        if is_geometric(self.values):
            beyond = np.divide(ends**2, inner, out=beyond, where=(ends * inner > 0) & (ends * beyond <= 0))
        return np.concatenate([beyond[:1], self.values, beyond[1:]])

    def ranks(self, heights: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.values, heights)


def levels_of(lines: Contours, adjacency: Adjacency) -> Levels:
    """The levels of `lines`, whose `adjacency` tells which are supplementary and how they are spaced."""
    values, rank = np.unique(lines.levels, return_inverse=True)
    lower, upper = np.sort([rank[adjacency.first_line], rank[adjacency.second_line]], axis=0)
    skipped = _skipped_shares(lower, upper, adjacency.weight, len(values))
    has_open_lines = np.bincount(rank, ~lines.closed) > 0
    successive = upper == lower + 1
    return Levels(
        values=values,
        supplementary=_supplementary(values, skipped, has_open_lines),
        skipped=skipped,
        interval=usual_step(values),
        logarithmic=is_geometric(values) and _spaced_by_factors(values, adjacency.take(successive), lower[successive]),
    )


def _skipped_shares(lower: np.ndarray, upper: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` levels, the share of the slopes past it on which it is not drawn.

    Each pair of facing lines has the ranks `lower` and `upper`, and its rays skip every level between the two.
    """
    sloping = weight * (upper > lower)
    rising_from = np.bincount(lower, sloping, count)
    rising_to = np.bincount(upper, sloping, count)
    skipping = np.cumsum(rising_from - rising_to) - rising_from
    # Where a level is drawn, one slope gives it two rays: one that arrives and one that leaves.
    return np.asarray(np.maximum(skipping, 0) / np.maximum(skipping + (rising_from + rising_to) / 2, 1))


def _supplementary(values: np.ndarray, skipped: np.ndarray, has_open_lines: np.ndarray) -> np.ndarray:
    """Which levels are supplementary: those that are often skipped, and a series of every second level."""
    rank = np.arange(len(skipped))
    padded = np.pad(skipped, 1)
    skipped_beside = np.maximum(padded[:-2], padded[2:])
    often_skipped = skipped > OFTEN_SKIPPED
    alternating = has_open_lines & (skipped > SELDOM_SKIPPED) & (skipped > ALTERNATING_RATIO * skipped_beside)
    series = rank[alternating & (np.isin(rank + 2, rank[alternating]) | often_skipped)]

    # Other levels of that series may lie almost wholly in the flats, so that little skips them.
    plausible = skipped > ALTERNATING_RATIO * skipped_beside + 1e-9
    # Nothing can skip an outermost level. It belongs to the series if it carries that on with the same step.
    if len(series) > 1:
        for end, second, third in ((0, 1, 2), (-1, -2, -3)):
            same_step = np.isclose(values[second] - values[end], values[third] - values[second])
            plausible[end] = rank[third] in series and same_step
    return np.asarray(often_skipped | (plausible & np.isin(rank % 2, series % 2)))


def _spaced_by_factors(values: np.ndarray, pairs: Adjacency, band: np.ndarray) -> bool:
    """Whether the slope varies less from band to band on a logarithmic scale than on a linear one.

    `pairs` are the facing lines of successive levels, and `band` is the rank of the lower one of each.
    """
    if not len(pairs):
        return False
    rays = np.bincount(band, pairs.rays, len(values) - 1)
    length = np.bincount(band, pairs.length, len(values) - 1)
    seen = length > 0

    def spread_of_slopes(scaled: np.ndarray) -> float:
        return float(np.log(np.diff(scaled)[seen] * rays[seen] / length[seen]).std())

    return spread_of_slopes(np.arcsinh(values / knee_of(values))) < spread_of_slopes(values)


def knee_of(series: np.ndarray) -> float:
    """The k for which asinh(value / k) spaces a geometric series evenly.

    asinh is linear below its knee k and logarithmic above, so unlike a logarithm it takes 0 and either sign.
    """
    least, second = np.unique(np.abs(series[series != 0]))[:2]
    if series.min() <= 0 <= series.max():
        # The step from 0 to the least value is then about as long as the next.
        return float(least / np.sinh(np.log(second / least)))
    # Well below the value that would come before the least, so that the whole series is on the logarithmic part.
    return float(least**2 / second / 8)


def usual_step(values: np.ndarray) -> float:
    """The median step between the distinct values; 0 if there is but one."""
    steps = np.diff(np.unique(values))
    return float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0.0


def is_geometric(values: np.ndarray) -> bool:
    """Whether the sizes of the values grow by factors, not by steps. Zero and either sign may occur.

    >>> [is_geometric(np.array(v)) for v in ([1, 10, 100], [0, 1, 2, 5, 10, 20], [10, 20, 30, 400])]
    [True, True, False]
    """
    sizes = np.unique(np.abs(values[values != 0]))
    steps = np.diff(sizes)
    if len(sizes) < 3 or (np.diff(steps) <= 0).any() or steps[-1] < MIN_STEP_GROWTH * steps[0]:
        return False
    log_steps = np.diff(np.log(sizes))
    ratio = MAX_LOG_STEP_RATIO if len(sizes) > 3 else MAX_LOG_STEP_RATIO_OF_THREE
    return bool(log_steps.max() <= ratio * log_steps.min())
