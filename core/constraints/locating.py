"""What the contours say of any point: its band, exactly and with no grid, and a rough height."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..columns import Columns
from ..contours.contour_map import ContourMap
from ..geometry.grid import Box, Grid
from ..geometry.lines import Lines
from ..geometry.stations import at, every, foot, sides_of_box
from ..progress import Tick

#: Longest segment, in contour spacings, in searches and height profiles.
SHORT = 0.25
#: A point this near to a line, in contour spacings, was meant to lie on it.
TOUCHING = 0.03
#: Heights that differ by less than this share of an interval agree.
AGREEING = 0.02
#: How far past the contours' bounds the other layers count: this share of the map's size, and two spacings.
MARGIN = 0.25
#: Segments with the nearest middles among which the nearest one is sought, and points sought at a time.
CANDIDATES = 8
BATCH = 50_000
#: Vertices in one search tree. Building it takes about a third of a second, and cannot be cancelled.
TREE = 1_000_000


@dataclass(frozen=True, eq=False)
class Nearest(Columns):
    """For each point its nearest `line`, the `distance`, whether it lies on the `left`, and whether past an `end`."""

    line: np.ndarray
    distance: np.ndarray
    left: np.ndarray
    end: np.ndarray


@dataclass(frozen=True, eq=False)
class Located(Columns):
    """For each point: its band from `low` to `high`, and the `level` of the nearest contour, `away` spacings off.

    slack: how far its height may lie outside that band, as the contours end nearby.
    boundary: the boundary across the band (see `Sides`). It is not drawn in a summit or a pit.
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


class Locator:
    """Finds the nearest of some `lines`, on the ground. `tick` raises to cancel."""

    def __init__(self, lines: Lines, contour_map: ContourMap, tick: Tick) -> None:
        stations = every(lines, SHORT * contour_map.spacing, contour_map.stretch, reach(contour_map))
        self._scale, self._tick = np.array([contour_map.stretch, 1]), tick
        self._starts, self._open = np.searchsorted(stations, lines.starts), ~lines.closed
        self._xy = np.empty((len(stations), 2))
        for start in range(0, len(stations), TREE):
            tick()
            self._xy[start : start + TREE] = at(lines.xy, stations[start : start + TREE]) * self._scale
        joined = np.append((self._xy[1:] != self._xy[:-1]).any(axis=1), False)
        joined[self._starts[1:] - 1] = False
        segments = np.flatnonzero(joined).astype(np.int32)
        self._trees = []
        for part in np.array_split(segments, len(segments) // TREE + 1):
            tick()
            middles = (self._xy[part] + self._xy[part + 1]) / 2
            self._trees.append((part, cKDTree(middles, 32, balanced_tree=False, compact_nodes=False)))

    def nearest(self, xy: np.ndarray) -> Nearest:
        first, *rest = (self._nearest(part * self._scale) for part in np.array_split(xy, len(xy) // BATCH + 1))
        return first.join(*rest)

    def _nearest(self, xy: np.ndarray) -> Nearest:
        found = []
        for part, tree in self._trees:
            self._tick()
            found.append(part[tree.query(xy, range(1, min(CANDIDATES, len(part)) + 1))[1]])
        segment = np.hstack(found)
        share, distance, left = foot(self._xy[segment], self._xy[segment + 1], xy[:, None])
        # Of two segments that are nearest at their common vertex, the one seen more squarely tells the side.
        best = np.arange(len(xy)), np.argmin(distance - 1e-6 * np.abs(left), axis=1)
        line = np.searchsorted(self._starts, segment[best], "right") - 1
        station = segment[best] + share[best]
        end = self._open[line] & ((station == self._starts[line]) | (station == self._starts[line + 1] - 1))
        return Nearest(line, distance[best], left[best] > 0, end)


def reach(contour_map: ContourMap) -> Box:
    """The ground on which the other layers count. Farther out, nothing ties them to the contours."""
    west, south, east, north = contour_map.contours.bounds
    margin = MARGIN * max((east - west) * contour_map.stretch, north - south) + 2 * contour_map.spacing
    return west - margin / contour_map.stretch, south - margin, east + margin / contour_map.stretch, north + margin


def within(xy: np.ndarray, box: Box) -> np.ndarray:
    return np.asarray(sides_of_box(xy[:, 0], xy[:, 1], box) == 0)


def locate(contour_map: ContourMap, contours: Locator, xy: np.ndarray) -> Located:
    """The band of each point: the one on its side of the nearest contour."""
    near, sides = contours.nearest(xy), contour_map.sides
    side = 2 * near.line + (near.left == contour_map.high_on_left[near.line])
    heights = contour_map.padded_levels[sides.rank + 1]
    own = heights[sides.boundary[side]]
    other = heights[np.where(sides.beyond[side] >= 0, sides.beyond[side], sides.across[side])]
    away = near.distance / contour_map.spacing
    unsure = near.end | ~within(xy, contour_map.contours.bounds)
    slack = unsure * (1 + 2 * away) * contour_map.interval
    return Located(np.minimum(own, other), np.maximum(own, other), own, away, slack, sides.across[side])
