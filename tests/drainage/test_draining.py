"""Water runs off every cell, the depressions that the map shows stay, and little else changes."""

from dataclasses import replace

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core import Contours, Grid, InputError, Layers, Method, Values, interpolate
from median_terrain.core.contours import prepare
from median_terrain.core.drainage import dem, enforcing, widening
from median_terrain.core.surface import Tile, drained, with_layers

SIZE, INTERVAL = 140, 10
GRID = Grid(0, SIZE, 1, SIZE, SIZE)
AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
TRUTH = maps.hills(SIZE) + 30 * ndimage.gaussian_filter(np.random.default_rng(5).normal(size=GRID.shape), 4)
LINES = maps.contours_of(TRUTH, np.arange(0, 300, INTERVAL))
#: Levels from 100 to 150 and no ring, for heights that a test makes up.
SLOPE = prepare(Contours.from_lines(maps.plane(length=1000, spacing=200)))


def sinks(heights):
    """The cells that have no lower neighbour. The grid's edge and NoData are lower than all."""
    lowest = ndimage.minimum_filter(
        np.nan_to_num(heights, nan=-np.inf), footprint=AROUND, mode="constant", cval=-np.inf
    )
    return heights <= lowest


def drain(heights, contour_map=SLOPE, grid=None, side=10_000, **more):
    """The drained heights, handed over in tiles of `side` cells, and the `SinkCounts`."""
    grid = grid or Grid(0, len(heights), 1, *heights.shape)
    corners = [(row, col) for row in range(0, grid.rows, side) for col in range(0, grid.cols, side)]
    tiles = [Tile(row, col, heights[row : row + side, col : col + side]) for row, col in corners[::-1]]
    result, told = np.empty_like(heights), []
    for tile in drained(tiles, contour_map, grid, tell=told.append, **more):
        result[tile.row : tile.row + side, tile.col : tile.col + side] = tile.heights
    return result, told[0]


def at(heights, xy, grid=GRID):
    return ndimage.map_coordinates(heights, grid.to_cells(np.array(xy, float)).T[::-1], float, order=1, mode="nearest")


def d8_path_from(heights, row, col):
    """The cells that water passes by steepest descent."""
    path, moves = [(row, col)], np.argwhere(AROUND) - 1
    while 0 < row < heights.shape[0] - 1 and 0 < col < heights.shape[1] - 1:
        slopes = (heights[row, col] - heights[tuple((moves + (row, col)).T)]) / np.hypot(*moves.T)
        if slopes.max() <= 0:
            break
        row, col = moves[slopes.argmax()] + (row, col)
        path.append((row, col))
    return np.array(path)


def dented_valley(depth=1.5):
    """A valley that falls to the west from 108 to 102, with a sink at row 30 and column 60."""
    row, col = np.indices((61, 121))
    dent = depth * np.exp(-((row - 30) ** 2 + (col - 60) ** 2) / 60)
    return (102 + 0.05 * col + 0.002 * (row - 30) ** 2 - dent).astype(np.float32)


@pytest.fixture(scope="module")
def rough():
    contour_map = prepare(Contours.from_lines(LINES))
    plain = interpolate(contour_map, GRID, drain=False)
    return contour_map, plain, *drain(plain, contour_map)


def test_only_the_depressions_that_a_contour_closes_are_left(rough):
    contour_map, plain, heights, counts = rough
    assert np.array_equal(interpolate(contour_map, GRID), heights)
    assert sinks(plain).sum() > sinks(heights).sum() == counts.kept > 0 and counts.breached > 0
    for row, col in np.argwhere(sinks(heights)):
        basins = ndimage.label(np.ceil(heights[row, col] / INTERVAL) * INTERVAL > TRUTH)[0]
        basin = basins == basins[row, col]
        assert basins[row, col] and not basin[[0, -1]].any() and not basin[:, [0, -1]].any()
        assert sinks(heights)[basin].sum() == 1 and heights[row, col] == heights[basin].min()


