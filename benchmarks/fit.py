"""Fit the small correction of the default method, and write core/smoothed/relief.txt.

    /usr/bin/python3 benchmarks/fit.py DEM... [--output FILE]

It learns from windows of the given DEMs and of matplotlib's Jacksboro sample, and from made-up terrain. The windows
are also thinned, enlarged and bent into plateaus and canyons. All is seeded. docs/accuracy.md names the DEMs used.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cases
import checkout
import numpy as np
from matplotlib import cbook
from scipy import ndimage

from median_terrain.core.contours.contour_map import prepare
from median_terrain.core.pyramid.cell_contours import CellContours
from median_terrain.core.pyramid.tiles import Pyramid
from median_terrain.core.smoothed import relief
from median_terrain.core.smoothed.stage import plane

#: Maps drawn from each source, cells along their side, and nodes taken from each.
MAPS, SIDE, NODES = 24, 360, 6000
#: Hidden units. A second layer gained only about 0.01 of the best peer's error.
UNITS = 12
#: Weight of the error in slope against that in height.
SLOPE_WEIGHT = 2.0
STEPS, BATCH, RATE, DECAY = 8000, 512, 0.01, 0.02
INPUTS = relief.EVEN + relief.ODD


@dataclass(frozen=True, eq=False)
class Sample:
    """Nodes of one map, each with its neighbours to the south and east.

    Their `values` are the network's inputs, then spline - blend, room, and truth - blend.
    `weights` bring the map's squared errors in height and in slope to about 1, so that every map counts alike.
    """

    source: str
    values: np.ndarray
    weights: np.ndarray


def windows(dem: np.ndarray, random: np.random.Generator) -> Iterator[np.ndarray]:
    for number in range(MAPS):
        thinning = {4: 2, 10: 3}.get(number % 12, 1)
        ground = dem[::thinning, ::thinning] if min(dem.shape) // thinning >= SIDE // 2 else dem
        zoom = 2.5 if number % 12 == 7 else 1
        side = min(int(SIDE / zoom), *ground.shape)
        row, col = (random.integers(length - side + 1) for length in ground.shape)
        ground = ndimage.zoom(ground[row : row + side, col : col + side], zoom)
        if number % 4 == 3:
            share, waves = (ground - ground.min()) / np.ptp(ground), random.uniform(3, 14)
            ground = share + random.uniform(0.6, 0.95) * np.sin(waves * share + random.uniform(0, 7)) / waves
        yield ground


def made_up(random: np.random.Generator) -> Iterator[np.ndarray]:
    """Heaps of round hills, and random terrain from rough to very smooth."""
    places = np.indices((SIDE, SIDE)).T
    waves = np.hypot(np.fft.fftfreq(2 * SIDE)[:, None], np.fft.rfftfreq(2 * SIDE))
    for number in range(MAPS):
        if number % 3 == 0:
            distances = (np.linalg.norm(places - random.uniform(0, SIDE, 2), axis=2) for _ in range(10))
            yield sum(random.normal() * np.exp(-((far / random.uniform(30, 120)) ** 2)) for far in distances)
        else:
            spectrum = (waves**2 + random.uniform(1 / 500, 1 / 60) ** 2) ** (-random.uniform(1.7, 3) / 2)
            yield np.fft.irfft2(np.fft.rfft2(random.normal(size=(2 * SIDE, 2 * SIDE))) * spectrum)[:SIDE, :SIDE]


def sample_of(source: str, ground: np.ndarray, random: np.random.Generator) -> Sample:
    interval = min(cases.Case.of(source, ground, np.exp(random.uniform(1.6, 3.8))).interval, np.ptp(ground) / 2.5)
    case = cases.Case(source, ground / interval + random.uniform(), 1.0)
    contours = CellContours.of(prepare(case.contours()), case.grid)
    pyramid = Pyramid(contours, Pyramid.of(contours).box, 1)
    apex, *lattices = pyramid.top_down()
    stage = plane(contours, None, apex, np.zeros((UNITS, INPUTS + 3), np.float32))
    for window in lattices:
        stage = stage.refined(contours, window, lambda: None)

    west, north = contours.origin
    row = random.integers(-(north // 2), (len(ground) - north - 1) // 2, (NODES, 1)) + [0, 1, 0]
    col = random.integers(-(west // 2), (len(ground) - west - 1) // 2, (NODES, 1)) + [0, 0, 1]
    features = stage.features
    fields = (*features.even, *features.odd, features.spline - features.blend, features.room, features.blend)
    values = np.stack([field[row - window.row, col - window.col] for field in fields], axis=-1)
    truth = contours.scale.inward(case.truth[2 * row + north, 2 * col + west])
    values[..., -1] = truth - values[..., -1]

    errors = [values[..., -1] - share * values[..., -3] for share in (0, 0.5, 1)]
    height = min(np.mean(error[:, 0] ** 2) for error in errors) + 0.03**2
    slope = min(np.mean((error[:, 1:] - error[:, :1]) ** 2) for error in errors)
    slope += 0.04**2 * np.mean((truth[:, 1:] - truth[:, :1]) ** 2)
    return Sample(source, values, np.float32([1 / height, SLOPE_WEIGHT / 2 / slope]))


def samples_of(paths: list[Path]) -> list[Sample]:
    random = np.random.default_rng(0)
    dems = {path.stem: cases.read(path) for path in sorted(paths, key=lambda path: path.stem)}
    with np.load(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as sample:
        dems["jacksboro"] = sample["elevation"].astype(float)
    whole = {name: dem if np.isfinite(dem).all() else cases.square(dem, max(dem.shape)) for name, dem in dems.items()}
    sources = {name: windows(dem, random) for name, dem in whole.items()} | {"made up": made_up(random)}
    return [sample_of(name, ground, random) for name, grounds in sources.items() for ground in grounds]


def gradient(weights: np.ndarray, values: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Of the weighted squared errors in height and slope, by the network's weights. It mirrors `relief.likeliest`."""
    flat = values.reshape(-1, INPUTS + 3)
    inputs = np.column_stack([flat[:, :INPUTS], np.ones(len(flat), np.float32)])
    mirrored = inputs * np.repeat(np.float32([1, -1, 1]), [relief.EVEN, relief.ODD, 1])
    gap, room, wanted = flat[:, INPUTS:].T
    one, other = (relief.squashed(given @ weights[:, :-2].T) for given in (inputs, mirrored))
    error = ((one + other) @ weights[:, -2] * gap + (one - other) @ weights[:, -1] * room - wanted).reshape(-1, 3)
    sloping = (error[:, 1:] - error[:, :1]) * scales[:, 1:]
    push = np.column_stack([error[:, 0] * scales[:, 0] - sloping.sum(axis=1), sloping]).ravel() / len(values)
    share, lift = np.outer(push * gap, weights[:, -2]), np.outer(push * room, weights[:, -1])
    first = ((share + lift) * (1 - one**2) ** 1.5).T @ inputs + ((share - lift) * (1 - other**2) ** 1.5).T @ mirrored
    return np.column_stack([first, (push * gap) @ (one + other), (push * room) @ (one - other)])


