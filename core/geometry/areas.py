"""Polygons, and the points and cells that lie in them."""

from __future__ import annotations

import numpy as np

from ..progress import Progress, silent
from .grid import Grid
from .lines import Lines, ranges

#: Segments that share one bounding box in the index, so that a tile looks at few of them.
BLOCK = 256
#: Rows filled at a time, which bounds the memory.
FILL_ROWS = 256
#: Crossings of a segment and a row that are handled at a time.
PAIRS = 2_000_000


def following(rings: Lines) -> np.ndarray:
    """The next vertex round its ring, for each vertex. A ring need not repeat its first one."""
    after = np.arange(1, len(rings.xy) + 1)
    after[rings.starts[1:] - 1] = rings.starts[:-1]
    return after


def signed_areas(rings: Lines) -> np.ndarray:
    """The area of each ring, positive if it runs anticlockwise. An open line is closed by its chord."""
    areas = np.empty(len(rings))
    for which, _, part in rings.parts():
        x, y = (values - values[0] for values in part.xy.T)
        after = following(part)
        areas[which] = np.add.reduceat((x - x.take(after)) * (y + y.take(after)), part.starts[:-1]) / 2
    return areas


def row_crossings(start: np.ndarray, end: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each segment, for each of the ascending `rows` of y that it spans: the segment, the row, and x there."""
    (x0, y0), (x1, y1) = start.T, end.T
    begin, stop = np.searchsorted(rows, [np.minimum(y0, y1), np.maximum(y0, y1)])
    k, row = np.repeat(np.arange(len(start)), stop - begin), ranges(begin, stop - begin)
    return k, row, x0[k] + (rows[row] - y0[k]) / (y1[k] - y0[k]) * (x1[k] - x0[k])


def fill(start: np.ndarray, end: np.ndarray, labels: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """For each cell, the least label of the polygons that wind round its centre, or -1.

    The polygons are given by their segments, as (column, row), with holes running against their shells.
    Segments wholly east of the cells may be left out.
    """
    k, row, x = row_crossings(start, end, np.arange(shape[0]))
    col, turn = np.clip(np.ceil(x), 0, shape[1]).astype(int), np.sign(end[k, 1] - start[k, 1])
    line = labels[k].astype(np.int64) * -shape[0] + row
    order = np.lexsort((col, line))
    line, row, col, label, winding = line[order], row[order], col[order], labels[k[order]], np.cumsum(turn[order])
    # Along each row, the winding number changes at each crossing and holds until the next.
    winding -= np.append(0, winding)[np.searchsorted(line, line)]
    stop = np.where(np.diff(line, append=np.inf) == 0, np.roll(col, -1), shape[1])
    counts = (stop - col) * (winding != 0)
    result = np.full(shape, -1, np.int32)
    result.flat[ranges(row * shape[1] + col, counts)] = np.repeat(label, counts)
    return result


def holding(
    rings: Lines, holes: np.ndarray, xy: np.ndarray, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a point and the outer ring of a polygon that holds it. The rings are closed, holes after their shell."""
    order = np.argsort(xy[:, 1])
    x, y = xy[order].T.copy()
    shells = np.append(np.flatnonzero(~holes), len(rings))
    joined = np.diff(rings.owners, append=-1) == 0
    starts = rings.starts[shells]
    least, most = np.minimum.reduceat(rings.xy, starts[:-1]), np.maximum.reduceat(rings.xy, starts[:-1])
    bottom, top = np.searchsorted(y, least[:, 1]), np.searchsorted(y, most[:, 1])
    found = [np.empty((2, 0), np.int64)]
    for k in np.flatnonzero(top > bottom):
        progress(k / len(top))
        strip = x[bottom[k] : top[k]]
        near = bottom[k] + np.flatnonzero((strip >= least[k, 0]) & (strip <= most[k, 0]))
        if not len(near):
            continue
        segments = starts[k] + np.flatnonzero(joined[starts[k] : starts[k + 1]])
        passed = np.zeros(len(near), np.int64)
        # A point lies inside if a ray to the east passes through an odd number of segments.
        pairs = np.abs(np.diff(np.searchsorted(y[near], rings.xy[starts[k] : starts[k + 1], 1]))).sum()
        for part in np.array_split(segments, pairs // PAIRS + 1):
            progress(k / len(top))
            _, point, place = row_crossings(rings.xy[part], rings.xy[part + 1], y[near])
            passed += np.bincount(point[place > x[near[point]]], minlength=len(near))
        held = order[near[passed % 2 == 1]]
        found.append(np.stack([held, np.full(len(held), shells[k])]))
    point, ring = np.hstack(found)
    return point, ring


class Area:
    """The union of polygons, which may overlap. `holes` says which of the rings are holes."""

    def __init__(self, rings: Lines, holes: np.ndarray) -> None:
        self.bounds = rings.bounds
        turned, after = np.repeat((signed_areas(rings) < 0) != holes, rings.counts)[:, None], rings.xy[following(rings)]
        self._from, self._to = np.where(turned, after, rings.xy), np.where(turned, rings.xy, after)
        self._shell = np.maximum.accumulate(np.arange(len(rings), dtype=np.int32) * ~holes)[rings.owners]
        self._blocks = np.arange(0, len(rings.xy), BLOCK)
        self._low = np.minimum.reduceat(np.minimum(self._from, self._to), self._blocks)
        self._high = np.maximum.reduceat(np.maximum(self._from, self._to), self._blocks)

    def inside(self, window: Grid) -> np.ndarray:
        """Whether the centre of each cell lies in a polygon."""
        return np.asarray(self.shells(window) >= 0)

    def shells(self, window: Grid) -> np.ndarray:
        """For each cell, the outer ring of the first polygon that holds its centre, or -1."""
        rows, cols = window.shape
        return np.vstack(
            [self._strip(window.window(row, 0, min(FILL_ROWS, rows - row), cols)) for row in range(0, rows, FILL_ROWS)]
        )

    def _strip(self, strip: Grid) -> np.ndarray:
        near = (self._low[:, 1] <= strip.north) & (self._high[:, 1] >= strip.south) & (self._low[:, 0] <= strip.east)
        first = self._blocks[near]
        segment = ranges(first, np.minimum(BLOCK, len(self._from) - first))
        start, end = strip.to_cells(self._from[segment]), strip.to_cells(self._to[segment])
        return fill(start, end, self._shell[segment], strip.shape)
