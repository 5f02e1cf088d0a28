"""Train the network of the default method, and write core/smoothed/weights.npz. All is seeded.

    python training/train.py DEM... [--work FOLDER] [--output FILE] [--trial]

It needs PyTorch, GDAL and about 4 GB of memory. The work folder keeps the samples and a checkpoint, so the same
command goes on where it was stopped. Empty the folder after any change to the DEMs or to what the network is told.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "benchmarks"))

import cases
import checkout
import model
import numpy as np
import torch
from samples import LEAST_SIDE, sample_of
from scipy import ndimage

#: DEMs of these names are passed over, so that the manual's figures can be taken on ground that the network never saw.
SET_ASIDE = (
    *("betasso_1m", "brush_mountain_va_4p4m", "duebendorf_moraine_10m", "gavarnie_pyrenees_48m", "granger_yukon_1m"),
    *("molndal_town_2m", "montauk_moraine_shelf_58m", "oahu_reef_2m", "piave_montello_50m", "skrzyczne_5m"),
)


@dataclass(frozen=True)
class Schedule:
    """The learning rate rises quickly to `greatest_rate`, and falls to 0 over the `steps`."""

    steps: int
    greatest_rate: float
    #: The samples with seeds below this number are used.
    maps: int

    def rate(self, step: int) -> float:
        return self.greatest_rate * min((step + 1) / WARM_UP_STEPS, 1 - step / self.steps)

    def maps_at(self, step: int) -> float:
        """It starts with a quarter of the maps, and has all of them from halfway."""
        return self.maps * min(0.25 + 1.5 * step / self.steps, 1)


FULL = Schedule(105_000, 0.005, 10_000)
#: The same in a few seconds, which shows only that the training runs.
TRIAL = Schedule(6, 0.5, 5)
#: Crops in a batch.
BATCH = 6
#: Steps between two checkpoints, and steps over which the learning rate rises.
CHECKPOINT_STEPS, WARM_UP_STEPS = 500, 100
WEIGHT_DECAY, MOMENTUM = 0.04, 0.92


def orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """`matrix` with all its singular values near 1, by the Newton-Schulz steps of K. Jordan's optimiser Muon.

    Steps in that direction reach a given error in about half the time of Adam's.
    """
    if len(matrix) > matrix.shape[1]:
        return orthogonal(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * square @ square - 4.775 * square) @ matrix
    return matrix


def kept_sample(dems: list[np.ndarray], seed: int, work: Path) -> np.ndarray:
    """The sample of `seed`, from the work folder if it has been made before."""
    path = work / f"{seed}.npy"
    if not path.exists():
        # Denormal numbers slow the training, but scipy's k-d tree aborts without them.
        torch.set_flush_denormal(False)
        np.save(work / "new.npy", sample_of(dems, seed))
        torch.set_flush_denormal(True)
        (work / "new.npy").replace(path)
    return np.load(path)


@torch.no_grad()
def muon_step(weights: list[torch.Tensor], momenta: list[torch.Tensor], rate: float) -> None:
    """Move each of the `weights` along its gradient with Nesterov momentum, made `orthogonal`."""
    for weight, momentum in zip(weights, momenta):
        direction = weight.grad.lerp(momentum.lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM).flatten(1)
        size = 0.2 * max(direction.shape) ** 0.5
        weight -= rate * (WEIGHT_DECAY * weight + size * orthogonal(direction).reshape(weight.shape))


def train(dems: list[np.ndarray], work: Path, schedule: Schedule) -> dict[str, np.ndarray]:
    """The fitted weights."""
    torch.manual_seed(0)
    network = model.TorchUNet().to(memory_format=torch.channels_last)
    # Muon fits the kernels of the inner layers, and Adam the first and the last layer and all biases.
    kernels = [layer.weight for block in (network.down, network.up, *network.runs) for layer in block]
    momenta = [torch.zeros_like(kernel) for kernel in kernels]
    others = [weight for weight in network.parameters() if all(weight is not kernel for kernel in kernels)]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY / 2)
    start, checkpoint = 0, work / "checkpoint.pt"
    if checkpoint.exists():
        weights, adam_state, momenta, start = torch.load(checkpoint)
        network.load_state_dict(weights)
        adam.load_state_dict(adam_state)

    samples, seeds_used, history = [], 0, []
    for step in range(start, schedule.steps):
        while seeds_used < schedule.maps_at(step):
            sample = kept_sample(dems, seeds_used, work)
            seeds_used += 1
            if min(sample.shape[1:]) >= LEAST_SIDE:
                samples.append(sample)
        losses = model.losses(network, model.batch_of(samples, BATCH, LEAST_SIDE, np.random.default_rng(step)))
        network.zero_grad()
        (losses @ torch.tensor(model.LOSS_WEIGHTS)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        adam.param_groups[0]["lr"] = schedule.rate(step)
        adam.step()
        muon_step(kernels, momenta, schedule.rate(step))

        done = step + 1
        history.append(losses.detach().numpy())
        if done == schedule.steps or done % CHECKPOINT_STEPS == 0:
            torch.save((network.state_dict(), adam.state_dict(), momenta, done), work / "new.pt")
            (work / "new.pt").replace(checkpoint)
            print(done, "height, slope, bound:", np.mean(history[-CHECKPOINT_STEPS:], axis=0).round(3), flush=True)
    return network.matrices()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+", help="GeoTIFFs without gaps, of 256 cells a side or more")
    parser.add_argument("--work", type=Path, help="default: build/training")
    parser.add_argument("--output", type=Path, help="default: core/smoothed/weights.npz")
    parser.add_argument("--trial", action="store_true", help="take only a few steps; needs --work and --output")
    options = parser.parse_args()
    if options.trial and not (options.work and options.output):
        parser.error("--trial needs its own --work and --output, so that it spoils neither a training nor the weights")
    work = options.work or checkout.ROOT / "build" / "training"
    output = options.output or checkout.ROOT / "core" / "smoothed" / "weights.npz"
    work.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    paths = sorted((path for path in options.dems if path.stem not in SET_ASIDE), key=lambda path: path.name)
    dems = [ndimage.spline_filter(cases.read(path), mode="mirror") for path in paths]
    np.savez(output, **train(dems, work, TRIAL if options.trial else FULL))


if __name__ == "__main__":
    main()
