"""The surface of least curvature that meets given heights, improved on one window of one scale.

The scale above has settled all that is wider than a few nodes. A fixed number of Chebyshev steps
settles the rest. They need no sum over the window, so a node's result does not depend on its tile.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..progress import Tick
from ..tiling.cuts import EdgeCuts
from .curvature import Curvature

#: Over the number of steps, the root of the least eigenvalue aimed at. Errors above it shrink 70-fold.
SLOWEST = 2.5


@dataclass(frozen=True, eq=False)
class Equations:
    """`matrix @ surface = heights`, to be met by least squares with the given weights."""

    matrix: sparse.csr_matrix
    heights: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, size: int, nodes: np.ndarray, shares: np.ndarray, heights: np.ndarray, weights: np.ndarray
    ) -> Equations:
        """One equation for each row of `nodes`, which are mixed by `shares`."""
        starts = np.arange(len(nodes) + 1) * nodes.shape[1]
        matrix = sparse.csr_matrix((shares.astype(np.float32).ravel(), nodes.ravel(), starts), (len(nodes), size))
        return cls(matrix, heights.astype(np.float32), weights.astype(np.float32))

    @classmethod
    def at_cuts(cls, size: int, crossed: EdgeCuts, heights: np.ndarray, weights: np.ndarray) -> Equations:
        """The surface, straight along each edge, has `heights` there. Lines on one edge share its weight."""
        edge = edges(crossed)
        nodes = np.column_stack([crossed.node, crossed.other])
        shares = np.column_stack([1 - crossed.share, crossed.share])
        return cls.of(size, nodes, shares, heights, weights / np.bincount(edge)[edge])

    def take(self, which: np.ndarray) -> Equations:
        return Equations(self.matrix[which], self.heights[which], self.weights[which])

    def scaled(self, grip: float | np.ndarray) -> Equations:
        return Equations(self.matrix, self.heights, np.asarray(grip * self.weights, np.float32))

    def join(self, *others: Equations) -> Equations:
        parts = (self, *others)
        return Equations(
            sparse.vstack([part.matrix for part in parts], "csr"),
            np.concatenate([part.heights for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class Pull:
    """A spring from each node to `target`. It wins over curvature beyond `weight` ** -1/4 nodes."""

    weight: np.ndarray
    target: np.ndarray


def edges(crossed: EdgeCuts) -> np.ndarray:
    """A number for the edge that each crossing lies on."""
    return np.asarray(2 * crossed.node + (crossed.other - crossed.node == 1))


class _Misfit:
    """The normal matrix of some equations.

    Nearly all join a node to its neighbour on the right or below. Those are summed into a weight for each node and
    each edge, so that a solver step costs the same however many contours there are.
    """

    def __init__(self, equations: Equations, cols: int) -> None:
        self.equations = equations
        matrix, size = equations.matrix, equations.matrix.shape[1]
        pairs = np.flatnonzero(np.diff(matrix.indptr) == 2)
        at = matrix.indptr[pairs]
        gap = matrix.indices[at + 1] - matrix.indices[at]
        rest = np.ones(matrix.shape[0], bool)
        self.own, self.links = np.zeros(size, np.float32), {}
        for shift in (1, cols):
            chosen = gap == shift
            rows, first = pairs[chosen], at[chosen]
            rest[rows] = False
            node, one, other = matrix.indices[first].astype(np.intp), matrix.data[first], matrix.data[first + 1]
            near, link, far = (
                np.bincount(node, equations.weights[rows] * product, size - shift).astype(np.float32)
                for product in (one * one, one * other, other * other)
            )
            self.own[:-shift] += near
            self.own[shift:] += far
            self.links[shift] = link
        self.rest = equations.take(rest) if rest.any() else None

    def initial(self, surface: np.ndarray) -> np.ndarray:
        """The force of the misfit of `surface`."""
        matrix = self.equations.matrix
        return np.asarray(matrix.T @ (self.equations.weights * (matrix @ surface - self.equations.heights)))

    def add(self, move: np.ndarray, force: np.ndarray, spare: np.ndarray) -> None:
        """Add to `force` what `move` changes of it."""
        force += np.multiply(move, self.own, out=spare)
        for shift, link in self.links.items():
            force[:-shift] += np.multiply(move[shift:], link, out=spare[shift:])
            force[shift:] += np.multiply(move[:-shift], link, out=spare[shift:])
        if self.rest is not None:
            force += self.rest.matrix.T @ (self.rest.weights * (self.rest.matrix @ move))

    def stiffness(self) -> np.ndarray:
        """At least the absolute sum of each row."""
        sums = self.own.copy()
        for shift, link in self.links.items():
            sums[:-shift] += np.abs(link)
            sums[shift:] += np.abs(link)
        if self.rest is not None:
            matrix = abs(self.rest.matrix)
            sums += matrix.T @ (self.rest.weights * (matrix @ np.ones_like(sums)))
        return sums


def relax(
    start: np.ndarray,
    curvature: Curvature,
    equations: Equations,
    steps: int,
    tick: Tick,
    pull: Pull | None = None,
) -> np.ndarray:
    """Move `start` toward the least sum of squared curvature, misfit and pull. The window's edge stays put."""
    surface = start.reshape(-1)
    misfit = _Misfit(equations, start.shape[1])
    residual = -curvature.force(surface) - misfit.initial(surface)
    if pull is not None:
        misfit.own += pull.weight.reshape(-1)
        residual += (pull.weight * (pull.target - start)).reshape(-1)

    # Each node's step is scaled by its row's absolute sum, which keeps all eigenvalues within 1.
    scale = 1 / (curvature.stiffness() + misfit.stiffness() + 1e-6).reshape(start.shape)
    scale[:3] = scale[-3:] = scale[:, :3] = scale[:, -3:] = 0
    scale = scale.reshape(-1)
    residual *= scale

    least = (SLOWEST / steps) ** 2
    middle, half = (1 + least) / 2, (1 - least) / 2
    ratio = half / middle
    move = residual / middle
    change, spare = move.copy(), np.empty_like(move)
    for _ in range(steps - 1):
        tick()
        force = curvature.force(move)
        misfit.add(move, force, spare)
        force *= scale
        residual -= force
        previous, ratio = ratio, 1 / (2 * middle / half - ratio)
        move *= ratio * previous
        move += np.multiply(residual, 2 * ratio / half, out=spare)
        change += move
    return np.asarray(start + change.reshape(start.shape))
