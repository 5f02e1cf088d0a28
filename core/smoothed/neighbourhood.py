"""Averages over a neighbourhood whose size follows the contours' own spacing.

No length here is a number of cells or a figure for the whole map. That is why the surface does not
depend on the cell size, and why mountains and plains on one sheet each get their own treatment.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..pyramid.window import Window

#: Weight, in an average, of the coarser scale's value. It decides where the neighbourhood holds nothing.
PRIOR = 1e-3
#: A greater such weight, for a field that would otherwise jump just beyond the frame, where little is averaged.
STEADY = 0.05


class Neighbourhood:
    """The named fields of one window, built on those of the `coarse` window above it.

    Each scale blurs by a fixed number of nodes. Where that is narrower than the radius wanted, the
    value comes from the scale above instead, and so from the one scale that suits the place.
    """

    def __init__(self, window: Window, coarse: Window, inherited: dict[str, np.ndarray]) -> None:
        self.window, self._coarse, self._inherited = window, coarse, inherited
        self.fields: dict[str, np.ndarray] = {}

    @cached_property
    def log_spacing(self) -> np.ndarray:
        """The contours' spacing in nodes, as its logarithm to base 2."""
        return self.above("log_spacing") + 1

    def above(self, name: str) -> np.ndarray:
        """The field as the coarser scale has it; zero if it has none."""
        if name not in self._inherited:
            return np.zeros(self.window.shape, np.float32)
        return self._coarse.refine(self._inherited[name], self.window)

    def average(self, name: str, field: np.ndarray, radius: float, sigma: float) -> np.ndarray:
        """The mean of `field` within `radius` contour spacings, from blurs of `sigma` nodes."""
        return self.mix(name, radius, sigma, lambda _: self.window.blur(field, sigma))

    def ratio(
        self, top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray, sigma: float, prior: float = PRIOR
    ) -> np.ndarray:
        """The blur of `top` over the blur of `bottom`, tending to `otherwise` where that is below `prior`."""
        return (self.window.blur(top, sigma) + prior * otherwise) / (self.window.blur(bottom, sigma) + prior)

    def mix(self, name: str, radius: float, sigma: float, own: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The coarser field, replaced by `own` of it where `sigma` nodes span `radius` contour spacings."""
        field = self.above(name)
        log_spacing = np.log2(2 * sigma / radius)
        if name not in self._inherited:
            field = np.ascontiguousarray(own(field))
        elif self.log_spacing.min() < log_spacing:
            field += np.clip(np.float32(log_spacing) - self.log_spacing, 0, 1) * (own(field) - field)
        self.fields[name] = field
        return field
