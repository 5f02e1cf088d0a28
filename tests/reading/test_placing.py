"""Contours and other layers in another CRS, and across the 180th meridian."""

import numpy as np
import pytest
from inputs import box, line, polygon, read, table
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsRectangle, QgsReferencedRectangle

TURN = np.linspace(0, 2 * np.pi, 73)
CIRCLE = np.round(np.column_stack([np.cos(TURN), np.sin(TURN)]), 12)


def cone(x, y, scale, crs, shape=lambda xy: xy, more=()):
    rows = [(line(shape(CIRCLE * scale * (5 - k) + (x, y))), 100 + 10 * k) for k in range(5)]
    return table("LineString", "elev:double", [*rows, *more], crs)


def wrapped(xy):
    return np.column_stack([(xy[:, 0] + 180) % 360 - 180, xy[:, 1]])


def test_lines_problems_and_other_layers_come_in_the_crs_asked_for(run):
    blank = [(line([(499_990, 0), (500_000, 0), (500_010, 0)]), None)]
    spots = table("Point", "elev:double", [("Point(500000 0)", 145)], crs="")
    streams = table("LineString", "", [(line([(15, 0), (15.004, 0)]),)], "EPSG:4326")
    seen = read(run, cone(500_000, 0, 100, "EPSG:32633", more=blank), "EPSG:4326", SPOTS=spots, STREAMS=streams)
    assert seen.contours.bounds == pytest.approx((14.9955, -0.0045, 15.0045, 0.0045), abs=3e-5)
    assert (seen.source.problems[0].x, seen.source.problems[0].y) == pytest.approx((15, 0), abs=1e-9)
    assert seen.layers.spots.xy[0] == pytest.approx((15, 0), abs=1e-9)
    assert seen.layers.streams.xy.tolist() == [[15, 0], [15.004, 0]]
    assert seen.source.metres_per_unit > 1e5 and seen.source.crs.authid() == "EPSG:4326"


def test_a_long_straight_line_bends_as_it_must(run):
    rows = [(line([(12, 60 + k), (18, 60 + k)]), 10 * k) for k in range(3)]
    seen = read(run, table("LineString", "elev:double", rows, "EPSG:4326"), "EPSG:32633")
    x, y = seen.contours.take(seen.contours.levels == 0).xy.T
    assert np.interp(500_000, x, y) == pytest.approx(6_651_411, abs=5)
    assert "degrees" not in seen.log


def test_the_ground_of_filled_bands_is_transformed_too(run):
    rows = [(polygon(box(15 + k / 100, 0, 15.01 + k / 100, 0.02)), 10 * k, 10 * k + 10) for k in range(3)]
    seen = read(run, table("Polygon", "elev_min:double,elev_max:double", rows, "EPSG:4326"), "EPSG:32633")
    assert seen.source.outline.bounds == pytest.approx((500_000, 0, 503_338, 2211), abs=1)
    assert seen.inside().mean() > 0.98


def test_lines_without_a_crs_are_taken_to_be_in_the_one_asked_for(run):
    seen = read(run, cone(500_000, 0, 100, ""), "EPSG:32633")
    assert seen.contours.bounds == (499_500, -500, 500_500, 500) and seen.source.true_crs.authid() == "EPSG:32633"
    assert "not transformed" in seen.warnings[0]


def test_lines_with_no_place_in_that_crs_are_refused(run):
    with pytest.raises(QgsProcessingException, match="cannot be transformed from EPSG:4326"):
        read(run, cone(170, 0, 1, "EPSG:4326"), "PROJ:+proj=ortho +lat_0=0 +lon_0=0")


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_a_map_across_the_180th_meridian_is_one_piece_with_its_other_layers(run, crs):
    lines = cone(819_789, 8_140_148, 100, "EPSG:32760") if crs else cone(180, -16.8, 0.001, "EPSG:4326", wrapped)
    spots = table("Point", "elev:double", [("Point(-179.9999 -16.8)", 145)], "EPSG:4326")
    seen = read(run, lines, crs, SPOTS=spots)
    assert seen.contours.bounds == pytest.approx((179.995, -16.805, 180.005, -16.795), abs=6e-4)
    assert seen.layers.spots.xy[0] == pytest.approx((180.0001, -16.8))


def test_the_map_moves_to_the_longitudes_of_the_window(run):
    window = QgsReferencedRectangle(QgsRectangle(199, 19, 201, 21), QgsCoordinateReferenceSystem("EPSG:4326"))
    assert read(run, cone(-160, 20, 0.1, "EPSG:4326"), window=window).contours.bounds[::2] == (199.5, 200.5)


@pytest.mark.parametrize("extent", ["179.996,-179.996", "179.996,180.004", "-180.004,-179.996"])
def test_an_extent_across_the_180th_meridian(run, extent):
    seen = read(run, cone(180, -16.8, 0.001, "EPSG:4326", wrapped), EXTENT=f"{extent},-16.804,-16.796", CELL_SIZE=1e-4)
    assert seen.grid.shape == (80, 80) and seen.grid.west == pytest.approx(179.996)
