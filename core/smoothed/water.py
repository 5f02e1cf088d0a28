"""Streams and lakes on one window: the cells that they fix, and the banks that must fall toward them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.burning import cells_along
from ..constraints.constraints import HeightPoints
from ..geometry.stations import interpolate_at
from ..pyramid.distances import TRANSFORM_REACH, nearby_seed
from ..pyramid.intersections import GRAZING
from ..pyramid.window import HALO, Window
from .equations import HeightIntersections
from .fields import Neighbourhood

#: Width of a bank, in contour spacings, and in nodes at the finest scale that still shapes it.
BANK_WIDTH, BANK_NODES = 0.3, 12
#: The least slope of a bank, in intervals per contour spacing, beside a stream and beside a lake.
STREAM_BANK_SLOPE, LAKE_BANK_SLOPE = 0.15, 0.25
#: Share of the fall between two cells of a stream that either may give up to meet a spot height.
BED_PLAY = 0.45


@dataclass(frozen=True, eq=False)
class StreamBed:
    """The cells that the streams run through. Their heights never rise downstream, wherever each lies in its range."""

    #: Flat indices.
    cells: np.ndarray
    heights: np.ndarray
    #: The range in which a cell may move to meet a spot height.
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def none(cls) -> StreamBed:
        return cls(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class WindowWater:
    """The streams and the lakes on one window."""

    #: For each node, as a flat array, the level of the lake that it lies in, or NaN.
    lake: np.ndarray
    #: Where the streams cut the edges between two dry nodes, and where the shores cut any.
    streams: HeightIntersections
    shores: HeightIntersections
    #: Empty on all scales but the cells.
    bed: StreamBed

    @property
    def wet(self) -> np.ndarray:
        """Whether each node lies in a lake."""
        return np.asarray(np.isfinite(self.lake))

    def fixed(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of the stream beds and of the lakes, and their heights. Within a lake, the lake's level counts."""
        wet = self.wet
        dry_bed = ~wet[self.bed.cells]
        nodes = np.append(self.bed.cells[dry_bed], np.flatnonzero(wet))
        return nodes, np.append(self.bed.heights[dry_bed], self.lake[wet])

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest height that the water allows each node, as flat arrays."""
        least, greatest = np.full(len(self.lake), -np.inf), np.full(len(self.lake), np.inf)
        least[self.bed.cells], greatest[self.bed.cells] = self.bed.low, self.bed.high
        wet = self.wet
        least[wet] = greatest[wet] = self.lake[wet]
        return least, greatest


def stream_bed(streams: HeightPoints, window: Window) -> StreamBed:
    """Burn the `streams`, which run downstream and never rise, into the cells of `window`."""
    stations, node = cells_along(streams, window)
    if not len(node):
        return StreamBed.none()

    # Each passage through a cell gives it the height halfway along. A cell with several takes the lowest.
    passage_heights = interpolate_at(streams.z, stations).mean(axis=1)
    order = np.argsort(passage_heights, kind="stable")
    cells, lowest, sorted_cell = np.unique(node[order], return_index=True, return_inverse=True)
    heights = passage_heights[order[lowest]]
    cell_of_passage = sorted_cell[np.argsort(order)]

    # The passages that the next one goes on from, and so the pairs of a cell and the next one downstream.
    (enter_x, leave_x), (enter_y, leave_y) = (
        interpolate_at(streams.x, stations).T,
        interpolate_at(streams.y, stations).T,
    )
    continued = np.flatnonzero(np.hypot(enter_x[1:] - leave_x[:-1], enter_y[1:] - leave_y[:-1]) < 10 * GRAZING)
    upstream, downstream = cell_of_passage[continued], cell_of_passage[continued + 1]

    # The cells below one that took a lower passage's height follow it down, as far as a tile can see.
    for _ in range(HALO * 3 // 4):
        rising = heights[downstream] > heights[upstream]
        if not rising.any():
            break
        np.minimum.at(heights, downstream[rising], heights[upstream[rising]])

    # A cell may go nearly halfway to its neighbours up and down the stream. One at an end or a confluence stays put.
    drop = np.maximum(heights[upstream] - heights[downstream], 0)
    rise, fall = np.full((2, len(cells)), np.inf)
    np.minimum.at(rise, downstream, drop)
    np.minimum.at(fall, upstream, drop)
    movable = np.isfinite(rise + fall)
    end_passages = np.setdiff1d(np.arange(len(node)), np.intersect1d(continued, continued + 1))
    movable[cell_of_passage[end_passages]] = False
    low = heights - np.where(movable, BED_PLAY * fall, 0)
    high = heights + np.where(movable, BED_PLAY * rise, 0)
    return StreamBed(cells, heights, low, high)


def bank_deficit(
    water: WindowWater, around: Neighbourhood, ground: np.ndarray, ceiling: np.ndarray, exempt: np.ndarray
) -> np.ndarray:
    """What must be added to `ground` for it to fall toward the nearest water with the least slope of a bank.

    That fades out toward the bank's width and where `exempt` rises to 1, and goes at most halfway up to `ceiling`.
    """
    window, deficit = around.window, np.zeros_like(ground)
    level, slope = np.full((2, window.size), np.nan, np.float32)
    for cuts, least_slope in ((water.streams, STREAM_BANK_SLOPE), (water.shores, LAKE_BANK_SLOPE)):
        level[cuts.nearer_node], slope[cuts.nearer_node] = cuts.z, least_slope
    if np.isnan(level).all():
        return deficit

    reach = min(int(np.ceil(BANK_NODES / min(window.stretch, 1))), TRANSFORM_REACH)
    nearest, within_reach = nearby_seed(np.isfinite(level).reshape(window.shape), window.stretch, reach)
    nodes = np.flatnonzero(within_reach & ~water.wet)
    nearest = nearest[nodes]
    (row, col), (water_row, water_col) = np.divmod(nodes, window.cols), np.divmod(nearest, window.cols)
    distance = np.hypot((water_col - col) * window.stretch, water_row - row)
    spacing = np.exp2(around.log_spacing.take(nodes))
    bank = level[nearest] + slope[nearest] * distance / spacing
    fading = np.clip(2 - 2 * distance / (BANK_WIDTH * spacing), 0, 1) * (1 - exempt.take(nodes))
    own = ground.take(nodes)
    deficit.flat[nodes] = np.maximum(np.minimum(bank - own, (ceiling.take(nodes) - own) / 2), 0) * fading
    return deficit
