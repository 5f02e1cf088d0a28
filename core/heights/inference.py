"""The likeliest level of each piece, and how likely it is: belief propagation on the tree, which is exact.

A table has a row for each piece, then its sign (-1, 1), then its level. It holds the logs of likelihoods.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, special
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order

from ..progress import Progress, silent, span
from .tree import WAYS, Tree

#: Where a link holds in none of its ways, lines are missing or surplus: up to this many, as a rule.
MISCOUNT = 4
#: The share of such failures after which any level may follow.
ADRIFT = 0.1


@dataclass(frozen=True, eq=False)
class Rooted:
    """A tree in breadth-first order: place k has the piece `order[k]`, and `depths` slice the places.

    Place 0 is a root above all groups, and no piece. Each other place has a `parent` place, and for each way its
    `flip` and `rise` from there and its `chance`. `failing` is the chance that none holds, `adrift` that any may.
    """

    order: np.ndarray
    parent: np.ndarray
    flip: np.ndarray
    rise: np.ndarray
    chance: np.ndarray
    failing: np.ndarray
    adrift: np.ndarray

    @cached_property
    def depths(self) -> list[slice]:
        bounds = [1]
        while bounds[-1] < len(self.order):
            bounds.append(int(np.searchsorted(self.parent, bounds[-1])))
        return [slice(*pair) for pair in zip(bounds, bounds[1:])]

    def missing(self, chance: float) -> Rooted:
        """The same tree, if each link has this further `chance` to fail."""
        return replace(self, chance=self.chance * (1 - chance), failing=self.failing + chance * self.chance.sum(axis=1))

    def spanning(self, pieces: np.ndarray) -> tuple[Rooted, np.ndarray]:
        """The part that ties `pieces` to the root, with its pieces numbered anew; and their numbers in it."""
        places = np.argsort(self.order)[pieces]
        kept = np.zeros(len(self.order), bool)
        kept[places] = True
        for here in self.depths[::-1]:
            kept[self.parent[here][kept[here]]] = True
        new = np.cumsum(kept) - 1
        links = (column[kept] for column in (self.flip, self.rise, self.chance, self.failing, self.adrift))
        return Rooted(np.roll(np.arange(kept.sum()), 1), new[self.parent[kept]], *links), new[places] - 1


def rooted(tree: Tree, roots: np.ndarray) -> Rooted:
    """Hang `tree` from `roots`, one piece of each group."""
    links, count = tree.links, len(tree.group)
    ends = np.append(links.one, roots), np.append(links.other, np.full(len(roots), count))
    order, above = breadth_first_order(coo_matrix((np.ones(count), ends), (count + 1,) * 2).tocsr(), count, False)
    place = np.argsort(order)
    parent = np.append(0, place[above[order[1:]]])

    child = np.maximum(place[links.one], place[links.other])
    flip, rise = np.ones((count + 1, WAYS), int), np.zeros((count + 1, WAYS), int)
    flip[child] = links.flip
    rise[child] = np.where((child == place[links.other])[:, None], links.rise, -links.rise * links.flip)
    odds = np.zeros((count + 1, WAYS))
    odds[child] = np.exp(np.minimum(links.odds, 50))
    failing = 1 / (1 + odds.sum(axis=1))
    adrift = failing * np.where(parent > 0, ADRIFT, 1)
    return Rooted(order, parent, flip, rise, odds * failing[:, None], failing - adrift, adrift)


def likeliest(tree: Rooted, table: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The sign and the level of each piece, as indices into its row. Each fits its parent's."""
    below = _gathered(tree, table, progress)[0]
    sign, level = np.zeros((2, len(below)), int)
    for here in tree.depths:
        parent = tree.parent[here]
        known = np.zeros_like(below[here])
        known[np.arange(len(known)), sign[parent], level[parent]] = 1
        belief = np.log(_passed(tree, here, known, True)) + below[here]
        sign[here], level[here] = np.divmod(belief.reshape(len(known), -1).argmax(axis=1), table.shape[2])
    place = np.argsort(tree.order)[:-1]
    return sign[place], level[place]


def chances(tree: Rooted, table: np.ndarray, progress: Progress) -> np.ndarray:
    """The chance of each level (columns) for each piece (rows)."""
    belief = _gathered(tree, table, span(progress, 0, 0.4))[0]
    for here in tree.depths:
        progress(0.4 + 0.6 * here.start / len(belief))
        rest = belief[tree.parent[here]] - np.log(_passed(tree, here, _scaled(belief[here]), False))
        belief[here] += np.log(_passed(tree, here, _scaled(rest), True))
    result = np.empty(table.shape[::2], np.float32)
    for here in tree.depths:
        result[tree.order[here]] = _scaled(belief[here]).sum(axis=1)
    return result


def log_likelihood(tree: Rooted, table: np.ndarray) -> float:
    """That of all that the table says, if the top piece of each group is as likely to have one level as another."""
    below, removed = _gathered(tree, table, silent)
    tops = below[tree.depths[0]]
    return removed + float((special.logsumexp(tops, axis=(1, 2)) - np.log(tops[0].size)).sum())


def _gathered(tree: Rooted, table: np.ndarray, progress: Progress) -> tuple[np.ndarray, float]:
    """For each place, the table of all that is known of it and of the pieces below it.

    Constants are taken out to keep the logs small. Their sum comes second.
    """
    below, removed = table.take(tree.order, axis=0, mode="clip"), 0.0
    for here in tree.depths[:0:-1]:
        progress(1 - here.stop / len(below))
        parents, first = np.unique(tree.parent[here], return_index=True)
        known = _scaled(below[here])
        messages = np.log(_passed(tree, here, known, False))
        top = messages.max(axis=(1, 2), keepdims=True)
        below[parents] += np.add.reduceat(messages - top, first)
        removed += float(top.sum() + (below[here].max(axis=(1, 2)) - np.log(known.max(axis=(1, 2)))).sum())
    return below, removed


def _scaled(logs: np.ndarray) -> np.ndarray:
    """Likelihoods that add up to 1 in each row."""
    values = np.exp(np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -40))
    return np.asarray(values / values.sum(axis=(1, 2), keepdims=True))


def _passed(tree: Rooted, here: slice, known: np.ndarray, down: bool) -> np.ndarray:
    """What `known` of the parents says of the places `here` if `down`, and else the reverse."""
    count, _, levels = known.shape
    flip, rise = tree.flip[here], tree.rise[here]
    rise = np.clip(-rise * flip if down else rise, -levels, levels)
    margin = int(np.abs(rise).max())
    padded = np.zeros((count, 2, levels + 2 * margin), known.dtype)
    padded[:, :, margin : margin + levels] = known
    signs = np.array([-1, 1])
    windows = np.lib.stride_tricks.sliding_window_view(padded, levels, axis=2)
    ways = windows[
        np.arange(count)[:, None, None], (flip[..., None] * signs + 1) // 2, margin + rise[..., None] * signs
    ]
    result = np.einsum("nw,nwsl->nsl", tree.chance[here].astype(known.dtype), ways)
    miscounted = ndimage.uniform_filter1d(ways[:, 0], 2 * MISCOUNT + 1, mode="constant").clip(0)
    result += tree.failing[here, None, None] * miscounted + tree.adrift[here, None, None] / (2 * levels)
    return np.asarray(result)
