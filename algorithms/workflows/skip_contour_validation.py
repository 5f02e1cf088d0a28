"""The run of Skip-contour Validation, and its three layers. `core.validation` has the method and the measures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core import surface, validation
from ...core.contours import prepare
from ...core.geometry import Contours
from ...core.progress import Progress, Steps, one_by_one
from ...core.validation import Score, Skip, Truth, Validation
from ..about import tr
from ..parameters import METHODS
from ..reading.contour_map import add_layers, read_map
from ..reading.contours import read_contours
from ..reading.coverage import read_coverage
from ..reading.grid import GridLimits, read_grid
from ..reading.layers import read_layers
from ..reading.rescaling import read_rescaling, with_bounds
from ..report import write_report
from ..report.wording import why_null
from ..run import Run
from ..styling import quality_styles
from ..writing import isolines
from ..writing.vectors import Row
from ..writing.wkb import multiline_wkb, point_wkb
from .median_elevation_interpolation import read_drain

#: The fields of OUTPUT, in the order in which `_score_attributes` fills them.
SCORE_FIELDS = {
    "elev": float,
    "rmse": float,
    "bias": float,
    "mape": float,
    "surface_rmse": float,
    "jaccard": float,
    "band_jaccard": float,
    "hausdorff": float,
    "hausdorff95": float,
    "hausdorff_below": float,
    "vanished": int,
    "note": str,
}
#: About the most residuals written: more are slow to write and to draw, and show nothing new.
MAX_RESIDUALS = 50_000


def execute(run: Run) -> dict[str, Any]:
    method = surface.Method(run.option("METHOD"))
    skip = Skip(run.option("SKIP"))
    steps = Steps(
        run.progress,
        reading=4,
        mending=2,
        reading_layers=1,
        adding_layers=1,
        interpolating=20,
        finding_ters=2,
        validating=23 if skip == Skip.RANDOM else 46,
        writing_withheld=1,
        writing_rebuilt=1,
        writing_residuals=3 * run.outputs.wanted("RESIDUALS"),
        reporting=20 * run.outputs.wanted("REPORT"),
    )

    bounds = read_rescaling(run).bounds
    source = with_bounds(run, read_contours(run, steps.reading), bounds)
    contour_map, problems = read_map(run, source, steps.mending)
    folds = validation.plan_folds(contour_map.levels, skip, run.integer("SEED"))
    outline_limit = isolines.vertex_limit(source.contours, max(map(len, folds)))
    grid = read_grid(run, GridLimits(source, contour_map.spacing, validation.MAX_CELLS, [outline_limit]))
    inside = read_coverage(run, source, contour_map, grid).inside(grid)
    other_layers = read_layers(run, source, method, steps.reading_layers)
    constrained = add_layers(run, contour_map, other_layers, grid.cell, method, steps.adding_layers)
    message = tr("Method: {method}. Levels to withhold: {levels}. Runs: {runs}.")
    run.info(message.format(method=tr(METHODS[method]), levels=sum(map(len, folds)), runs=len(folds)))
    drain = read_drain(run, contour_map, method)

    def build(kept: Contours, progress: Progress) -> np.ndarray:
        """The whole interpolation, on a thinned map.

        The other layers are never withheld. They go in as they were given, not as `constrained` has them, so the
        heights of streams and lakes come from `kept` alone.
        """
        rebuild = Steps(progress, mending=1, interpolating=9)
        thinned = prepare(kept, grid.stretch, rebuild.mending, source.values, source.limits)
        return surface.surface_array(
            thinned, grid, method, rebuild.interpolating, other_layers.layers, drain, uncertainty=True
        )

    full_surface = surface.surface_array(constrained, grid, method, steps.interpolating, None, drain)[0]
    # Distances are in the unit of the CRS, but in metres if that is the degree.
    unit_length = (source.metres_per_unit or 1) if source.true_crs.isGeographic() else 1
    truth = Truth.of(contour_map, grid, full_surface, inside, unit_length, steps.finding_ters)
    result = validation.validate(source.contours, folds, build, truth, steps.validating)

    _write_withheld(run, source.crs, result, steps.writing_withheld)
    _write_rebuilt(run, source.crs, result, steps.writing_rebuilt)
    _write_residuals(run, source.crs, result, steps.writing_residuals)
    write_report(run, source, (*problems, *constrained.conflicts), result, steps.reporting)
    return {"RMSE": result.rmse, "MAPE": result.mape, "JACCARD": result.jaccard, "HAUSDORFF": result.hausdorff}


def _write_withheld(run: Run, crs: QgsCoordinateReferenceSystem, result: Validation, progress: Progress) -> None:
    """OUTPUT: the true contour of each withheld level, with its measures."""
    rows = (
        (multiline_wkb(result.truth.at(score.level), level_progress), _score_attributes(score))
        for score, level_progress in one_by_one(result.scores, progress)
    )
    run.outputs.vector("OUTPUT", SCORE_FIELDS, QgsWkbTypes.Type.MultiLineString, crs, rows)
    run.outputs.present("OUTPUT", tr("Withheld contours"), quality_styles.true_contours)


def _score_attributes(score: Score) -> list[Any]:
    return [
        score.level,
        score.rmse,
        score.bias,
        score.mape,
        score.surface_rmse,
        score.jaccard,
        score.band_jaccard,
        score.hausdorff,
        score.hausdorff95,
        score.hausdorff_below,
        score.vanished_count,
        " ".join(map(why_null, score.reasons)) or None,
    ]


def _write_rebuilt(run: Run, crs: QgsCoordinateReferenceSystem, result: Validation, progress: Progress) -> None:
    """PREDICTED: the rebuilt contour of each withheld level that has one."""
    rows = (
        (multiline_wkb(score.rebuilt, level_progress), [score.level])
        for score, level_progress in one_by_one(result.scores, progress)
        if len(score.rebuilt)
    )
    run.outputs.vector("PREDICTED", {"elev": float}, QgsWkbTypes.Type.MultiLineString, crs, rows)
    run.outputs.present("PREDICTED", tr("Rebuilt contours"), quality_styles.rebuilt_contours)


def _write_residuals(run: Run, crs: QgsCoordinateReferenceSystem, result: Validation, progress: Progress) -> None:
    """RESIDUALS: the error at the samples along the withheld contours, thinned evenly if there are too many."""
    if not run.outputs.wanted("RESIDUALS"):
        return
    total = len(result.error)
    stride = math.ceil(total / MAX_RESIDUALS)
    if stride > 1:
        message = tr("The residuals are one in {stride} of the {total:,} samples. The measures use them all.")
        run.info(message.format(stride=stride, total=total))

    def rows() -> Iterator[Row]:
        for done, score in enumerate(result.scores):
            places = result.truth.grid.to_map(score.places[::stride])
            for (x, y), error in zip(places.tolist(), score.error[::stride].tolist()):
                progress(done / len(result.scores))
                yield point_wkb(x, y), [score.level, error]

    run.outputs.vector("RESIDUALS", {"elev": float, "error": float}, QgsWkbTypes.Type.Point, crs, rows())
    style = partial(quality_styles.residuals, rmse=result.rmse, largest=float(abs(result.error).max()))
    run.outputs.present("RESIDUALS", tr("Residuals"), style)
