"""One pass gives the parts, the nesting and the outlines that labelling each level on its own would."""

import maps
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import ogr
from scipy import ndimage

from median_terrain.algorithms.writing import isolines
from median_terrain.algorithms.writing.wkb import polygon_wkbs
from median_terrain.core.errors import InputError
from median_terrain.core.geometry import tracing
from median_terrain.core.geometry.grid import Grid
from median_terrain.core.geometry.lines import Contours
from median_terrain.core.median import parts_of


@st.composite
def rasters(draw):
    """Small whole numbers, so with many ties and saddles, and some NoData."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 12)), draw(st.integers(1, 12))
    values = random.integers(-1, 4, shape)
    return values, random.random(shape) >= draw(st.sampled_from([0, 0.1, 0.4])), Grid(500, 900, 2, *shape)


def cells_within(wkb, grid):
    polygon = ogr.CreateGeometryFromWkb(wkb)
    assert polygon.IsValid()
    centres = grid.to_map(np.indices(grid.shape)[::-1].reshape(2, -1).T)
    return np.reshape([polygon.Contains(ogr.CreateGeometryFromWkt(f"POINT({x} {y})")) for x, y in centres], grid.shape)


@given(rasters())
def test_the_parts_of_the_ters_are_those_of_each_binary_image(raster):
    steps, inside, grid = raster
    found = parts_of(steps, np.arange(4), grid, inside)
    cells = [cells_within(wkb, grid) for wkb in polygon_wkbs(found.rings)]
    labelled = [ndimage.label((steps >= k) & inside) for k in range(4)]
    expected = [(k, labels == n + 1) for k, (labels, count) in enumerate(labelled) for n in range(count)]
    assert found.levels.tolist() == [k for k, _ in expected]
    for index, (level, part) in enumerate(expected):
        np.testing.assert_array_equal(cells[index], part)
        holders = [j for j, (k, other) in enumerate(expected) if k == level - 1 and other[part].all()]
        assert [found.parents[index]] == (holders or [-1])
        assert found.children[index] == sum(k == level + 1 and part[other].all() for k, other in expected)
        assert found.holes[index] == ndimage.label(~np.pad(part, 1), np.ones((3, 3)))[1] - 1


@given(rasters(), st.sampled_from([1, 30, 1000]))
def test_regions_are_valid_and_hold_the_ground_at_or_above_their_level(raster, strip):
    values, inside, grid = raster
    surface, levels = np.where(inside, values, np.nan), np.array([0, 0.5, 2])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracing, "TRACING_BATCH", strip)
        rings = isolines.borders(surface, grid, levels).rings
    cover = {level: np.zeros(grid.shape, int) for level in levels}
    for part, wkb in enumerate(polygon_wkbs(rings)):
        cover[rings.levels[rings.features == part][0]] += cells_within(wkb, grid)
    for level in levels:
        np.testing.assert_array_equal(cover[level], surface >= level)


def test_a_plane_gives_one_straight_line_from_edge_to_edge_and_a_rectangle():
    grid, surface = Grid(0, 4, 1, 4, 10), np.tile(np.arange(10) + 0.5, (4, 1))
    found = isolines.borders(surface, grid, np.array([3.2]))
    lines = found.lines()
    assert len(lines) == 1
    assert lines.xy[:, 0] == pytest.approx(3.2)
    assert lines.xy[:, 1].tolist() == [4, 3.5, 2.5, 1.5, 0.5, 0]
    assert ogr.CreateGeometryFromWkb(next(polygon_wkbs(found.rings))).Area() == pytest.approx(6.8 * 4)


def test_a_cone_gives_closed_circles_with_about_the_expected_vertices():
    grid, surface = Grid(-50, 50, 1, 100, 100), -np.hypot(*np.mgrid[-49.5:50, -49.5:50])
    lines = isolines.borders(surface, grid, np.array([-40.0, -20, 5])).lines()
    assert lines.closed.tolist() == [True, True]
    assert np.hypot(*lines.xy.T) == pytest.approx(-lines.levels[lines.owners], abs=0.01)
    assert len(lines.xy) <= tracing.expected_vertices(Contours.from_lines(maps.cone(2)), grid, 2) < 2 * len(lines.xy)


def test_a_thin_diagonal_ridge_keeps_one_contour():
    assert len(isolines.borders(np.pad(np.eye(5), 1), Grid(0, 7, 1, 7, 7), np.array([0.4])).lines()) == 1


def test_a_float32_cell_reaches_the_level_it_was_given():
    assert len(isolines.borders(np.float32([[0.7]]), Grid(0, 1, 1, 1, 1), np.array([0.7])).rings) == 1


def test_no_ground_at_a_level_gives_no_lines():
    assert len(isolines.borders(np.zeros((2, 2)), Grid(0, 2, 1, 2, 2), np.array([1.0])).lines()) == 0


def test_the_limit_holds_where_the_estimate_was_too_low(monkeypatch):
    monkeypatch.setattr(tracing, "MAX_TRACED_VERTICES", 7)
    with pytest.raises(InputError, match="more than 7 vertices"):
        isolines.borders(np.ones((2, 2)), Grid(0, 2, 1, 2, 2), np.array([1.0]))
