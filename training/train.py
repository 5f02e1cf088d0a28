"""Train the network of the default method, and write core/smoothed/weights.npz. All is seeded.

    python training/train.py DEM... [--work FOLDER] [--output FILE] [--trial]

It needs PyTorch, GDAL and about 4 GB of memory. The work folder keeps the samples and a checkpoint, so the same
command goes on where it was stopped. Empty the folder after any change to the DEMs or to what the network is told.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "benchmarks"))

import cases
import checkout
import model
import numpy as np
import torch
from samples import LEAST_SIDE, sample_of
from scipy import ndimage


@dataclass(frozen=True)
class Round:
    """A stretch of the training, over which the learning rate falls to 0."""

    steps: int
    greatest_rate: float
    #: The samples with seeds below this number are used.
    maps: int


#: The second round adds the kinds of map that the first seldom shows (see `samples.PLAINS`).
ROUNDS = (Round(36_000, 0.005, 7000), Round(20_000, 0.002, 8200))
#: The same in a few seconds, which shows only that the training runs.
TRIAL_ROUNDS = (Round(4, 0.5, 4), Round(2, 0.2, 5))
#: Crops in a batch.
BATCH = 6
#: Steps between two checkpoints, and steps over which a round's learning rate rises.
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


def schedule(rounds: Sequence[Round]) -> Iterator[tuple[float, float]]:
    """For each step, the learning rate and the number of maps. The first round starts with half of its maps."""
    for number, one in enumerate(rounds):
        for step in range(one.steps):
            rate = one.greatest_rate * min((step + 1) / WARM_UP_STEPS, 1 - step / one.steps)
            yield rate, one.maps * min(0.5 + number + step / one.steps, 1)


@torch.no_grad()
def muon_step(weights: list[torch.Tensor], momenta: list[torch.Tensor], rate: float) -> None:
    """Move each of the `weights` along its gradient with Nesterov momentum, made `orthogonal`."""
    for weight, momentum in zip(weights, momenta):
        direction = weight.grad.lerp(momentum.lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM).flatten(1)
        size = 0.2 * max(direction.shape) ** 0.5
        weight -= rate * (WEIGHT_DECAY * weight + size * orthogonal(direction).reshape(weight.shape))


def train(dems: list[np.ndarray], work: Path, rounds: Sequence[Round]) -> dict[str, np.ndarray]:
    """The mean of the weights at the end of each round. The last alone is better on plains, but less safe elsewhere."""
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

    ends = np.cumsum([one.steps for one in rounds])
    samples, seeds_used, history = [], 0, []
    for step, (rate, maps) in islice(enumerate(schedule(rounds)), start, None):
        while seeds_used < maps:
            sample = kept_sample(dems, seeds_used, work)
            seeds_used += 1
            if min(sample.shape[1:]) >= LEAST_SIDE:
                samples.append(sample)
        losses = model.losses(network, model.batch_of(samples, BATCH, LEAST_SIDE, np.random.default_rng(step)))
        network.zero_grad()
        (losses @ torch.tensor(model.LOSS_WEIGHTS)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        adam.param_groups[0]["lr"] = rate
        adam.step()
        muon_step(kernels, momenta, rate)

        done = step + 1
        history.append(losses.detach().numpy())
        if done in ends:
            np.savez(work / f"after-{done}.npz", **network.matrices())
        if done in ends or done % CHECKPOINT_STEPS == 0:
            torch.save((network.state_dict(), adam.state_dict(), momenta, done), work / "new.pt")
            (work / "new.pt").replace(checkpoint)
            print(done, "height, slope, bound:", np.mean(history[-CHECKPOINT_STEPS:], axis=0).round(3), flush=True)
    at_ends = [np.load(work / f"after-{end}.npz") for end in ends]
    return {name: np.mean([one[name] for one in at_ends], 0, np.float32).astype(np.float16) for name in at_ends[0]}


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
    paths = sorted(options.dems, key=lambda path: path.name)
    dems = [ndimage.spline_filter(cases.read(path), mode="mirror") for path in paths]
    np.savez(output, **train(dems, work, TRIAL_ROUNDS if options.trial else ROUNDS))


if __name__ == "__main__":
    main()
