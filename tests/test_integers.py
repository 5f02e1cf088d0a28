"""No result depends on how wide an integer is.

Numbers of things fit in 32 bits, but their products do not. Maps of that size are slow, so whole runs are made on a
scale model: a few hundred lines, and a core whose integers have 16 bits. A new overflow shows there as another result.
"""

from importlib import import_module

import maps
import numpy as np
import pytest
from scipy import ndimage
from windows import core_with_integers

from median_terrain import core
from median_terrain.core import Grid
from median_terrain.core.heights.pieces import pieces_of
from median_terrain.core.heights.votes import votes_of
from median_terrain.core.progress import silent
from median_terrain.core.pyramid.intersections import edge_intersections
from median_terrain.core.pyramid.window import Window

SIDE = 150
NOISE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE, SIDE)), 2.5)
GROUND = 200 + 8 * NOISE / NOISE.std() + np.arange(SIDE) / 4
LINES = maps.contours_of(GROUND, range(100, 300, 5))


def part(of_core, name):
    return import_module(f"{of_core.__name__}.{name}")


def flawed():
    """The lines with gaps, copies, crossings and wrong heights."""
    lines = [(level + 70 * (k % 40 == 7), xy[: -3 if len(xy) > 20 else None]) for k, (level, xy) in enumerate(LINES)]
    return [*lines, *lines[::25], *((level, xy + 2) for level, xy in lines[3::30])]


def problems(core):
    contours = part(core, "contours")
    mended = contours.mend(core.Contours.from_lines(flawed()))
    found = [(problem.x, problem.y, problem.feature) for problem in contours.find_problems(mended)]
    return np.vstack([mended.contours.xy, np.reshape(found, (-1, 3))[:, :2]])


def assigned_heights(core):
    heights = part(core, "heights")
    labelled = [(level, xy[len(xy) // 2]) for level, xy in LINES[::9]]
    labels = heights.HeightNumbers(np.array([xy for _, xy in labelled]), np.array([level for level, _ in labelled]))
    # Fewer lines, so that their vertices and those of all the bridges that are tried can be numbered in 16 bits.
    bare = core.Contours.from_lines((np.nan, xy) for _, xy in flawed()[100:])
    return heights.assign_heights(heights.HeightEvidence(bare, labels)).heights


def stream_profiles(core):
    corners = np.random.default_rng(1).uniform(5, SIDE - 10, (400, 1, 2))
    layers = core.Layers.of(streams=list(corners + np.linspace(0, 4, 6)[:, None]))
    contour_map = part(core, "contours").prepare(core.Contours.from_lines(maps.plane(8, length=SIDE)))
    return part(core, "surface").with_layers(contour_map, layers, 1.0).constraints.streams.z


def drained_surface(core):
    return core.interpolate(core.Contours.from_lines(LINES), core.Grid(0, SIDE, 1, SIDE, SIDE))


def published_surface(core):
    return core.interpolate(core.Contours.from_lines(LINES), core.Grid(0, SIDE, 1, SIDE, SIDE), core.Method.PUBLISHED)


def traced_contours(core):
    grid, levels = core.Grid(0, SIDE, 1, SIDE, SIDE), np.arange(100, 300, 5)
    return part(core, "geometry").trace(lambda start, stop: GROUND[start:stop], grid, levels).rings.xy


def traced_scan(core):
    ground = ndimage.zoom(GROUND[:70, :70], 6)
    inked = np.abs(ground % 10 - 5) < np.hypot(*np.gradient(ground))
    inked &= np.indices(ground.shape).sum(axis=0) % 40 > 6
    return part(core, "scans").trace_scan(np.where(inked, 0, 255).astype(np.uint8)[..., None]).contours.xy


@pytest.mark.parametrize(
    "job",
    [problems, assigned_heights, stream_profiles, drained_surface, published_surface, traced_contours, traced_scan],
)
def test_a_run_gives_the_same_with_narrow_integers(job):
    expected = job(core)
    assert len(LINES) > 182 and expected.size > 182
    np.testing.assert_array_equal(job(core_with_integers(np.int16)), expected)


def test_the_copy_of_the_core_has_narrow_integers_where_windows_has():
    copy = part(core_with_integers(np.int32), "heights.votes")
    made = [copy.np.arange(3), copy.np.zeros(3, copy.__builtins__["int"]), copy.np.cumsum([True]), copy.np.full(3, -1)]
    assert {array.dtype.name for array in made} == {"int32"}
    assert copy.np.array([1], np.int64).dtype == copy.np.flatnonzero([1]).dtype == np.int64


def test_24_000_pieces_vote_the_same_with_the_integers_of_windows():
    centres = 10 * np.column_stack(np.divmod(np.arange(12_000), 110))
    hills = [
        (np.nan, ring + centre) for ring in (maps.ring(2, vertices=4), maps.ring(4, vertices=4)) for centre in centres
    ]
    pieces = pieces_of(core.Contours.from_lines(hills), 1.0, silent)
    steps = np.ones(len(pieces), int)
    votes = part(core_with_integers(np.int32), "heights.votes").votes_of(pieces, steps)
    np.testing.assert_equal(vars(votes), vars(votes_of(pieces, steps)))


def test_a_line_cuts_the_right_edges_in_the_last_rows_of_20_billion_cells():
    window = Window(0, 0, 0, 100_000, 200_000, 1.0)
    cuts = edge_intersections(np.array([7.5, 7.5]), np.array([99_996.5, 99_998.5]), np.array([True, False]), window)
    assert cuts.node.tolist() == [99_997 * 200_000 + 7, 99_998 * 200_000 + 7]


def test_a_cell_near_the_limit_of_32_bits_has_its_neighbours_with_the_integers_of_windows():
    windows = core_with_integers(np.int32)
    contour_map = part(windows, "contours").prepare(windows.Contours.from_lines(maps.cone()))
    dem = part(windows, "drainage").FlaggedDem(contour_map, Grid(0, 0, 1, 8, 8), np.float32, lambda: None)
    # There, numpy takes a Python integer for an int32 if it fits.
    last = 2**31 - 1
    assert max(np.int32(last) + offset for offset in dem.d8_offsets) == last + dem.width + 1


def test_a_grid_counts_its_cells_whatever_integers_it_was_given():
    grid = Grid(0, 0, 1, np.int32(100_000), np.int32(200_000))
    assert grid.rows * grid.cols == 20_000_000_000
