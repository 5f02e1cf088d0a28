"""For a small extent in a large layer: only the contours that can matter to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsRectangle, QgsReferencedRectangle, QgsWkbTypes

from ...core.contours import Values
from ...core.errors import InputError
from ...core.geometry import Box
from ...core.intake import cropped, grown, margin_for
from ..about import tr
from ..parameters import OTHER_LAYERS
from ..run import HeldLog, Run
from .contour_input import ContourInput
from .features import quiet
from .ground import ground_of, is_plausible
from .placing import transformed_extent, turn_of
from .sources import contour_sources, layers_of

#: The margins of the first reading and of the second, in longer sides of the window.
MARGINS = (0.75, 3)
#: A part of more than this share of the layer's rectangle saves too little.
LARGEST_PART = 0.5
#: The least margin, in cells: on a coarse grid the method sees farther than the contours' spacing suggests.
FEWEST_CELLS = 32

#: Reads the contours, or only the features that touch a rectangle in the layer's own CRS.
Reader = Callable[[Run, "QgsRectangle | None"], ContourInput]


def read_near(
    run: Run, read: Reader, window: QgsReferencedRectangle, crs: QgsCoordinateReferenceSystem | None
) -> ContourInput:
    """The contours around `window`, in `crs` if that is valid. All of them, where a part would not do."""
    # The heights of the other layers are settled on the whole map.
    if any(run.parameters.get(name) for name in OTHER_LAYERS) or not window.isFinite() or window.isEmpty():
        return read(run, None)
    part = _filtered(run, read, window, crs)
    if part is not None:
        return part
    source = read(run, None)
    box = _box(transformed_extent(run, window, window.crs(), source.true_crs, source.contours.bounds))
    return (box and _part(run, source, box, source.contours.bounds)) or source


def _filtered(
    run: Run, read: Reader, window: QgsReferencedRectangle, crs: QgsCoordinateReferenceSystem | None
) -> ContourInput | None:
    """The part, from a plain layer of lines that is asked only for the features near it."""
    source, *more = contour_sources(run)
    layer = source.features
    if more or layer is None or source.driver in ("DXF", "DGN", "CAD", "CSV") or layers_of(quiet(run), source):
        return None
    own, extent = layer.sourceCrs(), layer.sourceExtent()
    crs = crs if crs is not None and crs.isValid() else own
    if QgsWkbTypes.geometryType(layer.wkbType()) != QgsWkbTypes.GeometryType.LineGeometry or extent.isEmpty():
        return None
    # A layer that is as wide as the world may go on across the 180th meridian.
    is_world_wide = 0 < turn_of(own) * 0.9 < extent.width()
    needs_transform = crs != own or (window.crs().isValid() and window.crs() != own)
    if is_world_wide or (needs_transform and not is_plausible(own, _box(extent))):
        return None
    whole = _box(transformed_extent(run, extent, own, crs))
    box = _box(transformed_extent(run, window, window.crs(), crs))
    if whole is None or box is None:
        return None
    side, stretch = max(box[2] - box[0], box[3] - box[1]), ground_of(quiet(run), "", crs, box).stretch
    for margin in MARGINS:
        near = grown(box, margin * side, stretch)
        within = transformed_extent(run, QgsRectangle(*near), crs, own)
        if within is None or _share(near, whole) > LARGEST_PART:
            break
        log = HeldLog(run)
        try:
            part = _part(log.run, read(log.run, within), box, whole, near)
        except InputError:
            continue
        if part is not None:
            log.release()
            return part
    return None


def _part(run: Run, source: ContourInput, box: Box, whole: Box, read_box: Box | None = None) -> ContourInput | None:
    """What matters to `box`, if that is little of the `whole`, and lies within any `read_box`."""
    # Depths and filled bands are held to what the whole map says of open water and of its limits.
    if source.values == Values.DEPTHS or source.polygons is not None or _share(box, whole) > LARGEST_PART:
        return None
    margin = max(margin_for(source.contours, box, source.stretch), FEWEST_CELLS * _cell(run))
    near = grown(box, margin, source.stretch)
    if margin == np.inf or _share(near, whole) > LARGEST_PART or (read_box and _share(read_box, near) < 1):
        return None
    lines = cropped(source.contours, near)
    message = tr("Only the contours within {margin:.4g} map units of the extent are used, and checked for flaws.")
    run.info(message.format(margin=margin))
    problems = [one for one in source.problems if one in source.strays or QgsRectangle(*near).contains(one.x, one.y)]
    return replace(source, contours=lines, problems=tuple(problems), corner=(whole[0], whole[3]))


def _cell(run: Run) -> float:
    """The size of a cell, or 0 if it is yet to be chosen."""
    if run.parameters.get("MATCH"):
        return float(run.algorithm.parameterAsRasterLayer(run.parameters, "MATCH", run.context).rasterUnitsPerPixelY())
    return float(run.algorithm.parameterAsDouble(run.parameters, "CELL_SIZE", run.context))


def _box(extent: QgsRectangle | None) -> Box | None:
    return None if extent is None else (extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum())


def _share(part: Box, whole: Box) -> float:
    """The share of the `whole` that lies in the `part`."""
    shared = np.minimum(part[2:], whole[2:]) - np.maximum(part[:2], whole[:2])
    return float(shared.clip(0).prod() / (np.subtract(whole[2:], whole[:2]).prod() or 1))
