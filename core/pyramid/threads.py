"""Running tiles on this machine's cores."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

from ..background import PATIENCE, POOLED, Abandoned, cores
from ..progress import Tick
from .tiles import Task, run


def on_threads(tasks: Iterator[Task], tick: Tick) -> Iterator[tuple[Task, np.ndarray]]:
    """Each task with its result, as they finish. Only a few are in flight at a time."""
    threads, stop = cores(), threading.Event()

    def check() -> None:
        if stop.is_set():
            raise Abandoned

    with ThreadPoolExecutor(threads, POOLED) as pool:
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
        while len(flying) < room() and (task := next(tasks, None)) is not None:
            tick()
            flying[start(task)] = task
        if not flying:
            return
        tick()
        for future in wait(flying, PATIENCE, FIRST_COMPLETED).done:
            yield flying.pop(future), future.result()
            tick()
