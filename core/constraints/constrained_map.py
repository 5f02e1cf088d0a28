"""A contour map together with its constraints, and what the log and the output's outline ask of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..contours.contour_map import ContourMap
from ..contours.footprint import Footprint, footprint_of
from ..errors import Problem
from ..geometry.areas import Area, signed_areas
from ..geometry.grid import Grid
from ..geometry.lines import Lines, concatenated
from .constraints import Constraints
from .locating import HEIGHT_TOLERANCE, may_enter
from .spot_topology import topmost_spots


@dataclass(frozen=True, eq=False)
class ConstrainedMap(ContourMap):
    """An upright contour map with the constraints that the other layers give."""

    #: In the map's coordinates and heights.
    constraints: Constraints
    #: Where the layers contradict the contours or each other.
    conflicts: tuple[Problem, ...]
    #: The feature ids of the contours that spot heights show to be a crater's rim, or the foot of a knoll in a pit.
    crater_features: np.ndarray
    #: The feature ids of the corroborated spot heights: those that are accepted far beyond the contours' levels.
    corroborated_features: np.ndarray
    #: `ContourMap.band_ranges`, widened to hold the spot heights.
    widened_bands: np.ndarray

    @property
    def band_ranges(self) -> np.ndarray:
        return self.widened_bands

    def bounded(self, window: Grid, surface: np.ndarray) -> np.ndarray:
        """As `ContourMap.bounded`, but with any constraints open water is left alone: soundings tell its depth."""
        if self.filled is None and self.constraints:
            return surface
        return super().bounded(window, surface)

    @property
    def summits_with_spots(self) -> int:
        """How many summits and pits hold a spot height."""
        return len(topmost_spots(self.constraints, self.sides))

    def out_of_reach(self, parts: Lines) -> np.ndarray:
        """The ids of the features whose `parts` all lie too far from the contours to count."""
        return np.setdiff1d(parts.features, parts.features[may_enter(parts, self.reach)])

    def missed_spots(self, window: Grid, heights: np.ndarray) -> list[tuple[float, float]]:
        """The places of the spot heights that a surface misses by more than `HEIGHT_TOLERANCE`.

        `heights` are the user's values on `window`, and are read bilinearly. Spots beyond its outer cell centres are
        not judged. A spot can be missed where it shares its cells with a lake or with another spot.
        """
        spots = self.constraints.spots
        col, row = window.to_cells(spots.xy).T
        error = ndimage.map_coordinates(heights, [row, col], float, order=1, cval=np.nan) - self.sign * spots.z
        is_missed = np.abs(error) > HEIGHT_TOLERANCE * self.interval
        return list(zip(spots.x[is_missed].tolist(), spots.y[is_missed].tolist()))

    def lake_area(self) -> Area:
        """The area within the lakes' outer shores, which includes their islands."""
        shores = self.constraints.shores.lines()
        outer = shores.take(signed_areas(shores) > 0)
        return Area(outer, np.zeros(len(outer), bool))

    def footprint_with_shores(self) -> Footprint:
        """The map's footprint with the land down to the lakes: shores within the contours' bounds count as contours."""
        shores = self.constraints.shores.lines_within(self.contours.bounds).lines()
        return footprint_of(concatenated(self.contours, shores.take(shores.counts > 1)), self.stretch, self.spacing)
