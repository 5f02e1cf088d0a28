"""Morphology by its definitions: a disc slid over the image, for one radius after another.

A radius is given as its square, a whole number, so that nothing is rounded.
"""

import numpy as np
from scipy import ndimage


def squared_radii(image):
    """Every radius at which the disc gains a cell."""
    rows, cols = np.indices(image.shape)
    return np.unique(rows**2 + cols**2).tolist()


def disc(squared):
    reach = int(np.sqrt(max(squared, 0))) + 1
    rows, cols = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    return rows**2 + cols**2 <= max(squared, 0)


def dilate(image, squared):
    element = disc(squared)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(image, len(element) // 2), element.shape)
    return (windows & element).any(axis=(2, 3))


def erode(image, squared):
    return ~dilate(~image, squared)


def erode_open(image, squared):
    """Erosion by the disc without its rim."""
    return erode(image, squared - 1)


def median_set(inner, outer):
    return np.any([dilate(inner, r) & erode_open(outer, r) for r in squared_radii(inner)], axis=0)


def least_radius(image, holds):
    return next((np.sqrt(r) for r in squared_radii(image) if holds(r)), np.inf)


def dilation_distance(inner, outer):
    return least_radius(inner, lambda r: (dilate(inner, r) >= outer).all())


def erosion_distance(inner, outer):
    return least_radius(inner, lambda r: (erode(outer, r) <= inner).all())


def mu(inner, outer):
    return least_radius(inner, lambda r: (dilate(inner, r) >= erode(outer, r)).all())


def ultimate_erosion(image):
    erosions = [erode(image, r) for r in squared_radii(image)]
    result = erosions[-1].copy()
    for now, then in zip(erosions, erosions[1:]):
        pieces, _ = ndimage.label(now, np.ones((3, 3)))
        result |= now & ~np.isin(pieces, pieces[then])
    return result
