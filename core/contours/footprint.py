"""The ground that a map of contours covers.

Blank ground that opens to the outside is either a flat or lies off the map. A flat is bordered by the sides of
lines of one or two successive levels. The edge of a survey is bordered by the cut ends of lines of many.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, spatial

from ..geometry.grid import Grid
from ..geometry.lines import Contours
from ..geometry.stations import densifying_stations, interpolate_at
from .charts import land_and_open_water
from .joining import end_vertices
from .levels import Values

#: Most cells along the sketch of the map on which all this is decided, and most to a contour spacing.
SIDE = 640
PER_SPACING = 10
#: Blank ground counts if a disc of this radius fits in it, in contour spacings. The sea also enters narrower bays.
NARROWEST = 1.5
NARROWEST_BAY = 0.4
#: How far the surface reaches past the last lines, in contour spacings, and how far off the frame an end may lie.
MARGIN = 0.4
#: Cells of the result kept beyond the footprint, so that it can be sampled at every vertex.
SPARE_CELLS = 1.5


@dataclass(frozen=True, eq=False)
class _Sketch:
    """The lines burnt into a coarse `grid`, whose x is stretched: the `distance` to the `nearest`, and its `rank`."""

    grid: Grid
    distance: np.ndarray
    nearest: np.ndarray
    rank: np.ndarray
    spacing: float


@dataclass(frozen=True, eq=False)
class Footprint:
    """How far each cell of a coarse `grid`, whose x is stretched, lies `beyond` the map; negative on it.

    `in_hull` is how far it lies inside the lines' convex hull. The evidence for blank ground is of two kinds:
    the share `offshore` of the grid lies beyond a shore at 0, and the share `unsurveyed` where the lines stop.
    `open_water` is as `in_open_water` gives it.
    """

    grid: Grid
    beyond: np.ndarray
    in_hull: np.ndarray
    open_water: np.ndarray
    offshore: float
    unsurveyed: float

    def inside(self, window: Grid) -> np.ndarray:
        """Whether each cell of `window` is on the map."""
        if not self.offshore + self.unsurveyed:
            return np.ones(window.shape, bool)
        return np.asarray(self._on(window, self.beyond) < SPARE_CELLS * window.cell)

    def in_open_water(self, window: Grid) -> np.ndarray:
        """How surely each cell of `window` lies beyond a chart's deepest contour, from 0 to 1."""
        return self._on(window, self.open_water)

    def _on(self, window: Grid, field: np.ndarray) -> np.ndarray:
        x = (window.west + (np.arange(window.cols) + 0.5) * window.cell_width) * window.unit_stretch
        y = window.north - (np.arange(window.rows) + 0.5) * window.cell
        field = interpolate_at(field, np.clip((self.grid.north - y) / self.grid.cell - 0.5, 0, self.grid.rows - 1))
        return interpolate_at(field.T, np.clip((x - self.grid.west) / self.grid.cell - 0.5, 0, self.grid.cols - 1)).T

    def margins(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At least how far each point, with x stretched, lies from the edge of the map, and inside its convex hull."""
        inland = ndimage.distance_transform_edt(np.pad(self.beyond <= 0, 1))[1:-1, 1:-1] * self.grid.cell
        places = self.grid.to_cells(xy).T[::-1]
        edge, hull = (ndimage.map_coordinates(v, places, order=1, mode="nearest") for v in (inland, self.in_hull))
        return np.minimum(edge - self.grid.cell, hull) - self.grid.cell, hull - self.grid.cell


def footprint_of(
    contours: Contours,
    stretch: float,
    spacing: float,
    values: Values = Values.LAND,
    deep_on_left: np.ndarray | None = None,
) -> Footprint:
    """The contours' bounds, less what lies beyond a shore or beyond the edge of the survey.

    For depths, `deep_on_left` gives each line's deep side.
    """
    levels, ranks = np.unique(contours.levels, return_inverse=True)
    sketch = _sketch(contours, ranks, stretch, spacing)
    distance = sketch.distance
    cut, is_sheet = _cut_ends(contours, ranks, stretch, sketch)
    # A plain below the 5 m contour looks just like the sea, so only an outermost contour at 0 is a shore.
    shores = [rank for rank in (0, len(levels) - 1) if levels[rank] == 0 and values == Values.LAND]
    step = float(np.quantile(np.diff(levels), 0.9)) if len(levels) > 1 else np.inf
    border = np.ones(distance.shape, bool)
    border[1:-1, 1:-1] = False
    unsurveyed, offshore = np.zeros_like(border), np.zeros_like(border)
    water = np.zeros(distance.shape, np.float32)
    if values == Values.DEPTHS and deep_on_left is not None:
        # Charts skip levels, so blank ground beside several is no sign of an edge.
        step, plane = np.inf, replace(contours, xy=contours.xy * (stretch, 1))
        offshore, water = land_and_open_water(plane, deep_on_left, sketch.grid, distance)
    beyond = np.full(distance.shape, -np.inf)
    # A line lies up to a cell from the centres of the cells that it was burnt into.
    margin = max(MARGIN * sketch.spacing, 1)

    # Roll ever smaller discs in from the outside, and judge each piece of blank ground that their centres reach.
    narrowest = max(NARROWEST * sketch.spacing, 3)
    for radius in narrowest * 2.0 ** np.arange(np.floor(np.log2(max(distance[border].max(), 1) / narrowest)), -2, -1):
        settled = beyond + margin > 0.6 * radius
        # The last, smallest discs only tidy the corners of what has been found.
        if radius < narrowest and not unsurveyed.any():
            break
        pieces, _ = ndimage.label(
            (distance >= radius) & ~settled & ~offshore & (water == 0) & (unsurveyed | (radius >= narrowest))
        )
        mouths = (ndimage.binary_dilation(settled) | (border & (radius >= narrowest))) & (pieces > 0)
        boxes = ndimage.find_objects(pieces)
        centres = np.zeros_like(unsurveyed)
        for label in np.unique(pieces[mouths]):
            box = boxes[label - 1]
            piece = pieces[box] == label
            depth, nearest = distance[box][piece].max(), sketch.nearest[box][piece]
            low, high = np.quantile(sketch.rank[box][piece], [0.05, 0.95]).round().astype(int)
            ends = nearest[cut.ravel()[nearest]]
            at_ends = len(ends) > 0.3 * len(nearest) and len(np.unique(ends)) > 2
            if low == high and low in shores:
                offshore |= _sea(sketch, pieces == label, low, radius)
            # Ground that is much wider than its mouth is a blank patch within the map.
            elif distance[box][piece & mouths[box]].max() >= 0.7 * depth:
                centres[box] |= piece & (not is_sheet or at_ends or levels[high] - levels[low] > 1.01 * step)
        if centres.any():
            reach = radius - ndimage.distance_transform_edt(~centres)
            unsurveyed |= reach > 0
            beyond = np.maximum(beyond, reach - margin)

    # The corners outside the lines' convex hull go with the blank ground that they reach into.
    in_hull = _in_hull(distance == 0)
    corners, _ = ndimage.label(in_hull < -margin)
    beyond = np.maximum(beyond, np.where((corners == 0) | np.isin(corners, corners[unsurveyed]), -in_hull, 0) - margin)
    beyond[water > 0] = np.minimum(beyond[water > 0], -margin)
    beyond = np.maximum(beyond, np.where(offshore, distance, 0) - 1) if offshore.any() else beyond
    shares = (float(np.mean((beyond > 0) & kind)) for kind in (offshore, ~offshore))
    cell = sketch.grid.cell
    return Footprint(sketch.grid, (beyond * cell).astype(np.float32), in_hull * cell, water, *shares)


def _sea(sketch: _Sketch, open_sea: np.ndarray, shore: float, radius: float) -> np.ndarray:
    """`open_sea` and its bays, as far as the smallest disc gets that slips through no gap in the coast."""
    disc, ashore = max(NARROWEST_BAY * sketch.spacing, 1.5), sketch.rank != shore
    while True:
        pieces, _ = ndimage.label(sketch.distance >= min(disc, radius))
        centres = pieces == pieces[open_sea][0]
        if disc >= radius or np.count_nonzero(centres & ashore) <= 2 * np.count_nonzero(open_sea & ashore):
            return np.asarray(ndimage.distance_transform_edt(~centres) < min(disc, radius))
        disc *= 2


def _in_hull(burnt: np.ndarray) -> np.ndarray:
    """How far each cell lies inside the convex hull of the `burnt` ones."""
    rows = np.flatnonzero(burnt.any(axis=1))
    west, east = burnt[rows].argmax(axis=1), burnt.shape[1] - 0.99 - burnt[rows, ::-1].argmax(axis=1)
    hull = spatial.ConvexHull(np.vstack([np.c_[rows + down, cols] for down in (0, 0.01) for cols in (west, east)]))
    row, col = (np.arange(count, dtype=np.float32) for count in burnt.shape)
    outside = np.full(burnt.shape, -np.inf, np.float32)
    for down, across, offset in hull.equations.tolist():
        np.maximum(outside, (down * row + offset)[:, None] + across * col, out=outside)
    return -outside


def _sketch(contours: Contours, ranks: np.ndarray, stretch: float, spacing: float) -> _Sketch:
    west, south, east, north = contours.bounds
    width, height = (east - west) * stretch, north - south
    cell = max(max(width, height) / SIDE, min(spacing / PER_SPACING, max(width, height) / (SIDE / 2)))
    grid = Grid(west * stretch, north, cell, int(height / cell) + 1, int(width / cell) + 1)
    rank = np.full(grid.shape, -1, np.int32)
    # The coast is burnt again at the end, as it must show even at the foot of a cliff.
    for lines, own in ((contours, ranks), (contours.take(contours.levels == 0), ranks[contours.levels == 0])):
        for which, _, part in lines.parts():
            stations = densifying_stations(part, cell, stretch, contours.bounds)
            x, y = (part.xy if len(stations) == len(part.xy) else interpolate_at(part.xy, stations)).T
            row, col = ((north - y) / cell).astype(np.int32), ((x - west) * (stretch / cell)).astype(np.int32)
            counts = np.diff(np.searchsorted(stations, part.starts))
            rank[row.clip(0, grid.rows - 1), col.clip(0, grid.cols - 1)] = np.repeat(own[which], counts)
    distance, (row, col) = ndimage.distance_transform_edt(rank < 0, return_indices=True)
    return _Sketch(grid, distance, row * grid.cols + col, rank[row, col], spacing / cell)


def _cut_ends(contours: Contours, ranks: np.ndarray, stretch: float, sketch: _Sketch) -> tuple[np.ndarray, bool]:
    """The cells in which a line stops inside the bounds, and whether others run off them, as off a sheet."""
    grid, open_ = sketch.grid, np.repeat(~contours.closed, 2)
    cells = grid.to_cells(contours.xy[end_vertices(contours)[open_]] * (stretch, 1))
    places = np.column_stack([cells, 10 * np.repeat(ranks, 2)[open_]])
    loose = spatial.cKDTree(places).query(places, 2)[0][:, 1] > 0.5
    col, row = np.clip(np.round(cells[loose]).astype(int), 0, (grid.cols - 1, grid.rows - 1)).T
    inner = np.min([row, col, grid.rows - 1 - row, grid.cols - 1 - col], axis=0) > max(MARGIN * sketch.spacing, 2)
    cut = np.zeros(grid.shape, bool)
    cut[row[inner], col[inner]] = True
    return cut, bool(np.count_nonzero(~inner) >= 2)
