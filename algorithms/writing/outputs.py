"""The outputs of one run. They all arrive when it succeeds; otherwise nothing on disk changes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsWkbTypes,
)

from ...core.geometry import Grid
from ...core.progress import Progress, silent
from ..about import tr
from ..styling.loading import attach
from ..styling.renewing import Look, Style
from . import rasters, vectors
from .destinations import destinations, is_database, layer_names, temporary_file
from .gdal_calls import writing
from .loaded_layers import LoadedLayer, loaded_layers, reconnect, released
from .owning_thread import call_in
from .staging import Staging


class Outputs:
    """Entering refuses any place that cannot be written. `commit` puts what was written in place."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        log: Callable[[str], None],
    ) -> None:
        self._context, self._log = context, log
        self._wanted = destinations(algorithm, parameters, context)
        self._staging = Staging()
        self._results: dict[str, str] = {}
        self._looks: dict[str, Look] = {}
        self._appends: dict[str, str] = {}
        self._stacking: dict[str, int] = {}
        self._drawings: dict[str, Style] = {}
        self._writers: list[rasters.Writer] = []

    def __enter__(self) -> Outputs:
        try:
            for wanted in self._wanted.values():
                if wanted.path is None:
                    continue
                if wanted.is_raster:
                    rasters.driver_for(wanted.path, wanted.format)
                elif wanted.is_vector:
                    vectors.check_format(wanted.path)
                loaded_layers(wanted, self._context)
                self._staging.reserve(wanted.path)
        except BaseException:
            self._staging.clear()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for writer in self._writers:
            writer.close()
        self._staging.clear()

    def wanted(self, name: str) -> bool:
        """Whether the run asks for this output."""
        return name in self._wanted

    def vector(
        self,
        name: str,
        fields: Mapping[str, type | QgsField],
        geometry_type: QgsWkbTypes.Type,
        crs: QgsCoordinateReferenceSystem,
        rows: Iterable[vectors.Row],
    ) -> str | None:
        """Write a vector output, if it is wanted, and return its id.

        `fields` maps names to float, int, str or an input's field. A row is a geometry (QgsGeometry, WKB or None) and
        its attributes, where None and NaN are NULL. `rows` is not touched if the output is not wanted.
        """
        if name not in self._wanted:
            return None
        wanted = self._wanted[name]
        # Points go over lines, lines over polygons, and all of them over rasters.
        kinds = QgsWkbTypes.GeometryType
        order = {kinds.PolygonGeometry: 1, kinds.LineGeometry: 2}
        self._stacking[name] = order.get(QgsWkbTypes.geometryType(geometry_type), 3)
        if wanted.is_drawing:
            if lost := [field for field in fields if field != "elev"]:
                message = tr("A DXF file holds no fields, so {file} has the heights in Z and lacks: {fields}.")
                self._log(message.format(file=wanted.text, fields=", ".join(lost)))
            # A drawing has no fields for a style to go by, and no CRS but the one that its layer is given.
            self._drawings[name] = lambda layer: layer.setCrs(crs)
            fields, geometry_type, rows = {}, QgsWkbTypes.addZ(geometry_type), vectors.raised(list(fields), rows)
        write = partial(
            vectors.write, wanted.parameter, self._context, fields, geometry_type, crs, rows, wanted.path or name
        )
        if wanted.in_memory:
            self._results[name] = write(wanted.definition)
            return self._results[name]
        staged = self._staging.reserve(wanted.path or temporary_file(f"{name}.gpkg", self._context))
        # A second layer for one GeoPackage is written apart, and then joins the first.
        file = staged.parent.parent / f"{name}{staged.suffix}" if staged.exists() else staged
        target = QgsProcessingOutputLayerDefinition(str(file))
        table = {"layerName": wanted.layer} if wanted.in_container else {}
        target.createOptions = {**wanted.definition.createOptions, **table}
        written = write(target)
        if file != staged:
            with vectors.merging({staged: file}) as finish:
                finish()
        if wanted.path is None:
            self._results[name], self._appends[name] = wanted.text, written
        elif wanted.in_container and (wanted.table or self._shares_file(name, wanted.path)):
            self._results[name] = f"{wanted.path}|layername={wanted.layer}"
        else:
            self._results[name] = str(wanted.path)
        return self._results[name]

    def raster(
        self,
        name: str,
        grid: Grid,
        crs: QgsCoordinateReferenceSystem,
        blocks: Iterable[rasters.Block],
        metadata: Mapping[str, str],
        progress: Progress = silent,
        bands: Sequence[str] = ("elevation",),
        kind: rasters.Kind = rasters.HEIGHTS,
    ) -> rasters.Written:
        """Write a wanted raster output from `blocks`, as they come. `progress` covers what follows the last block."""
        writer = self.open_raster(name, grid, crs, metadata, bands, kind)
        for block in blocks:
            writer.put(block)
        return writer.finish(progress)

    def open_raster(
        self,
        name: str,
        grid: Grid,
        crs: QgsCoordinateReferenceSystem,
        metadata: Mapping[str, str],
        bands: Sequence[str],
        kind: rasters.Kind,
    ) -> rasters.Writer:
        """Begin a wanted raster output, so that several can be filled side by side. Each must be finished."""
        path = self._file(name)
        writer = rasters.Writer(
            self._staging.reserve(path), path, rasters.driver_for(path, self._wanted[name].format), kind
        )
        self._writers.append(writer)
        writer.create(grid, crs, metadata, bands)
        return writer

    def raster_from(self, name: str, tiff: Path) -> None:
        """Write a wanted raster output as a copy of a GeoTIFF."""
        path = self._file(name)
        driver = rasters.driver_for(path, self._wanted[name].format)
        rasters.copy(tiff, self._staging.reserve(path), path, driver, silent)

    def text(self, name: str, text: str) -> str | None:
        """Write a file output, if it is wanted, in UTF-8, and return its path."""
        if name not in self._wanted:
            return None
        path = self._file(name)
        with writing(path):
            self._staging.reserve(path).write_text(text, encoding="utf-8")
        return str(path)

    def present(self, name: str, title: str, style: Style | None = None) -> None:
        """Give an output its name and its style, should it be loaded into a project."""
        if name in self._wanted:
            self._looks[name] = Look(
                self._wanted[name].definition.destinationName or title, self._drawings.get(name, style)
            )

    def commit(self, stop_if_cancelled: Callable[[], None]) -> dict[str, str]:
        """Put every written output in place, and return their ids by name."""
        written = [self._wanted[name] for name in self._results]
        files = {wanted.path: self._staging.reserve(wanted.path) for wanted in written if wanted.path}
        containers = {w.path: files[w.path] for w in written if w.path and w.in_container and is_database(w.path)}
        # What can be undone comes first: transactions roll back, and moved files move back.
        moved = [path for path in files if path not in containers]
        shown = {name: loaded_layers(self._wanted[name], self._context) for name in self._results}
        # A table is replaced within its open file, so only the layers of moved files need let go.
        held = [loaded for name in shown if self._wanted[name].path in moved for loaded in shown[name]]
        with vectors.merging(containers, stop_if_cancelled) as finish, released(held), self._staging.placed(moved):
            for name, source in self._appends.items():
                wanted = self._wanted[name]
                self._results[name] = vectors.copy(source, wanted.parameter, wanted.definition, self._context)
            finish()
        # Of two layers of one kind, the one written later is on top.
        for nth, name in enumerate(self._results):
            look = self._looks.get(name, Look(self._wanted[name].parameter.description()))
            if self._wanted[name].path in containers:
                reconnect(self._wanted[name], self._context)
            for loaded in shown[name]:
                call_in(loaded.thread, partial(_refresh, loaded, look, loaded not in held))
            if not any(loaded.project == self._wanted[name].definition.destinationProject for loaded in shown[name]):
                self._load(name, look, self._stacking.get(name, 0) + nth / len(self._results))
        if names := sorted(loaded.name for layers in shown.values() for loaded in layers if loaded.project is not None):
            self._log(tr("Layers that now show the new result: {names}.").format(names=", ".join(names)))
        return self._results

    def _file(self, name: str) -> Path:
        path = Path(self._wanted[name].path or "")
        self._results[name] = str(path)
        return path

    def _shares_file(self, name: str, path: Path) -> bool:
        layers = [*layer_names(path), *(other.layer for other in self._wanted.values() if other.path == path)]
        return any(layer.lower() != self._wanted[name].layer.lower() for layer in layers)

    def _load(self, name: str, look: Look, height: float) -> None:
        wanted, result = self._wanted[name], self._results[name]
        project = wanted.definition.destinationProject
        if project is None or not (wanted.is_vector or wanted.is_raster):
            return
        there = wanted.path is None and QgsProcessingUtils.mapLayerFromString(result, self._context, False)
        if isinstance(there, QgsMapLayer) and there.project() == project:  # A table of a database, or one appended to.
            call_in(there.thread(), there.reload)
            call_in(there.thread(), there.triggerRepaint)
            return
        if not self._context.willLoadLayerOnCompletion(result):
            hint = QgsProcessingUtils.LayerHint.Vector if wanted.is_vector else QgsProcessingUtils.LayerHint.Raster
            details = QgsProcessingContext.LayerDetails(look.title, project, name, hint)
            self._context.addLayerToLoadOnCompletion(result, details)
        if not wanted.definition.useRemapping():
            attach(self._context, result, look, height)


def _refresh(loaded: LoadedLayer, look: Look, reopen: bool) -> None:
    if reopen:
        loaded.reopen()
    if loaded.exists and loaded.layer.isValid():
        look.renew(loaded.layer)
