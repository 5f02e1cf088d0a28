"""Which layers of a flat drawing hold contours: smooth lines that nest and do not cross, with numbers along them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..contours.adjacency import widest_spacing
from ..geometry import stations
from ..geometry.crossings import crossings
from ..geometry.lines import Contours, concatenated, lengths
from ..progress import Progress, silent
from .behaviour import Views, circles, corners, crossed, share, within_reach
from .contour_layers import ANGULAR, CROSSINGS, HINT, Layered

#: The share of a layer's length that must have other lines on both sides.
NESTED = 0.3
#: A number belongs to a line within this many spacings of it.
BESIDE = 0.3
#: Crossings to a spacing of length within one layer, from which on it is a grid or a network.
TANGLED = 0.15


def flat_layers(drawing: Layered, numbers: np.ndarray, known: list[int], progress: Progress = silent) -> list[int]:
    """The contour layers, going by the plan alone. `numbers` are the places of the texts that may be heights.

    The layers `known` to be contours come first, if there are any.
    """
    stretch, count = drawing.stretch, len(drawing.hinted)
    smooth: dict[int, Contours] = {}
    for layer in np.setdiff1d(drawing.layers, known).tolist():
        progress(layer / count / 2)
        lines = drawing.lines.take(drawing.layers == layer)
        curves = corners(lines, stretch) <= (1 if drawing.hinted[layer] else ANGULAR)
        if share(lines, curves, stretch) >= 0.5:
            smooth[layer] = lines.take(curves)
    labels = _labels(smooth, numbers, stretch)
    weight = {layer: (1 + labels[layer]) * (HINT if drawing.hinted[layer] else 1) for layer in smooth}
    nested = {layer: _nested_length(lines, stretch) for layer, lines in smooth.items()}
    order = sorted(smooth, key=lambda layer: -weight[layer] * nested[layer])
    used = list(known) or [layer for layer in order[:1] if nested[layer]]
    if not used:
        return [layer for layer in order if drawing.hinted[layer]]
    contours = drawing.lines.take(drawing.on(known)) if known else smooth[used[0]]
    for done, layer in enumerate(order):
        progress(0.5 + done / count / 2)
        if layer not in used and _fits(smooth[layer], contours, bool(drawing.hinted[layer]), stretch):
            used.append(layer)
            contours = concatenated(contours, smooth[layer])
    return sorted(used)


def flat_lines(lines: Contours, stretch: float = 1.0) -> np.ndarray:
    """Which lines of flat contour layers are contours: not a frame, a house, a grid line or a mark among them."""
    angular = corners(lines, stretch) > ANGULAR
    if not 0 < share(lines, angular, stretch) < 0.5:
        return np.ones(len(lines), bool)
    contours, others = lines.take(~angular), lines.take(angular)
    kept = ~angular
    # A scrap of contour between two gaps is a lone segment too, but it is short and crosses nothing.
    short = lengths(others, stretch) < 2 * widest_spacing(contours, stretch)
    kept[angular] = short & (crossed(others, contours) == 0) & within_reach(others, contours, stretch) & ~others.closed
    return np.asarray(kept)


def _labels(layers: dict[int, Contours], numbers: np.ndarray, stretch: float) -> dict[int, int]:
    """How many of the numbers lie beside each layer's lines, and nearer to them than to the others'."""
    if not len(numbers) or not layers:
        return dict.fromkeys(layers, 0)
    reach = [BESIDE * widest_spacing(lines, stretch) for lines in layers.values()]
    distances = []
    for lines, near in zip(layers.values(), reach):
        points = stations.interpolate_at(
            lines.xy, stations.densifying_stations(lines, min(reach) / 4, stretch, lines.bounds)
        ) * (stretch, 1)
        distances.append(cKDTree(points).query(numbers * (stretch, 1), distance_upper_bound=near)[0])
    nearest = np.argmin(distances, axis=0)[np.isfinite(distances).any(axis=0)]
    return dict(zip(layers, np.bincount(nearest, minlength=len(layers)).tolist()))


def _nested_length(lines: Contours, stretch: float) -> float:
    """0 unless the lines may be contours on their own evidence."""
    length = lengths(lines, stretch).sum()
    if len(lines) < 3 or len(crossings(lines).first) > TANGLED * length / widest_spacing(lines, stretch):
        return 0.0
    nested = share(lines, Views.of(lines, stretch).nested(), stretch)
    return float(nested * length) if nested >= NESTED else 0.0


def _fits(lines: Contours, contours: Contours, hinted: bool, stretch: float) -> bool:
    """Whether the lines run between the `contours`, or along the outermost."""
    spacings = lengths(lines, stretch) / widest_spacing(contours, stretch)
    if crossed(lines, contours).sum() > CROSSINGS * spacings.sum():
        return False
    likely = within_reach(lines, contours, stretch) & ~(circles(lines) & (spacings < np.pi))
    if not hinted:
        views = Views.of(concatenated(lines, contours), stretch)
        beside = views.faces(views.seen >= len(lines))[: len(lines)]
        # What lies between two contours by chance is short, or has a twin, as a kerb has.
        long = lengths(lines, stretch) > np.median(lengths(contours, stretch)) / 2
        likely &= long & np.where(views.nested()[: len(lines)], beside.all(axis=1), beside.any(axis=1))
    return share(lines, likely, stretch) >= 0.5
