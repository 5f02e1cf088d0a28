"""The layer of problems, which Check Contours and the interpolation both give: a point on each flaw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core.errors import Problem
from ..about import tr
from ..run import Run
from ..styling.quality_styles import problems_by_kind
from .wkb import point_wkb

PROBLEM_FIELDS = {"kind": str, "feature": int, "elev": float, "suggested": float, "message": str}


def write_problems(run: Run, name: str, problems: Sequence[Problem], crs: QgsCoordinateReferenceSystem) -> None:
    """Write the output `name`, if it is wanted. A problem without a place has no geometry."""
    if problems and not run.outputs.wanted(name):
        run.info(tr("To see where the problems are, switch on the output “Contour problems” ({0}).").format(name))
    rows = (
        (_point(problem), [problem.kind, problem.feature, problem.elev, problem.suggested, problem.message])
        for problem in problems
    )
    run.outputs.vector(name, PROBLEM_FIELDS, QgsWkbTypes.Type.Point, crs, rows)
    kinds = sorted({problem.kind for problem in problems})
    run.outputs.present(name, tr("Contour problems"), partial(problems_by_kind, kinds=kinds))


def _point(problem: Problem) -> bytes | None:
    placed = math.isfinite(problem.x) and math.isfinite(problem.y)
    return point_wkb(problem.x, problem.y) if placed else None
