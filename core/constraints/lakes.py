"""Lakes, and the levels that their shores allow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..contours.contour_map import SHORT, ContourMap
from ..errors import Problem
from ..geometry.areas import holding, signed_areas
from ..geometry.grid import sides_of_box
from ..geometry.lines import Lines, offsets, ranges
from ..geometry.stations import every, through
from .constraints import HeightPoints
from .given import Polygons
from .locating import AGREEING, TOUCHING, Draft, Located, locate, within

#: Share of a shore that may lie in another band without a say in the level: a dam, or lines drawn carelessly.
STRAY = 0.2
#: A lake fills to the lowest part of its rim. This quantile of the draft along the shore stands for that.
RIM = 0.05
#: Share of its band that a guessed level keeps clear of either end, so that streams have a fall to it and from it.
CLEAR = 0.05
#: Polygons this near, in contour spacings, are one body of water that was drawn in parts.
SEAM = 1e-3


@dataclass(frozen=True, eq=False)
class Lakes:
    """Closed `rings` with the water on their left, and the `body` of water that each belongs to.

    A body's `level` may be anything from `low` to `high`. Spots and streams narrow these three down, in place.
    `shore` has the band of each of the rings' vertices that are `counted`.
    """

    rings: Polygons
    body: np.ndarray
    low: np.ndarray
    high: np.ndarray
    level: np.ndarray
    sea: np.ndarray
    counted: np.ndarray
    shore: Located

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The body that each point lies in, or -1. Where two overlap, the lower one."""
        point, ring = holding(self.rings, self.rings.holes, xy)
        bodies = np.full(len(xy), -1)
        order = np.argsort(-self.level[self.body[ring]])
        bodies[point[order]] = self.body[ring[order]]
        return bodies

    def marks(self) -> tuple[HeightPoints, HeightPoints]:
        """All the shores, and those of the islands."""
        owners = self.rings.owners
        shores = HeightPoints.of(self.rings.xy, self.level[self.body[owners]], np.diff(owners, append=-1) == 0)
        return shores, shores.take(self.rings.holes[owners])


