"""The likeliest height of each node, and how far off it may be, as learned from real terrain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..pyramid.window import Window
from .features import NEGATED, features_of, taper_of
from .first_guess import FirstGuess
from .network import GRAIN, Network
from .scale import Scale

#: Nodes beyond the map's frame that the network is shown, as in training.
BEYOND = 5
#: The answers far off the map: the blend as it is, give or take a third of a band.
UNASKED = np.array([0, 0, -1.5, -2.3], np.float32)


@dataclass(frozen=True, eq=False)
class Relief:
    """The network's `heights`, and their error.

    Nine times in ten the error is less than exp(`on_lines`) on a contour, and exp(`midway`) more between two.
    """

    heights: np.ndarray
    on_lines: np.ndarray
    midway: np.ndarray


def room_of(taper: np.ndarray) -> np.ndarray:
    """How far, in bands, a lift of 1 raises a node. It is little on the contours."""
    return 0.2 * taper + 0.04


def relief_of(scale: Scale, guess: FirstGuess, network: Network) -> Relief:
    """The network tells what share of the way from the blend to the plate to go, and what lift to add."""
    window = scale.window
    mapped = Window.around(scale.contours.frame, window.scale, window.stretch).grown(BEYOND)
    answers = np.broadcast_to(UNASKED[:, None, None], (len(UNASKED), *window.shape)).copy()
    if min((part := mapped.aligned(GRAIN).clipped(window)).shape) > 0:
        # The network knows only square cells, and every tile must pair up the same ones.
        first, last = part.col * window.stretch, (part.col + part.cols - 1) * window.stretch
        left = int(np.floor(first))
        square = replace(part, col=left, cols=int(np.ceil(last)) - left + 1).aligned(GRAIN)
        rows = window.crop(features_of(scale, guess), replace(square, col=window.col, cols=window.cols))
        given = _columns(rows, (square.col + np.arange(square.cols)) / window.stretch - window.col)
        answer = _answer(network, given, scale.contours.land)[:, part.row - square.row :][:, : part.rows]
        window.crop(answers, part)[:] = _columns(
            answer, (part.col + np.arange(part.cols)) * window.stretch - square.col
        )
    share, lift, midway, on_lines = answers
    change = share * (guess.plate - guess.blend) + lift * room_of(taper_of(guess)) * guess.span
    beyond = scale.contours.beyond_frame(window, *np.ogrid[: window.rows, : window.cols])
    heights = guess.blend + np.clip(1 - np.maximum(beyond / BEYOND, guess.texture.extrapolation), 0, 1) * change
    return Relief(heights, on_lines + np.log(guess.span), midway + np.log(guess.span))


def _columns(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`image` at fractional columns, linear between its own."""
    before = np.floor(places).astype(int)
    result, share = image.take(before, axis=-1, mode="clip"), (places - before).astype(np.float32)
    if share.any():
        result += share * (image.take(before + 1, axis=-1, mode="clip") - result)
    return result


def _answer(network: Network, given: np.ndarray, land: bool) -> np.ndarray:
    """Land is not its own mirror image. Any other quantity is, so the network is also asked about its negative."""
    if land:
        return network(given)
    mirrored = network(given * NEGATED[:, None, None])
    mirrored[1] *= -1
    return np.asarray((network(given) + mirrored) / 2)
