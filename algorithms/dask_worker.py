"""What a Dask worker does. This file is sent as text, so it imports nothing of the plugin and suits any Python."""

from __future__ import annotations

import atexit
import importlib
import importlib.util
import io
import pickle
import shutil
import socket
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

#: How a call ended: with a result, with an InputError, on a worker that cannot do the work, or with a bug.
DONE, REFUSED, UNFIT, BROKEN = range(4)


class _Unpickler(pickle.Unpickler):
    """Finds the classes of the package `home` in `package`."""

    def __init__(self, task: bytes, home: str, package: str) -> None:
        super().__init__(io.BytesIO(task))
        self.home, self.package = home, package

    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.".startswith(f"{self.home}."):
            module = self.package + module[len(self.home) :]
        elif module.startswith("numpy._core") and sys.modules["numpy"].__version__.startswith("1."):
            module = module.replace("_core", "core", 1)
        return super().find_class(module, name)


def serve(archive: bytes, package: str, home: str, task: bytes | None) -> tuple[int, bytes | str]:
    """Compute a pickled task with the core in the zip `archive`; with no task, only load that core.

    The core is called `home` where the task was made. Here it is `package`, a name that no other version has.
    The answer is of plain types, as the scheduler may have neither numpy nor the core's errors.
    """
    try:
        if importlib.util.find_spec(package) is None:
            folder = tempfile.mkdtemp(prefix=package)
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            Path(folder, "core.zip").write_bytes(archive)
            sys.path.append(str(Path(folder, "core.zip")))
        import numpy as np

        # This loads the modules of both methods, and so all that they need of scipy.
        importlib.import_module(f"{package}.surface")
        run = importlib.import_module(f"{package}.pyramid.tiles").run
        input_error = importlib.import_module(f"{package}.errors").InputError
    except Exception as error:
        return UNFIT, f"{socket.gethostname()}: {error}"
    result = io.BytesIO()
    try:
        if task is not None:
            np.save(result, run(_Unpickler(task, home, package).load()), allow_pickle=False)
    except input_error as error:
        return REFUSED, str(error)
    except MemoryError:
        return UNFIT, f"{socket.gethostname()}: out of memory"
    except Exception:
        return BROKEN, traceback.format_exc()
    return DONE, result.getvalue()
