"""The route of each hollow's water to an outlet, over the lowest passes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from .ground import HELD, OUTLET, ROUTED, FlaggedDem
from .valleys import Valleys, greatest_below

#: Times that the hollows may look for another pass, where the lowest leads to ground that is too high and must stay.
DETOURS = 30


@dataclass(frozen=True, eq=False)
class WaysOut:
    """Each of the `pits` overflows at the height `spill`. Its water leaves its basin from node `inner` to `outer`.

    It cannot drain below the height `least`, that of a cell on its way which must not be lowered.
    """

    pits: np.ndarray
    spill: np.ndarray
    least: np.ndarray
    inner: np.ndarray
    outer: np.ndarray


@dataclass(frozen=True, eq=False)
class Routes:
    """Node k is cell `cells[k]`, and is to drain to node `down[k]`, or is an outlet. `pits` overflow at `spill`."""

    cells: np.ndarray
    down: np.ndarray
    pits: np.ndarray
    spill: np.ndarray


def least_heights(ground: FlaggedDem, cells: np.ndarray, down: np.ndarray) -> np.ndarray:
    """For each node, the highest cell on its way `down` that cannot be lowered."""
    held = np.where(ground.has(cells, HELD | OUTLET), ground.z[cells], -np.inf)
    return greatest_below(down, held)[1] if (held > -np.inf).any() else held


def ways_out(ground: FlaggedDem, valleys: Valleys) -> WaysOut:
    """The minimum spanning tree of the basins, whose edges are the passes. Basin 0 stands for all outlets."""
    ends = np.flatnonzero(valleys.down == np.arange(len(valleys.down)))
    pits = ends[~ground.has(valleys.cells[ends], OUTLET)]
    number, own = np.zeros(len(valleys.cells), np.int64), np.arange(1, len(pits) + 1)
    number[pits] = own
    passes = valleys.passes[:, np.not_equal(*number[valleys.basin[valleys.passes]])]
    passes = passes[:, np.lexsort(ground.z[valleys.cells[passes[::-1]]])]
    basins, count = number[valleys.basin[passes]], passes.shape[1]
    held = least_heights(ground, valleys.cells, valleys.down)[passes].max(axis=0)
    ceiling, shunned = ground.band(ground.z[valleys.cells[pits]])[1], np.zeros(count, bool)
    for _ in range(DETOURS):
        ground.tick()
        parent, edge = _tree(basins, np.argsort(shunned, kind="stable"), len(pits) + 1)
        # The passes are in rising order, so the last on a pit's way is its highest.
        highest = greatest_below(parent, np.append(0, edge))[1][1:]
        least = greatest_below(parent, np.append(-np.inf, held[edge]))[1][1:]
        drowned = highest[least > ceiling]
        if shunned[drowned].all():
            break
        shunned[drowned] = True
    side = (basins[1, edge] == own).astype(int)
    spill = ground.z[valleys.cells[passes[0, highest]]]
    return WaysOut(pits, spill, least, passes[side, edge], passes[1 - side, edge])


def _tree(basins: np.ndarray, order: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Join `count` basins by the earliest in `order` of the pairs `basins`: each one's parent, and the pair to it."""
    pairs, first = np.unique((basins.min(axis=0) * count + basins.max(axis=0))[order], return_index=True)
    tree = minimum_spanning_tree(sparse.csr_matrix((first + 1.0, np.divmod(pairs, count)), (count, count)))
    parent = np.append(0, breadth_first_order(tree, 0, directed=False)[1][1:]).astype(np.int64)
    own = np.arange(1, count)
    pair = np.minimum(own, parent[1:]) * count + np.maximum(own, parent[1:])
    return parent, order[first[np.searchsorted(pairs, pair)]]


def routes_of(ground: FlaggedDem, valleys: Valleys, ways: WaysOut, stuck: np.ndarray) -> Routes:
    """The ways from the cells `stuck`, once the valley from each pit up to its pass is turned round."""
    down, node, onward = valleys.down.copy(), ways.inner, ways.outer
    while len(node):
        down[node], below = onward, valleys.down[node]
        node, onward = below[below != node], node[below != node]
    used, front = np.zeros(len(down), bool), np.searchsorted(valleys.cells, stuck)
    while len(front):
        used[front] = True
        front = down[front]
        front = front[~used[front]]
    number, cells = np.cumsum(used) - 1, valleys.cells[used]
    ground.flags[valleys.cells[~used]] &= ~ROUTED
    return Routes(cells, number[down[used]], number[ways.pits], ways.spill)


def reaches(routes: Routes, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `chosen` nodes in runs that hang together along the `routes`, and the length of each run."""
    down = np.where(chosen & chosen[routes.down], routes.down, np.arange(len(chosen)))
    nodes = np.flatnonzero(chosen)
    last = greatest_below(down, down)[0][nodes]
    return nodes[np.argsort(last, kind="stable")], np.unique(last, return_counts=True)[1]
