"""How to read the numbers: with which interval, and how far to trust them and the count of lines between them.

It is Bayesian model selection. A *model* is a series of levels with a pair of error rates. Each is weighed by its prior
times its marginal likelihood: how likely it makes the numbers, summed over all the levels that the lines might have.
The intervals to try come from pairs of numbers: 100 and 125, five lines apart, give 5.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..errors import InputError
from ..progress import Progress
from .belief_propagation import RootedTree, log_marginal_likelihood
from .evidence import ROUGHLY_ON_LEVEL, LevelSeries, PlacedNumbers, decimals_of, likelihood_table
from .spanning_tree import SpanningTree


@dataclass(frozen=True)
class ErrorRates:
    """How often a map misleads."""

    #: The chance that a label is wrong, or is no label.
    wrong_label: float
    #: The chance that a line is missing or surplus between two neighbours.
    miscount: float


#: A map that is nearly always right, and one that lacks lines or has extra ones.
SOUND_MAP = ErrorRates(wrong_label=5e-3, miscount=1e-6)
INCOMPLETE_MAP = ErrorRates(wrong_label=5e-3, miscount=2e-2)
#: The prior of each kind of map. The last two have other numbers among the labels, such as those of houses.
ERROR_RATE_PRIORS = {SOUND_MAP: 1.0, INCOMPLETE_MAP: 1e-3, ErrorRates(0.3, 1e-6): 2e-3, ErrorRates(0.9, 1e-6): 5e-4}
#: The prior that none of the numbers is a label.
NO_LABELS_PRIOR = 1e-3
#: The prior that the interval which the user gives is wrong.
MISTAKEN_INTERVAL_PRIOR = 1e-4
#: The prior of a stray number that another series would explain. Two count as much as many.
STRAY_NUMBER_PRIOR = 0.03
#: The round intervals that maps have, times any power of ten, and the prior of each.
ROUND_INTERVAL_PRIORS = {1: 1.0, 2: 1.0, 2.5: 0.3, 4: 0.3, 5: 1.0, 10: 1.0}
#: The prior of any other interval, and that of levels which are no multiples of their interval.
ODD_SERIES_PRIOR = 0.03

#: Numbers that are enough to find the interval from, and the most intervals that are then ranked.
INTERVAL_SAMPLE = 400
#: Intervals that are tried in full: so many that are likely, and so many more that are odd.
INTERVALS_TRIED = 4
#: By how many lines the first count between two numbers may be out,
COUNT_ERRORS = np.array([0, 1, -1, 2, 3])
#: and the factor by which each line of error is rarer.
COUNT_ERROR_DECAY = 0.3
#: Levels that are tried beyond those that the numbers and the first count call for.
SPARE_LEVELS = 6


@dataclass(frozen=True, eq=False)
class LevelModel:
    """One way to read the numbers."""

    series: LevelSeries
    rates: ErrorRates
    #: The numbers that it can use: the heights and labels that are levels of the series, and all spot heights.
    numbers: PlacedNumbers
    #: The levels that a piece may have, in rising order: the last axis of a table.
    levels: np.ndarray
    #: About how many levels the map spans. A wrong number is taken to be a random one among so many.
    level_span: int

    @property
    def numbers_in_range(self) -> PlacedNumbers:
        """The numbers that lie among the `levels`."""
        from_middle = np.abs(self.series.levels(self.numbers.z) - self.levels.mean())
        return self.numbers.take(from_middle < len(self.levels) / 2)

    def table(self, count: int) -> np.ndarray:
        """What the numbers say of `count` pieces, as a table of `belief_propagation`."""
        return likelihood_table(self.numbers, self.series, count, self.levels, self.rates.wrong_label, self.level_span)

    def log_likelihood(self, tree: RootedTree) -> float:
        """The log of how much likelier the numbers in range are under this model than random ones."""
        numbers = self.numbers_in_range
        if not len(numbers):
            return 0.0
        # Only the lines between the numbers matter.
        subtree, piece = tree.subtree(numbers.piece)
        table = replace(self, numbers=replace(numbers, piece=piece)).table(len(subtree.piece) - 1)
        # The top piece is spread over all `levels`, but a model must not lose by trying more of them than another.
        for_range = float(np.log(len(self.levels) / self.level_span))
        return log_marginal_likelihood(subtree.with_miscounts(self.rates.miscount), table) + for_range


@dataclass(frozen=True, eq=False)
class ModelChoice:
    """The likeliest model, and how sure that choice is."""

    model: LevelModel
    #: The chance that its series is right, whatever the error rates.
    series_chance: float
    #: The chance that any of the numbers are labels at all.
    labels_chance: float
    #: The likeliest other interval, if another was tried.
    rival_interval: float | None


def select_model(
    numbers: PlacedNumbers, tree: SpanningTree, rooted: RootedTree, interval: float | None, progress: Progress
) -> ModelChoice:
    """The likeliest model. An `interval` that is given is kept, but loses its chance if the numbers deny it."""
    priors = _series_priors(numbers.take(~numbers.is_spot), tree, interval)
    level_span = int(np.ptp(tree.level)) + SPARE_LEVELS
    candidates = [_model_with(series, numbers, tree, level_span) for series in priors]
    explained = [(~candidate.numbers_in_range.is_spot).sum() for candidate in candidates]

    models, log_odds = [], []
    for nth, candidate in enumerate(candidates):
        strays = min(max(explained) - explained[nth], 2)
        series_prior = priors[candidate.series] * STRAY_NUMBER_PRIOR**strays
        for rates, rates_prior in ERROR_RATE_PRIORS.items():
            progress(nth / len(candidates))
            model = replace(candidate, rates=rates)
            models.append(model)
            log_odds.append(np.log(series_prior * rates_prior) + model.log_likelihood(rooted))

    # One more hypothesis competes, unless the user has given the interval: that all the numbers are random.
    posterior = special.softmax([*log_odds, -np.inf if interval else np.log(NO_LABELS_PRIOR)])
    ranked = [models[k] for k in np.argsort(log_odds)[::-1]]
    best = next(model for model in ranked if not interval or model.series.interval == interval)
    rivals = (model.series.interval for model in ranked if model.series.interval != best.series.interval)
    return ModelChoice(
        model=best,
        series_chance=posterior[:-1][[model.series == best.series for model in models]].sum(),
        labels_chance=1 - posterior[-1],
        rival_interval=next(rivals, None),
    )


def _series_priors(on_lines: PlacedNumbers, tree: SpanningTree, interval: float | None) -> dict[LevelSeries, float]:
    """The series to try, each with its prior. `on_lines` are the lines' own heights and the labels."""
    z = on_lines.z
    found = _likely_intervals(z, tree.level[on_lines.piece], tree.group[on_lines.piece])
    if not interval:
        if not found:
            raise InputError(
                "The contour interval cannot be found: that takes two lines with different heights or labels. Set the "
                "interval (INTERVAL), or give more lines a height (FIELD) or a label (LABELS)."
            )
        return {series: prior for step in found for series, prior in _series_with(step, z).items()}

    # The given interval has one rival, so that the log can warn if that fits better.
    likeliest = _series_with(found[0], z) if found else {}
    rivals = [series for series in likeliest if not np.isclose(series.interval, interval, ROUGHLY_ON_LEVEL)]
    priors = dict.fromkeys(rivals, MISTAKEN_INTERVAL_PRIOR)
    given = _series_with(interval, z)
    return priors | {series: prior / max(given.values()) for series, prior in given.items()}


