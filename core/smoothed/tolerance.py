"""Step 5: keeping each cell in its band, and the band tolerance, which says where it need not stay there.

A node lies in the band beside its nearest line. That cannot be believed beside a gap, beside a line that was traced
with few vertices, or off the map. And where a line is missing or two lines cross, the band can change in open ground,
along a *seam*. The surface must cross a seam as if there were no bands, or it would have a cliff where the map has no
line. The tolerance is 0 where the band holds, and 1 where the surface may have any height of the map.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..pyramid.bands import RUNS_OFF, BandLimit
from .fields import NARROW_BLUR, Inherited, Neighbourhood, NodeFields, Radius
from .texture import LocalSpacing
from .view import ContourView

#: How far the tolerance reaches from a gap or a loose end.
FLAW_RADIUS = Radius(0.5, NARROW_BLUR)
#: The same from a seam, beside which the ground may have to make up several intervals.
SEAM_RADIUS = Radius(0.75, NARROW_BLUR)
#: The same beyond the map's edge, from where lines run off the map.
OFF_MAP_RADIUS = Radius(1.5, NARROW_BLUR)
#: The same from segments that are too long to be believed.
COARSE_LINE_RADIUS = Radius(0.7, NARROW_BLUR)
#: Shares of flawed nodes within those radii. At the first, the tolerance is 1 and the distances begin to be
#: unreliable. At the second, they say nothing.
TOLERANT_SHARE, UNRELIABLE_SHARE = 0.3, 0.8
#: The tolerance where all segments are too long to be believed.
COARSE_LINE_TOLERANCE = 0.7
#: Intervals by which a band is widened, each way, at a tolerance of one half.
WIDENING = 0.3
#: Intervals by which a cell stays below its band's ceiling, so that its height tells drainage which band that is.
BELOW_CEILING = 1e-4
#: Intervals by which the fit must leave a band to overrule it, and the tolerance from which it wholly may.
DOUBTFUL_OVERSHOOT, DOUBTFUL_TOLERANCE = 0.1, 0.1
#: The least height of an island over its lake, in intervals.
FREEBOARD = 0.02


@dataclass(frozen=True, eq=False)
class FlawShares(NodeFields):
    """The local means that the tolerance is made from: the share of the nodes around that have each flaw."""

    #: One of their band's two contours is nearest to them at a bridge or at a loose end, which lies inside the map.
    bridge_or_loose_end: Inherited
    #: The same for loose ends alone.
    loose_end: Inherited
    #: They lie past the end of a line or on a seam, on the map or off it.
    past_end: Inherited
    #: Nearness, from 0 to 1, to a seam of the bands or of the contours that the distances are measured from.
    any_seam: Inherited
    #: The same for the latter alone.
    distance_seam: Inherited
    #: The mean `ContourView.coarseness` of the contours.
    coarse_lines: Inherited


@dataclass(frozen=True, eq=False)
class Unreliability:
    """How little the contours can be relied on at each node. Each field goes from 0 on a sound map to 1."""

    #: The band tolerance beside gaps and seams, and off the map.
    tolerance: np.ndarray
    #: The same beside gaps and seams alone. It does not spill onto sound ground when it is enlarged.
    flaw_tolerance: np.ndarray
    #: The band tolerance beside lines that were traced with few vertices.
    coarse_line_tolerance: np.ndarray
    #: How far the distances to the band's two contours, and so the median blend, are unreliable.
    unreliable_distance: np.ndarray
    #: Nearness to a seam at which those distances jump.
    seam: np.ndarray
    #: What the next finer scale needs to work these out.
    shares: FlawShares


def clip_to_band(
    view: ContourView, surface: np.ndarray, tolerance: np.ndarray, island: np.ndarray | None
) -> np.ndarray:
    """Step 5: `surface` on the cells, held between the two levels of each cell's band, but for its `tolerance`.

    `island` has the level of the lake around each cell that lies on an island, and NaN elsewhere. Such a cell stays
    above the water, even if the island is too small to have banks.
    """
    low, high = widened_band(view, tolerance)
    high = np.maximum(high - np.float32(BELOW_CEILING) * (high < view.extremes[1]), low)
    if island is not None:
        low, high = np.fmax(low, island + FREEBOARD), np.where(high <= island, island + 1, high)
    return np.clip(surface, low, high)


def widened_band(view: ContourView, tolerance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest height of each node.

    Its band is widened each way by 0.3 interval at a `tolerance` of 0.5, by 2.7 at 0.9, and at 1 to all of the map.
    """
    tolerance = np.clip(tolerance, 0, 1)
    widening = WIDENING * tolerance / (1.001 - tolerance)
    (low, high), (least, greatest) = view.band, view.extremes
    return np.maximum(low - widening, least), np.minimum(high + widening, greatest)


def with_seams(view: ContourView, tolerance: np.ndarray) -> np.ndarray:
    """The `tolerance`, with the seams that the first guess was too coarse to show.

    One off the map, as where a wall would go on, gives none to the surveyed ground. The coarser scales, which would
    spread it far, also pass over those at the very edge.
    """
    window, bands = view.window, view.bands

    def nearness(among: np.ndarray) -> np.ndarray:
        seams = _seams(view, among.reshape(-1), *view.band).reshape(window.shape)
        return np.asarray(np.minimum(window.blur(seams.astype(np.float32), NARROW_BLUR) / (TOLERANT_SHARE / 2), 1))

    if window.scale > 1:
        return np.asarray(np.maximum(tolerance, nearness((bands.off_map < 1) & (bands.ended != RUNS_OFF))))
    surveyed = bands.off_map < 0
    return np.asarray(np.maximum(tolerance, np.where(surveyed, nearness(surveyed), nearness(np.ones_like(surveyed)))))


