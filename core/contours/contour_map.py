"""The one model of a map: all that the lines alone tell, worked out once. No grid is involved."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..background import watched
from ..errors import InputError
from ..geometry.grid import Box, Grid
from ..geometry.lines import Contours
from ..geometry.nearest import LineLocator
from ..progress import Progress, silent
from .filled_bands import FilledBands
from .levels import Levels, Values, is_geometric, levels_of
from .mending import Mended, mend
from .topology import Sides, leftward, sides_of

#: Longest segment, in contour spacings, in searches and height profiles.
SHORT = 0.25
#: How far past the contours' bounds anything else counts: this share of the map's size, and two spacings.
REACH = 0.25


@dataclass(frozen=True, eq=False)
class ContourMap:
    """Mended contours, their levels, and the high and the low side of each.

    `stretch` is as in `Grid`. `limits` are the least and the greatest value that the surface may have.
    `sign` is -1 where all heights here are the user's values negated, as `upright` makes them.
    `filled` are the polygons that the contours were traced from, if they have ranges of values.
    `corner` is the north-west corner of the map, or of the larger one that this is a part of.
    """

    mended: Mended
    stretch: float
    levels: Levels
    sides: Sides
    values: Values
    limits: tuple[float, float]
    sign: int
    filled: FilledBands | None
    corner: tuple[float, float]

    @property
    def contours(self) -> Contours:
        return self.mended.contours

    @property
    def spacing(self) -> float:
        """How far apart the lines lie where there are lines, in units of y."""
        return self.mended.spacing

    @cached_property
    def local_spacing(self) -> np.ndarray:
        """The same beside each line."""
        return self.mended.adjacency.local_spacing(len(self.contours), self.spacing)

    @property
    def interval(self) -> float:
        """The usual step between successive levels, or 1 if nothing tells it."""
        return self.levels.interval or 1.0

    @property
    def boundary_heights(self) -> np.ndarray:
        """The level of each band boundary. That of a summit or a pit stops at the `limits`, if they leave it room."""
        padded = self.levels.padded
        kept = np.clip(padded[[0, -1]], *self.limits)
        padded[[0, -1]] = np.where((kept - padded[[1, -2]]) * (-1, 1) > 0, kept, padded[[0, -1]])
        return np.asarray(padded[self.sides.rank + 1])

    @property
    def bands(self) -> np.ndarray:
        """In two rows, the height of each side's own line, and the farthest that the ground beside it may be."""
        return np.clip(self.boundary_heights.take([self.sides.boundary, self.sides.farthest]), *self.limits)

    @property
    def reach(self) -> Box:
        """The ground on which other layers count. Farther out, nothing ties them to the contours."""
        west, south, east, north = self.contours.bounds
        margin = REACH * max((east - west) * self.stretch, north - south) + 2 * self.spacing
        return west - margin / self.stretch, south - margin, east + margin / self.stretch, north + margin

    @cached_property
    def locator(self) -> LineLocator:
        return LineLocator(self.contours, self.stretch, SHORT * self.spacing, self.reach)

    def shown(self, height: float) -> float:
        """A height as the user's own value."""
        return self.sign * float(height) + 0.0

    def bounded(self, window: Grid, surface: np.ndarray) -> np.ndarray:
        """A `surface` in the user's values, held to what the map says of whole areas: filled bands, and open water.

        The methods go by the lines alone, and give way where those break off.
        """
        if self.filled is not None:
            return self.filled.clipped(window, surface)
        if self.values != Values.DEPTHS:
            return surface
        deepest = float((self.sign * self.levels.values).max())
        lift = self.mended.footprint().in_open_water(window) * np.maximum(deepest - surface, 0)
        return np.asarray(surface + lift, surface.dtype)

    def oriented(self, leftward: np.ndarray) -> ContourMap:
        """The same map with other high sides."""
        return replace(self, sides=sides_of(self.contours.levels, self.levels, leftward, self.mended.adjacency))

    def upright(self) -> ContourMap:
        """The same map with depths as heights of the bed, so that water runs toward lower numbers on every map."""
        if self.values != Values.DEPTHS or self.sign < 0:
            return self
        mended = replace(self.mended, contours=replace(self.contours, levels=0 - self.contours.levels))
        levels, (least, greatest) = levels_of(mended.contours, mended.adjacency), self.limits
        turned = replace(self, mended=mended, levels=levels, limits=(-greatest, -least), sign=-1)
        return turned.oriented(np.where(self.sides.leftward == 0, -1e-9, -self.sides.leftward))


def prepare(
    contours: Contours,
    stretch: float = 1.0,
    progress: Progress = silent,
    values: Values = Values.LAND,
    limits: tuple[float, float] = (-np.inf, np.inf),
    filled: FilledBands | None = None,
) -> ContourMap:
    """Mend `contours` and find out, from the lines alone, which side of each is the high one."""
    if not np.isfinite(contours.levels).all():
        feature = contours.features[~np.isfinite(contours.levels)][0]
        raise InputError(f"Feature {feature} has no finite height. Give it one, or leave it out.")
    mended = watched(partial(mend, contours, stretch, values=values), progress)
    heights, (least, greatest) = mended.contours.levels, limits
    levels = levels_of(mended.contours, mended.adjacency)
    left = leftward(mended.contours, levels.ranks(heights), mended.adjacency)
    # Neither a depth nor a concentration is carried through zero, unless the map's own lines are.
    series = values == Values.OTHER and is_geometric(heights)
    if least == -np.inf and heights.min() >= 0 and (series or values == Values.DEPTHS):
        least = 0
    if greatest == np.inf and heights.max() <= 0 and series:
        greatest = 0
    sides = sides_of(heights, levels, left, mended.adjacency)
    west, _, _, north = mended.contours.bounds
    return ContourMap(mended, stretch, levels, sides, values, (least, greatest), 1, filled, (west, north))
