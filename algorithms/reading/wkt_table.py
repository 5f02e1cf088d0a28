from __future__ import annotations

from ..run import Run
from .sources import Source


def with_header_found(run: Run, source: Source) -> Source:
    return source
