"""From the other layers to constraints: every height that needs a view of the whole map is settled here, once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..background import begun
from ..contours.contour_map import ContourMap
from ..errors import Problem
from ..geometry.grid import Grid
from ..progress import Progress, span
from .breaklines import breaklines_of, conflict, fords
from .constrained_map import ConstrainedMap
from .constraints import Constraints, HeightPoints
from .courses import Courses, courses_of
from .given import Layers, Lines3D
from .lakes import Lakes, lake_problems, lakes_of
from .locating import AGREEING, Draft, within
from .network import network_of
from .spots import Spots, overruled, summit_spots, with_offset_rings, with_step, with_votes
from .streams import profiles_of

#: Cells of the draft to a contour spacing, unless that would make more than a quarter of the contours' vertices.
DRAFT_PER_SPACING = 6
#: The bounds of that limit on the draft's cells.
DRAFT_CELLS = (1 << 16, 1 << 22)
#: Room beyond the farthest spot that rules, as a share of its rise, so that the ground rounds off there.
ROOM = 0.05

#: Makes the surface of a map on a grid, in the user's values.
Builder = Callable[[ContourMap, Grid, Progress], np.ndarray]


def settled(contour_map: ContourMap, layers: Layers, cell: float, build: Builder, progress: Progress) -> ConstrainedMap:
    """The upright map with the constraints that `layers` give, for a grid of `cell`. `build` makes a draft."""
    contour_map = contour_map.upright()
    if not layers:
        none = np.empty(0, int)
        nothing = {"conflicts": (), "overruled": none, "ruling": none, "widened": contour_map.bands}
        return _constrained(contour_map, constraints=Constraints(), **nothing)
    layers = layers.scaled(contour_map.sign)
    given, rings = _within_reach(layers.spots, contour_map), np.empty(0, int)
    contour_map = with_step(contour_map, np.append(given.z, layers.breaklines.z if layers.breaklines else []))
    if len(given):
        contour_map = with_votes(contour_map, given)
        rings = overruled(contour_map, given)
    if len(rings):
        contour_map = with_offset_rings(contour_map, rings)
    spots, found, lakes, courses = Spots(given, contour_map), Constraints(), None, None
    problems: list[Problem] = []

    progress(0.1)
    if layers.streams or layers.lakes:
        awaited, grid = begun(partial(courses_of, layers.streams, contour_map)), _draft_grid(contour_map, layers)
        draft = Draft(grid, contour_map.sign * build(contour_map, grid, span(progress, 0.1, 0.6)))
        lakes, courses = lakes_of(layers.lakes, contour_map, draft) if layers.lakes else None, awaited.result()
    if lakes:
        spots.level_lakes(lakes)
        lakes.low[lakes.sea] = lakes.high[lakes.sea] = lakes.level[lakes.sea]
    spots.check()
    if layers.streams and courses:
        across = fords(layers.breaklines, layers.streams) if layers.breaklines else _within_reach(None, contour_map)
        streams, problems = _streams(courses, across, spots, lakes, draft, cell)
        found = replace(found, streams=streams)

    progress(0.9)
    if lakes:
        shores, islands = lakes.marks()
        found, problems = replace(found, shores=shores, islands=islands), problems + lake_problems(lakes, contour_map)
    if layers.breaklines:
        breaklines, conflicts = breaklines_of(layers.breaklines, lakes, contour_map)
        found, problems = replace(found, breaklines=breaklines), problems + conflicts
    found, bands = _with_spots(found, spots)
    heights = np.concatenate([some.z for some in (found.spots, found.shores, found.breaklines)])
    limits = float(heights.min(initial=contour_map.limits[0])), float(heights.max(initial=contour_map.limits[1]))
    filled = contour_map.filled
    for points in (found.spots, found.shores, found.breaklines, found.streams):
        filled = filled and filled.with_room_for(np.column_stack([points.x, points.y]), contour_map.sign * points.z)
    contour_map = replace(contour_map, limits=limits, filled=filled)
    return _constrained(
        contour_map,
        constraints=found,
        conflicts=(*spots.problems, *problems),
        overruled=contour_map.contours.features[rings],
        ruling=given.features[spots.kept & spots.ruling],
        widened=bands,
    )


def _constrained(contour_map: ContourMap, **more: Any) -> ConstrainedMap:
    return ConstrainedMap(**{field.name: getattr(contour_map, field.name) for field in fields(ContourMap)}, **more)


def _with_spots(found: Constraints, spots: Spots) -> tuple[Constraints, np.ndarray]:
    """The constraints with the spots that are kept, and the map's bands with room for them."""
    contour_map, given, kept, located = spots.contour_map, spots.given, spots.kept, spots.bands
    sides, (own, other) = contour_map.sides, contour_map.bands
    wins = (located.excess(given.z) > AGREEING * contour_map.interval) & ~spots.ruling
    points = HeightPoints.of(given.xy, given.z, False, wins).take(kept)
    ruled = np.isin(np.arange(len(sides.rank)), located.boundary[kept & spots.ruling])
    found = replace(found, spots=points, boundaries=located.boundary[kept], ruled=ruled)
    tops = np.where(ruled, np.nan, summit_spots(contour_map, found))

    held, z = kept & ~wins, given.z + ROOM * (given.z - located.level) * spots.ruling
    least, greatest = np.full(len(ruled), np.inf), np.full(len(ruled), -np.inf)
    np.minimum.at(least, located.boundary[held], z[held])
    np.maximum.at(greatest, located.boundary[held], z[held])
    high = np.arange(len(own)) % 2 == 1
    other = np.where(high, np.maximum(other, greatest[sides.across]), np.minimum(other, least[sides.across]))
    return replace(found, summit_spots=tops, rivals=bool(found.breaklines or points.wins.any())), np.array([own, other])


