"""The streams as a network: where they meet each other, the contours, the lakes and the control points.

Streams may be drawn in any direction and in any pieces. `clip_streams` keeps what lies within reach. `network_of` then
*nodes* the lines: it puts a vertex wherever a stream meets something, and cuts the lines into links.

- A *node* is a set of vertices that lie at one place in the network. The end of a line snaps to any other line within
  `SNAP_DISTANCE`, at that line's end or in its middle. A whole lake is one node. Lines that only cross are not joined.
- A *link* is the part of one line between two successive ends, confluences or lakes.
- A *control point* is a known height on or beside a stream: a spot height, or a ford, where a breakline crosses it.

Places along lines are *stations*, as in `geometry.stations`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..columns import Columns, pair_keys
from ..contours.contour_map import SEARCH_SEGMENT, ContourMap
from ..geometry.crossings import crossings_between
from ..geometry.grid import sides_of_box
from ..geometry.lines import Lines, offsets, ranges, segment_lengths
from ..geometry.nearest import LineLocator
from ..geometry.stations import densifying_stations, project_onto_segments, with_vertices_at
from .lakes import Lakes
from .locating import SNAP_DISTANCE

#: Contour spacings by which streams are moved in the search for crossings, so that no end lies exactly on a line.
STREAM_NUDGE = np.array([1.3e-4, 0.9e-4])
#: A point within this many cells of a stream lies in its channel: the cells that take the stream's height.
#: It is about half a cell's diagonal.
CHANNEL_HALF_WIDTH_CELLS = 0.7
#: The most that this half-width may be, in contour spacings, however coarse the cells are.
MAX_CHANNEL_HALF_WIDTH = 0.5
#: The width of the bank beside the channel, in contour spacings. A spot height on it bears on the stream's height.
SPOT_ON_BANK_REACH = 0.25


@dataclass(frozen=True, eq=False)
class StreamCrossings:
    """The places at which the streams cross some other lines."""

    #: The station of each on the streams.
    station: np.ndarray
    #: The index of the line that is crossed.
    line: np.ndarray
    #: Whether the stream, as it is drawn, passes to the left side of that line.
    to_left: np.ndarray


@dataclass(frozen=True, eq=False)
class ClippedStreams:
    """The streams within reach."""

    #: In short segments, with no repeated vertex.
    lines: Lines
    #: Where they cross the contours.
    contour_crossings: StreamCrossings


@dataclass(frozen=True, eq=False)
class StreamNetwork:
    """Noded streams. Every array but `links` has an entry for each vertex of `lines`."""

    #: The streams in the direction in which they were drawn, with a vertex wherever they meet something.
    lines: Lines
    #: A row for each link, with the vertices at its two ends. From `network_of` they are in the order of drawing.
    #: After `stream_flow.with_flow_directions` the upstream one is first.
    links: np.ndarray
    #: The node that the vertex belongs to.
    node: np.ndarray
    #: The distance along all the lines, one after another, in units of y.
    chainage: np.ndarray
    #: The body of water (see `Lakes`) that the vertex lies in or on the shore of, or -1.
    lake: np.ndarray
    #: The level of the contour that is crossed at the vertex, or NaN.
    contour_level: np.ndarray
    #: 1 if the line, as it is drawn, crosses that contour uphill, and -1 if downhill. Elsewhere it is 0.
    climb: np.ndarray
    #: The index of the control point at or beside the vertex, or -1.
    control: np.ndarray
    #: How far that point lies from the stream, in contour spacings.
    control_offset: np.ndarray
    #: One number for all streams, in contour spacings. See `CHANNEL_HALF_WIDTH_CELLS`.
    channel_half_width: float


@dataclass(frozen=True, eq=False)
class _Snaps(Columns):
    """Points that snap to the streams, the nearest first. A point may snap to several lines."""

    #: The index of the point.
    point: np.ndarray
    #: The station that it snaps to.
    station: np.ndarray
    #: How far that is, in contour spacings.
    distance: np.ndarray


def clip_streams(streams: Lines | None, contour_map: ContourMap) -> ClippedStreams | None:
    """The parts of the `streams` that lie within reach, or None if there are none."""
    if not streams:
        return None
    reach = contour_map.reach
    dense = with_vertices_at(
        streams, densifying_stations(streams, SEARCH_SEGMENT * contour_map.spacing.mean, contour_map.stretch, reach)
    )
    is_distinct = np.append(True, (dense.xy[1:] != dense.xy[:-1]).any(axis=1) | (np.diff(dense.owners) != 0))
    xy, line = dense.xy[is_distinct], dense.owners[is_distinct]

    # Each run of segments that have both ends within reach becomes a line.
    beyond = sides_of_box(xy[:, 0], xy[:, 1], reach)
    kept = (np.diff(line) == 0) & ((beyond[:-1] | beyond[1:]) == 0)
    first, last = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).T
    counts = last + 1 - first
    lines = Lines(xy[ranges(first, counts)], offsets(counts), dense.features[line[first]])
    return ClippedStreams(lines, _crossings(lines, contour_map.contours, contour_map.spacing.mean)) if lines else None


def _crossings(streams: Lines, others: Lines | None, spacing: float) -> StreamCrossings:
    if others is None:
        return StreamCrossings(np.empty(0), np.empty(0, int), np.empty(0, bool))
    found = crossings_between(others, replace(streams, xy=streams.xy + STREAM_NUDGE * spacing))
    other_segment, stream_segment = found.first, found.second
    other_run = others.xy[other_segment + 1] - others.xy[other_segment]
    stream_run = streams.xy[stream_segment + 1] - streams.xy[stream_segment]
    turn = _cross_product(other_run, stream_run)
    # The station is worked out on the stream as it was drawn, without the nudge, and is kept off its vertices.
    share = _cross_product(other_run, others.xy[other_segment] - streams.xy[stream_segment]) / turn
    return StreamCrossings(
        station=stream_segment + np.clip(share, 1e-6, 1 - 1e-6),
        line=np.searchsorted(others.starts, other_segment, "right") - 1,
        to_left=turn > 0,
    )


def _cross_product(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])


def network_of(
    streams: ClippedStreams, control_xy: np.ndarray, lakes: Lakes | None, contour_map: ContourMap, cell: float
) -> StreamNetwork | None:
    """The network, with its links in the direction of drawing. None if all of it lies in lakes.

    `control_xy` are the control points, as rows of (x, y). `cell` is the side of the surface's cells.
    """
    drawn, contours = streams.lines, streams.contour_crossings
    channel_half_width = min(CHANNEL_HALF_WIDTH_CELLS * cell / contour_map.spacing.mean, MAX_CHANNEL_HALF_WIDTH)
    drawn_tips = np.column_stack([drawn.starts[:-1], drawn.starts[1:] - 1]).ravel()
    junctions, controls = _snaps(drawn, drawn_tips, control_xy, SPOT_ON_BANK_REACH + channel_half_width, contour_map)
    shores = _crossings(drawn, lakes.rings if lakes else None, contour_map.spacing.mean)

    # Each of these stations becomes a vertex, so searching them turns a station into a vertex of `lines`.
    all_stations = [np.arange(len(drawn.xy)), junctions.station, controls.station, contours.station, shores.station]
    stations = np.unique(np.concatenate(all_stations))
    lines = with_vertices_at(drawn, stations)
    tips = np.searchsorted(stations, drawn_tips)
    count = len(stations)

    lake = np.full(count, -1)
    if lakes:
        lake = _lake_of_vertices(lines, tips, lakes, contour_map)
        lake[np.searchsorted(stations, shores.station)] = lakes.body[shores.line]
    wet = np.flatnonzero(lake >= 0)

    confluences = np.searchsorted(stations, junctions.station)
    node = _nodes(tips[junctions.point], confluences, lake)
    links = _links(lines, np.unique(np.concatenate([tips, confluences, wet])), node)
    if not len(links):
        return None

    on_contour = np.searchsorted(stations, contours.station)
    contour_level = np.full(count, np.nan)
    contour_level[on_contour] = contour_map.contours.levels[contours.line]
    climb = np.zeros(count, int)
    np.add.at(climb, on_contour, np.where(contours.to_left == contour_map.sides.high_on_left[contours.line], 1, -1))

    # Of several control points at one vertex, the nearest is written last.
    at_control = np.searchsorted(stations, controls.station)[::-1]
    control = np.full(count, -1)
    control[at_control] = controls.point[::-1]
    control_offset = np.zeros(count)
    control_offset[at_control] = controls.distance[::-1]

    # In a lake, only its level counts.
    contour_level[wet] = np.nan
    climb[wet] = 0
    control[wet] = -1
    chainage = np.append(0, np.cumsum(segment_lengths(lines, contour_map.stretch)[:-1]))
    return StreamNetwork(
        lines, links, node, chainage, lake, contour_level, climb, control, control_offset, channel_half_width
    )


def _snaps(
    lines: Lines, tips: np.ndarray, control_xy: np.ndarray, control_reach: float, contour_map: ContourMap
) -> tuple[_Snaps, _Snaps]:
    """Where the `tips`, the first and the last vertex of each line, snap to other lines; and where the controls do.

    A tip snaps to the nearest line within `SNAP_DISTANCE`, and to any other there that is at most twice as far, so that
    three lines which end at one place all join. A control point snaps to the nearest line within `control_reach`
    contour spacings, and to any that is just as near.
    """
    to_spacings = np.array([contour_map.stretch, 1]) / contour_map.spacing.mean
    scaled = replace(lines, xy=lines.xy * to_spacings)
    xy, line = scaled.xy, lines.owners
    # Both kinds of points are sought at once: the tips, then the control points.
    points = np.concatenate([xy[tips], control_xy * to_spacings])
    is_tip = np.arange(len(points)) < len(tips)
    own_line = np.append(line[tips], np.full(len(control_xy), -1))
    point, segment = _segments_near(points, scaled, control_reach)
    share, distance, _ = project_onto_segments(xy[segment], xy[segment + 1], points[point])

    # `pairs` picks among those pairs. First keep, for each point and each other line, the nearest segment.
    max_distance = np.where(is_tip[point], SNAP_DISTANCE, control_reach)
    pairs = np.flatnonzero((distance <= max_distance) & (line[segment] != own_line[point]))
    pairs = pairs[np.argsort(distance[pairs], kind="stable")]
    pairs = pairs[np.sort(np.unique(pair_keys(point[pairs], line[segment[pairs]], len(lines)), return_index=True)[1])]

    # Then keep only the lines that are about as near as the point's nearest one.
    least_distance = np.zeros(len(points))
    least_distance[point[pairs[::-1]]] = distance[pairs[::-1]]
    about_as_near = np.where(is_tip, 2, 1) * least_distance + SNAP_DISTANCE / 100
    pairs = pairs[distance[pairs] <= about_as_near[point[pairs]]]

    # Two lines whose ends overlap a little are joined end to end, so that no stub is left over.
    snapped = point[pairs]
    station = segment[pairs] + np.round(share[pairs], 6)
    for other_tip in tips.reshape(-1, 2)[line[segment[pairs]]].T:
        gap = np.hypot(*(xy[other_tip] - points[snapped]).T)
        end_to_end = is_tip[snapped] & (gap <= SNAP_DISTANCE) & (np.abs(station - other_tip) < 1)
        station = np.where(end_to_end, other_tip, station)

    snaps = _Snaps(snapped, station, distance[pairs])
    controls = snaps.take(~is_tip[snapped])
    return snaps.take(is_tip[snapped]), replace(controls, point=controls.point - len(tips))


def _segments_near(points: np.ndarray, lines: Lines, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point's index and a segment's first vertex: all that are within `radius`, and some that are not."""
    segments = lines.segments
    start, end = lines.xy[segments], lines.xy[segments + 1]
    longest = np.hypot(*(end - start).T).max()
    middles = cKDTree((start + end) / 2, balanced_tree=False)
    pairs = cKDTree(points).sparse_distance_matrix(middles, radius + longest / 2, output_type="ndarray")
    return pairs["i"], segments[pairs["j"]]


