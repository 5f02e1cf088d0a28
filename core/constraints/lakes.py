"""Lakes: which polygons make one body of water, what level it has, and where that contradicts the contours.

A lake's level lies in the band that most of its shore lies in. Within that, the first of these decides:

1. A contour that at least a fifth of the shore runs along or lies beyond: `_allowed_levels`.
2. The spot heights on the lake: `spots.level_lakes`.
3. Zero, for water that runs off the map in a band that holds zero. That is the sea, whose coast need not be a contour.
4. The lowest part of its rim, on the draft surface: `lakes_of`. If a stream runs through the lake, that level is then
   kept from lying below the outflow, or above where the stream would run without the lake: see `stream_profiles`.

The water is always level. A contour that contradicts it is reported as a "lake_conflict": `lake_conflicts`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..contours.contour_map import SEARCH_SEGMENT, ContourMap
from ..errors import Problem
from ..geometry.areas import points_in_polygons, signed_areas
from ..geometry.lines import Lines, offsets, ranges
from ..geometry.stations import densifying_stations, with_vertices_at
from .constraints import HeightPoints
from .layers import Polygons
from .locating import HEIGHT_TOLERANCE, SNAP_DISTANCE, DraftSurface, PointBands, bands_at, in_box, may_enter

#: Share of a shore that may lie in another band without moving the level: a dam, or lines drawn carelessly.
STRAY_SHORE_SHARE = 0.2
#: A lake fills to the lowest part of its rim. This quantile of the draft along the shore stands for that.
RIM_QUANTILE = 0.05
#: Share of its band that an estimated level keeps clear of either end, so that streams have a fall to it and from it.
LEVEL_CLEARANCE = 0.05
#: Polygons this near, in contour spacings, touch. They may be one body of water that was drawn in parts.
LAKE_SEAM_WIDTH = 1e-3


@dataclass(frozen=True, eq=False)
class Lakes:
    """Bodies of water, numbered from 0. Each is one polygon, or several that touch."""

    #: The shores: closed, in short segments, with the water on their left.
    rings: Polygons
    #: For each ring, its body of water.
    body: np.ndarray
    #: For each body, the least and the greatest level that it may have. They are equal once its level is fixed.
    low: np.ndarray
    high: np.ndarray
    #: For each body, its level, or the best estimate so far.
    level: np.ndarray
    #: For each body, whether it is the sea.
    is_sea: np.ndarray
    #: The indices of the rings' vertices that are compared with the contours.
    samples: np.ndarray
    #: The band of each of those vertices.
    sample_bands: PointBands

    @property
    def sample_bodies(self) -> np.ndarray:
        """The body of water on whose shore each of the `samples` lies."""
        return np.asarray(self.body[self.rings.owners[self.samples]])

    def body_at(self, xy: np.ndarray) -> np.ndarray:
        """The body of water that each row of (x, y) lies in, or -1. Where two overlap, it is the lower one."""
        point, ring = points_in_polygons(self.rings, self.rings.holes, xy)
        lowest_last = np.argsort(-self.level[self.body[ring]])
        bodies = np.full(len(xy), -1)
        bodies[point[lowest_last]] = self.body[ring[lowest_last]]
        return bodies

    def with_fixed_levels(self, bodies: np.ndarray, levels: np.ndarray) -> Lakes:
        """The same lakes, with the `bodies` (a mask or indices) at `levels` that no stream may change."""
        low, high, level = self.low.copy(), self.high.copy(), self.level.copy()
        low[bodies] = high[bodies] = level[bodies] = levels
        return replace(self, low=low, high=high, level=level)

    def shores_and_islands(self) -> tuple[HeightPoints, HeightPoints]:
        """All the rings at their lakes' levels, and the islands' rings by themselves."""
        ring = self.rings.owners
        shores = HeightPoints.of(self.rings.xy, self.level[self.body[ring]], joined=np.diff(ring, append=-1) == 0)
        return shores, shores.take(self.rings.holes[ring])


def lakes_of(polygons: Polygons, contour_map: ContourMap, draft: DraftSurface) -> Lakes | None:
    """The lakes within reach, each with the levels that its shore allows and an estimate. None if there are none."""
    rings = _shore_rings(polygons, contour_map)
    if rings is None:
        return None
    polygon_of_ring = np.cumsum(~rings.holes) - 1
    polygon_of_vertex = polygon_of_ring[rings.owners]
    samples = _shore_samples(rings, polygon_of_vertex, contour_map)
    bands = bands_at(contour_map, rings.xy[samples])

    polygon_low, polygon_high = _allowed_levels(bands, polygon_of_vertex[samples])
    touching = polygon_of_ring[_touching_rings(rings, contour_map)]
    body_of_polygon = _bodies_of_water(touching, polygon_low, polygon_high)
    body_of_vertex = body_of_polygon[polygon_of_vertex]
    low, high = _allowed_levels(bands, body_of_vertex[samples])

    runs_off_map = np.bincount(body_of_vertex, _at_or_beyond_edge(rings.xy, contour_map)) > 0
    is_sea = runs_off_map & (low <= 0) & (high >= 0)
    rim = _group_quantiles(draft.at(rings.xy[samples]), body_of_vertex[samples], RIM_QUANTILE)
    clearance = LEVEL_CLEARANCE * (high - low)
    level = np.where(is_sea, 0.0, np.clip(rim, low + clearance, high - clearance))
    return Lakes(rings, body_of_polygon[polygon_of_ring], low, high, level, is_sea, samples, bands)


def _shore_rings(polygons: Polygons, contour_map: ContourMap) -> Polygons | None:
    """The rings that have an area and come within reach: closed, with the water on their left, in short segments."""
    area = signed_areas(polygons)
    kept = (area != 0) & may_enter(polygons, contour_map.reach)
    # A hole is dropped with its outer ring.
    kept &= kept[~polygons.holes][np.cumsum(~polygons.holes) - 1]
    if not kept.any():
        return None

    # For each kept ring, its vertices: with the first one repeated if it is open, and backward if need be.
    sizes = (polygons.counts + ~polygons.closed)[kept]
    ring = np.repeat(np.flatnonzero(kept), sizes)
    nth = ranges(np.zeros_like(sizes), sizes)
    water_on_right = (area < 0) != polygons.holes
    nth = np.where(water_on_right[ring], np.repeat(sizes, sizes) - 1 - nth, nth)
    vertices = polygons.starts[ring] + nth % polygons.counts[ring]
    closed = Lines(polygons.xy[vertices], offsets(sizes), polygons.features[kept])

    dense = with_vertices_at(
        closed,
        densifying_stations(closed, SEARCH_SEGMENT * contour_map.spacing.mean, contour_map.stretch, contour_map.reach),
    )
    return Polygons(dense.xy, dense.starts, dense.features, polygons.holes[kept])


def _shore_samples(rings: Polygons, polygon_of_vertex: np.ndarray, contour_map: ContourMap) -> np.ndarray:
    """The vertices of each polygon that are on the map; if it has none, those within reach; or else all of them."""
    nearness = contour_map.footprint.surveyed.holds(rings.xy).astype(int) + in_box(rings.xy, contour_map.reach)
    polygon_starts = rings.starts[:-1][~rings.holes]
    return np.flatnonzero(nearness == np.maximum.reduceat(nearness, polygon_starts)[polygon_of_vertex])


def _allowed_levels(bands: PointBands, lake: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest level of each lake, from the `bands` of points on the shores and the `lake` of each.

    A point allows any level in its band, or only the contour's own if it lies on one. The strictest
    `STRAY_SHORE_SHARE` of the lower bounds are ignored, and likewise of the upper ones. So a shore that lies between
    110 and 120, but for a tenth below 110, allows 110 to 120. With a third below 110, it allows only 110. If no level
    is left, the lake takes the median of all the bounds.
    """
    on_contour = bands.distance < SNAP_DISTANCE
    lower_bounds = np.where(on_contour, bands.nearest_level, bands.low)
    upper_bounds = np.where(on_contour, bands.nearest_level, bands.high)
    low = _group_quantiles(lower_bounds, lake, 1 - STRAY_SHORE_SHARE)
    high = _group_quantiles(upper_bounds, lake, STRAY_SHORE_SHARE)
    median = _group_quantiles(np.append(lower_bounds, upper_bounds), np.tile(lake, 2), 0.5)
    return np.where(low > high, median, low), np.where(low > high, median, high)


