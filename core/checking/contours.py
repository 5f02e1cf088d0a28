"""The DEM against the contours: their lines, the bands between them, and NoData in those bands.

A run of cells from a contour of 110 to one of 120 must lie between those levels. One from 110 to 110 must lie all in
the band above, or all in the band below. The cells' centres are points, so the cell size excuses almost nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..background import parallel_map
from ..constraints.constraints import Constraints
from ..contours.contour_map import ContourMap
from ..geometry.grid import Grid
from .excuses import Excuses, Suspects, drawn_segments
from .misses import Misses
from .scanlines import Runs, Scanlines

#: Share of a band's height by which a cell may miss its band or a line. Contours are seldom drawn as exactly.
TOLERANCE = 0.2


@dataclass(frozen=True, eq=False)
class ContourFindings:
    """What one tile shows along its rows, or along its columns."""

    #: Where a single line passes between two cells: the height of the DEM there, less the line's.
    residuals: np.ndarray
    unmet_lines: Misses
    off_band: Misses
    voids: Misses


@dataclass(frozen=True, eq=False)
class _ScannedTile:
    """A tile, turned if need be so that its rows are the scanlines."""

    lines: Scanlines
    #: The row and the column of its first cell.
    corner: tuple[int, int]
    #: The heights of its dry cells, and which cells are NoData.
    heights: np.ndarray
    is_void: np.ndarray
    transposed: bool

    @cached_property
    def z(self) -> np.ndarray:
        return self.heights.ravel()

    @cached_property
    def runs(self) -> Runs:
        return self.lines.runs(*self.corner, self.heights.shape)


@dataclass(frozen=True, eq=False)
class ContourCheck:
    """Checks the tiles of a DEM on `grid`. Their heights are the map's own, and are NaN where there is none."""

    contour_map: ContourMap
    constraints: Constraints
    grid: Grid

    def findings(self, row: int, col: int, heights: np.ndarray, wet: np.ndarray | None) -> list[ContourFindings]:
        """The tile that starts at `row` and `col`, along both axes. No contour counts in the cells that are `wet`."""
        along_rows, along_cols = self._scanlines
        dry, is_void = heights if wet is None else np.where(wet, np.nan, heights), np.isnan(heights)
        tiles = [
            _ScannedTile(along_rows, (row, col), dry, is_void, transposed=False),
            _ScannedTile(along_cols, (col, row), dry.T, is_void.T, transposed=True),
        ]
        return parallel_map(self._findings_along, tiles)

    def _findings_along(self, tile: _ScannedTile) -> ContourFindings:
        runs, z = tile.runs, tile.z
        least, greatest = np.fmin.reduceat(z, runs.first), np.fmax.reduceat(z, runs.first)
        low, high, successive = self._bands(tile.lines, runs, (least + greatest) / 2)
        height = high - low

        # Few runs leave their band, so only those are looked at cell by cell.
        cells, run = runs.cells_of((least < low - TOLERANCE * height) | (greatest > high + TOLERANCE * height))
        due = np.clip(z[cells], low[run], high[run])
        beyond = np.abs(z[cells] - due) > TOLERANCE * height[run]
        off_band = self._misses(tile, cells[beyond], due[beyond], height[run[beyond]])

        cells, run = runs.cells_of(successive & tile.is_void.any())
        void = tile.is_void.flat[cells]
        voids = self._misses(tile, cells[void], low[run[void]], height[run[void]])
        return ContourFindings(*self._unmet_lines(tile), off_band, voids)

    def _unmet_lines(self, tile: _ScannedTile) -> tuple[np.ndarray, Misses]:
        """The residuals of the lines that pass alone between two cells, and where neither cell reaches the line."""
        lines, runs, z = tile.lines, tile.runs, tile.z
        crossed = runs.take((runs.first % tile.heights.shape[1] > 0) & (lines.count[runs.before] == 1))
        rank, behind, ahead = lines.least[crossed.before], z[crossed.first - 1], z[crossed.first]
        level, height = self._levels[rank], self._band_heights[rank]
        residuals = ahead + (behind - ahead) * (-lines.place[crossed.before] % 1) - level
        nearer = crossed.first - (np.abs(behind - level) < np.abs(ahead - level))
        unmet = ((behind - level) * (ahead - level) > 0) & (np.abs(z[nearer] - level) > TOLERANCE * height)
        misses = self._misses(tile, nearer[unmet], level[unmet], height[unmet], by_run=False)
        return residuals[np.isfinite(residuals)], misses

    def _misses(
        self, tile: _ScannedTile, cells: np.ndarray, due: np.ndarray, height: np.ndarray, by_run: bool = True
    ) -> Misses:
        """The worst of the suspect `cells` that have no excuse. They were judged `by_run`, or by a line beside them."""
        if not len(cells):
            return Misses.none()
        row, col = np.divmod(cells, tile.heights.shape[1]) + np.array(tile.corner)[:, None]
        before = tile.runs.before[np.searchsorted(tile.runs.first, cells, "right") - 1]
        reach = np.maximum(col - tile.lines.place[before], tile.lines.place[before + 1] - col) * by_run
        reach *= self.grid.cell * (1 if tile.transposed else self.grid.stretch)
        xy = self.grid.to_map(np.column_stack([row, col] if tile.transposed else [col, row]))
        found = Suspects(xy, due, np.nan_to_num(tile.z[cells] - due), height, reach)
        found = found.take(~self._excuses.explain(found))
        return Misses(found.xy, found.due, found.error).worst_nearby(self.grid)

    def _bands(self, lines: Scanlines, runs: Runs, middle: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The limits of each run, or NaN if the lines do not tell; and whether it lies between successive levels."""
        one, other = lines.take(runs.before), lines.take(runs.before + 1)
        # Of a bundle that rises or falls throughout, the line beside the run is the one nearest to the other's levels.
        lower, upper = np.minimum(one.greatest, other.greatest), np.maximum(one.least, other.least)
        known = _is_slope(one) & _is_slope(other)
        # Bundles that share a level have a ridge or a valley between them. The DEM's `middle` height tells which.
        is_ridge = middle > (self._levels[lower] + self._levels[upper]) / 2
        below, above = self._neighbouring_levels
        low = np.where(lower < upper, self._levels[lower], np.where(is_ridge, self._levels[lower], below[upper]))
        high = np.where(lower < upper, self._levels[upper], np.where(is_ridge, above[lower], self._levels[upper]))
        return np.where(known, low, np.nan), np.where(known, high, np.nan), known & (upper == lower + 1)

    @cached_property
    def _levels(self) -> np.ndarray:
        return np.asarray(np.clip(self.contour_map.levels.values, *self.contour_map.limits))

    @cached_property
    def _band_heights(self) -> np.ndarray:
        """For each level, the height of the greater band beside it."""
        steps = np.diff(self.contour_map.levels.padded)
        return np.asarray(np.maximum(steps[:-1], steps[1:]))

    @cached_property
    def _neighbouring_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """For each level, the next one below and above that is drawn wherever the ground passes it."""
        levels = self.contour_map.levels
        regular = levels.padded[np.pad(~levels.supplementary, 1, constant_values=True)]
        below = regular[np.searchsorted(regular, levels.values) - 1]
        above = regular[np.searchsorted(regular, levels.values, "right")]
        return np.clip(below, *self.contour_map.limits), np.clip(above, *self.contour_map.limits)

    @cached_property
    def _scanlines(self) -> list[Scanlines]:
        """Where the drawn lines cross the rows, and where the columns. Each is labelled by its level's rank."""
        lines, grid = self.contour_map.contours, self.grid
        places, drawn = grid.to_cells(lines.xy), drawn_segments(self.contour_map)
        rank = np.repeat(self.contour_map.levels.ranks(lines.levels).astype(np.int32), lines.counts)

        def crossing(axis: int) -> Scanlines:
            axes, rows = np.s_[:: 1 - 2 * axis], grid.shape[axis]
            row = np.clip(np.ceil(places[:, 1 - axis]), 0, rows)
            first = np.flatnonzero(drawn[:-1] & (row[:-1] != row[1:]))
            return Scanlines.of(places[first, axes], places[first + 1, axes], rank[first], rows)

        return parallel_map(crossing, range(2))

    @cached_property
    def _excuses(self) -> Excuses:
        along_rows, along_cols = (lines.take((lines.count > 0) & ~_is_slope(lines)) for lines in self._scanlines)
        narrow = np.hstack([[along_rows.place, along_rows.row], [along_cols.row, along_cols.place]]).T
        return Excuses(self.contour_map, self.constraints, self.grid, self.grid.to_map(narrow))


def _is_slope(bundles: Scanlines) -> np.ndarray:
    """Whether each bundle has lines, and no level twice."""
    return np.asarray((bundles.count > 0) & (bundles.count <= bundles.greatest - bundles.least + 1))
