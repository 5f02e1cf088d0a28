"""Which strokes are in the contours' ink.

A thin line is a pale version of its ink, and a tint under it changes its colour. What stays is the shares of red, green
and blue in the light that it takes from the paper. As a complex number, their angle is the hue and their size the
saturation, which is 0 for black and for pencil.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.lines import Contours
from .paper import Inked
from .strokes import running_mean

#: The usual inks of a map, on white: brown, then red, blue, green and purple.
INKS = np.array([(150, 95, 45), (225, 45, 45), (40, 130, 210), (50, 150, 60), (170, 60, 170)])
#: Red, green and blue as directions in the plane.
AXES = np.exp(2j * np.pi * np.arange(3) / 3)
#: An ink of less saturation than this is black or grey. Brown has 0.19, and half as much in a JPEG's thin lines.
GREY = 0.055
#: Brown is the contours' ink if it draws this share of all strokes.
MAP_BROWN = 0.2
#: Colours are averaged over this many cells to either side: against the noise, and to see a line that crosses.
LONG, SHORT = 20, 3
#: Other inks come out at most this many times as saturated as the contours' ink, as the same scanner dulls them all.
VIVID = 2.3
#: A colour is plainly not the ink at this many times the usual difference from it.
PLAIN = 3.5
#: Another ink draws the contours aside if it is this many times as dark as they usually are.
HEAVY = 1.2


@dataclass(frozen=True, eq=False)
class Sorted:
    """For each vertex, whether it is in the contours' `own` ink or one that `covers` it; and that `ink` on white."""

    own: np.ndarray
    covers: np.ndarray
    ink: tuple[int, ...]


def by_ink(strokes: Contours, inked: Inked, given: tuple[int, int, int] | None) -> Sorted:
    """Tell the ink that is `given` from the others. Without one, it is brown, or else the one that draws most."""
    taken = inked.colours_at(strokes.xy)
    long, short = running_mean(strokes, taken, LONG), running_mean(strokes, taken, SHORT)
    colour, amount = _colour(long), short.sum(axis=1)
    if inked.colours.shape[2] == 1:
        return Sorted(np.ones(len(colour), bool), np.zeros(len(colour), bool), (0, 0, 0))
    if given is None:
        inks = np.append(_colour(255.0 - INKS), 0)
        kind = np.where(np.abs(colour) < GREY, len(INKS), _nearest_hue(colour, inks[:-1]))
        shares = np.bincount(kind, amount, len(inks)) / amount.sum()
        ink = inks[0 if shares[0] >= MAP_BROWN else shares.argmax()]
    else:
        ink = _colour(np.maximum(1 - np.array(given) / np.maximum(inked.paper, 1), 0.02))
    # The ink as this picture shows it: paler than its swatch, or duller.
    like = colour[_like(colour, ink)]
    if not len(like):
        return Sorted(np.zeros(len(colour), bool), np.zeros(len(colour), bool), (0, 0, 0))
    ink = np.median(like.real) + 1j * np.median(like.imag)
    own = ~_foreign(long, ink)
    covers = _foreign(short, ink) & (amount > HEAVY * np.median(amount[own]))
    shown = 1 + 2 * (ink * AXES.conj()).real
    return Sorted(own, covers, tuple(int(255 - 200 * share / shown.max()) for share in shown))


def _colour(taken: np.ndarray) -> np.ndarray:
    return np.asarray(taken @ AXES / (taken.sum(axis=-1) + 1e-6))


def _nearest_hue(colour: np.ndarray, inks: np.ndarray) -> np.ndarray:
    return np.asarray(np.argmax([(colour * np.conj(ink) / abs(ink)).real for ink in inks], axis=0))


def _like(colour: np.ndarray, ink: np.ndarray) -> np.ndarray:
    """Which colours have about the hue of `ink`, or are grey as it is."""
    if abs(ink) < GREY:
        return np.asarray(np.abs(colour) < GREY)
    return np.asarray((np.abs(np.angle(colour / ink)) < 0.45) & (np.abs(colour) > 0.3 * abs(ink)))


def _foreign(taken: np.ndarray, ink: np.ndarray) -> np.ndarray:
    """Where the light taken is nearer to another of a map's inks, by more than the noise of a faint line explains."""
    colour, others = _colour(taken), _colour(255.0 - INKS)
    others *= np.minimum(VIVID * np.maximum(np.abs(ink), 0.1) / np.abs(others), 1)
    if abs(ink) >= GREY:
        others[_nearest_hue(ink, others)] = 0
    off = np.abs(colour - ink)
    nearer = np.any([np.abs(colour - other) < off for other in others], axis=0)
    off *= taken.sum(axis=1)
    return np.asarray(nearer & (off > PLAIN * np.median(off[~nearer]))) if not nearer.all() else nearer
