"""A name and a style that follow a layer's data from run to run, until the user changes them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

from qgis.core import QgsMapLayer, QgsRasterLayer, QgsRasterMinMaxOrigin, QgsSingleBandGrayRenderer

#: Styles a loaded layer, on the main thread.
Style = Callable[[QgsMapLayer], None]
#: Properties of a layer: the name that it was given, and a digest of the legend that it was given.
TITLE, LEGEND = "median_terrain/title", "median_terrain/legend"


@dataclass(frozen=True)
class Look:
    title: str
    style: Style | None = None

    def give(self, layer: QgsMapLayer) -> None:
        """Style a layer, and note what it was given."""
        if self.style is not None:
            self.style(layer)
            layer.setCustomProperty(LEGEND, _legend(layer))
            layer.triggerRepaint()
        layer.setCustomProperty(TITLE, self.title)

    def renew(self, layer: QgsMapLayer) -> None:
        """Suit a layer to its new data, but keep a name or colours that the user has chosen."""
        if layer.name() == layer.customProperty(TITLE):
            layer.setName(self.title)
            layer.setCustomProperty(TITLE, self.title)
        if layer.customProperty(LEGEND) == _legend(layer):
            opacity = layer.opacity()
            self.give(layer)
            layer.setOpacity(opacity)
        elif isinstance(grey := layer.renderer(), QgsSingleBandGrayRenderer) and grey.contrastEnhancement():
            # As QGIS styles a file that is dragged in: stretched over the values that it had then.
            limits = grey.minMaxOrigin().limits()
            if limits != QgsRasterMinMaxOrigin.Limits(0):
                layer.setContrastEnhancement(grey.contrastEnhancement().contrastEnhancementAlgorithm(), limits)


def was_styled(layer: QgsMapLayer) -> bool:
    """Whether an earlier run has styled this layer."""
    return bool(layer.customProperty(LEGEND))


def _legend(layer: QgsMapLayer) -> str:
    renderer = layer.renderer()
    if renderer is None:
        return ""
    entries: list[object] = [renderer.type()]
    if isinstance(layer, QgsRasterLayer):
        entries += [(label, colour.name()) for label, colour in renderer.legendSymbologyItems()]
    else:
        for item in renderer.legendSymbolItems():
            parts = item.symbol().symbolLayers() if item.symbol() else []
            entries += [item.label(), *(sorted(part.properties().items()) for part in parts)]
    return hashlib.sha256(repr(entries).encode()).hexdigest()[:16]
