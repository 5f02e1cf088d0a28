"""Contours in, a height for every cell out. This module only puts the packages' steps in order.

1. `contours.prepare` mends the lines and makes the contour map.
2. `with_layers` adds spot heights, streams, lakes and breaklines (see `constraints`).
3. `tiles` computes the surface on the `pyramid`, by the default method (`smoothed`) or the published one (`median`).
4. `drained` removes the sinks that the map does not show (see `drainage`).
5. `checking.ResultCheck` compares the result with all that was given.

`interpolate` takes all five and gives one array. The plugin takes them one by one, and writes each tile as it comes.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import TypeVar

import numpy as np

from .background import run_cancellable
from .checking import ResultCheck
from .constraints import ConstrainedMap, Layers
from .constraints.constraints import Constraints
from .constraints.steps import constrain
from .contours import ContourMap, Values, prepare
from .drainage import FlaggedDem, SinkCounts, enforce_drainage, spooled
from .errors import InputError
from .geometry import Contours, Grid
from .left_out import contours_left_out, layers_left_out
from .median.published import halve_bands
from .median.summits import summit_tops
from .progress import Progress, Steps, one_by_one, silent, tick_of
from .pyramid import Runner, on_threads
from .pyramid.cell_contours import CellContours
from .pyramid.height_scale import HeightScale
from .pyramid.tiles import Pyramid, Stage
from .smoothed.constrained import meet_on_oblong_cells
from .smoothed.network import trained
from .smoothed.stage import Smoothed

#: Cells whose sides differ by more than this factor on the ground are computed in parts. The solver would stall.
MOST_OBLONG = 2.2
#: Rows that `interpolate` checks at a time, which bounds the memory.
CHECKED_ROWS = 256

Choice = TypeVar("Choice", bound=IntEnum)


class Method(IntEnum):
    """The default method, "Smoothed median", or the paper's, "Median as published"."""

    SMOOTHED = 0
    PUBLISHED = 1


@dataclass(frozen=True, eq=False)
class Tile:
    """A rectangle of the result."""

    #: Its first cell in the grid.
    row: int
    col: int
    heights: np.ndarray
    #: The error that each height stays within nine times in ten, if that was asked for.
    uncertainty: np.ndarray | None = None

    @property
    def cells(self) -> tuple[slice, slice]:
        """Its place in an array of the whole grid."""
        rows, cols = self.heights.shape
        return slice(self.row, self.row + rows), slice(self.col, self.col + cols)


def interpolate(
    contours: Contours | ContourMap,
    grid: Grid,
    method: Method = Method.SMOOTHED,
    progress: Progress = silent,
    layers: Layers | None = None,
    values: Values = Values.LAND,
    drain: bool = True,
) -> np.ndarray:
    """The surface through `contours`, and any other `layers`, at the centres of the cells of `grid`.

    With `drain`, land by the default method has no sink that the map does not show. A `UserWarning` tells of any
    height that was left out, and of any place where the result misses its input.
    """
    method, values = _chosen(Method, method), _chosen(Values, values)
    for usable, rule in (
        (isinstance(contours, (Contours, ContourMap)), "contours must be made by Contours.from_lines"),
        (isinstance(grid, Grid), "grid must be a Grid"),
        (callable(progress), "progress must be a function"),
        (layers is None or isinstance(layers, Layers), "layers must be made by Layers.of"),
        (isinstance(drain, (bool, np.bool_)), "drain must be True or False"),
    ):
        if not usable:
            raise InputError(f"The argument {rule}.")
    steps = Steps(progress, preparing=2 * isinstance(contours, Contours), layers=4 * bool(layers), surface=18, check=1)

    contour_map = contours
    remarks: list[str] = []
    if isinstance(contour_map, Contours):
        given, contour_map = contour_map, prepare(contour_map, grid.unit_stretch, steps.preparing, values)
        remarks += contours_left_out(given, contour_map)
    if layers:
        contour_map = with_layers(contour_map, layers, grid.cell, method, steps.layers)
        remarks += layers_left_out(layers, _usable(layers, method), contour_map)
    heights = surface_array(contour_map, grid, method, steps.surface, None, drain)[0]

    check = ResultCheck(contour_map, grid, with_spots=method == Method.SMOOTHED)
    for row, step in one_by_one(range(0, grid.rows, CHECKED_ROWS), steps.check):
        step(0)
        check.put(row, 0, heights[row : row + CHECKED_ROWS])
    for remark in (*remarks, *check.verdict().warnings):
        warnings.warn(remark, stacklevel=2)
    steps.check(1)
    return np.asarray(heights)


