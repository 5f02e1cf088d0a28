"""The published method: the hierarchy of Median Elevation Regions, down to single cells.

A median set is the ground nearer to one border of a band than to the other. So each node keeps its
distance to the two borders of its band. A round draws every band's median where the two are equal,
and the median replaces the farther border. All bands are halved in the same round.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .bands import Bands, bands_on, limits, rims_in_play
from .drawing import Drawing
from .lattice import Lattice
from .nearest import Finder, Found, Sites
from .progress import Tick
from .summits import Tops

#: A band this narrow, in nodes, has halves of a single cell. A node's place in it gives its height.
NARROWEST = 2.0
#: Rounds at most. The halves are then finer than single precision can tell apart.
ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Medians(Sites):
    """Points on one round's medians. A band's `key` is its floor, its ceiling, then a bit for each half taken."""

    key: np.ndarray
    group: np.ndarray


@dataclass(frozen=True, eq=False)
class Published:
    """The surface on one window, and the medians of each round, which reach beyond it."""

    bands: Bands
    tops: Tops
    medians: tuple[Medians, ...]
    surface: np.ndarray

    def part(self, drawing: Drawing, lattice: Lattice) -> Published:
        bands = self.bands.part(drawing, lattice)
        rims = rims_in_play(drawing, bands.side)
        medians = tuple(m.take(rims[(m.key >> done) // len(rims)]) for done, m in enumerate(self.medians))
        return Published(bands, self.tops.take(rims[self.tops.rim]), medians, self.surface[:0])

    def refined(self, drawing: Drawing, lattice: Lattice, tick: Tick) -> Published:
        return hierarchy(drawing, lattice, self.tops, self, tick)


def hierarchy(drawing: Drawing, lattice: Lattice, tops: Tops, coarse: Published | None, tick: Tick) -> Published:
    """The hierarchy on `lattice`. Medians beyond its edge come from the `coarse` scale."""
    bands = bands_on(lattice, *drawing.cut(lattice), coarse.bands if coarse else None)
    tick()
    nodes = np.arange(lattice.size)
    floor, ceiling = limits(drawing, bands, tick)
    low, high = floor.height, ceiling.height
    finder = Finder(lattice, tops, np.zeros(len(tops), int), 1)
    for limit, height in ((floor, low), (ceiling, high)):
        tick()
        bare = np.flatnonzero(~drawing.sides.drawn[limit.rim])
        found = finder.find(bare, limit.rim[bare], np.zeros(len(bare), int), tops.rim)
        limit.way.put(bare, found)
        height[bare[found.site >= 0]] = tops.height[found.site[found.site >= 0]]

    below, above = floor.way, ceiling.way
    key = floor.rim.astype(np.int64) * len(drawing.sides.rank) + ceiling.rim
    group = drawing.sides.rank[floor.rim] % 2
    surface = np.where(np.isfinite(below.distance), low, high)
    going = np.flatnonzero(np.isfinite(below.distance + above.distance))
    rounds: list[Medians] = []
    while len(going) and len(rounds) < ROUNDS:
        tick()
        if len(going) < len(nodes):
            nodes, key, group, low, high = (values.take(going) for values in (nodes, key, group, low, high))
            below, above = below.take(going), above.take(going)
        width = below.distance + above.distance
        surface[nodes] = low + (high - low) * (below.distance / np.maximum(width, 1e-9))
        medians = _medians(lattice, nodes, below, above, key, group)
        if coarse and len(rounds) < len(coarse.medians):
            outer = coarse.medians[len(rounds)]
            medians = medians.join(outer.take(~lattice.holds(outer.x, outer.y)))
        rounds.append(medians)

        going = np.flatnonzero(width > NARROWEST)
        nodes, key, group, low, high = (values.take(going) for values in (nodes, key, group, low, high))
        below, above = below.take(going), above.take(going)
        few = len(rounds) > 4 and len(nodes) < lattice.size / 16
        way = Finder(lattice, medians, medians.group, 0 if few else 2).find(nodes, key, group, medians.key)
        upper = above.distance <= below.distance
        # The median lies on the way to the farther border. If none was found there, the band has closed up.
        going = np.flatnonzero(way.distance <= np.maximum(below.distance, above.distance))
        middle = (low + high) / 2
        low, high = np.where(upper, middle, low), np.where(upper, high, middle)
        below, above = way.where(upper, below), above.where(upper, way)
        key, group = 2 * key + upper, upper.astype(np.int8)
    if coarse:
        rounds += coarse.medians[len(rounds) :]
    return Published(bands, tops, tuple(rounds), surface.reshape(lattice.shape))


def _medians(
    lattice: Lattice, nodes: np.ndarray, below: Found, above: Found, key: np.ndarray, group: np.ndarray
) -> Medians:
    """Each node beside a median gives a point on it: one Newton step to where the two distances are equal."""
    excess = below.distance - above.distance
    near = np.flatnonzero(np.abs(excess) < 1.5)
    below, above, excess = below.take(near), above.take(near), excess[near]
    down, up = np.maximum(below.distance, 1e-9), np.maximum(above.distance, 1e-9)
    gx, gy = below.dx / down - above.dx / up, below.dy / down - above.dy / up
    steepness = np.maximum(np.hypot(gx, gy), 1e-9)
    gx, gy, offset = gx / steepness, gy / steepness, excess / steepness
    row, col = np.divmod(nodes[near], lattice.cols)
    x = (lattice.col + col - offset * gx / lattice.stretch) * lattice.step
    y = (lattice.row + row - offset * gy) * lattice.step
    medians = Medians(x, y, -gy, gx, key[near], group[near])
    return medians.take(np.abs(offset) < 0.7)
