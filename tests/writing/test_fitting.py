"""A DEM that fits a project: another raster's cells, another CRS, another unit, and bounds."""

import maps
import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayer
from scipy import ndimage

NAME = "medianelevationinterpolation"
CENTRE = (500_000, 5_000_000)
#: 100 at radius 100, and up by 1 in 2 to 140 at radius 20.
CONE = maps.cone(centre=CENTRE)


def template(path, transform, shape, epsg=32633):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), shape[1], shape[0], 1, gdal.GDT_Byte)
    dataset.SetGeoTransform(transform)
    if epsg:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(epsg)
        dataset.SetSpatialRef(crs)
    return path


def radii(done):
    """How far each cell's centre is from the cone's, in UTM metres."""
    dataset, utm = gdal.Open(done["OUTPUT"]), osr.SpatialReference()
    utm.ImportFromEPSG(32633)
    (west, width, _, north, _, height), (row, col) = dataset.GetGeoTransform(), np.indices(done.array().shape) + 0.5
    places = np.column_stack([(west + col * width).ravel(), (north + row * height).ravel()])
    xy = np.array(osr.CoordinateTransformation(dataset.GetSpatialRef(), utm).TransformPoints(places))[:, :2]
    return np.hypot(*(xy - CENTRE).T).reshape(row.shape)


def miss(done, factor=1, offset=0):
    """The mean error on the cone's flank. It is NaN if a cell there has no value."""
    radius = radii(done)
    flank = (radius > 22) & (radius < 98)
    return np.abs(done.array() - ((150 - radius / 2) * factor + offset))[flank].mean()


def spot(x, y, height):
    layer = QgsVectorLayer("Point?crs=EPSG:32633&field=elev:double", "spots", "memory")
    feature = QgsFeature(layer.fields())
    feature.setGeometry(QgsGeometry.fromWkt(f"POINT({CENTRE[0] + x} {CENTRE[1] + y})"))
    feature.setAttributes([height])
    layer.dataProvider().addFeature(feature)
    return layer


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize(
    ("transform", "shape", "epsg"),
    [
        ((499_850.37, 2.1, 0, 5_000_133.3, 0, -2.1), (130, 150), 32633),
        ((499_700, 4, 0, 5_000_120, 0, -1), (240, 150), 32633),
        ((499_880, 1, 0, 5_000_120, 0, -3), (80, 240), 32633),
        ((14.998, 1 / 36000, 0, 45.1546, 0, -1 / 72000), (160, 150), 4326),
    ],
    ids=["square", "wide", "tall", "degrees"],
)
def test_match_gives_the_other_rasters_cells(run, tmp_path, transform, shape, epsg, method):
    other = template(tmp_path / "other.tif", transform, shape, epsg)
    done = run(NAME, INPUT=maps.layer(CONE), MATCH=other, METHOD=method)
    assert (gdal.Open(done["OUTPUT"]).GetGeoTransform(), done.array().shape) == (transform, shape)
    assert done.layer().crs().authid() == f"EPSG:{epsg}" and done.warnings == []
    assert miss(done) < 0.3
    assert np.isnan(done.array()[radii(done) > 160]).all()


def test_contours_masks_and_spots_lie_rightly_on_oblong_cells(run, tmp_path):
    other = template(tmp_path / "other.tif", (499_880, 3, 0, 5_000_120, 0, -1), (240, 80))
    mask = maps.polygons("POLYGON((499940 4999900, 500200 4999900, 500200 5000100, 499940 5000100, 499940 4999900))")
    given = {"MATCH": other, "MASK": mask, "SPOTS": spot(1.5, 0.5, 147), "CONTOURS": "TEMPORARY_OUTPUT"}
    done = run(NAME, INPUT=maps.layer(CONE), **given)
    assert np.isfinite(done.array()[20:220, 20:]).all() and np.isfinite(done.array()).sum() == 200 * 60
    assert done.array()[119, 40] == pytest.approx(147, abs=0.05)
    [box] = [f.geometry().boundingBox() for f in done.features("CONTOURS") if f["elev"] == 125]
    assert (box.width(), box.height(), box.center().x()) == pytest.approx((100, 100, CENTRE[0]), abs=2)


def test_match_overrides_the_other_settings_and_says_so(run, tmp_path):
    other = template(tmp_path / "other.tif", (499_900, 5, 0, 5_000_100, 0, -5), (40, 40), epsg=None)
    done = run(NAME, INPUT=maps.layer(CONE), MATCH=other, CELL_SIZE=1, EXTENT="0,1,0,1", TARGET_CRS="EPSG:4326")
    assert done.array().shape == (40, 40) and miss(done) < 0.3
    assert "TARGET_CRS, CELL_SIZE, EXTENT" in done.warnings[0] and "has no CRS" in done.warnings[1]


def test_a_raster_stored_from_south_to_north_is_matched(run, tmp_path):
    other = template(tmp_path / "other.tif", (499_900, 5, 0, 4_999_900, 0, 4), (50, 40))
    done = run(NAME, INPUT=maps.layer(CONE), MATCH=other)
    assert gdal.Open(done["OUTPUT"]).GetGeoTransform() == (499_900, 5, 0, 5_000_100, 0, -4)
    assert done.array().shape == (50, 40)


