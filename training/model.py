"""The network of core/smoothed/network.py in PyTorch, and what it is trained for."""

from __future__ import annotations

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from median_terrain.core.smoothed import features, relief

#: Weights, beside that of the error in height, of the error in slope and of the bound's loss.
SLOPE_WEIGHT, BOUND_WEIGHT = 0.6, 0.25
#: Errors in height and in slope, in intervals and per node, that are too small to be worth halving.
SMALL_HEIGHT, SMALL_SLOPE = 0.025, 0.012
#: Nodes along a crop's edge that see too little to be judged.
EDGE = 3


class Network(nn.Module):
    """A U-Net of three levels. Every 3 by 3 layer adds to what it is given."""

    def __init__(self, widths: tuple[int, int, int] = (16, 32, 48), depth: int = 3) -> None:
        super().__init__()
        fine, middle, coarse = widths
        self.first, self.last = nn.Conv2d(features.COUNT, fine, 1), nn.Conv2d(fine, 4, 1)
        self.down = nn.ModuleList([nn.Conv2d(fine, middle, 2, 2), nn.Conv2d(middle, coarse, 2, 2)])
        self.up = nn.ModuleList([nn.ConvTranspose2d(middle, fine, 2, 2), nn.ConvTranspose2d(coarse, middle, 2, 2)])
        counts = [(fine, 1), (middle, 2), (coarse, depth), (middle, 1), (fine, 1)]
        self.runs = nn.ModuleList(
            nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(count)) for width, count in counts
        )
        with torch.no_grad():
            self.last.weight *= 0.1
            self.last.bias[:] = torch.tensor([0.4, 0, -2, -3.5])

    def forward(self, given: torch.Tensor) -> torch.Tensor:
        fine = self._run(0, self.first(given))
        middle = self._run(1, self.down[0](fine))
        coarse = self._run(2, self.down[1](middle))
        middle = self._run(3, middle + self.up[1](coarse))
        return self.last(self._run(4, fine + self.up[0](middle)))

    def layers(self) -> dict[str, np.ndarray]:
        """The weights as core/smoothed/network.py wants them."""
        layers = {}
        for name, layer in self.named_modules():
            if isinstance(layer, (nn.Conv2d, nn.ConvTranspose2d)):
                weight, bias = layer.weight.detach().numpy(), layer.bias.detach().numpy()
                if name.startswith("up"):
                    weight, bias = weight.transpose(2, 3, 1, 0), np.tile(bias, 4)
                elif name.startswith("runs"):
                    weight, bias = weight.transpose(3, 0, 2, 1), np.pad(bias, len(bias))
                else:
                    weight = weight.transpose(0, 2, 3, 1)
                layers[name] = np.column_stack([weight.reshape(len(bias), -1), bias]).astype(np.float16)
        return layers

    def _run(self, number: int, state: torch.Tensor) -> torch.Tensor:
        for layer in self.runs[number]:
            state = state + layer(functional.relu(state))
        return functional.relu(state) if number == 4 else state


def batch_of(samples: list[np.ndarray], count: int, side: int, random: np.random.Generator) -> torch.Tensor:
    """Crops of random samples, each turned and mirrored at random."""
    batch = np.empty((count, side, side, len(samples[0])), np.float16)
    signs = np.ones((count, 1, 1, len(samples[0])), np.float32)
    east, south = slice(0, 2 * features.VECTORS, 2), slice(1, 2 * features.VECTORS, 2)
    for crop, sign, number in zip(batch, signs, random.integers(len(samples), size=count)):
        row, col = (random.integers(length - side + 1) for length in samples[number].shape[1:])
        (down, across), turned = random.choice([1, -1], 2), random.random() < 0.5
        part = samples[number][:, row : row + side, col : col + side].T
        crop[:] = (part if turned else part.swapaxes(0, 1))[::down, ::across]
        if turned:
            crop[..., east], crop[..., south] = crop[..., south].copy(), crop[..., east].copy()
        sign[..., east], sign[..., south] = across, down
    return (torch.from_numpy(batch).float() * torch.from_numpy(signs)).permute(0, 3, 1, 2)


def losses(network: Network, batch: torch.Tensor) -> torch.Tensor:
    """The crops' mean errors in height and slope, as logarithms so that all count alike, and the bound's loss."""
    inner = (..., slice(EDGE, -EDGE), slice(EDGE, -EDGE))
    share, lift, middle, line = network(batch[:, : features.COUNT])[inner].contiguous().unbind(1)
    gap, wanted, taper, weight = batch[:, features.COUNT :][inner].contiguous().unbind(1)
    error = share * gap + lift * relief.room_of(taper) - wanted
    total = weight.sum((1, 2)) + 1

    def mean(values: torch.Tensor, weights: torch.Tensor = weight) -> torch.Tensor:
        return (values * weights).sum((1, 2)) / total

    slope = mean(error.diff(dim=1) ** 2, torch.minimum(weight[:, 1:], weight[:, :-1]))
    slope = slope + mean(error.diff(dim=2) ** 2, torch.minimum(weight[:, :, 1:], weight[:, :, :-1]))
    over = error.detach().abs() - (middle.exp() * taper + line.exp())
    # The quantile loss is least where the bound holds nine times in ten. Its logarithm would excuse a crop that fails.
    bound = mean(torch.maximum(0.9 * over, -0.1 * over)) / (0.2 * mean(error.detach() ** 2).sqrt() + 0.004)
    each = torch.stack([torch.log(mean(error**2) + SMALL_HEIGHT**2), torch.log(slope + SMALL_SLOPE**2), bound])
    return (each * total.sqrt()).sum(1) / total.sqrt().sum()
