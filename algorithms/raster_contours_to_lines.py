"""Raster Contours to Lines."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterColor,
    QgsProcessingParameterEnum,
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

if TYPE_CHECKING:
    from ..core.geometry import Contours
    from ..core.scans import TracedScan
    from .reading.raster import Raster

#: The options of CONTENT.
FIND_OUT, HEIGHTS, SCAN = range(3)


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
                "CONTENT", tr("The raster holds"), [tr("Find out"), tr("Heights"), tr("A scan")], defaultValue=FIND_OUT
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
        from .reading.picture import is_scan
        from .reading.raster import Raster
        from .styling import terrain_styles
        from .writing.wkb import line_wkbs

        layer = self.parameterAsRasterLayer(run.parameters, "INPUT", run.context)
        if layer is None:
            raise InputError(self.invalidRasterError(run.parameters, "INPUT"))
        raster, content = Raster(layer), self.parameterAsEnum(run.parameters, "CONTENT", run.context)
        given = run.parameters.get("BACKGROUND") not in (None, "")
        background = self.parameterAsDouble(run.parameters, "BACKGROUND", run.context) if given else None
        if content == FIND_OUT:
            content = SCAN if is_scan(run, raster, background) else HEIGHTS
            kind = tr("a scan") if content == SCAN else tr("a raster of heights")
            run.info(tr("“{layer}” is read as {kind}. CONTENT overrides this.").format(layer=raster.name, kind=kind))
        if content == SCAN:
            traced = self._from_scan(run, raster)
            lines, fields = traced.contours, {"elev": float, "index": int}
            values = [[None, int(flag) if flag >= 0 else None] for flag in traced.index]
        else:
            lines, fields = self._from_heights(run, raster, background), {"elev": float}
            values = lines.levels[:, None].tolist()
        rows = zip(line_wkbs(raster.on_map(lines), span(run.progress, 0.9, 1)), values)
        run.outputs.vector("OUTPUT", fields, QgsWkbTypes.Type.LineString, layer.crs(), rows)
        run.outputs.present("OUTPUT", tr("{layer} lines").format(layer=layer.name()), terrain_styles.contours)
        return {}

    def _from_heights(self, run: Run, raster: Raster, background: float | None) -> Contours:
        from ..core.background import watched
        from ..core.scans import trace_heights
        from .reading.contour_cells import read_cells

        cells = read_cells(run, raster, background, span(run.progress, 0, 0.1))
        traced = watched(lambda progress: trace_heights(cells, progress), span(run.progress, 0.1, 0.9))
        lines = traced.contours
        if len(lines) == 0:
            message = tr("“{layer}” holds no lines: no two neighbouring cells have the same height.")
            raise InputError(message.format(layer=raster.name))
        run.info(tr("Traced {lines} lines from {cells} cells.").format(lines=len(lines), cells=len(cells.levels)))
        if traced.specks:
            run.warn(tr("Left out {count} specks that are too small to be a line.").format(count=traced.specks))
        return lines

    def _from_scan(self, run: Run, raster: Raster) -> TracedScan:
        from ..core.background import watched
        from ..core.scans import trace_scan
        from .reading.picture import read_picture

        colour = self.parameterAsColor(run.parameters, "INK", run.context)
        # The dialog's empty colour is a transparent one.
        ink = colour.getRgb()[:3] if colour.isValid() and colour.alpha() else None
        picture = read_picture(raster, span(run.progress, 0, 0.05))
        traced = watched(lambda progress: trace_scan(picture, ink, progress), span(run.progress, 0.05, 0.9))
        if ink is None and picture.shape[2] > 1:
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