def test_the_surface_keeps_its_bands_its_contours_and_its_accuracy(rough):
    _, plain, heights, counts = rough
    floor = np.floor(plain / INTERVAL + 1e-4) * INTERVAL
    assert (np.abs(heights - floor - INTERVAL / 2) < 0.501 * INTERVAL).all() and not len(counts.forced)
    moved = np.concatenate([at(heights - plain, xy) for _, xy in LINES])
    assert np.sqrt(np.mean(moved**2)) < 0.005 * INTERVAL
    assert (heights - TRUTH).std() < 1.01 * (plain - TRUTH).std()


@pytest.mark.parametrize("spacing", [20.0, 60.0])
def test_a_sink_is_breached_with_no_trench_and_no_flat(spacing):
    before = dented_valley()
    after, counts = drain(before, prepare(Contours.from_lines(maps.plane(length=1000, spacing=spacing))))
    assert counts.breached == 1 and d8_path_from(after, 30, 110)[-1, 1] == 0
    bends = [np.abs(ndimage.laplace(heights)[1:-1, 1:-1]).max() for heights in (before, after)]
    assert bends[1] < 1.5 * bends[0]
    assert np.mean(np.hypot(*np.gradient(after)) < 0.002) < 0.001
    assert 0 < (after - before).max() < 0.5 and 0 < (before - after).max() < 0.6


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([0, 1, 4]),
    st.sampled_from([1e-5, 1e-4, 0.1, 30]),
    st.sampled_from([None, 2, 6]),
    st.sampled_from([np.float32, np.float64]),
)
def test_any_ground_drains_to_its_edge_or_to_nodata(seed, blur, relief, terraces, dtype):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, 45, 2))
    noise = ndimage.gaussian_filter(random.normal(size=shape), blur)
    noise /= np.abs(noise).max()
    noise = np.round(noise * terraces) / terraces if terraces else noise
    inside = random.random(shape) > random.choice([0, 0.002, 0.2])
    off_the_map = Grid(5000, 500, 1, *shape)
    heights = drain((120 + relief * noise).astype(dtype), grid=off_the_map, inside=lambda _: inside)[0]
    assert np.array_equal(np.isfinite(heights), inside) and not sinks(heights).any()


@pytest.mark.parametrize("level", [0, 3000])
def test_a_wide_flat_drains_in_single_precision_and_stays_in_its_band(level):
    contour_map = prepare(Contours.from_lines(maps.plane(base=level - 20)))
    heights = drain(np.full((300, 400), level, np.float32), contour_map)[0]
    assert not sinks(heights).any() and level <= heights.min() < heights.max() < level + 0.01 * INTERVAL
    assert np.diff(heights[150, :100]).min() > 1e-7


def test_a_flat_at_the_maximum_drains_without_passing_it():
    flat = np.minimum(140 - np.hypot(*(np.indices((101, 101)) - 50)) / 2, 125).astype(np.float32)
    heights = drain(flat, replace(SLOPE, limits=(-np.inf, 125)))[0]
    assert not sinks(heights).any() and 124.99 < heights.max() <= 125


def test_tiles_batches_and_the_temporary_file_change_nothing(rough, monkeypatch):
    contour_map, plain, heights, _ = rough
    monkeypatch.setattr(dem, "SPOOL_FROM_BYTES", 0)
    monkeypatch.setattr(dem, "SCAN_CELLS", 1000)
    assert np.array_equal(drain(plain, contour_map, side=37)[0], heights)
    monkeypatch.setattr(widening, "WIDENING_BATCH", 50)
    assert np.array_equal(sinks(drain(plain, contour_map)[0]), sinks(heights))


