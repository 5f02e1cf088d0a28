"""A spanning tree of the pieces that holds the votes of all pairs, not only of its own.

Groups of pieces merge, the surest first, as in Borůvka's algorithm. Within a group the levels are fixed relative to
each other, so all the votes between two groups can be pooled: a few rays that slip through a gap are outvoted by the
many that do not. The link that joins two groups keeps the best few ways to do so, for the numbers to choose from.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..columns import Columns
from ..progress import Progress
from .merging import merges
from .votes import Votes

#: Ways to join two groups that a link keeps.
WAYS = 3
#: The odds of a way to join grow as this power of the rays that agree with it,
POWER = 3.0
#: counted in units of this many.
FEW = 0.5


@dataclass(frozen=True, eq=False)
class Links(Columns):
    """The tree's edges. `flip` and `rise` are as in `Votes`, with a column for each way, the best first.

    `odds` are the log odds of each way against all those that no vote names.
    """

    one: np.ndarray
    other: np.ndarray
    flip: np.ndarray
    rise: np.ndarray
    odds: np.ndarray


@dataclass(frozen=True, eq=False)
class Tree:
    """The `links`, and each piece's `level` and `sign` by their best ways, relative to the rest of its `group`."""

    links: Links
    level: np.ndarray
    sign: np.ndarray
    group: np.ndarray


def tree_of(votes: Votes, count: int, progress: Progress) -> Tree:
    """The tree of `count` pieces; a forest, if no vote ties some to the rest."""
    group, level, sign = np.arange(count), np.zeros(count, int), np.ones(count, int)
    no_ways = np.empty((0, WAYS), int)
    links = Links(group[:0], group[:0], no_ways, no_ways, no_ways)
    luck = np.random.default_rng(0)
    while len(votes := votes.take(group[votes.one] != group[votes.other])):
        progress(len(links) / count)
        votes = _turned(votes, group[votes.one] > group[votes.other])
        # Each vote as a move of the other group: its levels become shift + mirror * level.
        mirror = votes.flip * sign[votes.one] * sign[votes.other]
        shift = level[votes.one] + votes.rise * sign[votes.one] - mirror * level[votes.other]
        pair = group[votes.one] * count + group[votes.other]
        ways, odds = _ranked(votes, pair, 2 * shift + (mirror > 0))
        best = ways[:, 0]
        banks = np.stack([group[votes.one[best]], group[votes.other[best]]])
        chosen, mover = merges(banks, odds[:, 0] - np.maximum(odds[:, 1], 0), luck.permutation(count))

        ways, best = ways[chosen], best[chosen]
        one, other = votes.one[best, None], votes.other[best, None]
        flip = mirror[ways] * sign[one] * sign[other]
        rise = (shift[ways] + mirror[ways] * level[other] - level[one]) * sign[one]
        links = links.join(Links(one[:, 0], other[:, 0], flip, rise, odds[chosen]))

        moved = banks[mover, chosen]
        into, by, times = np.arange(count), np.zeros(count, int), np.ones(count, int)
        into[moved], times[moved] = banks[1 - mover, chosen], mirror[best]
        by[moved] = shift[best] * np.where(mover, 1, -mirror[best])
        group, level, sign = into[group], by[group] + times[group] * level, times[group] * sign
    return Tree(links, level, sign, group)


def _turned(votes: Votes, which: np.ndarray) -> Votes:
    """The same votes, with `which` of them cast from their other piece."""
    one, other = np.where(which, [votes.other, votes.one], [votes.one, votes.other])
    return replace(votes, one=one, other=other, rise=np.where(which, -votes.rise * votes.flip, votes.rise))


def _ranked(votes: Votes, pair: np.ndarray, move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each `pair` of groups: the strongest vote for each of its best moves, and that move's log odds."""
    move = move - move.min()
    keys, which = np.unique(pair * (move.max() + 1) + move, return_inverse=True)
    odds = POWER * np.log1p(np.bincount(which, votes.rays) / FEW) + np.bincount(which, votes.odds)
    strongest = np.empty(len(keys), int)
    rising = np.argsort(POWER * np.log1p(votes.rays / FEW) + votes.odds, kind="stable")
    strongest[which[rising]] = rising
    order = np.lexsort((-odds, pair[strongest]))
    first = np.flatnonzero(np.diff(pair[strongest[order]], prepend=-1))
    place, stop = first[:, None] + np.arange(WAYS), np.append(first[1:], len(order))[:, None]
    ways = order[np.minimum(place, stop - 1)]
    return strongest[ways], np.where(place < stop, odds[ways], -np.inf)
