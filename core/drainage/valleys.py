"""The valley lines: the ways down from every pass. They hold each pit's lowest way out, and few of the cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .ground import AROUND, OUTLET, ROUTED, FlaggedDem


@dataclass(frozen=True, eq=False)
class Valleys:
    """Node k is cell `cells[k]`, and its water runs on to node `down[k]`: itself for a pit or an outlet.

    `passes` has two rows of nodes: a pass, and a lower neighbour of it. `basin` is where each node's water ends.
    """

    cells: np.ndarray
    down: np.ndarray
    basin: np.ndarray
    passes: np.ndarray


def _pass_table() -> np.ndarray:
    """For each set of lower neighbours, as bits: whether they lie in several groups that do not touch."""
    rings = np.zeros((256, 4, 3), bool)
    rings[:, AROUND[:, 0] + 1, AROUND[:, 1] + 1] = np.arange(256)[:, None] >> np.arange(8) & 1
    groups = ndimage.label(rings.reshape(-1, 3), np.ones((3, 3)))[0].reshape(256, -1)
    return np.asarray(((groups > 0) & (groups < groups.max(axis=1, keepdims=True))).any(axis=1))


IS_PASS = _pass_table()


def stuck_and_passes(ground: FlaggedDem) -> tuple[np.ndarray, np.ndarray]:
    """The cells with no lower neighbour, and the passes. Of two equal cells, the earlier counts as lower for a pass."""
    z = ground.z

    def find(run: slice) -> tuple[np.ndarray, np.ndarray]:
        own, lower = z[run], np.zeros(run.stop - run.start, np.uint8)
        for bit, offset in reversed(list(enumerate(ground.offsets))):
            beside = z[run.start + offset : run.stop + offset]
            lower += lower
            lower += (beside <= own if bit < 4 else beside < own).view(np.uint8)
        # A pass has a higher neighbour between two lower ones, twice over: four changes or more round the ring.
        changes = lower ^ (lower + lower + (lower >= 128).view(np.uint8))
        changes &= changes - np.uint8(1)
        changes &= changes - np.uint8(1)
        dry = ground.flags[run] & OUTLET == 0
        passes = np.flatnonzero((changes != 0) & dry)
        stuck = np.flatnonzero((own <= ground.lowest_around(run)) & dry)
        return run.start + stuck, run.start + passes[IS_PASS[lower[passes]]]

    stuck, passes = zip(*ground.scan(find))
    return np.concatenate(stuck), np.concatenate(passes)


def valleys_of(ground: FlaggedDem, passes: np.ndarray, starts: np.ndarray) -> Valleys:
    """Follow the steepest descent down each side of the `passes`, and from `starts`."""
    z, flags = ground.z, ground.flags
    beside = ground.around(passes)
    heights = z.take(beside)
    lower = np.vstack([heights[:4] <= z[passes], heights[4:] < z[passes]])
    # Neighbours that touch are joined below the pass, so the lowest of each run stands for all.
    lower &= (heights <= np.roll(heights, 1, axis=0)) & (heights <= np.roll(heights, -1, axis=0))
    pairs = np.array([np.broadcast_to(passes, beside.shape)[lower], beside[lower]])
    front, cells, onward = np.unique(np.concatenate([passes, pairs[1], starts])), [], []
    while len(front):
        ground.tick()
        flags[front] |= ROUTED
        ends = ground.has(front, OUTLET)
        cells += [front[ends], front := front[~ends]]
        # Of equal slopes the first is taken, so a flat is crossed toward earlier cells and never in a circle.
        slopes = (z.take(front[:, None] + ground.offsets) - z[front, None]).astype(float) / ground.distances
        way = slopes.argmin(axis=1)
        slope = slopes[np.arange(len(way)), way]
        front = front + ground.offsets[way] * ((slope < 0) | ((slope == 0) & (way < 4)))
        onward += [cells[-2], front]
        front = np.unique(front[~ground.has(front, ROUTED)])
    found = np.concatenate(cells)
    order = np.argsort(found)
    found = found[order]
    down = np.searchsorted(found, np.concatenate(onward)[order])
    return Valleys(found, down, greatest_below(down, down)[0], np.searchsorted(found, pairs))


def greatest_below(down: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node of a forest, follow `down` to its end: that end, and the greatest of `values` on the way."""
    values = np.maximum(values, values[down])
    while not np.array_equal(farther := down[down], down):
        values, down = np.maximum(values, values[down]), farther
    return down, values
