"""What a validation measures against, and what it found: for each level, and for all together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..contours.contour_map import ContourMap
from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..median.stepped import ter_ranks
from ..progress import Progress, silent
from .withholding import Withheld, testable


class Reason(Enum):
    """Why a measure has no value."""

    OUTSIDE = auto()
    ZERO_LEVEL = auto()
    NOT_REBUILT = auto()
    NO_CELLS = auto()
    BELOW_OUTSIDE = auto()
    SUPPLEMENTARY = auto()


@dataclass(frozen=True, eq=False)
class Truth:
    """What all the contours give on `grid`. None of it reaches a rebuilt surface.

    `contours` are the lines to score against. `stepped` is the highest level whose TER holds each cell, and minus
    infinity below all. Only the cells `inside` are scored. `ground` is the length of a unit of y, in the unit wanted
    for distances.
    """

    contours: Contours
    grid: Grid
    surface: np.ndarray
    stepped: np.ndarray
    inside: np.ndarray
    ground: float = 1.0

    @classmethod
    def of(
        cls,
        contour_map: ContourMap,
        grid: Grid,
        surface: np.ndarray,
        inside: np.ndarray,
        ground: float = 1.0,
        progress: Progress = silent,
    ) -> Truth:
        """The truth of a `contour_map` of all the contours, and of the `surface` made from it."""
        stepped = np.append(contour_map.levels.values, -np.inf)[ter_ranks(contour_map, grid, progress)]
        return cls(testable(contour_map.mended), grid, surface, stepped, inside, ground)

    def at(self, level: float) -> Contours:
        """The true contour of one level."""
        return self.contours.take(self.contours.levels == level)


def _no_places() -> np.ndarray:
    return np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Score:
    """One withheld level. A measure that is undefined is None, for one of the `reasons`.

    `places` are even samples of the true contour, as (column, row). Each has an `error`, stands for a `length` of
    line, and may lie round a hill or pit that `vanished`; `hills` and `pits` hold one place for each of those.
    `invented` counts the hills and pits that only the `rebuilt` contour has. The measures count them all,
    but for those named `_rest`, which leave both kinds out. `bound` is the rebuilt surface's uncertainty at the
    places, if its method has one.
    """

    withheld: Withheld
    reasons: tuple[Reason, ...]
    rebuilt: Contours
    places: np.ndarray = field(default_factory=_no_places)
    error: np.ndarray = field(default_factory=lambda: np.empty(0))
    length: np.ndarray = field(default_factory=lambda: np.empty(0))
    vanished: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    hills: np.ndarray = field(default_factory=_no_places)
    pits: np.ndarray = field(default_factory=_no_places)
    invented: int = 0
    surface_rmse: float | None = None
    jaccard: float | None = None
    band_jaccard: float | None = None
    hausdorff: float | None = None
    hausdorff95: float | None = None
    hausdorff_rest: float | None = None
    hausdorff_below: float | None = None
    bound: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def level(self) -> float:
        return self.withheld.level

    @property
    def rmse(self) -> float | None:
        return _rms(self.error, self.length)

    @property
    def rmse_rest(self) -> float | None:
        return _rms(self.error, self.length * ~self.vanished)

    @property
    def bias(self) -> float | None:
        return _mean(self.error, self.length)

    @property
    def mape(self) -> float | None:
        return _mean(100 * abs(self.error / self.level), self.length) if self.level else None


@dataclass(frozen=True, eq=False)
class Validation:
    """The `scores`, lowest level first, and the surface that each of the `runs` rebuilt.

    Height errors are pooled over the length of all withheld lines.
    """

    truth: Truth
    runs: Sequence[Sequence[Withheld]]
    surfaces: tuple[np.ndarray, ...]
    scores: tuple[Score, ...]

    def joined(self, name: str) -> np.ndarray:
        """One of the arrays of a `Score`, for all levels end to end."""
        return np.concatenate([getattr(score, name) for score in self.scores])

    def defined(self, name: str) -> list[float]:
        """One of the measures of a `Score`, for the levels that have it."""
        return [value for score in self.scores if (value := getattr(score, name)) is not None]

    @property
    def rmse(self) -> float:
        return _rms(self.joined("error"), self.joined("length")) or 0.0

    @property
    def rmse_rest(self) -> float | None:
        return _rms(self.joined("error"), self.joined("length") * ~self.joined("vanished"))

    @property
    def bias(self) -> float:
        return _mean(self.joined("error"), self.joined("length")) or 0.0

    @property
    def mape(self) -> float | None:
        lengths = [score.length.sum() for score in self.scores if score.mape is not None]
        return _mean(np.array(self.defined("mape")), np.array(lengths))

    @property
    def jaccard(self) -> float | None:
        """The mean over the levels."""
        return float(np.mean(values)) if (values := self.defined("jaccard")) else None

    @property
    def hausdorff(self) -> float | None:
        """The greatest over the levels."""
        return max(self.defined("hausdorff"), default=None)

    @property
    def invented(self) -> int:
        return sum(score.invented for score in self.scores)

    @property
    def covered(self) -> float | None:
        """The share of the withheld lines' length on which the error is within the uncertainty."""
        bound = self.joined("bound")
        return _mean(abs(self.joined("error")) <= bound, self.joined("length")) if len(bound) else None

    def error_within(self, share: float) -> float:
        """The size of error that this share of the withheld lines' length does not exceed."""
        return self._quantile(abs(self.joined("error")), share)

    def bound_factor(self, share: float) -> float:
        """By how much the uncertainty would have to be multiplied to hold on this share of that length."""
        return self._quantile(abs(self.joined("error")) / np.maximum(self.joined("bound"), 1e-30), share)

    def _quantile(self, values: np.ndarray, share: float) -> float:
        order = np.argsort(values)
        length = np.cumsum(self.joined("length")[order], dtype=float)
        return float(values[order[np.searchsorted(length, share * length[-1])]])


def _mean(values: np.ndarray, weights: np.ndarray) -> float | None:
    return float(np.average(values, weights=weights)) if weights.any() else None


def _rms(values: np.ndarray, weights: np.ndarray) -> float | None:
    return None if (mean := _mean(values**2, weights)) is None else mean**0.5
