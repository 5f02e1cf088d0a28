"""Files written aside and put in their places together, or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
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
                self._folders[path] = Path(tempfile.mkdtemp(prefix=".median-terrain-", dir=target.parent))
                # Not the temporary folder itself: on Windows its files would stay private to this user.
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
            os.replace(source, target)
            undo.append(lambda: os.replace(target, source))

        new = sorted((folder / "new").iterdir())
        names = {file.name for file in new} | {path.name + ending for ending in APPENDED}
        names |= {path.stem + ending for ending in BESIDE.get(path.suffix.lower(), ())}
        for name in sorted(names):
            if (path.parent / name).is_file():
                move(path.parent / name, folder / "old" / name)
        for file in new:
            move(file, path.parent / file.name)


def _target(path: Path) -> Path:
    """A link is written through, not replaced."""
    return Path(os.path.realpath(path))
