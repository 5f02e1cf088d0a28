"""What each pair of neighbouring pieces says of their heights.

A piece has a *level*, counted in intervals, and a *sign*: 1 if the ground rises on its left, else -1. Two sides that
face each other border one band. So either the slope goes on and the levels differ by one, or the ground turns, as in a
valley, and they are equal. The two banks of a gap have one level and one sign.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns
from ..contours.adjacency import Adjacency
from .pieces import Pieces
from .regions import Strung

#: The log odds against a turn grow by this much with the log of the rays between two lines, if one sees nothing else.
STEADY = 2.3
#: Rays below which two lines have barely seen each other.
GLIMPSE = 4.0
#: The most log odds against a turn: about one in a thousand pairs of long, parallel lines has a valley between them.
STEADIEST = 7.0
#: The log odds that two pieces which part the same two regions have one level.
ONE_CONTOUR = 9.0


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


def votes_of(pieces: Pieces, contours: Strung, steps: np.ndarray) -> Votes:
    """`steps` is 1 for each piece, or for one known to be an index contour the levels from one of those to the next."""
    pairs = pieces.adjacency.take(pieces.adjacency.first // 2 != pieces.adjacency.second // 2)
    one, other, rays = pairs.first // 2, pairs.second // 2, pairs.weight
    hand, other_hand = 1 - 2 * (pairs.first % 2), 1 - 2 * (pairs.second % 2)
    # Index contours face each other where the lines between them are left out.
    step = np.minimum(steps[one], steps[other])
    slope = Votes(one, other, -hand * other_hand, hand * step, rays, np.zeros(len(one)))
    turn = Votes(one, other, hand * other_hand, 0 * hand, rays, -_against_turn(contours, pairs))

    # Each piece of a contour is tied to its longest one.
    rising = np.argsort(pieces.lengths, kind="stable")
    longest = np.empty(len(pieces), int)
    longest[contours.contour[rising]] = rising
    head, way = longest[contours.contour], 1 - 2 * contours.backward
    strung = _alike(head, np.arange(len(pieces)), way * way[head], np.full(len(pieces), ONE_CONTOUR))
    return slope.join(turn, strung, _alike(pieces.before, pieces.after, np.ones_like(pieces.after), pieces.in_line))


def _alike(one: np.ndarray, other: np.ndarray, flip: np.ndarray, odds: np.ndarray) -> Votes:
    return Votes(one, other, flip, 0 * flip, 0 * odds, odds)


def _against_turn(contours: Strung, pairs: Adjacency) -> np.ndarray:
    """The log odds that the slope goes on between two sides. Pieces share those of their contours."""
    sides, ends = 2 * len(contours.contour), np.stack([pairs.first, pairs.second])
    first, second = np.sort(2 * contours.contour[ends // 2] + (ends % 2 ^ contours.backward[ends // 2]), axis=0)
    apart = pairs.weight * (first // 2 != second // 2)
    view = np.bincount(first, apart, sides) + np.bincount(second, apart, sides)
    pair = np.unique(first * sides + second, return_inverse=True)[1]
    between = np.maximum(np.bincount(pair, apart)[pair], 1e-300)
    share = between / np.maximum(np.minimum(view[first], view[second]), between)
    return np.asarray(np.minimum(STEADY * share**2 * np.log1p(between / GLIMPSE), STEADIEST) * apart / between)
