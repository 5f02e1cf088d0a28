"""Burning (rasterising) lakes and lines: which nodes of a window they cover.

The surface and the drainage both ask here, so they agree on every cell. Places are in cells (see `pyramid.window`).
"""

from __future__ import annotations

import numpy as np

from ..geometry.areas import rasterise_polygons
from ..geometry.stations import interpolate_at
from ..pyramid.intersections import passages
from ..pyramid.window import Window
from .constraints import HeightPoints


def lake_levels(shores: HeightPoints, window: Window) -> np.ndarray:
    """For each node, as a flat array, the level of the `shores` that wind round it, or NaN on dry land.

    Where lakes overlap, the lower one counts.
    """
    if not len(shores):
        return np.full(window.size, np.nan)
    xy, segment = np.column_stack(window.local(shores.x, shores.y)), np.flatnonzero(shores.joined)
    # Each level is filled by itself, so that the shores of two overlapping lakes do not cancel.
    levels, rank = np.unique(shores.z, return_inverse=True)
    lake = rasterise_polygons(xy[segment], xy[segment + 1], rank[segment], window.shape)
    return np.asarray(np.append(levels, np.nan)[lake.ravel()])


def cells_along(lines: HeightPoints, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Each passage of `lines` through a cell of `window`, in order along the lines.

    The first array has a row for each, with the stations at which the line enters and leaves the cell. The second has
    the cell, as a flat index.
    """
    stations = passages(lines.x, lines.y, lines.joined, window)
    x, y = (interpolate_at(values, stations.mean(axis=1)) for values in (lines.x, lines.y))
    col, row = np.floor(np.array(window.local(x, y)) + 0.5).astype(np.int64)
    inside = (col >= 0) & (col < window.cols) & (row >= 0) & (row < window.rows)
    return stations[inside], (row * window.cols + col)[inside]
