"""What the contours' own look says of the ground: how far apart and how sinuous they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..pyramid.cell_contours import CellContours, ContourPoints
from ..pyramid.window import Window
from .equations import Equations
from .neighbourhood import STEADY, Neighbourhood

#: The blur, in nodes, that stands for one contour spacing. Less would show the single lines.
SIGMA = 2.5


@dataclass(frozen=True, eq=False)
class Texture:
    """Means over about one contour spacing, at each node.

    spacing: area per length of contour, in nodes.
    sinuosity: 1 - cosine of the angle between the lines and those of a coarse, smooth surface.
    extrapolation: 0 on the map, rising to 1 about a spacing beyond its frame.
    """

    spacing: np.ndarray
    sinuosity: np.ndarray
    extrapolation: np.ndarray


def inside_frame(contours: CellContours, window: Window) -> np.ndarray:
    """How much of each node's cell lies within the map's frame."""
    shares = [
        np.clip(np.minimum(np.arange(count) + 0.5, end) - np.maximum(np.arange(count) - 0.5, start), 0, 1)
        for count, (start, end) in zip(window.shape[::-1], contours.frame_on(window))
    ]
    return np.outer(shares[1].astype(np.float32), shares[0].astype(np.float32))


def texture_of(
    around: Neighbourhood,
    rows: Equations,
    points: ContourPoints,
    spline: np.ndarray,
    inside: np.ndarray,
    beyond: np.ndarray,
) -> Texture:
    """The texture of the lines that `spline` was fitted to by `rows`. It also settles `around.log_spacing`."""
    window = around.window
    stretch = window.stretch
    tx, ty = points.tx[: len(rows.heights)], points.ty[: len(rows.heights)]
    length = 1 / (np.abs(tx) + np.abs(ty) * stretch + 1e-9)

    def along_lines(values: np.ndarray | float) -> np.ndarray:
        return rows.spread(length * values).reshape(window.shape)

    lines = along_lines(1.0)
    # The scale above counts in nodes twice as large.
    around.mix(
        "log_spacing",
        1,
        SIGMA,
        lambda above: -np.log2(around.ratio(lines, inside, 2 ** -(above + 1), SIGMA, STEADY)) - 1,
    )
    around.fields["log_spacing"] = log_spacing = np.maximum(around.fields["log_spacing"] + 1, -2)
    # Off the map, what the lines say blurs with the distance. The band beyond the last line is still on it.
    spacing = np.exp2(log_spacing)
    extrapolation = np.minimum(beyond / spacing, 1)
    spacing = np.maximum(spacing, 2 * beyond - 3 * spacing)
    around.log_spacing = np.log2(spacing)

    def misalignment() -> np.ndarray:
        gy, gx = map(rows.at, np.gradient(spline, 1, stretch))
        return along_lines(1 - (gx * ty - gy * tx) / (np.sqrt(gx * gx + gy * gy) + 1e-12))

    sinuosity = around.mix("sinuosity", 1, SIGMA, lambda above: around.ratio(misalignment(), lines, above, SIGMA))
    return Texture(spacing, np.maximum(sinuosity, 0), extrapolation)
