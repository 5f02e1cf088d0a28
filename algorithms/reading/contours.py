"""The user's layer as contours: lines with one height each."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ...core.contours import Values
from ...core.errors import InputError
from ...core.geometry import Area, Contours, lengths
from ...core.intake import Filled, blanks, closed_rings, frame_lines, merged, outlines, stray_vertices
from ...core.problems import Problem
from ...core.progress import Progress, silent, span
from ..about import tr
from ..run import Run
from .features import Features, named, open_source, read_features
from .ground import ground_of
from .height_field import LOW_WORDS, says
from .heights import Heights, fields_to_read, given_field, names_upper_end, read_heights, why_no_height
from .shapes import HOLE, LINE, POINT, SHELL
from .values import read_values
from .wrong_field import other_choice, refuse_ids


@dataclass(frozen=True, eq=False)
class ContourInput:
    """The contours of INPUT, and what reading them showed.

    `field_name` is None for Z. `metres_per_unit` is the ground length of a unit of y, None if the CRS is missing or
    false. `outline` is the ground that a layer of polygons covers. `strays` are those `problems` that are vertices far
    off the map; they have been left out of `contours`. `limits` are the least and the greatest value that filled bands
    allow, infinite where the outermost band is open, and for lines.
    """

    contours: Contours
    crs: QgsCoordinateReferenceSystem
    stretch: float
    problems: tuple[Problem, ...]
    layer_name: str
    field_name: str | None
    metres_per_unit: float | None
    outline: Area | None = None
    strays: tuple[Problem, ...] = ()
    values: Values = Values.LAND
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def true_crs(self) -> QgsCoordinateReferenceSystem:
        """The CRS to transform other layers to. It is invalid, so that they stay as they are, if `crs` is false."""
        return self.crs if self.metres_per_unit else QgsCoordinateReferenceSystem()


def read_contours(run: Run, progress: Progress = silent) -> ContourInput:
    """Read INPUT and FIELD. Whatever is chosen or left out is in the log."""
    source = open_source(run, "INPUT")
    field = given_field(run, source, "FIELD")
    features = read_features(run, source, fields_to_read(source, field), span(progress, 0, 0.6))
    features, strays = _without_strays(_without_points(run, features))
    progress(0.65)
    heights = _cleaned(run, features, read_heights(run, features, field, "FIELD"))
    progress(0.7)
    missing = np.isnan(heights.values)
    if missing.all():
        message = tr("“{layer}” has no usable height. Feature {id}: {why}")
        why = why_no_height(features, heights.field, 0)
        message = message.format(layer=features.name, id=features.shapes.features[0], why=why)
        raise InputError(f"{message} {other_choice(run, source, heights.field)[1]}")
    problems = _no_height(run, features, heights.field, missing)
    features, heights = features.take(~missing), heights.take(~missing)
    ground = ground_of(run, features.name, features.crs, features.shapes.bounds)

    shapes, outline, limits = features.shapes, None, (-math.inf, math.inf)
    contours = Contours(shapes.xy, shapes.starts, shapes.features, heights.values)
    if (shapes.kinds >= SHELL).any():
        contours = closed_rings(contours, shapes.kinds >= SHELL)
    if not lengths(contours, ground.stretch, span(progress, 0.7, 0.75)).any():
        raise InputError(tr("Every line of “{layer}” has zero length.").format(layer=features.name))
    if heights.field:
        refuse_ids(run, source, features, heights.field, contours, ground.stretch)
    progress(0.75)
    if (shapes.kinds >= SHELL).all():
        outline = Area(contours, shapes.kinds == HOLE)
        contours = _from_polygons(run, features, heights, contours, span(progress, 0.75, 1))
        if (heights.low != heights.high).any():
            limits = (
                float(np.nan_to_num(heights.low.min(), nan=-np.inf, neginf=-np.inf)),
                float(np.nan_to_num(heights.high.max(), nan=np.inf, posinf=np.inf)),
            )
    distinct = np.unique(contours.levels)
    message = tr("Read {lines} lines with {vertices} vertices: {levels} levels from {low:.10g} to {high:.10g}.")
    counts = {"lines": len(contours), "vertices": len(contours.xy), "levels": len(distinct)}
    run.info(message.format(**counts, low=distinct[0], high=distinct[-1]))
    progress(1)
    return ContourInput(
        contours,
        features.crs,
        ground.stretch,
        problems + strays,
        features.name,
        heights.field,
        ground.metres_per_unit,
        outline,
        strays,
        read_values(run, heights.field, distinct),
        limits,
    )


def _without_points(run: Run, features: Features) -> Features:
    points = features.shapes.kinds == POINT
    if len(features.ids) == 0:
        message = tr("“{layer}” is empty: it has no features. Check its filter, and “Selected features only”.")
        raise InputError(message.format(layer=features.name))
    if points.all():
        message = tr(
            "“{layer}” has no lines or polygons: its features are points or have no geometry. If the file holds "
            "several layers, choose the one with the contours. A CSV file needs its header on the first line, "
            "and a column named WKT."
        )
        raise InputError(message.format(layer=features.name))
    if points.any():
        message = tr("Points, such as labels, are not contours. Left out: {features}.")
        run.info(message.format(features=named(features.shapes.features[points])))
    return features.take(~points)


def _without_strays(features: Features) -> tuple[Features, tuple[Problem, ...]]:
    shapes = features.shapes
    far = stray_vertices(shapes)
    if not far.any():
        return features, ()
    vertices = np.flatnonzero(far)
    ids, first = np.unique(shapes.features[shapes.owners[vertices]], return_index=True)
    message = tr(
        "Feature {id} has a stray vertex at ({x:.10g}, {y:.10g}), far from the rest of the map. Move or delete it."
    )
    problems = (
        Problem("gap", x, y, feature, message.format(id=feature, x=x, y=y))
        for feature, (x, y) in zip(ids.tolist(), shapes.xy[vertices[first]].tolist())
    )
    return replace(features, shapes=shapes.keep(~far)), tuple(problems)


def _cleaned(run: Run, features: Features, heights: Heights) -> Heights:
    """`heights` with near-equal levels made one, and none for what is drawn on the map but is not a contour."""
    shapes = features.shapes
    ends = np.array([heights.low, heights.high])
    known = np.isfinite(ends)
    given = ends[known]
    ends[known] = merged(given)
    changed = np.flatnonzero(ends[known] != given)
    if len(changed):
        message = tr("Heights that differ by rounding alone are one level: {0!r} was read as {1!r}, for example.")
        run.info(message.format(float(given[changed[0]]), float(ends[known][changed[0]])))
    values = np.fmin(*ends)
    lines = shapes.kinds == LINE
    # A band at the end of the scale may be of any width, but a line has one height.
    other = (ends[0] != ends[1]) & (lines & np.isfinite(values)).any()
    other |= blanks(values) & (ends[0] == ends[1])
    if lines.any():
        other |= frame_lines(Contours(shapes.xy, shapes.starts, shapes.features, values))
    ends[:, other] = np.nan
    return Heights(heights.field, ends[0], ends[1])


def _no_height(run: Run, features: Features, field: str | None, missing: np.ndarray) -> tuple[Problem, ...]:
    parts = np.flatnonzero(missing)
    if len(parts) == 0:
        return ()
    ids, first = np.unique(features.shapes.features[parts], return_index=True)
    example = tr("Feature {id}: {why}").format(id=ids[0], why=why_no_height(features, field, parts[first[0]]))
    run.warn(tr("Left out for having no height: {features}. {example}").format(features=named(ids), example=example))
    message = tr("{why} It was left out. If it is a contour, give it its height.")
    return tuple(
        features.problem("no_height", part, message.format(why=why_no_height(features, field, part)))
        for part in parts[first]
    )


def _from_polygons(run: Run, features: Features, heights: Heights, rings: Contours, progress: Progress) -> Contours:
    upper = None
    if names_upper_end(heights.field) or says(heights.field or "", LOW_WORDS):
        upper = names_upper_end(heights.field)
    traced = outlines(Filled(rings, features.shapes.kinds == HOLE, heights.low, heights.high), upper, progress)
    if len(traced.contours) == 0:
        message = tr("The polygons of “{layer}” give no contour: no edge lies between two heights.")
        raise InputError(message.format(layer=features.name))
    if not traced.bands:
        run.info(tr("The polygons are stacked. Each outline is a contour, except along the frame of the sheet."))
    elif (heights.low != heights.high).any():
        run.info(tr("The polygons are filled bands. Each edge between two of them is a contour."))
    elif traced.upper:
        run.info(tr("The polygons are filled bands. Each value is read as its band's upper limit."))
    else:
        run.info(tr("The polygons are filled bands. Each value is read as its band's lower limit."))
    return traced.contours
