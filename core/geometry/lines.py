"""Many polylines in a few flat arrays, so that no vertex is a Python object.

The vertices of all lines lie end to end in one array, and a second says where each line starts, as the rows of a sparse
CSR matrix do. `offsets` and `ranges` build and expand such runs, and take the place of nested loops throughout.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..background import parallel_map
from ..errors import InputError
from ..progress import Progress, silent
from .grid import Box

#: Vertices handled at a time. Their arrays stay in the processor's cache, and a run can be cancelled in between.
VERTEX_BATCH = 1 << 16

T = TypeVar("T")


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`range(start, start + count)` for each pair, end to end.

    >>> ranges(np.array([10, 20]), np.array([3, 2])).tolist()
    [10, 11, 12, 20, 21]
    """
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def offsets(counts: Sequence[int] | np.ndarray) -> np.ndarray:
    """Where each run starts when runs of `counts` items lie end to end, and then where the last one ends.

    >>> offsets([3, 2]).tolist()
    [0, 3, 5]
    """
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def as_points(values: ArrayLike, width: int) -> np.ndarray:
    """A caller's points as rows of (x, y), or of (x, y, z) for a `width` of 3. A z that is not wanted is dropped."""
    wanted = f"Points must be rows of numbers: {'(x, y, z)' if width == 3 else '(x, y) or (x, y, z)'}."
    try:
        rows = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if rows.ndim < 2 or not rows.size:
        # A flat list is read as x, y, x, y and so on.
        rows = rows.reshape(-1, width) if rows.size % width == 0 else rows.reshape(-1, 1)
    if not width <= rows.shape[-1] <= 3:
        raise InputError(f"{wanted} These have the shape {rows.shape}.")
    return rows[..., :width].reshape(-1, width)


def _batches(starts: np.ndarray, progress: Progress = silent) -> Iterator[tuple[slice, slice]]:
    """Whole runs with about `VERTEX_BATCH` items at a time: a slice of the runs, and one of their items.

    `starts` are the runs' `offsets`.
    """
    run_count, item_count = len(starts) - 1, starts[-1]
    first_runs = np.searchsorted(starts[:-1], np.arange(0, item_count, VERTEX_BATCH))
    limits = np.unique(np.append(first_runs, run_count)).tolist()
    for first, stop in zip(limits[:-1], limits[1:]):
        progress(starts[first] / item_count)
        yield slice(first, stop), slice(starts[first], starts[stop])


def gathered(
    xy: np.ndarray, starts: np.ndarray, counts: np.ndarray, backward: ArrayLike = False, progress: Progress = silent
) -> np.ndarray:
    """The runs of `counts` vertices of `xy` that begin at `starts`, end to end. A `backward` run counts down."""
    # Counting up from -5 and dropping the sign counts down from 5.
    signed_starts = np.where(backward, -starts, starts)
    result_starts = offsets(counts)
    result = np.empty((result_starts[-1], 2), xy.dtype)
    # `take` would copy all of an array that is not contiguous, for each batch.
    xy = np.ascontiguousarray(xy)

    def copy(batch: tuple[slice, slice]) -> None:
        runs, vertices = batch
        result[vertices] = xy.take(np.abs(ranges(signed_starts[runs], counts[runs])), axis=0)

    parallel_map(copy, _batches(result_starts), progress)
    return result


