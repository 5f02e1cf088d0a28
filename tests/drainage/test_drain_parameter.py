"""DRAIN through real QGIS."""

import maps
import numpy as np
import pytest
from scipy import ndimage

NAME = "medianelevationinterpolation"
GROUND = maps.hills(90) + 30 * ndimage.gaussian_filter(np.random.default_rng(5).normal(size=(90, 90)), 3)
LINES = maps.contours_of(GROUND, np.arange(0, 300, 10))


def sinks(heights):
    """How many cells have no lower neighbour, and lie beside neither the edge nor NoData."""
    around = np.arange(9).reshape(3, 3) != 4
    known = np.nan_to_num(heights, nan=-np.inf)
    return (heights <= ndimage.minimum_filter(known, footprint=around, mode="constant", cval=-np.inf)).sum()


def test_the_written_dem_drains_to_its_mask_and_the_log_counts_the_sinks(run):
    mask = maps.polygons("Polygon ((2 2, 88 5, 80 88, 10 70, 2 2), (40 40, 46 40, 46 46, 40 46, 40 40))")
    given = {"INPUT": maps.layer(LINES), "CELL_SIZE": 1, "MASK": mask}
    plain, done = run(NAME, **given, DRAIN=False), run(NAME, **given)
    before, after = sinks(plain.array()), sinks(done.array())
    assert 0 < after < before and np.array_equal(np.isnan(plain.array()), np.isnan(done.array()))
    assert f"marks them: {after}." in done.log and "Sinks breached: " in done.log and "Drainage" not in plain.log


@pytest.mark.parametrize("more", [{"VALUES": 2}, {"METHOD": 1}])
def test_the_log_says_where_it_does_not_apply(run, more):
    assert "Drainage is not enforced" in run(NAME, INPUT=maps.layer(maps.cone(3)), CELL_SIZE=4, **more).log
