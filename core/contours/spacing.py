"""How far apart the contours lie around any place: the local spacing.

It is the distance to the nearest line plus the distance to the nearest line of another level. Between two contours
that is the width of their band, whatever the rest of the map is like: 100 m on a plain, and 4 m on the scarp beside it.
On a line it is the width of the narrower band. In mesh generation the same measure is the local feature size (Ruppert,
1995). It depends only on the lines nearby, so a part of a map gives the same values as the whole.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.lines import Contours, lengths
from ..geometry.stations import even_stations, interpolate_at

#: The levels are dealt into so many groups, each with a k-d tree. With three, neighbours differ even if one is missing.
LEVEL_TREES = 3
#: The lines are sampled so many times in a mean spacing. A narrower band counts as one such step wide.
SAMPLES_PER_SPACING = 3
#: But there are at least so many samples, which cost little, and at most as many again as the lines have vertices.
FEWEST_SAMPLES = 20_000
#: Places along the lines from which `Spacing.exceeded_on` is judged.
QUANTILE_PLACES = 2_000


@dataclass(frozen=True, eq=False)
class Spacing:
    """The local spacing of some `lines`, in units of y."""

    lines: Contours
    #: The ground length of a unit of x, in units of y.
    stretch: float
    #: Its mean along the lines, which the steepest ground rules. It tells how finely to search the map, and no more.
    mean: float

    def at(self, xy: np.ndarray) -> np.ndarray:
        """The spacing at each row of (x, y). Off the map it grows with the distance."""
        distances = np.sort([tree.query(xy * (self.stretch, 1))[0] for tree in self._trees], axis=0)
        # A single line has no band, so the mean stands in for the way to the next one.
        to_next_level = distances[1] if len(distances) > 1 else distances[0] + self.mean
        width = np.maximum(distances[0] + to_next_level, self._step)
        # Where the samples lie too far apart to tell, the mean is the better guess.
        return np.where(width < 2 * self._step, np.minimum(width, self.mean), width)

    def as_drawn_at(self, xy: np.ndarray) -> np.ndarray:
        """The same, but at least the mean. It measures slips of the pen and gaps for labels, which no cliff shrinks."""
        return np.asarray(np.maximum(self.at(xy), self.mean))

    def exceeded_on(self, share: float) -> float:
        """The spacing that is exceeded on this `share` of the ground between the lines."""
        stations = even_stations(self.lines, self._length / QUANTILE_PLACES, self.stretch, with_ends=False)
        widths = np.sort(self.at(interpolate_at(self.lines.xy, stations)))
        # Each stretch of line has as much ground beside it as its band is wide.
        ground = np.cumsum(widths)
        return float(widths[np.searchsorted(ground, (1 - share) * ground[-1])])

    def step_for(self, per_spacing: float, fewest: int) -> float:
        """A step at which to sample the lines: `per_spacing` times in a mean spacing, but at least `fewest` times.

        However close some lines lie, that gives no more samples than those and one for each vertex.
        """
        return float(np.clip(self.mean / per_spacing, *self._length / np.array([fewest + len(self.lines.xy), fewest])))

    @property
    def _length(self) -> float:
        return float(lengths(self.lines, self.stretch).sum())

    @cached_property
    def _step(self) -> float:
        return self.step_for(SAMPLES_PER_SPACING, FEWEST_SAMPLES)

    @cached_property
    def _trees(self) -> list[cKDTree]:
        stations = even_stations(self.lines, self._step, self.stretch)
        points = interpolate_at(self.lines.xy, stations) * (self.stretch, 1)
        # Where all lines have one level, as when none is known yet, each stands for a level of its own.
        levels, rank = np.unique(self.lines.levels, return_inverse=True)
        rank = rank if len(levels) > 1 else np.arange(len(rank))
        group = rank[np.searchsorted(self.lines.starts, stations, "right") - 1] % LEVEL_TREES
        return [cKDTree(points[group == one], balanced_tree=False, compact_nodes=False) for one in np.unique(group)]
