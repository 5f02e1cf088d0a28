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

#: Weight, in rays, of the guess that a ring holds a hill. It decides only where nothing else does.
HILL_GUESS = 1e-9
#: Weight of a spot height: it outvotes that guess, and no contour.
SPOT_VOTE = 1e-6
#: Share of a side's rays that must reach a farther level to show that one between is missing.
SKIP_SHARE = 0.02
#: A level that more than this share of the rays leap is supplementary.
PARTIAL_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Sides:
    """Side 2k is the low side of line k, and side 2k + 1 its high side.

    A region is connected ground that no contour divides. A *boundary* is all the sides of one level
    that border one region: its floor if they are high sides, its ceiling if they are low ones.
    Levels are given by rank, so -1 lies below the lowest.

    boundary: the boundary of each side.
    across: the boundary of the next level on the other side of the region. A summit or a pit has one
        too, though no line belongs to it.
    beyond: where that next level is missing in places, the farther boundary seen instead; else -1.
    rank, region, drawn: of each boundary, its level, its region, and whether any line belongs to it.
    """

    boundary: np.ndarray
    across: np.ndarray
    beyond: np.ndarray
    rank: np.ndarray
    region: np.ndarray
    drawn: np.ndarray


def high_on_left(lines: Lines, ranks: np.ndarray, pairs: Adjacency, spots: np.ndarray | float = 0.0) -> np.ndarray:
    """Whether the ground rises on the left of each line.

    A side that faces a higher line is high, and sides of one level that face each other are
    alike. On a flawed map these statements disagree, so they are met by least squares.
    `spots` counts, for each line, the spot heights that say left less those that say right.
    """
    count = len(lines)
    a, b = pairs.first // 2, pairs.second // 2
    hand_a, hand_b = 1 - 2 * (pairs.first % 2), 1 - 2 * (pairs.second % 2)
    rise = ranks[b] - ranks[a]
    # A jump of several levels is more often a wrong height or a gap than a cliff.
    vote = pairs.weight * np.sign(rise) / np.maximum(np.abs(rise), 1)
    alike = pairs.weight * ((rise == 0) & (a != b))
    ends = np.concatenate([a, b])
    total = np.bincount(ends, np.tile(np.abs(vote) + alike, 2), count) + HILL_GUESS + SPOT_VOTE * np.abs(spots)
    votes = np.bincount(ends, np.concatenate([vote * hand_a, -vote * hand_b]), count) + SPOT_VOTE * spots
    links = sparse.coo_matrix((alike * hand_a * hand_b, (a, b)), (count, count)).tocsr()
    links.eliminate_zeros()
    system = sparse.diags(total) - links - links.T
    return np.asarray(spsolve(system.tocsc(), votes + HILL_GUESS * np.sign(signed_areas(lines))) >= 0)


def sides_of(ranks: np.ndarray, left: np.ndarray, pairs: Adjacency) -> Sides:
    """Group the sides of lines whose high side is known into regions and boundaries."""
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
    throughout = _drawn_throughout(rank[a[sound]], rank[b[sound]], weight[sound], size - 2)
    full = np.flatnonzero(np.pad(throughout, 1, constant_values=True)) - 1
    next_full = full[np.where(high, np.searchsorted(full, rank, "right"), np.searchsorted(full, rank) - 1)]
    across = np.where(following // size == opposite // size, following, opposite + next_full - rank)

    skips = sound & (climb > 1) & ((own[b] - across[a]) * up[a] > 0)
    seen = sparse.coo_matrix((weight[skips], (a[skips], climb[skips])), (count, size)).tocsr().tocoo()
    often = seen.data > SKIP_SHARE * np.bincount(a, weight, count)[seen.row]
    farthest = np.zeros(count, np.int64)
    np.maximum.at(farthest, seen.row[often], seen.col[often])

    boundaries = np.union1d(drawn, across)
    return Sides(
        boundary=np.searchsorted(boundaries, own).astype(np.int32),
        across=np.searchsorted(boundaries, across).astype(np.int32),
        beyond=np.where(farthest > 0, np.searchsorted(boundaries, opposite + up * farthest), -1).astype(np.int32),
        rank=(boundaries % size - 1).astype(np.int32),
        region=(boundaries // size // 2).astype(np.int32),
        drawn=np.isin(boundaries, drawn),
    )


def _drawn_throughout(one: np.ndarray, other: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """Whether few rays leap each of `count` levels. The rays join ranks `one` and `other`, and are given both ways."""
    rising = other > one
    starts, ends = (np.bincount(ranks[rising], weight[rising], count) for ranks in (one, other))
    leaping = np.cumsum(starts - ends) - starts
    return np.asarray(leaping <= PARTIAL_SHARE * (leaping + np.maximum(starts, ends)) + 1e-6)
