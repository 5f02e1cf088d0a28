"""The grid, its limits, and the cells that get a value."""

import re

import maps
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inputs import box, polygon, read
from matplotlib.path import Path
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsGeometry, QgsProcessingException

from median_terrain.core.contours import prepare
from median_terrain.core.contours.cell_size import grid_around, grid_from
from median_terrain.core.geometry.areas import Area
from median_terrain.core.geometry.grid import Grid
from median_terrain.core.geometry.lines import Contours

CONE = maps.cone(centre=(500_000, 5_000_000))
DEGREES = [(level, xy / 1e4 + (10, 50)) for level, xy in maps.cone()]
Y, X = np.mgrid[299.5:0:-1, 0.5:300]
ROLLING = 500 + 0.5 * X + 0.3 * Y + 14 * np.sin(X / 17) * np.cos(Y / 23)
GRID = Grid(0, 300, 1, 300, 300)


def footprint(contours):
    return prepare(contours).footprint


def covered(heights, shown=True, interval=10):
    lines = maps.contours_of(np.where(shown, heights, np.nan), np.arange(0, 900, interval))
    return footprint(Contours.from_lines(lines)).inside(GRID)


def test_the_default_grid_is_round_and_snapped(run):
    got = read(run, maps.layer([(level, xy + 0.3) for level, xy in CONE]))
    assert got.grid == Grid(499_900, 5_000_100.5, 0.5, 401, 401)
    assert "Cell size 0.5 m, chosen" in got.log


@given(st.sampled_from([0.1, 0.3, 1 / 3600, 0.00125, 7.5]), st.integers(1, 20_000), st.floats(-7e6, 7e6))
def test_a_whole_number_of_cells_gives_that_many(cell, count, start):
    start = start if cell > 0.01 else start / 1e5
    end = float(f"{start + count * cell:.9f}")
    assert grid_from((start, start, end, end), cell).shape == (count, count)
    assert grid_from((start, start, end + cell / 4, end), cell).shape == (count, count + 1)


def test_the_grid_starts_at_the_extent_s_corner_and_all_of_it_counts(run):
    got = read(run, maps.layer(CONE), EXTENT="500000.25,500300,4999950,5000010.5", CELL_SIZE=2)
    assert got.grid == Grid(500_000.25, 5_000_010.5, 2, 31, 150)
    assert got.inside().all() and len(got.contours) == 5


def test_extent_and_mask_in_another_crs(run, qgis_new_project):
    from qgis.core import QgsProject

    crs = [QgsCoordinateReferenceSystem(name) for name in ("EPSG:32633", "EPSG:4326")]
    square = QgsGeometry.fromWkt(polygon(box(499_950, 4_999_960, 500_050, 5_000_040)))
    square.transform(QgsCoordinateTransform(*crs, QgsProject.instance()))
    assert (
        read(run, maps.layer(CONE), MASK=maps.polygons(square.asWkt(), crs="EPSG:4326"), CELL_SIZE=1).inside().sum()
        == 8000
    )
    b = square.boundingBox()
    extent = f"{b.xMinimum()},{b.xMaximum()},{b.yMinimum()},{b.yMaximum()} [EPSG:4326]"
    grid = read(run, maps.layer(CONE), EXTENT=extent, CELL_SIZE=1).grid
    assert (grid.west, grid.north, *grid.shape) == pytest.approx((499_950, 5_000_040, 80, 100), abs=1)
    QgsProject.instance().setCrs(crs[1])
    assert read(run, maps.layer(CONE), EXTENT="499950,500050,4999960,5000040", CELL_SIZE=1).grid.shape == (80, 100)
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem())


@pytest.mark.parametrize(
    "parameters, cause",
    [
        ({"EXTENT": "0,10,0,10"}, "extent misses the contours.*499900,500100,4999900,5000100"),
        ({"EXTENT": "0,10,95,99 [EPSG:4326]"}, "extent misses the contours"),
        ({"EXTENT": "500000,500000,4999900,5000100"}, "extent has no area"),
        ({"MASK": [polygon(box(0, 0, 9, 9))]}, "mask “mask” misses the contours"),
        ({"MASK": []}, "mask “mask” has no polygons"),
    ],
)
def test_an_extent_or_mask_that_cannot_be_used(run, parameters, cause):
    parameters = {name: maps.polygons(*value) if name == "MASK" else value for name, value in parameters.items()}
    with pytest.raises(QgsProcessingException, match=cause):
        read(run, maps.layer(CONE), **parameters)


@pytest.mark.parametrize(
    "lines, crs, cell, cause",
    [
        (CONE, "EPSG:32633", 0.0001, "too small.*limit is 20,000,000,000"),
        (CONE, "EPSG:32633", 1e-300, "too small"),
        (CONE, "EPSG:32633", 0.002, "too small.*far finer"),
        (DEGREES, "EPSG:4326", 10, "too large.*degrees"),
    ],
)
def test_a_cell_size_in_the_wrong_unit_gets_one_that_works(run, lines, crs, cell, cause):
    with pytest.raises(QgsProcessingException, match=cause) as error:
        read(run, maps.layer(lines, crs), CELL_SIZE=cell)
    better = float(re.search(r"Try ([\d.]+)", str(error.value))[1])
    assert 300 <= read(run, maps.layer(lines, crs), CELL_SIZE=better).grid.cols <= 1000


