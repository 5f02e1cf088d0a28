"""The run of Check Contours."""

from __future__ import annotations

from typing import Any

from ...core.contours import find_problems, mend
from ...core.heights import repaired
from ...core.progress import Steps
from ..about import tr
from ..problem_summary import summary
from ..reading.contours import read_contours
from ..run import Run
from ..writing.mended_layer import write_mended
from ..writing.problem_layer import write_problems


def execute(run: Run) -> dict[str, Any]:
    correct = run.algorithm.parameterAsBoolean(run.parameters, "CORRECT_HEIGHTS", run.context)
    copy = run.outputs.wanted("MENDED")
    steps = Steps(run.progress, reading=3, mending=4, checking=3, repairing=4 * (copy and correct), writing=4 * copy)

    source = read_contours(run, steps.reading)
    mended = mend(source.contours, source.stretch, steps.mending, source.values)
    problems = (*source.problems, *find_problems(mended, steps.checking))
    if problems:
        run.warn(summary(problems))
    else:
        run.info(tr("No problems found."))
    write_problems(run, "OUTPUT", problems, source.crs)
    if copy:
        done = repaired(source.contours, mended, correct, source.stretch, source.values, steps.repairing)
        write_mended(run, done, source.crs, source.layer_name, steps.writing)
    elif correct:
        run.warn(tr("CORRECT_HEIGHTS changes only the mended contours. Set that output (MENDED) to get them."))
    return {"COUNT": len(problems)}
