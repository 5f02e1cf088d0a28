"""Arrays as geometries in well-known binary (ISO WKB), which QGIS takes without a Python object for each vertex.

A geometry is its byte order (struct's "B"), its type ("I"), and then its counts ("I") and coordinates ("d").
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

import numpy as np

from ...core.geometry import Lines, offsets
from ...core.progress import Progress, silent

#: WKB's mark for the byte order.
LITTLE_ENDIAN = 1
#: Its codes for geometry types, and what is added to the code of one with Z.
WKB_POINT, WKB_LINE, WKB_POLYGON, WKB_MULTILINE = 1, 2, 3, 5
WITH_Z = 1000


def point_wkb(x: float, y: float) -> bytes:
    return struct.pack("<BIdd", LITTLE_ENDIAN, WKB_POINT, x, y)


def line_wkbs(lines: Lines, progress: Progress = silent, z: np.ndarray | None = None) -> Iterator[bytes]:
    """Each line as a LineString; with `z`, which has one height for each line, as a LineStringZ."""
    for k in range(len(lines)):
        progress(k / len(lines))
        if z is None:
            yield struct.pack("<BI", LITTLE_ENDIAN, WKB_LINE) + _vertices(lines, k)
        else:
            yield struct.pack("<BI", LITTLE_ENDIAN, WKB_LINE + WITH_Z) + _vertices(lines, k, z[k])


def multiline_wkb(lines: Lines, progress: Progress = silent) -> bytes:
    """All the lines as one MultiLineString."""
    return struct.pack("<BII", LITTLE_ENDIAN, WKB_MULTILINE, len(lines)) + b"".join(line_wkbs(lines, progress))


def polygon_wkbs(rings: Lines, progress: Progress = silent) -> Iterator[bytes]:
    """A Polygon for each feature of `rings`. They are sorted by feature, each outer ring before its holes."""
    firsts = offsets(np.bincount(rings.features))
    for first, end in zip(firsts[:-1], firsts[1:]):
        progress(first / len(rings))
        header = struct.pack("<BII", LITTLE_ENDIAN, WKB_POLYGON, end - first)
        yield header + b"".join(_vertices(rings, k) for k in range(first, end))


def _vertices(lines: Lines, k: int, z: float | None = None) -> bytes:
    xy = lines.xy[lines.starts[k] : lines.starts[k + 1]]
    if z is not None:
        xy = np.column_stack([xy, np.full(len(xy), z)])
    return struct.pack("<I", len(xy)) + xy.astype("<f8").tobytes()
