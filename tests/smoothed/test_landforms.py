"""Shapes that the default surface must get right."""

import maps
import numpy as np
import pytest
from scipy import ndimage

from median_terrain.core import Contours, Grid, interpolate

SIDE = 200
GRID, CENTRED = Grid(0, SIDE, 1, SIDE, SIDE), Grid(-100, 100, 1, SIDE, SIDE)
Y, X = np.mgrid[:SIDE, :SIDE] - 99.5


def surface(lines, grid=GRID):
    return interpolate(Contours.from_lines(lines), grid, drain=False).astype(float)


def noise(sigma, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE)), sigma)
    return field / field.std()


@pytest.mark.parametrize("sign", [1, -1], ids=["valley floor", "plateau"])
def test_flat_ground_stays_flat_though_a_ragged_contour_crosses_it(sign):
    sides = np.maximum(np.abs(X + 4 * noise(12)) - 55, 0) / 8
    ground = sign * (sides + 0.0006 * Y + 0.012 * noise(2.5, 1))
    error = surface(maps.contours_of(ground, np.arange(-9, 10))) - ground
    assert np.sqrt(np.mean(error[60:140, 60:140] ** 2)) < 0.13


def test_a_tiny_ring_makes_no_wide_pimple():
    slope = [(k, np.array([[40.0 * k - 100, -100], [40.0 * k - 100, 100]])) for k in range(6)]
    change = surface([*slope, (3, maps.ring(1, (8, 0), 12))], CENTRED) - surface(slope, CENTRED)
    assert change.max() < 0.45
    assert np.abs(change[np.hypot(X - 8, Y) > 20]).max() < 0.1


def test_a_coarsely_traced_hill_is_rounded_between_its_vertices():
    far = np.hypot(X, Y)
    lines = [(k, maps.ring(90 - 15 * k, vertices=7) @ turn(1.3 * k)) for k in range(5)]
    heights, flank = surface(lines, CENTRED), (far > 30) & (far < 80)
    chords = [np.sqrt(np.mean(((np.hypot(*(xy[1:] + xy[:-1]).T) / 2 - 90) / 15 + k) ** 2)) for k, xy in lines]
    assert np.std((heights - (90 - far) / 15)[flank]) < 0.3 * np.mean(chords)
    for level, xy in lines:
        at = ndimage.map_coordinates(heights, CENTRED.to_cells(xy).T[::-1], order=1)
        np.testing.assert_allclose(at, level, atol=0.08)


def test_a_pad_with_square_corners_keeps_its_straight_edges():
    corners = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
    heights = surface([(k, corners * (89.5 - 15 * k)) for k in range(4)], CENTRED)
    np.testing.assert_allclose(heights[50:150, [10, 25, 40]], np.tile([0, 1, 2], (100, 1)), atol=0.02)


def turn(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
