"""Skip-contour Validation: how good the surface is, from the contours alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..core.progress import Progress, span
from .about import credit, tr
from .base import Algorithm
from .draining import add_drain_parameter, wants_drainage
from .parameters import (
    METHODS,
    add_bound_parameters,
    add_contour_parameters,
    add_layer_parameters,
    add_mask_parameter,
    add_method_parameter,
)
from .run import Run

if TYPE_CHECKING:
    import numpy as np

    from ..core.geometry import Contours


class SkipContourValidation(Algorithm):
    def name(self) -> str:
        return "skipcontourvalidation"

    def displayName(self) -> str:
        return tr("Skip-contour Validation")

    def own_tags(self) -> str:
        return tr("validate,cross-validation,accuracy,error,quality,rmse,jaccard,hausdorff,report")

    def shortHelpString(self) -> str:
        about = tr(
            "Tells how accurate a DEM from these contours is, with no ground truth.\n"
            "It leaves out every second contour level, makes a DEM from the rest, and measures how far that misses "
            "the contours that were left out. A DEM from all the contours is normally better than this figure.\n"
            "The report is one HTML file, fit to print or to send on. The contours need three levels or more."
        )
        return f"{about}\n{credit()}"

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self)
        add_method_parameter(self, tr("The method of Median Elevation Interpolation to test."))
        add_mask_parameter(self)
        self.parameterDefinition("MASK").setHelp(tr("Polygons in any CRS. Only the ground inside them is scored."))
        self.parameterDefinition("EXTENT").setHelp(
            tr("The area to score. Contours outside it are still used. Leave it empty for the whole map.")
        )
        add_layer_parameters(self)
        add_drain_parameter(self)
        add_bound_parameters(self)
        skips = [tr("Every level in turn"), tr("Random levels")]
        self.add(
            QgsProcessingParameterEnum("SKIP", tr("Levels to withhold"), skips, defaultValue=0),
            tr(
                "“Every level in turn” tests all levels but the lowest and the highest. “Random levels” is quicker: "
                "it tests only some of them."
            ),
            advanced=True,
        )
        whole = QgsProcessingParameterNumber.Type.Integer
        self.add(
            QgsProcessingParameterNumber("SEED", tr("Seed for random levels"), whole, defaultValue=0),
            tr("The same seed withholds the same levels."),
            advanced=True,
        )
        self.add(
            QgsProcessingParameterString(
                "HEIGHT_UNIT", tr("Unit of the contours' heights, for the report"), optional=True
            ),
            tr(
                "Such as m, ft or °C. It is only a label, and changes no number. If it is empty, a unit in the "
                "field's name is used, as in “depth_ft”."
            ),
        )
        self._add_outputs()

    def _add_outputs(self) -> None:
        kinds = QgsProcessing.SourceType
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Withheld contours"), kinds.TypeVectorLine),
            tr("The true contour of each withheld level, with its measures: RMSE, MAPE, Jaccard, Hausdorff and more."),
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "PREDICTED", tr("Rebuilt contours"), kinds.TypeVectorLine, optional=True, createByDefault=True
            ),
            tr("The contours at the withheld levels of the surface that was made without them."),
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "RESIDUALS", tr("Residuals"), kinds.TypeVectorPoint, optional=True, createByDefault=False
            ),
            tr("Points along the withheld contours, with the error there: the rebuilt height minus the level."),
        )
        self.add(
            QgsProcessingParameterFileDestination(
                "REPORT", tr("Report"), "HTML files (*.html)", optional=True, createByDefault=True
            ),
            tr("The answer in plain words, with maps, charts, the table and the settings. It needs no network."),
        )
        self.addOutput(QgsProcessingOutputNumber("RMSE", tr("RMSE along all withheld contours")))
        self.addOutput(QgsProcessingOutputNumber("MAPE", tr("MAPE along all withheld contours, in percent")))
        self.addOutput(QgsProcessingOutputNumber("JACCARD", tr("Mean Jaccard index")))
        self.addOutput(QgsProcessingOutputNumber("HAUSDORFF", tr("Greatest Hausdorff distance")))

    def execute(self, run: Run) -> dict[str, Any]:
        from ..core import surface, validation
        from ..core.contours import prepare
        from . import report
        from .reading.contour_map import add_layers, read_map
        from .reading.contours import read_contours
        from .reading.coverage import read_coverage
        from .reading.grid import read_grid
        from .reading.layers import read_layers
        from .reading.rescaling import read_rescaling, with_bounds
        from .writing import isolines, validation_layers

        method = surface.Method(self.parameterAsEnum(run.parameters, "METHOD", run.context))
        skip = validation.Skip(self.parameterAsEnum(run.parameters, "SKIP", run.context))
        seed = self.parameterAsInt(run.parameters, "SEED", run.context)
        bounds = read_rescaling(run).bounds
        source = with_bounds(run, read_contours(run, span(run.progress, 0, 0.04)), bounds)
        contour_map, problems = read_map(run, source, span(run.progress, 0.04, 0.055))
        grid = read_grid(run, source, contour_map.spacing, validation.MAX_CELLS)
        inside = read_coverage(run, source, contour_map, grid).inside(grid)
        others = read_layers(run, source, method, span(run.progress, 0.055, 0.06))
        runs = validation.plan(contour_map.levels, skip, seed)
        isolines.refuse_too_many(source.contours, grid, max(map(len, runs)))
        constrained = add_layers(run, contour_map, others, grid.cell, method, span(run.progress, 0.06, 0.07))
        message = tr("Method: {method}. Levels to withhold: {levels}. Runs: {runs}.")
        run.info(message.format(method=tr(METHODS[method]), levels=sum(map(len, runs)), runs=len(runs)))
        drain = wants_drainage(run, contour_map, method)

        def build(kept: Contours, progress: Progress) -> np.ndarray:
            # The layers go in as they were given, so the heights of streams and lakes come from `kept` alone.
            thinned = prepare(kept, grid.stretch, span(progress, 0, 0.1), source.values, source.limits)
            return surface.whole(thinned, grid, method, span(progress, 0.1, 1), others.layers, drain, uncertainty=True)

        end = 0.75 if run.outputs.wanted("REPORT") else 0.95
        first = 0.07 + (end - 0.07) / (len(runs) + 1)
        full = surface.interpolate(constrained, grid, method, span(run.progress, 0.07, first - 0.02), drain=drain)
        ground = (source.metres_per_unit or 1) if source.true_crs.isGeographic() else 1
        truth = validation.Truth.of(contour_map, grid, full, inside, ground, span(run.progress, first - 0.02, first))
        result = validation.validate(source.contours, runs, build, truth, span(run.progress, first, end))

        validation_layers.write(run, source.crs, result, span(run.progress, end, end + 0.05))
        report.write_report(run, source, (*problems, *constrained.conflicts), result, span(run.progress, end + 0.05, 1))
        return {"RMSE": result.rmse, "MAPE": result.mape, "JACCARD": result.jaccard, "HAUSDORFF": result.hausdorff}
