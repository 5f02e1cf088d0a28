"""Places along lines. Station k + t lies the share t of the way from vertex k to vertex k + 1."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .grid import Box
from .lengths import segment_lengths
from .lines import Lines, ranges

#: Vertices that cutting segments short may add, beyond doubling their number.
MOST_ADDED = 1_000_000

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


def sides_of_box(x: np.ndarray, y: np.ndarray, box: Box) -> np.ndarray:
    """A bit for each side of `box` that a point lies beyond. Two points that share a bit have nothing of it between."""
    beyond = (x < box[0], y < box[1], x > box[2], y > box[3])
    return np.asarray(np.bitwise_or.reduce([side.view(np.uint8) << bit for bit, side in enumerate(beyond)]))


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
