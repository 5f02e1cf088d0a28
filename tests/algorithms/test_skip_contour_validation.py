"""The Toolbox entry and its report, in real QGIS and a real browser."""

import base64
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import maps
import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException, QgsVectorFileWriter

NAME = "skipcontourvalidation"
HOSTILE = "<img src=x onerror=alert(1)><script>document.title='run'</script>$\\frac{$ & \"it's\""
MEASURES = [
    "rmse",
    "bias",
    "mape",
    "surface_rmse",
    "jaccard",
    "band_jaccard",
    "hausdorff",
    "hausdorff95",
    "hausdorff_below",
]


def cone(moved=0.0, base=100.0):
    """Rings 20 apart from `base` up, with the middle one `moved` outward."""
    lines = maps.cone(base=base)
    lines[2] = (base + 20, maps.ring(60 + moved))
    return lines


def by_level(outcome, name="OUTPUT"):
    return {feature["elev"]: feature for feature in outcome.features(name)}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pictures, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.pictures += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ")


def read(outcome):
    return Page(Path(outcome["REPORT"]).read_text(encoding="utf-8"))


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


@pytest.fixture(scope="module")
def moved(run):
    outputs = dict.fromkeys(["PREDICTED", "RESIDUALS"], "TEMPORARY_OUTPUT")
    return run(NAME, INPUT=maps.layer(cone(6)), CELL_SIZE=1, load=True, **outputs)


@pytest.fixture(scope="module")
def report(run, tmp_path_factory):
    """A cone through level 0 with a small hill on its flank, under hostile names."""
    layer = maps.layer([*cone(base=-20), (0, maps.ring(3, (72, 0)))], name=HOSTILE)
    layer.dataProvider().renameAttributes({0: HOSTILE + "field"})
    layer.updateFields()
    path = tmp_path_factory.mktemp("report") / "report.html"
    settings = {"FIELD": HOSTILE + "field", "HEIGHT_UNIT": "<b>$\\x$", "CELL_SIZE": 2, "EXTENT": "-100,100,-100,100"}
    return run(NAME, INPUT=layer, REPORT=path, **settings)


def test_the_layers_and_numbers_of_a_moved_ring(moved):
    levels = by_level(moved)
    assert sorted(levels) == sorted(by_level(moved, "PREDICTED")) == [110, 120, 130]
    ring = levels[120]
    assert (ring["rmse"], ring["bias"], ring["mape"]) == approx((3, -3, 2.5), abs=0.2)
    assert (ring["hausdorff"], ring["hausdorff_below"]) == approx((6, 14), abs=0.5)
    assert ring.geometry().length() == approx(2 * np.pi * 66, rel=0.001)
    assert by_level(moved, "PREDICTED")[120].geometry().length() == approx(2 * np.pi * 60, rel=0.01)
    assert all(isinstance(feature[name], float) for feature in levels.values() for name in MEASURES)

    errors = np.array([feature["error"] for feature in moved.features("RESIDUALS")])
    assert moved["RMSE"] == approx(np.sqrt(np.mean(errors**2)), rel=0.01)
    assert moved["JACCARD"] == approx(np.mean([feature["jaccard"] for feature in levels.values()]))
    assert moved["HAUSDORFF"] == approx(max(feature["hausdorff"] for feature in levels.values()))
    radii = [f.geometry().asPoint().distance(0, 0) for f in moved.features("RESIDUALS") if f["elev"] == 120]
    assert radii == approx([66] * 415, abs=0.02)


def test_moving_a_withheld_line_leaves_its_prediction_where_it_was(run, moved):
    plain = run(NAME, INPUT=maps.layer(cone()), CELL_SIZE=1, PREDICTED="TEMPORARY_OUTPUT")
    one, other = (by_level(outcome, "PREDICTED") for outcome in (plain, moved))
    assert one[120].geometry().asWkb() == other[120].geometry().asWkb()
    assert one[110].geometry().asWkb() != other[110].geometry().asWkb()


@pytest.mark.parametrize("typed", [110, 550], ids=["as another level", "as a new level"])
def test_a_line_left_out_as_mistyped_is_not_scored(run, tmp_path, no_matplotlib, typed):
    lines = [(100 + 10 * k, [(10 * k, 0), (10 * k, 200)]) for k in range(16)]
    lines[12] = (typed, lines[12][1])
    outcome = run(NAME, INPUT=maps.layer(lines), CELL_SIZE=2, REPORT=tmp_path / "report.html")
    levels = by_level(outcome)
    assert sorted(levels) == [level for level in range(110, 250, 10) if level != 220]
    assert [feature.geometry().length() for feature in levels.values()] == approx([200] * 13)
    assert outcome["RMSE"] == approx(0, abs=0.5)
    assert "1 line with a wrong height" in read(outcome).text and "is not scored" in read(outcome).text


def test_the_layers_arrive_styled(moved):
    red, blue = (moved.loaded(name).renderer().symbol().color() for name in ("OUTPUT", "PREDICTED"))
    assert red.red() > 2 * max(red.green(), red.blue()) and blue.blue() > 2 * max(blue.green(), blue.red())
    renderer = moved.loaded("RESIDUALS").renderer()
    classes = renderer.ranges()
    assert renderer.classAttribute() == "error"
    assert [one.lowerValue() for one in classes] == [-one.upperValue() for one in reversed(classes)]
    assert all(abs(feature["error"]) <= classes[-1].upperValue() for feature in moved.features("RESIDUALS"))
    low, high = classes[0].symbol().color(), classes[-1].symbol().color()
    assert low.blue() > low.red() and high.red() > high.blue()


