"""Supplementary contours, which are drawn only where the ground is flat. Their ends are no flaws."""

from __future__ import annotations

import numpy as np

from .adjacency import Adjacency

#: A level that is absent from this share of the slopes that pass it is supplementary.
SUPPLEMENTARY = 0.2
#: How many times more often than the levels beside it such a level is absent.
ALTERNATING = 3.0
#: Fewest ends that stop dead, and their least share of all broken ends, on such levels. Gaps for labels leave fewer.
FEWEST_DEAD, DEAD = 4, 0.05
#: How many times more broken ends such a level has than the levels beside it.
MORE_BROKEN = 10


def supplementary(levels: np.ndarray, adjacency: Adjacency) -> np.ndarray:
    """Whether each line's level is drawn only here and there, so that the levels round it often face each other."""
    distinct, rank = np.unique(levels, return_inverse=True)
    low, high = np.sort([rank[adjacency.first // 2], rank[adjacency.second // 2]], axis=0)
    size = len(distinct) + 1
    weight = adjacency.weight * (high > low)
    skipped = np.cumsum(np.bincount(low + 1, weight, size) - np.bincount(high, weight, size))
    drawn = (np.bincount(low, weight, size) + np.bincount(high, weight, size)) / 2
    share = (skipped / np.maximum(skipped + drawn, 1))[:-1]
    patchy = share > SUPPLEMENTARY
    # A level that lies mostly in the flats is seldom skipped, but it alternates with whole ones as the others do.
    beside = np.pad(share, 1)
    alternating = share > ALTERNATING * np.maximum(beside[:-2], beside[2:]) + 1e-9
    parity = np.arange(len(share)) % 2
    return np.asarray(patchy | (alternating & np.isin(parity, parity[patchy & alternating])))[rank]


def broken_by_design(levels: np.ndarray, known: np.ndarray, bridged: np.ndarray, dangling: np.ndarray) -> np.ndarray:
    """Which ends, of the given `levels`, are of supplementary contours that are seldom skipped, beyond those `known`.

    They are the outermost levels, which nothing can skip, and those that are drawn over most of their length.
    """
    distinct, rank = np.unique(levels, return_inverse=True)
    count = len(distinct)
    broken = np.pad(np.bincount(rank, bridged | dangling, count), 1)
    lone = broken[1:-1] > MORE_BROKEN * np.maximum(broken[:-2], broken[2:])
    sure = np.bincount(rank, known, count) > 0

    def next_but_one(marked: np.ndarray) -> np.ndarray:
        padded = np.pad(marked, 2)
        return np.asarray(padded[:-4] | padded[4:])

    outermost = np.minimum(np.arange(count), np.arange(count)[::-1]) < 2
    series = (lone & next_but_one(lone))[rank] & ~known
    dead = np.count_nonzero(dangling & series)
    series &= dead >= max(FEWEST_DEAD, DEAD * np.count_nonzero((bridged | dangling) & series))
    return np.asarray(series | (lone & outermost & next_but_one(sure))[rank])