@dataclass(frozen=True, eq=False)
class Lines:
    """Polylines. Line k has the vertices `xy[starts[k]:starts[k + 1]]`."""

    #: The vertices of all lines, as rows of (x, y).
    xy: np.ndarray
    #: The index of each line's first vertex, and then the number of vertices.
    starts: np.ndarray
    #: The id of the feature that each line came from.
    features: np.ndarray

    def __len__(self) -> int:
        return len(self.features)

    @property
    def counts(self) -> np.ndarray:
        """The number of vertices of each line."""
        return np.diff(self.starts)

    @property
    def owners(self) -> np.ndarray:
        """The line that each vertex belongs to."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.counts)

    @property
    def segments(self) -> np.ndarray:
        """The vertices at which a segment starts; it ends at the next vertex."""
        return ranges(self.starts[:-1], np.maximum(self.counts - 1, 0))

    @property
    def closed(self) -> np.ndarray:
        """Whether each line ends where it starts."""
        return np.asarray((self.xy[self.starts[:-1]] == self.xy[self.starts[1:] - 1]).all(axis=1))

    @cached_property
    def bounds(self) -> Box:
        """West, south, east and north."""
        x, y = self.xy.T
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    @cached_property
    def _memoised_lengths(self) -> Callable[[float], np.ndarray]:
        """`lengths` as a function of the stretch, memoised because many steps ask for the same answer."""
        # It refers to a twin and not to `self`. A reference cycle would keep the arrays until the collector runs.
        return cache(partial(_measured_lengths, Lines(self.xy, self.starts, self.features)))

    def parts(self, progress: Progress = silent) -> Iterator[tuple[slice, slice, Lines]]:
        """Batches of about `VERTEX_BATCH` vertices: a slice of the lines, one of `xy`, and those as `Lines`."""
        for lines, vertices in _batches(self.starts, progress):
            starts = self.starts[lines.start : lines.stop + 1] - vertices.start
            yield lines, vertices, Lines(self.xy[vertices], starts, self.features[lines])

    def by_parts(self, work: Callable[[slice, slice, Lines], T], progress: Progress = silent) -> list[T]:
        """`work` of each of the `parts`, on all cores."""
        return parallel_map(lambda part: work(*part), self.parts(), progress)


@dataclass(frozen=True, eq=False)
class Contours(Lines):
    """Lines with one height each. Their direction and order mean nothing."""

    #: The height of each line.
    levels: np.ndarray

    @classmethod
    def from_lines(cls, lines: Iterable[tuple[float, ArrayLike]]) -> Contours:
        """Contours from pairs of a height and rows of (x, y). A z is ignored. Features are numbered from 0."""
        try:
            given = [(float(level), xy) for level, xy in lines]
        except (TypeError, ValueError):
            raise InputError("Each contour must be a pair of a height, which is a number, and its vertices.") from None
        pairs = [(level, as_points(xy, 2)) for level, xy in given]
        return cls(
            np.concatenate([np.empty((0, 2)), *(xy for _, xy in pairs)]),
            offsets([len(xy) for _, xy in pairs]),
            np.arange(len(pairs)),
            np.array([level for level, _ in pairs], float),
        )

    def take(self, which: np.ndarray) -> Contours:
        """The lines chosen by a mask or by their indices."""
        counts = self.counts[which]
        xy = gathered(self.xy, self.starts[:-1][which], counts)
        return Contours(xy, offsets(counts), self.features[which], self.levels[which])


AnyLines = TypeVar("AnyLines", bound=Lines)


def with_vertices(lines: AnyLines, keep: np.ndarray) -> AnyLines:
    """The same lines with only the vertices that `keep` marks. No field but `xy` may have an entry for each."""
    if keep.all():
        return lines
    starts = lines.starts - np.searchsorted(np.flatnonzero(~keep), lines.starts)
    return replace(lines, xy=lines.xy.compress(keep, axis=0), starts=starts)


def on_plane(lines: AnyLines, stretch: float) -> AnyLines:
    """The same lines with their x multiplied by `stretch`, so that lengths are alike in all directions."""
    return lines if stretch == 1 else replace(lines, xy=lines.xy * (stretch, 1))


def concatenated(one: Contours, other: Contours) -> Contours:
    """The lines of `one`, then those of `other`."""
    return Contours(
        np.concatenate([one.xy, other.xy]),
        offsets(np.append(one.counts, other.counts)),
        np.append(one.features, other.features),
        np.append(one.levels, other.levels),
    )


def segment_lengths(lines: Lines, stretch: float = 1.0) -> np.ndarray:
    """The length of the segment after each vertex, in units of y; 0 after the last of a line."""
    result = np.append(np.hypot(np.diff(lines.xy[:, 0]) * stretch, np.diff(lines.xy[:, 1])), 0)
    result[lines.starts[1:] - 1] = 0
    return result


def lengths(lines: Lines, stretch: float = 1.0, progress: Progress = silent) -> np.ndarray:
    """The length of each line, in units of y, as a read-only array.

    Repeated calls share one answer. A call with a `progress` measures anew, so that it can be cancelled.
    """
    if progress is silent:
        return lines._memoised_lengths(float(stretch))
    return _measured_lengths(lines, stretch, progress)


def _measured_lengths(lines: Lines, stretch: float, progress: Progress = silent) -> np.ndarray:
    def measure(_lines: slice, _vertices: slice, part: Lines) -> np.ndarray:
        return np.asarray(np.add.reduceat(segment_lengths(part, stretch), part.starts[:-1]))

    result = np.concatenate([np.empty(0), *lines.by_parts(measure, progress)])
    result.flags.writeable = False
    return result
