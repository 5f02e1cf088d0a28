"""The lines to either side of a loose end. Two ends of one contour have the same ones, in the same order."""

from __future__ import annotations

import numpy as np

from ..geometry.crossings import between
from ..geometry.lines import Contours, ranges
from .strokes import unknown

#: Lines are counted to this many on each side, as far as this many cells.
DEPTH, FARTHEST = 2, 45
#: The place of each across the end: the nearest to the left is 1, and to the right -1.
PLACES = np.array([*range(1, DEPTH + 1), *range(-1, -DEPTH - 1, -1)])


def flanks(lines: Contours, z: np.ndarray, left: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """For each place `z`, the vertex of `lines` at each of the `PLACES` toward `left` and away from it, or -1."""
    start, way = np.repeat(z, 2), np.column_stack([left, -left]).ravel()
    reach = np.repeat(np.minimum((DEPTH + 0.7) * spacing, FARTHEST), 2)
    rays = np.column_stack([start + way, start + reach * way]).ravel()
    hits = between(unknown(rays.view(float).reshape(-1, 2), 2 * np.arange(len(start) + 1)), lines)
    ray = hits.first // 2
    order = np.lexsort((np.abs(hits.xy @ (1, 1j) - start[ray]), ray))
    counts = np.bincount(ray, minlength=len(start))
    nth = ranges(np.zeros_like(counts), counts)
    found = np.full((len(start), DEPTH), -1)
    found[ray[order][nth < DEPTH], nth[nth < DEPTH]] = hits.second[order][nth < DEPTH]
    return found.reshape(len(z), -1)


def agreement(lines: Contours, one: np.ndarray, other: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether ends that face each other share a flank in the same place, and whether they share one in another.

    A flank is shared if it passes both within `near` vertices.
    """
    a, b, owner = one[:, :, None], other[:, None, :], lines.owners
    shared = (a >= 0) & (b >= 0) & (owner[a] == owner[b]) & (np.abs(a - b) <= near[:, None, None])
    same = PLACES[:, None] == -PLACES
    return (shared & same).any(axis=(1, 2)), (shared & ~same).any(axis=(1, 2))
