"""A contour map with its topology worked out: all that needs a view of the whole map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..constraints.constraints import Constraints
from ..errors import InputError
from ..geometry.lengths import mean_spacing
from ..geometry.lines import Contours
from ..problems import Problem
from ..progress import Progress, silent, span
from .levels import usual_step
from .mending import Mended, mend
from .topology import Sides, high_on_left, sides_of


@dataclass(frozen=True, eq=False)
class ContourMap:
    """Mended contours, each with a high side and a low side. No grid is involved yet.

    The other layers add their `constraints` and `conflicts`, the features of the rings that a spot `overruled`,
    and to a map of one level a `step`.
    """

    mended: Mended
    stretch: float
    levels: np.ndarray
    spacing: float
    high_on_left: np.ndarray
    sides: Sides
    constraints: Constraints | None = None
    conflicts: tuple[Problem, ...] = ()
    overruled: tuple[int, ...] = ()
    step: float | None = None

    @property
    def contours(self) -> Contours:
        return self.mended.contours

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self.mended.problems

    @property
    def interval(self) -> float:
        """The usual step between successive levels; on a map of one level its `step`, or else 1."""
        return usual_step(self.levels) or self.step or 1.0

    @property
    def padded_levels(self) -> np.ndarray:
        """The levels, with one more below the lowest and above the highest."""
        steps = np.diff(self.levels) if len(self.levels) > 1 else [self.interval]
        return np.concatenate([self.levels[:1] - steps[0], self.levels, self.levels[-1:] + steps[-1]])


def prepare(contours: Contours, stretch: float = 1.0, progress: Progress = silent) -> ContourMap:
    """Mend `contours` and find out, from the lines alone, which side of each is the high one."""
    if not np.isfinite(contours.levels).all():
        feature = contours.features[~np.isfinite(contours.levels)][0]
        raise InputError(f"Feature {feature} has no finite height. Give it one, or leave it out.")
    mended = mend(contours, stretch, span(progress, 0, 0.9))
    lines = mended.contours
    if not len(lines):
        raise InputError("None of the contours has any length. Choose a layer of lines with two or more vertices.")
    levels, ranks = np.unique(lines.levels, return_inverse=True)
    pairs = mended.adjacency
    left = high_on_left(lines, ranks, pairs)
    progress(1)
    return ContourMap(mended, stretch, levels, mean_spacing(lines, stretch), left, sides_of(ranks, left, pairs))
