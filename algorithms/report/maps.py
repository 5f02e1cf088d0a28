"""The report's maps and 3D views. They are drawn in the grid's (column, row), with north up."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ...core.geometry import Contours, Grid
from ...core.validation import Validation
from ..about import tr
from . import wording
from .charts import BLUE, FIGURE_WIDTH, GREY, ORANGE, RED, CaptionedFigure, add_legend, axis_label
from .description import RunDescription

#: Most inches of height for a map, so that the first shares a page with the summary.
MAX_MAP_HEIGHT = 5.2
#: Most dots on the map of errors: about as many as it has room for.
MAX_ERROR_DOTS = 150_000
#: The share of the withheld length whose error the colour bar spans. A few outliers would wash out all the rest.
COLOURED_SHARE = 0.98
#: Most cells along a side of the relief under a map: about its pixels.
MAX_RELIEF_CELLS = 900
#: Most cells along a side of a 3D view, in which matplotlib draws a polygon for each.
MAX_VIEW_CELLS = 150
#: Side of the close-up, in mean spacings of the withheld contours.
CLOSE_UP_SPACINGS = 14
#: Vertices in one drawn path. Agg refuses paths that are much longer.
MAX_PATH_VERTICES = 20_000
#: Hills and pits from which their markers are drawn smaller.
CROWDED_MARKERS = 300
REBUILT_BLUE = "#1c54d6"
ERROR_COLOURS = LinearSegmentedColormap.from_list("error", ["#123f86", "#4b9bd1", "#d9d9d4", "#ee8a55", "#a50f26"])
LAND_COLOURS = LinearSegmentedColormap.from_list("land", ["#6a9f68", "#b5c98a", "#ead9a0", "#c39a6b", "#f1ebe4"])
WATER_COLOURS = LinearSegmentedColormap.from_list("water", ["#d9eef5", "#7db8d8", "#2f6ea5"])


def error_map(result: Validation, about: RunDescription) -> CaptionedFigure:
    """The withheld contours as dots, coloured by the error, over a shaded relief."""
    figure = Figure((FIGURE_WIDTH, _map_height(result.truth.grid, FIGURE_WIDTH - 1.8) + 0.5), constrained_layout=True)
    axes = figure.subplots()
    _frame_whole_map(axes, result, about)
    _draw_relief(axes, result, about)
    error = result.error
    shown = np.arange(0, len(error), math.ceil(len(error) / MAX_ERROR_DOTS))
    shown = shown[np.argsort(abs(error[shown]))]  # The largest errors go on top.
    limit = result.error_within(COLOURED_SHARE) or 1
    size = (1.5 * _line_width(result)) ** 2
    dots = axes.scatter(*result.places[shown].T, size, error[shown], cmap=ERROR_COLOURS, vmin=-limit, vmax=limit, lw=0)
    bar = figure.colorbar(dots, cax=axes.inset_axes([1.03, 0.1, 0.025, 0.8]), extend="both")
    bar.set_label(axis_label(tr("Rebuilt minus true value"), about.height_unit), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    caption = tr(
        "The withheld contours, coloured by the error along them. The rebuilt value is too large where they "
        "are red and too small where they are blue."
    )
    return CaptionedFigure(figure, tr("Where the errors are"), caption)


def contour_overlay(result: Validation, about: RunDescription) -> CaptionedFigure:
    """True contours in red under rebuilt ones in blue: the whole map, and a close-up of a typical part."""
    grid = result.truth.grid
    is_tall = grid.rows > 0.75 * grid.cols * grid.stretch
    widths = (1, 1) if is_tall else (1.7, 1)
    height = max(_map_height(grid, 7.3 * widths[0] / sum(widths)), 2.6) + 0.7
    figure = Figure((FIGURE_WIDTH, height), constrained_layout=True)
    whole, close_up = figure.subplots(1, 2, gridspec_kw={"width_ratios": widths})

    true = _paths([result.truth.at(score.level) for score in result.scores], grid)
    rebuilt = _paths([score.rebuilt for score in result.scores], grid)
    for axes, width in (whole, 0.4 * _line_width(result)), (close_up, 0.8):
        axes.add_collection(LineCollection(true, colors=RED, linewidths=width * 1.15, capstyle="round"))
        axes.add_collection(LineCollection(rebuilt, colors=REBUILT_BLUE, linewidths=width, capstyle="round"))
        _blank_unscored_cells(axes, result)

    corner, size = _typical_square(result)
    _frame_whole_map(whole, result, about)
    whole.add_patch(Rectangle(corner, *size, fill=False, lw=1.2, zorder=4))
    close_up.set(xticks=[], yticks=[])
    _frame_window(close_up, result, about, corner, size)
    close_up.set_title(tr("Close-up of the square"), fontsize=8, loc="left")
    whole.plot([], [], color=RED, label=tr("true"))
    whole.plot([], [], color=REBUILT_BLUE, label=tr("rebuilt"))
    add_legend(whole)
    caption = tr("True contours in red, under the rebuilt ones in blue. Red shows wherever the two part.")
    return CaptionedFigure(figure, tr("True and rebuilt contours"), caption)


def _paths(contours: list[Contours], grid: Grid) -> list[np.ndarray]:
    """All the lines as a few long paths, which draw much faster. A row of NaN lifts the pen between two lines."""
    xy = np.concatenate([np.insert(grid.to_cells(lines.xy), lines.starts[1:], np.nan, axis=0) for lines in contours])
    return [xy[first : first + MAX_PATH_VERTICES + 1] for first in range(0, len(xy), MAX_PATH_VERTICES)]


def _typical_square(result: Validation) -> tuple[np.ndarray, np.ndarray]:
    """The north-west corner and the size of the close-up, in (columns, rows).

    The map is cut into squares of that size, and the samples are ranked by how many share their square. The close-up
    is centred on the samples in the square of the median one.
    """
    grid = result.truth.grid
    places = result.places
    side = min(CLOSE_UP_SPACINGS * _mean_spacing(result), grid.rows / 2, grid.cols * grid.stretch / 2)
    size = np.array([side / grid.stretch, side])
    square = (places // size).astype(int) @ (1, grid.cols)
    median_sample = np.argsort(np.bincount(square)[square], kind="stable")[len(places) // 2]
    middle = places[square == square[median_sample]].mean(axis=0)
    corner = (middle - size / 2).clip(0, np.array([grid.cols, grid.rows]) - size) - 0.5
    return corner, size


def vanished_map(result: Validation, about: RunDescription) -> CaptionedFigure:
    """A marker on each hill and pit that vanished, over a shaded relief."""
    height = min(_map_height(result.truth.grid, FIGURE_WIDTH - 1), 3.8) + 0.6
    figure = Figure((FIGURE_WIDTH, height), constrained_layout=True)
    axes = figure.subplots()
    _frame_whole_map(axes, result, about)
    _draw_relief(axes, result, about)
    hills, pits = wording.hills_and_pits(result, about)
    size = 5 if len(hills) + len(pits) < CROWDED_MARKERS else 3
    axes.plot(*hills.T, "^", color=ORANGE, ms=size, mec="#6b3c0d", mew=0.3, label=tr("hill"))
    axes.plot(*pits.T, "v", color=BLUE, ms=size, mec="white", mew=0.3, label=tr("pit"))
    add_legend(axes)
    caption = tr("Each was shown by one contour alone, so no trace of it was left in the thinned map.")
    return CaptionedFigure(figure, tr("Hills and pits that vanished"), caption)


def surface_views(result: Validation, about: RunDescription) -> CaptionedFigure:
    """The surface from all contours beside that of the first fold, from the south, on the same scale."""
    figure = Figure((FIGURE_WIDTH, 3.3))
    grid = result.truth.grid
    stride = math.ceil(max(grid.shape) / MAX_VIEW_CELLS)
    outside = ~result.truth.inside[::stride, ::stride]
    full = result.truth.surface[::stride, ::stride].astype(float)
    thinned = result.surfaces[0][::stride, ::stride].astype(float)
    # The scale spans the scored cells, or all of them if the stride has passed over every scored one.
    spanned = np.array([full, thinned])[:, ~outside | outside.all()]
    scale = Normalize(spanned.min(), max(spanned.max(), np.nextafter(spanned.min(), np.inf)))
    row, col = np.indices(outside.shape)
    sides = np.array([grid.cols * grid.stretch, grid.rows])
    for left, heights, title in (0, full, tr("From all contours")), (0.48, thinned, tr("From the thinned contours")):
        axes: Any = figure.add_axes((left, -0.2, 0.47, 1.4), projection="3d", facecolor="none")
        colours = (WATER_COLOURS if about.depths else LAND_COLOURS)(scale(heights))
        shade = _hillshade(-heights if about.depths else heights, full, grid.stretch)
        colours[..., :3] *= 0.5 + 0.65 * shade[..., None]
        colours[outside] = 0
        look = {"rstride": 1, "cstride": 1, "shade": False, "linewidth": 0, "antialiased": False}
        axes.plot_surface(col, -row, heights.clip(scale.vmin, scale.vmax), facecolors=colours.clip(0, 1), **look)
        axes.set_box_aspect((*np.maximum(sides / sides.max(), 0.05), 0.16))
        axes.view_init(35, -70)
        axes.set(xticks=[], yticks=[])
        axes.zaxis.set_major_locator(MaxNLocator(3))
        axes.auto_scale_xyz(col, -row, [scale.vmin, scale.vmax])
        if about.depths:
            axes.invert_zaxis()
        axes.tick_params(labelsize=7, pad=0)
        figure.text(left + 0.245, 0.94, axis_label(title, about.height_unit), ha="center", fontsize=9)
    caption = tr(
        "Both are seen from the south on the same scale, with heights exaggerated. The thinned surface was "
        "made without {levels}."
    ).format(levels=wording.first_fold(result, about))
    return CaptionedFigure(figure, tr("The full and the thinned surface"), caption)


def _map_height(grid: Grid, width: float) -> float:
    """The height of a map of that `width`, both in inches."""
    return float(np.clip(width * grid.rows / (grid.cols * grid.stretch), 1.5, MAX_MAP_HEIGHT))


def _mean_spacing(result: Validation) -> float:
    """The mean distance between withheld contours, in cell heights: the scored area over their length."""
    return float(result.truth.inside.sum() * result.truth.grid.stretch / result.length.sum())


def _line_width(result: Validation) -> float:
    """In points: thinner where lines crowd."""
    return float(np.clip(90 * _mean_spacing(result) / max(result.truth.grid.shape), 0.6, 2))


def _frame_whole_map(axes: Any, result: Validation, about: RunDescription) -> None:
    """Make `axes` show the whole grid, with the map's coordinates along its edges."""
    grid = result.truth.grid
    size = np.array([grid.cols, grid.rows])
    for k, (axis, low, high) in enumerate([(axes.xaxis, grid.west, grid.east), (axes.yaxis, grid.south, grid.north)]):
        ticks = np.array([tick for tick in MaxNLocator(4).tick_values(low, high) if low <= tick <= high])
        axis.set_ticks(grid.to_cells(np.column_stack([ticks, ticks]))[:, k].clip(-0.5, size[k] - 0.5))
        axis.set_ticklabels([f"{tick:.10g}" for tick in ticks])
    _frame_window(axes, result, about, np.array([-0.5, -0.5]), size)


