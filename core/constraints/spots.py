"""Spot heights: what they say of the rings that they lie in, and which of them fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..contours.adjacency import adjacency_of
from ..contours.contour_map import ContourMap
from ..contours.levels import Values
from ..contours.topology import Sides, leftward
from ..errors import Problem
from ..geometry.areas import signed_areas
from ..geometry.lines import lengths, ranges, together
from .constraints import Constraints
from .given import Lines3D
from .lakes import Lakes
from .locating import AGREEING, Located, band_text, locate

#: On a map of one level, the interval over the greatest distance of a given height from that level.
HEADROOM = 1.5
#: A spot overrules a ring only from this far inside it, as a share of its radius. Nearer, it may be misplaced.
WELL_INSIDE = 0.3
#: How far inside an overruled ring its offset ring is drawn, as a share of its radius.
RING_OFFSET = 0.005
#: Spots this near to each other, in contour spacings, are in one place.
SAME_PLACE = 1e-3
#: Two spots beyond the outermost contour bear each other out if one is at most this many times as far beyond it.
ALIKE = 3.0
#: Nearest soundings of which most must be as deep, for one to count where a chart's deepest contour is not drawn.
NEIGHBOURS = 3


def with_step(contour_map: ContourMap, heights: np.ndarray) -> ContourMap:
    """A map of one level takes its interval from the other `heights` given."""
    levels = contour_map.levels
    farthest = float(np.abs(heights - levels.values[0]).max(initial=0))
    return (
        contour_map if levels.interval else replace(contour_map, levels=replace(levels, interval=HEADROOM * farthest))
    )


def with_votes(contour_map: ContourMap, spots: Lines3D) -> ContourMap:
    """The map, with the high side that the spots give to those lines for which the contours leave it open."""
    lines, near = contour_map.contours, contour_map.locator.nearest(spots.xy)
    votes = np.bincount(near.line, np.sign(spots.z - lines.levels[near.line]) * np.where(near.left, 1, -1), len(lines))
    left = leftward(lines, contour_map.levels.ranks(lines.levels), contour_map.mended.adjacency, votes)
    return contour_map if ((left >= 0) == contour_map.sides.high_on_left).all() else contour_map.oriented(left)


def overruled(contour_map: ContourMap, spots: Lines3D) -> np.ndarray:
    """The rings with no line in them whose spots all lie in the band on the other side: craters and knolls."""
    lines, sides = contour_map.contours, contour_map.sides
    near, area = contour_map.locator.nearest(spots.xy), signed_areas(lines)
    high = near.left == contour_map.sides.high_on_left[near.line]
    side = 2 * near.line + high
    alone = np.bincount(sides.region[sides.boundary])[sides.region[sides.boundary[side]]] == 1
    inside = lines.closed[near.line] & (near.left == (area[near.line] > 0)) & alone
    level, heights = lines.levels[near.line], contour_map.levels.padded
    other = heights[np.searchsorted(heights, level) + np.where(high, -1, 1)]
    share = (spots.z - level) / (other - level)
    against = (share > AGREEING) & (share < 1)
    deep = near.distance > WELL_INSIDE * np.sqrt(np.abs(area[near.line]) * contour_map.stretch / np.pi)
    return np.setdiff1d(near.line[inside & against & deep], near.line[inside & ~against])


def with_offset_rings(contour_map: ContourMap, rings: np.ndarray) -> ContourMap:
    """The map with a second contour just inside each of `rings`, so that the ground turns over there."""
    lines, mended, scale = contour_map.contours, contour_map.mended, np.array([contour_map.stretch, 1])
    copies = lines.take(rings)
    area = signed_areas(copies) * contour_map.stretch
    before, after = np.arange(len(copies.xy)) - 1, np.arange(len(copies.xy)) + 1
    first, last = copies.starts[:-1], copies.starts[1:] - 1
    before[first], after[last] = last - 1, first + 1
    points = (copies.xy * scale) @ (1, 1j)
    run = np.exp(1j * np.angle(points[after] - points)) + np.exp(1j * np.angle(points - points[before]))
    points += (
        1j * np.exp(1j * np.angle(run)) * (RING_OFFSET * np.sign(area) * np.sqrt(np.abs(area) / np.pi))[copies.owners]
    )
    both = together(lines, replace(copies, xy=np.column_stack([points.real, points.imag]) / scale))
    copied, pairs = ranges(lines.starts[rings], copies.counts), adjacency_of(both, contour_map.stretch)
    bridged, pieces = (np.append(column, column[copied]) for column in (mended.bridged, mended.pieces))
    mended, sides = replace(mended, contours=both, bridged=bridged, pieces=pieces, adjacency=pairs), contour_map.sides
    left = np.append(sides.leftward, np.where(sides.high_on_left[rings], -1, 1))
    return replace(contour_map, mended=mended).oriented(left)


def topmost_spots(constraints: Constraints, sides: Sides) -> np.ndarray:
    """Of the spot heights in each summit the highest, and of those in each pit the lowest."""
    spots = np.flatnonzero(~sides.drawn[constraints.boundaries] & ~constraints.spots.wins)
    pit = np.zeros(len(sides.rank), bool)
    pit[sides.across[::2]] = True
    downward = np.where(pit[constraints.boundaries[spots]], 1, -1)
    spots = spots[np.argsort(constraints.spots.z[spots] * downward, kind="stable")]
    return np.asarray(spots[np.unique(constraints.boundaries[spots], return_index=True)[1]])


def summit_spots(contour_map: ContourMap, constraints: Constraints) -> np.ndarray:
    """For each boundary, the height of the spot taken for the very top of its closed summit or pit; else NaN."""
    lines, chosen = contour_map.contours, topmost_spots(constraints, contour_map.sides)
    spots = constraints.spots.take(chosen)
    near, area = contour_map.locator.nearest(spots.xy), signed_areas(lines) * contour_map.stretch
    inside = lines.closed[near.line] & (near.left == (area[near.line] > 0))
    radius = 2 * np.abs(area[near.line]) / lengths(lines, contour_map.stretch)[near.line]
    top = (
        inside
        & (near.distance > WELL_INSIDE * radius)
        & (np.abs(spots.z - lines.levels[near.line]) > AGREEING * contour_map.interval)
    )
    heights = np.full(len(contour_map.sides.rank), np.nan)
    heights[constraints.boundaries[chosen[top]]] = spots.z[top]
    return heights


class Spots:
    """The spots within reach of the map. Those not `kept` have a problem, or have given a lake its level.

    The `ruling` ones lie more than an interval beyond the outermost level, and are believed all the same.
    """

    def __init__(self, given: Lines3D, contour_map: ContourMap) -> None:
        self.given, self.contour_map = given, contour_map
        self.bands: Located = locate(contour_map, given.xy)
        self.kept, self.ruling = np.ones(len(given), bool), np.zeros(len(given), bool)
        self.problems: list[Problem] = []

    def leave_out(self, which: np.ndarray, why: Callable[[int], str]) -> None:
        """Report the spots `which`, each with its reason."""
        for k in which.tolist():
            (x, y), z = self.given.xy[k].tolist(), self.contour_map.shown(self.given.z[k])
            message = f"The spot height {z:.10g} is left out: {why(k)}. Check its height and its place."
            self.problems.append(Problem("spot_conflict", x, y, int(self.given.features[k]), message, z))
        self.kept[which] = False

    def level_lakes(self, lakes: Lakes) -> None:
        """Give each lake the middle one of the spots on it that fit its shore."""
        body, z, tolerance = lakes.at(self.given.xy), self.given.z, AGREEING * self.contour_map.interval
        wet = np.flatnonzero(body >= 0)
        fitting = wet[(z[wet] >= lakes.low[body[wet]] - tolerance) & (z[wet] <= lakes.high[body[wet]] + tolerance)]
        fitting = fitting[np.lexsort((z[fitting], body[fitting]))]
        own, first, count = np.unique(body[fitting], return_index=True, return_counts=True)
        lakes.low[own] = lakes.high[own] = lakes.level[own] = z[fitting[first + (count - 1) // 2]]
        off = wet[np.abs(z[wet] - lakes.level[body[wet]]) > tolerance]
        shown = self.contour_map.shown
        self.leave_out(off, lambda k: f"it lies on a lake whose level is about {shown(lakes.level[body[k]]):.6g}")
        self.kept[wet] = False

    def check(self) -> None:
        """Leave out the spots that contradict their band, or an earlier spot in the same place."""
        bands, z, contour_map = self.bands, self.given.z, self.contour_map
        tolerance = AGREEING * contour_map.interval
        self.ruling = self.kept & (self._borne_out(-1) | self._borne_out(1))
        off = np.flatnonzero(self.kept & ~self.ruling & (bands.excess(z) > bands.slack + tolerance))
        self.leave_out(
            off, lambda k: f"the contours put this place {band_text(contour_map, bands.low[k], bands.high[k])}"
        )
        kept, earlier = np.flatnonzero(self.kept), z.copy()
        places = np.round(self.given.xy[kept] * (contour_map.stretch, 1) / (SAME_PLACE * contour_map.spacing)) @ (1, 1j)
        _, first, place = np.unique(places, return_index=True, return_inverse=True)
        earlier[kept] = z[kept[first[place]]]
        differs = np.flatnonzero(np.abs(z - earlier) > tolerance)
        self.leave_out(differs, lambda k: f"another in the same place says {contour_map.shown(earlier[k]):.10g}")

    def _borne_out(self, way: int) -> np.ndarray:
        """The spots that lie far above (`way` 1) or far below (-1) all the levels, and are believed."""
        contour_map, bands, z = self.contour_map, self.bands, self.given.z
        level, limit = contour_map.levels.padded[[-2, -1] if way > 0 else [1, 0]]
        far = self.kept & (way * (z - limit) > AGREEING * contour_map.interval)
        outermost = (bands.high if way > 0 else bands.low) == limit
        if way < 0 and contour_map.values == Values.DEPTHS:
            # Charts draw no contour in deep water, and none of the deeper ones along a quay.
            xy, deep = self.given.xy * (contour_map.stretch, 1), np.append(z < level, False)
            around = cKDTree(xy).query(xy, range(2, NEIGHBOURS + 2))[1]
            return np.asarray(deep[:-1] & ((outermost & far) | (~outermost & (deep[around].mean(axis=1) > 0.5))))
        spots = np.flatnonzero(far & outermost)
        spots = spots[np.lexsort((way * z[spots], bands.boundary[spots]))]
        rise = way * (z[spots] - level)
        pairs = (np.diff(bands.boundary[spots]) == 0) & (rise[1:] <= ALIKE * rise[:-1])
        return np.isin(np.arange(len(z)), [spots[:-1][pairs], spots[1:][pairs]])
