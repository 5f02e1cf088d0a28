"""The guides on one window of one scale, as constraints in the default method's solves.

Held to the guides alone, a surface that is pulled to its target would answer with spikes and trenches. So the
target is lifted first, by a thin plate that makes up its misfit at the guides and is zero on the contours.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..guides import Guides, Marks
from ..progress import Tick
from ..tiling.cuts import EdgeCuts
from ..tiling.drawing import Drawing
from ..tiling.spreading import NEARBY, nearby
from .burning import channel, flooded
from .curvature import Even
from .equations import Equations
from .guide_rows import at_nodes, at_points, cut, from_either_side
from .neighbourhood import Neighbourhood
from .spline import Pull, relax

#: Weight of an equation against curvature in the lift, and the solver's steps for it.
LIFT_GRIP, LIFT_STEPS = 20.0, 24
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
#: Rounds in which the last misfit at the spot heights is taken out. One is enough for a spot that shares no node.
SPOT_ROUNDS = 8


class Steering:
    """What the `guides` ask of the window of `around`.

    misfit: of their equations, and of those of the contours that still hold.
    bending: 1 for a node that keeps its curvature, and 0 on a crease or under water.
    cleared: 1 beside a breakline, where the target knows too little to be followed; fading to 0 around.
    """

    def __init__(self, guides: Guides, around: Neighbourhood, lines: Equations, contours: EdgeCuts) -> None:
        self._guides, self._around, lattice = guides, around, around.lattice
        self._lake = flooded(guides.shores, lattice)
        wet, bending = np.isfinite(self._lake), np.ones(lattice.size, np.float32)
        self._spots = at_points(guides.spots, lattice)

        crossed, z = cut(guides.streams, lattice)
        dry = ~wet[crossed.node] & ~wet[crossed.other]
        crossed, z = crossed.take(dry), z[dry]
        streams = Equations.at_cuts(lattice, crossed, z)
        self._stream = _nearer(crossed), z
        cells, z = channel(guides.streams if lattice.scale == 0 else Marks.none(), lattice)
        self._held, self._heights = np.append(cells, np.flatnonzero(wet)), np.append(z, self._lake[wet])
        self._heights[: len(cells)] = np.where(wet[cells], self._lake[cells], z)

        crossed, z = cut(guides.shores.join(guides.breaklines), lattice)
        sides, shore = from_either_side(crossed, z, lattice), crossed.segment < len(guides.shores)
        self._shore = _nearer(crossed)[shore], z[shore]
        self._edge = np.append(crossed.node[~shore], crossed.other[~shore])
        pins = at_nodes(self._held, self._heights, lattice)
        rows = (self._spots, streams, sides.scaled(sides.at(wet) == 0), pins)
        self._rows = [some for some in rows if len(some.heights)]
        bending[np.concatenate([self._stream[0], self._held, crossed.node, crossed.other])] = 0
        self.bending = bending.reshape(lattice.shape)

        breaklines = guides.breaklines
        winning = replace(breaklines, joined=breaklines.joined & (breaklines.wins | np.roll(breaklines.wins, -1)))
        self.cleared = self._near("cleared", SHAPED, breaklines)
        self._freed = self._near("freed", SHAPED, winning.join(guides.spots))
        kept = (1 - self._near("overruled", OVERRULED, winning).take(contours.node)) ** 8
        broken = np.isin(contours.edges, crossed.edges) | wet[contours.node] | wet[contours.other]
        self.misfit = sum((some.misfit() for some in self._rows), lines.scaled(kept * ~broken).misfit())

    def crowned(self, target: np.ndarray, drawing: Drawing, side: np.ndarray) -> np.ndarray:
        """`target`, bent to stay short of the spot that tops its summit or pit, so that no rim forms around that."""
        level = drawing.rim_heights()[drawing.sides.rim]
        rise = self._guides.crowns[drawing.sides.across] - level
        nodes = np.flatnonzero(np.isfinite(rise).take(side))
        level, rise = level[side.take(nodes)], rise[side.take(nodes)]
        # The lower half of the rise stays as it is, and all above that is fitted into the upper half.
        over, result = np.maximum(2 * (target.take(nodes) - level) / rise - 1, 0), target.copy()
        result.flat[nodes] += rise / 2 * (over / (1 + over) - over)
        return result

    def lifted(
        self, target: np.ndarray, high: np.ndarray, spacing: np.ndarray, rough: np.ndarray, tick: Tick
    ) -> np.ndarray:
        """`target`, made to follow the guides."""
        around = self._around
        lacking = (some.spread(some.weights * (some.heights - some.at(target))) for some in self._rows)
        held = replace(self.misfit, load=sum(lacking, np.zeros(target.size, np.float32))) * LIFT_GRIP
        reach = (LIFT_REACH[0] + (LIFT_REACH[1] - LIFT_REACH[0]) * rough) * spacing
        fading = Pull(1 / (np.square(np.square(reach)) + 1), np.zeros_like(target))
        curvature = Even(around.lattice, self.bending)
        around.fields["lift"] = lift = relax(around.above("lift"), curvature, held, LIFT_STEPS, tick, fading)
        ground = target + lift
        return np.asarray(ground + around.mix("banks", BANK, BANK_NODES / 2, lambda _: self._lacking(ground, high)))

    def banked(self, surface: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`surface`, with what smoothing took from the banks put back. The next scale smooths that in."""
        narrow = np.clip(np.float32(np.log2(BANK_NODES / BANK)) - self._around.octave, 0, 1)
        return np.asarray(surface + narrow * self._lacking(surface, high)) if narrow.any() else surface

    def bounded(self, surface: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`surface` within its bands, unless a guide overrules them, and exactly on the guides."""
        lattice, spots = self._around.lattice, self._spots
        if len(self._guides.islands):
            water = flooded(self._guides.islands, lattice).reshape(lattice.shape)
            # An island too small to have banks must still stand clear of the water.
            low, high = np.fmax(low, water + FREEBOARD), np.where(high <= water, water + 1, high)
        result = np.clip(surface, low, high).astype(float)
        result = (result + self._freed * (surface - result)).reshape(-1)
        result[self._edge] = surface.take(self._edge)
        result[self._held] = self._heights

        movable = np.ones(lattice.size, bool)
        movable[self._held] = False
        movers = replace(spots, shares=spots.shares * movable[spots.nodes])
        # Spots that share nodes share the step, and one with little but water around it takes a short one.
        step = 1 / np.maximum(movers.at(movers.spread(1)), 0.05)
        for _ in range(SPOT_ROUNDS):
            np.add.at(result, spots.nodes, movers.shares * (step * (spots.heights - spots.at(result))))
        return np.asarray(result.reshape(lattice.shape))

    def _lacking(self, ground: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What has to be added to `ground` for it to fall toward the water beside it. It stays well below `high`."""
        lattice, lacking = self._around.lattice, np.zeros_like(ground)
        water, slope = np.full((2, lattice.size), np.nan, np.float32)
        for (nodes, z), least in ((self._stream, STREAM_BANK), (self._shore, LAKE_BANK)):
            water[nodes], slope[nodes] = z, least
        if np.isnan(water).all():
            return lacking
        reach = min(int(np.ceil(BANK_NODES / min(lattice.stretch, 1))), NEARBY)
        nearest, found = nearby(np.isfinite(water).reshape(lattice.shape), lattice.stretch, reach)
        nodes = np.flatnonzero(found & np.isnan(self._lake))
        (row, col), (to_row, to_col) = np.divmod(nodes, lattice.cols), np.divmod(nearest[nodes], lattice.cols)
        away = np.hypot((to_col - col) * lattice.stretch, to_row - row)
        spacing = np.exp2(self._around.octave.take(nodes))
        floor = water[nearest[nodes]] + slope[nearest[nodes]] * away / spacing
        fading = np.clip(2 - 2 * away / (BANK * spacing), 0, 1) * (1 - self.cleared.take(nodes))
        own = ground.take(nodes)
        lacking.flat[nodes] = np.maximum(np.minimum(floor - own, (high.take(nodes) - own) / 2), 0) * fading
        return lacking

    def _near(self, name: str, radius: float, marks: Marks) -> np.ndarray:
        """1 within `radius` contour spacings of the segments of `marks` and of its points that win; 0 at twice that."""
        lattice = self._around.lattice
        if not self._guides.rivals:
            return np.zeros(lattice.shape, np.float32)
        count = Equations.at_cuts(lattice, *cut(marks, lattice)).spread(1)
        count += 4 * np.minimum(at_points(marks.take(marks.wins), lattice).spread(1), 1)
        return np.clip(10 * self._around.average(name, count.reshape(lattice.shape), radius, 1.4) - 0.1, 0, 1)


def _nearer(crossed: EdgeCuts) -> np.ndarray:
    return np.where(crossed.share < 0.5, crossed.node, crossed.other)
