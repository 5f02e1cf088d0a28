"""The user's layer as contours: lines with one height each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeatureSource

from ...core import levels
from ...core.areas import Area
from ...core.errors import InputError
from ...core.filled import Filled, closed_rings, outlines
from ...core.lines import Contours
from ...core.problems import Problem
from ...core.progress import Progress, silent, span
from ...core.scanlines import lengths
from ...core.strays import frame_lines, stray_vertices
from ..base import Run, tr
from .features import Features, named, open_source, read_features
from .ground import ground_of
from .height_field import ID_WORDS, LOW_WORDS, candidates, plain_fields, plainly_heights, says
from .heights import Heights, fields_to_read, given_field, names_upper_end, read_heights, why_no_height
from .shapes import HOLE, LINE, POINT, SHELL

#: A field may be an ID if at least this share of the features have a value of their own.
UNIQUE = 0.8
#: It is not the height if more than this share of neighbouring lines are far apart in it, given enough lines.
DISORDERED = 0.5
FEWEST_TO_JUDGE = 8


@dataclass(frozen=True, eq=False)
class ContourInput:
    """The contours of INPUT, and what reading them showed.

    `field_name` is None for Z. `metres_per_unit` is the ground length of a unit of y, None if the CRS is missing or
    false. `outline` is the ground that a layer of polygons covers. `strays` are those `problems` that are vertices far
    off the map; they have been left out of `contours`.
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
        raise InputError(f"{message} {_other_choice(run, source, heights.field)[1]}")
    problems = _no_height(run, features, heights.field, missing)
    features, heights = features.take(~missing), heights.take(~missing)
    ground = ground_of(run, features.name, features.crs, features.shapes.bounds)

    shapes, outline = features.shapes, None
    contours = Contours(shapes.xy, shapes.starts, shapes.features, heights.values)
    if (shapes.kinds >= SHELL).any():
        contours = closed_rings(contours, shapes.kinds >= SHELL)
    if not lengths(contours, ground.stretch, span(progress, 0.7, 0.75)).any():
        raise InputError(tr("Every line of “{layer}” has zero length.").format(layer=features.name))
    if heights.field:
        _refuse_ids(run, source, features, heights.field, contours, ground.stretch)
    progress(0.75)
    if (shapes.kinds >= SHELL).all():
        outline = Area(contours, shapes.kinds == HOLE)
        contours = _from_polygons(run, features, heights, contours, span(progress, 0.75, 1))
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
    ends[known] = levels.merged(given)
    changed = np.flatnonzero(ends[known] != given)
    if len(changed):
        message = tr("Heights that differ by rounding alone are one level: {0!r} was read as {1!r}, for example.")
        run.info(message.format(float(given[changed[0]]), float(ends[known][changed[0]])))
    values = np.fmin(*ends)
    lines = shapes.kinds == LINE
    # A band at the end of the scale may be of any width, but a line has one height.
    other = (ends[0] != ends[1]) & (lines & np.isfinite(values)).any()
    other |= levels.blanks(values) & (ends[0] == ends[1])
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


def _refuse_ids(
    run: Run, source: QgsProcessingFeatureSource, features: Features, field: str, contours: Contours, stretch: float
) -> None:
    """Refuse a field that numbers or measures the features, in place of giving their height."""
    distinct, count = np.unique(contours.levels), len(np.unique(contours.features))
    if len(distinct) < max(UNIQUE * count, 3):
        return
    counting = says(field, ID_WORDS) and (np.diff(distinct) == 1).all()
    # Mistyped heights are for “Check Contours” to find, so a field named as a height is trusted on a small map.
    enough = count >= FEWEST_TO_JUDGE * (10 if plainly_heights(field) else 1)
    disordered = enough and levels.disorder(contours, stretch, lambda _: run.stop_if_cancelled()) > DISORDERED
    if not counting and not disordered:
        return
    found, cure = _other_choice(run, source, field, distinct)
    if found or disordered:
        message = tr(
            "The field “{field}” looks like an ID, not a height: it has {levels} different values on {count} features."
        )
        raise InputError(f"{message.format(field=field, levels=len(distinct), count=count)} {cure}")


def _other_choice(
    run: Run, source: QgsProcessingFeatureSource, field: str | None, refused: np.ndarray | None = None
) -> tuple[bool, str]:
    """Whether the layer plainly has heights other than the `refused` values of `field`, and what to do."""
    others = [name for name in source.fields().names() if name != field]
    features = read_features(run, source, others, lambda _: run.stop_if_cancelled())
    found, z = candidates(features), features.shapes.z

    def differ(values: np.ndarray) -> bool:
        return refused is None or not np.isin(values, refused).all()

    if better := [name for name in plain_fields(found) if differ(found[name])]:
        return True, tr("Set the height field (FIELD) to “{0}”.").format(tr("” or “").join(better))
    if z is not None and np.nanmin(z) < np.nanmax(z) and differ(z[features.shapes.starts[:-1]]):
        return True, tr("Leave the height field (FIELD) empty to use the Z values.")
    message = tr("Set the height field (FIELD) to one with heights, or add one. Other fields with numbers: {fields}.")
    return False, message.format(fields=", ".join(found) or tr("none"))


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
