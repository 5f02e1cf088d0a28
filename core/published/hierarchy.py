"""The published method: the hierarchy of Median Elevation Regions, band by band and half by half.

A median set is the ground nearer to one border of a band than to the other. So each node keeps its
distance to the two borders of its band. A round draws every band's median where the two are equal,
and the median replaces the farther border. All bands are halved in the same round.

The medians keep their place between nodes, so the rounds run on every second cell, at a quarter of
the cost. The cells between take their height from those nodes and from the contours beside them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..progress import Tick
from ..tiling.bands import Bands, band_of, bands_on, limits, rims_in_play
from ..tiling.cuts import EdgeCuts
from ..tiling.drawing import Drawing
from ..tiling.lattice import Lattice
from ..tiling.nearest import Finder, Found, Sites, closest
from ..tiling.spreading import NEARBY
from .summits import Tops

#: A band this narrow, in nodes, needs no round: a node's place between its borders gives the same medians.
NARROWEST = 3.0
#: Rounds at most. Only dead-end flats are left by then, and their halves are 1/2048 of an interval high.
ROUNDS = 11
#: Passes over the nodes beside the contours. Each has a cut within a cell, so they settle at once.
SWEEPS = 4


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
        surface = self.bands.lattice.crop(self.surface, lattice)
        return Published(bands, self.tops.take(rims[self.tops.rim]), medians, surface)

    def refined(self, drawing: Drawing, lattice: Lattice, tick: Tick) -> Published:
        if lattice.scale > 0:
            return hierarchy(drawing, lattice, self.tops, self, tick)
        bands, crossed = bands_on(drawing, lattice, self.bands)
        surface = self.bands.lattice.refine(self.surface, lattice, order=1)
        _last_halves(surface, lattice, crossed, drawing.line_heights(bands.cuts.line[: len(crossed)]), self.tops)
        return Published(bands, self.tops, (), np.clip(surface, *band_of(drawing, bands)))


def hierarchy(drawing: Drawing, lattice: Lattice, tops: Tops, coarse: Published | None, tick: Tick) -> Published:
    """The hierarchy on `lattice`. Medians beyond its edge come from the `coarse` scale."""
    bands = _squared_off(bands_on(drawing, lattice, coarse.bands if coarse else None)[0], drawing)
    tick()
    nodes = np.arange(lattice.size)
    floor, ceiling = limits(drawing, bands, tick)
    low, high = floor.height, ceiling.height
    finder = Finder(lattice, tops, np.zeros(len(tops), int), 0)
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
    sound = np.isfinite(below.distance + above.distance)
    # A coarser scale serves only for the medians of bands that are wider than the next one's halo.
    narrowest = NARROWEST if lattice.scale == 1 else 2 * NARROWEST
    rounds: list[Medians] = []
    while sound.any() and len(rounds) < ROUNDS:
        tick()
        width = np.where(sound, below.distance + above.distance, 0)
        share = np.divide(below.distance, width, out=np.zeros_like(width), where=width > 0)
        surface[nodes[sound]] = (low + (high - low) * share)[sound]
        # A band's median is drawn a little way into its narrow parts, for the sake of the nodes beside them.
        medians = _medians(lattice, nodes, below, above, key, group, width > narrowest / 2)
        if coarse and len(rounds) < len(coarse.medians):
            outer = coarse.medians[len(rounds)]
            medians = medians.join(outer.take(~lattice.holds(outer.x, outer.y)))
        rounds.append(medians)

        going = np.flatnonzero(width > narrowest)
        nodes, key, group, low, high = (values.take(going) for values in (nodes, key, group, low, high))
        below, above = below.take(going), above.take(going)
        few = len(rounds) > 4 and len(nodes) < lattice.size / 16
        finder = Finder(lattice, medians, medians.group, 0 if few else 2, max(NEARBY >> len(rounds), 8))
        way = finder.find(nodes, key, group, medians.key)
        upper = above.distance <= below.distance
        # The median lies on the way to the farther border. If none was drawn there, the band has closed up, and
        # that border stands in for it.
        farther = below.where(upper, above)
        sound = (way.distance <= farther.distance) | (farther.distance > 2 * NARROWEST)
        way = way.where(way.distance <= farther.distance, farther)
        middle = (low + high) / 2
        low, high = np.where(upper, middle, low), np.where(upper, high, middle)
        below, above = way.where(upper, below), above.where(upper, way)
        key, group = 2 * key + upper, upper.astype(np.int8)
    if coarse:
        rounds += coarse.medians[len(rounds) :]
    return Published(bands, tops, tuple(rounds), surface.reshape(lattice.shape))


def _squared_off(bands: Bands, drawing: Drawing) -> Bands:
    """The same bands, but those that run off the map go straight out from its frame, and so never meet."""
    lattice = bands.lattice
    (left, right), (top, bottom) = drawing.frame_on(lattice)
    rows = np.clip(np.arange(lattice.rows), np.ceil(top), np.floor(bottom)).astype(int)
    cols = np.clip(np.arange(lattice.cols), np.ceil(left), np.floor(right)).astype(int)
    edge = bands.side.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")
    return replace(bands, side=np.where(bands.ended == 1, edge, bands.side))


def _medians(
    lattice: Lattice,
    nodes: np.ndarray,
    below: Found,
    above: Found,
    key: np.ndarray,
    group: np.ndarray,
    wide: np.ndarray,
) -> Medians:
    """Each node beside a median gives a point on it: one Newton step to where the two distances are equal."""
    excess = np.subtract(below.distance, above.distance, out=np.full(len(nodes), np.inf, np.float32), where=wide)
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


def _last_halves(surface: np.ndarray, lattice: Lattice, crossed: EdgeCuts, levels: np.ndarray, tops: Tops) -> None:
    """Within a cell of a contour or a top, put each node between its neighbours, or the cuts that come first."""
    flat = surface.reshape(-1)
    tops = tops.take(lattice.holds(tops.x, tops.y))
    col, row = (np.floor(place + 0.5).astype(np.intp) for place in lattice.local(tops.x, tops.y))
    shifts = np.array([1, -1, lattice.cols, -lattice.cols])[:, None]
    ends = np.concatenate([crossed.node, crossed.other])
    near = np.zeros(lattice.size, bool)
    near[ends] = True
    near.put(row * lattice.cols + col + shifts, True, mode="clip")
    near[row * lattice.cols + col] = False
    flat[row * lattice.cols + col] = tops.height
    nodes = np.flatnonzero(near)

    # For each node and each of its four ways: how far it is to the next known height, and which one that is.
    down = 2 * (crossed.other - crossed.node > 1)
    gaps = np.concatenate([crossed.share, 1 - crossed.share])
    first = closest(np.append(down, down + 1) * lattice.size + ends, gaps, 4 * lattice.size).reshape(4, -1)
    gaps, levels = np.append(gaps + 1e-6, np.float32(1)), np.concatenate([levels, levels, np.zeros(1, np.float32)])
    first = first.take(nodes, axis=1).astype(np.intp)
    gap = gaps.take(first)
    weight = np.array([[lattice.stretch**-2]] * 2 + [[1]] * 2, np.float32) / (gap * (gap + gap[[1, 0, 3, 2]]))
    weight /= weight.sum(axis=0)
    fixed = (weight * levels.take(first)).sum(axis=0)
    weight *= first < 0
    neighbours = nodes + shifts
    for _ in range(SWEEPS):
        flat[nodes] = fixed + (weight * flat.take(neighbours, mode="clip")).sum(axis=0)
