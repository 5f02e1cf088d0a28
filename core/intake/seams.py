"""Whether two sheets agree in height where they meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..contours.adjacency import widest_spacing
from ..contours.levels import usual_step
from ..geometry import stations
from ..geometry.lines import Contours

FOOT = 0.3048
#: Sheets meet where their lines come within this many spacings of each other.
MEETING = 3
#: Lines that meet differ by an interval or so. From this many on, the sheets disagree.
DISAGREEING = 1.5
#: A change of unit explains that if it leaves at most this share of the difference.
EXPLAINED = 0.35
#: Points enough to follow a sheet's lines.
SAMPLE = 100_000


@dataclass(frozen=True)
class Seam:
    """The usual heights of `one` sheet and of the `other` where they meet.

    `factor` is what the other's heights must be multiplied by to agree: 1, `FOOT` or its inverse, or None if none does.
    """

    one: float
    other: float
    factor: float | None


def seam(one: Contours, other: Contours, stretch: float = 1.0) -> Seam | None:
    """How two sheets meet, or None if they do not."""
    spacing = max(widest_spacing(one, stretch), widest_spacing(other, stretch))
    reach = MEETING * spacing
    (xy, own), (other_xy, theirs) = _near(one, other, reach, stretch), _near(other, one, reach, stretch)
    if not len(own) or not len(theirs):
        return None
    distance, nearest = cKDTree(other_xy).query(xy, distance_upper_bound=reach)
    close = distance < min(distance.min() + spacing / 4, reach)
    if not close.any():
        return None
    own, theirs = own[close], theirs[nearest[close]]
    misses = {factor: float(np.median(np.abs(own - factor * theirs))) for factor in (1, FOOT, 1 / FOOT)}
    steps = usual_step(one.levels), usual_step(other.levels)
    apart = 1 + distance.min() / spacing
    best = min(misses, key=misses.__getitem__)
    factor = None
    if misses[1] > DISAGREEING * min(steps) * apart and misses[best] <= EXPLAINED * misses[1]:
        factor = best if misses[1] > max(steps) and misses[best] <= apart * max(steps[0], best * steps[1]) else None
    if factor is None and misses[1] <= DISAGREEING * apart * (max(steps) or np.inf):
        factor = 1
    return Seam(float(np.median(own)), float(np.median(theirs)), factor)


def _near(lines: Contours, other: Contours, reach: float, stretch: float) -> tuple[np.ndarray, np.ndarray]:
    """Points along the `lines` within `reach` of the other's bounds, on the ground, and their levels."""
    west, south, east, north = other.bounds
    box = west - reach / stretch, south - reach, east + reach / stretch, north + reach
    along = stations.densifying_stations(lines, reach / MEETING / 4, stretch, box)
    xy = stations.interpolate_at(lines.xy, along)
    near = np.flatnonzero(((xy >= box[:2]) & (xy <= box[2:])).all(axis=1))
    near = near[:: len(near) // SAMPLE + 1]
    return xy[near] * (stretch, 1), lines.levels[lines.owners[along[near].astype(np.int64)]]
