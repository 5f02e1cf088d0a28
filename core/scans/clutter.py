"""What is drawn in the contours' ink and is no contour: digits, lettering and specks."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.lines import Contours
from .grain import Grain
from .strokes import boxes, length, onward, points, running_mean, sums

#: The largest letter or digit, in cells: some 18 widths of a line.
GLYPH = 44
#: A larger ring than this is no printed zero.
DIGIT = 26
#: A stroke is curled if its ends are nearer than this share of its length.
CURLED = 0.85
#: A stroke runs against the grain at more than this angle, in radians.
ASKEW = 0.45
#: Both turns of a jog are sharper than this, in radians.
JOG = 0.65


def jogs(strokes: Contours) -> np.ndarray:
    """Where a stroke turns sharply one way and at once back: it has slipped along a mark to the next line."""
    z = points(strokes)
    a, b, c, d = (z[onward(strokes, step)] for step in (-8, -2, 2, 8))
    into, out = np.angle((c - b) * (b - a).conj()), np.angle((d - c) * (c - b).conj())
    found = (into * out < 0) & (np.minimum(np.abs(into), np.abs(out)) > JOG)
    return np.asarray(running_mean(strokes, found[:, None], 3)[:, 0] > 0)


def doubtful(strokes: Contours, grain: Grain) -> np.ndarray:
    """Which strokes are small, and curled or against the grain, as those of lettering are."""
    z = points(strokes)
    askew = sums(strokes, np.abs(grain.slant(z, z[onward(strokes, 1)] - z[onward(strokes, -1)]))) / strokes.counts
    curled = np.abs(z[strokes.starts[:-1]] - z[strokes.starts[1:] - 1]) < CURLED * length(strokes)
    return np.asarray((boxes(strokes)[1] < GLYPH) & (curled | (askew > ASKEW)))


def leftovers(lines: Contours, shape: tuple[int, ...]) -> np.ndarray:
    """Which lines are too small to be contours. A small ring is one, unless it stands in a row like a zero."""
    middle, size = boxes(lines)
    small, ends = size < GLYPH, lines.xy[[lines.starts[:-1], lines.starts[1:] - 1]]
    cuts_corner = (np.minimum(ends, np.array(shape[::-1]) - 1 - ends).min(axis=2) < 6).all(axis=0) & (size > 12)
    ring = np.flatnonzero(small & lines.closed & (size > 5) & (size < DIGIT))
    lone = np.zeros(len(lines), bool)
    if len(ring):
        marks = np.flatnonzero(small)
        apart, nth = cKDTree(middle[marks]).query(middle[ring], 6)
        own, others = size[ring, None], np.append(size[marks], 0)[nth]
        lone[ring] = ~(
            (apart > 0.45 * np.maximum(own, others)) & (apart < 1.4 * own) & (others > 0.5 * own) & (others < 2 * own)
        ).any(axis=1)
    return np.asarray(small & ~lone & ~cuts_corner & ~(lines.closed & (size >= DIGIT)))
