"""The chance of each level for each piece, by sum-product belief propagation (Pearl 1988), which is exact on a tree.

A *table* has the shape (pieces, 2, levels): a row for each piece, then its sign (-1, 1), then its level. It holds log
likelihoods. Messages pass along the edges, first up from the leaves and then down from the root, for all the nodes of
one depth at a time.

An edge says that one of its relations holds between its two pieces, or else that it fails. Then, as a rule, a few lines
are missing or surplus between them. Now and then the two are unrelated.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, special
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order

from ..progress import Progress, silent
from .spanning_tree import RELATIONS_PER_EDGE, SpanningTree

#: Where an edge fails, its best relation is out by up to this many levels, as a rule.
MAX_MISCOUNT = 4
#: The share of the failures after which any level may follow.
UNRELATED_SHARE = 0.1
#: The greatest log odds of a relation, so that every edge keeps some chance to fail.
MAX_LOG_ODDS = 50
#: How far a log likelihood may lie below the best of its row, so that none becomes 0 in single precision.
MAX_LOG_RANGE = 40


@dataclass(frozen=True, eq=False)
class RootedTree:
    """A tree whose *nodes* are numbered breadth first. Each array has an entry for each node, or for the edge above it.

    Node 0 is a root above all groups, and is no piece. The top piece of each group hangs from it, unrelated to it.
    """

    #: The piece at each node. The root has the number after the last piece.
    piece: np.ndarray
    #: The node above it.
    parent: np.ndarray
    #: Shape (nodes, RELATIONS_PER_EDGE): the relations from the parent, as in `PieceVotes`, and the chance of each.
    flip: np.ndarray
    rise: np.ndarray
    chance: np.ndarray
    #: The chance that none of them holds because lines are missing or surplus,
    miscounted: np.ndarray
    #: and the chance that the two pieces are unrelated.
    unrelated: np.ndarray

    @cached_property
    def depths(self) -> list[slice]:
        """The nodes at each depth below the root."""
        bounds = [1]
        while bounds[-1] < len(self.piece):
            bounds.append(int(np.searchsorted(self.parent, bounds[-1])))
        return [slice(*pair) for pair in zip(bounds, bounds[1:])]

    def with_miscounts(self, chance: float) -> RootedTree:
        """The same tree, if each edge has this further `chance` that lines are missing or surplus."""
        miscounted = self.miscounted + chance * self.chance.sum(axis=1)
        return replace(self, chance=self.chance * (1 - chance), miscounted=miscounted)

    def subtree(self, pieces: np.ndarray) -> tuple[RootedTree, np.ndarray]:
        """The part that ties `pieces` to the root, with its pieces numbered anew; and the new numbers of `pieces`."""
        nodes = np.argsort(self.piece)[pieces]
        kept = np.zeros(len(self.piece), bool)
        kept[nodes] = True
        for depth in self.depths[::-1]:
            kept[self.parent[depth][kept[depth]]] = True
        new_node = np.cumsum(kept) - 1
        # Node k gets the piece k - 1.
        new_piece = np.roll(np.arange(kept.sum()), 1)
        edges = (column[kept] for column in (self.flip, self.rise, self.chance, self.miscounted, self.unrelated))
        return RootedTree(new_piece, new_node[self.parent[kept]], *edges), new_node[nodes] - 1


def rooted(tree: SpanningTree, lengths: np.ndarray) -> RootedTree:
    """Hang each group of `tree` from its longest piece, and turn the odds of the relations into chances."""
    edges = tree.edges
    root = len(tree.group)
    longest_first = np.lexsort((-lengths, tree.group))
    tops = longest_first[np.unique(tree.group[longest_first], return_index=True)[1]]
    ends = np.append(edges.one, tops), np.append(edges.other, np.full(len(tops), root))
    graph = coo_matrix((np.ones(root), ends), (root + 1, root + 1)).tocsr()
    piece, piece_above = breadth_first_order(graph, root, directed=False)
    node = np.argsort(piece)
    parent = np.append(0, node[piece_above[piece[1:]]])

    # Store each edge at its lower node, turned so that it leads down from the parent.
    child = np.maximum(node[edges.one], node[edges.other])
    leads_down = child == node[edges.other]
    shape = (root + 1, RELATIONS_PER_EDGE)
    flip, rise, odds = np.ones(shape, int), np.zeros(shape, int), np.zeros(shape)
    flip[child] = edges.flip
    rise[child] = np.where(leads_down[:, None], edges.rise, -edges.rise * edges.flip)
    odds[child] = np.exp(np.minimum(edges.odds, MAX_LOG_ODDS))
    failing = 1 / (1 + odds.sum(axis=1))
    unrelated = failing * np.where(parent > 0, UNRELATED_SHARE, 1)
    return RootedTree(piece, parent, flip, rise, odds * failing[:, None], failing - unrelated, unrelated)


def marginals(tree: RootedTree, table: np.ndarray, progress: Progress) -> np.ndarray:
    """The chance of each level (columns) for each piece (rows), given all that the `table` says of all pieces."""
    belief, _ = _upward_pass(tree, table, progress)
    for depth in tree.depths:
        progress(depth.start / len(belief))
        # The parent's belief holds what this node told it. That must not come back down as further evidence.
        sent_up = np.log(_messages(tree, depth, _normalised(belief[depth]), downward=False))
        from_elsewhere = belief[tree.parent[depth]] - sent_up
        belief[depth] += np.log(_messages(tree, depth, _normalised(from_elsewhere), downward=True))
    result = np.empty((table.shape[0], table.shape[2]), np.float32)
    for depth in tree.depths:
        result[tree.piece[depth]] = _normalised(belief[depth]).sum(axis=1)
    return result


def likeliest_states(tree: RootedTree, table: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The sign and the level of each piece, as indices into its row of the `table`.

    From the root down, each piece takes its likeliest state given the one that its parent took. The peaks of the
    `marginals` would not do: where a slope may run either way, they need not fit each other.
    """
    below, _ = _upward_pass(tree, table, progress)
    sign, level = np.zeros((2, len(below)), int)
    for depth in tree.depths:
        parent = tree.parent[depth]
        taken = np.zeros_like(below[depth])
        taken[np.arange(len(parent)), sign[parent], level[parent]] = 1
        belief = np.log(_messages(tree, depth, taken, downward=True)) + below[depth]
        sign[depth], level[depth] = np.divmod(belief.reshape(len(parent), -1).argmax(axis=1), table.shape[2])
    node = np.argsort(tree.piece)[:-1]
    return sign[node], level[node]


