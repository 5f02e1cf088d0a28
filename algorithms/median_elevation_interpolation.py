"""Median Elevation Interpolation: contours in, a surface out."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsWkbTypes,
)

from ..core.errors import InputError
from ..core.progress import Progress, span
from .about import credit, tr
from .base import Algorithm
from .cluster.scheduler import add_scheduler_parameter, runner_for
from .parameters import METHODS, add_contour_parameters, add_layer_parameters, add_mask_parameter, add_method_parameter
from .run import Run

if TYPE_CHECKING:
    import numpy as np

    from ..core.geometry import Grid

#: Most halvings: 255 lines in every band are more than any grid resolves.
MOST_DIVISIONS = 8


class MedianElevationInterpolation(Algorithm):
    def name(self) -> str:
        return "medianelevationinterpolation"

    def displayName(self) -> str:
        return tr("Median Elevation Interpolation")

    def own_tags(self) -> str:
        return tr("interpolate,surface,raster,grid,median,intermediate contours,r.surf.contour,tin")

    def shortHelpString(self) -> str:
        about = tr(
            "Turns contour lines into a digital elevation model (DEM).\n"
            "Choose the contours and run. The height field and the cell size are found for you, and the log says "
            "what was chosen. Lines may come in pieces, have gaps or run off the sheet. Summits and hollows are told "
            "apart from the lines alone.\n"
            "The surface meets the contours and stays between their levels. With an extent or a mask, every cell in "
            "it gets a height. With neither, cells outside the area that the contours cover are NoData.\n"
            "Spot heights, streams, lakes and breaklines, under the advanced parameters, add what contours say least "
            "of: summits, valley floors, water and edges."
        )
        return f"{about}\n{credit()}"

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self)
        add_method_parameter(
            self,
            tr(
                "The smoothed median is the more accurate, with even slopes and rounded summits. The median as "
                "published halves each band again and again, and puts every summit one interval above its contour."
            ),
        )
        add_mask_parameter(self)
        add_layer_parameters(self)
        self.add(
            QgsProcessingParameterNumber(
                "DIVISIONS",
                tr("Halvings for intermediate contours"),
                QgsProcessingParameterNumber.Type.Integer,
                defaultValue=1,
                minValue=1,
                maxValue=MOST_DIVISIONS,
            ),
            tr(
                "How often each interval is halved for the intermediate contours and the regions: 1 gives the midway "
                "level, 2 the quarters, and so on. It does not change the surface."
            ),
            advanced=True,
        )
        add_scheduler_parameter(self)
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Surface")),
            tr("The DEM, in the contours' unit and CRS. It is Float32, or Float64 if the values need it."),
        )
        kinds = QgsProcessing.SourceType
        self.add(
            QgsProcessingParameterFeatureSink(
                "CONTOURS", tr("Intermediate contours"), kinds.TypeVectorLine, optional=True, createByDefault=False
            ),
            tr("Contours of the surface between the given levels, with their height (elev) and their halving."),
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "REGIONS", tr("Median Elevation Regions"), kinds.TypeVectorPolygon, optional=True, createByDefault=False
            ),
            tr("For each intermediate level, all ground at or above it."),
            advanced=True,
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "PROBLEMS", tr("Contour problems"), kinds.TypeVectorPoint, optional=True, createByDefault=False
            ),
            tr(
                "A point on each flaw in the contours, as Check Contours gives them, and on each conflict with the "
                "other layers. Each says what to do about it."
            ),
        )

    def execute(self, run: Run) -> dict[str, Any]:
        from ..core import surface
        from ..core.median import intermediate_levels
        from .reading.contour_map import add_layers, read_map
        from .reading.contours import read_contours
        from .reading.coverage import read_coverage, with_water
        from .reading.grid import read_grid
        from .reading.layers import read_layers
        from .styling import terrain_styles
        from .writing import isolines
        from .writing.metadata import optional_layers, settings
        from .writing.problem_layer import write_problems
        from .writing.rasters import Block, heights_kind

        method = surface.Method(self.parameterAsEnum(run.parameters, "METHOD", run.context))
        divisions = self.parameterAsInt(run.parameters, "DIVISIONS", run.context)
        runner = runner_for(run)
        source = read_contours(run, span(run.progress, 0, 0.08))
        contour_map, problems = read_map(run, source, span(run.progress, 0.08, 0.15), run.outputs.wanted("PROBLEMS"))
        grid = read_grid(run, source, contour_map.spacing)
        outlined = run.outputs.wanted("CONTOURS") or run.outputs.wanted("REGIONS")
        if outlined:
            count = (len(contour_map.levels) - 1) * (2**divisions - 1)
            cure = tr("Or ask for fewer halvings, or for no intermediate contours and regions.")
            isolines.refuse_too_many(source.contours, grid, count, cure)
        coverage = read_coverage(run, source, contour_map, grid)
        others = read_layers(run, source, method, span(run.progress, 0.15, 0.16))
        start = 0.3 if others.layers else 0.16
        constrained = add_layers(run, contour_map, others, grid.cell, method, span(run.progress, 0.16, start))
        coverage = with_water(coverage, constrained)
        write_problems(run, "PROBLEMS", (*problems, *constrained.conflicts), source.crs)

        run.info(tr("Method: {method}.").format(method=tr(METHODS[method])))
        metadata = settings(run, METHODS[method], source, constrained, grid) | optional_layers(run, others)
        end = 0.8 if outlined else 1
        missed: list[tuple[float, float]] = []

        def block(tile: surface.Tile) -> Block:
            window = grid.window(tile.row, tile.col, *tile.heights.shape)
            if method == surface.Method.SMOOTHED:
                missed.extend(constrained.missed(window, tile.heights))
            return Block(tile.row, tile.col, tile.heights, coverage.inside(window))

        blocks = map(block, surface.tiles(constrained, grid, method, span(run.progress, start, end - 0.05), runner))
        kind, finishing = heights_kind(surface.precision(constrained)), span(run.progress, end - 0.05, end)
        dem = run.outputs.raster("OUTPUT", grid, source.crs, blocks, metadata, finishing, kind=kind)
        if not dem.cells:
            raise InputError(
                tr("No cell's centre lies in the area to fill. Use a smaller cell size, or check the extent and mask.")
            )
        if missed:
            message = tr(
                "Spot heights not met: {count}, the first at {0:.10g}, {1:.10g}. They share their cells with a stream, "
                "a lake or another spot. Use a smaller cell size."
            )
            run.warn(message.format(*min(missed), count=len(missed)))
        style = partial(
            terrain_styles.surface, low=dem.low, high=dem.high, slope=constrained.interval / contour_map.spacing
        )
        run.outputs.present("OUTPUT", tr("{layer} DEM").format(layer=source.layer_name), style)
        if outlined:
            levels, halvings = intermediate_levels(contour_map.levels.values, divisions)
            _write_outlines(run, dem.path, grid, source.crs, levels, halvings, span(run.progress, end, 1))
        return {}


def _write_outlines(
    run: Run,
    dem: Path,
    grid: Grid,
    crs: QgsCoordinateReferenceSystem,
    levels: np.ndarray,
    halvings: np.ndarray,
    progress: Progress,
) -> None:
    """CONTOURS and REGIONS, from the surface as it was written, so that all three agree."""
    from .styling import terrain_styles
    from .writing import isolines
    from .writing.wkb import line_wkbs, polygon_wkbs

    if not len(levels):
        run.warn(tr("The contours have a single level, so there are no intermediate contours or regions."))
    borders = isolines.borders(dem, grid, levels, span(progress, 0, 0.5))
    fields, halving = {"elev": float, "halving": int}, dict(zip(levels, halvings))
    if run.outputs.wanted("CONTOURS"):
        lines = borders.lines()
        rows = zip(line_wkbs(lines, span(progress, 0.5, 0.75)), ((e, halving[e]) for e in lines.levels))
        run.outputs.vector("CONTOURS", fields, QgsWkbTypes.Type.LineString, crs, rows)
    polygons = polygon_wkbs(borders.rings, span(progress, 0.75, 1))
    rows = zip(polygons, ((e, halving[e]) for e in borders.levels))
    run.outputs.vector("REGIONS", fields, QgsWkbTypes.Type.Polygon, crs, rows)
    run.outputs.present("CONTOURS", tr("Intermediate contours"), terrain_styles.intermediate_contours)
    run.outputs.present("REGIONS", tr("Median Elevation Regions"), terrain_styles.by_level)
