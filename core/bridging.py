"""Curves across the gaps in contours. Everything here is on a plane, with ends numbered as in `joining`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .crossings import crossings
from .joining import end_vertices, near_ends
from .lines import Contours, Lines, offsets
from .progress import Progress, silent, span
from .scanlines import Facing, facing, lengths
from .sheet_edge import covered_spacing, exposed
from .wrong_heights import high_sides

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
#: A level that is absent from this share of the slopes that pass it is supplementary.
SUPPLEMENTARY = 0.3
#: Least mean cosine between the ends and the gap where a gap is in doubt: about 35 degrees.
IN_LINE = 0.8
#: If this share of the ends near the edge line up in pairs, they are gaps and the sheet has no edge there.
PAIRED = 0.6


@dataclass(frozen=True, eq=False)
class Gaps:
    """`curves[k]` leads from end `first[k]` to end `second[k]`. The `dangling` ends stop inside the map."""

    first: np.ndarray
    second: np.ndarray
    curves: np.ndarray
    dangling: np.ndarray


def find_gaps(lines: Contours, free: np.ndarray, spacing: float, progress: Progress = silent) -> Gaps:
    """Bridge those of the `free` ends that face each other, and tell which of the rest are not at the sheet's edge."""
    xy = lines.xy[end_vertices(lines)]
    west, south, east, north = lines.bounds
    free = free & (np.minimum(xy - (west, south), (east, north) - xy).min(axis=1) > ON_FRAME * spacing)
    ends = np.flatnonzero(free)
    if not len(ends):
        return Gaps(ends, ends, np.empty((0, VERTICES, 2)), ends)
    spacing = covered_spacing(lines)
    progress(0.05)
    outer = np.zeros(len(free), bool)
    outer[ends] = exposed(lines, xy[ends], spacing)
    view = facing(lines, 1.0, span(progress, 0.1, 0.5))
    optional = np.repeat(_supplementary(lines.levels, view), 2)

    one, other = near_ends(xy[ends] - xy[0], lines.levels[ends // 2], LONGEST * spacing, CANDIDATES)
    pairs = np.unique(ends[np.minimum(one, other)] * len(free) + ends[np.maximum(one, other)])
    pairs = np.stack(np.divmod(pairs, len(free)))
    points = xy.view(complex)[:, 0]
    chord = points[pairs[1]] - points[pairs[0]]
    width = np.abs(chord)
    headings = _headings(lines, pairs, BASELINE * width)
    aim = (headings * np.exp(-1j * np.angle(chord)) * [[1], [-1]]).real
    ahead = aim.mean(axis=0)

    # Walking out of one end and into the other, the high ground must stay on the same hand.
    high = high_sides(lines.levels, view)[pairs // 2] * (2 * (pairs % 2) - 1)
    possible = (high[0] * high[1] < SURE**2) & (width > 0)
    length = lengths(lines)[pairs // 2]
    possible &= (pairs[0] // 2 != pairs[1] // 2) | (width < length[0] / 2)
    slip = width < SLIP * spacing
    plain = (ahead > IN_LINE) & (width < length.sum(axis=0) / 4)
    possible &= slip | (ahead > -0.3)
    possible &= ~optional[pairs[0]] | slip | (plain & (width < 2 * spacing))
    at_edge = outer[pairs].all(axis=0)
    lined_up = np.unique(pairs[:, possible & at_edge & (ahead > 0.5) & (width < 2 * spacing)])
    if len(lined_up) < PAIRED * outer.sum():
        possible &= ~at_edge
    else:
        possible &= ~at_edge | plain | (width < 2 * spacing)

    order = np.flatnonzero(possible)[np.argsort((width * (2 - ahead))[possible], kind="stable")]
    pairs = pairs[:, order]
    chosen, curves = _choose(lines, pairs, points[pairs], (headings * width)[:, order], span(progress, 0.5, 1))
    free[pairs[:, chosen]] = False
    return Gaps(pairs[0, chosen], pairs[1, chosen], curves, np.flatnonzero(free & ~outer & ~optional))


def _supplementary(levels: np.ndarray, view: Facing) -> np.ndarray:
    """Whether each line's level is drawn only here and there, so that the levels round it often face each other."""
    distinct, rank = np.unique(levels, return_inverse=True)
    low, high = np.sort([rank[view.first // 2], rank[view.second // 2]], axis=0)
    size = len(distinct) + 1
    weight = view.weight * (high > low)
    skipped = np.cumsum(np.bincount(low + 1, weight, size) - np.bincount(high, weight, size))
    drawn = (np.bincount(low, weight, size) + np.bincount(high, weight, size)) / 2
    return np.asarray(skipped > SUPPLEMENTARY * (skipped + drawn))[rank]


def _headings(lines: Lines, ends: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The way each line leaves by `ends`, over its last stretch of length `baseline`, as complex numbers of size 1."""
    points = lines.xy.view(complex)[:, 0]
    run = np.append(0, np.abs(np.diff(points)))
    run[lines.starts[:-1]] = 0
    along = np.cumsum(run)
    vertex, far = end_vertices(lines)[[ends, ends ^ 1]]
    back = along[vertex] + (1 - 2 * (ends % 2)) * np.minimum(baseline, np.abs(along[far] - along[vertex]) / 2)
    return np.asarray(np.exp(1j * np.angle(points[vertex] - np.interp(back, along, points))))


def _curves(places: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """Cubic Hermite curves that leave `places[0]` along `tangents[0]` and reach `places[1]` against `tangents[1]`."""
    t = np.linspace(0, 1, VERTICES)
    (start, end), (out, back) = places[..., None], tangents[..., None]
    curves = start + (end - start) * t**2 * (3 - 2 * t) + t * (1 - t) * (out * (1 - t) + back * t)
    curves[:, -1] = places[1]
    return np.asarray(np.stack([curves.real, curves.imag], axis=-1))


def _crossed(lines: Lines, curves: np.ndarray, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a curve and an earlier curve (or itself) that it crosses; a negative number stands for `lines`."""
    since = len(lines.xy)
    both = Lines(
        np.concatenate([lines.xy, curves.reshape(-1, 2)]),
        np.concatenate([lines.starts[:-1], since + offsets(np.full(len(curves), VERTICES))]),
        np.arange(len(lines) + len(curves)),
    )
    found = crossings(both, since, progress)
    return (found.second - since) // VERTICES, (found.first - since) // VERTICES


def _choose(
    lines: Lines, pairs: np.ndarray, places: np.ndarray, tangents: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """Of `pairs`, best first, those that are built and their curves: one to an end, and none across anything."""
    count = pairs.shape[1]
    if not count:
        return np.empty(0, int), np.empty((0, VERTICES, 2))
    curves = np.concatenate([_curves(places, tangents * tension) for tension in TENSIONS])
    # Curves are numbered by preference: all the shapes of the best pair, then those of the next.
    curves = curves[np.arange(len(curves)).reshape(-1, count).T.ravel()]
    pair = np.arange(len(curves)) // len(TENSIONS)
    late, early = _crossed(lines, curves, progress)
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
