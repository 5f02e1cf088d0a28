"""The streams as drawn, as far as they count, and where they cross other lines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..contours.contour_map import SHORT, ContourMap
from ..geometry.crossings import between
from ..geometry.grid import sides_of_box
from ..geometry.lines import Lines, offsets, ranges
from ..geometry.stations import every, through

#: Contour spacings by which streams are moved in the search for crossings, so that no end lies exactly on a line.
NUDGE = np.array([1.3e-4, 0.9e-4])


@dataclass(frozen=True, eq=False)
class Passes:
    """At each `station`, a stream crosses another `line`: to its left if `leftward`."""

    station: np.ndarray
    line: np.ndarray
    leftward: np.ndarray


@dataclass(frozen=True, eq=False)
class Courses:
    """The streams within reach of the map, in short segments, and where they pass the `contours`."""

    lines: Lines
    contours: Passes


def courses_of(streams: Lines | None, contour_map: ContourMap) -> Courses | None:
    """None if no stream comes within reach."""
    lines = streams and _within_reach(streams, contour_map)
    return Courses(lines, passes(lines, contour_map.contours, contour_map.spacing)) if lines else None


def passes(streams: Lines, others: Lines | None, spacing: float) -> Passes:
    if others is None:
        return Passes(np.empty(0), np.empty(0, int), np.empty(0, bool))
    found = between(others, replace(streams, xy=streams.xy + NUDGE * spacing))
    theirs, ours = found.first, found.second
    run, across = streams.xy[ours + 1] - streams.xy[ours], others.xy[theirs + 1] - others.xy[theirs]
    turn = across[:, 0] * run[:, 1] - across[:, 1] * run[:, 0]
    # The place is that on the stream as drawn, before it was nudged.
    x, y = (others.xy[theirs] - streams.xy[ours]).T
    share = np.clip((across[:, 0] * y - across[:, 1] * x) / turn, 1e-6, 1 - 1e-6)
    return Passes(ours + share, np.searchsorted(others.starts, theirs, "right") - 1, turn > 0)


def _within_reach(streams: Lines, contour_map: ContourMap) -> Lines:
    """The runs of segments that come within reach, cut short."""
    box = contour_map.reach
    lines = through(streams, every(streams, SHORT * contour_map.spacing, contour_map.stretch, box))
    moved = np.append(True, (lines.xy[1:] != lines.xy[:-1]).any(axis=1) | (np.diff(lines.owners) != 0))
    xy, owners = lines.xy[moved], lines.owners[moved]
    beyond = sides_of_box(xy[:, 0], xy[:, 1], box)
    kept = (np.diff(owners) == 0) & (beyond[:-1] | beyond[1:] == 0)
    first, last = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).T
    return Lines(xy[ranges(first, last + 1 - first)], offsets(last + 1 - first), lines.features[owners[first]])
