"""Calling GDAL without changing it for other plugins.

GDAL's exceptions and its cache are settings of the whole process. So the plugin never turns the exceptions on, and
must work whether or not another plugin has: `writing` catches both the exceptions and the errors that are only logged.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from osgeo import gdal

from ...core.errors import InputError
from ...core.progress import Progress
from ..about import tr

#: Bytes of block cache for a pass over a whole raster. GDAL's own limit is a share of the machine's memory.
MAX_CACHE_BYTES = 128 * 2**20
#: GDAL 3.12 says this of a GeoPackage's table with a letter such as ü in its name, and then reads and writes it.
GEOPACKAGE_FALSE_ALARM = "Cannot find table "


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
        false_alarm = message.startswith(GEOPACKAGE_FALSE_ALARM) and not message.isascii()
        if severity >= gdal.CE_Failure and not false_alarm:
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
    """Give the callback for one long call of GDAL, and limit its cache meanwhile.

    If `progress` raises, as it does to cancel, the callback stops GDAL, and the error is raised when the block ends.
    """
    raised: list[Exception] = []

    def callback(share: float, *_: object) -> int:
        try:
            progress(share)
        except Exception as error:  # It cannot pass through GDAL's C code.
            raised.append(error)
        return int(not raised)

    cache = gdal.GetCacheMax()
    gdal.SetCacheMax(min(cache, MAX_CACHE_BYTES))
    try:
        yield callback
    finally:
        if cache > MAX_CACHE_BYTES:
            gdal.SetCacheMax(cache)
        if raised:
            raise raised[0]
