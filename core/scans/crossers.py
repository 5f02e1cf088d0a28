"""Roads, streams and slanting grid lines in the contours' own ink. They cross many lines, which contours never do."""

from __future__ import annotations

import numpy as np

from ..geometry.crossings import crossings, crossings_between
from ..geometry.lines import Contours, lengths
from .clutter import GLYPH
from .ends import loose_ends
from .linking import straight_on
from .strokes import boxes, headings, sparser, trimmed, unknown
from .weights import Weights

#: A line is no contour if it meets this many others, each of which is met this many times less often.
MET, OFTENER = 4, 1.5
#: It does so at least once in this many cells.
APART = 90
#: A line that ends meets one within this many cells ahead, if the sine of their angle is above this.
AHEAD, ACROSS = 14, 0.35


def crossers(strokes: Contours, weights: Weights) -> np.ndarray:
    """Places (x, y) along the lines that cross others."""
    lines = straight_on(trimmed(strokes), weights)
    lines = lines.take(boxes(lines)[1] >= GLYPH)
    if not len(lines):
        return np.empty((0, 2))
    met, by = _meetings(lines, weights)
    rate = np.bincount(met, minlength=len(lines)) / lengths(lines)
    wins = np.bincount(met[rate[met] > OFTENER * rate[by]], minlength=len(lines))
    return lines.take((wins >= MET) & (rate * APART > 1)).xy


def _meetings(lines: Contours, weights: Weights) -> np.ndarray:
    """In two rows, each line and another that crosses it or ends at it."""
    rough, ends = sparser(lines, 4), loose_ends(lines, weights)
    found = crossings(rough)
    pairs = rough.owners[np.array([[found.first, found.second], [found.second, found.first]])].reshape(2, -1)
    if len(ends):
        feelers = np.column_stack([ends.z, ends.z + AHEAD * ends.heading]).view(float).reshape(-1, 2)
        found = crossings_between(rough, unknown(feelers, 2 * np.arange(len(ends) + 1)))
        ends = ends.take(found.second // 2)
        steep = np.abs((headings(rough)[found.first] * ends.heading.conj()).imag) > ACROSS
        pairs = np.hstack([pairs, np.array([rough.owners[found.first], ends.number // 2])[:, steep]])
    return np.unique(pairs, axis=1)
