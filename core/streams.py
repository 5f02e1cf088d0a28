"""Heights along streams: through the contours that they cross, and never rising downstream.

A *stem* is a chain of pieces that, at each confluence, goes on from the longest branch. A stem gets its heights
before its tributaries do, so a river keeps an even fall however steep the brooks that join it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .guides import Marks
from .lakes import Lakes
from .locating import AGREEING, Draft, Locator, ladder, locate
from .network import Network
from .problems import Problem
from .progress import Tick
from .sheet import Sheet

Q = dict(theta=0.3, head=0.8, tail=1.0, cubic=1.0)
#: A stream that strays across a contour is held level with it, if the draft stays this near, in intervals.
ALONGSIDE = 0.15
#: Share of an even fall that is mixed into the draft's, so that no reach is quite flat.
EVEN = 0.2


@dataclass(frozen=True, eq=False)
class Profiles:
    """The streams with their heights, where they had to climb, and the spots that they could not meet."""

    marks: Marks
    problems: list[Problem]
    refused: np.ndarray


def profiles_of(
    network: Network,
    spots: np.ndarray,
    lakes: Lakes | None,
    sheet: Sheet,
    contours: Locator,
    draft: Draft,
    tick: Tick,
) -> Profiles:
    """The heights of all streams, given those of the `spots`. The levels of the `lakes` on them are settled too."""
    stems, upstream = _stems(network, tick)
    survey = _Survey(network, spots, lakes, sheet, draft)
    bands = locate(sheet, contours, network.lines.xy[[network.ends[stem[0], 0] for stem in stems]])
    vertices, heights, joined = [], [], []
    for stem, low, high in zip(stems, bands.low, bands.high):
        tick()
        ends = network.ends[stem]
        ways = np.where(ends[:, 1] > ends[:, 0], 1, -1)
        counts = np.abs(ends[:, 1] - ends[:, 0]) + 1
        vertex = np.concatenate([np.arange(first, last + way, way) for (first, last), way in zip(ends, ways)])
        goes_on = np.ones(len(vertex), bool)
        goes_on[np.cumsum(counts) - 1] = False
        steps = np.abs(np.diff(network.arc[vertex])) * goes_on[:-1]
        drained = np.repeat(upstream[stem], counts) + np.abs(
            network.arc[vertex] - np.repeat(network.arc[ends[:, 0]], counts)
        )
        # A stream's slope eases as it gathers water, so height is taken to be even in this measure of distance.
        along = np.append(0, np.cumsum(steps / (1 + drained[1:] / sheet.spacing) ** Q["theta"]))
        z = survey.heights(vertex, along, network.climb[vertex] * np.repeat(ways, counts) > 0, low, high)
        vertices.append(vertex)
        heights.append(z)
        joined.append(goes_on)
    z = np.concatenate(heights)
    known = np.isfinite(z)
    marks = Marks.of(network.lines.xy[np.concatenate(vertices)], z, np.concatenate(joined) & np.roll(known, -1))
    return Profiles(marks.take(known), survey.problems, np.array(survey.refused, int))


def _stems(network: Network, tick: Tick) -> tuple[list[list[int]], np.ndarray]:
    """The pieces of each stem, rivers before their tributaries, and the length of all streams above each piece."""
    nodes = np.unique(network.node[network.ends.ravel()], return_inverse=True)[1].reshape(-1, 2)
    start, end = nodes.T.tolist()
    length = np.abs(np.diff(network.arc[network.ends]))[:, 0].tolist()
    size = nodes.max() + 1
    leaving: list[list[int]] = [[] for _ in range(size)]
    for piece in np.argsort(length, kind="stable")[::-1].tolist():
        leaving[start[piece]].append(piece)
    waiting = np.bincount(end, minlength=size).tolist()
    gathered, longest = [0.0] * size, [0.0] * size
    feeder: list[list[int] | None] = [None] * size
    upstream, turn = np.zeros(len(start)), [0] * len(start)
    stems, done = [], 0
    # Nodes are taken once all that flows into them is done. The rest lie on or below a loop, and come last.
    ready = [*range(size), *(node for node in range(size) if not waiting[node])]
    while ready:
        tick()
        node = ready.pop()
        pieces, leaving[node] = leaving[node], []
        for piece in pieces:
            stem = feeder[node] if piece == pieces[0] else None
            if stem is None:
                stem = []
                stems.append(stem)
            stem.append(piece)
            upstream[piece] = above = gathered[node] / len(pieces)
            turn[piece] = done = done + 1
            below = end[piece]
            gathered[below] += above + length[piece]
            if above + length[piece] >= longest[below]:
                longest[below], feeder[below] = above + length[piece], stem
            waiting[below] -= 1
            if not waiting[below]:
                ready.append(below)
    return sorted(stems, key=lambda stem: -turn[stem[-1]]), upstream


class _Survey:
    """Gives heights to one stem after another, and remembers those of the nodes."""

    def __init__(self, network: Network, spots: np.ndarray, lakes: Lakes | None, sheet: Sheet, draft: Draft) -> None:
        self.network, self.lakes, self.interval = network, lakes, sheet.interval
        self.draft, self.ladder, self.owners = draft.at(network.lines.xy), ladder(sheet), network.lines.owners
        self.spots = np.append(spots, np.nan)[network.spot]
        self.settled = np.full(network.node.max() + 1, np.nan)
        self.body = np.full(len(self.settled), -1)
        self.body[network.node[network.lake >= 0]] = network.lake[network.lake >= 0]
        self.problems: list[Problem] = []
        self.refused: list[int] = []

    def heights(self, vertex: np.ndarray, along: np.ndarray, uphill: np.ndarray, low: float, high: float) -> np.ndarray:
        """The height of each `vertex` of a stem that starts in the band `low` to `high`; NaN where it has to climb."""
        node, draft = self.network.node[vertex], self.draft[vertex]
        fixed = np.where(np.isnan(self.network.level[vertex]), self.settled[node], self.network.level[vertex])
        self._fix_lakes_and_spots(vertex, fixed)
        if np.isnan(fixed).all():
            fixed[0] = np.clip(draft[0], low, high)
        anchors = np.flatnonzero(np.isfinite(fixed))
        first, last = anchors[0], anchors[-1]
        z = _between(along, anchors, fixed[anchors])
        if first > 0:
            top = self.ladder[min(np.searchsorted(self.ladder, z[first], "right"), len(self.ladder) - 1)]
            rise = (
                Q["head"] * (np.minimum.accumulate(draft[: first + 1]) if False else draft[: first + 1])
                - Q["head"] * draft[first]
            )
            z[: first + 1] += _evened(
                np.minimum.accumulate(np.clip(rise, 0, max(top - z[first], 0)))[::-1], along[first::-1]
            )[::-1]
        if last < len(z) - 1:
            bottom = self.ladder[max(np.searchsorted(self.ladder, z[last]) - 1, 0)]
            fall = Q["tail"] * (draft[last] - draft[last:])
            z[last:] -= _evened(np.maximum.accumulate(np.clip(fall, 0, max(z[last] - bottom, 0))), along[last:])
        if uphill.any() or (np.diff(fixed[anchors]) > 0).any():
            self._give_way(vertex, z, anchors, uphill)
        self.settled[node] = np.where(np.isnan(self.settled[node]), z, self.settled[node])
        return z

    def _fix_lakes_and_spots(self, vertex: np.ndarray, fixed: np.ndarray) -> None:
        """From the mouth upward, add to the `fixed` heights those of spots, then of lakes, that fit between them."""

        def room(k: int) -> tuple[float, float]:
            above, below = fixed[:k][np.isfinite(fixed[:k])], fixed[k + 1 :][np.isfinite(fixed[k + 1 :])]
            return below[0] if len(below) else -np.inf, above[-1] if len(above) else np.inf

        lakes, body = self.lakes, self.body[self.network.node[vertex]]
        if lakes and body.max() >= 0:
            certain = (body >= 0) & (lakes.low[body] == lakes.high[body])
            fixed[certain] = lakes.level[body[certain]]
        for k in np.flatnonzero(np.isfinite(self.spots[vertex]))[::-1]:
            z, (least, most) = self.spots[vertex[k]], room(k) if np.isnan(fixed[k]) else fixed[[k, k]]
            if least <= z <= most:
                fixed[k] = z
            elif least <= most and max(least - z, z - most) > AGREEING * self.interval:
                self.refused.append(self.network.spot[vertex[k]])
        for k in np.flatnonzero((body >= 0) & np.isnan(fixed))[::-1]:
            if lakes and np.isnan(fixed[k]):
                (least, most), own = room(k), body[k]
                level = np.clip(min(max(lakes.level[own], least), most), lakes.low[own], lakes.high[own])
                fixed[body == own] = lakes.low[own] = lakes.high[own] = lakes.level[own] = level

    def _give_way(self, vertex: np.ndarray, z: np.ndarray, anchors: np.ndarray, uphill: np.ndarray) -> None:
        """Take the heights from the reaches that climb, and from those beside them. Report each such place once."""
        heights, reported = z[anchors], -np.inf
        edges = np.concatenate([[0], anchors, [len(z) - 1]])
        climbs = np.concatenate([[False], uphill[anchors], [False]])
        rises = np.diff(z[edges]) > 0
        for k in np.flatnonzero(climbs[:-1] | climbs[1:] | rises):
            part, anchor = slice(edges[k], edges[k + 1] + 1), min(k - climbs[k], len(anchors) - 1)
            level, place = heights[anchor], vertex[anchors[anchor]]
            flat = np.ptp(z[part]) == 0 and np.abs(self.draft[vertex[part]] - level).mean() < ALONGSIDE * self.interval
            if not flat:
                z[edges[k] + (k > 0 and not rises[k]) : edges[k + 1] + (k == len(anchors))] = np.nan
            if k > reported + 2:
                x, y = self.network.lines.xy[place].tolist()
                what = "the contour" if np.isfinite(self.network.level[place]) else "water at"
                message = (
                    f"This stream would have to flow uphill here, to {what} {level:.10g}. The surface follows the "
                    "contours, not the stream. Check the course of both."
                )
                feature = int(self.network.lines.features[self.owners[place]])
                self.problems.append(Problem("stream_uphill", x, y, feature, message, float(level)))
            reported = k


def _between(along: np.ndarray, anchors: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Monotone cubics through the `heights` at the `anchors`, and level beyond the first and the last."""
    if len(anchors) < 3:
        return np.interp(along, along[anchors], heights)
    run, rise = np.maximum(np.diff(along[anchors]), 1e-12 * along[-1] + 1e-300), np.diff(heights)
    slope = rise / run
    product = slope[:-1] * slope[1:]
    # The harmonic mean of two slopes keeps both cubics monotone.
    inner = np.divide(2 * product, slope[:-1] + slope[1:], out=np.zeros_like(product), where=product > 0)
    leave, arrive = (
        np.append(slope[0], np.where(product > 0, inner, slope[1:])),
        np.append(np.where(product > 0, inner, slope[:-1]), slope[-1]),
    )
    k = np.clip(np.searchsorted(anchors, np.arange(len(along)), "right") - 1, 0, len(run) - 1)
    t = np.clip((along - along[anchors[k]]) / run[k], 0, 1)
    bow = t * (1 - t) * run[k] * ((1 - t) * (leave - slope)[k] - t * (arrive - slope)[k])
    z = heights[k] + t * rise[k] + Q["cubic"] * bow
    z[anchors] = heights
    return np.asarray(z)


def _evened(change: np.ndarray, along: np.ndarray) -> np.ndarray:
    """A `change` that grows from zero, mixed with one that grows evenly to the same end."""
    share = np.abs(along - along[0])
    return np.asarray((1 - EVEN) * change + EVEN * change[-1] * share / max(share[-1], 1e-300))
