"""Breaching sinks: each floor is raised a little, and the spill path is cut down by the rest.

Filling alone would leave a flat, and breaching alone a long, deep trench. So the two share the work:

- `raise_floors` fills a sink by `FILL_SHARE` of its depth, and keeps its shape.
- `breach_profile` decides how deep the spill path is cut, and how steeply its bed falls (`BED_SLOPE`).
- `breach_sinks` writes that profile into the DEM, and raises whatever could not be cut.

The cut is one cell wide. `widening` makes a valley of it, and says where its width and its cross-section are set.

A sink's *floor* is the ground in it, and a *band's floor* is the contour level below. A *held* cell, on a spot height
or a stream, is never lowered. A node's *base level* is the highest such cell, or outlet, downstream of it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.lines import offsets, ranges
from .dem import BACKFILLED, HELD, ON_PATH, OUTLET, VISITED, FlaggedDem
from .flow import SpillPaths, base_levels, max_downstream

#: Share of its depth by which a sink's bottom is raised. Breaching removes the rest. Beyond the contours,
#: `widening.OFF_MAP_FILL_SHARE` applies first.
FILL_SHARE = 0.55
#: The greatest such share, where the spill path cannot be lowered. Below 1, the floor keeps a slope toward its pit.
MAX_FILL_SHARE = 0.98
#: At 0, a raised floor meets the ground around it in a crease. More rounds that off, and flattens the floor's bottom.
SHORE_SOFTNESS = 0.35
#: Imagine a straight line from a breach's bed down to its band's floor, which it reaches `BED_RUN_OUT` beyond the place
#: where the spill path leaves the band. The bed falls at this share of that line's slope.
BED_SLOPE = 0.1
#: That distance, in contour spacings. It keeps the bed gentle where the next contour is close.
BED_RUN_OUT = 2


@dataclass(frozen=True, eq=False)
class Breach:
    """What `breach_sinks` did."""

    #: For each node of the spill paths, by how much it was lowered; 0 if it was not.
    depths: np.ndarray
    #: Whether every cell drains. That is sure unless floors had been raised.
    all_drain: bool


def raise_floors(
    dem: FlaggedDem, paths: SpillPaths, least_bottoms: np.ndarray, spared_spill_heights: np.ndarray
) -> list[np.ndarray]:
    """Fill the sinks partly, in place. Returns the raised cells, in rings outward from the pits.

    A sink's shore is its spill height, or its band's ceiling if that is lower. The bottom rises by a share of its depth
    below the shore, and higher cells by less and less, so their order stays. A sink at 103 m with its shore at 104 m
    rises to 103.55 m. Each rises to about its entry in `least_bottoms`, if that is more. The sinks that spill at one of
    `spared_spill_heights` are left as they are.
    """
    z = dem.z
    pits = paths.cells[paths.pits]
    # Pits that spill at one height lie in one depression, or lose nothing by being treated so.
    spill_height, depression = np.unique(paths.spill_height, return_inverse=True)
    bottom, in_band = np.full((2, len(spill_height)), np.inf)
    np.minimum.at(bottom, depression, z[pits])
    np.minimum.at(in_band, depression, least_bottoms)
    shore = np.minimum(spill_height, dem.band(in_band.astype(z.dtype)).ceiling).astype(float)
    depth = shore - bottom

    to_raise = (z[pits] < shore[depression]) & ~np.isin(paths.spill_height, spared_spill_heights)
    base_level = np.maximum(base_levels(dem, paths.cells, paths.receiver)[paths.pits], least_bottoms)[to_raise]
    pits, depression = pits[to_raise], depression[to_raise]
    # The depth below the base level cannot be breached, so all of it is filled. The rest is shared as usual.
    unbreachable = np.zeros(len(spill_height))
    np.maximum.at(unbreachable, depression, (base_level - z[pits]) / (shore[depression] - z[pits]))
    share = np.minimum(unbreachable + (1 - unbreachable) * FILL_SHARE, MAX_FILL_SHARE)
    power = 1 + SHORE_SOFTNESS * (1 - share) / share
    rise_at_bottom = share * depth

    # A flood fill from the pits up to the shores. `depression` has an entry for each cell of the front.
    front = pits
    rings = [front]
    while len(front):
        dem.tick()
        dem.flags[front] |= VISITED
        relative_depth = (shore[depression] - z[front]) / depth[depression]
        z[front] += rise_at_bottom[depression] * relative_depth ** power[depression]
        neighbours = dem.neighbours(front)
        submerged = (z.take(neighbours) < shore[depression]) & ~dem.flagged(neighbours, VISITED | OUTLET)
        front, first = np.unique(neighbours[submerged], return_index=True)
        depression = np.broadcast_to(depression, submerged.shape)[submerged][first]
        rings.append(front)
    for ring in rings:
        dem.flags[ring] &= ~VISITED
    return rings


def breach_sinks(dem: FlaggedDem, paths: SpillPaths, bed_slope: np.ndarray | float, raised: list[np.ndarray]) -> Breach:
    """Make every spill path fall strictly, in place, and see that the cells beside it still drain.

    `bed_slope` is as for `breach_profile`, and `raised` is the result of `raise_floors`.
    """
    z = dem.z
    before = z[paths.cells]
    after = _strictly_falling(dem, paths, breach_profile(dem, paths, before, bed_slope))
    z[paths.cells] = after
    all_drain = _backfill(dem, paths.cells[after > before])
    # Raising a floor brings its heights closer together, and rounding may have made some of them equal.
    for ring in raised:
        undrained = ring[z[ring] <= dem.lowest_neighbour(ring)]
        neighbours = dem.neighbours(undrained)
        lowest = neighbours[z[neighbours].argmin(axis=0), np.arange(len(undrained))]
        all_drain &= _backfill(dem, lowest)
    depths = np.subtract(before, after, out=np.zeros_like(after), where=after < before)
    return Breach(depths, all_drain)


def breach_profile(
    dem: FlaggedDem, paths: SpillPaths, heights: np.ndarray, bed_slope: np.ndarray | float = BED_SLOPE
) -> np.ndarray:
    """The `heights` of the paths' nodes, with every barrier cut down to a bed that falls gently.

    As a loop, this walks down each path from where it first fails to fall, and lowers each node to a little below the
    one before it, until the path falls by itself again. The bed stays above the floor of the band that it starts in,
    and is never cut below an outlet or a held cell downstream. So the result may still have level or rising stretches.

    `bed_slope` is a share like `BED_SLOPE`: one for all nodes, or one for each. With 0 the bed drops by an epsilon.
    """
    z = heights.copy()
    receiver = paths.receiver
    base_level = base_levels(dem, paths.cells, receiver)
    bed_slope, steps_in_band = np.broadcast_to(bed_slope, len(z)), _steps_within_band(dem, paths, z)
    # To gain its slope, a bed goes at most as far below its sink's bottom as the saddle lay above that.
    with np.errstate(invalid="ignore"):
        deepest = z - (max_downstream(receiver, z) - z)

    blocked = (z[receiver] >= z) & (receiver != np.arange(len(z)))
    front = np.setdiff1d(np.flatnonzero(blocked), receiver[blocked])
    # A bed keeps the contour spacing of the place where it starts.
    spacing = np.zeros(len(z))
    spacing[front] = dem.spacing_at(paths.cells[front])
    while len(front):
        dem.tick()
        bed = z[front]
        below = receiver[front]
        floor = np.maximum(dem.just_above(dem.band(bed).floor), base_level[below])
        run_out = steps_in_band[below] + 1 + BED_RUN_OUT * spacing[front]
        drop = np.minimum(bed_slope[below] * (bed - floor) / run_out, (bed - deepest[front]) / (1 + spacing[front]))
        next_bed = np.maximum(bed - np.maximum(drop, dem.epsilon(bed)), floor).astype(z.dtype)
        cut = next_bed < z[below]
        # Where paths meet, the deeper cut runs on.
        np.minimum.at(z, below[cut], next_bed[cut])
        np.minimum.at(deepest, below[cut], deepest[front[cut]])
        np.maximum.at(spacing, below, spacing[front])
        blocked[front] = False
        front = np.unique(below[cut | blocked[below]])
    return np.asarray(z)


def _steps_within_band(dem: FlaggedDem, paths: SpillPaths, heights: np.ndarray) -> np.ndarray:
    """For each node, how many steps its path takes until it drops to a lower band or meets an outlet or a held cell."""
    nodes = np.arange(len(heights))
    stops = dem.flagged(paths.cells, HELD | OUTLET) | (heights[paths.receiver] < dem.band(heights).floor)
    ahead = np.where(stops, nodes, paths.receiver)
    steps = (ahead != nodes).astype(np.int32)
    # Pointer jumping, as in `flow.path_ends`.
    while not np.array_equal(farther := ahead[ahead], ahead):
        steps = steps + steps[ahead]
        ahead = farther
    return np.asarray(steps)


def _strictly_falling(dem: FlaggedDem, paths: SpillPaths, heights: np.ndarray) -> np.ndarray:
    """The `heights` of the paths' nodes, raised by the least that puts each node above its receiver."""
    z = heights.copy()
    receiver = paths.receiver
    flowing = np.flatnonzero(receiver != np.arange(len(z)))
    # The donors of a node are those that drain to it. They are listed node by node.
    donors = flowing[np.argsort(receiver[flowing], kind="stable")]
    donor_counts = np.bincount(receiver[flowing], minlength=len(z))
    donor_starts = offsets(donor_counts)
    # Raising a node may block its donors in turn, so this works upstream.
    front = flowing[z[receiver[flowing]] >= z[flowing]]
    while len(front):
        dem.tick()
        z[front] = dem.just_above(z[receiver[front]])
        front = donors[ranges(donor_starts[front], donor_counts[front])]
        front = front[z[receiver[front]] >= z[front]]
    return z


def _backfill(dem: FlaggedDem, front: np.ndarray) -> bool:
    """Raise in place, outward from the cells `front`, each cell that has no lower neighbour, so that it drains to them.

    The spill paths are left as they are, and no cell is raised twice. Returns False if one would have needed that,
    which cannot happen if `front` lies on the spill paths.
    """
    z = dem.z
    all_drain = True
    while len(front):
        dem.tick()
        # With the front sorted by height, a cell is first listed as a neighbour of the lowest front cell beside it.
        front = front[np.argsort(z[front], kind="stable")]
        cells, first = np.unique(dem.neighbours(front).T, return_index=True)
        movable = ~dem.flagged(cells, OUTLET | ON_PATH)
        cells = cells[movable]
        source_z = z[front[first[movable] // len(dem.d8_offsets)]]
        undrained = z[cells] <= dem.lowest_neighbour(cells)
        raised_before = dem.flagged(cells, BACKFILLED)
        if (undrained & raised_before).any():
            all_drain = False
        to_raise = undrained & ~raised_before
        front = cells[to_raise]
        z[front] = dem.just_above(source_z[to_raise])
        dem.flags[front] |= BACKFILLED
    return all_drain