def _lake_of_vertices(lines: Lines, tips: np.ndarray, lakes: Lakes, contour_map: ContourMap) -> np.ndarray:
    """The body of water that each vertex lies in, or -1. Any of the `tips` that stops just short of one snaps to it."""
    lake = lakes.body_at(lines.xy)
    shore = LineLocator(lakes.rings, contour_map.stretch, np.inf, contour_map.reach).nearest(lines.xy[tips])
    stops_short = (shore.distance < SNAP_DISTANCE * contour_map.spacing.as_drawn_at(lines.xy[tips])) & (lake[tips] < 0)
    lake[tips[stops_short]] = lakes.body[shore.line[stops_short]]
    return lake


def _nodes(tips: np.ndarray, confluences: np.ndarray, lake: np.ndarray) -> np.ndarray:
    """The node of each vertex. Each of the `tips` is one with its confluence, and so are all vertices of one `lake`."""
    count = len(lake)
    wet = np.flatnonzero(lake >= 0)
    # In the graph, the lakes are numbered on from the vertices.
    one = np.append(tips, wet)
    other = np.append(confluences, count + lake[wet])
    graph = sparse_graph(one, other, np.ones(len(one)), count + lake.max() + 1)
    return np.asarray(connected_components(graph)[1][:count])


def _links(lines: Lines, cuts: np.ndarray, node: np.ndarray) -> np.ndarray:
    """The first and the last vertex of each part of the `lines` between two of the sorted vertices `cuts`."""
    first, last = cuts[:-1], cuts[1:]
    line = lines.owners
    # A single segment within one node, as in a lake, leads nowhere.
    within_node = (last - first == 1) & (node[first] == node[last])
    return np.asarray(np.column_stack([first, last])[(line[first] == line[last]) & ~within_node])


def sparse_graph(one: np.ndarray, other: np.ndarray, weights: np.ndarray, size: int) -> csr_matrix:
    """A graph of `size` nodes for `scipy.sparse.csgraph`, with an edge from each of `one` to its `other`."""
    return coo_matrix((weights, (one, other)), (size, size)).tocsr()
