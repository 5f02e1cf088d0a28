"""Strokes of ink as lines with a vertex about every cell, and the sums and cuts that all steps make along them."""

from __future__ import annotations

import numpy as np

from ..geometry.lines import Contours, Lines, offsets, ranges
from ..progress import Progress, span
from .skeleton import Cells, links_of, neighbours, paths, thinned

#: Cells taken off each end of a stroke, where the ridge swerves toward whatever ended it.
SWERVE = 2
#: A stroke needs this many vertices to have a direction.
FEWEST = 4


def strokes_of(strength: np.ndarray, progress: Progress) -> Contours:
    """The ridges of `strength` as smooth lines without a height, which end at forks."""
    rows, cols = np.nonzero(strength)
    around, _ = neighbours(
        Cells((len(strength), strength.shape[1]), rows, cols, np.zeros(len(rows), bool)), span(progress, 0, 0.3)
    )
    links = links_of(around, thinned(around, span(progress, 0.3, 0.6)))
    cell, starts = paths(links, np.bincount(links.ravel(), minlength=len(rows)), 0.7, span(progress, 0.6, 0.9))
    found = unknown(np.column_stack([cols[cell], rows[cell]]).astype(float), starts)
    # A faint ridge is noise unless it is long: its strength above the least must add up.
    found = found.take(sums(found, strength[rows[cell], cols[cell]] - 1.0) > 4)
    return smoothed(found, 2)


def unknown(xy: np.ndarray, starts: np.ndarray) -> Contours:
    """Lines whose heights are not known."""
    return Contours(np.ascontiguousarray(xy), starts, np.arange(len(starts) - 1), np.full(len(starts) - 1, np.nan))


def points(lines: Lines) -> np.ndarray:
    """The vertices as complex numbers."""
    return np.asarray(np.ascontiguousarray(lines.xy).view(complex)[:, 0])


def sums(lines: Lines, values: np.ndarray) -> np.ndarray:
    """The sum over each line of a value at each vertex."""
    return np.bincount(lines.owners, values, len(lines))


def onward(lines: Lines, steps: int) -> np.ndarray:
    """For each vertex the one `steps` further: round and round a ring, and no further than an open line's end."""
    first, last = np.repeat(lines.starts[:-1], lines.counts), np.repeat(lines.counts - 1, lines.counts)
    place = np.arange(len(first)) - first + steps
    return np.asarray(first + np.where(np.repeat(lines.closed, lines.counts), place % last, place.clip(0, last)))


def running_mean(lines: Lines, values: np.ndarray, reach: int) -> np.ndarray:
    """The mean of the rows of `values` within `reach` vertices along each line."""
    owner, vertex = lines.owners, np.arange(len(lines.xy))
    low, high = np.maximum(vertex - reach, lines.starts[owner]), np.minimum(vertex + reach + 1, lines.starts[owner + 1])
    total = np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0, dtype=float)])
    return np.asarray((total[high] - total[low]) / (high - low)[:, None])


def smoothed(lines: Contours, passes: int) -> Contours:
    """Each vertex averaged with its neighbours, `passes` times. The ends of open lines stay."""
    before, after, z = onward(lines, -1), onward(lines, 1), points(lines)
    vertex = np.arange(len(z))
    fixed = (before == vertex) | (after == vertex)
    before[fixed] = after[fixed] = vertex[fixed]
    for _ in range(passes):
        z = (z[before] + z + z[after]) / 3
    return unknown(z.view(float).reshape(-1, 2), lines.starts)


def runs(lines: Contours, keep: np.ndarray) -> Contours:
    """The unbroken runs of the vertices to `keep`."""
    begins = keep & ~np.roll(keep, 1)
    begins[lines.starts[:-1]] = keep[lines.starts[:-1]]
    found = unknown(lines.xy[keep], np.append(np.flatnonzero(begins[keep]), keep.sum()))
    return found.take(found.counts >= FEWEST)


def trimmed(lines: Contours, cells: int = SWERVE) -> Contours:
    """Open lines without their first and last `cells` vertices."""
    cut = np.where(lines.closed, 0, cells)
    counts = lines.counts - 2 * cut
    left = counts >= FEWEST
    return unknown(lines.xy[ranges((lines.starts[:-1] + cut)[left], counts[left])], offsets(counts[left]))


def sparser(lines: Contours, step: int) -> Contours:
    """Every `step`th vertex, and the last. Very short lines keep all."""
    keep = (
        ranges(np.zeros(len(lines), int), lines.counts) % np.where(lines.counts > 6 * step, step, 1)[lines.owners] == 0
    )
    keep[lines.starts[1:] - 1] = True
    return unknown(lines.xy[keep], offsets(sums(lines, keep)))


def boxes(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each line's bounding box, and the box's longer side."""
    low, high = (extreme.reduceat(lines.xy, lines.starts[:-1]) for extreme in (np.minimum, np.maximum))
    return (low + high) / 2, (high - low).max(axis=1, initial=0)


def headings(lines: Lines) -> np.ndarray:
    """The direction at each vertex, as a complex number of size 1."""
    z = points(lines)
    step = z[onward(lines, 3)] - z[onward(lines, -3)]
    return np.asarray(step / np.maximum(np.abs(step), 1e-9))
