"""Distance transforms: for many nodes at once, the nearest point of one particular line each.

The nearest line of all is often not the one that a node needs, and a distance transform for each line would be too
slow. So the lines are dealt into a few groups, neighbours into different ones, and each group gets one feature
transform, which tells each node its nearest point. Nodes that find a wrong line there, or none nearby, ask a k-d tree.
Whether the transform or the tree answers for a node does not depend on the window, so tiles agree.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..columns import Columns, argmin_by_group
from .window import Window

#: How far, in nodes, `nearby_seed` can look. It packs a squared distance (up to 2 * 22² + 1, in 10 bits) and the number
#: of a step (up to 44, in 6 bits) into 16 bits.
TRANSFORM_REACH = 22
#: The low bits, which hold the step's number.
STEP_BITS = 6
#: Half the length, in nodes, of the piece of line that a site stands for.
SITE_HALF_LENGTH = 0.65
#: How far apart, in nodes, the k-d tree keeps the sites of different keys: farther than any map is wide.
KEY_DISTANCE = 1e7
#: Share of a node to which sites are rounded. Its multiples are exact in single precision, so all tiles agree.
SITE_PRECISION = 2.0**-10
#: Nodes looked up at a time, so that the work stays in the processor's cache.
LOOKUP_BATCH = 1 << 16


@dataclass(frozen=True, eq=False)
class Sites(Columns):
    """Points on lines, from which distances are measured."""

    #: Places, in cells.
    x: np.ndarray
    y: np.ndarray
    #: The line's unit direction on the ground, or 0 for a lone point.
    tx: np.ndarray
    ty: np.ndarray


@dataclass(frozen=True, eq=False)
class NearestSites(Columns):
    """The nearest site of each of some nodes."""

    #: Its index, or -1 if none was found.
    site: np.ndarray
    #: The vector from there to the node, in nodes on the ground, and its length, which is infinite without a site.
    dx: np.ndarray
    dy: np.ndarray
    distance: np.ndarray

    @classmethod
    def none(cls, count: int) -> NearestSites:
        dx, dy = np.zeros((2, count), np.float32)
        return cls(np.full(count, -1, np.int32), dx, dy, np.full(count, np.inf, np.float32))


class SiteFinder:
    """Finds the nearest of the `sites` on a window. Each site is in one of `count` `groups`.

    The groups' transforms go `reach` nodes far. With a `count` of 0 there are none, and only the k-d tree is asked.
    """

    def __init__(
        self, window: Window, sites: Sites, groups: np.ndarray, count: int, reach: int = TRANSFORM_REACH
    ) -> None:
        self._window, self._sites = window, sites
        self._x, self._y = (
            (np.rint(place / SITE_PRECISION) * SITE_PRECISION).astype(np.float32)
            for place in window.local(sites.x, sites.y)
        )
        self._transforms = self._feature_transforms(groups, count, reach)

    def find(
        self,
        nodes: np.ndarray,
        wanted: np.ndarray,
        groups: np.ndarray,
        keys: np.ndarray,
        exact: np.ndarray | bool = True,
    ) -> NearestSites:
        """For each of `nodes` (flat indices), the nearest site whose entry in `keys` is the one `wanted`.

        `groups` says, for each node, in which group those sites are. A node that is not marked `exact` goes without a
        site unless that group's transform has the answer.
        """
        if not len(self._sites) or not len(nodes):
            return NearestSites.none(len(nodes))
        row = nodes.astype(np.int32) // self._window.cols
        x, y = (nodes - row * self._window.cols).astype(np.float32), row.astype(np.float32)
        if len(self._transforms):
            entries = groups * np.intp(self._window.size) + nodes
            batches = (slice(start, start + LOOKUP_BATCH) for start in range(0, len(nodes), LOOKUP_BATCH))
            first, *rest = (self._look_up(entries[part], x[part], y[part], wanted[part], keys) for part in batches)
            found = first.join(*rest)
        else:
            found = NearestSites.none(len(nodes))

        unanswered = np.flatnonzero((found.site < 0) & exact)
        if not len(unanswered):
            return found
        site = self._search_tree(x[unanswered], y[unanswered], wanted[unanswered], keys)
        answered = unanswered[site >= 0]
        return found.replaced(answered, self._measured(site[site >= 0], x[answered], y[answered]))

    def _feature_transforms(self, groups: np.ndarray, count: int, reach: int) -> np.ndarray:
        """For each group, a flat array with the nearest of its sites to each node, or -1 beyond `reach`."""
        window = self._window
        inside = np.flatnonzero(window.holds(self._sites.x, self._sites.y)) if count else np.empty(0, np.intp)
        # In each group, a node is the seed of the closest of the sites that it is the nearest node to.
        col, row = self._x.take(inside), self._y.take(inside)
        node_col, node_row = np.floor(col + 0.5), np.floor(row + 0.5)
        entries = (groups.take(inside).astype(np.intp) * window.rows + node_row.astype(np.intp)) * window.cols
        entries += node_col.astype(np.intp)
        best = argmin_by_group(entries, (col - node_col) ** 2 + (row - node_row) ** 2, count * window.size)
        transforms = np.append(inside, -1).astype(np.int32).take(best).reshape(count, window.size)
        for site in transforms:
            seed, reached = nearby_seed(site.reshape(window.shape) >= 0, window.stretch, reach)
            site[:] = (site.take(seed, mode="clip") + 1) * reached - 1
        return np.asarray(transforms)

    def _look_up(
        self, entries: np.ndarray, x: np.ndarray, y: np.ndarray, wanted: np.ndarray, keys: np.ndarray
    ) -> NearestSites:
        """What the transforms have at `entries`, for the nodes at `x` and `y`, if it has the key `wanted`."""
        window = self._window
        site = self._transforms.take(entries).astype(np.intp)
        wrong = (site < 0) | (keys.take(site) != wanted)
        # The transform knows sites only to the nearest node. Slide along the line to the foot of the perpendicular.
        dx, dy = self._vectors_from(site, x, y)
        tx, ty = self._sites.tx.take(site), self._sites.ty.take(site)
        along = dx * tx + dy * ty
        to_foot = np.rint(along * ty - dy).astype(np.intp) * window.cols
        to_foot += np.rint((along * tx - dx) / window.stretch).astype(np.intp)
        at_foot = self._transforms.take(entries + to_foot, mode="clip").astype(np.intp)
        foot_dx, foot_dy = self._vectors_from(at_foot, x, y)
        closer = foot_dx * foot_dx + foot_dy * foot_dy < dx * dx + dy * dy
        site += (at_foot - site) * (closer & (at_foot >= 0) & (keys.take(at_foot) == wanted))
        return self._measured(site, x, y, wrong)

    def _search_tree(self, x: np.ndarray, y: np.ndarray, wanted: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """For the nodes at `x` and `y`, the nearest site with the key `wanted`, or -1 if no site has that key.

        One tree serves all keys: it has a third axis, on which each key that is needed has its own distant plane.
        """
        needed, plane_of_node = np.unique(wanted, return_inverse=True)
        # Sites come line by line, so each run of one key is looked up once.
        runs = np.flatnonzero(np.diff(keys, prepend=-1))
        plane_of_run = np.minimum(np.searchsorted(needed, keys[runs]), len(needed) - 1)
        plane_of_site = np.repeat(plane_of_run, np.diff(runs, append=len(keys)))
        useful = np.flatnonzero(needed.take(plane_of_site) == keys)
        has_sites = np.bincount(plane_of_site[useful], minlength=len(needed))[plane_of_node] > 0

        site = np.full(len(wanted), -1)
        if has_sites.any():
            to_ground = np.array([self._window.stretch, 1, KEY_DISTANCE])
            points = np.column_stack([self._x[useful], self._y[useful], plane_of_site[useful]]) * to_ground
            tree = cKDTree(points, leafsize=24, balanced_tree=False, compact_nodes=False)
            site[has_sites] = useful[tree.query(np.column_stack([x, y, plane_of_node])[has_sites] * to_ground)[1]]
        return site

    def _vectors_from(self, site: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (x - self._x.take(site)) * self._window.stretch, y - self._y.take(site)

    def _measured(
        self, site: np.ndarray, x: np.ndarray, y: np.ndarray, wrong: np.ndarray | None = None
    ) -> NearestSites:
        """The vectors to `x` and `y` from the piece of line that each `site` stands for. `wrong` ones count as none."""
        tx, ty = self._sites.tx.take(site), self._sites.ty.take(site)
        dx, dy = self._vectors_from(site, x, y)
        along = np.minimum(np.maximum(dx * tx + dy * ty, -SITE_HALF_LENGTH), SITE_HALF_LENGTH)
        dx -= along * tx
        dy -= along * ty
        site, distance = site.astype(np.int32), np.sqrt(dx * dx + dy * dy)
        if wrong is not None:
            site[wrong], distance[wrong] = -1, np.inf
        return NearestSites(site, *(values.astype(np.float32, copy=False) for values in (dx, dy, distance)))


def nearest_seed(seeds: np.ndarray, stretch: float) -> np.ndarray:
    """The feature transform: for each node, the flat index of the nearest true node of `seeds`. One must be true."""
    rows, cols = ndimage.distance_transform_edt(~seeds, (1, stretch), return_distances=False, return_indices=True)
    return np.asarray(rows * np.intp(seeds.shape[1]) + cols).reshape(-1)


def nearby_seed(seeds: np.ndarray, stretch: float, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """As `nearest_seed` for the nodes within `reach` of a seed, and which nodes those are. Other indices mean nothing.

    It is several times quicker than scipy's transform. A squared distance is a sum of two squares, so it is found by an
    erosion with a parabola down the columns, and then along the rows. Each 16-bit number holds a squared distance in
    its high bits, and in its low bits the number of the step that gave it, so one minimum finds both.
    A `stretch` above 1 is taken as 1.
    """
    rows, cols = seeds.shape
    # The rows are padded, so that no step along one reaches the next.
    wide = cols + reach
    size = rows * wide
    unreached = (reach * reach + 1) << STEP_BITS
    step_mask = np.uint16((1 << STEP_BITS) - 1)

    def eroded(field: np.ndarray, start: int, stride: int, unit: float) -> np.ndarray:
        best, trial = np.full(size, unreached, np.uint16), np.empty(size, np.uint16)
        for number, step in enumerate(range(-reach, reach + 1)):
            # However narrow the cells, each step must cost more, or a seed could lose to one behind a line.
            cost = max(round((step * unit) ** 2), abs(step))
            np.add(field[start + step * stride :][:size], np.uint16(cost << STEP_BITS | number), out=trial)
            np.minimum(best, trial, out=best)
        return best

    def unpadded(field: np.ndarray) -> np.ndarray:
        return field.reshape(rows, wide)[:, :cols].reshape(-1)

    padded = np.full((rows + 2 * reach, wide), unreached, np.uint16)
    np.copyto(padded[reach:-reach, :cols], 0, where=seeds)
    down = eroded(padded.reshape(-1), reach * wide, wide, 1.0)
    along = unpadded(eroded(np.pad(down & ~step_mask, reach, constant_values=unreached), reach, 1, min(stretch, 1.0)))

    # From each node, go along its row to the seed's column, and then up or down that column to the seed.
    seed = np.arange(rows * cols) + (along & step_mask) - reach
    seed += ((unpadded(down) & step_mask).take(seed, mode="clip").astype(np.int32) - reach) * cols
    return seed, along < (int((reach * min(stretch, 1.0)) ** 2) << STEP_BITS)
