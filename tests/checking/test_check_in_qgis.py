"""What the check finds reaches the log and PROBLEMS, from the DEM as it is written."""

from dataclasses import replace

import maps
import numpy as np
import pytest

from median_terrain.core import surface

PLANE = maps.plane(6, spacing=40, length=200)


@pytest.mark.parametrize("factor", [1, -0.3048])
def test_a_fault_of_the_drainage_is_a_warning_with_a_place(run, monkeypatch, factor):
    drained = surface.drained

    def with_a_pit(*arguments):
        for tile in drained(*arguments):
            heights = tile.heights.copy()
            heights[50, 30] = 103 * factor + 7
            yield replace(tile, heights=heights)

    given = {"INPUT": maps.layer(PLANE), "CELL_SIZE": 2, "Z_FACTOR": factor, "Z_OFFSET": 7}
    sound = run("medianelevationinterpolation", PROBLEMS="TEMPORARY_OUTPUT", **given)
    assert "The DEM was checked" in sound.log and not sound.features("PROBLEMS")

    monkeypatch.setattr(surface, "drained", with_a_pit)
    done = run("medianelevationinterpolation", PROBLEMS="TEMPORARY_OUTPUT", **given)
    (problem,) = done.features("PROBLEMS")
    assert "leaves the range between its two contours at one place, by up to 7: see 61, 99" in done.log
    assert (problem["kind"], problem["elev"], problem.geometry().asWkt()) == ("off_band", 110, "Point (61 99)")


def test_cells_outside_a_mask_are_no_fault(run):
    mask = maps.polygons("Polygon ((0 0, 50 0, 50 200, 0 200, 0 0))")
    done = run("medianelevationinterpolation", INPUT=maps.layer(PLANE), CELL_SIZE=2, MASK=mask)
    assert np.isnan(done.array()).mean() == 0.75
    assert "75.0% of its cells are NoData" in done.log and "has no value" not in done.log
