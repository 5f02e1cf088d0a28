"""How the validation's layers look: true contours red, predicted ones blue, residuals on a diverging ramp."""

from __future__ import annotations

from qgis.core import (
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from .loading import Style

#: From far too low to far too high. The middle class is centred on zero.
RAMP = ("#2166ac", "#67a9cf", "#c2dcec", "#e8e8e4", "#fbc9ad", "#ef8a62", "#b2182b")


def true_contours(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#d7191c", "width": "0.4"})))


def predicted_contours(layer: QgsVectorLayer) -> None:
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#1c54d6", "width": "0.26"})))


def residuals(rmse: float, largest: float) -> Style:
    """Classes about two thirds of `rmse` wide, and the outer two out to the `largest` size of error."""
    half = float(f"{rmse / 3:.1g}") or 1.0
    # A tenth to spare, so that a rounded value still falls in a class.
    edges = [half, 3 * half, 5 * half, max(7 * half, float(f"{1.1 * largest:.2g}"))]
    edges = [-edge for edge in reversed(edges)] + edges

    def style(layer: QgsVectorLayer) -> None:
        classes = []
        for low, high, colour in zip(edges, edges[1:], RAMP):
            symbol = QgsMarkerSymbol.createSimple({"color": colour, "size": "1.2", "outline_style": "no"})
            classes.append(QgsRendererRange(low, high, symbol, f"{low:+.3g} … {high:+.3g}"))
        layer.setRenderer(QgsGraduatedSymbolRenderer("error", classes))

    return style
