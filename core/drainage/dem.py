"""The DEM while it is drained: the heights of the whole grid, and a byte of flags for each cell.

Both are flat arrays with a frame of NoData one cell wide. So a cell is one index, its eight neighbours lie at fixed
offsets from it, and the grid's edge needs no special case. NoData is minus infinity, into which everything drains.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..background import parallel_map
from ..contours.contour_map import ContourMap
from ..errors import InputError
from ..geometry.grid import Grid
from ..geometry.lines import Lines
from ..progress import Tick
from ..pyramid.cell_contours import NUDGE
from ..pyramid.intersections import EdgeIntersections, edge_intersections
from ..pyramid.window import Window

#: Bytes from which an array lies in a temporary file, so that the system keeps only the parts in use in memory.
SPOOL_FROM_BYTES = 1 << 28
#: Cells that a scan looks at in one go. Their arrays stay in the processor's cache.
SCAN_CELLS = 1 << 18
#: The least drop from cell to cell, in intervals. It matters near a height of 0, where floats are finer than any use.
MIN_DROP = 1e-7
#: Intervals by which rounding may put a height that lies on a level below it.
LEVEL_TOLERANCE = 2e-5

#: Flag: water may end here. The cell is NoData, in a lake, or the bottom of a depression that is kept.
OUTLET = np.uint8(1)
#: Flag: no breach lowers the cell. It lies on a stream or under a spot height.
HELD = np.uint8(2)
#: Flag: the cell is lowered only if a spill path runs through it. It is on a breakline, or the bank of a water.
BANK = np.uint8(4)
#: Flag: the cell lies in a flat, or on ground that is flat but for rounding.
FLAT = np.uint8(8)
#: Flag: the tilting of the flats has reached the cell.
TILTED = np.uint8(16)
#: Flag: the cell lies on a traced flow line or, once those are chosen, on a spill path.
ON_PATH = np.uint8(32)
#: Flag: the flood fill that is under way has reached the cell. Each clears it when it ends.
VISITED = np.uint8(64)
#: Flag: the cell was raised because a breach had left it with no lower neighbour.
BACKFILLED = np.uint8(128)
#: The flags that say what the map shows. The others are working marks, which each routing of the sinks clears.
LASTING_FLAGS = OUTLET | HELD | BANK

#: The (row, column) steps to a cell's eight neighbours, clockwise from the west. The even ones share a side with it.
D8_STEPS = np.array([(0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1)])
#: So many of those come before the cell in the array. Of two equal cells, the earlier one counts as the lower.
EARLIER_NEIGHBOURS = 4

T = TypeVar("T")


class BandLevels(NamedTuple):
    """The two contour levels between which each of some heights lies."""

    #: The level at or below each height. Below the lowest level, the height itself.
    floor: np.ndarray
    #: The level above each height. Above the highest level, the height itself.
    ceiling: np.ndarray


def spooled(shape: tuple[int, int], dtype: type | np.dtype) -> np.ndarray:
    """An array of zeros. A large one lies in a temporary file, which goes when the array does."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    if size < SPOOL_FROM_BYTES:
        return np.zeros(shape, dtype)
    try:
        with tempfile.TemporaryFile(prefix="median-terrain-") as file:
            # Written in full, because a mapped file that meets a full disk ends the whole program.
            zeros = bytes(1 << 22)
            for _ in range(0, size, len(zeros)):
                file.write(zeros)
            file.flush()
            return np.asarray(np.memmap(file, dtype, "r+", shape=shape))
    except OSError as error:
        raise InputError(
            f"Draining needs {size / 1e9:.1f} GB more in the folder {tempfile.gettempdir()}: {error.strerror}. "
            "Make room there, use a larger cell size, or turn DRAIN off."
        ) from None


