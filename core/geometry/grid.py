"""The raster that a surface is computed on."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

#: The least x and y, then the greatest.
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """`rows` by `cols` cells of side `cell`, from the north-west corner (`west`, `north`).

    `stretch` is the ground length of a unit of x over that of a unit of y: 1 on a plane, and
    the cosine of the latitude for degrees.
    """

    west: float
    north: float
    cell: float
    rows: int
    cols: int
    stretch: float = 1.0

    def __post_init__(self) -> None:
        try:
            placed = all(map(math.isfinite, (self.west, self.north, self.cell, self.stretch)))
            usable = placed and min(self.cell, self.stretch, *map(operator.index, self.shape)) > 0
        except TypeError:
            usable = False
        if not usable:
            raise InputError(
                f"{self} cannot be used. Its corner must be finite, cell and stretch must be above 0, and rows and "
                "cols must be whole numbers from 1 up."
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def east(self) -> float:
        return self.west + self.cols * self.cell

    @property
    def south(self) -> float:
        return self.north - self.rows * self.cell

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        """Rows of (x, y) as rows of (column, row), whole numbers at the cells' centres."""
        # Column by column, as numpy is slow along an axis of two.
        return np.stack([(xy[..., 0] - self.west) / self.cell - 0.5, (self.north - xy[..., 1]) / self.cell - 0.5], -1)

    def to_map(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `to_cells`."""
        return (cells + 0.5) * (self.cell, -self.cell) + (self.west, self.north)

    def window(self, row: int, col: int, rows: int, cols: int) -> Grid:
        """The part of this grid that starts at (`row`, `col`)."""
        west, north = self.west + col * self.cell, self.north - row * self.cell
        return Grid(west, north, self.cell, rows, cols, self.stretch)
