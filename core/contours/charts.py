"""Sea charts, whose depth contours break off and leave both land and open water blank.

Quays (`bridges_along_quays`). At a quay or a steep bank there is room for only one line, so the deeper contours break
off beside a shallower one. The open water would then face the shallow line through the gap, and be taken for shallow
itself. So the deeper lines are carried on, just beside the shallow one. The rules are our own.

Land and open water (`land_and_water`). The lines seldom close the two off from each other, so a flood fill would
leak. Instead each place goes with the sides of the lines that a random walk from it reaches first, since few walks slip
through a gap. That is random walker segmentation (Grady 2006): Laplace's equation, with the lines as its boundary.

All lines here are on a plane, and their levels are depths.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from ..columns import Columns
from ..geometry.crossings import crossings_between
from ..geometry.grid import Grid
from ..geometry.lines import Contours, Lines, gathered, offsets, ranges
from ..geometry.nearest import LineLocator
from ..geometry.stations import densify, interpolate_at, left_offsets
from .joining import FREE, Bridges, LinkedPieces, end_vertices, join

#: Contour spacings within which an end runs into a shallower line, its *host*.
HOST_REACH = 4.0
#: Contour spacings between the two lines where they run together: enough to keep their order, too little to see.
HOST_OFFSET = 1e-3
#: The longest segment there, in contour spacings, so that a vertex of the host lies near each end.
HOST_SEGMENT = 0.25
#: How far an end runs before it meets its host, in its distances from it. The second is for where the first crosses.
APPROACH_LENGTHS = (3.0, 0.0)
#: The share of a gap that must lie open to the water. Where deeper lines pass it, a level was just omitted.
MIN_OPEN_SHARE = 0.7

#: Most cells along the grid of the random walk, and most to a contour spacing.
WALK_CELLS, WALK_CELLS_PER_SPACING = 640, 10
#: The walk is on every so many cells,
WALK_STRIDE = 3
#: and ends within this many cells of a line: a wall that it cannot leap.
WALL_CELLS = WALK_STRIDE + 1
#: Water is surely open where this share of the walks reach the deepest contour, and surely not at a half or less.
SURELY_OPEN_SHARE = 0.8
#: The chance that a walk is lost at a step. It only keeps the equations of a closed pocket solvable.
LOST_WALK_CHANCE = 1e-9


@dataclass(frozen=True, eq=False)
class _EndsByHost(Columns):
    """Free ends that lie on the deep side of a host."""

    #: The number of each end, as in `joining`, and its place (x, y).
    end: np.ndarray
    xy: np.ndarray
    #: The nearest vertex of a host, and the distance to it.
    vertex: np.ndarray
    distance: np.ndarray


def bridges_along_quays(lines: Contours, free: np.ndarray, deep_on_left: np.ndarray, spacing: float) -> Bridges:
    """The curves that carry on a chart's `lines` beside shallower ones. `free` says which ends meet no other.

    Shallow levels go first, so that a line which has been carried on can be the host of the next.
    """
    # Turn all lines so that the deep water is on their left. That swaps the two ends of some.
    swapped = np.repeat(~deep_on_left, 2)
    drawn = _reversed(lines, ~deep_on_left)
    drawn_free = free[np.arange(len(free)) ^ swapped]
    pieces = LinkedPieces(drawn, np.full(len(free), FREE))

    for level, approach in product(np.unique(lines.levels)[1:], APPROACH_LENGTHS):
        still_free = drawn_free & (pieces.partner[: len(free)] == FREE)
        ends = np.flatnonzero(still_free & np.repeat(lines.levels == level, 2))
        if len(ends) < 2:
            continue
        joined = join(pieces.contours, pieces.partner)
        whole = _reversed(joined.contours, joined.ends[::2] % 2 == 1)
        hosts = densify(whole.take(whole.levels < level), HOST_SEGMENT * spacing)
        found = _bridges_beside(hosts, ends, drawn.xy[end_vertices(drawn)[ends]], spacing, approach)
        if not len(found):
            continue
        curves = Contours(found.curves.xy, found.curves.starts, found.curves.features, np.full(len(found), level))
        kept = _lie_open(curves, drawn.take(drawn.levels >= level), spacing)
        kept[curves.owners[crossings_between(curves, whole).first]] = False
        pieces = pieces.with_bridges(Bridges(found.first[kept], found.second[kept], curves.take(kept)))

    bridged_ends = pieces.partner[len(free) :]
    first, second = (bridged_ends ^ swapped[bridged_ends]).reshape(-1, 2).T
    return Bridges(first, second, pieces.contours.take(np.arange(len(lines), len(pieces.contours))))


def _reversed(lines: Contours, which: np.ndarray) -> Contours:
    """`lines`, with those of the mask `which` running the other way."""
    starts = np.where(which, lines.starts[1:] - 1, lines.starts[:-1])
    return replace(lines, xy=gathered(lines.xy, starts, lines.counts, which))


def _bridges_beside(hosts: Contours, ends: np.ndarray, xy: np.ndarray, spacing: float, approach: float) -> Bridges:
    """Curves between the `ends`, which lie at `xy`, that follow the deep side of the `hosts`.

    All lines have the deep water on their left. So a gap reaches from a finish to the next start along the host.
    """
    closed = hosts.closed
    # The last vertex of a ring is the same node as its first.
    node = np.arange(len(hosts.xy))
    node[hosts.starts[1:][closed] - 1] = hosts.starts[:-1][closed]
    left = left_offsets(hosts, node)

    distance, nearest = cKDTree(hosts.xy).query(xy)
    on_deep_side = ((xy - hosts.xy[nearest]) * left[nearest]).sum(axis=1) >= 0
    near = _EndsByHost(ends, xy, node[nearest], distance).take((distance < HOST_REACH * spacing) & on_deep_side)
    finish, start = _gaps_along_hosts(near, hosts)

    # For each gap, copy the host's vertices from the one end to the other, a little to their left, and add the ends.
    host = hosts.owners[finish.vertex]
    host_start = hosts.starts[host]
    host_nodes = hosts.counts[host] - closed[host]
    counts = (start.vertex - finish.vertex) % host_nodes + 3
    along = ranges(finish.vertex - host_start - 1, counts) % np.repeat(host_nodes, counts)
    vertex = along + np.repeat(host_start, counts)
    points = hosts.xy[vertex] + HOST_OFFSET * spacing * left[vertex]
    starts = offsets(counts)
    points[starts[:-1]] = finish.xy
    points[starts[1:] - 1] = start.xy

    def clear_of(end: _EndsByHost) -> np.ndarray:
        from_end = np.hypot(*(points - np.repeat(end.xy, counts, 0)).T)
        return np.asarray(from_end >= np.repeat(approach * end.distance, counts))

    # Without the vertices near its ends, a curve meets its host at a slant and not at a right angle.
    kept = clear_of(finish) & clear_of(start)
    kept[starts[:-1]] = kept[starts[1:] - 1] = True
    return Bridges(finish.end, start.end, Lines(points[kept], offsets(kept)[starts], np.arange(len(counts))))


def _gaps_along_hosts(ends: _EndsByHost, hosts: Lines) -> tuple[_EndsByHost, _EndsByHost]:
    """Each finish among `ends` whose next end along its host is a start; and that start."""
    ends = ends.take(np.lexsort((ends.end % 2 == 0, ends.vertex)))
    is_finish = ends.end % 2 == 1
    host = hosts.owners[ends.vertex]
    # Round a ring, the first end follows the last.
    is_last = np.diff(host, append=-1) != 0
    following = np.where(is_last, np.searchsorted(host, host), np.arange(len(host)) + 1)
    opens_gap = is_finish & ~is_finish[following] & (hosts.closed[host] | ~is_last)
    return ends.take(opens_gap), ends.take(following[opens_gap])


def _lie_open(curves: Lines, deeper: Lines, spacing: float) -> np.ndarray:
    """Which `curves` lie open to the water: they do not face the shallow side (the right) of the `deeper` lines."""
    near = LineLocator(deeper, 1, HOST_SEGMENT * spacing, curves.bounds).nearest(curves.xy)
    return np.asarray(np.bincount(curves.owners, near.left | near.end) >= MIN_OPEN_SHARE * curves.counts)


@dataclass(frozen=True, eq=False)
class LandAndWater:
    """What a chart's blank ground is, on the cells of a coarse `grid` over its lines."""

    grid: Grid
    #: How far it lies inland, beyond the shallow side of a contour of 0 or less, in units of y. Negative in the water.
    inland: np.ndarray
    #: How surely it lies beyond the deepest contour, from 0 to 1.
    open_water: np.ndarray

    def is_open_water(self, xy: np.ndarray) -> np.ndarray:
        """Whether each row of (x, y) is open water."""
        col, row = np.clip(np.rint(self.grid.to_cells(xy)), 0, (self.grid.cols - 1, self.grid.rows - 1)).astype(int).T
        return np.asarray(self.open_water[row, col] > 0)

    def on(self, window: Grid, field: np.ndarray) -> np.ndarray:
        """One of the two fields on the cells of a `window`, whose coordinates are the map's own."""
        grid = self.grid
        x = (window.west + (np.arange(window.cols) + 0.5) * window.cell_width) * window.unit_stretch
        y = window.north - (np.arange(window.rows) + 0.5) * window.cell
        rows = interpolate_at(field, np.clip((grid.north - y) / grid.cell - 0.5, 0, grid.rows - 1))
        return interpolate_at(rows.T, np.clip((x - grid.west) / grid.cell - 0.5, 0, grid.cols - 1)).T


