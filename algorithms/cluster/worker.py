"""What a Dask worker does.

The scheduler imports this file too, and may have no numpy. So `serve` imports the core only when it is called.
"""

from __future__ import annotations

import importlib
import socket
import traceback

from ...core.errors import InputError

#: How a call ended: with a result, with an InputError, on a worker that cannot do the work, or with a bug. They are
#: plain numbers, as an enum would travel as a pickled class.
DONE, REFUSED, UNFIT, BROKEN = range(4)


def serve(task: bytes | None = None) -> tuple[int, bytes | str]:
    """Compute a packed task, or with none only load the core. `client.result_of` reads the answer.

    That is how the call ended, and the packed result or else the cause. Both are plain types, which any side can read.
    """
    try:
        from .records import packed, unpacked

        # This loads the modules of both methods, and so all that they need of scipy.
        importlib.import_module("...core.surface", __package__)
        run = importlib.import_module("...core.pyramid.tiles", __package__).run
    except Exception as error:
        return UNFIT, f"{socket.gethostname()}: {error}"
    try:
        return DONE, packed(None if task is None else run(unpacked(task)))
    except InputError as error:
        return REFUSED, str(error)
    except MemoryError:
        return UNFIT, f"{socket.gethostname()}: out of memory"
    except Exception:
        return BROKEN, traceback.format_exc()
