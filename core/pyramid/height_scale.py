"""The user's values as plain heights, and back.

The methods work in single precision, on heights that count intervals from the middle of the map's range. So a map of
gravity in millionths and one of a high plateau in centimetres are both exact enough, and no step depends on the unit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..contours.contour_map import ContourMap
from ..contours.levels import is_geometric, knee_of, usual_step

#: A result is in double precision if single precision would have fewer values than this between two levels.
FEWEST_VALUES_PER_BAND = 500


@dataclass(frozen=True)
class Squeeze:
    """Presses the band beyond an outermost level into the room that a limit, such as a depth of 0, leaves for it.

    A height x beyond the level becomes x / (1 + c x), with c such that `reach` becomes `room`. So the slope is unbroken
    at the contour, and the surface levels off where clipping would cut it. All is in plain heights.
    """

    level: float
    #: How far the limit lies beyond the level, and how far the band would reach. Both are negative below the lowest.
    room: float
    reach: float

    def pressed(self, heights: np.ndarray) -> np.ndarray:
        return self._bent(heights, self.reach, self.room)

    def released(self, heights: np.ndarray) -> np.ndarray:
        return self._bent(heights, self.room, self.reach)

    def _bent(self, heights: np.ndarray, before: float, after: float) -> np.ndarray:
        beyond = np.clip(heights - self.level, min(before, 0), max(before, 0))
        return np.asarray(heights - beyond + beyond / (1 + beyond * (1 / after - 1 / before)))


@dataclass(frozen=True)
class HeightScale:
    """How the heights of one map become plain heights."""

    #: Plain heights count `unit`s from `datum`.
    datum: float
    unit: float
    #: If this is not 0, they count asinh(height / `knee`): a logarithmic scale that is straight near 0.
    knee: float
    #: Those of the `ContourMap`.
    sign: int
    limits: tuple[float, float]
    #: The result's type: Float32, or Float64 for values that the former cannot tell apart.
    dtype: type
    squeezes: tuple[Squeeze, ...] = ()

    @classmethod
    def of(cls, contour_map: ContourMap, nonlinear: bool) -> HeightScale:
        """If `nonlinear`, a geometric series gets the asinh scale, and the outermost bands are squeezed to fit."""
        values, padded = contour_map.levels.values, contour_map.levels.padded
        knee = knee_of(values) if nonlinear and contour_map.levels.logarithmic else 0.0
        scaled = np.arcsinh(values / knee) if knee else values
        # The small levels of a geometric series would be lost beside a large datum.
        datum = 0.0 if is_geometric(values) and not knee else float(scaled[0] + scaled[-1]) / 2
        unit = usual_step(scaled) or contour_map.interval
        unsqueezed = cls(datum, unit, knee, contour_map.sign, contour_map.limits, _dtype_for(padded))
        if not nonlinear:
            return unsqueezed
        # A row for the bottom of the map's range and one for its top.
        ends = unsqueezed.to_plain(np.array([values[[0, -1]], contour_map.limits, padded[[0, -1]]])).T.tolist()
        squeezes = (Squeeze(level, limit - level, beyond - level) for level, limit, beyond in ends)
        return replace(unsqueezed, squeezes=tuple(one for one in squeezes if 0 < one.room / one.reach < 1))

    def to_plain(self, heights: np.ndarray) -> np.ndarray:
        """The map's `heights` as plain heights."""
        plain = ((np.arcsinh(heights / self.knee) if self.knee else heights) - self.datum) / self.unit
        for squeeze in self.squeezes:
            plain = squeeze.released(plain)
        return np.asarray(plain)

    def to_values(self, plain: np.ndarray) -> np.ndarray:
        """`plain` heights as the user's values: within the limits, and with depths positive again."""
        plain = plain.astype(float)
        for squeeze in self.squeezes:
            plain = squeeze.pressed(plain)
        heights = plain * self.unit + self.datum
        if self.knee:
            heights = np.sinh(heights) * self.knee
        if np.isfinite(self.limits).any():
            heights = np.clip(heights, *self.limits)
        # 0 - x, unlike -x, never gives a negative zero.
        return np.asarray(heights if self.sign > 0 else 0 - heights, self.dtype)


def _dtype_for(levels: np.ndarray) -> type:
    resolution = np.maximum(np.abs(levels[:-1]), np.abs(levels[1:])) * (np.finfo(np.float32).eps / 2)
    too_coarse = np.median(FEWEST_VALUES_PER_BAND * resolution / np.diff(levels)) > 1
    in_range = 1e-30 < np.abs(levels).max() < 1e30
    return np.float32 if in_range and not too_coarse else np.float64