def lakes_of(polygons: Polygons, contour_map: ContourMap, draft: Draft) -> Lakes | None:
    """The lakes within reach of the map, or None if there are none."""
    rings = _tidied(polygons, contour_map)
    if rings is None:
        return None
    polygon = np.cumsum(~rings.holes) - 1
    owner = polygon[rings.owners]
    # Of each shore the part on the map counts; failing that the part within reach, or else all of it.
    nearness = within(rings.xy, contour_map.contours.bounds).astype(int) + within(rings.xy, contour_map.reach)
    starts = rings.starts[:-1][~rings.holes]
    counted = np.flatnonzero(nearness == np.maximum.reduceat(nearness, starts)[owner])
    shore = locate(contour_map, rings.xy[counted])
    floors, ceilings = (np.where(shore.away < TOUCHING, shore.level, end) for end in (shore.low, shore.high))

    def allowed(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = _quantiles(floors, groups, 1 - STRAY), _quantiles(ceilings, groups, STRAY)
        middle = _quantiles(np.append(floors, ceilings), np.tile(groups, 2), 0.5)
        return np.where(low > high, middle, low), np.where(low > high, middle, high)

    low, high = allowed(owner[counted])
    one, other = _touching(rings, contour_map)
    one, other = polygon[one], polygon[other]
    alike = (low[one] <= high[other]) & (low[other] <= high[one])
    pairs = coo_matrix((np.ones(alike.sum()), (one[alike], other[alike])), (len(low), len(low)))
    body = connected_components(pairs)[1]
    low, high = allowed(body[owner[counted]])

    # Water that runs off the map, in a band that holds zero, is the sea.
    west, south, east, north = contour_map.contours.bounds
    dx, dy = SHORT * contour_map.spacing / contour_map.stretch, SHORT * contour_map.spacing
    off_map = np.bincount(body[owner], ~within(rings.xy, (west + dx, south + dy, east - dx, north - dy))) > 0
    sea = off_map & (low <= 0) & (high >= 0)
    clear = CLEAR * (high - low)
    level = np.clip(_quantiles(draft.at(rings.xy[counted]), body[owner[counted]], RIM), low + clear, high - clear)
    return Lakes(rings, body[polygon], low, high, np.where(sea, 0.0, level), sea, counted, shore)


def lake_problems(lakes: Lakes, contour_map: ContourMap) -> list[Problem]:
    """A problem for each body of water that a contour of another height runs into, or a lower lake overlaps."""
    rings, lines, shore = lakes.rings, contour_map.contours, lakes.shore
    bodies = lakes.body[rings.owners[lakes.counted]]
    tolerance = AGREEING * contour_map.interval
    astray = (shore.excess(lakes.level[bodies]) > shore.slack + tolerance) & (shore.away > TOUCHING)
    middles = lines.xy[(lines.starts[:-1] + lines.starts[1:]) // 2]
    under = lakes.at(middles)
    drowned = (under >= 0) & (np.abs(lines.levels - lakes.level[under]) > tolerance)
    places = np.concatenate([middles[drowned], rings.xy[lakes.counted[astray]]])
    heights = np.concatenate([lines.levels[drowned], shore.level[astray]])
    features = rings.features[np.unique(lakes.body, return_index=True)[1]]
    problems = []
    for body, k in zip(*np.unique(np.concatenate([under[drowned], bodies[astray]]), return_index=True)):
        level, height = contour_map.shown(lakes.level[body]), contour_map.shown(heights[k])
        message = (
            f"This lake is level at {level:.6g}, which does not fit the contour {height:.10g} here. "
            "The water stays level. Check the shore and the contour."
        )
        x, y = places[k].tolist()
        problems.append(Problem("lake_conflict", x, y, int(features[body]), message, level))
    lower = lakes.at(rings.xy[lakes.counted])
    overlap = np.flatnonzero((lower >= 0) & (lakes.level[lower] < lakes.level[bodies] - tolerance))
    pairs = np.unique(bodies[overlap], return_index=True)
    for body, k in zip(pairs[0], overlap[pairs[1]]):
        level, other = (contour_map.shown(lakes.level[one]) for one in (body, lower[k]))
        message = (
            f"This lake is level at {level:.6g}, but here it overlaps feature {features[lower[k]]} at {other:.6g}. "
            "The ground that they share has that level. Check both shores."
        )
        x, y = rings.xy[lakes.counted[k]].tolist()
        problems.append(Problem("lake_conflict", x, y, int(features[body]), message, level))
    return problems


def _tidied(polygons: Polygons, contour_map: ContourMap) -> Polygons | None:
    """The rings that have an area and come within reach: closed, with the water on their left, in short segments."""
    area, first, counts = signed_areas(polygons), polygons.starts[:-1], polygons.counts
    beyond = np.bitwise_and.reduceat(sides_of_box(polygons.xy[:, 0], polygons.xy[:, 1], contour_map.reach), first)
    kept = (area != 0) & (beyond == 0)
    kept &= kept[~polygons.holes][np.cumsum(~polygons.holes) - 1]
    if not kept.any():
        return None
    sizes = (counts + ~polygons.closed)[kept]
    ring = np.repeat(np.flatnonzero(kept), sizes)
    nth = ranges(np.zeros_like(sizes), sizes)
    nth = np.where(((area < 0) != polygons.holes)[ring], np.repeat(sizes, sizes) - 1 - nth, nth)
    rings = Lines(polygons.xy[first[ring] + nth % counts[ring]], offsets(sizes), polygons.features[kept])
    rings = through(rings, every(rings, SHORT * contour_map.spacing, contour_map.stretch, contour_map.reach))
    return Polygons(rings.xy, rings.starts, rings.features, polygons.holes[kept])


def _touching(rings: Polygons, contour_map: ContourMap) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of rings, where there is water just on the landward side of the first."""
    segments = rings.segments
    run = rings.xy[segments + 1] - rings.xy[segments]
    landward = run[:, ::-1] * (1, -1) / np.maximum(np.hypot(*run.T), 1e-300)[:, None]
    beside = rings.xy[segments] + run / 2 + SEAM * contour_map.spacing * landward
    point, ring = holding(rings, rings.holes, beside)
    return rings.owners[segments[point]], ring


def _quantiles(values: np.ndarray, groups: np.ndarray, share: float) -> np.ndarray:
    """For each group, the one of its values that `share` of them lie below."""
    counts = np.bincount(groups)
    return np.asarray(values[np.lexsort((values, groups))][offsets(counts)[:-1] + (share * counts).astype(int)])
