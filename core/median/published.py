"""The paper's Algorithm 1 for whole maps: as `mer.median_hierarchy`, but in tiles and with lines between cells.

A median set is the ground nearer to one border of a band than to the other. So each node keeps its distances to the two
borders of its band. In one round, `halve_bands` draws the medians of all bands, where the distances are equal
(`_median_points`). Each node then lies in one half of its band, and the median replaces its farther border (`_halved`).

It differs from the paper in these ways:

- The structuring element is the true disc. The paper repeats a disc of one cell, which grows a diamond.
- The edge of the map erodes nothing.
- Medians keep their place between nodes, so the rounds run on every second cell, at a quarter of the cost. The cells
  between take their heights from those nodes and from the contours beside them (`_fit_to_contours_in_place`).
- A band under six cells wide, or one that has been halved eleven times, is shared out linearly by the two distances.

Places are in cells, and distances in nodes of the window's scale (see `pyramid.window`).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..columns import argmin_by_group, pair_keys
from ..progress import Tick
from ..pyramid.bands import RUNS_OFF, BandLimit, Bands, band_limits, band_of, bands_on, boundaries_in_use
from ..pyramid.cell_contours import CellContours
from ..pyramid.distances import TRANSFORM_REACH, NearestSites, SiteFinder, Sites
from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window
from .summits import SummitTops

#: A band this narrow, in nodes, is not halved: a node's place between its borders gives the same medians.
NARROW_BAND_WIDTH = 3.0
#: Rounds at most. Only dead-end flats are left by then, and their halves are 1/2048 of an interval high.
MAX_HALVINGS = 11
#: A node may lie beside a median if its two distances differ by less than this many nodes. A step of one node changes
#: that difference by up to 2.
MAX_DISTANCE_DIFFERENCE = 1.5
#: A node gives a point on a median if that is less than this many nodes away: half the diagonal between two nodes.
MAX_MEDIAN_OFFSET = 0.7
#: After this many rounds, once less than this share of a window's nodes is left, a k-d tree alone finds their medians.
#: For so few nodes that is quicker than a distance transform of the whole window.
DENSE_ROUNDS = 4
SPARSE_NODE_SHARE = 1 / 16
#: The distance transform looks half as far in each round, as the bands halve, but at least this many nodes.
MIN_MEDIAN_SEARCH_RADIUS = 8
#: Jacobi sweeps over the cells beside the contours. Each has a known height within a cell, so a few are enough.
CONTOUR_FIT_SWEEPS = 4


@dataclass(frozen=True, eq=False)
class MedianPoints(Sites):
    """Points on the medians of one round."""

    #: The `key` and the `group` of the band that each point's median halves. See `_SubBands`.
    key: np.ndarray
    group: np.ndarray


@dataclass(frozen=True, eq=False)
class _SubBands:
    """The nodes that are still being worked on, each with the part of its band that the rounds so far have left it."""

    #: The flat index of each node in the window.
    nodes: np.ndarray
    #: A number for its sub-band that is the same in every tile and at every scale. It starts as the band's floor times
    #: the number of band boundaries (see `Sides`), plus its ceiling. Each round appends a bit: 1 for the upper half.
    key: np.ndarray
    #: 0 or 1, and different in sub-bands that lie next to each other. Each group has its own distance transform.
    group: np.ndarray
    #: The heights of the sub-band's lower and upper border.
    low: np.ndarray
    high: np.ndarray
    #: The nearest point on each of those borders.
    below: NearestSites
    above: NearestSites
    #: Whether both borders were found. If not, the node keeps the height that it has.
    has_borders: np.ndarray

    def take(self, which: np.ndarray) -> _SubBands:
        """Those at the indices `which`."""
        return _SubBands(
            nodes=self.nodes.take(which),
            key=self.key.take(which),
            group=self.group.take(which),
            low=self.low.take(which),
            high=self.high.take(which),
            below=self.below.take(which),
            above=self.above.take(which),
            has_borders=self.has_borders.take(which),
        )


@dataclass(frozen=True, eq=False)
class MedianStage:
    """The published method on one window of one scale: a `Stage` of the pyramid."""

    #: The window, and the band of each of its nodes.
    bands: Bands
    #: What stands in for the missing contours of summits and pits.
    tops: SummitTops
    #: The medians of each round. They reach beyond the window, where a wide band's nearest median may lie.
    medians: tuple[MedianPoints, ...]
    #: The height of each node, in the window's shape.
    surface: np.ndarray

    def part(self, contours: CellContours, window: Window) -> MedianStage:
        """What a tile needs: the nodes of `window`, and the tops and medians of the bands that reach into it."""
        bands = self.bands.part(contours, window)
        in_use = boundaries_in_use(contours, bands.side)
        medians = []
        for halvings, points in enumerate(self.medians):
            floor = (points.key >> halvings) // len(in_use)
            medians.append(points.take(in_use[floor]))
        tops = self.tops.take(in_use[self.tops.boundary])
        return MedianStage(bands, tops, tuple(medians), self.bands.window.crop(self.surface, window))

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> MedianStage:
        """The same on a `window` of the next finer scale."""
        return halve_bands(contours, window, self.tops, self, tick)

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        """The cells have no rounds, and are interpolated."""
        bands, crossed = bands_on(contours, window, self.bands)
        surface = self.bands.window.refine(self.surface, window, order=1)
        levels = contours.line_heights(bands.points.line[: len(crossed)])
        _fit_to_contours_in_place(surface, window, crossed, levels, self.tops)
        return np.clip(surface, *band_of(contours, bands))


def halve_bands(
    contours: CellContours, window: Window, tops: SummitTops, coarse: MedianStage | None, tick: Tick
) -> MedianStage:
    """The surface on `window`, by halving all its bands round after round.

    The medians beyond the window's edge come from the `coarse` scale, which is None if the window holds the whole map.
    """
    bands = bands_on(contours, window, coarse.bands if coarse else None)[0]
    bands = _extended_straight_off_map(bands, contours)
    tick()
    active = _whole_bands(contours, bands, tops, tick)
    # A node that lacks one of its borders takes the height of the other.
    surface = np.where(np.isfinite(active.below.distance), active.low, active.high)
    # A coarser scale serves only for the medians of bands that are wider than the next one's halo.
    narrow = NARROW_BAND_WIDTH if window.scale == 1 else 2 * NARROW_BAND_WIDTH
    coarse_rounds = coarse.medians if coarse else ()

    rounds: list[MedianPoints] = []
    while active.has_borders.any() and len(rounds) < MAX_HALVINGS:
        tick()
        # Each node gets the height that is linear between its borders. A later round may overwrite it.
        width = np.where(active.has_borders, active.below.distance + active.above.distance, 0)
        share = np.divide(active.below.distance, width, out=np.zeros_like(width), where=width > 0)
        linear = active.low + (active.high - active.low) * share
        surface[active.nodes[active.has_borders]] = linear[active.has_borders]

        # A band's median is drawn a little way into its narrow parts, for the sake of the nodes beside them.
        medians = _median_points(window, active, width > narrow / 2)
        if len(rounds) < len(coarse_rounds):
            outer = coarse_rounds[len(rounds)]
            medians = medians.join(outer.take(~window.holds(outer.x, outer.y)))
        rounds.append(medians)

        active = active.take(np.flatnonzero(width > narrow))
        active = _halved(active, medians, window, len(rounds))
    rounds += coarse_rounds[len(rounds) :]
    return MedianStage(bands, tops, tuple(rounds), surface.reshape(window.shape))


def _extended_straight_off_map(bands: Bands, contours: CellContours) -> Bands:
    """The same bands, but those that run off the map go on at right angles to its frame, and so never meet."""
    window = bands.window
    (left, right), (top, bottom) = contours.frame_on(window)
    rows = np.clip(np.arange(window.rows), np.ceil(top), np.floor(bottom)).astype(int)
    cols = np.clip(np.arange(window.cols), np.ceil(left), np.floor(right)).astype(int)
    side_on_frame = bands.side.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")
    contour_ends_at_frame = bands.ended == RUNS_OFF
    return replace(bands, side=np.where(contour_ends_at_frame, side_on_frame, bands.side))


def _whole_bands(contours: CellContours, bands: Bands, tops: SummitTops, tick: Tick) -> _SubBands:
    """All nodes before the first round. Their borders are the contours, or in a summit or a pit its `tops`."""
    floor, ceiling = band_limits(contours, bands, tick)
    finder = SiteFinder(bands.window, tops, np.zeros(len(tops), int), 0)
    tick()
    floor = _with_tops(floor, tops, finder, contours)
    tick()
    ceiling = _with_tops(ceiling, tops, finder, contours)
    return _SubBands(
        nodes=np.arange(bands.window.size),
        key=pair_keys(floor.boundary, ceiling.boundary, len(contours.sides.rank)),
        group=contours.sides.rank[floor.boundary] % 2,
        low=floor.height,
        high=ceiling.height,
        below=floor.nearest,
        above=ceiling.nearest,
        has_borders=np.isfinite(floor.nearest.distance + ceiling.nearest.distance),
    )


def _with_tops(limit: BandLimit, tops: SummitTops, finder: SiteFinder, contours: CellContours) -> BandLimit:
    """The nodes' floors or ceilings, with the nearest of the `tops` standing in wherever no contour is drawn."""
    nodes = np.flatnonzero(~contours.sides.drawn[limit.boundary])
    if not len(nodes):
        return limit
    nearest = finder.find(nodes, limit.boundary[nodes], np.zeros(len(nodes), int), tops.boundary)
    has_top = nearest.site >= 0
    height = limit.height.copy()
    height[nodes[has_top]] = tops.height[nearest.site[has_top]]
    return BandLimit(limit.boundary, height, limit.nearest.replaced(nodes, nearest))


