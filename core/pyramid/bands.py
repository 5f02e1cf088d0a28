"""The band that each node lies in, and how far it is from the band's two contours.

A node lies in the band on its side of the nearest contour. So no line has to close or to reach the map's frame, and
no region is ever filled. Sides and band boundaries are numbered as in `contours.Sides`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import argmin_by_group
from ..progress import Tick
from .cell_contours import CellContours, ContourPoints
from .distances import NearestSites, SiteFinder, nearby_seed, nearest_seed
from .intersections import EdgeIntersections
from .window import Window

#: Groups that the levels are dealt into. With four, a node finds a wrong line only beside much steeper ground.
LEVEL_GROUPS = 4
#: Nodes from a contour within which a scale finds the sides itself. Beyond, they are those of the scale above.
OWN_SIDE_REACH = 10
#: Nodes from the map's edge within which a scale measures the distance from it.
MEASURED_FROM_EDGE = 2.5
#: The values of `Bands.ended` where a line runs off the map, and at a loose end.
RUNS_OFF, LOOSE_END = 1, 2


@dataclass(frozen=True, eq=False)
class Bands:
    """What a window knows of the contours."""

    window: Window
    #: Its own points on the contours, and above the cells, those of coarser scales beyond its edge.
    points: ContourPoints
    #: For each node, the nearest side of a contour.
    side: np.ndarray
    #: For each node, 1 if that contour ends just there at the map's edge, 2 if it ends inside the map, and else 0.
    ended: np.ndarray
    #: For each node, how far it lies beyond the surveyed ground, in nodes. It is negative on the map.
    off_map: np.ndarray

    def part(self, contours: CellContours, window: Window) -> Bands:
        """What a tile needs: the nodes of `window`, and the points of the lines around the regions that reach it."""
        side, ended, off_map = (self.window.crop(field, window) for field in (self.side, self.ended, self.off_map))
        needed_lines = boundaries_in_use(contours, side)[contours.sides.boundary].reshape(-1, 2).any(axis=1)
        return Bands(window, self.points.take(needed_lines[self.points.line]), side, ended, off_map)


@dataclass(frozen=True, eq=False)
class BandLimit:
    """The floor or the ceiling of each node's band, in flat arrays."""

    #: The band boundary, and its plain height.
    boundary: np.ndarray
    height: np.ndarray
    #: The nearest of `Bands.points` on that boundary. A summit's ceiling and a pit's floor have none.
    nearest: NearestSites


def bands_on(contours: CellContours, window: Window, coarser: Bands | None) -> tuple[Bands, EdgeIntersections]:
    """The bands on `window`, and its intersections with the contours, which are the first of the bands' points.

    A node with an intersection on one of its edges lies on that side of it. Any other is like the nearest such node, or
    far from all of them, as the `coarser` scale has it.
    """
    cuts, points = contours.cut(window)
    off_map = _off_map(contours, window, coarser)
    if coarser is None:
        side = np.full(window.shape, 2 * points.line[0] if len(points) else 0, np.int32)
        ended = np.zeros(window.shape, np.uint8)
    else:
        side, ended = (coarser.window.refine(field, window, order=0) for field in (coarser.side, coarser.ended))
    if len(cuts):
        nodes, own_side, own_ended = _sides_near_contours(window, cuts, points, off_map, everywhere=coarser is None)
        side.reshape(-1)[nodes], ended.reshape(-1)[nodes] = own_side, own_ended
    if coarser is not None and window.scale > 0:
        points = points.join(coarser.points.take(~window.holds(coarser.points.x, coarser.points.y)))
    return Bands(window, points, side, ended, off_map), cuts


def _off_map(contours: CellContours, window: Window, coarser: Bands | None) -> np.ndarray:
    """The signed distance from the map's edge. It is measured near the edge, and elsewhere taken from `coarser`."""
    off_map = np.zeros(window.shape, np.float32)
    if coarser is not None:
        off_map = 2 * coarser.window.refine(coarser.off_map, window, order=1)
    row, col = np.nonzero(np.abs(off_map) < MEASURED_FROM_EDGE)
    places = np.column_stack([col + window.col, row + window.row]) * float(window.step)
    off_map[row, col] = contours.outline.beyond(places) / window.step
    return off_map


