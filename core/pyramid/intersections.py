"""Where lines cut the edges between neighbouring nodes. This keeps their place between cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from ..background import each
from ..columns import Columns
from ..geometry.lines import BATCH, ranges
from ..geometry.stations import at
from .window import Window

#: A line that is in a cell for less than this share of its side only grazes the corner.
GRAZING = 1e-3


@dataclass(frozen=True, eq=False)
class EdgeIntersections(Columns):
    """Each lies `share` of the way from `node` to `other` (flat indices), `along` of the way along `segment`."""

    node: np.ndarray
    other: np.ndarray
    share: np.ndarray
    segment: np.ndarray
    along: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        """A number for the edge that each lies on."""
        return np.asarray(2 * self.node + (self.other - self.node == 1))


def edge_intersections(x: np.ndarray, y: np.ndarray, joined: np.ndarray, window: Window) -> EdgeIntersections:
    """Where the segments from vertex k to k + 1, for each k that is `joined`, cut the edges of `window`."""
    work = partial(_with_rows_or_columns, x, y, joined, window)
    first, *others = each(work, product((True, False), range(0, max(len(x), 1), BATCH)))
    return first.join(*others)


def passages(x: np.ndarray, y: np.ndarray, joined: np.ndarray, window: Window) -> np.ndarray:
    """For each passage of a line through a cell, a row with the stations at which it enters and leaves."""
    found = edge_intersections(x + 0.5, y + 0.5, joined, window)
    stations = np.unique(np.append(found.segment + found.along, np.flatnonzero(joined != np.roll(joined, 1))))
    stations = np.column_stack([stations[:-1], stations[1:]])[joined[stations[:-1].astype(int)]]
    enter, leave = at(np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y)) * joined[:-1])), stations).T
    return np.asarray(stations[leave - enter > GRAZING])


def _with_rows_or_columns(
    x: np.ndarray, y: np.ndarray, joined: np.ndarray, window: Window, batch: tuple[bool, int]
) -> EdgeIntersections:
    """The cuts with the rows of nodes, or else with the columns, of a batch of segments from a given one on."""
    rows, begin = batch
    across, along, first, count, start, length, stride, shift = (
        (y, x, window.row, window.rows, window.col, window.cols, window.cols, 1)
        if rows
        else (x, y, window.col, window.cols, window.row, window.rows, 1, window.cols)
    )
    rank = np.ceil(across[begin : begin + BATCH + 1] * (1 / window.step))
    segment = np.flatnonzero((rank[:-1] != rank[1:]) & joined[begin : begin + len(rank) - 1])
    one, other = (rank[k:].take(segment).clip(first, first + count).astype(np.int32) for k in (0, 1))
    line, counts = np.minimum(one, other), np.abs(other - one)
    if counts.max(initial=0) > 1:
        # For each segment, for each row (or column) of nodes that it spans: one intersection.
        line, segment = ranges(line, counts).astype(np.int32), np.repeat(segment, counts)
    elif not counts.all():
        line, segment = line[counts > 0], segment[counts > 0]
    segment += begin
    tail, side = across.take(segment), along.take(segment)
    part = (line * float(window.step) - tail) / (across[1:].take(segment) - tail)
    place = (side + part * (along[1:].take(segment) - side)) * (1 / window.step)
    before = np.floor(place)
    inside = (before >= start) & (before < start + length - 1)
    node = (line - first) * stride + ((before - start) * inside).astype(np.int32) * shift
    found = EdgeIntersections(node, node + shift, (place - before).astype(np.float32), segment, part)
    return found if inside.all() else found.take(inside)
