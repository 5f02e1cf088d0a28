"""Where segments cross straight, parallel lines, and which contours face each other along them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .lines import Lines, ranges
from .progress import Progress, silent

#: Directions of the scanlines, in radians. Off the axes, where drawn lines tend to lie.
ANGLES = 0.1 + np.arange(4) * np.pi / 4
#: Scanlines per mean contour spacing: enough that every long line is crossed many times.
PER_SPACING = 1.5
#: Fewest scanlines across the map, for maps of a handful of lines.
FEWEST = 64
#: Halvings of the scanlines' step that may be spent on reaching a tiny line.
DEEPEST = 10
#: Crossings handled at a time, which bounds the memory.
BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Facing:
    """Pairs of line sides that see each other, with no line between them.

    Side 2k is the left of line k, and side 2k + 1 its right. Each pair stands once, with
    `first <= second`. `rays` counts the scanlines that join the two. `weight` counts them too,
    but a ray much longer than the contours' spacing, which may have slipped through a gap or
    left the map, counts for less.
    """

    first: np.ndarray
    second: np.ndarray
    rays: np.ndarray
    weight: np.ndarray


def lengths(lines: Lines, stretch: float = 1.0) -> np.ndarray:
    """The length of each line, in units of y."""
    steps = np.append(np.hypot(np.diff(lines.xy[:, 0]) * stretch, np.diff(lines.xy[:, 1])), 0)
    steps[lines.starts[1:] - 1] = 0
    return np.asarray(np.add.reduceat(steps, lines.starts[:-1]))


def mean_spacing(lines: Lines, stretch: float = 1.0) -> float:
    """The lines' bounding area over their length: how far apart they lie, in units of y."""
    west, south, east, north = lines.bounds
    width, height = (east - west) * stretch, north - south
    area = max(width * height, max(width, height) ** 2 / 1000)
    return float(area / lengths(lines, stretch).sum())


def facing(lines: Lines, stretch: float = 1.0, progress: Progress = silent) -> Facing:
    """Which sides of `lines` face each other. Every line needs some length."""
    spacing = mean_spacing(lines, stretch)
    x, y = ((lines.xy - lines.xy[0]) * (stretch, 1)).T
    owners = lines.owners
    joined = owners[:-1] == owners[1:]
    sides = 2 * len(lines)
    crossed = np.zeros(len(lines), bool)
    found = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]
    for turn, angle in enumerate(ANGLES):
        along = x * np.cos(angle) + y * np.sin(angle)
        across = y * np.cos(angle) - x * np.sin(angle)
        low = np.minimum.reduceat(across, lines.starts[:-1])
        high = np.maximum.reduceat(across, lines.starts[:-1])
        step = min(spacing / PER_SPACING, (high.max() - low.min()) / FEWEST) or spacing
        scans = step * (np.arange(np.floor(low.min() / step), high.max() / step) + 0.5)
        crossed |= np.searchsorted(scans, low) < np.searchsorted(scans, high)
        if turn >= len(ANGLES) - 2:
            scans = np.union1d(scans, step * _shared_stabs(low[~crossed] / step, high[~crossed] / step))

        rank = np.searchsorted(scans, across)
        segment = np.flatnonzero((rank[:-1] != rank[1:]) & joined)
        begin = np.minimum(rank[segment], rank[segment + 1])
        end = np.maximum(rank[segment], rank[segment + 1])
        edges = np.linspace(0, len(scans), (end - begin).sum() // BATCH + 2).astype(int)
        for batch in range(len(edges) - 1):
            progress((turn + batch / (len(edges) - 1)) / len(ANGLES))
            # For each segment, for each scanline of this batch that it spans: one crossing.
            start = np.maximum(begin, edges[batch])
            counts = np.maximum(np.minimum(end, edges[batch + 1]) - start, 0)
            vertex, scan = np.repeat(segment, counts), ranges(start, counts)
            rise = across[vertex + 1] - across[vertex]
            place = along[vertex] + (scans[scan] - across[vertex]) / rise * (along[vertex + 1] - along[vertex])
            order = np.lexsort((place, scan))
            ahead = (2 * owners[vertex].astype(np.int64) + (rise > 0))[order]
            ray = np.flatnonzero(np.diff(scan[order]) == 0)
            one, other = ahead[ray], ahead[ray + 1] ^ 1
            weight = 1 / (1 + (np.diff(place[order])[ray] / (2 * spacing)) ** 2)
            found.append(_summed(np.minimum(one, other) * sides + np.maximum(one, other), np.ones(len(ray)), weight))
    pairs, rays, weight = _summed(*map(np.concatenate, zip(*found)))
    return Facing(pairs // sides, pairs % sides, rays, weight)


def _shared_stabs(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A place in the middle half of each range, as round in binary as can be, so that ranges share them."""
    step = 2.0 ** np.floor(np.log2(np.maximum((high - low) / 2, 2.0**-DEEPEST)))
    return np.asarray(np.round((low + high) / 2 / step) * step)


def _summed(pairs: np.ndarray, rays: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    distinct, which = np.unique(pairs, return_inverse=True)
    return distinct, np.bincount(which, rays), np.bincount(which, weight)
