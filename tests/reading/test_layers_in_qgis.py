"""The other layers through the two algorithms that take them."""

import maps
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)

WEST, SOUTH = 500_000, 5_000_000
EXTENT = f"{WEST},{WEST + 100},{SOUTH},{SOUTH + 100}"
INTERPOLATE, VALIDATE = "medianelevationinterpolation", "skipcontourvalidation"


def contours(lines):
    return maps.layer([(level, np.add(xy, (WEST, SOUTH))) for level, xy in lines])


def layer(kind, *rows, fields="", crs="EPSG:32633"):
    """Rows of WKT, counted from the map's corner, and attributes."""
    result = QgsVectorLayer(f"{kind}?crs={crs}{fields}", kind.lower(), "memory")
    systems = map(QgsCoordinateReferenceSystem, ("EPSG:32633", crs))
    transform = QgsCoordinateTransform(*systems, QgsProject.instance())
    for wkt, *attributes in ((row,) if isinstance(row, str) else row for row in rows):
        feature, geometry = QgsFeature(result.fields()), QgsGeometry.fromWkt(wkt)
        geometry.translate(WEST, SOUTH)
        geometry.transform(transform)
        feature.setGeometry(geometry)
        feature.setAttributes(attributes)
        assert result.dataProvider().addFeature(feature)
    return result


def rest_of_map(crs="EPSG:32633"):
    spots = [("Point (90.5 10.5)", "147,5", 1), ("Point (10 10)", "500", 2), ("Point (30 10)", None, 3)]
    return {
        "SPOTS": layer("Point", *spots, fields="&field=hoehe:string&field=id:integer", crs=crs),
        "STREAMS": layer("LineString", "LineString (-20 50.5, 99 50.5)", crs=crs),
        "LAKES": layer("Polygon", "Polygon ((44 40, 56 40, 56 60, 44 60, 44 40))", crs=crs),
        "BREAKLINES": layer("LineStringZ", "LineStringZ (70.5 70 137, 70.5 95 137)", crs=crs),
    }


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326"])
def test_all_four_layers_in_any_crs(run, crs):
    done = run(INTERPOLATE, INPUT=contours(maps.plane()), CELL_SIZE=1, PROBLEMS="memory:", **rest_of_map(crs))
    dem = done.array()
    assert dem[89, 90] == pytest.approx(147.5, abs=0.02)
    assert np.ptp(dem[40:60, 44:56]) == 0 and 120 < dem[50, 50] < 123
    assert np.diff(dem[49, :99]).min() >= 0
    assert dem[8:28, 70] == pytest.approx(137, abs=0.1)
    found = sorted((f["kind"], f["feature"], f["elev"] == 500) for f in done.features("PROBLEMS"))
    assert found == [("spot_conflict", 2, True), ("spot_conflict", 3, False)]
    assert "2 spot heights that do not fit" in done.log and "the field “hoehe”" in done.log
    metadata = gdal.Open(done["OUTPUT"]).GetMetadata()
    assert {"hoehe", "point", "polygon", "linestringz"} <= set(metadata.values())
    assert done.progress == sorted(done.progress)


def test_empty_and_distant_layers_change_nothing(run):
    plain = run(INTERPOLATE, INPUT=contours(maps.plane()), CELL_SIZE=2).array()
    empty = {"SPOTS": layer("Point"), "LAKES": layer("Polygon"), "BREAKLINES": layer("LineString")}
    far = layer("LineString", "LineString (9000 0, 9000 50)")
    done = run(INTERPOLATE, INPUT=contours(maps.plane()), CELL_SIZE=2, STREAMS=far, **empty)
    assert np.array_equal(done.array(), plain)
    assert done.log.count("is empty") == 3 and "Check the CRS" in done.warnings[0]


def test_the_log_says_what_the_published_method_cannot_use(run):
    given = rest_of_map() | {"SPOTS": layer("PointZ", "PointZ (50.5 50.5 123)", "PointZ (75 50 115)")}
    done = run(INTERPOLATE, INPUT=contours(maps.cone(3, 16, centre=(50, 50))), CELL_SIZE=1, METHOD=1, **given)
    assert np.nanmax(done.array()) == pytest.approx(123, abs=0.15)
    assert [name for name in given if any(f"({name}) do not apply" in line for line in done.warnings)] == [*given][1:]
    assert "1 of 2" in done.log


@pytest.mark.parametrize(
    ("name", "kind", "wkt", "cause"),
    [
        ("BREAKLINES", "LineString", "LineString (0 0, 9 9)", "no Z values"),
        ("BREAKLINES", "LineStringZ", "LineStringZ (0 0 0, 9 9 0)", "no Z values"),
        ("SPOTS", "Point", "Point (5 5)", "no usable height"),
        ("LAKES", "LineString", "LineString (0 0, 9 9)", "has no polygons"),
    ],
)
def test_a_layer_that_cannot_serve_is_refused_with_the_cause(run, name, kind, wkt, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run(INTERPOLATE, INPUT=contours(maps.plane()), **{name: layer(kind, wkt)})


def test_one_ring_and_a_spot_make_a_hollow(run):
    spot = layer("PointZ", "PointZ (50.5 50.5 96)")
    dem = run(INTERPOLATE, INPUT=contours([(100, maps.ring(40, (50, 50)))]), CELL_SIZE=1, SPOTS=spot).array()
    assert np.nanmin(dem) == pytest.approx(96, abs=0.05) and 96.5 < dem[40, 60] < 99.5


def test_the_sea_and_the_land_down_to_it_get_values(run):
    island = contours(maps.cone(8, 4, base=10, centre=(50, 50)))
    coast = ", ".join(f"{x} {y}" for x, y in maps.ring(38, (50, 50)))
    sea = layer("Polygon", f"Polygon ((-50 -50, 150 -50, 150 150, -50 150, -50 -50), ({coast}))")
    assert np.isnan(run(INTERPOLATE, INPUT=island, CELL_SIZE=1).array()[0, 0])
    dem = run(INTERPOLATE, INPUT=island, CELL_SIZE=1, LAKES=sea).array()
    assert dem[0, 0] == pytest.approx(0, abs=1e-9) and np.isfinite(dem).all()
    assert 0 < dem[7, 7] < 10


def test_a_withheld_contour_does_not_get_in_through_streams_or_lakes(run):
    def rebuilt(shift, **layers):
        lines = [(level, xy + (shift * (level == 130), 0)) for level, xy in maps.plane()]
        done = run(VALIDATE, INPUT=contours(lines), CELL_SIZE=2, EXTENT=EXTENT, PREDICTED="memory:", **layers)
        return [feature.geometry().asWkt() for feature in done.features("PREDICTED") if feature["elev"] == 130]

    assert rebuilt(0, **rest_of_map()) == rebuilt(-9, **rest_of_map()) != rebuilt(0)


@pytest.mark.parametrize(("cell", "warnings"), [(10, 1), (0.25, 0)])
def test_spots_that_share_their_cells_and_cannot_both_be_met_are_counted(run, cell, warnings):
    spots = layer("Point", ("Point (55 54)", 129.5), ("Point (55 54.9)", 122), fields="&field=height:double")
    done = run(INTERPOLATE, INPUT=contours(maps.plane()), CELL_SIZE=cell, SPOTS=spots)
    assert done.log.count("The DEM misses a spot height at 2 places, by up to ") == warnings
