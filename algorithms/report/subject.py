"""What the report says about the map and the run, beside the measures."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsUnitTypes,
)

from ...core.contours import Values
from ...core.errors import Problem
from ...core.validation import Validation
from ..about import tr
from ..problem_summary import summary
from ..reading.contour_input import ContourInput
from ..reading.grid import exact_extent, has_extent
from ..reading.height_field import UNIT_WORDS, says
from ..reading.sources import more_inputs, source_of
from ..run import Run

#: The settings that the command repeats as they were given.
SETTINGS = ("CAD_LAYERS", "VALUES", "MINIMUM", "MAXIMUM", "DRAIN")


@dataclass(frozen=True)
class Subject:
    """All of it is plain text, and much of it the user's. A unit is empty where it is not known."""

    layer: str
    height_source: str
    height_unit: str
    ground_unit: str
    depths: bool
    settings: tuple[tuple[str, str], ...]
    command: str
    cautions: tuple[str, ...]


def describe(run: Run, source: ContourInput, problems: Sequence[Problem], result: Validation) -> Subject:
    algorithm, grid, crs, field = run.algorithm, result.truth.grid, source.true_crs, source.field_name
    map_unit = QgsUnitTypes.toAbbreviatedString(crs.mapUnits()) if crs.isValid() else tr("map units")
    height_unit = _height_unit(run, field)
    numbers = {name: algorithm.parameterAsEnum(run.parameters, name, run.context) for name in ("METHOD", "SKIP")}
    method, skip = (algorithm.parameterDefinition(name).options()[number] for name, number in numbers.items())
    if numbers["SKIP"]:
        numbers["SEED"] = algorithm.parameterAsInt(run.parameters, "SEED", run.context)
        skip = tr("{random}, seed {seed}").format(random=skip, seed=numbers["SEED"])
    layers = {
        parameter: _layer(run, run.parameters[parameter.name()])
        for parameter in algorithm.parameterDefinitions()
        if parameter.type() == "source" and run.parameters.get(parameter.name()) not in (None, "")
    }
    more = [_layer(run, value) for value in more_inputs(run)]
    extent = exact_extent(grid)
    spot_field = algorithm.parameterAsString(run.parameters, "SPOT_FIELD", run.context)
    arguments = {
        **{parameter.name(): name for parameter, (name, _) in layers.items() if name},
        # Each of several sheets may have found a field of its own.
        **({"FIELD": field} if field and (not more or run.parameters.get("FIELD")) else {}),
        **({"SPOT_FIELD": spot_field} if spot_field else {}),
        "CELL_SIZE": f"{grid.cell:.15g}",
        # Giving the extent that was chosen would also score the ground that no contour covers.
        **({"EXTENT": extent} if has_extent(run) else {}),
        **numbers,
        **_changed(run),
        **({"HEIGHT_UNIT": height_unit} if height_unit else {}),
        "OUTPUT": "withheld.gpkg",
        "REPORT": "validation.html",
    }
    words = [*(f"{k}={v}" for k, v in arguments.items()), *(f"MORE_INPUTS={name}" for name, _ in more)]
    size = tr("{cols:,} by {rows:,} cells of {cell:.10g} {unit}, {share:.0%} of them scored")
    settings = (
        *((parameter.description(), name + remark) for parameter, (name, remark) in layers.items() if name),
        *((tr("More contours"), name + remark) for name, remark in more),
        (tr("Heights"), field or "Z"),
        (tr("CRS"), f"{crs.authid()} {crs.description()}".strip() if crs.isValid() else tr("None: taken as a plane")),
        (tr("Method"), method),
        (tr("Levels withheld"), f"{skip} ({len(result.scores)})"),
        (
            tr("Grid"),
            size.format(
                cols=grid.cols, rows=grid.rows, cell=grid.cell, unit=map_unit, share=result.truth.inside.mean()
            ),
        ),
        (tr("Extent"), extent.replace(",", ", ")),
    )
    depths = source.values == Values.DEPTHS
    named = tr("depths from the field “{field}”") if depths else tr("heights from the field “{field}”")
    source_text = named.format(field=field) if field else tr("heights from Z")
    return Subject(
        source.layer_name,
        source_text,
        height_unit,
        "m" if crs.isGeographic() else map_unit,
        depths,
        settings,
        " ".join(["qgis_process run", algorithm.id(), "--", *map(_quoted, words)]),
        _cautions(problems),
    )


def _quoted(word: str) -> str:
    """Double quotes work in sh, cmd.exe and PowerShell alike, unless the word holds what one of them expands there."""
    if re.fullmatch(r"[\w.:=/+-]*", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\%!]', word) else f'"{word}"'


def _changed(run: Run) -> dict[str, str]:
    """Those of the simple settings that the algorithm has and that are not at their default."""
    found = {}
    for parameter in filter(None, map(run.algorithm.parameterDefinition, SETTINGS)):
        value = run.parameters.get(parameter.name())
        if value not in (None, "", parameter.defaultValue()) and isinstance(value, (str, int, float)):
            found[parameter.name()] = str(value).lower() if isinstance(value, bool) else str(value)
    return found


def _cautions(problems: Sequence[Problem]) -> tuple[str, ...]:
    if not problems:
        return ()
    text = tr("The map has flaws, which may add to the errors. {summary}").format(summary=summary(problems))
    if any(problem.kind == "wrong_height" for problem in problems):
        text += " " + tr(
            "A line with a wrong height is not scored and makes no level of its own. A thinned map may be too sparse "
            "to show that it is wrong, so correct it and run again."
        )
    return (text,)


def _height_unit(run: Run, field: str | None) -> str:
    """Never that of the CRS: heights in feet on a grid in metres are common, and the values may be no heights."""
    given = str(run.algorithm.parameterAsString(run.parameters, "HEIGHT_UNIT", run.context)).strip()
    if given:
        return given
    for unit, words in UNIT_WORDS.items():
        if field and len(field) > 1 and says(field, words):
            run.info(tr("The heights' unit is {unit}, going by the field's name.").format(unit=unit))
            return unit
    if run.outputs.wanted("REPORT"):
        run.info(tr("The data do not name the heights' unit. Set HEIGHT_UNIT to have it in the report."))
    return ""


def _layer(run: Run, value: object) -> tuple[str, str]:
    """How a command names a layer, and a remark on what that leaves out.

    The report gets sent on, so it has a file's name without its folder, and of any other source, which can
    hold a password, only the layer's name.
    """
    source, remark = source_of(run, value), ""
    if source.whole and source.path:
        return source.path.name, remark
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        if value.selectedFeaturesOnly or value.featureLimit >= 0 or getattr(value, "filterExpression", ""):
            remark = " " + tr("(some features only: export them to repeat the run)")
        value = value.source.staticValue()
    layer = value if isinstance(value, QgsMapLayer) else QgsProcessingUtils.mapLayerFromString(str(value), run.context)
    if layer is not None and layer.providerType() == "ogr":
        path, bar, options = layer.source().partition("|")
        if not path.startswith(("/vsi", "http")) and re.fullmatch(r"[^=?]+\.\w+", Path(path).name):
            return Path(path).name + bar + options, remark
    remark = remark or " " + tr("(not a file: export it to repeat the run)")
    return ("", "") if source.features is None else (source.name, remark)
