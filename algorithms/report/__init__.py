"""The validation's answer: a few lines in the log, and one HTML file that needs no network.

`write_report` takes these steps:

1. Gather what is known of the map and the run, beside the measures (`description.describe_run`).
2. Put the measures into sentences, for the log and for the page (`wording`).
3. Draw the figures, if matplotlib is there (`_draw_figures`, with `charts` and `maps`).
4. Put the page together, with the figures and `page.css` inside it (`page.html_page`).

Only `charts` and `maps` import matplotlib. Without it the report has all its numbers, and says why it has no figures.
"""

from __future__ import annotations

import importlib
from collections.abc import Sequence

from ...core.errors import Problem
from ...core.progress import Progress, one_by_one
from ...core.validation import Validation
from ..reading.contour_input import ContourInput
from ..run import Run
from . import page, wording
from .description import RunDescription, describe_run


def write_report(
    run: Run, source: ContourInput, problems: Sequence[Problem], result: Validation, progress: Progress
) -> None:
    """Log the answer, and write the output REPORT if it is wanted."""
    about = describe_run(run, source, problems, result)
    run.info(wording.size_of_error(result, about))
    run.info(wording.tested_interval(result, about))
    run.info(wording.worst_levels(result, about))
    run.info(wording.vanished_hills(result, about))
    if coverage := wording.uncertainty_coverage(result):
        run.info(coverage)
    if not run.outputs.wanted("REPORT"):
        return
    pictures = None
    if _matplotlib_loads():
        pictures = _draw_figures(result, about, progress)
    else:
        run.warn(wording.no_figures())
    run.outputs.text("REPORT", page.html_page(result, about, pictures))


def _matplotlib_loads() -> bool:
    try:
        for module in ("matplotlib", "matplotlib.figure", "matplotlib.backends.backend_agg"):
            importlib.import_module(module)
    except (ImportError, ValueError, AttributeError):  # One that was built for another numpy fails in all three ways.
        return False
    return True


def _draw_figures(result: Validation, about: RunDescription, progress: Progress) -> list[page.ReportPicture]:
    """The report's figures, in the order of the page."""
    from . import charts, maps

    figures = [
        (maps.error_map, "jpeg"),
        (charts.measures_by_level, "svg"),
        (maps.contour_overlay, "jpeg"),
        (charts.hausdorff_distances, "svg"),
        *([(maps.vanished_map, "jpeg")] if result.vanished.any() else []),
        (maps.surface_views, "jpeg"),
    ]
    pictures = []
    for (draw, file_format), figure_progress in one_by_one(figures, progress):
        figure_progress(0)
        drawn = draw(result, about)
        figure_progress(0.5)
        pictures.append(page.ReportPicture(drawn.title, drawn.caption, charts.data_url(drawn.figure, file_format)))
    return pictures
