"""The default method, on one window of one scale.

1. A thin-plate spline through the contours, and from it their texture.
2. A target height for each node: the median blend with its fitted correction (see `relief`).
3. The surface that stays near the target, meets the contours, and bends least down the fall line.
   That takes out the step in slope at each contour. Across the slope it may bend freely, so a
   contour's sharp turn becomes a gully or a spur and not a pimple.

The finest scale takes the last step only. It has three quarters of all nodes, and a target of its
own was measured to add nothing. Spot heights, streams, lakes and breaklines enter the last two
steps (see `constrained`).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constraints import Constraints
from ..progress import Tick
from ..pyramid.bands import Bands, band_of, bands_on, limits
from ..pyramid.cell_contours import CellContours
from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window
from .constrained import WindowConstraints
from .curvature import Directed, Even
from .equations import Equations
from .evenness import Evenness, evenness_of
from .neighbourhood import Neighbourhood
from .relief import Features, features_of, likeliest
from .slack import SHORT_OF, extremes, loosened, room_for, uncertainty_of
from .spline import Damping, relax
from .texture import Texture, inside_frame, texture_of

#: Weight of an intersection against curvature, in the thin plate and in the surface. More would slow the solver.
PLATE_WEIGHT, SURFACE_WEIGHT = 50.0, 20.0
#: Share of that weight for a stretch that bridges a gap, which is only a guess.
BRIDGE_WEIGHT = 0.05
#: Solver steps for the thin plate, for the surface, and for the surface at the finest scale.
PLATE_STEPS, SURFACE_STEPS, FINEST_STEPS = 18, 24, 12
#: Further steps beside a breakline, where refining a cliff leaves ripples.
CLIFF_STEPS = 30
#: Where the contours lie more than 2 ** this many nodes apart, a finer scale adds nothing to the target.
FINEST_LOG_SPACING = 5.0
#: The sinuosity at which ground counts as half rough.
HALF_ROUGH = 0.05
#: Length of the smoothing down the fall line, in contour spacings, on smooth and on rough ground.
REACH = (0.14, 0.3)
#: Weight of curvature across the slope, against that down it, on smooth and on rough ground.
ACROSS = (0.2, 0.01)
#: The slope, in intervals per spacing, under which there is no fall line to speak of.
LEVEL_SLOPE = 0.15
#: The fields that weigh curvature by direction.
DIRECTIONS = ("xx", "xy", "yy")


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The surface on one window, and the `fields` that the next scale builds on.

    `weights` are the fitted network's, and `features` what it was given here.
    """

    bands: Bands
    constraints: Constraints | None
    fields: dict[str, np.ndarray]
    weights: np.ndarray
    surface: np.ndarray
    features: Features | None = None

    def part(self, contours: CellContours, window: Window) -> Smoothed:
        fields = {name: self.bands.window.crop(field, window) for name, field in self.fields.items()}
        return Smoothed(self.bands.part(contours, window), self._near(window), fields, self.weights, self.surface[:0])

    def _near(self, window: Window) -> Constraints | None:
        return None if self.constraints is None else self.constraints.within(window.grown(2).box)

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Smoothed:
        bands, crossed = bands_on(contours, window, self.bands)
        points = bands.points
        weight = 1 - np.float32(1 - BRIDGE_WEIGHT) * points.bridged[: len(crossed)]
        lines = Equations.at_intersections(window, crossed, contours.line_heights(points.line[: len(crossed)]), weight)
        around = Neighbourhood(window, self.bands.window, self.fields)
        fields, constraints = around.fields, self._near(window)
        if window.scale == 0:
            return self._finest(contours, bands, around, crossed, lines, tick)

        normal = lines.normal()
        fields["plate"] = plate = relax(around.above("plate"), Even(window), normal * PLATE_WEIGHT, PLATE_STEPS, tick)
        inside = inside_frame(contours, window)
        beyond = contours.beyond_frame(window, *np.ogrid[: window.rows, : window.cols])
        texture = texture_of(around, lines, points, plate, inside, beyond)

        detail = np.clip(FINEST_LOG_SPACING - around.log_spacing, 0, 1)
        # Where the lines lie closer than the nodes, they leave the target no say.
        floor, ceiling = limits(contours, bands, tick, ((detail > 0) & (around.log_spacing > 0)).reshape(-1))
        evenness = evenness_of(around, bands, floor, ceiling, inside)
        features = features_of(around, texture, evenness, floor, ceiling, plate)
        tick()
        band = band_of(contours, bands, SHORT_OF)
        unsure = uncertainty_of(around, bands, crossed, (floor, ceiling), band, inside, texture.extrapolation)
        fields["slack"], uncertainty = unsure.slack, np.maximum(unsure.distances, unsure.seam)
        (low, high), regular = loosened(contours, band, fields["slack"]), _regularity(texture, evenness)
        target = np.clip(likeliest(features, self.weights), low, high)
        # The plate bridges a flaw well, but off the map it would run on up or down for ever.
        fallback = np.clip(plate, low, high)
        fallback += unsure.seam * (np.clip(plate, *extremes(contours)) - fallback)
        fallback += texture.extrapolation * (features.blurred - fallback)
        target += uncertainty * (fallback - target)
        target += regular * (1 - unsure.seam) * (evenness.surface - target)
        before = around.above("target")
        fresh = detail * (target - before)
        fields["target"] = target = before + fresh

        rough = texture.sinuosity / (texture.sinuosity + HALF_ROUGH)
        # On regular ground the target is exact, so the surface is held closer to it.
        reach = texture.spacing * (REACH[0] + (REACH[1] - REACH[0]) * rough) * (1 - regular / 2)
        damping = Damping(1 / (np.square(np.square(reach)) + 0.25), target)
        across = ACROSS[0] + (ACROSS[1] - ACROSS[0]) * rough
        level = LEVEL_SLOPE * (ceiling.height - floor.height).reshape(window.shape) / texture.spacing
        across += uncertainty * (1 - across)
        start = around.above("surface") + fresh
        bending: np.ndarray | int = 1
        if constraints is not None:
            held = WindowConstraints(constraints, around, lines, crossed)
            lifted = held.lifted(target, contours, bands.side, high, texture.spacing, rough, tick)
            fields["raised"], kept = lifted - target, 1 - held.cleared
            start += kept * (fresh + fields["raised"] - around.above("raised")) - fresh
            damping, across = Damping(damping.weight * np.square(np.square(kept)), lifted), 1 - kept * (1 - across)
            normal, bending = held.normal, held.bending
        fields |= _down_the_slope(window, features.blurred, level, across)
        curvature = Directed(window, *(bending * fields[name] for name in DIRECTIONS))
        fields["surface"] = relax(start, curvature, normal * SURFACE_WEIGHT, SURFACE_STEPS, tick, damping)
        fields["room"] = room_for(fields["surface"] + detail * (target - fields["surface"]), band)
        if constraints is not None:
            fields["surface"] = held.banked(fields["surface"], high)
        return Smoothed(bands, constraints, fields, self.weights, fields["surface"], features)

    def _finest(
        self,
        contours: CellContours,
        bands: Bands,
        around: Neighbourhood,
        crossed: EdgeIntersections,
        lines: Equations,
        tick: Tick,
    ) -> Smoothed:
        window = bands.window
        start, weights = around.above("surface"), [around.above(name) for name in DIRECTIONS]
        low, high = loosened(contours, band_of(contours, bands, SHORT_OF), around.above("slack"), around.above("room"))
        if (constraints := self._near(window)) is None:
            surface = relax(start, Directed(window, *weights), lines.normal() * SURFACE_WEIGHT, FINEST_STEPS, tick)
            return Smoothed(bands, None, {}, self.weights, np.clip(surface, low, high))
        held = WindowConstraints(constraints, around, lines, crossed)
        curvature = Directed(window, *(held.bending * weight for weight in weights))
        system = held.normal * SURFACE_WEIGHT
        surface = relax(start, curvature, system, FINEST_STEPS, tick)
        if held.cleared.any():
            surface += held.cleared * (relax(surface, curvature, system, CLIFF_STEPS, tick) - surface)
        return Smoothed(bands, None, {}, self.weights, held.bounded(surface, low, high))


