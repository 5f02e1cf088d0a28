"""Contours in, a height for every cell out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import TypeVar

import numpy as np

from .background import watched
from .constraints import ConstrainedMap, Layers
from .constraints.constraints import Constraints
from .constraints.settling import settled
from .contours import ContourMap, Values, prepare
from .drainage import FlaggedDem, SinkCounts, enforce_drainage, spooled
from .errors import InputError
from .geometry import Contours, Grid
from .median.published import hierarchy
from .median.summits import tops_of
from .progress import Progress, silent, span
from .pyramid import Runner, on_threads
from .pyramid.cell_contours import CellContours
from .pyramid.height_scale import HeightScale
from .pyramid.stepped import stepped
from .pyramid.tiles import Pyramid, Stage, descend
from .smoothed.network import trained
from .smoothed.stage import Smoothed

#: Share of the progress that is made when draining begins.
BEFORE_DRAINING = 0.9

Choice = TypeVar("Choice", bound=IntEnum)


class Method(IntEnum):
    SMOOTHED = 0
    PUBLISHED = 1


@dataclass(frozen=True, eq=False)
class Tile:
    """The `heights` of the cells from (`row`, `col`) on, and the error that each stays within nine times in ten."""

    row: int
    col: int
    heights: np.ndarray
    uncertainty: np.ndarray | None = None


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

    With `drain`, land by the default method has no hollow that the map does not show.
    """
    method, values = _chosen(Method, method), _chosen(Values, values)
    usable = {
        "contours must be made by Contours.from_lines": isinstance(contours, (Contours, ContourMap)),
        "grid must be a Grid": isinstance(grid, Grid),
        "progress must be a function": callable(progress),
        "layers must be made by Layers.of": layers is None or isinstance(layers, Layers),
        "drain must be True or False": isinstance(drain, (bool, np.bool_)),
    }
    if not all(usable.values()):
        raise InputError(f"The argument {min(usable, key=usable.__getitem__)}.")
    if isinstance(contours, Contours):
        contours, progress = (
            prepare(contours, grid.unit_stretch, span(progress, 0, 0.1), values),
            span(progress, 0.1, 1),
        )
    return np.asarray(whole(contours, grid, method, progress, layers, drain)[0])


def whole(
    contour_map: ContourMap,
    grid: Grid,
    method: Method,
    progress: Progress,
    layers: Layers | None,
    drain: bool,
    uncertainty: bool = False,
) -> np.ndarray:
    """All tiles in one array of one or two layers: the heights, and any `uncertainty`."""
    if layers:
        contour_map = with_layers(contour_map, layers, grid.cell, method, span(progress, 0, 0.2))
        progress = span(progress, 0.2, 1)
    uncertainty, drain = uncertainty and method == Method.SMOOTHED, drain and can_drain(contour_map, method)
    made = tiles(contour_map, grid, method, span(progress, 0, BEFORE_DRAINING if drain else 1), uncertainty=uncertainty)
    result: np.ndarray = np.empty((1 + uncertainty, *grid.shape), precision(contour_map))
    for tile in drained(made, contour_map, grid, span(progress, BEFORE_DRAINING, 1)) if drain else made:
        rows, cols = tile.heights.shape
        for layer, values in zip(result, (tile.heights, tile.uncertainty)):
            layer[tile.row : tile.row + rows, tile.col : tile.col + cols] = values
    return result


def precision(contour_map: ContourMap) -> type:
    """Float32, or Float64 for values that the former cannot tell apart."""
    return HeightScale.of(contour_map, False).dtype


def with_layers(
    contour_map: ContourMap, layers: Layers, cell: float, method: Method = Method.SMOOTHED, progress: Progress = silent
) -> ConstrainedMap:
    """The map with those of the other layers that `method` can use, for a grid of `cell`."""
    layers = Layers(layers.spots) if method == Method.PUBLISHED else layers

    def draft(contours: ContourMap, grid: Grid, progress: Progress) -> np.ndarray:
        return interpolate(contours, grid, method, progress, drain=False)

    return watched(partial(settled, contour_map, layers, cell, draft), progress)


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
    overview_of = partial(_overview, contour_map.upright(), grid, method, uncertainty)
    pyramid, overview = watched(overview_of, span(progress, 0, 0.1))
    done = 0

    def tick() -> None:
        progress(0.1 + 0.9 * done / (grid.rows * grid.cols))

    for task, layers in runner(pyramid.tasks(overview), tick):
        done += task.cells.size
        heights, *bound = layers.reshape(-1, *task.cells.shape)
        heights = contour_map.bounded(grid.window(task.row, task.col, *heights.shape), heights)
        yield Tile(task.row, task.col, heights, *bound)
    progress(1)


