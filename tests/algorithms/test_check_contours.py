"""Check Contours, through QGIS."""

import numpy as np
import pytest
from maps import cone, layer, ring
from qgis.core import QgsProcessingException, QgsRenderContext

from median_terrain.algorithms.summaries import problem_summary
from median_terrain.core.errors import Problem


def flawed():
    """Feature 3 has a gap, 5 a wrong height, 8 repeats 1, 9 has no height, and 10 crosses 1."""
    lines = cone(7)
    lines[2] = (120, lines[2][1][5:])
    lines[4] = (410, lines[4][1])
    return layer([*lines, lines[0], (np.nan, ring(3)), (100, ring(5, (0, 140)))])


def test_a_clean_map_gives_an_empty_layer(run):
    outcome = run("checkcontours", INPUT=layer(cone()))
    assert (outcome["COUNT"], outcome.features(), outcome.warnings) == (0, [], [])


def test_each_flaw_gets_one_point(run, tmp_path):
    outcome = run("checkcontours", INPUT=flawed(), OUTPUT=tmp_path / "problems.gpkg")
    found = {point["kind"]: point for point in outcome.features()}
    assert outcome["COUNT"] == len(found) == 5 and outcome.layer().crs().authid() == "EPSG:32633"
    assert [found[kind]["feature"] for kind in ("gap", "wrong_height", "duplicate", "no_height")] == [3, 5, 8, 9]
    assert found["crossing"]["feature"] in (1, 10)
    wrong = found["wrong_height"]
    assert (wrong["elev"], wrong["suggested"]) == (410, 140) and "probably 140" in wrong["message"]
    assert wrong.geometry().asPoint().distance(0, 0) == pytest.approx(60, abs=0.1)
    assert not found["gap"]["suggested"]
    assert sum("Problems in the input" in line for line in outcome.warnings) == 1


def test_each_kind_has_its_own_symbol(run):
    outcome = run("checkcontours", INPUT=flawed(), load=True)
    points, context = outcome.loaded(), QgsRenderContext()
    renderer = points.renderer()
    renderer.startRender(context, points.fields())
    colours = {renderer.symbolForFeature(point, context).color().name() for point in points.getFeatures()}
    renderer.stopRender(context)
    assert len(colours) == 5


def test_the_interpolation_reports_the_same_and_is_not_misled(run):
    outcome = run("medianelevationinterpolation", INPUT=flawed(), CELL_SIZE=4, PROBLEMS="TEMPORARY_OUTPUT")
    checked = run("checkcontours", INPUT=flawed())
    assert [p["message"] for p in outcome.features("PROBLEMS")] == [p["message"] for p in checked.features()]
    assert 160 < np.nanmax(outcome.array()) <= 170


def test_cancelling_writes_nothing(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("checkcontours", INPUT=flawed(), OUTPUT=tmp_path / "problems.gpkg", cancel_at=50)
    assert list(tmp_path.iterdir()) == []


def test_the_summary_counts_each_kind():
    found = [Problem(kind, 0, 0, 0, "") for kind in ("crossing", "gap", "gap")]
    assert problem_summary(found) == "Problems in the input: 2 gaps, 1 crossing."
