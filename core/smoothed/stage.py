"""The default method, on one window of one scale.

1. A thin-plate spline through the contours, and from it their texture.
2. A target height for each node: the median blend with its fitted correction (see `relief`).
3. The surface that stays near the target, meets the contours, and bends least down the fall line.
   That takes out the step in slope at each contour. Across the slope it may bend freely, so a
   contour's sharp turn becomes a gully or a spur and not a pimple.

The finest scale takes the last step only. It has three quarters of all nodes, and a target of its
own was measured to add nothing. Spot heights, streams, lakes and breaklines enter the last two
steps (see `steering`).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Tick
from ..tiling.bands import Bands, band_of, bands_on, limits
from ..tiling.cuts import EdgeCuts
from ..tiling.drawing import Drawing
from ..tiling.lattice import Lattice
from .curvature import Directed, Even
from .doubt import SHORT_OF, doubt_of, loosened
from .equations import Equations
from .evenness import Evenness, evenness_of
from .neighbourhood import Neighbourhood
from .relief import Clues, clues_of, likeliest
from .spline import Pull, relax
from .steering import Steering
from .texture import Texture, inside_frame, texture_of

#: Weight of a cut against curvature, in the thin plate and in the surface. More would slow the solver.
PLATE_GRIP, SURFACE_GRIP = 50.0, 20.0
#: Share of that weight for a stretch that bridges a gap, which is only a guess.
BRIDGE_GRIP = 0.05
#: Solver steps for the thin plate, for the surface, and for the surface at the finest scale.
PLATE_STEPS, SURFACE_STEPS, FINEST_STEPS = 18, 24, 12
#: Further steps beside a breakline, where refining a cliff leaves ripples.
CLIFF_STEPS = 30
#: Where the contours lie more than 2 ** this many nodes apart, a finer scale adds nothing to the target.
FINEST_OCTAVE = 5.0
#: The wiggle at which ground counts as half rough.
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

    `weights` are the fitted network's, and `clues` what it was given here.
    """

    bands: Bands
    fields: dict[str, np.ndarray]
    weights: np.ndarray
    surface: np.ndarray
    clues: Clues | None = None

    def part(self, drawing: Drawing, lattice: Lattice) -> Smoothed:
        fields = {name: self.bands.lattice.crop(field, lattice) for name, field in self.fields.items()}
        return Smoothed(self.bands.part(drawing, lattice), fields, self.weights, self.surface[:0])

    def refined(self, drawing: Drawing, lattice: Lattice, tick: Tick) -> Smoothed:
        bands, crossed = bands_on(drawing, lattice, self.bands)
        cuts = bands.cuts
        grip = 1 - np.float32(1 - BRIDGE_GRIP) * cuts.bridged[: len(crossed)]
        lines = Equations.at_cuts(lattice, crossed, drawing.line_heights(cuts.line[: len(crossed)]), grip)
        around = Neighbourhood(lattice, self.bands.lattice, self.fields)
        fields = around.fields
        if lattice.scale == 0:
            return self._finest(drawing, bands, around, crossed, lines, tick)

        misfit = lines.misfit()
        fields["plate"] = plate = relax(around.above("plate"), Even(lattice), misfit * PLATE_GRIP, PLATE_STEPS, tick)
        inside = inside_frame(drawing, lattice)
        beyond = drawing.beyond_frame(lattice, *np.ogrid[: lattice.rows, : lattice.cols])
        texture = texture_of(around, lines, cuts, plate, inside, beyond)

        detail = np.clip(FINEST_OCTAVE - around.octave, 0, 1)
        # Where the lines lie closer than the nodes, they leave the target no say.
        floor, ceiling = limits(drawing, bands, tick, ((detail > 0) & (around.octave > 0)).reshape(-1))
        evenness = evenness_of(around, bands, floor, ceiling, inside)
        clues = clues_of(around, texture, evenness, floor, ceiling, plate)
        tick()
        band = band_of(drawing, bands, SHORT_OF)
        fields["give"], doubt = doubt_of(around, bands, crossed, (floor, ceiling), band, inside, texture.abroad)
        (low, high), regular = loosened(drawing, band, fields["give"]), _regularity(texture, evenness)
        target = np.clip(likeliest(clues, self.weights), low, high)
        # The plate bridges a flaw well, but off the map it would run on up or down for ever.
        fallback = np.clip(plate, low, high)
        fallback += texture.abroad * (clues.blurred - fallback)
        target += doubt * (fallback - target)
        target += regular * (evenness.surface - target)
        before = around.above("target")
        fresh = detail * (target - before)
        fields["target"] = target = before + fresh

        rough = texture.wiggle / (texture.wiggle + HALF_ROUGH)
        # On regular ground the target is exact, so the surface is held closer to it.
        reach = texture.spacing * (REACH[0] + (REACH[1] - REACH[0]) * rough) * (1 - regular / 2)
        pull = Pull(1 / (np.square(np.square(reach)) + 0.25), target)
        across = ACROSS[0] + (ACROSS[1] - ACROSS[0]) * rough
        level = LEVEL_SLOPE * (ceiling.height - floor.height).reshape(lattice.shape) / texture.spacing
        across += doubt * (1 - across)
        start = around.above("surface") + fresh
        bending: np.ndarray | int = 1
        if drawing.guides:
            steering = Steering(drawing.guides, around, lines, crossed)
            lifted = steering.lifted(steering.crowned(target, drawing, bands.side), high, texture.spacing, rough, tick)
            fields["raised"], kept = lifted - target, 1 - steering.cleared
            start += kept * (fresh + fields["raised"] - around.above("raised")) - fresh
            pull, across = Pull(pull.weight * np.square(np.square(kept)), lifted), 1 - kept * (1 - across)
            misfit, bending = steering.misfit, steering.bending
        fields |= _down_the_slope(lattice, clues.blurred, level, across)
        curvature = Directed(lattice, *(bending * fields[name] for name in DIRECTIONS))
        fields["surface"] = relax(start, curvature, misfit * SURFACE_GRIP, SURFACE_STEPS, tick, pull)
        if drawing.guides:
            fields["surface"] = steering.banked(fields["surface"], high)
        return Smoothed(bands, fields, self.weights, fields["surface"], clues)

    def _finest(
        self, drawing: Drawing, bands: Bands, around: Neighbourhood, crossed: EdgeCuts, lines: Equations, tick: Tick
    ) -> Smoothed:
        lattice = bands.lattice
        start, weights = around.above("surface"), [around.above(name) for name in DIRECTIONS]
        low, high = loosened(drawing, band_of(drawing, bands, SHORT_OF), around.above("give"))
        if drawing.guides is None:
            surface = relax(start, Directed(lattice, *weights), lines.misfit() * SURFACE_GRIP, FINEST_STEPS, tick)
            return Smoothed(bands, {}, self.weights, np.clip(surface, low, high))
        steering = Steering(drawing.guides, around, lines, crossed)
        curvature = Directed(lattice, *(steering.bending * weight for weight in weights))
        held = steering.misfit * SURFACE_GRIP
        surface = relax(start, curvature, held, FINEST_STEPS, tick)
        if steering.cleared.any():
            surface += steering.cleared * (relax(surface, curvature, held, CLIFF_STEPS, tick) - surface)
        return Smoothed(bands, {}, self.weights, steering.bounded(surface, low, high))


