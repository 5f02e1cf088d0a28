"""For many nodes at once, the nearest point of one particular line each.

The nearest line of all is often not the one that a node needs, and a distance transform per line
would be too slow. So the lines are dealt into a few groups, neighbours into different ones, and
each group gets one transform. The few nodes that still find a wrong line ask a k-d tree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .columns import Columns
from .lattice import HALO, Lattice
from .spreading import NEARBY, nearby, nearest

#: Half the length, in nodes, of the piece of line that a site stands for.
REACH = 0.65
#: How far apart, in nodes, the k-d tree keeps the sites of different keys: farther than any map is wide.
APART = 1e7
#: A whole transform costs as much as asking the tree for this share of the nodes.
WORTH_A_TRANSFORM = 0.04
#: Nodes looked up at a time, so that the work stays in the processor's cache.
BATCH = 1 << 15


@dataclass(frozen=True, eq=False)
class Sites(Columns):
    """Points on lines, in cells, with the lines' unit direction on the ground (zero for a lone point)."""

    x: np.ndarray
    y: np.ndarray
    tx: np.ndarray
    ty: np.ndarray


@dataclass(frozen=True, eq=False)
class Found(Columns):
    """For each node, its site (-1 for none), and the way from there to the node, in nodes on the ground."""

    site: np.ndarray
    dx: np.ndarray
    dy: np.ndarray
    distance: np.ndarray

    def put(self, where: np.ndarray | slice, other: Found) -> None:
        """Overwrite the entries at `where`."""
        self.site[where], self.distance[where] = other.site, other.distance
        self.dx[where], self.dy[where] = other.dx, other.dy


