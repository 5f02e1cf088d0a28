"""What spot heights tell of the contour map itself: its interval, its high sides, its craters and its summits' tops.

The contours alone cannot tell whether a lone ring holds a hill or a depression, nor how high it is. One spot height
tells both, so one ring and one spot make a map. Each rule for a summit holds upside down for a pit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..contours.adjacency import adjacency_of
from ..contours.contour_map import ContourMap
from ..contours.topology import ContourTopology, Sides, leftward
from ..geometry.areas import signed_areas
from ..geometry.lines import Contours, concatenated, lengths, ranges
from .constraints import Constraints
from .layers import Lines3D
from .locating import HEIGHT_TOLERANCE

#: On a map of one level, the interval over the greatest distance of a given height from that level. It is above 1,
#: so that every given height lies well within its band.
INTERVAL_HEADROOM = 1.5
#: A spot speaks for a whole ring only from this far inside it, as a share of its radius. Nearer, it may be misplaced.
WELL_INSIDE_RING = 0.3
#: How far inside a crater's rim the second contour is drawn, as a share of its radius: so near that the two act as one.
CRATER_RIM_WIDTH = 0.005


def with_interval_from(contour_map: ContourMap, heights: np.ndarray) -> ContourMap:
    """The map with an interval taken from the given `heights`, if its contours all have one level and so tell none.

    A ring at 100 and a spot height of 106 give an interval of 9.
    """
    levels = contour_map.levels
    if levels.interval:
        return contour_map
    farthest = float(np.abs(heights - levels.values[0]).max(initial=0))
    return replace(contour_map, levels=replace(levels, interval=INTERVAL_HEADROOM * farthest))


def with_high_sides_from(contour_map: ContourMap, spots: Lines3D) -> ContourMap:
    """The map with high sides from the `spots`, for those lines whose high side the other contours leave open.

    Each spot votes on its nearest contour: its own side is the high one if it is higher than the line.
    """
    lines = contour_map.contours
    nearest = contour_map.locator.nearest(spots.xy)
    says_left = np.sign(spots.z - lines.levels[nearest.line]) * np.where(nearest.left, 1, -1)
    votes = np.bincount(nearest.line, says_left, len(lines))
    left = leftward(lines, contour_map.levels.ranks(lines.levels), contour_map.mended.adjacency, votes)
    unchanged = ((left >= 0) == contour_map.sides.high_on_left).all()
    return contour_map if unchanged else contour_map.oriented(left)


def crater_rings(contour_map: ContourMap, spots: Lines3D) -> np.ndarray:
    """The indices of the contours that the `spots` show to be a crater's rim, or in a pit the foot of a knoll.

    Such a ring has no other contour in it. All the spots in it have heights of the band outside it, and at least one
    of them lies well inside. On a hill with rings at 110 and 120, a spot of 114 at the centre makes the ring at 120 a
    crater's rim. A spot of 105 does not, as a contour at 110 would be drawn round it.
    """
    lines, sides = contour_map.contours, contour_map.sides
    nearest = contour_map.locator.nearest(spots.xy)
    area = signed_areas(lines)[nearest.line]
    on_high_side = nearest.left == sides.high_on_left[nearest.line]
    region = sides.region[sides.boundary[2 * nearest.line + on_high_side]]
    sides_per_region = np.bincount(sides.region[sides.boundary])
    in_empty_ring = lines.closed[nearest.line] & (nearest.left == (area > 0)) & (sides_per_region[region] == 1)

    levels = contour_map.levels.padded
    ring_level = lines.levels[nearest.line]
    level_outside = levels[np.searchsorted(levels, ring_level) + np.where(on_high_side, -1, 1)]
    share_of_band = (spots.z - ring_level) / (level_outside - ring_level)
    in_outer_band = (share_of_band > HEIGHT_TOLERANCE) & (share_of_band < 1)

    radius = np.sqrt(np.abs(area) * contour_map.stretch / np.pi)
    well_inside = nearest.distance > WELL_INSIDE_RING * radius
    supported = nearest.line[in_empty_ring & in_outer_band & well_inside]
    contradicted = nearest.line[in_empty_ring & ~in_outer_band]
    return np.setdiff1d(supported, contradicted)


def with_craters(contour_map: ContourMap, rings: np.ndarray) -> ContourMap:
    """The map with a second contour of the same level just inside each of the contours `rings`.

    A contour has one high side and one low side, but a crater's rim is low on both. So it becomes two lines with their
    high sides facing each other.
    """
    if not len(rings):
        return contour_map
    lines, mended, sides = contour_map.contours, contour_map.mended, contour_map.sides
    copies = _moved_inward(lines.take(rings), contour_map.stretch)
    all_lines = concatenated(lines, copies)
    copied_vertices = ranges(lines.starts[rings], copies.counts)
    adjacency = adjacency_of(all_lines, contour_map.stretch)
    mended = replace(
        mended,
        contours=all_lines,
        bridged=np.append(mended.bridged, mended.bridged[copied_vertices]),
        pieces=np.append(mended.pieces, mended.pieces[copied_vertices]),
        adjacency=adjacency,
        topology=ContourTopology(all_lines, adjacency),
    )
    left = np.append(sides.leftward, np.where(sides.high_on_left[rings], -1, 1))
    return replace(contour_map, mended=mended).oriented(left)


def _moved_inward(rings: Contours, stretch: float) -> Contours:
    """The closed `rings`, with each vertex moved inward by `CRATER_RIM_WIDTH`, along the bisector of its corner."""
    first, last = rings.starts[:-1], rings.starts[1:] - 1
    # A ring's last vertex repeats its first.
    before = np.arange(len(rings.xy)) - 1
    before[first] = last - 1
    after = np.arange(len(rings.xy)) + 1
    after[last] = first + 1

    # Places on the ground are complex numbers here, so multiplying by 1j turns a direction to its left.
    to_ground = np.array([stretch, 1])
    points = (rings.xy * to_ground) @ (1, 1j)
    tangent = np.exp(1j * np.angle(points[after] - points)) + np.exp(1j * np.angle(points - points[before]))
    to_left = 1j * np.exp(1j * np.angle(tangent))
    # The inside is on the left of a ring whose area is positive.
    area = signed_areas(rings) * stretch
    shift = CRATER_RIM_WIDTH * np.sign(area) * np.sqrt(np.abs(area) / np.pi)
    points += to_left * shift[rings.owners]
    return replace(rings, xy=np.column_stack([points.real, points.imag]) / to_ground)


def topmost_spots(constraints: Constraints, sides: Sides) -> np.ndarray:
    """The indices of the highest spot in each summit and the lowest in each pit, of those that override no band."""
    boundaries = constraints.spot_boundaries
    candidates = np.flatnonzero(~sides.drawn[boundaries] & ~constraints.spots.overrides_band)
    # The even sides are the low ones, so the boundaries across from them are floors.
    is_floor = np.zeros(len(sides.rank), bool)
    is_floor[sides.across[::2]] = True
    sort_key = constraints.spots.z[candidates] * np.where(is_floor[boundaries[candidates]], 1, -1)
    topmost_first = candidates[np.argsort(sort_key, kind="stable")]
    return np.asarray(topmost_first[np.unique(boundaries[topmost_first], return_index=True)[1]])


def summit_heights(contour_map: ContourMap, constraints: Constraints) -> np.ndarray:
    """For each band boundary, the height of the spot that is taken for the very top of its summit or pit; else NaN.

    That is the topmost spot, if it lies well inside a closed ring and is not level with it. One close to the ring lies
    on the flank, and the ground may rise higher.
    """
    lines = contour_map.contours
    topmost = topmost_spots(constraints, contour_map.sides)
    spots = constraints.spots.take(topmost)
    nearest = contour_map.locator.nearest(spots.xy)
    area = (signed_areas(lines) * contour_map.stretch)[nearest.line]
    in_ring = lines.closed[nearest.line] & (nearest.left == (area > 0))
    # Twice the area over the perimeter is the radius of a circle, and about the width of a long ridge.
    radius = 2 * np.abs(area) / lengths(lines, contour_map.stretch)[nearest.line]
    well_inside = nearest.distance > WELL_INSIDE_RING * radius
    off_level = np.abs(spots.z - lines.levels[nearest.line]) > HEIGHT_TOLERANCE * contour_map.interval
    is_top = in_ring & well_inside & off_level

    heights = np.full(len(contour_map.sides.rank), np.nan)
    heights[constraints.spot_boundaries[topmost[is_top]]] = spots.z[is_top]
    return heights
