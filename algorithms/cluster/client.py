"""This machine's side of a Dask cluster: the connection, the upload of the core, and the tiles in flight.

Any call to Dask can hang on the network. So each is made on a thread of its own, and the run's thread only watches.
This file imports `distributed`, so import it only when a scheduler is set.
"""

from __future__ import annotations

import hashlib
import importlib
import importlib.machinery
import importlib.util
import io
import sys
import threading
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import dask
import distributed
import numpy as np
from qgis.core import QgsProcessingUtils

from ...core.background import CANCEL_POLL, start_thread
from ...core.errors import InputError
from ...core.progress import Tick
from ...core.pyramid import Task, streamed
from ..about import ROOT, tr
from ..run import Run
from . import worker
from .records import packed, unpacked

#: Seconds in which a scheduler must take the connection, and then have a worker.
CONNECT_SECONDS = 4.0
#: Seconds for which a cluster may be silent or without workers: enough to restart a worker.
SILENCE_SECONDS = 20.0
#: Seconds in which a busy worker must have loaded scipy and the core.
LOAD_SECONDS = 120.0
#: Seconds between two counts of the workers.
RECOUNT_SECONDS = 0.5
#: Tiles in flight for each of the workers' threads, so that one travels while another is computed.
TILES_PER_THREAD = 2
#: Tiles in flight at most, and the bytes of their tasks. They are held on this machine and on the scheduler.
MAX_TILES_IN_FLIGHT = 64
MAX_BYTES_IN_FLIGHT = 400_000_000
#: A task is large because it holds its data, which is what lets Dask repeat it when a worker is lost.
DASK_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
#: The files that workers get. None of them imports QGIS. The network's weights are not among them: a task has its own.
UPLOADED_FILES = (
    "__init__.py",
    "core/**/*.py",
    "algorithms/__init__.py",
    "algorithms/cluster/__init__.py",
    "algorithms/cluster/records.py",
    "algorithms/cluster/worker.py",
)

T = TypeVar("T")

#: Two runs at once must not both write the same zip.
_packing = threading.Lock()


def check_cluster(run: Run, address: str) -> None:
    """Refuse a cluster that could not compute tiles, and log the size of one that can."""
    with closing(_Cluster(address, run.stop_if_cancelled)) as cluster:
        client = cluster.client
        versions = cluster.ask(client.get_versions)
        machines = (versions["scheduler"], *versions["workers"].values())
        theirs = {machine["packages"]["distributed"] for machine in machines}
        if theirs != {distributed.__version__}:
            message = tr("QGIS has distributed {own}, and the cluster {theirs}. If the run fails, install one version.")
            run.warn(message.format(own=distributed.__version__, theirs=", ".join(sorted(theirs))))
        answers = cluster.ask(lambda: client.run(cluster.serve, on_error="ignore"), LOAD_SECONDS)
        for answer in answers.values():
            result_of(answer)
        message = tr("Tiles are computed on the Dask cluster at {address}. Workers: {workers}, threads: {threads}.")
        run.info(message.format(address=address, workers=len(answers), threads=cluster.threads))


def on_cluster(address: str, tasks: Iterator[Task], tick: Tick) -> Iterator[tuple[Task, np.ndarray]]:
    """Each of the `tasks` with its result, as they finish. With `address` bound, this is a `Runner`.

    Dask gives the tiles of a worker that is lost to the others, and a worker that joins gets tiles too.
    """
    with dask.config.set(DASK_SETTINGS), closing(_Cluster(address, tick)) as cluster:
        yield from streamed(tasks, cluster.start, cluster.room, tick)


