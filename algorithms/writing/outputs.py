"""The outputs of one run. They all arrive when it succeeds; otherwise nothing on disk changes.

A workflow asks whether an output is `wanted`, writes it with `vector`, `raster` or `text`, and names and styles its
layer with `present`. An output goes by the name under which the entry declares it. `Algorithm.processAlgorithm` does
the rest: it enters the `Outputs`, and calls `commit`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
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
from ..styling.loading import LayerLook, Style, attach_look
from . import rasters, vectors
from .destinations import Destination, destinations, is_database, layer_names, temporary_file
from .gdal_calls import writing
from .loaded_layers import LoadedLayer, call_in, loaded_layers, reconnect, released
from .staging import Staging

#: The order in which a run's layers are stacked, from the bottom. Of two of one kind, the one written later is on top.
RASTER_TIER, POLYGON_TIER, LINE_TIER, POINT_TIER = range(4)


class Outputs:
    """A context manager. Entering refuses any place that cannot be written, and leaving removes the staged files."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        log: Callable[[str], None],
    ) -> None:
        self._context = context
        self._log = log
        self._staging = Staging()
        self._writers: list[rasters.RasterWriter] = []
        #: The place of each output that the run asks for. This and the dicts below go by the output's name.
        self._wanted = destinations(algorithm, parameters, context)
        #: The path or the layer id of each that has been written, in that order.
        self._results: dict[str, str] = {}
        #: The name and the style of each that has been presented.
        self._looks: dict[str, LayerLook] = {}
        #: For a vector output, its tier in the stack of layers.
        self._tiers: dict[str, int] = {}
        #: For one that is bound for a database or a layer to append to, the staged layer that `commit` copies there.
        self._to_copy: dict[str, str] = {}
        #: For a DXF file, the style that takes the place of the presented one.
        self._drawing_styles: dict[str, Style] = {}

    def __enter__(self) -> Outputs:
        try:
            for wanted in self._wanted.values():
                if wanted.path is None:
                    continue
                # Each of these calls is made for what it refuses: a format, a layer being edited, a folder.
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
        fields: Mapping[str, vectors.FieldType],
        geometry_type: QgsWkbTypes.Type,
        crs: QgsCoordinateReferenceSystem,
        rows: Iterable[vectors.Row],
    ) -> str | None:
        """Write a vector output, if it is wanted, and return its id.

        `rows` is not touched if the output is not wanted, so a generator costs nothing then. `vectors.Row` and
        `vectors.FieldType` say what the rows and the fields may be.
        """
        if name not in self._wanted:
            return None
        wanted = self._wanted[name]
        self._tiers[name] = _tier_of(geometry_type)
        if wanted.is_drawing:
            if lost := [field for field in fields if field != "elev"]:
                message = tr("A DXF file holds no fields, so {file} has the heights in Z and lacks: {fields}.")
                self._log(message.format(file=wanted.text, fields=", ".join(lost)))
            # A drawing has no fields for a style to go by, and no CRS but the one that its layer is given.
            self._drawing_styles[name] = lambda layer: layer.setCrs(crs)
            rows = vectors.shapes_with_z(list(fields), rows)
            geometry_type = QgsWkbTypes.addZ(geometry_type)
            fields = {}
        write = partial(
            vectors.write, wanted.parameter, self._context, fields, geometry_type, crs, rows, wanted.path or name
        )
        self._results[name] = write(wanted.definition) if wanted.in_memory else self._stage_vector(name, wanted, write)
        return self._results[name]

    def _stage_vector(
        self, name: str, wanted: Destination, write: Callable[[QgsProcessingOutputLayerDefinition], str]
    ) -> str:
        """`write` a vector output into its hidden folder, and return the id that it will have once it is in place."""
        staged = self._staging.reserve(wanted.path or temporary_file(f"{name}.gpkg", self._context))
        # A second layer for one GeoPackage is written apart, and then joins the first.
        file = staged.parent.parent / f"{name}{staged.suffix}" if staged.exists() else staged
        target = QgsProcessingOutputLayerDefinition(str(file))
        table = {"layerName": wanted.layer} if wanted.in_container else {}
        target.createOptions = {**wanted.definition.createOptions, **table}
        written = write(target)
        if file != staged:
            with vectors.merging({staged: file}) as commit_merge:
                commit_merge()
        if wanted.path is None:
            self._to_copy[name] = written
            return wanted.text
        if wanted.in_container and (wanted.table or self._shares_file(name, wanted.path)):
            return f"{wanted.path}|layername={wanted.layer}"
        return str(wanted.path)

    def raster(
        self,
        name: str,
        grid: Grid,
        crs: QgsCoordinateReferenceSystem,
        blocks: Iterable[rasters.RasterBlock],
        metadata: Mapping[str, str],
        progress: Progress = silent,
        bands: Sequence[str] = ("elevation",),
        cell_format: rasters.CellFormat = rasters.FLOAT32_CELLS,
    ) -> rasters.WrittenRaster:
        """Write a wanted raster output from `blocks`, as they come. `progress` covers what follows the last block."""
        writer = self.open_raster(name, grid, crs, metadata, bands, cell_format)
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
        cell_format: rasters.CellFormat,
    ) -> rasters.RasterWriter:
        """Begin a wanted raster output, so that several can be filled side by side. Each must be finished."""
        path = self._record_file(name)
        staged = self._staging.reserve(path)
        writer = rasters.RasterWriter(staged, path, rasters.driver_for(path, self._wanted[name].format), cell_format)
        self._writers.append(writer)
        writer.create(grid, crs, metadata, bands)
        return writer

    def raster_from(self, name: str, tiff: Path) -> None:
        """Write a wanted raster output as a copy of a GeoTIFF."""
        path = self._record_file(name)
        driver = rasters.driver_for(path, self._wanted[name].format)
        rasters.copy(tiff, self._staging.reserve(path), path, driver, silent)

    def text(self, name: str, text: str) -> str | None:
        """Write a file output, if it is wanted, in UTF-8, and return its path."""
        if name not in self._wanted:
            return None
        path = self._record_file(name)
        with writing(path):
            self._staging.reserve(path).write_text(text, encoding="utf-8")
        return str(path)

    def present(self, name: str, title: str, style: Style | None = None) -> None:
        """Give an output its name and its style, should it be loaded into a project. A name that the user gave wins."""
        if name in self._wanted:
            given_title = self._wanted[name].definition.destinationName
            self._looks[name] = LayerLook(given_title or title, self._drawing_styles.get(name, style))

    def commit(self, stop_if_cancelled: Callable[[], None]) -> dict[str, str]:
        """Put every written output in place, have its layers show it, and return the ids by name."""
        written = {name: self._wanted[name] for name in self._results}
        staged = {wanted.path: self._staging.reserve(wanted.path) for wanted in written.values() if wanted.path}
        # A layer is merged into a GeoPackage that exists, which may hold others. Every other file is moved into place.
        merged = {
            wanted.path: staged[wanted.path]
            for wanted in written.values()
            if wanted.path and wanted.in_container and is_database(wanted.path)
        }
        moved = [path for path in staged if path not in merged]
        showing = {name: loaded_layers(wanted, self._context) for name, wanted in written.items()}
        # A table is replaced within its open file, so only the layers of moved files need let go.
        letting_go = [loaded for name in showing if written[name].path in moved for loaded in showing[name]]

        # What can be undone comes first: transactions roll back, and moved files move back.
        merging = vectors.merging(merged, stop_if_cancelled)
        with merging as commit_merges, released(letting_go), self._staging.placed(moved):
            for name, source in self._to_copy.items():
                wanted = written[name]
                self._results[name] = vectors.copy(source, wanted.parameter, wanted.definition, self._context)
            commit_merges()

        for position, (name, wanted) in enumerate(written.items()):
            look = self._looks.get(name, LayerLook(wanted.parameter.description()))
            if wanted.path in merged:
                reconnect(wanted, self._context)
            for loaded in showing[name]:
                call_in(loaded.thread, partial(_refresh, loaded, look, reopen=loaded not in letting_go))
            if not any(loaded.project == wanted.definition.destinationProject for loaded in showing[name]):
                self._load_on_completion(name, look, self._tiers.get(name, RASTER_TIER) + position / len(written))
        in_projects = [loaded.name for layers in showing.values() for loaded in layers if loaded.project is not None]
        if in_projects:
            self._log(tr("Layers that now show the new result: {names}.").format(names=", ".join(sorted(in_projects))))
        return self._results

    def _record_file(self, name: str) -> Path:
        """Note an output as written, and return the file that it is bound for."""
        path = Path(self._wanted[name].path or "")
        self._results[name] = str(path)
        return path

    def _shares_file(self, name: str, path: Path) -> bool:
        """Whether the GeoPackage at `path` has, or is going to have, other layers than this output."""
        layers = [*layer_names(path), *(other.layer for other in self._wanted.values() if other.path == path)]
        return any(layer.lower() != self._wanted[name].layer.lower() for layer in layers)

    def _load_on_completion(self, name: str, look: LayerLook, stack_order: float) -> None:
        """Have QGIS add an output to the project when the run ends, if the user asked for that."""
        wanted = self._wanted[name]
        result = self._results[name]
        project = wanted.definition.destinationProject
        if project is None or not (wanted.is_vector or wanted.is_raster):
            return
        # A table of a database, or a layer that was appended to, may be in the project already.
        there = wanted.path is None and QgsProcessingUtils.mapLayerFromString(result, self._context, False)
        if isinstance(there, QgsMapLayer) and there.project() == project:
            call_in(there.thread(), there.reload)
            call_in(there.thread(), there.triggerRepaint)
            return
        if not self._context.willLoadLayerOnCompletion(result):
            hint = QgsProcessingUtils.LayerHint.Vector if wanted.is_vector else QgsProcessingUtils.LayerHint.Raster
            details = QgsProcessingContext.LayerDetails(look.title, project, name, hint)
            self._context.addLayerToLoadOnCompletion(result, details)
        if not wanted.definition.useRemapping():
            attach_look(self._context, result, look, stack_order)


def _tier_of(geometry_type: QgsWkbTypes.Type) -> int:
    kinds = QgsWkbTypes.GeometryType
    tiers = {kinds.PolygonGeometry: POLYGON_TIER, kinds.LineGeometry: LINE_TIER}
    return tiers.get(QgsWkbTypes.geometryType(geometry_type), POINT_TIER)


def _refresh(loaded: LoadedLayer, look: LayerLook, reopen: bool) -> None:
    """Have a layer show its new data, in a style that suits them. It runs on the layer's own thread."""
    if reopen:
        loaded.reopen()
    if loaded.exists and loaded.layer.isValid():
        look.renew(loaded.layer)
