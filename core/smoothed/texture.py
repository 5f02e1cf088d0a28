"""What the pattern of the contours says of the ground: how far apart, how sinuous and how evenly spaced they are.

Each measure is a local mean (see `fields.Neighbourhood`), and so takes the coarser scale's value as an argument.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..pyramid.bands import BandLimit, Bands
from .fields import STRONG_PRIOR, Inherited, Neighbourhood, Radius
from .view import ContourView

#: For the spacing and the sinuosity. A narrower blur would show the single lines.
TEXTURE_RADIUS = Radius(spacings=1, sigma=2.5)
#: For the evenness. The blur is wide, so that the bands' widths are measured on a fine scale.
EVENNESS_RADIUS = Radius(spacings=1, sigma=4.0)
#: The most contours on one edge that count. So a wall weighs little in the spacing of the plain around it.
MOST_LINES_ON_EDGE = 2
#: How far past its band, in bands, an even slope is carried on. The surface itself stops at the band's limit.
RUN_ON = 1.0


@dataclass(frozen=True, eq=False)
class LocalSpacing:
    """How far apart the contours lie around each node."""

    #: Area per length of contour, in nodes, as its logarithm to base 2.
    log_measured: np.ndarray
    #: The same, not as a logarithm. It grows with the distance from the map, as what the lines say blurs out there.
    nodes: np.ndarray
    #: 0 on the map, rising to 1 about a spacing beyond its edge.
    extrapolation: np.ndarray
    #: Takes means over multiples of `nodes`.
    around: Neighbourhood


@dataclass(frozen=True, eq=False)
class Evenness:
    """How evenly spaced the contours are around each node.

    Parallel, evenly spaced lines say that the slope is constant, as on a plane, an embankment or a cone.
    """

    #: The local mean of the natural logarithm of the bands' slope, in intervals per cell, and its variance.
    log_slope: np.ndarray
    log_slope_variance: np.ndarray
    #: The surface that is right if the variance is 0: linear between two lines, and as steep beyond the last.
    surface: np.ndarray


def local_spacing(view: ContourView, coarser_log_spacing: np.ndarray) -> LocalSpacing:
    """The spacing as the area around a node over the length of the contours in it."""
    # The coarser scale counts in nodes twice as large, so its logarithms are less by 1.
    around = Neighbourhood(view.window, coarser_log_spacing + 1)

    def own() -> np.ndarray:
        counted = np.minimum(MOST_LINES_ON_EDGE / view.cliffs.lines_on_edge, 1)
        length = view.on_nodes(counted * _length_per_intersection(view))
        coarser_density = 2 ** -(coarser_log_spacing + 1)
        density = around.weighted_blur(length, view.on_map, coarser_density, TEXTURE_RADIUS, STRONG_PRIOR)
        return np.asarray(-np.log2(density) - 1)

    log_measured = around.mixed(own, coarser_log_spacing, TEXTURE_RADIUS) + 1
    measured, beyond_map = np.exp2(log_measured), view.beyond_map
    extrapolation = np.minimum(beyond_map / measured, 1)
    # It starts to grow two spacings from the edge, because the band beyond the last line is still on the map.
    nodes = np.maximum(measured, 2 * beyond_map - 3 * measured)
    return LocalSpacing(log_measured, nodes, extrapolation, Neighbourhood(view.window, np.log2(nodes)))


def local_sinuosity(view: ContourView, around: Neighbourhood, plate: np.ndarray, coarser: Inherited) -> np.ndarray:
    """The mean of 1 - cos(a), where a is the angle between a contour and the level lines of the smooth `plate`.

    It is 0 on smooth ground, and 0.06 where the contours typically wind 20 degrees off their general course.
    """

    def own() -> np.ndarray:
        (tx, ty), length = _directions(view), _length_per_intersection(view)
        gy, gx = map(view.equations.at, np.gradient(plate, 1, view.window.stretch))
        cosine = (gx * ty - gy * tx) / (np.sqrt(gx * gx + gy * gy) + 1e-12)
        weighted = view.on_nodes(length * (1 - cosine))
        return around.weighted_blur(weighted, view.on_nodes(length), coarser, TEXTURE_RADIUS)

    return around.mixed(own, coarser, TEXTURE_RADIUS)


def local_evenness(
    view: ContourView,
    around: Neighbourhood,
    floor: BandLimit,
    ceiling: BandLimit,
    coarser_log_slope: np.ndarray,
    coarser_variance: np.ndarray,
) -> Evenness:
    """The statistics of the bands' slope: their height over their width, measured from `floor` to `ceiling`."""
    window = view.window
    below, past_floor_end = _distance_with_ends_extended(view.bands, floor, 1)
    above, past_ceiling_end = _distance_with_ends_extended(view.bands, ceiling, -1)
    low = floor.height.reshape(window.shape)
    band_height = ceiling.height.reshape(window.shape) - low
    width = below + above
    between_lines = (width > 1e-3) & np.isfinite(width)
    slope = np.divide(band_height, width, out=np.ones_like(band_height), where=between_lines)

    weight = view.on_map * (between_lines & ~past_floor_end & ~past_ceiling_end)
    log_slope = np.log(slope / window.step)

    def own_mean() -> np.ndarray:
        return around.weighted_blur(weight * log_slope, weight, coarser_log_slope, EVENNESS_RADIUS)

    mean = around.mixed(own_mean, coarser_log_slope, EVENNESS_RADIUS)

    def own_variance() -> np.ndarray:
        squares = weight * (log_slope - mean) ** 2
        return around.weighted_blur(squares, weight, coarser_variance, EVENNESS_RADIUS, STRONG_PRIOR)

    variance = around.mixed(own_variance, coarser_variance, EVENNESS_RADIUS)

    np.copyto(slope, np.exp(mean) * window.step, where=~between_lines)
    rise = np.where(below < above, below * slope, band_height - above * slope)
    return Evenness(mean, variance, low + np.clip(rise, -RUN_ON * band_height, (1 + RUN_ON) * band_height))


def _directions(view: ContourView) -> tuple[np.ndarray, np.ndarray]:
    """The contours' unit direction at each intersection."""
    count = len(view.intersections)
    return view.bands.points.tx[:count], view.bands.points.ty[:count]


def _length_per_intersection(view: ContourView) -> np.ndarray:
    """The length of contour, in nodes, that each intersection stands for: 1 along a row, and 0.7 on a diagonal."""
    tx, ty = _directions(view)
    return np.asarray(1 / (np.abs(tx) + np.abs(ty) * view.window.stretch + 1e-9))


def _distance_with_ends_extended(bands: Bands, limit: BandLimit, uphill: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's distance from `limit`, whose lines are taken to run straight on, and whether it lies past an end.

    `uphill` is 1 if the nodes should lie above the lines, and -1 if below. A node on the wrong side of an extended line
    has a negative distance.
    """
    points, nearest = bands.points, limit.nearest
    past_end = np.append(points.end, False).take(nearest.site)
    nodes = np.flatnonzero(past_end)
    end = nearest.site[nodes]
    distance = nearest.distance.copy()
    distance[nodes] = uphill * (nearest.dx[nodes] * points.ty[end] - nearest.dy[nodes] * points.tx[end])
    return distance.reshape(bands.window.shape), past_end.reshape(bands.window.shape)
