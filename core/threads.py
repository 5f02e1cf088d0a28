"""Running tiles on this machine's cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

import numpy as np

from .progress import Tick
from .pyramid import Task, run

#: Threads at most. Each holds a tile's arrays, so this bounds the memory on a machine of many cores.
MOST_THREADS = 8
#: Seconds between two chances to cancel.
PATIENCE = 0.1


class _Stopped(Exception):
    """Nobody wants this tile any more."""


def on_threads(tasks: Iterator[Task], tick: Tick) -> Iterator[tuple[Task, np.ndarray]]:
    """Each task with its result, as they finish. Only a few are in flight at a time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, MOST_THREADS)
    stop = threading.Event()

    def check() -> None:
        if stop.is_set():
            raise _Stopped

    with ThreadPoolExecutor(threads) as pool:
        try:
            yield from streamed(tasks, lambda task: pool.submit(run, task, check), lambda: threads + 1, tick)
        finally:
            stop.set()


def streamed(
    tasks: Iterator[Task], start: Callable[[Task], Future[np.ndarray]], room: Callable[[], int], tick: Tick
) -> Iterator[tuple[Task, np.ndarray]]:
    """Each task with its result, as they finish. A task is taken up only while fewer than `room()` are in flight."""
    flying: dict[Future[np.ndarray], Task] = {}
    while True:
        for task in islice(tasks, max(room() - len(flying), 0)):
            tick()
            flying[start(task)] = task
        if not flying:
            return
        tick()
        for future in wait(flying, PATIENCE, FIRST_COMPLETED).done:
            yield flying.pop(future), future.result()
            tick()
