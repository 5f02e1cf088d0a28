"""Streams as a network: where they meet each other, the contours and the lakes, and which way they flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ..contours.contour_map import SHORT, ContourMap
from ..geometry.lines import Lines, segment_lengths
from ..geometry.nearest import Locator
from ..geometry.stations import foot, through
from .courses import Courses, passes
from .lakes import Lakes
from .locating import TOUCHING, Draft

#: A spot height this near to a stream, in contour spacings, has a say in its height.
BESIDE = 0.25
#: Within this many cells of a stream, though no more than this many contour spacings, a spot lies in its cells.
SHARED, MOST_SHARED = 0.7, 0.5
#: What makes a node the likelier outlet, in intervals of height: it is a free end, on the map's edge, or a lake.
FREE_END, ON_EDGE, LAKE = 0.5, 0.25, 1.0


@dataclass(frozen=True, eq=False)
class Network:
    """`lines`, with a vertex wherever they meet something, cut into pieces at their confluences and at lakes.

    Piece k flows from vertex `ends[k, 0]` to vertex `ends[k, 1]`, up or down the numbers. Of each vertex:
    node: what it has in common with the vertices that it meets. A whole lake is one node.
    arc: its distance along the lines. lake: the body of water that it lies in, or -1.
    level: the height of the contour crossed there, or NaN. climb: 1 if that leads uphill as drawn, -1 if downhill.
    spot: the spot height that lies on it or beside it, or -1. aside: how far beside, in contour spacings.
    A spot within `shared` contour spacings of a stream lies in its cells.
    """

    lines: Lines
    ends: np.ndarray
    node: np.ndarray
    arc: np.ndarray
    lake: np.ndarray
    level: np.ndarray
    climb: np.ndarray
    spot: np.ndarray
    aside: np.ndarray
    shared: float


def network_of(
    courses: Courses,
    spots: np.ndarray,
    lakes: Lakes | None,
    contour_map: ContourMap,
    draft: Draft,
    cell: float,
) -> Network | None:
    """The network, or None if all of it lies in lakes. `spots` are rows of (x, y), and `cell` is the surface's."""
    given, contours = courses.lines, courses.contours
    tips = np.column_stack([given.starts[:-1], given.starts[1:] - 1]).ravel()
    shared = min(SHARED * cell / contour_map.spacing, MOST_SHARED)
    point, met, distance = _meetings(given, tips, spots, contour_map, BESIDE + shared)
    shores = passes(given, lakes.rings if lakes else None, contour_map.spacing)
    stations = np.unique(np.concatenate([np.arange(len(given.xy)), met, contours.station, shores.station]))
    lines = through(given, stations)
    tips, met, crossed = (np.searchsorted(stations, some) for some in (tips, met, contours.station))

    count, is_tip = len(stations), point < len(tips)
    level, climb, spot, lake = np.full(count, np.nan), np.zeros(count, int), np.full(count, -1), np.full(count, -1)
    level[crossed] = contour_map.contours.levels[contours.line]
    np.add.at(climb, crossed, np.where(contours.leftward == contour_map.sides.high_on_left[contours.line], 1, -1))
    aside, nearest_last = np.zeros(count), np.flatnonzero(~is_tip)[::-1]
    spot[met[nearest_last]], aside[met[nearest_last]] = point[nearest_last] - len(tips), distance[nearest_last]
    if lakes:
        lake = lakes.at(lines.xy)
        shore = Locator(lakes.rings, contour_map.stretch, np.inf, contour_map.reach).nearest(lines.xy[tips])
        mouth = (shore.distance < TOUCHING * contour_map.spacing) & (lake[tips] < 0)
        lake[tips[mouth]] = lakes.body[shore.line[mouth]]
        lake[np.searchsorted(stations, shores.station)] = lakes.body[shores.line]
    wet = np.flatnonzero(lake >= 0)
    level[wet], climb[wet], spot[wet] = np.nan, 0, -1

    size = count + lake.max() + 1
    one, other = np.append(tips[point[is_tip]], wet), np.append(met[is_tip], count + lake[wet])
    node = connected_components(_graph(one, other, np.ones(len(one)), size))[1][:count]
    cuts = np.unique(np.concatenate([tips, met[is_tip], wet]))
    ends, owners = np.column_stack([cuts[:-1], cuts[1:]]), lines.owners
    afloat = (np.diff(cuts) == 1) & (node[cuts[:-1]] == node[cuts[1:]])
    ends = ends[(owners[cuts[:-1]] == owners[cuts[1:]]) & ~afloat]
    if not len(ends):
        return None
    arc = np.append(0, np.cumsum(segment_lengths(lines, contour_map.stretch)[:-1]))
    network = Network(lines, ends, node, arc, lake, level, climb, spot, aside, shared)
    turned = _against_drawing(network, _lowness(network, lakes, contour_map, draft))
    ends[turned] = ends[turned, ::-1]
    return network


def _graph(one: np.ndarray, other: np.ndarray, weights: np.ndarray, size: int) -> csr_matrix:
    return coo_matrix((weights, (one, other)), (size, size)).tocsr()


