"""Lines that are no contours: the sheet's frame, and grid lines, roads and the like, which cross the contours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..contours.adjacency import widest_spacing
from ..geometry.crossings import crossings
from ..geometry.lines import Contours, lengths
from ..intake.strays import frame_lines
from ..progress import Progress

#: A line that cuts through this many others is no contour. On a cliff, a coarse contour may cut its two neighbours.
CUTS = 3
#: A long line must cut more: this many for each contour spacing of its length. A straight one cuts about 0.6.
CUTS_A_SPACING = 0.08
#: The angle from which a line cuts through another. Contours that were simplified cross at a shallower one.
STEEP = np.radians(35)
#: Rounds in which the lines that cut most are taken away.
ROUNDS = 8


def other_lines(contours: Contours, stretch: float, progress: Progress) -> np.ndarray:
    """Which of the lines without a height are no contours."""
    count, unknown = len(contours), np.isnan(contours.levels)
    # The frame is sought among lines of height 0, on a map that has others.
    boxes = unknown & (contours.counts <= 5)
    other = frame_lines(replace(contours, levels=1.0 * ~boxes))
    found = crossings(contours, progress=progress)
    points, segments = contours.xy @ (stretch, 1j), np.stack([found.first, found.second])
    first, second = points[segments + 1] - points[segments]
    segments = segments[:, np.abs(np.sin(np.angle(first * second.conj()))) > np.sin(STEEP)]
    one, two = np.searchsorted(contours.starts, segments, "right") - 1
    one, two = np.divmod(np.unique((one * count + two)[one != two]), count)
    one, two = np.append(one, two), np.append(two, one)
    enough = np.maximum(CUTS, CUTS_A_SPACING * lengths(contours, stretch) / widest_spacing(contours, stretch))
    for _ in range(ROUNDS):
        left = ~other[one] & ~other[two]
        one, two = one[left], two[left]
        cuts = np.bincount(one, minlength=count)
        # A contour that a grid cuts many times is cut by lines which cut still more.
        other |= unknown & (cuts >= enough) & (np.bincount(one, cuts[one] > cuts[two], count) > cuts / 2)
    return other
