"""The surface of least curvature that meets given heights, improved on one window of one scale.

The scale above has settled all that is wider than a few nodes. A fixed number of Chebyshev steps
settles the rest. They need no sum over the window, so a node's result does not depend on its tile.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .cuts import Crossings
from .lattice import Lattice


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
    def at_crossings(cls, size: int, crossed: Crossings, heights: np.ndarray, weights: np.ndarray) -> Equations:
        """The surface, straight along each edge, has `heights` there. Lines on one edge share its weight."""
        edge = 2 * crossed.node + (crossed.other - crossed.node == 1)
        nodes, shares = (
            np.column_stack([crossed.node, crossed.other]),
            np.column_stack([1 - crossed.share, crossed.share]),
        )
        return cls.of(size, nodes, shares, heights, weights / np.bincount(edge)[edge])


def relax(
    lattice: Lattice,
    start: np.ndarray,
    equations: Equations,
    steps: int,
    pull: np.ndarray | None = None,
    target: np.ndarray | None = None,
) -> np.ndarray:
    """Move `start` toward the least sum of curvature², the equations' misfit², and `pull` times (surface - `target`)²."""
    cols, size = lattice.cols, lattice.size
    across = np.float32(lattice.stretch**-2)
    centre = 2 + 2 * across
    matrix = equations.matrix
    back = (sparse.diags(equations.weights) @ matrix).T.tocsr()
    touched = np.flatnonzero(np.diff(back.indptr))
    back = back[touched]
    # Each node's step is scaled by its row's absolute sum, which keeps all eigenvalues within 1.
    scale = np.full(size, 4 * centre**2, np.float32)
    scale[touched] += abs(back) @ (abs(matrix) @ np.ones(size, np.float32))
    if pull is not None:
        pull = pull.reshape(-1)
        scale += pull
    scale = (1 / scale).reshape(lattice.shape)
    scale[:2] = scale[-2:] = scale[:, :2] = scale[:, -2:] = 0
    scale = scale.reshape(-1)

    bend, force, spare = np.zeros((3, size), np.float32)

    def laplacian(field: np.ndarray, out: np.ndarray) -> None:
        inner, work = out[cols:-cols], spare[cols:-cols]
        np.add(field[cols - 1 : -cols - 1], field[cols + 1 : -cols + 1], out=inner)
        if across != 1:
            inner *= across
        inner += field[: -2 * cols]
        inner += field[2 * cols :]
        np.multiply(field[cols:-cols], centre, out=work)
        inner -= work

    def push(field: np.ndarray, misfit: np.ndarray) -> None:
        laplacian(field, bend)
        laplacian(bend, force)
        force[touched] += back @ misfit

    surface = start.astype(np.float32).reshape(-1)
    push(surface, matrix @ surface - equations.heights)
    residual = -force
    if pull is not None and target is not None:
        residual += pull * (target.reshape(-1) - surface)
    residual *= scale

    least = (SLOWEST / steps) ** 2
    middle, half = (1 + least) / 2, (1 - least) / 2
    ratio = half / middle
    move = residual / np.float32(middle)
    change = move.copy()
    for _ in range(steps - 1):
        push(move, matrix @ move)
        if pull is not None:
            np.multiply(move, pull, out=spare)
            force += spare
        force *= scale
        residual -= force
        previous, ratio = ratio, 1 / (2 * middle / half - ratio)
        move *= np.float32(ratio * previous)
        np.multiply(residual, np.float32(2 * ratio / half), out=spare)
        move += spare
        change += move
    return np.asarray((surface + change).reshape(lattice.shape))


#: Times the reciprocal of the steps, the root of the least eigenvalue aimed at: errors above it shrink 70-fold.
SLOWEST = 2.5
