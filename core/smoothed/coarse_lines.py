"""Lines that were traced with few vertices. A long segment cuts the corner of the true contour.

Held to such a line, the surface would be pinched at each vertex. So it is held to the vertices alone.
"""

from __future__ import annotations

import numpy as np

from .constraint_equations import at_places
from .equations import Equations, NormalEquations
from .neighbourhood import Neighbourhood
from .scale import Scale

#: Cells by which a segment may sag unseen.
UNSEEN = 0.25
#: In contour spacings, the further sag at which a segment begins to give way, and at which it has no say.
SAGS = (0.015, 0.05)
#: The slack of the bands where no segment has a say.
MOST_SLACK = 0.7


def yielding(scale: Scale, around: Neighbourhood) -> tuple[Equations, Equations | None]:
    """The contours' equations, with little weight on coarse segments, and those of such segments' vertices."""
    share, vertices = _given_way(scale, around), scale.contours.vertices
    coarse = np.flatnonzero(share)
    if not len(coarse):
        return scale.lines, None
    segment = scale.crossed.segment[coarse]
    ends = np.unique(np.append(segment, segment + 1))
    heights = scale.contours.line_heights(vertices.line[ends])
    corners = at_places(vertices.x[ends], vertices.y[ends], heights, scale.window)
    return scale.lines.scaled(np.square(np.square(1 - share))), corners


def normal_of(lines: NormalEquations, corners: Equations | None) -> NormalEquations:
    return lines if corners is None else lines + corners.normal()


def slack_for_coarse_lines(scale: Scale) -> np.ndarray:
    """How far the bands must give way with them."""

    def mean(above: np.ndarray) -> np.ndarray:
        share = _given_way(scale, scale.around)
        given, drawn = (scale.lines.spread(values).reshape(scale.window.shape) for values in (share, 1.0))
        return scale.around.ratio(given, drawn, above, 1.4)

    return MOST_SLACK * scale.around.mix("coarse", 0.7, 1.4, mean)


def _given_way(scale: Scale, around: Neighbourhood) -> np.ndarray:
    """For each intersection, from 0 if it is sure to 1 if it has no say. A bridge has little as it is."""
    sag = (scale.contours.vertices.sag.take(scale.crossed.segment) - UNSEEN) / np.float32(scale.window.step)
    sag *= ~scale.bands.points.bridged[: len(sag)] / np.exp2(around.log_spacing.take(scale.crossed.node))
    return np.clip((sag - SAGS[0]) / (SAGS[1] - SAGS[0]), 0, 1)
