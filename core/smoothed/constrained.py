"""The constraints on one window of one scale, as constraints in the default method's solves.

Held to the constraints alone, a surface that is pulled to its target would answer with spikes and trenches. So the
target is lifted first, by a thin plate that makes up its residual at the constraints and is zero on the contours.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.constraints import Constraints, HeightPoints
from ..progress import Tick
from ..pyramid.cell_contours import CellContours
from ..pyramid.feature_transform import NEARBY, nearby
from ..pyramid.intersections import EdgeIntersections
from .burning import channel, flooded
from .constraint_equations import at_nodes, at_points, cut, from_either_side
from .curvature import Directed, Even
from .equations import Equations
from .neighbourhood import Neighbourhood
from .spline import Damping, relax

#: Weight of an equation against curvature in the lift, and the solver's steps for it.
LIFT_WEIGHT, LIFT_STEPS = 20.0, 24
#: How far the lift reaches, in contour spacings, on smooth and on rough ground. Rough ground has sharp peaks.
LIFT_REACH = (0.45, 0.1)
#: Width of a bank, in contour spacings, and in nodes at the finest scale that still shapes it.
BANK, BANK_NODES = 0.3, 12
#: The least slope of a bank, in intervals per contour spacing, beside a stream and beside a lake.
STREAM_BANK, LAKE_BANK = 0.15, 0.25
#: The least height of an island over its lake, in intervals.
FREEBOARD = 0.02
#: Radius, in contour spacings, of the ground that a breakline shapes, and in which it overrules a contour.
SHAPED, OVERRULED = 0.5, 0.08
#: Rounds in which the last residual at the spot heights is taken out. One is enough for a spot that shares no node.
SPOT_ROUNDS = 8
#: How many times that residual a node may pass the others around its spot. To miss a spot is better than a spike.
LEVERAGE = 2.0


class WindowConstraints:
    """What the `constraints` ask of the window of `around`.

    residual: of their equations, and of those of the contours that still hold.
    bending: 1 for a node that keeps its curvature, and 0 on a crease or under water.
    cleared: 1 beside a breakline, where the target knows too little to be followed; fading to 0 around.
    """

    def __init__(
        self, constraints: Constraints, around: Neighbourhood, lines: Equations, on_lines: EdgeIntersections
    ) -> None:
        self._constraints, self._around, window = constraints, around, around.window
        self._lake = flooded(constraints.shores, window)
        wet, bending = np.isfinite(self._lake), np.ones(window.size, np.float32)
        self._spots = at_points(constraints.spots, window)

        crossed, z = cut(constraints.streams, window)
        dry = ~wet[crossed.node] & ~wet[crossed.other]
        crossed, z = crossed.take(dry), z[dry]
        streams = Equations.at_intersections(window, crossed, z)
        self._stream = _nearer(crossed), z
        self._channel = bed = channel(constraints.streams if window.scale == 0 else HeightPoints.none(), window)
        self._held = np.append(bed.cells[~wet[bed.cells]], np.flatnonzero(wet))
        self._heights = np.append(bed.heights[~wet[bed.cells]], self._lake[wet])

        crossed, z = cut(constraints.shores.join(constraints.breaklines), window)
        sides, shore = from_either_side(crossed, z, window), crossed.segment < len(constraints.shores)
        self._shore = _nearer(crossed)[shore], z[shore]
        self._edge = np.append(crossed.node[~shore], crossed.other[~shore])
        pins = at_nodes(self._held, self._heights, window)
        self._pairs = streams.join(sides.scaled(sides.at(wet) == 0), pins)
        bending[np.concatenate([self._stream[0], self._held, crossed.node, crossed.other])] = 0
        self.bending = bending.reshape(window.shape)

        breaklines = constraints.breaklines
        winning = replace(breaklines, joined=breaklines.joined & (breaklines.wins | np.roll(breaklines.wins, -1)))
        self.cleared = self._near("cleared", SHAPED, breaklines)
        self._freed = self._near("freed", SHAPED, winning.join(constraints.spots))
        kept = (1 - self._near("overruled", OVERRULED, winning).take(on_lines.node)) ** 8
        parted = np.zeros(2 * window.size, bool)
        parted[crossed.edges] = True
        broken = parted[on_lines.edges] | wet[on_lines.node] | wet[on_lines.other]
        self.normal = lines.scaled(kept * ~broken).join(self._pairs).normal()
        if len(self._spots.heights):
            self.normal += self._spots.normal()

    def curvature(self, xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> Directed:
        """That of these weights, but creased as asked, and alike in all directions beside a breakline."""
        weights = (weight + self.cleared * (even - weight) for weight, even in ((xx, 1), (xy, 0), (yy, 1)))
        return Directed(self._around.window, *(self.bending * weight for weight in weights))

    def _capped(self, target: np.ndarray, contours: CellContours, side: np.ndarray) -> np.ndarray:
        """`target`, bent to stay short of the spot that tops its summit or pit, so that no rim forms around that."""
        level = contours.boundary_heights[contours.sides.boundary]
        rise = self._constraints.summit_spots[contours.sides.across] - level
        nodes = np.flatnonzero(np.isfinite(rise).take(side))
        level, rise = level[side.take(nodes)], rise[side.take(nodes)]
        # The lower half of the rise stays as it is, and all above that is fitted into the upper half.
        over, result = np.maximum(2 * (target.take(nodes) - level) / rise - 1, 0), target.copy()
        result.flat[nodes] += rise / 2 * (over / (1 + over) - over)
        return result

    def lifted(
        self,
        target: np.ndarray,
        contours: CellContours,
        side: np.ndarray,
        high: np.ndarray,
        spacing: np.ndarray,
        rough: np.ndarray,
        tick: Tick,
    ) -> np.ndarray:
        """`target`, made to follow the constraints."""
        around, target = self._around, self._capped(target, contours, side)
        loads = [some.spread(some.weights * (some.heights - some.at(target))) for some in (self._pairs, self._spots)]
        loaded = replace(self.normal, load=np.add(*loads)) * LIFT_WEIGHT
        reach = (LIFT_REACH[0] + (LIFT_REACH[1] - LIFT_REACH[0]) * rough) * spacing
        # Where spots rule, the contours say nothing of the ground between them.
        told = ~self._constraints.ruled[contours.sides.across].take(side)
        fading = Damping(told / (np.square(np.square(reach)) + 1), np.zeros_like(target))
        curvature = Even(around.window, self.bending)
        around.fields["lift"] = lift = relax(around.above("lift"), curvature, loaded, LIFT_STEPS, tick, fading)
        ground = target + lift
        return np.asarray(ground + around.mix("banks", BANK, BANK_NODES / 2, lambda _: self._lacking(ground, high)))

    def banked(self, surface: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`surface`, with what smoothing took from the banks put back. The next scale smooths that in."""
        narrow = np.clip(np.float32(np.log2(BANK_NODES / BANK)) - self._around.log_spacing, 0, 1)
        return np.asarray(surface + narrow * self._lacking(surface, high)) if narrow.any() else surface

    def bounded(self, surface: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`surface` within its bands, unless a constraint overrules them, and exactly on the constraints."""
        window = self._around.window
        if len(self._constraints.islands):
            water = flooded(self._constraints.islands, window).reshape(window.shape)
            # An island too small to have banks must still stand clear of the water.
            low, high = np.fmax(low, water + FREEBOARD), np.where(high <= water, water + 1, high)
        result = np.clip(surface, low, high).astype(float)
        result = (result + self._freed * (surface - result)).reshape(-1)
        result[self._edge] = surface.take(self._edge)
        result[self._held] = self._heights

        least, most = np.full(window.size, -np.inf), np.full(window.size, np.inf)
        bed, wet = self._channel, np.isfinite(self._lake)
        least[bed.cells], most[bed.cells] = bed.low, bed.high
        least[wet] = most[wet] = self._lake[wet]
        _meet(result, self._spots, least, most)
        return np.asarray(result.reshape(window.shape))

    def _lacking(self, ground: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What has to be added to `ground` for it to fall toward the water beside it. It stays well below `high`."""
        window, lacking = self._around.window, np.zeros_like(ground)
        water, slope = np.full((2, window.size), np.nan, np.float32)
        for (nodes, z), least in ((self._stream, STREAM_BANK), (self._shore, LAKE_BANK)):
            water[nodes], slope[nodes] = z, least
        if np.isnan(water).all():
            return lacking
        reach = min(int(np.ceil(BANK_NODES / min(window.stretch, 1))), NEARBY)
        nearest, found = nearby(np.isfinite(water).reshape(window.shape), window.stretch, reach)
        nodes = np.flatnonzero(found & np.isnan(self._lake))
        (row, col), (to_row, to_col) = np.divmod(nodes, window.cols), np.divmod(nearest[nodes], window.cols)
        away = np.hypot((to_col - col) * window.stretch, to_row - row)
        spacing = np.exp2(self._around.log_spacing.take(nodes))
        floor = water[nearest[nodes]] + slope[nearest[nodes]] * away / spacing
        fading = np.clip(2 - 2 * away / (BANK * spacing), 0, 1) * (1 - self.cleared.take(nodes))
        own = ground.take(nodes)
        lacking.flat[nodes] = np.maximum(np.minimum(floor - own, (high.take(nodes) - own) / 2), 0) * fading
        return lacking

    def _near(self, name: str, radius: float, marks: HeightPoints) -> np.ndarray:
        """1 within `radius` contour spacings of the segments of `marks` and of its points that win; 0 at twice that."""
        window = self._around.window
        if not self._constraints.rivals:
            return np.zeros(window.shape, np.float32)
        count = Equations.at_intersections(window, *cut(marks, window)).spread(1)
        count += 4 * np.minimum(at_points(marks.take(marks.wins), window).spread(1), 1)
        return np.clip(10 * self._around.average(name, count.reshape(window.shape), radius, 1.4) - 0.1, 0, 1)


def _meet(surface: np.ndarray, spots: Equations, least: np.ndarray, most: np.ndarray) -> None:
    """Move the nodes around the `spots` until they are met, but not beyond `least` and `most`."""
    nodes, place = np.unique(spots.nodes, return_inverse=True)
    place, heights = place.reshape(spots.nodes.shape), surface[spots.nodes]
    play = LEVERAGE * np.abs(spots.heights - spots.at(surface))
    floor, ceiling = surface[nodes], surface[nodes]
    np.minimum.at(floor, place.ravel(), np.tile(heights.min(axis=0) - play, len(place)))
    np.maximum.at(ceiling, place.ravel(), np.tile(heights.max(axis=0) + play, len(place)))
    least, most = np.maximum(least[nodes], floor), np.minimum(most[nodes], ceiling)
    for _ in range(SPOT_ROUNDS):
        lacking, now = spots.heights - spots.at(surface), surface[nodes]
        shares = spots.shares * np.where(lacking > 0, (now < most)[place], (now > least)[place])
        # Spots that share nodes share the step.
        effect = (shares * np.bincount(place.ravel(), shares.ravel())[place]).sum(axis=0)
        moves = np.bincount(place.ravel(), (shares * lacking / np.maximum(effect, 1e-6)).ravel())
        surface[nodes] = np.clip(now + moves, least, most)


def _nearer(crossed: EdgeIntersections) -> np.ndarray:
    return np.where(crossed.share < 0.5, crossed.node, crossed.other)
