"""The surface of least curvature that meets given equations, improved on one window of one scale.

It minimises |K s|² + |A s - b|² + |s - target|², each term with its weights, where K is a measure of curvature and
A s = b are the `equations`. The method is a cascadic multigrid: the coarser scale has settled all that is wider than a
few nodes, and a fixed number of Chebyshev steps (Golub and Varga, 1961) with a diagonal preconditioner settles the
rest. Unlike conjugate gradients, these steps need no sum over the window, so a node's result does not depend on its
tile.

All works on a window's nodes as one flat array, in which a neighbour is a fixed shift away. That is wrong across the
window's edge, so the nodes along the edge are held still.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..progress import Tick
from ..pyramid.window import Window
from .equations import NormalEquations
from .fields import NodeFields

#: The steps aim at the eigenvalues from (this / number of steps)² up to 1. Errors in that range shrink 70-fold.
SLOWEST_MODE = 2.5
#: Nodes in a strip. Its arrays stay in the processor's cache, and threads seldom wait for the interpreter's lock.
STRIP_NODES = 1 << 17
#: Rows and columns along the window's edge that are held still.
HELD_EDGE = 3


class Curvature(Protocol):
    """A linear measure K of how a surface bends at each node."""

    def product(self, field: np.ndarray, start: int, stop: int, scratch: np.ndarray) -> np.ndarray:
        """KᵀK `field` at the nodes from `start` to `stop`, in the first of the four rows of `scratch`.

        It reads `_stencil_reach` nodes farther each way, and the rows of `scratch` are that much longer at both ends.
        """

    def row_sums(self) -> np.ndarray:
        """At least the sum of the sizes of the entries in each row of KᵀK."""


@dataclass(frozen=True, eq=False)
class CurvatureWeights(NodeFields):
    """The weights, on the ground, of the curvature xx ∂²/∂x² + 2 xy ∂²/∂x∂y + yy ∂²/∂y².

    (1, 0, 1) is the Laplacian, and (1, 0, 0) the curvature from west to east alone.
    """

    xx: np.ndarray
    xy: np.ndarray
    yy: np.ndarray


@dataclass(frozen=True, eq=False)
class Damping:
    """A spring from each node to its `target`. It outweighs curvature over more than `weight` ** -1/4 nodes."""

    weight: np.ndarray
    target: np.ndarray


def relax(
    start: np.ndarray,
    curvature: Curvature,
    normal: NormalEquations,
    steps: int,
    tick: Tick,
    damping: Damping | None = None,
) -> np.ndarray:
    """The surface `start` after some `steps` toward the least sum of squared curvature, residuals and damping.

    The unknown is the change from `start`. With M for the whole system's matrix and D for the preconditioner, a plain
    (Jacobi) step takes the change c to c - (gradient + M c) / D. A Chebyshev step goes from the change before last
    toward that result, and somewhat beyond it.
    """
    surface, cols = start.reshape(-1), start.shape[1]
    # The gradient of the sum at `start`. The first step adds the matrices' part, strip by strip.
    gradient = np.zeros_like(surface) if damping is None else (damping.weight * (start - damping.target)).reshape(-1)
    gradient -= normal.load

    # Dividing each row by the sum of its entries' sizes keeps all eigenvalues within 1 (Gershgorin's theorem).
    least_eigenvalue = (SLOWEST_MODE / steps) ** 2
    spring = 0 if damping is None else damping.weight.reshape(-1)
    preconditioner = normal.row_sums()
    preconditioner += curvature.row_sums()
    preconditioner += spring + 1e-6
    preconditioner *= (1 + least_eigenvalue) / 2
    # The plain step is -(gradient + (M - D) c) / D. Folding D into the matrix saves one operation in every step.
    folded = replace(normal, diagonal=normal.diagonal - preconditioner + spring)
    factor = np.divide(-1, preconditioner, out=preconditioner).reshape(start.shape)
    factor[:, :HELD_EDGE] = factor[:, -HELD_EDGE:] = 0
    factor = factor.reshape(-1)

    changes = np.zeros((2, len(surface)), np.float32)
    first, last = HELD_EDGE * cols, len(surface) - HELD_EDGE * cols
    lag = _stencil_reach(cols)
    length = max(STRIP_NODES, 8 * lag)
    scratch = np.empty((4, length + 2 * lag), np.float32)
    weights = _chebyshev_weights(least_eigenvalue, steps)
    # One strip takes all its steps before the next begins. Each step lags behind the one that it builds on.
    for front in range(first, last + steps * lag, length):
        tick()
        for step, weight in enumerate(weights):
            begin, end = max(front - step * lag, first), min(front + length - step * lag, last)
            if begin >= end:
                continue
            latest, before_last = changes[step % 2], changes[1 - step % 2, begin:end]
            if step == 0:
                normal.add_product(surface, begin, gradient[begin:end], scratch[1])
                gradient[begin:end] += curvature.product(surface, begin, end, scratch)
                np.multiply(gradient[begin:end], factor[begin:end], out=before_last)
                continue
            move = curvature.product(latest, begin, end, scratch)
            folded.add_product(latest, begin, move, scratch[1])
            move += gradient[begin:end]
            move *= factor[begin:end]
            move -= before_last
            move *= weight
            before_last += move
    return np.asarray(start + changes[steps % 2].reshape(start.shape))


def _chebyshev_weights(least_eigenvalue: float, steps: int) -> list[float]:
    """For each step, how far to go from the change before last toward a plain step from the last one."""
    squared_radius = ((1 - least_eigenvalue) / (1 + least_eigenvalue)) ** 2
    weights = [2.0]
    while len(weights) < steps:
        weights.append(1 / (1 - squared_radius * weights[-1] / 4))
    return [1.0, *weights[1:]]


def _stencil_reach(cols: int) -> int:
    """How far apart, in the flat array, two nodes can be that act on each other."""
    return 2 * (cols + 1)


class Laplacian:
    """The `Curvature` of a thin plate, which counts alike in every direction. It may crease where `bending` is 0."""

    def __init__(self, window: Window, bending: np.ndarray | None = None) -> None:
        self._bending = None if bending is None else bending.reshape(-1)
        self._size, self._cols = window.size, window.cols
        self._x_weight = window.stretch**-2

    def product(self, field: np.ndarray, start: int, stop: int, scratch: np.ndarray) -> np.ndarray:
        cols = self._cols
        bend = self._applied(field[start - 2 * cols : stop + 2 * cols], scratch[1], scratch[2])
        if self._bending is not None:
            bend *= self._bending[start - cols : stop + cols]
        return self._applied(bend, scratch[0], scratch[2])

    def row_sums(self) -> np.ndarray:
        return np.full(self._size, (4 + 4 * self._x_weight) ** 2, np.float32)

    def _applied(self, field: np.ndarray, out: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """The five-point Laplacian on all but the first and the last row of `field`."""
        cols = self._cols
        count = len(field) - 2 * cols
        result = np.add(field[cols - 1 : -cols - 1], field[cols + 1 : -cols + 1], out=out[:count])
        if self._x_weight != 1:
            result *= self._x_weight
        result += field[: -2 * cols]
        result += field[2 * cols :]
        result -= np.multiply(field[cols:-cols], 2 + 2 * self._x_weight, out=spare[:count])
        return np.asarray(result)


class DirectedCurvature:
    """The `Curvature` that has its own `CurvatureWeights` at each node, by a nine-point stencil."""

    def __init__(self, window: Window, weights: CurvatureWeights) -> None:
        self._cols = window.cols
        self._xx = (weights.xx / window.stretch**2).reshape(-1)
        self._xy = (weights.xy / (2 * window.stretch)).reshape(-1)
        self._yy = weights.yy.reshape(-1)
        self._centre = self._xx + self._yy
        self._centre *= 2

    def product(self, field: np.ndarray, start: int, stop: int, scratch: np.ndarray) -> np.ndarray:
        cols, shifted = self._cols, self._shifted
        field = field[start - _stencil_reach(cols) : stop + _stencil_reach(cols)]
        nodes = slice(start - cols - 1, stop + cols + 1)
        xx, xy, yy, centre = self._xx[nodes], self._xy[nodes], self._yy[nodes], self._centre[nodes]
        result = scratch[0, : stop - start]
        bend, spare = scratch[1:3, : len(xx)]

        # bend = K field
        self._mixed_derivative(field, bend, scratch[3])
        bend *= xy
        for shift, weight in ((1, xx), (cols, yy)):
            np.add(shifted(field, shift), shifted(field, -shift), out=spare)
            spare *= weight
            bend += spare
        bend -= np.multiply(shifted(field, 0), centre, out=spare)

        # result = Kᵀ bend
        self._mixed_derivative(np.multiply(bend, xy, out=spare), result, scratch[3])
        for shift, weight in ((1, xx), (cols, yy)):
            np.multiply(bend, weight, out=spare)
            result += shifted(spare, shift)
            result += shifted(spare, -shift)
        result -= shifted(np.multiply(bend, centre, out=spare), 0)
        return np.asarray(result)

    def row_sums(self) -> np.ndarray:
        """|K|ᵀ |K| times a field of ones, where |K| has the sizes of K's entries."""
        cols, shifted = self._cols, self._shifted
        corner = np.abs(self._xy)
        stencil_sum = 2 * self._centre + 4 * corner
        sums = stencil_sum * self._centre
        inner, spare = shifted(sums, 0), np.empty_like(stencil_sum)
        for shifts, weight in (((1,), self._xx), ((cols,), self._yy), ((cols - 1, cols + 1), corner)):
            np.multiply(stencil_sum, weight, out=spare)
            for shift in shifts:
                inner += shifted(spare, shift)
                inner += shifted(spare, -shift)
        return np.asarray(sums)

    def _mixed_derivative(self, field: np.ndarray, out: np.ndarray, spare: np.ndarray) -> None:
        """Put four times ∂²/∂x∂y into `out`, for the nodes of `_shifted`."""
        along_rows = np.subtract(field[2:], field[:-2], out=spare[: len(field) - 2])
        np.subtract(along_rows[2 * self._cols :], along_rows[: -2 * self._cols], out=out)

    def _shifted(self, field: np.ndarray, by: int) -> np.ndarray:
        """The neighbours, `by` places on, of the nodes that have all eight in `field`."""
        return field[self._cols + 1 + by : len(field) - self._cols - 1 + by]
