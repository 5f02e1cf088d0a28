"""The first steps of the algorithms that compute on a grid: the sheet, and what the log says of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.contours import checks
from ...core.contours.contour_map import ContourMap, prepare
from ...core.problems import Problem
from ...core.progress import Progress, span
from ...core.surface import Method, with_layers
from ..about import tr
from ..problem_summary import summary
from ..run import Run
from .contours import ContourInput
from .layers import LayerInput, log_use


def read_map(
    run: Run, source: ContourInput, progress: Progress, all_problems: bool = False
) -> tuple[ContourMap, tuple[Problem, ...]]:
    """The sheet and its flaws. `all_problems` also looks for those that mending need not know of."""
    contour_map = prepare(source.contours, source.stretch, span(progress, 0, 0.7 if all_problems else 1))
    levels = contour_map.levels
    message = tr("Levels: {count}, from {low:.10g} to {high:.10g}. Contour interval: {interval:.6g}")
    even = np.allclose(np.diff(levels), contour_map.interval, rtol=1e-3, atol=0)
    text = message.format(count=len(levels), low=levels[0], high=levels[-1], interval=contour_map.interval)
    run.info(text + ("." if even else tr(" (the most usual of several).")))
    found = checks.find_problems(contour_map.mended, span(progress, 0.7, 1)) if all_problems else contour_map.problems
    problems = (*source.problems, *found)
    if problems:
        run.warn(summary(problems))
    return contour_map, problems


def add_layers(
    run: Run, contour_map: ContourMap, given: LayerInput, cell: float, method: Method, progress: Progress
) -> ContourMap:
    """`contour_map` with the other layers. Its `conflicts` include the spot heights that could not be read."""
    contour_map = with_layers(contour_map, given.layers, cell, method, progress)
    log_use(run, given, contour_map, method)
    contour_map = replace(contour_map, conflicts=(*given.problems, *contour_map.conflicts))
    if contour_map.conflicts:
        run.warn(summary(contour_map.conflicts))
    return contour_map
