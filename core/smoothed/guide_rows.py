"""Guides as equations in the nodes of a window."""

from __future__ import annotations

import numpy as np

from ..guides import Marks
from ..tiling.cuts import EdgeCuts, edge_cuts
from ..tiling.lattice import Lattice
from .equations import Equations

#: Weight of a spot height against one cut of a line, which has many.
SPOT_GRIP = 4.0


def cut(lines: Marks, lattice: Lattice) -> tuple[EdgeCuts, np.ndarray]:
    """Where `lines` cut the edges of `lattice`, and their height there."""
    found = edge_cuts(lines.x, lines.y, lines.joined, lattice)
    z = lines.z[found.segment]
    return found, z + found.along * (lines.z[found.segment + 1] - z)


def at_nodes(nodes: np.ndarray, z: np.ndarray, lattice: Lattice) -> Equations:
    """Each node is named twice, so that these can be joined to the equations on edges."""
    return Equations.of(lattice, [nodes, nodes], np.outer([1, 0], np.ones(len(z))), z, np.ones(len(z)))


def at_points(points: Marks, lattice: Lattice) -> Equations:
    """The surface, bilinear between four nodes, has each point's height. Points in one square share its weight."""
    points = points.take(lattice.holds(points.x, points.y))
    x, y = lattice.local(points.x, points.y)
    col, row = np.minimum(x.astype(int), lattice.cols - 2), np.minimum(y.astype(int), lattice.rows - 2)
    x, y, node = x - col, y - row, row * lattice.cols + col
    shares = [(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y]
    corners = [node, node + 1, node + lattice.cols, node + lattice.cols + 1]
    return Equations.of(lattice, corners, shares, points.z, SPOT_GRIP / np.bincount(node)[node])


def from_either_side(crossed: EdgeCuts, z: np.ndarray, lattice: Lattice) -> Equations:
    """From each end of a cut edge, the surface runs straight on to the nearest line, and has its height `z` there.

    So a cliff keeps its place between two cells. A node with a line behind it too lies on the straight between them.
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
    nodes = [node, np.clip(2 * node - ahead, 0, lattice.size - 1)]
    return Equations.of(lattice, nodes, [1 + gap, -gap], z, 1 / (1 + gap) ** 2)
