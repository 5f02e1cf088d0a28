"""The check passes a sound DEM, and finds each kind of fault that is put into one, with its size and its place."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core import Contours, Grid, Layers, Method, Values, interpolate
from median_terrain.core.checking import ResultCheck
from median_terrain.core.contours import prepare
from median_terrain.core.surface import with_layers

GRID = Grid(0, 200, 2, 100, 100)
X, Y = np.meshgrid(np.arange(1, 200, 2.0), np.arange(199, 0, -2.0))
PLANE = maps.plane(6, spacing=40, length=200)
SLOPE = 100 + X / 4


def verdict(heights, lines=PLANE, grid=GRID, side=1000, values=Values.LAND, **layers):
    contour_map = with_layers(prepare(Contours.from_lines(lines), values=values), Layers.of(**layers), grid.cell)
    check = ResultCheck(contour_map, grid)
    for row in range(0, grid.rows, side):
        for col in range(0, grid.cols, side):
            check.put(row, col, heights[row : row + side, col : col + side])
    return check.verdict()


def kinds(found):
    return {problem.kind for problem in found.problems}


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([0.7, 3, 8]), st.sampled_from([17, 1000]))
def test_any_ground_passes_against_its_own_contours(seed, blur, side):
    ground = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=GRID.shape), blur)
    ground = 100 + 3 * ground / ground.std() + 20 * (np.hypot(X - 90, Y - 70) < 30)
    assert verdict(ground, maps.contours_of(ground, np.arange(80, 140), cell=2), side=side).warnings == ()


@pytest.mark.parametrize("side", [13, 1000])
@pytest.mark.parametrize("by", [-9, 9])
def test_a_cell_out_of_its_band_is_found_with_its_size(side, by):
    heights = SLOPE.copy()
    heights[50, 30] += by
    (problem,) = verdict(heights, side=side).problems
    assert (problem.kind, problem.x, problem.y, problem.elev) == ("off_band", 61, 99, 120 if by > 0 else 110)
    assert f"by {4.25 if by > 0 else 3.75}." in problem.message


def test_a_trench_across_the_contours_is_found_though_it_is_one_cell_wide():
    heights = SLOPE.copy()
    heights[50, :80] = 100
    found = verdict(heights)
    assert kinds(found) == {"line_missed", "off_band"} and {problem.y for problem in found.problems} == {99}
    assert "by up to 30" in found.warnings[1]


def test_a_hollow_may_not_rise_above_its_ring_in_part():
    rings = [(level, maps.ring(radius, (100, 100))) for level, radius in ((100, 95), (110, 75), (110, 45))]
    sound = np.interp(np.hypot(X - 100, Y - 100), [0, 45, 60, 75, 95, 150], [103, 110, 114, 110, 100, 95])
    assert verdict(sound, rings).warnings == ()
    assert kinds(verdict(np.where(np.hypot(X - 100, Y - 100) < 4, 113, sound), rings)) == {"off_band"}


def test_nodata_counts_between_contours_and_not_beyond_them():
    found = verdict(np.where((X > 42) & (X < 78), np.nan, SLOPE))
    assert kinds(found) == {"no_value"} and "18.0% of its cells are NoData" in found.figures
    assert verdict(np.where(X > 130, np.nan, SLOPE), PLANE[:4]).warnings == ()


def test_the_band_is_not_judged_in_a_gap():
    lines = [*PLANE[:2], (120, [(80, 0), (80, 60)]), (120, [(80, 140), (80, 200)]), *PLANE[3:]]
    assert verdict(SLOPE + 4 * np.exp(-((X - 80) ** 2 + (Y - 100) ** 2) / 200), lines).warnings == ()


def test_depths_are_checked_as_the_user_has_them():
    assert verdict(SLOPE, values=Values.DEPTHS).warnings == ()
    (problem,) = verdict(np.where((X == 61) & (Y == 99), 125, SLOPE), values=Values.DEPTHS).problems
    assert problem.elev == 120


def test_the_figures_are_those_of_the_dem():
    found = verdict(SLOPE + 0.5, spots=[(60, 100, 115.4)])
    assert "RMS error of 0.5." in found.figures and "within 0.1 of the 1 spot" in found.figures and not found.warnings


@pytest.mark.parametrize(
    ("kind", "layers"),
    [
        ("spot_missed", {"spots": [(61, 99, 115.25)]}),
        ("stream_missed", {"streams": [[(190, 100), (10, 100)]]}),
        ("lake_missed", {"lakes": [[maps.ring(12, (60, 100))]]}),
        ("breakline_missed", {"breaklines": [[(60, 40, 115), (60, 160, 115)]]}),
    ],
)
@pytest.mark.parametrize("side", [50, 1000])
def test_each_layer_that_is_missed_is_found(kind, layers, side):
    sound = interpolate(Contours.from_lines(PLANE), GRID, layers=Layers.of(**layers))
    assert verdict(sound, side=side, **layers).warnings == ()
    found = verdict(sound + 3 * (np.hypot(X - 60, Y - 100) < 5), side=side, **layers)
    assert kinds(found) == {kind} and all(np.hypot(one.x - 60, one.y - 100) < 6 for one in found.problems)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("method", Method)
def test_a_sound_map_gives_no_warning_at_the_python_prompt(method):
    heights = interpolate(Contours.from_lines(PLANE), GRID, method)
    assert np.abs(heights - SLOPE).max() < 0.5


@pytest.mark.parametrize(
    ("lines", "more", "words"),
    [
        (
            [*PLANE[:2], (920, PLANE[2][1]), *PLANE[3:]],
            {},
            "left out: .*id 2.* has 920, and probably .* 120",
        ),
        ([*PLANE, (115, [(60, 100)])], {}, "without any length were left out: .*id 6"),
        (PLANE, {"layers": Layers.of(spots=[(60, 100, 900)])}, "Feature 0, at 60, 100"),
        (PLANE, {"layers": Layers.of(spots=[(9e5, 100, 115)])}, "spots lie far from the contours"),
        (PLANE, {"layers": Layers.of(streams=[(190, 100), (10, 100)])}, "streams have too few vertices"),
        (PLANE, {"layers": Layers.of(lakes=[maps.ring(9, (60, 60))]), "method": Method.PUBLISHED}, "lakes were left"),
    ],
)
def test_what_is_left_out_at_the_python_prompt_is_warned_of(lines, more, words):
    with pytest.warns(UserWarning, match=words):
        interpolate(Contours.from_lines(lines), GRID, **more)


def test_a_lake_may_be_a_bare_ring():
    heights = interpolate(Contours.from_lines(PLANE), GRID, layers=Layers.of(lakes=[maps.ring(12, (60, 100))]))
    assert np.ptp(heights[np.hypot(X - 60, Y - 100) < 11]) == 0
