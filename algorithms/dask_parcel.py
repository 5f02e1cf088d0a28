"""The core and a task packed for a Dask worker that has never seen the plugin, and its answer unpacked."""

from __future__ import annotations

import hashlib
import io
import pickle
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .. import core
from ..core.errors import InputError
from ..core.pyramid import Task
from . import dask_worker
from .about import tr

#: The newest pickle protocol that every Python from 3.9 on reads.
PROTOCOL = 5


@dataclass(frozen=True)
class Parcel:
    """The zipped core, under the name `package`, and the text of `dask_worker`.

    It goes with every task, of which it is a small part. So a worker that joins late needs nothing else.
    """

    archive: bytes
    package: str
    script: str

    @classmethod
    def of(cls, folder: Path = Path(core.__file__).parent) -> Parcel:
        paths = sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".txt"))
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        package = "median_terrain_" + hashlib.sha256(repr(files).encode()).hexdigest()[:16]
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in files.items():
                zipped.writestr(f"{package}/{name}", content)
        return cls(archive.getvalue(), package, Path(dask_worker.__file__).read_text(encoding="utf-8"))

    def call(self, task: bytes | None) -> Callable[[], Any]:
        """`dask_worker.serve` for a `packed` task, made of the standard library's objects alone.

        A pickled function would be bytecode, which crashes a worker whose Python is not the version that QGIS has.
        """
        scope = {
            "__name__": "dask_worker",
            "script": self.script,
            "arguments": (self.archive, self.package, core.__name__, task),
        }
        return partial(eval, "exec(script) or serve(*arguments)", scope)


def packed(task: Task) -> bytes:
    return pickle.dumps(task, PROTOCOL)


def unpacked(answer: tuple[int, Any]) -> bytes:
    """The result in a worker's answer. If there is none, its error is raised here."""
    outcome, content = answer
    if outcome == dask_worker.REFUSED:
        raise InputError(content)
    if outcome == dask_worker.UNFIT:
        message = tr(
            "A Dask worker cannot compute tiles ({cause}). Every worker needs numpy, scipy, a folder for temporary "
            "files, and 1 GB of memory for each thread."
        )
        raise InputError(message.format(cause=content))
    if outcome == dask_worker.BROKEN:
        raise RuntimeError(f"A tile failed on a Dask worker:\n{content}")
    return bytes(content)
