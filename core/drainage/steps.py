"""Draining, step by step.

Only two quick scans look at every cell. All else happens in the flats, in the hollows and along the valley lines, on
the whole grid at once, so the result does not depend on how it was cut into tiles.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constrained_map import ConstrainedMap
from ..constraints.constraints import Constraints, HeightPoints
from ..contours.contour_map import ContourMap
from .easing import ease_sides
from .flats import tilt_flats
from .ground import BANK, HELD, OUTLET, Ground
from .hollows import bottoms, depression_rings, marked, seal
from .opening import back_up, falling, lowered, raise_floors
from .valleys import rerouted, stuck_and_passes, valleys_of, ways_out
from .water import line_cells, mark_lakes, raise_banks, spot_cells


@dataclass(frozen=True)
class Hollows:
    """How many hollows were `opened`, and how many `kept` because the map shows them."""

    opened: int
    kept: int


def make_drain(ground: Ground, contour_map: ContourMap) -> Hollows:
    """Change the heights so that a strictly falling path leads from every cell to an outlet."""
    given = contour_map.constraints if isinstance(contour_map, ConstrainedMap) else Constraints()
    lakes, spots = mark_lakes(ground, given.shores), spot_cells(ground, given.spots)
    streams = line_cells(ground, given.streams)
    ground.flags[np.append(spots, streams)] |= HELD
    ground.flags[line_cells(ground, given.breaklines)] |= BANK
    raise_banks(ground, streams, lakes)
    rings = depression_rings(contour_map)
    seal(
        ground,
        line_cells(
            ground, HeightPoints.of(rings.xy, rings.levels[rings.owners], np.diff(rings.owners, append=-1) == 0)
        ),
    )
    kept = bottoms(ground, rings, ground.scaled(rings.levels))
    kept = kept[~ground.has(kept, OUTLET)]
    ground.flags[kept] |= OUTLET

    rims = np.append(lakes, kept)
    hollows, done = _open(ground, rims, spots, gently=True)
    if not done:
        # Rounding made new flats in a raised hollow.
        ground.forget(~(OUTLET | HELD | BANK))
        _open(ground, rims, spots[:0], gently=False)
    return Hollows(hollows.opened, hollows.kept + len(kept))


def _open(ground: Ground, rims: np.ndarray, spots: np.ndarray, gently: bool) -> tuple[Hollows, bool]:
    """Open the hollows that no cell of `spots` marks. `rims` are the outlets that may have a lower neighbour.

    The result includes whether every cell drains. That is certain unless the floors are `gently` raised.
    """
    tilt_flats(ground)
    stuck, passes = stuck_and_passes(ground)
    if not len(stuck):
        return Hollows(0, 0), True
    valleys = valleys_of(ground, np.append(passes, rims), np.append(stuck, spots))
    ways = ways_out(ground, valleys)
    kept, spills = marked(ground, valleys, ways, spots)
    if len(kept):
        ground.flags[kept] |= OUTLET
        ways = ways_out(ground, valleys)
        spills = marked(ground, valleys, ways, spots)[1]
    z, cells, down = ground.z, valleys.cells, rerouted(valleys, ways)

    raised = raise_floors(ground, cells, down, ways, spills) if gently else cells[:0]
    before = z[cells]
    z[cells] = after = falling(ground, lowered(ground, cells, down), down)
    done = back_up(ground, cells[after > before])
    tied = raised[z[raised] <= ground.lowest_beside(raised)]
    beside = ground.around(tied)
    done &= back_up(ground, beside[z[beside].argmin(axis=0), np.arange(len(tied))])
    cut = after < before
    ease_sides(ground, cells[cut], before[cut] - after[cut])
    return Hollows(len(ways.pits), len(kept)), done
