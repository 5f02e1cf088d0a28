"""From the other layers to constraints: every height that needs a view of the whole map is settled here, once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..background import beside
from ..contours.contour_map import ContourMap
from ..geometry.grid import Grid
from ..geometry.lines import Lines
from ..geometry.stations import sides_of_box
from ..problems import Problem
from ..progress import Progress, Tick, span
from .breaklines import breaklines_of, conflict, fords
from .constraints import Constraints, HeightPoints
from .courses import Courses, courses_of
from .given import Layers, Lines3D
from .lakes import Lakes, lake_problems, lakes_of
from .locating import AGREEING, Draft, Locator, reach, within
from .network import network_of
from .spots import Spots, overruled, summit_spots, with_offset_rings, with_step, with_votes
from .streams import profiles_of

#: Cells of the draft to a contour spacing, unless that would make more than a quarter of the contours' vertices.
DRAFT_PER_SPACING = 6
#: The bounds of that limit on the draft's cells.
DRAFT_CELLS = (1 << 16, 1 << 22)

#: Makes the surface of a sheet on a grid.
Builder = Callable[[ContourMap, Grid, Progress], np.ndarray]


def settled(contour_map: ContourMap, layers: Layers, cell: float, build: Builder, progress: Progress) -> ContourMap:
    """The map with the constraints that `layers` give, for a grid of `cell`. `build` makes a draft."""
    given = _within_reach(layers.spots, contour_map)
    contour_map = with_step(contour_map, np.append(given.z, layers.breaklines.z if layers.breaklines else []))
    contours, rings = Locator(contour_map.contours, contour_map, partial(progress, 0)), np.empty(0, int)
    if len(given):
        contour_map = with_votes(contour_map, given, contours)
        rings = overruled(contour_map, given, contours)
    if len(rings):
        contour_map = with_offset_rings(contour_map, rings, partial(progress, 0.05))
        contours = Locator(contour_map.contours, contour_map, partial(progress, 0.05))
    spots, constraints, lakes, courses = Spots(given, contour_map, contours), Constraints(), None, None
    problems: list[Problem] = []

    tick = partial(progress, 0.6)
    if layers.streams or layers.lakes:
        with beside(partial(courses_of, layers.streams, contour_map)) as awaited:
            grid = _draft_grid(contour_map, layers)
            draft = Draft(grid, build(contour_map, grid, span(progress, 0.1, 0.6)))
            lakes = lakes_of(layers.lakes, contour_map, contours, draft, tick) if layers.lakes else None
            courses = awaited(span(progress, 0.6, 0.6))
    if lakes:
        spots.level_lakes(lakes, tick)
        lakes.low[lakes.sea] = lakes.high[lakes.sea] = lakes.level[lakes.sea]
    spots.check()
    if layers.streams and courses:
        across = (
            fords(layers.breaklines, layers.streams, tick) if layers.breaklines else _within_reach(None, contour_map)
        )
        streams, problems = _streams(courses, across, spots, lakes, contours, draft, cell, tick)
        constraints = replace(constraints, streams=streams)

    tick = partial(progress, 0.9)
    if lakes:
        shores, islands = lakes.marks()
        constraints = replace(constraints, shores=shores, islands=islands)
        problems += lake_problems(lakes, contour_map, tick)
    if layers.breaklines:
        marks, found = breaklines_of(layers.breaklines, lakes, contour_map, contours, tick)
        constraints, problems = replace(constraints, breaklines=marks), problems + found
    kept, bands = spots.kept, spots.bands
    wins = bands.excess(given.z) > AGREEING * contour_map.interval
    constraints = replace(
        constraints, spots=HeightPoints.of(given.xy, given.z, False, wins).take(kept), boundaries=bands.boundary[kept]
    )
    constraints = replace(
        constraints,
        summit_spots=summit_spots(contour_map, constraints, contours),
        rivals=bool(constraints.breaklines or wins[kept].any()),
    )
    progress(1)
    overturned = tuple(contour_map.contours.features[rings].tolist())
    empty = not any(map(len, (constraints.spots, constraints.streams, constraints.shores, constraints.breaklines)))
    return replace(
        contour_map,
        constraints=None if empty else constraints,
        conflicts=(*spots.problems, *problems),
        overruled=overturned,
    )


def out_of_reach(parts: Lines, contour_map: ContourMap) -> np.ndarray:
    """The features that lie wholly too far from the contours to count."""
    beyond = np.bitwise_and.reduceat(
        sides_of_box(parts.xy[:, 0], parts.xy[:, 1], reach(contour_map)), parts.starts[:-1]
    )
    return np.setdiff1d(parts.features, parts.features[beyond == 0])


def _within_reach(spots: Lines3D | None, contour_map: ContourMap) -> Lines3D:
    if spots is None:
        return Lines3D(np.empty((0, 2)), np.zeros(1, int), np.empty(0, int), np.empty(0))
    near = within(spots.xy, reach(contour_map))
    return Lines3D(spots.xy[near], np.arange(near.sum() + 1), spots.features[near], spots.z[near])


def _draft_grid(contour_map: ContourMap, layers: Layers) -> Grid:
    """A coarse grid over the contours, and over the water as far as that counts."""
    corners = np.reshape(
        [some.bounds for some in (contour_map.contours, layers.streams, layers.lakes) if some], (-1, 2)
    )
    corners = np.clip(corners, *np.reshape(reach(contour_map), (2, 2)))
    (west, _), (_, north), (width, height) = corners.min(axis=0), corners.max(axis=0), np.ptp(corners, axis=0)
    most = np.clip(len(contour_map.contours.xy) / 4, *DRAFT_CELLS)
    cell = max(contour_map.spacing / DRAFT_PER_SPACING, float(np.sqrt(width * height / most)))
    return Grid(west - cell, north + cell, cell, int(height / cell) + 3, int(width / cell) + 3, contour_map.stretch)


def _streams(
    courses: Courses,
    across: Lines3D,
    spots: Spots,
    lakes: Lakes | None,
    contours: Locator,
    draft: Draft,
    cell: float,
    tick: Tick,
) -> tuple[HeightPoints, list[Problem]]:
    """The streams with their heights: where they can, those of the spots on them and the breaklines `across` them."""
    contour_map, kept = spots.contour_map, np.flatnonzero(spots.kept)
    network = network_of(
        courses, np.concatenate([spots.given.xy[kept], across.xy]), lakes, contour_map, draft, cell, tick
    )
    if network is None:
        return HeightPoints.none(), []
    profiles = profiles_of(network, np.append(spots.given.z[kept], across.z), lakes, contour_map, contours, draft, tick)
    refused = np.unique(profiles.refused)
    spots.leave_out(kept[refused[refused < len(kept)]], "the stream that it lies on would have to flow uphill")
    why = "the stream that crosses it would have to flow uphill. The stream cuts through"
    dams = [
        conflict(across.xy[k], across.z[k], across.features[k], why) for k in refused[refused >= len(kept)] - len(kept)
    ]
    return profiles.marks, profiles.problems + dams
