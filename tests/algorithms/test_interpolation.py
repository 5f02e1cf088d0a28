"""Median Elevation Interpolation, run in QGIS."""

import os
import re

import maps
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsGeometry, QgsProcessingException, QgsProject

ALGORITHM = "medianelevationinterpolation"
TEMPORARY = "TEMPORARY_OUTPUT"
SQUARE = "-110,110,-110,110"


def radii(feature):
    return np.array([np.hypot(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()])


@pytest.mark.parametrize(("method", "name"), [(0, "Smoothed median"), (1, "Median as published")])
def test_a_cone_comes_back_with_its_record(run, provider, method, name):
    outcome = run(ALGORITHM, INPUT=maps.layer(maps.cone()), CELL_SIZE=1, EXTENT=SQUARE, METHOD=method)
    radius = np.hypot(*np.mgrid[-109.5:110, -109.5:110])
    flank = (radius > 20) & (radius < 100)
    assert np.isfinite(outcome.array()).all()
    assert np.abs(outcome.array() - (150 - radius / 2))[flank].max() < 1
    metadata = gdal.Open(outcome["OUTPUT"]).GetMetadata()
    expected = {"METHOD": name, "FIELD": "elev", "CELL_SIZE": "1", "EXTENT": SQUARE, "VERSION": provider.versionInfo()}
    assert expected.items() <= metadata.items()
    assert "Contour interval: 10." in outcome.log
    assert outcome.warnings == []
    assert set(outcome.results) == {"OUTPUT"}
    assert outcome.progress == sorted(outcome.progress) and outcome.progress[-1] == 100


@pytest.mark.parametrize("method", [0, 1])
def test_intermediate_contours_and_regions_halve_uneven_intervals(run, method):
    lines = [(100, maps.ring(100)), (110, maps.ring(80)), (130, maps.ring(40))]
    outputs = {"CONTOURS": TEMPORARY, "REGIONS": TEMPORARY}
    outcome = run(ALGORITHM, INPUT=maps.layer(lines), CELL_SIZE=1, DIVISIONS=2, METHOD=method, **outputs)
    expected = [(102.5, 2), (105, 1), (107.5, 2), (115, 2), (120, 1), (125, 2)]
    for name in outputs:
        assert [(f["elev"], f["halving"]) for f in outcome.features(name)] == expected
    for line, region in zip(outcome.features("CONTOURS"), outcome.features("REGIONS")):
        radius = 300 - 2 * line["elev"]
        assert radii(line) == pytest.approx(radius, abs=1.5)
        # A staircase of cells would be 27% longer.
        assert line.geometry().length() == pytest.approx(2 * np.pi * radius, rel=0.04)
        assert region.geometry().equals(QgsGeometry.fromPolygonXY([line.geometry().asPolyline()]))


def test_a_mask_cuts_the_surface_and_its_outlines(run):
    mask = maps.polygons("POLYGON((10 10, 90 10, 90 50, 50 50, 50 90, 10 90, 10 10))")
    outputs = {"CONTOURS": TEMPORARY, "REGIONS": TEMPORARY}
    outcome = run(ALGORITHM, INPUT=maps.layer(maps.plane()), CELL_SIZE=1, MASK=mask, **outputs)
    assert np.isfinite(outcome.array()).sum() == 4800
    lengths = {f["elev"]: f.geometry().length() for f in outcome.features("CONTOURS")}
    areas = {f["elev"]: f.geometry().area() for f in outcome.features("REGIONS")}
    assert (lengths[115], lengths[135]) == pytest.approx((80, 40), abs=0.1)
    assert (areas[115], areas[135]) == pytest.approx((3200, 800), rel=0.02)


def test_flaws_get_one_line_and_their_points(run):
    lines = maps.cone()
    outcome = run(ALGORITHM, INPUT=maps.layer([*lines, lines[2]]), CELL_SIZE=2, PROBLEMS=TEMPORARY)
    assert [f["kind"] for f in outcome.features("PROBLEMS")] == ["duplicate"]
    assert len(outcome.warnings) == 1 and "duplicate" in outcome.warnings[0]


def test_layers_arrive_named_and_styled(run):
    project = QgsProject.instance()
    outcome = run(ALGORITHM, INPUT=maps.layer(maps.cone(), name="hill"), CELL_SIZE=2, CONTOURS=TEMPORARY, load=True)
    assert outcome.context.layerToLoadOnCompletionDetails(outcome["OUTPUT"]).name == "hill DEM"
    dem = outcome.layer()
    project.addMapLayer(outcome.context.temporaryLayerStore().takeMapLayer(dem))
    try:
        outcome.loaded()
        assert 0 <= dem.renderer().classificationMax() - np.nanmax(outcome.array()) <= 1
        drawn = [node.layer().renderer().type() for node in project.layerTreeRoot().findLayers()]
        assert drawn[:2] == ["singlebandpseudocolor", "hillshade"]
    finally:
        project.clear()
    assert outcome.loaded("CONTOURS").renderer().symbol().symbolLayer(0).useCustomDashPattern()


@pytest.mark.parametrize("percent", [5, 20, 80, 92])
def test_a_cancelled_run_fails_and_writes_nothing(run, tmp_path, percent):
    outputs = {"OUTPUT": tmp_path / "a.tif", "CONTOURS": tmp_path / "a.shp", "PROBLEMS": tmp_path / "a.gpkg"}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(ALGORITHM, INPUT=maps.layer(maps.cone()), CELL_SIZE=2, cancel_at=percent, **outputs)
    assert os.listdir(tmp_path) == []


def test_too_many_intermediate_contours_are_refused_before_the_work(run):
    with pytest.raises(QgsProcessingException, match="fewer halvings"):
        run(ALGORITHM, INPUT=maps.layer(maps.cone()), CELL_SIZE=0.03, DIVISIONS=8, REGIONS=TEMPORARY, cancel_at=16)


def test_values_that_float32_cannot_hold_are_written_as_float64(run):
    lines = maps.plane(5, interval=0.1, base=979_800)
    done = run("medianelevationinterpolation", INPUT=maps.layer(lines), CELL_SIZE=1, CONTOURS="TEMPORARY_OUTPUT")
    np.testing.assert_allclose(done.array()[50] - 979_800, (np.arange(80) + 0.5) / 200, atol=1e-3)
    places = sorted(line.geometry().centroid().asPoint().x() for line in done.features("CONTOURS"))
    assert places == pytest.approx([10, 30, 50, 70], abs=0.1)


def test_the_log_says_how_much_is_blank_and_why(run):
    done = run("medianelevationinterpolation", INPUT=maps.layer(maps.cone(20, 5, base=0)))
    share = float(re.search(r"([\d.]+)% of its cells are NoData", done.log)[1])
    assert share == pytest.approx(100 * np.isnan(done.array()).mean(), abs=0.05) and share > 15
    assert "The ground beyond a shore at 0 is NoData" in done.log
