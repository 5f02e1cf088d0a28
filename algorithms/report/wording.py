"""A validation in plain sentences, for the report and the log, and its numbers as text. Nothing here is HTML."""

from __future__ import annotations

import math

import numpy as np

from ...core.validation import NullReason, Score, Validation
from ..about import tr
from .description import RunDescription

#: How many of the worst levels are named.
NAMED_WORST_LEVELS = 3
#: Most levels that a caption lists in full. Of more, it gives the first three and the last two.
MAX_LISTED_LEVELS = 6
#: An uncertainty that holds on less than this share of the withheld lines is called too small. It aims at 0.9, but
#: withheld lines are a hard test: they lie midway between the others, and include the knolls that vanish.
LEAST_COVERAGE = 0.8
#: Intervals that differ by less than this share are equal but for rounding.
EQUAL_INTERVALS = 1e-4
#: The Hausdorff distance without unmatched hills and pits is worth a sentence below this share of that with them.
NOTABLY_SMALLER = 0.9


def number_text(value: float | None, like: float | None = None, sign: str = "") -> str:
    """`value` with the decimals that give three digits of `like`, or of itself. A dash stands for None.

    So 12.347 is "12.3" by itself, but "12.35" like 2.9. A `sign` of "+" shows that of positive values too.
    """
    if value is None:
        return "–"
    size = abs(like or value)
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 9) if size else 0
    # Adding 0.0 turns a negative zero into a plain one.
    return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}".replace("-", "−")


def level_text(value: float) -> str:
    return f"{value + 0.0:.10g}".replace("-", "−")


def listed(items: list[str]) -> str:
    """Such as "10, 20 and 30"."""
    return items[0] if len(items) == 1 else tr("{first} and {last}").format(first=", ".join(items[:-1]), last=items[-1])


