"""Depth contours as charts draw them: levels skipped, lines broken off, land and open water left blank."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from median_terrain.core import Contours, Grid, Values, interpolate
from median_terrain.core.contours import find_problems, prepare

GRID = Grid(0, 1000, 10, 100, 100)
X, Y = np.meshgrid(np.arange(5, 1000, 10), np.arange(995, 0, -10))


def chart(lines):
    return prepare(Contours.from_lines(lines), values=Values.DEPTHS)


def bay(broken=(), depths=(0, 2, 5, 10)):
    """A bay that opens to the north. The `broken` depths are not drawn along a stretch of its west shore."""
    x = np.linspace(0, 1000, 201)
    lines = []
    for k, depth in enumerate(depths):
        xy = np.column_stack([x, 200 + 25 * k + (x - 500) ** 2 / 250])
        xy = np.column_stack([xy[:, 0], np.minimum(xy[:, 1], 1000)])[
            np.convolve(xy[:, 1] < 1000, [1, 1, 1], "same") > 0
        ]
        lines += [(depth, part) for part in ([xy[xy[:, 0] < 230], xy[xy[:, 0] > 400]] if depth in broken else [xy])]
    return lines


WATER = Y > 340 + (X - 500) ** 2 / 200
LAND = Y < 100 + (X - 500) ** 2 / 350


@pytest.mark.parametrize("broken", [(), (10,), (5, 10), (2, 5, 10), (0, 2, 5, 10)])
def test_open_water_is_deep_and_land_is_blank_however_the_lines_break_off(broken):
    contour_map = chart(bay(broken))
    depths, covered = interpolate(contour_map, GRID), contour_map.footprint.inside(GRID)
    assert find_problems(contour_map.mended) == ()
    assert covered[WATER].all() and not covered[LAND & (Y > 220)].any()
    assert depths[WATER & (X > 450)].min() >= 10 and depths.min() >= 0


def test_deep_lines_run_on_along_the_quay_in_their_order():
    mended = chart(bay((5, 10))).mended
    assert sorted(mended.contours.levels) == [0, 2, 5, 10]
    x, y = mended.contours.xy[mended.bridged & (np.abs(mended.contours.xy[:, 0] - 315) < 10)].T
    assert y - (x - 500) ** 2 / 250 == pytest.approx(np.full(len(y), 225), abs=0.5) and len(y) > 3


def test_a_level_omitted_between_two_others_is_not_carried_on():
    assert not chart(bay((5,))).mended.bridged.any()


@settings(max_examples=5)
@given(st.floats(0, 2 * np.pi), st.lists(st.booleans(), min_size=6, max_size=6))
def test_a_quay_is_found_whichever_way_the_chart_and_its_lines_run(angle, backward):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    mended = chart([(z, xy[:: 1 - 2 * back] @ turn) for (z, xy), back in zip(bay((5, 10)), backward)]).mended
    assert len(mended.contours) == 4 and not [p for p in find_problems(mended) if p.kind == "crossing"]


def test_a_single_line_that_stops_is_still_reported():
    lines = [(depth, xy[xy[:, 0] < 500] if depth == 5 else xy) for depth, xy in bay()]
    assert [(problem.kind, problem.elev) for problem in find_problems(chart(lines).mended)] == [("gap", 5)]


def test_a_dredged_hole_may_skip_levels():
    hole = [(10, maps.ring(8, (500, 212))), (20, maps.ring(100, (500, 700)))]
    assert find_problems(chart(bay(depths=(0, 2, 5, 10)) + hole).mended) == ()


def test_a_depth_with_a_slipped_digit_is_still_found():
    problems = find_problems(chart([(z, maps.ring(400 - 50 * k)) for k, z in enumerate((0, 2, 4, 600, 8, 10))]).mended)
    assert [(problem.kind, problem.suggested) for problem in problems] == [("wrong_height", 6)]


def test_the_water_round_an_island_has_values_and_the_island_none():
    contour_map = chart([(z, maps.ring(250 + 25 * k, (500, 500))) for k, z in enumerate((0, 2, 5, 10))])
    covered, radius = contour_map.footprint.inside(GRID), np.hypot(X - 500, Y - 500)
    assert covered[(radius > 250) & (np.maximum(abs(X - 500), abs(Y - 500)) < 325)].all()
    assert not covered[radius < 220].any() and 0 <= interpolate(contour_map, GRID).min() < 1e-6


def test_drying_ground_keeps_its_values():
    contour_map = chart(bay(depths=(-2, -1, 0, 2, 5)))
    drying = np.abs(Y - 225 - (X - 500) ** 2 / 250) < 20
    covered = contour_map.footprint.inside(GRID)
    assert covered[drying & (Y < 990)].all() and not covered[LAND & (Y > 220)].any()


def test_a_survey_ends_where_its_lines_are_cut_off():
    lines = [(2 + k, np.linspace((50 * k, 0), (50 * k, 1000 if k < 10 else 500), 30)) for k in range(21)]
    covered = chart(lines).footprint.inside(GRID)
    assert covered[Y < 500].all() and not covered[(X > 600) & (Y > 600)].any()
