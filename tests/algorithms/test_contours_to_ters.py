"""Contours to TERs, run in QGIS."""

import maps
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import NULL, QgsProcessingException

from median_terrain.core.geometry import tracing

TEMPORARY = "TEMPORARY_OUTPUT"
#: A plateau with a plain hill in the west and, in the east, a crater that has an island.
VOLCANO = [
    (100, maps.ring(100)),
    (110, maps.ring(90)),
    (120, maps.ring(20, (-50, 0))),
    (120, maps.ring(45, (30, 0))),
    (130, maps.ring(38, (30, 0))),
    (130, maps.ring(30, (30, 0))),
    (120, maps.ring(22, (30, 0))),
    (120, maps.ring(10, (30, 0))),
]


def test_parts_have_their_nesting_and_their_areas(run):
    features = run("contourstoters", INPUT=maps.layer(VOLCANO), CELL_SIZE=1).features()
    names = ["elev", "part", "parent", "children", "holes", "category"]
    assert [[f[name] for name in names] for f in features] == [
        [100, 1, NULL, 1, 0, "nested"],
        [110, 2, 1, 3, 0, "branching"],
        [120, 3, 2, 1, 1, "nested"],
        [120, 4, 2, 0, 0, "summit"],
        [120, 5, 2, 0, 0, "summit"],
        [130, 6, 3, 0, 1, "summit"],
    ]
    squares = [100**2, 90**2, 45**2 - 22**2, 20**2, 10**2, 38**2 - 30**2]
    assert [f.geometry().area() / np.pi for f in features] == pytest.approx(squares, rel=0.02)


def test_the_stack_sums_to_the_stepped_surface(run):
    outputs = {"LEVELS": TEMPORARY, "STACK": TEMPORARY, "load": True}
    outcome = run("contourstoters", INPUT=maps.layer(VOLCANO), CELL_SIZE=2, EXTENT="-110,110,-110,110", **outputs)
    stepped, stack = outcome.array("LEVELS"), gdal.Open(outcome["STACK"])
    assert stepped[55, [0, 7, 15, 30, 70, 78, 87]].tolist() == [90, 100, 110, 120, 120, 110, 130]
    assert [stack.GetRasterBand(k).GetDescription() for k in (1, 2, 3, 4)] == ["100", "110", "120", "130"]
    np.testing.assert_array_equal(outcome.array("STACK"), [stepped >= level for level in (100, 110, 120, 130)])
    assert outcome.loaded("LEVELS").renderer().classificationMin() == 90
    assert outcome.loaded("STACK").renderer().type() == "paletted"
    renderer = outcome.loaded().renderer()
    assert [category.value() for category in renderer.categories()] == [130, 120, 110, 100]
    assert renderer.orderByEnabled() and renderer.orderBy().list()[0].ascending()


def test_the_edge_closes_open_contours(run):
    outcome = run("contourstoters", INPUT=maps.layer(maps.plane()), CELL_SIZE=1, EXTENT="10,90,0,100")
    areas = {f["elev"]: f.geometry().area() for f in outcome.features()}
    assert areas == pytest.approx({100: 8000, 110: 7000, 120: 5000, 130: 3000, 140: 1000})


def test_ground_that_the_contours_do_not_cover_is_in_no_ter(run):
    lines = [(100 + x, [(x, 0), (x, 400 if x <= 100 else 100)]) for x in range(0, 401, 10)]
    outcome = run("contourstoters", INPUT=maps.layer(lines), CELL_SIZE=2, LEVELS=TEMPORARY, STACK=TEMPORARY)
    stepped = outcome.array("LEVELS")
    assert np.isnan(stepped[20, 180]) and np.isnan(outcome.array("STACK")[:, 20, 180]).all()
    assert outcome.features()[0].geometry().area() == pytest.approx(4 * (stepped >= 100).sum(), rel=0.01)


def test_a_stack_past_its_limit_is_refused_before_the_work(run):
    with pytest.raises(QgsProcessingException, match="200 bands of 39,800,000 cells"):
        lines = maps.plane(200, spacing=10, length=200)
        run("contourstoters", INPUT=maps.layer(lines), CELL_SIZE=0.1, STACK=TEMPORARY, cancel_at=20)


def test_a_cell_size_left_empty_suits_the_limit_on_vertices(run, monkeypatch):
    monkeypatch.setattr(tracing, "MAX_TRACED_VERTICES", 3000)
    outcome = run("contourstoters", INPUT=maps.layer(maps.cone()))
    assert "a larger one is used" in outcome.log and len(outcome.features()) == 5
