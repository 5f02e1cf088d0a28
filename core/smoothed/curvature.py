"""The two kinds of curvature that a spline can keep small.

Both work on a window's nodes as one flat array, where a neighbour is a fixed shift away. That is
wrong across the window's edge, which the spline holds still.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..pyramid.window import Window


class Curvature(Protocol):
    """A linear measure K of how a surface bends at each node."""

    def force(self, field: np.ndarray, start: int, stop: int, scratch: np.ndarray) -> np.ndarray:
        """KᵀK `field` at the nodes from `start` to `stop`, in the first of the four rows of `scratch`.

        It reads `reach` nodes farther each way, and the rows are that much longer at both ends.
        """

    def stiffness(self) -> np.ndarray:
        """At least the absolute sum of each row of KᵀK."""


def reach(cols: int) -> int:
    """How far apart, in the flat array, two nodes can be that act on each other."""
    return 2 * (cols + 1)


class Even:
    """The Laplacian: bending counts alike in every direction, as in a thin plate. It is creased where `kept` is 0."""

    def __init__(self, window: Window, kept: np.ndarray | None = None) -> None:
        self.kept = None if kept is None else kept.reshape(-1)
        self.size, self.cols, self.across = window.size, window.cols, window.stretch**-2

    def force(self, field: np.ndarray, start: int, stop: int, scratch: np.ndarray) -> np.ndarray:
        cols = self.cols
        bend = self._laplacian(field[start - 2 * cols : stop + 2 * cols], scratch[1], scratch[2])
        if self.kept is not None:
            bend *= self.kept[start - cols : stop + cols]
        return self._laplacian(bend, scratch[0], scratch[2])

    def stiffness(self) -> np.ndarray:
        return np.full(self.size, (4 + 4 * self.across) ** 2, np.float32)

    def _laplacian(self, field: np.ndarray, out: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """On all but the first and the last row of `field`."""
        cols, count = self.cols, len(field) - 2 * self.cols
        result = np.add(field[cols - 1 : -cols - 1], field[cols + 1 : -cols + 1], out=out[:count])
        if self.across != 1:
            result *= self.across
        result += field[: -2 * cols]
        result += field[2 * cols :]
        result -= np.multiply(field[cols:-cols], 2 + 2 * self.across, out=spare[:count])
        return np.asarray(result)


class Directed:
    """xx ∂²/∂x² + 2 xy ∂²/∂x∂y + yy ∂²/∂y², with weights given on the ground for each node."""

    def __init__(self, window: Window, xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> None:
        self.cols = window.cols
        self.xx, self.xy, self.yy = (w.reshape(-1) for w in (xx / window.stretch**2, xy / (2 * window.stretch), yy))
        self.centre = self.xx + self.yy
        self.centre *= 2

    def force(self, field: np.ndarray, start: int, stop: int, scratch: np.ndarray) -> np.ndarray:
        cols, at = self.cols, self._shifted
        field, nodes = field[start - reach(cols) : stop + reach(cols)], slice(start - cols - 1, stop + cols + 1)
        xx, xy, yy, centre = self.xx[nodes], self.xy[nodes], self.yy[nodes], self.centre[nodes]
        result, (bend, spare) = scratch[0, : stop - start], scratch[1:3, : len(xx)]
        self._twist(field, bend, scratch[3])
        bend *= xy
        for shift, weight in ((1, xx), (cols, yy)):
            np.add(at(field, shift), at(field, -shift), out=spare)
            spare *= weight
            bend += spare
        bend -= np.multiply(at(field, 0), centre, out=spare)

        self._twist(np.multiply(bend, xy, out=spare), result, scratch[3])
        for shift, weight in ((1, xx), (cols, yy)):
            np.multiply(bend, weight, out=spare)
            result += at(spare, shift)
            result += at(spare, -shift)
        result -= at(np.multiply(bend, centre, out=spare), 0)
        return np.asarray(result)

    def stiffness(self) -> np.ndarray:
        cols, at = self.cols, self._shifted
        twist = np.abs(self.xy)
        total = 2 * self.centre + 4 * twist
        sums, spare = total * self.centre, np.empty_like(total)
        inner = at(sums, 0)
        for shifts, weight in (((1,), self.xx), ((cols,), self.yy), ((cols - 1, cols + 1), twist)):
            np.multiply(total, weight, out=spare)
            for shift in shifts:
                inner += at(spare, shift)
                inner += at(spare, -shift)
        return np.asarray(sums)

    def _twist(self, field: np.ndarray, out: np.ndarray, spare: np.ndarray) -> None:
        """Four times ∂²/∂x∂y, for the nodes of `_shifted`."""
        across = np.subtract(field[2:], field[:-2], out=spare[: len(field) - 2])
        np.subtract(across[2 * self.cols :], across[: -2 * self.cols], out=out)

    def _shifted(self, field: np.ndarray, by: int) -> np.ndarray:
        """The neighbours, `by` places on, of the nodes that have all eight in `field`."""
        return field[self.cols + 1 + by : len(field) - self.cols - 1 + by]
