"""The likeliest height of each node, from the median blend, a spline, and a small fitted correction.

The blend puts a node in its band by its distances to the band's two contours; at one half lies the
paper's median. It has crisp ridges and valleys, but a facet for each band. The spline is smooth, but
flat along sinuous lines. A network with one hidden layer says how much of the spline to take, and
what to add. Its inputs have no unit, and it is odd: negated heights give the negated correction.
"""

from __future__ import annotations

from dataclasses import dataclass
from importlib import resources

import numpy as np

from ..pyramid.bands import Limit
from .evenness import Evenness
from .neighbourhood import Neighbourhood
from .texture import Texture

#: Distance, in contour spacings, beyond which a contour has no more say. It makes summits and wide flats level off.
FARTHEST = 2.0
#: The blend's blurs, each as radius in spacings, nodes of blur, and the gain that brings it to about 1.
BLURS = {"narrow": (1 / 7, 1.0, 7.0), "middle": (1 / 3, 1.4, 3.0), "wide": (0.8, 2.0, 1.0)}
#: How many inputs stay as they are when the heights are negated, and how many change sign.
EVEN, ODD = 6, 5


@dataclass(frozen=True, eq=False)
class Features:
    """What the network is given for each node, and what its answer applies to.

    The height is `blend + share * (spline - blend) + lift * room`,
    where `share` and `lift` are the network's two outputs and `room` is zero on the contours.
    `blurred` is the blend without its detail.
    """

    even: list[np.ndarray]
    odd: list[np.ndarray]
    blend: np.ndarray
    spline: np.ndarray
    room: np.ndarray
    blurred: np.ndarray


def fitted_weights() -> np.ndarray:
    """The weights that benchmarks/fit.py wrote."""
    return np.loadtxt(resources.files(__package__).joinpath("relief.txt").read_text().splitlines(), np.float32)


def features_of(
    around: Neighbourhood, texture: Texture, evenness: Evenness, floor: Limit, ceiling: Limit, spline: np.ndarray
) -> Features:
    shape, spacing = spline.shape, texture.spacing
    low, high = floor.height.reshape(shape), ceiling.height.reshape(shape)
    below, above = (_saturated(limit.way.distance.reshape(shape) / spacing) for limit in (floor, ceiling))
    width = below + above
    place, span = below / width, high - low
    blend = low + span * place
    spline = np.clip(spline, low, high)
    taper = 4 * place * (1 - place)
    log_width = np.log(width + 0.05)
    even = [
        log_width,
        2 * taper - 1,
        around.average("width", log_width, 0.7, 2.0),
        np.log(texture.sinuosity + 0.002) / 2 + 1.5,
        np.log(evenness.variance + 0.005) / 2 + 1,
        np.sqrt(np.minimum(below, above)) * 3 - 1,
    ]
    odd = [2 * place - 1, 3 * (spline - blend) / span]
    for name, (radius, sigma, gain) in BLURS.items():
        # Where the lines are only a few nodes apart, the least blur is already too wide.
        excess = (around.average(name, blend, radius, sigma) - blend) * np.minimum(spacing * (radius / sigma), 1) ** 2
        odd.append(2 * squashed(gain * excess / span))
    return Features(even, odd, blend, spline, 0.2 * taper * span, around.fields["middle"])


def likeliest(features: Features, weights: np.ndarray) -> np.ndarray:
    """The heights. `weights` has a row for each hidden unit: even inputs, odd inputs, bias, and the two outputs."""
    share, lift = np.empty((2, features.blend.size), np.float32)
    inputs = [clue.reshape(-1) for clue in (*features.even, *features.odd)]
    # Each unit is asked twice, the second time with the odd inputs negated.
    first = np.concatenate(
        [weights[:, :-2], weights[:, :-2] * np.repeat(np.array([1, -1, 1], np.float32), [EVEN, ODD, 1])]
    )
    second = np.concatenate([weights[:, -2:], weights[:, -2:] * np.array([1, -1], np.float32)]).T.copy()
    # Short rows stay in the cache, and below the size at which BLAS would start threads of its own.
    rows, length = 16, 512
    batch = np.ones((EVEN + ODD + 1, rows * length), np.float32)
    for start in range(0, len(share), rows * length):
        part = slice(start, start + rows * length)
        count = len(share[part])
        for row, values in zip(batch, inputs):
            row[:count] = values[part]
        hidden = first @ batch.reshape(-1, rows, length).swapaxes(0, 1)
        answer = second @ squashed(hidden)
        share[part], lift[part] = (answer[:, k].reshape(-1)[:count] for k in (0, 1))
    shape = features.blend.shape
    return np.asarray(
        features.blend + share.reshape(shape) * (features.spline - features.blend) + lift.reshape(shape) * features.room
    )


def squashed(values: np.ndarray) -> np.ndarray:
    """x / √(1 + x²), in place. It has the shape of tanh, which most processors take ten times as long for."""
    size = np.square(values)
    size += 1
    values /= np.sqrt(size, out=size)
    return values


def _saturated(distance: np.ndarray) -> np.ndarray:
    """`distance` up to about one spacing, then bending over to `FARTHEST`."""
    share = np.clip(distance / FARTHEST, 1e-6, 1e3)
    return np.asarray(FARTHEST * share / np.sqrt(np.sqrt(1 + np.square(np.square(share)))))