def land_and_water(lines: Contours, deep_on_left: np.ndarray, spacing: float) -> LandAndWater:
    """Tell a chart's land from its open water. Its lines lie `spacing` apart on average."""
    west, south, east, north = lines.bounds
    side = max(east - west, north - south)
    cell = np.clip(spacing / WALK_CELLS_PER_SPACING, side / WALK_CELLS, 2 * side / WALK_CELLS)
    grid = Grid(west, north, cell, int((north - south) / cell) + 1, int((east - west) / cell) + 1)
    blank = np.ones(grid.shape, bool)
    col, row = np.rint(grid.to_cells(densify(lines, cell).xy)).astype(int).T
    blank[row.clip(0, grid.rows - 1), col.clip(0, grid.cols - 1)] = False
    distance = ndimage.distance_transform_edt(blank)

    wall = distance <= WALL_CELLS
    wall_xy = grid.to_map(np.argwhere(wall)[:, ::-1])
    near = LineLocator(lines, 1, WALL_CELLS * grid.cell, lines.bounds).nearest(wall_xy)
    depth = lines.levels[near.line]
    on_deep_side = near.left == deep_on_left[near.line]
    dry = ~near.end & ~on_deep_side & (depth <= 0)
    wet = ~near.end & on_deep_side
    seeds = np.zeros((3, *grid.shape))
    seeds[:, wall] = dry, wet, wet & (depth == lines.levels.max())

    coarse = np.s_[..., ::WALK_STRIDE, ::WALK_STRIDE]
    chances = _absorption_chances(wall[coarse], seeds[:2].any(axis=0)[coarse], seeds[coarse])
    places = np.indices(grid.shape) / WALK_STRIDE
    to_shore, to_water, to_deepest = (ndimage.map_coordinates(one, places, order=1, mode="nearest") for one in chances)

    # Beside a line, its side decides: the shallow side is wet unless the line is the shore. Past an end, the walks do.
    land = np.where(wall, seeds[0] > 0, to_shore > to_water)
    land[wall] |= near.end & (to_shore > to_water)[wall]
    open_water = np.clip((to_deepest - 0.5) / (SURELY_OPEN_SHARE - 0.5), 0, 1)
    # It fades out toward the lines, which decide the ground beside them themselves.
    away_from_lines = np.clip(distance / WALL_CELLS - 0.5, 0, 1)
    # A line lies up to a cell from the centres of the cells that it was burnt into.
    inland = ((distance * land - 1) * cell).astype(np.float32)
    return LandAndWater(grid, inland, (open_water * away_from_lines * ~land).astype(np.float32))


