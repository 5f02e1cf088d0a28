"""The targets: the heights that step 4 stays near, and how stiff the surface is on its way from them to the contours.

Steps 1 to 3 give each scale its own targets, which replace the coarser scale's until the contours lie 4 to 12 nodes
apart. Finer scales only enlarge them. So their cost follows the length of the contours, and the targets that count come
from a scale on which every map looks about the same size to the network. Each scale has a *blend weight* for each node:
1 where its own targets replace the coarser scale's, and 0 where it keeps those.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..pyramid.window import Window
from .fields import Inherited, Neighbourhood, NodeFields, Radius
from .first_guess import FirstGuess
from .relief import Relief
from .solver import CurvatureWeights
from .uncertainty import ErrorTerms, past_loose_ends
from .view import ContourView

#: Contour spacings, in nodes: up to the first, a scale's blend weight is 1, and from the second it is 0.
WEIGHTED_SPACINGS = (4.0, 12.0)
#: The last scale before the cells costs three times as much as all others together, and adds little for a few steep
#: slopes. So it has weight only in a region of this radius whose mean spacing, in nodes, is under these,
REGION_RADIUS, REGION_SPACINGS = Radius(3.0, 6.0), (6.0, 8.0)
#: or where the spacing itself is under these, which the scale above cannot resolve.
STEEP_SPACINGS = (2.4, 3.2)
#: Nodes along the side of the blocks that patches are made of. A patch has a margin of one block.
PATCH_BLOCK = 16
#: What a patch costs besides its nodes, in nodes.
PATCH_OVERHEAD = 5000

#: The sinuosity of lines that are parallel within about 8 degrees, and the variance of the slope of lines that are
#: evenly spaced within about 6%. Either alone gives the even surface half the weight. Well under both, it has all.
PARALLEL_SINUOSITY, EVEN_VARIANCE = 0.01, 0.004
#: The sinuosity at which ground counts as half rough.
HALF_ROUGH_SINUOSITY = 0.05
#: Length of the smoothing, in contour spacings.
SMOOTHING = 0.1
#: What lines with few vertices add to that length, as each vertex must draw the ground around it along.
COARSE_LINE_SMOOTHING = 0.15
#: The same where the target heights know next to nothing, as off the map.
BLIND_SMOOTHING = 0.6
#: Weight of curvature across the slope, against that down it, on smooth and on rough ground.
ACROSS_ON_SMOOTH, ACROSS_ON_ROUGH = 0.2, 0.01
#: The slope, in intervals per contour spacing, under which the ground has no downhill direction to speak of.
LEVEL_SLOPE = 0.15


@dataclass(frozen=True, eq=False)
class Targets(NodeFields):
    """What step 4 aims at on each node."""

    #: The heights to stay near.
    heights: np.ndarray
    #: The contour spacing in nodes, as its logarithm to base 2.
    log_spacing: np.ndarray
    #: The length, in contour spacings, over which the surface goes back to those heights from a contour.
    smoothing: np.ndarray
    #: How much curvature counts in each direction.
    curvature: CurvatureWeights
    #: From 0 on smooth ground to 1 on rough ground, whose contours are sinuous.
    roughness: np.ndarray
    #: The band tolerance beside flaws, from 0 to 1.
    tolerance: np.ndarray
    #: The error of the heights. None if the uncertainty is not wanted.
    error: ErrorTerms | None

    @classmethod
    def at_apex(cls, plane: np.ndarray, log_spacing: np.ndarray, uncertainty: bool) -> Targets:
        """A start, which the next scale replaces wholly, as its blend weight is 1 everywhere."""
        zero = np.zeros_like(plane)
        error = ErrorTerms(zero, zero, zero, zero) if uncertainty else None
        return cls(plane, log_spacing, zero, CurvatureWeights(zero, zero, zero), zero, zero, error)

    def enlarged(self, view: ContourView) -> Targets:
        """These targets of the coarser scale on the window of `view`, whose nodes lie half as far apart."""
        enlarged = self.mapped(view.enlarged)
        return replace(enlarged, heights=view.enlarged_heights(self.heights), log_spacing=enlarged.log_spacing + 1)


@dataclass(frozen=True, eq=False)
class Patch:
    """A part of a window on which steps 1 to 3 must run."""

    window: Window
    #: The blend weight of each of its nodes.
    weight: np.ndarray


def targets_of(view: ContourView, guess: FirstGuess, relief: Relief) -> Targets:
    """The targets as the scale of `view` sees them."""
    spacing, unreliability = guess.spacing, guess.unreliability
    # Where the lines are parallel and evenly spaced, the network is overruled: a plane or a cone comes back as one.
    irregularity = guess.sinuosity / PARALLEL_SINUOSITY + guess.log_slope_variance / EVEN_VARIANCE
    regular = 1 / (1 + np.minimum(irregularity, 100) ** 4)
    heights = relief.heights + regular * (1 - unreliability.seam) * (guess.even_surface - relief.heights)

    # The surface may bend freely across the slope, unless the lines that would make it bend are in doubt.
    roughness = guess.sinuosity / (guess.sinuosity + HALF_ROUGH_SINUOSITY)
    coarse_lines = unreliability.coarse_line_tolerance
    across = ACROSS_ON_SMOOTH + (ACROSS_ON_ROUGH - ACROSS_ON_SMOOTH) * roughness
    across += np.maximum(unreliability.unreliable_distance, coarse_lines) * (1 - across)
    level_slope = LEVEL_SLOPE * guess.median.band_height / spacing.nodes

    off_map_smoothing = BLIND_SMOOTHING * spacing.extrapolation * (1 - regular)
    return Targets(
        heights=heights,
        log_spacing=spacing.around.log_spacing,
        smoothing=SMOOTHING + COARSE_LINE_SMOOTHING * coarse_lines + off_map_smoothing,
        curvature=_down_the_slope(view.window, guess.trend, level_slope, across),
        roughness=roughness,
        tolerance=np.maximum(unreliability.flaw_tolerance, coarse_lines),
        error=ErrorTerms(
            log_on_lines=relief.log_error_on_lines,
            log_midway=past_loose_ends(relief.log_error_midway, guess),
            taper=guess.taper,
            log_spacing_in_cells=spacing.log_measured + view.window.scale,
        ),
    )


def regional_spacing(view: ContourView, around: Neighbourhood, coarser: Inherited) -> np.ndarray:
    """The mean over `REGION_RADIUS` of the logarithm of the contour spacing, in cells.

    `coarser` is the same on the coarser scale's window. The last scale before the cells takes it over as it is.
    """
    coarser = None if coarser is None else view.enlarged(coarser)
    if around.window.scale > 1:
        return around.mean(_log_spacing_resolved(around) + around.window.scale, coarser, REGION_RADIUS)
    return np.zeros_like(around.log_spacing) if coarser is None else coarser


def blend_weight(around: Neighbourhood, regional: np.ndarray) -> np.ndarray:
    """How far this scale sets the targets of each node, from 0 to 1. `regional` is the `regional_spacing`."""
    log_spacing = _log_spacing_resolved(around)
    weight = _under(WEIGHTED_SPACINGS, log_spacing)
    if around.window.scale > 1:
        return weight
    return np.asarray(weight * np.maximum(_under(REGION_SPACINGS, regional - 1), _under(STEEP_SPACINGS, log_spacing)))


def patches_of(window: Window, weight: np.ndarray) -> Iterator[Patch]:
    """The parts of `window` that hold all its nodes with any blend `weight`.

    The next scale's first guess builds on the whole of this one's, so only the last scale before the cells can keep
    to patches. It does so if they cost less than the whole window.
    """
    aligned = window.aligned(PATCH_BLOCK)
    weighted = window.crop(weight > 0, aligned)
    blocks = weighted.reshape(aligned.rows // PATCH_BLOCK, PATCH_BLOCK, -1, PATCH_BLOCK).any(axis=(1, 3))
    labels, _ = ndimage.label(ndimage.binary_dilation(blocks, np.ones((3, 3))))
    boxes = []
    for down, along in ndimage.find_objects(labels):
        top, left = aligned.row + PATCH_BLOCK * down.start, aligned.col + PATCH_BLOCK * along.start
        rows, cols = (PATCH_BLOCK * count for count in blocks[down, along].shape)
        boxes.append(replace(window, row=top, col=left, rows=rows, cols=cols).clipped(window))
    if boxes and (window.scale > 1 or sum(box.size + PATCH_OVERHEAD for box in boxes) > window.size):
        yield Patch(window, weight)
        return
    for label, box in enumerate(boxes, 1):
        # Boxes may overlap, so each has weight only on its own blocks.
        own = (labels == label).repeat(PATCH_BLOCK, axis=0).repeat(PATCH_BLOCK, axis=1)
        yield Patch(box, window.crop(weight, box) * aligned.crop(own, box))


def blended(window: Window, inherited: Targets, patches: Sequence[Patch], own: Sequence[Targets]) -> Targets:
    """The `inherited` targets on `window`, moved toward each patch's `own` by its blend weight."""

    def blend(field: np.ndarray, *on_patches: np.ndarray) -> np.ndarray:
        result = field.copy()
        for patch, values in zip(patches, on_patches):
            part = window.crop(result, patch.window)
            part += patch.weight * (values - part)
        return result

    return inherited.mapped(blend, *own) if patches else inherited


def _log_spacing_resolved(around: Neighbourhood) -> np.ndarray:
    """Where cells are wider than high, it is across the columns that the nodes must resolve the contours."""
    return around.log_spacing - np.float32(np.log2(max(around.window.stretch, 1)))


def _under(spacings: tuple[float, float], log_spacing: np.ndarray) -> np.ndarray:
    """1 up to the first of `spacings`, falling to 0 at the second."""
    full, none = np.log2(spacings).astype(np.float32)
    return np.clip((none - log_spacing) / (none - full), 0, 1)


def _down_the_slope(window: Window, trend: np.ndarray, level_slope: np.ndarray, across: np.ndarray) -> CurvatureWeights:
    """Weights for the curvature down the slope of `trend`, plus the share `across` of that along its level lines.

    Where its slope is well under `level_slope`, all directions count alike.
    """
    gy, gx = np.gradient(trend, 1, window.stretch)
    directed = (1 - across) / (gx * gx + gy * gy + level_slope * level_slope)
    isotropic = across + directed * level_slope * level_slope / 2
    return CurvatureWeights(isotropic + directed * gx * gx, directed * gx * gy, isotropic + directed * gy * gy)
