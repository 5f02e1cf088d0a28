"""From the other layers to constraints: the steps that the package's docstring lists, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial

import numpy as np

from ..background import start_thread
from ..contours.contour_map import ContourMap
from ..errors import Problem
from ..geometry.grid import Grid
from ..progress import Progress, Steps
from .breaklines import breaklines_of, ford_conflicts, fords_of
from .constrained_map import ConstrainedMap
from .constraints import Constraints, HeightPoints
from .lakes import Lakes, lake_conflicts, lakes_of
from .layers import Layers, Lines3D
from .locating import DraftSurface
from .spot_topology import crater_rings, summit_heights, with_craters, with_high_sides_from, with_interval_from
from .spots import (
    SpotHeights,
    level_lakes,
    overrides_band,
    reject_spots_on_streams,
    screen_spots,
    spots_within_reach,
    widened_bands,
)
from .stream_flow import with_flow_directions
from .stream_network import ClippedStreams, clip_streams, network_of
from .stream_profiles import StreamProfiles, profiles_of

#: Cells of the draft surface to a contour spacing: enough to show the slope between two contours.
DRAFT_CELLS_PER_SPACING = 6
#: The draft must cost little beside the surface itself. So it has at most a quarter as many cells as the contours have
#: vertices, but that limit is kept within these bounds.
DRAFT_CELL_LIMITS = (1 << 16, 1 << 22)

#: Interpolates a contour map on a grid, in the user's values. It is passed in because the methods import this package.
Interpolator = Callable[[ContourMap, Grid, Progress], np.ndarray]


def constrain(
    contour_map: ContourMap, layers: Layers, cell: float, interpolate: Interpolator, progress: Progress
) -> ConstrainedMap:
    """The upright map with the constraints that `layers` give, for a surface whose cells have the side `cell`.

    The heights of streams and lakes come from the contours of this very map. So in a validation, which calls this anew
    for each run, a withheld contour cannot affect them.
    """
    steps = Steps(progress, topology=1, draft=5, heights=3, gathering=1)
    contour_map = contour_map.upright()
    no_indices = np.empty(0, int)
    if not layers:
        return _constrained_map(contour_map, Constraints(), (), no_indices, no_indices, contour_map.band_ranges)
    layers = layers.scaled(contour_map.sign)

    # 1. Let the spot heights decide what the contours leave open.
    points = spots_within_reach(layers.spots, contour_map)
    given_heights = np.append(points.z, layers.breaklines.z if layers.breaklines else [])
    contour_map = with_interval_from(contour_map, given_heights)
    craters = no_indices
    if points:
        contour_map = with_high_sides_from(contour_map, points)
        craters = crater_rings(contour_map, points)
        contour_map = with_craters(contour_map, craters)
    spots = SpotHeights.of(points, contour_map)
    steps.topology(1)

    # 2. Interpolate a draft. Meanwhile another thread finds where the streams cross the contours.
    if layers.streams or layers.lakes:
        clipping = start_thread(partial(clip_streams, layers.streams, contour_map))
        draft = _draft_surface(contour_map, layers, interpolate, steps.draft)

    # 3. Give the lakes their levels. A spot height may move the sea from zero, but no stream may.
    lakes = lakes_of(layers.lakes, contour_map, draft) if layers.lakes else None
    if lakes:
        lakes, spots = level_lakes(lakes, spots, contour_map)
        lakes = lakes.with_fixed_levels(lakes.is_sea, lakes.level[lakes.is_sea])

    # 4. Reject the spot heights that do not fit.
    spots = screen_spots(spots, contour_map)

    # 5. Give the streams their heights. That may move the lakes on them, and reject more spot heights.
    streams = HeightPoints.none()
    conflicts: list[Problem] = []
    if layers.streams and (clipped := clipping.result()):
        fords = fords_of(layers.breaklines, layers.streams) if layers.breaklines else Lines3D.none()
        profiles = _stream_profiles(clipped, spots.accepted_points, fords, lakes, contour_map, draft, cell)
        streams, lakes = profiles.streams, profiles.lakes
        spots = reject_spots_on_streams(spots, profiles.unmet_spots, contour_map)
        conflicts += profiles.conflicts + ford_conflicts(fords, profiles.unmet_fords, contour_map)
    steps.heights(1)

    # 6. Check the lakes and the breaklines against the contours.
    breaklines = HeightPoints.none()
    if lakes:
        conflicts += lake_conflicts(lakes, contour_map)
    if layers.breaklines:
        breaklines, breakline_conflicts = breaklines_of(layers.breaklines, lakes, contour_map)
        conflicts += breakline_conflicts

    # 7. Gather the constraints, and make room for them.
    constraints = _constraints_of(spots, streams, lakes, breaklines, contour_map)
    return _constrained_map(
        _with_room_for(constraints, contour_map),
        constraints,
        conflicts=(*spots.conflicts, *conflicts),
        crater_features=contour_map.contours.features[craters],
        corroborated_features=points.features[spots.accepted & spots.corroborated],
        bands=widened_bands(spots, contour_map),
    )


def _draft_surface(
    contour_map: ContourMap, layers: Layers, interpolate: Interpolator, progress: Progress
) -> DraftSurface:
    """The surface from the contours alone, on a coarse grid over them and over the water within reach."""
    boxes = [lines.bounds for lines in (contour_map.contours, layers.streams, layers.lakes) if lines]
    south_west, north_east = np.reshape(contour_map.reach, (2, 2))
    corners = np.clip(np.reshape(boxes, (-1, 2)), south_west, north_east)
    west, north = corners[:, 0].min(), corners[:, 1].max()
    width, height = np.ptp(corners, axis=0)
    max_cells = np.clip(len(contour_map.contours.xy) / 4, *DRAFT_CELL_LIMITS)
    cell = max(contour_map.spacing.mean / DRAFT_CELLS_PER_SPACING, float(np.sqrt(width * height / max_cells)))
    # There is a margin of at least one cell on each side.
    rows, cols = int(height / cell) + 3, int(width / cell) + 3
    grid = Grid(west - cell, north + cell, cell, rows, cols, contour_map.stretch)
    return DraftSurface(grid, contour_map.sign * interpolate(contour_map, grid, progress))


def _stream_profiles(
    streams: ClippedStreams,
    spots: Lines3D,
    fords: Lines3D,
    lakes: Lakes | None,
    contour_map: ContourMap,
    draft: DraftSurface,
    cell: float,
) -> StreamProfiles:
    """The `streams` with heights that meet the `spots` and the `fords` on them wherever they can."""
    network = network_of(streams, np.concatenate([spots.xy, fords.xy]), lakes, contour_map, cell)
    if network is None:
        return StreamProfiles(HeightPoints.none(), lakes, [], np.empty(0, int), np.empty(0, int))
    network = with_flow_directions(network, lakes, contour_map, draft)
    return profiles_of(network, spots.z, fords.z, lakes, contour_map, draft)


def _constraints_of(
    spots: SpotHeights, streams: HeightPoints, lakes: Lakes | None, breaklines: HeightPoints, contour_map: ContourMap
) -> Constraints:
    overriding = overrides_band(spots, contour_map)
    accepted = HeightPoints.of(spots.points.xy, spots.points.z, False, overriding).take(spots.accepted)
    has_corroborated = np.zeros(len(contour_map.sides.rank), bool)
    has_corroborated[spots.bands.boundary[spots.accepted & spots.corroborated]] = True
    shores, islands = lakes.shores_and_islands() if lakes else (HeightPoints.none(), HeightPoints.none())
    constraints = Constraints(
        spots=accepted,
        spot_boundaries=spots.bands.boundary[spots.accepted],
        has_corroborated_spots=has_corroborated,
        streams=streams,
        shores=shores,
        islands=islands,
        breaklines=breaklines,
        overrides_contours=bool(breaklines or accepted.overrides_band.any()),
    )
    # Corroborated spots are samples of ground that has no contours, so none of them need be its top.
    tops = np.where(has_corroborated, np.nan, summit_heights(contour_map, constraints))
    return replace(constraints, summit_heights=tops)


def _with_room_for(constraints: Constraints, contour_map: ContourMap) -> ContourMap:
    """The map with its `limits`, and those of any filled bands, widened so that they cut off no constraint."""
    heights = np.concatenate([constraints.spots.z, constraints.shores.z, constraints.breaklines.z])
    least, greatest = contour_map.limits
    limits = float(heights.min(initial=least)), float(heights.max(initial=greatest))
    filled = contour_map.filled
    if filled:
        for points in (constraints.spots, constraints.shores, constraints.breaklines, constraints.streams):
            filled = filled.with_room_for(points.xy, contour_map.sign * points.z)
    return replace(contour_map, limits=limits, filled=filled)


def _constrained_map(
    contour_map: ContourMap,
    constraints: Constraints,
    conflicts: tuple[Problem, ...],
    crater_features: np.ndarray,
    corroborated_features: np.ndarray,
    bands: np.ndarray,
) -> ConstrainedMap:
    """A `ConstrainedMap` that has all the fields of `contour_map`."""
    return ConstrainedMap(
        **{field.name: getattr(contour_map, field.name) for field in fields(ContourMap)},
        constraints=constraints,
        conflicts=conflicts,
        crater_features=crater_features,
        corroborated_features=corroborated_features,
        widened_bands=bands,
    )
