"""Step 4: the surface that stays near the target heights, meets the contours, and bends least down the slope.

Across the slope it may bend freely, so a contour's sharp turn becomes a gully or a spur and not a pimple. It is a
least-squares problem, which `meet_contours` sets up on each scale, and solves from the coarser scale's solution as a
start (see `equations` and `solver`).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..constraints.constraints import Constraints
from ..progress import Tick
from .constrained import NO_DENSITIES, NO_LIFT, BreaklineDensities, Lift, WindowConstraints, lifted_target, with_banks
from .equations import Equations, NormalEquations
from .fields import NodeFields
from .solver import CurvatureWeights, Damping, DirectedCurvature, relax
from .targets import BLIND_SMOOTHING, Targets
from .tolerance import widened_band
from .view import ContourView

#: Weight of an intersection against the surface's curvature. More would slow the solver.
CONTOUR_WEIGHT = 20.0
#: The solver's steps on a scale, and on the cells.
SCALE_STEPS, CELL_STEPS = 14, 10
#: Further steps for breaklines, beside which enlarging a cliff leaves ripples: on a scale, and on the cells.
BREAKLINE_SCALE_STEPS, BREAKLINE_CELL_STEPS = 12, 30
#: A small ring is isolated where the contours lie more than 2 ** this many nodes apart.
ISOLATED_LOG_SPACING = 2.0
#: A target that misses such a ring by this many intervals knew nothing of it.
UNSEEN_RESIDUAL = 1.5


@dataclass(frozen=True, eq=False)
class Fit(NodeFields):
    """The result of step 4 on one scale, and what the next finer one starts from."""

    surface: np.ndarray
    #: The heights that it stayed near: the targets', with any lift. To the next scale, this is the previous target.
    target: np.ndarray
    #: What the other layers hand down.
    densities: BreaklineDensities
    lift: Lift

    @classmethod
    def at_apex(cls, plane: np.ndarray) -> Fit:
        return cls(plane, plane, NO_DENSITIES, NO_LIFT)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """All terms of the sum that the surface keeps small on one window, but for its distance from the target."""

    curvature: DirectedCurvature
    #: The normal equations of the contours, the `vertices` and the `constraints`, weighted against the curvature.
    normal: NormalEquations
    #: The equations of the single vertices that the surface is held to, if there are any.
    vertices: Equations | None
    #: None on a map of contours alone.
    constraints: WindowConstraints | None


def meet_contours(
    view: ContourView, targets: Targets, given: Constraints | None, coarser: Fit, tick: Tick
) -> tuple[Fit, Targets]:
    """Step 4 on a scale above the cells: the fit, and the `targets` as loosened around any small rings that it found.

    `coarser` lies on the coarser scale's window.
    """
    enlarged = view.enlarged_heights(coarser.surface)
    terms = _least_squares(view, enlarged, targets.curvature, targets.log_spacing, given, coarser.densities)
    targets = _with_room_for_small_rings(view, targets, terms.vertices)
    spring = 1 / (np.square(np.square(targets.smoothing * np.exp2(targets.log_spacing))) + 0.25)

    def solved(target: np.ndarray, followed: np.ndarray | np.float32, steps: int) -> Fit:
        # What is new in the target at this scale is put straight into the surface, which saves steps.
        start = enlarged + followed * (target - view.enlarged_heights(coarser.target))
        damping = Damping(spring * np.square(np.square(followed)), target)
        surface = relax(start, terms.curvature, terms.normal, steps, tick, damping)
        return Fit(surface, target, NO_DENSITIES, NO_LIFT)

    constraints = terms.constraints
    if constraints is None:
        return solved(targets.heights, np.float32(1), SCALE_STEPS), targets

    _, ceiling = widened_band(view, targets.tolerance)
    target, lift = lifted_target(view, constraints, targets, ceiling, coarser.lift, tick)
    steps = SCALE_STEPS + (BREAKLINE_SCALE_STEPS if constraints.given.overrides_contours else 0)
    fit = solved(target, 1 - constraints.near_breakline, steps)
    surface = with_banks(constraints, fit.surface, ceiling)
    return replace(fit, surface=surface, densities=constraints.densities, lift=lift), targets


def meet_contours_on_cells(
    view: ContourView,
    weights: CurvatureWeights,
    log_spacing: np.ndarray,
    given: Constraints | None,
    coarser: Fit,
    tick: Tick,
) -> tuple[np.ndarray, WindowConstraints | None]:
    """The short form of step 4, which has no target: the surface, and what the constraints `given` ask of it.

    It is for the cells, which are three quarters of all nodes.
    """
    start = view.enlarged_heights(coarser.surface)
    terms = _least_squares(view, start, weights, log_spacing, given, coarser.densities)
    surface = relax(start, terms.curvature, terms.normal, CELL_STEPS, tick)
    if terms.constraints is not None and terms.constraints.near_breakline.any():
        without_ripples = relax(surface, terms.curvature, terms.normal, BREAKLINE_CELL_STEPS, tick)
        surface += terms.constraints.near_breakline * (without_ripples - surface)
    return surface, terms.constraints


def _least_squares(
    view: ContourView,
    start: np.ndarray,
    weights: CurvatureWeights,
    log_spacing: np.ndarray,
    given: Constraints | None,
    coarser: BreaklineDensities,
) -> LeastSquares:
    """The terms on the window of `view`, for a surface that lies near `start`.

    A long segment of a line that was traced with few vertices cuts the corner of the true contour. Held to it, the
    surface would be pinched at each vertex. So such a segment is down-weighted, and the surface is held to its ends.
    """
    coarseness = view.coarseness(log_spacing)
    vertices = _vertex_equations(view, coarseness, log_spacing)
    contours = view.equations.scaled(view.cliffs.straightness(start) * np.square(np.square(1 - coarseness)))
    bending = np.sqrt(view.cliffs.bending(start))
    weights = weights.mapped(lambda weight: bending * weight)
    if given is None:
        constraints, normal = None, contours.normal()
    else:
        constraints = WindowConstraints.of(view, given, contours, log_spacing, coarser)
        weights, normal = constraints.creased(weights), constraints.normal
    if vertices is not None:
        normal += vertices.normal()
    return LeastSquares(DirectedCurvature(view.window, weights), normal * CONTOUR_WEIGHT, vertices, constraints)


def _with_room_for_small_rings(view: ContourView, targets: Targets, vertices: Equations | None) -> Targets:
    """The `targets`, made to give way around the isolated rings that the coarser scales were too coarse to see.

    They do so fully within about five nodes of such a ring, and not at all from ten nodes on.
    """
    if vertices is None:
        return targets
    window = view.window
    unseen = np.abs(vertices.heights - vertices.at(targets.heights)) > UNSEEN_RESIDUAL
    unseen &= vertices.at(targets.log_spacing) > ISOLATED_LOG_SPACING
    # Beside a wall a target may miss any line, and the bands are sound all the same.
    unseen &= ~np.isin(vertices.nodes, view.cliffs.nodes).any(axis=0)
    near = np.minimum(200 * window.blur(vertices.spread(unseen).reshape(window.shape), 3.0), 1)
    smoothing = np.maximum(targets.smoothing, BLIND_SMOOTHING * near)
    return replace(targets, smoothing=smoothing, tolerance=np.maximum(targets.tolerance, near))


def _vertex_equations(view: ContourView, coarseness: np.ndarray, log_spacing: np.ndarray) -> Equations | None:
    """The equations of the ends of the coarse segments, and of a vertex of each isolated ring that cuts no edge."""
    window, vertices, points = view.window, view.contours.vertices, view.bands.points
    coarse_segments = view.intersections.segment[coarseness > 0]
    ends = np.unique(np.append(coarse_segments, coarse_segments + 1))

    # After the intersections, the view's points go on with a vertex of every line.
    count = len(view.intersections)
    rings = points.take(np.arange(count, len(points)))
    rings = rings.take(window.holds(rings.x, rings.y) & ~np.isin(rings.line, points.line[:count]))
    col, row = window.local(rings.x, rings.y)
    rings = rings.take(log_spacing[row.astype(int), col.astype(int)] > ISOLATED_LOG_SPACING)
    if not len(ends) + len(rings):
        return None
    x, y = np.append(vertices.x[ends], rings.x), np.append(vertices.y[ends], rings.y)
    return Equations.at_points(window, x, y, view.contours.line_heights(np.append(vertices.line[ends], rings.line)))
