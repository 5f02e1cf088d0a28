"""The hills and pits that one surface has and another lacks: those that vanish, and those that are invented."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..progress import Progress, silent, span
from .curves import square_of
from .overlap import Zones

#: Every cell and its neighbour, as pairs of slices: to the north, south, west and east.
NEIGHBOURS = (
    (np.s_[1:, :], np.s_[:-1, :]),
    (np.s_[:-1, :], np.s_[1:, :]),
    (np.s_[:, 1:], np.s_[:, :-1]),
    (np.s_[:, :-1], np.s_[:, 1:]),
)


@dataclass(frozen=True, eq=False)
class Lone:
    """Which `samples` of a contour lie round a hill or pit that the other surface lacks, and a place on each."""

    samples: np.ndarray
    hills: np.ndarray
    pits: np.ndarray


class HillsAndPits:
    """The hills and pits of `one` surface at the `count` levels of a run, beside the `other` surface."""

    def __init__(self, one: Zones, other: Zones, count: int, progress: Progress = silent) -> None:
        self._count = count
        self._hills = _Hills.find(one.ranks, other.ranks, one.upper, span(progress, 0, 0.5))
        self._pits = _Hills.find(count - one.ranks, count - other.ranks, one.lower, span(progress, 0.5, 1))

    def lone(self, k: int, places: np.ndarray, lines: np.ndarray, error: np.ndarray) -> Lone:
        """For level `k`, whose `lines` pass through `places`, where the other surface is `error` too high."""
        on_hills, hills = self._hills.lone(k + 1, places, lines, error)
        on_pits, pits = self._pits.lone(self._count - k, places, lines, -error)
        return Lone(on_hills | on_pits, hills, pits)


@dataclass(frozen=True, eq=False)
class _Hills:
    """The parts of the TERs of all the levels of a run. Pits are the hills of the map turned upside down.

    `labels` numbers the parts of the bands just above those levels, and `lost` tells for each number
    whether the part is a summit of which the other surface has nothing.
    """

    ranks: np.ndarray
    labels: np.ndarray
    lost: np.ndarray

    @classmethod
    def find(cls, ranks: np.ndarray, other_ranks: np.ndarray, band: np.ndarray, progress: Progress) -> _Hills:
        """`band` is true in the band just above each withheld level."""
        progress(0)
        # Doubling leaves room for the bands between: 2r - 1 lies just above level r, and 2r above the next kept one.
        steps = 2 * ranks - band
        climbs = np.zeros_like(band)
        for here, there in NEIGHBOURS:
            progress(0.2)
            climbs[here] |= steps[there] > steps[here]
        # Without the cells that lead higher, two bands cannot touch, however steep the ground.
        labels, count = ndimage.label(band & ~climbs)
        kept = other_ranks >= ranks
        for here, there in NEIGHBOURS:
            progress(0.6)
            kept[here] |= climbs[there] & (steps[there] == steps[here])
        lost = np.arange(count + 1) > 0
        lost[labels[kept & band]] = False
        return cls(ranks, labels, lost)

    def lone(
        self, rank: int, places: np.ndarray, lines: np.ndarray, error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which samples of the level of that `rank` lie round a lost hill, and one place on each such hill.

        A line does if the other surface is too low all along it and it borders only lost parts. It
        may border none: a hill can be so small that it holds no cell's centre.
        """
        low = np.flatnonzero(np.bincount(lines, error >= 0)[lines] == 0)
        row, col = square_of(places[low], self.ranks.shape)
        corners = row[:, None] + (0, 0, 1, 1), col[:, None] + (0, 1, 0, 1)
        held, labels = self.ranks[corners] >= rank, self.labels[corners]
        stands = np.zeros(lines.max(initial=0) + 1, bool)
        stands[lines[low][(held & ~self.lost[labels]).any(axis=1)]] = True
        gone = ~stands[lines[low]]
        # Lines round the same part are one hill; a line round no part is a hill of its own.
        hill = -1 - np.arange(len(stands))
        part = (labels * held).max(axis=1)
        hill[lines[low][part > 0]] = part[part > 0]
        found, which = np.unique(hill[lines[low[gone]]], return_inverse=True)
        centres = [np.bincount(which, axis, len(found)) / np.bincount(which) for axis in places[low[gone]].T]
        samples = np.zeros(len(lines), bool)
        samples[low[gone]] = True
        return samples, np.column_stack(centres)
