"""Raster Contours to Lines: lines from a scanned map, or from a raster whose contour cells hold their height."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterColor,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
)

from .about import tr
from .base import Algorithm
from .run import Run


class RasterContent(IntEnum):
    """The options of CONTENT."""

    FIND_OUT = 0
    HEIGHTS = 1
    SCAN = 2


class RasterContoursToLines(Algorithm):
    def name(self) -> str:
        return "rastercontourstolines"

    def displayName(self) -> str:
        return tr("Raster Contours to Lines")

    def own_tags(self) -> str:
        return tr("vectorize,trace,thin,skeleton,raster to vector,scan,scanned map,photo,sketch,digitize")

    def shortHelpString(self) -> str:
        return tr(
            "Traces the contours of a scanned map, a drawing, a photo of a sketch, or a raster of heights into smooth "
            "lines.\n\n"
            "On a scan, lines are carried across the grid, roads and numbers that cover them, and lettering is left "
            "out. They have no heights yet: give them those with “Assign Contour Heights”.\n\n"
            "In a raster of heights, each contour cell holds its height, and the other cells are NoData or one "
            "background value. The lines have that height in “elev”.\n\n"
            "To draw contours from a DEM, use GDAL's “Contour” instead."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.add(
            QgsProcessingParameterRasterLayer("INPUT", tr("Scan, or raster of contours")),
            tr("A picture of contours, georeferenced or not, or a raster whose contour cells hold their height."),
        )
        self.add(
            QgsProcessingParameterNumber(
                "BACKGROUND", tr("Background value"), QgsProcessingParameterNumber.Type.Double, optional=True
            ),
            tr(
                "For a raster of heights: the value between the lines, if it is not NoData. Empty: a value that "
                "fills most of the raster."
            ),
            advanced=True,
        )
        self.add(
            QgsProcessingParameterEnum(
                "CONTENT", tr("The raster holds"), [tr("Find out"), tr("Heights"), tr("A scan")], defaultValue=0
            ),
            tr("“Find out” takes colours, lines with soft edges, and black and white for a scan. The log says which."),
            advanced=True,
        )
        self.add(
            QgsProcessingParameterColor("INK", tr("Colour of the contours"), opacityEnabled=False, optional=True),
            tr(
                "For a scan: pick it from the middle of a heavy contour. Empty: the brown of a map, or else the ink "
                "that draws most lines."
            ),
        )
        self.add(
            QgsProcessingParameterFeatureSink("OUTPUT", tr("Contour lines"), QgsProcessing.SourceType.TypeVectorLine),
            tr(
                "Lines in the raster's CRS, with their height in “elev”. For lines from a scan that is NULL, and "
                "“index” is 1 for a heavy line and 0 for a thin one."
            ),
        )

    def execute(self, run: Run) -> dict[str, Any]:
        from .workflows import raster_contours_to_lines

        return raster_contours_to_lines.execute(run)
