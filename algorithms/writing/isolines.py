"""The outlines of a surface at given levels, and the limit on their size.

`core.geometry.tracing` holds all the vertices at once, so their number is limited. It is estimated from the map's own
contours, so that a run can be refused before any grid is computed.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.geometry import Contours, Grid, tracing
from ...core.progress import Progress, silent
from ..about import tr
from .rasters import row_reader

#: A cell size chosen for the limit on vertices keeps this factor below it, as their number is only estimated.
VERTEX_MARGIN = 1.3


def cells_within_vertex_limit(contours: Contours, grid: Grid, levels: int) -> int | None:
    """How many cells keep the outlines of that many `levels` within the limit, or None if those of `grid` do.

    The vertices grow with the root of the cells: to halve them takes a quarter of the cells.
    """
    excess = tracing.expected_vertices(contours, grid, levels) / tracing.MAX_TRACED_VERTICES
    return int(grid.rows * grid.cols / (VERTEX_MARGIN * excess) ** 2) if excess > 1 else None


def check_vertex_limit(contours: Contours, grid: Grid, levels: int, cure: str = "") -> None:
    """Refuse that many `levels` if their outlines would pass the limit. `cure` is added to the message."""
    vertices = tracing.expected_vertices(contours, grid, levels)
    if vertices > tracing.MAX_TRACED_VERTICES:
        message = tr(
            "The outlines of {levels:,} levels would have about {vertices:,} vertices, and the limit is {limit:,}. "
            "Use a cell size of {cell:.2g} or more, or a smaller extent. {cure}"
        )
        cell = VERTEX_MARGIN * grid.cell * vertices / tracing.MAX_TRACED_VERTICES
        text = message.format(levels=levels, vertices=vertices, limit=tracing.MAX_TRACED_VERTICES, cell=cell, cure=cure)
        raise InputError(text.strip())


def borders(surface: np.ndarray | Path, grid: Grid, levels: np.ndarray, progress: Progress = silent) -> tracing.Borders:
    """The borders at ascending `levels` of an array, with NaN for NoData, or of a raster file, read in strips."""
    if isinstance(surface, np.ndarray):
        return tracing.trace(lambda start, stop: surface[start:stop], grid, levels, progress)
    with row_reader(surface) as read_rows:
        return tracing.trace(read_rows, grid, levels, progress)
