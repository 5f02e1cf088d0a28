"""The code that a Dask worker needs, as a zip for `Client.upload_file`, and the worker's answers."""

from __future__ import annotations

import hashlib
import importlib
import importlib.machinery
import importlib.util
import io
import sys
import threading
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils

from ...core.errors import InputError
from ..about import ROOT, tr
from . import worker
from .records import unpacked

#: The files that go along. None of them imports QGIS. Fitted weights are not among them: a task carries its own.
SENT = (
    *("__init__.py", "core/**/*.py", "algorithms/__init__.py"),
    *("algorithms/cluster/__init__.py", "algorithms/cluster/records.py", "algorithms/cluster/worker.py"),
)

#: Two runs at once must not both write the same zip.
_packing = threading.Lock()


def upload(client: Any, root: Path = ROOT) -> Callable[..., tuple[int, Any]]:
    """Give the cluster the plugin's core, unless it has it, and return `worker.serve` as the cluster knows it.

    Dask hands the zip on to any worker that joins later. The package in it is named after its contents, so that
    several versions can share a cluster.
    """
    paths = sorted(path for pattern in SENT for path in root.glob(pattern))
    files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
    package = "median_terrain_" + hashlib.sha256(repr(files).encode()).hexdigest()[:16]
    # It stays until QGIS ends, as this side imports from it too.
    archive = Path(QgsProcessingUtils.tempFolder(), f"{package}.zip")
    with _packing:
        if not archive.exists():
            zipped = io.BytesIO()
            with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as entries:
                for name, content in files.items():
                    entries.writestr(f"{package}/{name}", content)
            archive.write_bytes(zipped.getvalue())
        serve = _serve_of(package, archive)
    find = importlib.util.find_spec
    if not all([client.run_on_scheduler(find, package), *client.run(find, package, on_error="ignore").values()]):
        client.upload_file(str(archive))
    return serve


def _serve_of(package: str, archive: Path) -> Callable[..., tuple[int, Any]]:
    """Dask sends a function as its name only if this side can import that name too.

    Otherwise it sends bytecode, which crashes a worker whose Python is not the version that QGIS has.
    """
    if package not in sys.modules:
        spec: Any = importlib.machinery.PathFinder.find_spec(package, [str(archive)])
        sys.modules[package] = importlib.util.module_from_spec(spec)
    return importlib.import_module(f"{package}.algorithms.cluster.worker").serve


def result_of(answer: tuple[int, Any]) -> Any:
    """The result in a worker's answer. If there is none, its error is raised here."""
    outcome, content = answer
    if outcome == worker.REFUSED:
        raise InputError(content)
    if outcome == worker.UNFIT:
        message = tr(
            "A Dask worker cannot compute tiles ({cause}). Every worker needs numpy, scipy and 1 GB of memory for "
            "each thread."
        )
        raise InputError(message.format(cause=content))
    if outcome == worker.BROKEN:
        raise RuntimeError(f"A tile failed on a Dask worker:\n{content}")
    return unpacked(content)
