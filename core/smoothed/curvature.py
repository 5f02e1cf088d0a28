"""The two kinds of curvature that a spline can keep small.

Both work on a window's nodes as one flat array, where a neighbour is a fixed shift away. That is
wrong across the window's edge, which the spline holds still.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..tiling.lattice import Lattice


class Curvature(Protocol):
    """A linear measure K of how a surface bends at each node."""

    def force(self, field: np.ndarray) -> np.ndarray:
        """KᵀK `field`, in an array that the next call overwrites."""

    def stiffness(self) -> np.ndarray:
        """At least the absolute sum of each row of KᵀK."""


class Even:
    """The Laplacian: bending counts alike in every direction, as in a thin plate. It is creased where `kept` is 0."""

    def __init__(self, lattice: Lattice, kept: np.ndarray | None = None) -> None:
        self.kept = None if kept is None else kept.reshape(-1)
        self.cols, self.across = lattice.cols, lattice.stretch**-2
        self.bend, self.result, self.spare = np.zeros((3, lattice.size), np.float32)

    def force(self, field: np.ndarray) -> np.ndarray:
        bend = self._laplacian(field, self.bend)
        if self.kept is not None:
            bend *= self.kept
        return self._laplacian(bend, self.result)

    def stiffness(self) -> np.ndarray:
        return np.full(len(self.bend), (4 + 4 * self.across) ** 2, np.float32)

    def _laplacian(self, field: np.ndarray, out: np.ndarray) -> np.ndarray:
        cols = self.cols
        inner = np.add(field[cols - 1 : -cols - 1], field[cols + 1 : -cols + 1], out=out[cols:-cols])
        if self.across != 1:
            inner *= self.across
        inner += field[: -2 * cols]
        inner += field[2 * cols :]
        inner -= np.multiply(field[cols:-cols], 2 + 2 * self.across, out=self.spare[cols:-cols])
        return out


class Directed:
    """xx ∂²/∂x² + 2 xy ∂²/∂x∂y + yy ∂²/∂y², with weights given on the ground for each node."""

    def __init__(self, lattice: Lattice, xx: np.ndarray, xy: np.ndarray, yy: np.ndarray) -> None:
        self.cols = cols = lattice.cols
        self.inner = slice(cols + 1, -cols - 1)
        weights = (xx / lattice.stretch**2, xy / (2 * lattice.stretch), yy)
        self.xx, self.xy, self.yy = (weight.reshape(-1)[self.inner] for weight in weights)
        self.centre = 2 * (self.xx + self.yy)
        self.bend, self.result, self.spare, self.other = np.zeros((4, lattice.size), np.float32)

    def force(self, field: np.ndarray) -> np.ndarray:
        c, at = self.cols, self._shifted
        bend, spare = self.bend[self.inner], self.spare[self.inner]
        np.subtract(field[2:], field[:-2], out=self.other[1:-1])
        np.subtract(at(self.other, c), at(self.other, -c), out=bend)
        bend *= self.xy
        for shift, weight in ((1, self.xx), (c, self.yy)):
            np.add(at(field, shift), at(field, -shift), out=spare)
            spare *= weight
            bend += spare
        bend -= np.multiply(field[self.inner], self.centre, out=spare)

        result = self.result[self.inner]
        np.multiply(bend, self.xy, out=spare)
        np.subtract(self.spare[2:], self.spare[:-2], out=self.other[1:-1])
        np.subtract(at(self.other, c), at(self.other, -c), out=result)
        for shift, weight in ((1, self.xx), (c, self.yy)):
            np.multiply(bend, weight, out=spare)
            result += at(self.spare, shift)
            result += at(self.spare, -shift)
        result -= np.multiply(bend, self.centre, out=spare)
        return self.result

    def stiffness(self) -> np.ndarray:
        c, at = self.cols, self._shifted
        total = 2 * self.centre + 4 * np.abs(self.xy)
        sums, spare = np.zeros((2, len(self.bend)), np.float32)
        sums[self.inner] = total * self.centre
        for shifts, weight in (((1,), self.xx), ((c,), self.yy), ((c - 1, c + 1), np.abs(self.xy))):
            spare[self.inner] = total * weight
            for shift in shifts:
                sums[self.inner] += at(spare, shift) + at(spare, -shift)
        return np.asarray(sums)

    def _shifted(self, field: np.ndarray, by: int) -> np.ndarray:
        return field[self.cols + 1 + by : len(field) - self.cols - 1 + by]
