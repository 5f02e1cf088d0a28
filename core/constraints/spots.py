"""Spot heights: what they say of the rings that they lie in, and which of them fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..contours.adjacency import adjacency_of
from ..contours.contour_map import ContourMap
from ..contours.topology import Sides, high_on_left, sides_of
from ..geometry.areas import signed_areas
from ..geometry.grid import Grid
from ..geometry.lengths import lengths
from ..geometry.lines import ranges, together
from ..problems import Problem
from ..progress import Tick
from .constraints import Constraints
from .given import Lines3D
from .lakes import Lakes
from .locating import AGREEING, Located, Locator, locate

#: On a map of one level, the interval over the greatest distance of a given height from that level.
HEADROOM = 1.5
#: A spot overrules a ring only from this far inside it, as a share of its radius. Nearer, it may be misplaced.
WELL_INSIDE = 0.3
#: How far inside an overruled ring its offset ring is drawn, as a share of its radius.
RING_OFFSET = 0.005
#: Spots this near to each other, in contour spacings, are in one place.
SAME_PLACE = 1e-3


def missed(contour_map: ContourMap, window: Grid, heights: np.ndarray) -> list[tuple[float, float]]:
    """The places of the spots between the cell centres of `window` that its `heights` do not meet."""
    spots = (contour_map.constraints or Constraints()).spots
    col, row = window.to_cells(np.column_stack([spots.x, spots.y])).T
    error = ndimage.map_coordinates(heights, [row, col], float, order=1, cval=np.nan) - spots.z
    off = np.abs(error) > AGREEING * contour_map.interval
    return list(zip(spots.x[off].tolist(), spots.y[off].tolist()))


def with_step(contour_map: ContourMap, heights: np.ndarray) -> ContourMap:
    """A map of one level takes its interval from the other `heights` given."""
    farthest = np.abs(heights - contour_map.levels[0]).max(initial=0)
    return (
        replace(contour_map, step=HEADROOM * float(farthest))
        if len(contour_map.levels) == 1 and farthest
        else contour_map
    )


def with_votes(contour_map: ContourMap, spots: Lines3D, contours: Locator) -> ContourMap:
    """The sheet, with the high side that the spots give to those lines for which the contours leave it open."""
    lines, near = contour_map.contours, contours.nearest(spots.xy)
    votes = np.sign(spots.z - lines.levels[near.line]) * np.where(near.left, 1, -1)
    ranks = np.searchsorted(contour_map.levels, lines.levels)
    left = high_on_left(lines, ranks, contour_map.mended.adjacency, np.bincount(near.line, votes, len(lines)))
    if (left == contour_map.high_on_left).all():
        return contour_map
    return replace(contour_map, high_on_left=left, sides=sides_of(ranks, left, contour_map.mended.adjacency))


def overruled(contour_map: ContourMap, spots: Lines3D, contours: Locator) -> np.ndarray:
    """The rings with no line in them whose spots all lie in the band on the other side: craters and knolls."""
    lines, sides = contour_map.contours, contour_map.sides
    near, area = contours.nearest(spots.xy), signed_areas(lines)
    high = near.left == contour_map.high_on_left[near.line]
    side = 2 * near.line + high
    alone = np.bincount(sides.region[sides.boundary])[sides.region[sides.boundary[side]]] == 1
    inside = lines.closed[near.line] & (near.left == (area[near.line] > 0)) & alone
    level, heights = lines.levels[near.line], contour_map.padded_levels
    other = heights[np.searchsorted(heights, level) + np.where(high, -1, 1)]
    share = (spots.z - level) / (other - level)
    against = (share > AGREEING) & (share < 1)
    deep = near.distance > WELL_INSIDE * np.sqrt(np.abs(area[near.line]) * contour_map.stretch / np.pi)
    return np.setdiff1d(near.line[inside & against & deep], near.line[inside & ~against])


def with_offset_rings(contour_map: ContourMap, rings: np.ndarray, tick: Tick) -> ContourMap:
    """The sheet with a second contour just inside each of `rings`, so that the ground turns over there."""
    lines, mended, scale = contour_map.contours, contour_map.mended, np.array([contour_map.stretch, 1])
    offset_rings = lines.take(rings)
    area = signed_areas(offset_rings) * contour_map.stretch
    before, after = np.arange(len(offset_rings.xy)) - 1, np.arange(len(offset_rings.xy)) + 1
    first, last = offset_rings.starts[:-1], offset_rings.starts[1:] - 1
    before[first], after[last] = last - 1, first + 1
    points = (offset_rings.xy * scale) @ (1, 1j)
    run = np.exp(1j * np.angle(points[after] - points)) + np.exp(1j * np.angle(points - points[before]))
    points += (
        1j
        * np.exp(1j * np.angle(run))
        * (RING_OFFSET * np.sign(area) * np.sqrt(np.abs(area) / np.pi))[offset_rings.owners]
    )
    both = together(lines, replace(offset_rings, xy=np.column_stack([points.real, points.imag]) / scale))
    copied, pairs = (
        ranges(lines.starts[rings], offset_rings.counts),
        adjacency_of(both, contour_map.stretch, lambda _: tick()),
    )
    bridged, pieces = (np.append(column, column[copied]) for column in (mended.bridged, mended.pieces))
    left = np.append(contour_map.high_on_left, ~contour_map.high_on_left[rings])
    return replace(
        contour_map,
        mended=replace(mended, contours=both, bridged=bridged, pieces=pieces, adjacency=pairs),
        high_on_left=left,
        sides=sides_of(np.searchsorted(contour_map.levels, both.levels), left, pairs),
    )


def topmost_spots(constraints: Constraints, sides: Sides) -> np.ndarray:
    """Of the spot heights in each summit the highest, and of those in each pit the lowest."""
    spots = np.flatnonzero(~sides.drawn[constraints.boundaries] & ~constraints.spots.wins)
    pit = np.zeros(len(sides.rank), bool)
    pit[sides.across[::2]] = True
    spots = spots[
        np.argsort(constraints.spots.z[spots] * np.where(pit[constraints.boundaries[spots]], 1, -1), kind="stable")
    ]
    return np.asarray(spots[np.unique(constraints.boundaries[spots], return_index=True)[1]])


def summit_spots(contour_map: ContourMap, constraints: Constraints, contours: Locator) -> np.ndarray:
    """For each boundary, the height of the spot taken for the very top of its closed summit or pit; else NaN."""
    lines, chosen = contour_map.contours, topmost_spots(constraints, contour_map.sides)
    spots = constraints.spots.take(chosen)
    near, area = contours.nearest(spots.xy), signed_areas(lines) * contour_map.stretch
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
    """The spots within reach of the map. Those not `kept` have a problem, or have given a lake its level."""

    def __init__(self, given: Lines3D, contour_map: ContourMap, contours: Locator) -> None:
        self.given, self.contour_map = given, contour_map
        self.bands: Located = locate(contour_map, contours, given.xy)
        self.kept = np.ones(len(given), bool)
        self.problems: list[Problem] = []

    def leave_out(self, which: np.ndarray, why: str, *values: np.ndarray) -> None:
        """Report the spots `which`. `why` is filled in with their entries in `values`."""
        for nth, k in enumerate(which.tolist()):
            (x, y), z, own = self.given.xy[k].tolist(), float(self.given.z[k]), [float(v[nth]) for v in values]
            message = f"The spot height {z:.10g} is left out: {why.format(*own)}. Check its height and its place."
            self.problems.append(Problem("spot_conflict", x, y, int(self.given.features[k]), message, z))
        self.kept[which] = False

    def level_lakes(self, lakes: Lakes, tick: Tick) -> None:
        """Give each lake the middle one of the spots on it that fit its shore."""
        body, z, tolerance = lakes.at(self.given.xy, tick), self.given.z, AGREEING * self.contour_map.interval
        wet = np.flatnonzero(body >= 0)
        fitting = wet[(z[wet] >= lakes.low[body[wet]] - tolerance) & (z[wet] <= lakes.high[body[wet]] + tolerance)]
        fitting = fitting[np.lexsort((z[fitting], body[fitting]))]
        own, first, count = np.unique(body[fitting], return_index=True, return_counts=True)
        lakes.low[own] = lakes.high[own] = lakes.level[own] = z[fitting[first + (count - 1) // 2]]
        off = wet[np.abs(z[wet] - lakes.level[body[wet]]) > tolerance]
        self.leave_out(off, "it lies on a lake whose level is about {:.6g}", lakes.level[body[off]])
        self.kept[wet] = False

    def check(self) -> None:
        """Leave out the spots that contradict their band, or an earlier spot in the same place."""
        bands, z, contour_map = self.bands, self.given.z, self.contour_map
        tolerance = AGREEING * contour_map.interval
        off = np.flatnonzero(self.kept & (bands.excess(z) > bands.slack + tolerance))
        self.leave_out(off, "the contours put this place between {:.10g} and {:.10g}", bands.low[off], bands.high[off])
        kept = np.flatnonzero(self.kept)
        places = np.round(self.given.xy[kept] * (contour_map.stretch, 1) / (SAME_PLACE * contour_map.spacing)) @ (1, 1j)
        _, first, place = np.unique(places, return_index=True, return_inverse=True)
        earlier = z[kept[first[place]]]
        differs = np.abs(z[kept] - earlier) > tolerance
        self.leave_out(kept[differs], "another in the same place says {:.10g}", earlier[differs])
