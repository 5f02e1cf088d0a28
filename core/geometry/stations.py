"""Places along and beside lines. Station k + t lies the share t of the way from vertex k to vertex k + 1."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .grid import Box, sides_of_box
from .lines import Lines, ranges, segment_lengths

#: Vertices that cutting segments short may add, beyond doubling their number.
MOST_ADDED = 1_000_000
#: The farthest that `to_the_left` moves a sharp corner, in units of the shift.
LONGEST_MITRE = 10

AnyLines = TypeVar("AnyLines", bound=Lines)


def at(values: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """`values`, one number or one row for each vertex, at `stations`."""
    before = stations.astype(np.int64)
    share = (
        (stations - before)
        .astype(np.result_type(values, np.float32))
        .reshape(stations.shape + (1,) * (values.ndim - 1))
    )
    start = values[before]
    return np.asarray(start + share * (values[np.ceil(stations).astype(np.int64)] - start))


def through(lines: Lines, stations: np.ndarray) -> Lines:
    """The same lines with a vertex at each of `stations`, which are sorted and include all the vertices."""
    return Lines(at(lines.xy, stations), np.searchsorted(stations, lines.starts), lines.features)


def every(lines: Lines, longest: float, stretch: float, box: Box) -> np.ndarray:
    """The stations of the vertices, and enough others that no segment in `box` is longer than `longest`."""
    length = segment_lengths(lines, stretch)
    beyond = sides_of_box(lines.xy[:, 0], lines.xy[:, 1], box)
    length[:-1][beyond[:-1] & beyond[1:] > 0] = 0
    longest = max(longest, length.sum() / (len(length) + MOST_ADDED))
    parts = np.maximum(np.ceil(length / longest), 1).astype(np.int64)
    if len(parts) == parts.sum():
        return np.arange(len(parts), dtype=float)
    vertex = np.repeat(np.arange(len(parts)), parts)
    return np.asarray(vertex + ranges(np.zeros_like(parts), parts) / parts[vertex])


def with_short_segments(lines: AnyLines, longest: float) -> AnyLines:
    """The same lines, which have nothing for each vertex but its place, with no segment longer than `longest`."""
    cut = through(lines, every(lines, longest, 1, lines.bounds)) if longest else lines
    return replace(lines, xy=cut.xy, starts=cut.starts)


def foot(start: np.ndarray, end: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share of each segment at which it is nearest to `xy`, that distance, and how far `xy` lies to its left."""
    (dx, dy), (x, y) = np.moveaxis(end - start, -1, 0), np.moveaxis(xy - start, -1, 0)
    length = np.maximum(np.hypot(dx, dy), 1e-300)
    share = np.clip((x * dx + y * dy) / length, 0, length) / length
    return share, np.hypot(x - share * dx, y - share * dy), (dx * y - dy * x) / length


def to_the_left(lines: Lines, nodes: np.ndarray | None = None) -> np.ndarray:
    """For each vertex, the move that takes its segments one unit to their left.

    Vertices with the same number in `nodes` are one, such as the ends of two pieces of a line.

    >>> corner = Lines(np.array([[0.0, 0], [5, 0], [5, 5]]), np.array([0, 3]), np.array([0]))
    >>> (to_the_left(corner).round(9) + 0).tolist()
    [[0.0, 1.0], [-1.0, 1.0], [-1.0, 0.0]]
    """
    points, segments = lines.xy @ (1, 1j), lines.segments
    nodes = np.arange(len(points)) if nodes is None else nodes
    segments = segments[points[segments] != points[segments + 1]]
    run = points[segments + 1] - points[segments]
    ends, normals = nodes[np.append(segments, segments + 1)], np.tile(1j * run / np.abs(run), 2)
    count = nodes.max() + 1
    mean = np.column_stack([np.bincount(ends, part, count) for part in (normals.real, normals.imag)])
    mean = mean / np.maximum(np.bincount(ends, minlength=count), 1)[:, None]
    return np.asarray((mean / np.maximum((mean**2).sum(axis=1), LONGEST_MITRE**-2.0)[:, None])[nodes])
