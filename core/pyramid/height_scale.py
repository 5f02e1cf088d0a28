"""The user's values as small plain heights, in which single precision is exact enough, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..contours.contour_map import ContourMap
from ..contours.levels import is_geometric, knee_of, usual_step

#: A result is in double precision if single precision would have fewer values than this between two levels.
FEWEST_VALUES = 500


@dataclass(frozen=True)
class Squeeze:
    """The band beyond the outermost `level`, pressed into the `room` that a limit leaves of its `depth`.

    Both are negative below the lowest level. x beyond the level becomes x / (1 + c x), with c such that `depth`
    becomes `room`. So the slope is unbroken at the contour, and the surface levels off where clipping would cut it.
    """

    level: float
    room: float
    depth: float

    def pressed(self, heights: np.ndarray) -> np.ndarray:
        return self._bent(heights, self.depth, self.room)

    def released(self, heights: np.ndarray) -> np.ndarray:
        return self._bent(heights, self.room, self.depth)

    def _bent(self, heights: np.ndarray, before: float, after: float) -> np.ndarray:
        beyond = np.clip(heights - self.level, min(before, 0), max(before, 0))
        return np.asarray(heights - beyond + beyond / (1 + beyond * (1 / after - 1 / before)))


@dataclass(frozen=True)
class HeightScale:
    """Plain heights count `unit`s from `datum`: of the map's heights, or of asinh(height / `knee`) if that is not 0.

    `sign` and `limits` are the map's. `dtype` is that of the result. `squeezes` are in plain heights.
    """

    datum: float
    unit: float
    knee: float
    sign: int
    limits: tuple[float, float]
    dtype: type
    squeezes: tuple[Squeeze, ...] = ()

    @classmethod
    def of(cls, contour_map: ContourMap, may_curve: bool) -> HeightScale:
        """If it `may_curve`, values that grow by factors are taken on that scale, and they level off toward a limit."""
        values, padded = contour_map.levels.values, contour_map.levels.padded
        knee = knee_of(values) if may_curve and contour_map.levels.logarithmic else 0.0
        scaled = np.arcsinh(values / knee) if knee else values
        # The small levels of a geometric series would be lost beside a large datum.
        datum = 0.0 if is_geometric(values) and not knee else float(scaled[0] + scaled[-1]) / 2
        grain = np.maximum(np.abs(padded[:-1]), np.abs(padded[1:])) * (np.finfo(np.float32).eps / 2)
        coarse = np.median(FEWEST_VALUES * grain / np.diff(padded)) > 1 or not 1e-30 < np.abs(padded).max() < 1e30
        unit = usual_step(scaled) or contour_map.interval
        plain = cls(datum, unit, knee, contour_map.sign, contour_map.limits, np.float64 if coarse else np.float32)
        ends = plain.inward(np.array([values[[0, -1]], plain.limits, padded[[0, -1]]])).T.tolist()
        squeezes = (Squeeze(level, limit - level, beyond - level) for level, limit, beyond in ends)
        return replace(plain, squeezes=tuple(one for one in squeezes if may_curve and 0 < one.room / one.depth < 1))

    def inward(self, heights: np.ndarray) -> np.ndarray:
        plain = ((np.arcsinh(heights / self.knee) if self.knee else heights) - self.datum) / self.unit
        for squeeze in self.squeezes:
            plain = squeeze.released(plain)
        return np.asarray(plain)

    def outward(self, plain: np.ndarray) -> np.ndarray:
        """Plain heights as the user's values."""
        plain = plain.astype(float)
        for squeeze in self.squeezes:
            plain = squeeze.pressed(plain)
        heights = plain * self.unit + self.datum
        heights = np.sinh(heights) * self.knee if self.knee else heights
        heights = np.clip(heights, *self.limits) if np.isfinite(self.limits).any() else heights
        return np.asarray(heights if self.sign > 0 else 0 - heights, self.dtype)
