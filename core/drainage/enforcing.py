"""The steps of drainage enforcement, in the order and with the numbers of the package's docstring."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constrained_map import ConstrainedMap
from ..constraints.constraints import Constraints
from ..contours.contour_map import ContourMap
from .barriers import Barriers
from .breaching import BED_SLOPE, breach_sinks, raise_floors
from .coarse_grid import CoarseField
from .dem import LASTING_FLAGS, FlaggedDem
from .flats import resolve_flats
from .flow import SpillPaths, sinks_and_saddles, spill_points, trace_d8_flow, trace_spill_paths
from .protected import (
    ProtectedCells,
    keep_closed_depressions,
    keep_marked_depressions,
    protect_layers,
    spill_heights_over,
)
from .widening import (
    bed_slopes_after,
    cut_wide_valleys,
    distance_off_map,
    shape_valleys_off_map,
    widen_cuts,
)

#: Intervals by which a sink must spill above its band for its breach to be reported as forced.
FORCED_BREACH_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class SinkCounts:
    """What drainage enforcement did, for the log."""

    #: How many spurious sinks were breached.
    breached: int
    #: How many depressions were kept, because contours enclose them, or a spot height or a breakline marks them.
    kept: int
    #: Rows of (x, y): the sinks on the map that had no spill path within their band, so that the ground was cut below
    #: its contour level. As a rule the valley is narrower than a cell there, and no cell's centre lies on its floor.
    forced: np.ndarray


@dataclass(frozen=True, eq=False)
class _Routing:
    """The result of step 3. It holds until the ground is reshaped."""

    #: The spill paths of the sinks that are to be breached.
    paths: SpillPaths
    #: The bottom cell of each depression that has been kept so far.
    kept: np.ndarray
    #: The spill heights of the sinks that have a spot height or a breakline in them, and so must not be filled.
    spared_spills: np.ndarray


def enforce_drainage(dem: FlaggedDem, contour_map: ContourMap) -> SinkCounts:
    """Change `dem` in place, so that a strictly falling path leads from every cell to an outlet."""
    # 1 and 2. What the map says must stay.
    constraints = contour_map.constraints if isinstance(contour_map, ConstrainedMap) else Constraints()
    protected = protect_layers(dem, constraints)
    closed_depressions = keep_closed_depressions(dem, contour_map)

    # 3. The other sinks, and their spill paths. One that only a forbidden cut would drain is kept.
    routing = _route_sinks(dem, protected, closed_depressions)
    barriers = Barriers(dem, contour_map, protected.breaklines)
    while len(enclosed := barriers.keep_enclosed(routing.paths)):
        routing = _route_sinks(dem, protected, np.append(routing.kept, enclosed))
    breached = len(routing.paths.pits)
    fixed_cells = np.append(protected.cells, routing.kept)

    # 4. Valleys off the map.
    off_map = distance_off_map(dem, contour_map, fixed_cells) if breached else None
    if off_map is not None and shape_valleys_off_map(dem, routing.paths, off_map):
        routing = _route_sinks(dem, protected, routing.kept)
    forced = _forced_breaches(dem, routing.paths, off_map)

    # 5. Partial filling.
    raised = raise_floors(dem, routing.paths, barriers.least_bottoms(routing.paths), routing.spared_spills)

    # 6. Wide valleys. Routing again also resolves any flats that step 5 has left among the raised cells.
    bed_slope: np.ndarray | float = BED_SLOPE
    wide_valleys = cut_wide_valleys(dem, routing.paths, fixed_cells)
    if wide_valleys is not None:
        routing = _route_sinks(dem, protected, routing.kept)
        raised = []
        bed_slope = bed_slopes_after(dem, routing.paths, wide_valleys)

    # 7 and 8. Breaching.
    breach = breach_sinks(dem, routing.paths, bed_slope, raised)
    widen_cuts(dem, routing.paths, breach.depths, off_map)
    if not breach.all_drain:
        # Rounding made new flats in a raised floor. With no floor raised, the second try cannot fail.
        routing = _route_sinks(dem, protected, routing.kept)
        breach = breach_sinks(dem, routing.paths, bed_slope=0, raised=[])
        widen_cuts(dem, routing.paths, breach.depths, off_map)
    return SinkCounts(breached, len(routing.kept), forced)


def _route_sinks(dem: FlaggedDem, protected: ProtectedCells, kept: np.ndarray) -> _Routing:
    """Step 3, which tilts the flats and sets the flags of `dem` in place. `kept` are the bottoms kept so far."""
    dem.flags &= LASTING_FLAGS
    resolve_flats(dem)
    sinks, saddles = sinks_and_saddles(dem)
    if not len(sinks):
        no_paths = SpillPaths(cells=sinks, receiver=sinks, pits=sinks, spill_height=dem.z[sinks])
        return _Routing(no_paths, kept, np.empty(0))
    # An outlet that lies above a neighbour joins that neighbour's basin to the outlets, as a saddle would.
    saddles = np.concatenate([saddles, protected.lake_edges, kept])
    flow = trace_d8_flow(dem, saddles, np.concatenate([sinks, protected.spots, protected.breaklines]))
    spills = spill_points(dem, flow)
    # Each depression that is kept is a new outlet, which changes where the others spill.
    while len(marked := keep_marked_depressions(dem, flow, spills, protected.spots)):
        kept = np.append(kept, marked)
        spills = spill_points(dem, flow)
    spared_spills = spill_heights_over(dem, flow, spills, np.append(protected.spots, protected.breaklines))
    return _Routing(trace_spill_paths(dem, flow, spills, sinks), kept, spared_spills)


def _forced_breaches(dem: FlaggedDem, paths: SpillPaths, off_map: CoarseField | None) -> np.ndarray:
    """Rows of (x, y) for the sinks that spill above their band. Off the map no contour is at stake, so none count."""
    pits = paths.cells[paths.pits]
    forced = pits[paths.spill_height > dem.band(dem.z[pits]).ceiling + FORCED_BREACH_MARGIN * dem.interval]
    if off_map is not None:
        forced = forced[off_map.at(forced) == 0]
    return dem.centres(forced)
