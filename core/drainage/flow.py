"""D8 flow, basins and saddles, and the spill path by which each sink is to reach an outlet.

A sink's spill path climbs a flow line to a saddle, and descends another one from there. So D8 flow (O'Callaghan and
Mark, 1984) is traced only down from the saddles, which takes few of the cells. The saddles join the basins into a
graph, and its minimum spanning tree gives each sink the path whose highest point is lowest (Cordonnier, Bovy and Braun,
2019). Reversing the flow from each pit up to its saddle then leads all water to the outlets.

A "node" is an index into the traced cells. Its "receiver" is the node that it drains to, or itself where the flow ends.
A "pit" is the node at the bottom of a sink. Nothing here changes a height.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..columns import pair_keys
from .dem import D8_STEPS, EARLIER_NEIGHBOURS, HELD, ON_PATH, OUTLET, FlaggedDem

#: Times that the sinks may look for another saddle, where the lowest leads to ground that is too high and must stay.
MAX_DETOURS = 30


@dataclass(frozen=True, eq=False)
class FlowLines:
    """The D8 flow lines that run down from the saddles, as a forest of nodes."""

    #: The cell of each node, ascending.
    cells: np.ndarray
    #: The node that each node drains to by steepest descent. A pit or an outlet is its own receiver.
    receiver: np.ndarray
    #: The pit or outlet in which each node's water ends.
    basin: np.ndarray
    #: Shape (2, pairs): a saddle's node, and below it that of a lower neighbour. A saddle has a pair for each side.
    saddle_pairs: np.ndarray


@dataclass(frozen=True, eq=False)
class SpillPoints:
    """Where and at which height each sink spills. Each array has an entry for each sink. Nodes are of `FlowLines`."""

    #: The node at the sink's bottom, ascending.
    pits: np.ndarray
    #: The height of the highest saddle on its way to an outlet: the level to which filling would raise it.
    spill_height: np.ndarray
    #: The height of the highest cell on that way that must not be lowered. Below it, the sink cannot drain.
    base_level: np.ndarray
    #: The last node in the sink's own basin, at the saddle by which its water leaves.
    inner: np.ndarray
    #: The node that follows, in the next basin.
    outer: np.ndarray


@dataclass(frozen=True, eq=False)
class SpillPaths:
    """The paths from all sinks to their outlets, as a forest of nodes. They run uphill from each pit to its saddle."""

    #: The cell of each node, ascending.
    cells: np.ndarray
    #: The node that each node is to drain to. An outlet is its own receiver.
    receiver: np.ndarray
    #: The node at the bottom of each sink.
    pits: np.ndarray
    #: The spill height of each sink.
    spill_height: np.ndarray


def _saddle_table() -> np.ndarray:
    """For each byte whose bit k says that neighbour k is lower: whether those lie in groups that do not touch."""
    # The 256 patterns are stacked into one image, with an empty row under each, and labelled in one call.
    patterns = np.zeros((256, 4, 3), bool)
    patterns[:, D8_STEPS[:, 0] + 1, D8_STEPS[:, 1] + 1] = np.arange(256)[:, None] >> np.arange(8) & 1
    groups = ndimage.label(patterns.reshape(-1, 3), np.ones((3, 3)))[0].reshape(256, -1)
    return np.asarray(((groups > 0) & (groups < groups.max(axis=1, keepdims=True))).any(axis=1))


#: Whether a cell is a saddle, by the bits of its lower neighbours.
IS_SADDLE = _saddle_table()


def sinks_and_saddles(dem: FlaggedDem) -> tuple[np.ndarray, np.ndarray]:
    """The cells that have no lower neighbour, and those from which the ground falls to several separate sides.

    Outlets are neither. For a saddle, the earlier of two equal cells counts as the lower.
    """

    def find(strip: slice) -> tuple[np.ndarray, np.ndarray]:
        z = dem.z[strip]
        # Bit k says that neighbour k is lower. Adding a byte to itself shifts it, faster than numpy's shift does.
        lower = np.zeros(len(z), np.uint8)
        for k, offset in reversed(list(enumerate(dem.d8_offsets))):
            neighbour = dem.z[strip.start + offset : strip.stop + offset]
            lower += lower
            lower += (neighbour <= z if k < EARLIER_NEIGHBOURS else neighbour < z).view(np.uint8)
        # Round a saddle, lower and higher change places four times or more. This quick test spares most cells the
        # table: it sets a bit for each change, and clears the lowest two.
        rotated = lower + lower + (lower >= 128).view(np.uint8)
        changes = lower ^ rotated
        changes &= changes - np.uint8(1)
        changes &= changes - np.uint8(1)
        no_outlet = dem.flags[strip] & OUTLET == 0
        candidates = np.flatnonzero((changes != 0) & no_outlet)
        sinks = np.flatnonzero((z <= dem.lowest_neighbour_in(strip)) & no_outlet)
        return strip.start + sinks, strip.start + candidates[IS_SADDLE[lower[candidates]]]

    sinks, saddles = zip(*dem.scan(find))
    return np.concatenate(sinks), np.concatenate(saddles)


def trace_d8_flow(dem: FlaggedDem, saddles: np.ndarray, starts: np.ndarray) -> FlowLines:
    """Follow D8 flow down each side of the `saddles` and from the cells `starts`, and flag its cells ON_PATH."""
    pairs = _saddle_sides(dem, saddles)
    front = np.unique(np.concatenate([saddles, pairs[1], starts]))
    traced, receivers = [], []
    # All lines advance together, a cell at a time. Each stops at an outlet, or where it meets a cell already traced.
    while len(front):
        dem.tick()
        dem.flags[front] |= ON_PATH
        is_outlet = dem.flagged(front, OUTLET)
        outlets, flowing = front[is_outlet], front[~is_outlet]
        downstream = _d8_receivers(dem, flowing)
        traced += [outlets, flowing]
        receivers += [outlets, downstream]
        front = np.unique(downstream[~dem.flagged(downstream, ON_PATH)])
    cells = np.concatenate(traced)
    order = np.argsort(cells)
    cells = cells[order]
    receiver = np.searchsorted(cells, np.concatenate(receivers)[order])
    return FlowLines(cells, receiver, path_ends(receiver), np.searchsorted(cells, pairs))


def _saddle_sides(dem: FlaggedDem, saddles: np.ndarray) -> np.ndarray:
    """Shape (2, pairs): each saddle's cell, paired with the lowest neighbour on each of its falling sides."""
    neighbours = dem.neighbours(saddles)
    around = dem.z.take(neighbours)
    lower = np.vstack([around[:EARLIER_NEIGHBOURS] <= dem.z[saddles], around[EARLIER_NEIGHBOURS:] < dem.z[saddles]])
    # Neighbours that touch are joined below the saddle, so the lowest of each run stands for all.
    lower &= (around <= np.roll(around, 1, axis=0)) & (around <= np.roll(around, -1, axis=0))
    return np.array([np.broadcast_to(saddles, neighbours.shape)[lower], neighbours[lower]])