def _likely_intervals(z: np.ndarray, level: np.ndarray, group: np.ndarray) -> list[float]:
    """The intervals to try, the likeliest first, from the numbers `z`.

    `level` and `group` are those of each number's piece by the first count (see `SpanningTree`).
    """
    distinct = np.unique(np.column_stack([z, level, group]), axis=0, return_index=True)[1]
    shuffled = np.random.default_rng(0).permutation(distinct)
    # The many spot heights of a survey must not crowd the labels out of the sample. They have more decimals.
    sample = shuffled[np.argsort(decimals_of(z[shuffled]), kind="stable")[:INTERVAL_SAMPLE]]
    intervals, support = _steps_per_line(z[sample], level[sample], group[sample])

    prior = np.array([max(_series_with(step, z[sample]).values()) for step in intervals])
    on_multiples = np.array([LevelSeries(0.0, step).holds(z[sample]).sum() for step in intervals])
    # Round intervals would crowd out an odd one, such as 7.1. So odd ones that hold two numbers are ranked apart.
    is_odd = (on_multiples > 1) & (prior <= ODD_SERIES_PRIOR)
    best = np.argsort(-support * np.sqrt(prior), kind="stable")[:INTERVALS_TRIED]
    best_odd = np.argsort(-support * is_odd, kind="stable")[:INTERVALS_TRIED]
    return list(dict.fromkeys(intervals[k] for k in np.concatenate([best, best_odd])))


