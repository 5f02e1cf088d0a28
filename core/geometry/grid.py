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
    the cosine of the latitude for degrees. An oblong cell is `cell` high and `aspect` times as wide.
    Its `stretch` includes that factor, so it is always a cell's width on the ground over its height.
    """

    west: float
    north: float
    cell: float
    rows: int
    cols: int
    stretch: float = 1.0
    aspect: float = 1.0

    def __post_init__(self) -> None:
        try:
            placed = all(map(math.isfinite, (self.west, self.north, self.cell, self.stretch, self.aspect)))
            usable = placed and min(self.cell, self.stretch, self.aspect, *map(operator.index, self.shape)) > 0
        except TypeError:
            usable = False
        if not usable:
            raise InputError(
                f"{self} cannot be used. Its corner must be finite, cell, stretch and aspect must be above 0, and "
                "rows and cols must be whole numbers from 1 up."
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def cell_width(self) -> float:
        return self.cell * self.aspect

    @property
    def unit_stretch(self) -> float:
        """The ground length of a unit of x over that of a unit of y, whatever the cells' shape."""
        return self.stretch / self.aspect

    @property
    def east(self) -> float:
        return self.west + self.cols * self.cell_width

    @property
    def south(self) -> float:
        return self.north - self.rows * self.cell

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        """Rows of (x, y) as rows of (column, row), whole numbers at the cells' centres."""
        # Column by column, as numpy is slow along an axis of two.
        col, row = (xy[..., 0] - self.west) / self.cell_width, (self.north - xy[..., 1]) / self.cell
        return np.stack([col - 0.5, row - 0.5], -1)

    def to_map(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `to_cells`."""
        return (cells + 0.5) * (self.cell_width, -self.cell) + (self.west, self.north)

    def window(self, row: int, col: int, rows: int, cols: int) -> Grid:
        """The part of this grid that starts at (`row`, `col`)."""
        west, north = self.west + col * self.cell_width, self.north - row * self.cell
        return Grid(west, north, self.cell, rows, cols, self.stretch, self.aspect)


def sides_of_box(x: np.ndarray, y: np.ndarray, box: Box) -> np.ndarray:
    """A bit for each side of `box` that a point lies beyond. Two points that share a bit have nothing of it between."""
    beyond = (x < box[0], y < box[1], x > box[2], y > box[3])
    return np.asarray(np.bitwise_or.reduce([side.view(np.uint8) << bit for bit, side in enumerate(beyond)]))


def clip_to_box(start: np.ndarray, run: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The shares of each segment, from 0 to 1, at which it enters and leaves `box`, by Liang and Barsky's method.

    A segment goes from its row of `start` to `start + run`. One that misses the box leaves no later than it enters.
    """
    least, greatest = np.array(box[:2]), np.array(box[2:])
    parallel = run == 0
    one, other = ((side - start) / np.where(parallel, 1, run) for side in (least, greatest))
    enters = np.where(parallel, (start < least) | (start > greatest), np.minimum(one, other))
    leaves = np.where(parallel, 1, np.maximum(one, other))
    return enters.max(axis=1).clip(0, 1), leaves.min(axis=1).clip(0, 1)
