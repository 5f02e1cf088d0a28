"""Grids that suit a map."""

from __future__ import annotations

import math

from ..geometry.grid import Box, Grid

#: Cells from one contour to the next: enough to draw the slope between them, and the least that still does.
PER_SPACING = 8
FEWEST_PER_SPACING = 3
#: Cells along the longer side, at least, so that a map of a few lines does not come out blocky.
SHORTEST_SIDE = 300
#: Above this many cells a chosen size grows, down to `FEWEST_PER_SPACING`, so that a first run is quick.
COMFORTABLE = 16_000_000
#: The share of a cell by which an extent may miss a whole number of cells and still be that many.
SLACK = 1e-4


def _round_size(size: float, up: bool = False) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten that is not above `size`, or with `up` not below."""
    power = math.floor(math.log10(size))
    sizes = [float(f"{digits}e{power + shift}") for shift in (-1, 0, 1) for digits in (1, 2, 2.5, 5)]
    return min(s for s in sizes if s >= size * (1 - 1e-9)) if up else max(s for s in sizes if s <= size * (1 + 1e-9))


def suitable_cell(spacing: float, bounds: Box, max_cells: float) -> float:
    """A round cell size for contours `spacing` apart, which covers `bounds` in at most `max_cells`."""
    west, south, east, north = bounds
    area = (east - west) * (north - south)
    size = min(spacing / PER_SPACING, max(east - west, north - south) / SHORTEST_SIDE)
    size = _round_size(size)
    if area / size**2 > COMFORTABLE:
        size = max(
            size, min(_round_size(math.sqrt(area / COMFORTABLE), True), _round_size(spacing / FEWEST_PER_SPACING))
        )
    while math.prod(grid_around(bounds, size).shape) > max_cells:
        size = _round_size(1.1 * size, up=True)
    return size


def grid_from(bounds: Box, cell: float, stretch: float = 1.0) -> Grid:
    """The grid that starts at the north-west corner of `bounds` and just covers them."""
    west, south, east, north = bounds
    return Grid(west, north, cell, _cells(south, north, cell), _cells(west, east, cell), stretch)


def grid_around(bounds: Box, cell: float, stretch: float = 1.0) -> Grid:
    """The smallest grid over `bounds` whose edges are multiples of `cell`."""
    west, south = (math.floor(edge / cell + SLACK) for edge in bounds[:2])
    east, north = (math.ceil(edge / cell - SLACK) for edge in bounds[2:])
    return Grid(west * cell, north * cell, cell, max(north - south, 1), max(east - west, 1), stretch)


def _cells(low: float, high: float, cell: float) -> int:
    count = (high - low) / cell
    # The dialog rounds the cell size as well as the extent, and that error adds up along the side.
    return max(math.ceil(count - max(10 * SLACK, min(count * 1e-5, 0.05))), 1)
