"""Giving a layer its name, its style and its place in the stack, as QGIS loads it."""

from __future__ import annotations

from qgis.core import (
    QgsLayerTreeLayer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
)
from qgis.PyQt import sip

from .renewing import Look, was_styled
from .renewing import Style as Style

#: The property of a layer that a style added below another: that one's id. Nothing is put between the two.
COMPANION_OF = "median_terrain/companion_of"


class _Stylist(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, height: float) -> None:
        super().__init__()
        self.look, self._height = look, height
        #: The id of the layer, once it is in the project.
        self._arrived = ""

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if not layer.isValid():
            return
        self._arrived = layer.id()
        others = [details.postProcessor() for details in context.layersToLoadOnCompletion().values()]
        _stack(layer, {s._arrived: s._height - self._height for s in others if isinstance(s, _Stylist)})
        self.look.give(layer)


#: QGIS keeps only the C++ half of a post-processor alive.
_stylists: list[_Stylist] = []


def attach(context: QgsProcessingContext, layer_id: str, look: Look, height: float) -> None:
    """Name and style a layer that `context` is going to load. One of greater `height` is drawn on top."""
    details = context.layerToLoadOnCompletionDetails(layer_id)
    details.name = look.title
    stylist = _Stylist(look, height)
    _stylists[:] = [*(other for other in _stylists if not sip.isdeleted(other)), stylist]
    details.setPostProcessor(stylist)


def attached(context: QgsProcessingContext, layer_id: str) -> Style | None:
    """The style that `attach` has given a layer."""
    stylist: _Stylist = context.layerToLoadOnCompletionDetails(layer_id).postProcessor()
    return stylist.look.style


def switch_off(layer: QgsMapLayer) -> None:
    """A style for a layer that would hide a better one."""
    node = _node(layer)
    if node is not None and not was_styled(layer):
        node.setItemVisibilityChecked(False)
        node.setExpanded(False)


def _node(layer: QgsMapLayer) -> QgsLayerTreeLayer | None:
    return layer.project().layerTreeRoot().findLayer(layer.id()) if layer.project() else None


def _stack(layer: QgsMapLayer, above: dict[str | None, float]) -> None:
    """Move a layer to its place among those of its run. `above` has their ids, and how far above it each belongs.

    QGIS 3.22 stacks them by file name, and 3.40 turns its own order over while a layer is selected.
    """
    node = _node(layer)
    if node is None:
        return
    group = node.parent()
    layers = [child.layer() if isinstance(child, QgsLayerTreeLayer) else None for child in group.children()]
    ids = [None if other is None else other.customProperty(COMPANION_OF, other.id()) for other in layers]
    now = ids.index(layer.id())
    first = max((place + 1 for place, other in enumerate(ids) if above.get(other, 0) > 0), default=0)
    last = min((place for place, other in enumerate(ids) if above.get(other, 0) < 0), default=len(ids))
    if not first <= now < last:
        group.insertChildNode(first if now < first else last, node.clone())
        group.removeChildNode(node)
