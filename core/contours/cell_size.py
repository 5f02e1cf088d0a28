"""The cell size that suits a map, and the grids of that size that cover it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..geometry.grid import Box, Grid
from .spacing import Spacing

#: The share of the ground that a cell size must suit. A steep front on the rest does not make it smaller.
RESOLVED_GROUND = 0.8
#: Cells from one contour to the next: enough to draw the slope between them,
CELLS_PER_SPACING = 8
#: and the fewest that still do.
MIN_CELLS_PER_SPACING = 3
#: Cells along the longer side, at least, so that a map of a few lines does not come out blocky.
MIN_CELLS_ALONG = 300
#: Above this many cells a chosen size grows, as far as `MIN_CELLS_PER_SPACING` allows, so that a first run is quick.
QUICK_CELL_COUNT = 16_000_000
#: The share of a cell by which an extent may miss a whole number of cells and still be that many.
EXTENT_TOLERANCE = 1e-4


def spacing_to_resolve(spacing: Spacing) -> float:
    """The one spacing that a cell size should suit: the mean, unless a few bunched lines rule that."""
    return max(spacing.mean, spacing.exceeded_on(RESOLVED_GROUND))


def suitable_cell(spacing: float, bounds: Box, max_cells: float) -> float:
    """A round cell size for contours `spacing` apart, which covers `bounds` in at most `max_cells`."""
    west, south, east, north = bounds
    area = (east - west) * (north - south)
    size = _round_size(min(spacing / CELLS_PER_SPACING, max(east - west, north - south) / MIN_CELLS_ALONG))
    if area / size**2 > QUICK_CELL_COUNT:
        quick = _round_size(math.sqrt(area / QUICK_CELL_COUNT), up=True)
        coarsest = _round_size(spacing / MIN_CELLS_PER_SPACING)
        size = max(size, min(quick, coarsest))
    return next(size for size in round_sizes(size) if math.prod(grid_around(bounds, size).shape) <= max_cells)


def round_sizes(least: float) -> Iterator[float]:
    """The round numbers from `least` up, without end: from 3, they are 5, 10, 20, 25, 50 and so on."""
    size = _round_size(least, up=True)
    while True:
        yield size
        size = _round_size(1.1 * size, up=True)


def _round_size(size: float, up: bool = False) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten that is not above `size`, or with `up` not below."""
    power = math.floor(math.log10(size))
    sizes = [float(f"{digits}e{power + shift}") for shift in (-1, 0, 1) for digits in (1, 2, 2.5, 5)]
    if up:
        return min(one for one in sizes if one >= size * (1 - 1e-9))
    return max(one for one in sizes if one <= size * (1 + 1e-9))


def grid_around(bounds: Box, cell: float, stretch: float = 1.0) -> Grid:
    """The smallest grid over `bounds` whose edges are multiples of `cell`."""
    west, south = (math.floor(edge / cell + EXTENT_TOLERANCE) for edge in bounds[:2])
    east, north = (math.ceil(edge / cell - EXTENT_TOLERANCE) for edge in bounds[2:])
    return Grid(west * cell, north * cell, cell, max(north - south, 1), max(east - west, 1), stretch)


def grid_from(bounds: Box, cell: float, stretch: float = 1.0) -> Grid:
    """The grid that starts at the north-west corner of `bounds` and just covers them."""
    west, south, east, north = bounds
    return Grid(west, north, cell, _cells_to_cover(north - south, cell), _cells_to_cover(east - west, cell), stretch)


def _cells_to_cover(length: float, cell: float) -> int:
    count = length / cell
    # The dialog rounds the cell size as well as the extent, and that error adds up along the side.
    tolerance = max(10 * EXTENT_TOLERANCE, min(count * 1e-5, 0.05))
    return max(math.ceil(count - tolerance), 1)