def _frame_window(axes: Any, result: Validation, about: RunDescription, corner: np.ndarray, size: np.ndarray) -> None:
    """Make `axes` show the cells from the north-west `corner` on, true to shape, with a scale bar."""
    grid = result.truth.grid
    axes.tick_params(labelsize=7, colors=GREY)
    axes.set(xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1] + size[1], corner[1]), aspect=1 / grid.stretch)
    axes.set_autoscale_on(False)

    cell_width = grid.cell * grid.stretch * result.truth.unit_length
    bar_length = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, size[0] * cell_width)[1]
    bar_end = 0.04 + bar_length / cell_width / size[0]
    axes.plot([0.04, bar_end], [0.03, 0.03], "k", lw=2, transform=axes.transAxes, zorder=6)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.85}
    text = f"{bar_length:,.10g} {about.distance_unit}".strip()
    axes.text(0.04, 0.055, text, fontsize=7.5, transform=axes.transAxes, bbox=box, zorder=5)


def _hillshade(heights: np.ndarray, reference: np.ndarray, stretch: float) -> np.ndarray:
    """Light from the north-west, from 0 to 1.

    Heights are scaled so that the steep slopes of the `reference` surface rise 0.6 in 1, whatever their unit.
    """
    if min(heights.shape) < 2:
        return np.full(heights.shape, 0.7)
    steep_slope = np.percentile(np.hypot(*np.gradient(reference)), 95) or 1
    southward, eastward = np.gradient(heights * 0.6 / steep_slope, 1, stretch)
    normals = np.dstack([-eastward, southward, np.ones_like(eastward)])
    return np.asarray((normals @ LightSource(315, 45).direction / np.linalg.norm(normals, axis=2)).clip(0, 1))


