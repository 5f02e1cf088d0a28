"""The contour cells of a raster layer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import Qgis, QgsRaster, QgsRasterLayer, QgsRectangle
from scipy import ndimage

from ...core.errors import InputError
from ...core.geometry import Contours
from ...core.intake.numbers import merged, nodata_codes
from ...core.progress import Progress
from ...core.scans.centrelines import Cells
from ..about import tr
from ..run import Run

#: The largest raster, and the most contour cells in it, which take about 2 GiB to trace.
MAX_CELLS = 10_000_000_000
MAX_CONTOUR_CELLS = 10_000_000
#: Cells read at a time.
STRIP = 4_000_000
#: What kind of raster it is shows in this many strips of this many rows.
SAMPLE_STRIPS, SAMPLE_ROWS = 16, 64
#: The raster is a surface, not lines, if this share of its data has data all round.
FILLED = 0.9
#: A value that fills this share of such a raster is its background.
BACKGROUND = 0.3

_TYPES = {"Byte": "u1", "Int8": "i1", "UInt16": "u2", "Int16": "i2", "UInt32": "u4", "Int32": "i4"}
_TYPES |= {"Float32": "f4", "Float64": "f8"}


class _Band:
    """The first band of a layer, read through a provider of its own, since a run is off the main thread."""

    def __init__(self, layer: QgsRasterLayer) -> None:
        self._provider = provider = layer.dataProvider().clone()
        self.extent, self.shape = provider.extent(), (provider.ySize(), provider.xSize())
        self._types = {getattr(Qgis.DataType, name, None): np.dtype(code) for name, code in _TYPES.items()}
        self._name = layer.name()
        meanings = [provider.colorInterpretation(band + 1) for band in range(provider.bandCount())]
        colours = len(meanings) >= 3 and meanings[0] == QgsRaster.ColorInterpretation.RedBand
        if colours or provider.dataType(1) not in self._types or min(self.shape) < 1:
            message = tr(
                "“{layer}” is a picture, not a grid of heights. Each contour cell must hold its height: trace a "
                "scanned map into lines first, and give them their heights."
            )
            raise InputError(message.format(layer=self._name))
        alpha = QgsRaster.ColorInterpretation.AlphaBand
        self._alpha = meanings.index(alpha) + 1 if alpha in meanings[1:] else None

    def read(self, row: int, rows: int, background: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The values of some rows, and which of them are data."""
        values, nodata = self._block(1, row, rows)
        data = np.isfinite(values)
        for blank in (nodata, background):
            if blank is not None:
                with np.errstate(over="ignore"):
                    data &= values != (values.dtype.type(blank) if values.dtype.kind == "f" else blank)
        for blanks in self._provider.userNoDataValues(1):
            data &= (values < blanks.min()) | (values > blanks.max())
        if self._alpha:
            data &= self._block(self._alpha, row, rows)[0] > 0
        return values, data

    def _block(self, band: int, row: int, rows: int) -> tuple[np.ndarray, float | None]:
        rows, whole = min(rows, self.shape[0] - row), self.extent
        top, bottom = (whole.yMaximum() - edge * whole.height() / self.shape[0] for edge in (row, row + rows))
        box = QgsRectangle(whole.xMinimum(), bottom, whole.xMaximum(), top)
        block = self._provider.block(band, box, self.shape[1], rows)
        if not block.isValid() or block.isEmpty():
            raise InputError(tr("“{layer}” cannot be read. The file may be damaged.").format(layer=self._name))
        values = np.frombuffer(block.data().data(), self._types[block.dataType()]).reshape(rows, -1)
        return values, block.noDataValue() if block.hasNoDataValue() else None


def read_cells(
    run: Run, layer: QgsRasterLayer, background: float | None, progress: Progress
) -> tuple[Cells, QgsRectangle]:
    """The cells that are neither NoData nor `background`, and the raster's extent."""
    band = _Band(layer)
    height, width = band.shape
    too_large = tr("“{layer}” is too large: the limit is {limit:,} {what}. Clip it, and trace the parts one by one.")
    if height * width > MAX_CELLS:
        raise InputError(too_large.format(layer=layer.name(), limit=MAX_CELLS, what=tr("cells")))
    if layer.bandCount() > 1:
        run.info(tr("The heights are read from band 1."))
    background = _checked_background(run, layer.name(), band, background)
    found, count, step = [], 0, max(STRIP // width, 1)
    for row in range(0, height, step):
        progress(row / height)
        values, data = band.read(row, step, background)
        rows, cols = np.nonzero(data)
        found.append(((rows + row).astype(np.int32), cols.astype(np.int32), values[data]))
        count += len(rows)
        if count > MAX_CONTOUR_CELLS:
            raise InputError(too_large.format(layer=layer.name(), limit=MAX_CONTOUR_CELLS, what=tr("contour cells")))
    rows, cols, values = map(np.concatenate, zip(*found))
    distinct, which = np.unique(values, return_inverse=True)
    # Through text, so that a single-precision 0.1 becomes 0.1 and not 0.10000000149.
    levels = distinct.astype(str).astype(float)
    coded = nodata_codes(levels)
    if coded.any():
        run.warn(tr("Cells with the NoData code {code:g} were left out.").format(code=levels[coded][0]))
    if coded.all():
        message = tr("“{layer}” has no contour cells: every cell is NoData or background.")
        raise InputError(message.format(layer=layer.name()))
    levels[~coded] = merged(levels[~coded])
    real = ~coded[which]
    return Cells(band.shape, rows[real], cols[real], levels[which[real]]), band.extent


def on_map(lines: Contours, cells: Cells, extent: QgsRectangle) -> Contours:
    """Lines in (column, row) of `cells`, in the coordinates of the raster. Its cells need not be square."""
    size = extent.width() / cells.shape[1], -extent.height() / cells.shape[0]
    return replace(lines, xy=(lines.xy + 0.5) * size + (extent.xMinimum(), extent.yMaximum()))


def _checked_background(run: Run, name: str, band: _Band, background: float | None) -> float | None:
    """The background to use: the given one, or else the value that fills the raster. A surface is refused."""
    rows = max(min(SAMPLE_ROWS, STRIP // band.shape[1] // 4), 3)
    strips = []
    for row in range(0, band.shape[0], max(band.shape[0] // SAMPLE_STRIPS, rows)):
        run.stop_if_cancelled()
        strips.append(band.read(row, rows, background))
    values, data = map(np.vstack, zip(*strips))
    if background is None and data.any():
        distinct, counts = np.unique(values[data], return_counts=True)
        usual = distinct[counts.argmax()]
        if counts.max() >= BACKGROUND * values.size and (_is_filled(data) or data.all()):
            background = float(usual)
            data &= values != usual
            message = tr("The value {value:g} fills most of the raster, and was taken as the background.")
            if not _is_filled(data):
                run.warn(message.format(value=background))
    if _is_filled(data):
        message = tr(
            "“{layer}” is a filled surface, not a raster of contour lines: nearly all its cells with a value are "
            "surrounded by others. To get lines from a DEM use GDAL's “Contour”. If one value is the blank ground "
            "between lines, give it as the background (BACKGROUND)."
        )
        raise InputError(message.format(layer=name))
    return background


def _is_filled(data: np.ndarray) -> bool:
    return bool(ndimage.binary_erosion(data, border_value=1).sum() > FILLED * data.sum())
