"""One round of merging many groups at once, each with its surest partner, as in Borůvka's algorithm."""

from __future__ import annotations

import numpy as np

#: The share of the groups, those with the surest partners, that may merge in one round. The others gain by waiting.
SUREST = 0.5
#: Neighbours by which a group must lead another to be sure of staying while that one moves.
LEAD = 8


def merges(banks: np.ndarray, margin: np.ndarray, luck: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs of groups merge now, and which of its two `banks` (rows) moves. None moves into one that moves.

    `margin` says how sure each pair is. `luck`, a permutation of the groups, breaks ties. At least one pair merges.
    """
    ends = banks.ravel()
    rising = np.argsort(np.tile(margin, 2), kind="stable")
    choice = np.full(len(luck), -1)
    choice[ends[rising]] = rising
    mover, pair = np.divmod(choice[choice >= 0], len(margin))
    source, target = banks[mover, pair], banks[1 - mover, pair]
    wanted = margin[pair] >= np.quantile(margin[pair], 1 - SUREST)
    # The group with more neighbours stays, so that a large one takes in all its small ones at once.
    standing = np.bincount(ends, minlength=len(luck)) // LEAD * len(luck) + luck
    waiting = np.ones(len(luck), bool)
    waiting[source[wanted]] = False
    wanted &= waiting[target] | (standing[source] < standing[target])
    wanted &= ~np.isin(target, source[wanted])
    return pair[wanted], mover[wanted]