def _d8_receivers(dem: FlaggedDem, cells: np.ndarray) -> np.ndarray:
    """The D8 flow direction: the neighbour to which each of `cells` falls most steeply, or the cell itself in a pit."""
    slopes = (dem.z.take(cells[:, None] + dem.d8_offsets) - dem.z[cells, None]).astype(float) / dem.d8_distances
    direction = slopes.argmin(axis=1)
    steepest = slopes[np.arange(len(cells)), direction]
    # Level ground is crossed only toward earlier cells, and so never in a circle.
    flows = (steepest < 0) | ((steepest == 0) & (direction < EARLIER_NEIGHBOURS))
    return np.asarray(cells + dem.d8_offsets[direction] * flows)


def spill_points(dem: FlaggedDem, flow: FlowLines) -> SpillPoints:
    """Where each sink spills, by the minimum spanning tree of the basins, whose edges are the saddles.

    The lowest saddle may lead to an outlet or a held cell above the sink's own band, such as a depression that is kept
    higher up. To drain there the sink would have to be filled over a contour. Its highest saddle is then put last, and
    the tree is made again.
    """
    ends = np.flatnonzero(flow.receiver == np.arange(len(flow.receiver)))
    pits = ends[~dem.flagged(flow.cells[ends], OUTLET)]
    # The sinks' basins are numbered from 1. Basin 0 stands for all outlets, and is the root of the tree.
    sink_basins = np.arange(1, len(pits) + 1)
    basin_number = np.zeros(len(flow.cells), np.int64)
    basin_number[pits] = sink_basins

    # The graph's edges: the saddle pairs that join two basins, by the saddle's height and then by the neighbour's.
    edges = flow.saddle_pairs[:, np.not_equal(*basin_number[flow.basin[flow.saddle_pairs]])]
    saddle_z, neighbour_z = dem.z[flow.cells[edges]]
    edges = edges[:, np.lexsort((neighbour_z, saddle_z))]
    edge_basins = basin_number[flow.basin[edges]]
    edge_base_level = base_levels(dem, flow.cells, flow.receiver)[edges].max(axis=0)

    ceiling = dem.band(dem.z[flow.cells[pits]]).ceiling
    avoided = np.zeros(edges.shape[1], bool)
    for _ in range(MAX_DETOURS):
        dem.tick()
        parent, exit_edge = _spanning_tree(edge_basins, np.argsort(avoided, kind="stable"), len(pits) + 1)
        # The edges are in rising order, so the greatest index on a sink's way is that of its highest saddle.
        highest_edge = max_downstream(parent, np.append(0, exit_edge))[1:]
        base_level = max_downstream(parent, np.append(-np.inf, edge_base_level[exit_edge]))[1:]
        flooding = highest_edge[base_level > ceiling]
        if avoided[flooding].all():
            break
        avoided[flooding] = True

    spill_height = dem.z[flow.cells[edges[0, highest_edge]]]
    own_side = (edge_basins[1, exit_edge] == sink_basins).astype(int)
    return SpillPoints(pits, spill_height, base_level, edges[own_side, exit_edge], edges[1 - own_side, exit_edge])


