"""The rows of a grid, or its columns, cut into runs of cells by the lines that cross them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns, pair_keys
from ..geometry.areas import row_crossings
from ..geometry.lines import ranges

#: Cells beyond the grid within which the crossings keep their order. It only has to fit in an integer.
FAR_OUT = 1 << 30


@dataclass(frozen=True, eq=False)
class Runs(Columns):
    """The stretches of a tile's rows that no line crosses, row after row. Together they hold each cell once."""

    #: The bundle before each. The one after it is the next.
    before: np.ndarray
    #: Its first cell, as a flat index into the tile, and how many it has.
    first: np.ndarray
    count: np.ndarray

    def cells_of(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells of the `chosen` runs, and the run of each."""
        runs = np.flatnonzero(chosen)
        return ranges(self.first[runs], self.count[runs]), np.repeat(runs, self.count[runs])


@dataclass(frozen=True, eq=False)
class Scanlines(Columns):
    """The *bundles* along all rows, in order. A bundle is all the crossings between two neighbouring cells' centres.

    Each row starts and ends with an empty bundle, far out.
    """

    #: Its row and the column that follows it, as one ascending number.
    key: np.ndarray
    #: The column at which one of its lines crosses, with whole numbers at the cells' centres.
    place: np.ndarray
    #: How many lines cross, and the least and the greatest of their labels.
    count: np.ndarray
    least: np.ndarray
    greatest: np.ndarray

    @classmethod
    def of(cls, start: np.ndarray, end: np.ndarray, labels: np.ndarray, rows: int) -> Scanlines:
        """From segments between rows of (column, row), each with a whole number for its label."""
        segment, row, place = row_crossings(start, end, np.arange(rows))
        is_line = np.arange(len(row) + 2 * rows) < len(row)
        row = np.concatenate([row, np.arange(rows), np.arange(rows)])
        place = np.concatenate([place.clip(1 - FAR_OUT, FAR_OUT - 1), np.repeat([-FAR_OUT, FAR_OUT], rows)])
        key = _key(row, np.ceil(place))
        order = np.argsort(key)
        key, label = key[order], np.pad(labels[segment], (0, 2 * rows))[order]
        first = np.flatnonzero(np.diff(key, prepend=-1))
        count = np.diff(first, append=len(key)) * is_line[order[first]]
        least, greatest = (extreme.reduceat(label, first) for extreme in (np.minimum, np.maximum))
        return cls(key[first], place[order[first]], count, least, greatest)

    @property
    def row(self) -> np.ndarray:
        return np.asarray(self.key // (2 * FAR_OUT + 1))

    def runs(self, top: int, left: int, shape: tuple[int, ...]) -> Runs:
        """The runs of the tile of that `shape` whose first cell lies in the row `top` and the column `left`."""
        rows, cols = shape
        row = top + np.arange(rows)
        begin = np.searchsorted(self.key, _key(row, np.full(rows, left)), "right") - 1
        stop = np.searchsorted(self.key, _key(row, np.full(rows, left + cols)))
        before = ranges(begin, stop - begin)
        col = np.maximum(np.ceil(self.place[before]).astype(np.int64) - left, 0)
        first = pair_keys(np.repeat(np.arange(rows), stop - begin), col, cols)
        return Runs(before, first, np.diff(first, append=rows * cols))


def _key(row: np.ndarray, col: np.ndarray) -> np.ndarray:
    return pair_keys(row, col.astype(np.int64) + FAR_OUT, 2 * FAR_OUT + 1)
