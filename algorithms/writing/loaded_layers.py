"""The layers that already show an output's file. They let go of it while it is replaced, and then show the new one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ...core.errors import InputError
from ..about import tr
from .destinations import Destination, layer_names, same_data
from .owning_thread import call_in


class LoadedLayer:
    """A layer, and the source that it is to have once its file is written. The user may remove it at any time."""

    def __init__(self, layer: QgsMapLayer, source: str) -> None:
        self.layer, self.thread, self.project, self.name = layer, layer.thread(), layer.project(), layer.name()
        self._source, self._provider, self._crs = source, layer.providerType(), layer.crs()
        self._style: QgsMapLayerStyle | None = None

    @property
    def exists(self) -> bool:
        return not sip.isdeleted(self.layer)

    def release(self) -> None:
        """Close the file. Windows cannot replace one that is open."""
        if self.exists:
            self._keep_style()
            self.layer.reload()  # This closes the spare connections that QGIS keeps for reading features.
            self._open("")

    def reopen(self) -> None:
        """Read the file afresh. `reload` would keep the earlier extent, cells, fields and CRS."""
        if not self.exists:
            return
        if self._style is None:
            self._keep_style()
        self._open(self._source)
        if self._style is not None:
            self._style.writeToLayer(self.layer)
        if not self.layer.crs().isValid():
            self.layer.setCrs(self._crs)
        if isinstance(self.layer, QgsVectorLayer):
            self.layer.updateExtents(True)
        self.layer.triggerRepaint()

    def _keep_style(self) -> None:
        self._style = QgsMapLayerStyle()
        self._style.readFromLayer(self.layer)

    def _open(self, source: str) -> None:
        self.layer.setDataSource(source, self.layer.name(), self._provider, QgsDataProvider.ProviderOptions())


def loaded_layers(wanted: Destination, context: QgsProcessingContext) -> list[LoadedLayer]:
    """Those that show what `wanted` is going to replace. One that is being edited is refused."""
    found = []
    for layer, parts in _on_file(wanted, context):
        if source := _source_after(layer, parts, wanted):
            if layer.isEditable():
                message = tr("The layer “{layer}” shows {path} and is being edited. Stop editing it, and run again.")
                raise InputError(message.format(layer=layer.name(), path=wanted.path))
            found.append(LoadedLayer(layer, source))
    return found


def reconnect(wanted: Destination, context: QgsProcessingContext) -> None:
    """The layers of one GeoPackage share a connection, which would go on knowing only the earlier tables."""
    for layer, _ in _on_file(wanted, context):
        if not layer.isEditable():
            call_in(layer.thread(), layer.reload)


@contextmanager
def released(layers: list[LoadedLayer]) -> Iterator[None]:
    """Within the block the layers have no file open. After it they show whatever is in their files."""
    with ExitStack() as reopening:
        for loaded in layers:
            if not call_in(loaded.thread, loaded.release, or_never=True):
                message = tr("QGIS is too busy to let go of the layer “{layer}”. Remove it, and run again.")
                raise InputError(message.format(layer=loaded.name))
            reopening.callback(call_in, loaded.thread, loaded.reopen)
        yield


def _on_file(wanted: Destination, context: QgsProcessingContext) -> Iterator[tuple[QgsMapLayer, dict[str, Any]]]:
    """Each layer that reads the output's file, with the parts of its source."""
    if wanted.path is None or not wanted.path.exists():
        return
    projects = [QgsProject.instance(), context.project(), wanted.definition.destinationProject]
    stores = [*(project.layerStore() for project in projects if project is not None), context.temporaryLayerStore()]
    for layer in {id_: layer for store in stores for id_, layer in store.mapLayers().items()}.values():
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        if parts.get("path") and same_data(Path(parts["path"]), wanted.path):
            yield layer, parts


def _source_after(layer: QgsMapLayer, parts: dict[str, Any], wanted: Destination) -> str:
    """The source by which the layer will find the output. It is empty if the layer shows another table."""
    if not wanted.in_container:
        return str(layer.source())
    if layer.providerType() != "ogr":
        return ""
    if parts.get("layerName"):
        return str(layer.source()) if parts["layerName"].lower() == wanted.layer.lower() else ""
    # It goes by its place in the file, and a table that is written again moves to the end.
    names = layer_names(Path(parts["path"]))
    if [name.lower() for name in names[parts.get("layerId") or 0 :][:1]] != [wanted.layer.lower()]:
        return ""
    named = QgsProviderRegistry.instance().encodeUri("ogr", {**parts, "layerId": None, "layerName": wanted.layer})
    return str(named if names[1:] else layer.source())
