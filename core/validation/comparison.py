"""The validation itself: rebuild the surface without each fold, and score the fold's levels against the truth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..geometry.tracing import trace
from ..progress import Progress, Steps, one_by_one, silent, tick_of
from .areas import FoldOverlap, HillsAndPits, find_hills_and_pits, measure_overlap, square_of
from .hausdorff import CurvePieces, directed_distance, even_pieces, greatest_distance, traced_pieces
from .scores import NullReason, Score, Validation
from .withholding import Fold, Truth

#: Makes a surface on the truth's grid from these contours, and from no others. It returns the heights as
#: (rows, cols) or (1, rows, cols), or the heights and their uncertainty as (2, rows, cols).
SurfaceBuilder = Callable[[Contours, Progress], np.ndarray]

#: Most cells in a validation. It holds several whole grids at once, and this many fit in 3 GiB.
MAX_CELLS = 25_000_000


@dataclass(frozen=True, eq=False)
class RebuiltSurface:
    """The surface that was made without the levels of one fold."""

    #: (rows, cols).
    heights: np.ndarray
    #: (rows, cols): the error that each cell should stay within nine times in ten, if the method gives that.
    uncertainty: np.ndarray | None


@dataclass(frozen=True, eq=False)
class FoldComparison:
    """What is worked out once for a fold, and serves to score each of its levels."""

    fold: Fold
    rebuilt: RebuiltSurface
    overlap: FoldOverlap
    #: Those of the true ground. The unmatched ones have vanished.
    true_hills: HillsAndPits
    #: Those of the rebuilt surface. The unmatched ones are invented.
    rebuilt_hills: HillsAndPits
    #: The rebuilt surface's contours at the fold's levels, in the map's coordinates.
    traced: Contours


@dataclass(frozen=True)
class ContourDistances:
    """The measures of `Score` with these names, which are None if nothing of the level was rebuilt."""

    hausdorff: float | None = None
    hausdorff95: float | None = None
    hausdorff_matched: float | None = None


def validate(
    contours: Contours, folds: Sequence[Fold], build: SurfaceBuilder, truth: Truth, progress: Progress = silent
) -> Validation:
    """Score the levels of each fold against the surface that `build` makes without them.

    `contours` are the lines as they were given, before any mending.
    """
    scored_squares = _scored_squares(truth.inside)
    if not scored_squares.any():
        raise _nothing_to_score()
    surfaces: list[np.ndarray] = []
    scores: list[Score] = []
    for fold, fold_progress in one_by_one(folds, progress):
        steps = Steps(fold_progress, rebuilding=75, overlapping=4, labelling=2, tracing=6, scoring=13)

        rebuilt = _rebuild_without(fold, contours, build, truth.grid, steps.rebuilding)
        overlap = measure_overlap(fold, truth, rebuilt.heights, steps.overlapping)
        true_hills = find_hills_and_pits(overlap.true, overlap.rebuilt, len(fold), tick_of(steps.labelling))
        rebuilt_hills = find_hills_and_pits(overlap.rebuilt, overlap.true, len(fold), tick_of(steps.labelling))
        traced = _trace_levels(fold, rebuilt.heights, truth, steps.tracing)
        comparison = FoldComparison(fold, rebuilt, overlap, true_hills, rebuilt_hills, traced)
        for level_index, level_progress in one_by_one(range(len(fold)), steps.scoring):
            scores.append(_score_level(comparison, level_index, truth, scored_squares, level_progress))

        # These hold a dozen whole grids, whose memory the next fold needs.
        del comparison, overlap, true_hills, rebuilt_hills, traced
        surfaces.append(rebuilt.heights.copy())  # A view would keep the uncertainty alive too.
    if not any(len(score.error) for score in scores):
        raise _nothing_to_score()
    return Validation(truth, folds, tuple(surfaces), tuple(sorted(scores, key=lambda score: score.level)))


def _nothing_to_score() -> InputError:
    return InputError(
        "No withheld contour lies in the area to be scored. The lowest and the highest level cannot be withheld: "
        "widen the extent or the mask to take in a level between them, or choose a smaller cell size."
    )


def _rebuild_without(
    fold: Fold, contours: Contours, build: SurfaceBuilder, grid: Grid, progress: Progress
) -> RebuiltSurface:
    """The surface from the contours of all other levels.

    `build` gets those just as they were given, so nothing that is worked out from a map (wrong heights, bridged
    gaps, high sides, summits, its interval and spacing) can carry a trace of the withheld lines. The price is that
    each thinned map is mended by itself: a height that is only a few intervals out can pass there, and add to the
    error.
    """
    kept = contours.take(~np.isin(contours.levels, [withheld.level for withheld in fold]))
    layers = build(kept, progress).reshape(-1, *grid.shape)
    return RebuiltSurface(heights=layers[0], uncertainty=layers[1] if len(layers) > 1 else None)


def _trace_levels(fold: Fold, heights: np.ndarray, truth: Truth, progress: Progress) -> Contours:
    """The contours of a rebuilt surface at the levels of its fold, within the scored cells."""

    def read_rows(start: int, stop: int) -> np.ndarray:
        return np.where(truth.inside[start:stop], heights[start:stop], np.float32(np.nan))

    return trace(read_rows, truth.grid, np.array([withheld.level for withheld in fold]), progress).lines()


def _score_level(
    comparison: FoldComparison, level_index: int, truth: Truth, scored_squares: np.ndarray, progress: Progress
) -> Score:
    """All the measures of one level of a fold."""
    progress(0)
    withheld = comparison.fold[level_index]
    traced = comparison.traced.take(comparison.traced.levels == withheld.level)
    true = _scored_pieces(even_pieces(truth.at(withheld.level), truth.grid), scored_squares)
    if not len(true):
        return Score(withheld, (NullReason.OUTSIDE,), traced)
    rebuilt = _scored_pieces(traced_pieces(traced, truth.grid), scored_squares)
    # The contour below is often the very edge of the scored area, such as a shore. So distances to it may end
    # anywhere on it, up to a cell beyond the grid.
    below = even_pieces(truth.at(withheld.below), truth.grid, margin=1)

    error = _bilinear(comparison.rebuilt.heights, true.middle) - withheld.level
    vanished = comparison.true_hills.unmatched_rings(level_index, true, error)
    reverse_error = _bilinear(truth.surface, rebuilt.middle) - withheld.level
    invented = comparison.rebuilt_hills.unmatched_rings(level_index, rebuilt, reverse_error)

    # A supplementary contour is drawn only in places, so a rebuilt line far from it is no fault: it has no Jaccard
    # index and nothing is invented, and its distances run from the true contour only.
    regular = not withheld.supplementary
    surface_rmse = _number_or_none(comparison.overlap.surface_rmse[level_index])
    jaccard = _number_or_none(comparison.overlap.jaccard[level_index]) if regular else None
    band_jaccard = _number_or_none(comparison.overlap.band_jaccard[level_index]) if regular else None

    distances = ContourDistances()
    if len(rebuilt):
        directions = [(true, rebuilt, vanished.pieces)]
        if regular:
            directions.append((rebuilt, true, invented.pieces))
        distances = _contour_distances(directions, truth, progress)
    hausdorff_below = None
    if len(below):
        cells = greatest_distance(true, below, progress)
        if regular and len(scored_below := _scored_pieces(below, scored_squares)):
            cells = max(cells, greatest_distance(scored_below, true, progress))
        hausdorff_below = truth.distance(cells)

    applies = {
        NullReason.ZERO_LEVEL: withheld.level == 0,
        NullReason.NOT_REBUILT: not len(rebuilt),
        NullReason.NO_CELLS: surface_rmse is None or (regular and None in (jaccard, band_jaccard)),
        NullReason.BELOW_OUTSIDE: not len(below),
        NullReason.SUPPLEMENTARY: withheld.supplementary,
    }
    uncertainty = comparison.rebuilt.uncertainty
    return Score(
        withheld,
        reasons=tuple(reason for reason in applies if applies[reason]),
        rebuilt=traced,
        places=true.middle,
        error=error,
        length=true.length,
        vanished=vanished.pieces,
        uncertainty=np.empty(0) if uncertainty is None else _bilinear(uncertainty, true.middle),
        hills=vanished.hills,
        pits=vanished.pits,
        invented=len(invented.hills) + len(invented.pits) if regular else 0,
        surface_rmse=surface_rmse,
        jaccard=jaccard,
        band_jaccard=band_jaccard,
        hausdorff=distances.hausdorff,
        hausdorff95=distances.hausdorff95,
        hausdorff_matched=distances.hausdorff_matched,
        hausdorff_below=hausdorff_below,
    )


def _contour_distances(
    directions: list[tuple[CurvePieces, CurvePieces, np.ndarray]], truth: Truth, progress: Progress
) -> ContourDistances:
    """The greatest of each distance over the `directions`.

    A direction is the curve to measure from, the curve to measure to, and which pieces of the first are unmatched.
    """
    of_all, of_matched = [], []
    for source, target, unmatched in directions:
        distance = directed_distance(source, target, progress)
        of_all.append(distance)
        if not unmatched.any():
            of_matched.append(distance.greatest)
        elif not unmatched.all():
            of_matched.append(greatest_distance(source.take(~unmatched), target, progress))
    return ContourDistances(
        hausdorff=truth.distance(max(distance.greatest for distance in of_all)),
        hausdorff95=truth.distance(max(distance.percentile95 for distance in of_all)),
        hausdorff_matched=truth.distance(max(of_matched)) if of_matched else None,
    )


def _scored_squares(inside: np.ndarray) -> np.ndarray:
    """(rows - 1, cols - 1): whether the four cells at a square's corners are all scored. Lines count only there."""
    return np.asarray(inside[:-1, :-1] & inside[:-1, 1:] & inside[1:, :-1] & inside[1:, 1:])


def _scored_pieces(curve: CurvePieces, scored_squares: np.ndarray) -> CurvePieces:
    """The pieces whose middle lies in a scored square."""
    last_row, last_col = scored_squares.shape
    on_grid = ((curve.middle >= 0) & (curve.middle <= (last_col, last_row))).all(axis=1)
    return curve.take(on_grid & scored_squares[square_of(curve.middle, (last_row + 1, last_col + 1))])


def _bilinear(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """A grid of `values` at each of the `places`, (column, row), interpolated between the four cells around it."""
    return np.asarray(ndimage.map_coordinates(values, places.T[::-1], float, order=1, mode="nearest"))


def _number_or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