def can_drain(contour_map: ContourMap, method: Method) -> bool:
    """Water runs off heights of land, and the published method is left as published."""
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
    """The tiles that were `made`, with a way down from every cell. Whatever else they carry is passed on.

    Their heights are the map's times `factor` plus `offset`, and must be written as they come back. The cells of a
    window that are not `inside` are NoData, and come back as NaN.
    """
    up, ground, places = (1 if factor > 0 else -1), None, []
    others: dict[str, np.ndarray] = {}
    for tile in made:
        (rows, cols), row, col = tile.heights.shape, tile.row, tile.col
        ground = ground or FlaggedDem(
            contour_map, grid, tile.heights.dtype.type, partial(progress, 0), up * factor, up * offset
        )
        ground.put(row, col, up * tile.heights, inside(grid.window(row, col, rows, cols)) if inside else None)
        places.append((row, col, np.s_[row : row + rows, col : col + cols]))
        for name, array in vars(tile).items():
            if name != "heights" and isinstance(array, np.ndarray):
                if name not in others:
                    others[name] = spooled(grid.shape, array.dtype)
                others[name][places[-1][2]] = array
    if ground is None:
        return
    tell(enforce_drainage(ground, contour_map))
    for done, (row, col, cells) in enumerate(sorted(places, key=lambda place: place[:2])):
        progress(done / len(places))
        heights = ground.get(row, col, (cells[0].stop - row, cells[1].stop - col))
        carried = {name: array[cells] for name, array in others.items()}
        yield replace(tile, row=row, col=col, heights=heights if up > 0 else 0 - heights, **carried)
    progress(1)


def ter_ranks(contour_map: ContourMap, grid: Grid, progress: Progress = silent) -> np.ndarray:
    """For each cell, the rank of the highest level whose TER holds it; -1 below them all."""
    pyramid = watched(lambda _: Pyramid.of(CellContours.of(contour_map, grid)), span(progress, 0, 0))
    result = np.empty(grid.shape, np.int32)
    overview = watched(lambda _: stepped(pyramid.contours, pyramid.whole(pyramid.scale), None), span(progress, 0, 0))
    for task in pyramid.tasks(overview):
        ranks = descend(task, partial(progress, task.row / grid.rows))
        result[task.row : task.row + task.cells.rows, task.col : task.col + task.cells.cols] = ranks
    return result


def _chosen(options: type[Choice], given: object) -> Choice:
    for option in options:
        if isinstance(given, (int, np.integer)) and given == option:
            return option
    names = " or ".join(f"{options.__name__}.{option.name}" for option in options)
    raise InputError(f"{given!r} is no choice of {options.__name__}. Use {names}.")


def _overview(
    contour_map: ContourMap, grid: Grid, method: Method, bounded: bool, progress: Progress
) -> tuple[Pyramid, Stage]:
    contours = CellContours.of(contour_map, grid, method == Method.SMOOTHED)
    constraints = contour_map.constraints.placed(contours) if isinstance(contour_map, ConstrainedMap) else Constraints()
    pyramid = Pyramid.of(contours)
    first, *windows = pyramid.top_down()
    if method == Method.PUBLISHED:
        tops = tops_of(contours, constraints, first.stretch, span(progress, 0, 0.5))
        return pyramid, hierarchy(contours, windows[-1], tops, None, partial(progress, 0.5))
    # Most scales are so coarse that few segments reach from one node's cell into the next.
    coarse = contours.coarsened(pyramid.scale + 1)
    stage: Stage = Smoothed.at_apex(coarse, constraints or None, first, trained(), bounded)
    for done, window in enumerate(windows):
        stage = stage.refined(
            contours if window is windows[-1] else coarse, window, partial(progress, done / len(windows))
        )
    return pyramid, stage
