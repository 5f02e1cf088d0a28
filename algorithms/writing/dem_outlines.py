"""CONTOURS and REGIONS: traced from the surface as it was written, so that all three agree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core.contours import ContourMap
from ...core.errors import InputError
from ...core.geometry import Grid
from ...core.median import intermediate_levels
from ...core.progress import Progress, span
from ..about import tr
from ..reading.rescaling import Rescaling
from ..run import Run
from ..styling import terrain_styles
from . import isolines
from .rasters import Written
from .wkb import line_wkbs, polygon_wkbs

FIELDS = {"elev": float, "halving": int}


@dataclass(frozen=True, eq=False)
class Outlines:
    """The levels to trace: every multiple of `interval`, or without one the `halvings`, by level."""

    interval: float
    halvings: dict[float, int]

    def levels(self, dem: Written) -> np.ndarray:
        if not self.interval:
            return np.array(sorted(self.halvings))
        steps = range(math.floor(dem.low / self.interval), math.ceil(dem.high / self.interval) + 1)
        # Three times 0.1 is to be 0.3.
        levels = np.array([float(f"{step * self.interval:.14g}") for step in steps])
        return np.asarray(levels[(levels >= dem.low) & (levels <= dem.high)])


def plan_outlines(run: Run, contour_map: ContourMap, grid: Grid, rescaling: Rescaling) -> Outlines | None:
    """What INTERVAL or DIVISIONS asks for, if CONTOURS or REGIONS is wanted. Too much is refused before the work."""
    interval = run.number("INTERVAL") or 0.0
    if interval < 0:
        raise InputError(tr("The interval of the new contours must be a positive number, or empty."))
    if not (run.outputs.wanted("CONTOURS") or run.outputs.wanted("REGIONS")):
        if interval:
            run.warn(tr("An interval is set, but the output “New contours” (CONTOURS) is skipped. Switch it on."))
        return None
    if interval:
        count = min(float(np.ptp(rescaling.levels(contour_map.levels.padded))) / interval, 1e15)
        cure = tr("Or use a wider interval.")
        isolines.refuse_too_many(contour_map.contours, grid, math.ceil(count), cure)
        return Outlines(interval, {})
    divisions = run.algorithm.parameterAsInt(run.parameters, "DIVISIONS", run.context)
    levels, halvings = intermediate_levels(contour_map.levels.values, divisions)
    isolines.refuse_too_many(contour_map.contours, grid, len(levels), tr("Or ask for fewer halvings."))
    return Outlines(0, dict(zip(rescaling.levels(levels).tolist(), halvings.tolist())))


def write_outlines(
    run: Run, outlines: Outlines, dem: Written, grid: Grid, crs: QgsCoordinateReferenceSystem, progress: Progress
) -> None:
    levels = outlines.levels(dem)
    if not len(levels) and outlines.interval:
        message = tr(
            "There are no new contours: the surface runs from {0:.6g} to {1:.6g}, and holds no multiple of {2:.10g}. "
            "Use a smaller interval."
        )
        run.warn(message.format(dem.low, dem.high, outlines.interval))
    elif not len(levels):
        run.warn(tr("There are no new contours, as the map has a single level. Set an interval (INTERVAL) for them."))
    borders = isolines.borders(dem.path, grid, levels, span(progress, 0, 0.5))

    def attributes(heights: np.ndarray) -> list[tuple[float, int | None]]:
        return [(height, outlines.halvings.get(height)) for height in heights.tolist()]

    if run.outputs.wanted("CONTOURS"):
        lines = borders.lines()
        rows = zip(line_wkbs(lines, span(progress, 0.5, 0.75), lines.levels), attributes(lines.levels))
        run.outputs.vector("CONTOURS", FIELDS, QgsWkbTypes.Type.LineStringZ, crs, rows)
    rows = zip(polygon_wkbs(borders.rings, span(progress, 0.75, 1)), attributes(borders.levels))
    run.outputs.vector("REGIONS", FIELDS, QgsWkbTypes.Type.Polygon, crs, rows)
    if outlines.interval:
        style = partial(terrain_styles.indexed_contours, interval=outlines.interval)
        run.outputs.present("CONTOURS", tr("Contours every {0:.10g}").format(outlines.interval), style)
    else:
        run.outputs.present("CONTOURS", tr("Intermediate contours"), terrain_styles.intermediate_contours)
    run.outputs.present("REGIONS", tr("Median Elevation Regions"), terrain_styles.by_level)
