"""Which cells of the grid get a value."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...core.background import start_thread
from ...core.constraints import ConstrainedMap
from ...core.contours import ContourMap, Footprint, Values
from ...core.errors import InputError
from ...core.geometry import Area, Box, Grid
from ...core.intake import HOLE, SHELL
from ...core.progress import silent
from ..about import tr
from ..run import Run
from .base_map import POLYGONS
from .contour_input import ContourInput
from .features import quiet
from .fetching import fetch
from .grid import as_extent
from .sources import contour_sources, layers_of
from .target import has_extent

#: Rows of the grid looked at in one go, to see whether a mask holds any cell.
MASK_ROWS = 16


class Coverage(Protocol):
    def inside(self, window: Grid) -> np.ndarray:
        """Whether each cell of a window of the grid gets a value."""


class _Everywhere:
    def inside(self, window: Grid) -> np.ndarray:
        return np.ones(window.shape, bool)


@dataclass(frozen=True)
class _Surveyed:
    """The ground that the contours cover."""

    footprint: Footprint
    #: If given, cells must touch it. A footprint alone runs on without end where it meets the map's frame.
    frame: Box | None
    #: Charts' land, which gets no depth.
    land: tuple[Area, ...]
    #: The lakes, and the footprint down to their shores, which is worked out while the first tiles are.
    water: tuple[Coverage, Future[Footprint]] | None = None

    def inside(self, window: Grid) -> np.ndarray:
        inside = self.footprint.inside(window)
        if self.water:
            lakes, ashore = self.water
            inside = inside | lakes.inside(window) | ashore.result().inside(window)
        if self.frame:
            (left, top), (right, bottom) = window.to_cells(np.take(self.frame, [[0, 3], [2, 1]]))
            row, col = np.ogrid[: window.rows, : window.cols]
            inside = inside & (row > top - 0.5) & (row < bottom + 0.5) & (col > left - 0.5) & (col < right + 0.5)
        for area in self.land:
            inside = inside & ~area.inside(window)
        return inside


def read_coverage(run: Run, source: ContourInput, contour_map: ContourMap, grid: Grid) -> Coverage:
    """MASK if it is set, else all of EXTENT if that is, else the ground that the contours cover."""
    mask = _mask(run, source, grid)
    if mask is not None:
        return mask
    if has_extent(run):
        return _Everywhere()
    matching = run.parameters.get("MATCH")
    cure = tr("Set a mask to fill that too.") if matching else tr("Set an extent or a mask to fill that too.")
    if source.outline is not None:
        run.info(tr("Cells outside the polygons are NoData. {cure}").format(cure=cure))
        return source.outline
    run.stop_if_cancelled()
    footprint = contour_map.footprint
    shore = (
        tr("on land, beyond the depth contour of 0") if source.values == Values.DEPTHS else tr("beyond a shore at 0")
    )
    for is_blank, where in ((footprint.has_sea, shore), (footprint.has_blank, tr("where the contours stop"))):
        if is_blank:
            run.info(tr("The ground {where} is NoData. {cure}").format(where=where, cure=cure))
    land = tuple(_charted_land(run, source)) if source.values == Values.DEPTHS else ()
    if land:
        run.info(tr("The chart's land, in its layer LNDARE, is NoData. {cure}").format(cure=cure))
    return _Surveyed(footprint, source.contours.bounds if matching else None, land)


def fills_bands(coverage: Coverage) -> bool:
    """Whether all ground between contours is to get a value: no mask, polygon or charted land says otherwise."""
    return isinstance(coverage, _Surveyed) and not coverage.land


def _charted_land(run: Run, source: ContourInput) -> Iterator[Area]:
    """The land of each input that is a sea chart, or one layer of it. Many draw no contour of 0 along the shore."""
    for chart in contour_sources(run):
        for layer in layers_of(quiet(run), replace(chart, whole=chart.path is not None)):
            if layer.name.upper() == "LNDARE":
                # Its points and lines are islets too small to draw.
                shapes = source.base_map.place(run, fetch(run, layer, silent, [])).shapes
                if len(rings := shapes.take(shapes.kinds >= SHELL)):
                    yield Area(rings, rings.kinds == HOLE)


def with_water(coverage: Coverage, constrained: ConstrainedMap) -> Coverage:
    """The ground that the contours cover, with the lakes and the land down to their shores. Any other as it is."""
    if not isinstance(coverage, _Surveyed) or coverage.footprint.fills_frame:
        return coverage
    if not constrained.constraints.shores:
        return coverage
    return replace(coverage, water=(constrained.lake_area(), start_thread(constrained.footprint_with_shores)))


def _mask(run: Run, source: ContourInput, grid: Grid) -> Area | None:
    mask = source.base_map.read(run, "MASK", POLYGONS, lambda _: run.stop_if_cancelled())
    if mask is None:
        return None
    shapes = mask.shapes
    if len(shapes) == 0:
        raise InputError(tr("The mask “{layer}” has no polygons. Choose another, or none.").format(layer=mask.name))
    area = Area(shapes, shapes.kinds == HOLE)
    west, south, east, north = area.bounds
    (_, top), (_, bottom) = np.clip(grid.to_cells(np.array([[west, north], [east, south]])), 0, grid.rows)
    for row in range(int(top), min(int(bottom) + 1, grid.rows), MASK_ROWS):
        run.stop_if_cancelled()
        if area.inside(grid.window(row, 0, min(MASK_ROWS, grid.rows - row), grid.cols)).any():
            break
    else:
        message = tr(
            "The mask “{layer}” misses the contours: it holds no cell of the grid. Its extent is {mask}, and the "
            "grid's is {grid}. Check the CRS of both layers."
        )
        own = as_extent((grid.west, grid.south, grid.east, grid.north))
        raise InputError(message.format(layer=mask.name, mask=as_extent(area.bounds), grid=own))
    overhang = max(grid.west - west, grid.south - south, east - grid.east, north - grid.north)
    if overhang > grid.cell and not has_extent(run) and not run.parameters.get("MATCH"):
        run.warn(tr("The mask reaches beyond the contours' extent. To fill all of it, set the extent to the mask's."))
    return area
