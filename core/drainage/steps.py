"""Draining, step by step.

Only two quick scans look at every cell. All else happens in the flats, in the hollows and along the valley lines, on
the whole grid at once, so the result does not depend on how it was cut into tiles.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constrained_map import ConstrainedMap
from ..constraints.constraints import Constraints
from ..contours.contour_map import ContourMap
from .broad import BROAD_FROM, cut_broadly
from .easing import Slack, ease_sides
from .flats import tilt_flats
from .ground import BANK, HELD, OUTLET, FlaggedDem
from .hollows import closed_bottoms, marked_bottoms, spills_over
from .off_map import OffMap, may_leave_the_map
from .opening import VALLEY_SLOPE, back_up, falling, lowered, raise_floors
from .routes import Routes, routes_of, ways_out
from .valleys import stuck_and_passes, valleys_of
from .water import line_cells, mark_lakes, raise_banks, spot_cells

#: Share of an interval by which a way out must lie above its hollow's band to be reported.
NOTICEABLE = 0.05
#: Share of an opened valley's slope that is asked of what a broad cut has left. More would show as a groove.
LEFT_OVER = 0.1


@dataclass(frozen=True, eq=False)
class SinkCounts:
    """How many hollows were `opened`, and how many `kept` because the map shows them.

    `forced` has the places, as rows of x and y, of those that had no way out between their two levels.
    """

    breached: int
    kept: int
    forced: np.ndarray


def enforce_drainage(ground: FlaggedDem, contour_map: ContourMap) -> SinkCounts:
    """Change the heights so that a strictly falling path leads from every cell to an outlet."""
    given = contour_map.constraints if isinstance(contour_map, ConstrainedMap) else Constraints()
    lakes, spots = mark_lakes(ground, given.shores), spot_cells(ground, given.spots)
    streams, breaklines = line_cells(ground, given.streams), line_cells(ground, given.breaklines)
    ground.flags[np.append(spots, streams)] |= HELD
    ground.flags[breaklines] |= BANK
    raise_banks(ground, streams, lakes)
    kept = closed_bottoms(ground, contour_map)
    ground.flags[kept] |= OUTLET
    planner = _Planner(ground, lakes, kept, spots)
    routes = planner.routes()
    opened, slack, held = len(routes.pits), None, np.concatenate([spots, streams, breaklines, lakes, planner.kept])
    if may_leave_the_map(ground, contour_map, routes):
        off_map = OffMap.of(ground, contour_map, held)
        routes, slack = planner.routes() if off_map.shape_valleys(routes) else routes, off_map.spacings_away

    pits = routes.cells[routes.pits]
    forced = pits[routes.spill > ground.band(ground.z[pits])[1] + NOTICEABLE * ground.interval]
    raised = raise_floors(ground, routes, planner.spotted)
    slope: np.ndarray | float = VALLEY_SLOPE
    if ground.spacing > BROAD_FROM and (was_cut := cut_broadly(ground, routes, held)):
        routes, raised = planner.routes(), []
        slope = VALLEY_SLOPE * np.where(was_cut(routes.cells), LEFT_OVER, 1)
    if not _open(ground, routes, slope, raised, slack):
        # Rounding made new flats in a raised hollow.
        _open(ground, planner.routes(), 0, [], slack)
    return SinkCounts(opened, len(planner.kept), ground.places(forced if slack is None else forced[slack(forced) == 0]))


class _Planner:
    """Finds the routes anew whenever the ground has changed. `lakes` are the lakes' cells beside dry land.

    `kept` grows by the bottoms that the cells `spots` mark. `spotted` are the spills of the other hollows with a spot.
    """

    def __init__(self, ground: FlaggedDem, lakes: np.ndarray, kept: np.ndarray, spots: np.ndarray) -> None:
        self._ground, self._lakes, self._spots, self.kept, self.spotted = ground, lakes, spots, kept, np.empty(0)

    def routes(self) -> Routes:
        ground, spots = self._ground, self._spots
        ground.flags &= OUTLET | HELD | BANK
        tilt_flats(ground)
        stuck, passes = stuck_and_passes(ground)
        if not len(stuck):
            return Routes(stuck, stuck, stuck, ground.z[stuck])
        # An outlet that lies above a neighbour is a pass too.
        valleys = valleys_of(ground, np.concatenate([passes, self._lakes, self.kept]), np.append(stuck, spots))
        ways = ways_out(ground, valleys)
        while len(marked := marked_bottoms(ground, valleys, ways, spots)):
            ground.flags[marked] |= OUTLET
            self.kept, ways = np.append(self.kept, marked), ways_out(ground, valleys)
        self.spotted = spills_over(ground, valleys, ways, spots)
        return routes_of(ground, valleys, ways, stuck)


def _open(
    ground: FlaggedDem, routes: Routes, slope: np.ndarray | float, raised: list[np.ndarray], slack: Slack | None
) -> bool:
    """Make the routes fall. The result is whether every cell then drains, which is sure if none was `raised`."""
    z, cells = ground.z, routes.cells
    before = z[cells]
    z[cells] = after = falling(ground, routes, lowered(ground, routes, before, slope))
    done = back_up(ground, cells[after > before])
    for ring in raised:
        tied = ring[z[ring] <= ground.lowest_beside(ring)]
        beside = ground.around(tied)
        done &= back_up(ground, beside[z[beside].argmin(axis=0), np.arange(len(tied))])
    ease_sides(ground, routes, np.subtract(before, after, out=np.zeros_like(after), where=after < before), slack)
    return done
