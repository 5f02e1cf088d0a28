"""Steps 1 and 2: two simple surfaces through the contours, between which the network seeks the true one.

The median blend has crisp ridges and valleys, but a facet for each band. The thin plate is smooth, but flattens out
along sinuous lines. The network is trained on what this module and those that it calls work out, so any change to
their results needs a new training (see docs/training.md).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..progress import Tick
from ..pyramid.bands import BandLimit, Bands, band_limits
from ..pyramid.cell_contours import CellContours
from .fields import NARROW_BLUR, Inherited, NodeFields, Radius
from .solver import Laplacian, relax
from .texture import LocalSpacing, local_evenness, local_sinuosity, local_spacing
from .tolerance import FlawShares, Unreliability, unreliability_of, widened_band
from .view import ContourView

#: Distance, in contour spacings, at which the distance to a contour levels off. It flattens summits and wide plains.
FARTHEST_DISTANCE = 2.0
#: The contour spacings, in nodes and as logarithms to base 2, between which the blend's distances must be exact.
#: Closer lines are finer than the nodes, and for wider ones a coarser scale has set the targets.
EXACT_LOG_SPACINGS = (0, 5.0)
#: Weight of an intersection against the thin plate's curvature. More would slow the solver.
PLATE_WEIGHT = 50.0
#: The solver's steps for the thin plate on each scale.
PLATE_STEPS = 18
#: An intersection that may lie this many nodes from the true contour has half that weight.
HALF_WEIGHT_DEVIATION = 0.06
#: The mean that takes the detail out of the blend, to show the general direction of the slope.
TREND_RADIUS = Radius(1 / 3, NARROW_BLUR)


@dataclass(frozen=True, eq=False)
class MedianBlend:
    """The result of step 1."""

    #: The lower and the upper contour of each node's band, and the ways from them to the node.
    floor: BandLimit
    ceiling: BandLimit
    #: The difference of their levels.
    band_height: np.ndarray
    #: The node's place in its band, from 0 on the floor to 1 on the ceiling.
    place: np.ndarray
    #: The height at that place.
    heights: np.ndarray


@dataclass(frozen=True, eq=False)
class GuessFields(NodeFields):
    """What a scale's first guess hands down to the next finer one's."""

    #: The result of `thin_plate`.
    plate: np.ndarray
    #: The local means of `texture`. Enlarging can take the last two a little below 0.
    log_spacing: np.ndarray
    log_slope: np.ndarray
    log_slope_variance: np.ndarray
    sinuosity: Inherited
    #: As in `FirstGuess`.
    trend: Inherited
    flaws: FlawShares

    @classmethod
    def at_apex(cls, contours: CellContours, bands: Bands) -> GuessFields:
        """The fields where the map is a few nodes wide. The plate is the plane that fits the contours best."""
        window, points = bands.window, bands.points
        heights = contours.line_heights(points.line)
        x, y = window.local(points.x, points.y)
        places = np.column_stack([x - x.mean(), y - y.mean()])
        east, south = np.linalg.lstsq(places, heights - heights.mean(), rcond=1e-3)[0]
        row, col = np.indices(window.shape)
        plane = (heights.mean() + east * (col - x.mean()) + south * (row - y.mean())).astype(np.float32)
        # Until a finer scale measures them: lines half a node apart, and a nearly even slope of one interval a node.
        return cls(
            plate=plane,
            log_spacing=np.full_like(plane, -1),
            log_slope=np.full_like(plane, -np.log(window.step)),
            log_slope_variance=np.full_like(plane, 0.01),
            sinuosity=None,
            trend=None,
            flaws=FlawShares(None, None, None, None, None, None),
        )


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The two surfaces on one window, and the measures of the contours that tell how far to trust each."""

    #: The median blend within the widened bands. Where its distances are unreliable, the plate stands in for it.
    blend: np.ndarray
    #: The thin plate within the widened bands. Across a seam it ignores them.
    plate: np.ndarray
    #: The blend without its detail.
    trend: np.ndarray
    #: The blend as step 1 gave it, and what it was made from.
    median: MedianBlend
    spacing: LocalSpacing
    #: As `texture.local_sinuosity` and `texture.Evenness` describe them, and at least 0.
    sinuosity: np.ndarray
    log_slope_variance: np.ndarray
    #: The surface that is right where the contours are parallel and evenly spaced.
    even_surface: np.ndarray
    unreliability: Unreliability
    #: What the next finer scale starts from.
    fields: GuessFields

    @property
    def taper(self) -> np.ndarray:
        """0 on the contours, and 1 midway between them or wherever the distances to them are unreliable."""
        taper = 4 * self.median.place * (1 - self.median.place)
        return np.asarray(taper + self.unreliability.unreliable_distance * (1 - taper))


