"""Skip-contour Validation: how good the surface is, from the contours alone."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .about import credit, tr
from .base import Algorithm
from .parameters import (
    add_bound_parameters,
    add_contour_parameters,
    add_drain_parameter,
    add_layer_parameters,
    add_mask_parameter,
    add_method_parameter,
)
from .run import Run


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
        integer = QgsProcessingParameterNumber.Type.Integer
        self.add(
            QgsProcessingParameterNumber("SEED", tr("Seed for random levels"), integer, defaultValue=0),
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
        from .workflows import skip_contour_validation

        return skip_contour_validation.execute(run)
