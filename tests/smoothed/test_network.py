"""The network computes what it should, and its weights suit what it is told."""

import maps
import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import cbook
from scipy import ndimage

from median_terrain.core import Contours, Grid, interpolate, surface
from median_terrain.core.smoothed import network


@given(st.integers(0, 99), st.integers(1, 5), st.integers(1, 70), st.integers(1, 70))
def test_a_layer_is_a_convolution_with_zeros_beyond_the_edge(seed, channels, rows, cols):
    random = np.random.default_rng(seed)
    kernel, bias = random.normal(size=(channels, channels, 3, 3)), random.normal(size=channels)
    image = random.normal(size=(channels, rows, cols)).astype(np.float32)
    positive = np.maximum(image, 0)
    sums = [sum(ndimage.correlate(one, k, mode="constant") for one, k in zip(positive, row)) for row in kernel]
    expected = image + sums + bias[:, None, None]
    matrix = np.column_stack([kernel.transpose(3, 0, 2, 1).reshape(3 * channels, -1), np.pad(bias, channels)])
    network._add_convolved(matrix.astype(np.float32), image)
    np.testing.assert_allclose(image, expected, atol=1e-4)


@pytest.mark.parametrize("shadowed", [False, True])
@pytest.mark.parametrize("count", [5, 64, 333])
def test_both_kinds_of_product_are_the_product(monkeypatch, shadowed, count):
    monkeypatch.setattr(network, "_shadowed", lambda: shadowed)
    matrix, columns = (np.random.default_rng(0).random(shape, np.float32) for shape in ((144, 145), (145, count + 9)))
    np.testing.assert_allclose(network._product(matrix, columns[:, :count]), matrix @ columns[:, :count], rtol=1e-5)


def test_the_weights_are_plain_arrays_of_under_a_megabyte():
    path = ROOT / "core/smoothed/weights.npz"
    assert path.stat().st_size < 1e6
    assert all(np.isfinite(layer).all() for layer in np.load(path, allow_pickle=False).values())


@pytest.mark.parametrize("spacing", [7, 16])
def test_on_ground_that_it_never_saw_it_beats_the_mean_of_the_blend_and_the_plate(monkeypatch, spacing):
    dem = np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))["elevation"][:240, :240] + 0.5
    dem /= spacing * np.hypot(*np.gradient(ndimage.gaussian_filter(dem, 1))).mean()
    contours, grid = Contours.from_lines(maps.contours_of(dem, np.arange(20))), Grid(0, 240, 1, 240, 240)
    learned = interpolate(contours, grid, drain=False)
    layers = network.trained().layers
    halfway = np.zeros_like(layers["last"])
    halfway[0, -1] = 0.5
    monkeypatch.setattr(surface, "trained", lambda: network.Network(layers | {"last": halfway}))
    assert np.linalg.norm(learned - dem) < 0.85 * np.linalg.norm(interpolate(contours, grid, drain=False) - dem)
