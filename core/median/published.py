"""The paper's Algorithm 1 for whole maps: as `mer.median_hierarchy`, but in tiles and with lines between cells.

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
from ..pyramid.bands import Bands, band_limits, band_of, bands_on, boundaries_in_use
from ..pyramid.cell_contours import CellContours
from ..pyramid.distances import TRANSFORM_REACH, NearestSites, SiteFinder, Sites, closest
from ..pyramid.intersections import EdgeIntersections
from ..pyramid.window import Window
from .summits import Tops

#: A band this narrow, in nodes, needs no round: a node's place between its borders gives the same medians.
NARROWEST = 3.0
#: Rounds at most. Only dead-end flats are left by then, and their halves are 1/2048 of an interval high.
ROUNDS = 11
#: Passes over the nodes beside the contours. Each has an intersection within a cell, so they settle at once.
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

    def part(self, contours: CellContours, window: Window) -> Published:
        bands = self.bands.part(contours, window)
        boundaries = boundaries_in_use(contours, bands.side)
        medians = tuple(m.take(boundaries[(m.key >> done) // len(boundaries)]) for done, m in enumerate(self.medians))
        surface = self.bands.window.crop(self.surface, window)
        return Published(bands, self.tops.take(boundaries[self.tops.boundary]), medians, surface)

    def refined(self, contours: CellContours, window: Window, tick: Tick) -> Published:
        return hierarchy(contours, window, self.tops, self, tick)

    def on_cells(self, contours: CellContours, window: Window, tick: Tick) -> np.ndarray:
        bands, crossed = bands_on(contours, window, self.bands)
        surface = self.bands.window.refine(self.surface, window, order=1)
        _last_halves(surface, window, crossed, contours.line_heights(bands.points.line[: len(crossed)]), self.tops)
        return np.clip(surface, *band_of(contours, bands))


def hierarchy(contours: CellContours, window: Window, tops: Tops, coarse: Published | None, tick: Tick) -> Published:
    """The hierarchy on `window`. Medians beyond its edge come from the `coarse` scale."""
    bands = _squared_off(bands_on(contours, window, coarse.bands if coarse else None)[0], contours)
    tick()
    nodes = np.arange(window.size)
    floor, ceiling = band_limits(contours, bands, tick)
    low, high = floor.height, ceiling.height
    finder = SiteFinder(window, tops, np.zeros(len(tops), int), 0)
    for limit, height in ((floor, low), (ceiling, high)):
        tick()
        bare = np.flatnonzero(~contours.sides.drawn[limit.boundary])
        found = finder.find(bare, limit.boundary[bare], np.zeros(len(bare), int), tops.boundary)
        for name in ("site", "dx", "dy", "distance"):
            getattr(limit.nearest, name)[bare] = getattr(found, name)
        height[bare[found.site >= 0]] = tops.height[found.site[found.site >= 0]]

    below, above = floor.nearest, ceiling.nearest
    key = floor.boundary.astype(np.int64) * len(contours.sides.rank) + ceiling.boundary
    group = contours.sides.rank[floor.boundary] % 2
    surface = np.where(np.isfinite(below.distance), low, high)
    sound = np.isfinite(below.distance + above.distance)
    # A coarser scale serves only for the medians of bands that are wider than the next one's halo.
    narrowest = NARROWEST if window.scale == 1 else 2 * NARROWEST
    rounds: list[Medians] = []
    while sound.any() and len(rounds) < ROUNDS:
        tick()
        width = np.where(sound, below.distance + above.distance, 0)
        share = np.divide(below.distance, width, out=np.zeros_like(width), where=width > 0)
        surface[nodes[sound]] = (low + (high - low) * share)[sound]
        # A band's median is drawn a little way into its narrow parts, for the sake of the nodes beside them.
        medians = _medians(window, nodes, below, above, key, group, width > narrowest / 2)
        if coarse and len(rounds) < len(coarse.medians):
            outer = coarse.medians[len(rounds)]
            medians = medians.join(outer.take(~window.holds(outer.x, outer.y)))
        rounds.append(medians)

        going = np.flatnonzero(width > narrowest)
        nodes, key, group, low, high = (values.take(going) for values in (nodes, key, group, low, high))
        below, above = below.take(going), above.take(going)
        few = len(rounds) > 4 and len(nodes) < window.size / 16
        finder = SiteFinder(window, medians, medians.group, 0 if few else 2, max(TRANSFORM_REACH >> len(rounds), 8))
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
    return Published(bands, tops, tuple(rounds), surface.reshape(window.shape))


def _squared_off(bands: Bands, contours: CellContours) -> Bands:
    """The same bands, but those that run off the map go straight out from its frame, and so never meet."""
    window = bands.window
    (left, right), (top, bottom) = contours.frame_on(window)
    rows = np.clip(np.arange(window.rows), np.ceil(top), np.floor(bottom)).astype(int)
    cols = np.clip(np.arange(window.cols), np.ceil(left), np.floor(right)).astype(int)
    edge = bands.side.take(rows, axis=0, mode="clip").take(cols, axis=1, mode="clip")
    return replace(bands, side=np.where(bands.ended == 1, edge, bands.side))


def _medians(
    window: Window,
    nodes: np.ndarray,
    below: NearestSites,
    above: NearestSites,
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
    row, col = np.divmod(nodes[near], window.cols)
    x = (window.col + col - offset * gx / window.stretch) * window.step
    y = (window.row + row - offset * gy) * window.step
    medians = Medians(x, y, -gy, gx, key[near], group[near])
    return medians.take(np.abs(offset) < 0.7)


def _last_halves(
    surface: np.ndarray, window: Window, crossed: EdgeIntersections, levels: np.ndarray, tops: Tops
) -> None:
    """Within a cell of a contour or a top, put each node between its neighbours, or the nearer contours."""
    flat = surface.reshape(-1)
    tops = tops.take(window.holds(tops.x, tops.y))
    col, row = (np.floor(place + 0.5).astype(np.intp) for place in window.local(tops.x, tops.y))
    shifts = np.array([1, -1, window.cols, -window.cols])[:, None]
    ends = np.concatenate([crossed.node, crossed.other])
    near = np.zeros(window.size, bool)
    near[ends] = True
    near.put(row * window.cols + col + shifts, True, mode="clip")
    near[row * window.cols + col] = False
    flat[row * window.cols + col] = tops.height
    nodes = np.flatnonzero(near)

    # For each node and each of its four ways: how far it is to the next known height, and which one that is.
    down = 2 * (crossed.other - crossed.node > 1)
    gaps = np.concatenate([crossed.share, 1 - crossed.share])
    first = closest(np.append(down, down + 1) * window.size + ends, gaps, 4 * window.size).reshape(4, -1)
    gaps, levels = np.append(gaps + 1e-6, np.float32(1)), np.concatenate([levels, levels, np.zeros(1, np.float32)])
    first = first.take(nodes, axis=1).astype(np.intp)
    gap = gaps.take(first)
    weight = np.array([[window.stretch**-2]] * 2 + [[1]] * 2, np.float32) / (gap * (gap + gap[[1, 0, 3, 2]]))
    weight /= weight.sum(axis=0)
    fixed = (weight * levels.take(first)).sum(axis=0)
    weight *= first < 0
    neighbours = nodes + shifts
    for _ in range(SWEEPS):
        flat[nodes] = fixed + (weight * flat.take(neighbours, mode="clip")).sum(axis=0)
