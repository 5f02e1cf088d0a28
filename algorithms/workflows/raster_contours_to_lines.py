"""The run of Raster Contours to Lines. It takes one of two ways: for a scan, or for a raster of heights."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsRasterLayer, QgsWkbTypes

from ...core.background import run_cancellable
from ...core.errors import InputError
from ...core.geometry import Contours, Lines
from ...core.progress import Progress, Steps
from ...core.scans import Cells, TracedScan, trace_heights, trace_scan
from ..about import tr
from ..raster_contours_to_lines import RasterContent
from ..reading.contour_cells import read_cells
from ..reading.picture import is_scan, read_picture
from ..reading.raster import Raster
from ..run import Run
from ..styling import terrain_styles
from ..writing.wkb import line_wkbs


def execute(run: Run) -> dict[str, Any]:
    steps = Steps(run.progress, reading=1, tracing=8, writing=1)

    layer = run.algorithm.parameterAsRasterLayer(run.parameters, "INPUT", run.context)
    if layer is None:
        raise InputError(run.algorithm.invalidRasterError(run.parameters, "INPUT"))
    raster = Raster(layer)
    background = _read_background(run)

    if _holds_scan(run, raster, background):
        traced = _trace_scan(run, read_picture(raster, steps.reading), steps.tracing)
        # A scan gives no heights. Its `index` is -1 where a line is neither plainly heavy nor plainly thin.
        attributes = [[None, int(heavy) if heavy >= 0 else None] for heavy in traced.index]
        fields = {"elev": float, "index": int}
        _write_lines(run, layer, raster.on_map(traced.contours), fields, attributes, steps.writing)
    else:
        lines = _trace_heights(run, raster, read_cells(run, raster, background, steps.reading), steps.tracing)
        _write_lines(run, layer, raster.on_map(lines), {"elev": float}, lines.levels[:, None].tolist(), steps.writing)
    return {}


def _read_background(run: Run) -> float | None:
    """BACKGROUND, or None if it is empty. Unlike other numbers it may be NaN or infinite, as a cell may."""
    if run.parameters.get("BACKGROUND") in (None, ""):
        return None
    return float(run.algorithm.parameterAsDouble(run.parameters, "BACKGROUND", run.context))


def _holds_scan(run: Run, raster: Raster, background: float | None) -> bool:
    """Whether to read the raster as a scan. If CONTENT leaves that open, the log says what was found."""
    content = run.option("CONTENT")
    if content != RasterContent.FIND_OUT:
        return content == RasterContent.SCAN
    scan = is_scan(run, raster, background)
    kind = tr("a scan") if scan else tr("a raster of heights")
    run.info(tr("“{layer}” is read as {kind}. CONTENT overrides this.").format(layer=raster.name, kind=kind))
    return scan


def _trace_scan(run: Run, picture: np.ndarray, progress: Progress) -> TracedScan:
    """Trace the lines of a (rows, cols, channels) `picture`, and log how that went."""
    colour = run.algorithm.parameterAsColor(run.parameters, "INK", run.context)
    # The dialog's empty colour is a transparent one.
    ink = colour.getRgb()[:3] if colour.isValid() and colour.alpha() else None
    traced = run_cancellable(partial(trace_scan, picture, ink), progress)
    in_colour = picture.shape[2] > 1
    if ink is None and in_colour:
        run.info(tr("The contours' ink is about #{:02x}{:02x}{:02x}. INK overrides this.").format(*traced.ink))
    message = tr(
        "Traced {lines} lines, and left out {marks} small marks such as digits and specks. The lines have no "
        "heights yet: give them those with “Assign Contour Heights”."
    )
    run.info(message.format(lines=len(traced.contours), marks=traced.marks))
    if traced.loose_ends:
        message = tr(
            "Lines stop inside the picture at {count} places: at the map's frame, or where they merge or are "
            "hidden and no join was plain. Look at the lines over the scan."
        )
        run.warn(message.format(count=traced.loose_ends))
    return traced


def _trace_heights(run: Run, raster: Raster, cells: Cells, progress: Progress) -> Contours:
    """Trace the lines through the `cells` that hold a height, and log how that went."""
    traced = run_cancellable(partial(trace_heights, cells), progress)
    lines = traced.contours
    if len(lines) == 0:
        message = tr("“{layer}” holds no lines: no two neighbouring cells have the same height.")
        raise InputError(message.format(layer=raster.name))
    run.info(tr("Traced {lines} lines from {cells} cells.").format(lines=len(lines), cells=len(cells.levels)))
    if traced.specks:
        run.warn(tr("Left out {count} specks that are too small to be a line.").format(count=traced.specks))
    return lines


def _write_lines(
    run: Run,
    layer: QgsRasterLayer,
    lines: Lines,
    fields: Mapping[str, type],
    attributes: Iterable[Sequence[Any]],
    progress: Progress,
) -> None:
    """OUTPUT: the `lines`, which are in the CRS of the raster's `layer`."""
    rows = zip(line_wkbs(lines, progress), attributes)
    run.outputs.vector("OUTPUT", fields, QgsWkbTypes.Type.LineString, layer.crs(), rows)
    run.outputs.present("OUTPUT", tr("{layer} lines").format(layer=layer.name()), terrain_styles.contours)
