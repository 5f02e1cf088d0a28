"""The local spacing and the map's edge, on ground of mixed steepness and within odd outlines."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from median_terrain.core import Contours, Grid, interpolate
from median_terrain.core.contours import mesh, prepare, spacing_to_resolve
from median_terrain.core.intake import cropped

Y, X = np.mgrid[299.5:0:-1, 0.5:300]
GRID = Grid(0, 300, 1, 300, 300)


def plateau(turn=0.0, short=0):
    """Lines 150 apart, then a scarp of lines 5 apart. Every other line of the plateau ends `short` of the edge."""
    turned = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    places = [0, 150, 300, 450, *range(600, 800, 5)]
    lines = [np.linspace((x, 0), (x, 600 - short * (k in (1, 3))), 60) @ turned for k, x in enumerate(places)]
    return prepare(Contours.from_lines((400 - 5 * k, xy) for k, xy in enumerate(lines))), turned


def test_the_spacing_is_the_width_of_the_band_at_each_place():
    places = np.array([(10, 300), (225, 300), (520, 300), (702, 300)])
    assert plateau()[0].spacing.at(places) == pytest.approx([150, 150, 150, 5], rel=0.08)


def test_a_part_of_a_map_has_the_spacing_and_the_edge_of_the_whole():
    ground = np.where((X < 150) | (Y < 150), 500 + X / 2 + Y / 3 + 14 * np.sin(X / 17) * np.cos(Y / 23), np.nan)
    lines = Contours.from_lines(maps.contours_of(ground, np.arange(0, 900, 5)))
    whole, part = prepare(lines), prepare(cropped(lines, (70, 70, 240, 240)))
    window, places = GRID.window(90, 100, 110, 110), np.mgrid[100:145:5, 100:200:5].reshape(2, -1).T
    assert part.spacing.at(places) == pytest.approx(whole.spacing.at(places), rel=0.1)
    assert np.mean(part.footprint.inside(window) != whole.footprint.inside(window)) < 0.01
    assert whole.footprint.surveyed.beyond(np.array([(230.0, 250)])) == pytest.approx(80, abs=3)


@settings(max_examples=12)
@given(st.floats(0, 2 * np.pi), st.sampled_from([0, 25]))
def test_a_plateau_above_a_scarp_has_values_however_the_sheet_lies(turn, short):
    contour_map, turned = plateau(turn, short)
    between = np.mgrid[5:795:10, 10:570:20].reshape(2, -1).T @ turned
    assert not contour_map.footprint.past_margin(between).any() and not contour_map.mended.problems


def test_the_corners_round_a_turned_sheet_have_none():
    contour_map, turned = plateau(np.pi / 4)
    beyond_each_side = np.array([(-150, 300), (400, -150), (400, 750), (850, 300)]) @ turned
    assert contour_map.footprint.past_margin(beyond_each_side).all()


def test_a_large_map_keeps_the_detail_of_its_edge():
    def length(x):
        return 2000 - 40 * (1000 < x < 1030)

    lines = Contours.from_lines((x, np.linspace((x, 0), (x, length(x)), 300)) for x in range(0, 2001, 4))
    contour_map = prepare(lines)
    assert len(lines.xy) > 4 * mesh.THINNED_FROM
    inside = contour_map.footprint.inside(Grid(990, 2000, 1, 60, 50))
    assert not inside[:25, 20:32].any() and inside[45:].all() and inside[:, :9].all()


def test_a_gap_on_a_plain_is_bridged_whatever_lies_beside_the_plain():
    lines = [(100 + 10 * k, np.linspace((x, 0), (x, 1000), 101)) for k, x in enumerate(range(0, 700, 100))]
    lines += [(170 + 10 * k, np.linspace((x, 0), (x, 1000), 101)) for k, x in enumerate(range(700, 1300, 4))]
    lines[3:4] = [(130, lines[3][1][:45]), (130, lines[3][1][56:])]
    contour_map = prepare(Contours.from_lines(lines))
    assert [(one.kind, one.x, one.y) for one in contour_map.mended.problems] == [("gap", 300, 500)]
    heights = interpolate(contour_map, Grid(50, 1000, 10, 100, 50))
    assert np.abs(heights - 105.5 - np.arange(50)).max() < 2


def test_a_steep_front_does_not_set_the_cell_size():
    places = [*range(0, 9001, 900), *range(9001, 9081)]
    lines = [(k, np.linspace((x, 0), (x, 9000), 50)) for k, x in enumerate(places)]
    spacing = prepare(Contours.from_lines(lines)).spacing
    assert spacing.mean < 10 and spacing_to_resolve(spacing) == pytest.approx(900, rel=0.1)
