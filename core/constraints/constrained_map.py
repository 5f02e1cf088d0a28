"""A contour map with the other layers settled on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..contours.contour_map import ContourMap
from ..contours.footprint import Footprint, footprint_of
from ..errors import Problem
from ..geometry.areas import Area, signed_areas
from ..geometry.grid import Grid, sides_of_box
from ..geometry.lines import Lines, together
from .constraints import Constraints
from .locating import AGREEING
from .spots import topmost_spots


@dataclass(frozen=True, eq=False)
class ConstrainedMap(ContourMap):
    """The `constraints` that the layers give, their `conflicts`, and the features of the rings that a spot `overruled`.

    `ruling` are the features of the spots that are believed far beyond the outermost level. `widened` are the `bands`,
    with room for them.
    """

    constraints: Constraints
    conflicts: tuple[Problem, ...]
    overruled: np.ndarray
    ruling: np.ndarray
    widened: np.ndarray

    @property
    def bands(self) -> np.ndarray:
        return self.widened

    def bounded(self, window: Grid, surface: np.ndarray) -> np.ndarray:
        """Soundings know the open water better than the contours do."""
        return surface if self.filled is None and self.constraints else super().bounded(window, surface)

    @property
    def summits_with_spots(self) -> int:
        return len(topmost_spots(self.constraints, self.sides))

    def out_of_reach(self, parts: Lines) -> np.ndarray:
        """The features that lie wholly too far from the contours to count."""
        beyond = np.bitwise_and.reduceat(sides_of_box(parts.xy[:, 0], parts.xy[:, 1], self.reach), parts.starts[:-1])
        return np.setdiff1d(parts.features, parts.features[beyond == 0])

    def missed(self, window: Grid, heights: np.ndarray) -> list[tuple[float, float]]:
        """The places of the spots between the cell centres of `window` that its `heights` do not meet."""
        spots = self.constraints.spots
        col, row = window.to_cells(spots.xy).T
        error = ndimage.map_coordinates(heights, [row, col], float, order=1, cval=np.nan) - self.sign * spots.z
        off = np.abs(error) > AGREEING * self.interval
        return list(zip(spots.x[off].tolist(), spots.y[off].tolist()))

    def water(self) -> Area:
        """The lakes with their islands."""
        rings = self.constraints.shores.lines()
        rings = rings.take(signed_areas(rings) > 0)
        return Area(rings, np.zeros(len(rings), bool))

    def down_to_the_shores(self) -> Footprint:
        """The footprint if the shores within the contours' bounds were further contours."""
        shores = self.constraints.shores.lines_within(self.contours.bounds).lines()
        return footprint_of(together(self.contours, shores.take(shores.counts > 1)), self.stretch, self.spacing)
