"""Skip-contour validation: withhold levels, rebuild them from the rest, and measure the difference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from .curves import Curve, reach, sample, segments, square_of
from .errors import InputError
from .grid import Grid
from .lines import Contours
from .overlap import overlap
from .progress import Progress, silent, span
from .sheet import Sheet
from .surface import steps
from .tracing import trace
from .vanishing import HillsAndPits
from .withholding import Withheld, testable

#: Makes the surface on the grid from these contours, and from no others.
Builder = Callable[[Contours, Progress], np.ndarray]

#: Most cells in a validation. It holds several whole grids at once, and this many fit in 3 GiB.
MAX_CELLS = 25_000_000
#: Share of a run's time that goes into building its surface.
BUILDING = 0.75
#: Probes along a curve when only its greatest distance is wanted. Their number changes the time, not the result.
FEW_PROBES = 500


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
        sheet: Sheet,
        grid: Grid,
        surface: np.ndarray,
        inside: np.ndarray,
        ground: float = 1.0,
        progress: Progress = silent,
    ) -> Truth:
        """The truth of a `sheet` of all the contours, and of the `surface` made from it."""
        stepped = np.append(sheet.levels, -np.inf)[steps(sheet, grid, progress)]
        return cls(testable(sheet.mended), grid, surface, stepped, inside, ground)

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
    but for those named `_rest`, which leave both kinds out.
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

    def error_within(self, share: float) -> float:
        """The size of error that this share of the withheld lines' length does not exceed."""
        size = abs(self.joined("error"))
        order = np.argsort(size)
        covered = np.cumsum(self.joined("length")[order], dtype=float)
        return float(size[order[np.searchsorted(covered, share * covered[-1])]])


def validate(
    contours: Contours, runs: Sequence[Sequence[Withheld]], build: Builder, truth: Truth, progress: Progress = silent
) -> Validation:
    """Score the levels of each run against the surface that `build` makes without them.

    `build` is handed the other `contours` just as they were given, so nothing that is worked out from a map (mistyped
    heights, mended gaps, high sides, summits, its interval and spacing) can carry a trace of the withheld ones.
    """
    inside = truth.inside
    squares = inside[:-1, :-1] & inside[:-1, 1:] & inside[1:, :-1] & inside[1:, 1:]
    surfaces: list[np.ndarray] = []
    scores: list[Score] = []
    for number, run in enumerate(runs if squares.any() else ()):
        step = span(progress, number / len(runs), (number + 1) / len(runs))
        kept = contours.take(~np.isin(contours.levels, [one.level for one in run]))
        surfaces.append(build(kept, span(step, 0, BUILDING)))
        scores += _Comparison(run, surfaces[-1], truth, squares, span(step, BUILDING, 1)).scores()
    if not any(len(score.error) for score in scores):
        raise InputError(
            "No withheld contour lies in the area to be scored. The lowest and the highest level cannot be withheld: "
            "widen the extent or the mask to take in a level between them, or choose a smaller cell size."
        )
    return Validation(truth, runs, tuple(surfaces), tuple(sorted(scores, key=lambda score: score.level)))


