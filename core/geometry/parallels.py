"""Lines moved sideways by a hair, so that contours which run together keep their order."""

from __future__ import annotations

import numpy as np

from .lines import Lines

#: The farthest that a sharp corner moves, in units of the shift.
LONGEST_MITRE = 10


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
