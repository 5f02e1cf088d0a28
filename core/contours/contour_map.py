"""The one model of a map, which every method reads: the mended lines, their levels, and the bands beside them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..background import run_cancellable
from ..errors import InputError
from ..geometry.areas import Area, points_in_polygons
from ..geometry.grid import Box, Grid
from ..geometry.lines import Contours, Lines
from ..geometry.nearest import LineLocator
from ..progress import Progress, silent
from .footprint import Footprint
from .levels import Levels, Values, is_geometric
from .mending import Mended, mend
from .spacing import Spacing
from .topology import ContourTopology, Sides, sides_of

#: Longest segment, in contour spacings, in searches and height profiles.
SEARCH_SEGMENT = 0.25
#: How far past the contours' bounds anything else counts: this share of the map's size, and two spacings.
LAYER_REACH = 0.25


@dataclass(frozen=True, eq=False)
class FilledBands(Lines):
    """The polygons that a map was traced from, such as a chart's depth areas, with the values that each allows.

    They are closed rings: each shell, followed by its holes.
    """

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
        point, shell = points_in_polygons(self, self.holes, xy)
        low, high = self.low.copy(), self.high.copy()
        low[shell[values[point] < self.low[shell]]] = np.nan
        high[shell[values[point] > self.high[shell]]] = np.nan
        return replace(self, low=low, high=high)


@dataclass(frozen=True, eq=False)
class ContourMap:
    """Mended contours, their levels, and the high and the low side of each."""

    mended: Mended
    #: The ground length of a unit of x, in units of y, as `Grid.unit_stretch`.
    stretch: float
    #: These two start as `mended.topology` gives them. Spot heights may then add what the lines leave open.
    levels: Levels
    sides: Sides
    #: What the contours show.
    values: Values
    #: The least and the greatest value that the surface may have.
    limits: tuple[float, float]
    #: -1 if all heights here are the user's values negated, as `upright` makes them, and else 1.
    sign: int
    #: The polygons that the contours were traced from, if they have ranges of values.
    filled: FilledBands | None
    #: The north-west corner of the map, or of the larger one that this is a part of.
    corner: tuple[float, float]

    @property
    def contours(self) -> Contours:
        return self.mended.contours

    @property
    def spacing(self) -> Spacing:
        return self.mended.spacing

    @property
    def footprint(self) -> Footprint:
        return self.mended.footprint

    @property
    def interval(self) -> float:
        """The usual step between successive levels, or 1 if nothing tells it."""
        return self.levels.interval or 1.0

    @property
    def boundary_heights(self) -> np.ndarray:
        """The height of each band boundary (see `Sides`).

        The undrawn one beyond the highest or the lowest level stops at the `limits`, unless that would leave its band
        no room: with levels up to 150 by 10, it is 155 for a limit of 155, and 160 for a limit of 150.
        """
        heights = self.levels.padded
        outermost = heights[[0, -1]]
        limited = np.clip(outermost, *self.limits)
        has_room = (limited - heights[[1, -2]]) * (-1, 1) > 0
        heights[[0, -1]] = np.where(has_room, limited, outermost)
        return np.asarray(heights[self.sides.rank + 1])

    @property
    def band_ranges(self) -> np.ndarray:
        """Shape (2, sides): the height of each side's own line, and the farthest that the ground beside it may be."""
        return np.clip(self.boundary_heights.take([self.sides.boundary, self.sides.farthest]), *self.limits)

    @property
    def reach(self) -> Box:
        """The ground on which other layers count. Farther out, nothing ties them to the contours."""
        west, south, east, north = self.contours.bounds
        margin = LAYER_REACH * max((east - west) * self.stretch, north - south) + 2 * self.spacing.mean
        return west - margin / self.stretch, south - margin, east + margin / self.stretch, north + margin

    @cached_property
    def locator(self) -> LineLocator:
        """Finds the nearest contour to any point within `reach`."""
        return LineLocator(self.contours, self.stretch, SEARCH_SEGMENT * self.spacing.mean, self.reach)

    def shown(self, height: float) -> float:
        """A height as the user's own value, for a message. It is never -0."""
        return self.sign * float(height) + 0.0

    def bounded(self, window: Grid, surface: np.ndarray) -> np.ndarray:
        """A `surface` in the user's values, held to what the map says of whole areas.

        A cell stays within the range of its filled band, and a chart's open water is at least as deep as its deepest
        contour. The methods go by the lines alone, so they cannot ensure that where the lines break off.
        """
        if self.filled is not None:
            return self.filled.clipped(window, surface)
        if (chart := self.footprint.chart) is None:
            return surface
        deepest = float((self.sign * self.levels.values).max())
        deepening = chart.on(window, chart.open_water) * np.maximum(deepest - surface, 0)
        return np.asarray(surface + deepening, surface.dtype)

    def oriented(self, leftward: np.ndarray) -> ContourMap:
        """The same map with other high sides, given as in `Sides.leftward`."""
        return replace(self, sides=sides_of(self.contours.levels, self.levels, leftward, self.mended.adjacency))

    def upright(self) -> ContourMap:
        """The same map with depths as heights of the bed, so that water runs toward lower numbers on every map."""
        if self.values != Values.DEPTHS or self.sign < 0:
            return self
        # Subtracting from 0 keeps the shore at 0.0, where a minus sign would make it -0.0.
        bed = replace(self.contours, levels=0 - self.contours.levels)
        # The levels are other ones, and are worked out for the bed. The high sides just change places.
        topology = ContourTopology(bed, self.mended.adjacency)
        mended = replace(self.mended, contours=bed, topology=topology)
        least, greatest = self.limits
        negated = replace(self, mended=mended, levels=topology.levels, limits=(-greatest, -least), sign=-1)
        # A tie of 0 counts as high on the left, so it must become negative to change sides.
        return negated.oriented(np.where(self.sides.leftward == 0, -1e-9, -self.sides.leftward))


def prepare(
    contours: Contours,
    stretch: float = 1.0,
    progress: Progress = silent,
    values: Values = Values.LAND,
    limits: tuple[float, float] = (-np.inf, np.inf),
    filled: FilledBands | None = None,
) -> ContourMap:
    """Mend `contours`, and find from the lines alone their levels, their high sides and the bands beside them."""
    if not np.isfinite(contours.levels).all():
        feature = contours.features[~np.isfinite(contours.levels)][0]
        raise InputError(f"Feature {feature} has no finite height. Give it one, or leave it out.")
    mended = run_cancellable(partial(mend, contours, stretch, values=values), progress)
    heights = mended.contours.levels
    levels = mended.topology.levels
    west, _, _, north = mended.contours.bounds
    return ContourMap(
        mended=mended,
        stretch=stretch,
        levels=levels,
        sides=sides_of(heights, levels, mended.topology.leftward, mended.adjacency),
        values=values,
        limits=_limited_at_zero(limits, heights, values),
        sign=1,
        filled=filled,
        corner=(west, north),
    )


def _limited_at_zero(limits: tuple[float, float], heights: np.ndarray, values: Values) -> tuple[float, float]:
    """`limits`, with 0 in place of an open one where the values cannot change sign.

    Neither a depth nor a geometric series, such as of concentrations, is carried through 0 unless the lines are.
    """
    least, greatest = limits
    is_series = values == Values.OTHER and is_geometric(heights)
    if least == -np.inf and heights.min() >= 0 and (is_series or values == Values.DEPTHS):
        least = 0
    if greatest == np.inf and heights.max() <= 0 and is_series:
        greatest = 0
    return least, greatest
