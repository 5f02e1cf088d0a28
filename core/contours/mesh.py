"""A Delaunay triangulation of points along the contours and round their bounding box, the *frame*.

`footprint` judges its triangles. All is on a plane, and near the origin, as Qhull loses precision far from it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from ..columns import pair_keys
from ..geometry.lines import Contours, Lines, on_plane, ranges
from ..geometry.stations import densify, even_stations, interpolate_at
from .spacing import Spacing

#: Points on the lines, at least. A large map has one for each mean spacing along them.
FEWEST_POINTS = 4_000
#: From so many points on, those deep inside the map are thinned to one in a block of so many steps a side.
THINNED_FROM, BLOCK_STEPS = 30_000, 4
#: Blocks from the blank ground within which all points are kept.
DETAILED_BLOCKS = 3
#: Points round the frame.
FRAME_POINTS = 200
#: Spacings from a side of the frame within which ends lie in a row, as where a sheet's edge cut them off.
IN_ROW = 0.03
#: A triangle is wide if a side is longer than this many local spacings: more than one missing contour explains.
WIDE = 3.0
#: Steps within which two points are neighbours, and nothing passes between them.
NEIGHBOURING_STEPS = 1.5


@dataclass(frozen=True, eq=False)
class Mesh:
    """The points on the lines come first, in their order, and then the frame's."""

    #: The lines, and their mean spacing.
    lines: Contours
    mean_spacing: float
    #: The distance between the points along a line, at most.
    step: float
    xy: np.ndarray
    #: Where each was triangulated. The frame's points are moved far out, so that they take no ground from a band.
    meshed_xy: np.ndarray
    #: For each point, its line, or -1 on the frame; whether that line ends there; and whether at a sheet's edge.
    line: np.ndarray
    is_end: np.ndarray
    in_row: np.ndarray
    #: For each triangle, its three points, and the triangle opposite each of those, or -1.
    corners: np.ndarray
    neighbours: np.ndarray
    #: For each point, the local spacing, but at least a step. On the frame it is over twice the way to the lines.
    spacing: np.ndarray
    #: For each triangle, whether it lies deep inside a large map, where the points are thinned out.
    deep: np.ndarray

    @classmethod
    def of(cls, local: Spacing, in_full: np.ndarray) -> Mesh:
        """The mesh of the lines of `local`, from their south-west corner. Those `in_full` keep all their vertices."""
        lines, step = on_plane(local.lines, local.stretch), local.step_for(1, FEWEST_POINTS)
        origin = np.array(lines.bounds[:2])
        lines = replace(lines, xy=lines.xy - origin)
        stations = np.union1d(even_stations(lines, step, 1), ranges(lines.starts[:-1][in_full], lines.counts[in_full]))
        points = interpolate_at(lines.xy, stations)
        line = np.searchsorted(lines.starts, stations, "right") - 1
        is_end = ((stations == lines.starts[line]) | (stations == lines.starts[line + 1] - 1)) & ~lines.closed[line]
        is_deep, kept = _thinned(points, step)
        kept |= is_end | in_full[line]
        points, line, is_end, is_deep = (values[kept] for values in (points, line, is_end, is_deep))

        # The frame lies a hair outside the bounds, so that it has an area.
        west, south, east, north = box = np.add(lines.bounds, np.array([-1, -1, 1, 1]) * step / 1000)
        size = east - west + north - south
        ring = np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
        frame = densify(Lines(ring, np.array([0, 5]), np.zeros(1, int)), 2 * size / FRAME_POINTS).xy[:-1]
        spacing = local.at((np.vstack([points, frame]) + origin) / (local.stretch, 1))

        # Four columns are for the frame's four sides. A row of ends is made straight, or slivers would run along it.
        ends = np.flatnonzero(is_end)
        by_side = np.abs(np.tile(points[ends], 2) - box) < IN_ROW * np.maximum(spacing[ends], local.mean)[:, None]
        end, side = np.nonzero(by_side & (by_side.sum(axis=0) > 1))
        points[ends[end], side % 2] = box[side]

        outward = (np.tile(frame, 2) == box) @ np.array([(-1, 0), (0, -1), (1, 0), (0, 1)])
        meshed_xy = np.vstack([points, frame + size * outward / np.hypot(*outward.T)[:, None]])
        delaunay = Delaunay(meshed_xy)
        return cls(
            lines=lines,
            mean_spacing=local.mean,
            step=step,
            xy=np.vstack([points, frame]),
            meshed_xy=meshed_xy,
            line=np.append(line, np.full(len(frame), -1)),
            is_end=np.append(is_end, np.zeros(len(frame), bool)),
            in_row=np.isin(np.arange(len(meshed_xy)), ends[end]),
            corners=delaunay.simplices,
            neighbours=delaunay.neighbors,
            spacing=np.maximum(spacing, step),
            deep=np.append(is_deep, np.zeros(len(frame), bool))[delaunay.simplices].any(axis=1),
        )

    @property
    def edges(self) -> np.ndarray:
        """Shape (2, triangles, 3): the two ends of the edge opposite each corner."""
        return np.array([np.roll(self.corners, -1, axis=1), np.roll(self.corners, 1, axis=1)])

    @cached_property
    def edge_lengths(self) -> np.ndarray:
        one, other = self.xy.view(complex)[self.edges, 0]
        return np.asarray(np.abs(one - other))

    @cached_property
    def on_frame(self) -> np.ndarray:
        """Whether each triangle touches the frame."""
        return np.asarray((self.line[self.corners] < 0).any(axis=1))

    @cached_property
    def wide(self) -> np.ndarray:
        """Whether each triangle is wide for the closest lines at it. On the frame, only half of it is seen."""
        spacing = self.spacing[self.corners]
        on_frame = np.where(self.line[self.corners] < 0, spacing, 0).max(axis=1) - spacing.min(axis=1)
        return np.asarray(np.where(self.on_frame, on_frame, self.edge_lengths.max(axis=1)) > WIDE * spacing.min(axis=1))

    def circumcircles(self, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centres, as rows of (x, y), and the radii of the empty circles through the corners of the `triangles`."""
        first, second, third = self.meshed_xy.view(complex)[self.corners[triangles].T, 0]
        one, other = second - first, third - first
        twice_area = np.maximum((one.conj() * other).imag, 1e-9 * self.step**2)
        to_centre = (np.abs(one) ** 2 * other - np.abs(other) ** 2 * one) / (2j * twice_area)
        return np.column_stack([(first + to_centre).real, (first + to_centre).imag]), np.abs(to_centre)

    def to_frame(self, xy: np.ndarray) -> np.ndarray:
        """How far each row of (x, y) lies within the frame."""
        return np.asarray(np.minimum(xy, self.xy.max(axis=0) - xy).min(axis=1))

    def probes(self, triangles: np.ndarray) -> np.ndarray:
        """A point in each of the `triangles`: its middle, or for one on the frame, a point beside its lines."""
        corners = self.corners[triangles]
        xy, on_line = self.meshed_xy.view(complex)[corners, 0], self.line[corners] >= 0
        base = (xy * on_line).sum(axis=1) / np.maximum(on_line.sum(axis=1), 1)
        way = xy.mean(axis=1) - base
        probes = base + way / np.maximum(np.abs(way) / (self.spacing[corners].min(axis=1) / 2), 1)
        return np.column_stack([probes.real, probes.imag])

    def pieces(self, among: np.ndarray, outside: np.ndarray | None = None) -> np.ndarray:
        """A label for each connected piece `among` these triangles that lies on the frame or beside those `outside`.

        All other triangles get -1. No piece runs along a line, nor round one that ends at a sheet's edge.
        """
        triangle, edge = np.nonzero(self._open_edges & among[:, None])
        other = self.neighbours[triangle, edge]
        linked = among[other]
        label = components(triangle[linked], other[linked], len(among))
        reached = self.on_frame & among
        if outside is not None:
            reached[triangle[outside[other] & ~linked]] = True
        return np.where(among & any_in_piece(label, reached), label, -1)

    @cached_property
    def _open_edges(self) -> np.ndarray:
        # Of an edge to the frame, the point on a line has the lower number.
        on_line, outer = self.edges.min(axis=0), self.line[self.edges.max(axis=0)] < 0
        way_out = np.full(len(self.xy), np.inf)
        np.minimum.at(way_out, on_line[outer], self.edge_lengths[outer])
        is_barrier = self.in_row[on_line] & (self.edge_lengths == way_out[on_line])
        is_open = np.where(outer, ~is_barrier, self.edge_lengths > NEIGHBOURING_STEPS * self.step)
        return np.asarray(is_open & (self.neighbours >= 0))


def _thinned(points: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Which `points` lie far from all blank ground that is open to the outside; and which points to keep.

    Of the former, one in each block is enough. So the time goes with the length of the map's edge more than its area.
    """
    if len(points) < THINNED_FROM:
        return np.zeros(len(points), bool), np.ones(len(points), bool)
    side = max(BLOCK_STEPS * step, np.sqrt(points.max(axis=0).prod() / len(points)))
    col, row = (points // side).astype(np.int64).T + 1
    blank = np.ones((row.max() + 2, col.max() + 2), bool)
    blank[row, col] = False
    pieces, _ = ndimage.label(blank, np.ones((3, 3)))
    is_deep = ~ndimage.binary_dilation(pieces == pieces[0, 0], np.ones((3, 3)), DETAILED_BLOCKS)[row, col]
    kept = ~is_deep
    kept[np.unique(pair_keys(row, col, blank.shape[1]), return_index=True)[1]] = True
    return is_deep, kept


def components(one: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    """A label for each of `count` things, which is the same for those that are linked as `one` and `other`."""
    links = sparse.coo_matrix((np.ones(len(one), bool), (one, other)), (count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def any_in_piece(piece: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """For each thing, whether any in its `piece` is `marked`. The label -1 is no piece."""
    return np.asarray(np.isin(piece, piece[marked & (piece >= 0)]))
