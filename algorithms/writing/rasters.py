"""Rasters written block by block, in bounded memory."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterFileWriter

from ...core.background import cores
from ...core.errors import InputError
from ...core.geometry import Grid
from ...core.progress import Progress
from ..about import tr, version
from .gdal_calls import long_call, writing

#: Side of a GeoTIFF's tiles, in cells. Blocks that start at multiples of it are compressed only once.
TILE = 256
#: Cells from which a raster gets overviews. The canvas draws a smaller one at once without them.
OVERVIEWS_FROM = 16_000_000
#: Bytes of cells from which a GeoTIFF is a BigTIFF: with overviews and no gain from compression it could pass 4 GB.
BIGTIFF_FROM = 3_000_000_000
#: Formats that GDAL would write, but that round heights to whole numbers or hold no cells of their own.
UNFIT = ("PNG", "JPEG", "GIF", "BMP", "WEBP", "JP2OpenJPEG", "PDF", "MBTiles", "VRT", "XPM", "PNM", "DTED", "SRTMHGT")


@dataclass(frozen=True)
class Kind:
    """How a raster's cells are stored."""

    dtype: type
    gdal_type: int
    nodata: float
    predictor: int
    resampling: str


#: NoData lies far below any sea floor, in feet too, and is a number that formats with a text header keep exactly.
HEIGHTS = Kind(np.float32, gdal.GDT_Float32, -999999, 3, "AVERAGE")
DOUBLES = Kind(np.float64, gdal.GDT_Float64, -1e300, 3, "AVERAGE")
BINARY = Kind(np.uint8, gdal.GDT_Byte, 255, 1, "NEAREST")


@dataclass(frozen=True, eq=False)
class Block:
    """`values` of one band from (`row`, `col`) on. Cells not `inside` are NoData."""

    row: int
    col: int
    values: np.ndarray
    inside: np.ndarray | None = None
    band: int = 0


@dataclass(frozen=True)
class Written:
    """A GeoTIFF of the raster, to read until the run ends; the range of its values; how many cells have one."""

    path: Path
    low: float = math.inf
    high: float = -math.inf
    cells: int = 0


def heights_kind(dtype: type) -> Kind:
    return HEIGHTS if dtype == np.float32 else DOUBLES


def windows(grid: Grid, progress: Progress) -> Iterator[tuple[int, int, tuple[slice, slice]]]:
    """The first row, the first column and the slices of each block in which to write an array."""
    side = 4 * TILE
    corners = list(product(range(0, grid.rows, side), range(0, grid.cols, side)))
    for done, (row, col) in enumerate(corners):
        progress(done / len(corners))
        yield row, col, np.s_[row : row + side, col : col + side]


def driver_for(path: Path, name: str = "") -> gdal.Driver:
    """The format of that `name`, or else the one that the extension stands for."""
    if not name and path.suffix.lower() in (".tif", ".tiff"):
        name = "GTiff"
    name = name or QgsRasterFileWriter.driverForExtension(path.suffix)
    driver = gdal.GetDriverByName(name) if name and name not in UNFIT else None
    about = driver.GetMetadata() if driver else {}
    writes = "DCAP_CREATE" in about or "DCAP_CREATECOPY" in about
    if not writes or "Float32" not in about.get("DMD_CREATIONDATATYPES", "Float32"):
        message = tr("Cannot write {path}: “{extension}” is no raster format that can hold heights. Use .tif.")
        raise InputError(message.format(path=path, extension=path.suffix))
    return driver


