"""Resolving flats: each is tilted toward its outlet, by the least steps that the heights' type can hold.

A breadth-first search starts from the cells into which a flat drains, and puts each cell one `FlaggedDem.epsilon` above
the cell that it came from. This is the gradient toward lower ground of Garbrecht and Martz (1997), without their
gradient away from higher ground. So the flow lines on a flat are parallel. A tool that rounds heights sees no tilt: in
Float32, at a height of 100 m, it is 0.008 mm a cell.

A flat with no outlet is tilted toward one of its own cells, which then is a sink like any other.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .dem import EARLIER_NEIGHBOURS, FLAT, OUTLET, TILTED, FlaggedDem

#: Ground that drops by at most this many epsilons a cell counts as flat. Rounding turns such ground into a stair of
#: narrow flats, and tilting them one by one would push each over the next.
MAX_FLAT_DROP = 2
#: Tries at keeping the tilted flats below the greatest height allowed. The second succeeds as a rule.
MAX_TILT_TRIES = 5
#: Before another try, the highest ground is lowered by this many times the excess, to have some to spare.
EXCESS_FACTOR = 1.25
#: Where more than one cell in so many is flat, a pass over all the flags is faster than looking round each flat cell.
DENSE_FLATS = 50


def resolve_flats(dem: FlaggedDem) -> None:
    """Tilt all flats in place. One that this would take above the greatest height allowed is lowered first."""
    cap = dem.max_height
    for _ in range(MAX_TILT_TRIES):
        excess = _tilt_flats(dem) - dem.max_height
        if excess <= 0:
            break
        cap -= EXCESS_FACTOR * excess
        dem.scan(partial(_cap_and_unflag, dem, cap))


def _cap_and_unflag(dem: FlaggedDem, cap: float, strip: slice) -> None:
    """Make a strip ready for another try: no cell but an outlet stays above `cap`."""
    dem.flags[strip] &= ~(FLAT | TILTED)
    np.minimum(dem.z[strip], cap, out=dem.z[strip], where=dem.flags[strip] & OUTLET == 0)


def _tilt_flats(dem: FlaggedDem) -> float:
    """Tilt the flats that have an outlet, and then the others. Returns the greatest height of a tilted cell."""
    strips = _flag_flats(dem)
    highest = -np.inf
    if not strips:
        return highest
    for seeds_in in (_flat_outlets, _first_cells_of_closed_flats):
        seeds = np.unique(np.concatenate([seeds_in(dem, strip) for strip in strips]))
        highest = max(highest, _tilt_away_from(dem, seeds))
    return highest


def _flag_flats(dem: FlaggedDem) -> list[slice]:
    """Set the flag FLAT, and return the strips in which any cell got it."""
    # No cell's epsilon is greater. Testing against this first saves working out most cells' own.
    max_epsilon = 2 * dem.epsilon(dem.levels).max()

    def flag(strip: slice) -> slice | None:
        z, flags = dem.z[strip], dem.flags[strip]
        with np.errstate(invalid="ignore"):
            drop = z - dem.lowest_neighbour_in(strip)
        flat = np.flatnonzero((drop >= 0) & (drop <= MAX_FLAT_DROP * max_epsilon) & (flags & OUTLET == 0))
        flat = flat[drop.take(flat) <= MAX_FLAT_DROP * dem.epsilon(z.take(flat))]
        flags[flat] |= FLAT
        return strip if len(flat) else None

    return [strip for strip in dem.scan(flag) if strip]


def _untilted(dem: FlaggedDem, strip: slice) -> np.ndarray:
    """The flat cells of a strip that have yet to be tilted."""
    return np.asarray(strip.start + np.flatnonzero(dem.flags[strip] & (FLAT | TILTED) == FLAT))


def _flat_outlets(dem: FlaggedDem, strip: slice) -> np.ndarray:
    """The cells into which a strip's flats drain: those beside a flat cell that are neither flat nor higher."""
    cells = _untilted(dem, strip)
    if len(cells) > (strip.stop - strip.start) // DENSE_FLATS:
        # A cell whose neighbours are all flat has no outlet beside it.
        shared_flags = np.bitwise_and.reduce([dem.flags[strip.start + k : strip.stop + k] for k in dem.d8_offsets])
        cells = cells[shared_flags[cells - strip.start] & FLAT == 0]
    neighbours = dem.neighbours(cells)
    return np.unique(neighbours[~dem.flagged(neighbours, FLAT) & (dem.z.take(neighbours) <= dem.z[cells])])


def _first_cells_of_closed_flats(dem: FlaggedDem, strip: slice) -> np.ndarray:
    """The untilted flat cells that have no lower neighbour, where of two equal cells the earlier counts as lower."""
    cells = _untilted(dem, strip)
    around = dem.z.take(dem.neighbours(cells))
    below_earlier = (around[:EARLIER_NEIGHBOURS] > dem.z[cells]).all(axis=0)
    not_above_later = (around[EARLIER_NEIGHBOURS:] >= dem.z[cells]).all(axis=0)
    return np.asarray(cells[below_earlier & not_above_later])


def _tilt_away_from(dem: FlaggedDem, seeds: np.ndarray) -> float:
    """Search breadth first from `seeds`, and raise each cell just above the one that it was reached from.

    The search never goes downhill. It enters flat cells, and any others that the tilt has overtaken, as those could
    otherwise be left with no lower neighbour. Returns the greatest height of a cell that it reached.
    """
    z, flags = dem.z, dem.flags
    sides_then_corners = (*dem.d8_offsets[::2], *dem.d8_offsets[1::2])
    flags[seeds] |= TILTED
    front = seeds
    untilted_z = z[front]
    highest = -np.inf
    while len(front):
        dem.tick()
        tilted_z = z.take(front)
        next_z = dem.just_above(tilted_z)
        reached, reached_z = [], []
        # One direction at a time, so that no cell is reached twice.
        for offset in sides_then_corners:
            their_flags = flags.take(front + offset)
            source = np.flatnonzero(their_flags & (TILTED | OUTLET) == 0)
            cells = front.take(source) + offset
            own_z = z.take(cells)
            flat_or_overtaken = (their_flags.take(source) & FLAT != 0) | (own_z <= tilted_z.take(source))
            entered = flat_or_overtaken & (own_z >= untilted_z.take(source))
            if not entered.all():
                source, cells, own_z = source[entered], cells[entered], own_z[entered]
            z[cells] = np.maximum(own_z, next_z.take(source))
            flags[cells] = their_flags.take(source) | TILTED
            reached.append(cells)
            reached_z.append(own_z)
        front = np.concatenate(reached)
        untilted_z = np.concatenate(reached_z)
        highest = max(highest, float(z.take(front).max(initial=-np.inf)))
    return highest
