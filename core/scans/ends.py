"""The loose ends of strokes, and the curves that carry them on: to another end, or to the picture's edge."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..columns import Columns
from ..contours.joining import FREE, end_vertices, join
from ..geometry.lines import Contours, concatenated, lengths, offsets, ranges
from .grain import Grain
from .strokes import points, unknown
from .weights import Weights

#: An end's direction is taken over this many vertices, and its weight at these shares of this many.
ARM, ALONG, WEIGHED = 7, (np.arange(7) + 0.5) / 7, 50
#: An end within this many cells of the picture's edge runs off it.
FRAME = 10
#: Two ends of a line may overlap by this many cells, if they are no further aside than this share of the spacing.
OVERLAP, ASIDE = 45, 0.25


@dataclass(frozen=True, eq=False)
class Ends(Columns):
    """Each end's `number` as in `contours.joining`, place and outward direction; its stroke's length and weight."""

    number: np.ndarray
    z: np.ndarray
    heading: np.ndarray
    length: np.ndarray
    weight: np.ndarray


def loose_ends(strokes: Contours, weights: Weights) -> Ends:
    """The ends of open strokes, but for those that run off the picture."""
    number = np.flatnonzero(np.repeat(~strokes.closed, 2))
    z, vertex = points(strokes), end_vertices(strokes)[number]
    inward, most = 1 - 2 * (number % 2), strokes.counts[number // 2] - 1
    heading = np.exp(1j * np.angle(z[vertex] - z[vertex + inward * np.minimum(ARM, most)]))
    near = vertex[:, None] + (inward * np.minimum(WEIGHED, most - 1) * ALONG[:, None]).T.astype(int)
    weight = np.median(weights.at(z[near], np.exp(1j * np.angle(z[near + inward[:, None]] - z[near]))), axis=1)
    ends = Ends(number, z[vertex], heading, lengths(strokes)[number // 2], weight)
    ahead, (height, width) = ends.z + FRAME / 2 * heading, weights.inked.shape
    return ends.take((ahead.real > 0) & (ahead.real < width - 1) & (ahead.imag > 0) & (ahead.imag < height - 1))


def without_overlaps(strokes: Contours, weights: Weights, grain: Grain) -> Contours:
    """Ends that run past each other, as where a hand closes a ring, cut back until a link can join them."""
    ends = loose_ends(strokes, weights)
    pairs = cKDTree(ends.z[:, None].view(float)).query_pairs(OVERLAP, output_type="ndarray").T
    one, other = ends.take(pairs[0]), ends.take(pairs[1])
    step = (other.z - one.z) * np.exp(-1j * np.angle(one.heading - other.heading))
    past = ((one.heading * other.heading.conj()).real < -0.7) & (step.real < np.abs(step.imag))
    past &= np.abs(step.imag) < np.minimum(ASIDE * grain.spacing(one.z), FRAME)
    past &= np.minimum(one.length, other.length) > 2 * OVERLAP
    cut = np.zeros(2 * len(strokes), int)
    cut[one.number[past]] = cut[other.number[past]] = (2 * np.abs(step.imag) - step.real / 2 + 2)[past]
    counts = np.maximum(strokes.counts - cut[::2] - cut[1::2], 2)
    return replace(strokes, xy=strokes.xy[ranges(strokes.starts[:-1] + cut[::2], counts)], starts=offsets(counts))


def curves(one: Ends, other: Ends, step: float = 1) -> Contours:
    """A cubic from each end to the other, with a vertex about every `step` cells."""
    gap = np.abs(other.z - one.z)
    counts = (gap / step).astype(int) + 2
    link = np.repeat(np.arange(len(gap)), counts)
    t = ranges(np.zeros_like(counts), counts) / (counts - 1)[link]
    start, stop = one.z[link], other.z[link]
    z = (1 - t) ** 2 * ((1 + 2 * t) * start + t * (0.8 * gap * one.heading)[link])
    z += t**2 * ((3 - 2 * t) * stop + (1 - t) * (0.8 * gap * other.heading)[link])
    return unknown(np.column_stack([z.real, z.imag]), offsets(counts))


def bridged(strokes: Contours, one: Ends, other: Ends) -> Contours:
    """`strokes` with each of the ends `one` joined to the `other`. A line has the feature of its first stroke."""
    partner = np.full(2 * (len(strokes) + len(one)), FREE)
    link_ends, stroke_ends = np.arange(2 * len(strokes), len(partner)), np.column_stack([one.number, other.number])
    partner[link_ends], partner[stroke_ends.ravel()] = stroke_ends.ravel(), link_ends
    return join(concatenated(strokes, curves(one, other)), partner).contours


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
