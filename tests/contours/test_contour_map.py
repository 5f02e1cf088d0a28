"""What the one model of the map knows, and the surfaces that depend on its knowing it."""

from unittest.mock import Mock

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import cbook
from scipy import ndimage
from scipy.spatial import cKDTree

from median_terrain.core import Contours, Grid, Layers, Method, Values, interpolate
from median_terrain.core.contours import mend, prepare, topology
from median_terrain.core.surface import with_layers

CENTRED = Grid(-100.5, 100.5, 1, 201, 201)


def mapped(lines, **options):
    return prepare(Contours.from_lines(lines), **options)


def blamed(lines, values=Values.LAND):
    problems = mend(Contours.from_lines(lines), values=values).problems
    return [(p.kind, p.feature, p.suggested) for p in problems]


def rings(*levels):
    return [(level, maps.ring(100 - 90 * k / len(levels))) for k, level in enumerate(levels)]


def upright(levels, places):
    return [(level, [(x, -100), (x, 100)]) for level, x in zip(levels, places)]


def steps_in_the_open(heights, lines, grid, cells):
    """The greatest step between two neighbours that both lie more than `cells` from every line."""
    drawn = np.concatenate([np.linspace(xy[:-1], xy[1:], 8).reshape(-1, 2) for _, xy in lines])
    far = cKDTree(grid.to_cells(drawn)).query(np.moveaxis(np.indices(grid.shape)[::-1], 0, -1))[0] > cells
    return max(
        np.abs(np.diff(z))[open_[:, 1:] & open_[:, :-1]].max() for z, open_ in ((heights, far), (heights.T, far.T))
    )


def test_spacing_is_that_of_the_lines_and_not_of_the_blank_between_patches():
    fine, coarse = maps.plane(20, 5, length=400), maps.plane(20, 15, length=400)
    assert mapped(fine).spacing.mean == pytest.approx(5, rel=0.1)
    both = mapped(fine + [(level, xy + 5000) for level, xy in coarse])
    assert 5 < both.spacing.mean < 15
    assert both.spacing.at(np.array([(52, 200), (5140, 5200)])) == pytest.approx([5, 15], rel=0.1)


def test_a_side_is_sure_where_its_neighbours_agree():
    assert np.abs(mapped(maps.cone()).sides.leftward) == pytest.approx(1)
    peak = mapped(upright([10, 20, 10], [0, 20, 40]))
    assert abs(peak.sides.leftward[peak.contours.levels == 20]) < 0.1


def counted(monkeypatch):
    """The functions that work out levels and high sides, wrapped so that they count their calls."""
    counters = {name: Mock(wraps=getattr(topology, name)) for name in ("levels_of", "leftward")}
    for name, counter in counters.items():
        monkeypatch.setattr(topology, name, counter)
    return counters.values()


@pytest.mark.parametrize("values", list(Values))
def test_a_sound_map_has_its_levels_and_high_sides_worked_out_once(monkeypatch, values):
    counters = counted(monkeypatch)
    in_halves = [(level, half) for level, xy in maps.cone() for half in (xy[:91], xy[90:])]
    contour_map = mapped(in_halves, values=values)
    assert [counter.call_count for counter in counters] == [1, 1]
    assert contour_map.levels is contour_map.mended.topology.levels
    assert contour_map.sides.leftward is contour_map.mended.topology.leftward


@pytest.mark.parametrize(
    ("flawed", "levels"),
    [((130, maps.ring(80)[5:]), range(100, 170, 10)), ((930, maps.ring(80)), [100, 110, 120, 140, 150, 160])],
    ids=["bridged", "left out"],
)
def test_levels_and_high_sides_are_worked_out_again_if_the_lines_have_changed(monkeypatch, flawed, levels):
    counters = counted(monkeypatch)
    contour_map = mapped([flawed if level == 130 else (level, xy) for level, xy in maps.cone(7)])
    assert [counter.call_count for counter in counters] == [2, 2]
    assert contour_map.levels.values.tolist() == list(levels) and len(contour_map.sides.leftward) == len(levels)


def test_supplementary_levels_are_told_from_main_ones():
    halves = [(105.0 + 10 * k, [(20 * k + 10, 0), (20 * k + 10, 200)]) for k in range(1, 5)]
    levels = mapped(maps.plane(8, length=400) + halves).levels
    assert levels.values[levels.supplementary].tolist() == [115, 125, 135, 145]
    assert not levels.even and mapped(maps.plane()).levels.even


