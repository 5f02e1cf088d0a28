"""A coarse grid on which broad changes of the ground are worked out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from ..background import each
from ..geometry.grid import Grid
from ..geometry.stations import at
from .ground import OUTLET, STRIP, FlaggedDem

#: Nodes along the grid's longer side, at most.
MOST_NODES = 640

Nodes = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Coarse:
    """Every `step`-th cell of the `ground` is a node. One more lies beyond the last cell, and takes its values."""

    ground: FlaggedDem
    step: int

    @classmethod
    def of(cls, ground: FlaggedDem, per_spacing: float) -> Coarse:
        """With about `per_spacing` nodes to a contour spacing."""
        return cls(ground, int(max(ground.spacing / per_spacing, np.ceil(max(ground.grid.shape) / MOST_NODES))))

    @property
    def grid(self) -> Grid:
        """The grid that has the nodes for its cells' centres."""
        fine = self.ground.grid
        west, north = fine.to_map(np.full(2, -self.step / 2))
        rows, cols = (len(range(0, count - 1 + self.step, self.step)) for count in fine.shape)
        return replace(fine, west=west, north=north, cell=fine.cell * self.step, rows=rows, cols=cols)

    def sampled(self, array: np.ndarray) -> np.ndarray:
        """The ground's `z` or `flags` at the nodes."""
        shape = self.ground.grid.shape
        row, col = (np.minimum(np.arange(nodes) * self.step, cells - 1) for nodes, cells in zip(self.grid.shape, shape))
        return np.asarray(self.ground.window(array, 0, 0, shape)[np.ix_(row, col)])

    def nearest(self, cells: np.ndarray) -> Nodes:
        row, col = np.divmod(cells, self.ground.width)
        return (row - 1 + self.step // 2) // self.step, (col - 1 + self.step // 2) // self.step

    def between(self, field: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """A `field` on the nodes, interpolated at `cells`."""
        places = (np.array(np.divmod(cells, self.ground.width)) - 1) / self.step
        return np.asarray(ndimage.map_coordinates(field, places, order=1, mode="nearest"))

    def spacings_from(self, held: np.ndarray, also: np.ndarray | bool = False) -> np.ndarray:
        """How far each node lies from the cells `held`, the lakes and the nodes `also`, in contour spacings."""
        fixed = (self.sampled(self.ground.flags) & OUTLET != 0) & (self.sampled(self.ground.z) > -np.inf) | also
        fixed[self.nearest(held)] = True
        away = ndimage.distance_transform_edt(~fixed) if fixed.any() else np.full(fixed.shape, np.inf)
        # A cell takes its change from the four nodes around it, so those beside a fixed one count as fixed.
        return np.asarray(np.maximum(away - 1.5, 0) * self.step / self.ground.spacing)

    def lower(self, sunk: np.ndarray, lowering: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        """Give each cell the height `lowering(its height, sunk there)`, where `sunk` is not 0."""
        ground, (rows, cols) = self.ground, self.ground.grid.shape
        tall, sunk = max(STRIP // cols, 1), sunk.astype(ground.z.dtype)

        def work(row: int) -> None:
            places = np.arange(row, min(row + tall, rows)) / self.step
            first = int(places[0])
            nodes = sunk[first : int(places[-1]) + 2]
            if nodes.any():
                strip = at(at(nodes.T, np.arange(cols) / self.step).T.copy(), places - first)
                heights = ground.window(ground.z, row, 0, strip.shape)
                moved = (strip != 0) & (heights > -np.inf)
                heights[moved] = lowering(heights[moved], strip[moved])

        each(work, range(0, rows, tall), lambda _: ground.tick())

    def toward(
        self,
        heights: np.ndarray,
        cells: np.ndarray,
        beds: np.ndarray,
        cuts: np.ndarray,
        width: float,
        banded: bool = False,
    ) -> np.ndarray:
        """How far the nodes' `heights` go down toward the `beds` of the `cells` within about `width` contour spacings.

        They go no farther than those cells' `cuts`, and up where the cuts are negative. If `banded`, those that
        lie near the next level up go less far, and those beyond it stay.
        """
        nodes, sigma = self.nearest(cells), max(width * self.ground.spacing / self.step, 1)
        weight, bed, down, up = np.zeros((4, *heights.shape))
        np.add.at(weight, nodes, np.abs(cuts))
        np.add.at(bed, nodes, np.abs(cuts) * beds)
        np.maximum.at(down, nodes, cuts)
        np.maximum.at(up, nodes, -cuts)
        blur = partial(ndimage.gaussian_filter, mode="nearest", truncate=3)
        bed, weight = blur(bed, sigma), blur(weight, sigma)
        near, over = (heights > -np.inf) & (weight > 0), np.zeros(heights.shape)
        bed, heights = bed[near] / weight[near], heights[near]
        over[near] = np.minimum(heights - bed, self.ground.band(bed)[1] - heights if banded else np.inf)
        down, up = (
            blur(ndimage.maximum_filter(some, 2 * int(sigma) + 1), sigma / 2) if some.any() else some
            for some in (down, up)
        )
        return np.asarray(blur(np.clip(over, -up, down), sigma / 3))


def eased(share: np.ndarray) -> np.ndarray:
    """From 0 to 1 as `share` goes from 0 to 1, with no kink at either end."""
    share = np.clip(share, 0, 1)
    return np.asarray(share * share * (3 - 2 * share))
