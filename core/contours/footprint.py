"""The ground that a map of contours covers.

Blank ground that opens to the outside is either a flat or lies off the map. A flat is bordered by the sides of
lines of one or two successive levels. The edge of a survey is bordered by the cut ends of lines of many.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from ..geometry.grid import Grid
from ..geometry.lengths import lengths, mean_spacing
from ..geometry.lines import Contours, ranges

#: Most cells along the sketch of the map on which all this is decided, and most to a contour spacing.
SIDE = 640
PER_SPACING = 10
#: Blank ground counts if a disc of this radius fits in it, in contour spacings. The sea also enters narrower bays.
NARROWEST = 1.5
NARROWEST_BAY = 0.4
#: How far the surface reaches past the last lines, in contour spacings, and how far off the frame an end may lie.
MARGIN = 0.4
#: Blank ground below a lowest contour that is one interval above zero is sea if this wide, in contour spacings.
OPEN_SEA = 6
#: Cells of the result kept beyond the footprint, so that it can be sampled at every vertex.
RIM = 1.5


@dataclass(frozen=True, eq=False)
class _Sketch:
    """The lines burnt into a coarse `grid`, whose x is stretched: each cell has a level, or NaN."""

    grid: Grid
    levels: np.ndarray
    distance: np.ndarray
    nearest: np.ndarray
    spacing: float


@dataclass(frozen=True, eq=False)
class Footprint:
    """`beyond` says how far off the map each cell of the coarse `grid` lies. None: the map fills its bounds."""

    grid: Grid
    beyond: np.ndarray | None

    def inside(self, window: Grid) -> np.ndarray:
        """Whether each cell of `window` is on the map."""
        if self.beyond is None:
            return np.ones(window.shape, bool)
        x = (window.west + (np.arange(window.cols) + 0.5) * window.cell) * window.stretch
        y = window.north - (np.arange(window.rows) + 0.5) * window.cell
        beyond = _resampled(self.beyond, (self.grid.north - y) / self.grid.cell - 0.5)
        beyond = _resampled(beyond.T, (x - self.grid.west) / self.grid.cell - 0.5).T
        return np.asarray(beyond < RIM * window.cell)


def spacing(contours: Contours, stretch: float = 1.0) -> float:
    """How far apart the lines lie where there are lines, in units of y."""
    sketch = _sketch(contours, stretch)
    return sketch.spacing * sketch.grid.cell


def footprint(contours: Contours, stretch: float = 1.0) -> Footprint:
    """The contours' bounds, less the sea and the blank ground beyond the edge of the survey."""
    sketch = _sketch(contours, stretch)
    distance = sketch.distance
    cut, is_sheet = _cut_ends(contours, stretch, sketch)
    levels = np.unique(contours.levels)
    step = float(np.quantile(np.diff(levels), 0.9)) if len(levels) > 1 else np.inf
    shores = [level for level, sign in ((levels[0], 1), (levels[-1], -1)) if 0 <= sign * level <= step]
    border = np.ones(distance.shape, bool)
    border[1:-1, 1:-1] = False
    land, sea = np.zeros_like(border), np.zeros_like(border)
    beyond = np.full(distance.shape, -np.inf)
    # A line lies up to a cell from the centres of the cells that it was burnt into.
    margin = max(MARGIN * sketch.spacing, 1)

    # Roll ever smaller discs in from the outside, and judge each piece of blank ground that their centres reach.
    narrowest = max(NARROWEST * sketch.spacing, 3)
    for radius in narrowest * 2.0 ** np.arange(np.floor(np.log2(max(distance[border].max(), 1) / narrowest)), -2, -1):
        settled = beyond + margin > 0.6 * radius
        # The last, smallest discs only tidy the corners of what has been found.
        if radius < narrowest and not land.any():
            break
        pieces, _ = ndimage.label((distance >= radius) & ~settled & ~sea & (land | (radius >= narrowest)))
        mouths = (ndimage.binary_dilation(settled) | (border & (radius >= narrowest))) & (pieces > 0)
        boxes = ndimage.find_objects(pieces)
        centres = np.zeros_like(land)
        for label in np.unique(pieces[mouths]):
            box = boxes[label - 1]
            piece = pieces[box] == label
            depth, nearest = distance[box][piece].max(), sketch.nearest[box][piece]
            around = sketch.levels.ravel()[nearest]
            low, high = np.quantile(around, [0.05, 0.95])
            ends = nearest[cut.ravel()[nearest]]
            at_ends = len(ends) > 0.3 * len(nearest) and len(np.unique(ends)) > 2
            if low == high and low in shores and (low == 0 or depth >= OPEN_SEA * sketch.spacing):
                sea |= _sea(sketch, pieces == label, low, radius)
            # Ground that is much wider than its mouth is a blank patch within the map.
            elif distance[box][piece & mouths[box]].max() >= 0.7 * depth:
                centres[box] |= piece & (not is_sheet or at_ends or high - low > 1.01 * step)
        if centres.any():
            reach = radius - ndimage.distance_transform_edt(~centres)
            land |= reach > 0
            beyond = np.maximum(beyond, reach - margin)
    if land.any():
        beyond = np.maximum(beyond, _beyond_hull(sketch, land, margin))
    if sea.any():
        beyond = np.maximum(beyond, np.where(sea, distance, 0) - 1)
    return Footprint(sketch.grid, (beyond * sketch.grid.cell).astype(np.float32) if (beyond > 0).any() else None)


