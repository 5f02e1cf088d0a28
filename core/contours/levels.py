"""The levels of a map, and what its values stand for."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..geometry.lines import Contours
from .adjacency import Adjacency

#: A level that is missing from this share of the slopes that pass it is supplementary.
SKIPPED = 0.2
#: So is every second level, if each is missing from this share, and this many times as often as those beside it.
SELDOM_SKIPPED, ALTERNATING = 0.06, 3.0
#: In a geometric series, the widest step is at least this many times the narrowest,
STEEP_SERIES = 4.0
#: and its logarithms' steps differ by at most this factor, as those of 1, 5, 10, 50 do.
EVEN_LOGS = 2.5


class Values(IntEnum):
    """What the contours show. The numbers are those of the parameter VALUES."""

    LAND = 1
    DEPTHS = 2
    OTHER = 3


@dataclass(frozen=True, eq=False)
class Levels:
    """The distinct `values` of a map's contours, in rising order. A level's *rank* is its place among them.

    supplementary: whether each is drawn only in places, as between the main levels on flat ground.
    skipped: the evidence for that, the share of the slopes past each level on which it is not drawn.
    interval: the usual step; 0 for a single level.
    logarithmic: they are a geometric series, and the lines are spaced as if the values grew by factors.
    """

    values: np.ndarray
    supplementary: np.ndarray
    skipped: np.ndarray
    interval: float
    logarithmic: bool = False

    def __len__(self) -> int:
        return len(self.values)

    @property
    def even(self) -> bool:
        """Whether all steps are of one interval."""
        return bool(np.allclose(np.diff(self.values), self.interval, rtol=1e-3, atol=0))

    @property
    def padded(self) -> np.ndarray:
        """The values with one more at either end: as far as a pit or a summit may go. No series is led through 0."""
        if len(self) < 2:
            return np.asarray(self.values[0] + (self.interval or 1) * np.arange(-1, 2))
        ends, inner = self.values[[0, -1]], self.values[[1, -2]]
        beyond = 2 * ends - inner
        if is_geometric(self.values):
            beyond = np.divide(ends**2, inner, out=beyond, where=(ends * inner > 0) & (ends * beyond <= 0))
        return np.concatenate([beyond[:1], self.values, beyond[1:]])

    def ranks(self, heights: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.values, heights)


def levels_of(lines: Contours, adjacency: Adjacency) -> Levels:
    values, rank = np.unique(lines.levels, return_inverse=True)
    low, high = np.sort([rank[adjacency.first // 2], rank[adjacency.second // 2]], axis=0)
    size, weight = len(values), adjacency.weight * (high > low)
    starts, ends = np.bincount(low, weight, size), np.bincount(high, weight, size)
    leaping = np.cumsum(starts - ends) - starts
    skipped = np.maximum(leaping, 0) / np.maximum(leaping + (starts + ends) / 2, 1)

    logarithmic = False
    if is_geometric(values) and (high == low + 1).any():
        # The scale on which the slope changes less from band to band.
        pairs, band = adjacency.take(high == low + 1), low[high == low + 1]
        rays, length = (np.bincount(band, column, size - 1) for column in (pairs.rays, pairs.length))
        spreads = [
            np.log(np.diff(scaled)[length > 0] * rays[length > 0] / length[length > 0]).std()
            for scaled in (values, np.arcsinh(values / knee_of(values)))
        ]
        logarithmic = bool(spreads[1] < spreads[0])
    extra = _supplementary(values, skipped, np.bincount(rank, ~lines.closed) > 0)
    return Levels(values, extra, skipped, usual_step(values), logarithmic)


def _supplementary(values: np.ndarray, skipped: np.ndarray, has_ends: np.ndarray) -> np.ndarray:
    padded, rank = np.pad(skipped, 1), np.arange(len(skipped))
    beside = np.maximum(padded[:-2], padded[2:])
    alternating = has_ends & (skipped > SELDOM_SKIPPED) & (skipped > ALTERNATING * beside)
    series = rank[alternating & (np.isin(rank + 2, rank[alternating]) | (skipped > SKIPPED))]
    # The others of a series may lie wholly in the flats, or be outermost, so that little or nothing skips them.
    rest = skipped > ALTERNATING * beside + 1e-9
    for end, inner, next_ in ((0, 1, 2), (-1, -2, -3)) if len(series) > 1 else ():
        rest[end] = rank[next_] in series and np.isclose(values[inner] - values[end], values[next_] - values[inner])
    return np.asarray((skipped > SKIPPED) | (rest & np.isin(rank % 2, series % 2)))


def knee_of(series: np.ndarray) -> float:
    """The k for which asinh(value / k) spaces a geometric series evenly. Unlike a logarithm, it takes any value."""
    least, second = np.unique(np.abs(series[series != 0]))[:2]
    return float(
        least / np.sinh(np.log(second / least)) if series.min() <= 0 <= series.max() else least**2 / second / 8
    )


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
    steps, factors = np.diff(sizes), np.diff(np.log(sizes))
    if len(sizes) < 3 or (np.diff(steps) <= 0).any() or steps[-1] < STEEP_SERIES * steps[0]:
        return False
    return bool(factors.max() <= (EVEN_LOGS if len(sizes) > 3 else 1.5) * factors.min())
