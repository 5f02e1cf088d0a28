"""The nodes that lie in a lake, and the cells that a stream runs through."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constraints import HeightPoints
from ..geometry.areas import fill
from ..geometry.stations import at
from ..pyramid.intersections import GRAZING, passages
from ..pyramid.window import HALO, Window

#: Share of the fall between two cells of a stream that either may give up to meet a spot height.
PLAY = 0.45


def flooded(rings: HeightPoints, window: Window) -> np.ndarray:
    """For each node, the level of the `rings` that wind round it, or NaN. Where lakes overlap, the lower one's."""
    if not len(rings):
        return np.full(window.size, np.nan)
    xy, segment = np.column_stack(window.local(rings.x, rings.y)), np.flatnonzero(rings.joined)
    levels, rank = np.unique(rings.z, return_inverse=True)
    return np.asarray(
        np.append(levels, np.nan)[fill(xy[segment], xy[segment + 1], rank[segment], window.shape).ravel()]
    )


@dataclass(frozen=True, eq=False)
class Channel:
    """The cells that the streams run through. Their heights never rise downstream, wherever each lies in its range."""

    cells: np.ndarray
    heights: np.ndarray
    low: np.ndarray
    high: np.ndarray


def channel(streams: HeightPoints, window: Window) -> Channel:
    stations = passages(streams.x, streams.y, streams.joined, window)
    if not len(stations):
        return Channel(np.empty(0, int), *np.empty((3, 0)))

    # Each passage through a cell gives it the height halfway along. A cell with several takes the lowest.
    x, y = (at(values, stations.mean(axis=1)) for values in (streams.x, streams.y))
    col, row = np.floor(np.array(window.local(x, y)) + 0.5).astype(int)
    inside = (col >= 0) & (col < window.cols) & (row >= 0) & (row < window.rows)
    stations, node = stations[inside], (row * window.cols + col)[inside]
    z = at(streams.z, stations).mean(axis=1)
    order = np.argsort(z, kind="stable")
    cells, lowest, cell = np.unique(node[order], return_index=True, return_inverse=True)
    heights, cell = z[order[lowest]], cell[np.argsort(order)]

    # The cells below a shared one follow it down, as far as a tile can see.
    (x0, x1), (y0, y1) = at(streams.x, stations).T, at(streams.y, stations).T
    follows = np.flatnonzero(np.hypot(x0[1:] - x1[:-1], y0[1:] - y1[:-1]) < 10 * GRAZING)
    above, below = cell[follows], cell[follows + 1]
    for _ in range(HALO * 3 // 4):
        rising = heights[below] > heights[above]
        if not rising.any():
            break
        np.minimum.at(heights, below[rising], heights[above[rising]])

    # A cell may go nearly halfway to its neighbours up and down the stream. One at an end or a confluence stays put.
    rise, fall = np.full((2, len(cells)), np.inf)
    np.minimum.at(rise, below, np.maximum(heights[above] - heights[below], 0))
    np.minimum.at(fall, above, np.maximum(heights[above] - heights[below], 0))
    free = np.isfinite(rise + fall)
    free[cell[np.setdiff1d(np.arange(len(cell)), np.intersect1d(follows, follows + 1))]] = False
    return Channel(cells, heights, heights - np.where(free, PLAY * fall, 0), heights + np.where(free, PLAY * rise, 0))
