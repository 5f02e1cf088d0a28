"""The network of core/smoothed/network.py in PyTorch, the batches that it is shown, and the loss that it is fitted to.

A sample is an array of channels by rows by columns: the network's inputs, then the four channels of its truth.
"""

from __future__ import annotations

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from median_terrain.core.smoothed import relief

INPUTS, ANSWERS = len(relief.CHANNELS), len(relief.OFF_MAP_ANSWERS)
#: The weights of the three `losses`: height, slope and the 90% bound.
LOSS_WEIGHTS = (1, 0.6, 0.8)
#: Errors in height and in slope, in intervals and in intervals per node, that are too small to be worth halving.
SMALL_HEIGHT_ERROR, SMALL_SLOPE_ERROR = 0.025, 0.012
#: The least error, in intervals, that the bound is fitted to.
ROUNDING_ERROR = 0.002
#: Nodes along a crop's edge that see too little to be judged.
UNJUDGED_EDGE = 3


class TorchUNet(nn.Module):
    """A U-Net of three levels, with so many channels each. Every 3 by 3 layer is residual: it adds to its input."""

    def __init__(self, widths: tuple[int, int, int] = (16, 32, 48), depth: int = 3) -> None:
        super().__init__()
        fine, middle, coarse = widths
        self.first = nn.Conv2d(INPUTS, fine, 1)
        self.last = nn.Conv2d(fine, ANSWERS, 1)
        self.down = nn.ModuleList([nn.Conv2d(fine, middle, 2, 2), nn.Conv2d(middle, coarse, 2, 2)])
        self.up = nn.ModuleList([nn.ConvTranspose2d(middle, fine, 2, 2), nn.ConvTranspose2d(coarse, middle, 2, 2)])
        blocks = [(fine, 1), (middle, 2), (coarse, depth), (middle, 1), (fine, 1)]
        self.runs = nn.ModuleList(
            nn.ModuleList(nn.Conv2d(width, width, 3, padding=1) for _ in range(count)) for width, count in blocks
        )
        # It starts with sensible answers: 0.4 of the way to the plate, no correction, and a small error.
        with torch.no_grad():
            self.last.weight *= 0.1
            self.last.bias[:] = torch.tensor([0.4, 0, -2, -3.5])

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        fine = self._residual(0, self.first(image))
        middle = self._residual(1, self.down[0](fine))
        coarse = self._residual(2, self.down[1](middle))
        middle = self._residual(3, middle + self.up[1](coarse))
        fine = self._residual(4, fine + self.up[0](middle))
        return self.last(functional.relu(fine))

    def matrices(self) -> dict[str, np.ndarray]:
        """The weights as `UNet.of` wants them: for each layer a matrix in half precision, with the bias last."""
        matrices = {}
        for name, layer in self.named_modules():
            if isinstance(layer, (nn.Conv2d, nn.ConvTranspose2d)):
                weight, bias = layer.weight.detach().numpy(), layer.bias.detach().numpy()
                if name.startswith("up"):
                    # A row for each channel of each of the four finer nodes.
                    weight, bias = weight.transpose(2, 3, 1, 0), np.tile(bias, 4)
                elif name.startswith("runs"):
                    # A row for each channel of each of the kernel's three columns. The middle one has the bias.
                    weight, bias = weight.transpose(3, 0, 2, 1), np.pad(bias, len(bias))
                else:
                    weight = weight.transpose(0, 2, 3, 1)
                matrices[name] = np.column_stack([weight.reshape(len(bias), -1), bias]).astype(np.float16)
        return matrices

    def _residual(self, block: int, image: torch.Tensor) -> torch.Tensor:
        for layer in self.runs[block]:
            image = image + layer(functional.relu(image))
        return image


def batch_of(samples: list[np.ndarray], count: int, side: int, random: np.random.Generator) -> torch.Tensor:
    """`count` square crops of random samples, each turned and mirrored at random. Their vectors turn with them."""
    channels = len(samples[0])
    batch = np.empty((count, side, side, channels), np.float16)
    signs = np.ones((count, 1, 1, channels), np.float32)
    x_parts, y_parts = relief.X_CHANNELS, relief.X_CHANNELS + 1
    for crop, sign, number in zip(batch, signs, random.integers(len(samples), size=count)):
        row, col = (random.integers(length - side + 1) for length in samples[number].shape[1:])
        down, across = random.choice([1, -1], 2)
        transposed = random.random() < 0.5
        part = samples[number][:, row : row + side, col : col + side].T
        crop[:] = (part if transposed else part.swapaxes(0, 1))[::down, ::across]
        if transposed:
            crop[..., x_parts], crop[..., y_parts] = crop[..., y_parts], crop[..., x_parts]
        sign[..., x_parts], sign[..., y_parts] = across, down
    return (torch.from_numpy(batch).float() * torch.from_numpy(signs)).permute(0, 3, 1, 2)


def losses(network: TorchUNet, batch: torch.Tensor) -> torch.Tensor:
    """The mean over the crops of three losses: for the height, for the slope, and for the 90% bound.

    The first two are the logarithms of mean squared errors, so that smooth and rough ground count alike.
    """
    judged = (..., slice(UNJUDGED_EDGE, -UNJUDGED_EDGE), slice(UNJUDGED_EDGE, -UNJUDGED_EDGE))
    # Half precision takes 0.6 of the time on a processor that has it.
    with torch.autocast("cpu", torch.bfloat16):
        answers = network(batch[:, :INPUTS])
    plate_share, correction, log_midway, log_on_lines = answers.float()[judged].contiguous().unbind(1)
    plate_above_blend, truth_above_blend, taper, weight = batch[:, INPUTS:][judged].contiguous().unbind(1)
    error = plate_share * plate_above_blend + correction * relief.correction_unit(taper) - truth_above_blend
    total_weight = weight.sum((1, 2)) + 1

    def mean(values: torch.Tensor, weights: torch.Tensor = weight) -> torch.Tensor:
        return (values * weights).sum((1, 2)) / total_weight

    slope = mean(error.diff(dim=1) ** 2, torch.minimum(weight[:, 1:], weight[:, :-1]))
    slope = slope + mean(error.diff(dim=2) ** 2, torch.minimum(weight[:, :, 1:], weight[:, :, :-1]))
    # The quantile loss is least where the bound holds nine times in ten. Taken between logarithms, it gives a smooth
    # and a rough crop the same weight, and so does not favour a bound that holds only where the errors are small.
    excess = torch.log((error.detach().abs() + ROUNDING_ERROR) / (log_midway.exp() * taper + log_on_lines.exp()))
    bound = mean(torch.maximum(0.9 * excess, -0.1 * excess))
    height = torch.log(mean(error**2) + SMALL_HEIGHT_ERROR**2)
    of_each_crop = torch.stack([height, torch.log(slope + SMALL_SLOPE_ERROR**2), bound])
    return (of_each_crop * total_weight.sqrt()).sum(1) / total_weight.sqrt().sum()