def plane(contours: CellContours, constraints: Constraints | None, window: Window, weights: np.ndarray) -> Smoothed:
    """The top of the pyramid: the plane that fits the contours best."""
    bands = bands_on(contours, window, None)[0]
    points = bands.points
    heights = contours.line_heights(points.line)
    x, y = window.local(points.x, points.y)
    east, south = np.linalg.lstsq(np.column_stack([x - x.mean(), y - y.mean()]), heights - heights.mean(), 1e-3)[0]
    row, col = np.indices(window.shape)
    surface = (heights.mean() + east * (col - x.mean()) + south * (row - y.mean())).astype(np.float32)
    guesses = {"log_spacing": -1, "variance": 0.01, "steepness": -np.log(window.step)}
    fields = {name: np.full_like(surface, guess) for name, guess in guesses.items()}
    fields |= dict.fromkeys(("plate", "target", "surface"), surface)
    return Smoothed(bands, constraints, fields, weights, surface)


def _regularity(texture: Texture, evenness: Evenness) -> np.ndarray:
    """1 where the lines are parallel within about 8 degrees and evenly spaced within about 6%; else 0."""
    departure = np.minimum(texture.sinuosity / 0.01 + evenness.variance / 0.004, 100)
    return np.asarray(1 / (1 + np.square(np.square(departure))))


def _down_the_slope(window: Window, ground: np.ndarray, level: np.ndarray, across: np.ndarray) -> dict[str, np.ndarray]:
    """Weights for curvature down `ground`, plus `across` of that along its contours; even where it is `level`."""
    gy, gx = np.gradient(ground, 1, window.stretch)
    share = (1 - across) / (gx * gx + gy * gy + level * level)
    even = across + share * level * level / 2
    return dict(zip(DIRECTIONS, (even + share * gx * gx, share * gx * gy, even + share * gy * gy)))
