"""Where each output is to go, and whether it may.

`destinations` turns the many ways in which Processing names a place into a `Destination`. It refuses, before any
work, a place that would overwrite an input or another output, or that would lose the other layers of a GeoPackage.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsDataSourceUri,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
)

from ...core.errors import InputError
from ..about import tr
from .gdal_calls import cannot_write, writing

#: Files that hold several layers, of which an output replaces only its own.
CONTAINER_SUFFIXES = (".gpkg", ".sqlite")


@dataclass(frozen=True)
class Destination:
    """The place that the user asks for one output."""

    #: The output's declaration.
    parameter: QgsProcessingParameterDefinition
    #: Its value, with any options for the format and the project to load it into.
    definition: QgsProcessingOutputLayerDefinition
    #: The place as Processing spells it, such as "dem.tif", "memory:" or "ogr:dbname='map.gpkg' table=lines".
    text: str
    #: The file. None where QGIS's own sink must do the writing: memory, a database server, a layer to append to.
    path: Path | None = None
    #: The layer within the file, if the user named one.
    table: str = ""

    @property
    def is_vector(self) -> bool:
        return bool(self.parameter.type() == "sink")

    @property
    def is_raster(self) -> bool:
        return bool(self.parameter.type() == "rasterDestination")

    @property
    def in_memory(self) -> bool:
        return self.text.startswith("memory:")

    @property
    def in_container(self) -> bool:
        return self.is_vector and self.path is not None and self.path.suffix.lower() in CONTAINER_SUFFIXES

    @property
    def is_drawing(self) -> bool:
        return self.is_vector and self.path is not None and self.path.suffix.lower() == ".dxf"

    @property
    def format(self) -> str:
        """The driver that QGIS 4 names beside the file: a COG ends in .tif too. Empty: the extension tells."""
        return str(getattr(self.definition, "format", str)())

    @property
    def layer(self) -> str:
        """The name that the layer gets within its file."""
        return self.table or (self.path.stem if self.path else "")


def destinations(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Destination]:
    """The outputs that the run asks for, by name. One that would spoil an input or another output is refused."""
    found: dict[str, Destination] = {}
    inputs = list(_inputs(algorithm, parameters, context))
    for parameter in algorithm.destinationParameterDefinitions():
        wanted = _destination(parameter, parameters.get(parameter.name()), context)
        if wanted is None:
            continue
        if wanted.path is not None:
            _refuse_clashes(wanted, wanted.path, inputs, list(found.values()))
        found[parameter.name()] = wanted
    return found


def is_database(path: Path) -> bool:
    """Whether there is a GeoPackage or another SQLite file at `path`, which may hold more than an output replaces."""
    # GDAL is asked, because opening and closing the file here would drop the locks that QGIS holds on it.
    with suppress(InputError), writing(path):
        driver = gdal.IdentifyDriver(str(path))
        return driver is not None and driver.ShortName in ("GPKG", "SQLite")
    return False


def layer_names(path: Path) -> list[str]:
    """The vector layers of a file; none if it is missing or is no vector file."""
    with suppress(InputError), writing(path):
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        return [dataset.GetLayer(k).GetName() for k in range(dataset.GetLayerCount())] if dataset else []
    return []


def _holds_only_raster(path: Path, table: str) -> bool:
    """Whether a GeoPackage holds a raster of that name and nothing else, as an earlier run leaves it."""
    with suppress(InputError), writing(path):
        dataset = gdal.OpenEx(str(path), gdal.OF_RASTER)
        return bool(dataset and dataset.GetMetadataItem("IDENTIFIER") == table and not layer_names(path))
    return False


def temporary_file(name: str, context: QgsProcessingContext) -> Path:
    return Path(QgsProcessingUtils.generateTempFilename(name, *_temporary_folder(context)))


def _temporary_folder(context: QgsProcessingContext) -> list[QgsProcessingContext]:
    """The argument by which QGIS, from 3.32, puts a temporary file in the folder that the context names."""
    return [context] if hasattr(context, "temporaryFolder") else []


def _text(value: Any, context: QgsProcessingContext) -> str:
    if isinstance(value, QgsProperty):
        return str(value.valueAsString(context.expressionContext())[0])
    return str(value) if value else ""


def _destination(
    parameter: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext
) -> Destination | None:
    """The place that a parameter's `value` stands for, or None for an optional output that is skipped."""
    if not isinstance(value, QgsProcessingOutputLayerDefinition):
        value = QgsProcessingOutputLayerDefinition(_text(value, context))
    text = _text(value.sink, context)
    if not text and parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional:
        return None
    if text in ("", QgsProcessing.TEMPORARY_OUTPUT):
        text = parameter.generateTemporaryDestination(*_temporary_folder(context))

    file, table = text, ""
    if parameter.type() == "sink":
        provider, _, rest = text.partition(":")
        other_providers = {*QgsProviderRegistry.instance().providerList(), "postgis"} - {"ogr"}
        if value.useRemapping() or provider in other_providers:
            return Destination(parameter, value, text)
        if provider == "ogr":
            uri = QgsDataSourceUri(rest)
            file, table = uri.database() or rest, uri.table()
        elif "|layername=" in text:
            file, table = text.split("|layername=", 1)
        table = table or value.createOptions.get("layerName", "")
    if not Path(file).suffix:
        file += "." + parameter.defaultFileExtension()
    return Destination(parameter, value, text, Path(os.path.abspath(file)), table)


