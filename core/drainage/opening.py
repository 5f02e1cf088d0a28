"""Opening hollows: their floors are raised a little, and the valley through their passes is lowered by the rest."""

from __future__ import annotations

import numpy as np

from ..geometry.lines import offsets, ranges
from .ground import BACKED, HELD, OUTLET, RAISED, TRACED, Ground
from .valleys import WaysOut, greatest_below

#: Share of its depth by which a hollow's bottom is raised, and the greatest share, where its pass cannot be lowered.
RAISE, MOST_RAISE = 0.4, 0.98
#: Share of the slope that a raised hollow could keep at its bottom, which it gives up to have no crease at its shore.
SOFT_SHORE = 0.6
#: The slope of an opened valley, as a share of the mean slope from there to the next contour down.
VALLEY_SLOPE = 0.1


def least_heights(ground: Ground, cells: np.ndarray, down: np.ndarray) -> np.ndarray:
    """For each node, the highest cell on its way `down` that cannot be lowered."""
    return greatest_below(down, np.where(ground.has(cells, HELD | OUTLET), ground.z[cells], -np.inf))[1]


def raise_floors(ground: Ground, cells: np.ndarray, down: np.ndarray, ways: WaysOut, spots: np.ndarray) -> np.ndarray:
    """Make each hollow shallower within its band, in its own shape, unless it spills at one of the heights `spots`.

    The result is the cells that were raised.
    """
    z, flags, front = ground.z, ground.flags, cells[ways.pits]
    # Pits that spill at one height lie in one hollow, or lose nothing by being treated so.
    spills, hollow = np.unique(ways.spill, return_inverse=True)
    bottom, needed = np.full(len(spills), np.inf), np.zeros(len(spills))
    np.minimum.at(bottom, hollow, z[front])
    shore = np.minimum(spills, ground.band(bottom.astype(z.dtype))[1]).astype(float)
    under = (z[front] < shore[hollow]) & ~np.isin(ways.spill, spots)
    front, hollow, least = front[under], hollow[under], least_heights(ground, cells, down)[ways.pits[under]]
    np.maximum.at(needed, hollow, (least - z[front]) / (shore[hollow] - z[front]))
    share, depth = np.minimum(needed + (1 - needed) * RAISE, MOST_RAISE), shore - bottom
    power = 1 + SOFT_SHORE * (1 - share) / share
    raised = [front]
    while len(front):
        ground.tick()
        flags[front] |= RAISED
        z[front] += (share * depth)[hollow] * ((shore[hollow] - z[front]) / depth[hollow]) ** power[hollow]
        beside = ground.around(front)
        wet = (z.take(beside) < shore[hollow]) & ~ground.has(beside, RAISED | OUTLET)
        front, first = np.unique(beside[wet], return_index=True)
        hollow = np.broadcast_to(hollow, wet.shape)[wet][first]
        raised.append(front)
    return np.concatenate(raised)


def lowered(ground: Ground, cells: np.ndarray, down: np.ndarray) -> np.ndarray:
    """The nodes' heights, lowered so that they fall along `down`: as far as their bands and the held cells allow."""
    z, nodes = ground.z[cells], np.arange(len(cells))
    least, held = least_heights(ground, cells, down), ground.has(cells, HELD | OUTLET)
    ahead = np.where(held | (z[down] < ground.band(z)[0]), nodes, down)
    steps = (ahead != nodes).astype(np.int32)
    while not np.array_equal(farther := ahead[ahead], ahead):
        steps, ahead = steps + steps[ahead], farther
    front = np.flatnonzero((z[down] >= z) & (down != nodes))
    while len(front):
        ground.tick()
        own, below = z[front], down[front]
        floor = np.maximum(ground.above(ground.band(own)[0]), least[below])
        fall = np.maximum(VALLEY_SLOPE * (own - floor) / (steps[below] + 1), ground.step(own))
        wanted = np.maximum(own - fall, floor).astype(z.dtype)
        cut = wanted < z[below]
        np.minimum.at(z, below[cut], wanted[cut])
        front = np.unique(below[cut])
    return np.asarray(z)


def falling(ground: Ground, z: np.ndarray, down: np.ndarray) -> np.ndarray:
    """The nodes' heights `z`, raised by the least that makes them fall strictly along `down`."""
    z, moving = z.copy(), np.flatnonzero(down != np.arange(len(z)))
    front = moving[z[down[moving]] >= z[moving]]
    counts = np.bincount(down[moving], minlength=len(z))
    feeders, starts = moving[np.argsort(down[moving], kind="stable")], offsets(counts)
    while len(front):
        ground.tick()
        z[front] = ground.above(z[down[front]])
        front = feeders[ranges(starts[front], counts[front])]
        front = front[z[down[front]] >= z[front]]
    return z


def back_up(ground: Ground, front: np.ndarray) -> bool:
    """Raise the cells that no longer drain, outward from `front`, each just above the one that it was reached from.

    The result is whether all drain. They do if `front` is on the valley lines, which this leaves as they are.
    """
    z, done = ground.z, True
    while len(front):
        ground.tick()
        front = front[np.argsort(z[front], kind="stable")]
        cells, first = np.unique(ground.around(front).T, return_index=True)
        free = ~ground.has(cells, OUTLET | TRACED)
        cells, behind = cells[free], z[front[first[free] // 8]]
        stuck = z[cells] <= ground.lowest_beside(cells)
        again = stuck & ground.has(cells, BACKED)
        front, done = cells[stuck & ~again], done and not again.any()
        z[front] = ground.above(behind[stuck & ~again])
        ground.flags[front] |= BACKED
    return done
