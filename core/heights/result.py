"""What the user gets: the heights, what became of the numbers, and questions about the lines that are guessed."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..columns import Columns, argmax_by_group
from .belief_propagation import RootedTree
from .pieces import ContourPieces, middles

#: Questions that are asked at a time.
MAX_QUESTIONS = 20
#: The chance of an edge's best relation above which an answer on one side of it does much for the other.
FIRM_EDGE_CHANCE = 0.9


class Provenance(IntEnum):
    """Where the height of a line comes from."""

    #: The line had this height.
    GIVEN = 0
    #: A label on the line says so, and the rest of the map agrees.
    LABEL = 1
    #: The count of lines from the numbers settles it.
    DEDUCED = 2
    #: It is the likeliest height, but others are possible.
    GUESSED = 3
    #: The line is no contour, and has no height.
    NO_CONTOUR = 4


@dataclass(frozen=True)
class OutvotedNumber:
    """A number that does not fit the rest."""

    #: Its place and its value.
    x: float
    y: float
    z: float
    #: The height that the rest give the line there.
    likely: float


@dataclass(frozen=True, eq=False)
class NumberUse:
    """What became of the numbers of one kind. Any that are not counted here lie by no line, or on no level."""

    used: int
    outvoted: list[OutvotedNumber]


@dataclass(frozen=True, eq=False)
class Questions(Columns):
    """The lines whose height would settle most of what is guessed, the best first."""

    #: A place (x, y) on each line, and the height that it has for now.
    xy: np.ndarray
    height: np.ndarray
    #: The share of all the contours' length that the answer bears on.
    share: np.ndarray


@dataclass(frozen=True, eq=False)
class AssignedHeights:
    """The result of `assign_heights`."""

    #: For each given line, its height (NaN if it is no contour) and the `Provenance` of that.
    heights: np.ndarray
    sources: np.ndarray
    #: The share of the contours' length that is guessed.
    guessed: float
    #: The contour interval, given or found.
    interval: float
    #: Whether the numbers rule out other intervals, and levels that start elsewhere.
    interval_sure: bool
    #: The interval that fits next best, if another was tried.
    other_interval: float | None
    #: Whether the count of lines between the numbers is often wrong.
    miscounted: bool
    #: Whether there was any number to go by. If not, the lowest line is at 0.
    anchored: bool
    questions: Questions
    #: The use of the lines' own heights. A line keeps its height even if that is outvoted.
    given: NumberUse
    labels: NumberUse
    spots: NumberUse


def questions_of(pieces: ContourPieces, tree: RootedTree, heights: np.ndarray, doubt: np.ndarray) -> Questions:
    """One question for each cluster of guessed pieces that are right or wrong together.

    `heights` are those of the pieces. `doubt` is the chance that each is wrong if it is guessed, and 0 for the others.
    """
    count = len(pieces)
    child = tree.piece[1:]
    parent = tree.piece[tree.parent[1:]]
    # The last entry is that of the root, which is no piece.
    guessed = np.append(doubt > 0, False)
    tied = guessed[child] & guessed[parent] & (tree.chance[1:, 0] > FIRM_EDGE_CHANCE)
    cluster = connected_components(coo_matrix((np.ones(tied.sum()), (child[tied], parent[tied])), (count, count)))[1]

    # Rank the clusters by the length that is expected to be wrong, and ask about the piece that has most of it.
    at_stake = doubt * pieces.lengths
    cluster_stake = np.bincount(cluster, at_stake)
    best = np.argsort(-cluster_stake, kind="stable")[: min(MAX_QUESTIONS, np.count_nonzero(cluster_stake))]
    asked = argmax_by_group(cluster, at_stake)[best]
    share = np.bincount(cluster, pieces.lengths)[best] / pieces.lengths.sum()
    return Questions(middles(pieces.lines)[asked], heights[asked], share)
