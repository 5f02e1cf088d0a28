"""The published method against the hierarchy done the long way: median set after median set, on whole images."""

import maps
import numpy as np
import pytest
from scipy import ndimage

from median_terrain.core import Contours, Grid, Method, interpolate, median_hierarchy
from median_terrain.core.median import summits

GRID = Grid(-80, 80, 1, 160, 160)


def published(lines, grid=GRID):
    return interpolate(Contours.from_lines(lines), grid, Method.PUBLISHED)


def blob(radius, lobes, depth, centre=(0, 0), finer=1):
    """A lobed ring, and the cells of a `finer` grid inside it."""
    angles = np.linspace(0, 2 * np.pi, 721) % (2 * np.pi)
    ring = (radius + depth * np.cos(lobes * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    south, east = (np.indices((160 * finer, 160 * finer)) + 0.5) / finer - 80
    x, y = east - centre[0], -south - centre[1]
    return ring + centre, np.hypot(x, y) <= radius + depth * np.cos(lobes * np.arctan2(y, x))


def test_every_region_is_the_median_of_its_two_neighbours():
    """The literal hierarchy runs on cells five times finer, where its own rounding is small."""
    (low, outer), (high, inner) = blob(62, 5, 12, finer=5), blob(16, 3, 7, (9, -6), finer=5)
    literal = median_hierarchy([outer, inner], [0, 1], rounds=5)[2::5, 2::5] + 1 / 64
    band = (outer & ~inner)[2::5, 2::5]
    error = np.abs(published([(0, low), (1, high)]) - literal)[band]
    # Half a step of the literal staircase is 1/64, and one cell is about 1/45 of the band.
    assert np.percentile(error, 99) < 1 / 64 + 0.01
    assert error.max() < 1 / 64 + 0.03


def test_the_hierarchy_is_not_the_plain_blend_of_two_distances():
    (low, outer), (high, inner) = blob(62, 5, 16), blob(10, 2, 6, (20, 0))
    below, above = ndimage.distance_transform_edt(outer), ndimage.distance_transform_edt(~inner)
    assert np.abs(published([(0, low), (1, high)]) - below / (below + above))[outer & ~inner].max() > 0.06


@pytest.mark.parametrize("sign", [1, -1])
def test_a_summit_is_one_interval_high_and_a_pit_one_deep(sign):
    heights = sign * published([(sign * level, xy) for level, xy in maps.cone(3, 22, centre=(0.5, 0.5))])
    assert heights[79, 80] == pytest.approx(130, abs=0.01)
    assert heights[79, 91] == pytest.approx(125, abs=0.3)


def test_summits_eroded_together_are_as_when_eroded_alone(monkeypatch):
    ground = 150 * ndimage.gaussian_filter(np.random.default_rng(2).normal(size=(160, 160)), 3)
    lines, grid = maps.contours_of(ground, np.arange(-50, 50, 10)), Grid(0, 160, 1, 160, 160)
    monkeypatch.setattr(summits, "MAX_EROSION_NODES", 64 * 64)
    together = published(lines, grid)
    monkeypatch.setattr(summits, "SMALL_SUMMIT_SIDE", 0)
    np.testing.assert_allclose(published(lines, grid), together, atol=1e-3)


def test_each_piece_that_erosion_splits_off_is_a_top():
    waisted, _ = blob(30, 2, 20, (0.5, 0.5))
    heights = published([(0, maps.ring(75)), (10, waisted)])
    assert heights[79, :70].max() == heights[79, 90:].max() == pytest.approx(20, abs=0.01)
    assert heights[79, 80] < 15


def test_a_band_is_halved_part_by_part():
    """The low hill beside the high one takes nothing from the high one's contours, though they are near."""
    lines = [(0, maps.ring(78)), (10, maps.ring(24, (-26, 0))), (10, maps.ring(24, (26, 0)))]
    alone = published(lines)
    beside = published([*lines, (20, maps.ring(21, (26, 0)))])
    np.testing.assert_allclose(beside[60:100, 40:70], alone[60:100, 40:70], atol=0.01)


def test_a_wide_band_beside_a_cliff_finds_its_own_contours():
    places = [-70, *np.arange(-69, -60), 60]
    heights = published([(level, [(x, -80), (x, 80)]) for level, x in enumerate(places)])
    np.testing.assert_allclose(heights[80, 22:138], 9 + (np.arange(22, 138) - 79.5 + 61) / 121, atol=0.003)
