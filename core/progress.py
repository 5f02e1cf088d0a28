"""Progress and cancelling, as one plain callback."""

from __future__ import annotations

from collections.abc import Callable

#: Called often, on the caller's thread, with the share of the work done (0 to 1).
#: To cancel, raise any exception from it.
Progress = Callable[[float], None]
#: Called often within a step, on any thread. It raises if the work is no longer wanted.
Tick = Callable[[], None]


def silent(share: float) -> None:
    """Report to nobody."""


def span(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes `progress` from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))
