"""Median Elevation Interpolation: contours in, a surface out."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
)

from ..core.progress import span
from .about import credit, tr
from .base import Algorithm
from .cluster.scheduler import add_scheduler_parameter, runner_for
from .draining import add_drain_parameter
from .parameters import (
    METHODS,
    add_bound_parameters,
    add_contour_parameters,
    add_fitting_parameters,
    add_layer_parameters,
    add_mask_parameter,
    add_method_parameter,
)
from .run import Run

#: Most halvings: 255 lines in every band are more than any grid resolves.
MOST_DIVISIONS = 8


class MedianElevationInterpolation(Algorithm):
    def name(self) -> str:
        return "medianelevationinterpolation"

    def displayName(self) -> str:
        return tr("Median Elevation Interpolation")

    def own_tags(self) -> str:
        return tr(
            "interpolate,denser contours,densify,dxf,surface,raster,grid,median,intermediate contours,"
            "r.surf.contour,tin"
        )

    def shortHelpString(self) -> str:
        about = tr(
            "Turns contour lines into a digital elevation model (DEM).\n"
            "Choose the contours and press Run. The height field and the cell size are found for you, and the log "
            "says what was chosen. Lines may be in pieces, have gaps or run off the sheet.\n"
            "For denser contours, set their interval and switch on the output “New contours”.\n"
            "Cells that no contours cover are NoData. To fill them, set an extent or a mask.\n"
            "Under Advanced Parameters you can add spot heights, streams, lakes and breaklines, match another raster "
            "cell for cell, change the CRS, and turn feet into metres."
        )
        return f"{about}\n{credit()}"

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self)
        add_method_parameter(
            self,
            tr(
                "Keep the smoothed median: it is the more accurate. The median as published repeats the paper's "
                "results. Its slope changes at each contour, and every summit is one interval above its top contour."
            ),
        )
        add_mask_parameter(self)
        add_layer_parameters(self)
        add_drain_parameter(self)
        add_fitting_parameters(self)
        add_bound_parameters(self)
        self.add(
            QgsProcessingParameterNumber(
                "INTERVAL",
                tr("Interval of the new contours"),
                QgsProcessingParameterNumber.Type.Double,
                optional=True,
                minValue=0,
            ),
            tr(
                "For denser contours, such as 1 from a map with 5: switch on the output “New contours” below. It is "
                "in the output's unit. Leave it empty for a line midway between each two levels of the map."
            ),
        )
        self.add(
            QgsProcessingParameterNumber(
                "DIVISIONS",
                tr("Halvings for the new contours"),
                QgsProcessingParameterNumber.Type.Integer,
                defaultValue=1,
                minValue=1,
                maxValue=MOST_DIVISIONS,
            ),
            tr(
                "Used when no interval is set for the new contours. 1 gives the level midway between each two of the "
                "map's, 2 the quarters too, and so on. It does not change the DEM."
            ),
            advanced=True,
        )
        add_scheduler_parameter(self)
        self.add(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("DEM")),
            tr("A raster with a height in each cell. If the file is already loaded, its layer shows the new result."),
        )
        kinds = QgsProcessing.SourceType
        self.add(
            QgsProcessingParameterFeatureSink(
                "CONTOURS", tr("New contours"), kinds.TypeVectorLine, optional=True, createByDefault=False
            ),
            tr("Contours drawn from the DEM, with their height in Z and in the field elev. For CAD, save as .dxf."),
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "REGIONS", tr("Median Elevation Regions"), kinds.TypeVectorPolygon, optional=True, createByDefault=False
            ),
            tr("Polygons: for each level of the new contours, all ground at or above it."),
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
        self.add(
            QgsProcessingParameterRasterDestination(
                "UNCERTAINTY", tr("Uncertainty"), optional=True, createByDefault=False
            ),
            tr(
                "For each cell, the error that the true ground stays within nine times in ten (LE90), in the DEM's "
                "unit. It includes the generalisation of the lines, but not errors of the survey or the datum."
            ),
        )

    def execute(self, run: Run) -> dict[str, Any]:
        from ..core import surface
        from .reading.contour_map import add_layers, read_map
        from .reading.contours import read_contours
        from .reading.coverage import read_coverage, with_water
        from .reading.grid import matched_grid, read_grid
        from .reading.layers import read_layers
        from .reading.rescaling import read_rescaling, with_bounds
        from .reading.target import read_target
        from .writing import metadata
        from .writing.dem import DemPlan, check_uncertainty, write_dem
        from .writing.dem_outlines import plan_outlines, write_outlines
        from .writing.problem_layer import write_problems

        method = surface.Method(self.parameterAsEnum(run.parameters, "METHOD", run.context))
        check_uncertainty(run)
        (run, target), rescaling, runner = read_target(run), read_rescaling(run), runner_for(run)
        source = read_contours(run, span(run.progress, 0, 0.08), target.crs, target.window)
        source = with_bounds(run, source, rescaling.bounds)
        contour_map, problems = read_map(run, source, span(run.progress, 0.08, 0.15), run.outputs.wanted("PROBLEMS"))
        if target.grid is None:
            grid = read_grid(run, source, contour_map.spacing)
        else:
            grid = matched_grid(run, source, target.grid, target.name)
        outlines = plan_outlines(run, contour_map, grid, rescaling)
        coverage = read_coverage(run, source, contour_map, grid)
        others = read_layers(run, source, method, span(run.progress, 0.15, 0.16))
        start, end = 0.3 if others.layers else 0.16, 0.8 if outlines else 1
        constrained = add_layers(run, contour_map, others, grid.cell, method, span(run.progress, 0.16, start))
        coverage, rescaling = with_water(coverage, constrained), rescaling.suited_to(constrained)
        write_problems(run, "PROBLEMS", (*problems, *constrained.conflicts), source.crs)

        run.info(tr("Method: {method}.").format(method=tr(METHODS[method])))
        about = metadata.settings(run, METHODS[method], source, constrained, grid)
        about |= metadata.optional_layers(run, others) | metadata.fitting(target, rescaling)
        plan = DemPlan(source, constrained, method, grid, coverage, rescaling, runner)
        dem = write_dem(run, plan, about, span(run.progress, start, end))
        if outlines:
            write_outlines(run, outlines, dem, grid, source.crs, span(run.progress, end, 1))
        return {}
