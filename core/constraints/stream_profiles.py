"""The streams' long profiles: heights that meet the contours which they cross, and never rise downstream.

Stems (see `stream_flow`) get their heights one stream order at a time, rivers before their tributaries. So a river
keeps an even fall, however steep the brooks that join it. For each order, `_Profiler.add_stems` takes these steps:

1. Find the *anchors*, the vertices whose heights are fixed: by a contour, by the river that the stem joins, by a
   control point (see `stream_network`) or by a lake. A lake whose level is still an estimate gets its final one here:
   `_fix_anchors`.
2. Interpolate between the anchors by monotone cubics: `_monotone_cubics`.
3. Above the first anchor and below the last, follow the draft surface: `_head_heights` and `_tail_heights`.
4. Where a stream would have to climb, leave the ground to the contours, and report a "stream_uphill":
   `_erase_climbs_in_place`.

A real profile is concave: by Flint's law (1974), the slope goes as a negative power of the drainage area. So heights
are interpolated along *chi* (Perron and Royden, 2013), a distance that is scaled to make such a profile straight.
The length of all streams above stands in for the drainage area.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..columns import pair_keys
from ..contours.contour_map import ContourMap
from ..errors import Problem
from .constraints import HeightPoints
from .lakes import Lakes
from .locating import HEIGHT_TOLERANCE, SNAP_DISTANCE, DraftSurface, bands_at
from .stream_flow import MainStems, main_stems
from .stream_network import StreamNetwork

#: The concavity index: a stream's slope is taken to go as the length of all streams above, to minus this power.
CONCAVITY = 0.3
#: Share of the draft's rise that a stream takes above its first anchor. It lies in a valley that the draft lacks.
HEADWATER_RISE_SHARE = 0.9
#: Share of an even fall that is mixed into the draft's, so that no part of a head or a tail is quite flat.
EVEN_FALL_SHARE = 0.2
#: The steepest that the ground is taken to rise from a stream to a spot height, in intervals per contour spacing.
MAX_BANK_SLOPE = 1.5
#: A stream that strays across a contour is held level with it, if the draft is on average this near, in intervals.
ALONG_CONTOUR_TOLERANCE = 0.15
#: Climbs that are at most this many sections apart are one problem, as when a stream wanders along a contour.
SECTIONS_PER_CONFLICT = 2


@dataclass(frozen=True, eq=False)
class StreamProfiles:
    """The streams with their heights, and what those mean for the other layers."""

    #: Lines that run downstream. They have gaps where they would have to climb.
    streams: HeightPoints
    #: The lakes, with the final levels of those on the streams.
    lakes: Lakes | None
    #: A problem for each place at which a stream would have to climb.
    conflicts: list[Problem]
    #: The indices of the spot heights, and of the fords, that a stream could meet only by climbing.
    unmet_spots: np.ndarray
    unmet_fords: np.ndarray


@dataclass(frozen=True, eq=False)
class _AnchoredStems:
    """The stems of one order. Every array has an entry for each vertex, downstream along one stem after another."""

    #: The number of the vertex's stem, from 0.
    stem: np.ndarray
    #: The distance chi. Only its differences within one stem mean anything.
    chi: np.ndarray
    #: The height of the draft surface.
    draft: np.ndarray
    #: The height of an anchor, and NaN at any other vertex. Each stem has at least one anchor.
    fixed: np.ndarray


def profiles_of(
    network: StreamNetwork,
    spot_heights: np.ndarray,
    ford_heights: np.ndarray,
    lakes: Lakes | None,
    contour_map: ContourMap,
    draft: DraftSurface,
) -> StreamProfiles:
    """The heights of all streams. The network's control points are the spot heights, followed by the fords."""
    stems = main_stems(network)
    profiler = _Profiler(network, np.append(spot_heights, ford_heights), lakes, contour_map, draft)
    each_order = np.split(np.arange(len(stems)), np.flatnonzero(np.diff(stems.order)) + 1)
    z = np.concatenate([profiler.add_stems(stems.take(part)) for part in each_order])

    known = np.isfinite(z)
    streams = HeightPoints.of(network.lines.xy[stems.vertex], z, stems.joined & np.roll(known, -1)).take(known)
    if lakes:
        is_fixed = np.isfinite(profiler.lake_levels)
        lakes = lakes.with_fixed_levels(is_fixed, profiler.lake_levels[is_fixed])
    unmet = np.unique(np.array(profiler.unmet_controls, int))
    is_spot = unmet < len(spot_heights)
    return StreamProfiles(streams, lakes, profiler.conflicts, unmet[is_spot], unmet[~is_spot] - len(spot_heights))


