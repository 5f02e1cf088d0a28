"""What the map says must stay: the other layers, and the depressions that are real.

- Spot heights and streams are never lowered. A bank over which water would leave a stream is raised.
- A lake is an outlet, and stays exactly level. If a stream leaves it, the rest of its shore is kept above the water.
- A breakline is lowered only where a spill path crosses it. So an embankment gets a notch one cell wide, as a culvert.
- A depression is kept if a contour closes it, or a spot height lies near its bottom. Its lowest cell becomes an outlet.
  A ring that holds no cell's centre keeps no depression, and nor does a contour that is not closed.

Every other sink is spurious, and is breached, unless `barriers` forbids the cut.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..columns import pair_keys
from ..constraints.burning import cells_along, lake_levels
from ..constraints.constraints import Constraints, HeightPoints
from ..contours.contour_map import ContourMap
from ..geometry.areas import FILL_ROWS, next_in_ring, row_crossings, signed_areas
from ..geometry.lines import Lines, offsets, ranges
from ..pyramid.cell_contours import NUDGE
from ..pyramid.window import Window
from .dem import BANK, HELD, OUTLET, SCAN_CELLS, FlaggedDem
from .flow import FlowLines, SpillPoints

#: A cell with less than this bilinear weight in the height at a spot is free to move.
MIN_SPOT_WEIGHT = 0.01
#: The slope from a stream down to its bank, at most, as a share of the stream's own. Below 1, D8 keeps to the stream.
MAX_ESCAPE_SLOPE_SHARE = 0.9
#: A spot marks a depression if it lies at most this share of the depression's depth above the bottom.
MAX_SPOT_ABOVE_BOTTOM = 0.25
#: A cell just outside a ring that lies at most this many intervals below it is a leak, and not a valley of its own.
MAX_LEAK_DEPTH = 0.05


@dataclass(frozen=True, eq=False)
class ProtectedCells:
    """The cells of the other layers."""

    #: Those that make up the height at a spot.
    spots: np.ndarray
    #: Those of a lake that lie beside dry land.
    lake_edges: np.ndarray
    breaklines: np.ndarray
    #: All of those, and the cells of the streams.
    cells: np.ndarray


@dataclass(frozen=True, eq=False)
class _RingRuns:
    """The cells inside some rings, as runs along the rows. The runs are sorted by ring, and then by cell."""

    #: The ring that each run lies in.
    ring: np.ndarray
    #: Its first cell.
    start: np.ndarray
    #: The cell after its last.
    stop: np.ndarray


# Spot heights, streams, lakes and breaklines


def protect_layers(dem: FlaggedDem, constraints: Constraints) -> ProtectedCells:
    """Flag the cells of the other layers, and raise the banks of streams and lakes, in place."""
    lake_edges = _flag_lakes(dem, constraints.shores)
    spots = _spot_cells(dem, constraints.spots)
    streams = _line_cells(dem, constraints.streams)
    breaklines = _line_cells(dem, constraints.breaklines)
    dem.flags[spots] |= HELD
    dem.flags[streams] |= HELD
    dem.flags[breaklines] |= BANK
    _raise_banks(dem, streams, lake_edges)
    return ProtectedCells(spots, lake_edges, breaklines, np.concatenate([spots, streams, breaklines, lake_edges]))


def _in_cells(dem: FlaggedDem, points: HeightPoints) -> HeightPoints:
    """`points` with their places as column and row, nudged as for the surface, so that both burn the same cells."""
    col, row = (dem.grid.to_cells(points.xy) + NUDGE).T
    return replace(points, x=col, y=row)


def _spot_cells(dem: FlaggedDem, spots: HeightPoints) -> np.ndarray:
    """The cells from which the height at each of `spots` is interpolated: up to four for each."""
    x, y = dem.grid.to_cells(spots.xy).T
    col = np.floor(x) + [[0], [1], [0], [1]]
    row = np.floor(y) + [[0], [0], [1], [1]]
    counted = (1 - np.abs(x - col)) * (1 - np.abs(y - row)) >= MIN_SPOT_WEIGHT
    return np.unique(dem.cells_at(row[counted], col[counted]))


def _line_cells(dem: FlaggedDem, lines: HeightPoints) -> np.ndarray:
    """The cells that `lines` run through."""
    # A row and a column more, so that lines are also cut at the far sides of the grid's last cells.
    window = Window(0, 0, 0, dem.grid.rows + 1, dem.grid.cols + 1, dem.grid.stretch)
    _, nodes = cells_along(_in_cells(dem, lines), window)
    return np.unique(dem.cells_at(*np.divmod(nodes, window.cols)))


def _flag_lakes(dem: FlaggedDem, shores: HeightPoints) -> np.ndarray:
    """Make every cell of a lake an outlet, and return those that lie beside dry land."""
    if not shores.joined.any():
        return np.empty(0, np.int64)
    grid = dem.grid
    shores = _in_cells(dem, shores)
    edges = []
    for row in range(0, grid.rows, FILL_ROWS):
        dem.tick()
        # The strips overlap, so that each row is seen once with the rows on both sides of it.
        top = max(row - 1, 0)
        strip = Window(0, top, 0, min(FILL_ROWS + 2, grid.rows - top), grid.cols, grid.stretch)
        wet = ~np.isnan(lake_levels(shores, strip)).reshape(strip.shape)
        dem.view(dem.flags, top, 0, strip.shape)[wet] |= OUTLET
        # The dry land, dilated by a square of three cells: first along the columns, then along the rows.
        dry = np.pad(~wet, 1)
        near_dry = dry[:-2] | dry[1:-1] | dry[2:]
        near_dry = near_dry[:, :-2] | near_dry[:, 1:-1] | near_dry[:, 2:]
        edge_row, edge_col = np.nonzero(wet & near_dry)
        edges.append(dem.cells_at(edge_row + top, edge_col))
    return np.unique(np.concatenate(edges))


def _raise_banks(dem: FlaggedDem, streams: np.ndarray, lake_edges: np.ndarray) -> None:
    """Flag the banks, and raise those over which water would escape, no further than to just above their bands."""
    streams = streams[~dem.flagged(streams, OUTLET)]
    stream_banks, stream_needs = _stream_banks(dem, streams)
    lake_banks, lake_needs = _lake_banks(dem, lake_edges, streams)
    banks = np.append(stream_banks, lake_banks)
    dem.flags[banks] |= BANK

    movable = ~dem.flagged(banks, HELD)
    banks = banks[movable]
    needed = np.append(stream_needs, lake_needs)[movable].astype(dem.z.dtype)
    np.maximum.at(dem.z, banks, dem.just_above(np.minimum(needed, dem.band(dem.z[banks]).ceiling)))


def _stream_banks(dem: FlaggedDem, streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dry neighbours of the cells `streams`, and the height that each must pass for D8 flow to keep to them."""
    z = dem.z
    distances = dem.d8_distances[:, None]
    neighbours = dem.neighbours(streams)
    wet = np.isin(neighbours, streams) | dem.flagged(neighbours, OUTLET)
    stream_slope = np.where(wet, (z[streams] - z[neighbours]) / distances, -np.inf).max(axis=0)
    # A stream's last cell has no banks: its water has to find its own way on. Nor has one that drops into NoData.
    is_bank = ~wet & (stream_slope >= 0) & (stream_slope < np.inf)
    needed = z[streams] - MAX_ESCAPE_SLOPE_SHARE * np.where(is_bank, stream_slope, 0) * distances
    return neighbours[is_bank], needed[is_bank]


