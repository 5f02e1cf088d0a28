"""The published rule for summits, and its mirror image for pits.

A summit has no higher contour. Its ultimate erosion stands in as one, an interval higher.
A spot height in it takes the place of both.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.lines import ranges
from ..guides import Guides
from ..layers.spots import crowning
from ..morphology import ultimate_erosion
from ..progress import Progress
from ..tiling.bands import bands_on
from ..tiling.drawing import Drawing
from ..tiling.lattice import Lattice
from ..tiling.nearest import Sites

#: Nodes that one summit is eroded on, at most. A larger one takes a coarser scale.
MOST_NODES = 192 * 192


@dataclass(frozen=True, eq=False)
class Tops(Sites):
    """Points that stand in for a `rim` that no line belongs to, with their `height`."""

    rim: np.ndarray
    height: np.ndarray


def tops_of(drawing: Drawing, stretch: float, progress: Progress) -> Tops:
    """The ultimate erosion of every summit and pit. The map's frame erodes nothing."""
    sides, vertices = drawing.sides, drawing.vertices
    starts = np.append(np.flatnonzero(vertices.first), len(vertices))
    lone = np.flatnonzero(~sides.drawn[sides.across])
    lone = lone[np.argsort(sides.across[lone], kind="stable")]
    groups = np.split(lone, np.flatnonzero(np.diff(sides.across[lone])) + 1)
    heights = drawing.rim_heights()
    spots = _spot_tops(drawing)
    found = []
    for done, border in enumerate(groups):
        progress(done / len(groups))
        rim, lines = sides.across[border[0]], border // 2
        if rim in spots.rim:
            continue
        own = replace(drawing, vertices=vertices.take(ranges(starts[lines], starts[lines + 1] - starts[lines])))
        lattice = _window(own, bool(border[0] % 2), stretch)
        bands, crossed = bands_on(own, lattice, None)
        if not len(crossed):
            continue
        region = bands.side % 2 == border[0] % 2
        row, col = np.nonzero(ultimate_erosion(region, (1, stretch)))
        none = np.zeros(len(row), np.float32)
        x, y = (col + float(lattice.col)) * lattice.step, (row + float(lattice.row)) * lattice.step
        # On a lattice many nodes are equally far from two tops. A trace of disorder lets every tile choose alike.
        x, y = x + 0.01 * np.sin(7 * row + 3 * col), y + 0.01 * np.sin(5 * row + 11 * col)
        found.append(Tops(x, y, none, none, np.full(len(row), rim), none + heights[rim]))
    return spots.join(*found)


def _spot_tops(drawing: Drawing) -> Tops:
    guides = drawing.guides or Guides()
    chosen = crowning(guides, drawing.sides)
    spots, none = guides.spots.take(chosen), np.zeros(len(chosen), np.float32)
    return Tops(spots.x, spots.y, none, none, guides.rims[chosen], spots.z.astype(np.float32))


def _window(border: Drawing, high: bool, stretch: float) -> Lattice:
    """A window that holds the region on the `high` (or low) side of the lines of `border`."""
    v = border.vertices
    box = np.array([v.x.min(), v.y.min(), v.x.max(), v.y.max()])
    area = np.sum(((v.x[1:] - v.x[0]) * (v.y[:-1] - v.y[0]) - (v.x[:-1] - v.x[0]) * (v.y[1:] - v.y[0]))[v.joined[:-1]])
    if np.isfinite(v.to_end).any() or (area > 0) != high:
        # The lines do not enclose it, so it reaches toward the frame.
        reach = 2 * (box[2:] - box[:2]).max()
        box = np.concatenate(
            [np.maximum(box[:2] - reach, border.frame[:2]), np.minimum(box[2:] + reach, border.frame[2:])]
        )
    nodes = np.prod(box[2:] - box[:2] + 2)
    return Lattice.around(tuple(box), max(int(np.ceil(np.log2(nodes / MOST_NODES) / 2)), 0), stretch)
