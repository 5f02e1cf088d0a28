"""A contour map together with its constraints, and what the log and the output's outline ask of it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..contours.contour_map import ContourMap
from ..contours.footprint import Footprint, footprint_of
from ..errors import Problem
from ..geometry.areas import Area, signed_areas
from ..geometry.grid import Grid
from ..geometry.lines import Lines, concatenated
from .constraints import Constraints
from .locating import may_enter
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

    def lake_area(self) -> Area:
        """The area within the lakes' outer shores, which includes their islands."""
        shores = self.constraints.shores.lines()
        outer = shores.take(signed_areas(shores) > 0)
        return Area(outer, np.zeros(len(outer), bool))

    def footprint_with_shores(self) -> Footprint:
        """The map's footprint with the land down to the lakes: shores within the contours' bounds count as contours."""
        shores = self.constraints.shores.lines_within(self.contours.bounds).lines()
        shores = shores.take(shores.counts > 1)
        # A shore has the water on its left.
        high_on_left = np.append(self.sides.high_on_left, np.zeros(len(shores), bool))
        spacing = replace(self.spacing, lines=concatenated(self.contours, shores))
        return footprint_of(spacing, high_on_left, self.levels.regular, shores=True)
