"""Files of several layers, adjoining sheets, and the layers of a chart."""

import maps
import numpy as np
import pytest
from inputs import box, line, polygon, read, table
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsProcessingException,
    QgsVectorFileWriter,
)

from median_terrain.core import Contours, Values
from median_terrain.core.intake import cropped

HILLS = [(level, xy + (500_000, 5_000_000)) for level, xy in maps.contours_of(maps.hills(), range(70, 200, 10), 5)]


def sheet(west, east, factor=1, shift=0, **options):
    part = cropped(Contours.from_lines(HILLS), (500_000 + west, 0, 500_000 + east, 1e7))
    return maps.layer(zip(part.levels * factor + shift, np.split(part.xy, part.starts[1:-1])), **options)


def saved(path, crs=None, **layers):
    for name, layer in layers.items():
        options, context = QgsVectorFileWriter.SaveVectorOptions(), QgsCoordinateTransformContext()
        options.layerName = name
        if path.exists():
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        if crs:
            options.ct = QgsCoordinateTransform(layer.crs(), QgsCoordinateReferenceSystem(crs), context)
        assert QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), context, options)[0] == 0
    return str(path)


def test_sheets_in_other_crss_and_with_other_fields_leave_no_seam(run, tmp_path):
    more = [saved(tmp_path / "b.gpkg", "EPSG:4326", b=sheet(200, 400, field="HOEHE")), sheet(400, 600, field="cota")]
    whole = run("medianelevationinterpolation", INPUT=maps.layer(HILLS), CELL_SIZE=5)
    joined = run("medianelevationinterpolation", INPUT=sheet(0, 200), MORE_INPUTS=more, CELL_SIZE=5)
    assert joined.warnings == [] and np.abs(joined.array() - whole.array()).max() < 0.5


@pytest.mark.parametrize("feet_first", [True, False])
def test_feet_beside_metres_are_refused(run, feet_first):
    sheets = [sheet(0, 300, 1 / 0.3048, name="old"), sheet(300, 600, name="new")][:: 1 if feet_first else -1]
    with pytest.raises(QgsProcessingException, match="“old” seems to be in feet and “new” in metres"):
        read(run, sheets[0], MORE_INPUTS=sheets[1:])


def test_another_datum_is_warned_of(run):
    assert "disagree where they meet" in read(run, sheet(0, 300), MORE_INPUTS=[sheet(300, 600, shift=50)]).warnings[0]


def test_depths_beside_heights_and_a_sheet_with_a_wrong_crs_are_refused(run):
    with pytest.raises(QgsProcessingException, match="has depths"):
        read(run, sheet(0, 300), MORE_INPUTS=[sheet(300, 600, field="depth")])
    with pytest.raises(QgsProcessingException, match="“b” lies far"):
        read(run, sheet(0, 300), MORE_INPUTS=[sheet(300, 600, crs="EPSG:32632", name="b")])


@pytest.fixture
def town(tmp_path):
    roads = [(line([(500_000, 5_000_000 + y), (500_600, 5_000_050 + y)]), y / 100) for y in range(100, 600, 100)]
    return saved(
        tmp_path / "town.gpkg",
        roads=table("LineString", "width:double", roads),
        a=maps.layer([one for one in HILLS if one[0] % 50 == 0]),
        b=maps.layer([one for one in HILLS if one[0] % 50], field="Z"),
        tops=table("Point", "elev:double", [("Point(500180 5000390)", 184)]),
    )


def test_a_file_given_by_its_path_yields_its_contours_and_its_spot_heights(run, town):
    seen = read(run, town, SPOTS=town)
    assert len(seen.contours) == len(HILLS) and seen.layers.spots.z.tolist() == [184]
    assert "used as contours: “a”, “b”. Left out: “roads”, “tops”." in seen.log and "as SPOTS: “tops”" in seen.log
    assert read(run, f"{town}|layername=a").levels == [100, 150]


def test_the_layers_of_a_chart_need_no_field(run):
    books = "RCID:int,OBJL:int,FIDN:int,SCAMIN:int,"
    lines = [
        (line([(100 * k, 0), (100 * k, 300)]), k, 43, 7 * k, 5000 * k, z) for k, z in enumerate((0, 1.8, 5.4, 9.1))
    ]
    limits = (-1.8, 0, 1.8, 5.4, 9.1, 182.8)
    areas = [(polygon(box(100 * k - 100, 0, 100 * k, 300)), k, 42, 7 * k, 0, *limits[k : k + 2]) for k in range(5)]
    soundings = table("MultiPointZ", "RCID:int", [("MultiPointZ((50 105 1),(355 105 60),(355 205 90))", 1)])
    for layer in (
        table("LineString", books + "VALDCO:double", lines),
        table("Polygon", books + "DRVAL1:double,DRVAL2:double", areas),
    ):
        seen = read(run, layer)
        assert seen.levels == [0, 1.8, 5.4, 9.1] and seen.source.values == Values.DEPTHS
        outcome = run("medianelevationinterpolation", INPUT=layer, SPOTS=soundings, EXTENT="0,400,0,300", CELL_SIZE=10)
        assert outcome.array()[[19, 9], 35] == pytest.approx([60, 90], abs=0.1)
        # Soundings so far below the last line pull the surface off it, and the check of the DEM says so.
        assert all(warning.startswith("The DEM ") for warning in outcome.warnings) and "Spot heights: 3 " in outcome.log


@pytest.mark.parametrize(
    ("field", "levels", "chosen", "values"),
    [
        ("depth_m", (0, 2, 4, 6), 0, Values.DEPTHS),
        ("depth_m", (0, -2, -4, -6), 0, Values.LAND),
        ("level", (0, 2, 4, 6), 0, Values.LAND),
        ("level", (0, 2, 4, 6), 2, Values.DEPTHS),
        ("temperature", (0, 2, 4, 6), 0, Values.OTHER),
        ("value", (1, 10, 100, 1000), 0, Values.OTHER),
    ],
)
def test_what_the_values_are(run, field, levels, chosen, values):
    layer = maps.layer([(level, maps.ring(100 - 20 * k)) for k, level in enumerate(levels)], field=field)
    assert read(run, layer, VALUES=chosen).source.values == values


def test_open_water_without_soundings_is_warned_of(run):
    layer = maps.layer([(depth, maps.ring(200 - 10 * k)) for k, depth in enumerate((0, 2, 5, 10))], field="depth")
    outcome = run("medianelevationinterpolation", INPUT=layer, CELL_SIZE=10)
    assert "beyond the deepest contour, 10," in outcome.warnings[0]
