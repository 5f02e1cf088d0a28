"""Check Contours: a point on each flaw of a contour layer."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
)

from .about import tr
from .base import Algorithm
from .parameters import add_contour_parameters
from .run import Run


class CheckContours(Algorithm):
    def name(self) -> str:
        return "checkcontours"

    def displayName(self) -> str:
        return tr("Check Contours")

    def own_tags(self) -> str:
        return tr("check,errors,quality,topology,gap,dangle,crossing,duplicate,wrong height,repair,fix,clean,join")

    def shortHelpString(self) -> str:
        return tr(
            "Finds the flaws in a contour layer and puts a point on each: gaps, crossings, duplicates, and heights "
            "that are missing or mistyped.\n"
            "Each point names the feature and says what to do. For a mistyped height it also gives the height that "
            "the neighbouring lines suggest. Your layer is not changed.\n"
            "You need not mend anything before interpolating: gaps are bridged, duplicates are used once, and lines "
            "with a wrong height are left out. Correcting the heights gains the most.\n"
            "“Mended contours” is a repaired copy of the lines for you to keep."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self, grid=False)
        self.add(
            QgsProcessingParameterBoolean("CORRECT_HEIGHTS", tr("Correct heights in the mended contours"), False),
            tr("Give each line with a mistyped height the suggested one. Otherwise it keeps its height, with a note."),
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "OUTPUT", tr("Contour problems"), QgsProcessing.SourceType.TypeVectorPoint
            ),
            tr(
                "A point on each flaw, with its kind, the id of the input feature, its height (elev), the likely "
                "right height (suggested) and a message."
            ),
        )
        self.add(
            QgsProcessingParameterFeatureSink(
                "MENDED",
                tr("Mended contours"),
                QgsProcessing.SourceType.TypeVectorLine,
                optional=True,
                createByDefault=False,
            ),
            tr(
                "The contours with pieces joined, gaps bridged and duplicates removed. The height is in Z and in "
                "“elev”, and “repair” says what was done."
            ),
        )
        self.addOutput(QgsProcessingOutputNumber("COUNT", tr("Number of problems")))

    def execute(self, run: Run) -> dict[str, Any]:
        from .workflows import check_contours

        return check_contours.execute(run)