def test_a_temporary_folder_that_cannot_be_written_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(dem, "SPOOL_FROM_BYTES", 0)
    monkeypatch.setattr(dem.tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(InputError, match="gone.*turn DRAIN off"):
        drain(dented_valley())


def test_the_uncertainty_of_a_tile_is_passed_on():
    heights = dented_valley()
    tiles = [Tile(0, col, heights[:, col : col + 70], 2 * heights[:, col : col + 70]) for col in (70, 0)]
    passed_on = [tile.uncertainty for tile in drained(tiles, SLOPE, Grid(0, 61, 1, 61, 121))]
    assert np.array_equal(np.hstack(passed_on), 2 * heights)


@pytest.mark.parametrize(("factor", "offset"), [(0.3048, 2000), (-1, 50)])
def test_rescaled_heights_drain_as_they_are_written(rough, factor, offset):
    contour_map, plain, heights, counts = rough
    scaled = drain(
        (plain.astype(float) * factor + offset).astype(np.float32), contour_map, factor=factor, offset=offset
    )[0]
    assert sinks(np.sign(factor) * scaled).sum() == counts.kept
    assert np.percentile(np.abs((scaled - offset) / factor - heights), 99) < 0.005 * INTERVAL


def test_kettles_keep_one_lowest_point_each_and_their_rims():
    kettles = [(level, maps.ring(9, (x, y))) for level, x in ((100, 14), (110, 60), (120, 106)) for y in (30, 70, 110)]
    kettles += [(level - 10, maps.ring(4, xy[:-1].mean(axis=0))) for level, xy in kettles]
    lines = [(100 + 10 * k, np.array([[46 * k - 8, 0], [46 * k - 8, SIZE]])) for k in range(4)]
    contours = Contours.from_lines(lines + kettles)
    plain, heights = interpolate(contours, GRID, drain=False), interpolate(contours, GRID)
    assert np.allclose(np.sort(np.argwhere(sinks(heights))[:, 1]), np.repeat([14, 60, 106], 3), atol=3)
    assert max(np.abs(at(heights - plain, xy)).max() for _, xy in kettles) < 0.03 * INTERVAL


def test_a_depression_with_a_flat_floor_has_its_lowest_point_in_the_middle():
    contour_map = prepare(Contours.from_lines((130 - 10 * k, maps.ring(60 - 20 * k, (70, 70))) for k in range(3)))
    bowl = np.maximum(100 + np.hypot(*(np.indices(GRID.shape) - 69.5)) / 2, 107).astype(np.float32)
    heights, counts = drain(bowl, contour_map)
    assert (counts.breached, counts.kept) == (0, 1) and np.abs(np.argwhere(sinks(heights)) - 69.5).max() < 1


def test_a_slight_leak_in_a_ring_is_closed():
    contour_map = prepare(Contours.from_lines((130 - 10 * k, maps.ring(60 - 20 * k, (70, 70))) for k in range(3)))
    bowl = (100 + np.hypot(*(np.indices(GRID.shape) - 69.5)) / 2).astype(np.float32)
    bowl[70, 130:] = np.linspace(129.8, 129, 10)
    heights = drain(bowl, contour_map)[0]
    assert 130 < heights[70, 130] < 130.001 and heights[70, 129] == bowl[70, 129] and sinks(heights).sum() == 1


def test_a_valley_narrower_than_a_cell_is_breached_and_reported():
    heights = dented_valley(0)
    heights[:, 50], heights[[0, -1], 50:] = 112 + np.abs(np.arange(61) - 30) / 10, 115
    heights[:, -1] = 115
    heights, counts = drain(heights)
    assert not sinks(heights).any() and counts.forced.tolist() == [[51.5, 30.5]]
    assert (heights[:, 50] < 110).sum() == 1


def test_a_valley_that_leaves_the_map_is_neither_flooded_nor_a_canal(rough):
    contour_map, plain, *_ = rough
    wider = interpolate(contour_map, GRID.window(-90, -90, SIZE + 180, SIZE + 180))
    off_map = np.pad(np.zeros((SIZE + 40, SIZE + 40), bool), 68, constant_values=True)
    assert not sinks(wider)[2:-2, 2:-2][off_map].any()
    assert np.abs(ndimage.laplace(wider))[2:-2, 2:-2][off_map].max() < 0.05 * INTERVAL
    floor = np.floor(plain / INTERVAL + 1e-4) * INTERVAL
    assert np.mean(np.abs(wider[90:-90, 90:-90] - floor - INTERVAL / 2) > 0.51 * INTERVAL) < 0.001


def test_a_valley_is_not_flooded_to_reach_a_higher_depression(monkeypatch):
    monkeypatch.setattr(enforcing, "distance_off_map", lambda *_: None)
    row, col = np.indices((41, 120))
    profile = np.interp(col, [0, 20, 50, 70, 85, 100, 119], [100, 138, 102, 126, 113, 135, 150])
    ring = prepare(Contours.from_lines([(120, maps.ring(7, (85.5, 20.5))), (130, maps.ring(14, (85.5, 20.5)))]))
    levels = replace(ring, levels=SLOPE.levels)
    heights = drain((profile + 0.2 * (row - 20) ** 2).astype(np.float32), levels)[0]
    assert np.argwhere(sinks(heights)).tolist() == [[20, 85]] and heights[20, 50] < 110


@pytest.mark.parametrize("more", [{"method": Method.PUBLISHED}, {"values": Values.DEPTHS}, {"values": Values.OTHER}])
def test_other_values_and_the_published_method_are_left_alone(more):
    contours, grid = Contours.from_lines(LINES), replace(GRID, cell=2, rows=70, cols=70)
    heights = interpolate(contours, grid, **more)
    assert np.array_equal(heights, interpolate(contours, grid, drain=False, **more))


def test_drain_must_be_true_or_false():
    with pytest.raises(InputError, match="drain must be True or False"):
        interpolate(Contours.from_lines(LINES), GRID, drain="no")


def with_given(lines, grid=GRID, **layers):
    """The undrained surface, the drained one and the `SinkCounts`."""
    contour_map = with_layers(prepare(Contours.from_lines(lines)), Layers.of(**layers), grid.cell)
    plain = interpolate(contour_map, grid, drain=False)
    return plain, *drain(plain, contour_map, grid)


#: Ground that falls to the west by an interval in 50 cells.
GENTLE = [(100 + 10 * k, np.array([[50 * k - 5, 0], [50 * k - 5, SIZE]])) for k in range(4)]


@pytest.mark.parametrize(("row", "col", "kept"), [(30, 59, 1), (34, 62, 0), (10, 90, 0)])
def test_a_spot_height_marks_a_depression_if_it_lies_at_the_bottom_and_is_met_anyway(row, col, kept):
    before = dented_valley()
    spots = Layers.of(spots=[(col + 0.5, 60.5 - row, before[row, col])])
    after, counts = drain(before, with_layers(SLOPE, spots, 1))
    assert (counts.kept, counts.breached, sinks(after).sum()) == (kept, 1 - kept, kept)
    assert after[row, col] == before[row, col]


def test_spot_heights_on_rough_ground_are_met_as_before():
    xy = np.random.default_rng(1).uniform(2, SIZE - 2, (300, 2))
    plain, heights, counts = with_given(LINES, spots=np.column_stack([xy, at(TRUTH, xy)]))
    assert sinks(heights).sum() == counts.kept and counts.breached > 0
    assert np.abs(at(heights - plain, xy)).max() < 0.005 * INTERVAL


def meander(west=-2, east=SIZE + 2):
    x = np.linspace(east, west, 200)
    return np.column_stack([x, 70 + 14 * np.sin(x / 9)])


def test_water_follows_a_stream_across_the_slope():
    course = meander()
    _, heights, _ = with_given(GENTLE, streams=[course])
    assert not sinks(heights).any() and (np.diff(at(heights, course[::8])) < 0.01).all()
    path = d8_path_from(heights, *np.rint(GRID.to_cells(course[10])[::-1]).astype(int))
    x, y = GRID.to_map(path[:, ::-1]).T
    assert x[-1] < 1 and np.abs(y - 70 - 14 * np.sin(x / 9)).max() < 2


def test_a_stream_that_stops_short_drains_on():
    assert not sinks(with_given(GENTLE, streams=[meander(west=60)])[1]).any()


def test_a_lake_stays_level_and_is_left_only_by_its_stream():
    plain, heights, _ = with_given(GENTLE, streams=[meander()], lakes=[[maps.ring(14, (70, 80))]])
    lake = plain == plain[60, 70]
    assert lake.sum() > 550 and np.array_equal(heights[lake], plain[lake]) and not sinks(heights)[~lake].any()
    shore = ndimage.binary_dilation(lake, np.ones((3, 3))) & ~lake
    x, y = GRID.to_map(np.argwhere(shore & (heights <= plain[60, 70]))[:, ::-1]).T
    assert len(x) and x.max() < 70 and np.abs(y - 70 - 14 * np.sin(x / 9)).max() < 2


def test_an_embankment_gets_a_culvert_and_no_false_lake():
    before = dented_valley(0)
    before[:, 50] = np.maximum(before[:, 50], 105.5 + np.abs(np.arange(61) - 30) / 100)
    road = Layers.of(breaklines=[[(50.5, 10, 105.5), (50.5, 50, 105.5)]])
    after = drain(before, with_layers(SLOPE, road, 1))[0]
    assert not sinks(after).any() and (after[11:50, 50] < before[11:50, 50] - 0.01).sum() == 1
    assert (after - before).max() < 0.6 and np.median(np.diff(after[30, 51:70])) > 0.01


def test_a_dip_below_the_band_is_filled_and_no_trench_leads_from_it():
    contour_map, x = prepare(Contours.from_lines(maps.plane(6, 28, length=SIZE))), np.arange(SIZE) + 0.5
    before = np.tile(100 + x / 2.8, (SIZE, 1)).astype(np.float32)
    before[66:74, 122:130] = 112 + np.random.default_rng(0).random((8, 8))
    after = drain(before, contour_map, GRID)[0]
    assert not sinks(after).any() and np.abs(after - 100 - x / 2.8).max() < 6
    assert np.array_equal(after[:, :100], before[:, :100])


def test_a_depression_that_the_contours_enclose_is_kept_though_its_ring_is_broken():
    rings = [(130 - 10 * k, maps.ring(60 - 20 * k, (70, 70))) for k in range(3)]
    contour_map = prepare(Contours.from_lines(rings))
    # Ends that miss each other by a hair: the map no longer knows these lines as rings.
    xy = contour_map.contours.xy.copy()
    xy[contour_map.contours.starts[1:] - 1] += 1e-9
    broken = replace(contour_map, mended=replace(contour_map.mended, contours=replace(contour_map.contours, xy=xy)))
    bowl = (100 + np.hypot(*(np.indices(GRID.shape) - 69.3)) / 2).astype(np.float32)
    heights, counts = drain(bowl, broken, GRID)
    assert (counts.kept, sinks(heights).sum()) == (1, 1) and np.abs(heights - bowl).max() < 0.5


def test_a_pit_at_its_ceiling_is_not_lifted_into_the_next_band():
    ground = np.tile(103 + np.arange(SIZE) / 5, (SIZE, 1))
    ground[70, 60] = 109.99
    heights = interpolate(Contours.from_lines(maps.contours_of(ground, np.arange(100, 140, INTERVAL))), GRID)
    assert 109 < heights[70, 60] <= 110


def test_a_ditch_that_sags_is_not_cut_along_its_breakline():
    before = dented_valley()
    ditch = np.column_stack([np.arange(20, 100) + 0.5, np.full(80, 30.5), before[30, 20:100]])
    after, counts = drain(before, with_layers(SLOPE, Layers.of(breaklines=[ditch]), 1))
    assert np.abs(after - before)[30, 20:100].max() < 0.5 and counts.kept == 1
