"""From a scan or a photo of contours to lines without heights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..geometry.lines import Contours, concatenated
from ..progress import Progress, silent, span
from .clutter import doubtful, leftovers, slips
from .crossers import crossers
from .ends import to_frame, without_overlaps
from .grain import Grain
from .inks import by_ink
from .linking import linked
from .paper import without_paper
from .ridges import ridges
from .ruled import frames, ruled
from .strokes import runs, smoothed, sparser, strokes_of, trimmed, unknown
from .weights import Weights

#: Within this many cells of a line that covers it, a contour is drawn aside.
COVERED = 3.0
#: The gaps that are closed between sure strokes, in turn, in cells. The last is a printed number of four digits.
REACHES = (20, 50, 130)
#: The same once the doubtful strokes may fill what is still open.
LATER = (20, 60)


@dataclass(frozen=True, eq=False)
class TracedScan:
    """`contours` are in (column, row), whole at the pixels' centres.

    index: for each line, 1 if it is a heavy one, 0 if it is thin, and NaN if that is not plain.
    ink: the contours' red, green and blue, as on white paper.
    marks: how many digits, letters and specks were left out.
    loose_ends: how many ends lie inside the picture.
    """

    contours: Contours
    index: np.ndarray
    ink: tuple[int, ...]
    marks: int
    loose_ends: int


def trace_scan(picture: np.ndarray, ink: tuple[int, int, int] | None = None, progress: Progress = silent) -> TracedScan:
    """The contours of a picture of rows, columns and one or three channels, from 0 to 255."""
    inked = without_paper(picture, span(progress, 0, 0.1))
    strength = ridges(inked.darkness, inked.zoom, span(progress, 0.1, 0.25))
    strokes = _some(trimmed(strokes_of(strength, span(progress, 0.25, 0.45))))
    del strength
    inks = by_ink(strokes, inked, ink)
    covers = np.vstack([strokes.xy[inks.covers], ruled(strokes, inked, span(progress, 0.5, 0.6))])
    strokes = _some(runs(strokes, inks.own & _clear(strokes, covers) & ~slips(strokes)))
    weights = Weights.of(strokes, inked)
    roads = crossers(strokes, weights)
    strokes = _some(runs(strokes, _clear(strokes, roads)))
    covers = cKDTree(np.vstack([covers, roads]))
    lines = _joined(strokes, covers, weights, span(progress, 0.65, 0.95))
    marks = leftovers(lines, lines.features == 0, inked.shape) | frames(lines)
    lines = _some(lines.take(~marks))
    index = weights.index_contours(lines)
    lines, loose = to_frame(sparser(smoothed(lines, 3), 3), inked.shape)
    return TracedScan(unknown(inked.pixels(lines.xy), lines.starts), index, inks.ink, int(marks.sum()), loose)


def _joined(strokes: Contours, covers: cKDTree, weights: Weights, progress: Progress) -> Contours:
    """Whole lines. Their feature is 0, or 1 if they are made of doubtful strokes only."""
    doubt = doubtful(strokes, covers, weights.inked.shape)
    strokes = replace(strokes, features=doubt.astype(int))
    lines, spare = strokes.take(~doubt), strokes.take(doubt)
    grain, hidden = Grain.of(lines, weights.inked.shape), np.vstack([covers.data, spare.xy])
    for done, reach in enumerate(REACHES + LATER):
        progress(done / len(REACHES + LATER))
        if done == len(REACHES):
            lines, hidden = concatenated(without_overlaps(lines, weights, grain), spare), covers.data
        lines = linked(lines, hidden, weights, grain, reach, hairpins=done >= len(REACHES) - 1)
    return lines


def _clear(strokes: Contours, covers: np.ndarray) -> np.ndarray:
    return np.asarray(np.isinf(cKDTree(covers).query(strokes.xy, distance_upper_bound=COVERED)[0]))


def _some(lines: Contours) -> Contours:
    if not len(lines):
        raise InputError(
            "No contours were found in the picture. They must stand out from the paper, and be longer than a letter. "
            "On a colour map, pick their colour (INK) from the middle of a heavy one."
        )
    return lines
