"""The outlines of a surface at given levels, and the limit on their size.

`core.geometry.tracing` holds all the vertices at once, so their number is limited. It is estimated from the map's own
contours, so that a run can be refused before any grid is computed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.geometry import Borders, Contours, Grid, tracing
from ...core.progress import Progress, silent
from ..about import tr
from ..reading.grid import LIMIT_MARGIN, OutputLimit
from .rasters import WrittenRaster, row_reader


def vertex_limit(contours: Contours, levels: int, cure: Callable[[int], str] = lambda _: "") -> OutputLimit:
    """The limit on the outlines of that many `levels`. `cure` words a way to have no more levels than it is given."""

    def load(grid: Grid) -> float:
        return tracing.expected_vertices(contours, grid, levels) / tracing.MAX_TRACED_VERTICES

    def refusal(grid: Grid) -> str:
        message = tr(
            "The outlines of {levels:,} levels would have about {vertices:,} vertices, and the limit is {limit:,}."
        )
        vertices = tracing.expected_vertices(contours, grid, levels)
        problem = message.format(levels=levels, vertices=vertices, limit=tracing.MAX_TRACED_VERTICES)
        most_levels = int(levels * tracing.MAX_TRACED_VERTICES / (LIMIT_MARGIN * vertices))
        return f"{problem} {cure(most_levels)}".strip()

    return OutputLimit(load, refusal)


def borders(surface: np.ndarray | Path, grid: Grid, levels: np.ndarray, progress: Progress = silent) -> Borders:
    """The borders at ascending `levels` of an array, with NaN for NoData, or of a raster file, read in strips."""
    if isinstance(surface, np.ndarray):
        return tracing.trace(lambda start, stop: surface[start:stop], grid, levels, progress)
    with row_reader(surface) as read_rows:
        return tracing.trace(read_rows, grid, levels, progress)


def borders_within(dem: WrittenRaster, grid: Grid, levels: np.ndarray, flatness: float, progress: Progress) -> Borders:
    """The same for a DEM that may end in a flat at one of the `levels`, as at a sea that its minimum holds at 0.

    No ground lies beyond such a level, so its contour is traced `flatness` short of it, round the edge of the flat.
    """
    flatness = min(flatness, np.diff(levels).min(initial=dem.high - dem.low) / 4)
    traced = np.where(np.abs(levels - dem.low) < flatness, dem.low + flatness, levels)
    traced = np.where(np.abs(levels - dem.high) < flatness, dem.high - flatness, traced)
    found = borders(dem.path, grid, traced, progress)
    return replace(found, rings=replace(found.rings, levels=levels[np.searchsorted(traced, found.rings.levels)]))
