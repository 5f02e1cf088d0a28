"""The polygons that a map was traced from, with the values that each allows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.areas import Area, holding
from ..geometry.grid import Grid
from ..geometry.lines import Lines


@dataclass(frozen=True, eq=False)
class FilledBands(Lines):
    """Closed rings, each polygon's `holes` after its shell. `low` and `high` are NaN where a polygon has no limit."""

    holes: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @cached_property
    def area(self) -> Area:
        return Area(self, self.holes)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value of all."""
        return float(np.nan_to_num(self.low.min(), nan=-np.inf)), float(np.nan_to_num(self.high.max(), nan=np.inf))

    def clipped(self, window: Grid, surface: np.ndarray) -> np.ndarray:
        """Each cell of a `surface` within the limits of the polygon that it lies in."""
        if np.isnan([self.low, self.high]).all():
            return surface
        shell = self.area.shells(window)
        low, high = (np.append(ends, np.nan).astype(surface.dtype)[shell] for ends in (self.low, self.high))
        return np.asarray(np.fmin(np.fmax(surface, low), high))

    def with_room_for(self, xy: np.ndarray, values: np.ndarray) -> FilledBands:
        """The same, but a polygon has no limit on a side where one of the `values` in it lies beyond."""
        point, shell = holding(self, self.holes, xy)
        low, high = self.low.copy(), self.high.copy()
        low[shell[values[point] < low[shell]]] = high[shell[values[point] > high[shell]]] = np.nan
        return replace(self, low=low, high=high)