class _Profiler:
    """Gives heights to the stems of one order after another, and keeps what the earlier ones have decided."""

    def __init__(
        self,
        network: StreamNetwork,
        control_heights: np.ndarray,
        lakes: Lakes | None,
        contour_map: ContourMap,
        draft: DraftSurface,
    ) -> None:
        self.network = network
        self.lakes = lakes
        self.contour_map = contour_map
        #: For each vertex of the network: its line, the draft's height, and its control point's height or NaN.
        self.line = network.lines.owners
        self.draft = draft.at(network.lines.xy)
        self.control_height = np.append(control_heights, np.nan)[network.control]
        #: For each node, its body of water, or -1.
        self.lake_of_node = np.full(network.node.max() + 1, -1)
        wet = network.lake >= 0
        self.lake_of_node[network.node[wet]] = network.lake[wet]

        #: What `add_stems` fills in: the height of each node and the level of each lake, which are NaN until fixed.
        self.node_heights = np.full(len(self.lake_of_node), np.nan)
        self.lake_levels = np.where(lakes.low == lakes.high, lakes.level, np.nan) if lakes else np.empty(0)
        self.conflicts: list[Problem] = []
        self.unmet_controls: list[int] = []

    def add_stems(self, stems: MainStems) -> np.ndarray:
        """Fix the heights of the `stems` of one order, and return that of each vertex: NaN where it has to climb."""
        spacing, levels = self.contour_map.spacing.mean, self.contour_map.levels.padded
        stem = stems.stem - stems.stem[0]
        starts = np.searchsorted(stem, np.arange(stem[-1] + 2))
        chi = np.cumsum(stems.step / spacing / (1 + stems.upstream_length / spacing) ** CONCAVITY)
        fixed = self._fix_anchors(stems.vertex, stem, starts, chi)
        anchored = _AnchoredStems(stem, chi, self.draft[stems.vertex], fixed)

        anchors = np.flatnonzero(np.isfinite(fixed))
        z = _monotone_cubics(anchored, anchors)

        first_anchor = anchors[np.searchsorted(anchors, starts[:-1])][stem]
        last_anchor = anchors[np.searchsorted(anchors, starts[1:]) - 1][stem]
        head = np.flatnonzero(np.arange(len(z)) < first_anchor)
        tail = np.flatnonzero(np.arange(len(z)) > last_anchor)
        z[head] = _head_heights(anchored, head, first_anchor[head], levels)
        z[tail] = _tail_heights(anchored, tail, last_anchor[tail], levels)

        rising = anchors[1:][(np.diff(fixed[anchors]) > 0) & (np.diff(stem[anchors]) == 0)]
        for climbing in np.union1d(stem[rising], stem[stems.uphill]):
            own = slice(starts[climbing], starts[climbing + 1])
            self._erase_climbs_in_place(z[own], stems.vertex[own], fixed[own], stems.uphill[own])

        node = self.network.node[stems.vertex]
        is_new = np.isnan(self.node_heights[node])
        self.node_heights[node[is_new]] = z[is_new]
        return z

    def _fix_anchors(self, vertex: np.ndarray, stem: np.ndarray, starts: np.ndarray, chi: np.ndarray) -> np.ndarray:
        """Fix the levels of the lakes on the stems, and return the heights of all anchors, with NaN between them."""
        network = self.network
        node, contour_level = network.node[vertex], network.contour_level[vertex]
        fixed = np.where(np.isnan(contour_level), self.node_heights[node], contour_level)

        lake = self.lake_of_node[node]
        to_anchor = ((lake >= 0) & np.isnan(fixed)) | np.isfinite(self.control_height[vertex])
        for number in np.unique(stem[to_anchor]):
            own = slice(starts[number], starts[number + 1])
            # A lake whose level is fixed outranks a control point, and that outranks any other lake.
            self._anchor_fixed_lakes_in_place(fixed[own], lake[own])
            self._anchor_controls_in_place(fixed[own], vertex[own], chi[own])
            self._anchor_other_lakes_in_place(fixed[own], lake[own], chi[own])

        # A stem that meets nothing is anchored at its source, by the draft.
        sources = starts[:-1][np.bincount(stem, np.isfinite(fixed)) == 0]
        bands = bands_at(self.contour_map, network.lines.xy[vertex[sources]])
        fixed[sources] = np.clip(self.draft[vertex[sources]], bands.low, bands.high)
        return fixed

    def _anchor_fixed_lakes_in_place(self, fixed: np.ndarray, lake: np.ndarray) -> None:
        """Write into one stem's `fixed` heights the levels of its lakes that are fixed already."""
        wet = np.flatnonzero(lake >= 0)
        levels = self.lake_levels[lake[wet]]
        fixed[wet] = np.where(np.isnan(levels), fixed[wet], levels)

    def _anchor_controls_in_place(self, fixed: np.ndarray, vertex: np.ndarray, chi: np.ndarray) -> None:
        """Write into one stem's `fixed` heights those that its control points ask for, from the mouth upward.

        A height is taken only if it lies between those of the anchors above and below. So of two points that contradict
        each other, the one downstream counts. A point on the stream that is farther out than `HEIGHT_TOLERANCE` is
        noted as unmet. A point beside the stream never is, as the ground there need not have the stream's height.
        """
        tolerance = HEIGHT_TOLERANCE * self.contour_map.interval
        for k in np.flatnonzero(np.isfinite(self.control_height[vertex]))[::-1]:
            z = self.control_height[vertex[k]]
            offset = self.network.control_offset[vertex[k]]
            least, most = _range_between_anchors(fixed, k) if np.isnan(fixed[k]) else (fixed[k], fixed[k])
            if offset > SNAP_DISTANCE:
                unaided = _linear_height(fixed, chi, k) if np.isfinite(most - least) else np.nan
                wanted = self._height_below_bank(z, offset, unaided)
                if wanted != unaided and least < wanted < most:
                    fixed[k] = wanted
            elif least <= z <= most:
                fixed[k] = z
            elif least <= most and max(least - z, z - most) > tolerance:
                self.unmet_controls.append(self.network.control[vertex[k]])

    def _height_below_bank(self, z: float, offset: float, unaided: float) -> float:
        """The height of a stream that has a spot height `z` at `offset` contour spacings beside it.

        A spot in the channel's cells has the stream's own height. One on the bank lies above the stream, by no more
        than `MAX_BANK_SLOPE` allows. With contours every 10 m, a spot of 112 at 0.2 spacings from the channel puts the
        stream between 109 and 112. Within that, it is as near as can be to the height that it would have `unaided`.
        If that is NaN, so is the result.
        """
        up_the_bank = max(offset - self.network.channel_half_width, 0)
        if not up_the_bank:
            return z
        return float(np.clip(unaided, z - MAX_BANK_SLOPE * up_the_bank * self.contour_map.interval, z))

    def _anchor_other_lakes_in_place(self, fixed: np.ndarray, lake: np.ndarray, chi: np.ndarray) -> None:
        """Fix the levels of one stem's other lakes, from the mouth upward, and write them into its `fixed` heights.

        A lake's estimate is raised to the next anchor downstream, and lowered to where the stream would run without
        the lake. It never leaves the range that its shore allows.
        """
        if not self.lakes:
            return
        for k in np.flatnonzero(lake >= 0)[::-1]:
            if np.isnan(fixed[k]):
                body = lake[k]
                least, most = _range_between_anchors(fixed, k)
                if np.isfinite(most - least):
                    most = _linear_height(fixed, chi, k)
                wanted = min(max(self.lakes.level[body], least), most)
                self.lake_levels[body] = np.clip(wanted, self.lakes.low[body], self.lakes.high[body])
                fixed[lake == body] = self.lake_levels[body]

    def _erase_climbs_in_place(self, z: np.ndarray, vertex: np.ndarray, fixed: np.ndarray, uphill: np.ndarray) -> None:
        """Set one stem's heights `z` to NaN where it has to climb, and report each such place once.

        The anchors cut the stem into sections: its head, those between two anchors, and its tail. A section is erased
        if it rises, or if it crosses a contour `uphill` at either end. The exception is a level section that stays
        near its contour. There the stream only wanders along the line, and is held level with it.
        """
        anchors = np.flatnonzero(np.isfinite(fixed))
        anchor_heights = z[anchors]
        # Section k runs from `bounds[k]` to `bounds[k + 1]`, which is from anchor k - 1 to anchor k.
        bounds = np.concatenate([[0], anchors, [len(z) - 1]])
        falls = -np.diff(z[bounds])
        starts_uphill = np.append(False, uphill[anchors])
        ends_uphill = np.append(uphill[anchors], False)
        tolerance = ALONG_CONTOUR_TOLERANCE * self.contour_map.interval
        previous = -np.inf
        for section in np.flatnonzero(starts_uphill | ends_uphill | (falls < 0)):
            first, last = bounds[section], bounds[section + 1]
            is_head, is_tail = section == 0, section == len(anchors)
            climbed_to = section - 1 if starts_uphill[section] or is_tail else section
            level = anchor_heights[climbed_to]
            if falls[section] or np.abs(self.draft[vertex[first : last + 1]] - level).mean() > tolerance:
                # The anchors at its ends stay, for the sections beside it, but not the one at the foot of a rise.
                keeps_first = not is_head and falls[section] >= 0
                z[first + keeps_first : last + is_tail] = np.nan
            if section > previous + SECTIONS_PER_CONFLICT:
                self.conflicts.append(self._uphill_conflict(vertex[anchors[climbed_to]], level))
            previous = section

    def _uphill_conflict(self, vertex: int, height: float) -> Problem:
        network = self.network
        x, y = network.lines.xy[vertex].tolist()
        shown = self.contour_map.shown(height)
        obstacle = "the contour" if np.isfinite(network.contour_level[vertex]) else "water at"
        message = (
            f"This stream would have to flow uphill here, to {obstacle} {shown:.10g}. The surface follows the "
            "contours, not the stream. Check the course of both."
        )
        return Problem("stream_uphill", x, y, int(network.lines.features[self.line[vertex]]), message, shown)


