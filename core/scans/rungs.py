"""Which strokes run side by side, from rays that leave each at right angles like the rungs of a ladder."""

from __future__ import annotations

import numpy as np

from ..geometry.lines import Contours
from .counting import Votes
from .strokes import headings, points

#: The side of the squares in which strokes are painted, in cells. Lines are at least twice as far apart.
SQUARE = 2
#: A rung leaves every so many vertices, and is at most this long, in cells.
STEP, FARTHEST = 5, 120
#: Strokes run side by side if the cosine of their angle is above this.
PARALLEL = 0.85
#: A rung that is this many times as long as those before and after it may have missed a line, and counts this little.
LONG, DOUBTED = 1.5, 0.1
#: A ray has met nothing, or something that is no stroke.
BLANK, HIDDEN = -1, -2


def rungs(strokes: Contours, hidden: np.ndarray, shape: tuple[int, ...]) -> Votes:
    """A vote for each rung, worth about 1 for a stretch as long as the lines are apart.

    None passes the places (x, y) that are `hidden`, where there may be a line.
    """
    z, heading, owner = points(strokes), headings(strokes), strokes.owners
    painted = _painted(strokes, hidden, shape)
    start = np.arange(STEP // 2, len(z) - 1, STEP).repeat(2)
    hand = np.tile([1, -1], len(start) // 2)
    met, length = _first_met(painted, z[start], 1j * hand * heading[start])
    cosine = (heading[met] * heading[start].conj()).real
    rung = np.flatnonzero((met >= 0) & (np.abs(cosine) > PARALLEL))
    flip, known = np.sign(cosine[rung]).astype(int), np.zeros(len(start))
    known[rung] = length[rung]
    beyond = np.minimum(2 * (met[rung] // STEP) + (hand[rung] * flip < 0), len(start) - 1)
    even = length[rung] < LONG * np.maximum(known[rung ^ 1], known[beyond])
    weight = np.where(even, 1, DOUBTED) * STEP / (length[rung] + STEP)
    return Votes(owner[start[rung]], owner[met[rung]], flip, hand[rung], weight)


def _painted(strokes: Contours, hidden: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A vertex in each square that a stroke passes. The squares share sides, so that no ray slips between them."""
    painted = np.full((shape[0] // SQUARE + 3, shape[1] // SQUARE + 3), HIDDEN, np.int32)
    painted[1:-1, 1:-1] = BLANK
    rows, cols = _squares(hidden @ (1, 1j), painted.shape)
    painted[rows, cols] = HIDDEN
    (rows, cols), vertex = _squares(points(strokes), painted.shape), strokes.segments
    painted[rows[vertex], cols[vertex + 1]] = painted[rows[vertex], cols[vertex]] = vertex
    return painted


def _squares(z: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    return [(v / SQUARE + 1).astype(np.int32).clip(0, size - 1) for v, size in zip((z.imag, z.real), shape)]


def _first_met(painted: np.ndarray, z: np.ndarray, way: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each ray meets first, and how far off."""
    met, length, going = np.full(len(z), BLANK), np.zeros(len(z)), np.arange(len(z))
    for far in np.arange(1.75 * SQUARE, FARTHEST, 0.7 * SQUARE):
        found = painted[tuple(_squares(z + far * way, painted.shape))]
        on = found == BLANK
        met[going[~on]], length[going[~on]] = found[~on], far
        going, z, way = going[on], z[on], way[on]
    return met, length
