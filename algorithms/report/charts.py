"""The report's charts of the measures, and the size, colours and lettering that its maps share with them.

Only matplotlib's object interface is used. pyplot and rcParams are global, and this runs off the main thread.
"""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...core.validation import Validation
from ..about import tr
from .description import RunDescription

#: Width of every figure, in inches. Printed on A4 it shrinks by a sixth.
FIGURE_WIDTH = 8.4
#: Dots per inch of maps and views: sharp in print, and a few hundred kilobytes each.
PICTURE_DPI = 170
#: Levels from which a chart has smaller markers, as the usual ones would overlap.
CROWDED_LEVELS = 60
BLUE, RED, ORANGE, GREY = "#1f5f8b", "#d7191c", "#d9822b", "#566472"
#: The look of a second series, behind the first.
SECOND_SERIES = {"color": ORANGE, "ms": 4, "mfc": "white", "lw": 1, "zorder": 1.8}


@dataclass(frozen=True)
class CaptionedFigure:
    """A figure, with the plain text that the page puts above and below it."""

    figure: Figure
    title: str
    caption: str


@dataclass(frozen=True)
class ChartSeries:
    """One measure of all the withheld levels."""

    #: Lowest level first. None where the measure is undefined.
    values: list[float | None]
    #: Its entry in the legend, if the chart has one.
    name: str | None = None


def measures_by_level(result: Validation, about: RunDescription) -> CaptionedFigure:
    """RMSE, MAPE and Jaccard index against the level, each with its histogram beside it."""
    figure = Figure((FIGURE_WIDTH, 7), constrained_layout=True)
    rmse_row, mape_row, jaccard_row = figure.subplots(3, 2, gridspec_kw={"width_ratios": (2.3, 1)})
    scores = result.scores
    levels = [score.level for score in scores]

    def draw_row(row: Any, title: str, first: ChartSeries, second: ChartSeries | None, top: float | None) -> None:
        by_level, histogram = row
        marker_size = 4 if len(levels) < CROWDED_LEVELS else 2
        by_level.plot(levels, np.array(first.values, float), "o-", color=BLUE, ms=marker_size, lw=1.2, label=first.name)
        if second:
            look = {**SECOND_SERIES, "ms": marker_size}
            by_level.plot(levels, np.array(second.values, float), "s--", label=second.name, **look)
            add_legend(by_level)
        # The axis spans all the levels, also those at which the measure is undefined.
        by_level.update_datalim([(levels[0], 0), (levels[-1], 0)])
        by_level.autoscale_view()
        by_level.set_ylim(0, top)
        _label_axes(by_level, axis_label(tr("Withheld level"), about.height_unit), title)
        _draw_histogram(histogram, [value for value in first.values if value is not None], title)

    rmse = ChartSeries([score.rmse for score in scores], tr("all lines"))
    rmse_matched = ChartSeries([score.rmse_matched for score in scores], tr("without vanished hills and pits"))
    mape = ChartSeries([score.mape for score in scores])
    jaccard = ChartSeries([score.jaccard for score in scores], tr("all ground above the level"))
    band_jaccard = ChartSeries([score.band_jaccard for score in scores], tr("the two bands only"))
    rmse_title = axis_label(tr("RMSE"), about.height_unit)
    draw_row(rmse_row, rmse_title, rmse, rmse_matched if result.vanished.any() else None, top=None)
    draw_row(mape_row, axis_label(tr("MAPE"), "%"), mape, None, top=None)
    draw_row(jaccard_row, tr("Jaccard index"), jaccard, band_jaccard, top=1.05)
    figure.align_ylabels()
    caption = tr(
        "RMSE, MAPE and Jaccard index for each withheld level (left) and as distributions (right). MAPE "
        "divides by the level, so it grows towards level 0 however good the surface is."
    )
    return CaptionedFigure(figure, tr("Error at each level"), caption)


