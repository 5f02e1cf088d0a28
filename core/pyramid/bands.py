"""The band that each node lies in, and how far it is from the band's two contours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Tick
from .cell_contours import CellContours, ContourPoints
from .distances import Finder, Found, closest
from .feature_transform import nearby, nearest
from .intersections import EdgeIntersections
from .window import Window

#: Groups that the levels are dealt into. With four, a node finds a wrong line only beside much steeper ground.
GROUPS = 4
#: Nodes from a contour within which a scale finds the sides itself. Beyond, they are those of the scale above.
OWN_SIDE = 10


@dataclass(frozen=True, eq=False)
class Bands:
    """What a window knows of the contours.

    points: its own, followed by those of coarser scales beyond its edge: a view of the whole map.
    side: of each node, the nearest side of a contour (see `Sides`).
    ended: 1 where that contour just ends at the map's frame, 2 where it ends inside the map.
    """

    window: Window
    points: ContourPoints
    side: np.ndarray
    ended: np.ndarray

    def part(self, contours: CellContours, window: Window) -> Bands:
        """What a tile needs: the nodes of `window`, and the intersections of the regions that reach into it."""
        side, ended = self.window.crop(self.side, window), self.window.crop(self.ended, window)
        needed = boundaries_in_use(contours, side)[contours.sides.boundary].reshape(-1, 2).any(axis=1)
        return Bands(window, self.points.take(needed[self.points.line]), side, ended)


@dataclass(frozen=True, eq=False)
class Limit:
    """Each node's floor or ceiling: the `boundary`, its `height` and the way from it, infinite if it is not drawn."""

    boundary: np.ndarray
    height: np.ndarray
    way: Found


def boundaries_in_use(contours: CellContours, side: np.ndarray) -> np.ndarray:
    """Whether each boundary bounds a band of the nodes with `side`, or a band beside the lines of `contours`."""
    sides = contours.sides
    present = np.zeros(len(sides.boundary), bool)
    present[side] = True
    lines = contours.vertices.line
    present.reshape(-1, 2)[lines[np.diff(lines, prepend=-1) != 0]] = True
    boundaries = np.zeros(len(sides.rank), bool)
    boundaries[np.concatenate([sides.boundary[present], sides.across[present], sides.farthest[present]])] = True
    return boundaries


def bands_on(contours: CellContours, window: Window, coarse: Bands | None) -> tuple[Bands, EdgeIntersections]:
    """A node with an intersection on one of its edges lies on that side of it. Any other is like the nearest such node.

    The crossings are those of the window's own intersections, in the same order.
    """
    crossed, points = contours.cut(window)
    if coarse is None:
        side = np.full(window.shape, 2 * points.line[0] if len(points) else 0, np.int32)
        ended = np.zeros(window.shape, np.uint8)
    else:
        side, ended = (coarse.window.refine(field, window, order=0) for field in (coarse.side, coarse.ended))
    count = len(crossed)
    if count:
        # Each intersection is seen from two nodes: number k from its `node`, and number count + k from its `other`.
        gaps = np.append(crossed.share, 1 - crossed.share)
        seeds = closest(np.append(crossed.node, crossed.other), gaps, window.size)
        beside = seeds >= 0
        if coarse is not None and window.scale == 0:
            # Two nodes from an intersection, no line can part a node from the coarser one that it took its side from.
            for shift in (1, -1, window.cols, -window.cols):
                free = np.flatnonzero(np.roll(beside, shift) & ~beside)
                seeds[free] = seeds.take(free - shift, mode="wrap")
            nodes = np.flatnonzero(seeds >= 0)
            seed = seeds.take(nodes)
        elif coarse is not None:
            place, reached = nearby(beside.reshape(window.shape), window.stretch, OWN_SIDE)
            nodes = np.flatnonzero(reached)
            seed = seeds.take(place.take(nodes))
        else:
            nodes, seed = np.arange(window.size), seeds.take(nearest(beside.reshape(window.shape), window.stretch))
        # The high side is the left one on the map, and y runs south: it lies toward (ty, -tx).
        level = crossed.other - crossed.node == 1
        other_is_high = (level & (points.ty[:count] > 0)) | (~level & (points.tx[:count] < 0))
        sides = np.tile(2 * points.line[:count], 2) + np.concatenate([~other_is_high, other_is_high])
        ends = np.tile(points.end[:count].astype(np.uint8) + points.loose[:count], 2).take(seed)
        side.reshape(-1)[nodes], ended.reshape(-1)[nodes] = sides.take(seed), ends

        # Past an open end there is no intersection to go by, so the line is taken to run straight on.
        past = np.flatnonzero(ends)
        past = past[~beside[nodes[past]]]
        row, col = np.divmod(nodes[past], window.cols)
        off = (ends[past] == 2) | (contours.beyond_frame(window, row, col) > 0)
        row, col, cut = row[off], col[off], seed[past[off]] % count
        x, y = window.local(points.x[cut], points.y[cut])
        side[row, col] = 2 * points.line[cut] + (
            (col - x) * window.stretch * points.ty[cut] > (row - y) * points.tx[cut]
        )
    if coarse is not None and window.scale > 0:
        points = points.join(coarse.points.take(~window.holds(coarse.points.x, coarse.points.y)))
    return Bands(window, points, side, ended), crossed


def limits(contours: CellContours, bands: Bands, tick: Tick, exact: np.ndarray | bool = True) -> tuple[Limit, Limit]:
    """The floor and the ceiling of every node, each taken within the node's own region.

    Only the nodes marked `exact` are worth a search where the quick answer is unsure.
    """
    sides, points = contours.sides, bands.points
    group = sides.rank % GROUPS
    finder = Finder(bands.window, points, group[sides.boundary[::2]].take(points.line), GROUPS)
    side = bands.side.reshape(-1).astype(np.intp)
    nodes = np.arange(len(side))
    is_high = np.arange(len(sides.boundary)) % 2 == 1
    found = []
    for high in (True, False):
        tick()
        keys = sides.boundary[int(high) :: 2].take(points.line)
        boundary = np.where(is_high == high, sides.boundary, sides.across).take(side)
        way = finder.find(nodes, boundary, group.take(boundary), keys, sides.drawn.take(boundary) & exact)
        beyond = np.where((is_high == high) | (sides.farthest == sides.across), -1, sides.farthest).take(side)
        skip = np.flatnonzero(beyond >= 0)
        if len(skip):
            other = finder.find(skip, beyond[skip], group[beyond[skip]], keys, np.broadcast_to(exact, len(side))[skip])
            nearer = other.distance < way.distance[skip]
            way.put(skip[nearer], other.take(nearer))
            boundary[skip[nearer]] = beyond[skip[nearer]]
        found.append(Limit(boundary, contours.boundary_heights.take(boundary), way))
    return found[0], found[1]


def band_of(contours: CellContours, bands: Bands, summit: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper level of each node's band. A summit or a pit has the share `summit` of its band."""
    sides, (own, other) = contours.sides, contours.bands
    other = np.where(sides.drawn[sides.across], other, own + np.float32(summit) * (other - own))
    side = bands.side.astype(np.intp)
    return np.minimum(own, other).take(side), np.maximum(own, other).take(side)