def _with_unit(text: str, unit: str) -> str:
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def worst_scores(result: Validation) -> list[Score]:
    """The levels with the largest RMSE, worst first: never more than half of those measured."""
    measured = [score for score in result.scores if score.rmse is not None]
    return sorted(measured, key=lambda score: -(score.rmse or 0))[: min(NAMED_WORST_LEVELS, len(measured) // 2)]


def hills_and_pits(result: Validation, about: RunDescription) -> tuple[np.ndarray, np.ndarray]:
    """The places of the hills and of the pits that vanished. On a map of depths, a closed high is a pit."""
    return (result.pits, result.hills) if about.depths else (result.hills, result.pits)


def size_of_error(result: Validation, about: RunDescription) -> str:
    """The report's answer."""
    return tr(
        "Where contours were withheld, the surface rebuilt without them missed their height by {rmse} (RMSE), "
        "which is {share}% of the map's contour interval. Along 95% of their length it was within {most}."
    ).format(
        rmse=_with_unit(number_text(result.rmse), about.height_unit or tr("height units")),
        share=round(100 * result.rmse / _upper_median(result.intervals)),
        most=_with_unit(number_text(result.error_within(0.95), result.rmse), about.height_unit),
    )


def tested_interval(result: Validation, about: RunDescription) -> str:
    """At which interval the error was measured."""
    intervals = result.intervals
    thinned = intervals.sum(axis=1)
    if np.allclose(intervals, intervals[0, 0], rtol=EQUAL_INTERVALS, atol=0):
        message = tr("This was measured at an interval of {thinned}, twice the map's own {own}.")
    elif np.allclose(thinned, thinned[0], rtol=EQUAL_INTERVALS, atol=0):
        message = tr("This was measured across two of the map's uneven intervals at a time, which make {high}.")
    else:
        message = tr(
            "The map's interval is uneven, and usually {own}. This was measured across two intervals at a time, "
            "which make from {low} to {high}."
        )
    text = message.format(
        own=_with_unit(level_text(_upper_median(intervals)), about.height_unit),
        thinned=_with_unit(level_text(_upper_median(thinned)), about.height_unit),
        low=level_text(thinned.min()),
        high=_with_unit(level_text(thinned.max()), about.height_unit),
    )
    return text + " " + tr("The surface made from all the contours is normally better.")


def _upper_median(values: np.ndarray) -> float:
    """A median that is one of the `values`: 10 of 5 and 10, as no interval of that map is 7.5."""
    return float(np.sort(values, axis=None)[values.size // 2])


def uncertainty_coverage(result: Validation) -> str:
    """How well the uncertainty held; empty for a method that has none."""
    covered = result.covered
    if covered is None:
        return ""
    text = tr("The uncertainty (LE90) held on {share}% of the withheld contours' length. It aims at 90%.")
    if covered < LEAST_COVERAGE:
        advice = tr("It is too small for this map: multiply it by {factor:.1f}.")
        text += " " + advice.format(factor=result.uncertainty_factor(0.9))
    return text.format(share=round(100 * covered))


def worst_levels(result: Validation, about: RunDescription) -> str:
    named = [
        tr("{level} (RMSE\u00a0{rmse})").format(
            level=_with_unit(level_text(score.level), about.height_unit), rmse=number_text(score.rmse, result.rmse)
        )
        for score in worst_scores(result)
    ]
    if not named:
        only = next(score.level for score in result.scores if score.rmse is not None)
        message = tr("Only one level could be tested: {level}.")
        return message.format(level=_with_unit(level_text(only), about.height_unit))
    message = tr("The worst level is {levels}.") if len(named) == 1 else tr("The worst levels are {levels}.")
    return message.format(levels=listed(named))


def vanished_hills(result: Validation, about: RunDescription) -> str:
    """How many hills and pits vanished, and what they add to the RMSE."""
    hills, pits = map(len, hills_and_pits(result, about))
    if not hills + pits:
        return tr("No small hill or pit vanished with its only contour.")
    kinds = []
    if hills:
        kinds.append(tr("1 small hill") if hills == 1 else tr("{count:,} small hills").format(count=hills))
    if pits:
        kinds.append(tr("1 pit") if pits == 1 else tr("{count:,} pits").format(count=pits))
    if hills + pits > 1:
        count = tr("{kinds} vanished, because no other contour showed them.")
    else:
        count = tr("{kinds} vanished, because no other contour showed it.")
    weight = tr("Such lines are {share}% of the withheld length, and every measure includes them.")
    sentences = [count.format(kinds=listed(kinds)), weight.format(share=number_text(result.vanished_percent, like=10))]
    if result.rmse_matched is not None:
        rmse = _with_unit(number_text(result.rmse_matched, result.rmse), about.height_unit)
        sentences.append(tr("Without them the RMSE is {rmse}.").format(rmse=rmse))
    return " ".join(sentences)


def unmatched_hills(result: Validation, about: RunDescription) -> str:
    """How many hills and pits were invented, and what all unmatched ones do to the Hausdorff distance. May be empty."""
    sentences = []
    if result.invented:
        message = tr("The rebuilt surface also has hills or pits that the map does not: {count:,} in all.")
        sentences.append(message.format(count=result.invented))
    matched = result.hausdorff_matched
    if matched is not None and matched < NOTABLY_SMALLER * (result.hausdorff or 0):
        message = tr("Unmatched hills and pits set the Hausdorff distance, which is {distance} without them.")
        sentences.append(message.format(distance=_with_unit(number_text(matched), about.distance_unit)))
    return " ".join(sentences)


def first_fold(result: Validation, about: RunDescription) -> str:
    """The levels of the first fold, such as "110, 130 and 150 m"."""
    levels = [level_text(withheld.level) for withheld in result.folds[0]]
    if len(levels) > MAX_LISTED_LEVELS:
        levels = [*levels[:3], "…", *levels[-2:]]
    return _with_unit(listed(levels), about.height_unit)


def why_null(reason: NullReason) -> str:
    """Why a measure has no value."""
    return {
        NullReason.OUTSIDE: tr("No measures: none of this contour lies in the scored area."),
        NullReason.ZERO_LEVEL: tr("No MAPE: it divides by the level, which is 0."),
        NullReason.NOT_REBUILT: tr("No Hausdorff distance: nothing of this level was rebuilt in the scored area."),
        NullReason.NO_CELLS: tr(
            "No surface RMSE or Jaccard index where no cell's centre lies in the ground that they measure; a smaller "
            "cell size would give them."
        ),
        NullReason.BELOW_OUTSIDE: tr("No distance to the contour below: none of that lies on the grid."),
        NullReason.SUPPLEMENTARY: tr(
            "No Jaccard index: this is a supplementary level, drawn only in places. Its distances run from the true "
            "contour only."
        ),
    }[reason]


def no_figures() -> str:
    return tr(
        "The report has no figures, because this QGIS cannot load the Python package matplotlib. The numbers and "
        "the table are complete. Install matplotlib and run again to get the figures."
    )
