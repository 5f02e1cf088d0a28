"""A validation in plain words, for the report and the log. Nothing here is HTML."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ...core.validation import Reason
from ..about import tr
from .subject import Subject

if TYPE_CHECKING:
    from ...core.validation import Score, Validation

#: How many of the worst levels are named.
WORST = 3
#: An uncertainty that holds on less than this share of the withheld lines is called too small.
HELD = 0.8


def number(value: float | None, like: float | None = None, sign: str = "") -> str:
    """`value` to the decimals that give three digits of `like`, or of itself. A dash stands for None."""
    if value is None:
        return "–"
    size = abs(like or value)
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 9) if size else 0
    return f"{round(value, decimals) + 0.0:{sign},.{decimals}f}".replace("-", "−")


def level(value: float) -> str:
    return f"{value + 0.0:.10g}".replace("-", "−")


def with_unit(text: str, unit: str) -> str:
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else tr("{first} and {last}").format(first=", ".join(items[:-1]), last=items[-1])


def worst(result: Validation) -> list[Score]:
    """The levels with the largest RMSE, worst first: never more than half of those measured."""
    measured = [score for score in result.scores if score.rmse is not None]
    return sorted(measured, key=lambda score: -(score.rmse or 0))[: min(WORST, len(measured) // 2)]


def hills_and_pits(result: Validation, subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    """The places of those that vanished. A closed high of depths is a pit."""
    highs, lows = result.joined("hills"), result.joined("pits")
    return (lows, highs) if subject.depths else (highs, lows)


def answer(result: Validation, subject: Subject) -> str:
    """How large the error is."""
    unit = subject.height_unit or tr("height units")
    return tr(
        "Where contours were withheld, the surface rebuilt without them missed their height by {rmse} (RMSE), "
        "which is {share}% of the map's contour interval. Along 95% of their length it was within {most}."
    ).format(
        rmse=with_unit(number(result.rmse), unit),
        share=round(100 * result.rmse / _usual(_steps(result))),
        most=with_unit(number(result.error_within(0.95), result.rmse), subject.height_unit),
    )


def conditions(result: Validation, subject: Subject) -> str:
    """At which interval it was measured."""
    steps = _steps(result)
    gaps = steps.sum(axis=1)
    own, thinned = (with_unit(level(value), subject.height_unit) for value in (_usual(steps), _usual(gaps)))
    if np.allclose(steps, steps[0, 0], rtol=1e-4, atol=0):
        text = tr("This was measured at an interval of {thinned}, twice the map's own {own}.")
    elif np.allclose(gaps, gaps[0], rtol=1e-4, atol=0):
        text = tr("This was measured across two of the map's uneven intervals at a time, which make {high}.")
    else:
        text = tr(
            "The map's interval is uneven, and usually {own}. This was measured across two intervals at a time, "
            "which make from {low} to {high}."
        )
    high = with_unit(level(gaps.max()), subject.height_unit)
    return " ".join(
        [
            text.format(own=own, thinned=thinned, low=level(gaps.min()), high=high),
            tr("The surface made from all the contours is normally better."),
        ]
    )


def uncertainty(result: Validation) -> str:
    """How well the uncertainty held; empty for a method that has none."""
    if result.covered is None:
        return ""
    text = tr("The uncertainty (LE90) held on {share}% of the withheld contours' length. It aims at 90%.")
    if result.covered < HELD:
        advice = tr("It is too small for this map: multiply it by {factor:.1f}.")
        text += " " + advice.format(factor=result.bound_factor(0.9))
    return text.format(share=round(100 * result.covered))


def worst_levels(result: Validation, subject: Subject) -> str:
    named = [
        tr("{level} (RMSE\u00a0{rmse})").format(
            level=with_unit(level(score.level), subject.height_unit), rmse=number(score.rmse, result.rmse)
        )
        for score in worst(result)
    ]
    if not named:
        only = next(score for score in result.scores if score.rmse is not None)
        return tr("Only one level could be tested: {level}.").format(
            level=with_unit(level(only.level), subject.height_unit)
        )
    text = tr("The worst level is {levels}.") if len(named) == 1 else tr("The worst levels are {levels}.")
    return text.format(levels=listed(named))


def vanishing(result: Validation, subject: Subject) -> str:
    """How many hills and pits vanished, and what they add to the figures."""
    hills, pits = map(len, hills_and_pits(result, subject))
    if not hills + pits:
        return tr("No small hill or pit vanished with its only contour.")
    kinds = [
        (tr("1 small hill") if hills == 1 else tr("{count:,} small hills").format(count=hills)) if hills else "",
        (tr("1 pit") if pits == 1 else tr("{count:,} pits").format(count=pits)) if pits else "",
    ]
    length = result.joined("length")
    which = (
        tr("{kinds} vanished, because no other contour showed them.")
        if hills + pits > 1
        else tr("{kinds} vanished, because no other contour showed it.")
    ).format(kinds=listed([kind for kind in kinds if kind]))
    share = number(100 * length[result.joined("vanished")].sum() / length.sum(), 10)
    weight = tr("Such lines are {share}% of the withheld length, and every measure includes them.")
    text = f"{which} {weight.format(share=share)}"
    if result.rmse_rest is None:
        return text
    rest = with_unit(number(result.rmse_rest, result.rmse), subject.height_unit)
    return text + " " + tr("Without them the RMSE is {rmse}.").format(rmse=rest)


def distances(result: Validation, subject: Subject) -> str:
    """What lone hills and pits do to the Hausdorff distance; empty if they add less than a tenth."""
    rest = max(result.defined("hausdorff_rest"), default=None)
    parts = []
    if result.invented:
        text = tr("The rebuilt surface also has hills or pits that the map does not: {count:,} in all.")
        parts.append(text.format(count=result.invented))
    if rest is not None and rest < 0.9 * (result.hausdorff or 0):
        text = tr("Lone hills and pits set the Hausdorff distance, which is {distance} without them.")
        parts.append(text.format(distance=with_unit(number(rest), subject.ground_unit)))
    return " ".join(parts)


def why(reason: Reason) -> str:
    """Why a measure has no value."""
    return {
        Reason.OUTSIDE: tr("No measures: none of this contour lies in the scored area."),
        Reason.ZERO_LEVEL: tr("No MAPE: it divides by the level, which is 0."),
        Reason.NOT_REBUILT: tr("No Hausdorff distance: nothing of this level was rebuilt in the scored area."),
        Reason.NO_CELLS: tr(
            "No surface RMSE or Jaccard index where no cell's centre lies in the ground that they measure; a smaller "
            "cell size would give them."
        ),
        Reason.BELOW_OUTSIDE: tr("No distance to the contour below: none of that lies on the grid."),
        Reason.SUPPLEMENTARY: tr(
            "No Jaccard index: this is a supplementary level, drawn only in places. Its distances run from the true "
            "contour only."
        ),
    }[reason]


def _steps(result: Validation) -> np.ndarray:
    """The intervals below and above each measured level; of the regular levels, if any was measured."""
    levels = [score.withheld for score in result.scores if score.rmse is not None]
    levels = [one for one in levels if not one.supplementary] or levels
    return np.array([(one.level - one.below, one.above - one.level) for one in levels])


def _usual(steps: np.ndarray) -> float:
    return float(np.sort(steps, axis=None)[steps.size // 2])