def _meetings(
    lines: Lines, tips: np.ndarray, spots: np.ndarray, contour_map: ContourMap, beside: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A point, among the `tips` and then the `spots`; a station that it meets; and their distance, the least first."""
    scale = np.array([contour_map.stretch, 1]) / contour_map.spacing
    xy, segments, owners = lines.xy * scale, lines.segments, lines.owners
    points = np.concatenate([xy[tips], spots * scale])
    longest = np.hypot(*(xy[segments + 1] - xy[segments]).T).max()
    tree = cKDTree((xy[segments] + xy[segments + 1]) / 2, balanced_tree=False)
    pairs = cKDTree(points).sparse_distance_matrix(tree, beside + longest / 2, output_type="ndarray")
    point, segment = pairs["i"], segments[pairs["j"]]
    share, distance, _ = foot(xy[segment], xy[segment + 1], points[point])
    own = np.append(owners[tips], np.full(len(spots), -1))
    order = np.flatnonzero(
        (distance <= np.where(point < len(tips), TOUCHING, beside)) & (owners[segment] != own[point])
    )
    order = order[np.argsort(distance[order], kind="stable")]
    # A point meets the nearest line, and any other that is hardly farther, each at one place.
    order = order[np.sort(np.unique(point[order] * len(lines) + owners[segment[order]], return_index=True)[1])]
    least = np.zeros(len(points))
    least[point[order[::-1]]] = distance[order[::-1]]
    order = order[distance[order] <= np.where(point[order] < len(tips), 2, 1) * least[point[order]] + TOUCHING / 100]
    point, station = point[order], segment[order] + np.round(share[order], 6)
    # Two ends that overlap a little meet end to end.
    for tip in tips.reshape(-1, 2)[owners[segment[order]]].T:
        apart = np.hypot(*(xy[tip] - points[point]).T)
        station = np.where((apart <= TOUCHING) & (np.abs(station - tip) < 1) & (point < len(tips)), tip, station)
    return point, station, distance[order]


def _lowness(network: Network, lakes: Lakes | None, contour_map: ContourMap, draft: Draft) -> np.ndarray:
    """For each end of each piece, a height in intervals that is least at the likeliest outlet."""
    vertex = network.ends.ravel()
    xy, lake, node = network.lines.xy[vertex], network.lake[vertex], network.node[vertex]
    west, south, east, north = contour_map.contours.bounds
    inward = (np.minimum(xy - (west, south), (east, north) - xy) * (contour_map.stretch, 1)).min(axis=1)
    inward /= SHORT * contour_map.spacing
    # Of two ends that are both by the edge, the nearer one is the outlet.
    on_edge = np.where(inward < 1, 2 - np.maximum(inward, 0), 0)
    score = draft.at(xy) / contour_map.interval - (np.bincount(node)[node] == 1) * (FREE_END + ON_EDGE * on_edge)
    return np.asarray(np.where(lake >= 0, lakes.level[lake] / contour_map.interval - LAKE, score) if lakes else score)


def _against_drawing(network: Network, lowness: np.ndarray) -> np.ndarray:
    """Whether each piece flows from its last vertex to its first.

    Pieces that follow one another between two confluences flow the way that most of their contours say. Those that
    cross none flow toward the nearest such piece that leads away from them, or else toward their likeliest outlet.
    """
    first, last = network.ends.T
    node = np.unique(network.node[network.ends.ravel()], return_inverse=True)[1]
    size = node.max() + 1
    # End 2k + 1 of piece k stands for its flowing as drawn, and end 2k for the reverse.
    passing = np.flatnonzero(
        (np.bincount(node)[node] == 2) & (np.bincount(node, network.lake[network.ends.ravel()] >= 0)[node] == 0)
    )
    one, other = passing[np.argsort(node[passing], kind="stable")].reshape(-1, 2).T
    agreeing = _graph(np.append(one, other), np.append(other, one) ^ 1, np.ones(2 * len(one)), len(node))
    link = connected_components(agreeing)[1]
    climbed = np.cumsum(network.climb)
    rise = climbed[last] - climbed[first]
    rise = np.bincount(link, np.column_stack([-rise, rise]).ravel())[link[1::2]]

    start, end = node.reshape(-1, 2).T
    open_ = np.flatnonzero(rise == 0)
    length = network.arc[last[open_]] - network.arc[first[open_]]
    graph = _graph(start[open_], end[open_], length + 1e-9 * network.arc[-1], size)
    pool = connected_components(graph, directed=False)[1]
    exits = np.append(start[rise < 0], end[rise > 0])
    lowest = node[np.argsort(lowness, kind="stable")]
    lowest = lowest[np.unique(pool[lowest], return_index=True)[1]]
    outlets = np.union1d(exits, np.delete(lowest, pool[exits]))
    way = dijkstra(graph, directed=False, indices=outlets, min_only=True)
    low = lowness.reshape(-1, 2)
    return np.asarray(
        np.where(rise != 0, rise > 0, np.where(way[start] == way[end], low[:, 0] < low[:, 1], way[start] < way[end]))
    )
