"""All the report's figures, drawn if matplotlib is there."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from ...core.progress import Progress
from .subject import Subject

if TYPE_CHECKING:
    from ...core.validation import Validation


def can_draw() -> bool:
    """Whether matplotlib loads. One built for another numpy fails in several ways."""
    try:
        for module in ("matplotlib", "matplotlib.figure", "matplotlib.backends.backend_agg"):
            importlib.import_module(module)
    except (ImportError, ValueError, AttributeError):
        return False
    return True


def draw(result: Validation, subject: Subject, progress: Progress) -> dict[str, str]:
    """Each figure by name, as an address that holds the picture."""
    from . import charts, maps
    from .paper import data_url

    figures = {
        "errors": (lambda: maps.errors(result, subject), "jpeg"),
        "levels": (lambda: charts.per_level(result, subject), "svg"),
        "overlay": (lambda: maps.overlay(result, subject), "jpeg"),
        "hausdorff": (lambda: charts.hausdorff_scatter(result, subject), "svg"),
        "surfaces": (lambda: maps.surfaces(result, subject), "jpeg"),
    }
    if result.joined("vanished").any():
        figures["vanished"] = (lambda: maps.vanished(result, subject), "jpeg")
    drawn: dict[str, str] = {}
    for name, (make, kind) in figures.items():
        progress(len(drawn) / len(figures))
        figure = make()
        progress((len(drawn) + 0.5) / len(figures))
        drawn[name] = data_url(figure, kind)
    return drawn
