"""Lines and regions at given levels of a raster or an array, as geometries."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.errors import InputError
from ...core.grid import Grid
from ...core.lines import Contours, Lines, offsets
from ...core.progress import Progress, silent
from ...core.tracing import MOST_VERTICES, Borders, expected_vertices, trace
from ..base import tr

#: WKB's little-endian mark and its codes for geometry types.
LITTLE_ENDIAN, LINE, POLYGON = 1, 2, 3


def refuse_too_many(contours: Contours, grid: Grid, levels: int, cure: str) -> None:
    """Refuse, before any work, outlines that would pass the limit of a tracing."""
    vertices = expected_vertices(contours, grid, levels)
    if vertices > MOST_VERTICES:
        message = tr(
            "The outlines of {levels:,} levels would have about {vertices:,} vertices, and the limit is {limit:,}. "
            "Use a cell size of {cell:.2g} or more, or a smaller extent. {cure}"
        )
        cell = 1.3 * grid.cell * vertices / MOST_VERTICES
        text = message.format(levels=levels, vertices=vertices, limit=MOST_VERTICES, cell=cell, cure=cure)
        raise InputError(text.strip())


def borders(surface: np.ndarray | Path, grid: Grid, levels: np.ndarray, progress: Progress = silent) -> Borders:
    """The borders at ascending `levels` of an array, with NaN for NoData, or of a Float32 raster."""
    if isinstance(surface, np.ndarray):
        return trace(lambda start, stop: surface[start:stop], grid, levels, progress)
    dataset = gdal.Open(str(surface))

    def read(start: int, stop: int) -> np.ndarray:
        band = dataset.GetRasterBand(1)
        if start // band.GetBlockSize()[1] != stop // band.GetBlockSize()[1]:
            band.FlushCache()  # The tiles above are done with.
        values = np.frombuffer(band.ReadRaster(0, start, int(grid.cols), stop - start), np.float32)
        return np.where(values == band.GetNoDataValue(), np.float32(np.nan), values).reshape(stop - start, -1)

    try:
        return trace(read, grid, levels, progress)
    finally:
        dataset = None  # A traceback must not keep the file open.


def line_wkbs(lines: Lines, progress: Progress = silent) -> Iterator[bytes]:
    """Each line as a LineString."""
    for k in range(len(lines)):
        progress(k / len(lines))
        yield struct.pack("<BI", LITTLE_ENDIAN, LINE) + _vertices(lines, k)


def polygon_wkbs(rings: Lines, progress: Progress = silent) -> Iterator[bytes]:
    """A Polygon for each feature of `rings`, which come as in `Borders`."""
    firsts = offsets(np.bincount(rings.features))
    for first, end in zip(firsts[:-1], firsts[1:]):
        progress(first / len(rings))
        header = struct.pack("<BII", LITTLE_ENDIAN, POLYGON, end - first)
        yield header + b"".join(_vertices(rings, k) for k in range(first, end))


def _vertices(lines: Lines, k: int) -> bytes:
    xy = lines.xy[lines.starts[k] : lines.starts[k + 1]]
    return struct.pack("<I", len(xy)) + xy.astype("<f8").tobytes()
