"""Coordinates from one CRS to another, and across the 180th meridian."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLineString,
    QgsPointXY,
    QgsRectangle,
)

from ...core.errors import InputError
from ...core.geometry import Box, Lines, densify
from ..about import tr
from ..run import Run
from .features import Features
from .ground import is_true

#: The width of the world in Mercator's projection, in metres.
EQUATOR = 2 * math.pi * 6_378_137
#: A map lies across the 180th meridian if joining it there leaves at most this share of its width.
NARROWER = 0.6
#: A straight segment bends in another CRS, so one longer than this share of the map is cut first.
STRAIGHT = 0.02
#: Vertices transformed at a time, between two chances to cancel.
BATCH = 200_000

AnyLines = TypeVar("AnyLines", bound=Lines)


def placed(run: Run, features: Features, crs: QgsCoordinateReferenceSystem, beside: Box | None) -> Features:
    """`features` in `crs`, if both CRSs are known, and in one piece across the 180th meridian.

    With `beside`, the bounds of a map in `crs`, they are on that map's side of the meridian.
    """
    shapes = features.shapes
    if not len(shapes):
        return features
    if is_true(crs, beside) and crs != features.crs and is_true(features.crs, shapes.bounds):
        xy = transformed(run, features.name, shapes.xy, features.crs, crs)
        features = replace(features, crs=crs, shapes=replace(shapes, xy=xy))
    return replace(features, shapes=unwrapped(features.shapes, features.crs, beside))


def projected(
    run: Run, name: str, lines: AnyLines, own: QgsCoordinateReferenceSystem, crs: QgsCoordinateReferenceSystem
) -> AnyLines:
    """The lines of the layer `name`, which have nothing for each vertex but its place, from `own` to `crs`."""
    west, south, east, north = lines.bounds
    lines = densify(lines, STRAIGHT * max(east - west, north - south))
    return replace(lines, xy=transformed(run, name, lines.xy, own, crs))


def transformed(
    run: Run, name: str, xy: np.ndarray, own: QgsCoordinateReferenceSystem, crs: QgsCoordinateReferenceSystem
) -> np.ndarray:
    """Points of the layer `name`, from `own` to `crs`."""
    transform, result = QgsCoordinateTransform(own, crs, run.context.transformContext()), np.full(xy.shape, np.nan)
    for first in range(0, len(xy) if transform.isValid() else 0, BATCH):
        run.stop_if_cancelled()
        line = QgsLineString(*xy[first : first + BATCH].T.tolist())
        try:
            line.transform(transform)
        except QgsCsException:
            break
        # The coordinates follow the byte order, the type and the count.
        result[first : first + BATCH] = np.frombuffer(line.asWkb().data(), float, offset=9).reshape(-1, 2)
    if not np.isfinite(result).all():
        message = tr("“{layer}” cannot be transformed from {0} to {1}. Check both CRSs.")
        raise InputError(message.format(*(one.authid() or one.description() for one in (own, crs)), layer=name))
    return result


def turn_of(crs: QgsCoordinateReferenceSystem) -> float:
    """The x of one turn round the Earth, or 0 in a CRS that has no edge at the 180th meridian."""
    return 360.0 if crs.isGeographic() else EQUATOR if crs.authid() in ("EPSG:3857", "EPSG:3395") else 0.0


def unwrapped(lines: AnyLines, crs: QgsCoordinateReferenceSystem, beside: Box | None) -> AnyLines:
    """`lines` moved by whole turns round the Earth: to lie near the map `beside` them, or else near each other."""
    turn = turn_of(crs)
    if not turn or not len(lines) or not is_true(crs, lines.bounds):
        return lines
    (west, _, east, _), x = lines.bounds, lines.xy[:, 0]
    # The edge is at 180 degrees, or at 0 where longitudes run to 360.
    middle = (beside[0] + beside[2]) / 2 if beside else turn / 2 * (west < 0)
    if max(middle - west, east - middle) <= turn / 2 or (not beside and east - west <= turn / 2):
        return lines
    moved = x + turn * np.round((middle - x) / turn)
    if beside:
        # What reaches round the far side of the Earth would be torn.
        near = np.logical_and.reduceat(np.abs(moved - middle) < turn / 4, lines.starts[:-1])
        moved = np.where(near[lines.owners], moved, x)
    elif np.ptp(moved) > NARROWER * (east - west):
        return lines
    return replace(lines, xy=np.column_stack([moved, lines.xy[:, 1]]))


def transformed_extent(
    run: Run,
    extent: QgsRectangle,
    own: QgsCoordinateReferenceSystem,
    crs: QgsCoordinateReferenceSystem,
    beside: Box | None = None,
) -> QgsRectangle | None:
    """`extent` in `crs`, or None if it has no place there. It is on the 180th meridian's side of the map `beside`."""
    turn = turn_of(crs)
    if own.isValid() and crs.isValid() and own != crs:
        transform = QgsCoordinateTransform(own, crs, run.context.transformContext())
        try:
            centre = transform.transform(QgsPointXY(extent.center()))
            box = transform.transformBoundingBox(extent)
            if turn and box.width() > turn / 2:
                box = _across_the_meridian(transform, extent, centre.x(), turn) or box
        except QgsCsException:
            return None
        if not box.isFinite():
            return None
        extent = box
    # QGIS turns an extent from 179 to -179 round, so that it spans the world the other way.
    if beside and beside[0] < turn / 2 < beside[2] and 0 < turn - extent.width() < turn / 10:
        return QgsRectangle(extent.xMaximum(), extent.yMinimum(), extent.xMinimum() + turn, extent.yMaximum())
    if not turn or not beside or (extent.xMinimum() < beside[2] and beside[0] < extent.xMaximum()):
        return extent
    shift = turn * round(((beside[0] + beside[2]) / 2 - extent.center().x()) / turn)
    return QgsRectangle(extent.xMinimum() + shift, extent.yMinimum(), extent.xMaximum() + shift, extent.yMaximum())


def _across_the_meridian(
    transform: QgsCoordinateTransform, extent: QgsRectangle, middle: float, turn: float
) -> QgsRectangle | None:
    """The box of a transformed extent in one piece around the x `middle`, unless it really is as wide as the world."""
    steps = np.linspace(extent.xMinimum(), extent.xMaximum(), 21), np.linspace(extent.yMinimum(), extent.yMaximum(), 21)
    line = QgsLineString(*(values.ravel().tolist() for values in np.meshgrid(*steps)))
    line.transform(transform)
    x, y = np.frombuffer(line.asWkb().data(), float, offset=9).reshape(-1, 2).T
    x = x + turn * np.round((middle - x) / turn)
    return QgsRectangle(x.min(), y.min(), x.max(), y.max()) if np.ptp(x) < turn / 2 else None
