"""The grain of a map: which way its contours run at each place, and how far apart they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..geometry.lines import Lines
from .strokes import points

#: The side of the squares in which the strokes are added up, in cells.
SQUARE = 4
#: The strokes are blurred over a near and a far reach, in squares. The far one counts where nothing is near.
NEAR, FAR, FAR_WEIGHT = 1.3, 5.0, 0.15


@dataclass(frozen=True, eq=False)
class Grain:
    """`doubled` has twice the lines' angle, since they run both ways; `density` is their length in a cell."""

    doubled: np.ndarray
    density: np.ndarray

    @classmethod
    def of(cls, strokes: Lines, shape: tuple[int, ...]) -> Grain:
        z, start = points(strokes), strokes.segments
        step = z[start + 1] - z[start]
        size = (shape[0] // SQUARE + 2, shape[1] // SQUARE + 2)
        square = np.ravel_multi_index(np.round(strokes.xy[start].T[::-1] / SQUARE).astype(int), size, "clip")
        doubled = step**2 / np.maximum(np.abs(step), 1e-9)
        cos, sin, length = (
            np.bincount(square, part, size[0] * size[1]).reshape(size).astype(np.float32) / SQUARE**2
            for part in (doubled.real, doubled.imag, np.abs(step))
        )
        cos, sin = (ndimage.gaussian_filter(v, NEAR) + FAR_WEIGHT * ndimage.gaussian_filter(v, FAR) for v in (cos, sin))
        return cls(cos + 1j * sin, ndimage.gaussian_filter(length, FAR))

    def slant(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        """The angle from `heading` to the lines at `z`, within a right angle; 0 where there are none."""
        return np.asarray(np.angle(_at(self.doubled, z) * heading.conj() ** 2 + 1e-9 * np.abs(heading) ** 2) / 2)

    def spacing(self, z: np.ndarray) -> np.ndarray:
        """The distance between the lines at `z`, in cells."""
        return np.asarray(1 / np.maximum(_at(self.density, z), 1e-3))


def _at(values: np.ndarray, z: np.ndarray) -> np.ndarray:
    rows, cols = (np.round(v / SQUARE).astype(int).clip(0, size - 1) for v, size in zip((z.imag, z.real), values.shape))
    return np.asarray(values[rows, cols])
