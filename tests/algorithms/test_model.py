"""The model "Contours to checked DEM", and the algorithms as steps of other people's models."""

from pathlib import Path
from xml.etree import ElementTree

import maps
import numpy as np
import pytest
from conftest import ROOT
from inputs import raster
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source

NAME = "contourstocheckeddem"
#: A plane that rises 1 in 2 to the east, lit from the north-west at 45 degrees.
SHADE_OF_PLANE = 255 * (np.sqrt(0.5) + 0.5 * 0.5) / np.hypot(1, 0.5)


def test_the_model_checks_interpolates_shades_and_validates(run, tmp_path):
    layer = maps.layer([*maps.plane(), maps.plane()[2]])
    files = {"HILLSHADE": tmp_path / "shade.tif", "PROBLEMS": tmp_path / "flaws.gpkg", "REPORT": tmp_path / "a.html"}
    done = run(NAME, INPUT=layer, CELL_SIZE=2, HEIGHT_UNIT="ft", OUTPUT=tmp_path / "dem.tif", **files)
    assert set(done.results) == {"OUTPUT", *files, "COUNT", "RMSE"}
    assert np.array_equal(done.array(), run("medianelevationinterpolation", INPUT=layer, CELL_SIZE=2).array())
    assert np.median(done.array("HILLSHADE")[5:-5, 5:-5]) == pytest.approx(SHADE_OF_PLANE, abs=2)
    assert [feature["kind"] for feature in done.features("PROBLEMS")] == ["duplicate"] and done["COUNT"] == 1
    alone = run("skipcontourvalidation", INPUT=layer, CELL_SIZE=2)
    assert done["RMSE"] == alone["RMSE"]
    assert "CELL_SIZE=2 METHOD=0 SKIP=0 HEIGHT_UNIT=ft" in Path(done["REPORT"]).read_text(encoding="utf-8")


def test_the_model_writes_every_output_that_it_declares(run, provider, tmp_path):
    declared = provider.algorithm(NAME).destinationParameterDefinitions()
    files = {one.name(): tmp_path / f"{one.name()}.{one.defaultFileExtension()}" for one in declared}
    run(NAME, INPUT=maps.layer(maps.cone()), CELL_SIZE=5, **files)
    assert len(files) >= 5 and [name for name, path in files.items() if not path.exists()] == []


def test_the_model_needs_only_an_input_and_an_output(run):
    done = run(NAME, INPUT=maps.layer(maps.plane(length=20)))
    assert set(done.results) == {"OUTPUT", "COUNT", "RMSE"}
    assert np.nanmean(done.array()) == pytest.approx(125, abs=0.5)


@pytest.mark.parametrize(("unit", "centre"), [(1 / 111_320, (30, 0)), (1, (500_000, 4_000_000))], ids=["true", "false"])
def test_a_map_that_says_it_is_in_degrees_is_shaded_as_it_is_on_the_ground(run, unit, centre):
    layer = maps.layer([(level, xy * unit + centre) for level, xy in maps.plane()], crs="EPSG:4326")
    done = run(NAME, INPUT=layer, CELL_SIZE=2 * unit, HILLSHADE="TEMPORARY_OUTPUT")
    assert np.median(done.array("HILLSHADE")[5:-5, 5:-5]) == pytest.approx(SHADE_OF_PLANE, abs=2)


def test_the_model_refuses_two_outputs_in_one_file_before_it_starts(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="would both be written"):
        run(NAME, INPUT=maps.layer(maps.cone()), OUTPUT=tmp_path / "a.tif", HILLSHADE=tmp_path / "a.tif")
    assert list(tmp_path.iterdir()) == []


def test_conflicts_of_the_other_layers_are_problems_too(run):
    spots = QgsVectorLayer("Point?crs=EPSG:32633&field=elev:double", "spots", "memory")
    spot = QgsFeature(spots.fields())
    spot.setGeometry(QgsGeometry.fromWkt("POINT(70 0)"))
    spot.setAttributes([300])
    spots.dataProvider().addFeature(spot)
    given = {"INPUT": maps.layer([*maps.cone(), maps.cone()[2]]), "SPOTS": spots, "CELL_SIZE": 5}
    done = run(NAME, **given, PROBLEMS="TEMPORARY_OUTPUT", load=True)
    assert [feature["kind"] for feature in done.features("PROBLEMS")] == ["duplicate", "spot_conflict"]
    assert done.loaded("PROBLEMS").renderer().categoryIndexForValue("spot_conflict") > 0
    assert done["COUNT"] == run(NAME, **given)["COUNT"] == 2


@pytest.mark.parametrize("matching", [False, True])
def test_the_dem_is_fitted_and_the_report_keeps_to_the_contours_own_units(run, tmp_path, matching):
    layer = maps.layer([(level, xy + (500_000, 0)) for level, xy in maps.plane()])
    grid = {"TARGET_CRS": "EPSG:4326", "CELL_SIZE": 2 / 111_319.5, "EXTENT": "15.0001,15.0006,0.0001,0.0008"}
    heights = {"Z_FACTOR": 0.5, "Z_OFFSET": 7, "MAXIMUM": 155, "DRAIN": False}
    alone = run("medianelevationinterpolation", INPUT=layer, **grid, **heights)
    grid = {"MATCH": alone["OUTPUT"]} if matching else grid
    done = run(NAME, INPUT=layer, **grid, **heights, HILLSHADE=tmp_path / "shade.asc", REPORT=tmp_path / "a.html")
    assert done.array() == pytest.approx(alone.array(), abs=1e-3)
    shade = 255 * (np.sqrt(0.5) + 0.5 * 0.25) / np.hypot(1, 0.25)
    assert np.median(done.array("HILLSHADE")) == pytest.approx(shade, abs=2)
    report = Path(done["REPORT"]).read_text(encoding="utf-8")
    assert "CELL_SIZE=2 " in report and "EXTENT=500011" in report and "contours' own unit" in done.log


