"""Which way each link of a stream network flows, and which links make up the main stems.

The direction of drawing means nothing. `with_flow_directions` decides by the first of these that applies:

1. A run of links between two confluences flows the way in which it crosses more contours downhill than uphill.
2. A link that the contours leave undecided flows by the shortest way to a decided link that leads away from it.
3. If there is none, it flows toward the likeliest outlet: a lake, the map's edge, or its lowest end.

`main_stems` then takes the network apart into *stems*. Going upstream, a stem follows at each confluence the branch
with the greater length of streams. A river that ends by itself has the order 0, its tributaries 1, theirs 2, and so
on. That is Hack's (1957) stream order, counted from 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from ..columns import Columns
from ..contours.contour_map import SEARCH_SEGMENT, ContourMap
from ..geometry.lines import ranges
from .lakes import Lakes
from .locating import DraftSurface
from .stream_network import StreamNetwork, sparse_graph

#: In the choice of an outlet, a free end of the network counts as this many intervals lower than the draft says,
#: since water seldom ends at a confluence.
FREE_END_BONUS = 0.5
#: A free end near the map's edge counts as lower again by this many intervals, and one on the edge by twice as many.
MAP_EDGE_BONUS = 0.25
#: A lake counts as this many intervals lower than its level, so that the streams in its band flow into it.
LAKE_BONUS = 1.0


@dataclass(frozen=True, eq=False)
class MainStems(Columns):
    """The vertices of all links, downstream along one stem after another. The stems are sorted by their order."""

    #: The index of the vertex in the `StreamNetwork`.
    vertex: np.ndarray
    #: The number of its stem.
    stem: np.ndarray
    #: The stream order of that stem.
    order: np.ndarray
    #: The distance from the vertex before, in units of y. It is 0 at the start of a link.
    step: np.ndarray
    #: The length of all the streams that drain through the vertex, in units of y.
    upstream_length: np.ndarray
    #: Whether the stream crosses a contour uphill at the vertex.
    uphill: np.ndarray
    #: Whether the next vertex is on the same link.
    joined: np.ndarray


def with_flow_directions(
    network: StreamNetwork, lakes: Lakes | None, contour_map: ContourMap, draft: DraftSurface
) -> StreamNetwork:
    """The `network`, whose links run as they were drawn, with each link turned to run downstream."""
    nodes = _link_nodes(network)
    rise = _contours_climbed(network, nodes)
    outlet_score = _outlet_scores(network, lakes, contour_map, draft)
    to_outlet = _distances_to_outlets(network, nodes, rise, outlet_score)

    first_distance, last_distance = to_outlet[nodes].T
    first_score, last_score = outlet_score.T
    equally_far = first_distance == last_distance
    outlet_is_behind = np.where(equally_far, first_score < last_score, first_distance < last_distance)
    drawn_upstream = np.where(rise != 0, rise > 0, outlet_is_behind)
    return replace(network, links=np.where(drawn_upstream[:, None], network.links[:, ::-1], network.links))


def _link_nodes(network: StreamNetwork) -> np.ndarray:
    """The nodes at both ends of each link, in the shape of `links`, and numbered anew from 0 without gaps."""
    return np.asarray(np.unique(network.node[network.links.ravel()], return_inverse=True)[1].reshape(-1, 2))


def _contours_climbed(network: StreamNetwork, nodes: np.ndarray) -> np.ndarray:
    """For each link, the contours crossed uphill less those crossed downhill, going the way that it is drawn.

    They are counted over the link's whole run: all the links that follow one another with no confluence or lake
    between, whichever way each is drawn.
    """
    # The ends of link k are numbered 2k and 2k + 1, so `end ^ 1` is the link's other end.
    node = nodes.ravel()
    is_lake = np.bincount(node, network.lake[network.links.ravel()] >= 0) > 0
    is_plain_joint = (np.bincount(node) == 2) & ~is_lake
    ends = np.flatnonzero(is_plain_joint[node])
    one, other = ends[np.argsort(node[ends], kind="stable")].reshape(-1, 2).T

    # Let an end stand for its link's flowing toward it. Water that flows toward one end at a joint flows away from the
    # other. So each component of this graph is one run, taken in one of its two directions.
    implies = sparse_graph(np.append(one, other), np.append(other, one) ^ 1, np.ones(2 * len(one)), len(node))
    directed_run = connected_components(implies)[1]

    first, last = network.links.T
    climbed_so_far = np.cumsum(network.climb)
    link_rise = climbed_so_far[last] - climbed_so_far[first]
    run_rise = np.bincount(directed_run, np.column_stack([-link_rise, link_rise]).ravel())
    return np.asarray(run_rise[directed_run[1::2]])


def _outlet_scores(
    network: StreamNetwork, lakes: Lakes | None, contour_map: ContourMap, draft: DraftSurface
) -> np.ndarray:
    """For both ends of each link, the height in intervals less any bonus. The least marks the likeliest outlet."""
    vertex = network.links.ravel()
    xy, node = network.lines.xy[vertex], network.node[vertex]
    inset = -contour_map.footprint.outline.beyond(xy)
    segments_from_edge = inset / (SEARCH_SEGMENT * contour_map.spacing.as_drawn_at(xy))
    # It grows toward the edge, so that of two ends that are both near it, the nearer one is the outlet.
    edge_weight = np.where(segments_from_edge < 1, 2 - np.maximum(segments_from_edge, 0), 0)
    is_free_end = np.bincount(node)[node] == 1
    score = draft.at(xy) / contour_map.interval - is_free_end * (FREE_END_BONUS + MAP_EDGE_BONUS * edge_weight)
    if lakes:
        lake = network.lake[vertex]
        score = np.where(lake >= 0, lakes.level[lake] / contour_map.interval - LAKE_BONUS, score)
    return np.asarray(score.reshape(-1, 2))


def _distances_to_outlets(
    network: StreamNetwork, nodes: np.ndarray, rise: np.ndarray, outlet_score: np.ndarray
) -> np.ndarray:
    """For each node, the distance to the nearest outlet along the undecided links, which have no `rise`.

    The outlets of a connected group of such links are the nodes at which a decided link leads away. A group that has
    none drains to the node with the least `outlet_score`.
    """
    start, end = nodes.T
    undecided = rise == 0
    first, last = network.links[undecided].T
    # A sparse graph would take a link of no length for no link.
    lengths = network.chainage[last] - network.chainage[first] + 1e-9 * network.chainage[-1]
    graph = sparse_graph(start[undecided], end[undecided], lengths, nodes.max() + 1)
    group = connected_components(graph, directed=False)[1]

    exits = np.append(start[rise < 0], end[rise > 0])
    likeliest_first = nodes.ravel()[np.argsort(outlet_score.ravel(), kind="stable")]
    likeliest_of_group = likeliest_first[np.unique(group[likeliest_first], return_index=True)[1]]
    outlets = np.union1d(exits, np.delete(likeliest_of_group, group[exits]))
    return np.asarray(dijkstra(graph, directed=False, indices=outlets, min_only=True))


def main_stems(network: StreamNetwork) -> MainStems:
    """The stems of a `network` whose links run downstream."""
    nodes = _link_nodes(network)
    link_lengths = np.abs(np.diff(network.chainage[network.links]))[:, 0]
    stems, length_above_link = _links_of_stems(nodes, link_lengths)
    orders = _stream_orders(stems, nodes)
    stems = [stems[k] for k in np.argsort(orders, kind="stable")]

    # For each stem, for each of its links, for each vertex from the link's upstream end to its downstream end.
    links = np.array([link for stem in stems for link in stem])
    stem_of_link = np.repeat(np.arange(len(stems)), [len(stem) for stem in stems])
    first, last = network.links[links].T
    counts = np.abs(last - first) + 1
    link = np.repeat(np.arange(len(links)), counts)
    nth = ranges(np.zeros_like(counts), counts)
    direction = np.sign(last - first)[link]
    vertex = first[link] + direction * nth
    stem = stem_of_link[link]
    chainage = network.chainage[vertex]
    return MainStems(
        vertex=vertex,
        stem=stem,
        order=np.sort(orders)[stem],
        step=np.abs(np.diff(chainage, prepend=0)) * (nth > 0),
        upstream_length=length_above_link[links[link]] + np.abs(chainage - network.chainage[first[link]]),
        uphill=network.climb[vertex] * direction > 0,
        joined=nth < counts[link] - 1,
    )


def _links_of_stems(nodes: np.ndarray, lengths: np.ndarray) -> tuple[list[list[int]], np.ndarray]:
    """The links of each stem, rivers before their tributaries; and for each link, the length of all streams above it.

    This is a flow accumulation, with the nodes in topological order (Kahn, 1962). Where a stream divides, its branches
    share what has gathered equally, and its stem goes on along the longest link.
    """
    node_count = nodes.max() + 1
    # The loop is quicker on lists than on arrays.
    start, end = nodes.T.tolist()
    length = lengths.tolist()
    length_above = [0.0] * len(length)
    visited_at = [0] * len(length)

    # For each node: the links that leave it, how many have yet to arrive, and the length of streams that has arrived.
    leaving: list[list[int]] = [[] for _ in range(node_count)]
    for link in np.argsort(-lengths, kind="stable").tolist():
        leaving[start[link]].append(link)
    awaited = np.bincount(end, minlength=node_count).tolist()
    gathered = [0.0] * node_count
    # Of the stems that have arrived at a node, the one that brought most, and how much that was.
    main_inflow: dict[int, list[int]] = {}
    main_inflow_length = [0.0] * node_count

    stems = []
    visits = 0
    # The sources are on top of the stack. All nodes lie beneath them, for those on or below a loop never become ready.
    stack = [*range(node_count), *(node for node in range(node_count) if not awaited[node])]
    while stack:
        node = stack.pop()
        branches = leaving[node]
        leaving[node] = []
        for link in branches:
            stem = main_inflow.pop(node, [])
            if not stem:
                stems.append(stem)
            stem.append(link)
            visits += 1
            visited_at[link] = visits
            length_above[link] = gathered[node] / len(branches)

            below = end[link]
            brought = length_above[link] + length[link]
            gathered[below] += brought
            if brought >= main_inflow_length[below]:
                main_inflow[below] = stem
                main_inflow_length[below] = brought
            awaited[below] -= 1
            if not awaited[below]:
                stack.append(below)
    # A river's last link is visited after those of all its tributaries.
    return sorted(stems, key=lambda stem: -visited_at[stem[-1]]), np.array(length_above)


def _stream_orders(stems: list[list[int]], nodes: np.ndarray) -> list[int]:
    """For each stem, one more than the highest order among the earlier stems that it touches, or 0 if there is none."""
    nodes_of_link = nodes.tolist()
    order_at_node: dict[int, int] = {}
    orders = []
    for stem in stems:
        touched = [node for link in stem for node in nodes_of_link[link]]
        order = 1 + max(order_at_node.get(node, -1) for node in touched)
        orders.append(order)
        for node in touched:
            order_at_node.setdefault(node, order)
    return orders
