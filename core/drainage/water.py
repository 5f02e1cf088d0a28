"""The cells of the given spot heights, streams and lakes, and the banks that keep the water in them."""

from __future__ import annotations

import numpy as np

from ..constraints.constraints import HeightPoints
from ..geometry.areas import STRIP, fill
from ..geometry.stations import at
from ..pyramid.cell_contours import NUDGE
from ..pyramid.intersections import passages
from ..pyramid.window import Window
from .ground import BANK, HELD, OUTLET, FlaggedDem

#: A cell with less than this share in the height at a spot is free to move.
SLIGHT = 0.01
#: Share of the stream's own slope that the slope from it to a bank may have.
BANK_SLOPE = 0.9


def spot_cells(ground: FlaggedDem, spots: HeightPoints) -> np.ndarray:
    """The cells that make up the height at each of `spots`."""
    x, y = ground.grid.to_cells(spots.xy).T
    col, row = np.floor(x) + [[0], [1], [0], [1]], np.floor(y) + [[0], [0], [1], [1]]
    counted = (1 - np.abs(x - col)) * (1 - np.abs(y - row)) >= SLIGHT
    return np.unique(ground.cells(row[counted], col[counted]))


def line_cells(ground: FlaggedDem, lines: HeightPoints) -> np.ndarray:
    """The cells that `lines` run through."""
    grid = ground.grid
    x, y = (grid.to_cells(lines.xy) + NUDGE).T
    middles = passages(x, y, lines.joined, Window(0, 0, 0, grid.rows + 1, grid.cols + 1, grid.stretch)).mean(axis=1)
    return np.unique(ground.cells(np.floor(at(y + 0.5, middles)), np.floor(at(x + 0.5, middles))))


def mark_lakes(ground: FlaggedDem, shores: HeightPoints) -> np.ndarray:
    """Make every cell of a lake an outlet. The result is those beside dry land."""
    grid, edges = ground.grid, [np.empty(0, np.int64)]
    xy, segment = grid.to_cells(shores.xy) + NUDGE, np.flatnonzero(shores.joined)
    # Each level is filled by itself, as the surface's were: where two lakes overlap, their shores do not cancel.
    labels = np.unique(shores.z, return_inverse=True)[1][segment]
    for row in range(0, grid.rows if len(segment) else 0, STRIP):
        ground.tick()
        top, shape = max(row - 1, 0), (min(STRIP + 2, grid.rows - max(row - 1, 0)), grid.cols)
        wet = fill(xy[segment] - (0, top), xy[segment + 1] - (0, top), labels, shape) >= 0
        ground.window(ground.flags, top, 0, shape)[wet] |= OUTLET
        dry = np.pad(~wet, 1)
        dry = dry[:-2] | dry[1:-1] | dry[2:]
        rows, cols = np.nonzero(wet & (dry[:, :-2] | dry[:, 1:-1] | dry[:, 2:]))
        edges.append(ground.cells(rows + top, cols))
    return np.unique(np.concatenate(edges))


def raise_banks(ground: FlaggedDem, streams: np.ndarray, lakes: np.ndarray) -> None:
    """Raise the cells by which water would leave the `streams`, or a lake that a stream leaves, within their bands.

    `lakes` are the lakes' cells beside dry land.
    """
    z, streams = ground.z, streams[~ground.has(streams, OUTLET)]
    beside = ground.around(streams)
    wet = np.isin(beside, streams) | ground.has(beside, OUTLET)
    slope = np.where(wet, (z[streams] - z[beside]) / ground.distances[:, None], -np.inf).max(axis=0)
    # From a stream's last cell the water has to find its own way.
    banks = ~wet & (slope >= 0) & (slope < np.inf)
    least = (z[streams] - BANK_SLOPE * np.where(banks, slope, 0) * ground.distances[:, None])[banks]
    cells = beside[banks]

    beside = ground.around(lakes)
    flowing = np.isin(beside, streams)
    left = np.isin(z[lakes], z[lakes[(flowing & (z[beside] < z[lakes])).any(axis=0)]])
    shores = left & ~flowing & ~ground.has(beside, OUTLET)
    cells, least = np.append(cells, beside[shores]), np.append(least, np.broadcast_to(z[lakes], beside.shape)[shores])

    ground.flags[cells] |= BANK
    free = ~ground.has(cells, HELD)
    cells, least = cells[free], least[free].astype(z.dtype)
    np.maximum.at(z, cells, ground.above(np.minimum(least, ground.band(z[cells])[1])))
