"""Where the bands cannot be believed: beside a missing or crossed contour, and off the map.

A node lies in the band beside its nearest line. If lines are missing, that band can change in open ground, along a
*seam*. The surface must cross a seam as if there were no bands, or it would have a cliff where the map has no line.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..pyramid.bands import Bands, Limit
from ..pyramid.cell_contours import CellContours
from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window
from .neighbourhood import Neighbourhood

#: Radius, in contour spacings, over which uncertainty fades, and the blur in nodes that stands for it.
RADIUS, SIGMA = 0.5, 1.4
#: The same radius beside a seam, where the ground may have to make up several intervals.
SEAM_RADIUS = 0.75
#: Shares of flawed nodes in that radius. At the first the bands have given way and the distances begin to mislead;
#: at the second they say nothing.
ENOUGH, MOST = 0.3, 0.8
#: Share of the way to the next level that a summit or a pit can go. At the level itself there would be a contour.
SHORT_OF = 0.99
#: Ground this far outside its band, in intervals, shows that the band is wrong. At twice that, it has no say.
ASTRAY = 0.25


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Each from 0 to 1: how far the bands give way, how far the distances are `misleading`, how near a seam is."""

    slack: np.ndarray
    misleading: np.ndarray
    seam: np.ndarray


def uncertainty_of(
    around: Neighbourhood,
    bands: Bands,
    crossed: EdgeIntersections,
    limits: tuple[Limit, Limit],
    band: tuple[np.ndarray, np.ndarray],
    inside: np.ndarray,
    extrapolation: np.ndarray,
) -> Uncertainty:
    window, mapped, ended = bands.window, inside.reshape(-1) > 0.5, bands.ended.reshape(-1) > 0
    flawed, guessed = (
        marks.take(limits[0].way.site) | marks.take(limits[1].way.site)
        for marks in (np.append(bands.points.loose, False), np.append(bands.points.bridged, False))
    )
    reached = np.isfinite(limits[0].way.distance) | np.isfinite(limits[1].way.distance)
    of_bands = _seams(window, crossed, mapped | ~ended, *band)
    of_distances = _seams(window, crossed, (mapped | ~ended) & reached, *(limit.height for limit in limits))

    def share(name: str, marked: np.ndarray, radius: float = RADIUS) -> np.ndarray:
        return around.average(name, marked.reshape(window.shape).astype(np.float32), radius, SIGMA)

    def near(name: str, seams: np.ndarray) -> np.ndarray:
        # A seam that only a finer scale shows still counts, with a narrower fade.
        own = np.minimum(window.blur(seams.reshape(window.shape).astype(np.float32), SIGMA) / ENOUGH, 1)
        around.fields[name] = np.clip(np.maximum(around.mix(name, SEAM_RADIUS, SIGMA, lambda _: own), own), 0, 1)
        return around.fields[name]

    # Beyond the frame, a line that ran off the map could be anywhere. The map itself is no less sure for that.
    astray = ended | _seams(window, crossed, np.ones_like(ended), *band)
    off_map = np.minimum(share("astray", astray, 3 * RADIUS) / ENOUGH, 1) * extrapolation / ENOUGH
    slack = np.maximum(share("guessed", (flawed | guessed) & mapped) / ENOUGH, off_map)
    distances = np.maximum((share("flawed", flawed & mapped) - ENOUGH) / (MOST - ENOUGH), off_map)
    slack = np.maximum(slack, near("band seams", of_bands | of_distances))
    seam = near("distance seams", of_distances)
    return Uncertainty(np.clip(slack, 0, 1), np.clip(distances, seam, 1), seam)


def _seams(window: Window, crossed: EdgeIntersections, among: np.ndarray, *fields: np.ndarray) -> np.ndarray:
    """The nodes `among` these that differ in one of `fields` from another beside them, though no line parts the two."""
    found = np.zeros(window.size, bool)
    for shift in (1, window.cols):
        differs = np.logical_or.reduce([flat[:-shift] != flat[shift:] for flat in map(np.ravel, fields)])
        differs &= among[:-shift] & among[shift:]
        differs[crossed.node[crossed.other - crossed.node == shift]] = False
        found[:-shift] |= differs
        found[shift:] |= differs
    # The flat array runs on from the end of one row to the start of the next.
    found.reshape(window.shape)[:, [0, -1]] = found.reshape(window.shape)[[0, -1]] = False
    return found


def loosened(
    contours: CellContours, band: tuple[np.ndarray, np.ndarray], slack: np.ndarray, room: np.ndarray | float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest height of each node: its `band` and `room`, which `slack` opens to all heights."""
    slack = np.clip(slack, 0, 1)
    room = np.maximum(0.3 * slack / (1.001 - slack), room)
    least, greatest = extremes(contours)
    return np.maximum(band[0] - room, least), np.minimum(band[1] + room, greatest)


def room_for(ground: np.ndarray, band: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """How far a band opens for `ground` from a scale that saw more of the map. So it never moves that far."""
    return np.asarray(2 * np.maximum(np.maximum(band[0] - ground, ground - band[1]) - ASTRAY, 0))


def slack_at_seams(window: Window, crossed: EdgeIntersections, band: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """For seams that the scale of the first guess was too coarse to show."""
    seams = _seams(window, crossed, np.ones(window.size, bool), *band).reshape(window.shape)
    return np.minimum(window.blur(seams.astype(np.float32), SIGMA) / (ENOUGH / 2), 1)


def extremes(contours: CellContours) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest height of the whole map."""
    own, other = contours.bands
    heights = np.append(own, own + SHORT_OF * (other - own))
    return heights.min(), heights.max()