def hausdorff_distances(result: Validation, about: RunDescription) -> CaptionedFigure:
    """Each level's Hausdorff distance against what no interpolation would score, and the distances by level."""
    figure = Figure((FIGURE_WIDTH, 3.7), constrained_layout=True)
    scatter, by_level = figure.subplots(1, 2, gridspec_kw={"width_ratios": (1, 1.25)})
    levels = [score.level for score in result.scores]
    # An undefined distance becomes NaN, which is not drawn.
    below = np.array([score.hausdorff_below for score in result.scores], float)
    greatest = np.array([score.hausdorff for score in result.scores], float)
    matched = np.array([score.hausdorff_matched for score in result.scores], float)
    percentile95 = np.array([score.hausdorff95 for score in result.scores], float)
    some_unmatched = result.vanished.any() or result.invented
    distance_title = axis_label(tr("True to rebuilt contour"), about.distance_unit)

    top = 1.08 * np.nanmax([0, *below, *greatest]) or 1
    scatter.plot([0, top], [0, top], ":", color=GREY, lw=1, label=tr("no better than the contour below"))
    scatter.plot(below, greatest, "o", color=BLUE, ms=5, alpha=0.85)
    if some_unmatched:
        scatter.vlines(below, matched, greatest, color="#c5ccd3", lw=0.7, zorder=1.7)
        scatter.plot(below, matched, "s", **SECOND_SERIES)
    plotted = np.isfinite(greatest) & np.isfinite(below)
    if plotted.any():
        worst = np.nanargmax(np.where(plotted, greatest, np.nan))
        # Its name goes on the side that has more room.
        offset, alignment = ((5, 3), "left") if below[worst] < top / 2 else ((-5, 3), "right")
        place = {"xytext": offset, "textcoords": "offset points", "ha": alignment}
        name = tr("level {level:.10g}").format(level=levels[worst])
        scatter.annotate(name, (below[worst], greatest[worst]), fontsize=7.5, color=GREY, **place)
    scatter.set(xlim=(0, top), ylim=(0, top))
    _label_axes(scatter, axis_label(tr("True to the contour below"), about.distance_unit), distance_title)
    add_legend(scatter)

    by_level.plot(levels, greatest, "o-", color=BLUE, ms=4, lw=1.2, label=tr("greatest"))
    if some_unmatched:
        by_level.plot(levels, matched, "s--", label=tr("without unmatched rings"), **SECOND_SERIES)
    by_level.plot(levels, percentile95, ".-", color=GREY, lw=1, label=tr("95%"))
    by_level.set_ylim(bottom=0)
    _label_axes(by_level, axis_label(tr("Withheld level"), about.height_unit), distance_title)
    add_legend(by_level)
    caption = tr(
        "Hausdorff distances. Left: one dot for each level. Under the dotted line, the rebuilt contour is "
        "nearer to the true one than the contour below is. Right: the distances by level. One hill or pit that "
        "vanished or was invented can set the greatest distance; any squares show it without such unmatched rings."
    )
    return CaptionedFigure(figure, tr("How far the contours moved"), caption)


def _draw_histogram(axes: Any, values: list[float], title: str) -> None:
    if values:
        # Rounded, or values that differ in their last bits ask for bins narrower than a float can hold.
        axes.hist(np.round(values, 6), min(12, 2 + len(values) // 2), color=BLUE, edgecolor="white", zorder=2)
    else:
        axes.text(0.5, 0.5, tr("undefined"), ha="center", color=GREY, transform=axes.transAxes)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _label_axes(axes, title, tr("Levels"))


def _label_axes(axes: Any, x_title: str, y_title: str) -> None:
    """Give a chart its titles, a faint grid, and a frame on the left and at the bottom."""
    axes.set_xlabel(x_title, fontsize=9)
    axes.set_ylabel(y_title, fontsize=9)
    axes.tick_params(labelsize=8, color=GREY)
    axes.ticklabel_format(useOffset=False)
    axes.grid(color="#e6eaee", lw=0.7)
    axes.set_axisbelow(True)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=GREY)


def axis_label(name: str, unit: str) -> str:
    """`name (unit)`. The unit is the user's text, in which a dollar sign would start a formula."""
    return "{} ({})".format(name, unit.replace("$", r"\$")) if unit else name


def add_legend(axes: Any) -> None:
    """One row above the axes, where it hides nothing."""
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "ncol": 3, "columnspacing": 1.2}
    axes.legend(frameon=False, fontsize=8, **place)


def data_url(figure: Figure, file_format: str) -> str:
    """`figure` as a URL that holds the picture itself: in "svg" for charts, and in "jpeg" for maps and views."""
    FigureCanvasAgg(figure)
    data = io.BytesIO()
    if file_format == "svg":
        media_type = "image/svg+xml"
        figure.savefig(data, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    else:
        media_type = "image/jpeg"
        # Colour at full resolution, or thin red and blue lines bleed.
        options = {"quality": 85, "subsampling": 0, "optimize": True}
        figure.savefig(data, format="jpeg", dpi=PICTURE_DPI, pil_kwargs=options)
    return f"data:{media_type};base64,{base64.b64encode(data.getvalue()).decode()}"
