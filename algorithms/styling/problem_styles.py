"""The look of the layer of problems."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import QgsCategorizedSymbolRenderer, QgsMarkerSymbol, QgsRendererCategory, QgsVectorLayer

from ..about import tr


def by_kind(layer: QgsVectorLayer, kinds: Sequence[str]) -> None:
    """The kinds differ in shape as well as in colour, for those who cannot tell the colours apart."""
    looks = {
        "wrong_height": (tr("Wrong height"), "triangle", "#d7191c"),
        "no_height": (tr("No height"), "square", "#cc79a7"),
        "crossing": (tr("Crossing"), "cross_fill", "#0072b2"),
        "gap": (tr("Gap"), "circle", "#e69f00"),
        "duplicate": (tr("Duplicate"), "diamond", "#999999"),
    }
    conflicts = {
        "spot_conflict": (tr("Spot height left out"), "star", "#d55e00"),
        "stream_uphill": (tr("Stream uphill"), "pentagon", "#009e73"),
        "lake_conflict": (tr("Lake conflict"), "hexagon", "#56b4e9"),
        "breakline_conflict": (tr("Breakline conflict"), "diamond", "#000000"),
    }
    looks |= {kind: look for kind, look in conflicts.items() if kind in kinds}
    categories = []
    for kind, (label, shape, colour) in looks.items():
        symbol = QgsMarkerSymbol.createSimple({"name": shape, "color": colour, "outline_color": "white", "size": "3.2"})
        categories.append(QgsRendererCategory(kind, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    layer.setDisplayExpression('"message"')
