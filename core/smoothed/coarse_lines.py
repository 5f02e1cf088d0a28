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
#: A ring is lone where the contours lie more than 2 ** this many nodes apart.
LONE = 2.0
#: A target that misses a corner by this many intervals knew nothing of it.
UNKNOWN = 1.5
#: The slack of the bands where no segment has a say.
MOST_SLACK = 0.7


def yielding(scale: Scale, around: Neighbourhood) -> tuple[Equations, Equations | None]:
    """The contours' equations, with little weight on coarse segments, and those of the corners, if there are any.

    The corners are the vertices of such segments, and a vertex of each lone ring that slips between the nodes.
    """
    share, vertices, points = _given_way(scale, around), scale.contours.vertices, scale.bands.points
    segment = scale.crossed.segment[share > 0]
    ends = np.unique(np.append(segment, segment + 1))
    rings = points.take(np.arange(len(share), len(points)))
    rings = rings.take(scale.window.holds(rings.x, rings.y) & ~np.isin(rings.line, points.line[: len(share)]))
    col, row = scale.window.local(rings.x, rings.y)
    rings = rings.take(around.log_spacing[row.astype(int), col.astype(int)] > LONE)
    if not len(ends) + len(rings):
        return scale.lines, None
    x, y, line = (np.append(getattr(vertices, name)[ends], getattr(rings, name)) for name in ("x", "y", "line"))
    corners = at_places(x, y, scale.contours.line_heights(line), scale.window)
    return scale.lines.scaled(np.square(np.square(1 - share))), corners


def near_unseen(corners: Equations, around: Neighbourhood) -> np.ndarray:
    """1 within about five nodes of the lone rings that the scales above did not see, and 0 from ten on."""
    window = around.window
    unknown = np.abs(corners.heights - corners.at(around.fields["target"])) > UNKNOWN
    unknown &= corners.at(around.log_spacing) > LONE
    near = window.blur(corners.spread(unknown).reshape(window.shape), 3.0)
    return np.minimum(200 * near, 1)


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
