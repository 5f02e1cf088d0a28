"""Strokes carried across gaps. A link is made only where it is plainly the best one for both of its ends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..columns import Columns
from ..contours.joining import FREE, end_vertices, join
from ..geometry.crossings import between, crossings
from ..geometry.lines import Contours, offsets, ranges, together
from .flanks import agreement, flanks
from .grain import Grain
from .paper import Inked
from .strokes import length, points, sparser, unknown

#: An end's direction is taken over this many vertices, and its darkness over this many.
ARM, WEIGHED = 7, 40
#: The ends ahead of an end that are tried.
CANDIDATES = 8
#: The most that a link may turn from an end's direction, in radians. Two lines that stop side by side make 1.57.
SHARPEST = 1.2
#: A link may step sideways by this share of the lines' spacing: half would reach the next line.
SIDESTEP = 0.42
#: The second best link of an end must cost this much more than the best.
MARGIN = 0.25
#: An end within this many cells of the picture's edge runs off it.
FRAME = 10
AGREE, DIFFER, INDEX = 0.6, 1.5, 1.5
ALONE = 2
#: The places along a link at which it is compared with the grain.
ALONG = (np.arange(7) + 0.5) / 7


@dataclass(frozen=True, eq=False)
class Ends(Columns):
    """Loose ends: their `number` as in `contours.joining`, place, outward direction, and their stroke's length."""

    number: np.ndarray
    z: np.ndarray
    heading: np.ndarray
    length: np.ndarray
    darkness: np.ndarray