def _inputs(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> Iterator[tuple[Path, str]]:
    """The file and, where its source names one, the layer of each input."""
    for parameter in algorithm.parameterDefinitions():
        value = parameters.get(parameter.name())
        if parameter.type() in ("source", "vector", "raster", "extent", "multilayer"):
            for one in value if isinstance(value, (list, tuple)) else [value]:
                parts = _source_parts(one, context)
                if parts.get("path"):
                    yield Path(parts["path"]), str(parts.get("layerName") or "")


def _source_parts(value: Any, context: QgsProcessingContext) -> dict[str, Any]:
    """The parts of the source of the layer that a parameter's value stands for."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProperty):
        value = _text(value, context)
    if isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, context, False) or value
    if isinstance(value, QgsMapLayer):
        return dict(QgsProviderRegistry.instance().decodeUri(value.providerType(), value.source()))
    return dict(QgsProviderRegistry.instance().decodeUri("ogr", value)) if isinstance(value, str) else {}


def same_data(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, or to parts of one Shapefile."""
    one, other = (p.with_suffix(".shp") if p.suffix.lower() == ".dbf" else p for p in (one, other))
    if os.path.exists(one) and os.path.exists(other):
        return one.samefile(other)
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _refuse_clashes(wanted: Destination, path: Path, inputs: list[tuple[Path, str]], others: list[Destination]) -> None:
    """Refuse the file `path` for an output if that would spoil one of the `inputs` or `others`, or cannot be done."""
    label = wanted.parameter.description()
    for file, layer in inputs:
        if not same_data(path, file):
            continue
        # An output may join an input's GeoPackage, under a name that the input does not have.
        if wanted.in_container and wanted.table:
            input_tables = [layer] if layer else layer_names(file)
            if wanted.table.lower() not in [name.lower() for name in input_tables]:
                continue
        message = tr("“{output}” would overwrite the input {path}. Choose another name for it.")
        raise InputError(message.format(output=label, path=path))
    for other in others:
        separate_tables = wanted.in_container and other.in_container and wanted.layer.lower() != other.layer.lower()
        if other.path is not None and same_data(path, other.path) and not separate_tables:
            message = tr("“{one}” and “{other}” would both be written to {path}. Give each its own name.")
            raise InputError(message.format(one=other.parameter.description(), other=label, path=path))
    if os.path.exists(path) and not path.is_file():
        raise cannot_write(path, tr("it is a folder or a device, not a file"))
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise cannot_write(path, tr("the file is read-only"))
    if not wanted.is_vector and is_database(path) and not _holds_only_raster(path, path.stem):
        message = tr("“{output}” would replace {path} and the other layers in it. Choose a new file for it.")
        raise InputError(message.format(output=label, path=path))
