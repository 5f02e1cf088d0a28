"""A contour map laid on a grid: the contours in cells and in plain heights, cut to what a window needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..background import parallel_map
from ..columns import Columns
from ..contours.contour_map import ContourMap
from ..contours.levels import Values
from ..contours.topology import Sides
from ..geometry.grid import Box, Grid
from ..geometry.lines import VERTEX_BATCH, Lines, ranges
from ..geometry.outline import Outline
from .distances import Sites
from .height_scale import HeightScale
from .intersections import EdgeIntersections, edge_intersections
from .window import Window

#: Cells by which the lines are moved, in x and y, so that no vertex lies exactly on a row or a column of nodes.
NUDGE = np.array([1.1e-6, 0.7e-6])
#: Cells by which the map's corner may lie past a cell's centre and still count as on it, so rounding moves no node.
CORNER_TOLERANCE = 0.013
#: Cells by which an open line is lengthened, so that one that ends on a row of nodes crosses it.
OVERSHOOT = 0.02
#: A point this many nodes or less from an open end, along its line, counts as at that end.
END_REACH = 1.5
#: Vertices that are indexed under one box.
INDEXED_RUN = 64
#: A window that needs this share of the vertices keeps them all, which is cheaper than a copy.
NEARLY_ALL = 0.7
#: A corner within this many radians of a right angle was designed, as on a building's pad, and stands for no curve.
RIGHT_ANGLE_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Vertices(Columns):
    """Vertices in order along their lines, which have the high ground on their left as seen on the map."""

    #: Places, in cells.
    x: np.ndarray
    y: np.ndarray
    #: The index of its line in the contour map.
    line: np.ndarray
    #: Whether a segment runs on to the next vertex, and whether that is a bridge, which the user did not draw.
    joined: np.ndarray
    bridged: np.ndarray
    #: Cells along the line to its nearer open end, or infinity on a ring, and whether that end lies inside the map.
    to_end: np.ndarray
    loose: np.ndarray
    #: Whether the line starts here.
    first: np.ndarray
    #: The segment's length in cells, and how far from its middle a smooth curve through the vertices would pass.
    length: np.ndarray
    sag: np.ndarray


@dataclass(frozen=True, eq=False)
class ContourPoints(Sites):
    """Points on the contours."""

    #: The index of its line in the contour map.
    line: np.ndarray
    #: Whether it lies at an open end of that line, and whether at a loose one, which is inside the map.
    end: np.ndarray
    loose: np.ndarray
    #: Whether it lies on a bridge.
    bridged: np.ndarray


@dataclass(frozen=True, eq=False)
class CellContours:
    """The contours as the methods see them."""

    vertices: Vertices
    sides: Sides
    #: Those of the `ContourMap`, as plain heights.
    boundary_heights: np.ndarray
    band_ranges: np.ndarray
    height_scale: HeightScale
    #: The contours' bounding box, in places: left, top, right and bottom.
    frame: Box
    #: The edge of the surveyed ground, in places.
    outline: Outline
    grid: Grid
    #: The column and row of the grid from which places are counted. It is the cell at the map's own corner, so the
    #: nodes of the coarse scales do not move when the grid's extent does.
    origin: tuple[int, int]
    #: Whether the values are of the ground, wet or dry, and not of some other quantity.
    is_terrain: bool

    @classmethod
    def of(cls, contour_map: ContourMap, grid: Grid, nonlinear: bool = True) -> CellContours:
        """`nonlinear` is as for `HeightScale.of`."""
        west, south, east, north = contour_map.contours.bounds
        col, row = map(int, np.ceil(grid.to_cells(np.array(contour_map.corner)) - CORNER_TOLERANCE))
        corners = grid.to_cells(np.array([[west, north], [east, south]]))
        left, top, right, bottom = (corners - (col, row)).ravel().round(5)
        outline = contour_map.footprint.surveyed
        start, end = (_to_cells(xy, grid, (col, row)) for xy in (outline.start, outline.end))

        def placed(which: slice, _: slice, part: Lines) -> Vertices:
            return _vertices(contour_map, which, part, _to_cells(part.xy, grid, (col, row)))

        first, *others = contour_map.contours.by_parts(placed)
        height_scale = HeightScale.of(contour_map, nonlinear)
        return cls(
            vertices=first.join(*others),
            sides=contour_map.sides,
            boundary_heights=height_scale.to_plain(contour_map.boundary_heights).astype(np.float32),
            band_ranges=height_scale.to_plain(contour_map.band_ranges).astype(np.float32),
            height_scale=height_scale,
            frame=(left, top, right, bottom),
            outline=Outline(start, end, grid.stretch),
            grid=grid,
            origin=(col, row),
            is_terrain=contour_map.values != Values.OTHER,
        )

    def to_cells(self, xy: np.ndarray) -> np.ndarray:
        """Rows of the map's x and y, as places."""
        return _to_cells(xy, self.grid, self.origin)

    def line_heights(self, lines: np.ndarray) -> np.ndarray:
        """The plain heights of the `lines` with these indices."""
        return np.asarray(self.boundary_heights[self.sides.boundary[::2]].take(lines))

    def frame_on(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The frame's left and right as columns of `window`, and its top and bottom as rows."""
        return window.local(np.array(self.frame[::2]), np.array(self.frame[1::2]))

    def index(self) -> np.ndarray:
        """A spatial index for `within`: four rows with the left, top, right and bottom of each run of segments."""
        vertices = self.vertices
        starts = np.arange(0, len(vertices), INDEXED_RUN)
        # A run's last segment ends at the first vertex of the next run.
        after = np.minimum(starts + INDEXED_RUN, len(vertices) - 1)
        after = np.where(vertices.joined[after - 1], after, starts)
        return np.array(
            [
                extreme(extreme.reduceat(places, starts), places[after])
                for extreme in (np.minimum, np.maximum)
                for places in (vertices.x, vertices.y)
            ]
        )

    def within(self, window: Window, index: np.ndarray | None = None) -> CellContours:
        """The same contours, less most of what lies outside `window`. For many windows, pass the `index`."""
        left, top, right, bottom = window.box
        run_left, run_top, run_right, run_bottom = self.index() if index is None else index
        runs = np.flatnonzero((run_left <= right) & (run_right >= left) & (run_top <= bottom) & (run_bottom >= top))
        if len(runs) >= NEARLY_ALL * len(run_left):
            return self
        kept = np.zeros((len(run_left) + 1, INDEXED_RUN), bool)
        kept[runs] = kept[runs + 1, 0] = True
        which = np.flatnonzero(kept.reshape(-1)[: len(self.vertices)])
        vertices = self.vertices.take(which)
        return replace(self, vertices=replace(vertices, joined=vertices.joined & (np.diff(which, append=-1) == 1)))

    def coarsened(self, scale: int) -> CellContours:
        """The same contours, less the segments that `cut` finds nothing on at `scale` or any coarser one."""
        vertices = self.vertices
        col, row = (np.ceil(places * 2.0**-scale) for places in (vertices.x, vertices.y))
        cuts_an_edge = (col[1:] != col[:-1]) | (row[1:] != row[:-1])
        joined = vertices.joined.copy()
        joined[:-1] &= cuts_an_edge | vertices.first[:-1] | (vertices.to_end[1:] == 0)
        return replace(self, vertices=replace(vertices, joined=joined).take(joined | np.roll(joined, 1)))

    def cut(self, window: Window) -> tuple[EdgeIntersections, ContourPoints]:
        """The intersections with the edges of `window`, and the same as points.

        The points go on with each line's ends and a vertex of each ring, so that no line is too small to be found.
        """
        vertices = self.vertices
        cuts = edge_intersections(vertices.x, vertices.y, vertices.joined, window)
        batches = (slice(start, start + VERTEX_BATCH) for start in range(0, max(len(cuts), 1), VERTEX_BATCH))
        first, *others = parallel_map(
            lambda batch: self._points_at(cuts.segment[batch], cuts.along[batch], window), batches
        )

        first_segments = np.flatnonzero(vertices.first & vertices.joined)
        last_segments = np.flatnonzero((vertices.to_end[1:] == 0) & vertices.joined[:-1])
        segment = np.concatenate([first_segments, last_segments])
        along = np.repeat([0, 1], [len(first_segments), len(last_segments)])
        held = window.holds(vertices.x[segment + along], vertices.y[segment + along])
        tips = self._points_at(segment[held], along[held], window)
        # The vertex of a ring stands for a lone point, and so has no direction.
        return cuts, first.join(*others, replace(tips, tx=tips.tx * tips.end, ty=tips.ty * tips.end))

    def _points_at(self, segment: np.ndarray, along: np.ndarray, window: Window) -> ContourPoints:
        """The points that lie the share `along` of the way along each `segment`."""
        vertices = self.vertices
        x, y = vertices.x.take(segment), vertices.y.take(segment)
        dx, dy = vertices.x[1:].take(segment) - x, vertices.y[1:].take(segment) - y
        tx, ty, share = (values.astype(np.float32) for values in (dx * window.stretch, dy, along))
        length = np.sqrt(tx * tx + ty * ty) + 1e-30
        end_behind = vertices.to_end.take(segment) + share * length
        end_ahead = vertices.to_end[1:].take(segment) + (1 - share) * length
        end = np.minimum(end_behind, end_ahead) < END_REACH * window.step
        loose = end.copy()
        loose[end] = vertices.loose[segment[end] + (end_ahead[end] < end_behind[end])]
        line, bridged = vertices.line.take(segment), vertices.bridged.take(segment)
        return ContourPoints(x + along * dx, y + along * dy, tx / length, ty / length, line, end, loose, bridged)


def _to_cells(xy: np.ndarray, grid: Grid, origin: tuple[int, int]) -> np.ndarray:
    return np.array([cells + shift for cells, shift in zip(grid.to_cells(xy).T, NUDGE - origin)]).T


def _vertices(contour_map: ContourMap, which: slice, lines: Lines, places: np.ndarray) -> Vertices:
    """The vertices of the map's lines `which`, which are `lines`, at their `places` in cells."""
    first, last = lines.starts[:-1], lines.starts[1:] - 1
    counts, closed = lines.counts, lines.closed
    # A line with its high side on the right is reversed: its vertices count down from the last.
    reverse = ~contour_map.sides.high_on_left[which]
    order = np.abs(ranges(np.where(reverse, -last, first), counts))
    x, y = (values.take(order) for values in places.T)
    for end, inner in ((first[~closed], first[~closed] + 1), (last[~closed], last[~closed] - 1)):
        dx, dy = x[end] - x[inner], y[end] - y[inner]
        onward = OVERSHOOT / np.maximum(np.hypot(dx, dy), 1e-30)
        x[end], y[end] = x[end] + onward * dx, y[end] + onward * dy
    joined, is_first = np.ones(len(x), bool), np.zeros(len(x), bool)
    joined[last], is_first[first] = False, True

    steps = np.array([np.diff(values, append=values[-1]).astype(np.float32) * joined for values in (x, y)])
    travelled = np.append(0, np.cumsum(np.sqrt(steps[0, :-1] ** 2 + steps[1, :-1] ** 2), dtype=float))
    from_start = (travelled - np.repeat(np.where(closed, -np.inf, travelled[first]), counts)).astype(np.float32)
    from_end = (np.repeat(np.where(closed, np.inf, travelled[last]), counts) - travelled).astype(np.float32)
    runs_off = contour_map.footprint.runs_off
    loose_start, loose_end = (np.repeat(~runs_off(lines.xy[order[end]]), counts) for end in (first, last))
    steps[0] *= contour_map.stretch
    length, sag = _lengths_and_sags(steps, lines)

    # On a reversed line, the segment after a vertex is the one that the map has before it.
    segment_in_map = contour_map.contours.starts[which.start] + order - np.repeat(reverse, counts)
    return Vertices(
        x=x,
        y=y,
        line=np.repeat(np.arange(which.start, which.stop, dtype=np.int32), counts),
        joined=joined,
        bridged=contour_map.mended.bridged.take(segment_in_map),
        to_end=np.minimum(from_start, from_end),
        loose=np.where(from_start < from_end, loose_start, loose_end),
        first=is_first,
        length=length,
        sag=sag,
    )


def _lengths_and_sags(steps: np.ndarray, lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """Of the segments whose x and y on the ground are the two rows of `steps`.

    An arc that turns by a small angle a sags by a / 8 times its chord. For a, take the mean of the turns at both ends.
    """
    first, last = lines.starts[:-1], lines.starts[1:] - 1
    length = np.sqrt(steps[0] ** 2 + steps[1] ** 2)
    ahead = steps / (length + 1e-30)
    behind = np.roll(ahead, 1, axis=1)
    behind[:, first] = ahead[:, np.where(lines.closed, last - 1, first)]
    cosine = ahead[0] * behind[0] + ahead[1] * behind[1]
    turn = np.sqrt(np.maximum(2 - 2 * cosine, 0)) * (np.abs(cosine) > RIGHT_ANGLE_TOLERANCE)
    turn[last] = turn[first]
    return length, length * (turn + np.roll(turn, -1)) / 16
