"""A coarse grid over the DEM, on which `widening` works out changes that are too wide to make cell by cell.

Every n-th cell of every n-th row is a node. A field on the nodes reaches the cells by bilinear interpolation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..background import parallel_map
from ..geometry import stations
from ..geometry.grid import Grid
from .dem import OUTLET, SCAN_CELLS, FlaggedDem

#: Nodes along the grid's longer side, at most. It bounds the time that blurring takes.
MAX_COARSE_NODES = 640
#: Nodes within this many steps of a fixed one are fixed too, as a cell takes its change from the four nodes around it.
FIXED_NODE_REACH = 1.5


@dataclass(frozen=True, eq=False)
class CoarseGrid:
    """The nodes. Where the last cell is not one, a node lies beyond it and takes its values."""

    #: The DEM that the nodes lie on.
    dem: FlaggedDem
    #: Cells from one node to the next.
    step: int
    #: The contour spacing of the ground that is to be changed, in cells.
    spacing: float

    @classmethod
    def of(cls, dem: FlaggedDem, spacing: float, nodes_per_spacing: float) -> CoarseGrid:
        """The grid with about so many nodes from one contour to the next, or fewer on a large DEM."""
        least_step = np.ceil(max(dem.grid.shape) / MAX_COARSE_NODES)
        return cls(dem, int(max(spacing / nodes_per_spacing, least_step)), spacing)

    @property
    def grid(self) -> Grid:
        """The raster that has the nodes for its cells' centres."""
        fine = self.dem.grid
        west, north = fine.to_map(np.full(2, -self.step / 2))
        rows, cols = (len(range(0, cells - 1 + self.step, self.step)) for cells in fine.shape)
        return replace(fine, west=west, north=north, cell=fine.cell * self.step, rows=rows, cols=cols)

    def sampled(self, array: np.ndarray) -> np.ndarray:
        """The DEM's `z` or `flags` at the nodes."""
        fine, coarse = self.dem.grid, self.grid
        row = np.minimum(np.arange(coarse.rows) * self.step, fine.rows - 1)
        col = np.minimum(np.arange(coarse.cols) * self.step, fine.cols - 1)
        return np.asarray(self.dem.view(array, 0, 0, fine.shape)[np.ix_(row, col)])

    def nearest_nodes(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of the node nearest to each of `cells`."""
        row, col = self.dem.rows_and_cols(cells)
        return (row + self.step // 2) // self.step, (col + self.step // 2) // self.step

    def distance_from_fixed(self, fixed_cells: np.ndarray, fixed_nodes: np.ndarray | bool = False) -> np.ndarray:
        """How far each node lies from ground that must not move, in contour spacings.

        That is the `fixed_cells`, the nodes of the mask `fixed_nodes`, and the outlets other than NoData.
        """
        dem = self.dem
        outlets = (self.sampled(dem.flags) & OUTLET != 0) & (self.sampled(dem.z) > -np.inf)
        fixed = outlets | fixed_nodes
        fixed[self.nearest_nodes(fixed_cells)] = True
        steps = ndimage.distance_transform_edt(~fixed) if fixed.any() else np.full(fixed.shape, np.inf)
        return np.asarray(np.maximum(steps - FIXED_NODE_REACH, 0) * self.step / self.spacing)

    def lower_dem(self, depths: np.ndarray, lowered: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        """Lower the DEM in place by `depths`, which are given on the nodes.

        Each cell whose depth is not 0 gets the height `lowered(its height, its depth)`.
        """
        dem = self.dem
        rows, cols = dem.grid.shape
        strip_rows = max(SCAN_CELLS // cols, 1)
        depths = depths.astype(dem.z.dtype)

        def lower_strip(top: int) -> None:
            row_in_nodes = np.arange(top, min(top + strip_rows, rows)) / self.step
            first = int(row_in_nodes[0])
            at_nodes = depths[first : int(row_in_nodes[-1]) + 2]
            if not at_nodes.any():
                return
            # Bilinear interpolation, one axis at a time.
            at_columns = stations.interpolate_at(at_nodes.T, np.arange(cols) / self.step).T.copy()
            at_cells = stations.interpolate_at(at_columns, row_in_nodes - first)
            heights = dem.view(dem.z, top, 0, at_cells.shape)
            moved = (at_cells != 0) & (heights > -np.inf)
            heights[moved] = lowered(heights[moved], at_cells[moved])

        parallel_map(lower_strip, range(0, rows, strip_rows), lambda _: dem.tick())


@dataclass(frozen=True, eq=False)
class CoarseField:
    """A quantity that is known on the nodes of a coarse grid, and can be read at any cell."""

    #: The nodes.
    coarse: CoarseGrid
    #: The value at each node, in the shape of `coarse.grid`.
    values: np.ndarray

    def at(self, cells: np.ndarray) -> np.ndarray:
        """The values at `cells`, interpolated bilinearly."""
        places = np.array(self.coarse.dem.rows_and_cols(cells)) / self.coarse.step
        return np.asarray(ndimage.map_coordinates(self.values, places, order=1, mode="nearest"))
