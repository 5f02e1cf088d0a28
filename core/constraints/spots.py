"""Which spot heights are accepted. Each one that is rejected is reported as a "spot_conflict".

The examples have contours every 10 m, so that heights agree within 0.2 m (`HEIGHT_TOLERANCE`). In order:

1. A spot on a lake gives the lake its level, or is rejected if it disagrees with that level: `level_lakes`.
2. A spot outside its band is rejected: one of 120.3 between the contours 110 and 120. Where the contours end nearby,
   it is allowed the band tolerance as well, and then overrides its band: `screen_spots`.
3. But spots far beyond the highest or the lowest contour are accepted if they are *corroborated*, since the map may
   just not draw those levels. One such spot alone is more likely a typing error: `_corroborated`.
4. Of two spots in one place that disagree, the later one is rejected: `screen_spots`.
5. A spot on a stream is rejected if the stream would have to climb to meet it: `reject_spots_on_streams`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..contours.contour_map import ContourMap
from ..contours.levels import Values
from ..errors import Problem
from .lakes import Lakes
from .layers import Lines3D
from .locating import HEIGHT_TOLERANCE, PointBands, band_text, bands_at, in_box

#: Spots in one square of this side, in contour spacings, are in the same place.
SAME_PLACE_DISTANCE = 1e-3
#: Two spots corroborate each other if the one lies at most this many times as far beyond the last contour as the other.
CORROBORATION_RATIO = 3.0
#: How many of its nearest neighbours are asked whether they corroborate a deep sounding.
SOUNDING_NEIGHBOURS = 3
#: Room that a band leaves beyond a corroborated spot, as a share of its rise, so that the ground can round off there.
SUMMIT_HEADROOM = 0.05


@dataclass(frozen=True, eq=False)
class SpotHeights:
    """The spot heights within reach, and what has been decided of each so far."""

    #: Their places, heights and feature ids.
    points: Lines3D
    #: The band that the contours give each.
    bands: PointBands
    #: Whether each is to be a constraint. One that is not was rejected, or lies on a lake.
    accepted: np.ndarray
    #: Whether each lies far beyond the contours' levels, and is accepted on the evidence of the other spots.
    corroborated: np.ndarray
    #: A problem for each one that was rejected.
    conflicts: tuple[Problem, ...]

    @classmethod
    def of(cls, points: Lines3D, contour_map: ContourMap) -> SpotHeights:
        """The `points` before any check: all are accepted."""
        count = len(points)
        return cls(points, bands_at(contour_map, points.xy), np.ones(count, bool), np.zeros(count, bool), ())

    @property
    def accepted_points(self) -> Lines3D:
        points, accepted = self.points, self.accepted
        return Lines3D.points(points.xy[accepted], points.z[accepted], points.features[accepted])


def spots_within_reach(spots: Lines3D | None, contour_map: ContourMap) -> Lines3D:
    if spots is None:
        return Lines3D.none()
    near = in_box(spots.xy, contour_map.reach)
    return Lines3D.points(spots.xy[near], spots.z[near], spots.features[near])


def _reject(spots: SpotHeights, which: np.ndarray, reasons: Sequence[str], contour_map: ContourMap) -> SpotHeights:
    """The `spots` with those at the indices `which` rejected, and reported with their `reasons`."""
    points = spots.points
    conflicts = []
    for spot, reason in zip(which.tolist(), reasons):
        x, y = points.xy[spot].tolist()
        z = contour_map.shown(points.z[spot])
        message = f"The spot height {z:.10g} is left out: {reason}. Check its height and its place."
        conflicts.append(Problem("spot_conflict", x, y, int(points.features[spot]), message, z))
    accepted = spots.accepted.copy()
    accepted[which] = False
    return replace(spots, accepted=accepted, conflicts=(*spots.conflicts, *conflicts))


def level_lakes(lakes: Lakes, spots: SpotHeights, contour_map: ContourMap) -> tuple[Lakes, SpotHeights]:
    """The `lakes` with their levels fixed by the spots on them, and the `spots` with those set aside.

    A lake takes the median of the spots that its shore allows; of an even number, the lower of the middle two. With a
    shore between 90 and 100, spots of 97.4, 97.5 and 140 give the level 97.4, and the spot of 140 is reported.
    """
    z = spots.points.z
    tolerance = HEIGHT_TOLERANCE * contour_map.interval
    body = lakes.body_at(spots.points.xy)
    wet = np.flatnonzero(body >= 0)
    allowed = wet[(z[wet] >= lakes.low[body[wet]] - tolerance) & (z[wet] <= lakes.high[body[wet]] + tolerance)]
    by_lake_and_height = allowed[np.lexsort((z[allowed], body[allowed]))]
    bodies, first, count = np.unique(body[by_lake_and_height], return_index=True, return_counts=True)
    lakes = lakes.with_fixed_levels(bodies, z[by_lake_and_height[first + (count - 1) // 2]])

    off_level = wet[np.abs(z[wet] - lakes.level[body[wet]]) > tolerance]
    levels = map(contour_map.shown, lakes.level[body[off_level]])
    reasons = [f"it lies on a lake whose level is about {level:.6g}" for level in levels]
    spots = _reject(spots, off_level, reasons, contour_map)
    return lakes, replace(spots, accepted=spots.accepted & (body < 0))


def screen_spots(spots: SpotHeights, contour_map: ContourMap) -> SpotHeights:
    """The `spots` with those rejected that contradict their band, or an earlier spot in the same place."""
    corroborated = _corroborated(spots, contour_map, -1) | _corroborated(spots, contour_map, 1)
    spots = replace(spots, corroborated=spots.accepted & corroborated)
    spots = _reject_outside_band(spots, contour_map)
    return _reject_contradicting_duplicates(spots, contour_map)


def _reject_outside_band(spots: SpotHeights, contour_map: ContourMap) -> SpotHeights:
    bands = spots.bands
    outside = bands.excess(spots.points.z) > bands.tolerance + HEIGHT_TOLERANCE * contour_map.interval
    rejected = np.flatnonzero(spots.accepted & ~spots.corroborated & outside)
    reasons = [f"the contours put this place {band_text(contour_map, bands.low[k], bands.high[k])}" for k in rejected]
    return _reject(spots, rejected, reasons, contour_map)


def _reject_contradicting_duplicates(spots: SpotHeights, contour_map: ContourMap) -> SpotHeights:
    accepted = np.flatnonzero(spots.accepted)
    on_ground = spots.points.xy[accepted] * (contour_map.stretch, 1)
    # As one complex number, a square's column and row can be sorted together.
    squares = np.round(on_ground / (SAME_PLACE_DISTANCE * contour_map.spacing.mean)) @ (1, 1j)
    _, first, square = np.unique(squares, return_index=True, return_inverse=True)
    z = spots.points.z[accepted]
    first_z = z[first[square]]
    differs = np.abs(z - first_z) > HEIGHT_TOLERANCE * contour_map.interval
    reasons = [f"another in the same place says {contour_map.shown(other):.10g}" for other in first_z[differs]]
    return _reject(spots, accepted[differs], reasons, contour_map)


def _corroborated(spots: SpotHeights, contour_map: ContourMap, direction: int) -> np.ndarray:
    """Whether each spot lies far above the highest contour (`direction` 1) or below the lowest (-1), and is believed.

    Far means by more than an interval. The far spots of each summit are sorted by their rise above its contour. Two
    that follow each other are both corroborated if the greater rise is at most `CORROBORATION_RATIO` times the lesser.
    Above a top contour of 110, spots of 145 and 160 rise by 35 and 50, and both are accepted. Spots of 145 and 1150
    rise by 35 and 1040, and both are rejected.

    Soundings have a wider rule. Charts draw no contour in deep water, so beyond the deepest contour any depth is
    accepted. Nor do they draw the deeper contours along a quay. So a sounding in a shallower band is accepted too, if
    it and most of its nearest neighbours are deeper than the deepest contour.
    """
    bands, z = spots.bands, spots.points.z
    # `limit` is as far as a summit or a pit may go by the contours alone.
    last_level, limit = contour_map.levels.padded[[-2, -1] if direction > 0 else [1, 0]]
    in_last_band = (bands.high if direction > 0 else bands.low) == limit
    far = spots.accepted & in_last_band & (direction * (z - limit) > HEIGHT_TOLERANCE * contour_map.interval)
    if direction < 0 and contour_map.values == Values.DEPTHS:
        deep = z < last_level
        among_deep = _holds_for_most_neighbours(deep, spots.points.xy * (contour_map.stretch, 1))
        return np.asarray(deep & (far | (~in_last_band & among_deep)))

    candidates = np.flatnonzero(far)
    candidates = candidates[np.lexsort((direction * z[candidates], bands.boundary[candidates]))]
    rise = direction * (z[candidates] - last_level)
    same_summit = np.diff(bands.boundary[candidates]) == 0
    is_pair = same_summit & (rise[1:] <= CORROBORATION_RATIO * rise[:-1])
    return np.isin(np.arange(len(z)), [candidates[:-1][is_pair], candidates[1:][is_pair]])


def _holds_for_most_neighbours(flags: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """For each point, whether `flags` is true for most of its `SOUNDING_NEIGHBOURS` nearest other points."""
    # The nearest point of all is the point itself. A neighbour that does not exist has the index after the last.
    neighbours = cKDTree(xy).query(xy, range(2, SOUNDING_NEIGHBOURS + 2))[1]
    return np.asarray(np.append(flags, False)[neighbours].mean(axis=1) > 0.5)


def reject_spots_on_streams(spots: SpotHeights, unmet: np.ndarray, contour_map: ContourMap) -> SpotHeights:
    """The `spots` with those rejected that their streams cannot meet. `unmet` are indices into `accepted_points`."""
    reasons = ["the stream that it lies on would have to flow uphill"] * len(unmet)
    return _reject(spots, np.flatnonzero(spots.accepted)[unmet], reasons, contour_map)


def overrides_band(spots: SpotHeights, contour_map: ContourMap) -> np.ndarray:
    """Whether each spot, if accepted, lets the surface leave its band in the spot's neighbourhood.

    Those are the spots that lie outside their band but within its tolerance. A corroborated spot widens its whole band
    instead.
    """
    outside = spots.bands.excess(spots.points.z) > HEIGHT_TOLERANCE * contour_map.interval
    return np.asarray(outside & ~spots.corroborated)


def widened_bands(spots: SpotHeights, contour_map: ContourMap) -> np.ndarray:
    """`ContourMap.band_ranges`, with the far end of each moved out to hold the accepted spots that do not override it.

    A corroborated spot of 160 above a top contour of 110 raises that summit's ceiling from 120 to 162.5.
    """
    sides, z = contour_map.sides, spots.points.z
    held = spots.accepted & ~overrides_band(spots, contour_map)
    needed = (z + SUMMIT_HEADROOM * (z - spots.bands.nearest_level) * spots.corroborated)[held]
    lowest = np.full(len(sides.rank), np.inf)
    np.minimum.at(lowest, spots.bands.boundary[held], needed)
    highest = np.full(len(sides.rank), -np.inf)
    np.maximum.at(highest, spots.bands.boundary[held], needed)

    near_end, far_end = contour_map.band_ranges
    is_high_side = np.arange(len(near_end)) % 2 == 1
    raised = np.maximum(far_end, highest[sides.across])
    lowered = np.minimum(far_end, lowest[sides.across])
    return np.array([near_end, np.where(is_high_side, raised, lowered)])
