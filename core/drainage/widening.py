"""Widening the cuts: the ground beside a spill path goes down with it, so that a breach is a valley and not a trench.

Wide valleys are made before the breach, on a coarse grid, by rounds of Gaussian blurs that get narrower and narrower
(`_depths_by_rounds`). That serves two cases:

- `cut_wide_valleys`: on the map, where there are many cells from one contour to the next.
- `shape_valleys_off_map`: beyond the contours. The surface levels out there, which dams the valleys that leave the map.
  Their cuts are long and deep, and would look like canals.

`widen_cuts` runs after the breach, cell by cell, and cannot be the same code. A blur knows nothing of single cells: it
may make new sinks, so the sinks are routed again after it. But nothing follows `widen_cuts`, so it must leave every
cell draining. It therefore works outward from the cut a ring at a time, and keeps each cell above a neighbour. That is
exact, but its rings show as streaks once the sides are wide.

All three are our own. For `widen_cuts`, the width is set in `_half_widths` and the cross-section in `_corridor`. The
wide valleys get theirs in `_depths_of_round`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, sparse

from ..contours.contour_map import ContourMap
from ..geometry.lines import offsets
from .barriers import HARMLESS_CUT
from .breaching import BED_SLOPE, breach_profile
from .coarse_grid import CoarseField, CoarseGrid
from .dem import BANK, HELD, OUTLET, VISITED, FlaggedDem
from .flow import SpillPaths, connected_cuts, max_downstream

#: Share of its height above the bed, or above its band's floor, that a cell may lose. So the sides keep a slope.
MAX_HEIGHT_LOSS = 0.95

#: Half the width of a cut one interval deep, in contour spacings. It goes with the root of the depth.
HALF_WIDTH_BY_DEPTH = 1.5
#: Half the width of a long cut, as a share of its length.
HALF_WIDTH_BY_LENGTH = 0.25
#: The greatest half width of `widen_cuts`, in contour spacings and in cells. Wider sides show streaks.
MAX_HALF_WIDTH_SPACINGS = 2.0
MAX_HALF_WIDTH_CELLS = 20
#: Passes of a mean over each cell's neighbours, which take the path's stair steps out of the sides.
SIDE_SMOOTHING_PASSES = 4
#: Cells that are widened at a time, which bounds the memory.
WIDENING_BATCH = 1 << 20

#: Cells from one contour to the next beyond which wide valleys are cut.
WIDE_FROM_SPACING = 20
#: Nodes of their coarse grid to a contour spacing.
WIDE_NODES_PER_SPACING = 16
#: Their half width in each round, in contour spacings.
WIDE_HALF_WIDTHS = (0.45, 0.3, 0.18, 0.1)
#: A round takes only the cuts that are so many half widths long, and so many cells. Others would become bowls.
WIDE_MIN_LENGTH_HALF_WIDTHS = 3
WIDE_MIN_LENGTH_CELLS = 40
#: Contour spacings over which a wide valley fades out toward a cell that must not move.
WIDE_FADE_DISTANCE = 0.3
#: A cut of less than this many intervals is left to the breach.
WIDE_MIN_DEPTH = 0.0005
#: Share of `BED_SLOPE` that the breach asks of a wide valley's floor. More would show as a groove in it.
WIDE_BED_SLOPE_SHARE = 0.1

#: Nodes of the coarse grid off the map to a contour spacing.
OFF_MAP_NODES_PER_SPACING = 5
#: The valleys' half width in each round, in contour spacings. Those over an interval deep are wider.
OFF_MAP_HALF_WIDTHS = (2.5, 1.8, 1.2, 0.8, 0.5)
#: Contour spacings from the map at which the ground is wholly free to move.
OFF_MAP_FADE_DISTANCE = 1.5
#: Share of its depth by which a sink off the map is filled in each round. It is large, as no contour shows the sink.
OFF_MAP_FILL_SHARE = 0.7
#: A move of less than this many intervals needs no valley.
OFF_MAP_MIN_DEPTH = 0.005


# Cell by cell, after the breach


@dataclass(frozen=True, eq=False)
class _Corridor:
    """The cells around some cuts. The arrays list the cuts' own cells first, and then ring after ring."""

    #: The cells beside the cuts, in rings outward.
    rings: list[np.ndarray]
    #: By how much each cell should be lowered, before smoothing.
    depths: np.ndarray
    #: By how much it may be lowered at most.
    max_depths: np.ndarray


