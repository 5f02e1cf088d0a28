"""Polygons, and the points and cells that lie in them."""

from __future__ import annotations

import numpy as np

from ..progress import Progress
from .grid import Grid
from .lines import Lines, ranges

#: Segments that share one bounding box in the index, so that a tile looks at few of them.
BLOCK = 256
#: Rows filled at a time, which bounds the memory.
STRIP = 256
#: Pairs of a point and a segment that are tested at a time.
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


def holding(rings: Lines, holes: np.ndarray, xy: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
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
        (x0, y0), (x1, y1) = rings.xy[segments].T, rings.xy[segments + 1].T
        begin, end = np.searchsorted(y[near], [np.minimum(y0, y1), np.maximum(y0, y1)])
        passed = np.zeros(len(near), np.int64)
        # For each segment, for each point level with it: does a ray to the east pass through it?
        for part in np.array_split(np.arange(len(segments)), (end - begin).sum() // PAIRS + 1):
            progress(k / len(top))
            s, point = np.repeat(part, (end - begin)[part]), ranges(begin[part], (end - begin)[part])
            east = x0[s] + (y[near[point]] - y0[s]) / (y1[s] - y0[s]) * (x1[s] - x0[s]) > x[near[point]]
            passed += np.bincount(point[east], minlength=len(near))
        held = order[near[passed % 2 == 1]]
        found.append(np.stack([held, np.full(len(held), shells[k])]))
    point, ring = np.hstack(found)
    return point, ring


class Area:
    """The union of polygons, which may overlap. `holes` says which of the rings are holes."""

    def __init__(self, rings: Lines, holes: np.ndarray) -> None:
        self.bounds = rings.bounds
        self._from, self._to = rings.xy, rings.xy[following(rings)]
        self._turn = np.repeat(np.where((signed_areas(rings) < 0) == holes, 1, -1).astype(np.int8), rings.counts)
        self._blocks = np.arange(0, len(rings.xy), BLOCK)
        self._low = np.minimum.reduceat(np.minimum(self._from, self._to), self._blocks)
        self._high = np.maximum.reduceat(np.maximum(self._from, self._to), self._blocks)

    def inside(self, window: Grid) -> np.ndarray:
        """Whether the centre of each cell lies in a polygon."""
        rows, cols = window.shape
        return np.vstack(
            [self._strip(window.window(row, 0, min(STRIP, rows - row), cols)) for row in range(0, rows, STRIP)]
        )

    def _strip(self, strip: Grid) -> np.ndarray:
        near = (self._low[:, 1] <= strip.north) & (self._high[:, 1] >= strip.south) & (self._low[:, 0] <= strip.east)
        first = self._blocks[near]
        segment = ranges(first, np.minimum(BLOCK, len(self._from) - first))
        (x0, y0), (x1, y1) = strip.to_cells(self._from[segment]).T, strip.to_cells(self._to[segment]).T
        begin, end = np.clip(np.ceil([np.minimum(y0, y1), np.maximum(y0, y1)]), 0, strip.rows).astype(int)
        # For each segment, for each row that it spans: the winding number changes from there eastward.
        k, row = np.repeat(np.arange(len(segment)), end - begin), ranges(begin, end - begin)
        x = x0[k] + (row - y0[k]) / (y1[k] - y0[k]) * (x1[k] - x0[k])
        col = np.clip(np.ceil(x), 0, strip.cols).astype(int)
        change = self._turn[segment[k]] * np.sign(y1[k] - y0[k])
        winding = np.bincount(row * (strip.cols + 1) + col, change, strip.rows * (strip.cols + 1))
        return np.asarray(winding.reshape(strip.rows, -1)[:, :-1].cumsum(axis=1) != 0)
