"""The surface of least curvature that meets given heights, improved on one window of one scale.

The scale above has settled all that is wider than a few nodes. A fixed number of Chebyshev steps
settles the rest. They need no sum over the window, so a node's result does not depend on its tile.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from ..progress import Tick
from ..tiling.cuts import EdgeCuts
from ..tiling.lattice import summed
from .curvature import Curvature, reach

#: Over the number of steps, the root of the least eigenvalue aimed at. Errors above it shrink 70-fold.
SLOWEST = 2.5
#: Nodes in a strip. Its arrays stay in the processor's cache, and threads seldom wait for the interpreter's lock.
STRIP = 1 << 17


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
        return cls.of(size, nodes, shares, heights, weights / summed(edge, np.ones(len(edge), np.float32), 2 * size)[edge])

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
    """The normal matrix of some equations, each of which joins nodes of one square.

    It is kept as a weight for each node and for each of its `links` to a later one, by their distance in the flat
    array. So a solver step costs the same however many contours there are.
    """

    def __init__(self, equations: Equations, cols: int) -> None:
        matrix, size = equations.matrix, equations.matrix.shape[1]
        node, counts = matrix.indices, np.diff(matrix.indptr)
        weighted = np.repeat(equations.weights, counts) * matrix.data
        self.own = summed(node, weighted * matrix.data, size)
        self.links: dict[int, np.ndarray] = {}
        # For each equation, for each two of its nodes.
        for one, other in combinations(range(counts.max(initial=0)), 2):
            starts = matrix.indptr[:-1][counts > other].astype(np.intp)
            first, second = node.take(starts + one), node.take(starts + other)
            product = weighted.take(starts + one) * matrix.data.take(starts + other)
            first, gap = np.minimum(first, second), np.abs(second - first)
            for shift in (1, cols - 1, cols, cols + 1):
                if (chosen := gap == shift).any():
                    link = summed(first, product * chosen, size)
                    self.links[shift] = self.links[shift] + link if shift in self.links else link

    def add(self, field: np.ndarray, start: int, force: np.ndarray, spare: np.ndarray) -> None:
        """Add the matrix times `field` to `force`, which is that of the nodes from `start` on."""
        stop, spare = start + len(force), spare[: len(force)]
        force += np.multiply(field[start:stop], self.own[start:stop], out=spare)
        for shift, link in self.links.items():
            before, after = slice(start - shift, stop - shift), slice(start + shift, stop + shift)
            force += np.multiply(field[after], link[start:stop], out=spare)
            force += np.multiply(field[before], link[before], out=spare)

    def stiffness(self) -> np.ndarray:
        """The absolute sum of each row."""
        sums = self.own.copy()
        for shift, link in self.links.items():
            size = np.abs(link)
            sums += size
            sums[shift:] += size[:-shift]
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
    surface, cols = start.reshape(-1), start.shape[1]
    misfit = _Misfit(equations, cols)
    load = equations.matrix.T @ (equations.weights * (equations.matrix @ surface - equations.heights))
    if pull is not None:
        misfit.own += pull.weight.reshape(-1)
        load += (pull.weight * (start - pull.target)).reshape(-1)

    # Each node's step is scaled by its row's absolute sum, which keeps all eigenvalues within 1.
    least = (SLOWEST / steps) ** 2
    inertia = misfit.stiffness()
    inertia += curvature.stiffness()
    inertia += 1e-6
    inertia *= (1 + least) / 2
    # With this, the force of a change also holds that change itself: one operation less in every step.
    misfit.own -= inertia
    scale = np.divide(-1, inertia, out=inertia).reshape(start.shape)
    scale[:, :3] = scale[:, -3:] = 0
    scale = scale.reshape(-1)

    changes = np.zeros((2, len(surface)), np.float32)
    lag, first, last = reach(cols), 3 * cols, len(surface) - 3 * cols
    length, weights = max(STRIP, 8 * lag), _chebyshev(least, steps)
    scratch = np.empty((4, length + 2 * lag), np.float32)
    # One strip takes all its steps before the next begins. Each step lags behind the one that it builds on.
    for front in range(first, last + steps * lag, length):
        tick()
        for step, weight in enumerate(weights):
            begin, end = max(front - step * lag, first), min(front + length - step * lag, last)
            if begin >= end:
                continue
            latest, older = changes[step % 2], changes[1 - step % 2, begin:end]
            if step == 0:
                load[begin:end] += curvature.force(surface, begin, end, scratch)
                np.multiply(load[begin:end], scale[begin:end], out=older)
                continue
            force = curvature.force(latest, begin, end, scratch)
            misfit.add(latest, begin, force, scratch[1])
            force += load[begin:end]
            force *= scale[begin:end]
            force -= older
            force *= weight
            older += force
    return np.asarray(start + changes[steps % 2].reshape(start.shape))


def _chebyshev(least: float, steps: int) -> list[float]:
    """For each step, how far to go from the result before last toward a plain step from the last one."""
    spread, weights = ((1 - least) / (1 + least)) ** 2, [2.0]
    while len(weights) < steps:
        weights.append(1 / (1 - spread * weights[-1] / 4))
    return [1.0, *weights[1:]]
