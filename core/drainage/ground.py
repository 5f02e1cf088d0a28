"""The whole grid of heights while it is drained, and the little that every step asks of a cell."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..background import each
from ..contours.contour_map import ContourMap
from ..errors import InputError
from ..geometry.grid import Grid
from ..progress import Tick

#: Bytes from which an array lies in a temporary file, so that the system keeps only the parts in use in memory.
SPOOL_FROM = 1 << 28
#: Cells that are looked at in one go. Their arrays stay in the processor's cache.
STRIP = 1 << 18
#: The least fall from cell to cell, in intervals. It matters near a height of 0, where floats are finer than any use.
LEAST_FALL = 1e-7
#: Share of an interval by which rounding may put a height that lies on a level below it.
ROUNDING = 2e-5

#: A cell's flags. Water may end in an OUTLET: NoData, a lake or the bottom of a hollow that is kept. A HELD cell is
#: not lowered, and a BANK only if water must pass. The others each mark the cells that one step has dealt with.
OUTLET, HELD, BANK, GENTLE, TILTED, ROUTED, VISITED, BACKED = (np.uint8(1 << bit) for bit in range(8))
#: The rows and columns to a cell's neighbours, clockwise from the west. The first four come before it in the array.
AROUND = np.array([(0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1)])

T = TypeVar("T")


def spooled(shape: tuple[int, int], dtype: type | np.dtype) -> np.ndarray:
    """An array of zeros. A large one lies in a temporary file, which goes when the array does."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    if size < SPOOL_FROM:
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
    """The heights `z` of `grid` and their `flags`, as flat arrays with a frame of NoData. NoData is minus infinity.

    A cell is its index in them. The heights are those of `contour_map` times `factor`, which is above 0, plus `offset`.
    """

    def __init__(
        self, contour_map: ContourMap, grid: Grid, dtype: type, tick: Tick, factor: float = 1.0, offset: float = 0.0
    ) -> None:
        self.grid, self.tick, self.width, self._scale = grid, tick, grid.cols + 2, (factor, offset)
        self.interval, self.spacing = contour_map.interval * factor, contour_map.spacing / grid.cell
        self.rounding = ROUNDING * self.interval
        bands, limits = contour_map.bands, contour_map.limits
        levels = np.clip([*contour_map.levels.padded, bands.min(), bands.max()], *limits)
        self.levels: np.ndarray = np.unique(self.scaled(levels).astype(dtype))
        self.highest = float(self.scaled(np.array(limits[1])))
        z, flags = (spooled((grid.rows + 2, self.width), kind) for kind in (dtype, np.uint8))
        z[[0, -1]] = z[:, [0, -1]] = -np.inf
        flags[[0, -1]] = flags[:, [0, -1]] = OUTLET
        self.z, self.flags = z.reshape(-1), flags.reshape(-1)
        self.offsets = AROUND @ (self.width, 1)
        self.distances = np.hypot(*(AROUND * (1, grid.stretch)).T).astype(dtype)

    def scaled(self, heights: np.ndarray) -> np.ndarray:
        """The map's `heights` as the ground's."""
        return heights * self._scale[0] + self._scale[1]

    def window(self, array: np.ndarray, row: int, col: int, shape: tuple[int, ...]) -> np.ndarray:
        """A view of `z` or `flags` on a window of the grid."""
        return array.reshape(-1, self.width)[row + 1 : row + 1 + shape[0], col + 1 : col + 1 + shape[1]]

    def put(self, row: int, col: int, heights: np.ndarray, inside: np.ndarray | None) -> None:
        """Take in a tile. Its cells that are not `inside` are NoData."""
        z, flags = (self.window(array, row, col, heights.shape) for array in (self.z, self.flags))
        z[:] = heights
        if inside is not None and not inside.all():
            z[~inside], flags[~inside] = -np.inf, OUTLET

    def get(self, row: int, col: int, shape: tuple[int, ...]) -> np.ndarray:
        """The heights of a tile, with NaN for NoData."""
        heights = self.window(self.z, row, col, shape).copy()
        heights[heights == -np.inf] = np.nan
        return heights

    def cells(self, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """Those at `row` and `col` that lie in the grid and have a height."""
        inside = (row >= 0) & (row < self.grid.rows) & (col >= 0) & (col < self.grid.cols)
        cells = (row[inside].astype(np.int64) + 1) * self.width + col[inside].astype(np.int64) + 1
        return np.asarray(cells[self.z[cells] > -np.inf])

    def places(self, cells: np.ndarray) -> np.ndarray:
        """The centres of `cells` on the map."""
        return self.grid.to_map(np.column_stack(np.divmod(cells, self.width)[::-1]) - 1)

    def around(self, cells: np.ndarray) -> np.ndarray:
        """The neighbours of `cells`, in eight rows."""
        return np.asarray(self.offsets[:, None] + cells)

    def has(self, cells: np.ndarray, flags: np.uint8) -> np.ndarray:
        """Whether each of `cells` has any of `flags`."""
        return np.asarray(self.flags.take(cells) & flags != 0)

    def lowest_beside(self, cells: np.ndarray) -> np.ndarray:
        return np.asarray(self.z.take(self.around(cells)).min(axis=0))

    def step(self, heights: np.ndarray) -> np.ndarray:
        """The least difference from `heights` that counts as a fall, and that their type can hold."""
        kind = self.z.dtype.type
        return np.asarray(np.fmax(np.spacing(np.abs(heights)), kind(LEAST_FALL * self.interval)))

    def above(self, heights: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(heights + self.step(heights))

    def band(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The level below and the level above each of `heights`. Beyond the outermost, the height itself."""
        rank = np.searchsorted(self.levels, heights + self.rounding, "right")
        floor, ceiling = self.levels.take(rank - 1, mode="clip"), self.levels.take(rank, mode="clip")
        return np.minimum(floor, heights), np.maximum(ceiling, heights)

    def scan(self, work: Callable[[slice], T]) -> list[T]:
        """`work` of each run of cells, on all cores. Every cell of a run has all its neighbours in the array."""
        first, stop = self.width + 1, len(self.z) - self.width - 1
        runs = (slice(start, min(start + STRIP, stop)) for start in range(first, stop, STRIP))
        return each(work, runs, lambda _: self.tick())

    def lowest_around(self, run: slice) -> np.ndarray:
        """As `lowest_beside`, for a run of cells."""
        z, width = self.z[run.start - self.width - 1 : run.stop + self.width + 1], self.width
        sides = np.minimum(z[:-2], z[2:])
        rows = np.minimum(sides, z[1:-1])
        lowest = np.minimum(rows[: -2 * width], rows[2 * width :])
        return np.asarray(np.minimum(lowest, sides[width:-width], out=lowest))
