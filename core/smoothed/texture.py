"""What the contours' own look says of the ground: how far apart and how wiggly they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..tiling.drawing import Cuts, Drawing
from ..tiling.lattice import Lattice
from .equations import Equations
from .neighbourhood import STEADY, Neighbourhood

#: The blur, in nodes, that stands for one contour spacing. Less would show the single lines.
SIGMA = 2.5


@dataclass(frozen=True, eq=False)
class Texture:
    """Means over about one contour spacing, at each node.

    spacing: area per length of contour, in nodes.
    wiggle: 1 - cosine of the angle between the lines and those of a coarse, smooth surface.
    abroad: 0 on the map, rising to 1 about a spacing beyond its frame.
    """

    spacing: np.ndarray
    wiggle: np.ndarray
    abroad: np.ndarray


def inside_frame(drawing: Drawing, lattice: Lattice) -> np.ndarray:
    """How much of each node's cell lies within the map's frame."""
    shares = [
        np.clip(np.minimum(np.arange(count) + 0.5, end) - np.maximum(np.arange(count) - 0.5, start), 0, 1)
        for count, (start, end) in zip(lattice.shape[::-1], drawing.frame_on(lattice))
    ]
    return np.outer(shares[1].astype(np.float32), shares[0].astype(np.float32))


def texture_of(
    around: Neighbourhood, rows: Equations, cuts: Cuts, spline: np.ndarray, inside: np.ndarray, beyond: np.ndarray
) -> Texture:
    """The texture of the lines that `spline` was fitted to by `rows`. It also settles `around.octave`."""
    lattice = around.lattice
    stretch = lattice.stretch
    tx, ty = cuts.tx[: len(rows.heights)], cuts.ty[: len(rows.heights)]
    length = 1 / (np.abs(tx) + np.abs(ty) * stretch + 1e-9)

    def along_lines(values: np.ndarray | float) -> np.ndarray:
        return rows.spread(length * values).reshape(lattice.shape)

    lines = along_lines(1.0)
    # The scale above counts in nodes twice as large.
    around.mix(
        "octave", 1, SIGMA, lambda above: -np.log2(around.ratio(lines, inside, 2 ** -(above + 1), SIGMA, STEADY)) - 1
    )
    around.fields["octave"] = octave = np.maximum(around.fields["octave"] + 1, -2)
    # Off the map, what the lines say blurs with the distance. The band beyond the last line is still on it.
    spacing = np.exp2(octave)
    abroad = np.minimum(beyond / spacing, 1)
    spacing = np.maximum(spacing, 2 * beyond - 3 * spacing)
    around.octave = np.log2(spacing)

    def misalignment() -> np.ndarray:
        gy, gx = map(rows.at, np.gradient(spline, 1, stretch))
        return along_lines(1 - (gx * ty - gy * tx) / (np.sqrt(gx * gx + gy * gy) + 1e-12))

    wiggle = around.mix("wiggle", 1, SIGMA, lambda above: around.ratio(misalignment(), lines, above, SIGMA))
    return Texture(spacing, np.maximum(wiggle, 0), abroad)
