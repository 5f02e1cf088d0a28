"""Pieces of contours, joined end to end into whole lines.

End 2k is the start of piece k, and end 2k + 1 its finish. `linked` gives each end a *partner*: the end that continues
it. `join` follows the partners. A bridge across a gap is just one more piece, with a partner at either end.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..geometry.lines import Contours, Lines, concatenated, gathered, offsets
from ..progress import Progress, silent

#: In place of a partner: the end meets no other.
FREE = -1
#: In place of a partner: the end is one of three or five that meet, so nothing tells which two belong together.
FORKED = -2


@dataclass(frozen=True, eq=False)
class Bridges:
    """Curves that the user did not draw, each between two ends of one level."""

    #: Curve k leads from the end `first[k]` to the end `second[k]`.
    first: np.ndarray
    second: np.ndarray
    curves: Lines

    def __len__(self) -> int:
        return len(self.first)


@dataclass(frozen=True, eq=False)
class LinkedPieces:
    """Pieces of contours, and which continues which."""

    contours: Contours
    #: For each end, the end that continues it, or FREE or FORKED.
    partner: np.ndarray

    def with_bridges(self, bridges: Bridges) -> LinkedPieces:
        """These pieces, then the `bridges`. Each takes the feature and the level of the piece that it starts from."""
        pieces, curves = self.contours, bridges.curves
        bridged_ends = np.column_stack([bridges.first, bridges.second]).ravel()
        # Rounding must not leave a curve short of the ends that it joins.
        xy = curves.xy.copy()
        xy[end_vertices(curves)] = pieces.xy[end_vertices(pieces)[bridged_ends]]
        added = Contours(xy, curves.starts, pieces.features[bridges.first // 2], pieces.levels[bridges.first // 2])
        partner = np.concatenate([self.partner, bridged_ends])
        partner[bridged_ends] = 2 * len(pieces) + np.arange(len(bridged_ends))
        return LinkedPieces(concatenated(pieces, added), partner)


@dataclass(frozen=True, eq=False)
class Joined:
    """Whole lines, and the pieces that they were made of."""

    contours: Contours
    #: For each vertex, the piece that drew the segment after it.
    pieces: np.ndarray
    #: For each end of a whole line, the end of a piece that it is.
    ends: np.ndarray


def end_vertices(lines: Lines) -> np.ndarray:
    """The vertex at each end."""
    return np.column_stack([lines.starts[:-1], lines.starts[1:] - 1]).ravel()


def near_ends(xy: np.ndarray, levels: np.ndarray, reach: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of indices: each point with up to `most` of the nearest others of its level within `reach`."""
    # The level is a third coordinate, on which different levels lie out of each other's reach.
    points = np.column_stack([xy / reach, 2.0 * np.unique(levels, return_inverse=True)[1]])
    found = cKDTree(points).query(points, most + 1, distance_upper_bound=1)[1]
    one, nth = np.nonzero((found < len(xy)) & (found != np.arange(len(xy))[:, None]))
    return one, found[one, nth]


