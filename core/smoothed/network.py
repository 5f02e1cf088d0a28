"""A small U-Net (Ronneberger, Fischer and Brox, 2015) of three levels, run as matrix products on numpy or scipy.

`relief` says what its inputs and its answers mean. training/model.py is the same network in PyTorch, and writes the
weights. An image is an array of channels by rows by columns, beyond whose edge all is 0. Within a layer its nodes are
one flat row, in which a neighbour is a fixed shift away.
"""

from __future__ import annotations

import ctypes
import io
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np
from scipy.linalg.blas import sgemm

#: Nodes along the side of a node of the coarsest level. An image's sides must be multiples of it.
DOWNSAMPLING = 4
#: Multiplications in one matrix product, at most, and its columns. For more, BLAS would start threads of its own.
MAX_PRODUCT, PRODUCT_COLUMNS = 1 << 18, 64
#: Nodes that a layer takes at a time, so that they stay in the processor's cache.
NODES_AT_ONCE = 1 << 12


@dataclass(frozen=True, eq=False)
class UNet:
    """The weights. Each layer is a matrix with a row for each of its outputs, whose last column is the bias."""

    #: The 1 by 1 layers from the inputs to the finest level, and from there to the answers.
    first: np.ndarray
    last: np.ndarray
    #: The 2 by 2 layers from the finest level to the middle one, and from there to the coarsest.
    down: tuple[np.ndarray, ...]
    #: The layers that go back, to the finest level and to the middle one.
    up: tuple[np.ndarray, ...]
    #: The residual 3 by 3 layers of each level, in the order in which they run: fine, middle, coarse, middle, fine.
    blocks: tuple[tuple[np.ndarray, ...], ...]

    @classmethod
    def of(cls, stored: Mapping[str, np.ndarray]) -> UNet:
        """From the matrices of a weights file, which are named after PyTorch's modules, as in "runs.2.0"."""

        def layers(prefix: str) -> tuple[np.ndarray, ...]:
            return tuple(stored[name].astype(np.float32) for name in sorted(stored) if name.startswith(prefix))

        (first,), (last,) = layers("first"), layers("last")
        return cls(first, last, layers("down."), layers("up."), tuple(layers(f"runs.{block}.") for block in range(5)))

    def __call__(self, image: np.ndarray) -> np.ndarray:
        if len(image) != (expected := self.first.shape[1] - 1):
            raise ValueError(
                f"The weights take {expected} inputs, not {len(image)}. Train again: see docs/training.md."
            )
        fine = _residual(self.blocks[0], _pointwise(self.first, image))
        middle = _residual(self.blocks[1], _pointwise(self.down[0], _space_to_depth(fine)))
        coarse = _residual(self.blocks[2], _pointwise(self.down[1], _space_to_depth(middle)))
        _add_depth_to_space(_pointwise(self.up[1], coarse), middle)
        middle = _residual(self.blocks[3], middle)
        _add_depth_to_space(_pointwise(self.up[0], middle), fine)
        fine = _residual(self.blocks[4], fine)
        return _pointwise(self.last, np.maximum(fine, 0, out=fine))


@cache
def trained() -> UNet:
    """The network that ships."""
    with np.load(io.BytesIO(resources.files(__package__).joinpath("weights.npz").read_bytes())) as stored:
        return UNet.of(stored)


def _pointwise(matrix: np.ndarray, image: np.ndarray) -> np.ndarray:
    """A layer that looks at one node at a time."""
    result = _product(matrix[:, :-1], image.reshape(len(image), -1)).reshape(-1, *image.shape[1:])
    result += matrix[:, -1, None, None]
    return result


def _residual(block: tuple[np.ndarray, ...], image: np.ndarray) -> np.ndarray:
    """Let each layer of `block` add to `image`, in place."""
    for matrix in block:
        _add_convolved(matrix, image)
    return image


def _add_convolved(matrix: np.ndarray, image: np.ndarray) -> None:
    """Add to `image` a 3 by 3 convolution of its positive part (ReLU).

    The matrix takes a column of three nodes. It gives that column's share in the node to the east of its middle, in the
    middle itself, and in the node to the west. So each node is copied three times, where im2col would copy it nine.
    """
    channels, _, cols = image.shape
    flat = image.reshape(channels, -1)
    size = flat.shape[1]
    # The positive part, with a row and a node of zeros before and after it.
    positive = np.empty((channels, size + 2 * cols + 2), np.float32)
    positive[:, : cols + 1] = positive[:, -cols - 1 :] = 0
    np.maximum(flat, 0, out=positive[:, cols + 1 : -cols - 1])
    # The last row stays 1, for the bias.
    columns = np.ones((3 * channels + 1, min(NODES_AT_ONCE, size + 2)), np.float32)
    for start in range(0, size, NODES_AT_ONCE - 2):
        count = min(NODES_AT_ONCE - 2, size - start)
        for row, part in enumerate(columns[:-1].reshape(3, channels, -1)):
            part[:, : count + 2] = positive[:, start + row * cols :][:, : count + 2]
        shares = _product(matrix, columns[:, : count + 2])
        # The flat array runs on from one row's end to the next row's start. No share may cross there.
        shares[:channels, -start % cols :: cols] = shares[-channels:, (1 - start) % cols :: cols] = 0
        for col, part in enumerate(shares.reshape(3, channels, -1)):
            flat[:, start : start + count] += part[:, col : col + count]


def _space_to_depth(image: np.ndarray) -> np.ndarray:
    """Each square of four nodes as one node with four times the channels."""
    return np.concatenate([image[:, row::2, col::2] for row in (0, 1) for col in (0, 1)])


def _add_depth_to_space(deep: np.ndarray, image: np.ndarray) -> None:
    """Add to each square of four nodes of `image` the four quarters of the channels of its one node in `deep`."""
    for corner, part in enumerate(np.split(deep, 4)):
        image[:, corner // 2 :: 2, corner % 2 :: 2] += part


def _product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrix` @ `columns`, as many small products, so that tiles on several threads do not wait for each other."""
    if _host_shadows_blas():
        return np.asarray(sgemm(1.0, columns.T, matrix.T).T)
    # The matrix is cut into the fewest equal blocks of rows that keep each product small enough.
    fewest = -(-matrix.size * PRODUCT_COLUMNS // MAX_PRODUCT)
    count = next(count for count in range(fewest, len(matrix) + 1) if len(matrix) % count == 0)
    blocks = np.ascontiguousarray(matrix).reshape(count, -1, len(columns))
    # The columns go in batches of one width, and those that are left over in a last product.
    batched = columns.shape[1] // PRODUCT_COLUMNS * PRODUCT_COLUMNS
    batches = columns[:, :batched].reshape(len(columns), -1, PRODUCT_COLUMNS).swapaxes(0, 1)[:, None]
    result = np.empty((len(matrix), columns.shape[1]), np.float32)
    by_batch_and_block = result[:, :batched].reshape(*blocks.shape[:2], -1, PRODUCT_COLUMNS).transpose(2, 0, 1, 3)
    np.matmul(blocks, batches, out=by_batch_and_block)
    result[:, batched:] = (blocks @ columns[:, batched:]).reshape(len(matrix), -1)
    return result


@cache
def _host_shadows_blas() -> bool:
    """Whether the program brings a BLAS of its own, which numpy then calls. QGIS on Linux has the GSL's, a slow one.

    scipy's products do not go there, but hold up the other threads.
    """
    return sys.platform == "linux" and hasattr(ctypes.CDLL(None), "cblas_sgemm")
