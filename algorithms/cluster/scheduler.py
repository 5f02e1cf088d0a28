"""Where the tiles are computed."""

from __future__ import annotations

import importlib
from functools import partial
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterString

from ...core.errors import InputError
from ..about import tr
from ..base import Algorithm
from ..run import Run

if TYPE_CHECKING:
    from ...core.pyramid import Runner


def add_scheduler_parameter(algorithm: Algorithm) -> None:
    algorithm.add(
        QgsProcessingParameterString("SCHEDULER", tr("Dask scheduler"), optional=True),
        tr(
            "The address of a Dask scheduler, such as tcp://server:8786, to compute the tiles on its workers. "
            "Empty: this machine's cores. A Dask cluster runs any code sent to it, so use one on a trusted network."
        ),
        advanced=True,
    )


def runner_for(run: Run) -> Runner:
    """This machine's threads, or the cluster of SCHEDULER. That is tried at once, so call this before slow steps."""
    from ...core.pyramid import on_threads

    address = run.algorithm.parameterAsString(run.parameters, "SCHEDULER", run.context).strip()
    if not address:
        return on_threads
    try:
        importlib.import_module("distributed")
    except ImportError as error:
        message = tr(
            "A scheduler needs the Python package distributed, which this QGIS cannot load ({error}). Run -m pip "
            "install distributed with QGIS's own Python, or leave the scheduler (SCHEDULER) empty."
        )
        raise InputError(message.format(error=error)) from None
    from .client import check_cluster, on_cluster

    check_cluster(run, address)
    return partial(on_cluster, address)