def _lake_banks(dem: FlaggedDem, lake_edges: np.ndarray, streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The dry neighbours of the lakes that a stream leaves, and the lake's level at each."""
    level = dem.z[lake_edges]
    neighbours = dem.neighbours(lake_edges)
    is_stream = np.isin(neighbours, streams)
    at_outflow = (is_stream & (dem.z[neighbours] < level)).any(axis=0)
    # A lake is known by its level.
    lake_has_outflow = np.isin(level, level[at_outflow])
    is_bank = lake_has_outflow & ~is_stream & ~dem.flagged(neighbours, OUTLET)
    return neighbours[is_bank], np.broadcast_to(level, neighbours.shape)[is_bank]


# Depressions that a contour closes


def keep_closed_depressions(dem: FlaggedDem, contour_map: ContourMap) -> np.ndarray:
    """Seal each ring that has its low side within, and make its lowest cell an outlet, in place. Returns those cells.

    A lowest cell that lies in a lake, or from which water runs on, is left out.
    """
    closed = np.flatnonzero(contour_map.contours.closed)
    rings = contour_map.contours.take(closed)
    # An anticlockwise ring has its inside on its left.
    rings = rings.take((signed_areas(rings) > 0) != contour_map.sides.high_on_left[closed])
    if not len(rings):
        return np.empty(0, np.int64)
    xy = dem.grid.to_cells(rings.xy) + NUDGE
    inside = _runs_inside(dem, Lines(xy, rings.starts, rings.features))
    if not len(inside.ring):
        return np.empty(0, np.int64)
    levels = dem.scaled(rings.levels)
    _seal_leaks(dem, rings, levels, inside)
    lowest = _lowest_cells(dem, levels, inside)
    bottoms = lowest[(dem.z[lowest] <= dem.lowest_neighbour(lowest)) & ~dem.flagged(lowest, OUTLET)]
    dem.flags[bottoms] |= OUTLET
    return np.asarray(bottoms)


def _runs_inside(dem: FlaggedDem, rings: Lines) -> _RingRuns:
    """The cells whose centres lie inside each of `rings`, which are given in cells. A cell may lie in several."""
    segment, row, x = row_crossings(rings.xy, rings.xy[next_in_ring(rings)], np.arange(dem.grid.rows))
    col = np.clip(np.ceil(x), 0, dem.grid.cols).astype(np.int64)
    cell = pair_keys(row + 1, col + 1, dem.width)
    ring = rings.owners[segment]
    # Along a row, a ring's crossings enter and leave it by turns.
    order = np.lexsort((cell, ring))
    entering, leaving = order[::2], order[1::2]
    filled = cell[entering] < cell[leaving]
    return _RingRuns(ring[entering[filled]], cell[entering[filled]], cell[leaving[filled]])


def _seal_leaks(dem: FlaggedDem, rings: Lines, levels: np.ndarray, inside: _RingRuns) -> None:
    """Raise the cells beside `rings` to just above their `levels`, if they lie on it, or outside and a little below it.

    Water would otherwise leave through them before the depression is full to its contour.
    """
    z = dem.z
    crossed, ring = dem.edges_crossed_by(rings)
    cells = np.append(crossed.node, crossed.other)
    ring = np.tile(ring, 2)

    depth = levels[ring] - z[cells]
    tolerance = dem.level_tolerance + dem.epsilon(levels.astype(z.dtype))[ring]
    shallow = np.flatnonzero((depth >= -tolerance) & (depth <= MAX_LEAK_DEPTH * dem.interval))
    cells, ring = cells[shallow], ring[shallow]
    on_level = depth[shallow] <= tolerance[shallow]

    # For each cell, the last run of its ring that starts at or before it.
    run = np.searchsorted(pair_keys(inside.ring, inside.start, len(z)), pair_keys(ring, cells, len(z)), "right") - 1
    is_inside = (run >= 0) & (inside.ring[run] == ring) & (cells < inside.stop[run])
    leaks = (on_level | ~is_inside) & ~dem.flagged(cells, OUTLET | HELD)
    np.maximum.at(z, cells[leaks], dem.just_above(levels[ring[leaks]].astype(z.dtype)))


def _lowest_cells(dem: FlaggedDem, levels: np.ndarray, inside: _RingRuns) -> np.ndarray:
    """The lowest cell in each ring, if it lies below the ring's level. On a flat floor, a cell in its middle."""
    run_minimum = _run_minima(dem.z, inside.start, inside.stop)
    ring_minimum = np.full(len(levels), np.inf)
    np.minimum.at(ring_minimum, inside.ring, run_minimum)
    # Of the runs that hold their ring's minimum take the middle one, and in that the middle one of the lowest cells.
    runs = np.flatnonzero((run_minimum == ring_minimum[inside.ring]) & (run_minimum < levels[inside.ring]))
    runs = runs[_middle_of_each(inside.ring[runs])]
    counts = inside.stop[runs] - inside.start[runs]
    cells = ranges(inside.start[runs], counts)
    run = np.repeat(runs, counts)
    lowest = dem.z[cells] == run_minimum[run]
    return np.unique(cells[lowest][_middle_of_each(run[lowest])])


def _run_minima(z: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The least of `z[start:stop]` for each run, NoData aside. Infinity for a run that is all NoData."""
    # `reduceat` also reduces the gaps between the runs. In sorted order those add up to one pass at most.
    order = np.argsort(start)
    minima = np.empty(len(start), z.dtype)
    minima[order] = np.minimum.reduceat(z, np.column_stack([start, stop])[order].ravel())[::2]
    # The runs with NoData are done again without it, in batches that bound the memory.
    with_nodata = np.flatnonzero(minima == -np.inf)
    batches = (stop[with_nodata] - start[with_nodata]).sum() // SCAN_CELLS + 1
    for runs in np.array_split(with_nodata, batches):
        counts = stop[runs] - start[runs]
        heights = z[ranges(start[runs], counts)]
        minima[runs] = np.minimum.reduceat(np.where(heights > -np.inf, heights, np.inf), offsets(counts)[:-1])
    return minima


def _middle_of_each(groups: np.ndarray) -> np.ndarray:
    """The index of the middle item of each group, for sorted `groups`."""
    _, first, counts = np.unique(groups, return_index=True, return_counts=True)
    return np.asarray(first + counts // 2)


# Depressions that a spot height marks


def keep_marked_depressions(dem: FlaggedDem, flow: FlowLines, spills: SpillPoints, spots: np.ndarray) -> np.ndarray:
    """Make an outlet, in place, of the bottom of each sink that one of the cells `spots` marks. Returns those bottoms.

    A spot marks a sink if it lies near the bottom: where that is at 93 m and the spill height is 95 m, up to 93.5 m.
    It also does if it lies below the sink's base level, as the sink could then drain only by being filled over it.
    """
    spot_z, sink = _spots_in_sinks(dem, flow, spills, spots)
    bottoms = flow.cells[spills.pits[sink]]
    bottom_z = dem.z[bottoms]
    near_bottom = spot_z - bottom_z <= MAX_SPOT_ABOVE_BOTTOM * (spills.spill_height[sink] - bottom_z)
    marked = np.unique(bottoms[near_bottom | (spot_z < spills.base_level[sink])])
    dem.flags[marked] |= OUTLET
    return marked


def spill_heights_over(dem: FlaggedDem, flow: FlowLines, spills: SpillPoints, cells: np.ndarray) -> np.ndarray:
    """The spill heights of the sinks that hold one of the `cells`. Raising their floors would move those."""
    _, sink = _spots_in_sinks(dem, flow, spills, cells)
    return np.asarray(spills.spill_height[sink])


def _spots_in_sinks(
    dem: FlaggedDem, flow: FlowLines, spills: SpillPoints, spots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the cells `spots` that lies below its basin's spill height: its height, and its sink in `spills`."""
    spill_height = np.full(len(flow.cells), -np.inf)
    spill_height[spills.pits] = spills.spill_height
    basin = flow.basin[np.searchsorted(flow.cells, spots)]
    submerged = dem.just_above(dem.z[spots]) + dem.level_tolerance < spill_height[basin]
    return dem.z[spots[submerged]], np.searchsorted(spills.pits, basin[submerged])
