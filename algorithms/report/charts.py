"""The report's charts of the measures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..about import tr
from .paper import BLUE, GREY, ORANGE, WIDTH, label, legend, tidy
from .subject import Subject

if TYPE_CHECKING:
    from ...core.validation import Validation

#: The look of a second series, behind the first.
COMPANION = {"color": ORANGE, "ms": 4, "mfc": "white", "lw": 1, "zorder": 1.8}


def per_level(result: Validation, subject: Subject) -> Figure:
    """RMSE, MAPE and Jaccard for each level, each with its distribution beside it."""
    figure = Figure((WIDTH, 7), constrained_layout=True)
    axes = figure.subplots(3, 2, gridspec_kw={"width_ratios": (2.3, 1)})
    some_vanished = result.joined("vanished").any()
    rows = (
        ("rmse", label(tr("RMSE"), subject.height_unit), "rmse_rest" if some_vanished else ""),
        ("mape", label(tr("MAPE"), "%"), ""),
        ("jaccard", tr("Jaccard index"), "band_jaccard"),
    )
    names = {
        "rmse": tr("all lines"),
        "rmse_rest": tr("without vanished hills and pits"),
        "jaccard": tr("all ground above the level"),
        "band_jaccard": tr("the two bands only"),
    }
    levels = [score.level for score in result.scores]
    for (by_level, spread), (measure, title, companion) in zip(axes, rows):
        size = 4 if len(levels) < 60 else 2
        by_level.plot(levels, _values(result, measure), "o-", color=BLUE, ms=size, lw=1.2, label=names.get(measure))
        if companion:
            by_level.plot(levels, _values(result, companion), "s--", label=names[companion], **COMPANION | {"ms": size})
            legend(by_level)
        by_level.update_datalim([(levels[0], 0), (levels[-1], 0)])
        by_level.autoscale_view()
        by_level.set_ylim(0, 1.05 if measure == "jaccard" else None)
        tidy(by_level, label(tr("Withheld level"), subject.height_unit), title)
        _histogram(spread, result.defined(measure), title)
    figure.align_ylabels()
    return figure


def hausdorff_scatter(result: Validation, subject: Subject) -> Figure:
    """Each level's Hausdorff distance against what no interpolation would score, and the distances by level."""
    figure = Figure((WIDTH, 3.7), constrained_layout=True)
    scatter, by_level = figure.subplots(1, 2, gridspec_kw={"width_ratios": (1, 1.25)})
    levels = [score.level for score in result.scores]
    below, whole, rest = (_values(result, name) for name in ("hausdorff_below", "hausdorff", "hausdorff_rest"))
    top = 1.08 * max(result.defined("hausdorff_below") + result.defined("hausdorff"), default=0) or 1
    scatter.plot([0, top], [0, top], ":", color=GREY, lw=1, label=tr("no better than the contour below"))
    scatter.plot(below, whole, "o", color=BLUE, ms=5, alpha=0.85)
    some_lone = result.joined("vanished").any() or result.invented
    if some_lone:
        scatter.vlines(below, rest, whole, color="#c5ccd3", lw=0.7, zorder=1.7)
        scatter.plot(below, rest, "s", **COMPANION)
    if np.isfinite(whole + below).any():
        k = np.nanargmax(whole + 0 * below)
        side = 1 if below[k] < top / 2 else -1
        place = {"xytext": (5 * side, 3), "textcoords": "offset points", "ha": "left" if side > 0 else "right"}
        name = tr("level {level:.10g}").format(level=levels[k])
        scatter.annotate(name, (below[k], whole[k]), fontsize=7.5, color=GREY, **place)
    scatter.set(xlim=(0, top), ylim=(0, top))
    unit = subject.ground_unit
    tidy(scatter, label(tr("True to the contour below"), unit), label(tr("True to rebuilt contour"), unit))
    legend(scatter)

    by_level.plot(levels, whole, "o-", color=BLUE, ms=4, lw=1.2, label=tr("greatest"))
    if some_lone:
        by_level.plot(levels, rest, "s--", label=tr("without lone hills and pits"), **COMPANION)
    by_level.plot(levels, _values(result, "hausdorff95"), ".-", color=GREY, lw=1, label=tr("95%"))
    by_level.set_ylim(bottom=0)
    tidy(by_level, label(tr("Withheld level"), subject.height_unit), label(tr("True to rebuilt contour"), unit))
    legend(by_level)
    return figure


def _values(result: Validation, measure: str) -> np.ndarray:
    return np.array([getattr(score, measure) for score in result.scores], float)


def _histogram(axes: Any, values: list[float], title: str) -> None:
    if values:
        # Rounded, or values that differ in their last bits ask for bins narrower than a float can hold.
        axes.hist(np.round(values, 6), min(12, 2 + len(values) // 2), color=BLUE, edgecolor="white", zorder=2)
    else:
        axes.text(0.5, 0.5, tr("undefined"), ha="center", color=GREY, transform=axes.transAxes)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    tidy(axes, title, tr("Levels"))
