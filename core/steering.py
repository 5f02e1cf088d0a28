"""The guides on one window of one scale, as constraints in the default method's solves.

Held to the guides alone, a surface that is pulled to its target would answer with spikes and trenches. So the
target is lifted first, by a thin plate that makes up its misfit at the guides and is zero on the contours.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .burning import channel, flooded
from .curvature import Even
from .cuts import Crossings, crossings
from .guides import Guides, Marks
from .lattice import Lattice
from .neighbourhood import Neighbourhood
from .progress import Tick
from .spline import Equations, Pull, edges, relax

Q = dict(
    reach=0.7, steps=(12, 24), crease=1.0, bank=1.0, brad=0.3, brise=0.1, spot=4.0, stream=1.0, grip=20.0, clear=0.5
)


@dataclass(frozen=True, eq=False)
class Steering:
    """What the guides ask of the nodes of `lattice`.

    rows: the equations that they add. bending: how much of its curvature each node keeps; 0 on a crease.
    broken: the edges that a shore or a breakline cuts, numbered by `edges`.
    lake, island: the level of the water that each node lies in, or that surrounds it; else NaN.
    held, heights: the nodes that lie in streams at the finest scale, and their heights.
    """

    guides: Guides
    lattice: Lattice
    rows: Equations
    spots: Equations
    bending: np.ndarray
    broken: np.ndarray
    lake: np.ndarray
    island: np.ndarray
    held: np.ndarray
    heights: np.ndarray

    @classmethod
    def of(cls, guides: Guides, lattice: Lattice) -> Steering:
        size = lattice.size
        lake, island = flooded(guides.shores, lattice), flooded(guides.islands, lattice)
        wet, bending = np.isfinite(lake), np.ones(size, np.float32)
        spots = _at_points(guides.spots, lattice)

        crossed, z = _cut(guides.streams, lattice)
        dry = ~wet[crossed.node] & ~wet[crossed.other]
        crossed, z = crossed.take(dry), z[dry]
        streams = Equations.at_crossings(size, crossed, z, np.full(len(z), Q["stream"]))
        nearer = np.where(crossed.share < 0.5, crossed.node, crossed.other)
        bending[nearer] = 1 - Q["crease"]
        held, heights = channel(guides.streams, lattice) if lattice.scale == 0 else (nearer[:0], z[:0])
        held, heights = held[~wet[held]], heights[~wet[held]]

        crossed, z = _cut(guides.shores.join(guides.breaklines), lattice)
        sides = _one_sided(crossed, z, lattice)
        sides = sides.take(~(sides.matrix.astype(bool) @ wet))
        pinned = np.append(np.flatnonzero(wet), held)
        bending[pinned] = bending[crossed.node] = bending[crossed.other] = 0
        ones = np.ones(len(pinned))
        pins = Equations.of(size, pinned[:, None], ones[:, None], np.append(lake[wet], heights), ones)
        rows = spots.join(streams, sides, pins)
        return cls(
            guides, lattice, rows, spots, bending.reshape(lattice.shape), edges(crossed), lake, island, held, heights
        )

    def spare(self, lines: Equations, crossed: Crossings) -> Equations:
        """The contours' equations, less those under water and those on an edge that is not straight."""
        wet = np.isfinite(self.lake)
        return lines.take(~(np.isin(edges(crossed), self.broken) | wet[crossed.node] | wet[crossed.other]))

    def lifted(
        self, around: Neighbourhood, target: np.ndarray, lines: Equations, spacing: np.ndarray, tick: Tick
    ) -> np.ndarray:
        """What has to be added to `target` for it to follow the guides."""
        misfit = replace(self.rows, heights=self.rows.heights - self.rows.matrix @ target.reshape(-1))
        held = misfit.join(replace(lines, heights=np.zeros_like(lines.heights))).scaled(Q["grip"])
        fading = Pull(1 / (np.square(np.square(Q["reach"] * spacing)) + 1), np.zeros_like(target))
        curvature, steps = Even(self.lattice, self.bending), Q["steps"][self.lattice.scale > 0]
        around.fields["lift"] = lift = relax(around.above("lift"), curvature, held, steps, tick, fading)
        return lift + self._banks(around, target + lift)

    def _banks(self, around: Neighbourhood, ground: np.ndarray) -> np.ndarray:
        """What has to be added to `ground` for it to fall toward the water nearby."""
        crossed, z = _cut(self.guides.streams.join(self.guides.shores), self.lattice)
        count, total = (self._on_nodes(crossed, values) for values in (np.ones(len(z)), z))
        near = around.average("watered", count, Q["brad"], 1.4)
        level = around.average("water", total, Q["brad"], 1.4) / np.maximum(near, 1e-3)
        near = np.clip(near * 3.5, 0, 1)
        return Q["bank"] * np.clip(4 * near - 0.1, 0, 1) * np.maximum(level + Q["brise"] * (1 - near) - ground, 0)

    def cleared(self, around: Neighbourhood) -> np.ndarray:
        """1 beside a breakline, where the target knows too little to be followed; fading to 0 around."""
        return self._near(around, "cleared", self.guides.breaklines)

    def bounded(self, around: Neighbourhood, surface: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """`surface` within its bands, unless a guide overrules them, and exactly on the guides."""
        guides, lattice = self.guides, self.lattice
        lines = replace(
            guides.breaklines,
            joined=guides.breaklines.joined & (guides.breaklines.wins | np.roll(guides.breaklines.wins, -1)),
        )
        free = self._near(around, "free", lines, _at_points(guides.spots.take(guides.spots.wins), lattice))
        if lattice.scale > 0:
            return surface
        crossed, _ = _cut(guides.breaklines, lattice)
        free.flat[crossed.node] = free.flat[crossed.other] = 1
        island = self.island.reshape(lattice.shape)
        result = np.clip(surface, np.fmax(low, island), np.where(high <= island, island + 1, high)).astype(float)
        result = (result + free * (surface - result)).reshape(-1)
        wet = np.isfinite(self.lake)
        result[self.held], result[wet] = self.heights, self.lake[wet]
        wet[self.held] = True
        return _through(self.spots, result, ~wet).reshape(lattice.shape)

    def _on_nodes(self, crossed: Crossings, values: np.ndarray) -> np.ndarray:
        nodes, shares = np.append(crossed.node, crossed.other), np.append(1 - crossed.share, crossed.share)
        return (
            np.bincount(nodes, shares * np.tile(values, 2), self.lattice.size)
            .astype(np.float32)
            .reshape(self.lattice.shape)
        )

    def _near(self, around: Neighbourhood, name: str, lines: Marks, points: Equations | None = None) -> np.ndarray:
        crossed, z = _cut(lines, self.lattice)
        count = self._on_nodes(crossed, np.ones(len(z)))
        if points is not None:
            count += 4 * np.asarray(points.matrix.sum(axis=0)).reshape(count.shape)
        return np.clip(10 * around.average(name, count, Q["clear"], 1.4) - 0.1, 0, 1)


def _cut(lines: Marks, lattice: Lattice) -> tuple[Crossings, np.ndarray]:
    """Where `lines` cut the edges of `lattice`, and their height there."""
    found = crossings(lines.x, lines.y, lines.joined, lattice)
    z = lines.z[found.segment]
    return found, z + found.along * (lines.z[found.segment + 1] - z)


def _at_points(points: Marks, lattice: Lattice) -> Equations:
    """The surface, bilinear between four nodes, has each point's height."""
    points = points.take(lattice.holds(points.x, points.y))
    x, y = lattice.local(points.x, points.y)
    col, row = np.minimum(x.astype(int), lattice.cols - 2), np.minimum(y.astype(int), lattice.rows - 2)
    x, y, node = x - col, y - row, row * lattice.cols + col
    shares = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
    corners = node[:, None] + [0, 1, lattice.cols, lattice.cols + 1]
    return Equations.of(lattice.size, corners, shares, points.z, Q["spot"] / np.bincount(node)[node])


def _one_sided(crossed: Crossings, z: np.ndarray, lattice: Lattice) -> Equations:
    """From either side, the surface runs straight on to the nearest line on each edge, and has its height there.

    A node with a line behind it as well lies on the straight between the two.
    """
    node, ahead = np.append(crossed.node, crossed.other), np.append(crossed.other, crossed.node)
    gap, z = np.append(crossed.share, 1 - crossed.share), np.tile(z, 2)
    way = 4 * node + 2 * (np.abs(ahead - node) == 1) + (ahead > node)
    order = np.argsort(gap, kind="stable")
    way, nearest = np.unique(way[order], return_index=True)
    node, ahead, gap, z = (column[order[nearest]] for column in (node, ahead, gap, z))
    back = np.minimum(np.searchsorted(way, way ^ 1), len(way) - 1)
    between = way[back] == way ^ 1
    z = np.where(between, z + (z[back] - z) * gap / np.maximum(gap + gap[back], 1e-9), z)
    gap = np.where(between, 0, gap)
    nodes = np.column_stack([node, np.clip(2 * node - ahead, 0, lattice.size - 1)])
    return Equations.of(lattice.size, nodes, np.column_stack([1 + gap, -gap]), z, 1 / (1 + gap) ** 2)


def _through(spots: Equations, surface: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """The least change to the `movable` nodes that takes out what the solver and the bands left of the spots' misfit."""
    if not len(spots.heights):
        return surface
    shares = spots.matrix.multiply(movable[None, :]).tocsr()
    # Spots that share nodes share the step, and one with little but water around it takes a short one.
    step = 1 / np.maximum(shares @ (shares.T @ np.ones(len(spots.heights))), 0.2)
    for _ in range(8):
        surface += shares.T @ (step * (spots.heights - spots.matrix @ surface))
    return surface