def surface_array(
    contour_map: ContourMap,
    grid: Grid,
    method: Method,
    progress: Progress,
    layers: Layers | None,
    drain: bool,
    uncertainty: bool = False,
) -> np.ndarray:
    """Steps 2 to 4, as an array (1, rows, cols) of the heights, or (2, rows, cols) with their uncertainty too."""
    uncertainty = uncertainty and method == Method.SMOOTHED
    drain = drain and can_drain(contour_map, method)
    steps = Steps(progress, layers=2 if layers else 0, tiles=9, draining=1 if drain else 0)

    if layers:
        contour_map = with_layers(contour_map, layers, grid.cell, method, steps.layers)
    made = tiles(contour_map, grid, method, steps.tiles, uncertainty=uncertainty)
    if drain:
        made = drained(made, contour_map, grid, steps.draining)
    result: np.ndarray = np.empty((2 if uncertainty else 1, *grid.shape), precision(contour_map))
    for tile in made:
        for layer, values in zip(result, (tile.heights, tile.uncertainty)):
            layer[tile.cells] = values
    return result


def precision(contour_map: ContourMap) -> type:
    """The result's type: Float32, or Float64 for values that the former cannot tell apart."""
    return HeightScale.of(contour_map, nonlinear=False).dtype


def with_layers(
    contour_map: ContourMap, layers: Layers, cell: float, method: Method = Method.SMOOTHED, progress: Progress = silent
) -> ConstrainedMap:
    """The map with the other `layers`, for a grid of `cell`. The published method uses only the spot heights."""

    def draft(contours: ContourMap, grid: Grid, progress: Progress) -> np.ndarray:
        return np.asarray(surface_array(contours, grid, method, progress, None, drain=False)[0])

    return run_cancellable(partial(constrain, contour_map, _usable(layers, method), cell, draft), progress)


def tiles(
    contour_map: ContourMap,
    grid: Grid,
    method: Method = Method.SMOOTHED,
    progress: Progress = silent,
    runner: Runner = on_threads,
    uncertainty: bool = False,
) -> Iterator[Tile]:
    """The surface, a tile at a time and in no fixed order, in bounded memory.

    With `uncertainty`, tiles of the default method have that too.
    """
    if not contour_map.levels.interval:
        height = contour_map.shown(contour_map.levels.values[0])
        raise InputError(
            f"All contours have the same height, {height:g}, so nothing tells how steep the ground is. "
            "Choose the field that holds the heights, or add contours of another level or a spot height."
        )
    steps = Steps(progress, overview=1, tiles=9)

    down, across = math.ceil(1 / (MOST_OBLONG * grid.stretch)), math.ceil(grid.stretch / MOST_OBLONG)
    squarer = grid.subdivided(down, across)
    pyramid, overview = run_cancellable(
        partial(_overview, contour_map.upright(), squarer, method, uncertainty), steps.overview
    )
    cells_done = 0
    for task, result in runner(pyramid.tasks(overview), tick_of(steps.tiles)):
        layers = result.reshape(-1, *task.cells.shape)
        heights, *error = layers[:, -task.row % down :: down, -task.col % across :: across]
        if heights.size:
            row, col = math.ceil(task.row / down), math.ceil(task.col / across)
            window = grid.window(row, col, *heights.shape)
            if squarer != grid and method == Method.SMOOTHED and isinstance(contour_map, ConstrainedMap):
                sign = contour_map.sign
                heights = sign * meet_on_oblong_cells(contour_map.constraints, window, sign * heights)
            yield Tile(row, col, contour_map.bounded(window, heights), *error)
        cells_done += task.cells.size
        steps.tiles(cells_done / (squarer.rows * squarer.cols))


