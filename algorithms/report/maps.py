"""The report's maps and 3D views. They are drawn in (column, row), with north up."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ..about import tr
from .paper import BLUE, GREY, ORANGE, RED, WIDTH, label, legend
from .subject import Subject
from .wording import hills_and_pits

if TYPE_CHECKING:
    from ...core.validation import Validation

#: Most inches of height for a map, so that the first shares a page with the summary.
TALLEST = 5.2
#: Most dots on the map of errors: about as many as it has room for.
DOTS = 150_000
#: Most cells along a side of the relief under a map, and of a 3D view.
RELIEF_CELLS, VIEW_CELLS = 900, 150
#: Side of the close-up, in mean spacings of the withheld contours.
CLOSE_UP = 14
#: Vertices in one drawn path. Agg refuses paths that are much longer.
PATH = 20_000
REBUILT = "#1c54d6"
ERROR_COLOURS = LinearSegmentedColormap.from_list("error", ["#123f86", "#4b9bd1", "#d9d9d4", "#ee8a55", "#a50f26"])
TINTS = LinearSegmentedColormap.from_list("tints", ["#6a9f68", "#b5c98a", "#ead9a0", "#c39a6b", "#f1ebe4"])
WATER = LinearSegmentedColormap.from_list("water", ["#d9eef5", "#7db8d8", "#2f6ea5"])


def errors(result: Validation, subject: Subject) -> Figure:
    """The withheld contours, coloured by the error along them."""
    figure = Figure((WIDTH, _height(result, WIDTH - 1.8) + 0.5), constrained_layout=True)
    axes = _map(figure.subplots(), result, subject)
    _relief(axes, result, subject)
    places, error = result.joined("places"), result.joined("error")
    shown = np.arange(0, len(error), -(-len(error) // DOTS))
    shown = shown[np.argsort(abs(error[shown]))]
    limit = result.error_within(0.98) or 1
    size = (1.5 * _line_width(result)) ** 2
    dots = axes.scatter(*places[shown].T, size, error[shown], cmap=ERROR_COLOURS, vmin=-limit, vmax=limit, lw=0)
    bar = figure.colorbar(dots, cax=axes.inset_axes([1.03, 0.1, 0.025, 0.8]), extend="both")
    bar.set_label(label(tr("Rebuilt minus true value"), subject.height_unit), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return figure


def overlay(result: Validation, subject: Subject) -> Figure:
    """True contours in red under rebuilt ones in blue: the whole map, and a close-up of a typical part."""
    grid = result.truth.grid
    shares = (1, 1) if grid.rows > 0.75 * grid.cols * grid.stretch else (1.7, 1)
    figure = Figure((WIDTH, max(_height(result, 7.3 * shares[0] / sum(shares)), 2.6) + 0.7), constrained_layout=True)
    whole, close = figure.subplots(1, 2, gridspec_kw={"width_ratios": shares})
    true, rebuilt = (
        np.concatenate([np.insert(grid.to_cells(lines.xy), lines.starts[1:], np.nan, axis=0) for lines in sets])
        for sets in (
            [result.truth.at(score.level) for score in result.scores],
            [score.rebuilt for score in result.scores],
        )
    )

    places = result.joined("places")
    side = min(CLOSE_UP * _spacing(result), grid.rows / 2, grid.cols * grid.stretch / 2)
    size = np.array([side / grid.stretch, side])
    # Of squares of that size, the one as crowded as that of the median sample.
    square = (places // size).astype(int) @ (1, grid.cols)
    typical = np.argsort(np.bincount(square)[square], kind="stable")[len(places) // 2]
    middle = places[square == square[typical]].mean(axis=0)
    corner = (middle - size / 2).clip(0, np.array([grid.cols, grid.rows]) - size) - 0.5
    for axes, width in (whole, 0.4 * _line_width(result)), (close, 0.8):
        for xy, colour, weight in (true, RED, 1.15), (rebuilt, REBUILT, 1):
            paths = [xy[first : first + PATH + 1] for first in range(0, len(xy), PATH)]
            axes.add_collection(LineCollection(paths, colors=colour, linewidths=width * weight, capstyle="round"))
        _blank_outside(axes, result)
    _map(whole, result, subject).add_patch(Rectangle(corner, *size, fill=False, lw=1.2, zorder=4))
    _map(close, result, subject, (corner, size)).set_title(tr("Close-up of the square"), fontsize=8, loc="left")
    whole.plot([], [], color=RED, label=tr("true"))
    whole.plot([], [], color=REBUILT, label=tr("rebuilt"))
    legend(whole)
    return figure


def vanished(result: Validation, subject: Subject) -> Figure:
    """Where hills and pits vanished."""
    figure = Figure((WIDTH, min(_height(result, WIDTH - 1), 3.8) + 0.6), constrained_layout=True)
    axes = _map(figure.subplots(), result, subject)
    _relief(axes, result, subject)
    hills, pits = hills_and_pits(result, subject)
    size = 5 if len(hills) + len(pits) < 300 else 3
    axes.plot(*hills.T, "^", color=ORANGE, ms=size, mec="#6b3c0d", mew=0.3, label=tr("hill"))
    axes.plot(*pits.T, "v", color=BLUE, ms=size, mec="white", mew=0.3, label=tr("pit"))
    legend(axes)
    return figure


def surfaces(result: Validation, subject: Subject) -> Figure:
    """The surface from all contours beside the first thinned one, from the south, on the same scale."""
    figure = Figure((WIDTH, 3.3))
    grid = result.truth.grid
    stride = -(-max(grid.shape) // VIEW_CELLS)
    outside = ~result.truth.inside[::stride, ::stride]
    views = [surface[::stride, ::stride].astype(float) for surface in (result.truth.surface, result.surfaces[0])]
    seen = np.array(views)[:, ~outside | outside.all()]
    scale = Normalize(seen.min(), max(seen.max(), np.nextafter(seen.min(), np.inf)))
    row, col = np.indices(outside.shape)
    for place, (heights, title) in enumerate(zip(views, (tr("From all contours"), tr("From the thinned contours")))):
        axes: Any = figure.add_axes((0.48 * place, -0.2, 0.47, 1.4), projection="3d", facecolor="none")
        colours = (WATER if subject.depths else TINTS)(scale(heights))
        colours[..., :3] *= (
            0.5 + 0.65 * _shade(-heights if subject.depths else heights, views[0], grid.stretch)[..., None]
        )
        colours[outside] = 0
        style = {"rstride": 1, "cstride": 1, "shade": False, "linewidth": 0, "antialiased": False}
        axes.plot_surface(col, -row, heights.clip(scale.vmin, scale.vmax), facecolors=colours.clip(0, 1), **style)
        sides = np.array([grid.cols * grid.stretch, grid.rows])
        axes.set_box_aspect((*np.maximum(sides / sides.max(), 0.05), 0.16))
        axes.view_init(35, -70)
        axes.set(xticks=[], yticks=[])
        axes.zaxis.set_major_locator(MaxNLocator(3))
        axes.auto_scale_xyz(col, -row, [scale.vmin, scale.vmax])
        if subject.depths:
            axes.invert_zaxis()
        axes.tick_params(labelsize=7, pad=0)
        figure.text(0.48 * place + 0.245, 0.94, label(title, subject.height_unit), ha="center", fontsize=9)
    return figure


def _height(result: Validation, width: float) -> float:
    grid = result.truth.grid
    return float(np.clip(width * grid.rows / (grid.cols * grid.stretch), 1.5, TALLEST))


def _spacing(result: Validation) -> float:
    """The mean distance between withheld contours, in cells."""
    return float(result.truth.inside.sum() * result.truth.grid.stretch / result.joined("length").sum())


def _line_width(result: Validation) -> float:
    """In points: thinner where lines crowd."""
    return float(np.clip(90 * _spacing(result) / max(result.truth.grid.shape), 0.6, 2))


def _map(axes: Any, result: Validation, subject: Subject, window: tuple[np.ndarray, np.ndarray] | None = None) -> Any:
    """Frame `axes` as a map of the grid, with coordinates, or of a `window` (corner and size) without."""
    grid = result.truth.grid
    corner, size = window or (np.array([-0.5, -0.5]), np.array([grid.cols, grid.rows]))
    axes.set(xticks=[], yticks=[])
    if window is None:
        for k, (axis, low, high) in enumerate(
            [(axes.xaxis, grid.west, grid.east), (axes.yaxis, grid.south, grid.north)]
        ):
            ticks = np.array([tick for tick in MaxNLocator(4).tick_values(low, high) if low <= tick <= high])
            axis.set_ticks(grid.to_cells(np.column_stack([ticks, ticks]))[:, k].clip(-0.5, size[k] - 0.5))
            axis.set_ticklabels([f"{tick:.10g}" for tick in ticks])
    axes.tick_params(labelsize=7, colors=GREY)
    axes.set(xlim=(corner[0], corner[0] + size[0]), ylim=(corner[1] + size[1], corner[1]), aspect=1 / grid.stretch)
    axes.set_autoscale_on(False)

    cell = grid.cell * grid.stretch * result.truth.ground
    length = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, size[0] * cell)[1]
    axes.plot([0.04, 0.04 + length / cell / size[0]], [0.03, 0.03], "k", lw=2, transform=axes.transAxes, zorder=6)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.85}
    text = f"{length:,.10g} {subject.ground_unit}".strip()
    axes.text(0.04, 0.055, text, fontsize=7.5, transform=axes.transAxes, bbox=box, zorder=5)
    return axes


def _shade(heights: np.ndarray, reference: np.ndarray, stretch: float) -> np.ndarray:
    """Light from the north-west, from 0 to 1, with heights scaled so that any `reference` shows its relief."""
    if min(heights.shape) < 2:
        return np.full(heights.shape, 0.7)
    steep = np.percentile(np.hypot(*np.gradient(reference)), 95) or 1
    down, east = np.gradient(heights * 0.6 / steep, 1, stretch)
    normals = np.dstack([-east, down, np.ones_like(east)])
    return np.asarray((normals @ LightSource(315, 45).direction / np.linalg.norm(normals, axis=2)).clip(0, 1))


def _relief(axes: Any, result: Validation, subject: Subject) -> None:
    stride = -(-max(result.truth.grid.shape) // RELIEF_CELLS)
    heights = result.truth.surface[::stride, ::stride].astype(float)
    shade = _shade(-heights if subject.depths else heights, heights, result.truth.grid.stretch)
    _image(
        axes, np.ma.masked_where(~result.truth.inside[::stride, ::stride], shade), stride, "gray", vmin=-1.8, vmax=0.85
    )


def _blank_outside(axes: Any, result: Validation) -> None:
    stride = -(-max(result.truth.grid.shape) // RELIEF_CELLS)
    inside = result.truth.inside[::stride, ::stride]
    if not inside.all():
        _image(axes, np.ma.masked_where(inside, inside), stride, ListedColormap(["white"]), zorder=2.2)


def _image(axes: Any, values: np.ndarray, stride: int, colours: Any, **style: float) -> None:
    rows, cols = values.shape
    extent = stride * (np.array([0, cols, rows, 0]) - 0.5)
    axes.imshow(values, colours, extent=extent, origin="upper", aspect=axes.get_aspect(), **style)
