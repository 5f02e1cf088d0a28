"""Contours to checked DEM: the model in `models/`, as an entry of the Toolbox.

Its steps are "validate", "interpolate" and "hillshade". `workflows/contours_to_checked_dem.py` does what must be done
before and after them.

**To offer another output of a step,** with UNCERTAINTY for an example that you can search for:

1. In the model's file, make it an output of that step. The Model Designer does this when you give the output a label
   in the step's dialog. By hand, copy the two blocks for "Uncertainty": in the step's `outputs`, and in
   `parameterDefinitions`. In the copies, change the names, the descriptions, `help` and `component_pos_y`.
2. Add it to `MODEL_OUTPUTS` below, and give it a label and help in `_declare_outputs`.
3. In the workflow's `write_outputs`, name it in the loop that copies the rasters, and in `titles`.
4. Add its name to the model's line in `ADDED`, in `tests/test_interface.py`, and to `docs/algorithms.md`.

A new input of the interpolation needs only to be added to the model's file, and wired to the steps that take it.
"""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from .about import ROOT, TAGS, icon_path, tr
from .base import opened_run, recheck_parameters

MODEL_FILE = ROOT / "models" / "contours_to_checked_dem.model3"
#: The released name of each output, and the model's own name for it, which is its step and its label. Scripts get
#: the former, as the latter varies with the version of QGIS.
MODEL_OUTPUTS = {
    "OUTPUT": "interpolate:DEM",
    "HILLSHADE": "hillshade:Hillshade",
    "PROBLEMS": "interpolate:Contour problems",
    "REPORT": "validate:Report",
    "UNCERTAINTY": "interpolate:Uncertainty",
}
#: The outputs that are switched on when the dialog opens.
CREATED_BY_DEFAULT = ("OUTPUT", "HILLSHADE", "PROBLEMS", "REPORT")


class ContoursToCheckedDem(QgsProcessingModelAlgorithm):
    """The model, with what a plain one lacks: an id that is not its title, an icon, tags and translation."""

    def __init__(self) -> None:
        super().__init__()
        #: False until the providers of all its steps are registered.
        self.has_steps = self.fromFile(str(MODEL_FILE)) and self.canExecute()[0]
        if self.has_steps:
            self._describe_inputs()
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
        valid, message = super().checkParameterValues(parameters, context)
        return (valid, message) if valid else recheck_parameters(self, parameters, context)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        # The steps write temporary files, so that the model's outputs too arrive together or not at all.
        with opened_run(self, parameters, context, feedback) as run:
            from .workflows import contours_to_checked_dem as workflow

            run.info(tr("First the accuracy is measured. Then the DEM is made, from all the contours."))
            for step, name, value in workflow.step_settings(run):
                source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
                self.childAlgorithm(step).addParameterSources(name, [source])
            # A context remembers a model's finished steps, and a second run in it would skip them.
            step_context = QgsProcessingContext()
            step_context.copyThreadSafeSettings(context)
            results = super().processAlgorithm(workflow.model_parameters(run), step_context, run.feedback)
            run.stop_if_cancelled()
            numbers = workflow.write_outputs(run, results, step_context)
            return {**run.outputs.commit(run.stop_if_cancelled), **numbers}

    def _describe_inputs(self) -> None:
        """Give each input the label and the help, in the user's language, of the step that takes it."""
        interpolate = self.childAlgorithm("interpolate").algorithm()
        validate = self.childAlgorithm("validate").algorithm()
        for name in self.parameterComponents():
            original = interpolate.parameterDefinition(name) or validate.parameterDefinition(name)
            self.parameterDefinition(name).setDescription(original.description())
            self.parameterDefinition(name).setHelp(original.help())
            self.parameterDefinition(name).setFlags(original.flags())

    def _declare_outputs(self) -> None:
        """Declare each of the model's outputs again, under its released name. All but the DEM are optional."""
        label_and_help = {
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
        for name, model_name in MODEL_OUTPUTS.items():
            parameter = self.parameterDefinition(model_name).clone()
            self.removeParameter(model_name)
            parameter.setName(name)
            label, help = label_and_help[name]
            parameter.setDescription(label)
            parameter.setHelp(help)
            parameter.setCreateByDefault(name in CREATED_BY_DEFAULT)
            if name != "OUTPUT":
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputNumber("COUNT", tr("Number of problems")))
        self.addOutput(QgsProcessingOutputNumber("RMSE", tr("RMSE along all withheld contours, in their own unit")))
