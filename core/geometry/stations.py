"""Linear referencing: places along lines and beside them.

A station is a fractional vertex index. Station k + t lies the share t of the way from vertex k to vertex k + 1, so one
number names both a segment and a place on it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .grid import Box, sides_of_box
from .lines import AnyLines, Lines, ranges, segment_lengths

#: Vertices that densifying may add, beyond doubling their number. It bounds the memory.
MAX_ADDED_VERTICES = 1_000_000
#: The mitre limit: the farthest that `left_offsets` moves a sharp corner, in units of the offset.
MITRE_LIMIT = 10


def interpolate_at(values: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """`values`, one number or one row for each vertex, interpolated linearly at `stations`.

    >>> interpolate_at(np.array([10.0, 20, 40]), np.array([0.5, 1.25, 2])).tolist()
    [15.0, 25.0, 40.0]
    """
    before = stations.astype(np.int64)
    share = (stations - before).astype(np.result_type(values, np.float32))
    share = share.reshape(stations.shape + (1,) * (values.ndim - 1))
    start = values[before]
    return np.asarray(start + share * (values[np.ceil(stations).astype(np.int64)] - start))


def with_vertices_at(lines: Lines, stations: np.ndarray) -> Lines:
    """The same lines with a vertex at each of `stations`, which must be sorted and include all the vertices."""
    return Lines(interpolate_at(lines.xy, stations), np.searchsorted(stations, lines.starts), lines.features)


def densifying_stations(lines: Lines, longest: float, stretch: float, box: Box) -> np.ndarray:
    """The stations that densify `lines`: their vertices, and others that cut each segment into equal parts.

    No part is longer than `longest`, unless that would add more than `MAX_ADDED_VERTICES` allows. A segment that lies
    wholly beyond one side of `box` is left as it is.
    """
    length = segment_lengths(lines, stretch)
    beyond = sides_of_box(lines.xy[:, 0], lines.xy[:, 1], box)
    misses_box = beyond[:-1] & beyond[1:] > 0
    length[:-1][misses_box] = 0
    longest = max(longest, length.sum() / (len(length) + MAX_ADDED_VERTICES))
    parts = np.maximum(np.ceil(length / longest), 1).astype(np.int64)
    if len(parts) == parts.sum():
        return np.arange(len(parts), dtype=float)
    vertex = np.repeat(np.arange(len(parts)), parts)
    return np.asarray(vertex + ranges(np.zeros_like(parts), parts) / parts[vertex])


def even_stations(lines: Lines, longest: float, stretch: float, with_ends: bool = True) -> np.ndarray:
    """The stations that cut each line into equal parts of at most `longest`, wherever its vertices lie.

    Without its ends, they lie `longest` apart along all the lines together, so that a short line may have none.

    >>> even_stations(Lines(np.array([[0.0, 0], [1, 0], [9, 0]]), np.array([0, 3]), np.array([0])), 4, 1).tolist()
    [0.0, 1.25, 1.625, 2.0]
    """
    travelled = np.append(0, np.cumsum(segment_lengths(lines, stretch)[:-1]))
    vertices = np.arange(len(travelled))
    if not with_ends:
        return np.asarray(np.interp(np.arange(longest / 2, travelled[-1], longest), travelled, vertices))
    first, last = lines.starts[:-1], lines.starts[1:] - 1
    length = travelled[last] - travelled[first]
    parts = np.maximum(np.ceil(length / longest), 1).astype(np.int64)
    line, part = np.repeat(np.arange(len(lines)), parts + 1), ranges(np.zeros_like(parts), parts + 1)
    stations = np.interp(travelled[first][line] + part * (length / parts)[line], travelled, vertices)
    # One line's end and the next one's start have travelled equally far.
    stations[part == 0], stations[part == parts[line]] = first, last
    return np.asarray(stations)


def densify(lines: AnyLines, longest: float) -> AnyLines:
    """`lines` densified so that no segment is longer than `longest`. With 0 they stay as they are.

    Their other fields are kept, so none but `xy` may have an entry for each vertex.
    """
    densified = with_vertices_at(lines, densifying_stations(lines, longest, 1, lines.bounds)) if longest else lines
    return replace(lines, xy=densified.xy, starts=densified.starts)


def project_onto_segments(
    start: np.ndarray, end: np.ndarray, xy: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Project the points `xy` onto the segments from `start` to `end`. All have (x, y) on the last axis, and broadcast.

    Returns the share of the segment, from 0 to 1, at which it is nearest to the point; the distance between them there;
    and how far the point lies to the left of the segment's straight line, which is negative on the right.
    """
    dx, dy = np.moveaxis(end - start, -1, 0)
    x, y = np.moveaxis(xy - start, -1, 0)
    length = np.maximum(np.hypot(dx, dy), 1e-300)
    share = np.clip((x * dx + y * dy) / length, 0, length) / length
    distance = np.hypot(x - share * dx, y - share * dy)
    leftward = (dx * y - dy * x) / length
    return share, distance, leftward


def left_offsets(lines: Lines, nodes: np.ndarray | None = None) -> np.ndarray:
    """For each vertex, the (x, y) move that offsets its segments by one unit to their left, with mitred corners.

    Vertices with the same number in `nodes` move as one, such as the ends of two pieces of a line.

    >>> corner = Lines(np.array([[0.0, 0], [5, 0], [5, 5]]), np.array([0, 3]), np.array([0]))
    >>> (left_offsets(corner).round(9) + 0).tolist()
    [[0.0, 1.0], [-1.0, 1.0], [-1.0, 0.0]]
    """
    # Points are complex numbers here, so that multiplying by i turns a vector to the left.
    points = lines.xy @ (1, 1j)
    nodes = np.arange(len(points)) if nodes is None else nodes
    node_count = nodes.max() + 1
    segments = lines.segments
    segments = segments[points[segments] != points[segments + 1]]
    run = points[segments + 1] - points[segments]

    # Each segment gives its unit normal to the nodes at both its ends.
    ends = nodes[np.append(segments, segments + 1)]
    normals = np.tile(1j * run / np.abs(run), 2)
    total = np.column_stack([np.bincount(ends, part, node_count) for part in (normals.real, normals.imag)])
    mean = total / np.maximum(np.bincount(ends, minlength=node_count), 1)[:, None]
    # The mean of two unit normals, divided by its squared length, reaches the corner of the two offset segments.
    squared_length = np.maximum((mean**2).sum(axis=1), MITRE_LIMIT**-2.0)
    return np.asarray((mean / squared_length[:, None])[nodes])
