"""Which pieces are of one contour, however wide the gaps between them: those that part the same two regions.

A region is the ground of one band. Sides that face each other border one region, and so do like sides of the banks of a
gap. Rays through gaps and wrong bridges say the same of different regions, but a line that runs between those says no.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .merging import merges
from .pieces import Pieces

#: The log odds from which two regions are one.
ONE_REGION = 3.0
#: What each ray that ends on a line between two regions takes from those odds.
PARTING = 0.5
#: The log odds that two sides border one region: for many rays that fill the view of one, for the share that they
#: have of the other's view, and against the log of their length over that of the other rays from these sides.
MANY, MUTUAL, LONG = 1.2, 4.0, 1.2


@dataclass(frozen=True, eq=False)
class Strung:
    """The `contour` of each piece, and whether the piece runs `backward` in it."""

    contour: np.ndarray
    backward: np.ndarray


def strung(pieces: Pieces) -> Strung:
    region = _regions(pieces)
    left, right = region[::2], region[1::2]
    key = np.minimum(left, right) * len(region) + np.maximum(left, right)
    key = np.where(left == right, -1 - np.arange(len(left)), key)
    return Strung(np.unique(key, return_inverse=True)[1], left > right)


def _regions(pieces: Pieces) -> np.ndarray:
    """The region of each side."""
    count, pairs = 2 * len(pieces), pieces.adjacency
    ends = np.stack([pairs.first, pairs.second])
    view = np.bincount(ends.ravel(), np.tile(pairs.weight, 2), count)
    length = np.log(np.maximum(pairs.length / pairs.rays, 1e-6 * pieces.spacing))
    usual = np.bincount(ends.ravel(), np.tile(pairs.weight * length, 2), count)[ends] / view[ends]
    share = pairs.weight / view[ends]
    facing = MANY * np.log1p(pairs.weight / 2) * share.max(axis=0) + MUTUAL * share.min(axis=0)
    # Where two lines cross, the few rays between the wrong sides are short too. So shortness counts only with a share.
    facing = np.clip(facing - LONG * np.maximum(length - usual.mean(axis=0), -share.max(axis=0)), 0, pairs.weight)

    banks = 2 * np.stack([pieces.before, pieces.after])
    parting = -PARTING * (1 + view.reshape(-1, 2).mean(axis=1))
    ends = np.hstack([ends, banks, banks + 1, np.arange(count).reshape(-1, 2).T])
    odds = np.concatenate([facing, pieces.in_line, pieces.in_line, parting])
    region, luck = np.arange(count), np.random.default_rng(0)
    while True:
        apart = ends[0] != ends[1]
        keys, which = np.unique((ends.min(axis=0) * count + ends.max(axis=0))[apart], return_inverse=True)
        ends, odds = np.stack(np.divmod(keys, count)), np.bincount(which, odds[apart])
        likely = ends[:, odds > ONE_REGION]
        if not likely.size:
            return region
        chosen, mover = merges(likely, odds[odds > ONE_REGION], luck.permutation(count))
        into = np.arange(count)
        into[likely[mover, chosen]] = likely[1 - mover, chosen]
        region, ends = into[region], into[ends]
