"""The published rule for summits (equation 16), and its mirror image for pits.

A summit has no higher contour. Its ultimate erosion, what is left of each piece just before erosion removes it, stands
in for one, an interval higher. If the summit holds spot heights, the highest of them takes the place of both the
erosion and the assumed height. "Summit" means a summit or a pit throughout this file.

The tops are found once for the whole map, each summit on a small raster of its own. A map may have thousands, so the
small ones are laid side by side on a *page*, and one erosion serves them all. Places are in cells.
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
from ..progress import Progress, tick_of
from ..pyramid.bands import bands_on
from ..pyramid.cell_contours import CellContours
from ..pyramid.distances import Sites
from ..pyramid.window import Window

#: About the most nodes in one erosion, which bounds its time. A larger summit is eroded at a coarser scale.
MAX_EROSION_NODES = 192 * 192
#: Enclosed summits of up to this many nodes a side share their pages.
SMALL_SUMMIT_SIDE = 96
#: A summit that its contours do not enclose is followed toward the map's frame, by this many times their extent.
OPEN_SUMMIT_MARGIN = 2
#: On a grid, many nodes are equally far from two tops. Tops are moved by up to this many cells, so that there are no
#: such ties and every tile chooses alike.
TOP_JITTER = 0.01


@dataclass(frozen=True, eq=False)
class SummitTops(Sites):
    """Points that stand in for the missing contour of a summit. They have no direction."""

    #: The band boundary (see `Sides`) that each stands for: the summit's ceiling, or the pit's floor.
    boundary: np.ndarray
    #: Its height, on the height scale of the `CellContours`.
    height: np.ndarray


@dataclass(frozen=True, eq=False)
class _Summit:
    #: The band boundary that no contour belongs to.
    boundary: int
    #: The sides of the contours that border the summit.
    sides: np.ndarray
    #: Whether those are closed rings, with the summit inside.
    is_enclosed: bool
    #: A window that holds it.
    window: Window


@dataclass(frozen=True, eq=False)
class _ErosionPage:
    """A raster on which some summits are eroded together."""

    window: Window
    summits: list[_Summit]
    #: For each summit, the column and the row to which the first node of its own window is moved.
    places: list[tuple[int, int]]


def summit_tops(contours: CellContours, constraints: Constraints, stretch: float, progress: Progress) -> SummitTops:
    """The tops of every summit and pit: a spot height, or else the ultimate erosion. The map's frame erodes nothing."""
    tick = tick_of(progress)
    spot_tops = _spot_tops(contours, constraints)
    line_starts = np.append(np.flatnonzero(contours.vertices.first), len(contours.vertices))
    small, pages = [], []
    for summit in _summits(contours, line_starts, spot_tops.boundary, stretch):
        tick()
        window = summit.window
        if summit.is_enclosed and max(window.shape) <= SMALL_SUMMIT_SIDE:
            small.append(summit)
        else:
            pages.append(_ErosionPage(window, [summit], [(window.col, window.row)]))
    pages += _shared_pages(small)

    eroded_tops = []
    for done, page in enumerate(pages):
        progress(done / len(pages))
        eroded_tops.append(_eroded_tops(contours, line_starts, page))
    return spot_tops.join(*eroded_tops)


def _spot_tops(contours: CellContours, constraints: Constraints) -> SummitTops:
    topmost = topmost_spots(constraints, contours.sides)
    spots = constraints.spots.take(topmost)
    zeros = np.zeros(len(topmost), np.float32)
    return SummitTops(spots.x, spots.y, zeros, zeros, constraints.spot_boundaries[topmost], spots.z.astype(np.float32))


