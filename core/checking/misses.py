"""The places at which a DEM misses its input."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns, argmax_by_group, pair_keys
from ..geometry.grid import Grid

#: One place is reported for each block of cells. There are at most so many blocks along the grid, of at least 32 cells.
BLOCKS_ALONG, LEAST_BLOCK = 30, 32


@dataclass(frozen=True, eq=False)
class Misses(Columns):
    """Some misses of one kind."""

    #: Their places on the map, as rows of (x, y).
    xy: np.ndarray
    #: The height that is due there, or the nearest one that would do.
    due: np.ndarray
    #: How far the DEM lies above that, or below if negative. It is 0 where the DEM has no value.
    error: np.ndarray

    @classmethod
    def none(cls) -> Misses:
        return cls(np.empty((0, 2)), np.empty(0), np.empty(0))

    def worst_nearby(self, grid: Grid) -> Misses:
        """The worst miss in each block of the `grid`."""
        side = max(max(grid.shape) / BLOCKS_ALONG, LEAST_BLOCK)
        col, row = (np.maximum(grid.to_cells(self.xy), 0) // side).astype(np.int64).T
        _, block = np.unique(pair_keys(row, col, BLOCKS_ALONG + 1), return_inverse=True)
        return self.take(argmax_by_group(block, np.abs(self.error)))
