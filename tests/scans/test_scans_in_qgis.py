"""Raster Contours to Lines on scans."""

import shutil

import numpy as np
import pytest
from conftest import ROOT
from inputs import raster
from osgeo import gdal, gdal_array
from qgis.core import QgsProcessingException, QgsVectorLayer

Y, X = np.indices((150, 200))
#: Three rings about a place in the picture's upper left.
INK = np.max([np.clip(1.5 - np.abs(np.hypot(X - 70, Y - 60) - radius), 0, 1) for radius in (20, 35, 50)], axis=0)
GREY = 240 - 210 * INK
COLOUR = 245 + INK * (np.array([150, 95, 45])[:, None, None] - 245)


def png(path, values, kind=np.uint8, palette=False):
    dataset = gdal.GetDriverByName("MEM").CreateCopy("", gdal_array.OpenArray(np.asarray(values).astype(kind)))
    if palette:
        table = gdal.ColorTable()
        table.CreateColorRamp(0, (255, 255, 255), 7, (140, 80, 20))
        dataset.GetRasterBand(1).SetColorTable(table)
    gdal.GetDriverByName("PNG").CreateCopy(str(path), dataset)
    return path


PICTURES = {
    "grey": (GREY,),
    "colour": (COLOUR,),
    "black and white": (255 * (INK < 0.5),),
    "ones on zeros": (INK > 0.5,),
    "palette": (7 * INK, np.uint8, True),
    "sixteen bits": (257 * GREY, np.uint16),
    "transparent": ([0 * INK, 0 * INK, 0 * INK, 255 * INK],),
}


@pytest.mark.parametrize("kind", PICTURES)
def test_a_picture_is_a_scan_and_is_traced_in_pixels_the_right_way_up(run, tmp_path, kind):
    outcome = run("rastercontourstolines", INPUT=png(tmp_path / "a.png", *PICTURES[kind]))
    boxes = [feature.geometry().boundingBox() for feature in outcome.features()]
    assert sorted(box.width() for box in boxes) == pytest.approx([40, 70, 100], abs=1.5)
    assert np.abs([(box.center().x() - 70.5, box.center().y() + 60.5) for box in boxes]).max() < 0.6
    assert not any(isinstance(feature["elev"], float) for feature in outcome.features())
    assert "read as a scan" in outcome.log and "Assign Contour Heights" in outcome.log


def test_content_overrides_what_is_found(run, tmp_path):
    path = raster(tmp_path / "a.tif", GREY / 255)
    assert len(run("rastercontourstolines", INPUT=path, CONTENT=2).features()) == 3
    path = png(tmp_path / "a.png", 255 * (INK > 0.5))
    assert [f["elev"] for f in run("rastercontourstolines", INPUT=path, CONTENT=1).features()] == [255] * 3


@pytest.mark.parametrize(
    "values, parameters, cause",
    [
        (COLOUR, {"CONTENT": 1}, "is a colour picture"),
        (COLOUR, {"INK": "#2060e0"}, "No contours were found"),
        (0 * COLOUR + 250, {}, "No contours were found"),
    ],
)
def test_pictures_that_cannot_be_traced(run, tmp_path, values, parameters, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run("rastercontourstolines", INPUT=png(tmp_path / "a.png", values), OUTPUT=tmp_path / "a.gpkg", **parameters)
    assert not (tmp_path / "a.gpkg").exists()


def test_the_bundled_scan_gives_nearly_the_dem_of_the_true_lines(run, tmp_path):
    examples, lines, heights = ROOT / "examples", tmp_path / "lines.gpkg", tmp_path / "heights.gpkg"
    # QGIS writes a raster's statistics beside it.
    for path in examples.glob("jacksboro_scan.jpg*"):
        shutil.copy(path, tmp_path)
    traced = run("rastercontourstolines", INPUT=tmp_path / "jacksboro_scan.jpg", OUTPUT=lines)
    boxes = [feature.geometry().boundingBox() for feature in traced.features()]
    zeros = [box.buffered(100) for box in boxes if max(box.width(), box.height()) < 100]
    assert traced.layer().crs().authid() == "EPSG:26916"
    labels = examples / "jacksboro_scan_numbers.geojson"
    numbers = [point.geometry().asPoint() for point in QgsVectorLayer(str(labels)).getFeatures()]
    assert numbers and not [box for box in zeros for number in numbers if box.contains(number)]
    assigned = run("assigncontourheights", INPUT=lines, LABELS=labels, INTERVAL=40, OUTPUT=heights)
    heavy = [feature["elev"] for feature in assigned.features() if feature["index"] == 1]
    assert len(heavy) > 5 and set(heavy) <= {400, 600, 800, 1000}
    ours, true = (
        run("medianelevationinterpolation", INPUT=path, CELL_SIZE=50, EXTENT="743100,748900,4047100,4051400").array()
        for path in (heights, examples / "jacksboro_contours.geojson")
    )
    assert np.sqrt(np.mean((ours - true) ** 2)) < 0.1 * 40
