"""What every Toolbox entry is built on. QGIS imports this at start-up, so it imports little."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..core.errors import InputError
from .about import TAGS, icon_path, tr
from .run import Run
from .unreadable import with_cause

#: Compiled parts of scipy, which fail to import when it does not match numpy.
SCIPY = ("scipy.ndimage", "scipy.sparse.csgraph", "scipy.spatial")


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives `name`, `displayName`, `shortHelpString`, `initAlgorithm` and `execute`.

    Its icon is `icons/<name>.svg`.
    """

    def execute(self, run: Run) -> dict[str, Any]:
        """Do the work, and return the results. Those written through `run.outputs` are added to them."""
        raise NotImplementedError

    def own_tags(self) -> str:
        """Search words of this algorithm alone, with commas between them."""
        return ""

    def add(self, parameter: QgsProcessingParameterDefinition, help: str, advanced: bool = False) -> None:
        """Declare a parameter or a destination."""
        parameter.setHelp(help)
        if advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        self.addParameter(parameter)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def tags(self) -> list[str]:
        return [tag.strip() for tag in f"{tr(TAGS)},{self.own_tags()}".split(",") if tag.strip()]

    def svgIconPath(self) -> str:
        return icon_path(self.name())

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        return with_cause(self, parameters, context, *super().checkParameterValues(parameters, context))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        with input_errors():
            _require_scipy()
            from .writing.outputs import Outputs

            feedback = feedback or QgsProcessingFeedback()
            with Outputs(self, parameters, context, feedback.pushInfo) as outputs:
                run = Run(self, parameters, context, feedback, outputs)
                # A model or a batch hands on one feedback, which still stands at the end of the step before.
                run.feedback.setProgress(0)
                results = self.execute(run)
                run.stop_if_cancelled()
                results = {**results, **outputs.commit(run.stop_if_cancelled)}
        run.feedback.setProgress(100)
        return results


@contextmanager
def input_errors() -> Iterator[None]:
    """The one place where an InputError becomes the exception that Processing shows without a traceback."""
    try:
        yield
    except InputError as error:
        raise QgsProcessingException(str(error)) from None


def _require_scipy() -> None:
    try:
        for module in SCIPY:
            importlib.import_module(module)
    except (ImportError, ValueError, AttributeError) as error:
        raise InputError(
            tr(
                "Median Terrain needs the Python package scipy, which this QGIS cannot load ({error}). Install it "
                "and restart QGIS. Windows: choose python3-scipy in the OSGeo4W setup. Debian and Ubuntu: "
                "sudo apt install python3-scipy. macOS and others: run -m pip install scipy with QGIS's own Python."
            ).format(error=error)
        ) from None
