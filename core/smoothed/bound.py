"""The error that the true ground stays within nine times in ten, carried down the scales beside the surface."""

from __future__ import annotations

import numpy as np

from ..constraints.constraints import Constraints
from .constraint_equations import at_points
from .neighbourhood import Neighbourhood
from .scale import Scale

#: Beyond the map the ground wanders off by this many intervals in a contour spacing, and by this power of the distance.
WANDER, WANDER_POWER = 1.2, 0.75
#: What is left of the bound with each halving of the distance to a spot height.
NEAR_SPOT = 0.55


def note_nearness(scale: Scale, around: Neighbourhood, constraints: Constraints | None) -> None:
    """Add what the network's scale was too coarse to show: the dips of the bound at contours and at spot heights."""
    window, crossed, taper = scale.window, scale.crossed, around.fields["taper"]
    for node, gap in ((crossed.node, crossed.share), (crossed.other, 1 - crossed.share)):
        np.minimum.at(taper.reshape(-1), node, 4 * gap / np.exp2(around.log_spacing.take(node)))
    if constraints is not None:
        near = window.blur(at_points(constraints.spots, window).spread(1.0).reshape(window.shape), 1.0)
        halvings = np.minimum(8 * near, 1) * np.clip(around.log_spacing - 1, 0, 1)
        around.fields["halvings"] = around.above("halvings") + halvings


def bound_of(scale: Scale, around: Neighbourhood, constraints: Constraints | None) -> np.ndarray:
    """The bound on the cells, in plain heights."""
    window, around.fields["taper"] = scale.window, np.clip(around.above("taper"), 0, 1)
    note_nearness(scale, around, constraints)
    bound = np.exp(around.above("on lines")) + np.exp(around.above("midway")) * around.fields["taper"]
    beyond = np.maximum(scale.contours.beyond_frame(window, *np.ogrid[: window.rows, : window.cols]) - 1, 0)
    wander = WANDER * (beyond / np.exp2(around.above("log cells apart"))) ** WANDER_POWER
    return np.asarray(np.hypot(bound, wander) * NEAR_SPOT ** around.fields.get("halvings", 0))
