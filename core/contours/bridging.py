"""Curves across the gaps in contours. Everything here is on a plane, with ends numbered as in `joining`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..geometry.crossings import crossings
from ..geometry.lines import Contours, Lines, lengths, offsets, segment_lengths
from .footprint import Footprint
from .joining import end_vertices, near_ends

#: The longest bridge, in contour spacings.
LONGEST = 6.0
#: Spacings within which two ends are a slip of the pen, and are joined whichever way they point.
SLIP = 0.15
#: Spacings from the bounding box within which an end is on the frame.
ON_FRAME = 0.01
#: Other ends that each end is tried against.
CANDIDATES = 4
#: Share of a gap's width over which the direction of each end is taken.
BASELINE = 0.1
#: Lengths of the end tangents, in gap widths, tried in turn until the curve crosses nothing.
TENSIONS = (1.0, 0.5, 0.0)
#: Vertices of a bridge.
VERTICES = 9
#: Rounds of pairing; ends that lose their first choice in one round try their next.
ROUNDS = 6
#: How one-sided a line's view must be (of 1) for its high side to rule out a partner.
SURE = 0.5
#: Spacings that a gap in doubt may span, and the least mean cosine between it and its ends (45 degrees).
SHORT, IN_LINE = 2.0, 0.7
#: The same cosine for any gap. Below 0, because a gap may hide the tip of a hairpin.
ASTRAY = -0.3
#: The widest gap that closes a ring, as a share of the ring's drawn length.
RING_GAP = 0.5
#: If this share of the ends near the edge line up in pairs, they are gaps and the sheet has no edge there.
PAIRED = 0.6
#: Spacings from the edge of the map within which an end runs off it.
EDGE = 1.2
#: Spacings within which an end is in a row with one that runs off the sheet.
ROW = 1.5
#: Spacings inside the convex hull beyond which an end is not on a straight frame.
INSET = 0.25
#: The frame is convex if ends on it outnumber the unpaired ones that are inset by this factor.
CONVEX = 12


@dataclass(frozen=True, eq=False)
class Gaps:
    """`curves[k]` leads from end `first[k]` to end `second[k]`. The `dangling` ends stop inside the map.

    A gap is `intended`, and no flaw, in a supplementary contour or across a bay of the sheet's edge.
    """

    first: np.ndarray
    second: np.ndarray
    curves: np.ndarray
    dangling: np.ndarray
    intended: np.ndarray


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Ends that might be joined, in two rows. `ahead` is the mean cosine between their headings and the gap."""

    ends: np.ndarray
    places: np.ndarray
    headings: np.ndarray
    width: np.ndarray
    ahead: np.ndarray


