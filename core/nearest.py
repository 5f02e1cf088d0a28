"""For many nodes at once, the nearest point of one particular line each.

The nearest line of all is often not the one that a node needs, and a distance transform per line
would be too slow. So the lines are dealt into a few groups, neighbours into different ones, and
each group gets one transform. The few nodes that still find a wrong line ask a k-d tree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .columns import Columns
from .lattice import HALO, Lattice

#: Half the length, in nodes, of the piece of line that a site stands for.
REACH = 0.5
#: How far apart, in nodes, the k-d tree keeps the sites of different keys: farther than any map is wide.
APART = 1e7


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
    rows, cols = ndimage.distance_transform_edt(~seeds, (1, stretch), return_distances=False, return_indices=True)
    return rows, cols


def closest_last(distances: np.ndarray) -> np.ndarray:
    """The order in which to write to shared places, so that the closest is what stays."""
    return np.argsort(-distances, kind="stable")


class Finder:
    """The `sites` on a window, each in one of `count` `groups`. With no groups, the tree does it all."""

    def __init__(self, lattice: Lattice, sites: Sites, groups: np.ndarray, count: int) -> None:
        self.lattice, self.sites = lattice, sites
        col, row = lattice.local(sites.x, sites.y)
        self.x, self.y = (col * lattice.stretch).astype(np.float32), row.astype(np.float32)
        self.maps = np.zeros((max(count, 1), lattice.size), np.int32)
        inside = np.flatnonzero(lattice.holds(sites.x, sites.y))
        col, row = col[inside], row[inside]
        order = closest_last((1e5 * ((col - np.rint(col)) ** 2 + (row - np.rint(row)) ** 2) - 3e4).astype(np.int16))
        inside, nodes = inside[order], (np.rint(row) * lattice.cols + np.rint(col)).astype(np.intp)[order]
        self.mapped = np.zeros(len(self.maps), bool)
        for group in range(count):
            mine = groups[inside] == group
            if mine.any():
                seeds = np.full(lattice.size, -1, np.int32)
                seeds[nodes[mine]] = inside[mine]
                rows, cols = spread(seeds.reshape(lattice.shape) >= 0, lattice.stretch)
                seeds.take((rows * lattice.cols + cols).ravel(), out=self.maps[group], mode="clip")
                self.mapped[group] = True

    def find(
        self,
        nodes: np.ndarray,
        wanted: np.ndarray,
        groups: np.ndarray,
        keys: np.ndarray,
        exact: np.ndarray | None = None,
    ) -> Found:
        """For each of `nodes` (flat indices), the nearest site whose entry in `keys` is the one `wanted`."""
        lattice = self.lattice
        count = len(nodes)
        dx, dy = np.zeros((2, count), np.float32)
        found = Found(np.full(count, -1, np.int32), dx, dy, np.full(count, np.inf, np.float32))
        if not len(self.sites):
            return found
        row = (nodes // lattice.cols).astype(np.float32)
        col = (nodes % lattice.cols).astype(np.float32)
        x = col * np.float32(lattice.stretch)
        unsure = np.ones(count, bool)
        if self.mapped.any():
            for start in range(0, count, 1 << 16):
                part = slice(start, start + (1 << 16))
                self._look_up(found, unsure, part, nodes[part], x[part], row[part], wanted[part], groups[part], keys)
        np.copyto(found.site, -1, where=unsure)
        np.copyto(found.distance, np.inf, where=unsure)
        asking = np.flatnonzero(unsure if exact is None else unsure & exact)
        needed, rank = np.unique(wanted[asking], return_inverse=True)
        if len(needed):
            place = np.minimum(np.searchsorted(needed, keys), len(needed) - 1)
            useful = np.flatnonzero(needed[place] == keys)
            known = np.isin(np.arange(len(needed)), place[useful])[rank]
            asking, rank = asking[known], rank[known]
        if len(asking):
            points = np.column_stack([self.x[useful], self.y[useful], place[useful] * APART])
            tree = cKDTree(points, leafsize=24, balanced_tree=False)
            site = useful[tree.query(np.column_stack([x[asking], row[asking], rank * APART]))[1]]
            found.put(asking, self._measure(site, x[asking], row[asking]))
        return found

    def _look_up(
        self,
        found: Found,
        unsure: np.ndarray,
        part: slice,
        nodes: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        wanted: np.ndarray,
        groups: np.ndarray,
        keys: np.ndarray,
    ) -> None:
        lattice, maps = self.lattice, self.maps.reshape(-1)
        base = groups * np.intp(lattice.size)
        site = maps.take(base + nodes).astype(np.intp)
        right = (keys.take(site) == wanted) & self.mapped.take(groups)
        # The transform knows sites only to the nearest node. Slide along the line to the foot of the perpendicular.
        sx, sy, tx, ty = self.x.take(site), self.y.take(site), self.sites.tx.take(site), self.sites.ty.take(site)
        dx, dy = x - sx, y - sy
        along = dx * tx + dy * ty
        foot_col = np.clip(np.rint((sx + along * tx) / lattice.stretch), 0, lattice.cols - 1).astype(np.intp)
        foot_row = np.clip(np.rint(sy + along * ty), 0, lattice.rows - 1).astype(np.intp)
        slid = maps.take(base + foot_row * lattice.cols + foot_col).astype(np.intp)
        closer = (x - self.x.take(slid)) ** 2 + (y - self.y.take(slid)) ** 2 < dx * dx + dy * dy
        site += (slid - site) * (closer & (keys.take(slid) == wanted))
        best = self._measure(site, x, y)
        found.put(part, best)
        # A site beyond the window's edge may be nearer than any within it.
        width, height = (lattice.cols - 1) * lattice.stretch, lattice.rows - 1
        room = np.maximum(
            np.minimum(np.minimum(x, width - x), np.minimum(y, height - y)), HALO * min(lattice.stretch, 1)
        )
        unsure[part] = ~right | (best.distance > room)

    def _measure(self, site: np.ndarray, x: np.ndarray, y: np.ndarray) -> Found:
        tx, ty = self.sites.tx.take(site), self.sites.ty.take(site)
        dx, dy = x - self.x.take(site), y - self.y.take(site)
        along = np.clip(dx * tx + dy * ty, -REACH, REACH)
        dx -= along * tx
        dy -= along * ty
        return Found(site, dx, dy, np.sqrt(dx * dx + dy * dy))
