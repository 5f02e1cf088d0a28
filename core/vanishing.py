"""The small hills and pits that vanish when their only contour is withheld."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .curves import square_of


@dataclass(frozen=True, eq=False)
class Hills:
    """The parts of the true TERs of all the levels of a run. Pits are the hills of the map turned upside down.

    `ranks` holds the number of withheld levels whose TER holds each cell. `labels` numbers the parts of the bands
    just above those levels, and `lost` tells for each number whether the part is a summit that was not rebuilt.
    """

    ranks: np.ndarray
    labels: np.ndarray
    lost: np.ndarray

    @classmethod
    def find(cls, ranks: np.ndarray, rebuilt_ranks: np.ndarray, band: np.ndarray) -> Hills:
        """`band` is true in the band just above each withheld level."""
        labels, count = ndimage.label(band)
        # Doubling leaves room for the bands between: 2r - 1 lies just above level r, and 2r above the next kept one.
        steps = 2 * ranks - band
        kept = rebuilt_ranks >= ranks
        kept[1:] |= steps[:-1] > steps[1:]
        kept[:-1] |= steps[1:] > steps[:-1]
        kept[:, 1:] |= steps[:, :-1] > steps[:, 1:]
        kept[:, :-1] |= steps[:, 1:] > steps[:, :-1]
        lost = np.arange(count + 1) > 0
        lost[labels[kept & band]] = False
        return cls(ranks, labels, lost)

    def vanished(
        self, rank: int, places: np.ndarray, lines: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which samples of the level of that `rank` lie round a vanished hill, and one place on each such hill.

        A line has vanished if the rebuilt surface is too low all along it and it borders only lost parts. It
        may border none: a hill can be so small that it holds no cell's centre.
        """
        low = np.flatnonzero(np.bincount(lines, error >= 0)[lines] == 0)
        row, col = square_of(places[low], self.ranks.shape)
        corners = row[:, None] + (0, 0, 1, 1), col[:, None] + (0, 1, 0, 1)
        held, labels = self.ranks[corners] >= rank, self.labels[corners]
        stands = np.zeros(lines.max() + 1, bool)
        stands[lines[low][(held & ~self.lost[labels]).any(axis=1)]] = True
        gone = ~stands[lines[low]]
        # Lines round the same part are one hill; a line round no part is a hill of its own.
        hill = -1 - np.arange(len(stands))
        part = (labels * held).max(axis=1)
        hill[lines[low][part > 0]] = part[part > 0]
        _, firsts, which = np.unique(hill[lines[low[gone]]], return_index=True, return_inverse=True)
        centres = [np.bincount(which, axis, len(firsts)) / np.bincount(which) for axis in places[low[gone]].T]
        samples = np.zeros(len(lines), bool)
        samples[low[gone]] = True
        return samples, np.column_stack(centres)
