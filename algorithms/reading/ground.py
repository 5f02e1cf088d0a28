"""What a layer's coordinates mean on the ground."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLineString,
    QgsPointXY,
    QgsRectangle,
    QgsUnitTypes,
)

from ...core.errors import InputError
from ...core.geometry import Box
from ..about import tr
from ..run import Run
from .features import Features
from .shapes import Shapes

#: The mean length of a degree of latitude.
METRES_A_DEGREE = 111_132.0
#: Cell edges of a world-wide grid may lie this far, in degrees, beyond the poles and the date line.
OVERHANG = 1.0
#: Nearer the poles than this latitude, no one stretch describes the ground.
POLAR = 89.0
#: Metres from its origin that no projection of the Earth reaches, even with a zone number in front.
FARTHEST = 1e8
#: The width of the world in Mercator's projection, in metres.
EQUATOR = 2 * math.pi * 6_378_137
#: A map lies across the 180th meridian if joining it there leaves at most this share of its width.
NARROWER = 0.6


@dataclass(frozen=True)
class Ground:
    """`stretch` is as in `Grid`. `metres_per_unit` is the length of a unit of y, None if the CRS does not tell."""

    stretch: float = 1.0
    metres_per_unit: float | None = None


def ground_of(run: Run, layer: str, crs: QgsCoordinateReferenceSystem, bounds: tuple[float, ...]) -> Ground:
    """Degrees are measured at the map's middle latitude. A missing or false CRS is a plane, with a warning."""
    # A GeoPackage without a CRS has one called "Undefined geographic SRS" or "Undefined Cartesian SRS".
    if not crs.isValid() or re.search("undefined.(geographic|cartesian)", crs.toWkt(), re.IGNORECASE):
        run.warn(tr("“{layer}” has no CRS. Its coordinates are treated as a plane.").format(layer=layer))
        return Ground()
    if not _possible(crs, bounds):
        message = tr(
            "The coordinates of “{layer}” (x {0:.8g} to {2:.8g}, y {1:.8g} to {3:.8g}) cannot belong to its CRS, "
            "{crs}. They are treated as a plane. Use “Assign projection” to give the layer its true CRS."
        )
        run.warn(message.format(*bounds, layer=layer, crs=crs.authid() or crs.description()))
        return Ground()
    if not crs.isGeographic():
        known = crs.mapUnits() != QgsUnitTypes.DistanceUnit.DistanceUnknownUnit
        factor = QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), QgsUnitTypes.DistanceUnit.DistanceMeters)
        return Ground(1.0, factor if known else None)
    latitude = (bounds[1] + bounds[3]) / 2
    message = tr("The CRS is in degrees. Distances are taken on the ground, as they are at latitude {latitude:.2f}°.")
    run.info(message.format(latitude=latitude))
    return Ground(math.cos(math.radians(min(abs(latitude), POLAR))), METRES_A_DEGREE)


def placed(run: Run, features: Features, crs: QgsCoordinateReferenceSystem, beside: Box | None) -> Features:
    """`features` in `crs`, if both CRSs are known, and in one piece across the 180th meridian.

    With `beside`, the bounds of a map in `crs`, they are on that map's side of the meridian.
    """
    shapes = features.shapes
    if not len(shapes):
        return features
    if crs.isValid() and features.crs.isValid() and crs != features.crs and _possible(features.crs, shapes.bounds):
        line = QgsLineString(*shapes.xy.T.tolist())
        try:
            line.transform(QgsCoordinateTransform(features.crs, crs, run.context.transformContext()))
        except QgsCsException:
            message = tr("“{layer}” cannot be transformed from {0} to {1}. Check the CRS of each layer.")
            raise InputError(message.format(features.crs.authid(), crs.authid(), layer=features.name)) from None
        # The coordinates follow the byte order, the type and the count.
        xy = np.frombuffer(line.asWkb().data(), float, offset=9).reshape(-1, 2).copy()
        features = replace(features, crs=crs, shapes=replace(shapes, xy=xy))
    return replace(features, shapes=unwrapped(features.shapes, features.crs, beside))


def turn_of(crs: QgsCoordinateReferenceSystem) -> float:
    """The x of one turn round the Earth, or 0 in a CRS that has no edge at the 180th meridian."""
    return 360.0 if crs.isGeographic() else EQUATOR if crs.authid() in ("EPSG:3857", "EPSG:3395") else 0.0


def unwrapped(shapes: Shapes, crs: QgsCoordinateReferenceSystem, beside: Box | None) -> Shapes:
    """`shapes` moved by whole turns round the Earth: to lie near the map `beside` them, or else near each other."""
    turn = turn_of(crs)
    if not turn or not len(shapes) or not _possible(crs, shapes.bounds):
        return shapes
    (west, _, east, _), x = shapes.bounds, shapes.xy[:, 0]
    # The edge is at 180 degrees, or at 0 where longitudes run to 360.
    middle = (beside[0] + beside[2]) / 2 if beside else turn / 2 * (west < 0)
    if max(middle - west, east - middle) <= turn / 2 or (not beside and east - west <= turn / 2):
        return shapes
    moved = x + turn * np.round((middle - x) / turn)
    if beside:
        # What reaches round the far side of the Earth would be torn.
        near = np.logical_and.reduceat(np.abs(moved - middle) < turn / 4, shapes.starts[:-1])
        moved = np.where(near[shapes.owners], moved, x)
    elif np.ptp(moved) > NARROWER * (east - west):
        return shapes
    return replace(shapes, xy=np.column_stack([moved, shapes.xy[:, 1]]))


def transformed_extent(
    run: Run, extent: QgsRectangle, own: QgsCoordinateReferenceSystem, crs: QgsCoordinateReferenceSystem
) -> QgsRectangle | None:
    """`extent` in `crs`, or None if it has no place there."""
    if not own.isValid() or not crs.isValid() or own == crs:
        return extent
    transform = QgsCoordinateTransform(own, crs, run.context.transformContext())
    try:
        transform.transform(QgsPointXY(extent.center()))
        result = transform.transformBoundingBox(extent)
    except QgsCsException:
        return None
    return result if result.isFinite() else None


def _possible(crs: QgsCoordinateReferenceSystem, bounds: tuple[float, ...]) -> bool:
    west, south, east, north = bounds
    if not crs.isGeographic():
        return max(map(abs, bounds)) < FARTHEST
    longitudes = west >= -360 - OVERHANG and east <= 360 + OVERHANG and east - west <= 360 + 2 * OVERHANG
    return longitudes and max(-south, north) <= 90 + OVERHANG
