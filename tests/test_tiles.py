"""Tiling cannot be seen, and the pieces that it rests on."""

import threading

import maps
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core import Contours, Grid, Method, interpolate
from median_terrain.core.sheet import prepare
from median_terrain.core.surface import ter_ranks
from median_terrain.core.tiling import pyramid, spreading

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
    sheet = prepare(Contours.from_lines(lines()))
    whole, ranks = interpolate(sheet, GRID, method), ter_ranks(sheet, GRID)
    monkeypatch.setattr(pyramid, "TILE", 192)
    assert np.abs(interpolate(sheet, GRID, method) - whole).max() < 0.01 * 10
    np.testing.assert_array_equal(ter_ranks(sheet, GRID), ranks)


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


@given(st.integers(0, 1000), st.integers(1, 70), st.integers(1, 70), st.sampled_from([3, 10, spreading.NEARBY]))
def test_the_quick_transform_equals_scipys_within_its_reach(seed, rows, cols, reach):
    seeds = np.random.default_rng(seed).random((rows, cols)) < 0.004
    seeds.flat[seed % seeds.size] = True
    place, reached = spreading.nearby(seeds, 1.0, reach)
    exact = ndimage.distance_transform_edt(~seeds).ravel()
    np.testing.assert_array_equal(reached, exact < reach)
    ways = np.subtract(np.divmod(place, cols), np.divmod(np.arange(seeds.size), cols))
    np.testing.assert_allclose(np.hypot(*ways)[reached], exact[reached])
    assert seeds.flat[place[reached]].all()
