"""The topology of a map: which side of each contour is high, and what lies across from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ..geometry.areas import signed_areas
from ..geometry.lines import Lines
from .adjacency import Adjacency
from .levels import Levels

#: Weight, in rays, of the guess that a ring holds a hill. It decides only where nothing else does.
HILL_GUESS = 1e-9
#: Weight of a spot height: it outvotes that guess, and no contour.
SPOT_VOTE = 1e-6
#: Share of a side's rays that must reach a farther level to show that one between is missing.
SKIP_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Sides:
    """Side 2k is the low side of line k, and side 2k + 1 its high side.

    A region is connected ground that no contour divides. A *band boundary* is all the sides of one level
    that border one region: its floor if they are high sides, its ceiling if they are low ones.
    Levels are given by rank, so -1 lies below the lowest.

    leftward: of each line, from 1 if all that it faces says that its left is high, to -1 for its right.
    boundary: the band boundary of each side.
    across: that of the next level, on the other side of the region. A summit or a pit has one
        too, though no line belongs to it.
    farthest: the same, but where that next level is missing in places, the farther one seen instead.
    rank, region, drawn: of each boundary, its level, its region, and whether any line belongs to it.
    """

    leftward: np.ndarray
    boundary: np.ndarray
    across: np.ndarray
    farthest: np.ndarray
    rank: np.ndarray
    region: np.ndarray
    drawn: np.ndarray

    @property
    def high_on_left(self) -> np.ndarray:
        return np.asarray(self.leftward >= 0)


def side_votes(heights: np.ndarray, views: Adjacency) -> np.ndarray:
    """What each of `views` says of the line of its first side: positive that its left is high, negative its right."""
    rise = heights[views.second // 2] - heights[views.first // 2]
    return np.asarray(views.weight * np.sign(rise) * (1 - 2 * (views.first % 2)))


def leftward(lines: Lines, ranks: np.ndarray, adjacency: Adjacency, spots: np.ndarray | float = 0.0) -> np.ndarray:
    """How surely the ground rises on the left of each line, from 1 to -1.

    A side that faces a higher line is high, and sides of one level that face each other are
    alike. On a flawed map these statements disagree, so they are met by least squares.
    `spots` counts, for each line, the spot heights that say left less those that say right.
    """
    count, views = len(lines), adjacency.both_ways()
    a, b = views.first // 2, views.second // 2
    # A jump of several levels is more often a wrong height or a gap than a cliff.
    vote = side_votes(ranks, views) / np.maximum(np.abs(ranks[b] - ranks[a]), 1)
    alike = views.weight * (ranks[a] == ranks[b])
    total = np.bincount(a, np.abs(vote) + alike, count) + HILL_GUESS + SPOT_VOTE * np.abs(spots)
    votes = np.bincount(a, vote, count) + SPOT_VOTE * spots + HILL_GUESS * np.sign(signed_areas(lines))
    links = sparse.csc_matrix((alike * (1 - 2 * ((views.first ^ views.second) % 2)), (a, b)), (count, count))
    links.eliminate_zeros()
    return np.asarray(spsolve((sparse.diags(total) - links).tocsc(), votes))


def sides_of(heights: np.ndarray, levels: Levels, leftward: np.ndarray, pairs: Adjacency) -> Sides:
    """Group the sides of lines whose high side is known into regions and band boundaries."""
    ranks, left = levels.ranks(heights), leftward >= 0
    count = 2 * len(ranks)
    rank, high = np.repeat(ranks, 2), np.arange(count) % 2
    up = 2 * high - 1
    a, b = (side ^ left[side // 2] for side in (pairs.first, pairs.second))
    a, b, weight = np.concatenate([a, b]), np.concatenate([b, a]), np.tile(pairs.weight, 2)
    climb = (rank[b] - rank[a]) * up[a]
    sound = np.where(high[a] == high[b], climb == 0, climb > 0)
    region = connected_components(sparse.coo_matrix((weight[sound], (a[sound], b[sound])), (count, count)))[1]

    # Boundaries as numbers that sort by region, then floor or ceiling, then level.
    size = int(ranks.max()) + 3
    own = (2 * region.astype(np.int64) + high) * size + rank + 1
    drawn = np.unique(own)
    opposite = own - up * size
    padded = np.concatenate([[-size], drawn, [-size]])
    following = padded[np.where(high, np.searchsorted(drawn, opposite, "right") + 1, np.searchsorted(drawn, opposite))]
    # A summit is not held below a supplementary level, which is drawn only in places.
    full = np.flatnonzero(np.pad(~levels.supplementary, 1, constant_values=True)) - 1
    next_full = full[np.where(high, np.searchsorted(full, rank, "right"), np.searchsorted(full, rank) - 1)]
    across = np.where(following // size == opposite // size, following, opposite + next_full - rank)

    skips = sound & (climb > 1) & ((own[b] - across[a]) * up[a] > 0)
    seen = sparse.coo_matrix((weight[skips], (a[skips], climb[skips])), (count, size)).tocsr().tocoo()
    often = seen.data > SKIP_SHARE * np.bincount(a, weight, count)[seen.row]
    farthest = np.zeros(count, np.int64)
    np.maximum.at(farthest, seen.row[often], seen.col[often])

    boundaries = np.union1d(drawn, across)
    return Sides(
        leftward=leftward,
        boundary=np.searchsorted(boundaries, own).astype(np.int32),
        across=np.searchsorted(boundaries, across).astype(np.int32),
        farthest=np.searchsorted(boundaries, np.where(farthest > 0, opposite + up * farthest, across)).astype(np.int32),
        rank=(boundaries % size - 1).astype(np.int32),
        region=(boundaries // size // 2).astype(np.int32),
        drawn=np.isin(boundaries, drawn),
    )
