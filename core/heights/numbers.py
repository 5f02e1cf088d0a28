"""Heights, labels and spot heights as evidence of the pieces' levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns
from .evidence import Numbers
from .pieces import Pieces
from .scales import ON_LEVEL, Scale

#: What a number is.
GIVEN, LABEL, SPOT = range(3)
#: The chance that a line's own height is wrong, and a spot height. That of a label depends on the map.
WRONG_GIVEN, WRONG_SPOT = 1e-4, 2e-2
#: How far from a line its label may lie, and a spot height that tells its band, in spacings.
REACH = {LABEL: 1.5, SPOT: 10.0}
#: The likelihood that a label belongs to the next line, not the nearest, when that is about as near.
NEXT_LINE = 0.3
#: Directions in which the next line is sought.
PROBES = np.exp(2j * np.pi * np.arange(6) / 6)


@dataclass(frozen=True, eq=False)
class Placed(Columns):
    """Number `nth` of its `kind` says `z`, and lies by a `piece`: on its left if `hand` is 1, on its right if -1.

    `doubt` is the likelihood that a label belongs to the next line on that side.
    """

    kind: np.ndarray
    nth: np.ndarray
    z: np.ndarray
    piece: np.ndarray
    hand: np.ndarray
    doubt: np.ndarray


def place(pieces: Pieces, given: np.ndarray, labels: Numbers, spots: Numbers) -> Placed:
    """The heights that lines have, and the labels and spots that lie by a piece, or by the bridge that follows it."""
    nth = np.flatnonzero(np.isfinite(given))
    placed = Placed(0 * nth + GIVEN, nth, given[nth], pieces.of_input[nth], 0 * nth + 1, np.zeros(len(nth)))
    piece = np.append(np.arange(len(pieces)), pieces.before)
    spacing = np.maximum(pieces.adjacency.local_spacing(len(pieces), pieces.spacing), pieces.spacing)
    for kind, numbers in ((LABEL, labels), (SPOT, spots)):
        found = pieces.locator.nearest(numbers.xy)
        nth = np.flatnonzero(found.distance <= REACH[kind] * spacing[piece[found.line]])
        found = found.take(nth)
        around = numbers.xy[nth, None] + found.distance[:, None, None] * (
            np.column_stack([PROBES.real / pieces.stretch, PROBES.imag]) / 2
        )
        others = piece[pieces.locator.nearest(around.reshape(-1, 2)).line].reshape(-1, len(PROBES))
        crowded = (pieces.whole[others] != pieces.whole[piece[found.line], None]).any(axis=1)
        here = Placed(0 * nth + kind, nth, numbers.z[nth], piece[found.line], 2 * found.left - 1, NEXT_LINE * crowded)
        # Past the end of a line, a spot lies on neither side of it.
        placed = placed.join(here.take(~found.end) if kind == SPOT else here)
    return placed


def fits(placed: Placed, scale: Scale, sign: np.ndarray, level: np.ndarray) -> np.ndarray:
    """How well each number (along the last axis) fits if its piece has this `sign` and `level`: from 0 to 1."""
    into_band = (scale.levels(placed.z) - level) * sign * placed.hand
    on_line = (np.abs(into_band) < 0.5) + placed.doubt * (np.abs(into_band - 1) < 0.5)
    return np.where(placed.kind == SPOT, np.abs(into_band - 0.5) <= 0.5 + ON_LEVEL, on_line)


def table_of(
    placed: Placed, scale: Scale, count: int, levels: np.ndarray, wrong_label: float, among: int
) -> np.ndarray:
    """The table (see `inference`) of what the numbers say of `count` pieces, for these `levels`.

    Each number adds the log of how much likelier it is than one picked at random from `among` levels.
    """
    table = np.zeros((count, 2, len(levels)), np.float32)
    for part in np.array_split(np.argsort(placed.piece), len(placed) // 2000 + 1):
        some = placed.take(part)
        wrong = np.array([WRONG_GIVEN, wrong_label, WRONG_SPOT])[some.kind]
        fit = fits(some, scale, np.array([-1, 1])[:, None, None], levels[:, None])
        pieces, first = np.unique(some.piece, return_index=True)
        table[pieces] += np.add.reduceat(np.log(fit * (among * (1 - wrong)) + wrong).transpose(2, 0, 1), first)
    return table
