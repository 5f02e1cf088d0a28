"""The raster that a surface is computed on, and tests of points and segments against a bounding box."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

#: A bounding box: the least x and y, then the greatest. On the map that is west, south, east and north.
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """A north-up raster of `rows` by `cols` cells of side `cell`, from the north-west corner (`west`, `north`).

    `stretch` is for coordinates in degrees, and `aspect` for cells that are not square.
    """

    #: The x of the grid's west edge, in map units.
    west: float
    #: The y of its north edge.
    north: float
    #: A cell's height, in map units.
    cell: float
    #: The number of rows. Row 0 is the northernmost.
    rows: int
    #: The number of columns.
    cols: int
    #: A cell's width over its height, on the ground. For square cells it is 1 on a plane, and the cosine of the
    #: latitude in degrees. For oblong ones it includes `aspect`.
    stretch: float = 1.0
    #: A cell's width over its height, in map units.
    aspect: float = 1.0

    def __post_init__(self) -> None:
        try:
            finite = all(map(math.isfinite, (self.west, self.north, self.cell, self.stretch, self.aspect)))
            # `operator.index` refuses all but whole numbers.
            rows, cols = map(operator.index, self.shape)
            usable = finite and min(self.cell, self.stretch, self.aspect, rows, cols) > 0
        except TypeError:
            usable = False
        if not usable:
            raise InputError(
                f"{self} cannot be used. Its corner must be finite, cell, stretch and aspect must be above 0, and "
                "rows and cols must be whole numbers from 1 up."
            )
        # Python's own integers, as a product of two of numpy's may overflow.
        object.__setattr__(self, "rows", rows)
        object.__setattr__(self, "cols", cols)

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
        col = (xy[..., 0] - self.west) / self.cell_width
        row = (self.north - xy[..., 1]) / self.cell
        return np.stack([col - 0.5, row - 0.5], -1)

    def to_map(self, cells: np.ndarray) -> np.ndarray:
        """The inverse of `to_cells`."""
        return (cells + 0.5) * (self.cell_width, -self.cell) + (self.west, self.north)

    def window(self, row: int, col: int, rows: int, cols: int) -> Grid:
        """The part of this grid that starts at (`row`, `col`). It may reach beyond the grid."""
        west = self.west + col * self.cell_width
        north = self.north - row * self.cell
        return Grid(west, north, self.cell, rows, cols, self.stretch, self.aspect)

    def subdivided(self, down: int, across: int) -> Grid:
        """The grid with so many rows and columns to each of these. Its first centre is the same, as is its last."""
        if down == across == 1:
            return self
        cell, widening = self.cell / down, down / across
        west = self.west + (self.cell_width - self.cell_width / across) / 2
        north = self.north - (self.cell - cell) / 2
        rows, cols = (self.rows - 1) * down + 1, (self.cols - 1) * across + 1
        return Grid(west, north, cell, rows, cols, self.stretch * widening, self.aspect * widening)


def sides_of_box(x: np.ndarray, y: np.ndarray, box: Box) -> np.ndarray:
    """Cohen and Sutherland's outcode of each point: a bit for each side of `box` that it lies beyond, so 0 within it.

    A segment whose two ends share a bit misses the box.
    """
    beyond = (x < box[0], y < box[1], x > box[2], y > box[3])
    return np.asarray(np.bitwise_or.reduce([side.view(np.uint8) << bit for bit, side in enumerate(beyond)]))


def clip_to_box(start: np.ndarray, run: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """The shares of each segment, from 0 to 1, at which it enters and leaves `box`, by Liang and Barsky's method.

    A segment goes from its row of `start` to `start + run`. One that misses the box leaves no later than it enters.
    """
    least, greatest = np.array(box[:2]), np.array(box[2:])
    parallel = run == 0
    at_least, at_greatest = ((side - start) / np.where(parallel, 1, run) for side in (least, greatest))
    # A segment parallel to two sides is between them from share 0 on, or else enters only at 1.
    enters = np.where(parallel, (start < least) | (start > greatest), np.minimum(at_least, at_greatest))
    leaves = np.where(parallel, 1, np.maximum(at_least, at_greatest))
    return enters.max(axis=1).clip(0, 1), leaves.min(axis=1).clip(0, 1)