def find_gaps(
    lines: Contours,
    free: np.ndarray,
    leftward: np.ndarray,
    partial: np.ndarray,
    spacing: float,
    footprint: Callable[[], Footprint],
) -> Gaps:
    """Bridge those of the `free` ends that face each other, and tell which of the rest are not at the map's edge.

    `leftward` is as in `Sides`. Lines that are `partial` may stop anywhere, and only short, plain gaps are bridged.
    """
    xy = lines.xy[end_vertices(lines)]
    west, south, east, north = lines.bounds
    framed = free & (np.minimum(xy - (west, south), (east, north) - xy).min(axis=1) <= ON_FRAME * spacing)
    free = free & ~framed
    if not free.any():
        none = np.empty(0, int)
        return Gaps(none, none, np.empty((0, VERTICES, 2)), none, np.empty(0, bool))
    optional = np.repeat(partial, 2)
    pairs = _candidates(lines, np.flatnonzero(free), LONGEST * spacing)
    ends, width, ahead = pairs.ends, pairs.width, pairs.ahead

    # Walking out of one end and into the other, the high ground must stay on the same hand.
    high = leftward[ends // 2] * (2 * (ends % 2) - 1)
    possible = (high[0] * high[1] < SURE**2) & (width > 0)
    possible &= (ends[0] // 2 != ends[1] // 2) | (width < lengths(lines)[ends[0] // 2] * RING_GAP)
    slip, short = width < SLIP * spacing, width < SHORT * spacing
    possible &= slip | np.where(optional[ends[0]], short & (ahead > IN_LINE), ahead > ASTRAY)
    plain = possible & short & (ahead > IN_LINE)
    lined_up = np.isin(np.arange(len(free)), ends[:, plain])
    outer, inset = _at_edge(xy, free, lined_up | optional, int(framed.sum()), spacing, footprint())
    possible &= ~outer[ends].all(axis=0)

    order = np.flatnonzero(possible)[np.argsort((width * (2 - ahead))[possible], kind="stable")]
    ends, tangents = ends[:, order], (pairs.headings * width)[:, order]
    chosen, curves = _choose(lines, ends, pairs.places[:, order], tangents)
    first, second = ends[:, chosen]
    bridged = np.isin(np.arange(len(free)), [first, second])
    dangling = free & ~bridged & ~outer
    # Supplementary contours stop wherever the ground steepens. A single such end is an oversight.
    intended = optional & ((dangling & optional).sum() > 1)
    # A short gap whose ends line up is one for a label, wherever it lies.
    labelled = np.isin(np.arange(len(free)), ends[:, chosen][:, plain[order][chosen]])
    intended |= _in_a_row(xy, free & ~labelled, outer & inset & ~labelled, ROW * spacing)
    return Gaps(first, second, curves, np.flatnonzero(dangling & ~intended), intended[first] | intended[second])


def _candidates(lines: Contours, ends: np.ndarray, reach: float) -> _Pairs:
    xy = lines.xy[end_vertices(lines)]
    one, other = near_ends(xy[ends] - xy[0], lines.levels[ends // 2], reach, CANDIDATES)
    keys = np.unique(ends[np.minimum(one, other)] * len(xy) + ends[np.maximum(one, other)])
    pairs = np.stack(np.divmod(keys, len(xy)))
    places = xy.view(complex)[pairs, 0]
    chord = places[1] - places[0]
    headings = _headings(lines, pairs, BASELINE * np.abs(chord))
    along = (headings * np.exp(-1j * np.angle(chord))).real
    return _Pairs(pairs, places, headings, np.abs(chord), (along[0] - along[1]) / 2)


def _at_edge(
    xy: np.ndarray, free: np.ndarray, explained: np.ndarray, framed: int, spacing: float, footprint: Footprint
) -> tuple[np.ndarray, np.ndarray]:
    """Which `free` ends run off the sheet, and which lie well inside its convex hull.

    The `explained` ones have another cause, and `framed` is the count of ends on the bounding box.
    Flats that open onto the frame look like bays in the edge. But a true bay cuts off many lines, at random.
    """
    to_edge, in_hull = footprint.margins(xy)
    outer, inset = free & (to_edge < EDGE * spacing), in_hull > INSET * spacing
    if (outer & ~explained).any():
        # The row of cut-off ends goes on into corners that are too narrow to be left blank.
        rest = free & ~outer & ~explained
        outer[rest] = cKDTree(xy[outer & ~explained]).query(xy[rest])[0] < ROW * spacing
    if (outer & explained).sum() >= PAIRED * outer.sum():
        outer &= ~explained
    if CONVEX * (outer & inset & ~explained).sum() <= framed + (outer & ~inset).sum():
        outer &= ~inset
    return outer, inset


def _in_a_row(xy: np.ndarray, free: np.ndarray, in_bay: np.ndarray, reach: float) -> np.ndarray:
    """Which of the `free` ends at `xy` carry on a row of those `in_bay`, up to the bay's narrow tip."""
    if not in_bay.any():
        return in_bay
    ends = np.flatnonzero(free)
    one, other = near_ends(xy[ends], np.zeros(len(ends)), reach, 2 * CANDIDATES)
    row = connected_components(coo_matrix((np.ones(len(one), bool), (ends[one], ends[other])), (len(xy), len(xy))))[1]
    return np.isin(row, row[in_bay])


def _headings(lines: Lines, ends: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The way each line leaves by `ends`, over its last stretch of length `baseline`, as complex numbers of size 1."""
    order = np.argsort(ends, axis=None)
    ranked, headings = ends.ravel()[order], np.empty(ends.size, complex)
    for which, _, part in lines.parts():
        here = order[slice(*np.searchsorted(ranked, [2 * which.start, 2 * which.stop]))]
        if not len(here):
            continue
        own, points = ends.ravel()[here] - 2 * which.start, part.xy.view(complex)[:, 0]
        along = np.append(0, np.cumsum(segment_lengths(part)[:-1]))
        vertex, far = end_vertices(part)[[own, own ^ 1]]
        stretch = np.minimum(baseline[here % len(baseline)], np.abs(along[far] - along[vertex]) / 2)
        back = np.interp(along[vertex] + (1 - 2 * (own % 2)) * stretch, along, points)
        headings[here] = np.exp(1j * np.angle(points[vertex] - back))
    return headings.reshape(ends.shape)


def _curves(places: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """Cubic Hermite curves that leave `places[0]` along `tangents[0]` and reach `places[1]` against `tangents[1]`."""
    t = np.linspace(0, 1, VERTICES)
    (start, end), (out, back) = places[..., None], tangents[..., None]
    curves = start + (end - start) * t**2 * (3 - 2 * t) + t * (1 - t) * (out * (1 - t) + back * t)
    curves[:, -1] = places[1]
    return np.asarray(np.stack([curves.real, curves.imag], axis=-1))


def _crossed(lines: Lines, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a curve and an earlier curve (or itself) that it crosses; a negative number stands for `lines`."""
    since = len(lines.xy)
    both = Lines(
        np.concatenate([lines.xy, curves.reshape(-1, 2)]),
        np.concatenate([lines.starts[:-1], since + offsets(np.full(len(curves), VERTICES))]),
        np.arange(len(lines) + len(curves)),
    )
    found = crossings(both, since)
    return (found.second - since) // VERTICES, (found.first - since) // VERTICES


def _choose(lines: Lines, pairs: np.ndarray, places: np.ndarray, tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of `pairs`, best first, those that are built and their curves: one to an end, and none across anything."""
    count = pairs.shape[1]
    if not count:
        return np.empty(0, int), np.empty((0, VERTICES, 2))
    curves = np.concatenate([_curves(places, tangents * tension) for tension in TENSIONS])
    # Curves are numbered by preference: all the shapes of the best pair, then those of the next.
    curves = curves[np.arange(len(curves)).reshape(-1, count).T.ravel()]
    pair = np.arange(len(curves)) // len(TENSIONS)
    late, early = _crossed(lines, curves)
    open_ = np.ones(len(curves), bool)
    open_[late[(early < 0) | (early == late)]] = False
    late, early = late[early >= 0], early[early >= 0]
    built = np.zeros(len(curves), bool)
    for _ in range(ROUNDS):
        # Build each curve that is the first choice of both its ends, and that crosses no better first choice.
        left = np.flatnonzero(open_)
        best = np.full(2 * len(lines), len(curves))
        for end in pairs[:, pair[left]]:
            np.minimum.at(best, end, left)
        new = (best[pairs[:, pair]] == np.arange(len(curves))).all(axis=0)
        new[late[new[early]]] = False
        built |= new
        open_ &= ~np.isin(pairs[:, pair], pairs[:, pair[new]]).any(axis=0)
        open_[late[new[early]]] = open_[early[new[late]]] = False
    return pair[built], curves[built]