def _spanning_tree(edge_basins: np.ndarray, preference: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The tree of `count` basins that is made of the edges which come earliest in `preference`.

    `edge_basins` has shape (2, edges). Returns each basin's parent, where the root, 0, is its own; and for each basin
    from 1 on, the edge to its parent.
    """
    keys = pair_keys(edge_basins.min(axis=0), edge_basins.max(axis=0), count)
    # Of several edges between two basins only the first counts. Its weight is its rank, plus 1 as 0 means no edge.
    keys, rank = np.unique(keys[preference], return_index=True)
    tree = minimum_spanning_tree(sparse.csr_matrix((rank + 1.0, np.divmod(keys, count)), (count, count)))
    _, predecessors = breadth_first_order(tree, 0, directed=False)
    parent = np.append(0, predecessors[1:]).astype(np.int64)
    child = np.arange(1, count)
    keys_to_parent = pair_keys(np.minimum(child, parent[1:]), np.maximum(child, parent[1:]), count)
    return parent, preference[rank[np.searchsorted(keys, keys_to_parent)]]


def trace_spill_paths(dem: FlaggedDem, flow: FlowLines, spills: SpillPoints, sinks: np.ndarray) -> SpillPaths:
    """Follow the water from the cells `sinks` to the outlets, and leave the flag ON_PATH on those cells alone."""
    # Walk down from each saddle to its pit, and reverse the flow on the way.
    receiver = flow.receiver.copy()
    node, previous = spills.inner, spills.outer
    while len(node):
        receiver[node] = previous
        below = flow.receiver[node]
        above_pit = below != node
        node, previous = below[above_pit], node[above_pit]

    used = np.zeros(len(receiver), bool)
    front = np.searchsorted(flow.cells, sinks)
    while len(front):
        used[front] = True
        front = receiver[front]
        front = front[~used[front]]
    dem.flags[flow.cells[~used]] &= ~ON_PATH
    renumbered = np.cumsum(used) - 1
    return SpillPaths(flow.cells[used], renumbered[receiver[used]], renumbered[spills.pits], spills.spill_height)


def connected_cuts(paths: SpillPaths, is_cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that are cut, grouped into cuts that hang together along the `paths`; and how many each cut has."""
    receiver = np.where(is_cut & is_cut[paths.receiver], paths.receiver, np.arange(len(is_cut)))
    nodes = np.flatnonzero(is_cut)
    last_node = path_ends(receiver)[nodes]
    _, lengths = np.unique(last_node, return_counts=True)
    return nodes[np.argsort(last_node, kind="stable")], lengths


def base_levels(dem: FlaggedDem, cells: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    """For each node, the height of the highest outlet or held cell from it downstream; minus infinity for none."""
    held_z = np.where(dem.flagged(cells, HELD | OUTLET), dem.z[cells], -np.inf)
    return max_downstream(receiver, held_z) if (held_z > -np.inf).any() else held_z


def path_ends(receiver: np.ndarray) -> np.ndarray:
    """For each node of a forest, the node at which its path ends.

    Each pass doubles how far every node looks ahead (pointer jumping), so a path of n nodes takes log n passes.

    >>> path_ends(np.array([1, 2, 2, 3])).tolist()
    [2, 2, 2, 3]
    """
    ahead = receiver
    while not np.array_equal(farther := ahead[ahead], ahead):
        ahead = farther
    return ahead


def max_downstream(receiver: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each node of a forest, the greatest of `values` from it to the end of its path, by pointer jumping.

    >>> max_downstream(np.array([1, 2, 2, 3]), np.array([5, 7, 1, 4])).tolist()
    [7, 7, 1, 4]
    """
    ahead = receiver
    greatest = np.maximum(values, values[ahead])
    while not np.array_equal(farther := ahead[ahead], ahead):
        greatest = np.maximum(greatest, greatest[ahead])
        ahead = farther
    return np.asarray(greatest)
