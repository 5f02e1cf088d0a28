"""Why QGIS cannot open a file that is there."""

from __future__ import annotations

import codecs
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
)

from .about import tr


def with_cause(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, valid: bool, why: str
) -> tuple[bool, str]:
    """QGIS's verdict on the parameters, but with the true cause where it calls a file missing that is there."""
    for parameter in algorithm.parameterDefinitions():
        value = parameters.get(parameter.name())
        if parameter.type() == "source" and isinstance(value, str):
            with suppress(OSError, ValueError):
                path = Path(value.partition("|")[0])
                if path.is_file():
                    cause = _fault(path, value, valid or parameter.checkValueIsAcceptable(value, context))
                    if cause:
                        return False, cause
    return valid, why


def _fault(path: Path, source: str, opens: bool) -> str:
    with path.open("rb") as file:
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    # Newer GDAL opens such a CSV file, and finds nothing in it.
    if wide and (not opens or path.suffix.lower() == ".csv"):
        return tr("{path} is text in UTF-16, which QGIS cannot open as a layer. Save it as UTF-8.").format(path=path)
    message = tr(
        "QGIS cannot open {source} as a vector layer, though the file is there. It may be damaged, lack a companion "
        "file (.shx, .dbf), have no layer of that name, or be a raster."
    )
    return "" if opens else message.format(source=source)
