"""Heights, labels and spot heights as evidence of the pieces' levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns
from ..errors import InputError
from .evidence import Numbers
from .pieces import Pieces
from .tree import Tree

#: What a number is.
GIVEN, LABEL, SPOT = range(3)
#: The chance that a number of each kind is wrong.
WRONG = np.array([1e-4, 5e-3, 2e-2])
#: How far from a line its label may lie, and a spot height that tells its band, in spacings.
REACH = {LABEL: 1.5, SPOT: 10.0}
#: The likelihood that a label belongs to the next line, not the nearest, when that is about as near.
NEXT_LINE = 0.3
#: Directions in which the next line is sought.
PROBES = np.exp(2j * np.pi * np.arange(6) / 6)
#: A height within this share of an interval of a level is that level.
ON_LEVEL = 0.02
#: Numbers enough to find the interval from.
SAMPLE = 500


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


@dataclass(frozen=True)
class Scale:
    """Level k has the height `base + k * interval`."""

    base: float
    interval: float

    def levels(self, z: np.ndarray) -> np.ndarray:
        return (z - self.base) / self.interval

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Whether each of `z` is the height of a level."""
        return np.asarray(np.abs((self.levels(z) + 0.5) % 1 - 0.5) <= ON_LEVEL)

    def heights(self, levels: np.ndarray) -> np.ndarray:
        """Without the noise of binary fractions: 0.3, not 0.30000000000000004."""
        return np.round(self.base + levels * self.interval, 9 - int(np.log10(self.interval))) + 0.0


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


def find_interval(placed: Placed, tree: Tree) -> float:
    """The commonest difference in height per line between two numbered lines. Near pairs count most."""
    placed = placed.take(placed.kind != SPOT)
    placed = placed.take(np.unique(np.column_stack([placed.piece, placed.z]), axis=0, return_index=True)[1])
    placed = placed.take(np.argsort(placed.kind, kind="stable")[:: len(placed) // SAMPLE + 1])
    one, other = np.triu_indices(len(placed), 1)
    lines = np.abs(tree.level[placed.piece[one]] - tree.level[placed.piece[other]])
    rise = np.abs(placed.z[one] - placed.z[other])
    usable = (lines > 0) & (rise > 0) & (tree.group[placed.piece[one]] == tree.group[placed.piece[other]])
    if not usable.any():
        raise InputError(
            "The interval cannot be found: that takes two lines with different heights or labels. Set the contour "
            "interval (INTERVAL), and give at least two lines a height (FIELD) or a label (LABELS)."
        )
    steps = rise[usable] / lines[usable]
    _, first, which = np.unique(np.round(np.log(steps), 5), return_index=True, return_inverse=True)
    support = np.bincount(which, 1 / np.sqrt(lines[usable]))
    likely = np.argsort(-support, kind="stable")[:SAMPLE]
    # Levels are multiples of the interval, as a rule.
    fitting = np.array([Scale(0, step).holds(placed.z).mean() for step in steps[first[likely]]])
    return float(f"{steps[first[likely[np.argmax(support[likely] * (0.1 + fitting))]]]:.9g}")


def find_scale(placed: Placed, interval: float) -> Scale:
    """The levels are multiples of the interval, unless many more of the lines' numbers lie on some others."""
    z = placed.z[placed.kind != SPOT]
    _, first, counts = np.unique(np.round(z / interval / ON_LEVEL) % round(1 / ON_LEVEL), True, return_counts=True)
    plain = Scale(0.0, interval)
    if not len(z) or 2 * plain.holds(z).sum() >= counts.max():
        return plain
    return Scale(float(z[first[counts.argmax()]]) % interval, interval)


def fits(placed: Placed, scale: Scale, sign: np.ndarray, level: np.ndarray) -> np.ndarray:
    """How well each number (along the last axis) fits if its piece has this `sign` and `level`: from 0 to 1."""
    into_band = (scale.levels(placed.z) - level) * sign * placed.hand
    on_line = (np.abs(into_band) < 0.5) + placed.doubt * (np.abs(into_band - 1) < 0.5)
    return np.where(placed.kind == SPOT, np.abs(into_band - 0.5) <= 0.5 + ON_LEVEL, on_line)


def table_of(placed: Placed, scale: Scale, count: int, levels: np.ndarray) -> np.ndarray:
    """The table (see `inference`) of what the numbers say of `count` pieces, for these `levels`."""
    table = np.zeros((count, 2, len(levels)), np.float32)
    for part in np.array_split(np.argsort(placed.piece), len(placed) // 2000 + 1):
        some = placed.take(part)
        fit = fits(some, scale, np.array([-1, 1])[:, None, None], levels[:, None])
        pieces, first = np.unique(some.piece, return_index=True)
        table[pieces] += np.add.reduceat(np.log(fit + WRONG[some.kind] / len(levels)).transpose(2, 0, 1), first)
    return table
