"""The hollows that the map shows: those closed by a contour, and those marked by a spot height."""

from __future__ import annotations

import numpy as np

from ..contours.contour_map import ContourMap
from ..geometry.areas import following, signed_areas
from ..geometry.lines import Lines, offsets, ranges
from ..pyramid.cell_contours import NUDGE
from ..pyramid.intersections import edge_intersections
from ..pyramid.window import Window
from .ground import HELD, OUTLET, STRIP, FlaggedDem
from .routes import WaysOut
from .valleys import Valleys

#: A spot marks a hollow if it lies at most this share of the hollow's depth above the bottom.
NEAR_BOTTOM = 0.25
#: A cell just outside a ring that lies at most this many intervals below it is a leak, and not a valley of its own.
LEAK = 0.05

#: Runs of cells along a row that lie in a ring, by ring and row: the ring, the first cell and the stop.
Spans = tuple[np.ndarray, np.ndarray, np.ndarray]


def closed_bottoms(ground: FlaggedDem, contour_map: ContourMap) -> np.ndarray:
    """The bottom of each hollow that a contour closes, unless it is in a lake or water runs on from it."""
    lines = contour_map.contours
    closed = np.flatnonzero(lines.closed)
    rings = lines.take(closed)
    rings = rings.take((signed_areas(rings) > 0) != contour_map.sides.high_on_left[closed])
    if not len(rings) or not len((spans := _spans(ground, rings))[0]):
        return closed[:0]
    levels = ground.scaled(rings.levels)
    _seal(ground, rings, levels, spans)
    cells = _lowest_in(ground, levels, spans)
    return np.asarray(cells[(ground.z[cells] <= ground.lowest_beside(cells)) & ~ground.has(cells, OUTLET)])


def marked_bottoms(ground: FlaggedDem, valleys: Valleys, ways: WaysOut, spots: np.ndarray) -> np.ndarray:
    """The bottom of each hollow that has one of the cells `spots` near it, or would have to be filled over one."""
    heights, pit = _submerged(ground, valleys, ways, spots)
    cells = valleys.cells[ways.pits[pit]]
    near = heights - ground.z[cells] <= NEAR_BOTTOM * (ways.spill[pit] - ground.z[cells])
    return np.unique(cells[near | (heights < ways.least[pit])])


def spills_over(ground: FlaggedDem, valleys: Valleys, ways: WaysOut, spots: np.ndarray) -> np.ndarray:
    """The heights at which the hollows with one of the cells `spots` in them overflow."""
    return np.asarray(ways.spill[_submerged(ground, valleys, ways, spots)[1]])


def _submerged(ground: FlaggedDem, valleys: Valleys, ways: WaysOut, spots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of the cells `spots` that lies in a hollow: its height, and the place of its pit among the `ways`."""
    spill = np.full(len(valleys.cells), -np.inf)
    spill[ways.pits] = ways.spill
    basin = valleys.basin[np.searchsorted(valleys.cells, spots)]
    under = ground.above(ground.z[spots]) + ground.rounding < spill[basin]
    return ground.z[spots[under]], np.searchsorted(ways.pits, basin[under])


def _seal(ground: FlaggedDem, rings: Lines, levels: np.ndarray, within: Spans) -> None:
    """Put the cells beside `rings` just above their level, if they lie on it, or outside and a little below it."""
    grid, owners = ground.grid, rings.owners
    x, y = (grid.to_cells(rings.xy) + NUDGE).T
    found = edge_intersections(x, y, np.diff(owners, append=-1) == 0, Window(0, -1, -1, grid.rows + 2, ground.width, 1))
    cells, owner = np.append(found.node, found.other), np.tile(owners[found.segment], 2).astype(np.int64)
    below, hair = levels[owner] - ground.z[cells], ground.rounding + ground.step(levels.astype(ground.z.dtype))[owner]
    near = np.flatnonzero((below >= -hair) & (below <= LEAK * ground.interval))
    cells, owner, on = cells[near], owner[near], below[near] <= hair[near]
    ring, start, stop = within
    span = np.searchsorted(ring.astype(np.int64) * len(ground.z) + start, owner * len(ground.z) + cells, "right") - 1
    inside = (span >= 0) & (ring[span] == owner) & (cells < stop[span])
    leaks = (on | ~inside) & ~ground.has(cells, OUTLET | HELD)
    np.maximum.at(ground.z, cells[leaks], ground.above(levels[owner[leaks]].astype(ground.z.dtype)))


def _lowest_in(ground: FlaggedDem, levels: np.ndarray, within: Spans) -> np.ndarray:
    """The lowest cell in each ring, if it lies below its level. Of several equal ones, one in their middle."""
    ring, start, stop = within
    z, lowest = ground.z, np.full(len(levels), np.inf)
    least = _least(z, start, stop)
    np.minimum.at(lowest, ring, least)
    spans = np.flatnonzero((least == lowest[ring]) & (least < levels[ring]))
    spans = spans[_middles(ring[spans])]
    cells, span = ranges(start[spans], stop[spans] - start[spans]), np.repeat(spans, stop[spans] - start[spans])
    tied = z[cells] == least[span]
    return np.unique(cells[tied][_middles(span[tied])])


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


def _spans(ground: FlaggedDem, rings: Lines) -> Spans:
    grid = ground.grid
    x, y = (grid.to_cells(rings.xy) + NUDGE).T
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
