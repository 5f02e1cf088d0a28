"""Contours from polygons: stacked ones, and filled bands that lie edge to edge.

Each edge is judged by what lies just outside it, so neighbours need not share their vertices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..columns import pair_keys
from ..contours.contour_map import FilledBands
from ..geometry.areas import points_in_polygons, signed_areas
from ..geometry.lines import Contours, concatenated, lengths, offsets, ranges
from ..progress import Progress, Steps, silent
from .cliffs import noded, parted

#: How far outside an edge its neighbour is sought, and how far across a sliver, in typical widths of a polygon.
JUST_OUTSIDE = 1e-4
ACROSS_SLIVER = 0.15
#: How far apart contours lie that share an edge, in such widths or in segments, whichever are shorter.
CLIFF_WIDTH = 2e-3
#: A gap between the ranges of two bands is a way of writing them, up to this share of a band's range.
CLASS_GAP = 0.25
#: Edges are first probed this many segments apart, and then between any two that differ.
PROBE_STRIDE = 16
#: Probes enough to tell stacked polygons from bands.
SAMPLE_EDGES = 500
#: A side of the frame turns by less than this at each vertex, in radians, even when reprojected.
FRAME_TURN = 2e-3
#: It is at least this share of the map's size, and this many times as long as the contours' straight runs.
FRAME_SIDE = 0.05
FRAME_RUNS = 8
#: The rest of the outline is a shore if one level has this share of it. Else it is where the map was clipped.
SHORE_SHARE = 0.8
#: What lies outside an edge, if not a neighbour: nothing, or a polygon that the edge's own is stacked on.
OUTSIDE, HOST = -1, -2


@dataclass(frozen=True, eq=False)
class Filled:
    """Polygons with heights."""

    #: Closed rings, each polygon's holes after its shell.
    rings: Contours
    holes: np.ndarray
    #: The range of heights of each ring. One end may be NaN.
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Outlines:
    """What is traced from polygons."""

    contours: Contours
    #: They have limits only if they are bands.
    polygons: FilledBands
    #: The ids of the bands whose range continues that of none of their neighbours.
    doubtful: np.ndarray
    #: Whether the polygons are bands, and not stacked.
    bands: bool
    #: Whether a band's one value was read as its upper limit.
    upper: bool


def closed_rings(lines: Contours, rings: np.ndarray) -> Contours:
    """`lines`, with those marked as `rings` ending where they start."""
    unclosed = rings & ~lines.closed
    if not unclosed.any():
        return lines
    xy = np.insert(lines.xy, lines.starts[1:][unclosed], lines.xy[lines.starts[:-1][unclosed]], axis=0)
    return Contours(xy, offsets(lines.counts + unclosed), lines.features, lines.levels)


def outlines(filled: Filled, upper: bool | None = None, progress: Progress = silent, chart: bool = False) -> Outlines:
    """Each edge between two heights once, and the shore, but not the frame.

    `upper` says that a band with one value has it as its upper limit. By default it is the lower, except in a lake
    whose depths are negative. A band that continues none of its neighbours is mistyped, unless it is on a `chart`.
    """
    steps = Steps(progress, sampling=1, neighbours=7, cliffs=2)
    filled = _closed_classes(filled)
    edges = _Edges(filled)
    bands = edges.are_bands(steps.sampling)
    other = edges.neighbours(bands, steps.neighbours)
    ranged = filled.low != filled.high
    trusted = ranged & bands & (chart or edges.continued(other, filled))
    skipping = (
        trusted[edges.ring] & trusted[other] & (other >= 0) & (filled.high[other] < filled.low[edges.ring])
    ).any()
    if skipping:
        edges = _Edges(replace(filled, rings=noded(filled.rings, JUST_OUTSIDE * edges.width)))
        other = edges.neighbours(bands, steps.cliffs)
    own = edges.ring
    values = filled.rings.levels
    # Bands are put in order by their middle, or by the one end that they have.
    order = (np.where(np.isnan(filled.low), -np.inf, filled.low) + np.nan_to_num(filled.high, nan=np.inf)) / 2
    shore = _shore(edges, other == OUTSIDE, order)
    at_top = bool(shore.any() and order[own[shore][0]] == order.max() > order.min())
    if upper is None:
        upper = bands and at_top and values.max() <= 0

    level = np.where((other == HOST) | shore, values[own], np.nan)
    if bands:
        limit = (filled.high if at_top else filled.low)[own[shore]]
        # The one value of the outermost band may be its inner limit, and then the shore's height is unknown.
        level[shore] = np.where(ranged[own[shore]] | (at_top == upper) | (order.max() == order.min()), limit, np.nan)
    # An edge between two bands is taken from the higher one.
    shared = np.flatnonzero(other >= 0)
    shared = shared[order[own[shared]] > order[other[shared]]]
    above, below = own[shared], other[shared]
    level[shared] = np.where(upper & ~ranged[above] & ~ranged[below], filled.high[below], filled.low[above])
    if skipping:
        lowest = level.copy()
        lowest[shared] = np.fmin(np.where(trusted[above] & trusted[below], filled.high[below], np.nan), level[shared])
        contours = _with_skipped_levels(edges, lowest, level, shore & at_top)
    else:
        contours = edges.joined(level)[0]
    low, high = (np.where(trusted, ends, np.nan) for ends in (filled.low, filled.high))
    if bands and not ranged.any():
        # One value may be mistyped, so none limits its own band. But no ground lies beyond the outermost.
        (high if upper else low)[:] = values.max() if upper else values.min()
    rings = filled.rings
    polygons = FilledBands(rings.xy, rings.starts, rings.features, filled.holes, low, high)
    return Outlines(contours, polygons, rings.features[ranged & bands & ~trusted], bands, upper)


def _closed_classes(filled: Filled) -> Filled:
    """Bands written as 100-109 and 110-119 meet at 110."""
    lows = np.append(np.unique(filled.low[np.isfinite(filled.low)]), np.inf)
    following = lows[np.minimum(np.searchsorted(lows, filled.high), len(lows) - 1)]
    near = following - filled.high <= CLASS_GAP * (filled.high - filled.low)
    return replace(filled, high=np.where(near, following, filled.high))


def _with_skipped_levels(edges: _Edges, lowest: np.ndarray, highest: np.ndarray, rising: np.ndarray) -> Contours:
    """Along each edge, every level from its `lowest` to its `highest`. The ground rises out of `rising` edges."""
    limits = np.unique([lowest, highest])
    runs = [edges.joined(np.where((lowest <= e) & (e <= highest), e, np.nan)) for e in limits[np.isfinite(limits)]]
    first = np.concatenate([first for _, first in runs])
    high_on_left = (edges.outward[edges.ring[first]] > 0) != rising[first]
    apart = CLIFF_WIDTH * min(edges.width, float(np.median(edges.length)))
    return parted(reduce(concatenated, (lines for lines, _ in runs)), high_on_left, apart)


class _Edges:
    """The segments of the rings that have a length. Each runs from `vertex` to the next one, on `ring`."""

    def __init__(self, filled: Filled) -> None:
        self.rings = rings = filled.rings
        vertex = rings.segments
        step = rings.xy[vertex + 1] - rings.xy[vertex]
        length = np.hypot(*step.T)
        self.vertex, self.length = vertex[length > 0], length[length > 0]
        self.direction = step[length > 0] / self.length[:, None]
        self.ring = rings.owners[self.vertex]
        areas = signed_areas(rings)
        self.outward = np.where((areas < 0) == filled.holes, 1, -1)
        self._holes = np.append(False, filled.holes[1:])
        self._shell = np.flatnonzero(~self._holes)[np.cumsum(~self._holes) - 1]
        self._area = np.abs(areas)
        west, south, east, north = rings.bounds
        self.size = max(east - west, north - south)
        self.width = min(self._area.sum(), (east - west) * (north - south)) / lengths(rings).sum()
        # Where each ring has its own height, as with Z, every ring is a contour as it stands.
        self._by_ring = bool((rings.levels != rings.levels[self._shell]).any())

    def are_bands(self, progress: Progress) -> bool:
        """Whether more of the edges have a polygon beside them than one under them."""
        along = np.cumsum(self.length)
        edges = np.unique(np.searchsorted(along, np.linspace(0, along[-1], SAMPLE_EDGES, endpoint=False)))
        outer, inner = self._around(edges, ACROSS_SLIVER * self.width, progress)
        count = len(self.rings)
        inner = inner[self.rings.levels[inner % count] != self.rings.levels[self.ring[edges[inner // count]]]]
        under = np.unique(np.intersect1d(outer, inner) // count)
        return len(np.setdiff1d(outer // count, under)) > len(under) and not self._by_ring

    def neighbours(self, bands: bool, progress: Progress) -> np.ndarray:
        """For each edge the shell of the polygon beside it, or HOST, or OUTSIDE."""
        count = len(self.ring)
        found = np.full(count, OUTSIDE)
        change = np.diff(self.ring) != 0
        # Long edges and corners are where a ring meets the frame, so they are never skipped.
        known = np.append(change, True) | np.append(True, change) | (self.length > 4 * np.median(self.length))
        known[:: PROBE_STRIDE if count > PROBE_STRIDE * SAMPLE_EDGES else 1] = True
        todo = np.flatnonzero(known)
        # Each round takes half of the progress that is left, as their number is not known.
        while len(todo):
            steps = Steps(progress, touching=7, slivers=3, further=10)
            found[todo] = self._beside(todo, bands, JUST_OUTSIDE, steps.touching)
            if bands:
                lone = todo[found[todo] == OUTSIDE]
                found[lone] = self._beside(lone, bands, ACROSS_SLIVER, steps.slivers)
            known[todo] = True
            probed = np.flatnonzero(known)
            differ = (np.diff(probed) > 1) & (np.diff(found[probed]) != 0)
            todo = ranges(probed[:-1][differ] + 1, np.diff(probed)[differ] - 1)
            progress = steps.further
        return np.asarray(found[np.maximum.accumulate(np.where(known, np.arange(count), 0))])

    def continued(self, neighbours: np.ndarray, filled: Filled) -> np.ndarray:
        """Whether each ring's polygon has no `neighbours`, or one whose range meets its own."""
        own, other = self._shell[self.ring[neighbours >= 0]], neighbours[neighbours >= 0]
        meets = ~((filled.low[own] > filled.high[other]) | (filled.low[other] > filled.high[own]))
        return np.asarray(np.isin(self._shell, [own[meets], other[meets]]) | ~np.isin(self._shell, own))

    def joined(self, level: np.ndarray) -> tuple[Contours, np.ndarray]:
        """The runs of edges that have one level, as lines, and the first edge of each."""
        edges = np.flatnonzero(np.isfinite(level))
        breaks = (np.diff(edges) > 1) | (np.diff(self.ring[edges]) != 0) | (np.diff(level[edges]) != 0)
        first, last = edges[np.append(True, breaks)[: len(edges)]], edges[np.append(breaks, True)[: len(edges)]]
        counts = self.vertex[last] - self.vertex[first] + 2
        xy = self.rings.xy[ranges(self.vertex[first], counts)]
        return Contours(xy, offsets(counts), self.rings.features[self.ring[first]], level[first]), first

    def _beside(self, edges: np.ndarray, bands: bool, reach: float, progress: Progress) -> np.ndarray:
        outer, inner = self._around(edges, reach * self.width, progress)
        found = np.full(len(edges), OUTSIDE)
        edge, shell = np.divmod(outer, len(self.rings))
        beside = shell != self._shell[self.ring[edges[edge]]]
        if not bands:
            found[edge] = HOST
            beside &= ~np.isin(outer, inner) & (not self._by_ring)
        elif reach > JUST_OUTSIDE:
            # Across a sliver lies a polygon that faces the edge, not one that runs along with it.
            beside &= ~np.isin(outer, inner)
        # Of several neighbours the smallest is written last, and so wins.
        order = np.flatnonzero(beside)[np.argsort(-self._area[shell[beside]], kind="stable")]
        found[edge[order]] = shell[order]
        return found

    def _around(self, edges: np.ndarray, reach: float, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
        """The polygons at `reach` outside and inside each edge's middle, as `place in edges * rings + shell`."""
        middle = (self.rings.xy[self.vertex[edges]] + self.rings.xy[self.vertex[edges] + 1]) / 2
        out = self.direction[edges, ::-1] * (reach, -reach) * self.outward[self.ring[edges], None]
        point, shell = points_in_polygons(self.rings, self._holes, np.vstack([middle + out, middle - out]), progress)
        pairs = pair_keys(point % max(len(edges), 1), shell, len(self.rings))
        return pairs[point < len(edges)], pairs[point >= len(edges)]


def _shore(edges: _Edges, outline: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The edges of the outline that are a contour: not the frame, and not where the map was clipped."""
    (x0, y0), (x1, y1) = edges.direction[:-1].T, edges.direction[1:].T
    bends = (np.abs(x0 * y1 - y0 * x1) > FRAME_TURN) | (np.diff(edges.ring) != 0) | (outline[:-1] != outline[1:])
    run = np.cumsum(np.append(0, bends))
    length = np.bincount(run, edges.length)
    inner = np.unique(run[~outline])
    usual = np.median(length[inner] if len(inner) else length)
    rest = outline & (length[run] < max(FRAME_SIDE * edges.size, FRAME_RUNS * usual))
    # A short side of the frame is still known by lying along the bounds, with other levels or a long side.
    start, end = edges.rings.xy[edges.vertex], edges.rings.xy[edges.vertex + 1]
    level = order[edges.ring]
    for side, bound in enumerate(edges.rings.bounds):
        off = np.abs(start[:, side % 2] - bound) + np.abs(end[:, side % 2] - bound)
        on = outline & (off < JUST_OUTSIDE**2 * edges.size)
        if len(np.unique(level[on])) > 1 or (on & ~rest).any():
            rest &= ~on
    for outermost in (order.min(), order.max()):
        shore = rest & (level == outermost)
        if edges.length[shore].sum() > SHORE_SHARE * edges.length[rest].sum():
            return np.asarray(shore)
    return np.zeros(len(outline), bool)
