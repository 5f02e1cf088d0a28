"""Contours as sets of short, straight pieces, and the directed Hausdorff distance from one set to another.

The directed distance from A to B is the greatest distance from a place on A to its nearest place on B. It is taken
from the middles of A's pieces, with a k-d tree of B's, so it is good to about half a cell.

Places are (column, row) of a grid. Lengths and distances are on the ground, in cell heights.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.grid import Grid, clip_to_box
from ..geometry.lines import Lines, ranges
from ..geometry.stations import project_onto_segments
from ..progress import Progress, silent

#: Places along a curve from which a percentile is taken: its rank is then right to about half a percent.
PERCENTILE_PROBES = 2000
#: The same where only the greatest distance is wanted. Their number changes the time, not the result.
MAXIMUM_PROBES = 500
#: Places looked up in the k-d tree between two chances to cancel.
QUERY_BATCH = 20_000


@dataclass(frozen=True, eq=False)
class CurvePieces:
    """The lines of one level, cut into n pieces of about a cell or less."""

    #: (n, 2): each piece runs from its start through its middle to its end.
    start: np.ndarray
    middle: np.ndarray
    end: np.ndarray
    #: (n,): its length along the line.
    length: np.ndarray
    #: (n,): the index of the line that it is part of.
    line: np.ndarray
    #: A cell's width over its height, on the ground.
    stretch: float

    def __len__(self) -> int:
        return len(self.length)

    def take(self, which: np.ndarray | slice) -> CurvePieces:
        return CurvePieces(
            self.start[which], self.middle[which], self.end[which], self.length[which], self.line[which], self.stretch
        )

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.middle * (self.stretch, 1), balanced_tree=False)

    def distance(self, places: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """How far each of the (m, 2) `places` is from the nearer of the two pieces whose middles are nearest to it."""
        distances = np.empty(len(places))
        to_ground = (self.stretch, 1)
        for first in range(0, len(places), QUERY_BATCH):
            progress(first / len(places))
            batch = places[first : first + QUERY_BATCH] * to_ground
            to_middle, nearest = self._tree.query(batch, [1, min(2, len(self))])
            to_chord = project_onto_segments(
                self.start[nearest] * to_ground, self.end[nearest] * to_ground, batch[:, None]
            )[1]
            # Where the line bends within a piece, its middle lies off the chord and may be the nearer.
            distances[first : first + QUERY_BATCH] = np.minimum(to_chord, to_middle).min(axis=1)
        return distances


@dataclass(frozen=True)
class DirectedDistance:
    """How far one curve lies from another, in cell heights."""

    #: The directed Hausdorff distance.
    greatest: float
    #: The distance within which 95% of the first curve's length lies.
    percentile95: float


def directed_distance(
    source: CurvePieces, target: CurvePieces, progress: Progress = silent, probes: int = PERCENTILE_PROBES
) -> DirectedDistance:
    """How far `source` lies from `target`. Neither may be empty.

    The percentile is taken from about as many evenly chosen pieces as `probes`. The greatest distance is that of all
    the pieces.
    """
    stride = -(-len(source) // probes)
    probed = source.take(slice(None, None, stride))
    distance = target.distance(probed.middle, progress)
    order = np.argsort(distance)
    length_within = np.cumsum(probed.length[order])
    percentile95 = distance[order[np.searchsorted(length_within, 0.95 * length_within[-1])]]

    # By the triangle inequality, a piece is no farther off than its probe is, plus the way to that probe. So only
    # the few pieces for which that sum beats the farthest probe need be looked up.
    own_probe = np.minimum((np.arange(len(source)) + stride // 2) // stride, len(probed) - 1)
    to_probe = _ground_length(source.middle - probed.middle[own_probe], source.stretch)
    candidates = source.middle[distance[own_probe] + to_probe > distance.max()]
    greatest = target.distance(candidates, progress).max(initial=distance.max())
    return DirectedDistance(float(greatest), float(percentile95))


def greatest_distance(source: CurvePieces, target: CurvePieces, progress: Progress = silent) -> float:
    """The directed Hausdorff distance alone, which is quicker."""
    return directed_distance(source, target, progress, MAXIMUM_PROBES).greatest


def even_pieces(lines: Lines, grid: Grid, margin: float = 0) -> CurvePieces:
    """`lines` resampled into even pieces of at most a cell, however their vertices crowd.

    They are clipped at the centres of the grid's outer cells, or `margin` cells beyond. A stretch of 3.3 cells
    becomes four pieces of 0.825.
    """
    # Each segment is clipped to the part from the share `enter` to the share `leave` of its length.
    vertex = lines.segments
    cells = grid.to_cells(lines.xy)
    start = cells[vertex]
    along = cells[vertex + 1] - start
    enter, leave = clip_to_box(start + margin, along, (0, 0, grid.cols - 1 + 2 * margin, grid.rows - 1 + 2 * margin))
    length = (leave - enter) * _ground_length(along, grid.stretch)
    on_grid = np.flatnonzero(length > 0)
    vertex, enter, leave, length = (values[on_grid] for values in (vertex, enter, leave, length))
    start = start[on_grid] + enter[:, None] * along[on_grid]
    along = (leave - enter)[:, None] * along[on_grid]

    # A chain is a stretch of one line between two visits outside the grid.
    owners = lines.owners[vertex]
    starts_line = np.diff(owners, prepend=-1) != 0
    first_segments = np.flatnonzero(starts_line | (enter > 0) | np.roll(leave < 1, 1))
    last_segments = np.append(first_segments, len(vertex))[1:] - 1
    chainage = np.append(0, np.cumsum(length))
    chain_lengths = chainage[last_segments + 1] - chainage[first_segments]

    # For each chain, and each of its pieces: how long the piece is, and at which chainage it begins.
    counts = np.ceil(chain_lengths).astype(np.int64)
    chain = np.repeat(np.arange(len(counts)), counts)
    piece_length = chain_lengths[chain] / counts[chain]
    begin = chainage[first_segments[chain]] + ranges(np.zeros_like(counts), counts) * piece_length

    def place_at(wanted: np.ndarray) -> np.ndarray:
        """For each piece, the place on its own chain at the `wanted` chainage."""
        segment = (np.searchsorted(chainage, wanted) - 1).clip(first_segments[chain], last_segments[chain])
        share = ((wanted - chainage[segment]) / length[segment]).clip(0, 1)
        return np.asarray(start[segment] + share[:, None] * along[segment])

    return CurvePieces(
        start=place_at(begin),
        middle=place_at(begin + piece_length / 2),
        end=place_at(begin + piece_length),
        length=piece_length,
        line=owners[first_segments[chain]],
        stretch=grid.stretch,
    )


def traced_pieces(lines: Lines, grid: Grid) -> CurvePieces:
    """The segments of lines that were traced on `grid`, which are short enough as they are."""
    vertex = lines.segments
    cells = grid.to_cells(lines.xy)
    start, end = cells[vertex], cells[vertex + 1]
    length = _ground_length(end - start, grid.stretch)
    return CurvePieces(start, (start + end) / 2, end, length, lines.owners[vertex], grid.stretch)


def _ground_length(steps: np.ndarray, stretch: float) -> np.ndarray:
    return np.asarray(np.sqrt((steps[:, 0] * stretch) ** 2 + steps[:, 1] ** 2))
