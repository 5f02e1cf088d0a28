"""For every node, the nearest of some seeds: the feature transform that all distances here rest on."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

#: How far, in nodes, `nearby` looks. The squares of two such distances and a step's number just fit in 16 bits.
NEARBY = 22


def nearest(seeds: np.ndarray, stretch: float) -> np.ndarray:
    """The flat index of the nearest true node of `seeds`, which has at least one."""
    rows, cols = ndimage.distance_transform_edt(~seeds, (1, stretch), return_distances=False, return_indices=True)
    return np.asarray(rows * np.intp(seeds.shape[1]) + cols).reshape(-1)


def nearby(seeds: np.ndarray, stretch: float, reach: int = NEARBY) -> tuple[np.ndarray, np.ndarray]:
    """As `nearest`, for the nodes within `reach` of a seed, and which nodes those are. The other indices mean nothing.

    It is several times quicker than scipy's transform: an erosion by a parabola down the columns, then along the
    rows, on 16-bit numbers that hold a squared distance above the number of the step that gave it.
    """
    rows, cols = seeds.shape
    wide = cols + reach
    unreached = reach * reach + 1
    flat = np.full((rows + 2 * reach, wide), unreached << 6, np.uint16)
    np.copyto(flat[reach:-reach, :cols], 0, where=seeds)
    size, steps = rows * wide, np.arange(-reach, reach + 1)

    def eroded(field: np.ndarray, start: int, stride: int, unit: float) -> np.ndarray:
        best, trial = np.full(size, unreached << 6, np.uint16), np.empty(size, np.uint16)
        for number, step in enumerate(steps.tolist()):
            # However narrow the cells, each step must cost more, or a seed could lose to one behind a line.
            cost = max(round((step * unit) ** 2), abs(step))
            np.add(field[start + step * stride :][:size], np.uint16(cost << 6 | number), out=trial)
            np.minimum(best, trial, out=best)
        return best

    down = eroded(flat.reshape(-1), reach * wide, wide, 1.0)
    along = eroded(np.pad(down & np.uint16(0xFFC0), reach, constant_values=unreached << 6), reach, 1, min(stretch, 1.0))
    along = along.reshape(rows, wide)[:, :cols].reshape(-1)
    turn = np.arange(rows * cols) + (along & 63) - reach
    climb = (down.reshape(rows, wide)[:, :cols] & 63).reshape(-1).take(turn, mode="clip")
    turn += (climb.astype(np.int32) - reach) * cols
    return turn, along < (int((reach * min(stretch, 1.0)) ** 2) << 6)
