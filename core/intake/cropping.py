"""The part of a large map that can matter to a window of it."""

from __future__ import annotations

import numpy as np

from ..geometry.grid import Box
from ..geometry.lines import Contours, offsets, ranges
from ..geometry.stations import sides_of_box


def cropped(lines: Contours, box: Box) -> Contours:
    """The lines cut off at the sides of `box`, as those of a sheet are at its frame."""
    beyond = sides_of_box(lines.xy[:, 0], lines.xy[:, 1], box)
    near = (beyond[:-1] & beyond[1:]) == 0
    near[lines.starts[1:-1] - 1] = False
    segments = np.flatnonzero(near)
    # The shares of each segment at which it enters and leaves the box, by Liang and Barsky's rule.
    start, run = lines.xy[segments], lines.xy[segments + 1] - lines.xy[segments]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.sort((np.reshape(box, (2, 1, 2)) - start) / np.where(run == 0, np.nan, run), axis=0)
    enters, leaves = np.fmax.reduce(shares[0], axis=1, initial=0), np.fmin.reduce(shares[1], axis=1, initial=1)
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
