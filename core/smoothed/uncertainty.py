"""The uncertainty: the error that the true ground stays within nine times in ten (LE90).

The network predicts it along with the heights, having been trained on the quantile loss. Its terms are carried down the
scales with the targets. Each finer scale adds what the network's was too coarse to show: that the error dips at a
contour and at a spot height. Off the map, it grows with the distance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constraints import HeightPoints
from .equations import Equations
from .fields import Inherited, NodeFields
from .first_guess import FirstGuess
from .view import ContourView

#: The network is a little too sure of ground that it never saw. The DEMs set aside from its training ask for this.
UNSEEN_GROUND = 1.04
#: Beyond the map, the ground wanders off by this many intervals in the first contour spacing,
OFF_MAP_ERROR = 1.2
#: and with this power of the distance.
OFF_MAP_POWER = 0.75
#: What is left of the error with each halving of the distance to a spot height.
NEAR_SPOT_SHARE = 0.55


@dataclass(frozen=True, eq=False)
class ErrorTerms(NodeFields):
    """On the map, the error is exp(`log_on_lines`) + `taper` * exp(`log_midway`), in plain heights."""

    log_on_lines: np.ndarray
    log_midway: np.ndarray
    #: 0 on a contour, and 1 midway between two.
    taper: np.ndarray
    #: The contour spacing in cells, as its logarithm to base 2. Unlike the targets' own, it does not grow off the map.
    log_spacing_in_cells: np.ndarray


def past_loose_ends(log_midway: np.ndarray, guess: FirstGuess) -> np.ndarray:
    """`log_midway`, with the error that blank ground has past lines that stop. It grows as it does off the map."""
    median = guess.median
    to_lines = np.minimum(median.floor.nearest.distance, median.ceiling.nearest.distance).reshape(log_midway.shape)
    spacings = np.minimum(to_lines / guess.spacing.nodes, 1) * (1 - guess.spacing.extrapolation)
    wandering = OFF_MAP_ERROR * spacings**OFF_MAP_POWER * guess.unreliability.unreliable_distance
    return np.asarray(np.log(np.hypot(np.exp(log_midway), wandering)))


def with_dips_at_contours(view: ContourView, taper: np.ndarray, log_spacing: np.ndarray) -> np.ndarray:
    """The `taper`, but at most 4 d at each node that lies d contour spacings from an intersection."""
    cuts, result = view.intersections, taper.copy()
    for node, distance in ((cuts.node, cuts.share), (cuts.other, 1 - cuts.share)):
        np.minimum.at(result.reshape(-1), node, 4 * distance / np.exp2(log_spacing.take(node)))
    return result


def halvings_to_spots(
    view: ContourView, spots: HeightPoints, log_spacing: np.ndarray, coarser: Inherited
) -> np.ndarray:
    """How often a contour spacing can be halved before it is less than each node's distance from the nearest spot.

    Each scale that is finer than the contours adds 1 within about a node of a spot. `coarser` is the count so far, on
    the coarser scale's window.
    """
    window = view.window
    at_spots = Equations.at_points(window, spots.x, spots.y, spots.z).spread(1.0).reshape(window.shape)
    own = np.minimum(8 * window.blur(at_spots, 1.0), 1) * np.clip(log_spacing - 1, 0, 1)
    return own if coarser is None else view.enlarged(coarser) + own


def error_bound(view: ContourView, coarser: ErrorTerms, log_spacing: np.ndarray, halvings: Inherited) -> np.ndarray:
    """The uncertainty of the cells, in plain heights, from the terms on the `coarser` scale's window.

    `halvings` are the cells' `halvings_to_spots`, or None on a map of contours alone.
    """
    taper = with_dips_at_contours(view, np.clip(view.enlarged(coarser.taper), 0, 1), log_spacing)
    on_map = np.exp(view.enlarged(coarser.log_on_lines)) + np.exp(view.enlarged(coarser.log_midway)) * taper
    spacings_off_map = np.maximum(view.beyond_map - 1, 0) / np.exp2(view.enlarged(coarser.log_spacing_in_cells))
    bound = np.hypot(UNSEEN_GROUND * on_map, OFF_MAP_ERROR * spacings_off_map**OFF_MAP_POWER)
    return np.asarray(bound if halvings is None else bound * NEAR_SPOT_SHARE**halvings)
