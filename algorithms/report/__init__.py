"""The validation's answer: a few lines in the log, and one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.errors import Problem
from ...core.progress import Progress
from ...core.validation import Validation
from ..reading.contour_input import ContourInput
from ..run import Run
from . import figures, page, wording
from .subject import describe


def write(run: Run, source: ContourInput, problems: Sequence[Problem], result: Validation, progress: Progress) -> None:
    subject = describe(run, source, problems, result)
    for say in (wording.answer, wording.conditions, wording.worst_levels, wording.vanishing):
        run.info(say(result, subject))
    if held := wording.uncertainty(result):
        run.info(held)
    if not run.outputs.wanted("REPORT"):
        return
    pictures = {}
    if figures.can_draw():
        pictures = figures.draw(result, subject, progress)
    else:
        run.warn(page.no_figures())
    run.outputs.text("REPORT", page.page(result, subject, pictures))
