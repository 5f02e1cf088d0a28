"""A picture without its paper: how much of the light each pixel's ink takes, at a size that suits its lines.

Later steps measure in cells of that size, in which a usual line is two or three cells wide on any scan.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..background import parallel_map
from ..errors import InputError
from ..progress import Progress
from .ridges import curvatures, tiles

#: The shares of red, green and blue in brightness, which JPEG keeps sharper than colour.
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
#: The blurs at which lines are looked for, in pixels: from hairlines to strokes some 25 pixels wide.
BLURS = 0.7 * 2 ** (np.arange(9) / 2)
#: The blur at which the lines show best, in cells.
BEST_BLUR = 1.9
#: The least side of a picture, in pixels.
SMALLEST = 16
#: The lines' width is measured in this many windows of this many pixels a side.
WINDOWS, WINDOW = 9, 320
#: Anything dark that is wider than this many cells is no ink, but a tint or a shadow.
WIDEST = 19
#: Ground at the picture's edge with less than this share of the paper's red, green or blue is a table, or a lid.
TABLE = 0.38


@dataclass(frozen=True, eq=False)
class Inked:
    """The light that the ink takes, from 0 to 255: in all (`darkness`), and in red, green and blue (`colours`).

    A cell is `1 / zoom` of a pixel of these, and they are `1 / reduction` the size of the picture.
    """

    darkness: np.ndarray
    colours: np.ndarray
    paper: np.ndarray
    zoom: float
    reduction: int

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of cells."""
        return int(self.darkness.shape[0] * self.zoom), int(self.darkness.shape[1] * self.zoom)

    def pixels(self, xy: np.ndarray) -> np.ndarray:
        """Places in cells, in the picture's pixels. Both are whole at the centres."""
        return np.asarray((xy + 0.5) / self.zoom * self.reduction - 0.5)

    def darkness_at(self, z: np.ndarray) -> np.ndarray:
        """The darkness at places in cells, given as complex numbers."""
        places = (np.array([z.imag, z.real]) + 0.5) / self.zoom - 0.5
        return np.asarray(ndimage.map_coordinates(self.darkness, places, np.float32, order=1, mode="nearest"))

    def colours_at(self, xy: np.ndarray) -> np.ndarray:
        """The light taken in red, green and blue at places in cells."""
        cols, rows = ((xy + 0.5) / self.zoom).astype(int).clip(0, np.array(self.darkness.shape[::-1]) - 1).T
        return np.broadcast_to(self.colours[rows, cols], (len(xy), 3)).astype(np.float32)


def without_paper(picture: np.ndarray, progress: Progress) -> Inked:
    """The ink of a picture of rows, columns and one or three channels. Light lines on dark ground count as ink."""
    if min(picture.shape[:2]) < SMALLEST:
        raise InputError(f"No contours were found: the picture is less than {SMALLEST} pixels wide or high.")
    blur, light = _line_blur(picture)
    reduction = min(int(blur / BEST_BLUR + 0.9), min(picture.shape[:2]) // SMALLEST)
    zoom = float(np.clip(BEST_BLUR / blur * reduction, 1, 2))
    picture = reduced(255 - picture if light else picture, reduction)
    darkness, colours = np.empty(picture.shape[:2], np.uint8), np.empty(picture.shape, np.uint8)
    white = np.percentile(picture[::4, ::4].reshape(-1, picture.shape[2]), 90, axis=0)
    widest = int(WIDEST / zoom) | 1
    table = _table(picture, white, widest)

    def lift(tile: tuple[tuple[slice, slice], ...]) -> None:
        own, padded, inner = tile
        part = picture[padded].astype(np.float32)
        brightness = _brightness(part)
        paper = _paper(brightness, widest)
        off_paper = table[np.ix_(*(np.arange(along.start, along.stop) // widest for along in own))]
        darkness[own] = np.where(off_paper, 0, 255 * (1 - brightness / paper).clip(0, 1)[inner])
        for channel, values in enumerate(np.moveaxis(part, 2, 0)):
            # Scanners set the channels a little apart, and JPEG blurs them.
            taken = 1 - ndimage.gaussian_filter(values, 0.8) / _paper(values, widest)
            colours[(*own, channel)] = 255 * taken[inner].clip(0, 1)

    parallel_map(lift, tiles(darkness.shape, 2 * widest), progress)
    return Inked(darkness, colours, white, zoom, reduction)


def _brightness(picture: np.ndarray) -> np.ndarray:
    return np.asarray(picture @ LUMA if picture.shape[-1] == 3 else picture[..., 0], np.float32)


def _paper(values: np.ndarray, widest: int) -> np.ndarray:
    """A closing takes away the lines, and leaves the edges of tints and shadows where they are."""
    return np.asarray(ndimage.grey_closing(ndimage.gaussian_filter(values, 0.6), widest).clip(1, None))


def _table(picture: np.ndarray, white: np.ndarray, widest: int) -> np.ndarray:
    """For squares of `widest` pixels, whether they are of what lies round the paper, or next to that."""
    starts = [np.arange(0, size, widest) for size in picture.shape[:2]]
    lightest = np.maximum.reduceat(np.maximum.reduceat(picture, starts[0]), starts[1], axis=1)
    dark = ndimage.grey_closing((lightest < TABLE * white).any(axis=2), 3)
    return np.asarray(ndimage.maximum_filter(ndimage.binary_propagation(dark & False, mask=dark, border_value=1), 3))


def reduced(picture: np.ndarray, times: int) -> np.ndarray:
    """The mean of each block of `times` pixels a side."""
    if times == 1:
        return picture
    rows, cols = picture.shape[0] // times, picture.shape[1] // times
    blocks = picture[: rows * times, : cols * times].reshape(rows, times, cols, times, -1)
    return np.asarray(blocks.sum(axis=1, dtype=np.uint16).sum(axis=2, dtype=np.float32) / times**2)


def _line_blur(picture: np.ndarray) -> tuple[float, bool]:
    """The blur at which the lines stand out most, by Lindeberg's (1998) scale selection, and whether they are light."""
    windows = [picture[own] for own, _, _ in tiles(picture.shape[:2], 0, WINDOW)]
    contrast = np.array([np.abs(np.diff(_brightness(window[::3, ::3]))).var() for window in windows])
    busy = np.flatnonzero(contrast >= 0.25 * np.percentile(contrast, 90))
    chosen = busy[np.unique(np.linspace(0, len(busy) - 1, WINDOWS).astype(int))]
    samples = [_brightness(windows[k]) for k in chosen]
    # Lines are the few pixels that differ from what is around them, so they skew the differences to their side.
    light = sum(float(np.mean((s - ndimage.uniform_filter(s, 41)) ** 3)) for s in samples) > 0
    light &= np.median(picture[::8, ::8]) < 160
    best = []
    for sample in samples:
        dark = sample if light else -sample
        bends = (curvatures(ndimage.gaussian_filter(dark, blur)) for blur in BLURS)
        strength = [np.mean((across - np.abs(along)).clip(0, None) ** 3) for across, along, _ in bends]
        best.append(BLURS[np.argmax(np.array(strength) * BLURS**4.5)])
    return float(np.median(best)), bool(light)
