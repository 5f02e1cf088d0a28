"""From lines and a few numbers to the height of every line: the package's steps in order, and the last two of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.levels import Values
from ..errors import InputError
from ..geometry.lines import Contours, lengths
from ..progress import Progress, Steps, silent
from .belief_propagation import RootedTree, likeliest_states, marginals, rooted
from .evidence import HeightEvidence, LevelSeries, NumberKind, PlacedNumbers, fit_of, place_numbers
from .model_selection import INCOMPLETE_MAP, LevelModel, ModelChoice, select_model
from .pieces import ContourPieces, middles, non_contour_lines, pieces_of
from .result import AssignedHeights, NumberUse, OutvotedNumber, Provenance, questions_of
from .spanning_tree import spanning_tree_of
from .votes import votes_of

#: The chance from which a height counts as deduced, and an interval as sure.
DEDUCED_CHANCE = 0.98
#: The chance from which a label that agrees with a height is named as its source.
LABELLED_CHANCE = 0.9
#: The share of a line's view that must agree with its height. Where less does, lines beside it are missing or extra.
MIN_AGREEING_VIEW = 0.6
#: The log odds that a ring holds greater values, as a hill does. They choose among guesses, and make nothing sure.
HILL_ODDS = {Values.LAND: 1.0, Values.DEPTHS: -1.0, Values.OTHER: 0.0}
#: A level is ruled out if it is less likely than this share of the likeliest. Many rings must not outvote a number.
RULED_OUT_SHARE = 0.02
#: Every how many levels maps draw an index contour, the most usual first.
INDEX_PERIODS = (5, 4, 2)
#: The likelihood that the way a line is drawn misleads as to whether it is an index contour.
WRONG_INDEX_LIKELIHOOD = 0.05


@dataclass(frozen=True, eq=False)
class _IndexContours:
    """Which pieces are drawn as index contours, whose levels are the multiples of a period."""

    #: For each piece, 1 if it is drawn as one, -1 if it is not, and 0 if that is unknown.
    drawn: np.ndarray
    #: The number of levels from one to the next.
    period: int


@dataclass(frozen=True, eq=False)
class _InferredLevels:
    """The likeliest state of each piece."""

    #: Its level in the model's series, and its sign: 1 if the ground rises on its left, and else -1.
    level: np.ndarray
    sign: np.ndarray
    #: The chance that this level is right, if the model is.
    chance: np.ndarray
    #: The share of its view that agrees with its level, on its worse side.
    agreeing_view: np.ndarray


def assign_heights(evidence: HeightEvidence, progress: Progress = silent) -> AssignedHeights:
    """Heights for the lines that have none. The package's docstring explains the steps.

    >>> from median_terrain.core import Contours
    >>> circle = np.exp(2j * np.pi * (np.arange(41) % 40) / 40).view(float).reshape(-1, 2)
    >>> rings = Contours.from_lines(zip([100, np.nan, np.nan, 130], [r * circle for r in (4, 3, 2, 1)]))
    >>> assign_heights(HeightEvidence(rings)).heights.tolist()
    [100.0, 110.0, 120.0, 130.0]
    """
    steps = Steps(progress, sifting=3, mending=7, pooling=3, selecting=2, inferring=5)

    is_contour = _contour_lines(evidence, steps.sifting)
    lines = evidence.contours.take(is_contour)
    pieces = pieces_of(lines, evidence.stretch, steps.mending)
    numbers = place_numbers(pieces, lines.levels, evidence.labels, evidence.spots)
    index = _index_contours(evidence, is_contour, pieces, numbers)

    level_steps = np.where(index.drawn > 0, index.period, 1)
    spanning_tree = spanning_tree_of(votes_of(pieces, level_steps), len(pieces), steps.pooling)
    tree = rooted(spanning_tree, pieces.lengths)

    choice = select_model(numbers, spanning_tree, tree, evidence.interval, steps.selecting)
    tree = tree.with_miscounts(choice.model.rates.miscount)
    inferred = _infer_levels(pieces, tree, choice.model, index, evidence.values, steps.inferring)
    return _assigned(evidence, is_contour, lines, pieces, tree, choice, inferred)


def _contour_lines(evidence: HeightEvidence, progress: Progress) -> np.ndarray:
    """Which of the given lines are contours."""
    is_contour = lengths(evidence.contours, evidence.stretch) > 0
    if is_contour.any():
        is_contour &= ~non_contour_lines(evidence.contours, evidence.stretch, progress)
    if not is_contour.any():
        raise InputError("None of the lines is a contour: they have no length, or cross each other. Choose others.")
    return is_contour


def _index_contours(
    evidence: HeightEvidence, is_contour: np.ndarray, pieces: ContourPieces, numbers: PlacedNumbers
) -> _IndexContours:
    """A piece is an index contour if most of its length is drawn as one. The numbers on those give the period."""
    drawn = np.zeros(len(pieces))
    if evidence.index is not None:
        votes = np.nan_to_num(lengths(evidence.contours, evidence.stretch) * (evidence.index - 0.5))
        drawn = np.sign(np.bincount(pieces.of_given, votes[is_contour]))
    interval = evidence.interval
    if not interval:
        return _IndexContours(drawn, INDEX_PERIODS[0])
    z = numbers.z[(drawn[numbers.piece] > 0) & ~numbers.is_spot]
    numbers_held = [LevelSeries(0, period * interval).holds(z).sum() for period in INDEX_PERIODS]
    return _IndexContours(drawn, INDEX_PERIODS[int(np.argmax(numbers_held))])


def _infer_levels(
    pieces: ContourPieces,
    tree: RootedTree,
    model: LevelModel,
    index: _IndexContours,
    values: Values,
    progress: Progress,
) -> _InferredLevels:
    """Propagate beliefs twice: for the chances, from the evidence alone; and for the levels, with `HILL_ODDS`."""
    count = len(pieces)
    anchored = len(model.numbers) > 0
    table = model.table(count)
    if anchored:
        drawn_otherwise = np.outer(index.drawn, (model.levels % index.period == 0) - 0.5) < 0
        table += np.log(WRONG_INDEX_LIKELIHOOD) * drawn_otherwise[:, None]
    else:
        # With no number, any level would do. Count from the longest piece.
        table[pieces.lengths.argmax(), :, model.levels != 0] = -np.inf
    chances = marginals(tree, table, progress)

    table += np.log(np.minimum(chances / (RULED_OUT_SHARE * chances.max(axis=1, keepdims=True)), 1))[:, None]
    # The pieces of a ring share its odds: half for the sign that makes it a hill, and half against the other.
    pieces_in_line = np.bincount(pieces.whole_line)[pieces.whole_line]
    table += np.outer(HILL_ODDS[values] / 2 * pieces.inside / pieces_in_line, [-1, 1])[..., None]
    sign_index, level_index = likeliest_states(tree, table, progress)

    sign = 2 * sign_index - 1
    level = model.levels[level_index] if anchored else level_index - level_index.min()
    chance = chances[np.arange(count), level_index] * anchored
    return _InferredLevels(level, sign, chance, _agreeing_view(pieces, level, sign, index.drawn > 0))


def _agreeing_view(pieces: ContourPieces, level: np.ndarray, sign: np.ndarray, is_index: np.ndarray) -> np.ndarray:
    """For each piece, the share of the rays from its worse side that end on a side of the same band.

    The tree has kept only some of the neighbours, so this checks its result against all of them.
    """
    views = pieces.adjacency.both_ways()
    # For each side, the level at the foot of its band.
    band = np.column_stack([level - (sign < 0), level - (sign > 0)]).ravel()
    # Two index contours may face each other across several bands.
    rays = views.weight * ~(is_index[views.first_line] & is_index[views.second_line])
    # Half a ray more in both sums makes a side that faces nothing agree.
    agreeing = np.bincount(views.first, rays * (band[views.first] == band[views.second]), len(band)) + 0.5
    total = np.bincount(views.first, rays, len(band)) + 0.5
    return np.asarray((agreeing / total).reshape(-1, 2).min(axis=1))


def _chances_and_sources(
    inferred: _InferredLevels, choice: ModelChoice, fit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each piece, the chance that its height is right, and its `Provenance`. `fit` is that of each number."""
    # A piece that much of its view contradicts is no surer than the share that agrees.
    agreeing = np.where(inferred.agreeing_view < MIN_AGREEING_VIEW, inferred.agreeing_view, 1)
    chance = np.minimum(inferred.chance * choice.series_chance, agreeing)
    sources = np.where(chance >= DEDUCED_CHANCE, Provenance.DEDUCED, Provenance.GUESSED)
    numbers = choice.model.numbers
    labelled = numbers.piece[(numbers.kind == NumberKind.LABEL) & (fit == 1)]
    believed = inferred.chance[labelled] * choice.labels_chance >= LABELLED_CHANCE
    sources[labelled[believed]] = Provenance.LABEL
    return chance, sources


