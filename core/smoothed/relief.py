"""Step 3: the likeliest height of each node, and how far off it may be, as a network has learned from real terrain.

This module says what the network is told, and what its answers mean. `network` runs it, and training/ fits it. The
docstrings of this package and of `pyramid` explain the words.

To add an input to the network:

1. Add a field at the end of `NetworkInputs`. Declare it with `_channel`, which says whether it changes sign with the
   heights and whether it is part of a vector.
2. Work it out in `network_inputs`, from what `ContourView` and `FirstGuess` have, or from a new field of the latter. It
   must have no unit, and lie between about -2 and 2.
3. Train again (see docs/training.md). Until then the weights lack the input, and the default method refuses to run.
   The training takes its channels from `NetworkInputs`, and needs no change.
4. Renew the fingerprints in tests/smoothed/test_network.py, which tie the inputs to the weights. The test prints them.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..pyramid.bands import BandLimit
from ..pyramid.window import Window
from .first_guess import FirstGuess
from .network import DOWNSAMPLING, UNet
from .view import ContourView

#: Nodes beyond which all distances to a contour look alike to the network.
FARTHEST_SEEN = 16.0
#: Nodes beyond the map that the network is shown, as in training. Its answers fade out over them.
SHOWN_BEYOND_MAP = 5
#: The network's answers for each node, in the order of its output channels.
PLATE_SHARE, CORRECTION, LOG_ERROR_MIDWAY, LOG_ERROR_ON_LINES = range(4)
#: The answers far off the map, where it is not asked: the blend as it is, give or take a third of a band.
OFF_MAP_ANSWERS = np.array([0, 0, -1.5, -2.3], np.float32)


def _channel(*, odd: bool = False, axis: str | None = None) -> Any:
    """Declares how an input behaves when the map is changed.

    An `odd` input changes sign when all heights do. One with an `axis` is the x or the y part of a vector, which turns
    with the map. x runs east and y south, and a vector's x comes just before its y.
    """
    return field(metadata={"odd": odd, "axis": axis})


@dataclass(frozen=True, eq=False)
class NetworkInputs:
    """What the network is told of each node: one field for each of its input channels, in their order.

    Heights are in units of the band's height, and lengths in nodes. Each is then brought to between about -2 and 2.
    """

    #: The gradient of the blend.
    slope_x: np.ndarray = _channel(odd=True, axis="x")
    slope_y: np.ndarray = _channel(odd=True, axis="y")
    #: The sum of the directions from floor and ceiling to the node: 0 between parallel lines, and out of a wedge.
    spreading_x: np.ndarray = _channel(axis="x")
    spreading_y: np.ndarray = _channel(axis="y")
    #: The place in the band, from -1 on the floor to 1 on the ceiling.
    place: np.ndarray = _channel(odd=True)
    #: The root of the distance from the floor, less that from the ceiling.
    distance_difference: np.ndarray = _channel(odd=True)
    #: How far the plate lies above the blend.
    plate_above_blend: np.ndarray = _channel(odd=True)
    #: The Laplacian of the plate, before it is held to the bands.
    plate_curvature: np.ndarray = _channel(odd=True)
    #: `FirstGuess.taper`.
    taper: np.ndarray = _channel()
    #: The sum of the roots of the two distances, which tells the band's width.
    distance_sum: np.ndarray = _channel()
    #: The logarithms of the three measures of `texture`.
    log_spacing: np.ndarray = _channel()
    log_sinuosity: np.ndarray = _channel()
    log_unevenness: np.ndarray = _channel()
    #: How much contour runs past the node.
    lines: np.ndarray = _channel()
    #: The same, times how far the true contour may deviate from the drawn one.
    line_deviation: np.ndarray = _channel()
    #: The same, times the length of the line's segment there.
    segment_length: np.ndarray = _channel()
    #: The share of the node's cell that lies off the map.
    off_map: np.ndarray = _channel()
    #: How near a gap or a crossing is: the band tolerance, plus how unreliable the distances are (see `tolerance`).
    flaws: np.ndarray = _channel()
    #: How far the plate was let break, from 0 to 1, as it is at the foot and the top of a cliff.
    cliff: np.ndarray = _channel()

    def stacked(self) -> np.ndarray:
        """All inputs as one array of channels by rows by columns."""
        return np.array([getattr(self, channel.name) for channel in CHANNELS], np.float32)


CHANNELS = fields(NetworkInputs)
#: For each channel, the factor that negating all heights has on it.
NEGATED_SIGNS = np.array([-1 if channel.metadata["odd"] else 1 for channel in CHANNELS], np.float32)
#: The channels that are the x part of a vector. Its y part is the next.
X_CHANNELS = np.flatnonzero([channel.metadata["axis"] == "x" for channel in CHANNELS])


@dataclass(frozen=True, eq=False)
class Relief:
    """The result of step 3. Nine times in ten, its error is less than exp(on lines) + taper * exp(midway)."""

    heights: np.ndarray
    #: The natural logarithm of the error on a contour, and of what it grows by midway between two.
    log_error_on_lines: np.ndarray
    log_error_midway: np.ndarray


def predict_relief(view: ContourView, guess: FirstGuess, network: UNet) -> Relief:
    """Step 3: the network tells what share of the way from the blend to the plate to go, and what correction to add."""
    answers = _answers(view, guess, network)
    answers += (1 - network_weight(view, guess)) * (OFF_MAP_ANSWERS[:, None, None] - answers)
    band_height = guess.median.band_height
    toward_plate = answers[PLATE_SHARE] * (guess.plate - guess.blend)
    correction = answers[CORRECTION] * correction_unit(guess.taper) * band_height
    return Relief(
        heights=guess.blend + toward_plate + correction,
        log_error_on_lines=answers[LOG_ERROR_ON_LINES] + np.log(band_height),
        log_error_midway=answers[LOG_ERROR_MIDWAY] + np.log(band_height),
    )


def network_weight(view: ContourView, guess: FirstGuess) -> np.ndarray:
    """How far the network's answers count: 1 on the map, and 0 from a spacing or a few nodes beyond its edge."""
    return np.asarray(np.clip(1 - np.maximum(view.beyond_map / SHOWN_BEYOND_MAP, guess.spacing.extrapolation), 0, 1))


