"""Lines from the cells of a raster of contours: thinned, followed, and smoothed within their cells.

Only the contour cells are held, so the cost does not depend on the blank ground between them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from ..geometry.lines import Contours, offsets
from ..progress import Progress, silent, span
from .skeleton import THICKEST, Cells, links_of, neighbours, paths, thinned

#: A lone stroke of at most this many cells is a ring too small to show its hole,
SMALL_RING = 5
#: unless more than this share of the cells are in such strokes: then the lines are dashed, or the raster is noisy.
DASHED = 0.05
#: Passes of smoothing, which together reach about two cells along a line: enough to take out the stairs.
PASSES = 8
#: How far smoothing may move a vertex, in cells: the true line went through the cell.
LEEWAY = 0.5
#: Cells handled between two reports of progress.
BATCH = 250_000


@dataclass(frozen=True, eq=False)
class Traced:
    """`contours` in (column, row), whole at the cells' centres, and the number of `specks` too short for a line."""

    contours: Contours
    specks: int


def trace(cells: Cells, progress: Progress = silent) -> Traced:
    """The middle lines of the cells. Lines of different levels stay apart even where they touch."""
    around, crowded = neighbours(cells, span(progress, 0, 0.25))
    kept = thinned(around, span(progress, 0.25, 0.45))
    xy, weight = _centres(cells, kept, span(progress, 0.45, 0.6))
    links = links_of(around, kept)
    del around
    progress(0.65)
    degree = np.bincount(links.ravel(), minlength=len(kept))
    cell, starts = paths(links, degree, float(np.median(weight[kept])), span(progress, 0.65, 0.75))
    progress(0.75)
    specks = np.flatnonzero(kept & (degree == 0))
    cell, starts = np.append(cell, specks), np.append(starts, starts[-1] + 1 + np.arange(len(specks)))
    lines = Contours(xy[cell], starts, np.arange(len(starts) - 1), cells.levels[cell[starts[:-1]]])
    # Next to another level, a short stroke is what is left of a line that the other was drawn over.
    lone = (degree[cell[starts[:-1]]] <= 1) & (degree[cell[starts[1:] - 1]] <= 1) & (lines.counts <= SMALL_RING)
    lone &= np.bincount(lines.owners, crowded[cell], len(lines)) == 0
    lone &= lines.counts[lone].sum() <= DASHED * len(cell)
    stroke = ~lone & (lines.counts > 1)
    cell = cell[np.repeat(stroke, lines.counts)]
    smooth = _smoothed(lines.take(stroke), weight[cell], span(progress, 0.75, 1))
    smooth, rings = _to_frame(smooth, cells.shape, weight[cell], degree[cell] == 1), _rings_round(lines.take(lone))
    counts = np.append(smooth.counts, rings.counts)
    xy, levels = np.vstack([smooth.xy, rings.xy]), np.append(smooth.levels, rings.levels)
    return Traced(Contours(xy, offsets(counts), np.arange(len(counts)), levels), int((~stroke & ~lone).sum()))


def _rings_round(strokes: Contours) -> Contours:
    """A narrow ellipse from end to end of each stroke, within its cells."""
    first, last = (strokes.xy[end] @ np.array([1, 1j]) for end in (strokes.starts[:-1], strokes.starts[1:] - 1))
    turn = np.append(np.arange(12), 0) * np.pi / 6
    ellipse = np.abs(last - first)[:, None] / 2 * np.cos(turn) + 0.7 * LEEWAY * np.exp(1j * turn)
    ring = (((first + last) / 2)[:, None] + ellipse * np.exp(1j * np.angle(last - first))[:, None]).ravel()
    starts = np.arange(len(strokes) + 1) * len(turn)
    return Contours(np.column_stack([ring.real, ring.imag]), starts, strokes.features, strokes.levels)


def _centres(cells: Cells, kept: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """For each kept cell, the centre and the number of the cells that were thinned down to it."""
    rank = np.unique(cells.levels, return_inverse=True)[1]
    places = np.column_stack([cells.cols, cells.rows, rank * 4.0 * THICKEST])
    stay, gone = np.flatnonzero(kept), np.flatnonzero(~kept)
    home = np.arange(len(kept))
    progress(0.1)
    if len(gone):
        tree = spatial.cKDTree(places[stay], balanced_tree=False, compact_nodes=False)
        for start in range(0, len(gone), BATCH):
            progress(0.3 + 0.7 * start / len(gone))
            batch = gone[start : start + BATCH]
            home[batch] = stay[tree.query(places[batch])[1]]
    progress(1)
    weight = np.bincount(home, minlength=len(kept))
    sums = np.column_stack([np.bincount(home, places[:, axis], len(kept)) for axis in (0, 1)])
    return sums / np.maximum(weight, 1)[:, None], weight


def _smoothed(lines: Contours, weight: np.ndarray, progress: Progress) -> Contours:
    """Taubin's smoothing, which does not shrink bends. The ends of open lines stay."""
    first, last, closed = lines.starts[:-1], lines.starts[1:] - 1, lines.closed
    before, after = np.arange(len(lines.xy)) - 1, np.arange(len(lines.xy)) + 1
    before[first] = before[last] = last - 1
    after[first] = after[last] = first + 1
    before[first[~closed]] = after[first[~closed]] = first[~closed]
    before[last[~closed]] = after[last[~closed]] = last[~closed]
    progress(0)
    # A vertex of a thick line stands for cells that lie mostly to one side, so it is first pooled with the next ones.
    sums = np.vstack([lines.xy.T * weight, weight])
    for _ in range(int(min(np.median(weight) - 1, PASSES)) if len(weight) else 0):
        progress(0)
        sums = (sums[:, before] + 2 * sums + sums[:, after]) / 4
    xy = sums[:2] / sums[2]
    for axis, given in enumerate(xy.copy()):
        for turn in range(PASSES):
            progress((axis + turn / PASSES) / 2)
            for pull in (0.55, -0.55):
                xy[axis] += pull * ((xy[axis, before] + xy[axis, after]) / 2 - xy[axis])
        xy[axis] = np.clip(xy[axis], given - LEEWAY, given + LEEWAY)
    return Contours(np.ascontiguousarray(xy.T), lines.starts, lines.features, lines.levels)


def _to_frame(lines: Contours, shape: tuple[int, int], weight: np.ndarray, loose: np.ndarray) -> Contours:
    """Loose ends whose cells reached the raster's edge, carried on to it. Thinning has drawn them back."""
    ends = np.append(lines.starts[:-1], lines.starts[1:] - 1)
    ends = ends[loose[ends]]
    frame = np.array([-0.5, -0.5, shape[1] - 0.5, shape[0] - 0.5])
    gaps = np.abs(np.tile(lines.xy[ends], 2) - frame)
    near = gaps.min(axis=1) <= np.sqrt(weight[ends]) / 2 + 0.1
    side = gaps[near].argmin(axis=1)
    xy = lines.xy.copy()
    xy[ends[near], side % 2] = frame[side]
    return Contours(xy, lines.starts, lines.features, lines.levels)
