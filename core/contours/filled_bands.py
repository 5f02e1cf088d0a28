"""The polygons that a map was traced from, such as a chart's depth areas, with the range of values that each allows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.areas import Area, holding
from ..geometry.grid import Grid
from ..geometry.lines import Lines


@dataclass(frozen=True, eq=False)
class FilledBands(Lines):
    """Polygons as closed rings: each shell, followed by its holes."""

    #: For each ring, whether it is a hole.
    holes: np.ndarray
    #: For each ring, the least and the greatest value in its polygon; NaN where there is no such limit.
    low: np.ndarray
    high: np.ndarray

    @cached_property
    def area(self) -> Area:
        return Area(self, self.holes)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value of all; infinite if any polygon has no limit on that side."""
        return float(np.nan_to_num(self.low.min(), nan=-np.inf)), float(np.nan_to_num(self.high.max(), nan=np.inf))

    def clipped(self, window: Grid, surface: np.ndarray) -> np.ndarray:
        """Each cell of a `surface` within the limits of the polygon that it lies in."""
        if np.isnan([self.low, self.high]).all():
            return surface
        # A cell in no polygon has the shell -1, and so gets the NaN at the end.
        shell = self.area.shells(window)
        low = np.append(self.low, np.nan).astype(surface.dtype)[shell]
        high = np.append(self.high, np.nan).astype(surface.dtype)[shell]
        return np.asarray(np.fmin(np.fmax(surface, low), high))

    def with_room_for(self, xy: np.ndarray, values: np.ndarray) -> FilledBands:
        """The same polygons, without the limits that the `values` at the points `xy` exceed.

        So a sounding of 12 in an area of 5 to 10 leaves that area with 5 or more.
        """
        point, shell = holding(self, self.holes, xy)
        low, high = self.low.copy(), self.high.copy()
        low[shell[values[point] < self.low[shell]]] = np.nan
        high[shell[values[point] > self.high[shell]]] = np.nan
        return replace(self, low=low, high=high)
