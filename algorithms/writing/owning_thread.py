"""A call from a run's thread to the one that owns a layer, which in the desktop is the main thread."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait

from qgis.PyQt.QtCore import QMetaObject, QObject, Qt, QThread, pyqtSlot

#: Seconds for which the other thread may be busy. One that waits for the run itself would never answer.
PATIENCE = 60.0

#: Qt does not keep the Python half of a call alive.
_waiting: set[_Call] = set()


class _Call(QObject):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self.work = work
        self.outcome: Future[None] = Future()

    @pyqtSlot()
    def make(self) -> None:
        if self.outcome.set_running_or_notify_cancel():
            try:
                self.outcome.set_result(self.work())
            except Exception as error:  # It belongs to the run.
                self.outcome.set_exception(error)
        _waiting.discard(self)


def call_in(thread: QThread, work: Callable[[], None], or_never: bool = False) -> bool:
    """Whether `thread` did `work` in time. If not, it will once it is free, unless `or_never` is set."""
    if thread == QThread.currentThread():
        work()
        return True
    call = _Call(work)
    outcome = call.outcome
    _waiting.add(call)
    call.moveToThread(thread)
    QMetaObject.invokeMethod(call, "make", Qt.ConnectionType.QueuedConnection)
    del call  # It must end in its own thread.
    if not wait([outcome], PATIENCE).done and (not or_never or outcome.cancel()):
        return False
    outcome.result()
    return True
