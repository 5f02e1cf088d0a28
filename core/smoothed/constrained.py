"""Spot heights, streams, lakes and breaklines in steps 4 and 5. `core.constraints` has settled their heights.

The curvature is switched off along their lines, so a stream makes a valley and a breakline an edge. A spot height
shapes the ground widely where the contours are smooth, and narrowly where they are rough. They act in three ways:

1. `WindowConstraints.of` adds their equations to the contours', and lets the surface crease along their lines.
2. `lifted_target` moves the target heights toward them. Held to the equations alone, a surface that is pulled to its
   target would answer with spikes and trenches.
3. `meet_constraints` makes the finished cells meet them exactly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..constraints.burning import lake_levels
from ..constraints.constraints import Constraints, HeightPoints
from ..geometry.grid import Grid
from ..progress import Tick
from ..pyramid.cell_contours import NUDGE
from ..pyramid.window import Window
from .equations import Equations, HeightIntersections, NormalEquations
from .fields import NARROW_BLUR, Inherited, Neighbourhood, NodeFields, Radius
from .solver import CurvatureWeights, Damping, Laplacian, relax
from .targets import Targets
from .view import ContourView
from .water import BANK_NODES, BANK_WIDTH, StreamBed, WindowWater, bank_deficit, stream_bed

#: The ground that a breakline shapes around itself, and the ground in which it overrides a contour.
SHAPED_RADIUS, OVERRIDDEN_RADIUS = Radius(0.5, NARROW_BLUR), Radius(0.08, NARROW_BLUR)
#: Weight of an equation against the curvature of the lift, and the solver's steps for the lift.
LIFT_WEIGHT, LIFT_STEPS = 20.0, 24
#: How far the lift reaches, in contour spacings, on smooth ground and on rough ground, which has sharp peaks.
SMOOTH_LIFT_REACH, ROUGH_LIFT_REACH = 0.45, 0.1
#: Picks the scale on which the banks are added to the target.
BANK_RADIUS = Radius(BANK_WIDTH, BANK_NODES / 2)
#: Rounds in which the last residual at the spot heights is taken out. One is enough for a spot that shares no node.
SPOT_ROUNDS = 8
#: A node may end this many times that residual above the highest, or below the lowest, of the four around its spot.
#: To miss a spot is better than a spike.
SPOT_LEVERAGE = 2.0


@dataclass(frozen=True, eq=False)
class BreaklineDensities(NodeFields):
    """Local means of how much breakline runs past each node. Each is None if nothing overrides the contours."""

    #: Of all breaklines, within `SHAPED_RADIUS`.
    all_breaklines: Inherited
    #: Of the breaklines and the spot heights that override the contours, within the same radius.
    overriding: Inherited
    #: Of such breaklines alone, within `OVERRIDDEN_RADIUS`.
    closely_overriding: Inherited


@dataclass(frozen=True, eq=False)
class Lift(NodeFields):
    """What the constraints add to the target heights. Each field is None on a map of contours alone."""

    #: A thin plate that makes up the target's residual at the constraints, and is 0 on the contours.
    plate: Inherited
    #: What the ground beside water lacks, on top of that, to fall toward the water.
    banks: Inherited


NO_DENSITIES, NO_LIFT = BreaklineDensities(None, None, None), Lift(None, None)


@dataclass(frozen=True, eq=False)
class WindowConstraints:
    """What the constraints ask of the nodes of one window."""

    given: Constraints
    around: Neighbourhood
    water: WindowWater
    #: The equations of the spot heights, and those of the streams, lakes and breaklines.
    spot_equations: Equations
    line_equations: Equations
    #: The normal equations of both, and of the contours that they do not override.
    normal: NormalEquations
    #: The nodes at both ends of each edge that a breakline cuts.
    breakline_nodes: np.ndarray
    #: 1 for a node whose curvature counts, and 0 on a crease or under water.
    bending: np.ndarray
    #: 1 beside a breakline, where the target heights know too little to be followed, fading to 0 around.
    near_breakline: np.ndarray
    #: 1 beside a constraint that overrides the contours, where the bands do not hold, fading to 0 around.
    free_of_band: np.ndarray
    #: What the next finer scale needs to work out those two.
    densities: BreaklineDensities

    @classmethod
    def of(
        cls,
        view: ContourView,
        given: Constraints,
        contours: Equations,
        log_spacing: np.ndarray,
        coarser: BreaklineDensities,
    ) -> WindowConstraints:
        """`contours` are the equations of the view's intersections. `coarser` lies on the coarser scale's window."""
        window = view.window
        around = Neighbourhood(window, log_spacing)
        lake = lake_levels(given.shores, window)
        wet = np.isfinite(lake)
        streams = HeightIntersections.of(given.streams, window)
        streams = streams.take(~wet[streams.node] & ~wet[streams.other])
        # The surface may break at a shore and at a breakline, so each side meets such a line by itself.
        breaks = HeightIntersections.of(given.shores.join(given.breaklines), window)
        is_shore = breaks.segment < len(given.shores)
        bed = stream_bed(given.streams, window) if window.scale == 0 else StreamBed.none()
        water = WindowWater(lake, streams, breaks.take(is_shore), bed)

        fixed_nodes, fixed_heights = water.fixed()
        sides = Equations.from_either_side(window, breaks)
        dry_sides = sides.scaled(sides.at(wet) == 0)
        line_equations = Equations.at_intersections(window, streams, streams.z).join(
            dry_sides, Equations.at_nodes(window, fixed_nodes, fixed_heights)
        )
        spot_equations = _at_points(given.spots, window)
        bending = np.ones(window.size, np.float32)
        bending[np.concatenate([streams.nearer_node, fixed_nodes, breaks.node, breaks.other])] = 0

        # A contour has no weight under water, on an edge where the surface breaks, or close to what overrides it.
        densities = _breakline_densities(given, around, coarser.mapped(view.enlarged))
        cuts = view.intersections
        broken_edges = np.zeros(2 * window.size, bool)
        broken_edges[breaks.edges] = True
        dropped = broken_edges[cuts.edges] | wet[cuts.node] | wet[cuts.other]
        kept = (1 - _nearness(densities.closely_overriding, window).take(cuts.node)) ** 8
        normal = contours.scaled(kept * ~dropped).join(line_equations).normal()
        if len(spot_equations.heights):
            normal += spot_equations.normal()
        return cls(
            given=given,
            around=around,
            water=water,
            spot_equations=spot_equations,
            line_equations=line_equations,
            normal=normal,
            breakline_nodes=np.append(breaks.node[~is_shore], breaks.other[~is_shore]),
            bending=bending.reshape(window.shape),
            near_breakline=_nearness(densities.all_breaklines, window),
            free_of_band=_nearness(densities.overriding, window),
            densities=densities,
        )

    def creased(self, weights: CurvatureWeights) -> CurvatureWeights:
        """The `weights`, but 0 on the creases, and alike in all directions beside a breakline."""

        def adjusted(weight: np.ndarray, isotropic: int) -> np.ndarray:
            return np.asarray(self.bending * (weight + self.near_breakline * (isotropic - weight)))

        return CurvatureWeights(adjusted(weights.xx, 1), adjusted(weights.xy, 0), adjusted(weights.yy, 1))

    def islands(self) -> np.ndarray | None:
        """For each node on an island, the level of the lake around it, and else NaN. None without any island."""
        window = self.around.window
        return lake_levels(self.given.islands, window).reshape(window.shape) if len(self.given.islands) else None


def lifted_target(
    view: ContourView, constraints: WindowConstraints, targets: Targets, ceiling: np.ndarray, coarser: Lift, tick: Tick
) -> tuple[np.ndarray, Lift]:
    """The target heights, made to follow the constraints, and what was added to them.

    Banks stay well below `ceiling`. `coarser` lies on the coarser scale's window.
    """
    coarser = coarser.mapped(view.enlarged)
    target = _capped_by_summit_spots(view, constraints.given, targets.heights)

    def load(equations: Equations) -> np.ndarray:
        return equations.spread(equations.weights * (equations.heights - equations.at(target)))

    # The same matrix as the surface's, but the contours ask for a lift of 0, and the constraints for their residual.
    normal = replace(constraints.normal, load=load(constraints.line_equations) + load(constraints.spot_equations))
    share = SMOOTH_LIFT_REACH + (ROUGH_LIFT_REACH - SMOOTH_LIFT_REACH) * np.clip(targets.roughness, 0, 1)
    reach = share * np.exp2(targets.log_spacing)
    # Where spots alone shape the ground, the contours say nothing of it, so the lift does not fade between the spots.
    fades = ~constraints.given.has_corroborated_spots[view.contours.sides.across].take(view.bands.side)
    damping = Damping(fades / (np.square(np.square(reach)) + 1), np.zeros_like(target))
    start = np.zeros(view.window.shape, np.float32) if coarser.plate is None else coarser.plate
    plate = relax(start, Laplacian(view.window, constraints.bending), normal * LIFT_WEIGHT, LIFT_STEPS, tick, damping)

    lifted = target + plate
    banks = constraints.around.mixed(lambda: _bank_deficit(constraints, lifted, ceiling), coarser.banks, BANK_RADIUS)
    return lifted + banks, Lift(plate, banks)


def with_banks(constraints: WindowConstraints, surface: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """`surface`, with what the smoothing took from the banks put back. The next finer scale smooths that in."""
    resolved = np.clip(np.float32(np.log2(BANK_NODES / BANK_WIDTH)) - constraints.around.log_spacing, 0, 1)
    return surface + resolved * _bank_deficit(constraints, surface, ceiling) if resolved.any() else surface


def meet_constraints(constraints: WindowConstraints, clipped: np.ndarray, unclipped: np.ndarray) -> np.ndarray:
    """The cells as `clipped` to their bands, unless a constraint overrides the band, and exactly on the constraints."""
    result = clipped.astype(float)
    # Between two heights that contradict each other the surface is steep, and beyond them it would overshoot.
    freed = np.clip(unclipped, *constraints.given.height_range)
    result = (result + constraints.free_of_band * (freed - result)).reshape(-1)
    result[constraints.breakline_nodes] = unclipped.take(constraints.breakline_nodes)
    _meet_water_and_spots(result, constraints.water, constraints.spot_equations)
    return np.asarray(result.reshape(clipped.shape))


def meet_on_oblong_cells(given: Constraints, tile: Grid, heights: np.ndarray) -> np.ndarray:
    """The `heights` of a `tile` that were picked from a finer grid, put back on the streams and the spot heights."""
    if min(tile.shape) < 2:
        return heights
    # The equations are in single precision, so heights are counted from one of the tile's.
    window, datum = Window(0, 0, 0, *tile.shape, tile.stretch), float(heights[0, 0])
    spots, streams, shores = (
        HeightPoints.of(tile.to_cells(points.xy) + NUDGE, points.z - datum, points.joined)
        for points in (given.spots, given.streams, given.shores)
    )
    stream_cuts, shore_cuts = (HeightIntersections.of(lines, window) for lines in (streams, shores))
    water = WindowWater(lake_levels(shores, window), stream_cuts, shore_cuts, stream_bed(streams, window))
    result = heights.astype(float).reshape(-1) - datum
    _meet_water_and_spots(result, water, _at_points(spots, window))
    return np.asarray(result.reshape(tile.shape) + datum, heights.dtype)


def _meet_water_and_spots(surface: np.ndarray, water: WindowWater, spots: Equations) -> None:
    fixed_nodes, fixed_heights = water.fixed()
    surface[fixed_nodes] = fixed_heights
    _move_onto_spots(surface, spots, *water.ranges())


def _at_points(points: HeightPoints, window: Window) -> Equations:
    return Equations.at_points(window, points.x, points.y, points.z)


def _bank_deficit(constraints: WindowConstraints, ground: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """A breakline shapes the ground beside it, so no bank is raised there."""
    return bank_deficit(constraints.water, constraints.around, ground, ceiling, exempt=constraints.near_breakline)


def _breakline_densities(given: Constraints, around: Neighbourhood, coarser: BreaklineDensities) -> BreaklineDensities:
    if not given.overrides_contours:
        return NO_DENSITIES
    window, breaklines = around.window, given.breaklines

    def density(points: HeightPoints, coarser_density: Inherited, radius: Radius) -> np.ndarray:
        # Each intersection of a segment counts once, and each point that overrides the contours four times.
        cuts = HeightIntersections.of(points, window)
        count = Equations.at_intersections(window, cuts, cuts.z).spread(1)
        count += 4 * np.minimum(_at_points(points.take(points.overrides_band), window).spread(1), 1)
        return around.mean(count.reshape(window.shape), coarser_density, radius)

    at_either_end = breaklines.overrides_band | np.roll(breaklines.overrides_band, -1)
    overriding = replace(breaklines, joined=breaklines.joined & at_either_end)
    return BreaklineDensities(
        all_breaklines=density(breaklines, coarser.all_breaklines, SHAPED_RADIUS),
        overriding=density(overriding.join(given.spots), coarser.overriding, SHAPED_RADIUS),
        closely_overriding=density(overriding, coarser.closely_overriding, OVERRIDDEN_RADIUS),
    )


def _nearness(density: Inherited, window: Window) -> np.ndarray:
    """1 within the radius of a `density` from its lines, and 0 from twice that."""
    return np.zeros(window.shape, np.float32) if density is None else np.clip(10 * density - 0.1, 0, 1)


def _capped_by_summit_spots(view: ContourView, given: Constraints, target: np.ndarray) -> np.ndarray:
    """`target`, bent to stay short of the spot that tops its summit or pit, so that no rim forms around that spot.

    With a contour at 100 and the spot at 104, heights up to 102 stay, and all above are fitted between 102 and 104.
    """
    sides, side = view.contours.sides, view.bands.side
    level_of_side = view.contours.boundary_heights[sides.boundary]
    rise_of_side = given.summit_heights[sides.across] - level_of_side
    nodes = np.flatnonzero(np.isfinite(rise_of_side).take(side))
    level, rise = level_of_side[side.take(nodes)], rise_of_side[side.take(nodes)]
    excess = np.maximum(2 * (target.take(nodes) - level) / rise - 1, 0)
    result = target.copy()
    result.flat[nodes] += rise / 2 * (excess / (1 + excess) - excess)
    return result


def _move_onto_spots(surface: np.ndarray, spots: Equations, least: np.ndarray, greatest: np.ndarray) -> None:
    """Move the four nodes around each of the `spots`, in place, until it is met or they reach `least` or `greatest`."""
    nodes, corner = np.unique(spots.nodes, return_inverse=True)
    # For each corner of each spot's square, its place in `nodes`.
    corner = corner.reshape(spots.nodes.shape)
    around_spots = surface[spots.nodes]
    play = SPOT_LEVERAGE * np.abs(spots.heights - spots.at(surface))
    floor, ceiling = surface[nodes], surface[nodes]
    np.minimum.at(floor, corner.ravel(), np.tile(around_spots.min(axis=0) - play, len(corner)))
    np.maximum.at(ceiling, corner.ravel(), np.tile(around_spots.max(axis=0) + play, len(corner)))
    floor, ceiling = np.maximum(least[nodes], floor), np.minimum(greatest[nodes], ceiling)
    for _ in range(SPOT_ROUNDS):
        residual, heights = spots.heights - spots.at(surface), surface[nodes]
        movable = np.where(residual > 0, (heights < ceiling)[corner], (heights > floor)[corner])
        shares = spots.shares * movable
        # Spots that share nodes share the step.
        effect = (shares * np.bincount(corner.ravel(), shares.ravel())[corner]).sum(axis=0)
        moves = np.bincount(corner.ravel(), (shares * residual / np.maximum(effect, 1e-6)).ravel())
        surface[nodes] = np.clip(heights + moves, floor, ceiling)