def correction_unit(taper: np.ndarray) -> np.ndarray:
    """How far, in bands, a correction of 1 raises a node: 0.04 on a contour, and 0.24 midway between two."""
    return 0.2 * taper + 0.04


def network_inputs(view: ContourView, guess: FirstGuess) -> NetworkInputs:
    """The inputs on the nodes of `view`. The bare numbers only bring each into the range that the network knows."""
    window, cuts, band_height = view.window, view.intersections, guess.median.band_height
    trust = 1 - guess.unreliability.unreliable_distance
    from_floor, floor_x, floor_y = _root_distance_and_direction(guess.median.floor, trust)
    from_ceiling, ceiling_x, ceiling_y = _root_distance_and_direction(guess.median.ceiling, trust)
    slope_y, slope_x = np.gradient(guess.blend, 1, window.stretch)
    free_plate = guess.fields.plate
    # Where nodes are closer along the rows, each has less of the lines that cut the rows.
    cuts_a_row = cuts.other - cuts.node == 1
    line_weights = view.equations.weights / np.where(cuts_a_row, window.stretch, 1).astype(np.float32)
    segment_length = view.contours.vertices.length.take(cuts.segment) / np.float32(window.step)
    return NetworkInputs(
        slope_x=_squashed(3 * slope_x / band_height),
        slope_y=_squashed(3 * slope_y / band_height),
        spreading_x=floor_x + ceiling_x,
        spreading_y=floor_y + ceiling_y,
        place=trust * (2 * guess.median.place - 1),
        distance_difference=from_floor - from_ceiling,
        plate_above_blend=2 * _squashed(3 * (guess.plate - guess.blend) / band_height),
        plate_curvature=2 * _squashed(4 * _laplacian(free_plate, window.stretch) / band_height),
        taper=2 * guess.taper - 1,
        distance_sum=from_floor + from_ceiling - 1.5,
        log_spacing=np.minimum(guess.spacing.around.log_spacing, 5) - 2,
        log_sinuosity=np.log(guess.sinuosity + 0.002) / 2 + 1.5,
        log_unevenness=np.log(guess.log_slope_variance + 0.005) / 2 + 1,
        lines=view.on_nodes(line_weights),
        line_deviation=view.on_nodes(line_weights * _squashed(2 * np.sqrt(view.deviation))),
        segment_length=view.on_nodes(line_weights * _squashed(segment_length / 2)),
        off_map=1 - view.on_map,
        flaws=guess.unreliability.tolerance + guess.unreliability.unreliable_distance,
        cliff=1 - view.cliffs.bending(free_plate),
    )


