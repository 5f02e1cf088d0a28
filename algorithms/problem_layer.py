"""The layer of problems: a point on each flaw, styled by its kind."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from functools import partial

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsMarkerSymbol,
    QgsRendererCategory,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.problems import Problem
from .base import Run, tr

FIELDS = {"kind": str, "feature": int, "elev": float, "suggested": float, "message": str}
#: Shapes and colours for kinds that have no look of their own, in turn.
SPARE_LOOKS = (("pentagon", "#009e73"), ("hexagon", "#56b4e9"), ("diamond", "#f0e442"))


def write_problems(run: Run, name: str, problems: Sequence[Problem], crs: QgsCoordinateReferenceSystem) -> str | None:
    """Write the output `name`, if it is wanted, and return its id. A problem without a place has no geometry."""
    rows = ((_point(problem), [getattr(problem, field) for field in FIELDS]) for problem in problems)
    written = run.outputs.vector(name, FIELDS, QgsWkbTypes.Type.Point, crs, rows)
    kinds = sorted({problem.kind for problem in problems})
    run.outputs.present(name, tr("Contour problems"), partial(_by_kind, kinds=kinds))
    return written


def _point(problem: Problem) -> bytes | None:
    placed = math.isfinite(problem.x) and math.isfinite(problem.y)
    return struct.pack("<BIdd", 1, 1, problem.x, problem.y) if placed else None


def _by_kind(layer: QgsVectorLayer, kinds: Sequence[str]) -> None:
    """The kinds differ in shape as well as in colour, for those who cannot tell the colours apart."""
    looks = {
        "wrong_height": (tr("Wrong height"), "triangle", "#d7191c"),
        "no_height": (tr("No height"), "square", "#cc79a7"),
        "crossing": (tr("Crossing"), "cross_fill", "#0072b2"),
        "gap": (tr("Gap"), "circle", "#e69f00"),
        "duplicate": (tr("Duplicate"), "diamond", "#999999"),
    }
    for nth, kind in enumerate([kind for kind in kinds if kind not in looks]):
        looks[kind] = (kind.replace("_", " ").capitalize(), *SPARE_LOOKS[nth % len(SPARE_LOOKS)])
    categories = []
    for kind, (label, shape, colour) in looks.items():
        symbol = QgsMarkerSymbol.createSimple({"name": shape, "color": colour, "outline_color": "white", "size": "3.2"})
        categories.append(QgsRendererCategory(kind, symbol, label))
    layer.setRenderer(QgsCategorizedSymbolRenderer("kind", categories))
    layer.setDisplayExpression('"message"')
