"""Where the bands cannot be believed: beside a missing or crossed contour, and off the map."""

from __future__ import annotations

import numpy as np

from ..pyramid.bands import Bands, Limit
from ..pyramid.cell_contours import CellContours
from ..pyramid.intersections import EdgeIntersections
from .neighbourhood import Neighbourhood

#: Radius, in contour spacings, over which doubt fades, and the blur in nodes that stands for it.
RADIUS, SIGMA = 0.5, 1.4
#: Shares of flawed nodes in that radius. At the first the bands have given way and the distances begin to mislead;
#: at the second they say nothing.
ENOUGH, MOST = 0.3, 0.8
#: Share of the way to the next level that a summit or a pit can go. At the level itself there would be a contour.
SHORT_OF = 0.99


def doubt_of(
    around: Neighbourhood,
    bands: Bands,
    crossed: EdgeIntersections,
    limits: tuple[Limit, Limit],
    band: tuple[np.ndarray, np.ndarray],
    inside: np.ndarray,
    extrapolation: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How far the bands give way, and how far the distances mislead; both from 0 to 1."""
    window = bands.window
    flawed, guessed = (
        marks.take(limits[0].way.site) | marks.take(limits[1].way.site)
        for marks in (np.append(bands.points.loose, False), np.append(bands.points.bridged, False))
    )
    # Two neighbours with no line between them should lie in one band.
    low, high, mapped = band[0].reshape(-1), band[1].reshape(-1), inside.reshape(-1) > 0.5
    astray = bands.ended.reshape(-1) > 0
    for shift in (1, window.cols):
        clash = (low[:-shift] >= high[shift:]) | (high[:-shift] <= low[shift:])
        clash[crossed.node[crossed.other - crossed.node == shift]] = False
        for marks, found in ((astray, clash), (flawed, clash & mapped[:-shift] & mapped[shift:])):
            marks[:-shift] |= found
            marks[shift:] |= found

    def share(name: str, marked: np.ndarray, radius: float = RADIUS) -> np.ndarray:
        return around.average(name, marked.reshape(window.shape).astype(np.float32), radius, SIGMA)

    # Beyond the frame, a line that ran off the map could be anywhere. That casts no doubt back onto the map.
    off_map = np.minimum(share("astray", astray, 3 * RADIUS) / ENOUGH, 1) * extrapolation
    give = np.maximum(share("guessed", (flawed | guessed) & mapped), off_map) / ENOUGH
    doubt = np.maximum((share("flawed", flawed & mapped) - ENOUGH) / (MOST - ENOUGH), off_map / ENOUGH)
    return np.clip(give, 0, 1), np.clip(doubt, 0, 1)


def loosened(
    contours: CellContours, band: tuple[np.ndarray, np.ndarray], give: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest height of each node: its `band`, opening as it `give`s to all of the map's heights."""
    give = np.clip(give, 0, 1)
    slack = 0.3 * give / (1.001 - give)
    heights = contours.heights
    least, greatest = heights[[1, -2]] + SHORT_OF * (heights[[0, -1]] - heights[[1, -2]])
    return np.maximum(band[0] - slack, np.float32(least)), np.minimum(band[1] + slack, np.float32(greatest))
