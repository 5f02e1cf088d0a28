"""What each pair of neighbouring pieces says of their heights.

A piece has a *level*, counted in intervals, and a *sign*: 1 if the ground rises on its left, else -1. Two sides that
face each other border one band. So either the slope goes on and the levels differ by one, or the ground turns, as in a
valley, and they are equal. The two banks of a gap have one level and one sign.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns
from .pieces import Pieces

#: The log odds against a turn grow by this much with the log of the rays between two lines, if one sees nothing else.
STEADY = 2.3
#: Rays below which two lines have barely seen each other.
GLIMPSE = 4.0
#: The most log odds against a turn: about one in a thousand pairs of long, parallel lines has a valley between them.
STEADIEST = 7.0
#: The log odds that a short gap whose banks are in line is bridged rightly.
IN_LINE = 5.0
#: Spacings of width at which a gap counts for half of that.
WIDE = 4.0
#: The log odds that the two parts of a ring which meet at its first vertex are one.
CERTAIN = 30.0


@dataclass(frozen=True, eq=False)
class Votes(Columns):
    """Piece `other` may have `flip` times the sign of piece `one`, and lie `rise` levels further to its left.

    That is: level[other] = level[one] + rise * sign[one]. `rays` agree with it, and it has further log `odds`.
    """

    one: np.ndarray
    other: np.ndarray
    flip: np.ndarray
    rise: np.ndarray
    rays: np.ndarray
    odds: np.ndarray


def votes_of(pieces: Pieces, steps: np.ndarray) -> Votes:
    """`steps` is 1 for each piece, or for one known to be an index contour the levels from one of those to the next."""
    pairs = pieces.adjacency.take(pieces.adjacency.first // 2 != pieces.adjacency.second // 2)
    one, other, rays = pairs.first // 2, pairs.second // 2, pairs.weight
    hand, other_hand = 1 - 2 * (pairs.first % 2), 1 - 2 * (pairs.second % 2)
    # Index contours face each other where the lines between them are left out.
    step = np.minimum(steps[one], steps[other])
    slope = Votes(one, other, -hand * other_hand, hand * step, rays, np.zeros(len(one)))
    turn = Votes(one, other, hand * other_hand, 0 * hand, rays, -_against_turn(pieces, pairs.first, pairs.second, rays))
    return slope.join(turn, _across_gaps(pieces))


def _against_turn(pieces: Pieces, first: np.ndarray, second: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """The log odds that the slope goes on between two sides. Pieces share those of their whole lines."""
    sides = 2 * len(pieces)
    first, second = np.sort([2 * pieces.whole[side // 2].astype(np.int64) + side % 2 for side in (first, second)], 0)
    apart = rays * (first // 2 != second // 2)
    view = np.bincount(first, apart, sides) + np.bincount(second, apart, sides)
    pair = np.unique(first * sides + second, return_inverse=True)[1]
    between = np.maximum(np.bincount(pair, apart)[pair], 1e-300)
    share = between / np.maximum(np.minimum(view[first], view[second]), between)
    return np.asarray(np.minimum(STEADY * share**2 * np.log1p(between / GLIMPSE), STEADIEST) * apart / between)


def _across_gaps(pieces: Pieces) -> Votes:
    lines, before, after = pieces.lines, pieces.before, pieces.after
    last, first = lines.starts[before + 1] - 1, lines.starts[after]
    places = (lines.xy[[last - 1, last, first, first + 1]] * (pieces.stretch, 1)) @ (1, 1j)
    leaving, chord, arriving = np.diff(places, axis=0)
    ahead = (np.cos(np.angle(leaving * chord.conj())) + np.cos(np.angle(arriving * chord.conj()))) / 2
    odds = IN_LINE * ((1 + ahead) / 2) ** 2 / (1 + (np.abs(chord) / (WIDE * pieces.spacing)) ** 2)

    head = np.flatnonzero(np.diff(pieces.whole, prepend=-1))
    tail = np.append(head[1:], len(pieces)) - 1
    seam = (lines.xy[lines.starts[head]] == lines.xy[lines.starts[tail + 1] - 1]).all(axis=1)
    one, other = np.append(before, tail[seam]), np.append(after, head[seam])
    same = np.ones(len(one), int)
    return Votes(one, other, same, 0 * same, 0.0 * same, np.append(odds, np.full(seam.sum(), CERTAIN)))
