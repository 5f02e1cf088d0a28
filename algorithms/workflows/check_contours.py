"""The run of Check Contours, and its layer of mended contours."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core.contours import Repaired, find_problems, mend, repaired
from ...core.progress import Progress, Steps
from ..about import tr
from ..reading.contours import read_contours
from ..run import Run
from ..styling.height_styles import by_repair
from ..summaries import problem_summary
from ..writing.problem_layer import write_problems
from ..writing.wkb import line_wkbs


def execute(run: Run) -> dict[str, Any]:
    correct = run.boolean("CORRECT_HEIGHTS")
    copy = run.outputs.wanted("MENDED")
    steps = Steps(run.progress, reading=3, mending=4, checking=3, repairing=4 * (copy and correct), writing=4 * copy)

    source = read_contours(run, steps.reading)
    mended = mend(source.contours, source.stretch, steps.mending, source.values)
    problems = (*source.problems, *find_problems(mended, steps.checking))
    if problems:
        run.warn(problem_summary(problems))
    else:
        run.info(tr("No problems found."))
    write_problems(run, "OUTPUT", problems, source.crs)
    if copy:
        done = repaired(source.contours, mended, correct, source.stretch, source.values, steps.repairing)
        _write_mended(run, done, source.crs, source.layer_name, steps.writing)
    elif correct:
        run.warn(tr("CORRECT_HEIGHTS changes only the mended contours. Set that output (MENDED) to get them."))
    return {"COUNT": len(problems)}


def _write_mended(run: Run, done: Repaired, crs: QgsCoordinateReferenceSystem, layer: str, progress: Progress) -> None:
    """MENDED: the repaired lines, named after the input `layer`. The log counts the repairs."""
    lines = done.contours
    notes = [_repair_note(done, line) for line in range(len(lines))]
    rows = zip(line_wkbs(lines, progress, lines.levels), zip(lines.levels, notes))
    run.outputs.vector("MENDED", {"elev": float, "repair": str}, QgsWkbTypes.Type.LineStringZ, crs, rows)
    run.outputs.present("MENDED", tr("{layer} mended").format(layer=layer), by_repair)
    message = tr("Mended contours: {0:,} lines, with {1:,} gaps bridged and {2:,} heights corrected.")
    run.info(message.format(len(lines), done.gaps.sum(), np.isfinite(done.was).sum()))
    if uncorrected := np.isfinite(done.suggested).sum():
        message = tr("Mended lines that keep a height which looks wrong: {0:,}. CORRECT_HEIGHTS applies suggestions.")
        run.warn(message.format(uncorrected))


def _repair_note(done: Repaired, line: int) -> str | None:
    """The field "repair" of one line, such as "2 pieces joined; 1 gap bridged". None if nothing was done to it."""
    notes = []
    if np.isfinite(done.was[line]):
        notes.append(tr("height corrected from {0:.10g}").format(done.was[line]))
    if np.isfinite(done.suggested[line]):
        notes.append(tr("height not corrected: probably {0:.10g}").format(done.suggested[line]))
    if done.pieces[line] > 1:
        notes.append(tr("{0} pieces joined").format(done.pieces[line]))
    if gaps := done.gaps[line]:
        notes.append(tr("1 gap bridged") if gaps == 1 else tr("{0} gaps bridged").format(gaps))
    if done.duplicates[line]:
        notes.append(tr("duplicate removed"))
    return "; ".join(notes) or None
