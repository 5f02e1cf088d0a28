"""For many nodes at once, the nearest point of one particular line each.

The nearest line of all is often not the one that a node needs, and a distance transform per line
would be too slow. So the lines are dealt into a few groups, neighbours into different ones, and
each group gets one transform. Nodes that find a wrong line there, or none nearby, ask a k-d tree.
Which of the two answers does not depend on the window, so tiles agree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..columns import Columns
from .feature_transform import NEARBY, nearby
from .window import Window

#: Half the length, in nodes, of the piece of line that a site stands for.
REACH = 0.65
#: How far apart, in nodes, the k-d tree keeps the sites of different keys: farther than any map is wide.
APART = 1e7
#: Share of a node to which places are rounded.
GRAIN = 2.0**-10
#: Nodes looked up at a time, so that the work stays in the processor's cache.
BATCH = 1 << 16
#: Rounds of `closest`. Each leaves about half of the entries, unless they come in order.
ROUNDS = 4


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


def closest(places: np.ndarray, distances: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` places, the entry of `places` that has the least distance (of equals, the last), or -1."""
    best, places = np.full(size, -1, np.int32), places.astype(np.intp, copy=False)
    # All are written, and those that lost to a farther one try again. That leaves few to be sorted.
    best[places] = np.arange(len(places), dtype=np.int32)
    entries = np.flatnonzero(distances < distances.take(best.take(places)))
    for _ in range(ROUNDS):
        own = places.take(entries)
        best[own] = entries
        entries = entries.compress(distances.take(entries) < distances.take(best.take(own)))
    entries = entries[np.argsort(-distances[entries], kind="stable")]
    best[places[entries]] = entries
    return best


class Finder:
    """The `sites` on a window, each in one of `count` `groups`. The transforms go `reach` nodes far."""

    def __init__(self, window: Window, sites: Sites, groups: np.ndarray, count: int, reach: int = NEARBY) -> None:
        self.window, self.sites = window, sites
        # Whole multiples of the grain are exact in single precision, so that every window measures alike.
        col, row = (np.rint(place / GRAIN) * GRAIN for place in window.local(sites.x, sites.y))
        self.x, self.y = col.astype(np.float32), row.astype(np.float32)
        inside = np.flatnonzero(window.holds(sites.x, sites.y)) if count else np.empty(0, np.intp)
        col, row = self.x.take(inside), self.y.take(inside)
        node_col, node_row = np.floor(col + 0.5), np.floor(row + 0.5)
        places = (groups.take(inside).astype(np.intp) * window.rows + node_row.astype(np.intp)) * window.cols
        places += node_col.astype(np.intp)
        best = closest(places, (col - node_col) ** 2 + (row - node_row) ** 2, count * window.size)
        self.maps = np.append(inside, -1).astype(np.int32).take(best).reshape(count, window.size)
        for seeds in self.maps:
            place, reached = nearby(seeds.reshape(window.shape) >= 0, window.stretch, reach)
            seeds[:] = (seeds.take(place, mode="clip") + 1) * reached - 1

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
        row = nodes.astype(np.int32) // self.window.cols
        x, y = (nodes - row * self.window.cols).astype(np.float32), row.astype(np.float32)
        if len(self.maps):
            places = groups * np.intp(self.window.size) + nodes
            for start in range(0, len(nodes), BATCH):
                part = slice(start, start + BATCH)
                found.put(part, self._look_up(places[part], x[part], y[part], wanted[part], keys))
        asking = np.flatnonzero((found.site < 0) & exact)
        if len(asking):
            needed, rank = np.unique(wanted[asking], return_inverse=True)
            # Sites come line by line, so each run of one key is looked up once.
            runs = np.flatnonzero(np.diff(keys, prepend=-1))
            place = np.minimum(np.searchsorted(needed, keys[runs]), len(needed) - 1)
            place = np.repeat(place, np.diff(runs, append=len(keys)))
            useful = np.flatnonzero(needed.take(place) == keys)
            known = np.bincount(place[useful], minlength=len(needed))[rank] > 0
            asking, rank = asking[known], rank[known]
        if len(asking):
            ground = np.array([self.window.stretch, 1, APART])
            points = np.column_stack([self.x[useful], self.y[useful], place[useful]]) * ground
            tree = cKDTree(points, leafsize=24, balanced_tree=False, compact_nodes=False)
            site = useful[tree.query(np.column_stack([x[asking], y[asking], rank]) * ground)[1]]
            found.put(asking, self._measure(site, x[asking], y[asking]))
        return found

    def _look_up(self, places: np.ndarray, x: np.ndarray, y: np.ndarray, wanted: np.ndarray, keys: np.ndarray) -> Found:
        window = self.window
        site = self.maps.take(places).astype(np.intp)
        wrong = (site < 0) | (keys.take(site) != wanted)
        # The transform knows sites only to the nearest node. Slide along the line to the foot of the perpendicular.
        (dx, dy), tx, ty = self._from(site, x, y), self.sites.tx.take(site), self.sites.ty.take(site)
        along = dx * tx + dy * ty
        foot = np.rint(along * ty - dy).astype(np.intp) * window.cols
        foot += np.rint((along * tx - dx) / window.stretch).astype(np.intp)
        slid = self.maps.take(places + foot, mode="clip").astype(np.intp)
        slid_dx, slid_dy = self._from(slid, x, y)
        closer = slid_dx * slid_dx + slid_dy * slid_dy < dx * dx + dy * dy
        site += (slid - site) * (closer & (slid >= 0) & (keys.take(slid) == wanted))
        best = self._measure(site, x, y)
        best.site[wrong], best.distance[wrong] = -1, np.inf
        return best

    def _from(self, site: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (x - self.x.take(site)) * self.window.stretch, y - self.y.take(site)

    def _measure(self, site: np.ndarray, x: np.ndarray, y: np.ndarray) -> Found:
        tx, ty = self.sites.tx.take(site), self.sites.ty.take(site)
        dx, dy = self._from(site, x, y)
        along = np.minimum(np.maximum(dx * tx + dy * ty, -REACH), REACH)
        dx -= along * tx
        dy -= along * ty
        return Found(site, dx, dy, np.sqrt(dx * dx + dy * dy))