def _range_between_anchors(fixed: np.ndarray, k: int) -> tuple[float, float]:
    """The heights of the next anchors downstream and upstream of a stem's vertex `k`; infinite where there is none."""
    upstream = fixed[:k][np.isfinite(fixed[:k])]
    downstream = fixed[k + 1 :][np.isfinite(fixed[k + 1 :])]
    least = downstream[0] if len(downstream) else -np.inf
    most = upstream[-1] if len(upstream) else np.inf
    return least, most


def _linear_height(fixed: np.ndarray, chi: np.ndarray, k: int) -> float:
    """The height of a stem's vertex `k`, by linear interpolation in `chi` between the anchors."""
    is_anchor = np.isfinite(fixed)
    return float(np.interp(chi[k], chi[is_anchor], fixed[is_anchor]))


def _monotone_cubics(stems: _AnchoredStems, anchors: np.ndarray) -> np.ndarray:
    """The height of each vertex that lies between two `anchors` of its stem. The others' heights mean nothing.

    Each section is a cubic Hermite curve in chi, much as in PCHIP. Its slope at an anchor is the harmonic mean of the
    mean slopes on both sides, which keeps both cubics monotone. Where those differ in sign, or one is 0 or missing,
    each section keeps its own.
    """
    heights = stems.fixed[anchors]
    # These have an entry for the section below each anchor.
    run = np.maximum(np.diff(stems.chi[anchors], append=np.inf), 1e-12)
    within_stem = np.diff(stems.stem[anchors], append=-1) == 0
    slope = np.diff(heights, append=0) * within_stem / run
    run[-1] = 1

    def harmonic_mean_with(other: np.ndarray) -> np.ndarray:
        return np.asarray(np.divide(2 * slope * other, slope + other, out=slope.copy(), where=slope * other > 0))

    extra_at_start = harmonic_mean_with(np.roll(slope, 1)) - slope
    extra_at_end = harmonic_mean_with(np.roll(slope, -1)) - slope

    # Each vertex lies the share t of the way along its section.
    section = np.maximum(np.searchsorted(anchors, np.arange(len(stems.chi)), "right") - 1, 0)
    t = np.clip((stems.chi - stems.chi[anchors[section]]) / run[section], 0, 1)
    bend = (1 - t) * ((1 - t) * extra_at_start[section] - t * extra_at_end[section])
    return np.asarray(heights[section] + t * run[section] * (slope[section] + bend))