def loose_ends(strokes: Contours, inked: Inked) -> Ends:
    number = np.flatnonzero(np.repeat(~strokes.closed, 2))
    z, vertex = points(strokes), end_vertices(strokes)[number]
    inward, most = 1 - 2 * (number % 2), strokes.counts[number // 2] - 1
    heading = z[vertex] - z[vertex + inward * np.minimum(ARM, most)]
    near = vertex[:, None] + (inward * np.minimum(WEIGHED, most) * ALONG[:, None]).T.astype(int)
    darkness = np.median(inked.colours_at(strokes.xy[near.ravel()]).sum(axis=1).reshape(near.shape), axis=1)
    return Ends(number, z[vertex], np.exp(1j * np.angle(heading)), length(strokes)[number // 2], darkness + 1)


def linked(strokes: Contours, inked: Inked, grain: Grain, reach: float, most: float, lonely: bool = False) -> Contours:
    """`strokes` joined across gaps of up to `reach` cells."""
    ends = loose_ends(strokes, inked)
    if len(ends) < 2:
        return strokes
    pairs = _ahead(ends, reach)
    cost = _cost(ends.take(pairs[0]), ends.take(pairs[1]), grain)
    if lonely:
        pairs, cost = _lonely(ends, reach, grain)
    pairs, cost = pairs[:, np.isfinite(cost)], cost[np.isfinite(cost)]
    if not len(cost):
        return strokes
    rough, one, other = sparser(strokes, 3), ends.take(pairs[0]), ends.take(pairs[1])
    curves = sparser(_curves(one, other), 3)
    cost[curves.owners[between(curves, rough).first]] = np.inf
    used, which = np.unique(pairs.ravel(), return_inverse=True)
    z, heading = ends.z[used], ends.heading[used]
    beside = flanks(rough, z, 1j * heading * np.exp(1j * grain.slant(z, heading)), grain.spacing(z))
    here, there = beside[which.reshape(2, -1)]
    agree, differ = agreement(rough, here, there, np.abs(one.z - other.z) / 1.5 + 6)
    heavy = np.minimum(one.darkness, other.darkness) > INDEX * np.median(ends.darkness)
    cost += DIFFER * (differ & ~agree) * np.where(heavy, 0.4, 1) - AGREE * agree
    pairs, cost = pairs[:, cost < most], cost[cost < most]
    pairs = pairs[:, _plainly_best(pairs, cost, len(ends))]
    if pairs.size:
        curves = _curves(ends.take(pairs[0]), ends.take(pairs[1]))
        crossed = crossings(curves)
        pairs = np.delete(pairs, curves.owners[np.append(crossed.first, crossed.second)], axis=1)
    return _bridged(strokes, ends.take(pairs[0]), ends.take(pairs[1]))


def to_frame(lines: Contours, shape: tuple[int, ...]) -> tuple[Contours, int]:
    """`lines` with the ends that stop just short of the picture's edge carried on to it, and the number of others."""
    number = np.flatnonzero(np.repeat(~lines.closed, 2))
    vertex, xy = end_vertices(lines)[number], lines.xy.copy()
    step = xy[vertex] - xy[vertex + 1 - 2 * (number % 2)]
    frame = np.array([-0.5, -0.5, shape[1] - 0.5, shape[0] - 0.5])
    gaps = np.abs(np.tile(xy[vertex], 2) - frame)
    near, side = gaps.min(axis=1) < FRAME, gaps.argmin(axis=1)
    # An end that runs along the edge goes to it by the shortest way.
    outward = step[np.arange(len(step)), side % 2] * np.where(side < 2, -1, 1)
    ahead = np.where(near & (outward > 0.5 * np.hypot(*step.T)), gaps.min(axis=1) / np.maximum(outward, 1e-9), 0)
    xy[vertex] = (xy[vertex] + step * ahead[:, None]).clip(frame[:2], frame[2:])
    xy[vertex[near], side[near] % 2] = frame[side[near]]
    return unknown(xy, lines.starts), int((~near).sum())


def _ahead(ends: Ends, reach: float) -> np.ndarray:
    """Pairs of ends of which one lies ahead of the other, within about `reach`."""
    tree = cKDTree(np.column_stack([ends.z.real, ends.z.imag]))
    middle = ends.z + ends.heading * reach / 2
    found = tree.query(np.column_stack([middle.real, middle.imag]), CANDIDATES, distance_upper_bound=0.6 * reach)[1]
    one, nth = np.nonzero((found < len(ends)) & (found != np.arange(len(ends))[:, None]))
    other = found[one, nth]
    return np.array(np.divmod(np.unique(np.minimum(one, other) * len(ends) + np.maximum(one, other)), len(ends)))


def _lonely(ends: Ends, reach: float, grain: Grain) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of ends within `reach` with no third one near. A contour does not end, so they meet at whatever angle."""
    xy = np.column_stack([ends.z.real, ends.z.imag])
    apart, nth = cKDTree(xy).query(xy, 3)
    one, other = np.arange(len(ends)), nth[:, 1]
    alone = (apart[:, 1] < reach) & (apart[:, 2] > ALONE * apart[:, 1] + 3)
    pairs = np.array([one, other])[:, alone & alone[other] & (other[other] == one) & (one < other)]
    a, b = ends.take(pairs[0]), ends.take(pairs[1])
    # Unless they stop side by side, as two lines do where they merge.
    closing = ((a.heading - b.heading) * np.exp(-1j * np.angle(b.z - a.z))).real > 0.4
    return pairs, np.where(closing & (np.abs(b.z - a.z) < 0.5 * np.minimum(a.length, b.length)), 1.0, np.inf)


def _cost(one: Ends, other: Ends, grain: Grain) -> np.ndarray:
    """How unlikely each link is, or infinity. It grows with the gap, the bend, the step aside and unlike darkness."""
    chord = other.z - one.z
    gap = np.maximum(np.abs(chord), 1e-6)
    leaving, arriving = np.angle(one.heading / (chord + 1e-9)), np.angle(-other.heading / (chord + 1e-9))
    sharpest = np.maximum(np.abs(leaving), np.abs(arriving))
    # An arc leaves its chord and meets it at opposite angles, so their mean is a step aside.
    aside, room = gap * np.abs(leaving + arriving) / 2, 2 + 0.2 * gap
    possible = gap < 3 * np.minimum(one.length, other.length) + 8
    possible &= (one.number // 2 != other.number // 2) | (gap < 0.5 * one.length)
    places = one.z[:, None] + chord[:, None] * ALONG
    aside = 0.25 * aside + 0.75 * gap * np.abs(np.sin(grain.slant(places, chord[:, None])).mean(axis=1))
    spacing = grain.spacing(places).mean(axis=1)
    room = np.minimum(room, SIDESTEP * spacing)
    possible &= (sharpest < SHARPEST) & (gap * np.abs(leaving - arriving) / 8 < 2 + spacing)
    unlike = np.log(one.darkness / other.darkness)
    cost = (aside / room) ** 2 + 0.3 * sharpest**2 + 1.5 * unlike**2 + 0.35 * np.log(gap + 4)
    return np.where(possible & (aside < room), cost, np.inf)


def _plainly_best(pairs: np.ndarray, cost: np.ndarray, count: int) -> np.ndarray:
    """Which pairs are the cheapest of both their ends, by a margin."""
    close = np.zeros(count, int)
    least = np.full(count, np.inf)
    for end in pairs:
        np.minimum.at(least, end, cost)
    for end in pairs:
        close += np.bincount(end[cost < least[end] + MARGIN], minlength=count)
    return np.asarray(((cost == least[pairs]) & (close[pairs] == 1)).all(axis=0))


def _curves(one: Ends, other: Ends) -> Contours:
    """A cubic from each end to the other, with a vertex about every cell."""
    gap = np.abs(other.z - one.z)
    counts = gap.astype(int) + 2
    link = np.repeat(np.arange(len(gap)), counts)
    t = ranges(np.zeros_like(counts), counts) / (counts - 1)[link]
    start, stop = one.z[link], other.z[link]
    z = (1 - t) ** 2 * ((1 + 2 * t) * start + t * (0.8 * gap * one.heading)[link])
    z += t**2 * ((3 - 2 * t) * stop + (1 - t) * (0.8 * gap * other.heading)[link])
    return unknown(np.column_stack([z.real, z.imag]), offsets(counts))


def _bridged(strokes: Contours, one: Ends, other: Ends) -> Contours:
    partner = np.full(2 * (len(strokes) + len(one)), FREE)
    link_ends, stroke_ends = np.arange(2 * len(strokes), len(partner)), np.column_stack([one.number, other.number])
    partner[link_ends], partner[stroke_ends.ravel()] = stroke_ends.ravel(), link_ends
    return join(together(strokes, _curves(one, other)), partner).contours
