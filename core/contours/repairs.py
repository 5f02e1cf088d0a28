"""The mended lines for the user to keep, with or without corrected heights, and what was done to each.

Unlike the lines that a surface is built from, these include the ones whose height is mistyped: with the suggested
height if that is asked for, and else as they were drawn. Crossings and dangling ends stay as drawn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.lines import Contours, concatenated
from ..geometry.nearest import LineLocator
from ..progress import Progress, silent
from .levels import Values
from .mending import Mended, mend

#: Contour spacings within which a duplicate lies on the line that it repeats.
ON_ORIGINAL = 1e-3


@dataclass(frozen=True, eq=False)
class Repaired:
    """The mended lines, followed by those that keep a mistyped height. Each array has an entry for each line."""

    contours: Contours
    #: The number of drawn pieces that it joins.
    pieces: np.ndarray
    #: The number of gaps in it that were bridged.
    gaps: np.ndarray
    #: The number of duplicates of it that were dropped or trimmed.
    duplicates: np.ndarray
    #: The height that it had before it was corrected, and else NaN.
    was: np.ndarray
    #: The likely height if it keeps a mistyped one, and else NaN.
    suggested: np.ndarray


def repaired(
    given: Contours,
    mended: Mended,
    correct: bool,
    stretch: float = 1.0,
    values: Values = Values.LAND,
    progress: Progress = silent,
) -> Repaired:
    """The lines to keep, from `mended`, which is what `mend` made of the `given` ones with this `stretch` and `values`.

    With `correct`, mistyped lines take their suggested height. Only if there are any is the map mended again, since
    they may then join other pieces.
    """
    old_heights = np.full(len(given), np.nan)
    if correct and np.isfinite(mended.suggested).any():
        new_heights = _suggested_with_copies(given, mended, stretch)
        changed = np.isfinite(new_heights)
        old_heights[changed] = given.levels[changed]
        given = replace(given, levels=np.where(changed, new_heights, given.levels))
        mended = mend(given, stretch, progress, values)
    return _with_repairs_counted(given, mended, old_heights, stretch)


def _suggested_with_copies(given: Contours, mended: Mended, stretch: float) -> np.ndarray:
    """`mended.suggested`, and the same for each copy of a mistyped line, which was dropped and so never judged."""
    suggested = mended.suggested.copy()
    copies = mended.duplicates
    if len(copies.line):
        mistyped = np.flatnonzero(np.isfinite(suggested))
        lines = given.take(mistyped)
        nearest = LineLocator(lines, stretch, mended.spacing.mean, lines.bounds).nearest(copies.xy)
        original = mistyped[nearest.line]
        on_original = nearest.distance <= ON_ORIGINAL * mended.spacing.mean
        same_mistake = on_original & (given.levels[copies.line] == given.levels[original])
        suggested[copies.line[same_mistake]] = suggested[original[same_mistake]]
    return suggested


def _with_repairs_counted(given: Contours, mended: Mended, old_heights: np.ndarray, stretch: float) -> Repaired:
    """`old_heights` has the former height of each of the `given` lines that was corrected, and NaN for the others."""
    sound = mended.contours
    left_out = np.isfinite(mended.suggested)
    lines = concatenated(sound, given.take(left_out))
    count = len(lines)

    # For each piece, the line that it is part of, and whether it is a bridge.
    segments = sound.segments
    piece, first_segment = np.unique(mended.pieces[segments], return_index=True)
    line = sound.owners[segments[first_segment]]
    is_bridge = mended.bridged[segments[first_segment]]

    piece_was = old_heights[mended.given_lines[piece]]
    corrected = np.isfinite(piece_was)
    was = np.append(np.full(len(sound), np.nan), old_heights[left_out])
    was[line[corrected]] = piece_was[corrected]

    duplicated = np.empty(0, int)
    if len(mended.duplicates.line):
        duplicated = LineLocator(lines, stretch, mended.spacing.mean, lines.bounds).nearest(mended.duplicates.xy).line
    return Repaired(
        contours=lines,
        pieces=np.maximum(np.bincount(line[~is_bridge], minlength=count), 1),
        gaps=np.bincount(line[is_bridge], minlength=count),
        duplicates=np.bincount(duplicated, minlength=count),
        was=was,
        suggested=np.append(np.full(len(sound), np.nan), mended.suggested[left_out]),
    )
