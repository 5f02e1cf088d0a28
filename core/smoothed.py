"""The default method, on one window of one scale."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .bands import Bands, bands_on, limits
from .drawing import Drawing
from .lattice import Lattice
from .spline import Equations, relax

P = dict(alpha=30.0, alpha_coarse=30.0, steps0=16, steps=40, cap=2.0, pull=1500.0, wide=2.5, reach=1.0, bridged=0.05)


@dataclass(frozen=True, eq=False)
class Smoothed:
    bands: Bands
    fields: dict[str, np.ndarray]
    surface: np.ndarray

    def part(self, drawing: Drawing, lattice: Lattice) -> Smoothed:
        crop = self.bands.lattice.crop
        return Smoothed(
            self.bands.part(drawing, lattice), {k: crop(v, lattice) for k, v in self.fields.items()}, self.surface[:0]
        )

    def refined(self, drawing: Drawing, lattice: Lattice, tick: Callable[[], None]) -> Smoothed:
        return smooth(drawing, lattice, self, tick)


def smooth(drawing: Drawing, lattice: Lattice, coarse: Smoothed | None, tick: Callable[[], None]) -> Smoothed:
    crossed, cuts = drawing.cut(lattice)
    bands = bands_on(lattice, crossed, cuts, coarse.bands if coarse else None)
    n = len(crossed)
    heights = drawing.line_heights(cuts.line)
    weights = np.where(drawing.vertices.bridged[crossed.segment], P["bridged"], 1) * P["alpha"]
    equations = Equations.at_crossings(lattice.size, crossed, heights[:n], weights)
    steps = P["steps"] if lattice.scale else P["steps0"]
    if coarse:
        up = {k: coarse.bands.lattice.refine(v, lattice) for k, v in coarse.fields.items()}
    else:
        x, y = lattice.local(cuts.x, cuts.y)
        fit = np.linalg.lstsq(np.column_stack([x - x.mean(), y - y.mean()]), heights - heights.mean(), rcond=1e-6)[0]
        row, col = np.indices(lattice.shape)
        plane = (heights.mean() + fit[0] * (col - x.mean()) + fit[1] * (row - y.mean())).astype(np.float32)
        up = dict(spline=plane, surface=plane, density=np.full(lattice.shape, 0.25 / lattice.step, np.float32))
    tick()
    count = (
        np.bincount(crossed.node, 1 / (np.abs(cuts.tx[:n]) + np.abs(cuts.ty[:n])), lattice.size)
        .reshape(lattice.shape)
        .astype(np.float32)
    )
    spacing = 1 / np.maximum(up["density"] * lattice.step, 1e-6)
    own = np.clip(np.log2(2 * P["wide"] / (P["reach"] * spacing)), 0, 1)
    density = up["density"] + own * (lattice.blur(count, P["wide"]) / lattice.step - up["density"])
    spacing = 1 / np.maximum(density * lattice.step, 1e-6)
    floor, ceiling = limits(drawing, bands, np.arange(lattice.size))
    tick()
    low, high = (drawing.rim_heights()[limit.rim].reshape(lattice.shape) for limit in (floor, ceiling))
    cap = P["cap"] * spacing
    d0, d1 = (cap * np.tanh(limit.way.distance.reshape(lattice.shape) / cap) for limit in (floor, ceiling))
    blend = low + (high - low) * d0 / np.maximum(d0 + d1, 1e-9)
    pull = P["pull"] / np.maximum(d0 + d1, 2) ** 4
    surface = relax(lattice, up["surface"], equations, steps, pull, blend)
    return Smoothed(bands, dict(surface=surface, density=density), np.clip(surface, low, high))
