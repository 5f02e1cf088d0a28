"""Work can be given up in the middle of a silent step, and tiles are taken up only as there is room."""

import threading
from concurrent.futures import Future

import pytest

from median_terrain.core.background import Abandoned, parallel_map, run_cancellable
from median_terrain.core.pyramid.tiles import streamed


def test_the_result_and_the_progress_arrive_on_the_callers_thread():
    seen = []
    result = run_cancellable(
        lambda report: report(0.75) or 42, lambda share: seen.append((share, threading.get_ident()))
    )
    assert result == 42 and seen[-1] == (0.75, threading.get_ident())


def test_an_error_of_the_work_is_the_callers():
    with pytest.raises(ZeroDivisionError):
        run_cancellable(lambda report: 1 / 0, lambda share: None)


def test_cancelling_does_not_wait_for_a_silent_step_and_the_work_then_stops():
    step_over, ending = threading.Event(), Future()

    def work(report):
        step_over.wait(60)
        try:
            ending.set_result(report(0.5))
        except Abandoned as error:
            ending.set_result(error)

    def cancel(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_cancellable(work, cancel)
    assert not ending.done()
    step_over.set()
    assert isinstance(ending.result(60), Abandoned)


def test_shared_work_keeps_its_order_reports_here_and_starts_no_pool_within_a_pool():
    def work(item):
        return item, set(parallel_map(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}

    seen = []
    results = parallel_map(work, range(8), lambda share: seen.append((share, threading.get_ident())))
    assert results == [(item, True) for item in range(8)]
    assert seen == [(done / 8, threading.get_ident()) for done in range(1, 9)]


def test_every_task_comes_back_when_the_room_shrinks():
    futures, flying = [], []

    def start(task):
        futures.append(Future())
        flying.append(sum(not future.done() for future in futures))
        return futures[-1]

    def finish_one():
        waiting = [future for future in futures if not future.done()]
        if len(futures) >= 5 and waiting:
            waiting[0].set_result("done")

    results = list(streamed(iter(range(9)), start, lambda: 5 if len(futures) < 5 else 1, finish_one))
    assert sorted(results) == [(task, "done") for task in range(9)]
    assert flying == [1, 2, 3, 4, 5, 1, 1, 1, 1]
