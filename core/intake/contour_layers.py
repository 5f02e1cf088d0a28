"""Which layers of a drawing or a file hold contours, and which of their lines are contours.

The layer with the greatest length of lines on a slope is taken first, and others join it if they fit in.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.adjacency import widest_spacing
from ..geometry.lines import Contours, concatenated, lengths
from ..progress import Progress, silent
from .behaviour import Views, circles, corners, crossed, on_step, share, within_reach

#: A layer is contours on its own evidence if this share of its length lies on a slope. Summits and sheet edges do not.
ON_SLOPE = 0.2
#: Crossings to a spacing of length that flawed contours may have. A grid or a road has about 0.6.
CROSSINGS = 0.03
#: The share of a layer that must agree in height with the contours that it faces.
FITTING = 0.8
#: A line is angular if its share of corners exceeds the contours' by this.
ANGULAR = 0.4
#: A name that speaks of contours counts as this many times the length.
HINT = 4
#: A layer with less than this share of the contours' length is a detail, such as a flight of steps.
DETAIL = 0.02


@dataclass(frozen=True, eq=False)
class Layered:
    """Lines that all have some length, and NaN for a level if they have none. Line k is on the layer `layers[k]`.

    `hinted` says of each layer whether its name speaks of contours.
    """

    lines: Contours
    layers: np.ndarray
    hinted: np.ndarray
    stretch: float = 1.0

    def on(self, layers: np.ndarray | list[int]) -> np.ndarray:
        return np.isin(self.layers, layers)

    @property
    def raised(self) -> np.ndarray:
        """The lines with a level other than 0, which is where all that is flat in a drawing lies."""
        return np.asarray(np.isfinite(self.lines.levels) & (self.lines.levels != 0))


@dataclass(frozen=True)
class Choice:
    """The layers `used`, and the `rivals`: contours too, but of another surface, such as a design."""

    used: list[int]
    rivals: list[int]


def contour_layers(drawing: Layered, progress: Progress = silent) -> Choice:
    """The layers whose levels make a slope together. None, if no three levels do."""
    raised, count = drawing.raised, len(drawing.hinted)
    slopes, few = np.zeros(count), []
    for layer in np.unique(drawing.layers[raised]).tolist():
        progress(layer / count / 2)
        lines = drawing.lines.take(raised & (drawing.layers == layer))
        slopes[layer] = _length_on_slope(lines, drawing.stretch)
        if len(np.unique(lines.levels)) < 3:
            few.append(layer)
    order = np.lexsort((-np.bincount(drawing.layers, raised, count), -slopes * np.where(drawing.hinted, HINT, 1)))
    # Some drawings have a layer for each level.
    pooled = _length_on_slope(drawing.lines.take(raised & drawing.on(few)), drawing.stretch)
    if pooled > slopes.max():
        lines = drawing.lines.take(raised & drawing.on(few))
        sloping = Views.of(lines, drawing.stretch).on_slope()
        used = np.unique(drawing.layers[raised & drawing.on(few)][sloping]).tolist()
    elif slopes.any():
        used = order[:1].tolist()
    else:
        return Choice([], [])
    waiting = [layer for layer in order.tolist() if layer not in used]
    while True:
        before = len(used)
        contours = _regular(drawing.lines.take(raised & drawing.on(used)), drawing.stretch)
        for done, layer in enumerate(waiting):
            progress(0.5 + done / count / 2)
            if _fits(drawing, layer, contours, slopes[layer]):
                used.append(layer)
                contours = _regular(drawing.lines.take(raised & drawing.on(used)), drawing.stretch)
        waiting = [layer for layer in waiting if layer not in used]
        if len(used) == before:
            least = DETAIL * lengths(contours, drawing.stretch).sum()
            return Choice(sorted(used), [layer for layer in waiting if slopes[layer] > least])


def contour_lines(lines: Contours, stretch: float = 1.0) -> np.ndarray:
    """Which lines of the contour layers are contours. One at 0 or without a level may be one that lost its height."""
    raised = np.isfinite(lines.levels) & (lines.levels != 0)
    if len(np.unique(lines.levels[raised])) < 2:
        return np.ones(len(lines), bool)
    contours = _regular(lines.take(raised), stretch)
    spacing = widest_spacing(contours, stretch)
    kept = raised & np.isin(lines.levels, contours.levels)
    doubted = np.flatnonzero(~kept)
    if len(doubted):
        doubted = doubted[within_reach(lines.take(doubted), contours, stretch)]
    if len(doubted):
        others = lines.take(doubted)
        apart = crossed(others, contours) <= CROSSINGS * lengths(others, stretch) / spacing
        kept[doubted] = apart & _shaped_alike(others, contours, stretch)
    # Among many marks, some lie on a level by chance.
    marks = circles(lines) & (lengths(lines, stretch) < np.pi * spacing)
    if np.count_nonzero(marks & ~kept) > np.count_nonzero(marks & kept):
        kept &= ~marks
    return np.asarray(kept)


def _regular(lines: Contours, stretch: float) -> Contours:
    """Without the levels that are off the interval, if the layer keeps to one."""
    regular = on_step(lines.levels, lines, stretch)
    return lines.take(regular) if not regular.all() and share(lines, regular, stretch) > 0.5 else lines


def _length_on_slope(lines: Contours, stretch: float) -> float:
    """0 unless the lines are contours on their own evidence."""
    if len(np.unique(lines.levels)) < 3:
        return 0.0
    lines = _regular(lines, stretch)
    sloping = share(lines, Views.of(lines, stretch).on_slope(), stretch)
    return float(sloping * lengths(lines, stretch).sum()) if sloping >= ON_SLOPE else 0.0


def _fits(drawing: Layered, layer: int, contours: Contours, on_slope: float) -> bool:
    """Whether a layer's lines lie among the `contours`, or beside them, as more of them would."""
    stretch, own = drawing.stretch, drawing.layers == layer
    level = own & (drawing.raised if drawing.raised[own].any() else drawing.lines.levels == 0)
    if not level.any():
        return False
    lines, levels = drawing.lines.take(level), np.unique(contours.levels)
    widest = np.diff(levels).max(initial=0) or np.inf
    if on_slope > DETAIL * lengths(contours, stretch).sum():
        lines = _regular(lines, stretch)
        widest = max(widest, np.diff(np.unique(lines.levels)).max(initial=0))
    else:
        likely = (lines.levels >= levels[0] - 2 * widest) & (lines.levels <= levels[-1] + 2 * widest)
        likely &= within_reach(lines, contours, stretch)
        if likely.any() and not drawing.hinted[layer]:
            likely &= on_step(lines.levels, contours, stretch) & _shaped_alike(lines, contours, stretch)
        # On a map that reaches 0, a line at 0 is no sign that its layer is flat.
        counted = own & ~((drawing.lines.levels == 0) & (levels[0] - widest <= 0 <= levels[-1] + widest)) | level
        if lengths(lines, stretch)[likely].sum() < 0.5 * lengths(drawing.lines, stretch)[counted].sum():
            return False
    spacings = min(lengths(part, stretch).sum() for part in (lines, contours)) / widest_spacing(contours, stretch)
    if crossed(lines, contours).sum() > CROSSINGS * spacings:
        return False
    views = Views.of(concatenated(lines, contours), stretch)
    weight = views.weight * ((views.line < len(lines)) & (views.seen >= len(lines)))
    low, high = np.sort([views.lines.levels[views.line], views.lines.levels[views.seen]], axis=0)
    skipped = np.searchsorted(levels, high) - np.searchsorted(levels, low, "right")
    agreeing = (skipped <= 0) & (high - low <= 1.01 * widest)
    # Contours of their own need only agree where they lie among the others, and not across the edge of a patch.
    beside = on_slope and weight.sum() < (1 - FITTING) * views.weight[views.line < len(lines)].sum()
    return bool(beside or weight[agreeing].sum() >= FITTING * weight.sum())


def _shaped_alike(lines: Contours, contours: Contours, stretch: float) -> np.ndarray:
    """Which lines are neither angular beside the `contours`, nor a symbol: a small circle, such as a mark or a tree."""
    usual = np.average(corners(contours, stretch), weights=lengths(contours, stretch))
    symbol = circles(lines) & (lengths(lines, stretch) < np.pi * widest_spacing(contours, stretch))
    return np.asarray((corners(lines, stretch) <= usual + ANGULAR) & ~symbol)
