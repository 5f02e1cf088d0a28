"""Check Contours: a point on each flaw of a contour layer."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingOutputNumber, QgsProcessingParameterFeatureSink

from ..core.progress import span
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
        return tr("check,errors,quality,topology,gap,dangle,crossing,duplicate,wrong height")

    def shortHelpString(self) -> str:
        return tr(
            "Finds the flaws in a contour layer and puts a point on each: gaps, crossings, duplicates, and heights "
            "that are missing or mistyped.\n"
            "Each point names the feature and says what to do. For a mistyped height it also gives the height that "
            "the neighbouring lines suggest. Your layer is not changed.\n"
            "You need not mend anything before interpolating: gaps are bridged, duplicates are used once, and lines "
            "with a wrong height are left out. Correcting the heights gains the most."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_contour_parameters(self, grid=False)
        self.add(
            QgsProcessingParameterFeatureSink(
                "OUTPUT", tr("Contour problems"), QgsProcessing.SourceType.TypeVectorPoint
            ),
            tr(
                "A point on each flaw, with its kind, the id of the input feature, its height (elev), the likely "
                "right height (suggested) and a message."
            ),
        )
        self.addOutput(QgsProcessingOutputNumber("COUNT", tr("Number of problems")))

    def execute(self, run: Run) -> dict[str, Any]:
        from ..core.contours.checks import find_problems
        from ..core.contours.mending import mend
        from .problem_summary import summary
        from .reading.contours import read_contours
        from .writing.problem_layer import write_problems

        source = read_contours(run, span(run.progress, 0, 0.3))
        mended = mend(source.contours, source.stretch, span(run.progress, 0.3, 0.7))
        problems = (*source.problems, *find_problems(mended, span(run.progress, 0.7, 0.95)))
        if problems:
            run.warn(summary(problems))
        else:
            run.info(tr("No problems found."))
        write_problems(run, "OUTPUT", problems, source.crs)
        return {"COUNT": len(problems)}
