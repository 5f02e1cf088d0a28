"""Files written aside and put in their places together, or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .gdal_calls import writing

#: What programs append to a file's name for statistics, overviews, masks and journals. It would describe the old file.
APPENDED = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", "-wal", "-shm", "-journal")
#: The same for files that take the place of the extension, by that extension.
BESIDE = {
    ".shp": (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".gml": (".gfs", ".xsd"),
    ".tif": (".tfw",),
    ".tiff": (".tfw",),
}
#: Characters in a path at most, and those kept spare for what programs append to a file's name.
LONGEST, SPARE = 259 if os.name == "nt" else 4095, max(map(len, APPENDED))
#: Seconds for which a file that is in use is tried again. On Windows a map that is being drawn, or a virus scanner,
#: holds it for a moment.
IN_USE = 3.0


class Staging:
    """A hidden folder beside each output, on the same disk, so that moving a file into place cannot half happen."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._made: list[Path] = []

    def reserve(self, path: Path) -> Path:
        """Where to write what will become `path`. Files written beside it go along with it."""
        if path not in self._folders:
            with writing(path):
                target = _target(path)
                self._made += [folder for folder in reversed(target.parents) if not folder.exists()]
                target.parent.mkdir(parents=True, exist_ok=True)
                # Not mkdtemp. On Windows that retries for hours where it may not write, and keeps its files private.
                folder = _folder_for(target)
                folder.mkdir()
                self._folders[path] = folder
                (self._folders[path] / "new").mkdir()
                (self._folders[path] / "old").mkdir()
        return self._folders[path] / "new" / _target(path).name

    @contextmanager
    def placed(self, paths: list[Path]) -> Iterator[None]:
        """Put `paths` in place, and put the earlier files back if that or the block fails."""
        undo: list[Callable[[], object]] = []
        try:
            for path in paths:
                with writing(path):
                    self._place(_target(path), self._folders[path], undo)
            yield
        except BaseException:
            for step in reversed(undo):
                try:
                    step()
                except OSError:
                    self._folders.clear()  # They stay, as one now holds the only copy of an earlier file.
            raise

    def clear(self) -> None:
        """Remove all that was not put in place."""
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)
        for folder in reversed(self._made):
            with suppress(OSError):
                folder.rmdir()

    @staticmethod
    def _place(path: Path, folder: Path, undo: list[Callable[[], object]]) -> None:
        def move(source: Path, target: Path) -> None:
            _replace(source, target)
            undo.append(lambda: _replace(target, source))

        new = sorted((folder / "new").iterdir())
        names = {file.name for file in new} | {path.name + ending for ending in APPENDED}
        names |= {path.stem + ending for ending in BESIDE.get(path.suffix.lower(), ())}
        for name in sorted(names):
            if (path.parent / name).is_file():
                move(path.parent / name, folder / "old" / name)
        for file in new:
            move(file, path.parent / file.name)


def _folder_for(target: Path) -> Path:
    """Beside `target`, or further up where a path that the system can take would otherwise grow too long."""
    name = f".median-terrain-{secrets.token_hex(4)}"
    fitting = (up for up in target.parents if len(str(up / name / "new" / target.name)) + SPARE <= LONGEST)
    return (next(fitting, target.parent) if len(str(target)) <= LONGEST else target.parent) / name


def _replace(source: Path, target: Path) -> None:
    deadline = time.monotonic() + IN_USE
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(0.05)
    return os.replace(source, target)


def _target(path: Path) -> Path:
    """A link is written through, not replaced."""
    return Path(os.path.realpath(path))
