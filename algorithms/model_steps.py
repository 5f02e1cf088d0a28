"""What “Contours to checked DEM” does before and after its steps, as a model's own expressions cannot."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource, QgsReferencedRectangle, QgsUnitTypes

from .about import tr
from .reading.features import quiet
from .reading.ground import ground_of
from .reading.placing import transformed_extent
from .reading.rescaling import read_rescaling
from .reading.target import Target, read_target
from .run import Run
from .styling.loading import attached, switch_off
from .writing.dem import check_uncertainty
from .writing.problem_layer import FIELDS


def settle_steps(run: Run) -> Iterator[tuple[str, str, Any]]:
    """The step, the parameter and the value of each setting that depends on a CRS."""
    check_uncertainty(run)
    silent, target = read_target(quiet(run))
    source = run.algorithm.parameterAsSource(run.parameters, "INPUT", run.context)
    if read_rescaling(silent).changes_values:
        run.info(tr("The report and the RMSE are in the contours' own unit. Only the DEM is rescaled."))
    if source is None:
        return
    box, own = source.sourceExtent(), source.sourceCrs()
    ground = ground_of(silent, "", own, (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()))
    crs = target.crs if target.crs.isValid() or ground.metres_per_unit is None else own
    if crs.isGeographic():
        metres = QgsUnitTypes.DistanceUnit.DistanceMeters
        yield "hillshade", "Z_FACTOR", QgsUnitTypes.fromUnitToUnitFactor(metres, crs.mapUnits())
    if target.grid is not None or target.crs.isValid():
        yield from _validation_grid(silent, source, target, crs.isValid() and ground.metres_per_unit is not None)


def _validation_grid(
    run: Run, source: QgsProcessingFeatureSource, target: Target, transformed: bool
) -> Iterator[tuple[str, str, Any]]:
    """The validation works in the contours' CRS, so it gets the DEM's cell size and extent as they are in that."""
    own = source.sourceCrs()
    crs = target.crs if transformed and target.crs.isValid() else own
    cell = target.grid.cell if target.grid else run.number("CELL_SIZE") or 0
    cell *= QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), own.mapUnits())
    yield "validate", "CELL_SIZE", float(f"{cell:.4g}")
    if target.window is None:
        return
    box = transformed_extent(run, target.window, target.window.crs() if target.window.crs().isValid() else crs, own)
    # Ground beyond the contours has nothing to score. An extent that misses them is for the interpolation to refuse.
    if box is None or box.contains(whole := source.sourceExtent()) or not box.intersects(whole):
        yield "validate", "EXTENT", None
    else:
        yield "validate", "EXTENT", QgsReferencedRectangle(box.intersect(whole), own)


def hand_over(run: Run, made: Mapping[str, Any], context: QgsProcessingContext) -> int:
    """Write what the steps have `made` in `context` as the run's outputs, and count the problems."""
    outputs, problems = run.outputs, context.getMapLayer(made["PROBLEMS"])
    rows = [
        (feature.geometry() if feature.hasGeometry() else None, feature.attributes())
        for feature in problems.getFeatures()
    ]
    outputs.vector("PROBLEMS", dict(zip(FIELDS, problems.fields())), problems.wkbType(), problems.crs(), rows)
    context.temporaryLayerStore().removeAllMapLayers()
    # Of two rasters, the one written later is on top.
    for name in ("HILLSHADE", "OUTPUT", "UNCERTAINTY"):
        if outputs.wanted(name):
            outputs.raster_from(name, Path(made[name]))
    # The steps name their layers after the model's outputs, which would give every DEM of a batch the same name.
    layer = run.algorithm.parameterAsSource(run.parameters, "INPUT", run.context).sourceName()
    titles = {"OUTPUT": tr("{layer} DEM"), "UNCERTAINTY": tr("{layer} uncertainty"), "PROBLEMS": tr("Contour problems")}
    for name, title in titles.items():
        if outputs.wanted(name):
            outputs.present(name, title.format(layer=layer), attached(context, made[name]))
    outputs.present("HILLSHADE", tr("Hillshade"), switch_off)
    if outputs.wanted("REPORT"):
        outputs.text("REPORT", Path(made["REPORT"]).read_text(encoding="utf-8"))
    for name in made.keys() - {"PROBLEMS"}:
        with suppress(OSError):
            Path(made[name] or "").unlink()
    return len(rows)
