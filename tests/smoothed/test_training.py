"""The training runs, and what it writes gives the same answers on numpy as in PyTorch.

All but the first test need PyTorch, which scripts/test does not install.
"""

import runpy
import subprocess
import sys
from types import SimpleNamespace

import inputs
import maps
import numpy as np
import pytest
from conftest import ROOT

from median_terrain.core.smoothed import relief
from median_terrain.core.smoothed.network import UNet, trained


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch")


@pytest.fixture(scope="module")
def model(torch):
    return SimpleNamespace(**runpy.run_path(ROOT / "training" / "model.py"))


@pytest.fixture(scope="module")
def trial(torch, tmp_path_factory):
    """The work folder of a training of six steps, which also holds the weights that it wrote."""
    work = tmp_path_factory.mktemp("training")
    dem = inputs.raster(work / "hills.tif", maps.hills(256))
    options = ["--trial", "--work", work, "--output", work / "weights.npz"]
    subprocess.run([sys.executable, ROOT / "training" / "train.py", dem, *options], check=True)
    return work


def test_a_sample_has_the_inputs_and_a_truth_that_lies_near_the_blend(tmp_path):
    # In a process of its own, as the benchmarks' modules turn GDAL's exceptions on.
    np.save(tmp_path / "dem.npy", maps.hills(256))
    script = f"""
import sys
sys.path += [{str(ROOT / "benchmarks")!r}, {str(ROOT / "training")!r}]
import numpy, samples
numpy.savez("samples", *(samples.sample_of([numpy.load("dem.npy")], seed) for seed in range(6)))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for sample in np.load(tmp_path / "samples.npz").values():
        assert len(sample) == len(relief.CHANNELS) + 4 and np.isfinite(sample).all()
        _, truth_above_blend, _, weight = sample[-4:].astype(float)
        assert 0.005 < np.average(np.abs(truth_above_blend), weights=weight) < 0.3


def test_pytorch_and_numpy_give_the_same_answers(torch, model, trial):
    network = model.TorchUNet()
    network.load_state_dict(torch.load(trial / "checkpoint.pt")[0])
    # The weights are stored in half precision.
    network.half().float()
    image = np.load(trial / "0.npy")[: len(relief.CHANNELS), :64, :48].astype(np.float32)
    expected = network(torch.from_numpy(image)[None])[0].detach().numpy()
    assert expected.std(axis=(1, 2)).min() > 0.01
    np.testing.assert_allclose(UNet.of(np.load(trial / "weights.npz"))(image), expected, atol=1e-4)


def test_every_layer_learns_and_is_written_as_the_plugin_has_it(torch, model, trial):
    torch.manual_seed(0)
    untrained, written = model.TorchUNet().matrices(), np.load(trial / "weights.npz")
    shipped = np.load(ROOT / "core" / "smoothed" / "weights.npz")
    assert sorted(written) == sorted(shipped)
    for name, matrix in written.items():
        assert (matrix.shape, matrix.dtype) == (shipped[name].shape, shipped[name].dtype)
        assert np.abs(matrix - untrained[name]).max() > 1e-3


def test_the_weights_that_ship_do_well_by_the_loss_on_turned_crops_of_fresh_samples(torch, model, trial):
    def shipped(images):
        return torch.from_numpy(np.array([trained()(image) for image in images.contiguous().numpy()]))

    samples = [np.load(trial / f"{seed}.npy") for seed in range(5)]
    batch = model.batch_of(samples, 24, 56, np.random.default_rng(0))
    learned, untrained = (model.losses(network, batch).detach() for network in (shipped, model.TorchUNet()))
    # The first two are logarithms of the squared error, in height and in slope.
    assert (learned[:2] < untrained[:2] - 0.5).all()
