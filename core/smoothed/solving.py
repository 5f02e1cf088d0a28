"""The surface that stays near its target, meets the contours, and bends least down the fall line.

Across the slope it may bend freely, so a contour's sharp turn becomes a gully or a spur and not a pimple.
Spot heights, streams, lakes and breaklines enter here (see `constrained`).
"""

from __future__ import annotations

import numpy as np

from ..constraints.constraints import Constraints
from ..progress import Tick
from ..pyramid.bands import band_of
from .aims import DIRECTIONS
from .coarse_lines import yielding
from .constrained import WindowConstraints
from .curvature import Directed
from .neighbourhood import Neighbourhood
from .scale import Scale
from .slack import SHORT_OF, loosened, room_for
from .spline import Damping, relax

#: Weight of an intersection against the surface's curvature. More would slow the solver.
WEIGHT = 20.0
#: Solver steps on a scale, and on the cells.
STEPS, FINEST_STEPS = 14, 10
#: Further steps beside a breakline, where refining a cliff leaves ripples.
CLIFF_STEPS = 30
#: Length of the smoothing down the fall line, in contour spacings, on smooth and on rough ground.
REACH = (0.1, 0.09)


def solved(scale: Scale, around: Neighbourhood, constraints: Constraints | None, tick: Tick) -> np.ndarray:
    """On a scale whose aims are in the fields of `around`. It adds those that the next scale starts from."""
    fields, target, rough = around.fields, around.fields["target"], np.clip(around.fields["rough"], 0, 1)
    fresh, spacing = target - around.above("target"), np.exp2(around.log_spacing)
    start, lines = around.above("surface") + fresh, yielding(scale, around, target)
    reach = spacing * (REACH[0] + (REACH[1] - REACH[0]) * rough)
    spring = 1 / (np.square(np.square(reach)) + 0.25)
    band, directions = band_of(scale.contours, scale.bands, SHORT_OF), [fields[name] for name in DIRECTIONS]
    if constraints is None:
        curvature = Directed(scale.window, *directions)
        fields["surface"] = relax(start, curvature, lines.normal() * WEIGHT, STEPS, tick, Damping(spring, target))
    else:
        held, high = (
            WindowConstraints(constraints, around, lines, scale.crossed),
            loosened(scale.contours, band, fields["slack"])[1],
        )
        lifted = held.lifted(target, scale.contours, scale.bands.side, high, spacing, rough, tick)
        fields["raised"], kept = lifted - target, 1 - held.cleared
        start += kept * (fresh + fields["raised"] - around.above("raised")) - fresh
        damping = Damping(spring * np.square(np.square(kept)), lifted)
        surface = relax(start, held.curvature(*directions), held.normal * WEIGHT, STEPS, tick, damping)
        fields["surface"] = held.banked(surface, high)
    fields["room"] = room_for(target, band)
    return fields["surface"]


def solved_on_cells(scale: Scale, around: Neighbourhood, constraints: Constraints | None, tick: Tick) -> np.ndarray:
    """The finest scale has three quarters of all nodes. It only meets the contours, and keeps to the bands."""
    start, directions = around.above("surface"), [around.above(name) for name in DIRECTIONS]
    band, lines = band_of(scale.contours, scale.bands, SHORT_OF), yielding(scale, around, start)
    low, high = loosened(scale.contours, band, around.above("slack"), around.above("room"))
    if constraints is None:
        surface = relax(start, Directed(scale.window, *directions), lines.normal() * WEIGHT, FINEST_STEPS, tick)
        return np.clip(surface, low, high)
    held = WindowConstraints(constraints, around, lines, scale.crossed)
    curvature, system = held.curvature(*directions), held.normal * WEIGHT
    surface = relax(start, curvature, system, FINEST_STEPS, tick)
    if held.cleared.any():
        surface += held.cleared * (relax(surface, curvature, system, CLIFF_STEPS, tick) - surface)
    return held.bounded(surface, low, high)
