"""The other layers on a map of depths, and spot heights beyond the last contour."""

import maps
import numpy as np
import pytest
from scipy import ndimage

from median_terrain.core import Contours, Grid, Layers, Values, interpolate
from median_terrain.core.contours import prepare
from median_terrain.core.surface import with_layers

GRID = Grid(-110, 110, 2, 110, 110)
#: A lake 10 deep at radius 70, and a hill 110 high there.
LAKE = [(depth, maps.ring(100 - 10 * k)) for k, depth in enumerate((0, 2, 5, 10))]
HILL = [(80 + 10 * k, maps.ring(100 - 10 * k)) for k in range(4)]


def made(lines, values, **layers):
    constrained = with_layers(prepare(Contours.from_lines(lines), values=values), Layers.of(**layers), GRID.cell)
    surface = interpolate(constrained, GRID, drain=False)
    return constrained, lambda *xy: ndimage.map_coordinates(
        surface, GRID.to_cells(np.array(xy, float)).T[::-1], order=1
    )


@pytest.mark.parametrize("spots", [[(0, 0, 180)], [(0, 0, 80), (30, 0, 55), (0, -50, 40)]])
def test_soundings_are_accepted_however_deep_and_stay_positive(spots):
    constrained, at = made(LAKE, Values.DEPTHS, spots=spots)
    assert constrained.conflicts == () and len(constrained.corroborated_features) == len(spots)
    assert at(*(spot[:2] for spot in spots)) == pytest.approx([spot[2] for spot in spots], abs=0.1)
    assert (np.diff(at(*((-x, 0) for x in range(6, 100, 4)))) < 0).all()


def test_a_sounding_that_contradicts_its_band_is_told_in_depths():
    constrained, at = made(LAKE, Values.DEPTHS, spots=[(85, 0, 30)])
    assert "height 30 is left out: the contours put this place between 2 and 5" in constrained.conflicts[0].message
    assert 2 < at((85, 0))[0] < 5


def test_several_spots_above_the_top_contour_corroborate_each_other():
    constrained, at = made(HILL, Values.LAND, spots=[(0, 0, 160), (30, 0, 145)])
    assert constrained.conflicts == () and constrained.corroborated_features.tolist() == [0, 1]
    assert at((0, 0), (30, 0)) == pytest.approx([160, 145], abs=0.1)


@pytest.mark.parametrize("spots", [[(0, 0, 160)], [(0, 0, 1150), (30, 0, 115)]])
def test_an_uncorroborated_spot_above_the_top_contour_is_a_conflict(spots):
    constrained, at = made(HILL, Values.LAND, spots=spots)
    assert [(problem.kind, problem.feature) for problem in constrained.conflicts] == [("spot_conflict", 0)]
    assert at((0, 0))[0] < 120


def test_depths_with_every_layer_give_the_negated_surface_of_the_heights():
    ground = lambda sign: [(sign * (20 + 5 * k), [(-100, y), (100, y)]) for k, y in enumerate(range(-100, 101, 40))]  # noqa: E731
    water = {"streams": [[(-50, 100), (-40, 0), (-50, -100)]], "lakes": [[maps.ring(12, (40, 0))]]}
    places = [(x, y) for x in range(-90, 91, 10) for y in range(-90, 91, 10)]
    deep, depth = made(
        ground(1), Values.DEPTHS, spots=[(0, 40, 39)], breaklines=[[(70, -55, 26), (70, -25, 29)]], **water
    )
    _, height = made(
        ground(-1), Values.LAND, spots=[(0, 40, -39)], breaklines=[[(70, -55, -26), (70, -25, -29)]], **water
    )
    assert deep.conflicts == () and depth(*places) == pytest.approx(-height(*places), abs=0.01)
    # The stream runs toward deeper water, in a valley, and the lake is level.
    stream = depth(*((-40 - y / 10, y) for y in range(5, 96, 5)))
    assert (np.diff(stream) > 0).all() and np.ptp(depth((35, -5), (45, 5), (40, 8))) < 1e-4
    assert depth((-44, 40))[0] > depth((-90, 40))[0]