def cell_tolerance(view: ContourView, tolerance: np.ndarray, log_spacing: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """The band tolerance for the cells, on scale 1. To the `tolerance` for flaws it adds the ground off the map."""
    tolerance = np.maximum(tolerance, view.beyond_map / (TOLERANT_SHARE * np.exp2(log_spacing)))

    # Where the `fit` lies well outside a doubtful band, the lines contradict that band, and it must not pull it back.
    (low, high), in_doubt = view.band, np.clip(tolerance / DOUBTFUL_TOLERANCE, 0, 1)
    widening = 4 * in_doubt**2 * np.maximum(np.maximum(low - fit, fit - high) - DOUBTFUL_OVERSHOOT, 0)
    return np.asarray(np.maximum(tolerance, widening / (widening + WIDENING)))


def unreliability_of(
    view: ContourView, spacing: LocalSpacing, floor: BandLimit, ceiling: BandLimit, coarser: FlawShares
) -> Unreliability:
    """Mark the flawed nodes, and let each flaw fade out around them. `floor` and `ceiling` bound each node's band."""
    window, points, around = view.window, view.bands.points, spacing.around
    on_map = view.on_map.reshape(-1) > 0.5
    past_end = view.bands.ended.reshape(-1) > 0

    def nearest_point_is(marked: np.ndarray) -> np.ndarray:
        # A node without such a contour has the site -1, which picks the False at the end.
        marked = np.append(marked, False)
        return np.asarray((marked.take(floor.nearest.site) | marked.take(ceiling.nearest.site)) & on_map)

    def as_field(marked: np.ndarray) -> np.ndarray:
        return marked.reshape(window.shape).astype(np.float32)

    # Beyond the edge, a line that ran off the map could be anywhere. The map itself is no less sure for that.
    off_map_flaws = past_end | _seams(view, np.ones_like(past_end), *view.band)
    past_end_share = around.mean(as_field(off_map_flaws), coarser.past_end, OFF_MAP_RADIUS)
    off_map = np.minimum(past_end_share / TOLERANT_SHARE, 1) * spacing.extrapolation / TOLERANT_SHARE

    at_loose_end = nearest_point_is(points.loose)
    at_gap = at_loose_end | nearest_point_is(points.bridged)
    gap_share = around.mean(as_field(at_gap), coarser.bridge_or_loose_end, FLAW_RADIUS)
    loose_end_share = around.mean(as_field(at_loose_end), coarser.loose_end, FLAW_RADIUS)

    has_distance = np.isfinite(floor.nearest.distance) | np.isfinite(ceiling.nearest.distance)
    distance_seams = _seams(view, on_map & has_distance, floor.height, ceiling.height)
    all_seams = _seams(view, on_map, *view.band) | distance_seams
    near_any_seam = _nearness(around, as_field(all_seams), coarser.any_seam)
    near_distance_seam = _nearness(around, as_field(distance_seams), coarser.distance_seam)

    coarse_lines = _mean_coarseness(view, around, coarser.coarse_lines)
    beside_flaws = np.clip(np.maximum(gap_share / TOLERANT_SHARE, near_any_seam), 0, 1)
    unreliable = np.maximum((loose_end_share - TOLERANT_SHARE) / (UNRELIABLE_SHARE - TOLERANT_SHARE), off_map)
    return Unreliability(
        tolerance=np.clip(off_map, beside_flaws, 1),
        flaw_tolerance=beside_flaws,
        coarse_line_tolerance=COARSE_LINE_TOLERANCE * coarse_lines,
        unreliable_distance=np.clip(unreliable, near_distance_seam, 1),
        seam=near_distance_seam,
        shares=FlawShares(gap_share, loose_end_share, past_end_share, near_any_seam, near_distance_seam, coarse_lines),
    )


def _seams(view: ContourView, among: np.ndarray, *fields: np.ndarray) -> np.ndarray:
    """The nodes `among` these that differ from a neighbour in one of the `fields`, though no line parts the two."""
    window, cuts = view.window, view.intersections
    found = np.zeros(window.size, bool)
    # The neighbour to the east, then the one to the south.
    for shift in (1, window.cols):
        differs = np.logical_or.reduce([flat[:-shift] != flat[shift:] for flat in map(np.ravel, fields)])
        differs &= among[:-shift] & among[shift:]
        differs[cuts.node[cuts.other - cuts.node == shift]] = False
        found[:-shift] |= differs
        found[shift:] |= differs
    # The flat array runs on from the end of one row to the start of the next, so the window's edge is left out.
    found.reshape(window.shape)[:, [0, -1]] = found.reshape(window.shape)[[0, -1]] = False
    return found


def _nearness(around: Neighbourhood, seams: np.ndarray, coarser: Inherited) -> np.ndarray:
    """1 on the `seams`, fading to 0 around them. One that no coarser scale showed counts too, with a narrower fade."""
    own = np.minimum(around.window.blur(seams, SEAM_RADIUS.sigma) / TOLERANT_SHARE, 1)
    return np.clip(np.maximum(around.mixed(lambda: own, coarser, SEAM_RADIUS), own), 0, 1)


def _mean_coarseness(view: ContourView, around: Neighbourhood, coarser: Inherited) -> np.ndarray:
    def own() -> np.ndarray:
        coarseness = view.on_nodes(view.coarseness(around.log_spacing))
        return around.weighted_blur(coarseness, view.on_nodes(1.0), coarser, COARSE_LINE_RADIUS)

    return around.mixed(own, coarser, COARSE_LINE_RADIUS)