def _steps_per_line(z: np.ndarray, level: np.ndarray, group: np.ndarray) -> tuple[list[float], np.ndarray]:
    """The commonest differences in height per line between two of the numbers `z`, and the support of each.

    As a loop: each pair of numbers in one group, with each error that its count of lines may have, votes for its
    difference in height over that count. Near pairs count most.
    """
    one, other = np.triu_indices(len(z), 1)
    lines = np.abs(level[one] - level[other]) + COUNT_ERRORS[:, None]
    rise = np.broadcast_to(np.abs(z[one] - z[other]), lines.shape)
    usable = (lines > 0) & (rise > 0) & (group[one] == group[other])
    steps = rise[usable] / lines[usable]
    weight = (COUNT_ERROR_DECAY ** np.abs(COUNT_ERRORS)[:, None] / np.sqrt(lines.clip(1)))[usable]
    _, first, which = np.unique(np.round(np.log(steps), 5), return_index=True, return_inverse=True)
    support = np.bincount(which, weight)
    commonest = np.argsort(-support, kind="stable")[:INTERVAL_SAMPLE]
    return [float(f"{step:.9g}") for step in steps[first[commonest]]], support[commonest]


def _series_with(interval: float, z: np.ndarray) -> dict[LevelSeries, float]:
    """The series with this `interval` that the numbers `z` suggest, each with its prior.

    They are its multiples, and shifted levels such as 101.5, 106.5, 111.5 if more of the numbers lie on those.
    """
    multiples = LevelSeries(0.0, interval)
    if not len(z):
        return {multiples: 1.0}
    remainders = np.round(z / interval / ROUGHLY_ON_LEVEL) % round(1 / ROUGHLY_ON_LEVEL)
    _, first, counts = np.unique(remainders, return_index=True, return_counts=True)
    shifted = LevelSeries(float(z[first[counts.argmax()]]) % interval, interval)
    on_multiples = multiples.holds(z).sum()
    if shifted.holds(z).sum() <= on_multiples:
        candidates = [multiples]
    else:
        candidates = [multiples, shifted] if on_multiples else [shifted]

    mantissa = 10 ** (np.log10(interval) % 1)
    round_prior = next((prior for size, prior in ROUND_INTERVAL_PRIORS.items() if abs(mantissa - size) < 1e-6), None)
    priors = {}
    for series in candidates:
        # Among many stray numbers a few always fit some odd series, so its prior falls with each one that it misses.
        odd_prior = ODD_SERIES_PRIOR / (1 + int((~series.holds(z)).sum()))
        priors[series] = (round_prior or odd_prior) * (1 if series == multiples else odd_prior)
    return priors


def _model_with(series: LevelSeries, numbers: PlacedNumbers, tree: SpanningTree, level_span: int) -> LevelModel:
    """The model of a sound map with this `series`."""
    on_lines = numbers.take(~numbers.is_spot)
    usable = on_lines.take(series.holds(on_lines.z)).join(numbers.take(numbers.is_spot))
    levels = _levels_to_try(series.levels(usable.z), tree.level[usable.piece], level_span)
    return LevelModel(series, SOUND_MAP, usable, levels, level_span)


def _levels_to_try(named: np.ndarray, counted: np.ndarray, level_span: int) -> np.ndarray:
    """The range of levels that the pieces may have.

    For each number, `named` is the level that it names and `counted` that of its piece by the first count. A number far
    beyond what the count of lines could reach, such as a year, does not widen the range.
    """
    low = high = 0.0
    if len(named):
        # Two numbers agree if they differ as the first count does, whichever way up that is.
        agreeing = np.maximum(_occurrences(np.round(named) + counted), _occurrences(np.round(named) - counted))
        rising = np.sort(named)
        first = np.searchsorted(rising, named - 2 * level_span)
        stop = np.searchsorted(rising, named + 2 * level_span)
        # Take the numbers near the one that most others agree with, or else that has most near it.
        best = np.lexsort((stop - first, agreeing))[-1]
        low = rising[first[best]]
        high = rising[max(stop[best] - 1, first[best])]
    spare = max(level_span - (high - low), 0) + level_span // 4 + SPARE_LEVELS
    return np.arange(int(low - spare), int(high + spare) + 1)


def _occurrences(values: np.ndarray) -> np.ndarray:
    """How often each of `values` occurs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(counts[which])