def first_guess(view: ContourView, coarser: GuessFields, tick: Tick) -> FirstGuess:
    """Take steps 1 and 2, measure the contours, and let each surface make up for the other's faults.

    `coarser` lies on the coarser scale's window.
    """
    coarser = replace(coarser.mapped(view.enlarged), plate=view.enlarged_heights(coarser.plate))
    spacing = local_spacing(view, coarser.log_spacing)
    median = median_blend(view, spacing, tick)
    free_plate = thin_plate(view, coarser.plate, tick)

    around, floor, ceiling = spacing.around, median.floor, median.ceiling
    trend = around.mean(median.heights, coarser.trend, TREND_RADIUS)
    sinuosity = local_sinuosity(view, around, free_plate, coarser.sinuosity)
    evenness = local_evenness(view, around, floor, ceiling, coarser.log_slope, coarser.log_slope_variance)
    tick()
    unreliability = unreliability_of(view, spacing, floor, ceiling, coarser.flaws)

    low, high = widened_band(view, unreliability.tolerance)
    plate = np.clip(free_plate, low, high)
    plate += unreliability.seam * (np.clip(free_plate, *view.extremes) - plate)
    # The plate bridges a flaw well, but off the map it would run on up or down for ever. There the trend stands in.
    stand_in = plate + spacing.extrapolation * (trend - plate)
    blend = np.clip(median.heights, low, high)
    blend += unreliability.unreliable_distance * (stand_in - blend)
    return FirstGuess(
        blend=blend,
        plate=plate,
        trend=trend,
        median=median,
        spacing=spacing,
        sinuosity=np.maximum(sinuosity, 0),
        log_slope_variance=np.maximum(evenness.log_slope_variance, 0),
        even_surface=evenness.surface,
        unreliability=unreliability,
        fields=GuessFields(
            plate=free_plate,
            log_spacing=spacing.log_measured,
            log_slope=evenness.log_slope,
            log_slope_variance=evenness.log_slope_variance,
            sinuosity=sinuosity,
            trend=trend,
            flaws=unreliability.shares,
        ),
    )


def median_blend(view: ContourView, spacing: LocalSpacing, tick: Tick) -> MedianBlend:
    """Step 1: a node that is d0 from its band's floor and d1 from its ceiling lies d0 / (d0 + d1) of the way up.

    At one half lies the paper's median set. No line is drawn on a summit's ceiling or a pit's floor, so the distance to
    it is `FARTHEST_DISTANCE` spacings.
    """
    shape, log_spacing = view.window.shape, spacing.around.log_spacing
    exact = (log_spacing > EXACT_LOG_SPACINGS[0]) & (log_spacing < EXACT_LOG_SPACINGS[1])
    floor, ceiling = band_limits(view.contours, view.bands, tick, exact.reshape(-1))
    below = _levelled_off(floor.nearest.distance.reshape(shape) / spacing.nodes)
    above = _levelled_off(ceiling.nearest.distance.reshape(shape) / spacing.nodes)
    place = below / (below + above)
    band_height = (ceiling.height - floor.height).reshape(shape)
    return MedianBlend(floor, ceiling, band_height, place, floor.height.reshape(shape) + band_height * place)


def thin_plate(view: ContourView, coarser_plate: np.ndarray, tick: Tick) -> np.ndarray:
    """Step 2: the surface of least squared Laplacian through the contours, from the coarser scale's as a start."""
    weights = (
        PLATE_WEIGHT * view.cliffs.straightness(coarser_plate) / (1 + np.square(view.deviation / HALF_WEIGHT_DEVIATION))
    )
    curvature = Laplacian(view.window, view.cliffs.bending(coarser_plate))
    return relax(coarser_plate, curvature, view.equations.scaled(weights).normal(), PLATE_STEPS, tick)


def _levelled_off(distance: np.ndarray) -> np.ndarray:
    """`distance` as it is up to about one contour spacing, then bending over to `FARTHEST_DISTANCE`."""
    share = np.clip(distance / FARTHEST_DISTANCE, 1e-6, 1e3)
    return np.asarray(FARTHEST_DISTANCE * share / np.sqrt(np.sqrt(1 + np.square(np.square(share)))))
