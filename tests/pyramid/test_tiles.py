"""Tiling cannot be seen, and the pieces that it rests on."""

import threading

import maps
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core import Contours, Grid, Method, interpolate
from median_terrain.core.columns import argmin_by_group
from median_terrain.core.contours.contour_map import prepare
from median_terrain.core.median import ter_ranks
from median_terrain.core.pyramid import distances
from median_terrain.core.pyramid import tiles as pyramid
from median_terrain.core.pyramid.cell_contours import CellContours
from median_terrain.core.pyramid.window import Window
from median_terrain.core.smoothed import solver

SIDE = 900
GRID = Grid(0, SIDE, 1, SIDE, SIDE)


def rough():
    ground = maps.hills(300) + 60 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(300, 300)), 3)
    return maps.contours_of(ground, np.arange(0, 300, 10), cell=3)


def sparse():
    """A band, a summit and a margin far larger than a tile, and a knoll smaller than a coarse cell."""
    rings = ((0, 440, (450, 450)), (10, 230, (380, 400)), (10, 1.2, (720, 640)))
    return [(level, maps.ring(radius, centre)) for level, radius, centre in rings]


def gapped():
    return [(level, xy[: len(xy) * 2 // 3] if k % 5 == 0 else xy) for k, (level, xy) in enumerate(rough())]


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("lines", [rough, sparse, gapped])
def test_a_tiled_surface_equals_the_untiled_one(monkeypatch, lines, method):
    contour_map = prepare(Contours.from_lines(lines()))
    whole, ranks = interpolate(contour_map, GRID, method), ter_ranks(contour_map, GRID)
    monkeypatch.setattr(pyramid, "TILE", 192)
    assert np.abs(interpolate(contour_map, GRID, method) - whole).max() < 0.01 * 10
    np.testing.assert_array_equal(ter_ranks(contour_map, GRID), ranks)


@pytest.mark.parametrize("method", Method)
def test_progress_rises_to_the_end_and_a_cancel_leaves_no_thread(monkeypatch, method):
    monkeypatch.setattr(pyramid, "TILE", 64)
    contours, grid, shares = Contours.from_lines(maps.cone()), Grid(-100, 100, 1, 200, 200), []
    interpolate(contours, grid, method, shares.append)
    assert shares[-1] == 1
    assert np.diff(shares).min() + 1e-9 >= 0
    assert np.diff(shares).max() < 0.3

    def cancel(share):
        if share > 0.4:
            raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        interpolate(contours, grid, method, cancel)
    assert threading.active_count() == before


@given(
    st.integers(0, 1000), st.integers(1, 70), st.integers(1, 70), st.sampled_from([3, 10, distances.TRANSFORM_REACH])
)
def test_the_quick_transform_equals_scipys_within_its_reach(seed, rows, cols, reach):
    seeds = np.random.default_rng(seed).random((rows, cols)) < 0.004
    seeds.flat[seed % seeds.size] = True
    place, reached = distances.nearby_seed(seeds, 1.0, reach)
    exact = ndimage.distance_transform_edt(~seeds).ravel()
    np.testing.assert_array_equal(reached, exact < reach)
    ways = np.subtract(np.divmod(place, cols), np.divmod(np.arange(seeds.size), cols))
    np.testing.assert_allclose(np.hypot(*ways)[reached], exact[reached])
    assert seeds.flat[place[reached]].all()


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 30)), max_size=60), st.booleans())
def test_the_closest_entry_of_each_place_is_found(entries, in_order):
    places, gaps = np.array(sorted(entries) if in_order else entries, int).reshape(-1, 2).T
    expected = [max(np.flatnonzero(places == k), key=lambda n: (-gaps[n], n), default=-1) for k in range(5)]
    assert argmin_by_group(places, gaps.astype(np.float32), 5).tolist() == expected


@given(st.floats(0.3, 4), st.floats(0.4, 1))
def test_a_blur_has_its_width_on_the_ground(sigma, stretch):
    dot = np.pad(np.ones((1, 1), np.float32), 80)
    bell = Window(0, 0, 0, *dot.shape, stretch).blur(dot, sigma)
    row, col = np.indices(dot.shape) - 80
    moments = [(bell * power).sum() for power in (1, row**2, (col * stretch) ** 2)]
    assert bell.min() >= 0 and moments == pytest.approx([1, sigma**2, sigma**2], rel=1e-4)


def test_the_solvers_strips_cannot_be_seen(monkeypatch):
    contour_map, grid = prepare(Contours.from_lines(rough())), Grid(0, SIDE, 4, 225, 225)
    whole = interpolate(contour_map, grid)
    monkeypatch.setattr(solver, "STRIP_NODES", 1)
    np.testing.assert_array_equal(interpolate(contour_map, grid), whole)


@pytest.mark.parametrize("scale", [4, 6])
def test_coarsened_contours_have_the_same_intersections(scale):
    contours = CellContours.of(prepare(Contours.from_lines(rough())), GRID)
    sketch, window = contours.coarsened(4), Window.around(contours.frame, scale, 1).grown(2)
    assert len(sketch.vertices) < len(contours.vertices) / 2
    np.testing.assert_equal(vars(sketch.cut(window)[1]), vars(contours.cut(window)[1]))
