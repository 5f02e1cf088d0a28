"""Breaklines: where they overrule the contours, and where they cross a stream."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..contours.contour_map import SHORT, ContourMap
from ..errors import Problem
from ..geometry.crossings import between
from ..geometry.lines import Lines
from ..geometry.stations import at, every, foot, through
from .constraints import HeightPoints
from .given import Lines3D
from .lakes import Lakes
from .locating import AGREEING, TOUCHING, band_text, locate, within

#: A breakline that leaves its band by less than this share of an interval is followed without a report.
SLIGHT = 0.1


def breaklines_of(given: Lines3D, lakes: Lakes | None, contour_map: ContourMap) -> tuple[HeightPoints, list[Problem]]:
    """The parts within reach of the map, and a problem for each feature that a contour or a lake contradicts."""
    stations = every(given, SHORT * contour_map.spacing, contour_map.stretch, contour_map.reach)
    lines = through(given, stations)
    near = within(lines.xy, contour_map.reach)
    joined = (np.diff(lines.owners, append=-1) == 0) & near & np.roll(near, -1)
    xy, z, features = lines.xy[near], at(given.z, stations)[near], lines.features[lines.owners[near]]
    bands = locate(contour_map, xy)
    excess = bands.excess(z)
    marks = HeightPoints.of(xy, z, joined[near], excess > AGREEING * contour_map.interval)

    # At the top and the foot of a cliff the contours run together, so the nearest one says nothing of the band.
    residual = np.where((bands.away > TOUCHING) & (bands.slack == 0), excess, 0)
    body = lakes.at(xy) if lakes else np.full(len(z), -1)
    if lakes:
        residual = np.where(body >= 0, np.abs(z - lakes.level[body]), residual)
    off = np.flatnonzero(residual > SLIGHT * contour_map.interval)
    off = off[np.argsort(-residual[off], kind="stable")]
    problems = []
    for k in off[np.unique(features[off], return_index=True)[1]]:
        if lakes and body[k] >= 0:
            why = f"it lies in a lake at {contour_map.shown(lakes.level[body[k]]):.6g}. The water stays level"
        else:
            band = band_text(contour_map, bands.low[k], bands.high[k])
            why = f"the contours put the ground {band}. The surface follows the breakline"
        problems.append(conflict(xy[k], contour_map.shown(z[k]), features[k], why))
    return marks, problems


def conflict(xy: np.ndarray, z: float, feature: int, why: str) -> Problem:
    message = f"This breakline is at {z:.6g} here, but {why}. Check its Z values."
    return Problem("breakline_conflict", float(xy[0]), float(xy[1]), int(feature), message, float(z))


def fords(breaklines: Lines3D, streams: Lines) -> Lines3D:
    """The points at which the breaklines cross the streams."""
    # Moved a little, the lines cannot share a vertex.
    xy = breaklines.xy + 1e-8 * np.ptp(breaklines.xy, axis=0).max() * np.array([1.3, 0.9])
    found = between(replace(breaklines, xy=xy), streams)
    segment, places = found.first, found.xy
    stations = segment + foot(xy[segment], xy[segment + 1], places)[0]
    features = breaklines.features[breaklines.owners[segment]]
    return Lines3D(places, np.arange(len(places) + 1), features, at(breaklines.z, stations))
