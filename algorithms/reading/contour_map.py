"""The contour map of a run, and what the log says of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.constraints import ConstrainedMap
from ...core.contours import ContourMap, find_problems, prepare
from ...core.errors import Problem
from ...core.intake import first_few
from ...core.progress import Progress, Steps
from ...core.surface import Method, with_layers
from ..about import tr
from ..run import Run
from ..summaries import problem_summary
from .contour_input import ContourInput
from .layers import LayerInput, far_spots, log_use

#: The share of a chart that may be open water without soundings before the log warns of it.
MUCH_OPEN_WATER = 0.1


def read_map(
    run: Run, source: ContourInput, progress: Progress, all_problems: bool = False
) -> tuple[ContourMap, tuple[Problem, ...]]:
    """The map and its flaws. `all_problems` also looks for crossings, which take time and which mending leaves."""
    steps = Steps(progress, mending=7, checking=3 * all_problems)
    contour_map = prepare(source.contours, source.stretch, steps.mending, source.values, source.limits, source.polygons)
    contour_map = replace(contour_map, corner=source.corner or contour_map.corner)
    _log_levels(run, contour_map)
    mended = contour_map.mended
    in_lines = find_problems(mended, steps.checking) if all_problems else mended.problems
    problems = (*source.problems, *in_lines)
    if problems:
        run.warn(problem_summary(problems))
    return contour_map, problems


def add_layers(
    run: Run, contour_map: ContourMap, given: LayerInput, cell: float, method: Method, progress: Progress
) -> ConstrainedMap:
    """The map with the other layers. Its `conflicts` include the spot heights that have no height, or lie far off."""
    constrained = with_layers(contour_map, given.layers, cell, method, progress)
    log_use(run, given, constrained, method)
    chart = contour_map.footprint.chart
    if chart and not given.layers.spots and chart.open_water.mean() > MUCH_OPEN_WATER:
        message = tr(
            "Much of the map lies beyond the deepest contour, {depth:.10g}, and may be far deeper than the result "
            "shows. Give the soundings as spot heights (SPOTS)."
        )
        run.warn(message.format(depth=contour_map.levels.values[-1]))
    left_out = (*given.problems, *far_spots(given.layers.spots, constrained))
    constrained = replace(constrained, conflicts=(*left_out, *constrained.conflicts))
    if constrained.conflicts:
        run.warn(problem_summary(constrained.conflicts))
    return constrained


def _log_levels(run: Run, contour_map: ContourMap) -> None:
    levels = contour_map.levels
    message = tr("Levels: {count}, from {low:.10g} to {high:.10g}. Contour interval: {interval:.6g}")
    text = message.format(
        count=len(levels), low=levels.values[0], high=levels.values[-1], interval=contour_map.interval
    )
    run.info(text + ("." if levels.even else tr(" (the most usual of several).")))
    if levels.logarithmic:
        run.info(tr("The levels grow by factors, so the smoothed median works on a logarithmic scale."))
    supplementary = levels.values[levels.supplementary]
    if len(supplementary):
        message = tr(
            "Levels drawn only in places (supplementary): {names}. They are missing from {share:.0%} of slopes."
        )
        names = first_few([f"{level:.10g}" for level in supplementary])
        run.info(message.format(names=names, share=np.mean(levels.skipped[levels.supplementary])))
