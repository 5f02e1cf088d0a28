"""Skip-contour validation: withhold levels, rebuild them from the rest, and measure the difference."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..geometry.lines import Contours
from ..geometry.tracing import trace
from ..progress import Progress, silent, span
from .curves import Curve, reach, sample, segments, square_of
from .overlap import overlap
from .scores import Reason, Score, Truth, Validation
from .vanishing import HillsAndPits
from .withholding import Withheld

#: Makes the surface on the grid from these contours, and from no others. It may give the uncertainty as a second layer.
Builder = Callable[[Contours, Progress], np.ndarray]

#: Most cells in a validation. It holds several whole grids at once, and this many fit in 3 GiB.
MAX_CELLS = 25_000_000
#: Share of a run's time that goes into building its surface.
BUILDING = 0.75
#: Probes along a curve when only its greatest distance is wanted. Their number changes the time, not the result.
FEW_PROBES = 500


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
        layers = build(kept, span(step, 0, BUILDING)).reshape(-1, *truth.grid.shape)
        scores += _Comparison(run, layers, truth, squares, span(step, BUILDING, 1)).scores()
        surfaces.append(layers[0].copy())
    if not any(len(score.error) for score in scores):
        raise InputError(
            "No withheld contour lies in the area to be scored. The lowest and the highest level cannot be withheld: "
            "widen the extent or the mask to take in a level between them, or choose a smaller cell size."
        )
    return Validation(truth, runs, tuple(surfaces), tuple(sorted(scores, key=lambda score: score.level)))


class _Comparison:
    """One run's rebuilt surface beside the truth. Lines count in the `squares` between four scored cells."""

    def __init__(
        self, run: Sequence[Withheld], layers: np.ndarray, truth: Truth, squares: np.ndarray, progress: Progress
    ) -> None:
        surface, self.bound = layers[0], layers[1] if len(layers) > 1 else None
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
            bound=np.empty(0) if self.bound is None else _heights(self.bound, true.middle),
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
    return np.asarray(ndimage.map_coordinates(surface, places.T[::-1], float, order=1, mode="nearest"))
