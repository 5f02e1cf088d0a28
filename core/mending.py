"""Contours as people have them, made into whole lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .lines import Contours
from .problems import Problem
from .progress import Progress, silent
from .scanlines import lengths


@dataclass(frozen=True, eq=False)
class Mended:
    """Whole lines, each with some length, and what was wrong with the given ones.

    `bridged` is true at each vertex whose following segment the user did not draw.
    """

    contours: Contours
    bridged: np.ndarray
    problems: tuple[Problem, ...]


def mend(contours: Contours, stretch: float = 1.0, progress: Progress = silent) -> Mended:
    """Keep the lines that have a length."""
    contours = contours.take(contours.counts > 1)
    contours = contours.take(lengths(contours) > 0)
    return Mended(contours, np.zeros(len(contours.xy), bool), ())
