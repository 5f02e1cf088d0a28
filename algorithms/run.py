"""One run of an algorithm, as its steps see it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProperty,
)

from ..core.errors import InputError
from .about import tr

if TYPE_CHECKING:
    from .writing.outputs import Outputs


@dataclass(frozen=True)
class Run:
    """What the algorithm was given, its log, and its outputs."""

    algorithm: QgsProcessingAlgorithm
    parameters: dict[str, Any]
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    outputs: Outputs

    def number(self, name: str) -> float | None:
        """The value of a number parameter. It is None, where QGIS would say 0, if there is none."""
        definition, value = self.algorithm.parameterDefinition(name), self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        if definition is None or not (value or value == 0):
            return None
        number = float(self.algorithm.parameterAsDouble(self.parameters, name, self.context))
        if not math.isfinite(number):
            raise InputError(tr("“{0}” ({1}) must be a finite number.").format(definition.description(), name))
        return number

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
