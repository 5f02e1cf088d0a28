"""Everything that is wrong with a map, for people who want to mend it."""

from __future__ import annotations

import numpy as np

from ..errors import Problem
from ..geometry.crossings import visible_crossings
from ..progress import Progress, silent
from .mending import Mended


def find_problems(mended: Mended, progress: Progress = silent) -> tuple[Problem, ...]:
    """What mending found, and one crossing for each pair of lines that cross. Stretching a map changes no crossing."""
    lines = mended.contours
    found = visible_crossings(lines, progress)
    segments = np.stack([found.first, found.second])
    owners = np.searchsorted(lines.starts, segments, "right") - 1
    features = mended.features[mended.pieces[segments]]
    _, firsts, counts = np.unique(owners[0] * len(lines) + owners[1], return_index=True, return_counts=True)
    problems = list(mended.problems)
    for k, count in zip(firsts, counts):
        level, other_level = lines.levels[owners[:, k]].tolist()
        feature, other = features[:, k].tolist()
        what = "itself" if (feature, level) == (other, other_level) else f"feature {other} (height {other_level:.10g})"
        where = "here" if count == 1 else f"at {count} places, of which this is one"
        message = f"This line crosses {what} {where}. Move the lines apart, or simplify them less."
        x, y = found.xy[k].tolist()
        problems.append(Problem("crossing", x, y, feature, message, level))
    return tuple(problems)