def _summits(contours: CellContours, line_starts: np.ndarray, skipped: np.ndarray, stretch: float) -> Iterator[_Summit]:
    """Each summit but those of the boundaries `skipped`. `line_starts` has the first vertex of each contour."""
    across, vertices = contours.sides.across, contours.vertices
    sides = np.flatnonzero(~contours.sides.drawn[across] & ~np.isin(across, skipped))
    if not len(sides):
        return
    # The sides are sorted by their summit, and `first` has the first one of each summit.
    sides = sides[np.argsort(across[sides], kind="stable")]
    boundaries, first = np.unique(across[sides], return_index=True)
    starts = line_starts[sides // 2]
    counts = np.diff(line_starts)[sides // 2]
    chosen = ranges(starts, counts)
    lines = Lines(np.column_stack([vertices.x[chosen], vertices.y[chosen]]), offsets(counts), sides)

    # With y running south, a ring that has its high side within has a negative area. The odd sides are the high ones.
    high_within = np.add.reduceat(signed_areas(lines), first) < 0
    all_closed = np.logical_and.reduceat(np.isinf(vertices.to_end[starts]), first)
    enclosed = all_closed & (high_within == (sides[first] % 2 == 1))

    top_left = np.minimum.reduceat(lines.xy, lines.starts[first])
    bottom_right = np.maximum.reduceat(lines.xy, lines.starts[first])
    margin = OPEN_SUMMIT_MARGIN * (bottom_right - top_left).max(axis=1, keepdims=True)
    top_left = np.where(enclosed[:, None], top_left, np.maximum(top_left - margin, contours.frame[:2]))
    bottom_right = np.where(enclosed[:, None], bottom_right, np.minimum(bottom_right + margin, contours.frame[2:]))

    # Each coarser scale has a quarter of the nodes.
    cells = (bottom_right - top_left + 2).prod(axis=1)
    scales = np.maximum(np.ceil(np.log2(cells / MAX_EROSION_NODES) / 2), 0).astype(int).tolist()
    for k, own_sides in enumerate(np.split(sides, first[1:])):
        window = Window.around((*top_left[k], *bottom_right[k]), scales[k], stretch)
        yield _Summit(boundaries[k], own_sides, enclosed[k], window)


def _shared_pages(summits: list[_Summit]) -> Iterator[_ErosionPage]:
    """Pages on which the `summits` lie side by side in one row. The tallest come first, so little room is wasted."""
    tallest_first = sorted(summits, key=lambda summit: summit.window.rows, reverse=True)
    on_page: list[_Summit] = []
    places: list[tuple[int, int]] = []
    width = 0
    for summit in tallest_first:
        on_page.append(summit)
        places.append((width, 0))
        width += summit.window.cols
        window = replace(on_page[0].window, row=0, col=0, cols=width)
        if window.size >= MAX_EROSION_NODES or summit is tallest_first[-1]:
            yield _ErosionPage(window, on_page, places)
            on_page, places, width = [], [], 0


def _eroded_tops(contours: CellContours, line_starts: np.ndarray, page: _ErosionPage) -> SummitTops:
    """The ultimate erosions of the summits on one `page`, in their true places on the map."""
    window, summits = page.window, page.summits
    map_col, map_row = np.array([(summit.window.col, summit.window.row) for summit in summits]).T
    page_col, page_row = np.array(page.places).T

    # A contour map of the page: one line for each side that borders a summit, moved with that summit.
    sides = np.concatenate([summit.sides for summit in summits])
    summit_of_line = np.repeat(np.arange(len(summits)), [len(summit.sides) for summit in summits])
    counts = np.diff(line_starts)[sides // 2]
    vertices = contours.vertices.take(ranges(line_starts[sides // 2], counts))
    line = np.repeat(np.arange(len(sides)), counts)
    east = (page_col - map_col)[summit_of_line[line]]
    south = (page_row - map_row)[summit_of_line[line]]
    moved = replace(vertices, x=vertices.x + east, y=vertices.y + south, line=line)
    bands, crossed = bands_on(replace(contours, vertices=moved), window, None)

    # A node is in a summit if it lies on the summit's side of its nearest line. With no intersection, none is.
    in_summit = (bands.side % 2 == sides[bands.side // 2] % 2) & bool(len(crossed))
    row, col = np.nonzero(ultimate_erosion(in_summit, (1, window.stretch)))
    owner = summit_of_line[bands.side[row, col] // 2]
    # Counted within the summit's own window, so that the jitter does not depend on its place on the page.
    own_col = col + window.col - page_col[owner]
    x = (map_col[owner] + own_col) * window.step + TOP_JITTER * np.sin(7 * row + 3 * own_col)
    y = (map_row[owner] + row) * window.step + TOP_JITTER * np.sin(5 * row + 11 * own_col)
    boundary = np.array([summit.boundary for summit in summits])[owner]
    zeros = np.zeros(len(row), np.float32)
    return SummitTops(x, y, zeros, zeros, boundary, contours.boundary_heights[boundary])
