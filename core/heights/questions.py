"""The lines whose height would settle most of what is guessed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..columns import Columns
from .inference import Rooted
from .pieces import Pieces, middles

#: Questions asked at a time.
MOST = 20
#: The chance of a link at which an answer on one side of it does much for the other.
CARRYING = 0.9


@dataclass(frozen=True, eq=False)
class Questions(Columns):
    """Best first: a place `xy` on a line, the line's present `height`, and the `share` of all length at stake."""

    xy: np.ndarray
    height: np.ndarray
    share: np.ndarray


def questions_of(pieces: Pieces, tree: Rooted, heights: np.ndarray, doubt: np.ndarray) -> Questions:
    """One for each run of pieces that stand or fall together. `doubt` is the chance that a guessed one is wrong."""
    count = len(pieces)
    child, parent = tree.order[1:], tree.order[tree.parent[1:]]
    guessed = np.append(doubt > 0, False)
    tied = guessed[child] & guessed[parent] & (tree.chance[1:, 0] > CARRYING)
    run = connected_components(coo_matrix((np.ones(tied.sum()), (child[tied], parent[tied])), (count, count)))[1]
    at_stake = doubt * pieces.lengths
    rising = np.argsort(at_stake, kind="stable")
    asked = np.empty(run.max() + 1, int)
    asked[run[rising]] = rising
    worth = np.bincount(run, at_stake)
    best = np.argsort(-worth, kind="stable")[: min(MOST, np.count_nonzero(worth))]
    share = np.bincount(run, pieces.lengths)[best] / pieces.lengths.sum()
    return Questions(middles(pieces.lines)[asked[best]], heights[asked[best]], share)
