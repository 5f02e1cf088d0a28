"""Two plain surfaces through the contours, between which the learned one is sought.

The blend puts a node in its band by its distances to the band's two contours; at one half lies the
paper's median. It has crisp ridges and valleys, but a facet for each band. The thin plate is smooth,
but flat along sinuous lines.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Tick
from ..pyramid.bands import Limit, band_of, limits
from .curvature import Even
from .evenness import Evenness, evenness_of
from .scale import Scale
from .slack import SHORT_OF, Uncertainty, extremes, loosened, uncertainty_of
from .spline import relax
from .texture import Texture, inside_frame, texture_of

#: Weight of an intersection against the thin plate's curvature. More would slow the solver.
PLATE_WEIGHT, PLATE_STEPS = 50.0, 18
#: An intersection that may stray this many nodes from the true contour has half that weight.
HALF_SURE = 0.06
#: Distance, in contour spacings, beyond which a contour has no more say. It makes summits and wide flats level off.
FARTHEST = 2.0
#: Where the contours lie more than 2 ** this many nodes apart, a finer scale adds nothing to the blend.
FINEST_LOG_SPACING = 5.0


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The `blend` and the `plate`, both within the bands as far as those hold, and what they were made from.

    place: in the band, from 0 on its `floor` to 1 on its `ceiling`. span: the band's height.
    blurred: the blend without its detail.
    """

    blend: np.ndarray
    plate: np.ndarray
    blurred: np.ndarray
    place: np.ndarray
    span: np.ndarray
    floor: Limit
    ceiling: Limit
    inside: np.ndarray
    texture: Texture
    evenness: Evenness
    unsure: Uncertainty


def first_guess(scale: Scale, tick: Tick) -> FirstGuess:
    contours, bands, around, window = scale.contours, scale.bands, scale.around, scale.window
    sure = scale.lines.scaled(PLATE_WEIGHT / (1 + np.square(scale.stray / HALF_SURE)))
    around.fields["plate"] = plate = relax(around.above("plate"), Even(window), sure.normal(), PLATE_STEPS, tick)
    inside = inside_frame(contours, window)
    beyond = contours.beyond_frame(window, *np.ogrid[: window.rows, : window.cols])
    texture = texture_of(around, scale.lines, bands.points, plate, inside, beyond)

    # Where the lines lie closer than the nodes, they leave the blend no say.
    exact = (around.log_spacing > 0) & (around.log_spacing < FINEST_LOG_SPACING)
    floor, ceiling = limits(contours, bands, tick, exact.reshape(-1))
    below, above = (_saturated(side.way.distance.reshape(window.shape) / texture.spacing) for side in (floor, ceiling))
    place, span = below / (below + above), (ceiling.height - floor.height).reshape(window.shape)
    blend = floor.height.reshape(window.shape) + span * place
    blurred = around.average("blurred", blend, 1 / 3, 1.4)
    evenness = evenness_of(around, bands, floor, ceiling, inside)
    tick()

    band = band_of(contours, bands, SHORT_OF)
    unsure = uncertainty_of(around, bands, scale.crossed, (floor, ceiling), band, inside, texture.extrapolation)
    around.fields["slack"] = unsure.slack
    low, high = loosened(contours, band, unsure.slack)
    # The plate bridges a flaw well, but off the map it would run on up or down for ever.
    held = np.clip(plate, low, high)
    held += unsure.seam * (np.clip(plate, *extremes(contours)) - held)
    blend = np.clip(blend, low, high)
    blend += unsure.misleading * (held + texture.extrapolation * (blurred - held) - blend)
    return FirstGuess(blend, held, blurred, place, span, floor, ceiling, inside, texture, evenness, unsure)


def _saturated(distance: np.ndarray) -> np.ndarray:
    """`distance` up to about one spacing, then bending over to `FARTHEST`."""
    share = np.clip(distance / FARTHEST, 1e-6, 1e3)
    return np.asarray(FARTHEST * share / np.sqrt(np.sqrt(1 + np.square(np.square(share)))))
