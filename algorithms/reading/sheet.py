"""The first steps of the algorithms that compute on a grid: the sheet, and what the log says of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.flaws import checks
from ...core.problems import Problem
from ...core.progress import Progress, span
from ...core.sheet import Sheet, prepare
from ...core.surface import Method, with_layers
from ..about import tr
from ..problem_summary import summary
from ..run import Run
from .contours import ContourInput
from .layers import LayerInput, log_use


def read_sheet(
    run: Run, source: ContourInput, progress: Progress, all_problems: bool = False
) -> tuple[Sheet, tuple[Problem, ...]]:
    """The sheet and its flaws. `all_problems` also looks for those that mending need not know of."""
    sheet = prepare(source.contours, source.stretch, span(progress, 0, 0.7 if all_problems else 1))
    levels = sheet.levels
    message = tr("Levels: {count}, from {low:.10g} to {high:.10g}. Contour interval: {interval:.6g}")
    even = np.allclose(np.diff(levels), sheet.interval, rtol=1e-3, atol=0)
    text = message.format(count=len(levels), low=levels[0], high=levels[-1], interval=sheet.interval)
    run.info(text + ("." if even else tr(" (the most usual of several).")))
    found = checks.find_problems(sheet.mended, span(progress, 0.7, 1)) if all_problems else sheet.problems
    problems = (*source.problems, *found)
    if problems:
        run.warn(summary(problems))
    return sheet, problems


def add_layers(run: Run, sheet: Sheet, given: LayerInput, cell: float, method: Method, progress: Progress) -> Sheet:
    """`sheet` with the other layers. Its `conflicts` include the spot heights that could not be read."""
    sheet = with_layers(sheet, given.layers, cell, method, progress)
    log_use(run, given, sheet, method)
    sheet = replace(sheet, conflicts=(*given.problems, *sheet.conflicts))
    if sheet.conflicts:
        run.warn(summary(sheet.conflicts))
    return sheet
