"""What a raster says of how it was made. Layers go by name, as a source can hold a password."""

from __future__ import annotations

from ...core.contours import ContourMap
from ...core.geometry import Grid
from ..reading.contours import ContourInput
from ..reading.grid import exact_extent
from ..reading.layers import LayerInput
from ..run import Run


def settings(run: Run, method: str, source: ContourInput, contour_map: ContourMap, grid: Grid) -> dict[str, str]:
    return {
        "METHOD": method,
        "ALGORITHM": run.algorithm.id(),
        "INPUT": source.layer_name,
        "FIELD": source.field_name or "Z",
        "CONTOUR_INTERVAL": f"{contour_map.interval:.10g}",
        "CELL_SIZE": f"{grid.cell:.15g}",
        "EXTENT": exact_extent(grid),
    }


def optional_layers(run: Run, given: LayerInput) -> dict[str, str]:
    """The other layers that were used, and the mask."""
    mask = run.algorithm.parameterAsSource(run.parameters, "MASK", run.context)
    return {
        **given.names,
        **({"SPOT_FIELD": given.spot_field or "Z"} if given.layers.spots else {}),
        **({} if mask is None else {"MASK": mask.sourceName()}),
    }
