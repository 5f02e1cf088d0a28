"""Running tiles on a Dask cluster. This imports `distributed`, so import it only when a scheduler is set.

Any call to Dask can hang on the network. So each is made on a thread of its own, and the run's thread only watches.
"""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import dask
import distributed
import numpy as np

from ...core.background import CANCEL_POLL, begun
from ...core.errors import InputError
from ...core.progress import Tick
from ...core.pyramid import Task, streamed
from ..about import tr
from ..run import Run
from .parcel import result_of, upload
from .records import packed

#: Seconds in which a scheduler must take the connection, and then have a worker.
CONNECTING = 4.0
#: Seconds for which a cluster may be silent or without workers: enough to restart a worker.
SILENCE = 20.0
#: Seconds in which a busy worker must have loaded scipy and the core.
LOADING = 120.0
#: Seconds between two counts of the workers.
COUNTING = 0.5
#: Tiles in flight for each of the workers' threads, so that one travels while another is computed.
PER_THREAD = 2
#: Tiles in flight at most, and the bytes of their tasks. They are held on this machine and on the scheduler.
MOST_IN_FLIGHT, MOST_BYTES = 64, 400_000_000
#: A task is large because it holds its data, which is what lets Dask repeat it when a worker is lost.
SETTINGS = {"distributed.admin.large-graph-warning-threshold": "1 TB"}

T = TypeVar("T")


def check_cluster(run: Run, address: str) -> None:
    """Refuse a cluster that could not compute tiles, and log the size of one that can."""
    with closing(_Cluster(address, run.stop_if_cancelled)) as cluster:
        client = cluster.client
        versions = cluster.ask(client.get_versions)
        theirs = {about["packages"]["distributed"] for about in (versions["scheduler"], *versions["workers"].values())}
        if theirs != {distributed.__version__}:
            message = tr("QGIS has distributed {own}, and the cluster {theirs}. If the run fails, install one version.")
            run.warn(message.format(own=distributed.__version__, theirs=", ".join(sorted(theirs))))
        answers = cluster.ask(lambda: client.run(cluster.serve, on_error="ignore"), LOADING)
        for answer in answers.values():
            result_of(answer)
        message = tr("Tiles are computed on the Dask cluster at {address}. Workers: {workers}, threads: {threads}.")
        run.info(message.format(address=address, workers=len(answers), threads=cluster.threads))


def on_cluster(address: str, tasks: Iterator[Task], tick: Tick) -> Iterator[tuple[Task, np.ndarray]]:
    """With `address` given, a `Runner`. Dask gives the tiles of a worker that is lost to the others."""
    with dask.config.set(SETTINGS), closing(_Cluster(address, tick)) as cluster:
        yield from streamed(tasks, cluster.start, cluster.room, tick)


class _Cluster:
    """A connection to a scheduler whose workers have the core. Closing it withdraws the tiles in flight."""

    def __init__(self, address: str, tick: Tick) -> None:
        self.address, self.tick, self.threads = address, tick, 0
        self._largest = 0
        self._connection = begun(lambda: distributed.Client(address, timeout=CONNECTING, set_as_default=False))
        try:
            self.client = self._connected()
            self._count, self._counted = begun(self.client.nthreads), time.monotonic()
            self._staffed = self._counted
            while not self.threads:
                tick()
                wait([self._count], CANCEL_POLL)
                self._recount(CONNECTING)
            self.serve = self.ask(partial(upload, self.client))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        wait([begun(lambda: self._connection.result().close())], 5 * CANCEL_POLL)

    def ask(self, question: Callable[[], T], longer: float = 0) -> T:
        answer = begun(question)
        if not self._ready(answer, max(SILENCE, longer)):
            raise self._lost()
        if (error := answer.exception()) is not None:
            raise self._failed(error) from error
        return answer.result()

    def room(self) -> int:
        """How many tiles may be in flight now."""
        self._recount(SILENCE)
        fitting = MOST_BYTES // self._largest if self._largest else 1
        return max(min(PER_THREAD * self.threads, MOST_IN_FLIGHT, fitting), 1)

    def start(self, task: Task) -> Future[np.ndarray]:
        data = packed(task)
        self._largest = max(self._largest, len(data))
        return begun(partial(self._computed, data))

    def _computed(self, task: bytes) -> np.ndarray:
        try:
            answer = self.client.submit(self.serve, task, key=f"tile-{uuid.uuid4().hex}", pure=False).result()
        except distributed.KilledWorker:
            message = tr("Several Dask workers died on one tile. Give each worker 1 GB of memory for each thread.")
            raise InputError(message) from None
        except Exception as error:
            # The worker catches its own errors, so this one is the cluster's.
            raise self._failed(error) from error
        return np.asarray(result_of(answer))

    def _connected(self) -> Any:
        if self._ready(self._connection, 2 * CONNECTING) and self._connection.exception() is None:
            return self._connection.result()
        cause = self._connection.exception() if self._connection.done() else tr("no answer")
        message = tr(
            "No Dask scheduler can be reached at “{address}” ({cause}). Give the address that “dask scheduler” prints, "
            "such as tcp://server:8786, or leave the scheduler (SCHEDULER) empty to use this machine."
        )
        raise InputError(message.format(address=self.address, cause=cause))

    def _ready(self, future: Future[Any], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not wait([future], CANCEL_POLL).done and time.monotonic() < deadline:
            self.tick()
        return future.done()

    def _recount(self, grace: float) -> None:
        """Keep `threads` up to date. Raise if the scheduler is gone, or has had no worker for `grace` seconds."""
        if not self._count.done():
            if time.monotonic() - self._counted > SILENCE:
                raise self._lost()
            return
        if self._count.exception() is not None:
            raise self._lost()
        self.threads, self._counted = sum(self._count.result().values()), time.monotonic()
        if self.threads:
            self._staffed = self._counted
        elif self._counted - self._staffed > grace:
            message = tr("The Dask scheduler at {address} has no workers. Start some with: dask worker {address}")
            raise InputError(message.format(address=self.address))
        self._count = begun(self.client.nthreads, after=COUNTING)

    def _failed(self, error: BaseException) -> InputError:
        if isinstance(error, (CancelledError, OSError)) or self.client.status != "running":
            return self._lost()
        message = tr(
            "The Dask cluster at {address} could not take the work ({error}). Its scheduler, its workers and QGIS "
            "need the same version of distributed, which here is {own}."
        )
        return InputError(message.format(address=self.address, error=error, own=distributed.__version__))

    def _lost(self) -> InputError:
        message = tr("The Dask cluster at {address} has stopped answering. Start it again, and repeat the run.")
        return InputError(message.format(address=self.address))
