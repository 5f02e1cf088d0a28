"""Train the network of the default method, and write core/smoothed/weights.npz. All is seeded.

    python training/train.py DEM... [--work FOLDER] [--output FILE]

It needs PyTorch, GDAL and about 4 GB of memory. The work folder keeps the samples and a checkpoint, so the same
command goes on where it was stopped. Empty the folder after any change to the DEMs or to what the network is told.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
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

#: Each round's steps, its greatest rate, and its maps. The second adds kinds that the first seldom shows.
ROUNDS = ((36_000, 0.005, 7000), (20_000, 0.002, 8200))
BATCH, CHECKPOINT, WARM_UP, DECAY, MOMENTUM = 6, 500, 100, 0.04, 0.92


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
    path = work / f"{seed}.npy"
    if not path.exists():
        # Denormal numbers slow the training, but scipy's k-d tree aborts without them.
        torch.set_flush_denormal(False)
        np.save(work / "new.npy", sample_of(dems, seed))
        torch.set_flush_denormal(True)
        (work / "new.npy").replace(path)
    return np.load(path)


def schedule() -> Iterator[tuple[float, float]]:
    """For each step, the rate, which falls to 0 in each round, and the number of maps. Half come in by and by."""
    for number, (steps, rate, maps) in enumerate(ROUNDS):
        for step in range(steps):
            yield rate * min((step + 1) / WARM_UP, 1 - step / steps), maps * min(0.5 + number + step / steps, 1)


def train(dems: list[np.ndarray], work: Path) -> dict[str, np.ndarray]:
    """The mean of the weights at the end of each round. The last alone is better on plains, but less safe elsewhere."""
    ends = np.cumsum([steps for steps, _, _ in ROUNDS])
    torch.manual_seed(0)
    network = model.Network().to(memory_format=torch.channels_last)
    inner = [layer.weight for run in (network.down, network.up, *network.runs) for layer in run]
    others = [weight for weight in network.parameters() if all(weight is not one for one in inner)]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=DECAY / 2)
    momenta, start, checkpoint = [torch.zeros_like(weight) for weight in inner], 0, work / "checkpoint.pt"
    if checkpoint.exists():
        weights, state, momenta, start = torch.load(checkpoint)
        network.load_state_dict(weights)
        adam.load_state_dict(state)
    samples, made, lately = [], 0, []
    for step, (rate, maps) in islice(enumerate(schedule()), start, None):
        while made < maps:
            sample, made = kept_sample(dems, made, work), made + 1
            samples += [sample] * (min(sample.shape[1:]) >= LEAST_SIDE)
        adam.param_groups[0]["lr"] = rate
        losses = model.losses(network, model.batch_of(samples, BATCH, LEAST_SIDE, np.random.default_rng(step)))
        network.zero_grad()
        (losses @ torch.tensor([1, model.SLOPE_WEIGHT, model.BOUND_WEIGHT])).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        adam.step()
        with torch.no_grad():
            for weight, momentum in zip(inner, momenta):
                way = weight.grad.lerp(momentum.lerp_(weight.grad, 1 - MOMENTUM), MOMENTUM).flatten(1)
                weight -= rate * (DECAY * weight + 0.2 * max(way.shape) ** 0.5 * orthogonal(way).reshape(weight.shape))
        lately.append(losses.detach().numpy())
        if step + 1 in ends:
            np.savez(work / f"after-{step + 1}.npz", **network.layers())
        if (step + 1) % CHECKPOINT == 0:
            torch.save((network.state_dict(), adam.state_dict(), momenta, step + 1), work / "new.pt")
            (work / "new.pt").replace(checkpoint)
            print(step + 1, "height, slope, bound:", np.mean(lately[-CHECKPOINT:], axis=0).round(3), flush=True)
    rounds = [np.load(work / f"after-{end}.npz") for end in ends]
    return {name: np.mean([one[name] for one in rounds], 0, np.float32).astype(np.float16) for name in rounds[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+", help="GeoTIFFs without gaps, of 256 cells a side or more")
    parser.add_argument("--work", type=Path, default=checkout.ROOT / "build" / "training")
    parser.add_argument("--output", type=Path, default=checkout.ROOT / "core" / "smoothed" / "weights.npz")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    paths = sorted(options.dems, key=lambda path: path.name)
    dems = [ndimage.spline_filter(cases.read(path), mode="mirror") for path in paths]
    np.savez(options.output, **train(dems, options.work))


if __name__ == "__main__":
    main()