def _sides_near_contours(
    window: Window, cuts: EdgeIntersections, points: ContourPoints, off_map: np.ndarray, everywhere: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes whose side this scale can tell, or with `everywhere` all nodes, and their `side` and `ended`."""
    count = len(cuts)
    # Each intersection is seen from two nodes: as sighting k from its `node`, and as count + k from its `other`.
    nearest_sighting = argmin_by_group(
        np.append(cuts.node, cuts.other), np.append(cuts.share, 1 - cuts.share), window.size
    )
    beside_line = nearest_sighting >= 0
    nodes, sighting = _spread_sightings(window, nearest_sighting, beside_line, everywhere)

    # The high side is the left one on the map, and y runs south: it lies toward (ty, -tx).
    along_row = cuts.other - cuts.node == 1
    other_is_high = (along_row & (points.ty[:count] > 0)) | (~along_row & (points.tx[:count] < 0))
    side = (np.tile(2 * points.line[:count], 2) + np.concatenate([~other_is_high, other_is_high])).take(sighting)
    ended = np.tile(points.end[:count].astype(np.uint8) + points.loose[:count], 2).take(sighting)

    # Past a loose end, and past any end off the map, there is no intersection to go by. There the line is taken to run
    # straight on.
    past = np.flatnonzero(ended)
    past = past[~beside_line[nodes[past]]]
    row, col = np.divmod(nodes[past], window.cols)
    extended = (ended[past] == LOOSE_END) | (off_map[row, col] > 0)
    past, row, col = past[extended], row[extended], col[extended]
    end = sighting[past] % count
    x, y = window.local(points.x[end], points.y[end])
    on_high_side = (col - x) * window.stretch * points.ty[end] > (row - y) * points.tx[end]
    side[past] = 2 * points.line[end] + on_high_side
    return nodes, side, ended


def _spread_sightings(
    window: Window, sightings: np.ndarray, beside_line: np.ndarray, everywhere: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes near those `beside_line`, and for each the entry in `sightings` of the nearest of those."""
    seeds = beside_line.reshape(window.shape)
    if everywhere:
        return np.arange(window.size), sightings.take(nearest_seed(seeds, window.stretch))
    if window.scale > 0:
        seed, reached = nearby_seed(seeds, window.stretch, OWN_SIDE_REACH)
        nodes = np.flatnonzero(reached)
        return nodes, sightings.take(seed.take(nodes))
    # On the cells, the four neighbours are enough. A node farther from every intersection has no line between it and
    # its coarser node, so the side that it took from there is right.
    spread = sightings.copy()
    for shift in (1, -1, window.cols, -window.cols):
        neighbours = np.flatnonzero(np.roll(beside_line, shift) & ~beside_line)
        spread[neighbours] = sightings.take(neighbours - shift, mode="wrap")
    nodes = np.flatnonzero(spread >= 0)
    return nodes, spread.take(nodes)


def band_limits(
    contours: CellContours, bands: Bands, tick: Tick, exact: np.ndarray | bool = True
) -> tuple[BandLimit, BandLimit]:
    """The floor and the ceiling of every node, each taken within the node's own region.

    Only the nodes marked `exact` are worth a search where the quick answer is unsure (see `SiteFinder.find`).
    """
    sides, points = contours.sides, bands.points
    group = sides.rank % LEVEL_GROUPS
    finder = SiteFinder(bands.window, points, group[sides.boundary[::2]].take(points.line), LEVEL_GROUPS)
    side = bands.side.reshape(-1).astype(np.intp)
    nodes = np.arange(len(side))
    is_high_side = np.arange(len(sides.boundary)) % 2 == 1

    def limit(of_high_sides: bool) -> BandLimit:
        tick()
        keys = sides.boundary[int(of_high_sides) :: 2].take(points.line)
        # A node beside such a side has it for its limit. Any other has the boundary across its band.
        is_own = is_high_side == of_high_sides
        boundary = np.where(is_own, sides.boundary, sides.across).take(side)
        nearest = finder.find(nodes, boundary, group.take(boundary), keys, sides.drawn.take(boundary) & exact)

        # Where the next level is missing in places, the one after it counts if it is nearer.
        farther = np.where(is_own | (sides.farthest == sides.across), -1, sides.farthest).take(side)
        asking = np.flatnonzero(farther >= 0)
        if len(asking):
            farther = farther[asking]
            other = finder.find(asking, farther, group[farther], keys, np.broadcast_to(exact, len(side))[asking])
            nearer = other.distance < nearest.distance[asking]
            nearest = nearest.replaced(asking[nearer], other.take(nearer))
            boundary[asking[nearer]] = farther[nearer]
        return BandLimit(boundary, contours.boundary_heights.take(boundary), nearest)

    # A floor is made of high sides, and a ceiling of low ones.
    return limit(of_high_sides=True), limit(of_high_sides=False)


def band_of(contours: CellContours, bands: Bands, summit_share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper level of each node's band. A summit or a pit has only `summit_share` of its band."""
    sides, (own, across) = contours.sides, contours.band_ranges
    across = np.where(sides.drawn[sides.across], across, own + np.float32(summit_share) * (across - own))
    side = bands.side.astype(np.intp)
    return np.minimum(own, across).take(side), np.maximum(own, across).take(side)


def boundaries_in_use(contours: CellContours, side: np.ndarray) -> np.ndarray:
    """Whether each boundary bounds a band of the nodes with `side`, or a band beside the lines of `contours`."""
    sides, lines = contours.sides, contours.vertices.line
    present = np.zeros(len(sides.boundary), bool)
    present[side] = True
    present.reshape(-1, 2)[lines[np.diff(lines, prepend=-1) != 0]] = True
    in_use = np.zeros(len(sides.rank), bool)
    in_use[np.concatenate([sides.boundary[present], sides.across[present], sides.farthest[present]])] = True
    return in_use
