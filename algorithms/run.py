"""One run of an algorithm, as its steps see it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)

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
