"""From a scan or a photo of contours to lines without heights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..geometry.lines import Contours, together
from ..progress import Progress, silent, span
from .clutter import GLYPH, doubtful, jogs, leftovers
from .grain import Grain
from .inks import by_ink
from .linking import linked, to_frame
from .paper import without_paper
from .ridges import ridges
from .ruled import frames, ruled
from .strokes import boxes, runs, smoothed, sparser, strokes_of, trimmed, unknown

#: Within this many cells of a line that covers it, a contour is drawn aside.
COVERED = 3.0
#: The gaps that are closed, round by round, in cells. The last is as long as a printed number of four digits.
REACHES = (10, 10, 18, 18, 30, 30, 55, 55, 130)
MOST = (1.2, 1.2, 1.3, 1.3, 1.5, 1.5, 1.8, 2.2, 2.4)
LAST = 2.2
CUT = 8
TRIM = 3


@dataclass(frozen=True, eq=False)
class TracedScan:
    """`contours` in (column, row), whole at the pixels' centres; their `ink`; how many `marks` were left out; and how
    many ends lie inside the picture."""

    contours: Contours
    ink: tuple[int, ...]
    marks: int
    loose_ends: int


def trace_scan(picture: np.ndarray, ink: tuple[int, int, int] | None = None, progress: Progress = silent) -> TracedScan:
    """The contours of a picture of rows, columns and one or three channels, from 0 to 255."""
    inked = without_paper(picture, span(progress, 0, 0.15))
    strength = ridges(inked.darkness, inked.zoom, span(progress, 0.15, 0.3))
    shape = strength.shape
    strokes = _some(trimmed(strokes_of(strength, span(progress, 0.3, 0.45))))
    del strength
    inks = by_ink(strokes, inked, ink)
    covers = np.vstack([strokes.xy[inks.covers], ruled(strokes, inked, span(progress, 0.5, 0.6))])
    covers = cKDTree(covers)
    clear = np.isinf(covers.query(strokes.xy, distance_upper_bound=COVERED)[0])
    strokes = _some(runs(strokes, inks.own & clear & ~jogs(strokes)))
    doubt = doubtful(strokes, Grain.of(strokes.take(boxes(strokes)[1] >= GLYPH / 2), shape))
    ends = strokes.xy[[strokes.starts[:-1], strokes.starts[1:] - 1]]
    doubt &= ~((covers.query(ends)[0] < CUT).all(axis=0) & (strokes.counts > 12))
    lines = strokes.take(~doubt)
    grain = Grain.of(lines, shape)
    for done, reach in enumerate(REACHES):
        progress(0.6 + 0.3 * done / len(REACHES))
        lines = linked(lines, inked, grain, reach, MOST[done])
    lines = together(lines, strokes.take(doubt))
    for reach in (10, 18, 30):
        lines = linked(lines, inked, grain, reach, LAST)
    lines = together(trimmed(lines.take(lines.counts > 40), TRIM), lines.take(lines.counts <= 40))
    for reach in (18, 30):
        lines = linked(lines, inked, grain, reach, LAST)
    lines = linked(lines, inked, grain, 30, LAST, True)
    marks = leftovers(lines, shape) | frames(lines)
    lines, loose = to_frame(sparser(smoothed(_some(lines.take(~marks)), 3), 3), shape)
    return TracedScan(unknown(inked.pixels(lines.xy), lines.starts), inks.ink, int(marks.sum()), loose)


def _some(lines: Contours) -> Contours:
    if not len(lines):
        raise InputError(
            "No contours were found in the picture. They must stand out from the paper, and be longer than a letter. "
            "On a colour map, pick their colour (INK) from the middle of a heavy one."
        )
    return lines
