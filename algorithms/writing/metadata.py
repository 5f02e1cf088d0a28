"""What a raster says of how it was made. Layers go by name, as a source can hold a password."""

from __future__ import annotations

import math

from ...core.contours import ContourMap
from ...core.geometry import Grid
from ..reading.contour_input import ContourInput
from ..reading.grid import exact_extent
from ..reading.layers import LayerInput
from ..reading.rescaling import Rescaling
from ..reading.target import Target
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


def fitting(target: Target, rescaling: Rescaling) -> dict[str, str]:
    """Those of MATCH, Z_FACTOR, Z_OFFSET, MINIMUM and MAXIMUM that were set."""
    numbers = {name: bound for name, bound in zip(("MINIMUM", "MAXIMUM"), rescaling.bounds) if math.isfinite(bound)}
    if rescaling.changes_values:
        numbers |= {"Z_FACTOR": rescaling.factor, "Z_OFFSET": rescaling.offset}
    return {name: f"{number:.15g}" for name, number in numbers.items()} | (
        {"MATCH": target.name} if target.grid else {}
    )
