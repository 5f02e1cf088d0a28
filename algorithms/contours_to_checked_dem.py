"""Contours to checked DEM: the model in `models/`, as an entry of the Toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
    QgsProject,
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
    "PROBLEMS": "interpolate:Contour problems",
    "REPORT": "validate:Report",
    "UNCERTAINTY": "interpolate:Uncertainty",
}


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
            "You get the DEM, its hillshade, a point on each problem in the input, and a report on the accuracy, "
            "which opens from the Results Viewer.\n"
            "This model runs Skip-contour Validation, Median Elevation Interpolation and Hillshade. "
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
        from .model_steps import hand_over, settle_steps
        from .writing.outputs import Outputs

        feedback = feedback or QgsProcessingFeedback()
        # The steps write temporary files, so that the model's outputs too arrive together or not at all.
        with input_errors(), Outputs(self, parameters, context, feedback.pushInfo) as outputs:
            run = Run(self, parameters, context, feedback, outputs)
            run.info(tr("First the accuracy is measured. Then the DEM is made, from all the contours."))
            for step, name, value in settle_steps(run):
                source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
                self.childAlgorithm(step).addParameterSources(name, [source])
            # A context remembers a model's finished steps, and a second run in it would skip them.
            own = QgsProcessingContext()
            own.copyThreadSafeSettings(context)
            steps = super().processAlgorithm(self._values(run), own, feedback)
            run.stop_if_cancelled()
            count = hand_over(run, {name: steps.get(step) for name, step in OUTPUTS.items()}, own)
            numbers = {"COUNT": count, "RMSE": steps["CHILD_RESULTS"]["validate"]["RMSE"]}
            return {**outputs.commit(run.stop_if_cancelled), **numbers}

    def _values(self, run: Run) -> dict[str, Any]:
        """The parameters for the steps."""

        def reachable(value: Any) -> Any:
            """In a larger model, a layer may be known only to the context of the steps before."""
            if isinstance(value, list):
                return list(map(reachable, value))
            layer = run.context.temporaryLayerStore().mapLayer(value) if isinstance(value, str) else None
            return value if layer is None else layer

        values = {
            p.name(): reachable(run.parameters.get(p.name(), p.defaultValue())) for p in self.parameterDefinitions()
        }
        for name, step in OUTPUTS.items():
            # With a project for their destination, the steps say how their layers are to look.
            temporary = QgsProcessingOutputLayerDefinition(QgsProcessing.TEMPORARY_OUTPUT, QgsProject.instance())
            values[step] = temporary if name in ("HILLSHADE", "PROBLEMS") or run.outputs.wanted(name) else None
        return values

    def _word_inputs(self) -> None:
        """Each input has the label and the help, in the user's language, of the step that takes it."""
        steps = [self.childAlgorithm(step).algorithm() for step in ("interpolate", "validate")]
        for name in self.parameterComponents():
            original = steps[0].parameterDefinition(name) or steps[1].parameterDefinition(name)
            self.parameterDefinition(name).setDescription(original.description())
            self.parameterDefinition(name).setHelp(original.help())
            self.parameterDefinition(name).setFlags(original.flags())

    def _declare_outputs(self) -> None:
        words = {
            "OUTPUT": (tr("DEM"), tr("A raster with a height in each cell.")),
            "HILLSHADE": (
                tr("Hillshade"),
                tr("The DEM lit from the north-west. It arrives switched off, as the DEM has shading of its own."),
            ),
            "PROBLEMS": (
                tr("Contour problems"),
                tr("A point on each flaw in the contours, and on each conflict with the other layers."),
            ),
            "REPORT": (tr("Report"), tr("How accurate the DEM is, in plain words, with maps and charts.")),
            "UNCERTAINTY": (
                tr("Uncertainty"),
                self.childAlgorithm("interpolate").algorithm().parameterDefinition("UNCERTAINTY").help(),
            ),
        }
        for name, own in OUTPUTS.items():
            parameter = self.parameterDefinition(own).clone()
            self.removeParameter(own)
            parameter.setName(name)
            parameter.setDescription(words[name][0])
            parameter.setHelp(words[name][1])
            parameter.setCreateByDefault(name != "UNCERTAINTY")
            if name != "OUTPUT":
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputNumber("COUNT", tr("Number of problems")))
        self.addOutput(QgsProcessingOutputNumber("RMSE", tr("RMSE along all withheld contours, in their own unit")))
