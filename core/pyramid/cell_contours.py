"""A contour map laid on a grid: the contours in cells and in plain heights, cut to what a window needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..background import each
from ..columns import Columns
from ..contours.contour_map import ContourMap
from ..contours.levels import Values
from ..contours.topology import Sides
from ..geometry.grid import Box, Grid, sides_of_box
from ..geometry.lines import BATCH, Lines, ranges
from .distances import Sites
from .height_scale import HeightScale
from .intersections import EdgeIntersections, edge_intersections
from .window import Window

#: Cells by which the lines are moved, so that no vertex lies exactly on a row or column of nodes.
NUDGE = np.array([1.1e-6, 0.7e-6])
#: Cells by which an open line is lengthened, so that one that ends on a row of nodes crosses it.
OVERSHOOT = 0.02
#: An end this near to the map's bounds, in contour spacings, runs off the sheet.
ON_FRAME = 0.02
#: Vertices that are indexed under one box.
RUN = 64
#: A window that needs this share of the vertices keeps them all, which is cheaper than a copy.
NEARLY_ALL = 0.7
#: A corner within this many radians of a right angle was designed, as on a building's pad, and stands for no curve.
SQUARE = 0.02


@dataclass(frozen=True, eq=False)
class Vertices(Columns):
    """Vertices in order along their lines, which have the high ground on their left as seen on the map.

    joined: a segment runs on to the next vertex. bridged: the user did not draw it.
    to_end: cells along the line to its nearer open end, infinite on a ring.
    loose: that end lies inside the map. first: the line starts here.
    length: of the segment, in cells. sag: how far from its middle a smooth curve through the vertices would pass.
    """

    x: np.ndarray
    y: np.ndarray
    line: np.ndarray
    joined: np.ndarray
    bridged: np.ndarray
    to_end: np.ndarray
    loose: np.ndarray
    first: np.ndarray
    length: np.ndarray
    sag: np.ndarray


@dataclass(frozen=True, eq=False)
class ContourPoints(Sites):
    """Points on the contours, with their `line`. `end` marks those by an open end, `loose` if inside the map."""

    line: np.ndarray
    end: np.ndarray
    loose: np.ndarray
    bridged: np.ndarray


@dataclass(frozen=True, eq=False)
class CellContours:
    """The contours as the methods see them.

    `boundary_heights` and `bands` are the map's, as the plain heights of `scale`.
    `frame` is the contours' box. Places are counted from the cell at the map's `corner`, which
    is cell `origin` (column, row) of the `grid`: so the nodes do not move when the extent does.
    `land` tells that they are of the ground, wet or dry, and not of some other quantity.
    """

    vertices: Vertices
    sides: Sides
    boundary_heights: np.ndarray
    bands: np.ndarray
    scale: HeightScale
    frame: Box
    grid: Grid
    origin: tuple[int, int]
    land: bool

    @classmethod
    def of(cls, contour_map: ContourMap, grid: Grid, may_curve: bool = True) -> CellContours:
        lines, scale = contour_map.contours, HeightScale.of(contour_map, may_curve)
        west, south, east, north = lines.bounds
        corners = grid.to_cells(np.array([[west, north], [east, south]]))
        col, row = map(int, np.ceil(grid.to_cells(np.array(contour_map.corner)) - 0.013))
        left, top, right, bottom = (corners - (col, row)).ravel().round(5)
        margin = ON_FRAME * contour_map.spacing / grid.cell
        inland = left + margin, top + margin, right - margin, bottom - margin

        def placed(which: slice, _: slice, part: Lines) -> Vertices:
            return _vertices(contour_map, which, replace(part, xy=_to_cells(part.xy, grid, (col, row))), inland)

        first, *others = lines.by_parts(placed)
        heights, bands = (scale.inward(z).astype(np.float32) for z in (contour_map.boundary_heights, contour_map.bands))
        frame, land = (left, top, right, bottom), contour_map.values != Values.OTHER
        return cls(first.join(*others), contour_map.sides, heights, bands, scale, frame, grid, (col, row), land)

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        return _to_cells(xy, self.grid, self.origin)

    def line_heights(self, lines: np.ndarray) -> np.ndarray:
        return np.asarray(self.boundary_heights[self.sides.boundary[::2]].take(lines))

    def frame_on(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The frame's left and right as columns of `window`, and its top and bottom as rows."""
        return window.local(np.array(self.frame[::2]), np.array(self.frame[1::2]))

    def beyond_frame(self, window: Window, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """How far the nodes at `row` and `col`, which broadcast, lie from the frame, in nodes; 0 within it."""
        (left, right), (top, bottom) = self.frame_on(window)
        dx, dy = (col - np.clip(col, left, right)) * window.stretch, row - np.clip(row, top, bottom)
        return np.asarray(np.sqrt((dx * dx).astype(np.float32) + (dy * dy).astype(np.float32)))

    def boxes(self) -> np.ndarray:
        """Left, top, right and bottom of each run of vertices and the vertex after it, for `within`."""
        starts = np.arange(0, len(self.vertices), RUN)
        after = np.minimum(starts + RUN, len(self.vertices) - 1)
        after = np.where(self.vertices.joined[after - 1], after, starts)
        xy = (self.vertices.x, self.vertices.y)
        return np.array([end(end.reduceat(v, starts), v[after]) for end in (np.minimum, np.maximum) for v in xy])

    def within(self, window: Window, boxes: np.ndarray | None = None) -> CellContours:
        """The same contours, less most of what lies outside `window`."""
        left, top, right, bottom = window.box
        boxes = self.boxes() if boxes is None else boxes
        starts = np.flatnonzero((boxes[0] <= right) & (boxes[2] >= left) & (boxes[1] <= bottom) & (boxes[3] >= top))
        if len(starts) >= NEARLY_ALL * boxes.shape[1]:
            return self
        kept = np.zeros((boxes.shape[1] + 1, RUN), bool)
        kept[starts] = kept[starts + 1, 0] = True
        which = np.flatnonzero(kept.reshape(-1)[: len(self.vertices)])
        vertices = self.vertices.take(which)
        vertices.joined[:] &= np.diff(which, append=-1) == 1
        return replace(self, vertices=vertices)

    def coarsened(self, scale: int) -> CellContours:
        """The same contours, less the segments that `cut` finds nothing on at `scale` or any coarser one."""
        v = self.vertices
        col, row = (np.ceil(place * 2.0**-scale) for place in (v.x, v.y))
        joined = v.joined.copy()
        joined[:-1] &= (col[1:] != col[:-1]) | (row[1:] != row[:-1]) | v.first[:-1] | (v.to_end[1:] == 0)
        return replace(self, vertices=replace(v, joined=joined).take(joined | np.roll(joined, 1)))

    def cut(self, window: Window) -> tuple[EdgeIntersections, ContourPoints]:
        """The crossings with `window`, and the same as points.

        The points go on with each line's ends and a vertex of each ring, so that none is too small to be found.
        """
        v = self.vertices
        found = edge_intersections(v.x, v.y, v.joined, window)
        starts, stops = np.flatnonzero(v.first & v.joined), np.flatnonzero((v.to_end[1:] == 0) & v.joined[:-1])
        ends, share = np.concatenate([starts, stops]), np.repeat([0, 1], [len(starts), len(stops)])
        held = window.holds(v.x[ends + share], v.y[ends + share])
        batches = (slice(k, k + BATCH) for k in range(0, max(len(found), 1), BATCH))
        parts = each(lambda batch: self._points_at(found.segment[batch], found.along[batch], window), batches)
        tips = self._points_at(ends[held], share[held], window)
        return found, parts[0].join(*parts[1:], replace(tips, tx=tips.tx * tips.end, ty=tips.ty * tips.end))

    def _points_at(self, segment: np.ndarray, along: np.ndarray, window: Window) -> ContourPoints:
        v = self.vertices
        x, y = v.x.take(segment), v.y.take(segment)
        dx, dy = v.x[1:].take(segment) - x, v.y[1:].take(segment) - y
        tx, ty, share = (values.astype(np.float32) for values in (dx * window.stretch, dy, along))
        length = np.sqrt(tx * tx + ty * ty) + 1e-30
        back, ahead = v.to_end.take(segment) + share * length, v.to_end[1:].take(segment) + (1 - share) * length
        end = np.minimum(back, ahead) < 1.5 * window.step
        loose = end.copy()
        loose[end] = v.loose[segment[end] + (ahead[end] < back[end])]
        line, bridged = v.line.take(segment), v.bridged.take(segment)
        return ContourPoints(x + along * dx, y + along * dy, tx / length, ty / length, line, end, loose, bridged)


def _to_cells(xy: np.ndarray, grid: Grid, origin: tuple[int, int]) -> np.ndarray:
    return np.array([cells + shift for cells, shift in zip(grid.to_cells(xy).T, NUDGE - origin)]).T


def _vertices(contour_map: ContourMap, which: slice, lines: Lines, inland: Box) -> Vertices:
    """Those of the map's lines `which`, given as `lines` in cells. An end within `inland` is loose."""
    first, last, counts, closed = lines.starts[:-1], lines.starts[1:] - 1, lines.counts, lines.closed
    turned = ~contour_map.sides.high_on_left[which]
    order = np.abs(ranges(np.where(turned, -last, first), counts))
    x, y = (values.take(order) for values in lines.xy.T)
    for end, before in ((first, first + 1), (last, last - 1)):
        end, before = end[~closed], before[~closed]
        dx, dy = x[end] - x[before], y[end] - y[before]
        onward = OVERSHOOT / np.maximum(np.hypot(dx, dy), 1e-30)
        x[end], y[end] = x[end] + onward * dx, y[end] + onward * dy
    joined, starts = np.ones(len(x), bool), np.zeros(len(x), bool)
    joined[last], starts[first] = False, True

    steps = np.array([np.diff(values, append=values[-1]).astype(np.float32) * joined for values in (x, y)])
    arc = np.append(0, np.cumsum(np.sqrt(steps[0, :-1] ** 2 + steps[1, :-1] ** 2), dtype=float))
    steps[0] *= contour_map.stretch
    from_start = (arc - np.repeat(np.where(closed, -np.inf, arc[first]), counts)).astype(np.float32)
    from_end = (np.repeat(np.where(closed, np.inf, arc[last]), counts) - arc).astype(np.float32)
    loose_start, loose_end = (np.repeat(sides_of_box(x[end], y[end], inland) == 0, counts) for end in (first, last))
    loose = np.where(from_start < from_end, loose_start, loose_end)
    bridged = contour_map.mended.bridged.take(
        contour_map.contours.starts[which.start] + order - np.repeat(turned, counts)
    )
    line = np.repeat(np.arange(which.start, which.stop, dtype=np.int32), counts)
    return Vertices(x, y, line, joined, bridged, np.minimum(from_start, from_end), loose, starts, *_shape(steps, lines))


def _shape(steps: np.ndarray, lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """The length and the sag of each segment. An arc that turns by an angle a sags an eighth of a times its chord."""
    first, last = lines.starts[:-1], lines.starts[1:] - 1
    length = np.sqrt(steps[0] ** 2 + steps[1] ** 2)
    ahead = steps / (length + 1e-30)
    behind = np.roll(ahead, 1, axis=1)
    behind[:, first] = ahead[:, np.where(lines.closed, last - 1, first)]
    cosine = ahead[0] * behind[0] + ahead[1] * behind[1]
    turn = np.sqrt(np.maximum(2 - 2 * cosine, 0)) * (np.abs(cosine) > SQUARE)
    turn[last] = turn[first]
    return length, length * (turn + np.roll(turn, -1)) / 16
