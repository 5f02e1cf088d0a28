"""What has been released, and so must keep working. Add to these tables with each release; change nothing in them."""

import inspect
import re

import maps
import pytest
from conftest import ROOT
from inputs import raster
from osgeo import gdal
from qgis.core import QgsProcessingParameterDefinition

from median_terrain import core

#: A parameter is NAME:type, and a question mark says that it may be left out.
LINES = "INPUT:source FIELD:field?"
GRID = f"{LINES} CELL_SIZE:distance? EXTENT:extent?"
SURFACE = (
    f"{GRID} METHOD:enum? MASK:source? SPOTS:source? SPOT_FIELD:field? STREAMS:source? LAKES:source? BREAKLINES:source?"
)
PARAMETERS = {
    "medianelevationinterpolation": f"{SURFACE} DIVISIONS:number? SCHEDULER:string? "
    "OUTPUT:rasterDestination CONTOURS:sink? REGIONS:sink? PROBLEMS:sink?",
    "skipcontourvalidation": f"{SURFACE} SKIP:enum? SEED:number? HEIGHT_UNIT:string? "
    "OUTPUT:sink PREDICTED:sink? RESIDUALS:sink? REPORT:fileDestination?",
    "contourstocheckeddem": f"{SURFACE} HEIGHT_UNIT:string? "
    "OUTPUT:rasterDestination HILLSHADE:rasterDestination? PROBLEMS:sink? REPORT:fileDestination?",
    "contourstoters": f"{GRID} OUTPUT:sink LEVELS:rasterDestination? STACK:rasterDestination?",
    "checkcontours": f"{LINES} OUTPUT:sink",
    "rastercontourstolines": "INPUT:raster BACKGROUND:number? OUTPUT:sink",
}
MORE = "MORE_INPUTS:multilayer? CAD_LAYERS:string? VALUES:enum?"
BOUNDS = "DRAIN:boolean? MINIMUM:number? MAXIMUM:number?"
FITTED = f"{MORE} {BOUNDS} MATCH:raster? TARGET_CRS:crs? Z_FACTOR:number? Z_OFFSET:number?"
#: Since 0.2.0.
ADDED = {
    "medianelevationinterpolation": f"{FITTED} INTERVAL:number? UNCERTAINTY:rasterDestination?",
    "skipcontourvalidation": f"{MORE} {BOUNDS}",
    "contourstocheckeddem": f"{FITTED} UNCERTAINTY:rasterDestination?",
    "contourstoters": MORE,
    "checkcontours": f"{MORE} CORRECT_HEIGHTS:boolean? MENDED:sink?",
    "rastercontourstolines": "CONTENT:enum? INK:color?",
    "assigncontourheights": f"{LINES} {MORE} LABELS:source? LABEL_FIELD:field? INTERVAL:number? SPOTS:source? "
    "SPOT_FIELD:field? OUTPUT:sink QUESTIONS:sink?",
}
OPTIONS = {"METHOD": ["Smoothed median", "Median as published"], "SKIP": ["Every level in turn", "Random levels"]}
OPTIONS["VALUES"] = ["Find out", "Heights of land", "Depths, positive down", "Other values"]
OPTIONS["CONTENT"] = ["Find out", "Heights", "A scan"]
DEFAULTS = {"METHOD": 0, "SKIP": 0, "SEED": 0, "DIVISIONS": 1, "VALUES": 0, "CONTENT": 0, "DRAIN": True}
NUMBERS = {
    "skipcontourvalidation": {"RMSE", "MAPE", "JACCARD", "HAUSDORFF"},
    "contourstocheckeddem": {"COUNT", "RMSE"},
    "checkcontours": {"COUNT"},
}
PROBLEMS = "kind feature elev suggested message"
FIELDS = {
    "medianelevationinterpolation": {"CONTOURS": "elev halving", "REGIONS": "elev halving", "PROBLEMS": PROBLEMS},
    "skipcontourvalidation": {
        "OUTPUT": "elev rmse bias mape surface_rmse jaccard band_jaccard hausdorff hausdorff95 hausdorff_below "
        "vanished note",
        "PREDICTED": "elev",
        "RESIDUALS": "elev error",
    },
    "contourstocheckeddem": {"PROBLEMS": PROBLEMS},
    "contourstoters": {"OUTPUT": "elev part parent children holes category"},
    "checkcontours": {"OUTPUT": PROBLEMS},
    "rastercontourstolines": {"OUTPUT": "elev"},
}
METADATA = {"ALGORITHM", "METHOD", "INPUT", "FIELD", "CONTOUR_INTERVAL", "CELL_SIZE", "EXTENT", "VERSION"}
CALLS = {
    "Contours": "xy starts features levels",
    "Grid": "west north cell rows cols stretch aspect",
    "interpolate": "contours grid method progress layers values drain",
    "median_set": "inner outer sampling",
    "hausdorff_dilation_distance": "inner outer sampling",
    "hausdorff_erosion_distance": "inner outer sampling",
    "ultimate_erosion": "image sampling",
    "morphological_gradient": "image radius sampling",
    "threshold_decomposition": "surface levels",
    "threshold_reconstruction": "ters levels",
    "median_elevation_region": "lower upper sampling",
    "summit_region": "summit sampling",
    "intermediate_contour": "region",
    "median_hierarchy": "ters levels rounds sampling",
}


