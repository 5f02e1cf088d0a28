"""The heights that were assigned, and what became of the numbers."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .questions import Questions


class Provenance(IntEnum):
    """Where the height of a line comes from."""

    GIVEN = 0
    LABEL = 1
    DEDUCED = 2
    GUESSED = 3
    NO_CONTOUR = 4


@dataclass(frozen=True)
class Outvoted:
    """A number `z` at (`x`, `y`) that does not fit the rest, which give the line there the height `likely`."""

    x: float
    y: float
    z: float
    likely: float


@dataclass(frozen=True, eq=False)
class Use:
    """How many numbers of one kind were `used`, and which were `outvoted`. The rest are by no line or on no level."""

    used: int
    outvoted: list[Outvoted]


@dataclass(frozen=True, eq=False)
class Assigned:
    """The `heights` of the lines, NaN for one that is no contour, and the `sources` of them.

    guessed: the share of the contours' length that is guessed.
    interval_sure: whether the numbers rule out other intervals, and other levels. `other_interval` fits next best.
    miscounted: whether the count of lines between the numbers is often wrong.
    anchored: whether there was any number to go by. If not, the lowest line is at 0.
    given: the use of the lines' own heights. A line keeps its height even if that is outvoted.
    """

    heights: np.ndarray
    sources: np.ndarray
    guessed: float
    interval: float
    interval_sure: bool
    other_interval: float | None
    miscounted: bool
    anchored: bool
    questions: Questions
    given: Use
    labels: Use
    spots: Use