class _Cluster:
    """A connection to a scheduler whose workers have the core. Closing it withdraws the tiles in flight."""

    def __init__(self, address: str, tick: Tick) -> None:
        self.address = address
        self.tick = tick
        #: The threads of all the workers, at the last count.
        self.threads = 0
        #: The bytes of the largest task so far.
        self._largest_task = 0
        self._connection = start_thread(
            lambda: distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        )
        try:
            self.client = self._await_connection()
            #: The count of the workers' threads that is under way.
            self._pending_count = start_thread(self.client.nthreads)
            #: When the scheduler last answered, and when it last had a worker.
            self._last_answer = self._last_worker = time.monotonic()
            while not self.threads:
                tick()
                wait([self._pending_count], CANCEL_POLL)
                self._recount(CONNECT_SECONDS)
            #: `worker.serve`, as the cluster knows it.
            self.serve = self.ask(partial(upload, self.client))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        wait([start_thread(lambda: self._connection.result().close())], 5 * CANCEL_POLL)

    def ask(self, question: Callable[[], T], seconds: float = 0) -> T:
        """The result of a call to Dask, which may take the longer of `seconds` and `SILENCE_SECONDS`."""
        answer = start_thread(question)
        if not self._done_within(answer, max(SILENCE_SECONDS, seconds)):
            raise self._silence_error()
        if (error := answer.exception()) is not None:
            raise self._failure_error(error) from error
        return answer.result()

    def room(self) -> int:
        """Count the workers again, and return how many tiles may be in flight now."""
        self._recount(SILENCE_SECONDS)
        fitting = MAX_BYTES_IN_FLIGHT // self._largest_task if self._largest_task else 1
        return max(min(TILES_PER_THREAD * self.threads, MAX_TILES_IN_FLIGHT, fitting), 1)

    def start(self, task: Task) -> Future[np.ndarray]:
        data = packed(task)
        self._largest_task = max(self._largest_task, len(data))
        return start_thread(partial(self._compute, data))

    def _compute(self, task: bytes) -> np.ndarray:
        try:
            answer = self.client.submit(self.serve, task, key=f"tile-{uuid.uuid4().hex}", pure=False).result()
        except distributed.KilledWorker:
            message = tr("Several Dask workers died on one tile. Give each worker 1 GB of memory for each thread.")
            raise InputError(message) from None
        except Exception as error:
            # The worker catches its own errors, so this one is the cluster's.
            raise self._failure_error(error) from error
        return np.asarray(result_of(answer))

    def _await_connection(self) -> Any:
        if self._done_within(self._connection, 2 * CONNECT_SECONDS) and self._connection.exception() is None:
            return self._connection.result()
        cause = self._connection.exception() if self._connection.done() else tr("no answer")
        message = tr(
            "No Dask scheduler can be reached at “{address}” ({cause}). Give the address that “dask scheduler” prints, "
            "such as tcp://server:8786, or leave the scheduler (SCHEDULER) empty to use this machine."
        )
        raise InputError(message.format(address=self.address, cause=cause))

    def _done_within(self, future: Future[Any], seconds: float) -> bool:
        """Wait for `future`, with chances to cancel, and return whether it is done within `seconds`."""
        deadline = time.monotonic() + seconds
        while not wait([future], CANCEL_POLL).done and time.monotonic() < deadline:
            self.tick()
        return future.done()

    def _recount(self, grace: float) -> None:
        """Keep `threads` up to date. Raise if the scheduler is gone, or has had no worker for `grace` seconds."""
        if not self._pending_count.done():
            if time.monotonic() - self._last_answer > SILENCE_SECONDS:
                raise self._silence_error()
            return
        if self._pending_count.exception() is not None:
            raise self._silence_error()
        self.threads = sum(self._pending_count.result().values())
        self._last_answer = time.monotonic()
        if self.threads:
            self._last_worker = self._last_answer
        elif self._last_answer - self._last_worker > grace:
            message = tr("The Dask scheduler at {address} has no workers. Start some with: dask worker {address}")
            raise InputError(message.format(address=self.address))
        self._pending_count = start_thread(self.client.nthreads, after=RECOUNT_SECONDS)

    def _failure_error(self, error: BaseException) -> InputError:
        if isinstance(error, (CancelledError, OSError)) or self.client.status != "running":
            return self._silence_error()
        message = tr(
            "The Dask cluster at {address} could not take the work ({error}). Its scheduler, its workers and QGIS "
            "need the same version of distributed, which here is {own}."
        )
        return InputError(message.format(address=self.address, error=error, own=distributed.__version__))

    def _silence_error(self) -> InputError:
        message = tr("The Dask cluster at {address} has stopped answering. Start it again, and repeat the run.")
        return InputError(message.format(address=self.address))


def upload(client: Any, root: Path = ROOT) -> Callable[..., tuple[int, Any]]:
    """Give the cluster the plugin's core, unless it has it, and return `worker.serve` as the cluster knows it.

    Dask hands the zip on to any worker that joins later. The package in it is named after its contents, so that
    several versions can share a cluster.
    """
    paths = sorted(path for pattern in UPLOADED_FILES for path in root.glob(pattern))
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
        serve = _import_serve(package, archive)
    on_scheduler = client.run_on_scheduler(importlib.util.find_spec, package)
    on_workers = client.run(importlib.util.find_spec, package, on_error="ignore")
    if not (on_scheduler and all(on_workers.values())):
        client.upload_file(str(archive))
    return serve


def _import_serve(package: str, archive: Path) -> Callable[..., tuple[int, Any]]:
    """`worker.serve`, imported from the zip under the name that the cluster has for it.

    Dask sends a function as its name only if this side can import that name too. Otherwise it sends bytecode, which
    crashes a worker whose Python is not the version that QGIS has.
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
