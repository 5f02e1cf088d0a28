"""What a surface has to meet, as weighted linear equations in the nodes of a window, and their normal equations.

A contour is not burnt into cells. Each place where it cuts an edge gives one equation: that the surface, straight from
node to node, has the contour's height there. Spot heights, streams, lakes and breaklines give equations of the same
form, and least squares weighs them all against the surface's curvature (see `solver`).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ..constraints.constraints import HeightPoints
from ..pyramid.intersections import EdgeIntersections, edge_intersections
from ..pyramid.window import Window, summed

#: Weight of a lone point, such as a spot height, against one intersection of a line, which has many.
POINT_WEIGHT = 4.0


@dataclass(frozen=True, eq=False)
class HeightIntersections(EdgeIntersections):
    """Where lines with a height at each vertex cut the edges of a window."""

    #: The line's height at each intersection.
    z: np.ndarray

    @classmethod
    def of(cls, lines: HeightPoints, window: Window) -> HeightIntersections:
        cuts = edge_intersections(lines.x, lines.y, lines.joined, window)
        start, end = lines.z[cuts.segment], lines.z[cuts.segment + 1]
        return cls(cuts.node, cuts.other, cuts.share, cuts.segment, cuts.along, start + cuts.along * (end - start))

    @property
    def nearer_node(self) -> np.ndarray:
        """The end of each edge that the line is nearer to."""
        return np.where(self.share < 0.5, self.node, self.other)


@dataclass(frozen=True, eq=False)
class Equations:
    """Equation k says that the sum of `shares[:, k] * surface.flat[nodes[:, k]]` should be `heights[k]`."""

    window: Window
    #: Flat indices, in two or four rows. The nodes of one equation are corners of one square.
    nodes: np.ndarray
    shares: np.ndarray
    heights: np.ndarray
    #: The weight of each equation's squared residual.
    weights: np.ndarray

    @classmethod
    def of(
        cls, window: Window, nodes: ArrayLike, shares: ArrayLike, heights: ArrayLike, weights: ArrayLike
    ) -> Equations:
        """From arrays of any type."""
        numbers = (np.asarray(values, np.float32) for values in (shares, heights, weights))
        return cls(window, np.asarray(nodes, np.int32), *numbers)

    @classmethod
    def at_intersections(
        cls, window: Window, cuts: EdgeIntersections, heights: np.ndarray, weights: ArrayLike = 1
    ) -> Equations:
        """The surface, straight along each edge, has `heights` at the `cuts`. Lines on one edge share its weight."""
        edge = cuts.edges
        lines_on_edge = summed(edge, np.ones(len(edge), np.float32), 2 * window.size).take(edge)
        shares = [1 - cuts.share, cuts.share]
        return cls.of(window, [cuts.node, cuts.other], shares, heights, np.divide(weights, lines_on_edge))

    @classmethod
    def at_nodes(cls, window: Window, nodes: np.ndarray, heights: np.ndarray) -> Equations:
        """The `nodes` have these `heights`. Each is named twice, so that these can be joined to equations on edges."""
        ones = np.ones(len(heights))
        return cls.of(window, [nodes, nodes], np.outer([1, 0], ones), heights, ones)

    @classmethod
    def at_points(cls, window: Window, x: np.ndarray, y: np.ndarray, heights: np.ndarray) -> Equations:
        """The surface, bilinear between four nodes, has `heights` at those of the points that lie in the window.

        Points in one square share its weight.
        """
        held = window.holds(x, y)
        x, y = window.local(x[held], y[held])
        col = np.minimum(x.astype(int), window.cols - 2)
        row = np.minimum(y.astype(int), window.rows - 2)
        east, south = x - col, y - row
        node = row * window.cols + col
        corners = [node, node + 1, node + window.cols, node + window.cols + 1]
        shares = [(1 - east) * (1 - south), east * (1 - south), (1 - east) * south, east * south]
        return cls.of(window, corners, shares, heights[held], POINT_WEIGHT / np.bincount(node)[node])

    @classmethod
    def from_either_side(cls, window: Window, cuts: HeightIntersections) -> Equations:
        """From each end of a cut edge, the surface runs straight on to the nearest line, and has its height there.

        The slope is that from the node behind, so the two sides of the line are not tied to each other, and a cliff
        keeps its place between two cells. A node with a line behind it too lies on the straight between the two lines.
        """
        # Each cut is seen from both ends of its edge: from `node`, which looks toward `ahead`.
        node, ahead = np.append(cuts.node, cuts.other), np.append(cuts.other, cuts.node)
        distance, z = np.append(cuts.share, 1 - cuts.share), np.tile(cuts.z, 2)
        # A number for each of the four directions from each node. Flipping its lowest bit gives the opposite one.
        direction = 4 * node + 2 * (np.abs(ahead - node) == 1) + (ahead > node)
        order = np.argsort(distance, kind="stable")
        direction, nearest = np.unique(direction[order], return_index=True)
        node, ahead, distance, z = (column[order[nearest]] for column in (node, ahead, distance, z))

        back = np.minimum(np.searchsorted(direction, direction ^ 1), len(direction) - 1)
        between_lines = direction[back] == direction ^ 1
        z = np.where(between_lines, z + (z[back] - z) * distance / np.maximum(distance + distance[back], 1e-9), z)
        distance = np.where(between_lines, 0, distance)
        behind = np.clip(2 * node - ahead, 0, window.size - 1)
        return cls.of(window, [node, behind], [1 + distance, -distance], z, 1 / (1 + distance) ** 2)

    def at(self, field: np.ndarray) -> np.ndarray:
        """The left-hand side of each equation for `field`: its value at the equation's place."""
        return np.asarray((self.shares * field.take(self.nodes)).sum(axis=0))

    def spread(self, values: np.ndarray | float) -> np.ndarray:
        """The transpose of `at`: for each node, the sum of its shares in the equations' `values`, as a flat array."""
        return summed(self.nodes.ravel(), (self.shares * values).ravel(), self.window.size)

    def scaled(self, factor: np.ndarray) -> Equations:
        """The same with each weight multiplied by its `factor`."""
        return replace(self, weights=np.asarray(factor * self.weights, np.float32))

    def join(self, *others: Equations) -> Equations:
        """These equations, then the `others`. All must have the same number of nodes to an equation."""
        columns = zip(*((some.nodes, some.shares, some.heights, some.weights) for some in (self, *others)))
        return Equations(self.window, *(np.concatenate(column, axis=-1) for column in columns))

    def normal(self) -> NormalEquations:
        """AᵀWA and AᵀWb, for the equations A surface = b with the weights W."""
        size, cols = self.window.size, self.window.cols
        weighted = self.shares * self.weights
        off_diagonals: dict[int, np.ndarray] = {}
        # For each pair of an equation's nodes, add the product of their shares to the entry that links the two.
        for one, other in combinations(range(len(self.nodes)), 2):
            first = np.minimum(self.nodes[one], self.nodes[other])
            apart = np.abs(self.nodes[one] - self.nodes[other])
            product = weighted[one] * self.shares[other]
            for shift in (1, cols - 1, cols, cols + 1):
                if (chosen := apart == shift).any():
                    off_diagonals = _added(off_diagonals, {shift: summed(first, product * chosen, size)})
        return NormalEquations(self.spread(weighted), off_diagonals, self.spread(self.weights * self.heights))


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """`matrix @ surface = load`. The matrix is symmetric and kept by diagonals, so more lines cost no more."""

    diagonal: np.ndarray
    #: For each shift in the flat array, the entries that link each node to the one that lies so much later.
    off_diagonals: dict[int, np.ndarray]
    #: The right-hand side.
    load: np.ndarray

    def __add__(self, other: NormalEquations) -> NormalEquations:
        off_diagonals = _added(self.off_diagonals, other.off_diagonals)
        return NormalEquations(self.diagonal + other.diagonal, off_diagonals, self.load + other.load)

    def __mul__(self, weight: float) -> NormalEquations:
        off_diagonals = {shift: weight * links for shift, links in self.off_diagonals.items()}
        return NormalEquations(weight * self.diagonal, off_diagonals, weight * self.load)

    def add_product(self, field: np.ndarray, start: int, total: np.ndarray, scratch: np.ndarray) -> None:
        """Add the matrix times `field` to `total`, which holds the nodes from `start` on."""
        stop, scratch = start + len(total), scratch[: len(total)]
        total += np.multiply(field[start:stop], self.diagonal[start:stop], out=scratch)
        for shift, links in self.off_diagonals.items():
            before, after = slice(start - shift, stop - shift), slice(start + shift, stop + shift)
            total += np.multiply(field[after], links[start:stop], out=scratch)
            total += np.multiply(field[before], links[before], out=scratch)

    def row_sums(self) -> np.ndarray:
        """The sum of the sizes of the entries in each row of the matrix."""
        sums = self.diagonal.copy()
        for shift, links in self.off_diagonals.items():
            sizes = np.abs(links)
            sums += sizes
            sums[shift:] += sizes[:-shift]
        return sums


def _added(one: dict[int, np.ndarray], other: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """The sum of two sets of diagonals, in the order of their shifts, so that every tile rounds alike."""
    in_both = {shift: one[shift] + other[shift] for shift in one.keys() & other.keys()}
    return dict(sorted((one | other | in_both).items()))
