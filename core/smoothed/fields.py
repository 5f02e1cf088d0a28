"""Fields on the nodes of a window: how they pass from scale to scale, and their local means.

A local mean here is taken over a radius that is a multiple of the contours' own spacing. So it depends neither
on the cell size nor on a figure for the whole map, and mountains and plains on one sheet each get their own treatment.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Optional, TypeVar

import numpy as np

from ..pyramid.window import Window

#: Weight of the coarser scale's value in a weighted mean. It decides the mean where nothing else has any weight.
WEAK_PRIOR = 1e-3
#: A greater such weight, for a mean that would otherwise jump just beyond the map's edge, where little is averaged.
STRONG_PRIOR = 0.05
#: The standard deviation, in nodes, of the narrowest blur that hides the single nodes.
NARROW_BLUR = 1.4

#: A field that a scale hands down to the next. It is None where no scale has measured it, as at the pyramid's apex.
Inherited = Optional[np.ndarray]

Self = TypeVar("Self", bound="NodeFields")


@dataclass(frozen=True, eq=False)
class NodeFields:
    """Each member of a subclass is an array of one window's shape, a group of such arrays, or None."""

    def mapped(self: Self, change: Callable[..., np.ndarray], *others: Self) -> Self:
        """The same fields with each array replaced by `change` of it, and of its namesakes in the `others`."""

        def changed(own: Any, *namesakes: Any) -> Any:
            if own is None:
                return None
            return own.mapped(change, *namesakes) if isinstance(own, NodeFields) else change(own, *namesakes)

        return type(self)(*(changed(*(getattr(one, field.name) for one in (self, *others))) for field in fields(self)))


@dataclass(frozen=True)
class Radius:
    """The size of a local mean."""

    #: The radius that is wanted, in contour spacings.
    spacings: float
    #: The standard deviation, in nodes, of the blur that stands for it.
    sigma: float


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Takes local means on a window.

    Each scale blurs by a fixed number of nodes, so a coarser scale blurs over more ground. Where this scale's blur is
    narrower than the radius wanted, the mean is taken over from the coarser scale, which may in turn have taken it
    over. So each place gets its mean from the one scale that suits its contour spacing.
    """

    window: Window
    #: The contour spacing at each node, in nodes, as its logarithm to base 2.
    log_spacing: np.ndarray

    def mean(self, values: np.ndarray, coarser: Inherited, radius: Radius) -> np.ndarray:
        """The local mean of `values`. `coarser` is the coarser scale's, enlarged to this window."""
        return self.mixed(lambda: self.window.blur(values, radius.sigma), coarser, radius)

    def mixed(self, own: Callable[[], np.ndarray], coarser: Inherited, radius: Radius) -> np.ndarray:
        """The mean `own()` where this scale's blur spans `radius`, and the `coarser` one elsewhere.

        For a radius of 1 spacing and a blur of 2.5 nodes, this scale's mean counts fully where the contours lie up to
        2.5 nodes apart, and not at all from 5 nodes on. `own` is not called if it counts nowhere.
        """
        if coarser is None:
            return np.ascontiguousarray(own())
        too_wide = np.log2(2 * radius.sigma / radius.spacings)
        if self.log_spacing.min() >= too_wide:
            return coarser
        weight = np.clip(np.float32(too_wide) - self.log_spacing, 0, 1)
        return np.asarray(coarser + weight * (own() - coarser), coarser.dtype)

    def weighted_blur(
        self, weighted: np.ndarray, weights: np.ndarray, fallback: Inherited, radius: Radius, prior: float = WEAK_PRIOR
    ) -> np.ndarray:
        """The blur of some `weighted` values over the blur of their `weights`.

        Where the weights come to less than `prior`, the result tends to `fallback`, or to 0 without one.
        """
        total = self.window.blur(weighted, radius.sigma) + (0.0 if fallback is None else prior * fallback)
        return np.asarray(total / (self.window.blur(weights, radius.sigma) + prior))
