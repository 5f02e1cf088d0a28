"""True against rebuilt ground, cell by cell, for all the levels of a run in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .curves import STRIP
from .progress import Progress, silent
from .withholding import Withheld


@dataclass(frozen=True, eq=False)
class Overlap:
    """`ranks` and `rebuilt_ranks` hold the number of withheld levels whose true or rebuilt TER holds each cell.

    `upper` and `lower` are true in the band just above and just below a withheld level. The rest
    have one value for each level, NaN where there is no cell to take it from.
    """

    ranks: np.ndarray
    rebuilt_ranks: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    jaccard: np.ndarray
    band_jaccard: np.ndarray
    surface_rmse: np.ndarray


def overlap(
    run: Sequence[Withheld],
    stepped: np.ndarray,
    full: np.ndarray,
    rebuilt: np.ndarray,
    inside: np.ndarray,
    progress: Progress = silent,
) -> Overlap:
    """Compare `rebuilt` with the true TERs, summed in `stepped`, and with the `full` surface, in the cells `inside`."""
    levels = np.array([one.level for one in run])
    limits = np.array([(one.below, one.level, one.above) for one in run]).ravel()
    ranks, rebuilt_ranks = np.empty((2, *full.shape), np.int32)
    upper, lower = np.empty((2, *full.shape), bool)
    tallies = np.zeros((6, len(run) + 1))
    rows = max(1, STRIP // full.shape[1])
    for top in range(0, len(full), rows):
        progress(top / len(full))
        strip = slice(top, top + rows)
        # Zone 3k + 1 is the band below level k, and zone 3k + 2 the band above it.
        zone = np.searchsorted(limits, stepped[strip], "right").astype(np.int32)
        level, side = np.divmod(zone, 3)
        upper[strip], lower[strip] = side == 2, side == 1
        ranks[strip] = level + upper[strip]
        rebuilt_ranks[strip] = np.searchsorted(levels, rebuilt[strip], "right")

        true, built = ranks[strip][inside[strip]], rebuilt_ranks[strip][inside[strip]]
        banded = inside[strip] & (side > 0)
        level, high = level[banded], upper[strip][banded]
        built_high = rebuilt_ranks[strip][banded] > level
        counted = (
            (np.minimum(true, built), None),
            (np.maximum(true, built), None),
            (level, high & built_high),
            (level, high | built_high),
            (level, (rebuilt[strip][banded].astype(float) - full[strip][banded]) ** 2),
            (level, None),
        )
        tallies += [np.bincount(bins, weights, len(run) + 1) for bins, weights in counted]
    shared, joint = np.cumsum(tallies[:2, :0:-1], axis=1)[:, ::-1]
    band_shared, band_joint, squares, cells = tallies[2:, :-1]
    with np.errstate(invalid="ignore"):
        measures = shared / joint, band_shared / band_joint, np.sqrt(squares / cells)
    return Overlap(ranks, rebuilt_ranks, upper, lower, *measures)
