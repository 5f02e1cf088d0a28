"""The surface that stays near its target, meets the contours, and bends least down the fall line.

Across the slope it may bend freely, so a contour's sharp turn becomes a gully or a spur and not a pimple.
Spot heights, streams, lakes and breaklines enter here (see `constrained`).
"""

from __future__ import annotations

import numpy as np

from ..constraints.constraints import Constraints
from ..progress import Tick
from ..pyramid.bands import band_of
from .aims import DIRECTIONS, FAR_REACH
from .coarse_lines import near_unseen, normal_of, yielding
from .constrained import WindowConstraints
from .curvature import Directed
from .neighbourhood import Neighbourhood
from .scale import Scale
from .slack import SHORT_OF, loosened, room_for, slack_at_seams
from .spline import Damping, relax

#: Weight of an intersection against the surface's curvature. More would slow the solver.
WEIGHT = 20.0
#: Solver steps on a scale, and on the cells.
STEPS, FINEST_STEPS = 14, 10
#: Further steps beside a breakline, where refining a cliff leaves ripples: on a scale, and on the cells.
CREASE_STEPS, CLIFF_STEPS = 12, 30


def solved(scale: Scale, around: Neighbourhood, constraints: Constraints | None, tick: Tick) -> np.ndarray:
    """On a scale whose aims are in the fields of `around`. It adds those that the next scale starts from."""
    fields, window, (lines, corners) = around.fields, scale.window, yielding(scale, around)
    band, directions = band_of(scale.contours, scale.bands, SHORT_OF), [fields[name] for name in DIRECTIONS]
    spacing, rough = np.exp2(around.log_spacing), np.clip(fields["rough"], 0, 1)
    if corners is not None:
        unseen = near_unseen(corners, around)
        fields["reach"] = np.maximum(fields["reach"], FAR_REACH * unseen)
        fields["slack"] = np.maximum(fields["slack"], unseen)
    spring = 1 / (np.square(np.square(fields["reach"] * spacing)) + 0.25)
    target = fields["target"]
    if constraints is None:
        curvature, normal, kept = Directed(window, *directions), lines.normal(), np.float32(1)
    else:
        held = WindowConstraints(constraints, around, lines, scale.crossed)
        high = loosened(scale.contours, band, fields["slack"])[1]
        target = held.lifted(target, scale.contours, scale.bands.side, high, spacing, rough, tick)
        curvature, normal, kept = held.curvature(*directions), held.normal, 1 - held.cleared
    # What is new in the target at this scale is put straight into the surface, which saves steps.
    fields["pull"], start = target, around.above("surface") + kept * (target - around.above("pull"))
    steps = STEPS + CREASE_STEPS * (constraints is not None and bool(constraints.rivals))
    damping = Damping(spring * np.square(np.square(kept)), target)
    surface = relax(start, curvature, normal_of(normal, corners) * WEIGHT, steps, tick, damping)
    fields["surface"] = surface if constraints is None else held.banked(surface, high)
    if window.scale == 1:
        fields["room"] = room_for(surface, band)
        fields["slack"] = np.maximum(fields["slack"], slack_at_seams(window, scale.crossed, band))
    return fields["surface"]


def solved_on_cells(scale: Scale, around: Neighbourhood, constraints: Constraints | None, tick: Tick) -> np.ndarray:
    """The finest scale has three quarters of all nodes. It only meets the contours, and keeps to the bands."""
    start, directions = around.above("surface"), [around.above(name) for name in DIRECTIONS]
    band, (lines, corners) = band_of(scale.contours, scale.bands, SHORT_OF), yielding(scale, around)
    low, high = loosened(scale.contours, band, around.above("slack"), around.above("room"))
    if constraints is None:
        surface = relax(
            start, Directed(scale.window, *directions), normal_of(lines.normal(), corners) * WEIGHT, FINEST_STEPS, tick
        )
        return np.clip(surface, low, high)
    held = WindowConstraints(constraints, around, lines, scale.crossed)
    curvature, system = held.curvature(*directions), normal_of(held.normal, corners) * WEIGHT
    surface = relax(start, curvature, system, FINEST_STEPS, tick)
    if held.cleared.any():
        surface += held.cleared * (relax(surface, curvature, system, CLIFF_STEPS, tick) - surface)
    return held.bounded(surface, low, high)
