"""What the surface aims at: its target heights, and how it may bend and leave its bands on the way to the contours.

The aims are set on the one scale at which the contours around a node lie a few nodes apart, and finer scales
only enlarge them. So their cost follows the length of the contours, and every map is seen at the same size.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..pyramid.window import Window
from .coarse_lines import slack_for_coarse_lines
from .features import taper_of
from .first_guess import FirstGuess
from .neighbourhood import Neighbourhood
from .relief import Relief
from .scale import Scale

#: A scale has the whole say up to the first contour spacing, and none from the second. In nodes.
SPACINGS = (5.0, 11.0)
#: The last scale above the cells costs three times as much as all others together, and adds little for a few steep
#: slopes. So it has a say only in a region, of this radius in spacings, whose mean spacing is under these.
REGION, REGION_SPACINGS = 4.0, (4.6, 6.0)
#: Or where the spacing is under these, which the scale above cannot resolve.
STEEP_SPACINGS = (2.4, 3.2)
#: The sinuosity at which ground counts as half rough.
HALF_ROUGH = 0.05
#: Length of the smoothing down the fall line, in contour spacings, and what coarse lines add to it.
#: There each vertex must draw the ground around it along.
REACH, COARSE_REACH = 0.1, 0.15
#: The same where the target knows next to nothing, as off the map.
FAR_REACH = 0.6
#: Weight of curvature across the slope, against that down it, on smooth and on rough ground.
ACROSS = (0.2, 0.01)
#: The slope, in intervals per spacing, under which there is no fall line to speak of.
LEVEL_SLOPE = 0.15
#: The aims that weigh curvature by direction, and all of them.
DIRECTIONS = ("xx", "xy", "yy")
AIMS = ("log_spacing", "target", "rough", "reach", "slack", *DIRECTIONS)
#: What is carried with them for the bound on the error.
BOUNDS = ("on lines", "midway", "taper", "log cells apart")
#: Nodes along the side of the blocks that patches are made of. A patch has a margin of one block.
BLOCK = 16
#: What a patch costs besides its nodes, in nodes.
OVERHEAD = 5000


def say_of(around: Neighbourhood) -> np.ndarray:
    """How far this scale sets the aims of each node, from 0 to 1."""
    # Where cells are wider than high, it is across the columns that the nodes must resolve the contours.
    log_spacing = around.log_spacing - np.float32(np.log2(max(around.window.stretch, 1)))
    say = _under(SPACINGS, log_spacing)
    if around.window.scale > 1:
        around.average("region", log_spacing + around.window.scale, REGION, 2.5)
        return say
    region = around.above("region") - 1
    return say * np.maximum(_under(REGION_SPACINGS, region), _under(STEEP_SPACINGS, log_spacing))


def parts_of(say: np.ndarray, window: Window) -> Iterator[tuple[Window, np.ndarray]]:
    """The windows in which aims must be worked out, each with its say.

    The next scale builds on the whole of this one. Only the last can keep to the patches that need it.
    """
    whole = window.aligned(BLOCK)
    blocks = window.crop(say > 0, whole).reshape(whole.rows // BLOCK, BLOCK, -1, BLOCK).any(axis=(1, 3))
    labels, parts = ndimage.label(ndimage.binary_dilation(blocks, np.ones((3, 3))))[0], []
    for down, along in ndimage.find_objects(labels):
        top, left = whole.row + BLOCK * down.start, whole.col + BLOCK * along.start
        rows, cols = (BLOCK * count for count in blocks[down, along].shape)
        parts.append(replace(window, row=top, col=left, rows=rows, cols=cols).clipped(window))
    if parts and (window.scale > 1 or sum(part.size + OVERHEAD for part in parts) > window.size):
        yield window, say
        return
    for label, part in enumerate(parts, 1):
        own = (labels == label).repeat(BLOCK, axis=0).repeat(BLOCK, axis=1)
        yield part, window.crop(say, part) * whole.crop(own, part)


def aims_of(scale: Scale, guess: FirstGuess, relief: Relief) -> dict[str, np.ndarray]:
    """The fields of `AIMS` and `BOUNDS`, as this scale sees them."""
    texture, unsure = guess.texture, guess.unsure
    # 1 where the lines are parallel within about 8 degrees and evenly spaced within about 6%. The blend is exact there.
    regular = 1 / (1 + np.minimum(texture.sinuosity / 0.01 + guess.evenness.variance / 0.004, 100) ** 4)
    target = relief.heights + regular * (1 - unsure.seam) * (guess.evenness.surface - relief.heights)
    rough = texture.sinuosity / (texture.sinuosity + HALF_ROUGH)
    across = ACROSS[0] + (ACROSS[1] - ACROSS[0]) * rough
    coarse = slack_for_coarse_lines(scale)
    across += np.maximum(unsure.misleading, coarse) * (1 - across)
    directions = _down_the_slope(scale.window, guess.blurred, LEVEL_SLOPE * guess.span / texture.spacing, across)
    return dict(zip(DIRECTIONS, directions)) | {
        "log_spacing": scale.around.log_spacing,
        "target": target,
        "rough": rough,
        "reach": REACH + COARSE_REACH * coarse + FAR_REACH * texture.extrapolation * (1 - regular),
        "slack": np.maximum(unsure.slack, coarse),
        "on lines": relief.on_lines,
        "midway": relief.midway,
        "taper": taper_of(guess),
        # Unlike the spacing that the aims follow, this does not grow off the map.
        "log cells apart": scale.around.fields["log_spacing"] + scale.window.scale,
    }


def _under(spacings: tuple[float, float], log_spacing: np.ndarray) -> np.ndarray:
    full, none = np.log2(spacings).astype(np.float32)
    return np.clip((none - log_spacing) / (none - full), 0, 1)


def _down_the_slope(window: Window, ground: np.ndarray, level: np.ndarray, across: np.ndarray) -> list[np.ndarray]:
    """Weights for curvature down `ground`, plus `across` of that along its contours; even where it is `level`."""
    gy, gx = np.gradient(ground, 1, window.stretch)
    share = (1 - across) / (gx * gx + gy * gy + level * level)
    even = across + share * level * level / 2
    return [even + share * gx * gx, share * gx * gy, even + share * gy * gy]
