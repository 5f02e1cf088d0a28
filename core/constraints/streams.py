"""Heights along streams: through the contours that they cross, and never rising downstream.

A river gets its heights before its tributaries do, so it keeps an even fall however steep the brooks that join it.
An *anchor* is a vertex whose height is fixed: by a contour, a lake, a spot height, or the river that it joins.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..contours.contour_map import ContourMap
from ..errors import Problem
from .constraints import HeightPoints
from .lakes import Lakes
from .locating import AGREEING, TOUCHING, Draft, locate
from .main_stems import MainStems, main_stems
from .network import Network

#: A stream's slope is taken to go as the length of all streams above, to minus this power: it eases as water gathers.
CONCAVITY = 0.3
#: Share of the draft's rise that a stream takes above its first contour. It lies in a valley that the draft lacks.
HEAD = 0.9
#: The steepest that the ground is taken to rise from a stream to a spot height, in intervals per contour spacing.
STEEPEST_BANK = 1.5
#: A stream that strays across a contour is held level with it, if the draft stays this near, in intervals.
ALONGSIDE = 0.15
#: Share of an even fall that is mixed into the draft's, so that no reach is quite flat.
EVEN = 0.2


@dataclass(frozen=True, eq=False)
class Profiles:
    """The streams with their heights, where they had to climb, and the spots that they could not meet."""

    marks: HeightPoints
    problems: list[Problem]
    refused: np.ndarray


def profiles_of(
    network: Network,
    spots: np.ndarray,
    lakes: Lakes | None,
    contour_map: ContourMap,
    draft: Draft,
) -> Profiles:
    """The heights of all streams, given those of the `spots`. The levels of the `lakes` on them are settled too."""
    stems, survey = main_stems(network), _Survey(network, spots, lakes, contour_map, draft)
    orders = np.split(np.arange(len(stems)), np.flatnonzero(np.diff(stems.order)) + 1)
    z = np.concatenate([survey.heights(stems.take(part)) for part in orders])
    known = np.isfinite(z)
    marks = HeightPoints.of(network.lines.xy[stems.vertex], z, stems.joined & np.roll(known, -1))
    return Profiles(marks.take(known), survey.problems, np.array(survey.refused, int))


class _Survey:
    """Gives heights to the stems of one order after another, and remembers those of the nodes."""

    def __init__(
        self,
        network: Network,
        spots: np.ndarray,
        lakes: Lakes | None,
        contour_map: ContourMap,
        draft: Draft,
    ) -> None:
        self.network, self.lakes, self.contour_map = network, lakes, contour_map
        self.draft, self.owners = draft.at(network.lines.xy), network.lines.owners
        self.spots = np.append(spots, np.nan)[network.spot]
        self.settled = np.full(network.node.max() + 1, np.nan)
        self.body = np.full(len(self.settled), -1)
        self.body[network.node[network.lake >= 0]] = network.lake[network.lake >= 0]
        self.problems: list[Problem] = []
        self.refused: list[int] = []

    def heights(self, stems: MainStems) -> np.ndarray:
        """The height of each vertex of `stems`; NaN where a stream has to climb."""
        vertex, network = stems.vertex, self.network
        node, draft, stem = network.node[vertex], self.draft[vertex], stems.stem - stems.stem[0]
        starts = np.searchsorted(stem, np.arange(stem[-1] + 2))
        along = np.cumsum(
            stems.step / self.contour_map.spacing / (1 + stems.drained / self.contour_map.spacing) ** CONCAVITY
        )
        fixed = np.where(np.isnan(network.level[vertex]), self.settled[node], network.level[vertex])
        for k in np.unique(stem[(self.body[node] >= 0) & np.isnan(fixed) | np.isfinite(self.spots[vertex])]):
            own = slice(starts[k], starts[k + 1])
            self._anchor_lakes_and_spots(vertex[own], along[own], fixed[own])
        adrift = starts[:-1][np.bincount(stem, np.isfinite(fixed)) == 0]
        bands = locate(self.contour_map, network.lines.xy[vertex[adrift]])
        fixed[adrift] = np.clip(draft[adrift], bands.low, bands.high)

        anchors = np.flatnonzero(np.isfinite(fixed))
        z = _between(along, anchors, fixed[anchors], stem[anchors])
        first, last = (
            anchors[k] for k in (np.searchsorted(anchors, starts[:-1]), np.searchsorted(anchors, starts[1:]) - 1)
        )
        levels, index = self.contour_map.levels.padded, np.arange(len(z))
        head, tail = np.flatnonzero(index < first[stem]), np.flatnonzero(index > last[stem])
        foot, lip = first[stem[head]], last[stem[tail]]
        top = levels.take(np.searchsorted(levels, fixed[foot], "right"), mode="clip")
        rise = np.clip(HEAD * (draft[head] - draft[foot]), 0, np.maximum(top - fixed[foot], 0))
        rise = -_greatest_so_far(-rise, stem[head])
        z[head] = fixed[foot] + _evened(rise[::-1], (along[foot] - along[head])[::-1], -stem[head][::-1])[::-1]
        bottom = levels.take(np.searchsorted(levels, fixed[lip]) - 1, mode="clip")
        fall = np.clip(draft[lip] - draft[tail], 0, np.maximum(fixed[lip] - bottom, 0))
        z[tail] = fixed[lip] - _evened(_greatest_so_far(fall, stem[tail]), along[tail] - along[lip], stem[tail])

        rising = anchors[1:][(np.diff(fixed[anchors]) > 0) & (np.diff(stem[anchors]) == 0)]
        for k in np.union1d(stem[rising], stem[stems.uphill]):
            own = slice(starts[k], starts[k + 1])
            self._give_way(vertex[own], z[own], np.flatnonzero(np.isfinite(fixed[own])), stems.uphill[own])
        new = np.isnan(self.settled[node])
        self.settled[node[new]] = z[new]
        return z

    def _anchor_lakes_and_spots(self, vertex: np.ndarray, along: np.ndarray, fixed: np.ndarray) -> None:
        """From a stem's mouth upward, add to its `fixed` heights those of spots, then of lakes, that fit between."""

        def room(k: int) -> tuple[float, float]:
            above, below = fixed[:k][np.isfinite(fixed[:k])], fixed[k + 1 :][np.isfinite(fixed[k + 1 :])]
            return below[0] if len(below) else -np.inf, above[-1] if len(above) else np.inf

        lakes, body = self.lakes, self.body[self.network.node[vertex]]
        if lakes:
            certain = (body >= 0) & (lakes.low[body] == lakes.high[body])
            fixed[certain] = lakes.level[body[certain]]
        for k in np.flatnonzero(np.isfinite(self.spots[vertex]))[::-1]:
            z, (least, most) = self.spots[vertex[k]], room(k) if np.isnan(fixed[k]) else fixed[[k, k]]
            aside, between = self.network.aside[vertex[k]], np.isfinite(most - least)
            if aside > TOUCHING:
                # A spot on the bank lies above the stream, but not by much; and one in its cells cannot at all.
                even = np.interp(along[k], along[np.isfinite(fixed)], fixed[np.isfinite(fixed)]) if between else np.nan
                bank = max(aside - self.network.shared, 0)
                z = np.clip(even, z - STEEPEST_BANK * bank * self.contour_map.interval, z) if bank else z
                if z != even and least < z < most:
                    fixed[k] = z
            elif least <= z <= most:
                fixed[k] = z
            elif least <= most and max(least - z, z - most) > AGREEING * self.contour_map.interval:
                self.refused.append(self.network.spot[vertex[k]])
        for k in np.flatnonzero(body >= 0)[::-1]:
            if lakes and np.isnan(fixed[k]):
                (least, most), own, known = room(k), body[k], np.isfinite(fixed)
                # A lake on a river lies no higher than the river would without it.
                most = np.interp(along[k], along[known], fixed[known]) if np.isfinite(most - least) else most
                level = np.clip(min(max(lakes.level[own], least), most), lakes.low[own], lakes.high[own])
                fixed[body == own] = lakes.low[own] = lakes.high[own] = lakes.level[own] = level

    def _give_way(self, vertex: np.ndarray, z: np.ndarray, anchors: np.ndarray, uphill: np.ndarray) -> None:
        """Take the heights from a stem's reaches that climb, or end at a climb. Report each such place once."""
        heights, reported = z[anchors], -np.inf
        edges = np.concatenate([[0], anchors, [len(z) - 1]])
        climbs = np.concatenate([[False], uphill[anchors], [False]])
        falls = -np.diff(z[edges])
        for k in np.flatnonzero(climbs[:-1] | climbs[1:] | (falls < 0)):
            anchor = min(k - climbs[k], len(anchors) - 1)
            level, place, reach = heights[anchor], vertex[anchors[anchor]], vertex[edges[k] : edges[k + 1] + 1]
            if falls[k] or np.abs(self.draft[reach] - level).mean() > ALONGSIDE * self.contour_map.interval:
                z[edges[k] + (k > 0 and falls[k] >= 0) : edges[k + 1] + (k == len(anchors))] = np.nan
            if k > reported + 2:
                level = self.contour_map.shown(level)
                x, y = self.network.lines.xy[place].tolist()
                what = "the contour" if np.isfinite(self.network.level[place]) else "water at"
                message = (
                    f"This stream would have to flow uphill here, to {what} {level:.10g}. The surface follows the "
                    "contours, not the stream. Check the course of both."
                )
                feature = int(self.network.lines.features[self.owners[place]])
                self.problems.append(Problem("stream_uphill", x, y, feature, message, level))
            reported = k


