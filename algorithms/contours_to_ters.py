"""Contours to TERs: for each level, all ground at or above it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterDestination,
    QgsWkbTypes,
)

from ..core.errors import InputError
from ..core.progress import span
from .about import credit, tr
from .base import Algorithm
from .parameters import add_contour_parameters
from .run import Run

if TYPE_CHECKING:
    from ..core.contours import ContourMap
    from ..core.geometry import Grid
    from .reading.contour_input import ContourInput

#: Most cells: the TERs are held as one image, and with their outlines stay within 3 GiB.
MOST_CELLS = 100_000_000
#: Most bands of the stack, beyond which QGIS takes minutes to open it.
MOST_BANDS = 2_000
#: Most cells times bands of the stack, which are written in about a minute.
MOST_STACKED = 5_000_000_000
FIELDS = {"elev": float, "part": int, "parent": int, "children": int, "holes": int, "category": str}


class ContoursToTers(Algorithm):
    def name(self) -> str:
        return "contourstoters"

    def displayName(self) -> str:
        return tr("Contours to TERs")

    def own_tags(self) -> str:
        return tr("threshold elevation regions,polygons,filled contours,nesting,summits,stepped,hypsometry")

    def shortHelpString(self) -> str:
        about = tr(
            "Turns contour lines into polygons: for each level, all ground at or above it. These are the Threshold "
            "Elevation Regions (TERs).\n"
            "Each connected area is one polygon. Its fields give the polygon one level down that holds it (parent), "
            "how many polygons it holds one level up (children), and its category: summit for none, nested for one, "
            "branching for several.\n"
            "TERs are found on a grid, so their outlines follow the contours to within a cell. The edge of the map "
            "closes a contour that runs off it. The limit is {cells:,} cells."
        ).format(cells=MOST_CELLS)
        return f"{about}\n{credit()}"

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self)
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("TERs"), QgsProcessing.SourceType.TypeVectorPolygon),
            tr("One polygon for each connected part of each TER."),
        )
        self.add(
            QgsProcessingParameterRasterDestination(
                "LEVELS", tr("Stepped surface"), optional=True, createByDefault=False
            ),
            tr(
                "A raster in which each cell has the level of the contour below it, like terraces. Below the lowest "
                "contour it is one interval less."
            ),
        )
        self.add(
            QgsProcessingParameterRasterDestination("STACK", tr("TER stack"), optional=True, createByDefault=False),
            tr("One band for each level, named after it: 1 in the TER and 0 outside."),
            advanced=True,
        )

    def execute(self, run: Run) -> dict[str, Any]:
        import numpy as np

        from ..core import surface
        from ..core.background import watched
        from ..core.median import parts_of, stepped_surface, ter_ranks
        from .reading.contour_map import read_map
        from .reading.contours import read_contours
        from .reading.coverage import read_coverage
        from .styling import terrain_styles
        from .writing.metadata import settings
        from .writing.rasters import BINARY, Block, heights_kind, windows
        from .writing.wkb import polygon_wkbs

        source = read_contours(run, span(run.progress, 0, 0.1))
        contour_map, _ = read_map(run, source, span(run.progress, 0.1, 0.2))
        grid, levels = _grid(run, source, contour_map), contour_map.levels.values
        coverage = read_coverage(run, source, contour_map, grid)
        steps = ter_ranks(contour_map, grid, span(run.progress, 0.2, 0.5))
        inside = np.empty(grid.shape, bool)
        for row, col, at in windows(grid, span(run.progress, 0.5, 0.55)):
            inside[at] = coverage.inside(grid.window(row, col, *inside[at].shape))

        parts = watched(partial(parts_of, steps, levels, grid, inside), span(run.progress, 0.55, 0.7))
        if not len(parts.levels):
            run.warn(tr("No cell's centre lies in a TER. Use a smaller cell size, or check the extent."))
        ids = np.arange(1, len(parts.levels) + 1)
        parents = np.where(parts.parents < 0, np.nan, ids[parts.parents])
        attributes = zip(parts.levels, ids, parents, parts.children, parts.holes, parts.categories)
        rows = zip(polygon_wkbs(parts.rings, span(run.progress, 0.7, 0.8)), attributes)
        run.outputs.vector("OUTPUT", FIELDS, QgsWkbTypes.Type.Polygon, source.crs, rows)
        run.outputs.present("OUTPUT", tr("{layer} TERs").format(layer=source.layer_name), terrain_styles.by_level)

        metadata = settings(run, "Threshold Elevation Regions", source, contour_map, grid)
        if run.outputs.wanted("LEVELS"):
            blocks = (
                Block(row, col, stepped_surface(steps[at], levels, contour_map.interval), inside[at])
                for row, col, at in windows(grid, span(run.progress, 0.8, 0.85))
            )
            kind, finishing = heights_kind(surface.precision(contour_map)), span(run.progress, 0.85, 0.87)
            written = run.outputs.raster("LEVELS", grid, source.crs, blocks, metadata, finishing, kind=kind)
            style = partial(terrain_styles.tints, low=written.low, high=written.high)
            run.outputs.present("LEVELS", tr("Stepped surface"), style)
        if run.outputs.wanted("STACK"):
            names = [f"{level:.10g}" for level in levels]
            stacking = span(run.progress, 0.87, 0.97)
            blocks = (
                Block(row, col, steps[at] >= band, inside[at], band)
                for band in range(len(names))
                for row, col, at in windows(grid, span(stacking, band / len(names), (band + 1) / len(names)))
            )
            run.outputs.raster("STACK", grid, source.crs, blocks, metadata, span(run.progress, 0.97, 1), names, BINARY)
            run.outputs.present("STACK", tr("TER stack"), terrain_styles.binary)
        return {}


def _grid(run: Run, source: ContourInput, contour_map: ContourMap) -> Grid:
    """A grid on which the wanted outputs keep within their limits."""
    from .reading.grid import read_grid
    from .writing import isolines

    grid = read_grid(run, source, contour_map.spacing, MOST_CELLS)
    count = len(contour_map.levels)
    fewer = isolines.fewer_cells(source.contours, grid, count)
    if fewer is not None and not run.algorithm.parameterAsDouble(run.parameters, "CELL_SIZE", run.context):
        run.info(tr("At that cell size the outlines would have too many vertices, so a larger one is used."))
        grid = read_grid(run, source, contour_map.spacing, fewer)
    isolines.refuse_too_many(source.contours, grid, count)
    if run.outputs.wanted("STACK"):
        _refuse_large_stack(grid, count)
    return grid


def _refuse_large_stack(grid: Grid, bands: int) -> None:
    if bands > MOST_BANDS or bands * grid.rows * grid.cols > MOST_STACKED:
        message = tr(
            "The TER stack would have {bands:,} bands of {cells:,} cells. Its limits are {most_bands:,} bands and "
            "{most:,} cells in all. Use a larger cell size, or ask for the stepped surface instead: a level's TER is "
            "all of it at or above that level."
        )
        cells = grid.rows * grid.cols
        raise InputError(message.format(bands=bands, cells=cells, most_bands=MOST_BANDS, most=MOST_STACKED))
