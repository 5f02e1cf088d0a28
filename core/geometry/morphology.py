"""The operators of the published method, on boolean images.

The structuring element λB is the true disc: all cells within the Euclidean distance λ. So dilating is comparing a
distance transform with λ, and no operator loops over λ. The edge of the image erodes nothing: ground goes on
beyond it. `sampling` is the size of a cell along each axis, as in `scipy.ndimage`.

Dilation and erosion are the paper's equations 2 to 4.
The median set is J. Serra's; its use on contours is G. Barman and B. S. Daya Sagar's.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..errors import InputError


def median_set(inner: ArrayLike, outer: ArrayLike, sampling: Sequence[float] | None = None) -> np.ndarray:
    """The set midway between nested sets X ⊆ Y: the union over λ of (X ⊕ λB) ∩ (Y ⊖ λB) (equation 7).

    These are the cells at least as near to X as to the outside of Y. A cell equally far from both is kept: here Y
    is eroded by the disc without its rim, as a closed set of the plane would be.

    >>> median_set([1, 0, 0, 0, 0], [1, 1, 1, 1, 0]).astype(int).tolist()
    [1, 1, 1, 0, 0]
    """
    inner, outer = _nested(inner, outer)
    return np.asarray((_distance_to(inner, sampling) <= _distance_to(~outer, sampling)) & inner.any())


def hausdorff_dilation_distance(inner: ArrayLike, outer: ArrayLike, sampling: Sequence[float] | None = None) -> float:
    """For X ⊆ Y, the least λ at which X ⊕ λB covers Y (equation 5). It is infinite if none does.

    >>> hausdorff_dilation_distance([0, 1, 0, 0, 0, 0], [1, 1, 1, 1, 1, 0])
    3.0
    """
    inner, outer = _nested(inner, outer)
    return float(_distance_to(inner, sampling)[outer].max(initial=0))


def hausdorff_erosion_distance(inner: ArrayLike, outer: ArrayLike, sampling: Sequence[float] | None = None) -> float:
    """For X ⊆ Y, the least λ at which Y ⊖ λB lies within X (equation 6). It is infinite if none does.

    >>> hausdorff_erosion_distance([0, 1, 0, 0, 0, 0, 0], [0, 1, 1, 1, 1, 1, 0])
    3.0
    """
    inner, outer = _nested(inner, outer)
    return float(_distance_to(~outer, sampling)[~inner].max(initial=0))


def ultimate_erosion(image: ArrayLike, sampling: Sequence[float] | None = None) -> np.ndarray:
    """What is left of each piece of a set just before erosion removes it, pieces that split off included.

    These are the regional maxima of the distance to the outside. Cells that share a corner are one piece.

    >>> ultimate_erosion([0, 1, 1, 1, 0, 1, 1, 1, 1, 0]).astype(int).tolist()
    [0, 0, 1, 0, 0, 0, 1, 1, 0, 0]
    """
    image = binary(image)
    depth = _distance_to(~image, sampling)
    around = np.ones((3,) * image.ndim, bool)
    flat = image & (depth == ndimage.maximum_filter(depth, footprint=around, mode="nearest"))
    # A plateau is only a shoulder if it has a cell of its own depth that lies next to a deeper one.
    shoulder = flat & (depth == ndimage.maximum_filter(np.where(flat, -1, depth), footprint=around, mode="nearest"))
    plateaus, _ = ndimage.label(flat, around)
    return np.asarray(flat & ~np.isin(plateaus, plateaus[shoulder]))


def morphological_gradient(image: ArrayLike, radius: float = 1, sampling: Sequence[float] | None = None) -> np.ndarray:
    """The border of a set: its dilation less its erosion, by the disc of `radius`.

    >>> morphological_gradient([0, 0, 1, 1, 1, 0, 0]).astype(int).tolist()
    [0, 1, 1, 0, 1, 1, 0]
    """
    image = binary(image)
    if not (isinstance(radius, Real) and 0 <= float(radius) < np.inf):
        raise InputError(f"The radius must be a finite number from 0 up, not {radius!r}.")
    return np.asarray((_distance_to(image, sampling) <= radius) & (_distance_to(~image, sampling) <= radius))


def binary(image: ArrayLike) -> np.ndarray:
    """A caller's image as a set: the cells that are not 0."""
    try:
        cells = np.asarray(image)
    except ValueError:
        cells = np.asarray(None)
    if cells.dtype.kind not in "biuf" or not cells.ndim or not cells.size or np.isnan(cells).any():
        raise InputError(
            "An image must be an array of true and false, or of numbers, with no NaN and at least one cell."
        )
    return np.asarray(cells, bool)


def _distance_to(image: np.ndarray, sampling: Sequence[float] | None) -> np.ndarray:
    sizes = np.asarray(1 if sampling is None else sampling)
    if (
        sizes.dtype.kind not in "iuf"
        or sizes.shape not in ((), (image.ndim,))
        or not ((sizes > 0) & (sizes < np.inf)).all()
    ):
        raise InputError(f"The sampling must be a size above 0 for each of the image's {image.ndim} axes.")
    if not image.any():
        return np.full(image.shape, np.inf)
    return np.asarray(ndimage.distance_transform_edt(~image, sampling))


def _nested(inner: ArrayLike, outer: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    inner, outer = binary(inner), binary(outer)
    if inner.shape != outer.shape or (inner & ~outer).any():
        raise InputError("The two images must have one shape, and the first set must lie within the second.")
    return inner, outer
