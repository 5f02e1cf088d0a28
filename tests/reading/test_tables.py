"""Spot heights and contours in tables, as surveyors and spreadsheets save them."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inputs import read, table
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

SPOTS = [[500_000.25, 5_000_000.5, 143.125], [500_050.5, 5_000_001.75, 125.25], [499_930.125, 5_000_002.5, 114.875]]
ROWS = "{0}\n".join("{1}".join(map(str, [number, *spot])) for number, spot in enumerate(SPOTS, 1)) + "{0}\n"


def cone():
    return maps.layer(maps.cone(centre=(500_000, 5_000_000)))


def spots_in(run, path, content, contours=None, **parameters):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    seen = read(run, contours or cone(), SPOTS=path, **parameters)
    seen.spots = np.column_stack([seen.layers.spots.xy, seen.layers.spots.z]).tolist()
    return seen


def rows(separator, end="", comma=False):
    text = ROWS.format(end, separator)
    return text.replace(".", ",") if comma else text


FORMS = {
    "plain.csv": "id,x,y,z\n" + rows(","),
    "windows.csv": ("Aufmaß\r\n\r\nNr;Rechts;Hoch;Höhe\r\n" + rows(";", "\r", True)).encode("cp1252"),
    "unicode.txt": ("Nr\tE\tN\tВысота\n" + rows("\t", comma=True)).encode("utf-16"),
    "sep.csv": "\ufeffsep=|\nid|x|y|z\n" + rows("|"),
    "units.csv": "Job 12, 3 May\nNote: levels to datum\nPoint,Easting,Northing,RL\n,m,m,m\n" + rows(","),
    "bare.xyz": rows("   "),
    "coded.txt": rows(" ", " top of kerb"),
    "commas.dat": rows(" ", comma=True),
    "pnezd.csv": "".join(f"{100 + 7 * k},{y},{x},{z},GND\n" for k, (x, y, z) in enumerate(SPOTS)),
    "x_is_north.csv": "X;Y;H\n" + "".join(f"{y};{x};{z} m\n" for x, y, z in SPOTS),
    "thousands.csv": "z,x,y\n" + "".join(f'{z},"{x:,}","{y:,}"\n' for x, y, z in SPOTS),
    "wkt.csv": "Levels\n\nshape;elev\n" + "".join(f"POINT ({x} {y});{z}\n" for x, y, z in SPOTS),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_a_list_of_points(run, tmp_path, name):
    seen = spots_in(run, tmp_path / name, FORMS[name])
    assert seen.spots == SPOTS and seen.warnings == []


@settings(max_examples=12)
@given(st.permutations(range(4)), st.sampled_from(";\t |"), st.booleans(), st.sampled_from(["utf-8", "utf-16-le"]))
def test_any_order_of_columns_without_a_header(run, tmp_path, order, separator, comma, encoding):
    lines = (separator.join(np.array(row.split(";"))[order]) for row in rows(";", comma=comma).split())
    assert (
        spots_in(
            run, tmp_path / f"{hash((*order, separator, comma, encoding))}.txt", "\n".join(lines).encode(encoding)
        ).spots
        == SPOTS
    )


def test_the_surface_meets_them_and_in_another_crs_too(run, tmp_path):
    seen = spots_in(run, tmp_path / "a.txt", FORMS["unicode.txt"], crs="EPSG:4326")
    assert seen.spots[0] == pytest.approx([15.000003, 45.153482, 143.125], abs=1e-6)
    outcome = run("medianelevationinterpolation", INPUT=cone(), SPOTS=tmp_path / "a.txt", CELL_SIZE=2)
    assert np.nanmax(outcome.array()) == pytest.approx(143.125, abs=0.3) and "Spot heights: 3 " in outcome.log


def test_a_spreadsheet_and_a_loaded_table(run, tmp_path):
    (tmp_path / "a.csv").write_text(FORMS["plain.csv"])
    gdal.VectorTranslate(str(tmp_path / "a.xlsx"), str(tmp_path / "a.csv"), format="XLSX")
    loaded = QgsVectorLayer(str(tmp_path / "a.csv"))
    for source in (
        tmp_path / "a.xlsx",
        loaded,
        table("None", "a:double,b:double,c:double", [(None, *s) for s in SPOTS]),
    ):
        assert read(run, cone(), SPOTS=source).layers.spots.z.tolist() == [z for _, _, z in SPOTS]
    loaded.setSubsetString("id <> '1'")
    assert read(run, cone(), SPOTS=loaded).layers.spots.z.tolist() == [125.25, 114.875]


def test_on_a_local_grid_the_heights_settle_the_order(run, tmp_path):
    seen = spots_in(run, tmp_path / "a.csv", "10;90;145\n80;15;107\n55;30;115\n", maps.layer(maps.plane()))
    assert seen.spots == [[90, 10, 145], [15, 80, 107], [30, 55, 115]] and "x is column 2, y is column 1" in seen.log


def test_where_nothing_settles_it_the_doubt_is_named(run, tmp_path):
    with pytest.raises(QgsProcessingException, match="x column 1, y column 2, height column 3; x column 2, y column 1"):
        spots_in(run, tmp_path / "a.csv", "0;50;125\n70;0;115\n", maps.layer(maps.cone()))
    assert spots_in(run, tmp_path / "b.csv", "x;y;z\n0;50;125\n", maps.layer(maps.cone())).spots == [[0, 50, 125]]


@pytest.mark.parametrize("field", ["design", "field_5"])
def test_two_columns_of_heights_need_the_field(run, tmp_path, field):
    text = "Title\nid;x;y;ground;design\n" + "".join(f"P{k};{x};{y};{z};{z + 1}\n" for k, (x, y, z) in enumerate(SPOTS))
    with pytest.raises(QgsProcessingException, match="“ground”.*“design”.*SPOT_FIELD"):
        spots_in(run, tmp_path / "a.csv", text)
    assert spots_in(run, tmp_path / "a.csv", text, SPOT_FIELD=field).spots[0][2] == 144.125


def test_rows_that_are_left_out_are_told_by_their_line(run, tmp_path):
    seen = spots_in(run, tmp_path / "a.csv", "id,x,y,z\n4,,5000000,120\n" + rows(",") + "5,500000,5000009,n/a\nEnd\n")
    assert seen.spots == SPOTS and "left out: 2, on lines 2, 7." in seen.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lon,lat,z\n15.0001,45.15,120\n", "must be in the contours' CRS"),
        ("name,z\nhill,120\n", "three columns of numbers"),
        ("x,y,z\n500000,5000000,143,5\n", "decimal commas"),
    ],
)
def test_tables_that_cannot_be_used_are_refused_with_the_cause(run, tmp_path, text, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        spots_in(run, tmp_path / "a.csv", text)


@pytest.mark.parametrize(
    ("head", "encoding"),
    [("Contours, sheet 4\n\nid;elev;WKT\n", "utf-8"), ("sep=;\nid;Höhe;WKT\n", "cp1252"), ("id;elev;WKT\n", "utf-16"),
     ("Line;Height;Shape\nno;m;WKT\n", "utf-8"), ("", "utf-8")],
)  # fmt: skip
def test_contours_below_a_title_or_a_header_of_two_rows(run, tmp_path, head, encoding):
    lines = "".join(f"{k + 1};{100 + 2.5 * k:.1f};LINESTRING ({10 * k} 0,{10 * k} 50)\n" for k in range(4))
    (tmp_path / "a.csv").write_bytes((head + lines.replace(".", ",")).encode(encoding))
    seen = read(run, tmp_path / "a.csv")
    assert seen.contours.levels.tolist() == [100, 102.5, 105, 107.5] and seen.contours.bounds == (0, 0, 30, 50)


def test_a_zero_byte_does_not_cut_a_table_of_contours_short(run, tmp_path):
    lines = "".join(f'{100 + k},"LINESTRING ({10 * k} 0,{chr(0) * (k == 2)}{10 * k} 50)"\n' for k in range(5))
    (tmp_path / "a.csv").write_text("elev,WKT\n" + lines)
    assert read(run, tmp_path / "a.csv").contours.levels.tolist() == [100, 101, 102, 103, 104]
