"""Contours drawn from a DEM, which is then the truth, and the measures of a surface against it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from osgeo import gdal, gdal_array, ogr, osr
from scipy import ndimage

from median_terrain.core import Contours, Grid

gdal.UseExceptions()

#: Every DEM is laid on one made-up grid: 10 m cells in a UTM zone.
CELL, WEST, NORTH, EPSG = 10.0, 500_000.0, 5_000_000.0, 32632
#: Mean distances between contours, in cells: a dense map, a usual one and a sparse one.
SPACINGS = (6, 16, 40)
#: Cells along the side of the square that is taken from each DEM.
SIDE = 400
#: Share of an interval by which the truth is raised, so that a DEM of whole numbers does not lie on the levels.
OFF_LEVEL = 0.0137

#: A contour: its level, and its vertices as rows of x and y.
Line = tuple[float, np.ndarray]


@dataclass(frozen=True, eq=False)
class Case:
    """A DEM on the made-up grid, and the contours from which a tool is to rebuild it."""

    name: str
    truth: np.ndarray
    interval: float
    #: In cells: the blur of the ground that is contoured, and the tolerance to which each line is then simplified.
    blur: float = 0.0
    tolerance: float = 0.0
    #: Lines to use instead of the contours of `truth`, such as flawed ones or a real map's. Line k has the id k + 1.
    given: list[Line] | None = None

    @classmethod
    def of(cls, name: str, dem: np.ndarray, spacing: float) -> Case:
        """With the interval, to two digits, that sets contours about `spacing` cells apart."""
        interval = float(f"{spacing * np.hypot(*np.gradient(ndimage.gaussian_filter(dem, 1))).mean():.2g}")
        return cls(f"{name}@{spacing}", dem + OFF_LEVEL * interval, interval)

    def generalised(self, spacing: float) -> Case:
        """With the lines as a cartographer draws them at this `spacing`: smoothed, simplified, and no tiny rings."""
        return Case(f"{self.name}g", self.truth, self.interval, spacing / 8, spacing / 64)

    @property
    def grid(self) -> Grid:
        return Grid(WEST, NORTH, CELL, *self.truth.shape)

    def contours(self) -> Contours:
        return Contours.from_lines(self.lines())

    def lines(self) -> list[Line]:
        source = ogr.GetDriverByName("Memory").CreateDataSource("")
        return [(line["elev"], np.array(line.geometry().GetPoints())[:, :2]) for line in self._draw(source)]

    def save(self, path: Path) -> None:
        """The contours as a GeoPackage, with the field `elev`."""
        source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
        self._draw(source)

    def _draw(self, source: ogr.DataSource) -> ogr.Layer:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(EPSG)
        layer = source.CreateLayer("contours", crs, ogr.wkbLineString)
        layer.CreateField(ogr.FieldDefn("elev", ogr.OFTReal))
        layer.StartTransaction()
        if self.given is None:
            self._trace(layer)
        else:
            for level, xy in self.given:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature["elev"] = float(level)
                feature.SetGeometry(line_string(xy))
                layer.CreateFeature(feature)
        layer.CommitTransaction()
        return layer

    def _trace(self, layer: ogr.Layer) -> None:
        """Add the contours of `truth` to `layer`."""
        raster = gdal_array.OpenArray(ndimage.gaussian_filter(self.truth, self.blur, mode="nearest"))
        raster.SetGeoTransform((WEST, CELL, 0, NORTH, 0, -CELL))
        gdal.ContourGenerate(raster.GetRasterBand(1), self.interval, 0, [], 0, 0, layer, -1, 0)
        for line in list(layer) if self.blur or self.tolerance else ():
            simple = line.geometry().Simplify(self.tolerance * CELL)
            if line.geometry().Length() < 8 * self.blur * CELL or not simple.Length():
                layer.DeleteFeature(line.GetFID())
            else:
                line.SetGeometry(simple)
                layer.SetFeature(line)

    def score(self, surface: np.ndarray) -> dict[str, float]:
        """A cell without a value counts as an interval too high.

        rmse: in intervals. slope: RMS error of the gradient over the true RMS gradient. off_band: share of cells
        more than 0.01 interval outside their true band. terracing: share of cells that would have to move to give
        the true histogram of heights within an interval.
        """
        truth = self.truth / self.interval
        ours = np.where(np.isfinite(surface), surface / self.interval, truth + 1)
        place = ours - np.floor(truth)
        counts = [np.histogram((z + 0.05) % 1, 10, (0, 1))[0] for z in (ours, truth)]
        return {
            "rmse": float(np.sqrt(np.mean((ours - truth) ** 2))),
            "slope": float(np.linalg.norm(np.gradient(ours - truth)) / np.linalg.norm(np.gradient(truth))),
            "off_band": float(np.mean(np.abs(place - 0.5) > 0.51)),
            "terracing": float(np.abs(counts[0] - counts[1]).sum() / 2 / truth.size),
        }


def of_dem(name: str, dem: np.ndarray, generalised: bool = False) -> list[Case]:
    """A case for each spacing, or the middle one with generalised lines. One level alone is no case."""
    usual = Case.of(name, dem, SPACINGS[1])
    made = [usual.generalised(SPACINGS[1])] if generalised else [Case.of(name, dem, spacing) for spacing in SPACINGS]
    return [case for case in made if np.ptp(case.truth // case.interval) > 1]


def line_string(xy: np.ndarray) -> ogr.Geometry:
    line = ogr.Geometry(ogr.wkbLineString)
    for x, y in xy:
        line.AddPoint_2D(x, y)
    return line


def read_lines(path: Path, field: str, layer: str | None = None) -> list[Line]:
    """Each part of each line in a file, with its level from `field`. Without a `layer`, the first is read."""
    source = ogr.Open(str(path))
    return [
        (float(feature[field]), np.array(part.GetPoints())[:, :2])
        for feature in source.GetLayer(layer or 0)
        for part in ogr.ForceToMultiLineString(feature.geometry())
    ]


def read(path: Path) -> np.ndarray:
    """A raster's first band, with NaN for NoData."""
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    return np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray().astype(float), np.nan)


def square(dem: np.ndarray, side: int) -> np.ndarray:
    """The largest square of `dem` that has no gap, up to `side` cells wide."""
    room = ndimage.distance_transform_cdt(np.pad(np.isfinite(dem), 1))[1:-1, 1:-1]
    half = min(room.max() - 1, side // 2)
    row, col = np.array(np.unravel_index(room.argmax(), room.shape)) - half
    return dem[row : row + 2 * half, col : col + 2 * half]


def shaded(heights: np.ndarray, scale: float) -> np.ndarray:
    """The relief under a light from the north-west, from 0 to 1. `scale` turns heights into cells."""
    south, east = np.gradient(heights * scale)
    return ((east + south) / 2 + np.sqrt(0.5)) / np.sqrt(1 + east**2 + south**2)