def test_a_step_that_fails_spoils_no_earlier_output(run, tmp_path):
    files = {"OUTPUT": tmp_path / "dem.tif", "REPORT": tmp_path / "a.html"}
    run(NAME, INPUT=maps.layer(maps.cone()), CELL_SIZE=5, **files)
    before = [path.read_bytes() for path in files.values()]
    far = raster(tmp_path / "other.tif", np.zeros((3, 3)))
    with pytest.raises(QgsProcessingException):
        run(NAME, INPUT=maps.layer(maps.cone(centre=(900, 0))), MATCH=far, **files)
    assert [path.read_bytes() for path in files.values()] == before


def test_a_second_run_in_one_context_is_not_skipped(provider):
    context, made = QgsProcessingContext(), []
    for base in (100, 200):
        layer = context.temporaryLayerStore().addMapLayer(maps.layer(maps.plane(base=base)))
        given = {"INPUT": layer.id(), "CELL_SIZE": 5, "OUTPUT": "TEMPORARY_OUTPUT"}
        results, _ = provider.algorithm(NAME).run(given, context, QgsProcessingFeedback(), {}, False)
        made.append(gdal.Open(results["OUTPUT"]).ReadAsArray().mean())
    assert made == pytest.approx([125, 225], abs=0.5)


def test_a_later_step_shows_progress_and_can_be_cancelled(run, tmp_path):
    with pytest.raises(QgsProcessingException):
        run(NAME, INPUT=maps.layer(maps.cone()), OUTPUT=tmp_path / "a.tif", cancel_at=30)
    assert list(tmp_path.iterdir()) == []


def test_the_models_file_is_sound_for_the_designer(provider):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "models" / "contours_to_checked_dem.model3"))
    assert model.validate() == (True, [])


def test_the_models_file_repeats_the_help_of_its_inputs(provider):
    # QGIS 3.22 does not read the help back, so it is taken from the XML.
    file = ElementTree.parse(ROOT / "models" / "contours_to_checked_dem.model3")
    shown = {p.name(): p.help() for p in provider.algorithm(NAME).parameterDefinitions() if not p.isDestination()}
    path = "Option[@name='parameterDefinitions']/Option[@name='{}']/Option[@name='help']"
    assert shown and shown == {name: file.find(path.format(name)).get("value") for name in shown}


def test_the_model_takes_every_input_that_shapes_the_surface(provider):
    def inputs(name):
        return {p.name() for p in provider.algorithm(name).parameterDefinitions() if not p.isDestination()}

    assert inputs("medianelevationinterpolation") - inputs(NAME) <= {"DIVISIONS", "INTERVAL", "SCHEDULER"}


def chained(first, output, native, **values):
    """A user's model of two steps: an output of one of ours goes into a native algorithm."""
    ours = QgsProcessingModelChildAlgorithm(f"medianterrain:{first}")
    ours.setChildId("ours")
    for name, value in values.items():
        ours.addParameterSources(name, [Source.fromStaticValue(value)])
    theirs = QgsProcessingModelChildAlgorithm(native)
    theirs.setChildId("theirs")
    theirs.addParameterSources("INPUT", [Source.fromChildOutput("ours", output)])
    result = QgsProcessingModelOutput("out")
    result.setChildId("theirs")
    result.setChildOutputName("OUTPUT")
    theirs.setModelOutputs({"out": result})
    model = QgsProcessingModelAlgorithm("chain")
    model.addChildAlgorithm(ours)
    model.addChildAlgorithm(theirs)
    model.updateDestinationParameters()
    return model, model.destinationParameterDefinitions()[0].name()


@pytest.mark.parametrize("first", ["medianelevationinterpolation", NAME])
def test_the_surface_chains_into_native_slope(run, first):
    layer = maps.layer(maps.plane())
    model, out = chained(first, "OUTPUT", "native:slope", INPUT=layer, CELL_SIZE=2)
    slope = run(model, **{out: "TEMPORARY_OUTPUT"}).array(out)
    assert np.nanmedian(slope) == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.5)


@pytest.mark.parametrize(
    ("first", "output", "levels"),
    [
        ("medianelevationinterpolation", "CONTOURS", {105, 115, 125, 135}),
        ("medianelevationinterpolation", "REGIONS", {105, 115, 125, 135}),
        ("contourstoters", "OUTPUT", {100, 110, 120, 130, 140}),
        ("skipcontourvalidation", "PREDICTED", {110, 120, 130}),
        ("checkcontours", "OUTPUT", {120}),
        (NAME, "PROBLEMS", {120}),
    ],
)
def test_vector_outputs_chain_into_native_centroids(run, first, output, levels):
    layer = maps.layer([*maps.cone(), maps.cone()[2]])
    model, out = chained(first, output, "native:centroids", INPUT=layer, CELL_SIZE=2)
    assert {feature["elev"] for feature in run(model, **{out: "TEMPORARY_OUTPUT"}).features(out)} == levels


def test_the_model_appears_when_the_native_provider_comes_later(provider):
    from qgis.analysis import QgsNativeAlgorithms

    registry = QgsApplication.processingRegistry()
    registry.removeProvider("native")
    provider.refreshAlgorithms()
    before = provider.algorithm(NAME) is not None
    registry.addProvider(QgsNativeAlgorithms())
    assert (before, provider.algorithm(NAME) is not None) == (False, True)
