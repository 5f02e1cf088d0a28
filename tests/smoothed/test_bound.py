"""The uncertainty holds, and is small and large in the right places."""

import maps
import numpy as np
import pytest
from matplotlib import cbook
from scipy import ndimage

from median_terrain.core import Contours, Grid, Layers, Method, Values, interpolate, validation
from median_terrain.core.contours import prepare
from median_terrain.core.progress import silent
from median_terrain.core.pyramid import tiles
from median_terrain.core.surface import surface_array

GRID = Grid(0, 240, 1, 240, 240)
DEM = np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))["elevation"][60:300, 100:340] + 0.5
DEM /= 10 * np.hypot(*np.gradient(ndimage.gaussian_filter(DEM, 1))).mean()
LINES = maps.contours_of(DEM, np.arange(20))


def made(lines, grid=GRID, layers=None, values=Values.LAND):
    contour_map = prepare(Contours.from_lines(lines), values=values)
    return surface_array(contour_map, grid, Method.SMOOTHED, silent, layers, False, uncertainty=True)


def along(field, lines):
    places = GRID.to_cells(np.concatenate([xy for _, xy in lines]))
    return ndimage.map_coordinates(field, places.T[::-1], order=1, mode="nearest")


@pytest.fixture(scope="module")
def plain():
    return made(LINES)


def test_it_holds_about_nine_times_in_ten_on_unseen_ground(plain):
    assert np.mean(np.abs(plain[0] - DEM) <= plain[1]) == pytest.approx(0.9, abs=0.06)


def test_asking_for_it_changes_no_height(plain):
    np.testing.assert_array_equal(plain[0], interpolate(Contours.from_lines(LINES), GRID, drain=False))


def test_it_is_small_at_contours_and_large_on_the_summit_and_beyond_the_map(plain):
    assert along(plain[1], LINES).mean() < 0.5 * plain[1].mean()
    hill = made(maps.cone(3, 30, centre=(120, 120)))[1]
    assert hill[120, 120] > 1.5 * hill[120, 165]
    wide = made(LINES, GRID.window(0, 0, 240, 340))[1]
    assert wide[:, 270].min() > plain[1].max() and (wide[:, 330] > wide[:, 270]).mean() > 0.95


def test_it_is_small_at_a_spot_height(plain):
    row, col = np.unravel_index(plain[1][20:-20, 20:-20].argmax(), (200, 200)) + np.array(20)
    bound = made(LINES, layers=Layers.of(spots=[(col + 0.5, 239.5 - row, DEM[row, col])]))[1]
    assert bound[row, col] < 0.4 * plain[1][row, col]


def test_it_is_larger_where_a_line_was_bridged(plain):
    level, xy = max(LINES, key=lambda line: len(line[1]))
    middle = len(xy) // 2
    others = [line for line in LINES if line[1] is not xy]
    bound, gap = made([*others, (level, xy[: middle - 15]), (level, xy[middle + 15 :])])[1], xy[middle - 8 : middle + 8]
    assert along(bound, [(level, gap)]).mean() > 2 * along(plain[1], [(level, gap)]).mean()


@pytest.mark.parametrize(("factor", "values"), [(3.2808, Values.LAND), (-0.01, Values.DEPTHS)])
def test_it_is_positive_and_in_the_unit_of_the_values(plain, factor, values):
    bound = made([(factor * (level - 30), xy) for level, xy in LINES], values=values)[1]
    assert bound.min() > 0 and np.percentile(np.abs(bound / abs(factor) - plain[1]), 90) < 0.01


def test_tiles_agree(monkeypatch):
    grid = Grid(0, 240, 1 / 3, 720, 720)
    untiled = made(LINES, grid)[1]
    monkeypatch.setattr(tiles, "TILE", 256)
    assert np.abs(made(LINES, grid)[1] - untiled).max() < 0.02


def test_the_validation_tells_how_far_a_bound_that_is_too_small_falls_short(plain):
    contours = Contours.from_lines(LINES)
    contour_map = prepare(contours)
    truth = validation.Truth.of(contour_map, GRID, plain[0], np.ones(GRID.shape, bool))
    runs = validation.plan_folds(contour_map.levels)

    def validated(factor):
        def build(kept, progress):
            return surface_array(prepare(kept), GRID, Method.SMOOTHED, progress, None, False, True) * [
                [[1]],
                [[factor]],
            ]

        return validation.validate(contours, runs, build, truth)

    quarter = validated(0.25)
    assert quarter.covered < 0.6
    assert validated(0.25 * quarter.uncertainty_factor(0.9)).covered == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    "beyond", [np.minimum, lambda x, y: (np.abs(x) + np.abs(y) - 120) / 2**0.5], ids=["L", "turned"]
)
def test_it_holds_beyond_an_odd_outline(beyond):
    y, x = np.mgrid[119.5:-120:-1, -119.5:120]
    heights, bound = made(maps.contours_of(np.where(beyond(x, y) < 0, DEM, np.nan), np.arange(20)))
    assert np.mean((np.abs(heights - DEM) <= bound)[beyond(x, y) > 20]) > 0.75
