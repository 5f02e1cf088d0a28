"""The band is a promise: beside a wall, in a hollow, and on cells of any shape."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core import Contours, Grid, Layers, interpolate

GRID = Grid(0, 160, 1, 160, 160)
Y, X = np.mgrid[159.5:0:-1, 0.5:160]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def beyond_band(heights, truth):
    return np.abs(heights - np.floor(truth) - 0.5) - 0.5


@settings(max_examples=6)
@given(st.floats(0, 2 * np.pi), st.sampled_from([-60, -15, 15, 60]), st.booleans())
def test_a_wall_leaves_the_plain_around_it_in_its_band_and_without_ripples(turn, height, drain):
    far = np.hypot(X - 85, Y - 70)
    truth = 100.3 + (X * np.cos(turn) + Y * np.sin(turn)) / 30 + height * (far < 14)
    heights = interpolate(Contours.from_lines(maps.contours_of(truth, np.arange(0, 200))), GRID, drain=drain)
    assert beyond_band(heights, truth)[8:-8, 8:-8].max() < 0.05
    assert np.abs(ndimage.laplace(heights))[(far > 22) & (far < 60)].max() < 0.05


def test_the_foot_of_a_scarp_has_no_moat():
    truth = 100.3 + X / 33 + Y / 90 + 1.5 * np.clip(X - 100 + 4 * np.sin(Y / 14), 0, 30)
    heights = interpolate(Contours.from_lines(maps.contours_of(truth, np.arange(0, 200))), GRID, drain=False)
    assert beyond_band(heights, truth)[8:-8, 8:-8].max() < 0.05 and np.abs(heights - truth)[8:-8, 8:88].max() < 0.25


def test_a_hollow_does_not_reach_the_level_that_is_not_drawn_in_it():
    rings = [(level, maps.ring(radius, (80, 80))) for level, radius in ((100, 80), (110, 64), (120, 48), (120, 24))]
    assert 110 < interpolate(Contours.from_lines(rings), GRID)[80, 80] < 120


@pytest.mark.parametrize(("down", "across"), [(1, 11), (7, 1)])
def test_cells_far_from_square_are_as_accurate_and_meet_a_spot(down, across):
    truth = maps.hills(80)
    contours = Contours.from_lines(maps.contours_of(truth, np.arange(0, 300, 10)))
    square = interpolate(contours, Grid(0, 80, 1, 80, 80), drain=False)
    grid = Grid(0, 80, 1 / down, 80 * down, 80 * across, down / across, down / across)
    oblong = interpolate(contours, grid, drain=False)[down // 2 :: down, across // 2 :: across]
    assert (oblong - truth).std() < 1.15 * (square - truth).std()

    spot = np.array([(70.3, 20.8, square[59, 70] + 1)])
    with_spot = interpolate(contours, grid, layers=Layers.of(spots=spot))
    at_spot = ndimage.map_coordinates(with_spot, grid.to_cells(spot[:, :2]).T[::-1], order=1)
    assert at_spot == pytest.approx(spot[:, 2], abs=0.01)
