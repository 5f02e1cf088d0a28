"""How heavy lines are beside those around them, and so which are index contours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.lines import Contours
from .paper import Inked
from .strokes import headings, points

#: A line's ink is added up at these places across it, in cells, at one in this many vertices.
ACROSS, STEP = (-1.5, 0.0, 1.5), 4
#: The usual weight is found for squares of this side in cells, from this many places of one in this many vertices.
SQUARE, AROUND, APART = 24, 30, 16
#: Index contours are at least this many times as heavy as the others, and make up such a share of the length.
HEAVIER, SHARE = 1.3, (0.08, 0.4)
#: A line is neither heavy nor thin if it lies this share of the way from either to the other, or more.
PLAIN = 0.35
#: A line of fewer vertices than this does not show its weight.
FEWEST = 25


@dataclass(frozen=True, eq=False)
class Weights:
    """The log of the `usual` line's ink in each square of a picture, since light and print are uneven."""

    inked: Inked
    usual: np.ndarray

    @classmethod
    def of(cls, strokes: Contours, inked: Inked) -> Weights:
        z = points(strokes)[::APART]
        middles = np.stack(np.meshgrid(*(np.arange(size // SQUARE + 1) for size in inked.shape[::-1])), -1) + 0.5
        nearest = cKDTree(strokes.xy[::APART]).query(SQUARE * middles, range(1, min(AROUND, len(z)) + 1))[1]
        return cls(inked, np.median(_ink(inked, z, headings(strokes)[::APART])[nearest], axis=2))

    def at(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        """The log of the ink of lines that pass `z`, over the usual."""
        rows, cols = ((v // SQUARE).astype(int).clip(0, n - 1) for v, n in zip((z.imag, z.real), self.usual.shape))
        return np.asarray(_ink(self.inked, z, heading) - self.usual[rows, cols])

    def index_contours(self, lines: Contours) -> np.ndarray:
        """1 for each heavy line, 0 for a thin one, and NaN where that is not plain, or where all lines are alike."""
        found, long = np.full(len(lines), np.nan), np.flatnonzero(lines.counts >= FEWEST)
        if len(long) < 5:
            return found
        # Gaps and crossings would sway the mean.
        each = self.at(points(lines)[::STEP], headings(lines)[::STEP]).clip(-0.3, 1)
        weight = np.bincount(lines.owners[::STEP], each, len(lines)) * STEP / lines.counts
        # Otsu's threshold: the cut that leaves the two kinds most unlike.
        long = long[np.argsort(weight[long])]
        length, total = np.cumsum(lines.counts[long]), np.cumsum((weight * lines.counts)[long])
        thin, heavy = total[:-1] / length[:-1], (total[-1] - total[:-1]) / (length[-1] - length[:-1])
        share = 1 - length[:-1] / length[-1]
        cut = np.argmax(share * (1 - share) * (heavy - thin) ** 2)
        if heavy[cut] - thin[cut] > np.log(HEAVIER) and SHARE[0] < share[cut] < SHARE[1]:
            way = (weight[long] - thin[cut]) / (heavy[cut] - thin[cut])
            found[long[way < PLAIN]], found[long[way > 1 - PLAIN]] = 0, 1
        return found


def _ink(inked: Inked, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(sum(inked.darkness_at(z + 1j * step * heading) for step in ACROSS) + 10))
