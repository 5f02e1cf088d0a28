"""Threshold Elevation Regions (TERs): for each level, all ground at or above it. Equations are the paper's."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError


def threshold_decomposition(surface: ArrayLike, levels: ArrayLike) -> np.ndarray:
    """The TERs of a stepped or any other `surface`: one boolean image for each of the rising `levels` (equation 8).

    >>> threshold_decomposition([100, 110, 120, 110], [110, 120]).astype(int).tolist()
    [[0, 1, 1, 1], [0, 0, 1, 0]]
    """
    heights = _numbers(surface, "surface")
    return np.asarray(heights >= rising_levels(levels).reshape(-1, *(1,) * heights.ndim))


def threshold_reconstruction(ters: ArrayLike, levels: ArrayLike) -> np.ndarray:
    """The stepped surface: the highest of the `levels` whose TER holds each cell, and NaN below all (equation 9).

    >>> threshold_reconstruction([[0, 1, 1, 1], [0, 0, 1, 0]], [110, 120]).tolist()
    [nan, 110.0, 120.0, 110.0]
    """
    stack = _numbers(ters, "TERs")
    heights = rising_levels(levels)
    one_for_each_level = stack.ndim >= 2 and len(stack) == len(heights)
    if not one_for_each_level or not np.isin(stack, (0, 1)).all() or (stack[1:] > stack[:-1]).any():
        raise InputError("There must be one image of 0 and 1 for each level, and each must lie within the one before.")
    return np.asarray(np.append(np.nan, heights)[stack.sum(axis=0).astype(int)])


def rising_levels(levels: ArrayLike) -> np.ndarray:
    """A caller's `levels` as an array, checked to be finite and to rise."""
    values = _numbers(levels, "levels")
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise InputError("The levels must be a list of finite numbers, each greater than the one before.")
    return values


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"The {name} must be an array of numbers.") from None
