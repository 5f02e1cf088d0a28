"""Opening hollows: their floors are raised a little, and the valley through their passes is lowered by the rest."""

from __future__ import annotations

import numpy as np

from ..geometry.lines import offsets, ranges
from .ground import BACKED, HELD, OUTLET, ROUTED, VISITED, FlaggedDem
from .routes import Routes, least_heights
from .valleys import greatest_below

#: Share of its depth by which a hollow's bottom is raised, and the greatest share, where its pass cannot be lowered.
RAISE, MOST_RAISE = 0.55, 0.98
#: Share of the slope that a raised hollow could keep at its bottom, which it gives up to have no crease at its shore.
SOFT_SHORE = 0.35
#: The slope of an opened valley, as a share of the slope that would take it to the next level down two contour
#: spacings beyond where it does.
VALLEY_SLOPE = 0.1


def raise_floors(ground: FlaggedDem, routes: Routes, spots: np.ndarray) -> list[np.ndarray]:
    """Make each hollow shallower within its band, in its own shape, unless it spills at one of the heights `spots`.

    The result is the cells that were raised, ring by ring.
    """
    z, flags, front = ground.z, ground.flags, routes.cells[routes.pits]
    # Pits that spill at one height lie in one hollow, or lose nothing by being treated so.
    spills, hollow = np.unique(routes.spill, return_inverse=True)
    bottom, needed = np.full(len(spills), np.inf), np.zeros(len(spills))
    np.minimum.at(bottom, hollow, z[front])
    shore = np.minimum(spills, ground.band(bottom.astype(z.dtype))[1]).astype(float)
    under = (z[front] < shore[hollow]) & ~np.isin(routes.spill, spots)
    least = least_heights(ground, routes.cells, routes.down)[routes.pits[under]]
    front, hollow = front[under], hollow[under]
    np.maximum.at(needed, hollow, (least - z[front]) / (shore[hollow] - z[front]))
    share, depth = np.minimum(needed + (1 - needed) * RAISE, MOST_RAISE), shore - bottom
    power = 1 + SOFT_SHORE * (1 - share) / share
    raised = [front]
    while len(front):
        ground.tick()
        flags[front] |= VISITED
        z[front] += (share * depth)[hollow] * ((shore[hollow] - z[front]) / depth[hollow]) ** power[hollow]
        beside = ground.around(front)
        wet = (z.take(beside) < shore[hollow]) & ~ground.has(beside, VISITED | OUTLET)
        front, first = np.unique(beside[wet], return_index=True)
        hollow = np.broadcast_to(hollow, wet.shape)[wet][first]
        raised.append(front)
    for ring in raised:
        flags[ring] &= ~VISITED
    return raised


def lowered(ground: FlaggedDem, routes: Routes, z: np.ndarray, slope: np.ndarray | float = VALLEY_SLOPE) -> np.ndarray:
    """The nodes' heights `z`, lowered to fall along the `routes`, as far as their bands and held cells allow."""
    z, nodes, cells, down = z.copy(), np.arange(len(z)), routes.cells, routes.down
    least, held = least_heights(ground, cells, down), ground.has(cells, HELD | OUTLET)
    ahead = np.where(held | (z[down] < ground.band(z)[0]), nodes, down)
    steps = (ahead != nodes).astype(np.int32)
    while not np.array_equal(farther := ahead[ahead], ahead):
        steps, ahead = steps + steps[ahead], farther
    share = slope / (steps + 1 + 2 * ground.spacing)
    # To gain its slope, a valley goes at most as far below its hollow's bottom as the pass lay above that.
    with np.errstate(invalid="ignore"):
        deepest = z - (greatest_below(down, z)[1] - z)
    # A cut begins where a route first fails to fall. It runs on while it lowers a node or the route still rises.
    rising = (z[down] >= z) & (down != nodes)
    front = np.setdiff1d(np.flatnonzero(rising), down[rising])
    while len(front):
        ground.tick()
        own, below = z[front], down[front]
        floor = np.maximum(ground.above(ground.band(own)[0]), least[below])
        fall = np.minimum(share[below] * (own - floor), (own - deepest[front]) / (1 + ground.spacing))
        wanted = np.maximum(own - np.maximum(fall, ground.step(own)), floor).astype(z.dtype)
        cut = wanted < z[below]
        np.minimum.at(z, below[cut], wanted[cut])
        np.minimum.at(deepest, below[cut], deepest[front[cut]])
        rising[front] = False
        front = np.unique(below[cut | rising[below]])
    return np.asarray(z)


def falling(ground: FlaggedDem, routes: Routes, z: np.ndarray) -> np.ndarray:
    """The nodes' heights `z`, raised by the least that makes them fall strictly along the `routes`."""
    z, down = z.copy(), routes.down
    moving = np.flatnonzero(down != np.arange(len(z)))
    front = moving[z[down[moving]] >= z[moving]]
    counts = np.bincount(down[moving], minlength=len(z))
    feeders, starts = moving[np.argsort(down[moving], kind="stable")], offsets(counts)
    while len(front):
        ground.tick()
        z[front] = ground.above(z[down[front]])
        front = feeders[ranges(starts[front], counts[front])]
        front = front[z[down[front]] >= z[front]]
    return z


def back_up(ground: FlaggedDem, front: np.ndarray) -> bool:
    """Raise the cells that no longer drain, outward from `front`, each just above the one that it was reached from.

    The result is whether all drain. They do if `front` is on the routes, which this leaves as they are.
    """
    z, done = ground.z, True
    while len(front):
        ground.tick()
        front = front[np.argsort(z[front], kind="stable")]
        cells, first = np.unique(ground.around(front).T, return_index=True)
        free = ~ground.has(cells, OUTLET | ROUTED)
        cells, behind = cells[free], z[front[first[free] // 8]]
        stuck = z[cells] <= ground.lowest_beside(cells)
        again = stuck & ground.has(cells, BACKED)
        front, done = cells[stuck & ~again], done and not again.any()
        z[front] = ground.above(behind[stuck & ~again])
        ground.flags[front] |= BACKED
    return done
