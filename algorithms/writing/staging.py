"""Files that are written aside, and then put in their places together or not at all.

Each output gets a hidden folder beside its place, with two folders in it. It is written into "new". To put it in
place, any earlier file is moved into "old", and the new one is moved out. Each move is a rename on one disk, so it
cannot half happen, and can be undone if a later one fails.
"""

from __future__ import annotations

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .gdal_calls import writing

#: What programs append to a file's name for statistics, overviews, masks and journals. Such a sidecar would describe
#: the old file, so it goes with that.
APPENDED_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", "-wal", "-shm", "-journal")
#: The same for sidecars whose ending takes the place of the file's extension, by that extension.
SIDECARS_BY_EXTENSION = {
    ".shp": (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
    ".gml": (".gfs", ".xsd"),
    ".tif": (".tfw",),
    ".tiff": (".tfw",),
}
#: Characters in a path at most.
MAX_PATH_LENGTH = 259 if os.name == "nt" else 4095
#: Seconds for which a file that is in use is tried again. On Windows a map that is being drawn, or a virus scanner,
#: holds it for a moment.
IN_USE_SECONDS = 3.0


class Staging:
    """The hidden folders of one run."""

    def __init__(self) -> None:
        #: The hidden folder of each output's path.
        self._folders: dict[Path, Path] = {}
        #: The missing folders that had to be made on the way to the outputs, outermost first.
        self._made: list[Path] = []

    def reserve(self, path: Path) -> Path:
        """Make the hidden folder for `path`, once, and return the file to write. Its sidecars will go along with it."""
        if path not in self._folders:
            with writing(path):
                target = _target(path)
                self._made += [folder for folder in reversed(target.parents) if not folder.exists()]
                target.parent.mkdir(parents=True, exist_ok=True)
                # Not mkdtemp. On Windows that retries for hours where it may not write, and keeps its files private.
                folder = _folder_for(target)
                folder.mkdir()
                self._folders[path] = folder
                (folder / "new").mkdir()
                (folder / "old").mkdir()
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
        """Swap the files at `path` for those staged in `folder`, and append the way back of each move to `undo`."""

        def move(source: Path, target: Path) -> None:
            _replace(source, target)
            undo.append(lambda: _replace(target, source))

        new = sorted((folder / "new").iterdir())
        names = {file.name for file in new} | {path.name + ending for ending in APPENDED_SIDECARS}
        names |= {path.stem + ending for ending in SIDECARS_BY_EXTENSION.get(path.suffix.lower(), ())}
        for name in sorted(names):
            if (path.parent / name).is_file():
                move(path.parent / name, folder / "old" / name)
        for file in new:
            move(file, path.parent / file.name)


def _folder_for(target: Path) -> Path:
    """A new name for a hidden folder: beside `target`, or further up if the staged path would be too long there."""
    name = f".median-terrain-{secrets.token_hex(4)}"
    longest_staged = MAX_PATH_LENGTH - max(map(len, APPENDED_SIDECARS))
    # A system that takes a target longer than the limit does not have that limit.
    if len(str(target)) <= MAX_PATH_LENGTH:
        for parent in target.parents:
            if len(str(parent / name / "new" / target.name)) <= longest_staged:
                return parent / name
    return target.parent / name


def _replace(source: Path, target: Path) -> None:
    """`os.replace`, tried again for a while if the file is in use."""
    deadline = time.monotonic() + IN_USE_SECONDS
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(0.05)
    return os.replace(source, target)


def _target(path: Path) -> Path:
    """The file that `path` leads to, as a link is written through and not replaced."""
    return Path(os.path.realpath(path))
