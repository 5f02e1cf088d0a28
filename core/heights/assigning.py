"""From lines and a few numbers to the height of every line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.levels import Values
from ..errors import InputError
from ..geometry.lengths import lengths
from ..progress import Progress, silent, span
from .evidence import Evidence
from .inference import Rooted, chances, likeliest, rooted
from .numbers import GIVEN, LABEL, SPOT, Placed, Scale, find_interval, find_scale, fits, place, table_of
from .other_lines import other_lines
from .pieces import Pieces, middles, pieces_of
from .questions import questions_of
from .regions import strung
from .result import Assigned, Outvoted, Source, Use
from .tree import Tree, tree_of
from .votes import votes_of

#: The chance from which a height counts as deduced,
SURE = 0.98
#: and from which a label that agrees with it is its source.
BELIEVED = 0.9
#: The log odds that a ring holds greater values, as a hill does. They choose among guesses, and make nothing sure.
HILL = {Values.LAND: 1.0, Values.DEPTHS: -1.0, Values.OTHER: 0.0}
#: The likelihood that a line's weight misleads as to whether it is an index contour.
MISWEIGHED = 0.05
#: Levels that are tried beyond those that the numbers and the count of lines call for.
SPARE = 6


def assign_heights(evidence: Evidence, progress: Progress = silent) -> Assigned:
    """Heights for the lines that have none.

    >>> from median_terrain.core import Contours
    >>> circle = np.exp(2j * np.pi * (np.arange(41) % 40) / 40).view(float).reshape(-1, 2)
    >>> rings = Contours.from_lines(zip([100, np.nan, np.nan, 130], [r * circle for r in (4, 3, 2, 1)]))
    >>> assign_heights(Evidence(rings)).heights.tolist()
    [100.0, 110.0, 120.0, 130.0]
    """
    contours = evidence.contours
    length = lengths(contours, evidence.stretch)
    used = (length > 0) & ~other_lines(contours, span(progress, 0, 0.15))
    if not used.any():
        raise InputError("None of the lines is a contour: they have no length, or cross each other. Choose others.")
    lines = contours.take(used)
    pieces = pieces_of(lines, evidence.stretch, span(progress, 0.15, 0.5))
    placed = place(pieces, lines.levels, evidence.labels, evidence.spots)
    weight = np.zeros(len(pieces))
    if evidence.index is not None:
        weight = np.sign(np.bincount(pieces.of_input, np.nan_to_num(length * (evidence.index - 0.5))[used]))
    found = _solved(pieces, placed, weight, evidence, span(progress, 0.5, 1))

    source = np.where(found.chance >= SURE, Source.DEDUCED, Source.GUESSED)
    labelled = found.placed.piece[(found.placed.kind == LABEL) & (found.fits == 1)]
    source[labelled[found.chance[labelled] >= BELIEVED]] = Source.LABEL
    heights, sources = np.full(len(contours), np.nan), np.full(len(contours), Source.NO_CONTOUR)
    heights[used], sources[used] = found.height[pieces.of_input], source[pieces.of_input]
    known = np.isfinite(contours.levels)
    heights[known], sources[known] = contours.levels[known], Source.GIVEN
    unsettled = np.bincount(pieces.of_input, sources[used] == Source.GUESSED, len(pieces)) > 0

    def use(kind: int, xy: np.ndarray) -> Use:
        wrong = found.placed.take((found.placed.kind == kind) & (found.fits == 0))
        rows = np.column_stack([xy[wrong.nth], wrong.z, found.height[wrong.piece]]).tolist()
        return Use(int((found.placed.kind == kind).sum()) - len(wrong), [Outvoted(*row) for row in rows])

    return Assigned(
        heights,
        sources,
        float(length[sources == Source.GUESSED].sum() / length[sources != Source.NO_CONTOUR].sum()),
        found.interval,
        len(found.placed) > 0,
        questions_of(pieces, found.tree, found.height, (1 - found.chance) * unsettled),
        use(GIVEN, middles(lines)),
        use(LABEL, evidence.labels.xy),
        use(SPOT, evidence.spots.xy),
    )


@dataclass(frozen=True, eq=False)
class _Solved:
    """Each piece's `height` and the `chance` that it is right; the numbers that were `placed`, and how each `fits`."""

    height: np.ndarray
    chance: np.ndarray
    placed: Placed
    fits: np.ndarray
    interval: float
    tree: Rooted


def _solved(pieces: Pieces, placed: Placed, weight: np.ndarray, evidence: Evidence, progress: Progress) -> _Solved:
    """`weight` is 1 for a piece that is drawn as an index contour, -1 for one that is not, and 0 if that is unknown."""
    count, heavy = len(pieces), weight > 0
    period = _period(placed.z[heavy[placed.piece] & (placed.kind != SPOT)], evidence.interval)
    tree = tree_of(votes_of(pieces, strung(pieces), np.where(heavy, period, 1)), count, span(progress, 0, 0.3))
    longest = np.lexsort((-pieces.lengths, tree.group))
    hung = rooted(tree, longest[np.unique(tree.group[longest], return_index=True)[1]])

    scale = find_scale(placed, evidence.interval or find_interval(placed, tree))
    placed = placed.take((placed.kind == SPOT) | scale.holds(placed.z))
    levels = _levels(scale.levels(placed.z), tree)
    table = table_of(placed, scale, count, levels)
    if len(placed):
        table[np.broadcast_to((np.outer(weight, (levels % period == 0) - 0.5) < 0)[:, None], table.shape)] += np.log(
            MISWEIGHED
        )
    else:
        table[pieces.lengths.argmax(), :, levels != 0] = -np.inf
    hills = HILL[evidence.values] / 2 * pieces.inside / np.bincount(pieces.whole)[pieces.whole]
    leaning = np.outer(hills, [-1, 1]).astype(np.float32)[..., None]
    sign, level = likeliest(hung, table + leaning, span(progress, 0.3, 0.6))
    return _Solved(
        scale.heights(levels[level] if len(placed) else level - level.min()),
        chances(hung, table, level, span(progress, 0.6, 1)) if len(placed) else np.zeros(count),
        placed,
        fits(placed, scale, 2 * sign[placed.piece] - 1, levels[level[placed.piece]]),
        scale.interval,
        hung,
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
