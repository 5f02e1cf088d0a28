"""A small convolutional network (a U-Net of three levels), run as matrix products. training/ fits its weights.

An image is an array of channels by rows by columns. Within a layer its nodes are one flat row, in which a
neighbour is a fixed shift away. Its sides are multiples of `GRAIN`, and beyond them all is 0.
"""

from __future__ import annotations

import ctypes
import io
import sys
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from scipy.linalg.blas import sgemm

#: Nodes along the side of a node of the coarsest level.
GRAIN = 4
#: Multiplications in one matrix product, at most, and its columns. For more, BLAS would start threads of its own.
PRODUCT, WIDTH = 1 << 18, 64
#: Nodes that a layer takes at a time, so that they stay in the processor's cache.
STRIP = 1 << 12


@dataclass(frozen=True, eq=False)
class Network:
    """Each layer's matrix by name. Its last column is the bias."""

    layers: dict[str, np.ndarray]

    def __call__(self, given: np.ndarray) -> np.ndarray:
        fine = self._run(0, self._mixed("first", given))
        middle = self._run(1, self._mixed("down.0", _folded(fine)))
        coarse = self._run(2, self._mixed("down.1", _folded(middle)))
        middle = self._run(3, _with_unfolded(middle, self._mixed("up.1", coarse)))
        fine = self._run(4, _with_unfolded(fine, self._mixed("up.0", middle)))
        return self._mixed("last", np.maximum(fine, 0, out=fine))

    def _mixed(self, name: str, image: np.ndarray) -> np.ndarray:
        """A layer that looks at one node at a time."""
        matrix = self.layers[name]
        result = _product(matrix[:, :-1], image.reshape(len(image), -1)).reshape(-1, *image.shape[1:])
        result += matrix[:, -1, None, None]
        return result

    def _run(self, number: int, image: np.ndarray) -> np.ndarray:
        for name in sorted(self.layers):
            if name.startswith(f"runs.{number}."):
                _add_convolved(self.layers[name], image)
        return image


@cache
def trained() -> Network:
    """The network that ships."""
    with np.load(io.BytesIO(resources.files(__package__).joinpath("weights.npz").read_bytes())) as layers:
        return Network({name: layers[name].astype(np.float32) for name in layers})


def _add_convolved(matrix: np.ndarray, image: np.ndarray) -> None:
    """Add to `image` a 3 by 3 convolution of its positive part.

    The matrix takes a column of three nodes, and gives its share in each of the three nodes beside its middle.
    """
    channels, _, cols = image.shape
    flat = image.reshape(channels, -1)
    size = flat.shape[1]
    positive = np.empty((channels, size + 2 * cols + 2), np.float32)
    positive[:, : cols + 1] = positive[:, -cols - 1 :] = 0
    np.maximum(flat, 0, out=positive[:, cols + 1 : -cols - 1])
    columns = np.ones((3 * channels + 1, min(STRIP, size + 2)), np.float32)
    for start in range(0, size, STRIP - 2):
        count = min(STRIP - 2, size - start)
        for row, part in enumerate(columns[:-1].reshape(3, channels, -1)):
            part[:, : count + 2] = positive[:, start + row * cols :][:, : count + 2]
        shares = _product(matrix, columns[:, : count + 2])
        # A row's last node has no share in the next row's first, nor that in it.
        shares[:channels, -start % cols :: cols] = shares[-channels:, (1 - start) % cols :: cols] = 0
        for col, part in enumerate(shares.reshape(3, channels, -1)):
            flat[:, start : start + count] += part[:, col : col + count]


def _product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrix` @ `columns`, as many small products, so that tiles on several threads do not wait for each other."""
    if _shadowed():
        return np.asarray(sgemm(1.0, columns.T, matrix.T).T)
    parts = next(n for n in range(-(-matrix.size * WIDTH // PRODUCT), len(matrix) + 1) if len(matrix) % n == 0)
    out, whole = np.empty((len(matrix), columns.shape[1]), np.float32), columns.shape[1] // WIDTH * WIDTH
    blocks = np.ascontiguousarray(matrix).reshape(parts, -1, len(columns))
    given = columns[:, :whole].reshape(len(columns), -1, WIDTH).swapaxes(0, 1)[:, None]
    np.matmul(blocks, given, out=out[:, :whole].reshape(*blocks.shape[:2], -1, WIDTH).transpose(2, 0, 1, 3))
    out[:, whole:] = (blocks @ columns[:, whole:]).reshape(len(matrix), -1)
    return out


@cache
def _shadowed() -> bool:
    """Whether the program brings a BLAS of its own, which numpy then calls. QGIS on Linux has the GSL's, a slow one.

    scipy's products do not go there, but hold up the other threads.
    """
    return sys.platform == "linux" and hasattr(ctypes.CDLL(None), "cblas_sgemm")


def _folded(image: np.ndarray) -> np.ndarray:
    """Each square of four nodes as one node with four times the channels."""
    return np.concatenate([image[:, row::2, col::2] for row in (0, 1) for col in (0, 1)])


def _with_unfolded(image: np.ndarray, folded: np.ndarray) -> np.ndarray:
    for corner, part in enumerate(np.split(folded, 4)):
        image[:, corner // 2 :: 2, corner % 2 :: 2] += part
    return image