class Writer:
    """A raster that is being written to `staged`. Errors name `place`, where the file is bound for."""

    def __init__(self, staged: Path, place: Path, driver: gdal.Driver, kind: Kind) -> None:
        self._staged, self._place, self._driver, self._kind = staged, place, driver, kind
        # Other formats may need their rows in order, so they are copied from a GeoTIFF that stays behind.
        self._so_far = Written(staged if driver.ShortName == "GTiff" else staged.parent.parent / "whole.tif")
        # The only reference to the dataset, so that no traceback can keep the file open.
        self._dataset: Any = None

    def create(
        self, grid: Grid, crs: QgsCoordinateReferenceSystem, metadata: Mapping[str, str], bands: Sequence[str]
    ) -> None:
        with writing(self._place):
            self._dataset = _create(self._so_far.path, grid, crs, metadata, bands, self._kind)

    def put(self, block: Block) -> None:
        kind, before = self._kind, self._so_far
        values: np.ndarray = np.asarray(block.values, kind.dtype)
        known = values if block.inside is None else values[block.inside]
        if known.size < values.size:
            values = np.where(np.asarray(block.inside), values, kind.dtype(kind.nodata))
        if known.size:
            low, high = min(before.low, float(known.min())), max(before.high, float(known.max()))
            self._so_far = Written(before.path, low, high, before.cells + known.size)
        with writing(self._place):
            rows, cols = values.shape
            band = self._dataset.GetRasterBand(block.band + 1)
            band.WriteRaster(int(block.col), int(block.row), cols, rows, values.tobytes())
            band.FlushCache()  # Or GDAL's block cache would grow to a share of the machine's memory.

    def finish(self, progress: Progress) -> Written:
        tiff, shape = self._so_far.path, (self._dataset.RasterYSize, self._dataset.RasterXSize)
        with writing(self._place):
            self._dataset.FlushCache()
            if tiff == self._staged and math.prod(shape) >= OVERVIEWS_FROM:
                factors = [2**k for k in range(1, 32) if max(shape) / 2**k >= TILE]
                with long_call(progress) as callback:
                    self._dataset.BuildOverviews(self._kind.resampling, factors, callback)
            self._dataset = None
        if tiff != self._staged:
            copy(tiff, self._staged, self._place, self._driver, progress)
        return self._so_far

    def close(self) -> None:
        with suppress(InputError), writing(self._place):
            self._dataset = None


def _create(
    path: Path,
    grid: Grid,
    crs: QgsCoordinateReferenceSystem,
    metadata: Mapping[str, str],
    bands: Sequence[str],
    kind: Kind,
) -> gdal.Dataset:
    size = grid.rows * grid.cols * len(bands) * np.dtype(kind.dtype).itemsize
    options = {
        "TILED": "YES",
        "BLOCKXSIZE": TILE,
        "BLOCKYSIZE": TILE,
        "INTERLEAVE": "BAND",
        "PHOTOMETRIC": "MINISBLACK",
        "COMPRESS": "DEFLATE",
        "ZLEVEL": 1,
        "NUM_THREADS": cores(),
        "PREDICTOR": kind.predictor,
        "BIGTIFF": "YES" if size >= BIGTIFF_FROM else "NO",
    }
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), int(grid.cols), int(grid.rows), len(bands), kind.gdal_type, [f"{k}={v}" for k, v in options.items()]
    )
    if dataset is None:
        raise OSError(tr("the file could not be made"))
    dataset.SetGeoTransform([float(v) for v in (grid.west, grid.cell_width, 0, grid.north, 0, -grid.cell)])
    if crs.isValid():
        dataset.SetProjection(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))
    dataset.SetMetadata({**metadata, "VERSION": version(), "TIFFTAG_SOFTWARE": f"Median Terrain {version()}"})
    for number, name in enumerate(bands, 1):
        dataset.GetRasterBand(number).SetDescription(name)
        dataset.GetRasterBand(number).SetNoDataValue(kind.nodata)
    return dataset


def copy(tiff: Path, staged: Path, place: Path, driver: gdal.Driver, progress: Progress) -> None:
    """Write a finished GeoTIFF to `staged`, in the format of `driver`."""
    with writing(place), long_call(progress) as callback:
        if driver.ShortName == "GTiff":
            shutil.copyfile(tiff, staged)
        elif driver.CreateCopy(str(staged), gdal.Open(str(tiff)), 0, [], callback) is None:
            raise OSError(tr("the format cannot hold this raster"))
