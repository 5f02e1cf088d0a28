"""Files that are there, but that QGIS cannot open."""

from __future__ import annotations

import codecs
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsVectorLayer

from .about import tr

#: The endings of text tables. For these parameters the plugin reads them itself, each standing for a kind of layer.
TEXT_SUFFIXES = (".csv", ".tsv", ".psv", ".txt", ".xyz", ".enz", ".nez", ".dat", ".asc", ".pts", ".pnt", ".prn", ".wkt")
TABLES = {"INPUT": "LineString", "SPOTS": "Point", "MORE_INPUTS": "LineString"}


def with_cause(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext, valid: bool, why: str
) -> tuple[bool, str]:
    """QGIS's verdict on the parameters. But text tables pass, and a file that is there is not called missing."""
    if valid:
        return valid, why
    shown = dict(parameters)
    for parameter in algorithm.parameterDefinitions():
        name, value = parameter.name(), parameters.get(parameter.name())
        if name in TABLES and parameter.type() in ("source", "multilayer") and name in parameters:
            shown[name] = [_stand_in(name, one) for one in value] if isinstance(value, list) else _stand_in(name, value)
        path = _file(shown.get(name)) if parameter.type() == "source" else None
        if path and not parameter.checkValueIsAcceptable(value, context):
            return False, _fault(path, str(value))
    valid, why = QgsProcessingAlgorithm.checkParameterValues(algorithm, shown, context)
    return valid, why


def _fault(path: Path, source: str) -> str:
    with suppress(OSError), path.open("rb") as file:
        start = file.read(18)
        if start.startswith((b"AutoCAD Binary DXF", b"AC10")):
            return tr("This QGIS cannot open the drawing {path}. Save it from CAD as an ASCII DXF.").format(path=path)
        if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            message = tr("{path} is text in UTF-16, which QGIS cannot open as a layer. Save it as UTF-8.")
            return message.format(path=path)
    message = tr(
        "QGIS cannot open {source} as a vector layer, though the file is there. It may be damaged, lack a companion "
        "file (.shx, .dbf), have no layer of that name, or be a raster."
    )
    return message.format(source=source)


def _file(value: Any) -> Path | None:
    with suppress(OSError, ValueError):
        if isinstance(value, str) and (path := Path(value.partition("|")[0])).is_file():
            return path
    return None


def _stand_in(name: str, value: Any) -> Any:
    path = _file(value)
    is_text = path and path.suffix.lower() in TEXT_SUFFIXES and "|" not in value
    return QgsVectorLayer(TABLES[name], "", "memory") if is_text else value