def _median_points(window: Window, active: _SubBands, is_wide: np.ndarray) -> MedianPoints:
    """Points on the medians of the sub-bands, where those are wide.

    A median is where the difference between the two distances is zero. Each node beside it gives one point on it, by
    one step of Newton's method.
    """
    difference = np.full(len(active.nodes), np.inf, np.float32)
    np.subtract(active.below.distance, active.above.distance, out=difference, where=is_wide)
    near = np.flatnonzero(np.abs(difference) < MAX_DISTANCE_DIFFERENCE)
    below, above = active.below.take(near), active.above.take(near)

    # The gradient of a distance is the unit vector from the border to the node.
    from_below = np.maximum(below.distance, 1e-9)
    from_above = np.maximum(above.distance, 1e-9)
    gradient_x = below.dx / from_below - above.dx / from_above
    gradient_y = below.dy / from_below - above.dy / from_above
    steepness = np.maximum(np.hypot(gradient_x, gradient_y), 1e-9)
    normal_x, normal_y = gradient_x / steepness, gradient_y / steepness
    offset = difference[near] / steepness

    row, col = np.divmod(active.nodes[near], window.cols)
    points = MedianPoints(
        x=(window.col + col - offset * normal_x / window.stretch) * window.step,
        y=(window.row + row - offset * normal_y) * window.step,
        tx=-normal_y,
        ty=normal_x,
        key=active.key[near],
        group=active.group[near],
    )
    return points.take(np.abs(offset) < MAX_MEDIAN_OFFSET)


