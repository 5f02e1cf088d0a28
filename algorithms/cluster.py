"""Where the tiles are computed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .base import Algorithm, Run

if TYPE_CHECKING:
    from ..core.pyramid import Runner


def add_scheduler_parameter(algorithm: Algorithm) -> None:
    """Declare SCHEDULER."""


def runner_for(run: Run) -> Runner:
    from ..core.threads import on_threads

    return on_threads
