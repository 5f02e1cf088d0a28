"""The hollows that the map shows: those closed by a contour, and those marked by a spot height."""

from __future__ import annotations

import numpy as np

from ..contours.contour_map import ContourMap
from ..geometry.areas import following, signed_areas
from ..geometry.lines import Contours, Lines, offsets, ranges
from .ground import OUTLET, STRIP, Ground
from .valleys import Valleys, WaysOut

#: A spot marks a hollow if it lies at most this share of the hollow's depth above the bottom.
NEAR_BOTTOM = 0.25


def depression_rings(contour_map: ContourMap) -> Contours:
    """The closed contours that have their low side within."""
    lines = contour_map.contours
    closed = np.flatnonzero(lines.closed)
    rings = lines.take(closed)
    return rings.take((signed_areas(rings) > 0) != contour_map.sides.high_on_left[closed])


def seal(ground: Ground, rim: np.ndarray) -> None:
    """Put those of the cells `rim` that lie on a level just above it. Rounded down, they would be a leak."""
    rim = rim[~ground.has(rim, OUTLET)]
    heights = ground.z[rim]
    level = ground.band(heights + 2 * ground.rounding)[0]
    ground.z[rim] = np.where(heights > level - 2 * ground.rounding, np.maximum(heights, ground.above(level)), heights)


def bottoms(ground: Ground, rings: Lines, levels: np.ndarray) -> np.ndarray:
    """The lowest cell in each of `rings`, if it lies below the ring's level and water does not run on from it.

    Of several equal cells, one in their middle is taken.
    """
    ring, start, stop = _spans(ground, rings)
    if not len(ring):
        return start
    z, lowest = ground.z, np.full(len(rings), np.inf)
    least = _least(z, start, stop)
    np.minimum.at(lowest, ring, least)
    spans = np.flatnonzero((least == lowest[ring]) & (least < levels[ring]))
    spans = spans[_middles(ring[spans])]
    cells, span = ranges(start[spans], stop[spans] - start[spans]), np.repeat(spans, stop[spans] - start[spans])
    tied = z[cells] == least[span]
    cells = np.unique(cells[tied][_middles(span[tied])])
    return np.asarray(cells[z[cells] <= ground.lowest_beside(cells)])


def marked(ground: Ground, valleys: Valleys, ways: WaysOut, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pits' cells that have one of the cells `spots` near their bottom, and the spills of hollows with a spot."""
    spill = np.full(len(valleys.cells), -np.inf)
    spill[ways.pits] = ways.spill
    basin = valleys.basin[np.searchsorted(valleys.cells, spots)]
    under = ground.z[spots] < spill[basin]
    heights, pits, spill = ground.z[spots[under]], valleys.cells[basin[under]], spill[basin[under]]
    return np.unique(pits[heights - ground.z[pits] <= NEAR_BOTTOM * (spill - ground.z[pits])]), spill


def _least(z: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The least of `z` from each `start` to its `stop`, NoData aside. Infinity if there is none."""
    order, least = np.argsort(start), np.empty(len(start), z.dtype)
    least[order] = np.minimum.reduceat(z, np.column_stack([start, stop])[order].ravel())[::2]
    cut = np.flatnonzero(least == -np.inf)
    for batch in np.array_split(cut, (stop[cut] - start[cut]).sum() // STRIP + 1):
        counts = stop[batch] - start[batch]
        heights = z[ranges(start[batch], counts)]
        least[batch] = np.minimum.reduceat(np.where(heights > -np.inf, heights, np.inf), offsets(counts)[:-1])
    return least


def _middles(groups: np.ndarray) -> np.ndarray:
    """The middle item of each run of equal `groups`."""
    _, first, counts = np.unique(groups, return_index=True, return_counts=True)
    return np.asarray(first + counts // 2)


def _spans(ground: Ground, rings: Lines) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The runs of cells along a row that lie in each ring, by ring and row: the ring, the first cell and the stop."""
    grid = ground.grid
    x, y = grid.to_cells(rings.xy).T
    after = following(rings)
    first, stop = (
        np.clip(np.ceil(end(y, y[after])), 0, grid.rows).astype(np.int64) for end in (np.minimum, np.maximum)
    )
    k, row = np.repeat(np.arange(len(x)), stop - first), ranges(first, stop - first)
    col = x[k] + (row - y[k]) / (y[after[k]] - y[k]) * (x[after[k]] - x[k])
    cell, ring = (row + 1) * ground.width + 1 + np.clip(np.ceil(col), 0, grid.cols).astype(np.int64), rings.owners[k]
    order = np.lexsort((cell, ring))
    ring, (start, stop) = ring[order[::2]], cell[order].reshape(-1, 2).T
    return ring[start < stop], start[start < stop], stop[start < stop]
