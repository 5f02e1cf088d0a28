"""What the contours say of any point: its band, exactly and with no grid, and a rough height."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..columns import Columns
from ..contours.contour_map import ContourMap
from ..geometry.grid import Box, Grid, sides_of_box

#: A point this near to a line, in contour spacings, was meant to lie on it.
TOUCHING = 0.03
#: Heights that differ by less than this share of an interval agree.
AGREEING = 0.02


@dataclass(frozen=True, eq=False)
class Located(Columns):
    """For each point: its band from `low` to `high`, and the `level` of the nearest contour, `away` spacings off.

    slack: how far its height may lie outside that band, as the contours end nearby.
    boundary: the band boundary across the band (see `Sides`). It is not drawn in a summit or a pit.
    """

    low: np.ndarray
    high: np.ndarray
    level: np.ndarray
    away: np.ndarray
    slack: np.ndarray
    boundary: np.ndarray

    def excess(self, z: np.ndarray) -> np.ndarray:
        """How far each of `z` lies outside its band; negative within it."""
        return np.asarray(np.maximum(self.low - z, z - self.high))


@dataclass(frozen=True, eq=False)
class Draft:
    """The surface from the contours alone, on a coarse `grid` that depends on nothing but them."""

    grid: Grid
    heights: np.ndarray

    def at(self, xy: np.ndarray) -> np.ndarray:
        places = self.grid.to_cells(xy).T[::-1]
        return np.asarray(ndimage.map_coordinates(self.heights, places, float, order=1, mode="nearest"))


def within(xy: np.ndarray, box: Box) -> np.ndarray:
    return np.asarray(sides_of_box(xy[:, 0], xy[:, 1], box) == 0)


def locate(contour_map: ContourMap, xy: np.ndarray) -> Located:
    """The band of each point: the one on its side of the nearest contour."""
    near, sides = contour_map.locator.nearest(xy), contour_map.sides
    side = 2 * near.line + (near.left == sides.high_on_left[near.line])
    own, other = contour_map.levels.padded[sides.rank + 1].take([sides.boundary[side], sides.farthest[side]])
    unsure = near.end | ~within(xy, contour_map.contours.bounds)
    spacing = np.minimum(contour_map.local_spacing[near.line], contour_map.spacing)
    slack = unsure * (1 + 2 * near.distance / spacing) * contour_map.interval
    away = near.distance / contour_map.spacing
    return Located(np.minimum(own, other), np.maximum(own, other), own, away, slack, sides.across[side])


def band_text(contour_map: ContourMap, low: float, high: float) -> str:
    """A band in the user's own values."""
    return "between {:.10g} and {:.10g}".format(*sorted(contour_map.shown(end) for end in (low, high)))