def test_large_grids_that_suit_the_contours_are_allowed(run):
    assert read(run, maps.layer(CONE), CELL_SIZE=0.02).grid.shape == (10_000, 10_000)
    country = maps.plane(1001, spacing=100, length=100_000)
    assert read(run, maps.layer(country), CELL_SIZE=1).grid.shape == (100_000, 100_000)


@pytest.mark.parametrize("vertex", [0, 7])
def test_a_stray_vertex_is_named_and_the_suggested_extent_works(run, vertex):
    lines = [(level, xy.copy()) for level, xy in CONE]
    lines[2][1][vertex] = 0, 0
    with pytest.raises(QgsProcessingException, match=r"Feature 3 has a stray vertex at \(0, 0\)") as error:
        read(run, maps.layer(lines), CELL_SIZE=1)
    got = read(run, maps.layer(lines), CELL_SIZE=1, EXTENT=re.search(r"extent to (\S+),", str(error.value))[1])
    assert got.grid.shape == (200, 200) and got.contours.xy.min() > 499_000


def test_a_far_island_is_no_stray(run):
    assert len(read(run, maps.layer([*maps.cone(), (100, maps.ring(5, (4000, 0), 12))])).contours) == 6


def test_an_l_shaped_survey():
    inside = covered(ROLLING, (X < 130) | (Y < 130))
    assert inside[(X < 128) | (Y < 128)].mean() > 0.995 and not inside[(X > 150) & (Y > 150)].any()


@pytest.mark.parametrize("heights", [ROLLING, 500 + X + 0 * Y])
def test_separate_patches_stay_separate(heights):
    inside = covered(heights, np.abs(X - 150) > 50)
    assert inside[np.abs(X - 150) > 55].mean() > 0.995 and not inside[np.abs(X - 150) < 30].any()


def test_the_sea_is_nodata():
    heights = 350 - X - Y + 14 * np.sin(X / 17) * np.cos(Y / 23)
    inside = covered(heights, heights > -5)
    assert inside[heights > 0].all() and not inside[heights < -12].any()


def test_a_plain_below_the_lowest_contour_is_land():
    heights = 350 - X - Y + 14 * np.sin(X / 17) * np.cos(Y / 23)
    assert covered(heights, heights > 5).all()


@pytest.mark.parametrize(
    "heights, shown",
    [
        (np.maximum(ROLLING, 605), True),
        (np.clip(ROLLING, 565, 675), True),
        (np.where(ROLLING < 600, ROLLING, np.maximum(ROLLING - 60, 600)) + 3, True),
        (ROLLING, np.hypot(X - 150, Y - 150) > 80),
    ],
    ids=["plain", "empty corners", "terrace", "blank patch"],
)
def test_a_sheet_stays_whole(heights, shown):
    assert covered(heights, shown).all()


def test_closed_rings_are_filled_and_the_ground_between_islands_is_not():
    lines = [(100 + k, maps.ring(60 - 3 * k, (x, 150))) for k in range(4) for x in (60, 240)]
    inside = footprint(Contours.from_lines(lines)).inside(GRID)
    off = np.hypot(np.abs(X - 150) - 90, Y - 150)
    assert inside[off < 61].all() and not inside[(off > 70) & (np.abs(Y - 150) < 60)].any()


corners = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), min_size=2, max_size=8)


@given(st.lists(corners.filter(lambda xy: len(set(xy)) > 1), min_size=1, max_size=12))
def test_every_vertex_is_covered_and_tiles_agree(lines):
    contours = Contours.from_lines([(10 * (k % 4), xy) for k, xy in enumerate(lines)])
    area, grid = footprint(contours), grid_around((-1, -1, 61, 61), 0.25)
    inside = area.inside(grid)
    cols, rows = np.round(grid.to_cells(contours.xy)).astype(int).T
    assert inside[rows, cols].all()
    assert (area.inside(grid.window(64, 32, 99, 77)) == inside[64:163, 32:109]).all()


@given(st.integers(0, 999))
def test_an_area_is_the_union_of_its_polygons(seed):
    triangles = np.random.default_rng(seed).uniform(-50, 350, (3, 3, 2))
    area = Area(Contours.from_lines([(0, xy) for xy in triangles]), np.zeros(3, bool))
    centres = np.column_stack([X.ravel(), Y.ravel()])
    expected = np.any([Path(xy).contains_points(centres) for xy in triangles], axis=0).reshape(X.shape)
    assert (area.inside(GRID) == expected).all()
    assert (area.inside(GRID.window(40, 200, 99, 50)) == expected[40:139, 200:250]).all()