def _halved(active: _SubBands, medians: MedianPoints, window: Window, halvings: int) -> _SubBands:
    """Each node in its own half of its sub-band, after round number `halvings` (from 1) has drawn the `medians`."""
    is_sparse = halvings > DENSE_ROUNDS and len(active.nodes) < window.size * SPARSE_NODE_SHARE
    transforms = 0 if is_sparse else 2
    finder = SiteFinder(
        window, medians, medians.group, transforms, max(TRANSFORM_REACH >> halvings, MIN_MEDIAN_SEARCH_RADIUS)
    )
    median = finder.find(active.nodes, active.key, active.group, medians.key)

    in_upper_half = active.above.distance <= active.below.distance
    farther_border = active.below.where(in_upper_half, active.above)
    # The median lies on the way to the farther border. If none was drawn there, the band has closed up. That border
    # then stands in for the median if it is far away, and otherwise the node is finished.
    median_is_on_way = median.distance <= farther_border.distance
    new_border = median.where(median_is_on_way, farther_border)
    middle = (active.low + active.high) / 2
    return _SubBands(
        nodes=active.nodes,
        key=2 * active.key + in_upper_half,
        group=in_upper_half.astype(np.int8),
        low=np.where(in_upper_half, middle, active.low),
        high=np.where(in_upper_half, active.high, middle),
        below=new_border.where(in_upper_half, active.below),
        above=active.above.where(in_upper_half, new_border),
        has_borders=median_is_on_way | (farther_border.distance > 2 * NARROW_BAND_WIDTH),
    )


