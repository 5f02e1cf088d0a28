"""What a raster records of how it was made. The keys are released names: add to them, and change none.

Layers go by name, as a source can hold a password. `rasters` adds the plugin's VERSION.
"""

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


def common_metadata(run: Run, method: str, source: ContourInput, contour_map: ContourMap, grid: Grid) -> dict[str, str]:
    """What the rasters of the interpolation and of the TERs all record."""
    return {
        "METHOD": method,
        "ALGORITHM": run.algorithm.id(),
        "INPUT": source.layer_name,
        "FIELD": source.field_name or "Z",
        "CONTOUR_INTERVAL": f"{contour_map.interval:.10g}",
        "CELL_SIZE": f"{grid.cell:.15g}",
        "EXTENT": exact_extent(grid),
    }


def dem_metadata(
    run: Run, other_layers: LayerInput, target: Target, rescaling: Rescaling, drained: bool
) -> dict[str, str]:
    """What those of the interpolation add: the optional layers and settings that were used, and DRAIN."""
    metadata = dict(other_layers.names)
    if other_layers.layers.spots:
        metadata["SPOT_FIELD"] = other_layers.spot_field or "Z"
    mask = run.algorithm.parameterAsSource(run.parameters, "MASK", run.context)
    if mask is not None:
        metadata["MASK"] = mask.sourceName()
    for name, bound in zip(("MINIMUM", "MAXIMUM"), rescaling.bounds):
        if math.isfinite(bound):
            metadata[name] = f"{bound:.15g}"
    if rescaling.changes_values:
        metadata["Z_FACTOR"] = f"{rescaling.factor:.15g}"
        metadata["Z_OFFSET"] = f"{rescaling.offset:.15g}"
    if target.grid:
        metadata["MATCH"] = target.name
    metadata["DRAIN"] = str(drained)
    return metadata
