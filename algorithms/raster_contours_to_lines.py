"""Raster Contours to Lines."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsWkbTypes,
)

from ..core.errors import InputError
from ..core.progress import span
from .about import tr
from .base import Algorithm
from .run import Run


class RasterContoursToLines(Algorithm):
    def name(self) -> str:
        return "rastercontourstolines"

    def displayName(self) -> str:
        return tr("Raster Contours to Lines")

    def own_tags(self) -> str:
        return tr("vectorize,trace,thin,skeleton,raster to vector")

    def shortHelpString(self) -> str:
        return tr(
            "Turns a raster of contours into smooth lines with their height in “elev”, ready for the other "
            "algorithms.\n\n"
            "Each contour cell holds its height, and the other cells are NoData or one background value. Lines may be "
            "one or several cells thick, and lines of different heights may touch.\n\n"
            "To draw contours from a DEM, use GDAL's “Contour” instead."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.add(
            QgsProcessingParameterRasterLayer("INPUT", tr("Raster of contours")),
            tr("Contour cells hold their height, in band 1."),
        )
        self.add(
            QgsProcessingParameterNumber(
                "BACKGROUND", tr("Background value"), QgsProcessingParameterNumber.Type.Double, optional=True
            ),
            tr("The value between the lines, if it is not NoData. Empty: a value that fills most of the raster."),
        )
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Contour lines"), QgsProcessing.SourceType.TypeVectorLine),
            tr("Lines in the raster's CRS, with their height in “elev”."),
        )

    def execute(self, run: Run) -> dict[str, Any]:
        from ..core.background import watched
        from ..core.scans.centrelines import trace
        from .reading.contour_cells import on_map, read_cells
        from .styling import terrain_styles
        from .writing.wkb import line_wkbs

        layer = self.parameterAsRasterLayer(run.parameters, "INPUT", run.context)
        if layer is None:
            raise InputError(self.invalidRasterError(run.parameters, "INPUT"))
        given = run.parameters.get("BACKGROUND") not in (None, "")
        background = self.parameterAsDouble(run.parameters, "BACKGROUND", run.context) if given else None
        cells, extent = read_cells(run, layer, background, span(run.progress, 0, 0.1))
        traced = watched(lambda progress: trace(cells, progress), span(run.progress, 0.1, 0.9))
        lines = traced.contours
        if len(lines) == 0:
            message = tr("“{layer}” holds no lines: no two neighbouring cells have the same height.")
            raise InputError(message.format(layer=layer.name()))
        run.info(tr("Traced {lines} lines from {cells} cells.").format(lines=len(lines), cells=len(cells.levels)))
        if traced.specks:
            run.warn(tr("Left out {count} specks that are too small to be a line.").format(count=traced.specks))
        rows = zip(line_wkbs(on_map(lines, cells, extent), span(run.progress, 0.9, 1)), lines.levels[:, None])
        run.outputs.vector("OUTPUT", {"elev": float}, QgsWkbTypes.Type.LineString, layer.crs(), rows)
        run.outputs.present("OUTPUT", tr("{layer} lines").format(layer=layer.name()), terrain_styles.contours)
        return {}
