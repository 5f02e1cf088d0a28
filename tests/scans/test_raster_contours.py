"""Raster Contours to Lines."""

import maps
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import raster
from osgeo import gdal
from qgis.core import QgsProcessingException

from median_terrain.algorithms.reading import contour_cells
from median_terrain.core.scans.centrelines import Cells, trace

Y, X = np.mgrid[119.5:0:-1, 0.5:120]
RADIUS = np.hypot(X - 60.2, Y - 59.9)


def rings(radii, thickness, blank=-9999.0):
    values = np.full(X.shape, blank)
    for k, radius in enumerate(radii):
        values[np.abs(RADIUS - radius) < thickness / 2] = 10 * k
    return values


def traced(run, path, **parameters):
    features = run("rastercontourstolines", INPUT=path, **parameters).features()
    return [(f["elev"], np.array([(p.x(), p.y()) for p in f.geometry().vertices()])) for f in features]


@pytest.mark.parametrize("thickness, radii", [(1, (45, 30, 9)), (2, (45, 30, 9)), (7, (45, 30, 12)), (3, (36, 33, 30))])
def test_rings_of_any_thickness_come_back_round(run, tmp_path, thickness, radii):
    lines = traced(run, raster(tmp_path / "a.tif", rings(radii, thickness), -9999))
    assert sorted(level for level, _ in lines) == [0, 10, 20]
    for level, xy in lines:
        radius = radii[int(level / 10)]
        assert (xy[0] == xy[-1]).all()
        assert np.abs(np.hypot(*(xy - (60.2, 59.9)).T) - radius).max() < 0.6
        # A staircase would be 5% longer.
        assert np.hypot(*np.diff(xy, axis=0).T).sum() == pytest.approx(2 * np.pi * radius, rel=0.015)


@pytest.mark.parametrize("thickness", [1, 4])
def test_lines_reach_the_edge_and_cells_need_not_be_square(run, tmp_path, thickness):
    values = np.full((30, 20), np.nan)
    values[:, 5 : 5 + thickness] = 0.1
    ((level, xy),) = traced(run, raster(tmp_path / "a.tif", values, cell=(2, 3)))
    assert level == 0.1 and xy[:, 0] == pytest.approx(10 + thickness, abs=0.7)
    assert sorted(xy[[0, -1], 1]) == [0, 90]


@pytest.mark.parametrize("parameters", [{"BACKGROUND": 255}, {}])
def test_background(run, tmp_path, parameters):
    path = raster(tmp_path / "a.tif", rings((45, 30), 1, 255), kind=gdal.GDT_Byte)
    outcome = run("rastercontourstolines", INPUT=path, **parameters)
    assert sorted(feature["elev"] for feature in outcome.features()) == [0, 10]
    assert ("taken as the background" in outcome.log) == (not parameters)
    assert outcome.layer().crs().authid() == "EPSG:32633"


@pytest.mark.parametrize(
    "values, cause",
    [
        (maps.hills(), "filled surface"),
        (np.where(RADIUS < 40, maps.hills().round(), 0), "filled surface"),
        (np.where(RADIUS < 40, maps.hills(), -9999), "filled surface"),
        (np.full((9, 9), -9999.0), "no contour cells"),
        (np.where((X % 9 < 1) & (Y % 9 < 1), 5, -9999), "holds no lines"),
    ],
)
def test_rasters_that_are_not_contours(run, tmp_path, values, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        traced(run, raster(tmp_path / "a.tif", values, -9999))


def test_strips_do_not_show_and_the_limit_is_stated(run, tmp_path, monkeypatch):
    path = raster(tmp_path / "a.tif", rings((45,), 1), -9999)
    whole = traced(run, path)
    monkeypatch.setattr("median_terrain.algorithms.reading.raster.STRIP", 900)
    np.testing.assert_array_equal(traced(run, path)[0][1], whole[0][1])
    monkeypatch.setattr(contour_cells, "MAX_CONTOUR_CELLS", 99)
    with pytest.raises(QgsProcessingException, match="limit is 99 contour cells"):
        traced(run, path)


@pytest.mark.parametrize("all_touched", [False, True])
def test_burnt_and_brought_back_gives_nearly_the_same_surface(run, tmp_path, all_touched):
    from inputs import line, ogr_file

    lines = maps.contours_of(maps.hills(240), range(70, 200, 10))
    vector = ogr_file(tmp_path / "a.gpkg", "GPKG", [(line(xy), level) for level, xy in lines])
    burnt = str(tmp_path / "a.tif")
    options = {"outputBounds": (0, 0, 240, 240), "xRes": 1, "yRes": 1, "noData": -9999, "allTouched": all_touched}
    gdal.Rasterize(burnt, vector, attribute="elev", **options)
    direct, back = (
        run("medianelevationinterpolation", INPUT=maps.layer(source), CELL_SIZE=1, EXTENT="0,240,0,240").array()
        for source in (lines, traced(run, burnt))
    )
    assert np.sqrt(np.mean((direct - back) ** 2)) < 0.03 * 10


def test_a_summit_too_small_to_show_its_hole_is_a_ring(run, tmp_path):
    values = rings((45, 30), 1)
    values[59, 60] = values[50, 58:61] = 20
    summits = [xy for level, xy in traced(run, raster(tmp_path / "a.tif", values, -9999)) if level == 20]
    assert [(xy[0] == xy[-1]).all() for xy in summits] == [True, True]
    assert np.array([xy[1:].mean(axis=0) for xy in summits]) == pytest.approx(np.array([[59.5, 69.5], [60.5, 60.5]]))


def test_a_ring_that_is_pinched_shut_stays_one_ring():
    picture = [" ###   ### ", "#   # #   #", "#    #    #", "#    #    #", "#   # #   #", " ###   ### "]
    rows, cols = np.nonzero(np.array([list(row) for row in picture]) == "#")
    lines = trace(Cells((9, 14), rows + 1, cols + 1, np.ones(len(rows)))).contours
    assert lines.closed.tolist() == [True] and np.ptp(lines.xy[:, 0]) > 9


@given(st.integers(0, 9999), st.integers(1, 25), st.floats(0.1, 0.9))
def test_any_cells_give_lines_near_cells_of_their_level(seed, side, share):
    random = np.random.default_rng(seed)
    rows, cols = np.nonzero((random.random((side, side)) < share) | (np.arange(side) == 0))
    levels = random.integers(0, 2, len(rows)).astype(float)
    lines = trace(Cells((side, side), rows, cols, levels)).contours
    assert (lines.counts > 1).all()
    for (x, y), level in zip(lines.xy, lines.levels[lines.owners]):
        assert np.hypot(cols - x, rows - y)[levels == level].min() < 1.5