def linked(pieces: Contours, tolerance: float) -> LinkedPieces:
    """Pair the ends of one level that meet: exactly, or else as each other's nearest within `tolerance`."""
    partner = np.full(2 * len(pieces), FREE)
    ends = np.flatnonzero(np.repeat(~pieces.closed, 2))
    if not len(ends):
        return LinkedPieces(pieces, partner)
    vertex = end_vertices(pieces)[ends]
    xy = pieces.xy[vertex]
    levels = pieces.levels[ends // 2]

    # Sort the ends by level, then by place, then by the direction of their arm. Four arms meet at a saddle, round which
    # the ground is high and low by turns. So joining neighbouring arms keeps the high side on one hand.
    arm = pieces.xy[vertex + 1 - 2 * (ends % 2)] - xy
    order = np.lexsort((np.arctan2(arm[:, 1], arm[:, 0]), xy[:, 1], xy[:, 0], levels))
    ends, xy, levels = ends[order], xy[order], levels[order]
    node = offsets((xy[1:] != xy[:-1]).any(axis=1) | (levels[1:] != levels[:-1]))
    arms = np.bincount(node)[node]
    exact = ends[arms % 2 == 0].reshape(-1, 2).T
    partner[exact] = exact[::-1]
    partner[ends[(arms % 2 == 1) & (arms > 1)]] = FORKED

    alone = arms == 1
    if alone.any():
        one, other = ends[alone][_mutually_nearest(xy[alone], levels[alone], tolerance)]
        # A piece of two or three vertices is too short to close on itself.
        allowed = (one // 2 != other // 2) | (pieces.counts[one // 2] > 3)
        partner[one[allowed]] = other[allowed]
    return LinkedPieces(pieces, partner)


def _mutually_nearest(xy: np.ndarray, levels: np.ndarray, reach: float) -> np.ndarray:
    """In two rows, the points of one level that are each other's nearest within `reach`. Each pair stands both ways."""
    one, other = near_ends(xy - xy[0], levels, reach, 1)
    nearest = np.full(len(xy), -1)
    nearest[one] = other
    return np.stack([one, other])[:, nearest[other] == one]


def join(pieces: Contours, partner: np.ndarray, progress: Progress = silent) -> Joined:
    """Follow `partner` from piece to piece. A whole line takes the feature of its earliest piece."""
    count = len(pieces)
    paired = np.flatnonzero(partner >= 0)
    if not len(paired):
        return Joined(pieces, pieces.owners, np.arange(2 * count))
    links = coo_matrix((np.ones(len(paired), bool), (paired // 2, partner[paired] // 2)), (count, count))
    line = connected_components(links, directed=False)[1]
    earliest = np.unique(line, return_index=True)[1]

    # In a ring every end has a partner. Cut it open at its earliest piece, so that the walk along it ends.
    is_ring = np.bincount(line[paired // 2], minlength=len(earliest)) == 2 * np.bincount(line)
    cut = 2 * earliest[is_ring]
    opened = partner.copy()
    opened[partner[cut]] = opened[cut] = FREE
    entry, is_last = _walking_order(opened, line, progress)

    # Each piece but the last of its line leaves out its final vertex, since the next piece starts there.
    piece = entry // 2
    counts = pieces.counts[piece] - ~is_last
    xy = gathered(pieces.xy, end_vertices(pieces)[entry], counts, entry % 2 == 1, progress)
    first_pieces = offsets(np.bincount(line))
    starts = offsets(counts)[first_pieces]
    xy[starts[1:][is_ring] - 1] = xy[starts[:-1][is_ring]]
    return Joined(
        Contours(xy, starts, pieces.features[earliest], pieces.levels[earliest]),
        np.repeat(piece.astype(np.int32), counts),
        np.column_stack([entry[first_pieces[:-1]], entry[is_last] ^ 1]).ravel(),
    )


def _walking_order(partner: np.ndarray, line: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The ends by which a walk along each `line` enters its pieces, in order; and whether each piece is a line's last.

    As a loop: from each end, walk through its piece and on to the last one, counting the pieces. Here all walks double
    their stride at once, which is list ranking by pointer jumping (Wyllie 1979).
    """
    ends = np.arange(len(partner))
    onward = partner[ends ^ 1]
    pieces_ahead = (onward >= 0).astype(np.int64)
    goal = np.where(onward >= 0, onward, ends)
    while pieces_ahead[goal].any():
        progress(0)
        pieces_ahead = pieces_ahead + pieces_ahead[goal]
        goal = goal[goal]
    # Of a line's two directions, take the one whose goal has the higher number.
    entry = ends[goal > goal[ends ^ 1]]
    entry = entry[np.lexsort((-pieces_ahead[entry], line))]
    progress(0)
    return entry, pieces_ahead[entry] == 0
