"""What a validation found: the measures of each withheld level, and of all of them together.

The *error* is the rebuilt surface minus the level, sampled evenly along the withheld contour, at most a cell apart.
It is in the contours' unit of height. Distances are in the unit that `Truth.unit_length` gives.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..geometry.lines import Contours
from .withholding import Fold, Truth, WithheldLevel

#: Stands in for an uncertainty of 0 as a divisor, in the unit of height.
LEAST_UNCERTAINTY = 1e-30


class NullReason(Enum):
    """Why a measure has no value."""

    #: No measure at all: the level's contour lies outside the scored area.
    OUTSIDE = auto()
    #: No `mape`, which divides by the level.
    ZERO_LEVEL = auto()
    #: No `hausdorff` or `hausdorff95`: the rebuilt surface has no contour at this level.
    NOT_REBUILT = auto()
    #: No `surface_rmse`, `jaccard` or `band_jaccard`: the ground that it measures holds no cell's centre.
    NO_CELLS = auto()
    #: No `hausdorff_below`: the contour below is off the grid.
    BELOW_OUTSIDE = auto()
    #: No `jaccard` or `band_jaccard`: the level is drawn only in places.
    SUPPLEMENTARY = auto()


@dataclass(frozen=True, eq=False)
class Score:
    """The measures of one withheld level. One that is undefined is None.

    They include the hills and pits that vanished or were invented, but for `rmse_matched` and `hausdorff_matched`.
    """

    withheld: WithheldLevel
    #: Why some measures are None.
    reasons: tuple[NullReason, ...]
    #: The rebuilt surface's contour at this level, in the map's coordinates.
    rebuilt: Contours

    #: (n, 2): the samples of the true contour, as (column, row).
    places: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    #: (n,): the error at each. It is positive where the rebuilt value is too large.
    error: np.ndarray = field(default_factory=lambda: np.empty(0))
    #: (n,): the length of line that each stands for, in cell heights.
    length: np.ndarray = field(default_factory=lambda: np.empty(0))
    #: (n,): whether each lies round a hill or pit that vanished.
    vanished: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    #: (n,): the rebuilt surface's uncertainty (LE90) at each. Empty if its method gives none.
    uncertainty: np.ndarray = field(default_factory=lambda: np.empty(0))

    #: (hills, 2) and (pits, 2): a place on each closed high and each closed low that vanished, as (column, row).
    hills: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    pits: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    #: How many hills and pits only the rebuilt contour has.
    invented: int = 0

    #: The rebuilt surface against the one from all contours, over the two bands beside the level.
    surface_rmse: float | None = None
    #: Intersection over union of the true and the rebuilt TER. It flatters: other contours give most of a TER.
    jaccard: float | None = None
    #: The same within the two bands only.
    band_jaccard: float | None = None
    #: The greatest distance from the true contour to the rebuilt one, or back. One vanished hill can set it.
    hausdorff: float | None = None
    #: The greater of the two directions' 95th percentiles.
    hausdorff95: float | None = None
    #: `hausdorff` without the hills and pits that vanished or were invented.
    hausdorff_matched: float | None = None
    #: `hausdorff` between the true contour and the one below it: what no interpolation at all would score.
    hausdorff_below: float | None = None

    @property
    def level(self) -> float:
        return self.withheld.level

    @property
    def vanished_count(self) -> int:
        return len(self.hills) + len(self.pits)

    @property
    def rmse(self) -> float | None:
        return _root_mean_square(self.error, self.length)

    @property
    def rmse_matched(self) -> float | None:
        return _root_mean_square(self.error, self.length * ~self.vanished)

    @property
    def bias(self) -> float | None:
        """The mean error."""
        return _mean(self.error, self.length)

    @property
    def mape(self) -> float | None:
        """The mean absolute percentage error. It depends on the datum: 3 m is 0.2% at 1,500 m, and 30% at 10 m."""
        return _mean(100 * abs(self.error / self.level), self.length) if self.level else None


@dataclass(frozen=True, eq=False)
class Validation:
    """A whole validation. Its arrays are those of the `scores`, end to end, and are joined anew at each use.

    Height errors are pooled over the length of all withheld lines, so a long contour weighs more than a short one.
    """

    truth: Truth
    folds: Sequence[Fold]
    #: For each fold, the (rows, cols) surface that was rebuilt without it.
    surfaces: tuple[np.ndarray, ...]
    #: One for each withheld level, lowest first.
    scores: tuple[Score, ...]

    @property
    def places(self) -> np.ndarray:
        return np.concatenate([score.places for score in self.scores])

    @property
    def error(self) -> np.ndarray:
        return np.concatenate([score.error for score in self.scores])

    @property
    def length(self) -> np.ndarray:
        return np.concatenate([score.length for score in self.scores])

    @property
    def vanished(self) -> np.ndarray:
        return np.concatenate([score.vanished for score in self.scores])

    @property
    def uncertainty(self) -> np.ndarray:
        return np.concatenate([score.uncertainty for score in self.scores])

    @property
    def hills(self) -> np.ndarray:
        return np.concatenate([score.hills for score in self.scores])

    @property
    def pits(self) -> np.ndarray:
        return np.concatenate([score.pits for score in self.scores])

    @property
    def invented(self) -> int:
        return sum(score.invented for score in self.scores)

    @property
    def vanished_percent(self) -> float:
        """How much of the withheld lines' length lies round hills and pits that vanished."""
        length = self.length
        return float(100 * length[self.vanished].sum() / length.sum())

    @property
    def intervals(self) -> np.ndarray:
        """(levels, 2): the interval below and above each level that was measured.

        Supplementary levels count only if no regular one was measured.
        """
        measured = [score.withheld for score in self.scores if score.rmse is not None]
        chosen = [withheld for withheld in measured if not withheld.supplementary] or measured
        return np.array([(withheld.level - withheld.below, withheld.above - withheld.level) for withheld in chosen])

    @property
    def rmse(self) -> float:
        return _root_mean_square(self.error, self.length) or 0.0

    @property
    def rmse_matched(self) -> float | None:
        return _root_mean_square(self.error, self.length * ~self.vanished)

    @property
    def bias(self) -> float:
        return _mean(self.error, self.length) or 0.0

    @property
    def mape(self) -> float | None:
        """It leaves out level 0."""
        defined = [score for score in self.scores if score.mape is not None]
        return _mean(np.array([score.mape for score in defined]), np.array([score.length.sum() for score in defined]))

    @property
    def jaccard(self) -> float | None:
        """The mean over the levels."""
        values = [score.jaccard for score in self.scores if score.jaccard is not None]
        return float(np.mean(values)) if values else None

    @property
    def hausdorff(self) -> float | None:
        """The greatest over the levels."""
        return _greatest([score.hausdorff for score in self.scores])

    @property
    def hausdorff_matched(self) -> float | None:
        return _greatest([score.hausdorff_matched for score in self.scores])

    @property
    def covered(self) -> float | None:
        """The share of the withheld lines' length on which the error is within the uncertainty, if there is one."""
        uncertainty = self.uncertainty
        return _mean(abs(self.error) <= uncertainty, self.length) if len(uncertainty) else None

    def error_within(self, share: float) -> float:
        """The size of error that this share of the withheld lines' length does not exceed."""
        return _quantile(abs(self.error), self.length, share)

    def uncertainty_factor(self, share: float) -> float:
        """By how much the uncertainty would have to be multiplied to hold on this share of that length."""
        return _quantile(abs(self.error) / np.maximum(self.uncertainty, LEAST_UNCERTAINTY), self.length, share)


def _mean(values: np.ndarray, weights: np.ndarray) -> float | None:
    return float(np.average(values, weights=weights)) if weights.any() else None


def _root_mean_square(values: np.ndarray, weights: np.ndarray) -> float | None:
    mean_square = _mean(values**2, weights)
    return None if mean_square is None else mean_square**0.5


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order], dtype=float)
    return float(values[order[np.searchsorted(cumulative, share * cumulative[-1])]])


def _greatest(values: list[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)