def _root_distance_and_direction(limit: BandLimit, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Half the root of each node's distance from `limit`, and the x and y of its direction from there, times `trust`.

    The direction fades out between half of `FARTHEST_SEEN` and all of it.
    """
    nearest = limit.nearest
    distance = np.minimum(nearest.distance, FARTHEST_SEEN).reshape(trust.shape)
    to_unit = trust * np.minimum(2 - distance * (2 / FARTHEST_SEEN), 1) / (distance + 0.02)
    dx, dy = nearest.dx.reshape(trust.shape), nearest.dy.reshape(trust.shape)
    return trust * np.sqrt(distance) / 2, to_unit * dx, to_unit * dy


def _laplacian(surface: np.ndarray, stretch: float) -> np.ndarray:
    """It is 0 along the window's edge."""
    result = np.zeros_like(surface)
    result[1:-1] += np.diff(surface, 2, axis=0)
    result[:, 1:-1] += np.diff(surface, 2, axis=1) / np.float32(stretch**2)
    result[[0, -1]] = result[:, [0, -1]] = 0
    return result


def _squashed(values: np.ndarray) -> np.ndarray:
    """x / √(1 + x²). It has the shape of tanh, which most processors take ten times as long for."""
    size = np.square(values)
    size += 1
    return np.asarray(np.divide(values, np.sqrt(size, out=size), out=size))


def _answers(view: ContourView, guess: FirstGuess, network: UNet) -> np.ndarray:
    """The network's answers, as channels by rows by columns. It is asked only about the nodes on or near the map."""
    window = view.window
    answers = np.broadcast_to(OFF_MAP_ANSWERS[:, None, None], (len(OFF_MAP_ANSWERS), *window.shape)).copy()
    near_map = Window.around(view.contours.frame, window.scale, window.stretch).grown(SHOWN_BEYOND_MAP)
    asked = near_map.aligned(DOWNSAMPLING).clipped(window)
    if min(asked.shape) <= 0:
        return answers

    # The network knows only square cells, so the columns are resampled to the rows' distance, and back afterwards.
    # The image is aligned so that the network's coarser levels pair up the same nodes in every tile.
    left = int(np.floor(asked.col * window.stretch))
    right = int(np.ceil((asked.col + asked.cols - 1) * window.stretch))
    square = replace(asked, col=left, cols=right - left + 1).aligned(DOWNSAMPLING)
    image = window.crop(network_inputs(view, guess).stacked(), replace(square, col=window.col, cols=window.cols))
    image = _at_columns(image, (square.col + np.arange(square.cols)) / window.stretch - window.col)
    image = network(image) if view.contours.is_terrain else _symmetric_answers(network, image)
    top = asked.row - square.row
    columns = (asked.col + np.arange(asked.cols)) * window.stretch - square.col
    window.crop(answers, asked)[:] = _at_columns(image[:, top : top + asked.rows], columns)
    return answers


def _symmetric_answers(network: UNet, image: np.ndarray) -> np.ndarray:
    """The mean of the answers for a map and for its negative, so that highs and lows are treated alike.

    That suits any quantity but heights and depths, as real valleys are flatter than real ridges.
    """
    negated = network(image * NEGATED_SIGNS[:, None, None])
    negated[CORRECTION] *= -1
    return np.asarray((network(image) + negated) / 2)


def _at_columns(image: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`image` at fractional `columns`, linear between its own."""
    before = np.floor(columns).astype(int)
    share = (columns - before).astype(np.float32)
    result = image.take(before, axis=-1, mode="clip")
    if share.any():
        result += share * (image.take(before + 1, axis=-1, mode="clip") - result)
    return result
