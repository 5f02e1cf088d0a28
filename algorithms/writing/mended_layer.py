"""The layer of mended contours, each with what was done to it."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core.heights import Repaired
from ...core.progress import Progress
from ..about import tr
from ..run import Run
from ..styling.height_styles import by_repair
from .wkb import line_wkbs


def write_mended(run: Run, done: Repaired, crs: QgsCoordinateReferenceSystem, layer: str, progress: Progress) -> None:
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
