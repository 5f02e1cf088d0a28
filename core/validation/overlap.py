"""True against rebuilt ground, cell by cell, for all the levels of a run in one pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..progress import Progress, silent
from .withholding import Withheld

#: Cells compared between two calls of `progress`.
STRIP = 1_000_000


@dataclass(frozen=True, eq=False)
class Zones:
    """Where each cell of one surface lies among the levels of a run.

    `ranks` is the number of those levels whose TER holds it. `upper` and `lower` are true in the band
    just above and just below one of them.
    """

    ranks: np.ndarray
    upper: np.ndarray
    lower: np.ndarray


@dataclass(frozen=True, eq=False)
class Overlap:
    """The measures have one value for each level, NaN where there is no cell to take it from."""

    true: Zones
    rebuilt: Zones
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
    below, levels, above = np.array([(one.below, one.level, one.above) for one in run]).T
    floors, ceilings = np.append(below, np.inf), np.append(-np.inf, above)
    true, built = (Zones(np.empty(full.shape, np.int32), *np.empty((2, *full.shape), bool)) for _ in range(2))
    tallies = np.zeros((6, len(run) + 1))
    rows = max(1, STRIP // full.shape[1])
    for top in range(0, len(full), rows):
        progress(top / len(full))
        strip = slice(top, top + rows)
        # A rebuilt summit may be capped at the very height of the next level, and is still in the band.
        for zones, heights, under in (true, stepped[strip], np.less), (built, rebuilt[strip], np.less_equal):
            ranks = zones.ranks[strip] = np.searchsorted(levels.astype(heights.dtype), heights, "right")
            zones.upper[strip] = under(heights, ceilings.astype(heights.dtype)[ranks]) & (ranks > 0)
            zones.lower[strip] = heights >= floors.astype(heights.dtype)[ranks]

        both = true.ranks[strip][inside[strip]], built.ranks[strip][inside[strip]]
        banded = inside[strip] & (true.upper[strip] | true.lower[strip])
        high = true.upper[strip][banded]
        level = true.ranks[strip][banded] - high
        built_high = built.ranks[strip][banded] > level
        counted = (
            (np.minimum(*both), None),
            (np.maximum(*both), None),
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
    return Overlap(true, built, *measures)
