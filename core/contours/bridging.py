"""Curves across the gaps in contours, as where a label stood or a patch was left blank.

It is greedy matching of free ends by proximity and good continuation, with rules of our own. `find_gaps` takes these
steps, on a plane and with ends numbered as in `joining`:

1. Pair each free end with the nearest few of its level (`_candidate_pairs`).
2. Rule out the pairs that point apart, or that would put the high ground on the other hand (`_admissible`).
3. Leave the ends that run off the map's edge. Two of those are joined only in line, and on the map.
4. Take the other pairs, the narrowest and straightest first, each with a cubic Hermite curve that crosses nothing
   (`_match_greedily`).
5. Tell the gaps and the dangling ends that are flaws from those that the map's maker meant.

Lengths are in the spacing at the ends (`Spacing.as_drawn_at`).

Limits: an end within about two spacings of the map's edge counts as running off it, so a line that stops just
short is neither extended nor reported. Lines that break off at a cliff, or at the seam of merged sheets, are
reported as gaps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import pair_keys
from ..geometry.crossings import crossings
from ..geometry.lines import Contours, Lines, lengths, offsets, on_plane, segment_lengths
from .footprint import Footprint
from .joining import Bridges, end_vertices, near_ends
from .spacing import Spacing

# Which ends are paired. The *alignment* of two ends is the mean cosine between their headings and the gap.

#: The widest gap that is bridged, in contour spacings.
MAX_GAP = 6.0
#: Nearest ends that each end is tried against.
CANDIDATES_PER_END = 4
#: Share of a gap's width over which the heading of each end is measured. A last segment alone may be tiny and askew.
HEADING_BASELINE = 0.1
#: Spacings within which two ends are a slip of the pen, and are joined whichever way they point.
PEN_SLIP = 0.15
#: The least alignment of any other gap. It is below 0, because a gap may hide the tip of a hairpin.
MIN_ALIGNMENT = -0.3
#: A gap is *plain*, as one for a label is, if it is narrower than this many spacings,
PLAIN_GAP = 2.0
#: and its alignment is over this (45 degrees).
PLAIN_ALIGNMENT = 0.7
#: How sure (of 1) the high sides of two lines must be, as a geometric mean, to forbid a bridge between them.
SURE_HIGH_SIDE = 0.5
#: The widest gap that closes a ring, as a share of the ring's drawn length. A short stroke is no ring.
MAX_RING_GAP = 0.5

# The curves.

#: Lengths of the end tangents, in gap widths, tried in turn until the curve crosses nothing. 0 is a straight line.
TANGENT_LENGTHS = (1.0, 0.5, 0.0)
#: Vertices of a bridge.
BRIDGE_VERTICES = 9
#: Rounds of matching. An end that loses its first choice in one round tries its next.
MATCHING_ROUNDS = 6

#: Spacings from the lines' bounds within which an end lies on the frame. Such an end is never joined.
ON_FRAME = 0.01


@dataclass(frozen=True, eq=False)
class Gaps:
    """What became of the free ends."""

    bridges: Bridges
    #: For each bridge, whether its gap is no flaw: in a supplementary contour, or across a notch in the map's edge.
    intended: np.ndarray
    #: The ends that stop inside the map for no known reason.
    dangling: np.ndarray


@dataclass(frozen=True, eq=False)
class _EndPairs:
    """Pairs of ends that might be joined. Points and directions are complex numbers, x + iy."""

    #: Shape (2, pairs): the two ends, their places, and the unit directions in which their lines leave by them.
    ends: np.ndarray
    places: np.ndarray
    headings: np.ndarray
    #: The distance between the two.
    width: np.ndarray
    #: From 1 if they point straight at each other to -1 if they point straight apart.
    alignment: np.ndarray

    #: The spacing there: the greater of the two ends'.
    spacing: np.ndarray

    def take(self, which: np.ndarray) -> _EndPairs:
        rows = (self.ends[:, which], self.places[:, which], self.headings[:, which])
        return _EndPairs(*rows, self.width[which], self.alignment[which], self.spacing[which])

    @property
    def plain(self) -> np.ndarray:
        """Which gaps are narrow and in line, as one for a label is."""
        return (self.width < PLAIN_GAP * self.spacing) & (self.alignment > PLAIN_ALIGNMENT)


def find_gaps(
    lines: Contours,
    free: np.ndarray,
    leftward: np.ndarray,
    may_stop: np.ndarray,
    spacing: Spacing,
    footprint: Footprint,
) -> Gaps:
    """Bridge the free ends that face each other, and tell which of the rest stop inside the map.

    `free` says of each end whether it meets no other. `leftward` is as in `Sides`. `may_stop` says of each line whether
    it may end anywhere, as supplementary contours and those of a chart do: only its plain gaps are bridged.
    """
    xy = lines.xy[end_vertices(lines)]
    near_edge, at_ends = footprint.may_run_off(xy), np.zeros(len(xy))
    at_ends[free] = spacing.as_drawn_at(xy[free])
    inner = free & (np.abs(np.tile(xy, 2) - lines.bounds).min(axis=1) > ON_FRAME * at_ends)

    lines = on_plane(lines, spacing.stretch)
    pairs = _candidate_pairs(lines, np.flatnonzero(inner), at_ends)
    pairs = pairs.take(_admissible(pairs, lines, leftward, may_stop))
    middles = xy[pairs.ends].mean(axis=0)
    in_line = (pairs.alignment > PLAIN_ALIGNMENT) & (footprint.past_margin(middles) == 0)
    across_edge = near_edge[pairs.ends].all(axis=0) & ~in_line
    built, curves = _match_greedily(lines, pairs.take(~across_edge))
    inner[built.ends] = False
    dangling = inner & ~near_edge

    # Supplementary contours stop wherever the ground steepens. But a single such end on the whole map is an oversight.
    optional = np.repeat(may_stop, 2)
    optional &= (inner & optional).sum() > 1
    # An edge that cuts some lines off will also cut a piece out of others.
    is_ragged = (inner & near_edge).any()
    intended = optional[built.ends].any(axis=0) | (is_ragged & near_edge[built.ends].all(axis=0))
    first, second = built.ends
    return Gaps(Bridges(first, second, _as_lines(curves)), intended, np.flatnonzero(dangling & ~optional))


def _candidate_pairs(lines: Contours, ends: np.ndarray, spacing: np.ndarray) -> _EndPairs:
    """Each of `ends` with the nearest few of its level within `MAX_GAP`. Each pair stands once."""
    xy = lines.xy[end_vertices(lines)]
    reach = MAX_GAP * spacing[ends].max(initial=0)
    one, other = near_ends(xy[ends] - xy[0], lines.levels[ends // 2], reach, CANDIDATES_PER_END)
    keys = np.unique(pair_keys(ends[np.minimum(one, other)], ends[np.maximum(one, other)], len(xy)))
    paired = np.stack(np.divmod(keys, len(xy)))
    places = xy.view(complex)[paired, 0]
    chord = places[1] - places[0]
    width = np.abs(chord)
    headings = _headings(lines, paired, HEADING_BASELINE * width)
    pairs = _EndPairs(paired, places, headings, width, _alignment(headings, chord), spacing[paired].max(axis=0))
    return pairs.take(width <= MAX_GAP * pairs.spacing)


def _alignment(headings: np.ndarray, chord: np.ndarray) -> np.ndarray:
    """How well the two ends of each gap point at each other: the mean cosine between their headings and the gap.

    All are complex numbers. `headings`, of shape (2, gaps), are the unit directions in which the two lines run into the
    gap, and `chord` leads from the first end to the second.
    """
    along_chord = (headings * np.exp(-1j * np.angle(chord))).real
    return np.asarray((along_chord[0] - along_chord[1]) / 2)


def _headings(lines: Lines, ends: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The unit direction in which a line leaves by each of `ends`, which has the shape (2, pairs).

    It is that of the chord from a point `baseline` (one for each pair) back along the line, but at most half way.
    """
    flat_ends = ends.ravel()
    order = np.argsort(flat_ends)
    sorted_ends = flat_ends[order]
    headings = np.empty(ends.size, complex)
    for which, _, part in lines.parts():
        begin, stop = np.searchsorted(sorted_ends, [2 * which.start, 2 * which.stop])
        here = order[begin:stop]
        if not len(here):
            continue
        end = flat_ends[here] - 2 * which.start
        points = part.xy.view(complex)[:, 0]
        arc = np.append(0, np.cumsum(segment_lengths(part)[:-1]))
        vertex, far_vertex = end_vertices(part)[np.stack([end, end ^ 1])]
        distance = np.minimum(baseline[here % len(baseline)], np.abs(arc[far_vertex] - arc[vertex]) / 2)
        behind = np.interp(arc[vertex] + (1 - 2 * (end % 2)) * distance, arc, points)
        headings[here] = np.exp(1j * np.angle(points[vertex] - behind))
    return headings.reshape(ends.shape)