def train(samples: list[Sample]) -> np.ndarray:
    """Adam, with weight decay and a rate that falls to zero."""
    random = np.random.default_rng(0)
    values = np.concatenate([sample.values for sample in samples])
    scales = np.repeat([sample.weights for sample in samples], NODES, axis=0)
    weights = random.normal(0, 0.25, (UNITS, INPUTS + 3)).astype(np.float32)
    weights[:, -2:] /= 10
    mean, square = np.zeros((2, *weights.shape), np.float32)
    for step in range(1, STEPS + 1):
        batch = random.integers(len(values), size=BATCH)
        slope = gradient(weights, values[batch], scales[batch])
        mean, square = 0.9 * mean + 0.1 * slope, 0.99 * square + 0.01 * slope**2
        rate = RATE * min(step / 50, 1) * (1 - step / STEPS)
        weights -= rate * (DECAY * weights + mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8))
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dems", type=Path, nargs="+")
    parser.add_argument("--output", type=Path, default=checkout.ROOT / "core" / "smoothed" / "relief.txt")
    options = parser.parse_args()
    header = (
        f"Written by benchmarks/fit.py. A row for each hidden unit: {relief.EVEN} even inputs, {relief.ODD} odd ones, "
        "the bias, share and lift."
    )
    np.savetxt(options.output, train(samples_of(options.dems)), "%7.4f", header=header)


if __name__ == "__main__":
    main()