def widen_cuts(dem: FlaggedDem, paths: SpillPaths, depths: np.ndarray, off_map: CoarseField | None) -> None:
    """Lower in place the ground beside the `paths`, whose nodes have been cut by `depths`. Every cell still drains.

    The lowering fades with the distance from the cut, and toward the contours. Where `off_map`, the result of
    `distance_off_map`, is above 0, the contours' levels hold it back less.
    """
    nodes, lengths = connected_cuts(paths, depths > 0)
    cells, depths = paths.cells[nodes], depths[nodes]
    half_widths = _half_widths(dem, cells, depths, lengths)
    # Whole cuts are put in batches, by about how many cells lie across them.
    cut_starts = offsets(lengths)[:-1]
    batch_of_cut = np.cumsum(2 * half_widths + 2)[cut_starts] // WIDENING_BATCH
    for batch in np.split(np.arange(len(cells)), cut_starts[1:][np.diff(batch_of_cut) > 0]):
        corridor = _corridor(dem, cells[batch], depths[batch], half_widths[batch], off_map)
        _lower_corridor(dem, cells[batch], corridor)


def _half_widths(dem: FlaggedDem, cells: np.ndarray, depths: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Half the valley's width at each node of the cuts, in cells. Long cuts are wide, and so are deep ones."""
    deepest = np.maximum.reduceat(depths, offsets(lengths)[:-1]).repeat(lengths)
    by_length = (HALF_WIDTH_BY_LENGTH * lengths).repeat(lengths) * (depths / deepest) ** 0.25
    spacing = _spacing_of_cuts(dem, cells, lengths)
    by_depth = HALF_WIDTH_BY_DEPTH * spacing * np.sqrt(depths / dem.interval)
    widest = np.minimum((lengths + 2).repeat(lengths), MAX_HALF_WIDTH_SPACINGS * spacing)
    return np.asarray(np.minimum(np.maximum(by_length, by_depth), np.minimum(widest, MAX_HALF_WIDTH_CELLS)))


def _spacing_of_cuts(dem: FlaggedDem, cells: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For each of the `cells` of the cuts, the contour spacing at one cell of its cut."""
    return np.asarray(dem.spacing_at(cells[offsets(lengths)[:-1] + lengths // 2]).repeat(lengths))


def _corridor(
    dem: FlaggedDem, cut_cells: np.ndarray, depths: np.ndarray, half_widths: np.ndarray, off_map: CoarseField | None
) -> _Corridor:
    """The cells around `cut_cells`, found by a flood fill that ends where there is nothing left to lower.

    At a distance r from a cut of depth d and half width w, a cell should lose d (1 - r² / w²)². It may lose no more
    than most of its height above the bed, nor more than it lies below the next contour, which therefore stays put.
    """
    z = dem.z
    front = cut_cells
    dem.flags[front] |= VISITED
    rings, ring_depths, ring_max_depths = [], [depths], [depths]
    # Each cell of the front knows the depth, half width, height, row and column of the cut beside it. A new cell takes
    # the mean of these over the front cells that touch it.
    nearby_cut = np.array([depths, half_widths, z[front], *np.divmod(front, dem.width)], float)
    while len(front):
        dem.tick()
        neighbours = dem.neighbours(front)
        free = ~dem.flagged(neighbours, VISITED | OUTLET | HELD | BANK)
        source = np.nonzero(free)[1]
        ring, target, counts = np.unique(neighbours[free], return_inverse=True, return_counts=True)
        dem.flags[ring] |= VISITED
        nearby_cut = np.array([np.bincount(target, values[source], len(ring)) for values in nearby_cut]) / counts
        cut_depth, half_width, bed, cut_row, cut_col = nearby_cut

        # A cut that only just passes below a level belongs to the band above it, or it would be left as a slot.
        # `barriers` judged a level bed, and this one falls, so it may lie as much deeper again.
        in_band = bed + np.minimum(cut_depth, 2 * HARMLESS_CUT * dem.interval)
        below_ceiling = dem.band(in_band.astype(z.dtype)).ceiling - z[ring]
        if off_map is not None:
            below_ceiling = np.maximum(below_ceiling, 0) + dem.interval * off_map.at(ring)
        max_depth = np.maximum(np.minimum(MAX_HEIGHT_LOSS * (z[ring] - bed), below_ceiling), 0)
        row, col = np.divmod(ring, dem.width)
        squared_distance = (row - cut_row) ** 2 + ((col - cut_col) * dem.grid.stretch) ** 2
        depth = np.minimum(cut_depth * np.maximum(1 - squared_distance / half_width**2, 0) ** 2, max_depth)

        rings.append(ring)
        ring_depths.append(depth)
        ring_max_depths.append(max_depth)
        front, nearby_cut = ring[depth > 0], nearby_cut[:, depth > 0]
    for visited in (cut_cells, *rings):
        dem.flags[visited] &= ~VISITED
    return _Corridor(rings, np.concatenate(ring_depths), np.concatenate(ring_max_depths))


def _lower_corridor(dem: FlaggedDem, cut_cells: np.ndarray, corridor: _Corridor) -> None:
    """Smooth the corridor's depths, and lower its rings by them in place, but no cell to its lowest neighbour."""
    z = dem.z
    mean = _neighbour_mean_matrix(dem, np.concatenate([cut_cells, *corridor.rings]))
    # What smoothing takes from the depths is smoothed and given back (twicing), or the cut would be left in a groove.
    smoothed = np.zeros(len(corridor.depths))
    for _ in range(2):
        residual = corridor.depths - smoothed
        for _ in range(SIDE_SMOOTHING_PASSES):
            residual = mean @ residual
        smoothed += residual
    depths = np.clip(smoothed, 0, corridor.max_depths)
    ring_starts = np.cumsum([len(cut_cells), *map(len, corridor.rings)])
    for ring, depth in zip(corridor.rings, np.split(depths, ring_starts)[1:]):
        dem.tick()
        still_draining = dem.just_above(dem.lowest_neighbour(ring))
        z[ring] = np.minimum(np.maximum(z[ring] - depth, still_draining), z[ring])


def _neighbour_mean_matrix(dem: FlaggedDem, cells: np.ndarray) -> sparse.csr_matrix:
    """The matrix that takes values on `cells` to their mean over each cell and its four neighbours.

    A neighbour that is not among `cells` counts as 0, unless it is an outlet, which is left out of the mean.
    """
    count = len(cells)
    order = np.argsort(cells, kind="stable")
    sorted_cells = cells[order]
    stencil = np.append(dem.d8_offsets[::2], 0)[:, None] + sorted_cells
    place = np.searchsorted(sorted_cells, stencil)
    is_among_cells = sorted_cells.take(place, mode="clip") == stencil
    columns = np.empty((count, len(stencil)), np.int32)
    columns[order] = order.take(place, mode="clip").T
    weights = np.empty(columns.shape, np.float32)
    weights[order] = (is_among_cells / (~dem.flagged(stencil, OUTLET)).sum(axis=0)).T
    return sparse.csr_matrix((weights.ravel(), columns.ravel(), len(stencil) * np.arange(count + 1)), (count, count))


# On a coarse grid, before the breach


@dataclass(frozen=True, eq=False)
class _Round:
    """What one round on the coarse grid is to do."""

    #: The cells of the spill paths that have yet to move.
    cells: np.ndarray
    #: The height that each should have.
    beds: np.ndarray
    #: How far each lies above that; negative if it is to be filled.
    depths: np.ndarray
    #: Half the width of the valleys, in contour spacings.
    half_width: float
    #: Whether the lowering must fade out toward the next contour above the bed.
    within_band: bool


def cut_wide_valleys(dem: FlaggedDem, paths: SpillPaths, fixed_cells: np.ndarray) -> CoarseField | None:
    """Lower in place the ground around the long cuts that `paths` need, except at the contours and the `fixed_cells`.

    Returns the depths of the valleys, or None if no cut is long and lies where the contours are far apart.
    """
    profile = breach_profile(dem, paths, dem.z[paths.cells])
    nodes, lengths = connected_cuts(paths, profile < dem.z[paths.cells])
    nodes, lengths = (
        nodes[(lengths >= WIDE_MIN_LENGTH_CELLS).repeat(lengths)],
        lengths[lengths >= WIDE_MIN_LENGTH_CELLS],
    )
    spacing = _spacing_of_cuts(dem, paths.cells[nodes], lengths)
    on_plain = spacing > WIDE_FROM_SPACING
    if not on_plain.any():
        return None
    cells, beds, length_of_cut = (
        paths.cells[nodes[on_plain]],
        profile[nodes[on_plain]],
        lengths.repeat(lengths)[on_plain],
    )
    coarse = CoarseGrid.of(dem, float(np.median(spacing[on_plain])), WIDE_NODES_PER_SPACING)
    min_depth = WIDE_MIN_DEPTH * dem.interval

    def next_round(so_far: CoarseField, half_width: float) -> _Round:
        depths = _lowered_within_band(dem, dem.z[cells], so_far.at(cells)) - beds
        min_length = WIDE_MIN_LENGTH_HALF_WIDTHS * half_width * coarse.spacing
        due = (depths > min_depth) & (length_of_cut >= min_length)
        return _Round(cells[due], beds[due], depths[due], half_width, within_band=True)

    freedom = CoarseField(coarse, _smoothstep(coarse.distance_from_fixed(fixed_cells) / WIDE_FADE_DISTANCE))
    valleys = _depths_by_rounds(freedom, WIDE_HALF_WIDTHS, next_round)
    # The blurs' faint tails are dropped, so that most cells need not be touched.
    coarse.lower_dem(np.where(valleys.values > min_depth / 100, valleys.values, 0), partial(_lowered_within_band, dem))
    return valleys


def bed_slopes_after(dem: FlaggedDem, paths: SpillPaths, wide_valleys: CoarseField) -> np.ndarray:
    """The bed slope with which to breach each node of `paths`, given the result of `cut_wide_valleys`."""
    in_valley = wide_valleys.at(paths.cells) > WIDE_MIN_DEPTH * dem.interval
    return np.asarray(BED_SLOPE * np.where(in_valley, WIDE_BED_SLOPE_SHARE, 1))


def _lowered_within_band(dem: FlaggedDem, heights: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """`heights` less `depths`, which are softly limited to the distance from the nearer level, so no contour moves."""
    floor, ceiling = dem.band(heights)
    # The small last term avoids a division by 0 on a level.
    limit = np.minimum(ceiling - heights, MAX_HEIGHT_LOSS * (heights - floor)) + dem.level_tolerance / 1000
    return np.asarray(heights - limit * np.tanh(depths / limit))


def distance_off_map(dem: FlaggedDem, contour_map: ContourMap, fixed_cells: np.ndarray) -> CoarseField | None:
    """How many contour spacings the ground lies from the map, up to `OFF_MAP_FADE_DISTANCE`. None if none lies off it.

    Lakes and the `fixed_cells` count as on the map. The spacing is the mean, as steep ground makes the deep cuts.
    """
    footprint, (rows, cols) = contour_map.footprint, dem.grid.shape
    corners = dem.grid.to_map(np.array([(0, 0), (cols - 1, rows - 1)]))
    if footprint.fills_frame and (footprint.past_margin(corners) < 2 * dem.grid.cell).all():
        return None
    coarse = CoarseGrid.of(dem, contour_map.spacing.mean / dem.grid.cell, OFF_MAP_NODES_PER_SPACING)
    nodes = coarse.grid.to_map(np.argwhere(np.ones(coarse.grid.shape))[:, ::-1])
    on_map = footprint.past_margin(nodes).reshape(coarse.grid.shape) < coarse.grid.cell
    distance = np.minimum(coarse.distance_from_fixed(fixed_cells, on_map), OFF_MAP_FADE_DISTANCE)
    return CoarseField(coarse, distance) if distance[coarse.sampled(dem.z) > -np.inf].any() else None


def shape_valleys_off_map(dem: FlaggedDem, paths: SpillPaths, off_map: CoarseField) -> bool:
    """Fill and cut in place the ground off the map, toward beds that fall along `paths`. Returns whether any moved.

    `off_map` is the result of `distance_off_map`. The valleys run on to the grid's edge, and are not real ground.
    """
    freedom = CoarseField(off_map.coarse, _smoothstep(off_map.values / OFF_MAP_FADE_DISTANCE))
    nodes = np.flatnonzero(dem.z[paths.cells] > -np.inf)
    node_freedom = freedom.at(paths.cells[nodes])

    def next_round(so_far: CoarseField, half_width: float) -> _Round | None:
        z = (dem.z[paths.cells] - so_far.at(paths.cells)).astype(dem.z.dtype)
        filled = z.copy()
        filled[nodes] += OFF_MAP_FILL_SHARE * node_freedom * (max_downstream(paths.receiver, z)[nodes] - z[nodes])
        beds = breach_profile(dem, paths, filled)
        due = nodes[np.abs(beds[nodes] - z[nodes]) * node_freedom > OFF_MAP_MIN_DEPTH * dem.interval]
        if not len(due):
            return None
        depths = z[due] - beds[due]
        half_width *= np.sqrt(max(depths.mean() / dem.interval, 1))
        return _Round(paths.cells[due], beds[due], depths, half_width, within_band=False)

    valleys = _depths_by_rounds(freedom, OFF_MAP_HALF_WIDTHS, next_round)
    off_map.coarse.lower_dem(valleys.values, np.subtract)
    return bool(valleys.values.any())


def _depths_by_rounds(
    freedom: CoarseField, half_widths: tuple[float, ...], next_round: Callable[[CoarseField, float], _Round | None]
) -> CoarseField:
    """By how much to lower each node. There is a round for each of `half_widths`, which takes up what is still left.

    `freedom` runs from 0 where the ground must stay to 1 where it is free. `next_round` is given the depths so far and
    the half width. It returns the round's work, or None if no later round would have any either.
    """
    coarse = freedom.coarse
    heights = coarse.sampled(coarse.dem.z)
    depths = np.zeros(heights.shape)
    for half_width in half_widths:
        coarse.dem.tick()
        work = next_round(CoarseField(coarse, depths), half_width)
        if work is None:
            break
        if len(work.cells):
            depths = depths + freedom.values * _depths_of_round(coarse, heights - depths, work)
    return CoarseField(coarse, depths)


def _depths_of_round(coarse: CoarseGrid, heights: np.ndarray, work: _Round) -> np.ndarray:
    """How far the nodes' `heights` go down toward the beds near them, or up where the result is negative.

    Each node aims at the mean of the beds around it, weighted by their depths and by a Gaussian of the half width. It
    moves no farther than the cells of the path nearby have to.
    """
    dem = coarse.dem
    nodes = coarse.nearest_nodes(work.cells)
    sigma = max(work.half_width * coarse.spacing / coarse.step, 1)
    blurred = partial(ndimage.gaussian_filter, mode="nearest", truncate=3)

    def blurred_sum(values: np.ndarray) -> np.ndarray:
        total = np.zeros(heights.shape)
        np.add.at(total, nodes, values)
        return np.asarray(blurred(total, sigma))

    def greatest_nearby(values: np.ndarray) -> np.ndarray:
        greatest = np.zeros(heights.shape)
        np.maximum.at(greatest, nodes, values)
        if not greatest.any():
            return greatest
        return np.asarray(blurred(ndimage.maximum_filter(greatest, 2 * int(sigma) + 1), sigma / 2))

    weight = blurred_sum(np.abs(work.depths))
    near = (heights > -np.inf) & (weight > 0)
    bed = blurred_sum(np.abs(work.depths) * work.beds)[near] / weight[near]
    depths = np.zeros(heights.shape)
    depths[near] = heights[near] - bed
    if work.within_band:
        depths[near] = np.minimum(depths[near], dem.band(bed).ceiling - heights[near])
    max_cut, max_fill = greatest_nearby(work.depths), greatest_nearby(-work.depths)
    return np.asarray(blurred(np.clip(depths, -max_fill, max_cut), sigma / 3))


def _smoothstep(share: np.ndarray) -> np.ndarray:
    """From 0 to 1 as `share` goes from 0 to 1, with no kink at either end."""
    share = np.clip(share, 0, 1)
    return np.asarray(share * share * (3 - 2 * share))