def _sea(sketch: _Sketch, open_sea: np.ndarray, shore: float, radius: float) -> np.ndarray:
    """`open_sea` and its bays, as far as the smallest disc gets that slips through no gap in the coast."""
    disc = max(NARROWEST_BAY * sketch.spacing, 1.5)
    ashore = sketch.levels.ravel()[sketch.nearest] != shore
    while True:
        pieces, _ = ndimage.label(sketch.distance >= min(disc, radius))
        centres = pieces == pieces[open_sea][0]
        if disc >= radius or np.count_nonzero(centres & ashore) <= 2 * np.count_nonzero(open_sea & ashore):
            return np.asarray(ndimage.distance_transform_edt(~centres) < min(disc, radius))
        disc *= 2


def _beyond_hull(sketch: _Sketch, land: np.ndarray, margin: float) -> np.ndarray:
    """How far each cell lies outside the lines' convex hull and its `margin`, in the corners that reach into `land`."""
    burnt = np.argwhere(sketch.distance == 0)
    hull = spatial.ConvexHull(np.vstack([burnt + nudge for nudge in ((0, 0), (0, 0.01), (0.01, 0))]))
    rows, cols = np.ogrid[: land.shape[0], : land.shape[1]]
    outside = np.full(land.shape, -np.inf)
    for down, across, offset in hull.equations:
        np.maximum(outside, (down * rows + (offset - margin)) + across * cols, out=outside)
    corners, _ = ndimage.label(outside > 0)
    return np.asarray(np.where((corners == 0) | np.isin(corners, corners[land]), outside, -margin))


def _sketch(contours: Contours, stretch: float) -> _Sketch:
    west, south, east, north = contours.bounds
    width, height = (east - west) * stretch, north - south
    rough = mean_spacing(contours, stretch)
    cell = max(max(width, height) / SIDE, min(rough / PER_SPACING, max(width, height) / (SIDE / 2)))
    grid = Grid(west * stretch, north, cell, int(height / cell) + 1, int(width / cell) + 1)
    levels = np.full(grid.shape, np.nan)

    def burn(row: np.ndarray, col: np.ndarray, heights: np.ndarray | float) -> None:
        cells = row.astype(np.int32).clip(0, grid.rows - 1) * grid.cols + col.astype(np.int32).clip(0, grid.cols - 1)
        levels.ravel()[cells] = heights

    coast = []
    for which, _, part in contours.parts():
        col, row = (part.xy[:, 0] - west) * (stretch / cell), (north - part.xy[:, 1]) / cell
        heights = np.repeat(contours.levels[which], part.counts)
        burn(row, col, heights)
        down, across = np.diff(row), np.diff(col)
        far = np.maximum(np.abs(down), np.abs(across)) > 1
        far[part.starts[1:-1] - 1] = False
        long = np.flatnonzero(far)
        counts = np.ceil(np.hypot(down[long], across[long])).astype(int)
        vertex, share = np.repeat(long, counts), ranges(np.zeros_like(counts), counts) / np.repeat(counts, counts)
        burn(row[vertex] + share * down[vertex], col[vertex] + share * across[vertex], heights[vertex])
        coast.append((row[heights == 0], col[heights == 0]))
    # A coast must show even at the foot of a cliff.
    for row, col in coast:
        burn(row, col, 0)
    distance, nearest = ndimage.distance_transform_edt(np.isnan(levels), return_indices=True)

    # Area over length, where the area is that within one spacing of a line.
    length, apart = lengths(contours, stretch).sum() / cell, rough / cell
    for _ in range(5):
        apart = min(apart, np.count_nonzero(distance <= max(apart, 1)) / length)
    return _Sketch(grid, levels, distance, nearest[0] * grid.cols + nearest[1], float(apart))


def _cut_ends(contours: Contours, stretch: float, sketch: _Sketch) -> tuple[np.ndarray, bool]:
    """The cells in which a line stops inside the bounds, and whether others run off them, as off a sheet."""
    grid = sketch.grid
    cut = np.zeros(grid.shape, bool)
    lines = np.flatnonzero(~contours.closed)
    if len(lines) == 0:
        return cut, False
    ends = contours.xy[np.append(contours.starts[lines], contours.starts[lines + 1] - 1)]
    cells = grid.to_cells(ends * (stretch, 1))
    rank = np.tile(np.unique(contours.levels[lines], return_inverse=True)[1], 2)
    places = np.column_stack([cells, 10 * rank])
    loose = spatial.cKDTree(places).query(places, 2)[0][:, 1] > 0.5
    col, row = np.clip(np.round(cells[loose]).astype(int), 0, (grid.cols - 1, grid.rows - 1)).T
    to_frame = np.min([row, col, grid.rows - 1 - row, grid.cols - 1 - col], axis=0)
    inner = to_frame > max(MARGIN * sketch.spacing, 2)
    cut[row[inner], col[inner]] = True
    return cut, bool(np.count_nonzero(~inner) >= 2)


def _resampled(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`values` at fractional `rows`, linearly."""
    rows = np.clip(rows, 0, len(values) - 1)
    before = rows.astype(int)
    share = (rows - before).astype(np.float32)[:, None]
    return np.asarray(values[before] * (1 - share) + values[np.minimum(before + 1, len(values) - 1)] * share)
