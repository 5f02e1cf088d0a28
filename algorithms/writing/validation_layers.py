"""A validation's three layers: the withheld contours with their measures, the rebuilt ones, and the residuals."""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ...core.progress import Progress, span
from ...core.validation import Validation
from ..about import tr
from ..report.wording import why_null
from ..run import Run
from ..styling import validation_styles
from .vectors import Row
from .wkb import multiline_wkb, point_wkb

MEASURES = (
    *("rmse", "bias", "mape", "surface_rmse", "jaccard", "band_jaccard"),
    *("hausdorff", "hausdorff95", "hausdorff_below"),
)
#: About the most residuals written: more are slow to write and to draw, and show nothing new.
MOST_RESIDUALS = 50_000


def write(run: Run, crs: QgsCoordinateReferenceSystem, result: Validation, progress: Progress) -> None:
    types, outputs = QgsWkbTypes.Type, run.outputs
    fields = {"elev": float, **dict.fromkeys(MEASURES, float), "vanished": int, "note": str}
    outputs.vector("OUTPUT", fields, types.MultiLineString, crs, _true(result, span(progress, 0, 0.2)))
    rebuilt = _rebuilt(result, span(progress, 0.2, 0.4))
    outputs.vector("PREDICTED", {"elev": float}, types.MultiLineString, crs, rebuilt)
    residuals = _residuals(run, result, span(progress, 0.4, 1))
    outputs.vector("RESIDUALS", {"elev": float, "error": float}, types.Point, crs, residuals)

    outputs.present("OUTPUT", tr("Withheld contours"), validation_styles.true_contours)
    outputs.present("PREDICTED", tr("Rebuilt contours"), validation_styles.predicted_contours)
    largest = float(abs(result.error).max())
    outputs.present("RESIDUALS", tr("Residuals"), validation_styles.residuals(result.rmse, largest))


def _true(result: Validation, progress: Progress) -> Iterator[Row]:
    for k, score in enumerate(result.scores):
        lines = result.truth.at(score.level)
        measures = (getattr(score, name) for name in MEASURES)
        note = " ".join(map(why_null, score.reasons)) or None
        shape = multiline_wkb(lines, span(progress, k / len(result.scores), (k + 1) / len(result.scores)))
        yield shape, (score.level, *measures, len(score.hills) + len(score.pits), note)


def _rebuilt(result: Validation, progress: Progress) -> Iterator[Row]:
    for k, score in enumerate(result.scores):
        if len(score.rebuilt):
            step = span(progress, k / len(result.scores), (k + 1) / len(result.scores))
            yield multiline_wkb(score.rebuilt, step), (score.level,)


def _residuals(run: Run, result: Validation, progress: Progress) -> Iterator[Row]:
    total = len(result.error)
    stride = -(-total // MOST_RESIDUALS)
    if stride > 1:
        message = tr("The residuals are one in {stride} of the {total:,} samples. The measures use them all.")
        run.info(message.format(stride=stride, total=total))
    for k, score in enumerate(result.scores):
        places = result.truth.grid.to_map(score.places[::stride])
        for (x, y), error in zip(places.tolist(), score.error[::stride].tolist()):
            progress(k / len(result.scores))
            yield point_wkb(x, y), (score.level, error)
