"""The network computes what it should, and it is told what its weights were trained on."""

import ast
import inspect
from dataclasses import replace

import maps
import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import cbook
from scipy import ndimage

from median_terrain.core import Contours, Grid, interpolate, surface
from median_terrain.core.smoothed import blas, network, relief

INPUTS = [channel.name for channel in relief.CHANNELS]
#: The `fingerprints` of the inputs and of the answers on `flawed_map`. The weights were trained on inputs that give
#: these. If a change moves an input's, the network must be trained again: only then may they be renewed.
INPUT_FINGERPRINTS = {
    "slope_x": [0.296, 0.318, 0.434, 0.353],
    "slope_y": [0.319, -0.376, -0.585, 0.132],
    "spreading_x": [0.488, -1.215, -0.364, 0.225],
    "spreading_y": [0.474, 0.704, -0.11, 0.289],
    "place": [0.514, 0.088, -0.523, 0.538],
    "distance_difference": [0.696, 0.509, -0.526, 0.403],
    "plate_above_blend": [0.728, 1.089, -0.823, -1.707],
    "plate_curvature": [0.366, -0.176, 0.203, -0.096],
    "taper": [0.717, 0.076, -0.272, 0.313],
    "distance_sum": [1.167, 0.146, 0.148, 0.502],
    "log_spacing": [1.448, -1.807, -0.951, -0.171],
    "log_sinuosity": [0.876, -1.452, -1.158, -0.738],
    "log_unevenness": [0.612, 0.328, 0.102, -0.022],
    "lines": [0.451, -0.459, 0.025, -0.052],
    "line_deviation": [0.13, -0.067, 0.013, 0.033],
    "segment_length": [0.171, -0.078, 0.015, -0.052],
    "off_map": [0.511, 0.187, -0.527, -0.101],
    "flaws": [0.889, -0.84, -0.14, -0.464],
    "cliff": [0.115, -0.146, -0.102, -0.038],
}
ANSWER_FINGERPRINTS = {
    "plate share": [0.536, -0.627, 0.345, -0.379],
    "correction": [0.804, -0.635, 0.706, 0.395],
    "error midway": [2.623, 3.242, -0.717, 1.936],
    "error on lines": [2.317, 2.358, -1.464, 1.131],
}
#: Rounding moves a fingerprint by far less than this.
TOLERANCE = 0.005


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
    halfway = np.zeros_like(network.trained().last)
    halfway[relief.PLATE_SHARE, -1] = 0.5
    monkeypatch.setattr(surface, "trained", lambda: replace(network.trained(), last=halfway))
    assert np.linalg.norm(learned - dem) < 0.85 * np.linalg.norm(interpolate(contours, grid, drain=False) - dem)


def flawed_map():
    """Rough hills and a quarry, so that every input says something: some lines have few vertices, some break off."""
    y, x = np.mgrid[:160, :160]
    ground = maps.hills(160) + 1.5 * np.sin(x / 3.1 + np.sin(y / 7)) * np.cos(y / 4.3)
    ground -= 50 * (np.hypot(x - 105, y - 50) < 22)
    lines = maps.contours_of(ground, np.arange(22, 190, 8))
    lines = [(level, xy[xy[:, 0] < 60] if level == 142 else xy) for level, xy in lines]
    coarse = [(level, maps.ring(radius, (200, 80), 7)) for level, radius in ((110, 35), (118, 22), (126, 10))]
    return [*lines, *coarse]


def shown_to_the_network(lines):
    """The last image that the network is shown while `lines` are interpolated, which is that of the finest scale."""
    images = []

    def recording(image):
        images.append(image.copy())
        return network.trained()(image)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surface, "trained", lambda: recording)
        interpolate(Contours.from_lines(lines), Grid(0, 240, 1, 240, 240), drain=False)
    return images[-1]


@pytest.fixture(scope="module")
def image():
    return shown_to_the_network(flawed_map())


def fingerprints(image):
    """For each channel, its root mean square, and its products with three fixed patterns of noise.

    Whatever changes a channel by a root mean square of d moves each product by about d.
    """
    flat = image.reshape(len(image), -1).astype(float)
    patterns = np.random.RandomState(0).normal(size=(flat.shape[1], 3)) / np.sqrt(flat.shape[1])
    return np.column_stack([np.sqrt(np.mean(flat**2, axis=1)), flat @ patterns])


def changed(names, image, expected):
    """The channels of `image` that do not have their `expected` fingerprint, with the one that they have."""
    found = dict(zip(names, fingerprints(image).round(3).tolist()))
    return {name: own for name, own in found.items() if own != pytest.approx(expected.get(name), abs=TOLERANCE)}


def changed_answers(image):
    return changed(
        ["plate share", "correction", "error midway", "error on lines"], network.trained()(image), ANSWER_FINGERPRINTS
    )


def test_each_input_is_what_the_weights_were_trained_on(image):
    assert len(image) == len(INPUTS) == network.trained().first.shape[1] - 1
    moved = changed(INPUTS, image, INPUT_FINGERPRINTS)
    assert not moved, f"Undo the change, or train again and renew these: {moved}"


def test_the_answers_are_those_of_the_weights_that_ship(image):
    moved = changed_answers(image)
    assert not moved, f"After a new training, renew these: {moved}"


def test_the_answers_need_no_product_of_numpys_which_may_have_no_blas(monkeypatch, image):
    for name in ("matmul", "dot", "tensordot", "einsum", "inner"):
        monkeypatch.delattr(np, name)
    assert not changed_answers(image)
    # The operator and the method cannot be taken away.
    for module in (network, blas):
        nodes = list(ast.walk(ast.parse(inspect.getsource(module))))
        assert not any(isinstance(node, ast.MatMult) or getattr(node, "attr", "") == "dot" for node in nodes)


@pytest.mark.parametrize("name", INPUTS)
def test_both_fingerprints_would_show_the_loss_of_any_one_input(image, name):
    without = image.copy()
    without[INPUTS.index(name)] = 0
    assert list(changed(INPUTS, without, INPUT_FINGERPRINTS)) == [name]
    assert changed_answers(without)


def test_negating_the_heights_changes_the_signs_that_the_inputs_declare(image):
    negated = shown_to_the_network([(-level, xy) for level, xy in flawed_map()])
    misses = np.abs(negated - relief.NEGATED_SIGNS[:, None, None] * image).mean(axis=(1, 2))
    assert (misses < 0.01 * np.abs(image).mean(axis=(1, 2))).all()


def test_an_input_that_the_weights_lack_is_refused_with_the_cure(image):
    with pytest.raises(ValueError, match=f"take {len(image)} inputs, not {len(image) + 1}. Train again"):
        network.trained()(np.concatenate([image, image[:1]]))
