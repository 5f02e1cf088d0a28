"""How long lines are on the ground."""

from __future__ import annotations

import numpy as np

from ..progress import Progress, silent
from .lines import Lines


def segment_lengths(lines: Lines, stretch: float = 1.0) -> np.ndarray:
    """The length of the segment after each vertex, in units of y; 0 after the last of a line."""
    result = np.append(np.hypot(np.diff(lines.xy[:, 0]) * stretch, np.diff(lines.xy[:, 1])), 0)
    result[lines.starts[1:] - 1] = 0
    return result


def lengths(lines: Lines, stretch: float = 1.0, progress: Progress = silent) -> np.ndarray:
    """The length of each line, in units of y."""
    if stretch not in lines.known_lengths:
        parts = lines.by_parts(
            lambda _, __, part: np.add.reduceat(segment_lengths(part, stretch), part.starts[:-1]), progress
        )
        result = np.concatenate([np.empty(0), *parts])
        result.flags.writeable = False
        lines.known_lengths[stretch] = result
    return lines.known_lengths[stretch]
