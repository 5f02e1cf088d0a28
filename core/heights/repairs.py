"""The mended lines for the user to keep, with or without corrected heights, and what was done to each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..contours.levels import Values
from ..contours.mending import Mended, mend
from ..geometry.lines import Contours, together
from ..geometry.nearest import LineLocator
from ..progress import Progress, silent, span

#: Spacings within which a point lies on a line.
ON_LINE = 1e-3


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
        copy, of, distance = _copies(mended, given.take(wrong), stretch)
        of = np.flatnonzero(wrong)[of]
        same = (distance <= ON_LINE * mended.spacing) & (given.levels[copy] == given.levels[of])
        suggested[copy[same]] = suggested[of[same]]
        wrong = np.isfinite(suggested)
        given = replace(given, levels=np.where(wrong, suggested, given.levels))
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
    return Repaired(
        replace(result, features=contours.features[result.features]),
        np.maximum(np.bincount(line[~bridge], minlength=count), 1),
        np.bincount(line[bridge], minlength=count),
        np.bincount(_copies(mended, result, stretch)[1], minlength=count),
        was,
        np.append(np.full(len(lines), np.nan), suggested[left_out]),
    )


def _copies(mended: Mended, lines: Contours, stretch: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each feature that repeats another, the nearest of `lines`, and how far off that is."""
    rows = np.array([(one.x, one.y, one.feature) for one in mended.problems if one.kind == "duplicate"]).reshape(-1, 3)
    if not len(rows):
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    nearest = LineLocator(lines, stretch, mended.spacing, lines.bounds).nearest(rows[:, :2])
    return rows[:, 2].astype(int), nearest.line, nearest.distance


def _suggested(mended: Mended, count: int) -> np.ndarray:
    """For each of `count` features, the likely height if its own is mistyped, else NaN."""
    suggested = np.full(count, np.nan)
    for problem in mended.problems:
        if problem.kind == "wrong_height":
            suggested[problem.feature] = problem.suggested
    return suggested
