"""Contours as heaps of short, straight pieces, and the Hausdorff distance between two heaps.

Places here are (column, row) of a grid, and distances are on the ground, in heights of a cell.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.grid import Grid, clip_to_box
from ..geometry.lines import Lines, ranges
from ..geometry.stations import foot
from ..progress import Progress, silent

#: Places along a curve from which a percentile is taken: its rank is then right to about half a percent.
PROBES = 2000
#: Places asked about between two calls of `progress`.
BATCH = 20_000


@dataclass(frozen=True, eq=False)
class Curve:
    """Piece k runs from `start[k]` through `middle[k]` to `end[k]`, and is `length[k]` long."""

    start: np.ndarray
    middle: np.ndarray
    end: np.ndarray
    length: np.ndarray
    stretch: float

    def __len__(self) -> int:
        return len(self.length)

    def take(self, which: np.ndarray | slice) -> Curve:
        return Curve(self.start[which], self.middle[which], self.end[which], self.length[which], self.stretch)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.middle * (self.stretch, 1), balanced_tree=False)

    def distance(self, places: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """How far each place is from the curve: from the nearer of the two pieces with the nearest middles."""
        found = np.empty(len(places))
        scale = (self.stretch, 1)
        for first in range(0, len(places), BATCH):
            progress(first / len(places))
            batch = places[first : first + BATCH] * scale
            to_middle, near = self._tree.query(batch, [1, min(2, len(self))])
            to_piece = foot(self.start[near] * scale, self.end[near] * scale, batch[:, None])[1]
            found[first : first + BATCH] = np.minimum(to_piece, to_middle).min(axis=1)
        return found


def reach(one: Curve, other: Curve, progress: Progress = silent, probes: int = PROBES) -> tuple[float, float]:
    """The greatest distance from `one` to `other`, and the distance within which 95% of its length lies."""
    stride = -(-len(one) // probes)
    probed = one.take(slice(None, None, stride))
    distance = other.distance(probed.middle, progress)
    order = np.argsort(distance)
    covered = np.cumsum(probed.length[order])
    most = distance[order[np.searchsorted(covered, 0.95 * covered[-1])]]
    # A place is no farther off than its probe plus the way to that probe, so few of the rest can be the farthest.
    probe = np.minimum((np.arange(len(one)) + stride // 2) // stride, len(probed) - 1)
    way = _ground_length(one.middle - probed.middle[probe], one.stretch)
    doubtful = one.middle[distance[probe] + way > distance.max()]
    return float(other.distance(doubtful, progress).max(initial=distance.max())), float(most)


def sample(lines: Lines, grid: Grid, margin: float = 0) -> tuple[Curve, np.ndarray]:
    """`lines` in even pieces of at most a cell, and the line of each piece.

    They stop at the centres of the grid's outer cells, or `margin` cells beyond.
    """
    vertex, cells = lines.segments, grid.to_cells(lines.xy)
    start, along = cells[vertex], cells[vertex + 1] - cells[vertex]
    enter, leave = clip_to_box(start + margin, along, (0, 0, grid.cols - 1 + 2 * margin, grid.rows - 1 + 2 * margin))
    length = (leave - enter) * _ground_length(along, grid.stretch)
    seen = np.flatnonzero(length > 0)
    vertex, enter, leave, length = vertex[seen], enter[seen], leave[seen], length[seen]
    start, along = start[seen] + enter[:, None] * along[seen], (leave - enter)[:, None] * along[seen]

    # A chain is a stretch of one line between two visits outside the grid.
    owners = lines.owners[vertex]
    firsts = np.flatnonzero((np.diff(owners, prepend=-1) != 0) | (enter > 0) | np.roll(leave < 1, 1))
    lasts = np.append(firsts, len(vertex))[1:] - 1
    travelled = np.append(0, np.cumsum(length))
    whole = travelled[lasts + 1] - travelled[firsts]
    counts = np.ceil(whole).astype(np.int64)
    chain = np.repeat(np.arange(len(counts)), counts)
    step = whole[chain] / counts[chain]
    begin = travelled[firsts[chain]] + ranges(np.zeros_like(counts), counts) * step

    def at(way: np.ndarray) -> np.ndarray:
        segment = (np.searchsorted(travelled, way) - 1).clip(firsts[chain], lasts[chain])
        share = ((way - travelled[segment]) / length[segment]).clip(0, 1)
        return np.asarray(start[segment] + share[:, None] * along[segment])

    return Curve(at(begin), at(begin + step / 2), at(begin + step), step, grid.stretch), owners[firsts[chain]]


def segments(lines: Lines, grid: Grid) -> tuple[Curve, np.ndarray]:
    """As `sample`, for lines that were traced on `grid`: their segments are short enough as they are."""
    vertex, cells = lines.segments, grid.to_cells(lines.xy)
    start, end = cells[vertex], cells[vertex + 1]
    length = _ground_length(end - start, grid.stretch)
    return Curve(start, (start + end) / 2, end, length, grid.stretch), lines.owners[vertex]


def square_of(places: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of the square that holds each place, on a grid of that `shape`.

    A square has four cells' centres for corners, and is numbered by the north-west one.
    """
    return places[:, 1].astype(np.int64).clip(0, shape[0] - 2), places[:, 0].astype(np.int64).clip(0, shape[1] - 2)


def _ground_length(steps: np.ndarray, stretch: float) -> np.ndarray:
    return np.asarray(np.sqrt((steps[:, 0] * stretch) ** 2 + steps[:, 1] ** 2))
