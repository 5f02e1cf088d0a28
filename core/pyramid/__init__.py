"""What both methods run on: a pyramid of scales, cut into tiles. Start at `tiles`."""

from .threads import on_threads, streamed
from .tiles import Runner, Task

__all__ = ["Runner", "Task", "on_threads", "streamed"]
