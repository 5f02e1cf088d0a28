"""Calling GDAL without changing it for other plugins, whether or not one has turned its exceptions on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from osgeo import gdal

from ...core.errors import InputError
from ...core.progress import Progress
from ..about import tr

#: Bytes of block cache for a pass over a whole raster. GDAL's own limit is a share of the machine's memory.
CACHE = 128 * 2**20
#: GDAL 3.12 says this of a GeoPackage's table with a letter such as ü in its name, and then reads and writes it.
FALSE_ALARM = "Cannot find table "


def cannot_write(place: object, cause: object) -> InputError:
    return InputError(
        tr(
            "Cannot write {place}: {cause}. Check that the disk has room, that you may write in the folder and that "
            "no other program has the file open, or choose another place or format."
        ).format(place=place, cause=str(cause).rstrip(". "))
    )


@contextmanager
def writing(place: object) -> Iterator[None]:
    """Turn a failure of GDAL or of the file system within the block into an InputError that names `place`."""
    failures: list[str] = []

    def note(severity: int, number: int, message: str) -> None:
        if severity >= gdal.CE_Failure and not (message.startswith(FALSE_ALARM) and not message.isascii()):
            failures.append(message)

    gdal.PushErrorHandler(note)
    try:
        yield
    except (OSError, RuntimeError) as error:
        failures.append(getattr(error, "strerror", None) or str(error))
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise cannot_write(place, failures[0])


@contextmanager
def long_call(progress: Progress) -> Iterator[Callable[..., int]]:
    """The callback for a pass of GDAL over a raster, in bounded memory. What `progress` raises is raised after it."""
    raised: list[Exception] = []

    def callback(share: float, *_: object) -> int:
        try:
            progress(share)
        except Exception as error:  # It cannot pass through GDAL's C code.
            raised.append(error)
        return int(not raised)

    cache = gdal.GetCacheMax()
    gdal.SetCacheMax(min(cache, CACHE))
    try:
        yield callback
    finally:
        if cache > CACHE:
            gdal.SetCacheMax(cache)
        if raised:
            raise raised[0]
