"""The real desktop on a laptop's screen, from a freshly installed zip. `in_desktop` does the clicking."""

import json
import shutil

import maps
import numpy as np
import pytest
from conftest import ROOT
from matplotlib.image import imread
from osgeo import gdal
from profiles import EXAMPLE, Profile
from qgis.core import QgsCoordinateTransformContext, QgsVectorFileWriter

pytestmark = pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("desktop")


@pytest.fixture(scope="module")
def seen(package, home):
    small, options = str(home / "small.gpkg"), QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(maps.layer(maps.plane()), small, QgsCoordinateTransformContext(), options)
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24 -nolisten tcp"]
    # `timeout` is inside, so that a desktop that hangs takes its X server with it.
    desktop = ["timeout", "400", "qgis", "--nologo", "--noversioncheck", "--profiles-path", home]
    places = {"ZIP": str(package), "CONTOURS": str(EXAMPLE), "SMALL": small, "TESTS": str(ROOT / "tests")}
    done = Profile(home).run(*screen, *desktop, "--code", ROOT / "tests/in_desktop.py", QT_QPA_PLATFORM="xcb", **places)
    assert (home / "seen.json").exists(), done.stdout + done.stderr
    seen = json.loads((home / "seen.json").read_text(encoding="utf-8"))
    assert not seen["errors"], "\n".join(seen["errors"])
    return {**seen, "exit": done.returncode, "output": done.stdout + done.stderr}


def test_the_zip_installs_disables_enables_and_reloads_and_qgis_quits_cleanly(seen):
    assert seen["entries"] == [0, 7, 0, 7, 7]
    assert "median_terrain" in seen["imported"] and not {"scipy", "matplotlib", "distributed"} & set(seen["imported"])
    assert seen["exit"] == 0, seen["output"]
    assert seen["requests"] == []


def test_the_main_dialog_is_found_fits_the_screen_and_runs(seen):
    assert {"Median Elevation Interpolation", "Contours to checked DEM"} <= set(seen["found"])
    assert seen["fits"] and {"INPUT", "FIELD", "CELL_SIZE", "INTERVAL", "OUTPUT", "CONTOURS"} <= set(seen["in view"])
    assert seen["input"] == "hills"
    assert seen["succeeded"][0] and "Cell size 60 m" in seen["log"]


def test_the_dem_is_on_the_canvas_in_tints_and_shade_under_its_contours(seen, home):
    assert seen["layers"] == ["Intermediate contours", "hills DEM", "hills DEM (relief)", "hills"]
    red, green, blue = np.moveaxis(imread(home / "first.png")[..., :3], -1, 0)
    assert np.mean(green - red > 0.05) > 0.1 and np.mean(red - green > 0.05) > 0.05
    assert np.ptp(green[green - red > 0.05]) > 0.25


def test_a_second_run_to_the_loaded_files_shows_in_the_same_layers(seen, home):
    first, second = seen["first"], seen["second"]
    assert seen["succeeded"] == [True, True] and "not correctly generated" not in seen["log"], seen["log"]
    assert second["ids"] == first["ids"]
    assert (second["cell"], second["height"]) == (100, pytest.approx(-first["height"], abs=40))
    before, after = (imread(home / f"{name}.png") for name in ("first", "second"))
    # What was green lowland is now brown upland.
    lowland = before[..., 1] - before[..., 0] > 0.1
    assert np.mean((after[..., 0] > after[..., 1])[lowland]) > 0.7


def test_the_model_runs_in_batch_mode(seen, home):
    assert [gdal.Open(str(home / f"dem{cell}.tif")).GetGeoTransform()[1] for cell in (4, 5)] == [4, 5], seen[
        "batch log"
    ]
    dem = ["small DEM", "small DEM (relief)"]
    assert seen["batch layers"] == ["Contour problems", *dem, "Hillshade (off)", *dem]
