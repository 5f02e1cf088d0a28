"""The middles of dark lines, as the ridges of a picture's darkness (Steger, 1998).

Unlike a threshold, ridges keep faint lines beside heavy ones, and part lines whose soft edges run together.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import ndimage

from ..background import parallel_map
from ..progress import Progress

#: The blur before ridges are looked for, in cells. More would merge lines that are three pixels apart.
BLUR = 1.15
#: A line is broad from this many cells.
BROAD = 5
#: A cell is on a ridge if the crest is within this many cells, which leaves no holes along it.
CREST = 0.85
#: The side of a tile, in cells: its arrays stay in the processor's cache.
TILE = 512
#: A ridge counts if it has this share of the usual line's strength, and this many times the noise's.
FAINTEST, ABOVE_NOISE = 0.2, 4.5
#: The noise of even a perfect picture, as a curvature of darkness: that of a line three greys deep.
LEAST_NOISE = 0.15


def tiles(shape: tuple[int, ...], margin: int, side: int = TILE) -> list[tuple[tuple[slice, slice], ...]]:
    """Tiles of about `side`: the slices of each, those with a margin, and those of the tile within the latter."""
    axes = []
    for size in shape:
        edges = np.linspace(0, size, max(round(size / side), 1) + 1).astype(int).tolist()
        spans = [(start, stop, max(start - margin, 0)) for start, stop in zip(edges, edges[1:])]
        axes.append([(slice(a, b), slice(low, min(b + margin, size)), slice(a - low, b - low)) for a, b, low in spans])
    return [tuple(zip(rows, cols)) for rows, cols in product(*axes)]


def curvatures(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How sharply `values` bend down across a ridge and along it, and the angle of the direction across."""
    v = np.pad(values, 1, "edge")
    xx, yy = 2 * values - v[1:-1, 2:] - v[1:-1, :-2], 2 * values - v[2:, 1:-1] - v[:-2, 1:-1]
    xy = (v[2:, :-2] + v[:-2, 2:] - v[2:, 2:] - v[:-2, :-2]) / 4
    mean, half = (xx + yy) / 2, (xx - yy) / 2
    spread = np.sqrt(half**2 + xy**2)
    return mean + spread, mean - spread, np.arctan2(xy, half) / 2


def ridges(darkness: np.ndarray, zoom: float, progress: Progress) -> np.ndarray:
    """For each cell of `darkness` enlarged by `zoom`, the strength of its ridge over the faintest that counts, or 0."""
    strength = np.zeros([int(size * zoom) for size in darkness.shape], np.float16)

    def find(tile: tuple[tuple[slice, slice], ...]) -> tuple[float, np.ndarray]:
        own, padded, inner = tile
        values = _enlarged(darkness, padded, zoom)
        # A broad line of solid ink is flat on top. What is left of it when it is worn down gives it a crest.
        worn = ndimage.minimum_filter(values, BROAD)
        worn = (worn**2 + ndimage.minimum_filter(worn, BROAD) ** 2) / 255
        values = ndimage.gaussian_filter(values + ndimage.uniform_filter(worn, 3), BLUR, mode="nearest")
        across, along, angle = (part[inner] for part in curvatures(values))
        down, right = (slope[inner] for slope in np.gradient(values))
        crest = np.abs(right * np.cos(angle) + down * np.sin(angle)) < CREST * across
        strength[own] = found = np.where(crest & (across > -along), across, 0)
        # Lines bend the darkness one way only, and noise bends it both ways.
        noise = np.median(np.minimum(np.abs(across), np.abs(along))[::3, ::3])
        return float(noise), found[found > 0][::7]

    noises, samples = zip(*parallel_map(find, tiles(strength.shape, 12), progress))
    floor = ABOVE_NOISE * max(float(np.percentile(noises, 75)), LEAST_NOISE)
    plain = np.sort(np.concatenate(samples))
    plain = plain[plain > 2 * floor]
    usual = plain[np.searchsorted(np.cumsum(plain, dtype=float), plain.sum() / 2)] if len(plain) else 0
    strength /= max(floor, FAINTEST * usual)
    strength[strength < 1] = 0
    return strength


def _enlarged(values: np.ndarray, cells: tuple[slice, slice], zoom: float) -> np.ndarray:
    """Some `cells` of `values` enlarged by cubic convolution, which is several times quicker than scipy's splines."""
    places = [(np.arange(along.start, along.stop) + 0.5) / zoom - 0.5 for along in cells]
    pixels = [np.arange(int(np.floor(place[0])) - 1, int(place[-1]) + 3) for place in places]
    values = values[np.ix_(*(p.clip(0, size - 1) for p, size in zip(pixels, values.shape)))].astype(np.float32)
    for axis, (place, pixel) in enumerate(zip(places, pixels)):
        t = np.expand_dims(place % 1, 1 - axis).astype(np.float32)
        a, b, c, d = (values.take(np.floor(place).astype(int) - pixel[0] + step, axis) for step in range(-1, 3))
        values = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return values
