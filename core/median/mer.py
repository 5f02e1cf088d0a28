"""Median Elevation Regions (MERs) as the paper defines them, on whole images. Equations are the paper's.

These are the definition. `published` gives the same surface quickly, and is tested against them.
`sampling` is the size of a cell along each axis, as in `scipy.ndimage.distance_transform_edt`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..errors import InputError
from ..geometry.morphology import binary, median_set, morphological_gradient, ultimate_erosion
from .ter import rising_levels, threshold_reconstruction


@dataclass(frozen=True, eq=False)
class _RegionPair:
    """Two nested regions. The ground between them is a band, or what some halvings have left of one."""

    #: Boolean images of the ground at or above `low`, and at or above `high`.
    lower: np.ndarray
    upper: np.ndarray
    low: float
    high: float
    #: How often the band between two contours has been halved to give this one.
    halvings: int


def median_elevation_region(lower: ArrayLike, upper: ArrayLike, sampling: Sequence[float] | None = None) -> np.ndarray:
    """The MER of two successive TERs, given in either order (equations 14 and 15).

    Each part of the larger one gives its median with the parts of the smaller that it holds (equation 7).
    A part that holds none is a summit, and gives its `summit_region`.

    >>> median_elevation_region([0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0], [0] * 3 + [1] + [0] * 9).astype(int).tolist()
    [0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1, 0, 0]
    """
    inner, outer = sorted((binary(lower), binary(upper)), key=np.count_nonzero)
    # A cell is nearer to the outside of its own part than to anything in another, so one median serves all parts.
    return np.asarray(median_set(inner, outer, sampling) | summit_region(_summits(inner, outer), sampling))


def summit_region(summit: ArrayLike, sampling: Sequence[float] | None = None) -> np.ndarray:
    """The MER of a TER's parts that hold no higher TER: their median with their ultimate erosion (equation 16).

    >>> summit_region([0, 1, 1, 1, 1, 1, 0]).astype(int).tolist()
    [0, 0, 1, 1, 1, 0, 0]
    """
    return median_set(ultimate_erosion(summit, sampling), summit, sampling)


def intermediate_contour(region: ArrayLike) -> np.ndarray:
    """The contour midway between two levels: the morphological gradient of their MER (equation 17).

    >>> intermediate_contour([0, 0, 1, 1, 1, 0, 0]).astype(int).tolist()
    [0, 1, 1, 0, 1, 1, 0]
    """
    return morphological_gradient(region)


def median_hierarchy(
    ters: ArrayLike, levels: ArrayLike, rounds: int | None = None, sampling: Sequence[float] | None = None
) -> np.ndarray:
    """The surface from nested `ters` at rising `levels`, by halving each band again and again (Algorithm 1).

    A cell has the height of the highest region that holds it, and is NaN below the lowest TER. The halving stops after
    `rounds`, or else when no cell is left. A summit rises to the next level, and a pit is a summit upside down.

    >>> median_hierarchy([[0, 1, 1, 1, 1, 1, 1, 1, 1], [0, 0, 0, 0, 0, 0, 0, 0, 1]], [0, 8], rounds=2)[1:-1].tolist()
    [0.0, 2.0, 2.0, 4.0, 4.0, 6.0, 6.0]
    """
    heights = rising_levels(levels)
    surface = threshold_reconstruction(ters, levels)
    if len(heights) < 2 or not (rounds is None or (isinstance(rounds, (int, np.integer)) and rounds >= 0)):
        raise InputError("The hierarchy needs two levels or more, and rounds must be None or a whole number from 0 up.")
    above = np.append(heights[1:], 2 * heights[-1] - heights[-2])
    bands = [_RegionPair(surface >= low, surface >= high, low, high, 0) for low, high in zip(heights, above)]

    # The ultimate erosions of a band's summits join its upper region, and those of its pits leave the lower one.
    queue: deque[_RegionPair] = deque()
    while bands:
        band = bands.pop(0)
        tops = ultimate_erosion(_summits(band.upper, band.lower), sampling)
        bottoms = ultimate_erosion(_summits(~band.lower, ~band.upper), sampling) & ~tops
        surface[tops] = band.high
        queue.append(replace(band, lower=band.lower & ~bottoms, upper=band.upper | tops))

    while queue:
        band = queue.popleft()
        if band.halvings == rounds or not (band.lower & ~band.upper).any():
            continue
        median = median_set(band.upper, band.lower, sampling)
        middle = (band.low + band.high) / 2
        surface[median & ~band.upper] = middle
        # A half that is as large as the whole has no room for a further median.
        if (median != band.lower).any() and (median != band.upper).any():
            queue.append(_RegionPair(band.lower, median, band.low, middle, band.halvings + 1))
            queue.append(_RegionPair(median, band.upper, middle, band.high, band.halvings + 1))
    return surface


def _summits(inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """The parts of `outer` that hold nothing of `inner`."""
    parts, _ = ndimage.label(outer)
    return np.asarray(outer & ~np.isin(parts, parts[inner]))
