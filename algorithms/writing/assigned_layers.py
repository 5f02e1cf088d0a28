"""The layers of Assign Contour Heights: the lines with their heights, and the questions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsField, QgsWkbTypes

from ...core.heights import Assigned
from ...core.progress import Progress
from ..about import tr
from ..reading.linework import Linework
from ..reading.numbers import SOURCES, is_assigned
from ..reading.sheets import Sheet
from ..run import Run
from ..styling import height_styles
from .wkb import line_wkbs, point_wkb

OWN = {"elev": float, "source": str}


def write_lines(run: Run, linework: Linework, assigned: Assigned, progress: Progress) -> None:
    """OUTPUT: a feature for each line. Sheets share the fields that have one name and type."""
    fields: dict[str, type | QgsField] = {}
    columns = [_add_fields(fields, sheet, len(linework.sheets) == 1) for sheet in linework.sheets]

    def attributes() -> Iterator[list[Any]]:
        for sheet, own in zip(linework.sheets, columns):
            for row in sheet.features.shapes.rows.tolist():
                yield [own[name][row] if name in own else None for name in fields]

    rows = (
        (wkb, [*values, height, SOURCES[source]])
        for wkb, values, height, source in zip(
            line_wkbs(linework.lines, progress, assigned.heights), attributes(), assigned.heights, assigned.sources
        )
    )
    run.outputs.vector("OUTPUT", {**fields, **OWN}, QgsWkbTypes.Type.LineStringZ, linework.crs, rows)
    style = partial(height_styles.by_source, interval=assigned.interval)
    run.outputs.present("OUTPUT", tr("{layer} with heights").format(layer=linework.name), style)


def _add_fields(fields: dict[str, type | QgsField], sheet: Sheet, alone: bool) -> dict[str, list[Any]]:
    """Add those of a sheet to `fields`, and return its columns by their names there. A name in use gets a number."""
    features, columns = sheet.features, {}
    replaced = {"elev", "source"} if is_assigned(features) else set()
    for name, values in features.columns.items():
        empty = not any(value or value == 0 for value in values)
        if name.lower() in replaced or (name.lower() == "elev" and (empty or name == sheet.heights.field)):
            continue
        kind = str if sheet.source is None else sheet.source.fields().field(name)
        taken = {other.lower() for other in fields if _type(fields[other]) != _type(kind) or other != name} | set(OWN)
        # A GeoPackage takes `fid` for its row number, which parts of one feature cannot share.
        if not alone or len(np.unique(features.shapes.rows)) < len(features.shapes):
            taken.add("fid")
        new = next(one for one in (name, *(f"{name}_{k}" for k in range(2, 99))) if one.lower() not in taken)
        fields.setdefault(new, kind)
        columns[new] = values
    return columns


def _type(kind: type | QgsField) -> object:
    return kind if isinstance(kind, type) else kind.type()


def write_questions(run: Run, linework: Linework, assigned: Assigned) -> None:
    questions = assigned.questions
    message = tr("What is this line's height? The guess is {0:.10g}. It bears on {1:.1%} of the lines' length.")
    rows = (
        (point_wkb(*xy), [rank, height, message.format(height, max(share, 0.001))])
        for rank, (xy, height, share) in enumerate(zip(questions.xy, questions.height, questions.share), 1)
    )
    fields = {"rank": int, "elev": float, "message": str}
    run.outputs.vector("QUESTIONS", fields, QgsWkbTypes.Type.Point, linework.crs, rows)
    run.outputs.present("QUESTIONS", tr("Questions"), height_styles.questions)