def _admissible(pairs: _EndPairs, lines: Lines, leftward: np.ndarray, may_stop: np.ndarray) -> np.ndarray:
    """Which `pairs` could be the two ends of one gap."""
    line = pairs.ends // 2
    # Walking out of one end and into the other, the high ground must stay on the same hand. So of two walkers who come
    # out of the two ends, only one has it on the left.
    high_on_left = leftward[line] * (2 * (pairs.ends % 2) - 1)
    keeps_high_side = high_on_left[0] * high_on_left[1] < SURE_HIGH_SIDE**2
    long_enough = (line[0] != line[1]) | (pairs.width < lengths(lines)[line[0]] * MAX_RING_GAP)
    in_line = np.where(may_stop[line[0]], pairs.plain, pairs.alignment > MIN_ALIGNMENT)
    slip = pairs.width < PEN_SLIP * pairs.spacing
    return np.asarray(keeps_high_side & long_enough & (pairs.width > 0) & (in_line | slip))


def _match_greedily(lines: Lines, candidates: _EndPairs) -> tuple[_EndPairs, np.ndarray]:
    """The pairs that are bridged, and their curves, of shape (pairs, vertices, 2).

    As a loop: go through the curves from the best, and build each whose two ends are still free and that crosses
    neither a line, nor itself, nor a curve that is built. Here each round builds many at once.
    """
    count = len(candidates.width)
    if not count:
        return candidates, np.empty((0, BRIDGE_VERTICES, 2))
    # A gap costs its width if its ends point at each other, and eight times that if they stand at right angles to it:
    # where lines lie close, the step aside to a neighbour is shorter than the gap ahead.
    pairs = candidates.take(np.argsort(candidates.width * (2 - candidates.alignment) ** 3, kind="stable"))
    # Curves are numbered by preference: all the shapes of the best pair, then those of the next.
    shapes = [_hermite_curves(pairs.places, pairs.headings * pairs.width * length) for length in TANGENT_LENGTHS]
    curves = np.stack(shapes, axis=1).reshape(-1, BRIDGE_VERTICES, 2)
    pair = np.arange(len(curves)) // len(TANGENT_LENGTHS)
    ends = pairs.ends[:, pair]

    crossing, crossed = _crossing_pairs(lines, curves)
    available = np.ones(len(curves), bool)
    available[crossing[(crossed < 0) | (crossed == crossing)]] = False
    worse, better = crossing[crossed >= 0], crossed[crossed >= 0]
    built = np.zeros(len(curves), bool)
    for _ in range(MATCHING_ROUNDS):
        # Build each curve that is the first choice of both its ends, and that crosses no better such curve.
        remaining = np.flatnonzero(available)
        first_choice = np.full(2 * len(lines), len(curves))
        for end in ends[:, remaining]:
            np.minimum.at(first_choice, end, remaining)
        new = (first_choice[ends] == np.arange(len(curves))).all(axis=0)
        new[worse[new[better]]] = False
        built |= new
        available &= ~np.isin(ends, ends[:, new]).any(axis=0)
        available[worse[new[better]]] = False
        available[better[new[worse]]] = False
    return pairs.take(pair[built]), curves[built]