def log_marginal_likelihood(tree: RootedTree, table: np.ndarray) -> float:
    """The log likelihood of all that the `table` says, summed over all states of the pieces.

    The top piece of each group is taken to be as likely in one state as in another.
    """
    below, log_scale = _upward_pass(tree, table, silent)
    tops = below[tree.depths[0]]
    return log_scale + float((special.logsumexp(tops, axis=(1, 2)) - np.log(tops[0].size)).sum())


def _upward_pass(tree: RootedTree, table: np.ndarray, progress: Progress) -> tuple[np.ndarray, float]:
    """For each node, a row with all that is known of it and of the nodes below it.

    Constants are taken out to keep the logs small. Their sum is the second result.
    """
    # The root has no row of its own. Clipping lends it the last one, which has no effect on any piece.
    below = table.take(tree.piece, axis=0, mode="clip")
    log_scale = 0.0
    for depth in tree.depths[:0:-1]:
        progress(1 - depth.stop / len(below))
        likelihoods = _normalised(below[depth])
        messages = np.log(_messages(tree, depth, likelihoods, downward=False))
        peaks = messages.max(axis=(1, 2), keepdims=True)
        parents, first_child = np.unique(tree.parent[depth], return_index=True)
        below[parents] += np.add.reduceat(messages - peaks, first_child)
        log_norms = below[depth].max(axis=(1, 2)) - np.log(likelihoods.max(axis=(1, 2)))
        log_scale += float(peaks.sum() + log_norms.sum())
    return below, log_scale


def _normalised(logs: np.ndarray) -> np.ndarray:
    """Rows of log likelihoods as likelihoods that add up to 1 in each row."""
    values = np.exp(np.maximum(logs - logs.max(axis=(1, 2), keepdims=True), -MAX_LOG_RANGE))
    return np.asarray(values / values.sum(axis=(1, 2), keepdims=True))


def _messages(tree: RootedTree, nodes: slice, senders: np.ndarray, downward: bool) -> np.ndarray:
    """The messages from the parents to the `nodes` if `downward`, and else from the `nodes` to their parents.

    `senders` and the result are likelihoods, not logs, of shape (nodes, 2, levels). As a loop: for each state of the
    receiver, add up each relation's chance times the likelihood of the sender's state that it implies.
    """
    count, _, levels = senders.shape
    # The relations, from the receiver to the sender.
    flip = tree.flip[nodes]
    rise = np.clip(-tree.rise[nodes] * flip if downward else tree.rise[nodes], -levels, levels)

    # A relation shifts the sender's row along the levels, so its implied likelihoods are a window on the padded row.
    margin = int(np.abs(rise).max())
    padded = np.zeros((count, 2, levels + 2 * margin), senders.dtype)
    padded[:, :, margin : margin + levels] = senders
    windows = np.lib.stride_tricks.sliding_window_view(padded, levels, axis=2)
    signs = np.array([-1, 1])
    sender_sign = (flip[..., None] * signs + 1) // 2
    implied = windows[np.arange(count)[:, None, None], sender_sign, margin + rise[..., None] * signs]
    result = np.einsum("nr,nrsl->nsl", tree.chance[nodes].astype(senders.dtype), implied)

    blurred = ndimage.uniform_filter1d(implied[:, 0], 2 * MAX_MISCOUNT + 1, mode="constant").clip(0)
    result += tree.miscounted[nodes, None, None] * blurred + tree.unrelated[nodes, None, None] / (2 * levels)
    return np.asarray(result)
