"""The valley lines: the ways down from every pass. They hold each pit's lowest way out, and few of the cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from .ground import AROUND, OUTLET, TRACED, Ground


@dataclass(frozen=True, eq=False)
class Valleys:
    """Node k is cell `cells[k]`, and its water runs on to node `down[k]`: itself for a pit or an outlet.

    `passes` has two rows of nodes: a pass, and a lower neighbour of it. `basin` is where each node's water ends.
    """

    cells: np.ndarray
    down: np.ndarray
    basin: np.ndarray
    passes: np.ndarray

    @property
    def ends(self) -> np.ndarray:
        return np.flatnonzero(self.down == np.arange(len(self.down)))


@dataclass(frozen=True, eq=False)
class WaysOut:
    """Each of the `pits` overflows at the height `spill`. Its water leaves its basin from node `inner` to `outer`."""

    pits: np.ndarray
    spill: np.ndarray
    inner: np.ndarray
    outer: np.ndarray


def _pass_table() -> np.ndarray:
    """For each set of lower neighbours, as bits: whether they lie in several groups that do not touch."""
    rings = np.zeros((256, 4, 3), bool)
    rings[:, AROUND[:, 0] + 1, AROUND[:, 1] + 1] = np.arange(256)[:, None] >> np.arange(8) & 1
    groups = ndimage.label(rings.reshape(-1, 3), np.ones((3, 3)))[0].reshape(256, -1)
    return np.asarray(((groups > 0) & (groups < groups.max(axis=1, keepdims=True))).any(axis=1))


IS_PASS = _pass_table()


def stuck_and_passes(ground: Ground) -> tuple[np.ndarray, np.ndarray]:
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


def valleys_of(ground: Ground, passes: np.ndarray, starts: np.ndarray) -> Valleys:
    """Follow the steepest descent from every lower neighbour of the `passes`, and from `starts`."""
    z, flags = ground.z, ground.flags
    beside = ground.around(passes)
    lower = np.vstack([z.take(beside[:4]) <= z[passes], z.take(beside[4:]) < z[passes]])
    pairs = np.array([np.broadcast_to(passes, beside.shape)[lower], beside[lower]])
    front, cells, onward = np.unique(np.append(pairs, starts)), [], []
    while len(front):
        ground.tick()
        flags[front] |= TRACED
        ends = ground.has(front, OUTLET)
        cells += [front[ends], front := front[~ends]]
        # Of equal slopes the first is taken, so a flat is crossed toward earlier cells and never in a circle.
        slopes = (z.take(front[:, None] + ground.offsets) - z[front, None]).astype(float) / ground.distances
        way = slopes.argmin(axis=1)
        slope = slopes[np.arange(len(way)), way]
        front = front + ground.offsets[way] * ((slope < 0) | ((slope == 0) & (way < 4)))
        onward += [cells[-2], front]
        front = np.unique(front[~ground.has(front, TRACED)])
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


def ways_out(ground: Ground, valleys: Valleys) -> WaysOut:
    """Each pit's way to an outlet over the lowest passes: the minimum spanning tree of the basins."""
    ends = valleys.ends
    pits = ends[~ground.has(valleys.cells[ends], OUTLET)]
    # Basin 0 stands for all outlets.
    number, count = np.zeros(len(valleys.cells), np.int64), len(pits) + 1
    number[pits] = np.arange(1, count)
    basins = number[valleys.basin[valleys.passes]]
    heights = ground.z[valleys.cells[valleys.passes]]
    between = np.flatnonzero(basins[0] != basins[1])
    between = between[np.lexsort(heights[::-1, between])]
    pairs, lowest = np.unique(basins[:, between].min(axis=0) * count + basins[:, between].max(axis=0), True)
    tree = minimum_spanning_tree(sparse.csr_matrix((lowest + 1.0, np.divmod(pairs, count)), (count, count)))
    parent = breadth_first_order(tree, 0, directed=False)[1].astype(np.int64)
    own, parent[0] = np.arange(1, count), 0
    edge = between[lowest[np.searchsorted(pairs, np.minimum(own, parent[1:]) * count + np.maximum(own, parent[1:]))]]
    side = (basins[1, edge] == own).astype(int)
    spill = greatest_below(parent, np.append(-np.inf, heights[0, edge]))[1][1:].astype(ground.z.dtype)
    return WaysOut(pits, spill, valleys.passes[side, edge], valleys.passes[1 - side, edge])


def rerouted(valleys: Valleys, ways: WaysOut) -> np.ndarray:
    """`down`, with the valley from each pit up to its pass turned round. It then leads every node to an outlet."""
    down, node, onward = valleys.down.copy(), ways.inner, ways.outer
    while len(node):
        down[node], below = onward, valleys.down[node]
        node, onward = below[below != node], node[below != node]
    return down
