"""Which lines face each other, and how far apart they lie, from straight rays across the map. It needs no heights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..background import each
from ..columns import Columns
from ..geometry.lines import Lines, lengths, ranges
from ..progress import Progress, silent, span

#: Directions of the scanlines, in radians. Off the axes, where drawn lines tend to lie.
ANGLES = 0.1 + np.arange(4) * np.pi / 4
#: Scanlines per mean contour spacing: enough that every long line is crossed many times.
PER_SPACING = 1.5
#: Steps between scanlines along a line of mean length, beyond which a dense map gains nothing from more.
PLENTY = 60
#: Fewest scanlines across the map, for maps of a handful of lines.
FEWEST = 64
#: Halvings of the scanlines' step that may be spent on reaching a tiny line.
DEEPEST = 10
#: Crossings handled at a time, which bounds the memory and the time between two reports of progress.
CROSSINGS = 200_000
#: Slots to a scanline in the table of ranks: few vertices then share a slot with one.
SLOTS = 16
#: A ray is on average this many times as long as the band that it crosses is wide.
SLANT = np.pi / 2


@dataclass(frozen=True, eq=False)
class Adjacency(Columns):
    """Pairs of line sides that see each other, with no line between them.

    Side 2k is the left of line k, and side 2k + 1 its right. Each pair stands once, with
    `first <= second`. `rays` counts the scanlines that join the two, and `length` is their sum. `weight` counts
    them too, but a ray much longer than the contours' spacing, which may have slipped through a gap or
    left the map, counts for less.
    """

    first: np.ndarray
    second: np.ndarray
    rays: np.ndarray
    weight: np.ndarray
    length: np.ndarray

    def both_ways(self) -> Adjacency:
        """Each pair of sides of two different lines, once from either side."""
        one = self.take(self.first // 2 != self.second // 2)
        return one.join(replace(one, first=one.second, second=one.first))

    def ignoring(self, lines: np.ndarray) -> Adjacency:
        """The same with no weight on the rays that end on one of `lines`."""
        return replace(self, weight=self.weight * ~(np.isin(self.first // 2, lines) | np.isin(self.second // 2, lines)))

    def spacing(self, most: float) -> float:
        """How far apart the lines lie where there are lines, up to `most`. No band counts as over twice that wide."""
        for _ in range(6 if self.length.any() else 0):
            most = min(most, float(np.minimum(self.length / SLANT, 2 * most * self.rays).sum() / self.rays.sum()))
        return most

    def local_spacing(self, count: int, otherwise: float) -> np.ndarray:
        """The mean width of the ground beside each of `count` lines; `otherwise` for a line that faces none."""
        lines = np.append(self.first, self.second) // 2
        rays, length = (np.bincount(lines, np.tile(column, 2), count) for column in (self.rays, self.length))
        return np.where(length > 0, length / SLANT / np.maximum(rays, 1), otherwise)


def widest_spacing(lines: Lines, stretch: float = 1.0) -> float:
    """The spacing of lines that filled their bounds evenly, in units of y. It sets the rays that find the true one."""
    west, south, east, north = lines.bounds
    width, height = (east - west) * stretch, north - south
    return float(max(width * height, max(width, height) ** 2 / 1000) / lengths(lines, stretch).sum())


def adjacency_of(lines: Lines, stretch: float = 1.0, progress: Progress = silent) -> Adjacency:
    """Which sides of `lines` face each other. Every line needs some length."""
    spacing = widest_spacing(lines, stretch)
    apart = max(spacing / PER_SPACING, float(lengths(lines, stretch).sum()) / (PLENTY * max(len(lines), 2000)))
    sides = 2 * len(lines)
    crossed = np.zeros(len(lines), bool)
    found = [[np.empty(0, np.int64), *np.empty((3, 0))]]
    for turn, angle in enumerate(ANGLES):
        report = span(progress, turn / len(ANGLES), (turn + 1) / len(ANGLES))
        across = _across(lines, angle, stretch, span(report, 0, 0.2))
        low = np.minimum.reduceat(across, lines.starts[:-1])
        high = np.maximum.reduceat(across, lines.starts[:-1])
        step = min(apart, (high.max() - low.min()) / FEWEST) or spacing
        scans = step * (np.arange(np.floor(low.min() / step), high.max() / step) + 0.5)
        hit = np.searchsorted(scans, low) < np.searchsorted(scans, high)
        crossed |= hit
        # One ray finds what surrounds a ring. From a scrap of line at the map's edge, most rays just leave the map.
        missed = np.where(lines.closed, ~crossed & (turn >= len(ANGLES) - 2), ~hit)
        scans = np.union1d(scans, step * _shared_stabs(low[missed] / step, high[missed] / step))

        found += _rays(lines, angle, stretch, across, scans, span(report, 0.2, 1))
    pairs, *sums = _summed(*map(np.concatenate, zip(*found)))
    return Adjacency(pairs // sides, pairs % sides, *sums)


def _across(lines: Lines, angle: float, stretch: float, progress: Progress) -> np.ndarray:
    """How far each vertex lies to the left of a scanline through the first."""
    across = np.empty(len(lines.xy))

    def fill(_: slice, vertices: slice, part: Lines) -> None:
        across[vertices] = _along(part.xy, lines.xy[0], angle + np.pi / 2, stretch)

    lines.by_parts(fill, progress)
    return across


def _rays(
    lines: Lines, angle: float, stretch: float, across: np.ndarray, scans: np.ndarray, progress: Progress
) -> list[list[np.ndarray]]:
    """The pairs of sides that see each other along the `scans`, with their sums, in a few batches."""
    spacing, sides = widest_spacing(lines, stretch), 2 * len(lines)
    segment, owner, begin, end = _spans(lines, across, scans, span(progress, 0, 0.4))
    edges = np.linspace(0, len(scans), (end - begin).sum() // CROSSINGS + 2).astype(int)

    def along(batch: int) -> list[np.ndarray]:
        # For each segment, for each scanline of this batch that it spans: one crossing.
        here = np.flatnonzero((begin < edges[batch + 1]) & (end > edges[batch]))
        start = np.maximum(begin[here], edges[batch])
        counts = np.minimum(end[here], edges[batch + 1]) - start
        which, scan = np.repeat(here, counts), ranges(start, counts)
        vertex = segment[which]
        before = across[vertex]
        rise = across[vertex + 1] - before
        tail, head = (_along(lines.xy.take(v, axis=0), lines.xy[0], angle, stretch) for v in (vertex, vertex + 1))
        place = tail + (scans[scan] - before) / rise * (head - tail)
        # Small integers are sorted in linear time.
        order = np.lexsort((place, (scan - edges[batch]).astype(np.min_scalar_type(len(scans)))))
        ahead = (2 * owner[which] + (rise > 0))[order]
        ray = np.flatnonzero(np.diff(scan[order]) == 0)
        one, other = ahead[ray], ahead[ray + 1] ^ 1
        length = np.diff(place[order])[ray]
        weight = 1 / (1 + (length / (2 * spacing)) ** 2)
        return _summed(np.minimum(one, other) * sides + np.maximum(one, other), np.ones(len(ray)), weight, length)

    return each(along, range(len(edges) - 1), span(progress, 0.4, 1))


def _along(xy: np.ndarray, origin: np.ndarray, angle: float, stretch: float) -> np.ndarray:
    """How far each point lies from `origin` in the direction `angle`."""
    return np.asarray((xy[:, 0] - origin[0]) * (stretch * np.cos(angle)) + (xy[:, 1] - origin[1]) * np.sin(angle))


def _spans(lines: Lines, across: np.ndarray, scans: np.ndarray, progress: Progress) -> np.ndarray:
    """In four rows: each segment that crosses any of `scans`, its line, the first it crosses and the first after."""
    # A search for each vertex is slow. So a table gives the rank in each narrow slot, or -1 if a scanline is in it.
    low, high = across.min(), across.max()
    width = (high - low) / (SLOTS * (len(scans) + 1)) or 1

    def slots(values: np.ndarray) -> np.ndarray:
        return np.asarray(((values - low) / width).astype(np.intp))

    taken = slots(scans.clip(low, high))
    table = np.searchsorted(taken, np.arange(slots(high) + 1)).astype(np.int32)
    table[taken] = -1

    def of_part(which: slice, vertices: slice, part: Lines) -> list[np.ndarray]:
        rank = table[slots(across[vertices])]
        unsure = np.flatnonzero(rank < 0)
        rank[unsure] = np.searchsorted(scans, across[vertices][unsure])
        crossing = rank[:-1] != rank[1:]
        crossing[part.starts[1:-1] - 1] = False
        segment = np.flatnonzero(crossing)
        owner = np.searchsorted(part.starts, segment, "right") + (which.start - 1)
        one, other = rank[segment], rank[segment + 1]
        return [segment + vertices.start, owner, np.minimum(one, other), np.maximum(one, other)]

    return np.concatenate(lines.by_parts(of_part, progress), axis=1)


def _shared_stabs(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A place in the middle half of each range, as round in binary as can be, so that ranges share them."""
    step = 2.0 ** np.floor(np.log2(np.maximum((high - low) / 2, 2.0**-DEEPEST)))
    return np.asarray(np.round((low + high) / 2 / step) * step)


def _summed(pairs: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    distinct, which = np.unique(pairs, return_inverse=True)
    return [distinct, *(np.bincount(which, column) for column in columns)]
