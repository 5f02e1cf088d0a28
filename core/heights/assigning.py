"""From lines and a few numbers to the height of every line."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..errors import InputError
from ..geometry.lengths import lengths
from ..geometry.lines import Contours
from ..progress import Progress, silent, span
from .inference import chances, likeliest, rooted
from .numbers import GIVEN, LABEL, SPOT, Numbers, Placed, Scale, find_interval, find_scale, fits, place, table_of
from .other_lines import other_lines
from .pieces import pieces_of
from .questions import Questions, questions_of
from .tree import Tree, tree_of
from .votes import votes_of

#: The chance from which a height counts as deduced.
SURE = 0.98
#: The log odds that a ring holds a hill, not a hollow. They choose among guesses, and make nothing sure.
HILL = 1.0
#: The likelihood that a line's weight misleads as to whether it is an index contour.
MISWEIGHED = 0.05
#: Levels that are tried beyond those that the numbers and the count of lines call for.
SPARE = 6

NONE = Numbers(np.empty((0, 2)), np.empty(0), np.empty(0, int))


class Source(IntEnum):
    """Where the height of a line comes from."""

    GIVEN = 0
    LABEL = 1
    DEDUCED = 2
    GUESSED = 3
    NO_CONTOUR = 4


@dataclass(frozen=True, eq=False)
class Outvoted:
    """A number `z` of `feature` that does not fit the rest, which give its line the height `likely`."""

    feature: int
    z: float
    likely: float


@dataclass(frozen=True, eq=False)
class Assigned:
    """The `heights` of the lines, NaN for one that is no contour, and the `sources` of them.

    guessed: the share of the contours' length that is guessed.
    anchored: whether any number was used. If not, the lowest line is at 0.
    labels, spots: how many were used. The `wrong_` ones were outvoted, though a line keeps a height that it was given.
    """

    heights: np.ndarray
    sources: np.ndarray
    guessed: float
    interval: float
    anchored: bool
    questions: Questions
    labels: int
    spots: int
    wrong_heights: list[Outvoted]
    wrong_labels: list[Outvoted]
    wrong_spots: list[Outvoted]


def assign_heights(
    contours: Contours,
    labels: Numbers = NONE,
    spots: Numbers = NONE,
    interval: float | None = None,
    index: np.ndarray | None = None,
    stretch: float = 1.0,
    progress: Progress = silent,
) -> Assigned:
    """Heights for those of `contours` whose level is NaN. `index` says which are drawn as index contours, if known."""
    length = lengths(contours, stretch)
    used = (length > 0) & ~other_lines(contours, span(progress, 0, 0.15))
    if not used.any():
        raise InputError("None of the lines is a contour: they have no length, or cross each other. Choose others.")
    lines = contours.take(used)
    pieces = pieces_of(lines, stretch, span(progress, 0.15, 0.5))
    count = len(pieces)
    placed = place(pieces, lines.levels, labels, spots)
    heavy = np.zeros(count, bool)
    if index is not None:
        heavy = np.bincount(pieces.of_input, (length * (index - 0.5))[used], count) > 0
    period = _period(placed.z[heavy[placed.piece] & (placed.kind != SPOT)], interval)
    tree = tree_of(votes_of(pieces, np.where(heavy, period, 1)), count, span(progress, 0.5, 0.65))

    scale = find_scale(placed, interval or find_interval(placed, tree))
    placed = placed.take((placed.kind == SPOT) | scale.holds(placed.z))
    levels = _levels(scale.levels(placed.z), tree)
    table = table_of(placed, scale, count, levels)
    longest = np.lexsort((-pieces.lengths, tree.group))
    hung = rooted(tree, longest[np.unique(tree.group[longest], return_index=True)[1]])
    if not len(placed):
        table[pieces.lengths.argmax(), :, levels != 0] = -20
    elif heavy.any():
        table += np.float32(np.log(MISWEIGHED)) * (heavy[:, None] != (levels % period == 0))[:, None]
    hills = HILL / 2 * pieces.inside / np.bincount(pieces.whole)[pieces.whole]
    leaning = np.outer(hills, [-1, 1]).astype(np.float32)[..., None]
    sign, level = likeliest(hung, table + leaning, span(progress, 0.65, 0.8))
    chance = chances(hung, table, level, span(progress, 0.8, 1)) if len(placed) else np.zeros(count)
    height = scale.heights(levels[level] if len(placed) else level - level.min())

    agreeing = fits(placed, scale, 2 * sign[placed.piece] - 1, levels[level[placed.piece]])
    source = np.where(chance >= SURE, Source.DEDUCED, Source.GUESSED)
    labelled = placed.piece[(placed.kind == LABEL) & (agreeing == 1)]
    source[labelled[chance[labelled] >= 0.9]] = Source.LABEL
    heights, sources = np.full(len(contours), np.nan), np.full(len(contours), Source.NO_CONTOUR)
    heights[used], sources[used] = height[pieces.of_input], source[pieces.of_input]
    known = np.isfinite(contours.levels)
    heights[known], sources[known] = contours.levels[known], Source.GIVEN
    unsettled = np.bincount(pieces.of_input, sources[used] == Source.GUESSED, count) > 0

    def outvoted(kind: int, features: np.ndarray) -> list[Outvoted]:
        wrong = placed.take((placed.kind == kind) & (agreeing == 0))
        return [Outvoted(*row) for row in zip(features[wrong.nth].tolist(), wrong.z, height[wrong.piece])]

    return Assigned(
        heights,
        sources,
        float(length[sources == Source.GUESSED].sum() / length[sources != Source.NO_CONTOUR].sum()),
        scale.interval,
        len(placed) > 0,
        questions_of(pieces, hung, height, (1 - chance) * unsettled),
        int(((placed.kind == LABEL) & (agreeing > 0)).sum()),
        int(((placed.kind == SPOT) & (agreeing > 0)).sum()),
        outvoted(GIVEN, lines.features),
        outvoted(LABEL, labels.features),
        outvoted(SPOT, spots.features),
    )


def _period(z: np.ndarray, interval: float | None) -> int:
    """Every how many lines one is an index contour: five, unless the numbers `z` on such lines say otherwise."""
    return max((5, 4, 2), key=lambda period: Scale(0, period * interval).holds(z).sum()) if interval else 5


def _levels(numbered: np.ndarray, tree: Tree) -> np.ndarray:
    """The levels to try. A number far beyond what the count of lines could reach, such as a year, adds none."""
    reach = int(np.ptp(tree.level)) + SPARE
    numbered = np.sort(numbered) if len(numbered) else np.zeros(1)
    within = np.searchsorted(numbered, numbered + 3 * reach, "right") - np.arange(len(numbered))
    low, high = numbered[within.argmax() + np.array([0, within.max() - 1])]
    spare = max(reach - (high - low), 0) + reach // 4 + SPARE
    return np.arange(int(low - spare), int(high + spare) + 1)