def plane(drawing: Drawing, lattice: Lattice, weights: np.ndarray) -> Smoothed:
    """The top of the pyramid: the plane that fits the contours best."""
    bands = bands_on(drawing, lattice, None)[0]
    cuts = bands.cuts
    heights = drawing.line_heights(cuts.line)
    x, y = lattice.local(cuts.x, cuts.y)
    east, south = np.linalg.lstsq(np.column_stack([x - x.mean(), y - y.mean()]), heights - heights.mean(), 1e-3)[0]
    row, col = np.indices(lattice.shape)
    surface = (heights.mean() + east * (col - x.mean()) + south * (row - y.mean())).astype(np.float32)
    guesses = {"octave": -1, "variance": 0.01, "steepness": -np.log(lattice.step)}
    fields = {name: np.full_like(surface, guess) for name, guess in guesses.items()}
    fields |= dict.fromkeys(("plate", "target", "surface"), surface)
    return Smoothed(bands, fields, weights, surface)


def _regularity(texture: Texture, evenness: Evenness) -> np.ndarray:
    """1 where the lines are parallel within about 8 degrees and evenly spaced within about 6%; else 0."""
    departure = np.minimum(texture.wiggle / 0.01 + evenness.variance / 0.004, 100)
    return np.asarray(1 / (1 + np.square(np.square(departure))))


def _down_the_slope(
    lattice: Lattice, ground: np.ndarray, level: np.ndarray, across: np.ndarray
) -> dict[str, np.ndarray]:
    """Weights for curvature down `ground`, plus `across` of that along its contours; even where it is `level`."""
    gy, gx = np.gradient(ground, 1, lattice.stretch)
    share = (1 - across) / (gx * gx + gy * gy + level * level)
    even = across + share * level * level / 2
    return dict(zip(DIRECTIONS, (even + share * gx * gx, share * gx * gy, even + share * gy * gy)))