def spelt(parameter):
    optional = parameter.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
    return f"{parameter.name()}:{parameter.type()}{'?' if optional or parameter.defaultValue() is not None else ''}"


@pytest.mark.parametrize("name", PARAMETERS)
def test_parameters_keep_their_names_types_and_order_and_new_ones_are_optional(provider, name):
    algorithm, released = provider.algorithm(name), PARAMETERS[name].split()
    assert algorithm.id() == f"medianterrain:{name}"
    now = [spelt(parameter) for parameter in algorithm.parameterDefinitions()]
    assert [word for word in now if word in released or not word.endswith("?")] == released
    for parameter in algorithm.parameterDefinitions():
        if parameter.name() in OPTIONS:
            assert parameter.options()[: len(OPTIONS[parameter.name()])] == OPTIONS[parameter.name()]
        if parameter.name() in DEFAULTS:
            assert parameter.defaultValue() == DEFAULTS[parameter.name()]
    assert NUMBERS.get(name, set()) <= {o.name() for o in algorithm.outputDefinitions() if o.type() == "outputNumber"}


@pytest.mark.parametrize("name", ADDED)
def test_later_parameters_keep_their_names_and_types(provider, name):
    assert set(ADDED[name].split()) <= set(map(spelt, provider.algorithm(name).parameterDefinitions()))


@pytest.mark.parametrize("name", FIELDS)
def test_outputs_keep_their_fields(run, name, tmp_path):
    inputs = {"INPUT": maps.layer(maps.plane()), "CELL_SIZE": 5}
    if name == "rastercontourstolines":
        stripes = maps.hills(20) * 0
        stripes[5], stripes[15] = 10, 20
        inputs = {"INPUT": raster(tmp_path / "lines.tif", stripes), "BACKGROUND": 0}
    done = run(name, **inputs, **dict.fromkeys(FIELDS[name], "TEMPORARY_OUTPUT"))
    for output, fields in FIELDS[name].items():
        names = [field for field in done.layer(output).fields().names() if field != "fid"]
        assert names[: len(fields.split())] == fields.split()
    if name == "medianelevationinterpolation":
        assert set(gdal.Open(done["OUTPUT"]).GetMetadata()) >= METADATA


def test_the_core_keeps_its_public_names():
    assert {*CALLS, "InputError", "Layers", "Method"} <= set(core.__all__)
    assert (core.Method.SMOOTHED, core.Method.PUBLISHED) == (0, 1)
    assert list(inspect.signature(core.Layers.of).parameters)[:4] == ["spots", "streams", "lakes", "breaklines"]
    for name, released in CALLS.items():
        arguments = inspect.signature(getattr(core, name)).parameters.values()
        kept = [a.name for k, a in enumerate(arguments) if k < len(released.split()) or a.default is a.empty]
        assert kept == released.split()


def test_the_reference_names_everything_that_is_public(provider):
    words = set(re.findall(r"`(?:medianterrain:)?(\w+)", (ROOT / "docs/algorithms.md").read_text(encoding="utf-8")))
    parts = [part for a in provider.algorithms() for part in (a, *a.parameterDefinitions(), *a.outputDefinitions())]
    assert {*(part.name() for part in parts), *core.__all__} - words == set()


@pytest.mark.parametrize(
    "code",
    re.findall(r"```python\n(.*?)```", (ROOT / "docs/algorithms.md").read_text("utf-8"), re.S),
    ids=lambda code: code.split()[1],
)
def test_the_python_in_the_reference_prints_what_it_says(
    code, provider, qgis_processing, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    gdal.VectorTranslate("contours.gpkg", str(ROOT / "examples/jacksboro_contours.geojson"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*  # (.*)", code)
