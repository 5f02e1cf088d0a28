"""A condition of Windows, made on Linux."""

import errno
import os
from contextlib import suppress
from os import replace
from pathlib import Path


def replace_as_on_windows(source, target):
    """`os.replace`, but for no file that this process has open."""
    held = set()
    for handle in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            held.add(os.readlink(handle))
    if {str(source), str(target)} & held:
        raise PermissionError(errno.EACCES, "The file is being used by another process")
    replace(source, target)
