"""Lines that were traced with few vertices. A long segment cuts the corner of the true contour.

Held to such a line, the surface would be pinched at each vertex. So a segment's middle gives way to the surface.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .equations import Equations
from .neighbourhood import Neighbourhood
from .scale import Scale

#: Cells, and contour spacings, by which a line may stray from the true contour unseen.
UNSEEN_CELLS, UNSEEN = 0.25, 0.015
#: An intersection that may stray this many contour spacings has no say.
ASTRAY = 0.05
#: The slack of the bands where no intersection has a say.
MOST_SLACK = 0.7


def yielding(scale: Scale, around: Neighbourhood, ground: np.ndarray) -> Equations:
    """The contours' equations, given way toward `ground`."""
    lines, share = scale.lines, _given_way(scale, around)
    return replace(lines, heights=lines.heights + share * (lines.at(ground) - lines.heights)) if share.any() else lines


def slack_for_coarse_lines(scale: Scale) -> np.ndarray:
    """How far the bands must give way with them."""

    def mean(above: np.ndarray) -> np.ndarray:
        share = _given_way(scale, scale.around)
        given, drawn = (scale.lines.spread(values).reshape(scale.window.shape) for values in (share, 1.0))
        return scale.around.ratio(given, drawn, above, 1.4)

    return MOST_SLACK * scale.around.mix("coarse", 0.7, 1.4, mean)


def _given_way(scale: Scale, around: Neighbourhood) -> np.ndarray:
    """For each intersection, from 0 if it is sure to 1 if it has no say."""
    stray = (scale.stray - UNSEEN_CELLS / scale.window.step) / np.exp2(around.log_spacing.take(scale.crossed.node))
    return np.clip((stray - UNSEEN) / (ASTRAY - UNSEEN), 0, 1)