def _within_reach(spots: Lines3D | None, contour_map: ContourMap) -> Lines3D:
    if spots is None:
        return Lines3D(np.empty((0, 2)), np.zeros(1, int), np.empty(0, int), np.empty(0))
    near = within(spots.xy, contour_map.reach)
    return Lines3D(spots.xy[near], np.arange(near.sum() + 1), spots.features[near], spots.z[near])


def _draft_grid(contour_map: ContourMap, layers: Layers) -> Grid:
    """A coarse grid over the contours, and over the water as far as that counts."""
    boxes = [some.bounds for some in (contour_map.contours, layers.streams, layers.lakes) if some]
    corners = np.clip(np.reshape(boxes, (-1, 2)), *np.reshape(contour_map.reach, (2, 2)))
    (west, _), (_, north), (width, height) = corners.min(axis=0), corners.max(axis=0), np.ptp(corners, axis=0)
    most = np.clip(len(contour_map.contours.xy) / 4, *DRAFT_CELLS)
    cell = max(contour_map.spacing / DRAFT_PER_SPACING, float(np.sqrt(width * height / most)))
    return Grid(west - cell, north + cell, cell, int(height / cell) + 3, int(width / cell) + 3, contour_map.stretch)


def _streams(
    courses: Courses, across: Lines3D, spots: Spots, lakes: Lakes | None, draft: Draft, cell: float
) -> tuple[HeightPoints, list[Problem]]:
    """The streams with their heights: where they can, those of the spots on them and the breaklines `across` them."""
    contour_map, kept = spots.contour_map, np.flatnonzero(spots.kept)
    network = network_of(courses, np.concatenate([spots.given.xy[kept], across.xy]), lakes, contour_map, draft, cell)
    if network is None:
        return HeightPoints.none(), []
    profiles = profiles_of(network, np.append(spots.given.z[kept], across.z), lakes, contour_map, draft)
    refused = np.unique(profiles.refused)
    spots.leave_out(
        kept[refused[refused < len(kept)]], lambda _: "the stream that it lies on would have to flow uphill"
    )
    why = "the stream that crosses it would have to flow uphill. The stream cuts through"
    dams = refused[refused >= len(kept)] - len(kept)
    conflicts = [conflict(across.xy[k], contour_map.shown(across.z[k]), across.features[k], why) for k in dams]
    return profiles.marks, profiles.problems + conflicts