def _draw_relief(axes: Any, result: Validation, about: RunDescription) -> None:
    """A pale hillshade of the surface from all contours, in the scored cells."""
    truth = result.truth
    stride = math.ceil(max(truth.grid.shape) / MAX_RELIEF_CELLS)
    heights = truth.surface[::stride, ::stride].astype(float)
    shade = _hillshade(-heights if about.depths else heights, heights, truth.grid.stretch)
    scored_shade = np.ma.masked_where(~truth.inside[::stride, ::stride], shade)
    _draw_image(axes, scored_shade, stride, "gray", vmin=-1.8, vmax=0.85)


def _blank_unscored_cells(axes: Any, result: Validation) -> None:
    stride = math.ceil(max(result.truth.grid.shape) / MAX_RELIEF_CELLS)
    inside = result.truth.inside[::stride, ::stride]
    if not inside.all():
        _draw_image(axes, np.ma.masked_where(inside, inside), stride, ListedColormap(["white"]), zorder=2.2)


def _draw_image(axes: Any, values: np.ndarray, stride: int, colours: Any, **look: float) -> None:
    """Draw `values`, which are one in `stride` of the grid's rows and columns."""
    rows, cols = values.shape
    extent = stride * (np.array([0, cols, rows, 0]) - 0.5)
    axes.imshow(values, colours, extent=extent, origin="upper", aspect=axes.get_aspect(), **look)
