"""What the contours tell of any point, and the tolerances that all the layers are checked with.

A point's band is exact: it is the band on the point's side of the nearest contour, found with no grid. A rough height
within that band comes from a draft of the surface.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..columns import Columns
from ..contours.contour_map import ContourMap
from ..geometry.grid import Box, Grid, sides_of_box
from ..geometry.lines import Lines

#: A point within this many contour spacings of a line was meant to lie on it.
SNAP_DISTANCE = 0.03
#: Heights that differ by no more than this many intervals agree: by 0.2 m, with contours every 10 m.
HEIGHT_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class PointBands(Columns):
    """The band that each of some points lies in."""

    #: The band's lower and upper level.
    low: np.ndarray
    high: np.ndarray
    #: The level of the nearest contour, which is one of those two.
    nearest_level: np.ndarray
    #: The distance to that contour, in contour spacings.
    distance: np.ndarray
    #: The band tolerance: how far the true height may lie outside the band, in the unit of height. See `bands_at`.
    tolerance: np.ndarray
    #: The band boundary (see `Sides`) across the band from the nearest contour. In a summit or a pit it has no line.
    boundary: np.ndarray

    def excess(self, z: np.ndarray) -> np.ndarray:
        """How far each of the heights `z` lies outside its point's band; negative within it."""
        return np.asarray(np.maximum(self.low - z, z - self.high))


@dataclass(frozen=True, eq=False)
class DraftSurface:
    """A coarse surface from the contours alone. Its grid does not depend on the output's extent or cell size."""

    grid: Grid
    #: The height of each cell, on the upright map.
    heights: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The heights at rows of (x, y), read bilinearly. Beyond the grid they are those of its edge."""
        col, row = self.grid.to_cells(xy).T
        return np.asarray(ndimage.map_coordinates(self.heights, [row, col], float, order=1, mode="nearest"))


def bands_at(contour_map: ContourMap, xy: np.ndarray) -> PointBands:
    """The band of each row of (x, y): the one on its side of the nearest contour.

    Among the contours that band is sure, and its tolerance is 0. Past the end of a line, or off the
    map, the ground may have gone on through further levels. There the tolerance is one interval, and two more for
    each mean spacing from the line: 40 m at a spacing and a half, with contours every 10 m.
    """
    sides = contour_map.sides
    nearest = contour_map.locator.nearest(xy)
    side = 2 * nearest.line + (nearest.left == sides.high_on_left[nearest.line])
    boundary_levels = contour_map.levels.padded[sides.rank + 1]
    near_level = boundary_levels[sides.boundary[side]]
    far_level = boundary_levels[sides.farthest[side]]

    unsure = nearest.end | ~contour_map.footprint.surveyed.holds(xy)
    return PointBands(
        low=np.minimum(near_level, far_level),
        high=np.maximum(near_level, far_level),
        nearest_level=near_level,
        distance=nearest.distance / contour_map.spacing.as_drawn_at(xy),
        tolerance=unsure * (1 + 2 * nearest.distance / contour_map.spacing.mean) * contour_map.interval,
        boundary=sides.across[side],
    )


def band_text(contour_map: ContourMap, low: float, high: float) -> str:
    """A band in the user's own values, for a message: "between 110 and 120"."""
    least, greatest = sorted([contour_map.shown(low), contour_map.shown(high)])
    return f"between {least:.10g} and {greatest:.10g}"


def in_box(xy: np.ndarray, box: Box) -> np.ndarray:
    """Whether each row of (x, y) lies in `box`."""
    return np.asarray(sides_of_box(xy[:, 0], xy[:, 1], box) == 0)


def may_enter(lines: Lines, box: Box) -> np.ndarray:
    """Whether the bounds of each of `lines` meet `box`."""
    beyond = sides_of_box(lines.xy[:, 0], lines.xy[:, 1], box)
    return np.asarray(np.bitwise_and.reduceat(beyond, lines.starts[:-1]) == 0)
