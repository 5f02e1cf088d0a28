"""Evenly spaced, parallel contours: how far a map is like that, and the surface where it is.

Such lines say that the slope is constant, as on a plane, an embankment or a cone. The plain blend
of the two distances is then exact, and beyond the last line the same slope runs on.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..pyramid.bands import Bands, Limit
from .neighbourhood import STEADY, Neighbourhood

#: The blur, in nodes, for one contour spacing: wide, so that the bands' widths are measured on a fine scale.
SIGMA = 4.0
#: How far past its band, in bands, the slope is carried on. The surface itself stops at the band's limit.
RUN_ON = 1.0


@dataclass(frozen=True, eq=False)
class Evenness:
    """`variance` of the logarithm of the bands' slope around each node, and the `surface` that is right if it is 0."""

    variance: np.ndarray
    surface: np.ndarray


def evenness_of(around: Neighbourhood, bands: Bands, floor: Limit, ceiling: Limit, inside: np.ndarray) -> Evenness:
    window = around.window
    (below, below_ended), (above, above_ended) = _ahead(bands, floor, 1), _ahead(bands, ceiling, -1)
    low, high = floor.height.reshape(window.shape), ceiling.height.reshape(window.shape)
    span, width = high - low, below + above
    both = (width > 1e-3) & np.isfinite(width)
    slope = np.divide(span, width, out=np.ones_like(span), where=both)

    weight = inside * (both & ~below_ended & ~above_ended)
    steepness = np.log(slope / window.step)
    mean = around.mix("steepness", 1, SIGMA, lambda old: around.ratio(weight * steepness, weight, old, SIGMA))
    variance = around.mix(
        "variance", 1, SIGMA, lambda old: around.ratio(weight * (steepness - mean) ** 2, weight, old, SIGMA, STEADY)
    )

    np.copyto(slope, np.exp(mean) * window.step, where=~both)
    rise = np.where(below < above, below * slope, span - above * slope)
    return Evenness(np.maximum(variance, 0), low + np.clip(rise, -RUN_ON * span, (1 + RUN_ON) * span))


def _ahead(bands: Bands, limit: Limit, uphill: int) -> tuple[np.ndarray, np.ndarray]:
    """The distance from `limit`, whose lines are taken to run straight on past their ends, and where they have to."""
    points, way = bands.points, limit.way
    ended = np.append(points.end, False).take(way.site)
    past = np.flatnonzero(ended)
    distance = way.distance.copy()
    distance[past] = uphill * (way.dx[past] * points.ty[way.site[past]] - way.dy[past] * points.tx[way.site[past]])
    return distance.reshape(bands.window.shape), ended.reshape(bands.window.shape)