def _head_heights(stems: _AnchoredStems, head: np.ndarray, anchor: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The heights of the vertices `head`, each of which lies upstream of its stem's first `anchor`.

    They rise nearly as the draft does, but not past the next of the `levels`, whose contour the stream does not cross.
    A hump in the draft is cut through.
    """
    stem, anchor_height = stems.stem[head], stems.fixed[anchor]
    next_level = levels.take(np.searchsorted(levels, anchor_height, "right"), mode="clip")
    draft_rise = HEADWATER_RISE_SHARE * (stems.draft[head] - stems.draft[anchor])
    rise = np.clip(draft_rise, 0, np.maximum(next_level - anchor_height, 0))
    least_so_far = -_running_maximum(-rise, stem)
    distance = stems.chi[anchor] - stems.chi[head]
    # Reversed, each head leads away from its anchor, as a tail does.
    return np.asarray(anchor_height + _with_even_fall(least_so_far[::-1], distance[::-1], -stem[::-1])[::-1])


def _tail_heights(stems: _AnchoredStems, tail: np.ndarray, anchor: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The heights of the vertices `tail`, each of which lies downstream of its stem's last `anchor`.

    They fall as the draft does, but not past the next of the `levels`. A hump in the draft is cut through.
    """
    stem, anchor_height = stems.stem[tail], stems.fixed[anchor]
    next_level = levels.take(np.searchsorted(levels, anchor_height) - 1, mode="clip")
    fall = np.clip(stems.draft[anchor] - stems.draft[tail], 0, np.maximum(anchor_height - next_level, 0))
    distance = stems.chi[tail] - stems.chi[anchor]
    return np.asarray(anchor_height - _with_even_fall(_running_maximum(fall, stem), distance, stem))


def _running_maximum(values: np.ndarray, stem: np.ndarray) -> np.ndarray:
    """The greatest of the `values` so far, begun anew with each `stem`. The stems' numbers must not fall."""
    distinct, rank = np.unique(values, return_inverse=True)
    # Each stem's keys exceed all those before it, so one pass serves all stems.
    return np.asarray(distinct[np.maximum.accumulate(pair_keys(stem, rank, len(distinct))) % len(distinct)])


def _with_even_fall(change: np.ndarray, distance: np.ndarray, stem: np.ndarray) -> np.ndarray:
    """A `change` of height that grows along each `stem`, mixed with one that is linear in `distance` and ends alike."""
    end = np.searchsorted(stem, stem, "right") - 1
    even_part = EVEN_FALL_SHARE * change[end] * distance / np.maximum(distance[end], 1e-12)
    return np.asarray((1 - EVEN_FALL_SHARE) * change + even_part)
