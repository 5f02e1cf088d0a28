"""Constraints as equations in the nodes of a window."""

from __future__ import annotations

import numpy as np

from ..constraints.constraints import HeightPoints
from ..pyramid.intersections import EdgeIntersections, edge_intersections
from ..pyramid.window import Window
from .equations import Equations

#: Weight of a spot height against one intersection of a line, which has many.
SPOT_WEIGHT = 4.0


def cut(lines: HeightPoints, window: Window) -> tuple[EdgeIntersections, np.ndarray]:
    """Where `lines` cut the edges of `window`, and their height there."""
    found = edge_intersections(lines.x, lines.y, lines.joined, window)
    z = lines.z[found.segment]
    return found, z + found.along * (lines.z[found.segment + 1] - z)


def at_nodes(nodes: np.ndarray, z: np.ndarray, window: Window) -> Equations:
    """Each node is named twice, so that these can be joined to the equations on edges."""
    return Equations.of(window, [nodes, nodes], np.outer([1, 0], np.ones(len(z))), z, np.ones(len(z)))


def at_points(points: HeightPoints, window: Window) -> Equations:
    return at_places(points.x, points.y, points.z, window)


def at_places(x: np.ndarray, y: np.ndarray, z: np.ndarray, window: Window) -> Equations:
    """The surface, bilinear between four nodes, has each height. Places in one square share its weight."""
    held = window.holds(x, y)
    x, y = window.local(x[held], y[held])
    col, row = np.minimum(x.astype(int), window.cols - 2), np.minimum(y.astype(int), window.rows - 2)
    x, y, node = x - col, y - row, row * window.cols + col
    shares = [(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y]
    corners = [node, node + 1, node + window.cols, node + window.cols + 1]
    return Equations.of(window, corners, shares, z[held], SPOT_WEIGHT / np.bincount(node)[node])


def from_either_side(crossed: EdgeIntersections, z: np.ndarray, window: Window) -> Equations:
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
    nodes = [node, np.clip(2 * node - ahead, 0, window.size - 1)]
    return Equations.of(window, nodes, [1 + gap, -gap], z, 1 / (1 + gap) ** 2)