def _assigned(
    evidence: HeightEvidence,
    is_contour: np.ndarray,
    lines: Contours,
    pieces: ContourPieces,
    tree: RootedTree,
    choice: ModelChoice,
    inferred: _InferredLevels,
) -> AssignedHeights:
    """The result for the given lines. Those for which `is_contour` are the `lines` that the `pieces` were made of."""
    contours, model = evidence.contours, choice.model
    numbers = model.numbers
    piece_heights = model.series.heights(inferred.level)
    fit = fit_of(numbers, model.series, inferred.sign[numbers.piece], inferred.level[numbers.piece])
    chance, piece_sources = _chances_and_sources(inferred, choice, fit)

    heights = np.full(len(contours), np.nan)
    heights[is_contour] = piece_heights[pieces.of_given]
    sources = np.full(len(contours), Provenance.NO_CONTOUR)
    sources[is_contour] = piece_sources[pieces.of_given]
    had_height = np.isfinite(contours.levels)
    heights[had_height] = contours.levels[had_height]
    sources[had_height] = Provenance.GIVEN

    length = lengths(contours, evidence.stretch)
    guessed = sources == Provenance.GUESSED
    piece_is_guessed = np.bincount(pieces.of_given, guessed[is_contour], len(pieces)) > 0

    def use_of(kind: NumberKind, xy: np.ndarray) -> NumberUse:
        of_kind = numbers.kind == kind
        outvoted = numbers.take(of_kind & (fit == 0))
        rows = np.column_stack([xy[outvoted.nth], outvoted.z, piece_heights[outvoted.piece]]).tolist()
        return NumberUse(int(of_kind.sum()) - len(outvoted), [OutvotedNumber(*row) for row in rows])

    return AssignedHeights(
        heights=heights,
        sources=sources,
        guessed=float(length[guessed].sum() / length[sources != Provenance.NO_CONTOUR].sum()),
        interval=model.series.interval,
        interval_sure=choice.series_chance >= DEDUCED_CHANCE,
        other_interval=choice.rival_interval,
        miscounted=model.rates == INCOMPLETE_MAP,
        anchored=len(numbers) > 0,
        questions=questions_of(pieces, tree, piece_heights, (1 - chance) * piece_is_guessed),
        given=use_of(NumberKind.GIVEN, middles(lines)),
        labels=use_of(NumberKind.LABEL, evidence.labels.xy),
        spots=use_of(NumberKind.SPOT, evidence.spots.xy),
    )