def _touching_rings(rings: Polygons, contour_map: ContourMap) -> np.ndarray:
    """In two rows, pairs of a ring and the outer ring of a polygon that lies just on its landward side."""
    segments = rings.segments
    run = rings.xy[segments + 1] - rings.xy[segments]
    landward = run[:, ::-1] * (1, -1) / np.maximum(np.hypot(*run.T), 1e-300)[:, None]
    probes = rings.xy[segments] + run / 2 + LAKE_SEAM_WIDTH * contour_map.spacing.mean * landward
    probe, other_ring = points_in_polygons(rings, rings.holes, probes)
    return np.array([rings.owners[segments[probe]], other_ring])


def _bodies_of_water(touching: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The body of each polygon. Two `touching` ones are one body if their ranges from `low` to `high` overlap."""
    one, other = touching
    agree = (low[one] <= high[other]) & (low[other] <= high[one])
    graph = coo_matrix((np.ones(agree.sum()), (one[agree], other[agree])), (len(low), len(low)))
    return np.asarray(connected_components(graph)[1])


def _at_or_beyond_edge(xy: np.ndarray, contour_map: ContourMap) -> np.ndarray:
    """Whether each point lies outside the contours' bounds, or within one short segment of their edge."""
    west, south, east, north = contour_map.contours.bounds
    dy = SEARCH_SEGMENT * contour_map.spacing.mean
    dx = dy / contour_map.stretch
    return ~in_box(xy, (west + dx, south + dy, east - dx, north - dy))


def _group_quantiles(values: np.ndarray, groups: np.ndarray, share: float) -> np.ndarray:
    """For each group, the one of its `values` that `share` of them lie below."""
    counts = np.bincount(groups)
    by_group_and_value = values[np.lexsort((values, groups))]
    return np.asarray(by_group_and_value[offsets(counts)[:-1] + (share * counts).astype(int)])


def lake_conflicts(lakes: Lakes, contour_map: ContourMap) -> list[Problem]:
    """A problem for each body of water that a contour contradicts, then one for each that a lower lake overlaps."""
    first_rings = np.unique(lakes.body, return_index=True)[1]
    features = lakes.rings.features[first_rings]
    return _contour_conflicts(lakes, features, contour_map) + _overlap_conflicts(lakes, features, contour_map)


def _contour_conflicts(lakes: Lakes, features: np.ndarray, contour_map: ContourMap) -> list[Problem]:
    """Where a contour of another height lies in a lake, or else where the shore enters a band without its level."""
    tolerance = HEIGHT_TOLERANCE * contour_map.interval
    contours = contour_map.contours
    # The middle vertex stands for a whole contour. One that only runs into a lake is found on the shore.
    middles = contours.xy[(contours.starts[:-1] + contours.starts[1:]) // 2]
    contour_bodies = lakes.body_at(middles)
    in_lake = (contour_bodies >= 0) & (np.abs(contours.levels - lakes.level[contour_bodies]) > tolerance)

    bands, sample_bodies = lakes.sample_bands, lakes.sample_bodies
    outside_band = bands.excess(lakes.level[sample_bodies]) > bands.tolerance + tolerance
    wrong_shore = outside_band & (bands.distance > SNAP_DISTANCE)

    bodies = np.concatenate([contour_bodies[in_lake], sample_bodies[wrong_shore]])
    places = np.concatenate([middles[in_lake], lakes.rings.xy[lakes.samples[wrong_shore]]])
    contour_levels = np.concatenate([contours.levels[in_lake], bands.nearest_level[wrong_shore]])
    problems = []
    for body, first in zip(*np.unique(bodies, return_index=True)):
        level = contour_map.shown(lakes.level[body])
        contour_level = contour_map.shown(contour_levels[first])
        message = (
            f"This lake is level at {level:.6g}, which does not fit the contour {contour_level:.10g} here. "
            "The water stays level. Check the shore and the contour."
        )
        x, y = places[first].tolist()
        problems.append(Problem("lake_conflict", x, y, int(features[body]), message, level))
    return problems


def _overlap_conflicts(lakes: Lakes, features: np.ndarray, contour_map: ContourMap) -> list[Problem]:
    """Where a lake's shore lies in a lower lake."""
    tolerance = HEIGHT_TOLERANCE * contour_map.interval
    places = lakes.rings.xy[lakes.samples]
    own, other = lakes.sample_bodies, lakes.body_at(places)
    overlapping = np.flatnonzero((other >= 0) & (lakes.level[other] < lakes.level[own] - tolerance))
    first_of_each_body = overlapping[np.unique(own[overlapping], return_index=True)[1]]
    problems = []
    for sample in first_of_each_body:
        level = contour_map.shown(lakes.level[own[sample]])
        other_level = contour_map.shown(lakes.level[other[sample]])
        message = (
            f"This lake is level at {level:.6g}, but here it overlaps feature {features[other[sample]]} at "
            f"{other_level:.6g}. The ground that they share has that level. Check both shores."
        )
        x, y = places[sample].tolist()
        problems.append(Problem("lake_conflict", x, y, int(features[own[sample]]), message, level))
    return problems
