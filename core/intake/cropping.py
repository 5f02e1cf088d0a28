"""The part of a large map that can matter to a window of it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..contours.adjacency import widest_spacing
from ..contours.levels import usual_step
from ..geometry.grid import Box, clip_to_box, sides_of_box
from ..geometry.lines import Contours, offsets, ranges
from ..geometry.stations import densify

#: The margin, in contour spacings. From here on, lines change the surface by about a thousandth of an interval.
MARGIN_SPACINGS = 8
#: It is also this many times the greatest distance from the window to a line, so that it holds wide flats whole.
MARGIN_BLANKS = 4
#: Places along each side of the window at which that distance is taken.
PROBES = 40
#: A part shows the map's levels if it has this many, and this share of its steps are one interval or two.
FEWEST_LEVELS, REGULAR_STEPS = 4, 0.75


def grown(box: Box, margin: float, stretch: float = 1.0) -> Box:
    return box[0] - margin / stretch, box[1] - margin, box[2] + margin / stretch, box[3] + margin


def margin_for(lines: Contours, window: Box, stretch: float = 1.0) -> float:
    """How far beyond `window` the lines can matter to it, in units of y. Infinite if those nearby do not tell."""
    side = max((window[2] - window[0]) * stretch, window[3] - window[1])
    for reach in side * np.array([1 / 16, 1 / 4, 1, 4, 16]):
        near = cropped(lines, grown(window, reach, stretch))
        if len(np.unique(near.levels)) >= FEWEST_LEVELS:
            break
    else:
        return np.inf
    steps = np.diff(np.unique(near.levels)) / usual_step(near.levels)
    if np.mean(np.isclose(steps[:, None], (1, 2), rtol=1e-2).any(axis=1)) < REGULAR_STEPS:
        return np.inf
    spacing = widest_spacing(near, stretch)
    tree = cKDTree(densify(near, spacing / 4).xy * (stretch, 1), balanced_tree=False)
    x, y = np.meshgrid(np.linspace(*window[::2], PROBES) * stretch, np.linspace(*window[1::2], PROBES))
    blank = tree.query(np.column_stack([x.ravel(), y.ravel()]))[0].max()
    return float(max(MARGIN_SPACINGS * spacing, MARGIN_BLANKS * blank, reach))


def cropped(lines: Contours, box: Box) -> Contours:
    """The lines cut off at the sides of `box`, as those of a sheet are at its frame."""
    beyond = sides_of_box(lines.xy[:, 0], lines.xy[:, 1], box)
    near = (beyond[:-1] & beyond[1:]) == 0
    near[lines.starts[1:-1] - 1] = False
    segments = np.flatnonzero(near)
    start, run = lines.xy[segments], lines.xy[segments + 1] - lines.xy[segments]
    enters, leaves = clip_to_box(start, run, box)
    segments, start, run, enters, leaves = (one[enters < leaves] for one in (segments, start, run, enters, leaves))
    first = np.flatnonzero((np.diff(segments, prepend=-2) > 1) | (beyond[segments] > 0))
    last = np.append(first[1:], len(segments))[: len(first)] - 1
    starts = offsets(last - first + 2)
    xy = lines.xy[ranges(segments[first], last - first + 2)]
    for ends, which, share in ((starts[:-1], first, enters[first]), (starts[1:] - 1, last, leaves[last])):
        cut = (share > 0) & (share < 1)
        xy[ends[cut]] = np.clip((start[which] + share[:, None] * run[which])[cut], box[:2], box[2:])
    owners = np.searchsorted(lines.starts, segments[first], "right") - 1
    return Contours(xy, starts, lines.features[owners], lines.levels[owners])
