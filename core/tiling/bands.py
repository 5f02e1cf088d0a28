"""The band that each node lies in, and how far it is from the band's two contours."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Tick
from .cuts import EdgeCuts
from .drawing import Cuts, Drawing
from .lattice import Lattice
from .nearest import Finder, Found, closest
from .spreading import nearby, nearest

#: Groups that the levels are dealt into. With four, a node finds a wrong line only beside much steeper ground.
GROUPS = 4
#: Nodes from a contour within which a scale finds the sides itself. Beyond, they are those of the scale above.
OWN_SIDE = 10


@dataclass(frozen=True, eq=False)
class Bands:
    """What a window knows of the contours.

    cuts: its own, followed by those of coarser scales beyond its edge: a view of the whole map.
    side: of each node, the nearest side of a contour (see `Sides`).
    ended: 1 where that contour just ends at the map's frame, 2 where it ends inside the map.
    """

    lattice: Lattice
    cuts: Cuts
    side: np.ndarray
    ended: np.ndarray

    def part(self, drawing: Drawing, lattice: Lattice) -> Bands:
        """What a tile needs: the nodes of `lattice`, and the cuts of the regions that reach into it."""
        side, ended = self.lattice.crop(self.side, lattice), self.lattice.crop(self.ended, lattice)
        needed = rims_in_play(drawing, side)[drawing.sides.rim].reshape(-1, 2).any(axis=1)
        return Bands(lattice, self.cuts.take(needed[self.cuts.line]), side, ended)


@dataclass(frozen=True, eq=False)
class Limit:
    """Each node's floor or ceiling: the `rim`, its `height` and the way from it, infinite if it is not drawn."""

    rim: np.ndarray
    height: np.ndarray
    way: Found


def rims_in_play(drawing: Drawing, side: np.ndarray) -> np.ndarray:
    """Whether each rim bounds a band of the nodes with `side`, or a band beside the lines of `drawing`."""
    sides = drawing.sides
    present = np.zeros(len(sides.rim), bool)
    present[side] = True
    lines = drawing.vertices.line
    present.reshape(-1, 2)[lines[np.diff(lines, prepend=-1) != 0]] = True
    rims = np.zeros(len(sides.rank) + 1, bool)
    rims[sides.rim[present]] = rims[sides.across[present]] = rims[sides.beyond[present]] = True
    return rims[:-1]


def bands_on(drawing: Drawing, lattice: Lattice, coarse: Bands | None) -> tuple[Bands, EdgeCuts]:
    """A node with a cut on one of its edges lies on that side of it. Any other is like the nearest such node.

    The crossings are those of the window's own cuts, in the same order.
    """
    crossed, cuts = drawing.cut(lattice)
    if coarse is None:
        side = np.full(lattice.shape, 2 * cuts.line[0] if len(cuts) else 0, np.int32)
        ended = np.zeros(lattice.shape, np.uint8)
    else:
        side, ended = (coarse.lattice.refine(field, lattice, order=0) for field in (coarse.side, coarse.ended))
    count = len(crossed)
    if count:
        # Each cut is seen from two nodes: number k from its `node`, and number count + k from its `other`.
        gaps = np.append(crossed.share, 1 - crossed.share)
        seeds = closest(np.append(crossed.node, crossed.other), gaps, lattice.size)
        beside = seeds >= 0
        if coarse is not None and lattice.scale == 0:
            # Two nodes from a cut, no line can part a node from the coarser one that it took its side from.
            for shift in (1, -1, lattice.cols, -lattice.cols):
                free = np.flatnonzero(np.roll(beside, shift) & ~beside)
                seeds[free] = seeds.take(free - shift, mode="wrap")
            nodes = np.flatnonzero(seeds >= 0)
            seed = seeds.take(nodes)
        elif coarse is not None:
            place, reached = nearby(beside.reshape(lattice.shape), lattice.stretch, OWN_SIDE)
            nodes = np.flatnonzero(reached)
            seed = seeds.take(place.take(nodes))
        else:
            nodes, seed = np.arange(lattice.size), seeds.take(nearest(beside.reshape(lattice.shape), lattice.stretch))
        # The high side is the left one on the map, and y runs south: it lies toward (ty, -tx).
        level = crossed.other - crossed.node == 1
        other_is_high = (level & (cuts.ty[:count] > 0)) | (~level & (cuts.tx[:count] < 0))
        sides = np.tile(2 * cuts.line[:count], 2) + np.concatenate([~other_is_high, other_is_high])
        ends = np.tile(cuts.end[:count].astype(np.uint8) + cuts.loose[:count], 2).take(seed)
        side.reshape(-1)[nodes], ended.reshape(-1)[nodes] = sides.take(seed), ends

        # Past an open end there is no cut to go by, so the line is taken to run straight on.
        past = np.flatnonzero(ends)
        past = past[~beside[nodes[past]]]
        row, col = np.divmod(nodes[past], lattice.cols)
        off = (ends[past] == 2) | (drawing.beyond_frame(lattice, row, col) > 0)
        row, col, cut = row[off], col[off], seed[past[off]] % count
        x, y = lattice.local(cuts.x[cut], cuts.y[cut])
        side[row, col] = 2 * cuts.line[cut] + ((col - x) * lattice.stretch * cuts.ty[cut] > (row - y) * cuts.tx[cut])
    if coarse is not None and lattice.scale > 0:
        cuts = cuts.join(coarse.cuts.take(~lattice.holds(coarse.cuts.x, coarse.cuts.y)))
    return Bands(lattice, cuts, side, ended), crossed


def limits(drawing: Drawing, bands: Bands, tick: Tick, exact: np.ndarray | bool = True) -> tuple[Limit, Limit]:
    """The floor and the ceiling of every node, each taken within the node's own region.

    Only the nodes marked `exact` are worth a search where the quick answer is unsure.
    """
    sides, cuts = drawing.sides, bands.cuts
    group = sides.rank % GROUPS
    finder = Finder(bands.lattice, cuts, group[sides.rim[::2]].take(cuts.line), GROUPS)
    side = bands.side.reshape(-1).astype(np.intp)
    nodes = np.arange(len(side))
    is_high = np.arange(len(sides.rim)) % 2 == 1
    found = []
    for high in (True, False):
        tick()
        keys = sides.rim[int(high) :: 2].take(cuts.line)
        rim = np.where(is_high == high, sides.rim, sides.across).take(side)
        way = finder.find(nodes, rim, group.take(rim), keys, sides.drawn.take(rim) & exact)
        beyond = np.where(is_high == high, -1, sides.beyond).take(side)
        skip = np.flatnonzero(beyond >= 0)
        if len(skip):
            other = finder.find(skip, beyond[skip], group[beyond[skip]], keys, np.broadcast_to(exact, len(side))[skip])
            nearer = other.distance < way.distance[skip]
            way.put(skip[nearer], other.take(nearer))
            rim[skip[nearer]] = beyond[skip[nearer]]
        found.append(Limit(rim, drawing.rim_heights().take(rim), way))
    return found[0], found[1]


def band_of(drawing: Drawing, bands: Bands, summit: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper level of each node's band. A summit or a pit has the share `summit` of its band."""
    sides, heights = drawing.sides, drawing.rim_heights()
    own, other = heights[sides.rim], heights[np.where(sides.beyond >= 0, sides.beyond, sides.across)]
    other = np.where(sides.drawn[sides.across], other, own + np.float32(summit) * (other - own))
    side = bands.side.astype(np.intp)
    return np.minimum(own, other).take(side), np.maximum(own, other).take(side)