class _Comparison:
    """One run's rebuilt surface beside the truth. Lines count in the `squares` between four scored cells."""

    def __init__(
        self, run: Sequence[Withheld], surface: np.ndarray, truth: Truth, squares: np.ndarray, progress: Progress
    ) -> None:
        self.run, self.surface, self.truth = run, surface, truth
        self.squares, self.progress = squares, progress
        self.areas = overlap(run, truth.stepped, truth.surface, surface, truth.inside, span(progress, 0, 0.15))
        self.true_hills = HillsAndPits(self.areas.true, self.areas.rebuilt, len(run), span(progress, 0.15, 0.2))
        self.rebuilt_hills = HillsAndPits(self.areas.rebuilt, self.areas.true, len(run), span(progress, 0.2, 0.25))
        self.traced = trace(
            lambda start, stop: np.where(truth.inside[start:stop], surface[start:stop], np.float32(np.nan)),
            truth.grid,
            np.array([one.level for one in run]),
            span(progress, 0.25, 0.5),
        ).lines()

    def scores(self) -> list[Score]:
        # A level's searches differ too much in length to share its span, but each must let a cancel through.
        shares = np.linspace(0.5, 1, len(self.run), endpoint=False)
        return [self._score(k, span(self.progress, share, share)) for k, share in enumerate(shares)]

    def _scored(self, curve: Curve, lines: np.ndarray) -> tuple[Curve, np.ndarray]:
        """Those pieces of `curve`, and their `lines`, that lie in the scored area."""
        grid = self.truth.grid
        chosen = ((curve.middle >= 0) & (curve.middle <= (grid.cols - 1, grid.rows - 1))).all(axis=1)
        chosen &= self.squares[square_of(curve.middle, grid.shape)]
        return curve.take(chosen), lines[chosen]

    def _score(self, k: int, progress: Progress) -> Score:
        progress(0)
        one, truth = self.run[k], self.truth
        traced = self.traced.take(self.traced.levels == one.level)
        true, lines = self._scored(*sample(truth.at(one.level), truth.grid))
        if not len(true):
            return Score(one, (Reason.OUTSIDE,), traced)
        error = _heights(self.surface, true.middle) - one.level
        vanished = self.true_hills.lone(k, true.middle, lines, error)
        rebuilt, lines = self._scored(*segments(traced, truth.grid))
        invented = self.rebuilt_hills.lone(
            k, rebuilt.middle, lines, _heights(truth.surface, rebuilt.middle) - one.level
        )
        # The contour below is often the very edge of the scored area, such as a shore, so all of it can be reached.
        below, lines = sample(truth.at(one.below), truth.grid, margin=1)

        measures = {"surface_rmse": self.areas.surface_rmse[k]}
        out, lower = [(true, rebuilt, vanished.samples)], [(true, below)]
        # A supplementary contour is drawn only in places, so a rebuilt line far from it is no fault.
        if not one.supplementary:
            measures |= {"jaccard": self.areas.jaccard[k], "band_jaccard": self.areas.band_jaccard[k]}
            out, lower = [*out, (rebuilt, true, invented.samples)], [*lower, (self._scored(below, lines)[0], true)]
        distances = _distances(out, progress) if len(rebuilt) else {}
        if len(below):
            distances["hausdorff_below"] = max(reach(*way, progress, FEW_PROBES)[0] for way in lower if len(way[0]))
        measures |= {name: cells * truth.grid.cell * truth.ground for name, cells in distances.items()}
        reasons = {
            Reason.ZERO_LEVEL: one.level == 0,
            Reason.NOT_REBUILT: not len(rebuilt),
            Reason.NO_CELLS: np.isnan(list(measures.values())).any(),
            Reason.BELOW_OUTSIDE: not len(below),
            Reason.SUPPLEMENTARY: one.supplementary,
        }
        return Score(
            one,
            tuple(reason for reason, holds in reasons.items() if holds),
            traced,
            true.middle,
            error,
            true.length,
            vanished.samples,
            vanished.hills,
            vanished.pits,
            0 if one.supplementary else len(invented.hills) + len(invented.pits),
            **{name: float(value) for name, value in measures.items() if not np.isnan(value)},
        )


def _distances(ways: list[tuple[Curve, Curve, np.ndarray]], progress: Progress) -> dict[str, float]:
    """Hausdorff distances in cells. Each way is from one curve to another, with the first one's lone samples."""
    whole, rest = [], []
    for one, other, lone in ways:
        whole.append(reach(one, other, progress))
        if not lone.all():
            rest.append(reach(one.take(~lone), other, progress, FEW_PROBES)[0] if lone.any() else whole[-1][0])
    greatest, most = np.max(whole, axis=0)
    return {"hausdorff": greatest, "hausdorff95": most} | ({"hausdorff_rest": max(rest)} if rest else {})


def _heights(surface: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`surface` at each place, linear between the four cells around it."""
    row, col = square_of(places, surface.shape)
    east, south = (places - np.column_stack([col, row])).T
    north_side = surface[row, col] * (1 - east) + surface[row, col + 1] * east
    south_side = surface[row + 1, col] * (1 - east) + surface[row + 1, col + 1] * east
    return np.asarray(north_side * (1 - south) + south_side * south)


def _mean(values: np.ndarray, weights: np.ndarray) -> float | None:
    return float(np.average(values, weights=weights)) if weights.any() else None


def _rms(values: np.ndarray, weights: np.ndarray) -> float | None:
    return None if (mean := _mean(values**2, weights)) is None else mean**0.5
