"""Pieces of a contour, strung into whole lines. End 2k is the start of line k, and end 2k + 1 its finish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..geometry.lines import Contours, Lines, gathered, offsets
from ..progress import Progress, silent, span

#: In an array of partners: an end that meets nothing, and one that meets others but cannot be joined to them.
FREE, FORKED = -1, -2


@dataclass(frozen=True, eq=False)
class Joined:
    """Whole lines; the piece that drew the segment after each vertex; the piece's end that each line's end is."""

    contours: Contours
    pieces: np.ndarray
    ends: np.ndarray


def end_vertices(lines: Lines) -> np.ndarray:
    """The vertex at each end."""
    return np.column_stack([lines.starts[:-1], lines.starts[1:] - 1]).ravel()


def near_ends(xy: np.ndarray, levels: np.ndarray, reach: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of indices: each point with up to `most` of the nearest others of its level within `reach`."""
    points = np.column_stack([xy / reach, 2.0 * np.unique(levels, return_inverse=True)[1]])
    found = cKDTree(points).query(points, most + 1, distance_upper_bound=1)[1]
    one, nth = np.nonzero((found < len(xy)) & (found != np.arange(len(xy))[:, None]))
    return one, found[one, nth]


def partners(pieces: Contours, tolerance: float) -> np.ndarray:
    """For each end, the end of the same height that continues it, or FREE or FORKED."""
    partner = np.full(2 * len(pieces), FREE)
    ends = np.flatnonzero(np.repeat(~pieces.closed, 2))
    if not len(ends):
        return partner
    vertex = end_vertices(pieces)[ends]
    xy, levels = pieces.xy[vertex], pieces.levels[ends // 2]
    arm = pieces.xy[vertex + 1 - 2 * (ends % 2)] - xy
    # Round a saddle the ground is high and low by turns, so joining neighbouring arms keeps the high side.
    order = np.lexsort((np.arctan2(arm[:, 1], arm[:, 0]), xy[:, 1], xy[:, 0], levels))
    ends, xy, levels = ends[order], xy[order], levels[order]
    node = offsets((xy[1:] != xy[:-1]).any(axis=1) | (levels[1:] != levels[:-1]))
    arms = np.bincount(node)[node]
    one, other = ends[arms % 2 == 0].reshape(-1, 2).T
    partner[one], partner[other] = other, one
    partner[ends[(arms % 2 == 1) & (arms > 1)]] = FORKED

    ends, xy, levels = ends[arms == 1], xy[arms == 1], levels[arms == 1]
    if len(ends):
        one, other = near_ends(xy - xy[0], levels, tolerance, 1)
        nearest = np.full(len(ends), -1)
        nearest[one] = other
        mutual = nearest[other] == one
        one, other = ends[one[mutual]], ends[other[mutual]]
        roomy = (one // 2 != other // 2) | (pieces.counts[one // 2] > 3)
        partner[one[roomy]] = other[roomy]
    return partner


def join(pieces: Contours, partner: np.ndarray, progress: Progress = silent) -> Joined:
    """Follow `partner` from piece to piece. A whole line takes the feature of its earliest piece."""
    count = len(pieces)
    linked = np.flatnonzero(partner >= 0)
    if not len(linked):
        return Joined(pieces, pieces.owners, np.arange(2 * count))
    links = coo_matrix((np.ones(len(linked), bool), (linked // 2, partner[linked] // 2)), (count, count))
    line = connected_components(links, directed=False)[1]
    earliest = np.unique(line, return_index=True)[1]
    ring = np.bincount(line[linked // 2], minlength=len(earliest)) == 2 * np.bincount(line)
    partner = partner.copy()
    cut = 2 * earliest[ring]
    partner[partner[cut]] = partner[cut] = FREE

    # From each end, walk through its piece and on to the line's last piece; all walks double their stride at once.
    every = np.arange(2 * count)
    onward = partner[every ^ 1]
    steps, goal = (onward >= 0).astype(np.int64), np.where(onward >= 0, onward, every)
    while steps[goal].any():
        progress(0.5)
        steps, goal = steps + steps[goal], goal[goal]
    entry = every[goal > goal[every ^ 1]]
    entry = entry[np.lexsort((-steps[entry], line))]

    progress(0.5)
    piece, final = entry // 2, steps[entry] == 0
    counts = pieces.counts[piece] - ~final
    xy = gathered(pieces.xy, end_vertices(pieces)[entry], counts, entry % 2 == 1, span(progress, 0.5, 1))
    bounds = offsets(np.bincount(line))
    starts = offsets(counts)[bounds]
    xy[starts[1:][ring] - 1] = xy[starts[:-1][ring]]
    return Joined(
        Contours(xy, starts, pieces.features[earliest], pieces.levels[earliest]),
        np.repeat(piece.astype(np.int32), counts),
        np.column_stack([entry[bounds[:-1]], entry[final] ^ 1]).ravel(),
    )
