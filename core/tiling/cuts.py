"""Where lines cut the edges between neighbouring nodes. This keeps their place between cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import Columns
from ..geometry.lines import ranges
from .lattice import Lattice


@dataclass(frozen=True, eq=False)
class EdgeCuts(Columns):
    """Each lies `share` of the way from `node` to `other` (flat indices), `along` of the way along `segment`."""

    node: np.ndarray
    other: np.ndarray
    share: np.ndarray
    segment: np.ndarray
    along: np.ndarray


def edge_cuts(x: np.ndarray, y: np.ndarray, joined: np.ndarray, lattice: Lattice) -> EdgeCuts:
    """Where the segments from vertex k to k + 1, for each k that is `joined`, cut the edges of `lattice`."""
    found = []
    for across, along, first, count, start, length, stride, shift in (
        (y, x, lattice.row, lattice.rows, lattice.col, lattice.cols, lattice.cols, 1),
        (x, y, lattice.col, lattice.cols, lattice.row, lattice.rows, 1, lattice.cols),
    ):
        rank = np.clip(np.ceil(across / lattice.step), first, first + count).astype(np.int32)
        segment = np.flatnonzero((rank[:-1] != rank[1:]) & joined[:-1])
        counts = np.abs(rank[segment + 1] - rank[segment])
        # For each segment, for each row (or column) of nodes that it spans: one crossing.
        line = ranges(np.minimum(rank[segment], rank[segment + 1]), counts)
        segment = np.repeat(segment, counts)
        part = (line * lattice.step - across[segment]) / (across[segment + 1] - across[segment])
        place = (along[segment] + part * (along[segment + 1] - along[segment])) / lattice.step
        before = np.floor(place)
        node = (line - first) * stride + (before.astype(np.int64) - start) * shift
        inside = (before >= start) & (before < start + length - 1)
        found.append(EdgeCuts(node, node + shift, place - before, segment, part).take(inside))
    return found[0].join(found[1])
