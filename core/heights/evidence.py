"""All that is known of a map whose lines lack heights."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..columns import Columns
from ..contours.levels import Values
from ..geometry.lines import Contours


@dataclass(frozen=True, eq=False)
class Numbers(Columns):
    """Heights `z` at the places `xy`."""

    xy: np.ndarray
    z: np.ndarray

    @classmethod
    def none(cls) -> Numbers:
        return cls(np.empty((0, 2)), np.empty(0))


@dataclass(frozen=True, eq=False)
class Evidence:
    """`contours` have NaN for a level that is unknown. `labels` lie on or beside a line, or in a gap of it.

    interval: None to find it from the numbers.
    index: for each line, 1 if it is drawn as an index contour, 0 if not, and NaN if that is unknown.
    stretch: the ground length of a unit of x, in units of y.
    """

    contours: Contours
    labels: Numbers = field(default_factory=Numbers.none)
    spots: Numbers = field(default_factory=Numbers.none)
    interval: float | None = None
    index: np.ndarray | None = None
    values: Values = Values.LAND
    stretch: float = 1.0
