"""The borders of all ground at or above each of many levels, in one pass over the cells.

This is marching squares, kept to closed rings with the high ground on their left. So it gives
lines, polygons and their nesting alike, for a cost that grows with the cells plus the borders' length.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..errors import InputError
from ..progress import Progress, silent, span
from .grid import Grid
from .lines import Contours, offsets, ranges

#: Most vertices of one tracing, which then stays within 2 GiB.
MOST_VERTICES = 12_000_000
#: Cells read at a time.
STRIP = 250_000
#: Least distance of a border from a cell's centre, in cells, so that no ring touches itself or another of its level.
CLEARANCE = 1e-4
#: The sides of a cell, anticlockwise, and the step in (column, row) across each.
NORTH, WEST, SOUTH, EAST = range(4)
STEPS = np.array([(0, -1), (-1, 0), (0, 1), (1, 0)], np.int8)

#: Gives the rows from `start` up to `stop` of a raster, with NaN where it has no value.
Rows = Callable[[int, int], np.ndarray]


@dataclass(frozen=True, eq=False)
class Borders:
    """The rings of every connected part of every level's ground.

    Parts are numbered from 0, lower levels first. `rings.features` is each ring's part, in order, and a part's
    outer ring comes before its holes. `parents` has for each part the one that holds it a level down, or -1.
    `inland` is false at the vertices that only follow the edge of the raster or of its NoData.
    """

    rings: Contours
    inland: np.ndarray
    parents: np.ndarray

    @property
    def levels(self) -> np.ndarray:
        """The level of each part."""
        return np.asarray(self.rings.levels[offsets(np.bincount(self.rings.features))[:-1]])

    def lines(self) -> Contours:
        """The rings without their stretches along an edge: the contours."""
        rings = self.rings
        sizes, first = rings.counts - 1, rings.starts[:-1]
        # An open ring is turned to start on the edge, so that no line is cut where the ring happens to close.
        edge = np.append(np.flatnonzero(~self.inland), len(self.inland))
        turn = np.minimum(edge[np.searchsorted(edge, first)] - first, sizes)
        owners = rings.owners
        order = first[owners] + (np.arange(len(owners)) + (turn - first)[owners]) % sizes[owners]
        kept = np.flatnonzero(self.inland[order])
        heads = np.flatnonzero((np.diff(kept, prepend=-2) > 1) | (np.diff(owners[kept], prepend=-1) > 0))
        ring = owners[kept[heads]]
        lines = Contours(rings.xy[order[kept]], np.append(heads, len(kept)), rings.features[ring], rings.levels[ring])
        return lines.take(lines.counts > 1)


def expected_vertices(contours: Contours, grid: Grid, levels: int) -> int:
    """About how many vertices the borders of `levels` levels have, if they run as `contours` do."""
    cuts = 0.0
    joined = np.ones(len(contours.xy), bool)
    joined[contours.starts[1:] - 1] = False
    for start in range(0, len(joined), STRIP):
        xy = np.clip(contours.xy[start : start + STRIP + 1], (grid.west, grid.south), (grid.east, grid.north))
        within = ((xy > (grid.west, grid.south)) & (xy < (grid.east, grid.north))).any(axis=1)
        drawn = joined[start : start + len(xy) - 1] & (within[:-1] | within[1:])
        cuts += np.abs(np.diff(xy, axis=0)[drawn]).sum() / grid.cell
    return int(levels * (cuts / len(np.unique(contours.levels)) + grid.rows + grid.cols))


def trace(read: Rows, grid: Grid, levels: np.ndarray, progress: Progress = silent, stepped: bool = False) -> Borders:
    """The borders of a raster at ascending `levels`, interpolated between the cells' centres.

    Those of a `stepped` raster run midway between cells, and join only cells that share a side.
    """
    levels = np.asarray(levels, float)
    keys, following, reach, inland, corner = _crossings(read, grid, levels, stepped, span(progress, 0, 0.6))
    if not len(keys):
        return Borders(Contours.from_lines([]), np.empty(0, bool), np.empty(0, int))
    progress(0.65)
    count, ring = connected_components(_graph(following), connection="strong")
    progress(0.7)
    heads = np.empty(count, np.int64)
    heads[ring[::-1]] = np.arange(len(ring))[::-1]
    part, parents, hole = _nesting(keys, ring, heads, len(levels))
    progress(0.8)
    ranked = np.lexsort((hole, part))
    order = _walk(following, heads[ranked])
    sizes = np.bincount(ring)[ranked]
    del following, ring
    progress(0.9)

    # Each crossing gives a vertex, and one more if a corner follows it. Each ring ends with its first vertex again.
    repeats = 1 + corner[order].astype(np.int8)
    last = np.cumsum(sizes) - 1
    repeats[last] += 1
    places = offsets(repeats)
    starts = places[offsets(sizes)]
    xy, drawn = np.empty((places[-1], 2)), np.empty(places[-1], bool)
    after = np.roll(order, -1)
    after[last] = heads[ranked]
    for start in range(0, len(order), STRIP):
        progress(0.9 + 0.1 * start / len(order))
        this, then, at = (values[start : start + STRIP] for values in (order, after, places[:-1]))
        cell, side = np.divmod(keys[this] // len(levels), 4)
        cells = np.column_stack(np.divmod(cell, grid.cols)[::-1]) + STEPS[side] * reach[this, None]
        xy[at], drawn[at] = grid.to_map(cells), inland[this]
        bend = corner[this]
        xy[at[bend] + 1] = grid.to_map(cells[bend] + STEPS[(side[bend] + 1) % 4] * reach[then[bend], None])
        drawn[at[bend] + 1] = inland[this[bend]] | inland[then[bend]]
    xy[starts[1:] - 1], drawn[starts[1:] - 1] = xy[starts[:-1]], drawn[starts[:-1]]
    return Borders(Contours(xy, starts, part[ranked], levels[keys[heads[ranked]] % len(levels)]), drawn, parents)


def _crossings(read: Rows, grid: Grid, levels: np.ndarray, stepped: bool, progress: Progress) -> list[np.ndarray]:
    """Every place where a level's border passes between a high cell and its neighbour.

    For each: its key, (cell * 4 + side) * levels + level, in ascending order; the index of the next one along the
    border; its distance from the cell's centre; whether the neighbour has a value; whether a corner follows.
    """
    found, total, height = [], 0, max(STRIP // grid.cols, 1)
    for top in range(0, grid.rows, height):
        progress(top / grid.rows)
        bottom = min(top + height, grid.rows)
        margins = (int(top == 0), int(bottom == grid.rows)), (1, 1)
        values = np.pad(read(max(top - 1, 0), min(bottom + 1, grid.rows)), margins, constant_values=np.nan)
        # A Float32 cell that holds a level must count as reaching it, however the level was rounded.
        rounded = levels.astype(values.dtype)
        rank = np.where(np.isnan(values), 0, np.searchsorted(rounded, values, "right")).astype(np.int32)
        beside = rank[:-2, 1:-1], rank[1:-1, :-2], rank[2:, 1:-1], rank[1:-1, 2:]
        cell, side = np.divmod(np.flatnonzero(np.stack([rank[1:-1, 1:-1] > other for other in beside], -1)), 4)

        # For each side of a cell that drops to its neighbour, for each level passed on the way: one crossing.
        padded_step, step = STEPS @ np.array([1, grid.cols + 2]), STEPS @ np.array([1, grid.cols])
        here = cell + cell // grid.cols * 2 + grid.cols + 3
        values, rank = values.ravel(), rank.ravel()
        floor = rank[here + padded_step[side]]
        drops = rank[here] - floor
        total += int(drops.sum())
        if total > MOST_VERTICES:
            raise InputError(
                f"The outlines would have more than {MOST_VERTICES:,} vertices. "
                "Use a larger cell size, a smaller extent or fewer levels."
            )
        level = ranges(floor, drops)
        cell, side, here = (np.repeat(each, drops) for each in (cell + top * grid.cols, side, here))
        onward = (side + 1) % 4
        across, ahead = here + padded_step[side], here + padded_step[onward]
        diagonal = ahead + padded_step[side]

        high, low = values[here].astype(float), values[across]
        inland, joined = ~np.isnan(low), rank[ahead] > level
        reach = np.full(len(level), 0.5)
        if not stepped:
            reach[inland] = np.clip((high - rounded[level]) / (high - low), CLEARANCE, 1 - CLEARANCE)[inland]
            # At a saddle, the mean of the four cells says whether the two high ones are one piece of ground.
            joined |= (high + values[diagonal]) + (low.astype(float) + values[ahead]) >= 4.0 * rounded[level]
        inward = joined & (rank[diagonal] > level)
        straight = ~inward & (rank[ahead] > level)
        next_cell = cell + (inward | straight) * step[onward] + inward * step[side]
        next_side = np.where(inward, (side + 3) % 4, np.where(straight, side, onward))
        corner = ~inward & ~straight & np.isnan(values[diagonal]) & (~inland | np.isnan(values[ahead]))
        keys = [(c * 4 + s) * len(levels) + level for c, s in ((cell, side), (next_cell, next_side))]
        found.append((*keys, reach, inland, corner))
    result = [np.concatenate(column) for column in zip(*found)]
    progress(1)
    result[1] = np.searchsorted(result[0], result[1]).astype(np.int32)
    return result


def _graph(following: np.ndarray) -> csr_matrix:
    size = len(following)
    return csr_matrix((np.ones(size), following, np.arange(size + 1, dtype=np.int32)), (size, size))


def _walk(following: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """The members of all cycles in order: each is cut before its head and led on to the next head."""
    onward = np.arange(len(following), dtype=np.int32)
    onward[heads] = np.roll(heads, -1)
    return np.asarray(breadth_first_order(_graph(onward[following]), heads[0], return_predecessors=False))


def _nesting(
    keys: np.ndarray, ring: np.ndarray, heads: np.ndarray, levels: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part of each ring, the parent of each part, and whether each ring is a hole.

    Going west from any cell, the first border of a level that is met belongs to the part that holds the cell.
    """
    west = np.flatnonzero(keys // levels % 4 == WEST)
    cells = keys[-1] // (4 * levels) + 1
    places = keys[west] % levels * cells + keys[west] // (4 * levels)
    order = np.argsort(places, kind="stable")
    places, met = places[order], ring[west[order]]

    level = keys[heads] % levels
    cell, side = np.divmod(keys[heads] // levels, 4)
    own, below = (met[np.searchsorted(places, k * cells + cell, "right") - 1] for k in (level, level - 1))
    count, part = connected_components(_graph(own), directed=False)
    # A ring's first crossing is its northernmost: there a hole has its high ground to the north.
    hole = side == SOUTH
    outer = np.flatnonzero(~hole)
    outer = outer[np.lexsort((cell[outer], level[outer]))]
    number = np.empty(count, np.int64)
    number[part[outer]] = np.arange(count)
    part = number[part]
    return part, np.where(level[outer] > 0, part[below[outer]], -1), hole
