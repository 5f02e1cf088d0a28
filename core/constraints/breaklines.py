"""Breaklines: where they override the contours, and where they contradict a lake or a stream.

A breakline outranks the contours beside it, as for an embankment that the contours ignore. Lakes and streams outrank
the breakline. With contours every 10 m, a breakline overrides its band wherever it lies more than 0.2 m outside it
(`HEIGHT_TOLERANCE`). It is reported as a "breakline_conflict" if it lies more than 1 m outside its band or off a lake's
level (`BREAKLINE_TOLERANCE`), or if it would dam a stream.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..contours.contour_map import SEARCH_SEGMENT, ContourMap
from ..errors import Problem
from ..geometry.crossings import crossings_between
from ..geometry.lines import Lines
from ..geometry.stations import densifying_stations, interpolate_at, project_onto_segments, with_vertices_at
from .constraints import HeightPoints
from .lakes import Lakes
from .layers import Lines3D
from .locating import HEIGHT_TOLERANCE, SNAP_DISTANCE, PointBands, band_text, bands_at, in_box

#: A breakline within this many intervals of its band, or of a lake's level, is not worth a report.
BREAKLINE_TOLERANCE = 0.1


def breaklines_of(given: Lines3D, lakes: Lakes | None, contour_map: ContourMap) -> tuple[HeightPoints, list[Problem]]:
    """The breaklines within reach, in short segments, and a problem for each that a contour or a lake contradicts."""
    stations = densifying_stations(
        given, SEARCH_SEGMENT * contour_map.spacing.mean, contour_map.stretch, contour_map.reach
    )
    dense = with_vertices_at(given, stations)
    line = dense.owners
    near = in_box(dense.xy, contour_map.reach)
    joined = (np.diff(line, append=-1) == 0) & near & np.roll(near, -1)

    vertices = Lines3D.points(dense.xy[near], interpolate_at(given.z, stations)[near], dense.features[line[near]])
    bands = bands_at(contour_map, vertices.xy)
    overrides_band = bands.excess(vertices.z) > HEIGHT_TOLERANCE * contour_map.interval
    breaklines = HeightPoints.of(vertices.xy, vertices.z, joined[near], overrides_band)
    return breaklines, _worst_conflicts(vertices, bands, lakes, contour_map)


def _worst_conflicts(
    vertices: Lines3D, bands: PointBands, lakes: Lakes | None, contour_map: ContourMap
) -> list[Problem]:
    """For each feature, a problem at the vertex that is farthest from its band or its lake, if that is too far."""
    # At the top and the foot of a cliff the contours run together, so the nearest one says nothing of the band.
    band_is_sure = (bands.distance > SNAP_DISTANCE) & (bands.tolerance == 0)
    error = np.where(band_is_sure, bands.excess(vertices.z), 0)
    lake_level = np.full(len(vertices), np.nan)
    if lakes:
        body = lakes.body_at(vertices.xy)
        lake_level = np.where(body >= 0, lakes.level[body], np.nan)
        error = np.where(body >= 0, np.abs(vertices.z - lake_level), error)

    too_far = np.flatnonzero(error > BREAKLINE_TOLERANCE * contour_map.interval)
    worst_first = too_far[np.argsort(-error[too_far], kind="stable")]
    problems = []
    for vertex in worst_first[np.unique(vertices.features[worst_first], return_index=True)[1]]:
        if np.isnan(lake_level[vertex]):
            band = band_text(contour_map, bands.low[vertex], bands.high[vertex])
            reason = f"the contours put the ground {band}. The surface follows the breakline"
        else:
            reason = f"it lies in a lake at {contour_map.shown(lake_level[vertex]):.6g}. The water stays level"
        problems.append(_conflict(vertices, vertex, reason, contour_map))
    return problems


def fords_of(breaklines: Lines3D, streams: Lines) -> Lines3D:
    """The fords: the points at which the `breaklines` cross the `streams`, with the breaklines' heights and ids."""
    # Moved by a trifle in an odd direction, the breaklines share no vertex with a stream, so each crossing is clear.
    xy = breaklines.xy + 1e-8 * np.ptp(breaklines.xy, axis=0).max() * np.array([1.3, 0.9])
    crossings = crossings_between(replace(breaklines, xy=xy), streams)
    segment = crossings.first
    stations = segment + project_onto_segments(xy[segment], xy[segment + 1], crossings.xy)[0]
    return Lines3D.points(
        crossings.xy, interpolate_at(breaklines.z, stations), breaklines.features[breaklines.owners[segment]]
    )


def ford_conflicts(fords: Lines3D, unmet: np.ndarray, contour_map: ContourMap) -> list[Problem]:
    """A problem for each of the `fords` at the indices `unmet`, whose heights their streams cannot meet."""
    reason = "the stream that crosses it would have to flow uphill. The stream cuts through"
    return [_conflict(fords, ford, reason, contour_map) for ford in unmet]


def _conflict(points: Lines3D, point: int, reason: str, contour_map: ContourMap) -> Problem:
    x, y = points.xy[point].tolist()
    z = contour_map.shown(points.z[point])
    message = f"This breakline is at {z:.6g} here, but {reason}. Check its Z values."
    return Problem("breakline_conflict", x, y, int(points.features[point]), message, z)