def test_distances_on_a_map_in_degrees_are_metres(run):
    # At 60° north a degree is 111,412 m to the north and 55,800 m to the east.
    lines = [(level, xy * 10 / (55_800, 111_412) + (10, 60)) for level, xy in cone(6)]
    ring = by_level(run(NAME, INPUT=maps.layer(lines, "EPSG:4326"), CELL_SIZE=0.0002))[120]
    assert (ring["hausdorff"], ring["hausdorff_below"]) == approx((60, 140), abs=6)


def test_a_mask_limits_what_is_scored(run):
    mask = maps.polygons("POLYGON((0 -70, 70 -70, 70 0, 0 0, 0 -70))")
    outcome = run(NAME, INPUT=maps.layer(cone(6)), CELL_SIZE=2, MASK=mask, RESIDUALS="TEMPORARY_OUTPUT")
    box = outcome.layer("RESIDUALS").extent()
    assert box.xMinimum() > 0 > box.yMaximum() and by_level(outcome)[120]["bias"] == approx(-3, abs=0.3)


def test_the_command_in_the_report_repeats_the_run(run, tmp_path, monkeypatch, no_matplotlib):
    path = tmp_path / "it's $(here).gpkg"
    layer, options = maps.layer(maps.cone(9), field="depth_ft"), QgsVectorFileWriter.SaveVectorOptions()
    QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(path), layer.transformContext(), options)
    first = run(NAME, INPUT=path, SKIP=1, SEED=7, METHOD=1, CELL_SIZE=4, REPORT=tmp_path / "first.html")
    text = read(first).text
    assert "twice the map's own 10 ft" in text and str(tmp_path) not in text
    assert np.diff(sorted(by_level(first))).min() >= 20
    monkeypatch.chdir(tmp_path)
    words = shlex.split(re.search("qgis_process .*", text)[0])
    assert words[:4] == ["qgis_process", "run", f"medianterrain:{NAME}", "--"]
    again = run(NAME, **dict(word.split("=", 1) for word in words[4:]))
    assert (sorted(by_level(again)), again["RMSE"]) == (sorted(by_level(first)), first["RMSE"])


def test_without_matplotlib_the_numbers_and_the_table_still_come(run, tmp_path, no_matplotlib):
    outcome = run(NAME, INPUT=maps.layer(cone(6)), CELL_SIZE=2, REPORT=tmp_path / "report.html")
    page = read(outcome)
    assert not page.pictures and "matplotlib" in page.text and any("matplotlib" in line for line in outcome.warnings)
    assert f"120{by_level(outcome)[120]['rmse']:.2f}" in page.text


def test_the_report_answers_first_and_explains_each_null(report):
    text = read(report).text
    assert text.index(f"{report['RMSE']:#.3g}") < text.index("interval of 20") < text.index("The worst level is 0")
    assert "1 small hill vanished" in text and "At 0. No MAPE" in text
    zero = by_level(report)[0]
    assert not zero["mape"] and "No MAPE" in zero["note"] and zero["vanished"] == 1


def test_the_report_opens_in_chromium_and_names_stay_text(report, tmp_path):
    from PIL import Image

    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --hide-scrollbars --window-size=1000,1400 --dump-dom"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    places = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}"]
    command = [browser, *flags.split(), *as_root, *places, Path(report["REPORT"]).as_uri()]
    page = Page(subprocess.run(command, capture_output=True, check=True, encoding="utf-8", timeout=120).stdout)

    assert f"{HOSTILE} · heights from the field “{HOSTILE}field”" in page.text and "<b>$\\x$" in page.text
    assert "script" not in page.tags and "link" not in page.tags
    assert len(page.pictures) == 6 and all(source.startswith("data:image/") for source in page.pictures)
    # The red end of the error map's colour bar is the only strong red on the first screen.
    assert share_of(Image.open(tmp_path / "page.png"), 0) > 0.0002
    overlay = Image.open(io.BytesIO(base64.b64decode(page.pictures[2].partition(",")[2])))
    assert share_of(overlay, 0) > 0.0002 and share_of(overlay, 2) > 0.002


def share_of(picture, channel):
    pixels = np.asarray(picture.convert("RGB")).astype(int)
    return np.mean(pixels[..., channel] - np.delete(pixels, channel, axis=2).max(axis=2) > 80)


def test_a_closed_high_of_depths_is_called_a_pit(run):
    layer = maps.layer([*cone(), (120, maps.ring(3, (72, 0)))], field="depth")
    assert "1 pit vanished" in run(NAME, INPUT=layer, CELL_SIZE=2, EXTENT="-100,100,-100,100").log


def test_a_report_of_one_level_at_zero_on_a_narrow_map(run, tmp_path):
    lines = maps.plane(3, base=-10, length=4)
    outcome = run(NAME, INPUT=maps.layer(lines), CELL_SIZE=2, REPORT=tmp_path / "report.html")
    page = read(outcome)
    assert outcome["MAPE"] is None and "Only one level could be tested: 0." in page.text and len(page.pictures) == 5


@pytest.mark.parametrize(
    ("lines", "cell", "message"),
    [(maps.cone(2), 1, "three levels or more"), (maps.cone(), 0.01, r"limit is 25,000,000 .* Try [\d.]+ m")],
)
def test_unusable_input_is_refused_with_the_cure(run, lines, cell, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(NAME, INPUT=maps.layer(lines), CELL_SIZE=cell)


def test_cancelling_while_plotting_leaves_no_file(run, tmp_path):
    outputs = {"OUTPUT": tmp_path / "levels.gpkg", "REPORT": tmp_path / "report.html"}
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(NAME, INPUT=maps.layer(cone()), CELL_SIZE=4, cancel_at=81, **outputs)
    assert not list(tmp_path.iterdir())
