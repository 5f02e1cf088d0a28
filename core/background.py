"""Work on other threads: to use every core, and so that the caller can give it up at any moment."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from .progress import Progress, silent

#: Seconds between two chances to cancel.
CANCEL_POLL = 0.1
#: Threads at most. Each holds a tile's arrays, so this bounds the memory on a machine of many cores.
MOST_THREADS = 8
#: How the names of a pool's threads begin. A thread with such a name starts no pool of its own.
POOL_NAME = "median-terrain"

S = TypeVar("S")
T = TypeVar("T")


class Abandoned(Exception):
    """Nobody wants this work any more."""


def cores() -> int:
    """How many threads are worth having."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, MOST_THREADS)


def parallel_map(work: Callable[[S], T], items: Iterable[S], progress: Progress = silent) -> list[T]:
    """`work` of each of `items`, in their order. It takes all cores, unless this is already one thread of a pool."""
    items = list(items)
    results: list[T] = []
    pool = ThreadPoolExecutor(cores(), POOL_NAME)
    try:
        alone = len(items) < 3 or threading.current_thread().name.startswith(POOL_NAME)
        for result in (map if alone else pool.map)(work, items):
            results.append(result)
            progress(len(results) / len(items))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def start_thread(work: Callable[[], T], after: float = 0) -> Future[T]:
    """Start `work` on a thread of its own, `after` some seconds. If it hangs, the program can still end."""
    future: Future[T] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Timer(after, settle)
    thread.daemon = True
    thread.start()
    return future


@contextmanager
def in_background(work: Callable[[Progress], T]) -> Iterator[Callable[[Progress], T]]:
    """Begin `work`, and give the means to wait for its result. Once the block is left, it stops at its next report.

    As it may go on for a moment, the work must change nothing outside itself.
    """
    share, wanted = 0.0, True

    def note(reached: float) -> None:
        nonlocal share
        share = reached
        if not wanted:
            raise Abandoned

    def result(progress: Progress) -> T:
        while not wait([future], CANCEL_POLL).done:
            progress(share)
        progress(share)
        return future.result()

    future = start_thread(lambda: work(note))
    try:
        yield result
    finally:
        wanted = False


def run_cancellable(work: Callable[[Progress], T], progress: Progress) -> T:
    """`work(progress)`, run on another thread, so that a cancel is answered at once even during a long numpy call."""
    with in_background(work) as result:
        return result(progress)
