"""The paper's chain, function by function, against its definitions."""

import runpy

import numpy as np
import oracle
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain import core


def blobs(seed, side=14):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(side, side)), 1.2)


def disc(radius, x=0, side=101):
    row, col = np.indices((side, side)) - side // 2
    return np.hypot(row, col - x) <= radius


@given(st.integers(0, 999))
def test_a_stepped_surface_comes_back_from_its_ters(seed):
    levels = np.array([-3, 0.5, 2, 40])
    stepped = np.append(levels, np.nan)[np.random.default_rng(seed).integers(5, size=(6, 7))]
    ters = core.threshold_decomposition(stepped, levels)
    assert (ters[1:] <= ters[:-1]).all()
    np.testing.assert_array_equal(core.threshold_reconstruction(ters, levels), stepped)


@given(st.integers(0, 999))
def test_a_mer_is_the_median_taken_part_by_part_in_either_order(seed):
    lower, upper = core.threshold_decomposition(blobs(seed), [0, 0.25])
    parts, count = ndimage.label(lower)
    tops = oracle.ultimate_erosion(lower & ~np.isin(parts, parts[upper]))
    expected = np.zeros_like(lower)
    for part in (parts == k + 1 for k in range(count)):
        expected |= oracle.median_set(part & (upper | tops), part)
    assert np.array_equal(core.median_elevation_region(lower, upper), expected)
    assert np.array_equal(core.median_elevation_region(upper, lower), expected)


def test_the_mer_of_a_round_summit_has_half_its_radius_and_its_contour_runs_round_it():
    region = core.summit_region(disc(40))
    assert (disc(19.5) <= region).all() and (region <= disc(20.5)).all()
    contour = core.intermediate_contour(region)
    assert contour[50].nonzero()[0].tolist() == [29, 30, 70, 71]


def test_the_hierarchy_of_two_discs_is_a_cone_with_a_summit_one_interval_high():
    surface = core.median_hierarchy([disc(48), disc(16)], [100, 132])
    np.testing.assert_allclose(surface[50, 50:99], np.interp(range(49), [0, 16.5, 48.5], [164, 132, 100]), atol=1.5)
    assert np.isnan(surface[0, 0])
    first = core.median_hierarchy([disc(48), disc(16)], [100, 132], rounds=1)
    assert np.unique(first[disc(48)]).tolist() == [100, 116, 132, 148, 164]


def test_a_pit_of_the_hierarchy_is_a_summit_upside_down():
    surface = core.median_hierarchy([disc(99), ~disc(32)], [0, 32])
    np.testing.assert_allclose(surface[50, 50:82], np.arange(32), atol=1.1)


IMAGE, GRID = disc(3, side=9), core.Grid(0, 10, 1, 10, 10)
LINES = core.Contours.from_lines([(1, [(0, 0), (0, 9)]), (2, [(9, 0), (9, 9)])])
REFUSED = {
    "an unknown method": lambda: core.interpolate(LINES, GRID, "cubic"),
    "a method out of range": lambda: core.interpolate(LINES, GRID, 2),
    "unknown values": lambda: core.interpolate(LINES, GRID, values=0),
    "a list of lines": lambda: core.interpolate([(1, [(0, 0), (1, 1)])], GRID),
    "a shape for a grid": lambda: core.interpolate(LINES, (10, 10)),
    "a number for progress": lambda: core.interpolate(LINES, GRID, progress=1),
    "a list of layers": lambda: core.interpolate(LINES, GRID, layers=[(1, 1, 1)]),
    "a cell of 0": lambda: core.Grid(0, 0, 0, 9, 9),
    "a negative cell": lambda: core.Grid(0, 0, -1, 9, 9),
    "half a row": lambda: core.Grid(0, 0, 1, 9.5, 9),
    "no corner": lambda: core.Grid(np.nan, 0, 1, 9, 9),
    "x and y as two rows": lambda: core.Contours.from_lines([(1, np.zeros((2, 8)))]),
    "a line without a height": lambda: core.Contours.from_lines([np.zeros((5, 2))]),
    "spots without a height": lambda: core.Layers.of(spots=np.zeros((3, 2))),
    "a spot at no height": lambda: core.Layers.of(spots=[(0, 0, np.nan)]),
    "text for an image": lambda: core.ultimate_erosion("hill"),
    "a sampling of 0": lambda: core.median_set(IMAGE, IMAGE, (1, 0)),
    "a negative radius": lambda: core.morphological_gradient(IMAGE, -1),
    "falling levels": lambda: core.threshold_decomposition(IMAGE, [1, 0]),
    "TERs that do not nest": lambda: core.threshold_reconstruction([IMAGE, ~IMAGE], [0, 1]),
    "a MER of sets that do not nest": lambda: core.median_elevation_region(IMAGE, ~IMAGE),
    "a hierarchy of one level": lambda: core.median_hierarchy([IMAGE], [0]),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_public_function_refuses(name):
    with pytest.raises(core.InputError):
        REFUSED[name]()


def test_a_z_on_contours_streams_and_lakes_is_ignored():
    xy = np.array([(0, 1), (2, 3), (4, 0), (0, 1)])
    xyz = np.insert(xy, 2, 99, axis=1)
    layers = core.Layers.of(streams=[xyz], lakes=[[xyz]])
    for lines in (core.Contours.from_lines([(5, xyz)]), layers.streams, layers.lakes):
        assert lines.xy.tolist() == xy.tolist()


def test_the_example_draws_nine_panels(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["", str(tmp_path / "figure.png")])
    panels = runpy.run_path(str(ROOT / "examples/paper_figure.py"))["panels"]
    assert len(panels) == 9 and ndimage.label(panels["After three"])[1] >= 10 and (tmp_path / "figure.png").exists()