def spread(seeds: np.ndarray, stretch: float) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the nearest true cell of `seeds`, for every cell."""
    return np.divmod(nearest(seeds, stretch).reshape(seeds.shape), seeds.shape[1])


def closest_last(distances: np.ndarray) -> np.ndarray:
    """The order in which to write to shared places, so that the closest is what stays. No distance is over 1."""
    return np.argsort(~(distances * 65535).astype(np.uint16), kind="stable")


class Finder:
    """The `sites` on a window, each in one of `count` `groups`. Most nodes find theirs within `reach` nodes."""

    def __init__(self, lattice: Lattice, sites: Sites, groups: np.ndarray, count: int, reach: int = NEARBY) -> None:
        self.lattice, self.sites = lattice, sites
        col, row = lattice.local(sites.x, sites.y)
        self.x, self.y = (col * lattice.stretch).astype(np.float32), row.astype(np.float32)
        self.seeds, self.maps = np.full((2, count, lattice.size), -1, np.int32)
        inside = np.flatnonzero(lattice.holds(sites.x, sites.y)) if count else np.empty(0, np.intp)
        col, row = col[inside], row[inside]
        order = closest_last((col - np.rint(col)) ** 2 + (row - np.rint(row)) ** 2)
        inside, nodes = inside[order], (np.rint(row) * lattice.cols + np.rint(col)).astype(np.intp)[order]
        self.seeds[groups[inside], nodes] = inside
        #: The groups whose maps still have holes, farther than `reach` from their sites.
        self.unfinished = set(np.unique(groups[inside]).tolist())
        for group in self.unfinished:
            seeds = self.seeds[group]
            place, reached = nearby(seeds.reshape(lattice.shape) >= 0, lattice.stretch, reach)
            np.copyto(self.maps[group], seeds.take(place, mode="clip"), where=reached)

    def find(
        self,
        nodes: np.ndarray,
        wanted: np.ndarray,
        groups: np.ndarray,
        keys: np.ndarray,
        exact: np.ndarray | bool = True,
    ) -> Found:
        """For each of `nodes` (flat indices), the nearest site whose entry in `keys` is the one `wanted`.

        Nodes not marked `exact` go without, unless the transform of their group has the answer.
        """
        dx, dy = np.zeros((2, len(nodes)), np.float32)
        found = Found(np.full(len(nodes), -1, np.int32), dx, dy, np.full(len(nodes), np.inf, np.float32))
        if not len(self.sites):
            return found
        row, col = np.divmod(nodes.astype(np.int32), self.lattice.cols)
        x, y = col.astype(np.float32) * self.lattice.stretch, row.astype(np.float32)
        if len(self.maps):
            places = groups * np.intp(self.lattice.size) + nodes
            self._finish(groups[(self.maps.take(places) < 0) & exact])
            for start in range(0, len(nodes), BATCH):
                part = slice(start, start + BATCH)
                found.put(part, self._look_up(places[part], nodes[part], x[part], y[part], wanted[part], keys))
        asking = np.flatnonzero((found.site < 0) & exact)
        if len(asking):
            needed, rank = np.unique(wanted[asking], return_inverse=True)
            place = np.minimum(np.searchsorted(needed, keys), len(needed) - 1)
            useful = np.flatnonzero(needed[place] == keys)
            known = np.bincount(place[useful], minlength=len(needed))[rank] > 0
            asking, rank = asking[known], rank[known]
        if len(asking):
            points = np.column_stack([self.x[useful], self.y[useful], place[useful] * APART])
            tree = cKDTree(points, leafsize=24, balanced_tree=False, compact_nodes=False)
            site = useful[tree.query(np.column_stack([x[asking], y[asking], rank * APART]))[1]]
            found.put(asking, self._measure(site, x[asking], y[asking]))
        return found

    def _finish(self, groups: np.ndarray) -> None:
        """Fill the holes in the maps that many nodes, whose `groups` are given, have fallen into."""
        many = np.flatnonzero(np.bincount(groups) > WORTH_A_TRANSFORM * self.lattice.size)
        for group in self.unfinished & set(many.tolist()):
            seeds = self.seeds[group]
            place = nearest(seeds.reshape(self.lattice.shape) >= 0, self.lattice.stretch)
            np.copyto(self.maps[group], seeds.take(place), where=self.maps[group] < 0)
            self.unfinished.remove(group)

    def _look_up(
        self, places: np.ndarray, nodes: np.ndarray, x: np.ndarray, y: np.ndarray, wanted: np.ndarray, keys: np.ndarray
    ) -> Found:
        lattice = self.lattice
        site = self.maps.take(places).astype(np.intp)
        wrong = (site < 0) | (keys.take(site) != wanted)
        # The transform knows sites only to the nearest node. Slide along the line to the foot of the perpendicular.
        sx, sy, tx, ty = self.x.take(site), self.y.take(site), self.sites.tx.take(site), self.sites.ty.take(site)
        dx, dy = x - sx, y - sy
        along = dx * tx + dy * ty
        foot = np.rint(sy + along * ty).astype(np.intp) * lattice.cols
        foot += np.rint((sx + along * tx) / lattice.stretch).astype(np.intp)
        slid = self.maps.take(places - nodes + foot, mode="clip").astype(np.intp)
        closer = (x - self.x.take(slid)) ** 2 + (y - self.y.take(slid)) ** 2 < dx * dx + dy * dy
        site += (slid - site) * (closer & (slid >= 0) & (keys.take(slid) == wanted))
        best = self._measure(site, x, y)
        # A site beyond the window's edge may be nearer than any within it. In the halo, that is let be.
        far = np.flatnonzero(best.distance > HALO * min(lattice.stretch, 1))
        width, height = (lattice.cols - 1) * lattice.stretch, lattice.rows - 1
        wrong[far] |= best.distance[far] > np.min([x[far], width - x[far], y[far], height - y[far]], axis=0)
        best.site[wrong], best.distance[wrong] = -1, np.inf
        return best

    def _measure(self, site: np.ndarray, x: np.ndarray, y: np.ndarray) -> Found:
        tx, ty = self.sites.tx.take(site), self.sites.ty.take(site)
        dx, dy = x - self.x.take(site), y - self.y.take(site)
        along = np.minimum(np.maximum(dx * tx + dy * ty, -REACH), REACH)
        dx -= along * tx
        dy -= along * ty
        return Found(site, dx, dy, np.sqrt(dx * dx + dy * dy))
