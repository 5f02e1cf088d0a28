"""Contours to checked DEM: the model in `models/`, as an entry of the Toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from .about import ROOT, TAGS, icon_path, tr
from .base import input_errors
from .run import Run
from .unreadable import with_cause

FILE = ROOT / "models" / "contours_to_checked_dem.model3"
#: A model names an output after its step and its label, in a way that varies with QGIS. Scripts get these names.
OUTPUTS = {
    "OUTPUT": "interpolate:DEM",
    "HILLSHADE": "hillshade:Hillshade",
    "PROBLEMS": "check:Contour problems",
    "REPORT": "validate:Report",
}
#: The numbers that are passed on, and their steps.
NUMBERS = {"COUNT": "check", "RMSE": "validate"}


class ContoursToCheckedDem(QgsProcessingModelAlgorithm):
    """A plain model has its title for an id, and no icon, tags or translation."""

    def __init__(self) -> None:
        super().__init__()
        #: False until the providers of all its steps are registered.
        self.has_steps = self.fromFile(str(FILE)) and self.canExecute()[0]
        if self.has_steps:
            self._word_inputs()
            self._declare_outputs()

    def name(self) -> str:
        return "contourstocheckeddem"

    def displayName(self) -> str:
        return tr("Contours to checked DEM")

    def tags(self) -> list[str]:
        return f"{tr(TAGS)},{tr('model,workflow,hillshade,check,validate,report')}".split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Turns contour lines into a DEM, and tells how far you can trust it, in one run.\n"
            "This model runs Check Contours, Median Elevation Interpolation, Hillshade and Skip-contour Validation. "
            "It gives the DEM, its hillshade, a point on each flaw, and a report that opens from the Results Viewer.\n"
            "The contours need three levels or more."
        )

    def svgIconPath(self) -> str:
        return icon_path(self.name())

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def createInstance(self) -> ContoursToCheckedDem:
        return ContoursToCheckedDem()

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        return with_cause(self, parameters, context, *super().checkParameterValues(parameters, context))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        from .writing.outputs import Outputs

        feedback = feedback or QgsProcessingFeedback()
        # Each step sees only its own outputs, so a place that clashes or cannot be written is refused here, at once.
        with input_errors(), Outputs(self, parameters, context, feedback.pushInfo) as outputs:
            wanted = [name for name in OUTPUTS if outputs.wanted(name)]
            z_factor = _z_factor(Run(self, parameters, context, QgsProcessingFeedback(), outputs))
        shading = self.childAlgorithm("hillshade")
        shading.addParameterSources("Z_FACTOR", [QgsProcessingModelChildParameterSource.fromStaticValue(z_factor)])
        values = {**{p.name(): p.defaultValue() for p in self.parameterDefinitions()}, **parameters}
        for name, own in OUTPUTS.items():
            unwanted = None if name == "REPORT" else QgsProcessing.TEMPORARY_OUTPUT
            values[own] = (values[name] or unwanted) if name in wanted else unwanted
        steps = super().processAlgorithm(values, context, feedback)
        if feedback.isCanceled():
            raise QgsProcessingException(tr("Cancelled."))
        results = {name: steps[OUTPUTS[name]] for name in wanted}
        self._present(results, parameters, context)
        return {**results, **{name: steps["CHILD_RESULTS"][step][name] for name, step in NUMBERS.items()}}

    def _present(self, results: dict[str, str], parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        """A model would give every DEM of a batch the same name."""
        from .styling.loading import attach, switch_off

        if context.willLoadLayerOnCompletion(results["OUTPUT"]):
            layer = self.parameterAsSource(parameters, "INPUT", context).sourceName()
            context.layerToLoadOnCompletionDetails(results["OUTPUT"]).name = tr("{layer} DEM").format(layer=layer)
        if context.willLoadLayerOnCompletion(results.get("HILLSHADE", "")):
            attach(context, results["HILLSHADE"], tr("Hillshade"), switch_off, height=-1)

    def _word_inputs(self) -> None:
        """Each input has the label and the help, in the user's language, of the step that takes it."""
        steps = [self.childAlgorithm(step).algorithm() for step in ("interpolate", "validate")]
        for name in self.parameterComponents():
            original = steps[0].parameterDefinition(name) or steps[1].parameterDefinition(name)
            self.parameterDefinition(name).setDescription(original.description())
            self.parameterDefinition(name).setHelp(original.help())

    def _declare_outputs(self) -> None:
        words = {
            "OUTPUT": (tr("DEM"), tr("The surface: 32-bit heights in the contours' unit and CRS.")),
            "HILLSHADE": (
                tr("Hillshade"),
                tr("The DEM lit from the north-west. It arrives switched off, as the DEM has shading of its own."),
            ),
            "PROBLEMS": (tr("Contour problems"), tr("A point on each flaw in the contours, with what to do about it.")),
            "REPORT": (tr("Report"), tr("How accurate the DEM is, in plain words, with maps and charts.")),
        }
        for name, own in OUTPUTS.items():
            parameter = self.parameterDefinition(own).clone()
            self.removeParameter(own)
            parameter.setName(name)
            parameter.setDescription(words[name][0])
            parameter.setHelp(words[name][1])
            if name != "OUTPUT":
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
            self.addParameter(parameter)
        for name, step in NUMBERS.items():
            label = self.childAlgorithm(step).algorithm().outputDefinition(name).description()
            self.addOutput(QgsProcessingOutputNumber(name, label))


def _z_factor(run: Run) -> float:
    """What turns metres into degrees, for a map in degrees. On QGIS 3.22 a model's expressions cannot see a CRS."""
    from .reading.ground import ground_of

    source = run.algorithm.parameterAsSource(run.parameters, "INPUT", run.context)
    if source is None or not source.sourceCrs().isGeographic():
        return 1.0
    box = source.sourceExtent()
    bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    return 1 / (ground_of(run, source.sourceName(), source.sourceCrs(), bounds).metres_per_unit or 1)