@pytest.mark.parametrize(
    ("transform", "output", "message"),
    [
        ((499_900, 5, 1, 5_000_100, 1, -5), "dem.tif", "rotated"),
        ((0, 5, 0, 0, 0, -5), "dem.tif", "misses the contours"),
        ((499_900, 5, 0, 5_000_100, 0, -5), "other.tif", "overwrite the input"),
    ],
)
def test_a_raster_that_cannot_be_matched_is_refused(run, tmp_path, transform, output, message):
    other = template(tmp_path / "other.tif", transform, (40, 40))
    with pytest.raises(QgsProcessingException, match=message):
        run(NAME, INPUT=maps.layer(CONE), MATCH=other, OUTPUT=tmp_path / output)


def test_the_cell_size_and_a_bare_extent_are_in_the_target_crs(run):
    given = {"CELL_SIZE": 0.00002, "EXTENT": "14.999,15.001,45.153,45.154", "Z_FACTOR": 0.3048, "Z_OFFSET": 10}
    done = run(NAME, INPUT=maps.layer(CONE), TARGET_CRS="EPSG:4326", **given)
    assert done.layer().crs().authid() == "EPSG:4326" and done.array().shape == (50, 100)
    assert miss(done, 0.3048, 10) < 0.05
    assert gdal.Open(done["OUTPUT"]).GetMetadataItem("Z_FACTOR") == "0.3048"


def test_depths_become_heights_of_the_bed(run):
    given = {"Z_FACTOR": -1, "Z_OFFSET": 372, "CONTOURS": "TEMPORARY_OUTPUT", "CELL_SIZE": 2}
    done = run(NAME, INPUT=maps.layer(CONE, field="depth"), **given)
    assert miss(done, -1, 372) < 0.3
    assert {(f["elev"], f["halving"]) for f in done.features("CONTOURS")} == {(267 - 10 * k, 1) for k in range(4)}


def test_an_offset_that_single_precision_cannot_carry_gives_double(run):
    done = run(NAME, INPUT=maps.layer(CONE), CELL_SIZE=2, Z_OFFSET=1e8)
    assert miss(done, 1, 1e8) < 0.3


@pytest.mark.parametrize("method", [0, 1])
def test_the_surface_levels_off_toward_its_bounds(run, method):
    given = {"INPUT": maps.layer(maps.contours_of(maps.hills(), range(90, 180, 10))), "CELL_SIZE": 1, "METHOD": method}
    free, bounded = run(NAME, **given).array(), run(NAME, **given, MINIMUM=88, MAXIMUM=171).array()
    assert np.nanmin(free) < 87 and np.nanmax(free) > 173
    assert 88 <= np.nanmin(bounded) < 89 and 170.5 < np.nanmax(bounded) <= 171
    for beyond in (free < 88, free > 171):
        assert len(np.unique(bounded[beyond])) > 0.6 * len(np.unique(free[beyond]))
    assert np.nanmax(np.abs(bounded - free)[(free > 100) & (free < 160)]) < 0.2


def test_a_minimum_of_zero_is_not_taken_for_none(run):
    given = {"INPUT": maps.layer(maps.plane(base=2)), "EXTENT": "-30,100,0,100", "CELL_SIZE": 2}
    assert run(NAME, **given, MINIMUM=None).array().min() < -1
    assert 0 <= run(NAME, **given, MINIMUM=0).array().min() < 1


def test_bounds_win_over_the_data_with_a_warning(run):
    done = run(NAME, INPUT=maps.layer(CONE), SPOTS=spot(0, 0, 147), CELL_SIZE=2, MINIMUM=104, MAXIMUM=143)
    assert 104 <= np.nanmin(done.array()) < 104.01 and 142.99 < np.nanmax(done.array()) <= 143
    assert "Contours reach 100, beyond the minimum of 104" in done.log and "reach 147, beyond the maximum" in done.log


def test_the_validation_keeps_to_the_bounds_too(run):
    given = {"INPUT": maps.layer(maps.plane()), "CELL_SIZE": 2}
    assert (
        run("skipcontourvalidation", **given)["RMSE"] < 0.5 < run("skipcontourvalidation", **given, MINIMUM=115)["RMSE"]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"Z_FACTOR": 0}, "cannot be 0"),
        ({"Z_FACTOR": 1e-30, "Z_OFFSET": 5}, "told apart"),
        ({"Z_OFFSET": float("nan")}, "finite number|ncorrect parameter"),
        ({"MINIMUM": 130, "MAXIMUM": 120}, "less than the maximum"),
        ({"MAXIMUM": 42}, "contours' own unit"),
        ({"TARGET_CRS": "EPSG:123456789"}, "knows no CRS"),
    ],
)
def test_settings_that_make_no_sense_are_refused(run, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(NAME, INPUT=maps.layer(CONE), CELL_SIZE=5, **given)


def test_a_rescaled_dem_still_drains(run):
    given = {"EXTENT": "-60,100,0,100", "CELL_SIZE": 2, "Z_FACTOR": 0.3048, "Z_OFFSET": 4000}
    flats = []
    for drain in (False, True):
        dem = run(NAME, INPUT=maps.layer(maps.plane()), DRAIN=drain, **given).array()
        flats.append((ndimage.minimum_filter(dem, 3) == dem)[1:-1, 1:-1].sum())
    assert flats[0] > 0 and flats[1] == 0