@pytest.mark.parametrize("seed", range(4))
def test_real_ground_with_lines_missing_and_rings_collapsed_has_no_cliff_without_a_line(seed):
    dem = np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))["elevation"][:300, :300] + 0.5
    interval = 12 * np.hypot(*np.gradient(ndimage.gaussian_filter(dem, 1))).mean()
    random, grid = np.random.default_rng(seed), Grid(0, 300, 1, 300, 300)
    lines = [line for line in maps.contours_of(dem / interval, np.arange(20)) if random.random() > 0.2]
    lines = [(z, xy[[0, len(xy) // 2, 0]] if len(xy) < 16 and (xy[0] == xy[-1]).all() else xy) for z, xy in lines]
    assert steps_in_the_open(interpolate(Contours.from_lines(lines), grid), lines, grid, 3) < 0.4


@pytest.mark.parametrize(("seed", "base"), [(3, 0), (4, 0), (5, 0), (3, 180), (7, 180)])
def test_small_rings_far_apart_have_no_cliff_between_them(seed, base):
    random, grid = np.random.default_rng(seed), Grid(0, 5000, 10, 500, 500)
    places = random.uniform(0, 5000, (12, 2))
    rings = [(round(x / 60 + random.uniform(0, 40)), maps.ring(random.uniform(20, 80), (x, y))) for x, y in places]
    lines = [(base + level, xy) for level, xy in rings]
    assert steps_in_the_open(interpolate(Contours.from_lines(lines), grid), lines, grid, 10) < 2


def test_a_collapsed_ring_is_a_small_knoll():
    lines = [*upright([100, 110, 120, 130], [-90, -30, 30, 90]), (110, np.array([(-41.3, 0), (-39.3, 0), (-41.3, 0)]))]
    heights = interpolate(Contours.from_lines(lines), CENTRED)
    assert heights[100, 60] == pytest.approx(110, abs=0.2) and heights[20, 60] == pytest.approx(108.3, abs=0.3)
    assert np.abs(np.diff(heights, axis=0)).max() < 0.4


@settings(max_examples=6)
@given(st.integers(0, 999))
def test_a_sample_of_a_larger_layer_gives_a_continuous_surface(seed):
    random, grid = np.random.default_rng(seed), Grid(0, 200, 1, 200, 200)
    places = np.indices((3, 3)).reshape(2, -1).T * 60 + random.uniform(25, 55, (9, 2))
    lines = [(round(random.uniform(0, 40)), maps.ring(random.uniform(2, 6), xy, 24)) for xy in places]
    assert steps_in_the_open(interpolate(Contours.from_lines(lines), grid), lines, grid, 6) < 2.5


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("levels", [(1, 10, 100, 1000), (0.001, 0.1, 10, 1000, 1e5), (0, 1, 2, 5, 10, 20, 50, 100)])
def test_a_geometric_series_is_followed_and_not_carried_through_zero(levels, sign):
    contour_map = mapped(rings(*(sign * np.array(levels))), values=Values.OTHER)
    assert not contour_map.mended.problems and contour_map.levels.logarithmic
    heights = sign * interpolate(contour_map, CENTRED)
    midway = heights[100, round(200 - 90 * (len(levels) - 1.5) / len(levels))]
    assert midway == pytest.approx(np.sqrt(levels[-1] * levels[-2]), rel=0.15)
    assert heights.min() >= 0 and (sign * interpolate(contour_map, CENTRED, Method.PUBLISHED)).min() >= 0


def test_a_plane_stays_one_whatever_levels_are_drawn_on_it():
    levels = [2, 5, 10, 20, 50, 100]
    heights = interpolate(Contours.from_lines(upright(levels, levels)), CENTRED)
    np.testing.assert_allclose(heights[100, 103:200], np.arange(3, 100), atol=1)


def test_a_mistyped_decade_is_found():
    assert blamed(rings(1, 10, 100, 100_000, 10_000, 100_000, 1e6)) == [("wrong_height", 3, 1000)]


@pytest.mark.parametrize("error", [10, -10, 20, -20])
@pytest.mark.parametrize("index", [2, 3, 4])
@pytest.mark.parametrize("lines", [maps.cone(7), maps.plane(7)], ids=["cone", "plane"])
def test_a_height_one_or_two_intervals_out_is_found(lines, index, error):
    slipped = [(level + error * (k == index), xy) for k, (level, xy) in enumerate(lines)]
    assert blamed(slipped) == [("wrong_height", index, lines[index][0])]


@pytest.mark.parametrize(
    "levels", [(100, 110, 120, 140, 150, 160), (100, 110, 120, 120, 110, 100), (100, 110, 130, 130, 120, 110)]
)
def test_a_missing_line_or_a_crater_is_no_slip(levels):
    assert blamed(rings(*levels)) == []


@pytest.mark.parametrize(("base", "step", "dtype"), [(979_800, 0.1, np.float64), (8000, 1, np.float32)])
def test_the_result_has_the_precision_that_its_values_need(base, step, dtype):
    heights = interpolate(Contours.from_lines(upright(base + step * np.arange(5), range(-100, 101, 50))), CENTRED)
    assert heights.dtype == dtype
    np.testing.assert_allclose(heights[100] - base, np.arange(201) * step / 50, atol=step / 200)


def test_where_lakes_overlap_the_lower_one_holds_the_water_and_the_other_is_reported():
    def box(west, south, east, north):
        return [[(west, south), (east, south), (east, north), (west, north)]]

    lakes = [box(-55, 20, -15, 60), box(-18, 30, 55, 50), box(-15, -80, 15, -50)]
    lines = upright(range(100, 160, 10), range(-100, 101, 40))
    constrained = with_layers(mapped(lines), Layers.of(lakes=lakes), 1)
    lower, shared, upper = interpolate(constrained, CENTRED)[60, [60, 83, 140]]
    assert shared == lower < upper - 5
    assert [p.feature for p in constrained.conflicts if "overlaps feature 0" in p.message] == [1]
