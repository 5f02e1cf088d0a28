"""The styles of the layers that judge a map: its problems, and the contours and residuals of a validation."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ..about import tr

#: From far too low (blue) to far too high (red). The middle class is centred on zero.
RESIDUAL_COLOURS = ("#2166ac", "#67a9cf", "#c2dcec", "#e8e8e4", "#fbc9ad", "#ef8a62", "#b2182b")


def problems_by_kind(layer: QgsVectorLayer, kinds: Sequence[str]) -> None:
    """A marker for each kind of problem. They differ in shape too, for those who cannot tell the colours apart.

    The legend always lists the flaws of contours, but only those conflicts and misses that are among `kinds`.
    """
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
        "line_missed": (tr("DEM misses a contour"), "triangle", "#7b3294"),
        "off_band": (tr("DEM leaves its band"), "circle", "#7b3294"),
        "no_value": (tr("DEM has no value"), "square", "#7b3294"),
        "spot_missed": (tr("DEM misses a spot height"), "star", "#7b3294"),
        "stream_missed": (tr("DEM rises along a stream"), "pentagon", "#7b3294"),
        "lake_missed": (tr("DEM not level in a lake"), "hexagon", "#7b3294"),
        "breakline_missed": (tr("DEM misses a breakline"), "diamond", "#7b3294"),
    }
    looks |= {kind: look for kind, look in conflicts.items() if kind in kinds}
    categories = []
    for kind, (label, shape, colour) in looks.items():
        symbol = QgsMarkerSymbol.createSimple({"name": shape, "color": colour, "outline_color": "white", "size": "3.2"})
        categories.append(QgsRendererCategory(kind, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    layer.setDisplayExpression('"message"')


def true_contours(layer: QgsVectorLayer) -> None:
    """Red, as in the paper, and wider than the rebuilt contours that lie on top."""
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#d7191c", "width": "0.4"})))


def rebuilt_contours(layer: QgsVectorLayer) -> None:
    """Blue, as in the paper."""
    layer.setRenderer(QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "#1c54d6", "width": "0.26"})))


def residuals(layer: QgsVectorLayer, rmse: float, largest: float) -> None:
    """Classes about two thirds of `rmse` wide, and the outer two out to the `largest` size of error.

    With an RMSE of 3 and errors up to 20, the edges are at ±1, ±3, ±5 and ±22.
    """
    half_width = float(f"{rmse / 3:.1g}") or 1.0
    # A tenth to spare, so that a rounded value still falls in a class.
    outermost = max(7 * half_width, float(f"{1.1 * largest:.2g}"))
    positive_edges = [half_width, 3 * half_width, 5 * half_width, outermost]
    edges = [-edge for edge in reversed(positive_edges)] + positive_edges
    classes = []
    for low, high, colour in zip(edges, edges[1:], RESIDUAL_COLOURS):
        symbol = QgsMarkerSymbol.createSimple({"color": colour, "size": "1.2", "outline_style": "no"})
        classes.append(QgsRendererRange(low, high, symbol, f"{low:+.3g} … {high:+.3g}"))
    layer.setRenderer(QgsGraduatedSymbolRenderer("error", classes))
