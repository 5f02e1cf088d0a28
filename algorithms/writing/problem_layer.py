"""The layer of problems: a point on each flaw, styled by its kind."""

from __future__ import annotations

import math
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

from ...core.problems import Problem
from ..base import Run, tr
from .wkb import point_wkb

FIELDS = {"kind": str, "feature": int, "elev": float, "suggested": float, "message": str}


def write_problems(run: Run, name: str, problems: Sequence[Problem], crs: QgsCoordinateReferenceSystem) -> str | None:
    """Write the output `name`, if it is wanted, and return its id. A problem without a place has no geometry."""
    rows = ((_point(problem), [getattr(problem, field) for field in FIELDS]) for problem in problems)
    written = run.outputs.vector(name, FIELDS, QgsWkbTypes.Type.Point, crs, rows)
    kinds = sorted({problem.kind for problem in problems})
    run.outputs.present(name, tr("Contour problems"), partial(_by_kind, kinds=kinds))
    return written


def _point(problem: Problem) -> bytes | None:
    placed = math.isfinite(problem.x) and math.isfinite(problem.y)
    return point_wkb(problem.x, problem.y) if placed else None


def _by_kind(layer: QgsVectorLayer, kinds: Sequence[str]) -> None:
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
