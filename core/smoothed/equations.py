"""What a surface has to meet, as equations in the nodes of a window, and their sum by least squares."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window, summed


@dataclass(frozen=True, eq=False)
class Equations:
    """A column of `nodes`, all of one square, mixed by its `shares` should have its height. `weights` say how much."""

    window: Window
    nodes: np.ndarray
    shares: np.ndarray
    heights: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, window: Window, nodes: ArrayLike, shares: ArrayLike, heights: ArrayLike, weights: ArrayLike
    ) -> Equations:
        numbers = (np.asarray(values, np.float32) for values in (shares, heights, weights))
        return cls(window, np.asarray(nodes, np.int32), *numbers)

    @classmethod
    def at_intersections(
        cls, window: Window, crossed: EdgeIntersections, heights: np.ndarray, weights: ArrayLike = 1
    ) -> Equations:
        """The surface, straight along each edge, has `heights` there. Lines on one edge share its weight."""
        edge = crossed.edges
        lines = summed(edge, np.ones(len(edge), np.float32), 2 * window.size).take(edge)
        shares = [1 - crossed.share, crossed.share]
        return cls.of(window, [crossed.node, crossed.other], shares, heights, np.divide(weights, lines))

    def at(self, field: np.ndarray) -> np.ndarray:
        """What each equation makes of `field`."""
        return np.asarray((self.shares * field.take(self.nodes)).sum(axis=0))

    def spread(self, values: np.ndarray | float) -> np.ndarray:
        """For each node, the sum of its shares in the equations' `values`."""
        return summed(self.nodes.ravel(), (self.shares * values).ravel(), self.window.size)

    def scaled(self, weight: np.ndarray) -> Equations:
        return replace(self, weights=np.asarray(weight * self.weights, np.float32))

    def join(self, *others: Equations) -> Equations:
        """These, then others in as many nodes each."""
        columns = zip(*((some.nodes, some.shares, some.heights, some.weights) for some in (self, *others)))
        return Equations(self.window, *(np.concatenate(column, axis=-1) for column in columns))

    def normal(self) -> NormalEquations:
        size, cols = self.window.size, self.window.cols
        links: dict[int, np.ndarray] = {}
        weighted = self.shares * self.weights
        for one, other in combinations(range(len(self.nodes)), 2):
            first, gap = np.minimum(self.nodes[one], self.nodes[other]), np.abs(self.nodes[one] - self.nodes[other])
            product = weighted[one] * self.shares[other]
            for shift in (1, cols - 1, cols, cols + 1):
                if (chosen := gap == shift).any():
                    links = _added(links, {shift: summed(first, product * chosen, size)})
        return NormalEquations(self.spread(weighted), links, self.spread(self.weights * self.heights))


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """The normal equations, `matrix @ surface = load`, in a form whose cost does not grow with the contours.

    `own` is the matrix's diagonal. `links` join each node to a later one, by their distance in the flat array.
    """

    own: np.ndarray
    links: dict[int, np.ndarray]
    load: np.ndarray

    def __add__(self, other: NormalEquations) -> NormalEquations:
        return NormalEquations(self.own + other.own, _added(self.links, other.links), self.load + other.load)

    def __mul__(self, weight: float) -> NormalEquations:
        return NormalEquations(
            weight * self.own, {shift: weight * link for shift, link in self.links.items()}, weight * self.load
        )

    def add_force(self, field: np.ndarray, start: int, force: np.ndarray, spare: np.ndarray) -> None:
        """Add the matrix times `field` to `force`, which is that of the nodes from `start` on."""
        stop, spare = start + len(force), spare[: len(force)]
        force += np.multiply(field[start:stop], self.own[start:stop], out=spare)
        for shift, link in self.links.items():
            before, after = slice(start - shift, stop - shift), slice(start + shift, stop + shift)
            force += np.multiply(field[after], link[start:stop], out=spare)
            force += np.multiply(field[before], link[before], out=spare)

    def stiffness(self) -> np.ndarray:
        """The absolute sum of each row of the matrix."""
        sums = self.own.copy()
        for shift, link in self.links.items():
            size = np.abs(link)
            sums += size
            sums[shift:] += size[:-shift]
        return sums


def _added(one: dict[int, np.ndarray], other: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    return dict(sorted((one | other | {shift: one[shift] + other[shift] for shift in one.keys() & other}).items()))
