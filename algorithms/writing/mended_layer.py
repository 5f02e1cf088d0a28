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
    lines = done.contours
    repairs = [_repair(done, k) for k in range(len(lines))]
    rows = zip(line_wkbs(lines, progress, lines.levels), zip(lines.levels, repairs))
    run.outputs.vector("MENDED", {"elev": float, "repair": str}, QgsWkbTypes.Type.LineStringZ, crs, rows)
    run.outputs.present("MENDED", tr("{layer} mended").format(layer=layer), by_repair)
    message = tr("Mended contours: {0:,} lines, with {1:,} gaps bridged and {2:,} heights corrected.")
    run.info(message.format(len(lines), done.gaps.sum(), np.isfinite(done.was).sum()))
    if np.isfinite(done.suggested).any():
        message = tr("Mended lines that keep a height which looks wrong: {0:,}. CORRECT_HEIGHTS applies suggestions.")
        run.warn(message.format(np.isfinite(done.suggested).sum()))


def _repair(done: Repaired, k: int) -> str | None:
    steps = (
        (np.isfinite(done.was[k]), tr("height corrected from {0:.10g}"), done.was),
        (np.isfinite(done.suggested[k]), tr("height not corrected: probably {0:.10g}"), done.suggested),
        (done.pieces[k] > 1, tr("{0} pieces joined"), done.pieces),
        (done.gaps[k], tr("1 gap bridged") if done.gaps[k] == 1 else tr("{0} gaps bridged"), done.gaps),
        (done.duplicates[k], tr("duplicate removed"), done.duplicates),
    )
    return "; ".join(text.format(values[k]) for applies, text, values in steps if applies) or None
