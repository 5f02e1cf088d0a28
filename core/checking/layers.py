"""The DEM against the spot heights, streams, lakes and breaklines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..constraints.constraints import Constraints, HeightPoints
from ..constraints.locating import HEIGHT_TOLERANCE
from ..geometry.grid import Grid, sides_of_box
from ..geometry.stations import densifying_stations, interpolate_at
from .misses import Misses
from .scanlines import Scanlines

#: The (column, row) steps from a point's north-west cell to the four around it, and to four more beyond their corners.
SQUARE = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (-1, -1), (2, -1), (-1, 2), (2, 2)])


@dataclass(frozen=True, eq=False)
class Probes:
    """Some given points, and the cells around each, which are filled in as their tiles pass."""

    xy: np.ndarray
    z: np.ndarray
    #: The line that each lies on.
    line: np.ndarray
    #: Their places, as rows of (column, row).
    places: np.ndarray
    #: Shape (cells, points): the heights of the first few cells of `SQUARE`, or NaN.
    around: np.ndarray

    @classmethod
    def along(cls, given: HeightPoints, grid: Grid, limits: tuple[float, float], cells: int = 4) -> Probes:
        """The `given` points, and others a cell apart along their lines, with their heights within `limits`."""
        lines, box = given.lines(), (grid.west, grid.south, grid.east, grid.north)
        stations = densifying_stations(lines, grid.cell, grid.unit_stretch, box) if len(given) else np.empty(0)
        xy, z = interpolate_at(lines.xy, stations), np.clip(interpolate_at(given.z, stations), *limits)
        line = np.searchsorted(lines.starts, stations, "right") - 1
        return cls(xy, z, line, grid.to_cells(xy), np.full((cells, len(z)), np.nan))

    def fill(self, top: int, left: int, heights: np.ndarray) -> None:
        rows, cols = heights.shape
        reach = left - 2, top - 2, left + cols + 1, top + rows + 1
        near = np.flatnonzero(sides_of_box(self.places[:, 0], self.places[:, 1], reach) == 0)
        for corner, offset in enumerate(SQUARE[: len(self.around)]):
            col, row = (np.floor(self.places[near]).astype(int) + offset - (left, top)).T
            held = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
            self.around[corner, near[held]] = heights[row[held], col[held]]

    @property
    def bilinear(self) -> np.ndarray:
        """The DEM's height at each point. NaN beyond its outer cells' centres."""
        east, south = self.places.T % 1
        weights = np.array([(1 - east) * (1 - south), east * (1 - south), (1 - east) * south, east * south])
        return np.asarray((weights * self.around).sum(axis=0))


class LayerCheck:
    """Takes the tiles of a DEM on `grid`, and then tells where they miss the `given` layers."""

    def __init__(self, given: Constraints, grid: Grid, interval: float, limits: tuple[float, float]) -> None:
        self._grid, self._tolerance = grid, HEIGHT_TOLERANCE * interval
        self._spots, self._streams = (Probes.along(points, grid, limits) for points in (given.spots, given.streams))
        self._breaklines = Probes.along(given.breaklines, grid, limits, len(SQUARE))
        self._lakes = _Lakes.of(given.shores, grid, limits) if len(given.shores) else None
        self.uneven_lakes = Misses.none()

    def put(self, row: int, col: int, heights: np.ndarray) -> np.ndarray | None:
        """Take the tile that starts at `row` and `col`. With lakes, the result says which cells are wet."""
        for probes in (self._spots, self._streams, self._breaklines):
            probes.fill(row, col, heights)
        if self._lakes is None:
            return None
        level, is_sure = self._lakes.levels(row, col, heights.shape)
        uneven = is_sure & (np.abs(heights - level) > self._tolerance)
        xy = self._grid.to_map(np.argwhere(uneven)[:, ::-1] + (col, row))
        found = Misses(xy, level[uneven], (heights - level)[uneven])
        self.uneven_lakes = self.uneven_lakes.join(found.worst_nearby(self._grid))
        return np.asarray(np.isfinite(level))

    @property
    def spot_errors(self) -> np.ndarray:
        """The DEM less each spot height, or NaN for one that is not on the DEM."""
        return np.asarray(self._spots.bilinear - self._spots.z)

    @property
    def missed_spots(self) -> Misses:
        errors = self.spot_errors
        return Misses(self._spots.xy, self._spots.z, errors).take(np.abs(errors) > self._tolerance)

    @property
    def missed_breaklines(self) -> Misses:
        """A crest between four cells may stand above them all, by about as much as the ground falls in a cell."""
        probes = self._breaklines
        error = np.clip(probes.z, probes.around.min(axis=0), probes.around.max(axis=0)) - probes.z
        fall = np.ptp(probes.around, axis=0)
        return Misses(probes.xy, probes.z, error).take(np.abs(error) > fall + self._tolerance)

    @property
    def rising_streams(self) -> Misses:
        """Where all four cells around a stream lie above all four at some place upstream."""
        probes = self._streams
        known = np.isfinite(probes.around).all(axis=0)
        lowest, highest = probes.around[:, known].min(axis=0), probes.around[:, known].max(axis=0)
        # Each line is put below all before it, so that one running minimum serves them all.
        apart = probes.line[known] * 2 * np.abs(highest).max(initial=0)
        upstream = np.minimum.accumulate(highest - apart) + apart
        return Misses(probes.xy[known], upstream, lowest - upstream).take(lowest - upstream > self._tolerance)


@dataclass(frozen=True, eq=False)
class _Lakes:
    """The shores along the rows. A crossing's label is twice its level's rank, plus 1 if the row leaves the water."""

    shores: Scanlines
    heights: np.ndarray

    @classmethod
    def of(cls, shores: HeightPoints, grid: Grid, limits: tuple[float, float]) -> _Lakes:
        heights, rank = np.unique(np.clip(shores.z, *limits), return_inverse=True)
        first, places = np.flatnonzero(shores.joined), grid.to_cells(shores.xy)
        # The water lies on a shore's left, so it ends where the shore runs north.
        leaves = shores.y[first + 1] > shores.y[first]
        return cls(Scanlines.of(places[first], places[first + 1], 2 * rank[first] + leaves, grid.rows), heights)

    def levels(self, row: int, col: int, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The water's level on each cell of a tile, or NaN; and whether one lake alone surely holds the cell."""
        runs = self.shores.runs(row, col, shape)
        one, other = self.shores.take(runs.before), self.shores.take(runs.before + 1)
        enters, leaves = one.least % 2 == 0, other.least % 2 == 1
        may_be_wet = (one.count > 0) & (other.count > 0) & ((one.count > 1) | enters | leaves)
        is_sure = (one.count == 1) & (other.count == 1) & enters & (other.least == one.least + 1)
        level = np.where(may_be_wet, self.heights[one.least // 2], np.nan)
        level, is_sure = (np.repeat(values, runs.count).reshape(shape) for values in (level, is_sure))
        # A centre that lies on the shore may count as dry.
        return level, ndimage.binary_erosion(is_sure)
