"""How layers look when they arrive in a project. Hand a style to `run.outputs.present`."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
)
from qgis.PyQt import sip

#: Styles a loaded layer, on the main thread.
Style = Callable[[QgsMapLayer], None]


class _Stylist(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if layer.isValid():
            self._style(layer)
            layer.triggerRepaint()


#: QGIS keeps only the C++ half of a post-processor alive.
_stylists: list[_Stylist] = []


def attach(context: QgsProcessingContext, layer_id: str, title: str, style: Style | None, height: int) -> None:
    """Name and style a layer that `context` is going to load. One of greater `height` is drawn on top."""
    details = context.layerToLoadOnCompletionDetails(layer_id)
    details.name = title
    if hasattr(details, "layerSortKey"):  # From QGIS 3.32.
        details.layerSortKey = height
    if style is not None:
        stylist = _Stylist(style)
        _stylists[:] = [*(other for other in _stylists if not sip.isdeleted(other)), stylist]
        details.setPostProcessor(stylist)