def _fit_to_contours_in_place(
    surface: np.ndarray, window: Window, crossed: EdgeIntersections, levels: np.ndarray, tops: SummitTops
) -> None:
    """Change, in place, the nodes of `surface` beside the contours and the tops, so that it meets those.

    `levels` are the heights of the intersections `crossed`. A top's own node takes its height. The nodes beside a top
    or a contour solve Laplace's equation by the five-point stencil of Shortley and Weller (1938): an arm that a contour
    cuts ends at that contour, and has its level. In one dimension this is linear interpolation.
    """
    heights = surface.reshape(-1)
    # From a node's flat index to those of its neighbours: east, west, south and north.
    to_neighbours = np.array([1, -1, window.cols, -window.cols])[:, None]
    tops = tops.take(window.holds(tops.x, tops.y))
    col, row = (np.floor(place + 0.5).astype(np.intp) for place in window.local(tops.x, tops.y))
    top_nodes = row * window.cols + col
    heights[top_nodes] = tops.height

    # Each intersection is seen from the two nodes at the ends of its edge.
    seen_from = np.concatenate([crossed.node, crossed.other])
    is_free = np.zeros(window.size, bool)
    is_free[seen_from] = True
    is_free.put(top_nodes + to_neighbours, True, mode="clip")
    is_free[top_nodes] = False
    nodes = np.flatnonzero(is_free)

    # For each of the four arms of each node: the nearest intersection on it, or -1.
    forward_arm = 2 * (crossed.other - crossed.node > 1)
    arm = np.append(forward_arm, forward_arm + 1)
    gaps = np.concatenate([crossed.share, 1 - crossed.share])
    nearest = argmin_by_group(arm * window.size + seen_from, gaps, 4 * window.size).reshape(4, -1)
    nearest = nearest.take(nodes, axis=1).astype(np.intp)
    # An arm that is not cut reads the entry appended here: it has its full length, and no level.
    arm_length = np.append(gaps + 1e-6, np.float32(1)).take(nearest)
    arm_level = np.concatenate([levels, levels, np.zeros(1, np.float32)]).take(nearest)

    opposite_length = arm_length[[1, 0, 3, 2]]
    axis_weight = np.array([window.stretch**-2, window.stretch**-2, 1, 1], np.float32)[:, None]
    weight = axis_weight / (arm_length * (arm_length + opposite_length))
    weight /= weight.sum(axis=0)
    from_contours = (weight * arm_level).sum(axis=0)
    neighbour_weight = weight * (nearest < 0)
    neighbours = nodes + to_neighbours
    for _ in range(CONTOUR_FIT_SWEEPS):
        heights[nodes] = from_contours + (neighbour_weight * heights.take(neighbours, mode="clip")).sum(axis=0)
