"""Contours at any interval, with their height in Z, and every vector output as a DXF drawing."""

import maps
import numpy as np
import pytest
from osgeo import ogr
from qgis.core import NULL, QgsProcessingException

NAME, TEMPORARY = "medianelevationinterpolation", "TEMPORARY_OUTPUT"


def vertices(feature):
    return np.array([(v.x(), v.y(), v.z()) for v in feature.geometry().vertices()])


def heights_in(path):
    dataset = ogr.Open(str(path))
    return {feature.GetGeometryRef().GetEnvelope3D()[4:] for feature in dataset.GetLayer(0)}


def test_every_multiple_is_drawn_where_it_belongs_the_maps_own_levels_too(run):
    outputs = {"CONTOURS": TEMPORARY, "REGIONS": TEMPORARY, "load": True}
    done = run(NAME, INPUT=maps.layer(maps.cone()), CELL_SIZE=1, INTERVAL=2.5, DIVISIONS=3, **outputs)
    lines = [feature for feature in done.features("CONTOURS") if 100 < feature["elev"] <= 140]
    assert [feature["elev"] for feature in lines] == list(np.arange(102.5, 141, 2.5))
    for feature in lines:
        x, y, z = vertices(feature).T
        assert (z == feature["elev"]).all() and feature["halving"] == NULL
        assert np.abs(150 - np.hypot(x, y) / 2 - z).max() < 0.3
    assert {feature["elev"] for feature in lines} < {feature["elev"] for feature in done.features("REGIONS")}
    assert done.loaded("CONTOURS").name() == "Contours every 2.5"


def test_the_interval_is_in_the_outputs_unit_and_levels_are_round(run):
    given = {"Z_FACTOR": 0.01, "Z_OFFSET": -1.2, "INTERVAL": 0.1, "CONTOURS": TEMPORARY, "EXTENT": "4,96,0,100"}
    done = run(NAME, INPUT=maps.layer(maps.plane()), CELL_SIZE=2, **given)
    places = {feature["elev"]: vertices(feature)[:, 0].mean() for feature in done.features("CONTOURS")}
    assert places == pytest.approx({-0.1: 20, 0: 40, 0.1: 60, 0.2: 80}, abs=0.3)


@pytest.mark.parametrize(
    ("given", "warning"),
    [({"INTERVAL": 1}, "is skipped"), ({"INTERVAL": 1000, "CONTOURS": TEMPORARY}, "holds no multiple of 1000")],
)
def test_an_interval_that_gives_nothing_is_pointed_out(run, given, warning):
    assert warning in run(NAME, INPUT=maps.layer(maps.cone()), CELL_SIZE=5, **given).warnings[0]


@pytest.mark.parametrize(("interval", "message"), [(1e-6, "wider"), (1e-310, "wider"), (-1, "positive|ncorrect")])
def test_an_absurd_interval_is_refused_before_the_work(run, interval, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(NAME, INPUT=maps.layer(maps.cone()), CELL_SIZE=5, INTERVAL=interval, CONTOURS=TEMPORARY, cancel_at=20)


def test_a_drawing_has_the_heights_in_z_and_can_be_read_back(run, tmp_path):
    files = {name: tmp_path / f"{name}.dxf" for name in ("CONTOURS", "REGIONS", "PROBLEMS")}
    done = run(NAME, INPUT=maps.layer([*maps.cone(), maps.cone()[2]]), CELL_SIZE=2, load=True, **files)
    assert heights_in(files["CONTOURS"]) == heights_in(files["REGIONS"]) == {(z, z) for z in (105, 115, 125, 135)}
    assert heights_in(files["PROBLEMS"]) == {(120, 120)}
    assert "lacks: kind, feature, suggested, message" in done.log
    assert done.loaded("REGIONS").renderer().type() != "categorizedSymbol"
    assert done.loaded("CONTOURS").crs().authid() == "EPSG:32633"
    assert np.nanmax(run(NAME, INPUT=files["CONTOURS"], CELL_SIZE=2).array()) == pytest.approx(141, abs=4)


@pytest.mark.parametrize(
    "given", [{"MINIMUM": 0}, {"VALUES": 2}, {"MINIMUM": 0, "Z_FACTOR": -1, "EXTENT": "-60,100,0,100"}]
)
def test_the_coast_is_among_them_where_the_dem_ends_at_zero(run, given):
    y = np.linspace(0, 100, 51)
    lines = [(5 * k, np.column_stack([20 * k + 6 * np.sin(y / 15), y])) for k in range(5)]
    settings = {"CELL_SIZE": 1, "INTERVAL": 1, "CONTOURS": "TEMPORARY_OUTPUT", **given}
    done = run("medianelevationinterpolation", INPUT=maps.layer(lines), **settings)
    coast = [feature.geometry() for feature in done.features("CONTOURS") if feature["elev"] == 0]
    x, y = np.transpose([(vertex.x(), vertex.y()) for line in coast for vertex in line.vertices()])
    assert np.abs(x - 6 * np.sin(y / 15)).max() < 1.5 and np.ptp(y) > 90