def _between(along: np.ndarray, anchors: np.ndarray, heights: np.ndarray, stem: np.ndarray) -> np.ndarray:
    """Monotone cubics through the `heights` at the `anchors`. Only those between two of one `stem` mean anything."""
    run = np.maximum(np.diff(along[anchors], append=np.inf), 1e-12)
    slope = np.diff(heights, append=0) * (np.diff(stem, append=-1) == 0) / run
    run[-1] = 1

    def eased(other: np.ndarray) -> np.ndarray:
        # The harmonic mean of two slopes keeps the cubics on both sides monotone.
        return np.asarray(np.divide(2 * slope * other, slope + other, out=slope.copy(), where=slope * other > 0))

    leave, arrive = eased(np.roll(slope, 1)), eased(np.roll(slope, -1))
    k = np.maximum(np.searchsorted(anchors, np.arange(len(along)), "right") - 1, 0)
    t = np.clip((along - along[anchors[k]]) / run[k], 0, 1)
    return np.asarray(
        heights[k] + t * run[k] * (slope[k] + (1 - t) * ((1 - t) * (leave - slope)[k] - t * (arrive - slope)[k]))
    )


def _greatest_so_far(values: np.ndarray, stem: np.ndarray) -> np.ndarray:
    """The running maximum of `values`, begun anew with each `stem`."""
    distinct, rank = np.unique(values, return_inverse=True)
    return np.asarray(distinct[np.maximum.accumulate(rank + stem * len(distinct)) - stem * len(distinct)])


def _evened(change: np.ndarray, distance: np.ndarray, stem: np.ndarray) -> np.ndarray:
    """A `change` that grows with `distance` along each `stem`, mixed with one that grows evenly to the same end."""
    end = np.searchsorted(stem, stem, "right") - 1
    return np.asarray((1 - EVEN) * change + EVEN * change[end] * distance / np.maximum(distance[end], 1e-12))
