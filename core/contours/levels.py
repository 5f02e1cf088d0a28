"""The levels of a map, and what its values stand for."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

#: In a geometric series, the widest step is at least this many times the narrowest,
STEEP_SERIES = 4.0
#: and its logarithms' steps differ by at most this factor, as those of 1, 5, 10, 50 do.
EVEN_LOGS = 2.5


class Values(IntEnum):
    """What the contours show. The numbers are those of the parameter VALUES."""

    LAND = 1
    DEPTHS = 2
    OTHER = 3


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
