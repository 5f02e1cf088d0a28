"""What holds for the surface by either method, and what the default one adds."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core import Contours, Grid, InputError, Method, Values, interpolate
from median_terrain.core.contours.contour_map import prepare
from median_terrain.core.median import ter_ranks

SIZE = 160
GRID = Grid(0, SIZE, 1, SIZE, SIZE)
INTERVAL = 10
both_methods = pytest.mark.parametrize("method", Method)


def rough_ground():
    noise = np.random.default_rng(3).normal(size=(SIZE, SIZE))
    return maps.hills(SIZE) + 25 * ndimage.gaussian_filter(noise, 3) + 3 * ndimage.gaussian_filter(noise, 1)


GROUND = rough_ground()
LINES = maps.contours_of(GROUND, np.arange(0, 300, INTERVAL))


def surface(lines, grid=GRID, method=Method.SMOOTHED, values=Values.LAND):
    return interpolate(Contours.from_lines(lines), grid, method, values=values, drain=False).astype(float)


def slope(heights):
    return np.hypot(*np.gradient(heights))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def at(heights, xy, grid=GRID):
    return ndimage.map_coordinates(heights, grid.to_cells(np.asarray(xy, float)).T[::-1], order=1, mode="nearest")


def radii(grid):
    return np.hypot(*grid.to_map(np.indices(grid.shape)[::-1].reshape(2, -1).T).T).reshape(grid.shape)


@pytest.fixture(scope="module")
def plain():
    return {method: surface(LINES, method=method) for method in Method}


def test_every_cell_lies_in_its_true_ter():
    contour_map = prepare(Contours.from_lines(LINES))
    np.testing.assert_array_equal(
        ter_ranks(contour_map, GRID), np.searchsorted(contour_map.levels.values, GROUND, "right") - 1
    )


def test_craters_and_islands_are_told_from_the_lines_alone():
    rings = [(100, 70), (110, 60), (120, 50), (120, 40), (110, 30), (110, 20), (120, 10)]
    lines = [(level, maps.ring(radius)[:: (-1) ** k]) for k, (level, radius) in enumerate(rings)]
    ranks = ter_ranks(prepare(Contours.from_lines(lines)), Grid(-80, 80, 1, 160, 160))
    assert ranks[80, 85::10].tolist() == [2, 1, 0, 1, 2, 1, 0, -1]


def test_several_levels_inside_one_cell_keep_their_order():
    lines = [(level, [(x, 0), (x, 40)]) for level, x in ((0, 5), (10, 20.1), (20, 20.2), (30, 20.3), (40, 35))]
    ranks = ter_ranks(prepare(Contours.from_lines(lines)), Grid(0, 40, 1, 40, 40))
    assert ranks[20, [2, 19, 20, 38]].tolist() == [-1, 0, 3, 4]


@both_methods
def test_the_surface_meets_the_contours_and_stays_in_its_bands(plain, method):
    misses = np.concatenate([at(plain[method], xy) - level for level, xy in LINES])
    # The published rule makes a spike of every small ring, which sampling between cells then sees.
    assert np.percentile(np.abs(misses), 95 if method == Method.SMOOTHED else 75) < 0.03 * INTERVAL
    place = plain[method] / INTERVAL - np.floor(GROUND / INTERVAL)
    assert np.mean(np.abs(place - 0.5) > 0.501) < 0.001


def test_the_default_is_clearly_nearer_the_truth_than_the_published_method(plain):
    smoothed, published = (plain[method] - GROUND for method in Method)
    assert rms(smoothed) < 0.15 * INTERVAL
    assert rms(smoothed) < 0.7 * rms(published)
    assert rms(slope(smoothed)) < 0.85 * rms(slope(published))


def test_no_step_in_slope_betrays_the_contours():
    ground = maps.hills(SIZE)
    lines = maps.contours_of(ground, np.arange(0, 300, INTERVAL))
    beside = ndimage.maximum_filter(ground // INTERVAL, 3) > ndimage.minimum_filter(ground // INTERVAL, 3)
    smoothed, published = (np.abs(ndimage.laplace(surface(lines, method=m) - ground))[2:-2, 2:-2] for m in Method)
    beside = beside[2:-2, 2:-2]
    assert np.median(smoothed[beside]) < 0.25 * np.median(published[beside])


@pytest.mark.parametrize(("spacing", "angle"), [(7, 0), (16, 0.5), (33, 2.1), (34, 0), (45, np.pi / 2)])
def test_a_plane_keeps_its_slope_out_to_the_corners(spacing, angle):
    y, x = np.mgrid[:SIZE, :SIZE]
    ground = (x * np.cos(angle) + y * np.sin(angle) + 2.3) / spacing
    heights = surface(maps.contours_of(ground, np.arange(-40, 40)))
    assert np.percentile(np.abs(slope(heights) * spacing - 1), 99) < 0.03


@pytest.mark.parametrize(("rings", "spacing"), [(12, 8), (4, 24)])
def test_a_cones_flank_keeps_its_slope(rings, spacing):
    grid = Grid(-100, 100, 1, 200, 200)
    flank = (radii(grid) > spacing) & (radii(grid) < rings * spacing)
    steepness = slope(surface(maps.cone(rings, spacing), grid)) * spacing / INTERVAL
    assert np.percentile(np.abs(steepness[flank] - 1), 99) < 0.03


def test_a_round_hill_gets_a_round_top_of_the_right_height():
    grid = Grid(-100, 100, 1, 200, 200)
    lines = [(level, maps.ring(np.sqrt((156 - level) * 150))) for level in range(100, 160, 10)]
    heights = surface(lines, grid)
    assert heights.max() == pytest.approx(156, abs=1.5)
    assert slope(heights)[radii(grid) < 4].max() < 0.25 * slope(heights)[np.abs(radii(grid) - 30) < 1].mean()


@both_methods
@pytest.mark.parametrize(("scale", "shift"), [(1, 1000), (0.001, -5), (3.2808, 0)])
def test_the_size_and_unit_of_the_heights_do_not_matter(plain, method, scale, shift):
    heights = surface([(level * scale + shift, xy) for level, xy in LINES], method=method)
    assert np.percentile(np.abs((heights - shift) / scale - plain[method]), 99.9) < 0.005 * INTERVAL


@both_methods
def test_negated_isotherms_give_the_negated_surface(method):
    warm, cold = (surface([(sign * level, xy) for level, xy in LINES], GRID, method, Values.OTHER) for sign in (1, -1))
    assert np.percentile(np.abs(warm + cold), 99.9) < 0.005 * INTERVAL


def test_land_is_not_its_own_mirror_image_but_depths_are_land_upside_down(plain):
    negated = [(-level, xy) for level, xy in LINES]
    land, depths = (surface(negated, values=values) + plain[Method.SMOOTHED] for values in (Values.LAND, Values.DEPTHS))
    assert rms(land) > 0.015 * INTERVAL
    # On a chart, lines that end near each other at the edge are joined.
    assert np.median(np.abs(depths)) < 0.001 * INTERVAL


@both_methods
def test_the_unit_and_origin_of_the_map_do_not_matter(plain, method):
    lines = [(level, xy * 0.3048 + (5e5, 6e6)) for level, xy in LINES]
    heights = surface(lines, Grid(5e5, 6e6 + SIZE * 0.3048, 0.3048, SIZE, SIZE), method)
    assert np.percentile(np.abs(heights - plain[method]), 99.9) < 0.005 * INTERVAL


@both_methods
def test_the_order_and_direction_of_the_lines_do_not_matter(plain, method):
    heights = surface([(level, xy[:: (-1) ** k]) for k, (level, xy) in enumerate(LINES[::-1])], method=method)
    assert np.percentile(np.abs(heights - plain[method]), 99) < 0.005 * INTERVAL


def test_the_surface_turns_when_the_map_turns(plain):
    lines = [(level, np.column_stack([SIZE - xy[:, 1], xy[:, 0]])) for level, xy in LINES]
    assert rms(np.rot90(surface(lines), -1) - plain[Method.SMOOTHED]) < 0.025 * INTERVAL


@pytest.mark.parametrize("finer", [3, 5])
def test_the_cell_size_does_not_matter(plain, finer):
    heights = surface(LINES, Grid(0, SIZE, 1 / finer, SIZE * finer, SIZE * finer))
    assert rms(heights[finer // 2 :: finer, finer // 2 :: finer] - plain[Method.SMOOTHED]) < 0.045 * INTERVAL


@both_methods
def test_how_much_of_the_map_the_extent_shows_does_not_matter(plain, method):
    part = surface(LINES, GRID.window(37, 51, 40, 63), method)
    assert np.abs(part - plain[method][37:77, 51:114]).max() < 0.01 * INTERVAL
    more = surface(LINES, GRID.window(-90, -75, 330, 300), method)
    assert np.abs(more[90 : 90 + SIZE, 75 : 75 + SIZE] - plain[method]).max() < 0.01 * INTERVAL


def test_ground_off_the_map_levels_out_without_steps():
    heights = surface(LINES, GRID.window(-120, -120, SIZE + 240, SIZE + 240))
    off_map = np.pad(np.zeros((SIZE + 40, SIZE + 40), bool), 100, constant_values=True)
    assert np.abs(ndimage.laplace(heights))[2:-2, 2:-2][off_map[2:-2, 2:-2]].max() < 0.05 * INTERVAL


@both_methods
def test_a_round_hill_in_degrees_stays_round_on_the_ground(method):
    lines = [(level, xy / (0.5, 1)) for level, xy in maps.cone(4, 20)]
    heights = surface(lines, Grid(-170, 85, 1, 170, 340, stretch=0.5), method)
    assert heights[85, 170 + 100] == pytest.approx(115, abs=0.3)
    assert heights[85 + 50, 170] == pytest.approx(115, abs=0.3)
    assert heights[85 + 35, 170 + 70] == pytest.approx(115, abs=0.3)


@pytest.mark.parametrize("stretch", [0.75, 0.5, 1 / 3])
def test_a_map_in_degrees_is_as_accurate_as_one_in_metres(plain, stretch):
    grid = Grid(0, SIZE, 1, SIZE, round(SIZE / stretch), stretch)
    heights = surface([(level, xy / (stretch, 1)) for level, xy in LINES], grid)
    centres = GRID.to_map(np.indices(GRID.shape)[::-1].reshape(2, -1).T) / (stretch, 1)
    assert rms(at(heights, centres, grid) - GROUND.ravel()) < 1.07 * rms(plain[Method.SMOOTHED] - GROUND)


def test_a_blank_patch_does_its_harm_in_place_and_leaves_no_step(plain):
    lines = []
    for level, xy in LINES:
        keep = np.hypot(*(xy - (70, 95)).T) > 16
        runs = np.split(np.arange(len(xy)), np.flatnonzero(np.diff(keep)) + 1)
        lines += [(level, xy[run]) for run in runs if keep[run[0]]]
    heights = surface(lines)
    distance = radii(Grid(-70, SIZE - 95, 1, SIZE, SIZE))
    assert np.abs(heights - plain[Method.SMOOTHED])[distance > 50].max() < 0.05 * INTERVAL
    bends = [np.abs(ndimage.laplace(z))[distance < 14].max() for z in (heights, plain[Method.SMOOTHED])]
    assert bends[0] < bends[1]


def test_a_supplementary_level_does_not_cap_a_summit_that_it_never_circles():
    lines = [*maps.cone(4, 20), (135, maps.ring(10, (200, 0))[:60]), (130, maps.ring(30, (200, 0)))]
    lines += [(140, maps.ring(4, (200, 0)))]
    assert surface(lines, Grid(-90, 90, 1, 180, 180)).max() > 137


def test_one_level_is_refused_with_the_cause():
    with pytest.raises(InputError, match="same height, 100"):
        surface([(100, maps.ring(30, (80, 80)))])


coordinate = st.one_of(st.integers(0, 24).map(float), st.floats(-5, 30, width=32))
level, point = st.sampled_from([-20.0, 0, 10, 20, 25, 1e4]), st.tuples(coordinate, coordinate)
line = st.tuples(level, st.lists(point, max_size=7))
#: Chance alone seldom gives two levels with some length, without which a map is refused.
two_levels = st.lists(
    st.tuples(level, st.lists(point, min_size=2, max_size=7, unique=True)),
    min_size=2,
    max_size=2,
    unique_by=lambda line: line[0],
)
any_lines = st.builds(list.__add__, two_levels, st.lists(line, max_size=5)) | st.lists(line, max_size=7)


@both_methods
@settings(max_examples=80)
@given(any_lines, st.booleans(), st.sampled_from([(0.7, 1), (3, 1), (40, 1), (1, 0.3)]))
def test_any_lines_give_a_bounded_surface_or_an_input_error(floor, method, lines, closed, cell):
    lines = [(level, xy + xy[:1] if closed else xy) for level, xy in lines]
    try:
        heights = surface(lines, Grid(0, 24, cell[0], 20, 30, cell[1]), method)
    except InputError:
        return
    floor(20)
    levels = [level for level, _ in lines]
    reach = np.ptp(levels) * 1.0001
    assert np.all((heights >= min(levels) - reach) & (heights <= max(levels) + reach))
