"""A chart's contours that break off beside a shallower one, as along a quay, carried on next to it.

Otherwise the open water would face the shallow line through the gap, and be taken for shallow itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.crossings import between
from ..geometry.lines import Contours, Lines, gathered, offsets, ranges, together
from ..geometry.nearest import LineLocator
from ..geometry.stations import densify, left_offsets
from .joining import FREE, end_vertices, join

#: Contour spacings within which an end runs into the shallower line.
NEAR = 4.0
#: Contour spacings between the two lines where they run together, and the longest segment there.
APART, SHORT = 1e-3, 0.25
#: How far an end runs before it meets that line, in its distances from it. The second is for where the first crosses.
SLANTS = (3.0, 0.0)
#: The share of the gap that must lie open to the water. Where deeper lines pass it, a level was just omitted.
OPEN = 0.7


@dataclass(frozen=True, eq=False)
class Continuations:
    """Line k of `curves` leads from the end `first[k]` to the end `second[k]`, numbered as in `joining`."""

    first: np.ndarray
    second: np.ndarray
    curves: Contours


def continuations(lines: Contours, free: np.ndarray, deep_on_left: np.ndarray, spacing: float) -> Continuations:
    """What closes the gaps between the `free` ends of `lines`, which are on a plane. Shallow levels go first."""
    turned = np.repeat(~deep_on_left, 2)
    pieces, free = _turned(lines, ~deep_on_left), free[np.arange(len(free)) ^ turned]
    drawn, partner = pieces, np.full(len(free), FREE)
    for level, slant in product(np.unique(lines.levels)[1:], SLANTS):
        ends = np.flatnonzero(free & (partner[: len(free)] == FREE) & np.repeat(lines.levels == level, 2))
        if len(ends) < 2:
            continue
        joined = join(pieces, partner)
        whole = _turned(joined.contours, joined.ends[::2] % 2 == 1)
        pairs, curves = _alongside(whole, level, pieces.xy[end_vertices(pieces)[ends]], ends, spacing, slant)
        if not len(curves):
            continue
        found = Contours(curves.xy, curves.starts, lines.features[pairs[:, 0] // 2], np.full(len(curves), level))
        kept = _lie_open(found, drawn.take(drawn.levels >= level), spacing)
        kept[found.owners[between(found, whole).first]] = False
        banks = pairs[kept].ravel()
        partner = np.append(partner, banks)
        partner[banks] = 2 * len(pieces) + np.arange(len(banks))
        pieces = together(pieces, found.take(kept))
    banks = partner[len(free) :]
    banks = banks ^ turned[banks]
    return Continuations(banks[::2], banks[1::2], pieces.take(np.arange(len(lines), len(pieces))))


def _turned(lines: Contours, which: np.ndarray) -> Contours:
    starts = np.where(which, lines.starts[1:] - 1, lines.starts[:-1])
    return replace(lines, xy=gathered(lines.xy, starts, lines.counts, which))


def _alongside(
    lines: Contours, level: float, xy: np.ndarray, ends: np.ndarray, spacing: float, slant: float
) -> tuple[np.ndarray, Lines]:
    """Pairs of `ends`, which lie at `xy`, and a line between them on the left of a *host*: a line above `level`.

    All lines have the deep water on their left. So a gap reaches from a finish to the next start along the host.
    """
    hosts = densify(lines.take(lines.levels < level), SHORT * spacing)
    closed, nodes = hosts.closed, np.arange(len(hosts.xy))
    nodes[hosts.starts[1:][closed] - 1] = hosts.starts[:-1][closed]
    left = left_offsets(hosts, nodes)
    distance, vertex = cKDTree(hosts.xy).query(xy)
    near = (distance < NEAR * spacing) & (((xy - hosts.xy[vertex]) * left[vertex]).sum(axis=1) >= 0)
    order = np.flatnonzero(near)[np.lexsort((ends[near] % 2 == 0, nodes[vertex[near]]))]
    xy, ends, vertex, reach = xy[order], ends[order], nodes[vertex[order]], slant * distance[order]
    host = hosts.owners[vertex]
    # The end that follows each along its host; round a ring, the first follows the last.
    last = np.diff(host, append=-1) != 0
    after = np.where(last, np.searchsorted(host, host), np.arange(len(host)) + 1)
    one = np.flatnonzero((ends % 2 == 1) & (ends[after] % 2 == 0) & (closed[host] | ~last))
    other, first, around = after[one], hosts.starts[host[one]], hosts.counts[host[one]] - closed[host[one]]
    counts = (vertex[other] - vertex[one]) % around + 3
    along = ranges(vertex[one] - first - 1, counts) % np.repeat(around, counts) + np.repeat(first, counts)
    curves, starts = hosts.xy[along] + APART * spacing * left[along], offsets(counts)
    curves[starts[:-1]], curves[starts[1:] - 1] = xy[one], xy[other]
    clear = [
        np.hypot(*(curves - np.repeat(xy[end], counts, 0)).T) >= np.repeat(reach[end], counts) for end in (one, other)
    ]
    kept = clear[0] & clear[1]
    kept[starts[:-1]] = kept[starts[1:] - 1] = True
    return np.column_stack([ends[one], ends[other]]), Lines(curves[kept], np.append(0, np.cumsum(kept))[starts], one)


def _lie_open(curves: Lines, deeper: Lines, spacing: float) -> np.ndarray:
    """Which `curves` do not face the shallow side of the `deeper` lines, which is their right."""
    near = LineLocator(deeper, 1, SHORT * spacing, curves.bounds).nearest(curves.xy)
    return np.asarray(np.bincount(curves.owners, near.left | near.end) >= OPEN * curves.counts)