def _absorption_chances(wall: np.ndarray, absorbing: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """For each mask in `seeds`, of shape (masks, rows, cols), the chance that a walk from each cell ends in it.

    A walk steps to one of four neighbours. It ends in an `absorbing` cell, and turns back at any other `wall`.
    """
    cells = np.arange(wall.size).reshape(wall.shape)
    one, other = np.hstack([[cells[1:].ravel(), cells[:-1].ravel()], [cells[:, 1:].ravel(), cells[:, :-1].ravel()]])
    source = np.append(one, other)
    target = np.append(other, one)
    # A cell of a reflecting wall takes the mean of the cells beside it, but no walk passes through it.
    allowed = ~absorbing.ravel()[source] & (~wall | absorbing).ravel()[target]
    moves = sparse.csr_matrix((np.ones(allowed.sum()), (source[allowed], target[allowed])), (wall.size, wall.size))
    diagonal = np.where(absorbing.ravel(), 1, np.bincount(source[allowed], minlength=wall.size) + LOST_WALK_CHANCE)
    laplacian = (sparse.diags(diagonal) - moves).tocsc()
    solved = splu(laplacian, "MMD_AT_PLUS_A").solve(seeds.reshape(len(seeds), -1).T)
    return np.asarray(solved.T.reshape(seeds.shape))
