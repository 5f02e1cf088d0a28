"""The user's layers as contours: lines with one height each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.contours import Values
from ...core.errors import InputError
from ...core.geometry import Area, Contours, lengths, together
from ...core.intake import Filled, merged, outlines
from ...core.problems import Problem
from ...core.progress import Progress, silent, span
from ..about import tr
from ..run import Run
from .features import named
from .file_layers import read_sheets
from .height_field import DEPTH_WORDS, LOW_WORDS, says
from .heights import names_upper_end, why_no_height
from .linework import linework_of
from .series import check_series
from .shapes import HOLE, SHELL
from .sheets import Sheet
from .values import read_values
from .wrong_field import other_choice, refuse_ids


@dataclass(frozen=True, eq=False)
class ContourInput:
    """The contours of INPUT and MORE_INPUTS, and what reading them showed.

    `field_name` is None for Z. `metres_per_unit` is the ground length of a unit of y, None if the CRS is missing or
    false. `outline` is the ground that a layer of polygons covers. `strays` are those `problems` that are vertices far
    off the map; they have been left out of `contours`. `limits` are the least and the greatest value that filled bands
    allow, infinite where the outermost band is open, and for lines.
    """

    contours: Contours
    crs: QgsCoordinateReferenceSystem
    stretch: float
    problems: tuple[Problem, ...]
    layer_name: str
    field_name: str | None
    metres_per_unit: float | None
    outline: Area | None = None
    strays: tuple[Problem, ...] = ()
    values: Values = Values.LAND
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def true_crs(self) -> QgsCoordinateReferenceSystem:
        """The CRS to transform other layers to. It is invalid, so that they stay as they are, if `crs` is false."""
        return self.crs if self.metres_per_unit else QgsCoordinateReferenceSystem()


def read_contours(run: Run, progress: Progress = silent) -> ContourInput:
    """Read INPUT, FIELD, MORE_INPUTS, CAD_LAYERS and VALUES. Whatever is chosen or left out is in the log."""
    sheets = read_sheets(run, span(progress, 0, 0.7))
    strays = tuple(stray for sheet in sheets for stray in sheet.strays)
    problems = tuple(problem for sheet in sheets for problem in _no_height(run, sheet))
    sheets = [sheet.take(np.isfinite(sheet.heights.values)) for sheet in sheets]
    linework = linework_of(run, sheets)
    contours, stretch = linework.lines, linework.ground.stretch
    if not lengths(contours, stretch, span(progress, 0.7, 0.75)).any():
        raise InputError(tr("Every line of “{layer}” has zero length.").format(layer=linework.name))
    parts = [sheet.lines for sheet in sheets] if len(sheets) > 1 else [contours]
    for sheet, lines in zip(sheets, parts):
        if sheet.heights.field and sheet.source is not None:
            refuse_ids(run, sheet.source, sheet.features, sheet.heights.field, lines, stretch)
    if len(sheets) > 1:
        check_series(run, sheets, parts, stretch)
    progress(0.75)

    filled = [sheet for sheet in sheets if (sheet.features.shapes.kinds >= SHELL).all()]
    outline, limits = None, (-math.inf, math.inf)
    if filled:
        polygons = _polygons(filled)
        traced = _from_polygons(run, filled[0], polygons, span(progress, 0.75, 1))
        contours = reduce(together, (lines for sheet, lines in zip(sheets, parts) if sheet not in filled), traced)
        if len(filled) == len(sheets):
            outline, limits = Area(polygons.rings, polygons.holes), polygons.limits
    if len(sheets) > 1:
        contours = replace(contours, levels=merged(contours.levels))
    distinct = np.unique(contours.levels)
    message = tr("Read {lines} lines with {vertices} vertices: {levels} levels from {low:.10g} to {high:.10g}.")
    counts = {"lines": len(contours), "vertices": len(contours.xy), "levels": len(distinct)}
    run.info(message.format(**counts, low=distinct[0], high=distinct[-1]))
    fields = [sheet.heights.field for sheet in sheets]
    progress(1)
    return ContourInput(
        contours,
        linework.crs,
        stretch,
        problems + strays,
        linework.name,
        fields[0],
        linework.ground.metres_per_unit,
        outline,
        strays,
        read_values(run, next((name for name in fields if says(name or "", DEPTH_WORDS)), fields[0]), distinct),
        limits,
    )


def _no_height(run: Run, sheet: Sheet) -> tuple[Problem, ...]:
    """The lines that have no height. A sheet of nothing else is refused."""
    features, field = sheet.features, sheet.heights.field
    parts = np.flatnonzero(np.isnan(sheet.heights.values))
    if len(parts) == 0:
        return ()
    if len(parts) == len(features.shapes):
        if sheet.source is None:
            message = tr(
                "The drawing “{layer}” has no heights: its contours are flat. Give them heights with “Assign Contour "
                "Heights”, or export the drawing from CAD with their elevations."
            )
            raise InputError(message.format(layer=features.name))
        message = tr("“{layer}” has no usable height. Feature {id}: {why}")
        why = why_no_height(features, field, 0)
        message = message.format(layer=features.name, id=features.shapes.features[0], why=why)
        raise InputError(f"{message} {other_choice(run, sheet.source, field)[1]}")
    ids, first = np.unique(features.shapes.features[parts], return_index=True)
    example = tr("Feature {id}: {why}").format(id=ids[0], why=why_no_height(features, field, parts[first[0]]))
    run.warn(tr("Left out for having no height: {features}. {example}").format(features=named(ids), example=example))
    message = tr("{why} It was left out. If it is a contour, give it its height.")
    return tuple(
        features.problem("no_height", part, message.format(why=why_no_height(features, field, part)))
        for part in parts[first]
    )


def _polygons(sheets: list[Sheet]) -> Filled:
    """Those of all sheets together, so that the edge between two sheets is neither a shore nor a frame."""
    return Filled(
        reduce(together, (sheet.lines for sheet in sheets)),
        np.concatenate([sheet.features.shapes.kinds == HOLE for sheet in sheets]),
        np.concatenate([sheet.heights.low for sheet in sheets]),
        np.concatenate([sheet.heights.high for sheet in sheets]),
    )


def _from_polygons(run: Run, sheet: Sheet, polygons: Filled, progress: Progress) -> Contours:
    features, heights, upper = sheet.features, sheet.heights, None
    if names_upper_end(heights.field) or says(heights.field or "", LOW_WORDS):
        upper = names_upper_end(heights.field)
    traced = outlines(polygons, upper, progress)
    if len(traced.contours) == 0:
        message = tr("The polygons of “{layer}” give no contour: no edge lies between two heights.")
        raise InputError(message.format(layer=features.name))
    if not traced.bands:
        run.info(tr("The polygons are stacked. Each outline is a contour, except along the frame of the sheet."))
    elif (heights.low != heights.high).any():
        run.info(tr("The polygons are filled bands. Each edge between two of them is a contour."))
    elif traced.upper:
        run.info(tr("The polygons are filled bands. Each value is read as its band's upper limit."))
    else:
        run.info(tr("The polygons are filled bands. Each value is read as its band's lower limit."))
    return traced.contours