def can_drain(contour_map: ContourMap, method: Method) -> bool:
    """Whether drainage applies: water runs off only heights of land, and the published method is left as published."""
    return contour_map.values == Values.LAND and method == Method.SMOOTHED


def drained(
    made: Iterable[Tile],
    contour_map: ContourMap,
    grid: Grid,
    progress: Progress = silent,
    inside: Callable[[Grid], np.ndarray] | None = None,
    factor: float = 1.0,
    offset: float = 0.0,
    tell: Callable[[SinkCounts], None] = lambda _: None,
) -> Iterator[Tile]:
    """The tiles that were `made`, with a way down from every cell. It takes them all in before it gives any back.

    Their heights are the map's times `factor` plus `offset`. They must be written as they come back, because the
    least falls would not survive any rounding. The cells of a window that are not `inside` are NoData, and come back
    as NaN. `tell` is given the `SinkCounts`.
    """
    # A negative factor turns heights into depths. Drainage sees them the right way up.
    up = 1 if factor > 0 else -1
    dem, uncertainty, places = None, None, []
    for tile in made:
        if dem is None:
            dem = FlaggedDem(contour_map, grid, tile.heights.dtype.type, tick_of(progress), up * factor, up * offset)
            uncertainty = None if tile.uncertainty is None else spooled(grid.shape, tile.uncertainty.dtype)
        window = grid.window(tile.row, tile.col, *tile.heights.shape)
        dem.put(tile.row, tile.col, up * tile.heights, inside(window) if inside else None)
        if uncertainty is not None:
            uncertainty[tile.cells] = tile.uncertainty
        places.append((tile.row, tile.col, *window.shape))
    if dem is None:
        return

    tell(enforce_drainage(dem, contour_map))
    for done, (row, col, rows, cols) in enumerate(sorted(places)):
        progress(done / len(places))
        heights = dem.get(row, col, (rows, cols))
        error = None if uncertainty is None else uncertainty[row : row + rows, col : col + cols]
        yield Tile(row, col, heights if up > 0 else 0 - heights, error)
    progress(1)


def _usable(layers: Layers, method: Method) -> Layers:
    return Layers(layers.spots) if method == Method.PUBLISHED else layers


def _chosen(options: type[Choice], given: object) -> Choice:
    """The one of `options` that a caller has `given`, as itself or as its number."""
    for option in options:
        if isinstance(given, (int, np.integer)) and given == option:
            return option
    names = " or ".join(f"{options.__name__}.{option.name}" for option in options)
    raise InputError(f"{given!r} is no choice of {options.__name__}. Use {names}.")


def _overview(
    contour_map: ContourMap, grid: Grid, method: Method, uncertainty: bool, progress: Progress
) -> tuple[Pyramid, Stage]:
    """The pyramid, and the method's state on the whole map at the overview's scale."""
    contours = CellContours.of(contour_map, grid, nonlinear=method == Method.SMOOTHED)
    constraints = Constraints()
    if isinstance(contour_map, ConstrainedMap):
        constraints = contour_map.constraints.in_cells(contours)
    pyramid = Pyramid.of(contours)
    apex, *windows = pyramid.top_down()
    if method == Method.PUBLISHED:
        tops = summit_tops(contours, constraints, apex.stretch, progress)
        return pyramid, halve_bands(contours, windows[-1], tops, None, tick_of(progress))

    # Above the overview's scale, most segments cut no edge between nodes, so they are dropped first.
    coarsened = contours.coarsened(pyramid.scale + 1)
    stage = Smoothed.at_apex(coarsened, constraints or None, apex, trained(), uncertainty)
    for window, step in one_by_one(windows, progress):
        stage = stage.refined(contours if window.scale == pyramid.scale else coarsened, window, tick_of(step))
    return pyramid, stage
