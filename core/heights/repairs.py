"""The mended lines for the user to keep, with or without corrected heights, and what was done to each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..contours.levels import Values
from ..contours.mending import Mended, mend
from ..geometry.lines import Contours, together
from ..geometry.nearest import Locator
from ..progress import Progress, silent, span


@dataclass(frozen=True, eq=False)
class Repaired:
    """For each of the `contours`: the `pieces` that it joins, the `gaps` bridged and the `duplicates` dropped.

    was: the height that was corrected, else NaN.
    suggested: the likely height of a line that keeps a wrong one, else NaN. Such a line is as it was drawn.
    """

    contours: Contours
    pieces: np.ndarray
    gaps: np.ndarray
    duplicates: np.ndarray
    was: np.ndarray
    suggested: np.ndarray


def repaired(
    contours: Contours, correct: bool, stretch: float = 1.0, values: Values = Values.LAND, progress: Progress = silent
) -> Repaired:
    """Join, bridge and drop duplicates. With `correct`, lines whose height is mistyped take the suggested one first."""
    given = replace(contours, features=np.arange(len(contours)))
    mended = mend(given, stretch, span(progress, 0, 0.5), values)
    suggested = _suggested(mended, len(given))
    wrong = np.isfinite(suggested) & correct
    if wrong.any():
        # A copy of a mistyped line has the same mistake.
        places = given.xy[given.starts[:-1]] + given.xy[given.starts[1:] - 1]
        copy = np.unique(np.column_stack([places, given.counts, given.levels]), axis=0, return_inverse=True)[1].ravel()
        likely = np.full(len(given), np.nan)
        likely[copy[wrong]] = suggested[wrong]
        wrong = np.isfinite(likely[copy])
        given = replace(given, levels=np.where(wrong, likely[copy], given.levels))
        mended = mend(given, stretch, span(progress, 0.5, 1), values)
        suggested = _suggested(mended, len(given))

    lines, left_out = mended.contours, np.isfinite(suggested)
    result = together(lines, given.take(left_out))
    count, segments = len(result), lines.segments
    pieces, first = np.unique(mended.pieces[segments], return_index=True)
    line, bridge, feature = lines.owners[segments[first]], mended.bridged[segments[first]], mended.features[pieces]
    was = np.full(count, np.nan)
    was[line[wrong[feature]]] = contours.levels[feature[wrong[feature]]]
    was[len(lines) :] = np.where(wrong, contours.levels, np.nan)[left_out]
    repeats = np.array([(problem.x, problem.y) for problem in mended.problems if problem.kind == "duplicate"])
    repeated = np.empty(0, int)
    if len(repeats):
        repeated = Locator(result, stretch, mended.spacing, result.bounds).nearest(repeats).line
    return Repaired(
        replace(result, features=contours.features[result.features]),
        np.maximum(np.bincount(line[~bridge], minlength=count), 1),
        np.bincount(line[bridge], minlength=count),
        np.bincount(repeated, minlength=count),
        was,
        np.append(np.full(len(lines), np.nan), suggested[left_out]),
    )


def _suggested(mended: Mended, count: int) -> np.ndarray:
    """For each of `count` features, the likely height if its own is mistyped, else NaN."""
    suggested = np.full(count, np.nan)
    for problem in mended.problems:
        if problem.kind == "wrong_height":
            suggested[problem.feature] = problem.suggested
    return suggested