def _hermite_curves(places: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """Cubic Hermite curves that leave `places[0]` along `tangents[0]` and reach `places[1]` against `tangents[1]`."""
    t = np.linspace(0, 1, BRIDGE_VERTICES)
    start, end = places[..., None]
    out, back = tangents[..., None]
    curves = start + (end - start) * t**2 * (3 - 2 * t) + t * (1 - t) * (out * (1 - t) + back * t)
    curves[:, -1] = places[1]
    return np.asarray(np.stack([curves.real, curves.imag], axis=-1))


def _crossing_pairs(lines: Lines, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each crossing, a curve and what it crosses: an earlier curve, itself, or (if negative) one of `lines`."""
    first_new = len(lines.xy)
    added = _as_lines(curves)
    both = Lines(
        np.concatenate([lines.xy, added.xy]),
        np.concatenate([lines.starts[:-1], first_new + added.starts]),
        np.arange(len(lines) + len(added)),
    )
    found = crossings(both, first_new)
    return (found.second - first_new) // BRIDGE_VERTICES, (found.first - first_new) // BRIDGE_VERTICES


def _as_lines(curves: np.ndarray) -> Lines:
    return Lines(curves.reshape(-1, 2), offsets(np.full(len(curves), BRIDGE_VERTICES)), np.arange(len(curves)))
