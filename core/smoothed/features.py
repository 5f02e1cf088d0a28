"""What the network is told of each node. No feature has a unit, so the surface depends on none."""

from __future__ import annotations

import numpy as np

from ..pyramid.bands import Limit
from .first_guess import FirstGuess
from .scale import Scale

#: The features are vectors, then numbers. A vector is two features: its part along the rows, and down the columns.
VECTORS, NUMBERS = 3, 15
COUNT = 2 * VECTORS + NUMBERS
#: What negating the heights does to each: two vectors and five numbers change sign.
NEGATED = np.repeat(np.array([-1, 1, -1, 1], np.float32), [4, 2, 5, 10])
#: Nodes beyond which all distances are alike.
FAR = 16.0


def features_of(scale: Scale, guess: FirstGuess) -> np.ndarray:
    """An array of `COUNT` by rows by columns, with values of about -2 to 2."""
    window, around, texture = scale.window, scale.around, guess.texture
    trust, span = 1 - guess.unsure.misleading, guess.span
    (below, *from_floor), (above, *from_ceiling) = (_way(side, scale, trust) for side in (guess.floor, guess.ceiling))
    plate = around.fields["plate"]
    bend = np.zeros_like(plate)
    bend[1:-1] += np.diff(plate, 2, axis=0)
    bend[:, 1:-1] += np.diff(plate, 2, axis=1) / np.float32(window.stretch**2)
    bend[[0, -1]] = bend[:, [0, -1]] = 0
    # Where nodes are closer along the rows, each has less of the lines that cut the rows.
    weights = scale.lines.weights / np.where(scale.crossed.other - scale.crossed.node == 1, window.stretch, 1).astype(
        np.float32
    )

    def along_lines(values: np.ndarray | float) -> np.ndarray:
        return scale.lines.spread(weights * values).reshape(window.shape)

    length = scale.contours.vertices.length.take(scale.crossed.segment) / np.float32(window.step)
    return np.array(
        [
            *(squashed(3 * part / span) for part in np.gradient(guess.blend, 1, window.stretch)[::-1]),
            *((one - other) / 2 for one, other in zip(from_floor, from_ceiling)),
            *(one + other for one, other in zip(from_floor, from_ceiling)),
            trust * (2 * guess.place - 1),
            below - above,
            2 * squashed(3 * (guess.plate - guess.blend) / span),
            squashed(2 * (plate - guess.plate) / span),
            2 * squashed(4 * bend / span),
            2 * taper_of(guess) - 1,
            below + above - 1.5,
            np.minimum(around.log_spacing, 5) - 2,
            np.log(texture.sinuosity + 0.002) / 2 + 1.5,
            np.log(guess.evenness.variance + 0.005) / 2 + 1,
            along_lines(1.0),
            along_lines(squashed(2 * np.sqrt(scale.stray))),
            along_lines(squashed(length / 2)),
            1 - guess.inside,
            guess.unsure.slack + guess.unsure.misleading,
        ],
        np.float32,
    )


def taper_of(guess: FirstGuess) -> np.ndarray:
    """0 on the contours and 1 midway between them, or wherever their places are in doubt."""
    taper = 4 * guess.place * (1 - guess.place)
    return np.asarray(taper + guess.unsure.misleading * (1 - taper))


def squashed(values: np.ndarray) -> np.ndarray:
    """x / √(1 + x²), in place. It has the shape of tanh, which most processors take ten times as long for."""
    size = np.square(values)
    size += 1
    values /= np.sqrt(size, out=size)
    return values


def _way(limit: Limit, scale: Scale, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The root of the distance from `limit`, and the direction from it, which fades out far away."""
    shape, way = scale.window.shape, limit.way
    distance = np.minimum(way.distance, FAR).reshape(shape)
    unit = trust * np.minimum(2 - distance * (2 / FAR), 1) / (distance + 0.02)
    return trust * np.sqrt(distance) / 2, unit * way.dx.reshape(shape), unit * way.dy.reshape(shape)
