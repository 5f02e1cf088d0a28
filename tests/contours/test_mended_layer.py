"""The mended lines that Check Contours gives back."""

from unittest.mock import Mock

import numpy as np
import pytest
from maps import cone, layer
from qgis.core import QgsRenderContext

from median_terrain.core.contours import mending


def flawed():
    """100 is there twice, 110 in two pieces, 120 has a gap, and one piece of 140 says 410."""
    lines = cone(7)
    pieces = [(110, lines[1][1][:91]), (110, lines[1][1][90:]), (410, lines[4][1][:61]), (140, lines[4][1][60:])]
    return layer([lines[0], (100, lines[0][1][::-1]), (120, lines[2][1][5:]), lines[3], *lines[5:], *pieces])


def repairs(outcome):
    return {line["elev"]: line["repair"] or None for line in outcome.features("MENDED")}


def test_corrected_lines_are_whole_and_have_no_flaw(run, tmp_path):
    done = run("checkcontours", INPUT=flawed(), CORRECT_HEIGHTS=True, MENDED=tmp_path / "mended.gpkg")
    assert repairs(done) == {
        100: "duplicate removed",
        110: "2 pieces joined",
        120: "1 gap bridged",
        130: None,
        140: "height corrected from 410; 2 pieces joined",
        150: None,
        160: None,
    }
    for line in done.features("MENDED"):
        vertices = list(line.geometry().vertices())
        assert vertices[0] == vertices[-1] and {vertex.z() for vertex in vertices} == {line["elev"]}
    assert done["COUNT"] == 3 and run("checkcontours", INPUT=done["MENDED"])["COUNT"] == 0


def test_a_wrong_height_is_kept_with_a_note_unless_asked(run):
    done = run("checkcontours", INPUT=flawed(), MENDED="TEMPORARY_OUTPUT")
    assert repairs(done)[410] == "height not corrected: probably 140"
    assert any("CORRECT_HEIGHTS" in text for text in done.warnings)


@pytest.mark.parametrize(
    ("mistyped", "correct", "times"), [(False, False, 1), (False, True, 1), (True, False, 1), (True, True, 2)]
)
def test_the_lines_are_mended_again_only_if_a_height_was_corrected(run, monkeypatch, mistyped, correct, times):
    # Each mending begins by tidying.
    tidied = Mock(wraps=mending.tidied)
    monkeypatch.setattr(mending, "tidied", tidied)
    lines = flawed() if mistyped else layer([(level, xy[5:] if level == 120 else xy) for level, xy in cone(7)])
    done = run("checkcontours", INPUT=lines, CORRECT_HEIGHTS=correct, MENDED="TEMPORARY_OUTPUT")
    assert tidied.call_count == times and repairs(done)[120] == "1 gap bridged"


def test_repaired_lines_stand_out(run):
    done = run("checkcontours", INPUT=flawed(), MENDED="TEMPORARY_OUTPUT", load=True)
    lines = done.loaded("MENDED")
    renderer, context, colours = lines.renderer(), QgsRenderContext(), {}
    renderer.startRender(context, lines.fields())
    for line in lines.getFeatures():
        context.expressionContext().setFeature(line)
        colours[line["elev"]] = renderer.symbolForFeature(line, context).color().name()
    renderer.stopRender(context)
    assert colours[120] == colours[410] != colours[130]


def test_a_copy_of_a_mistyped_line_is_corrected_too(run):
    lines = [(410 if z == 140 else z, xy) for z, xy in cone(7)]
    copy = (410, np.roll(lines[4][1][:-1], 30, axis=0)[[*range(180), 0]])
    done = run("checkcontours", INPUT=layer([*lines, copy]), CORRECT_HEIGHTS=True, MENDED="TEMPORARY_OUTPUT")
    assert sorted(line["elev"] for line in done.features("MENDED")) == list(range(100, 170, 10))


def test_correcting_without_the_output_says_so(run):
    assert any("MENDED" in text for text in run("checkcontours", INPUT=flawed(), CORRECT_HEIGHTS=True).warnings)
