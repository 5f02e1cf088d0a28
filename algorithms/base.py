"""What every Toolbox entry is built on. QGIS imports this at start-up, so it imports little."""

from __future__ import annotations

import codecs
import configparser
import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtCore import QCoreApplication
from qgis.PyQt.QtGui import QIcon

from ..core.errors import InputError

if TYPE_CHECKING:
    from .writing.outputs import Outputs

ROOT = Path(__file__).parent.parent
#: Words that find every one of the algorithms in the Toolbox's search.
TAGS = "dem,dtm,contour,isoline,elevation,terrain,topo to raster,bathymetry"
#: Compiled parts of scipy, which fail to import when it does not match numpy.
SCIPY = ("scipy.ndimage", "scipy.sparse.csgraph", "scipy.spatial")


def tr(text: str) -> str:
    """`text` in the user's language. Translate first, then `format`."""
    return str(QCoreApplication.translate("MedianTerrain", text))


def version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def icon_path(name: str) -> str:
    return str(ROOT / "icons" / f"{name}.svg")


def credit() -> str:
    """The last paragraph of an algorithm's help."""
    return tr(
        "The method is from G. Barman and B. S. Daya Sagar, “Generation of High Spatial Resolution Terrestrial "
        "Surface from Low Spatial Resolution Elevation Contour Maps via Hierarchical Computation of Median "
        "Elevation Regions”. The median set is J. Serra's."
    )


@dataclass(frozen=True)
class Run:
    """One run of an algorithm: what it was given, its log, and its outputs."""

    algorithm: Algorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    outputs: Outputs

    def progress(self, share: float) -> None:
        """The run's `core.progress.Progress`. It raises once the user has cancelled."""
        self.stop_if_cancelled()
        if 100 * share > self.feedback.progress():
            self.feedback.setProgress(100 * float(share))

    def stop_if_cancelled(self) -> None:
        if self.feedback.isCanceled():
            raise QgsProcessingException(tr("Cancelled. No output was written."))

    def info(self, text: str) -> None:
        self.feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        self.feedback.pushWarning(text)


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

            with Outputs(self, parameters, context) as outputs:
                run = Run(self, parameters, context, feedback or QgsProcessingFeedback(), outputs)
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


def with_cause(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, valid: bool, why: str
) -> tuple[bool, str]:
    """QGIS's verdict on the parameters, but with the true cause where it calls a file missing that is there."""
    for parameter in algorithm.parameterDefinitions():
        value = parameters.get(parameter.name())
        if parameter.type() == "source" and isinstance(value, str):
            with suppress(OSError, ValueError):
                path = Path(value.partition("|")[0])
                if path.is_file():
                    cause = _fault(path, value, valid or parameter.checkValueIsAcceptable(value, context))
                    if cause:
                        return False, cause
    return valid, why


def _fault(path: Path, source: str, opens: bool) -> str:
    with path.open("rb") as file:
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    # Newer GDAL opens such a CSV file, and finds nothing in it.
    if wide and (not opens or path.suffix.lower() == ".csv"):
        return tr("{path} is text in UTF-16, which QGIS cannot open as a layer. Save it as UTF-8.").format(path=path)
    message = tr(
        "QGIS cannot open {source} as a vector layer, though the file is there. It may be damaged, lack a companion "
        "file (.shx, .dbf), have no layer of that name, or be a raster."
    )
    return "" if opens else message.format(source=source)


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
