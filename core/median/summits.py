"""The published rule for summits (equation 16), and its mirror image for pits.

A summit has no higher contour. Its ultimate erosion stands in as one, an interval higher.
A spot height in it takes the place of both.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..constraints.constraints import Constraints
from ..constraints.spot_topology import topmost_spots
from ..geometry.areas import signed_areas
from ..geometry.lines import Lines, offsets, ranges
from ..geometry.morphology import ultimate_erosion
from ..progress import Progress
from ..pyramid.bands import bands_on
from ..pyramid.cell_contours import CellContours
from ..pyramid.distances import Sites
from ..pyramid.window import Window

#: Nodes that one summit is eroded on, at most. A larger one takes a coarser scale.
MOST_NODES = 192 * 192
#: Summits of up to this many cells a side are eroded many at a time, since a map may have thousands.
SMALL = 96


@dataclass(frozen=True, eq=False)
class Tops(Sites):
    """Points that stand in for a `boundary` that no line belongs to, with their `height`."""

    boundary: np.ndarray
    height: np.ndarray


@dataclass(frozen=True, eq=False)
class _Summit:
    """A summit or a pit: its `boundary`, the `sides` of lines that border it, and a `window` that holds it."""

    boundary: int
    sides: np.ndarray
    window: Window


def tops_of(contours: CellContours, constraints: Constraints, stretch: float, progress: Progress) -> Tops:
    """The ultimate erosion of every summit and pit. The map's frame erodes nothing."""
    spots, starts = (
        _spot_tops(contours, constraints),
        np.append(np.flatnonzero(contours.vertices.first), len(contours.vertices)),
    )
    small, pages = [], []
    for summit, enclosed in _summits(contours, starts, spots.boundary, stretch):
        progress(0)
        if enclosed and max(summit.window.shape) <= SMALL:
            small.append(summit)
        else:
            pages.append((summit.window, [(summit, summit.window)]))
    pages += _packed(small)
    found = []
    for done, (page, placed) in enumerate(pages):
        progress(done / len(pages))
        found.append(_eroded(contours, starts, page, placed))
    return spots.join(*found)


def _summits(
    contours: CellContours, starts: np.ndarray, known: np.ndarray, stretch: float
) -> Iterator[tuple[_Summit, bool]]:
    """Each summit and pit but those of the `known` boundaries, and whether its lines enclose it."""
    sides, v = contours.sides, contours.vertices
    lone = np.flatnonzero(~sides.drawn[sides.across] & ~np.isin(sides.across, known))
    if not len(lone):
        return
    lone = lone[np.argsort(sides.across[lone], kind="stable")]
    boundaries, first = np.unique(sides.across[lone], return_index=True)
    counts = np.diff(starts)[lone // 2]
    vertices = ranges(starts[lone // 2], counts)
    lines = Lines(np.column_stack([v.x[vertices], v.y[vertices]]), offsets(counts), lone)
    least, most = (end.reduceat(lines.xy, lines.starts[first]) for end in (np.minimum, np.maximum))
    # With y running south, a ring that has its high side within has a negative area.
    enclosed = (np.add.reduceat(signed_areas(lines), first) < 0) == lone[first] % 2
    enclosed &= np.logical_and.reduceat(np.isinf(v.to_end[starts[lone // 2]]), first)
    # One that is not enclosed reaches toward the frame.
    reach = 2 * (most - least).max(axis=1, keepdims=True)
    least = np.where(enclosed[:, None], least, np.maximum(least - reach, contours.frame[:2]))
    most = np.where(enclosed[:, None], most, np.minimum(most + reach, contours.frame[2:]))
    scales = np.maximum(np.ceil(np.log2((most - least + 2).prod(axis=1) / MOST_NODES) / 2), 0).astype(int).tolist()
    for k, border in enumerate(np.split(lone, first[1:])):
        yield _Summit(boundaries[k], border, Window.around((*least[k], *most[k]), scales[k], stretch)), enclosed[k]


def _packed(summits: list[_Summit]) -> Iterator[tuple[Window, list[tuple[_Summit, Window]]]]:
    """Pages on which the summits lie side by side in a row, each with its place. One erosion then serves them all."""
    summits = sorted(summits, key=lambda summit: summit.window.rows, reverse=True)
    placed: list[tuple[_Summit, Window]] = []
    for summit in summits:
        left = placed[-1][1].col + placed[-1][1].cols if placed else 0
        placed.append((summit, replace(summit.window, row=0, col=left)))
        page = replace(placed[0][1], cols=left + summit.window.cols)
        if page.size >= MOST_NODES or summit is summits[-1]:
            yield page, placed
            placed = []


def _eroded(contours: CellContours, starts: np.ndarray, page: Window, placed: list[tuple[_Summit, Window]]) -> Tops:
    """The tops of some summits, each moved to its place on `page`."""
    boundaries = np.array([summit.boundary for summit, _ in placed])
    home, place = np.array([[(s.window.col, s.window.row), (at.col, at.row)] for s, at in placed]).transpose(1, 2, 0)
    sides = np.concatenate([summit.sides for summit, _ in placed])
    owner = np.repeat(np.arange(len(placed)), [len(summit.sides) for summit, _ in placed])
    counts = np.diff(starts)[sides // 2]
    v, line = contours.vertices.take(ranges(starts[sides // 2], counts)), np.repeat(np.arange(len(sides)), counts)
    east, south = (place - home)[:, owner[line]]
    bands, crossed = bands_on(
        replace(contours, vertices=replace(v, x=v.x + east, y=v.y + south, line=line)), page, None
    )
    region = (bands.side % 2 == sides[bands.side // 2] % 2) & bool(len(crossed))
    row, col = np.nonzero(ultimate_erosion(region, (1, page.stretch)))
    own, none = owner[bands.side[row, col] // 2], np.zeros(len(row), np.float32)
    col = col + page.col - place[0, own]
    # On a grid many nodes are equally far from two tops. A trace of disorder lets every tile choose alike.
    x = (home[0, own] + col) * page.step + 0.01 * np.sin(7 * row + 3 * col)
    y = (home[1, own] + row) * page.step + 0.01 * np.sin(5 * row + 11 * col)
    return Tops(x, y, none, none, boundaries[own], contours.boundary_heights[boundaries[own]])


def _spot_tops(contours: CellContours, constraints: Constraints) -> Tops:
    chosen = topmost_spots(constraints, contours.sides)
    spots, none = constraints.spots.take(chosen), np.zeros(len(chosen), np.float32)
    return Tops(spots.x, spots.y, none, none, constraints.boundaries[chosen], spots.z.astype(np.float32))
