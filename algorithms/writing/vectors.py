"""Features written to a layer, with every failure noticed.

`write` fills a sink that QGIS makes, and reads a file back to be sure of it. Two kinds of place cannot be filled by
moving a file there. `merging` copies layers into a GeoPackage that exists, in a transaction. `copy` hands a finished
layer to a database, or to a layer that it is appended to.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Union

from osgeo import gdal, ogr
from qgis.core import (
    NULL,
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore, sip

from ...core.errors import InputError
from ..about import tr
from .gdal_calls import cannot_write, writing

#: A feature: its geometry (as an object, as WKB, or None) and its attributes, where None and NaN are NULL.
Row = tuple[Union[QgsGeometry, bytes, None], Sequence[Any]]
#: The type of a field: float, int or str, or else a field of an input, which is copied with its values as they are.
FieldType = Union[type, QgsField]


def check_format(path: Path) -> None:
    if not QgsVectorFileWriter.driverForExtension(path.suffix):
        message = tr("Cannot write {path}: “{extension}” is no vector format that QGIS writes. Use .gpkg.")
        raise InputError(message.format(path=path, extension=path.suffix))


def write(
    parameter: QgsProcessingParameterDefinition,
    context: QgsProcessingContext,
    fields: Mapping[str, FieldType],
    geometry_type: QgsWkbTypes.Type,
    crs: QgsCoordinateReferenceSystem,
    rows: Iterable[Row],
    place: object,
    target: QgsProcessingOutputLayerDefinition,
) -> str:
    """Write `rows` to `target`, and return the id of the layer. Errors name `place`."""
    columns = QgsFields()
    for name, kind in fields.items():
        columns.append(_field(name, kind))
    features = (_feature(columns, list(fields.values()), geometry_type, *row) for row in rows)
    written, count = _write_features(parameter, target, context, columns, geometry_type, crs, features, place)
    if count and context.getMapLayer(written) is None:
        _verify(written, count, place)
    return written


def shapes_with_z(fields: Sequence[str], rows: Iterable[Row]) -> Iterator[Row]:
    """The shapes alone, for a format without fields. One that has no Z gets that of the field `elev`."""
    for shape, values in rows:
        if shape is not None:
            geometry = _geometry(shape)
            height = dict(zip(fields, values)).get("elev")
            geometry.get().addZValue(_attribute(float, height) or 0)
            yield geometry, ()


def copy(
    source: str,
    parameter: QgsProcessingParameterDefinition,
    target: QgsProcessingOutputLayerDefinition,
    context: QgsProcessingContext,
) -> str:
    """Copy the GeoPackage layer `source` to the sink that QGIS makes for `target`, and return the id of that."""
    layer = QgsVectorLayer(source, "", "ogr")
    columns = layer.fields()
    columns.remove(0)  # The GeoPackage's own row number.

    def features() -> Iterator[QgsFeature]:
        for feature in layer.getFeatures():
            values = feature.attributes()[1:]
            feature.setFields(columns)
            feature.setAttributes(values)
            yield feature

    place = parameter.description()
    return _write_features(parameter, target, context, columns, layer.wkbType(), layer.crs(), features(), place)[0]


@contextmanager
def merging(
    containers: Mapping[Path, Path], stop_if_cancelled: Callable[[], None] = lambda: None
) -> Iterator[Callable[[], None]]:
    """Copy layers into files that hold others too. `containers` gives the staged file for each existing one.

    Each copy is a transaction. The function that this yields commits them, and without it they are rolled back.
    """
    pending: dict[Path, gdal.Dataset] = {}

    def commit() -> None:
        for path in list(pending):
            with writing(path):
                if pending[path].CommitTransaction() != ogr.OGRERR_NONE:
                    raise OSError(tr("the file is locked"))
                del pending[path]

    try:
        for path, staged in containers.items():
            with writing(path):
                dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
                if dataset is None or dataset.StartTransaction() != ogr.OGRERR_NONE:
                    raise OSError(tr("the file is locked"))
                pending[path] = dataset
                dataset = None  # A traceback must not keep the file open.
                _copy_layers(staged, pending[path], stop_if_cancelled)
        yield commit
    finally:
        for path in list(pending):
            with suppress(InputError), writing(path):
                pending.pop(path).RollbackTransaction()


def _copy_layers(staged: Path, dataset: gdal.Dataset, stop_if_cancelled: Callable[[], None]) -> None:
    source = gdal.OpenEx(str(staged), gdal.OF_VECTOR)
    for layer in map(source.GetLayer, range(source.GetLayerCount())):
        copied = dataset.CreateLayer(layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), ["OVERWRITE=YES"])
        if copied is None or copied.CreateFields(layer.schema):
            raise OSError(tr("the layer could not be made"))
        for feature in layer:
            stop_if_cancelled()
            row = ogr.Feature(copied.GetLayerDefn())
            row.SetFrom(feature)
            if copied.CreateFeature(row) != ogr.OGRERR_NONE:
                raise OSError(tr("a feature was refused"))
        copied.SyncToDisk()


def _field(name: str, kind: FieldType) -> QgsField:
    if isinstance(kind, QgsField):
        field = QgsField(kind)
        field.setName(name)
        field.setConstraints(QgsFieldConstraints())
        return field
    if Qgis.QGIS_VERSION_INT >= 33800:  # QGIS 3.38 went over from QVariant's types to QMetaType's.
        types = QtCore.QMetaType.Type
        return QgsField(name, {float: types.Double, int: types.LongLong, str: types.QString}[kind])
    types = QtCore.QVariant
    return QgsField(name, {float: types.Double, int: types.LongLong, str: types.String}[kind])


def _feature(
    columns: QgsFields, kinds: list[Any], geometry_type: QgsWkbTypes.Type, shape: Any, values: Sequence[Any]
) -> QgsFeature:
    feature = QgsFeature(columns)
    if shape is not None:
        shape = _geometry(shape)
        if QgsWkbTypes.isMultiType(geometry_type):
            shape.convertToMultiType()
        feature.setGeometry(shape)
    feature.setAttributes(list(map(_attribute, kinds, values)))
    return feature


def _geometry(shape: QgsGeometry | bytes) -> QgsGeometry:
    if isinstance(shape, QgsGeometry):
        return QgsGeometry(shape)
    geometry = QgsGeometry()
    geometry.fromWkb(bytes(shape))
    return geometry


def _attribute(kind: FieldType, value: Any) -> Any:
    if not isinstance(kind, type):
        return value
    is_null = value is None or (value == NULL if kind is str else math.isnan(value))
    # Converted, as QGIS refuses numpy's numbers without a word.
    return None if is_null else kind(value)


def _write_features(
    parameter: QgsProcessingParameterDefinition,
    target: QgsProcessingOutputLayerDefinition,
    context: QgsProcessingContext,
    columns: QgsFields,
    geometry_type: QgsWkbTypes.Type,
    crs: QgsCoordinateReferenceSystem,
    features: Iterable[QgsFeature],
    place: object,
) -> tuple[str, int]:
    """Write `features` to a new sink and close it. Return the layer's id, and how many features have a geometry."""
    try:
        sink, written = QgsProcessingParameters.parameterAsSink(parameter, target, columns, geometry_type, crs, context)
    except QgsProcessingException as error:
        raise cannot_write(place, error) from None
    count = 0
    try:
        for feature in features:
            with writing(place):
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    raise OSError(sink.lastError() or tr("a feature was refused"))
            count += feature.hasGeometry()
        if not sink.flushBuffer():
            raise cannot_write(place, sink.lastError())
    except BaseException:
        with suppress(InputError), writing(place):
            sip.delete(sink)
        raise
    with writing(place):
        sip.delete(sink)  # The only way to close it.
    return written, count


def _verify(written: str, count: int, place: object) -> None:
    """Read a file back, because several of GDAL's vector drivers do not report a full disk."""
    file, _, table = written.partition("|layername=")
    with writing(place):
        # If the disk is full, this raises.
        with open(Path(file).with_name("room"), "wb") as probe:
            probe.write(b"room")
        Path(probe.name).unlink()
        if gdal.IdentifyDriver(file) is None and Path(file).stat().st_size:
            return  # A format that GDAL only writes.
        dataset = gdal.OpenEx(file, gdal.OF_VECTOR)
        layer = dataset and dataset.GetLayer(table or 0)
        if layer is None or layer.GetFeatureCount() < count:
            raise OSError(tr("the file came out incomplete"))
