"""Assign Contour Heights: the height of every line, from a few numbers."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
)

from .about import tr
from .base import Algorithm
from .parameters import add_contour_parameters
from .run import Run


class AssignContourHeights(Algorithm):
    def name(self) -> str:
        return "assigncontourheights"

    def displayName(self) -> str:
        return tr("Assign Contour Heights")

    def own_tags(self) -> str:
        return tr("label,number,elevate,tag,2d to 3d,flat drawing,cad,dxf,scan,digitize,set z")

    def shortHelpString(self) -> str:
        return tr(
            "Gives a height to every contour of a flat drawing or a traced scan, by counting the lines from a few "
            "numbers.\n"
            "It uses the heights that some lines have, labels on or beside a line or in its gap, and spot heights. "
            "A drawing's own texts serve as labels. A wrong number is outvoted and reported.\n"
            "The field “source” says whether a height is given, from a label, deduced or guessed. “Questions” marks "
            "the lines whose height would settle most guesses: add those to the labels, and run again."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self, grid=False)
        self.parameterDefinition("INPUT").setHelp(tr("Contour lines, of which some or none have a height."))
        self.parameterDefinition("FIELD").setHelp(
            tr("The field in which some lines have a height. Leave it empty to find it, or if none has one.")
        )
        self._add_points(
            ("LABELS", tr("Labels")),
            ("LABEL_FIELD", tr("Text field of the labels")),
            tr(
                "Points in any CRS, each with the number of the contour that it lies on, beside or in a gap of. "
                "Leave it empty to use the texts of a CAD drawing."
            ),
        )
        self.add(
            QgsProcessingParameterNumber(
                "INTERVAL", tr("Contour interval"), QgsProcessingParameterNumber.Type.Double, optional=True, minValue=0
            ),
            tr("The step from one line to the next. Leave it empty to find it from two or more numbered lines."),
        )
        self._add_points(
            ("SPOTS", tr("Spot heights")),
            ("SPOT_FIELD", tr("Height field of the spot heights")),
            tr("Points in any CRS. Each tells between which two levels it lies, and so a hill from a depression."),
            advanced=True,
        )
        self._add_outputs()

    def _add_outputs(self) -> None:
        kinds = QgsProcessing.SourceType
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Contours with heights"), kinds.TypeVectorLine),
            tr(
                "The lines with their fields, their height in Z and in “elev”, and its “source”: given, label, "
                "deduced or guessed. Both are NULL for a line that is no contour."
            ),
        )
        self.add(
            QgsProcessingParameterFeatureSink("QUESTIONS", tr("Questions"), kinds.TypeVectorPoint, optional=True),
            tr("Points on the lines whose height would settle most, by “rank”, with the present guess in “elev”."),
        )
        self.addOutput(QgsProcessingOutputNumber("GUESSED", tr("Share of the length that is guessed")))

    def _add_points(self, layer: tuple[str, str], field: tuple[str, str], help: str, advanced: bool = False) -> None:
        """Declare an optional point layer and a field of it, each by its name and its label."""
        points = [QgsProcessing.SourceType.TypeVectorPoint]
        self.add(QgsProcessingParameterFeatureSource(*layer, points, optional=True), help, advanced)
        self.add(
            QgsProcessingParameterField(*field, parentLayerParameterName=layer[0], optional=True),
            tr("Leave it empty to find it. The log says which was used."),
            advanced,
        )

    def execute(self, run: Run) -> dict[str, Any]:
        from .workflows import assign_contour_heights

        return assign_contour_heights.execute(run)