class FlaggedDem:
    """The heights and flags of `grid`. Tiles are `put` in, the steps change it in place, and `get` reads it out.

    The heights are those of `contour_map` times `factor`, which is above 0, plus `offset`, and are of type `dtype`.
    They are drained just as they will be written, because rescaling or rounding them afterwards would make new flats.
    """

    def __init__(
        self, contour_map: ContourMap, grid: Grid, dtype: type, tick: Tick, factor: float = 1.0, offset: float = 0.0
    ) -> None:
        self.grid = grid
        #: Every long loop calls this, as its chance to be cancelled.
        self.tick = tick
        self._factor = factor
        self._offset = offset

        #: The contour interval, in the DEM's heights.
        self.interval = contour_map.interval * factor
        self._spacing = contour_map.spacing
        #: `LEVEL_TOLERANCE` in the DEM's heights.
        self.level_tolerance = LEVEL_TOLERANCE * self.interval
        levels = np.clip(
            [*contour_map.levels.padded, contour_map.band_ranges.min(), contour_map.band_ranges.max()],
            *contour_map.limits,
        )
        #: The heights that bound the bands, ascending.
        self.levels: np.ndarray = np.unique(self.scaled(levels).astype(dtype))
        #: The greatest height that the user allows, or infinity.
        self.max_height = float(self.scaled(np.array(contour_map.limits[1])))

        #: Cells in a row of the arrays, with the frame.
        self.width = grid.cols + 2
        z = spooled((grid.rows + 2, self.width), dtype)
        flags = spooled((grid.rows + 2, self.width), np.uint8)
        z[[0, -1]] = z[:, [0, -1]] = -np.inf
        flags[[0, -1]] = flags[:, [0, -1]] = OUTLET
        #: The height of each cell.
        self.z = z.reshape(-1)
        #: The flags of each cell.
        self.flags = flags.reshape(-1)
        #: What to add to a cell's index for each of `D8_STEPS`. The sum may need 64 bits.
        self.d8_offsets = D8_STEPS @ np.array([self.width, 1], np.int64)
        #: The ground length of each of `D8_STEPS`, where a step along a column is 1.
        self.d8_distances = np.hypot(*(D8_STEPS * (1, grid.stretch)).T).astype(dtype)

    def put(self, row: int, col: int, heights: np.ndarray, inside: np.ndarray | None) -> None:
        """Store the tile that starts at (`row`, `col`). Its cells that are not `inside` are NoData."""
        z = self.view(self.z, row, col, heights.shape)
        z[:] = heights
        if inside is not None and not inside.all():
            z[~inside] = -np.inf
            self.view(self.flags, row, col, heights.shape)[~inside] = OUTLET

    def get(self, row: int, col: int, shape: tuple[int, ...]) -> np.ndarray:
        """A copy of the heights of a tile, with NaN for NoData."""
        heights = self.view(self.z, row, col, shape).copy()
        heights[heights == -np.inf] = np.nan
        return heights

    def view(self, array: np.ndarray, row: int, col: int, shape: tuple[int, ...]) -> np.ndarray:
        """A writable 2D view of `z` or `flags`, from the grid's (`row`, `col`) on."""
        return array.reshape(-1, self.width)[row + 1 : row + 1 + shape[0], col + 1 : col + 1 + shape[1]]

    def cells_at(self, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """The cells at the grid's `row` and `col`, without those that lie outside it or are NoData."""
        inside = (row >= 0) & (row < self.grid.rows) & (col >= 0) & (col < self.grid.cols)
        cells = (row[inside].astype(np.int64) + 1) * self.width + col[inside].astype(np.int64) + 1
        return np.asarray(cells[self.z[cells] > -np.inf])

    def rows_and_cols(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The grid's row and column of each of `cells`. The frame's first row and column are -1."""
        row, col = np.divmod(cells, self.width)
        return row - 1, col - 1

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """The centres of `cells` on the map, as rows of (x, y)."""
        row, col = self.rows_and_cols(cells)
        return self.grid.to_map(np.column_stack([col, row]))

    def spacing_at(self, cells: np.ndarray) -> np.ndarray:
        """The distance from one contour to the next around each of `cells`, in cells."""
        return np.asarray(self._spacing.at(self.centres(cells)) / self.grid.cell)

    def edges_crossed_by(self, lines: Lines) -> tuple[EdgeIntersections, np.ndarray]:
        """Where `lines` pass between two cells, and the line that does at each place."""
        x, y = (self.grid.to_cells(lines.xy) + NUDGE).T
        owners = lines.owners
        # This window is the DEM with its frame, so its nodes are the DEM's cells.
        framed = Window(0, -1, -1, self.grid.rows + 2, self.width, 1)
        crossed = edge_intersections(x, y, np.diff(owners, append=-1) == 0, framed)
        return crossed, owners[crossed.segment]

    def flagged(self, cells: np.ndarray, flags: np.uint8) -> np.ndarray:
        """Whether each of `cells` has any of `flags`."""
        return np.asarray(self.flags.take(cells) & flags != 0)

    def neighbours(self, cells: np.ndarray) -> np.ndarray:
        """The neighbours of `cells`, with shape (8, cells), in the order of `D8_STEPS`."""
        return np.asarray(self.d8_offsets[:, None] + cells)

    def lowest_neighbour(self, cells: np.ndarray) -> np.ndarray:
        """The height of the lowest neighbour of each of `cells`."""
        return np.asarray(self.z.take(self.neighbours(cells)).min(axis=0))

    def lowest_neighbour_in(self, strip: slice) -> np.ndarray:
        """As `lowest_neighbour`, but much faster, for a strip of a `scan`."""
        width = self.width
        z = self.z[strip.start - width - 1 : strip.stop + width + 1]
        left_or_right = np.minimum(z[:-2], z[2:])
        three_in_a_row = np.minimum(left_or_right, z[1:-1])
        lowest = np.minimum(three_in_a_row[: -2 * width], three_in_a_row[2 * width :])
        return np.asarray(np.minimum(lowest, left_or_right[width:-width], out=lowest))

    def scan(self, work: Callable[[slice], T]) -> list[T]:
        """`work` of each strip of consecutive cells, on all cores. Each cell's neighbours are all in the arrays."""
        first = self.width + 1
        stop = len(self.z) - self.width - 1
        strips = (slice(start, min(start + SCAN_CELLS, stop)) for start in range(first, stop, SCAN_CELLS))
        return parallel_map(work, strips, lambda _: self.tick())

    def scaled(self, heights: np.ndarray) -> np.ndarray:
        """The contour map's `heights` as the DEM's."""
        return heights * self._factor + self._offset

    def epsilon(self, heights: np.ndarray) -> np.ndarray:
        """The least difference from `heights` that their type can hold, but no less than `MIN_DROP`.

        In Float32 that is 0.008 mm at a height of 100 m.
        """
        min_drop = self.z.dtype.type(MIN_DROP * self.interval)
        return np.asarray(np.fmax(np.spacing(np.abs(heights)), min_drop))

    def just_above(self, heights: np.ndarray) -> np.ndarray:
        """The least heights that drain to `heights`."""
        with np.errstate(invalid="ignore"):
            return np.asarray(heights + self.epsilon(heights))

    def band(self, heights: np.ndarray) -> BandLevels:
        """The level below and the level above each of `heights`."""
        rank = np.searchsorted(self.levels, heights + self.level_tolerance, "right")
        floor = self.levels.take(rank - 1, mode="clip")
        ceiling = self.levels.take(rank, mode="clip")
        return BandLevels(np.minimum(floor, heights), np.maximum(ceiling, heights))
