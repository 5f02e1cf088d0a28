"""From lines and a few numbers to the height of every line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.levels import Values
from ..errors import InputError
from ..geometry.lines import lengths
from ..progress import Progress, silent, span
from .evidence import Evidence
from .inference import Rooted, chances, likeliest, rooted
from .model import INCOMPLETE, Model, model_of
from .numbers import GIVEN, LABEL, SPOT, Placed, fits, place
from .other_lines import other_lines
from .pieces import Pieces, middles, pieces_of
from .questions import questions_of
from .regions import strung
from .result import Assigned, Outvoted, Provenance, Use
from .scales import Scale
from .tree import tree_of
from .votes import votes_of

#: The chance from which a height counts as deduced,
SURE = 0.98
#: and from which a label that agrees with it is its source.
BELIEVED = 0.9
#: The log odds that a ring holds greater values, as a hill does. They choose among guesses, and make nothing sure.
HILL = {Values.LAND: 1.0, Values.DEPTHS: -1.0, Values.OTHER: 0.0}
#: The likelihood that a line's weight misleads as to whether it is an index contour.
MISWEIGHED = 0.05
#: The share of a line's view that must agree with its height. Where less does, lines beside it are missing or extra.
AGREEING = 0.6
#: A level is ruled out if it is less likely than this share of the likeliest. Many rings must not outvote a number.
RULED_OUT = 0.02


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
    used = length > 0
    if used.any():
        used &= ~other_lines(contours, evidence.stretch, span(progress, 0, 0.15))
    if not used.any():
        raise InputError("None of the lines is a contour: they have no length, or cross each other. Choose others.")
    lines = contours.take(used)
    pieces = pieces_of(lines, evidence.stretch, span(progress, 0.15, 0.5))
    placed = place(pieces, lines.levels, evidence.labels, evidence.spots)
    weight = np.zeros(len(pieces))
    if evidence.index is not None:
        weight = np.sign(np.bincount(pieces.of_input, np.nan_to_num(length * (evidence.index - 0.5))[used]))
    found = _solved(pieces, placed, weight, evidence, span(progress, 0.5, 1))

    model, placed = found.model, found.model.placed
    chance = np.minimum(found.chance * model.chance, np.where(found.agreeing < AGREEING, found.agreeing, 1))
    source = np.where(chance >= SURE, Provenance.DEDUCED, Provenance.GUESSED)
    labelled = placed.piece[(placed.kind == LABEL) & (found.fits == 1)]
    source[labelled[found.chance[labelled] * model.labelled >= BELIEVED]] = Provenance.LABEL
    heights, sources = np.full(len(contours), np.nan), np.full(len(contours), Provenance.NO_CONTOUR)
    heights[used], sources[used] = found.height[pieces.of_input], source[pieces.of_input]
    known = np.isfinite(contours.levels)
    heights[known], sources[known] = contours.levels[known], Provenance.GIVEN
    unsettled = np.bincount(pieces.of_input, sources[used] == Provenance.GUESSED, len(pieces)) > 0

    def use(kind: int, xy: np.ndarray) -> Use:
        wrong = placed.take((placed.kind == kind) & (found.fits == 0))
        rows = np.column_stack([xy[wrong.nth], wrong.z, found.height[wrong.piece]]).tolist()
        return Use(int((placed.kind == kind).sum()) - len(wrong), [Outvoted(*row) for row in rows])

    return Assigned(
        heights,
        sources,
        float(length[sources == Provenance.GUESSED].sum() / length[sources != Provenance.NO_CONTOUR].sum()),
        model.scale.interval,
        model.chance >= SURE,
        model.rival,
        model.trust == INCOMPLETE,
        len(placed) > 0,
        questions_of(pieces, found.tree, found.height, (1 - chance) * unsettled),
        use(GIVEN, middles(lines)),
        use(LABEL, evidence.labels.xy),
        use(SPOT, evidence.spots.xy),
    )


@dataclass(frozen=True, eq=False)
class _Solved:
    """Each piece's `height`, its `chance` if the `model` holds, and the share of its view `agreeing` with it.

    `fits` says how well each number of the model fits.
    """

    height: np.ndarray
    chance: np.ndarray
    agreeing: np.ndarray
    model: Model
    fits: np.ndarray
    tree: Rooted


def _solved(pieces: Pieces, placed: Placed, weight: np.ndarray, evidence: Evidence, progress: Progress) -> _Solved:
    """`weight` is 1 for a piece that is drawn as an index contour, -1 for one that is not, and 0 if that is unknown."""
    count, heavy = len(pieces), weight > 0
    period = _period(placed.z[heavy[placed.piece] & (placed.kind != SPOT)], evidence.interval)
    tree = tree_of(votes_of(pieces, strung(pieces), np.where(heavy, period, 1)), count, span(progress, 0, 0.3))
    longest = np.lexsort((-pieces.lengths, tree.group))
    hung = rooted(tree, longest[np.unique(tree.group[longest], return_index=True)[1]])

    model = model_of(placed, tree, hung, evidence.interval, span(progress, 0.3, 0.5))
    placed, scale, levels, hung = model.placed, model.scale, model.levels, hung.missing(model.trust.missing)
    table = model.table(count)
    if len(placed):
        table += np.log(MISWEIGHED) * (np.outer(weight, (levels % period == 0) - 0.5) < 0)[:, None]
    else:
        table[pieces.lengths.argmax(), :, levels != 0] = -np.inf
    chance = chances(hung, table, span(progress, 0.5, 0.8))
    table += np.log(np.minimum(chance / (RULED_OUT * chance.max(axis=1, keepdims=True)), 1))[:, None]
    hills = HILL[evidence.values] / 2 * pieces.inside / np.bincount(pieces.whole)[pieces.whole]
    table += np.outer(hills, [-1, 1])[..., None]
    sign, level = likeliest(hung, table, span(progress, 0.8, 1))
    chance = chance[np.arange(count), level] * bool(len(placed))
    return _Solved(
        scale.heights(levels[level] if len(placed) else level - level.min()),
        chance,
        _agreeing(pieces, sign, level, heavy),
        model,
        fits(placed, scale, 2 * sign[placed.piece] - 1, levels[level[placed.piece]]),
        hung,
    )


def _agreeing(pieces: Pieces, sign: np.ndarray, level: np.ndarray, heavy: np.ndarray) -> np.ndarray:
    """The share of the rays from each piece that end on a side of the same band; that of its worse side."""
    pairs = pieces.adjacency.both_ways()
    band = np.column_stack([level - (sign == 0), level - (sign == 1)]).ravel()
    rays = pairs.weight * ~(heavy[pairs.first // 2] & heavy[pairs.second // 2])
    alike = rays * (band[pairs.first] == band[pairs.second])
    agreeing, total = (np.bincount(pairs.first, some, len(band)) + 0.5 for some in (alike, rays))
    return np.asarray((agreeing / total).reshape(-1, 2).min(axis=1))


def _period(z: np.ndarray, interval: float | None) -> int:
    """Every how many lines one is an index contour: five, unless the numbers `z` on such lines say otherwise."""
    return max((5, 4, 2), key=lambda period: Scale(0, period * interval).holds(z).sum()) if interval else 5
