"""Spot heights, streams, lakes and breaklines in the core, on maps whose truth is known."""

import pickle

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core.constraints.burning import lake_levels
from median_terrain.core.constraints.constraints import HeightPoints
from median_terrain.core.constraints.layers import Layers
from median_terrain.core.contours.contour_map import prepare
from median_terrain.core.geometry.areas import Area
from median_terrain.core.geometry.grid import Grid
from median_terrain.core.geometry.lines import Contours
from median_terrain.core.pyramid import tiles as pyramid
from median_terrain.core.pyramid.window import Window
from median_terrain.core.surface import Method, interpolate, tiles, with_layers

SIDE = 120
GRID = Grid(0, SIDE, 1.0, SIDE, SIDE)
X, Y = np.meshgrid(np.arange(SIDE) + 0.5, SIDE - 0.5 - np.arange(SIDE))
CONE = maps.cone(3, 18, centre=(60, 60))
#: A valley along x = 60 that falls to the south.
TROUGH = 101 + 0.25 * Y + 0.3 * np.abs(X - 60)


def drawn(heights):
    return maps.contours_of(heights, np.arange(np.ceil(heights.min() / 10) * 10, heights.max(), 10))


def made(lines, method=Method.SMOOTHED, grid=GRID, **layers):
    contour_map = with_layers(prepare(Contours.from_lines(lines)), Layers.of(**layers), grid.cell, method)
    return interpolate(contour_map, grid, method), contour_map


def conflicts(contour_map):
    return [(problem.kind, problem.feature) for problem in contour_map.conflicts]


def sample(dem, xy, order=1, grid=GRID):
    places = grid.to_cells(np.asarray(xy, float)[..., :2].reshape(-1, 2)).T[::-1]
    return ndimage.map_coordinates(dem, places, float, order=order, mode="nearest")


def path(*corners):
    """Close points along a polyline, none on the border between two cells."""
    shares = np.linspace(0.001, 0.999, 307)[:, None]
    return np.concatenate([a + shares * np.subtract(b, a) for a, b in zip(corners, corners[1:])])


def cells_along(dem, *corners):
    return sample(dem, path(*corners), order=0)


def inside(*rings):
    lakes = Layers.of(lakes=[rings]).lakes
    return Area(lakes, lakes.holes).inside(GRID)


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def test_no_layers_change_nothing():
    plain = interpolate(Contours.from_lines(CONE), GRID)
    assert np.array_equal(made(CONE)[0], plain)
    dem, contour_map = made(CONE, spots=[(9e4, 0, 5e3)], streams=[[(9e4, 0), (9e4, 50)]], lakes=[[box(9e4, 0, 1e5, 9)]])
    assert np.array_equal(dem, plain) and not contour_map.conflicts


@pytest.mark.parametrize("height", [122, 126, 129.5])
def test_a_summit_rises_to_its_spot_as_a_hill(height):
    dem, contour_map = made(CONE, spots=[(60.3, 59.6, height)])
    assert sample(dem, (60.3, 59.6)) == pytest.approx(height, abs=0.01) and not contour_map.conflicts
    assert dem.max() < height + 0.1
    flank = sample(dem, [(60.3 + step, 59.6) for step in range(1, 18)])
    assert (np.diff(flank) < 0.01).all()
    assert flank[8] - 120 > 0.4 * (height - 120)
    assert sample(dem, maps.ring(18, (60, 60))) == pytest.approx(120, abs=0.3)


def test_a_spot_on_a_flank_is_no_spike():
    plain = made(CONE)[0]
    lift = made(CONE, spots=[(87.5, 60.5, 118)])[0] - plain
    assert sample(plain + lift, (87.5, 60.5)) == pytest.approx(118, abs=0.01)
    assert sample(lift, [(87.5, 57.5), (87.5, 63.5)]).min() > 0.7 * sample(lift, (87.5, 60.5))
    assert np.abs(lift[:, :50]).max() < 0.1


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("height", [94, 106])
def test_a_spot_decides_whether_a_lone_ring_is_a_summit_or_a_pit(method, height):
    dem, contour_map = made([(100, maps.ring(30, (60, 60)))], method, spots=[(60.5, 60.5, height)])
    centre, halfway, outside = sample(dem, [(60.5, 60.5), (75, 60), (95, 60)]) - 100
    assert centre == pytest.approx(height - 100, abs=0.1) and not contour_map.conflicts
    assert (0.3 if height > 100 else 0.15) < halfway / centre < 0.9 and outside / centre <= 0


def test_a_spot_below_the_top_ring_makes_a_crater():
    dem, contour_map = made(CONE, spots=[(60, 60, 114)])
    assert sample(dem, [(60, 60), (78, 60), (87, 60)]) == pytest.approx([114, 120, 115], abs=1)
    assert contour_map.crater_features.tolist() == [2] and not contour_map.conflicts


def test_published_takes_a_spot_for_the_assumed_summit():
    dem, _ = made(CONE, Method.PUBLISHED, spots=[(60.5, 60.5, 124), (87, 60, 119)])
    plain = made(CONE, Method.PUBLISHED)[0]
    top = np.hypot(X - 60, Y - 60) < 18
    assert plain.max() > 129 and dem.max() == pytest.approx(124, abs=0.15)
    assert sample(dem, (69, 60)) == pytest.approx(122, abs=0.2)
    assert np.abs(dem - plain)[~ndimage.binary_dilation(top, iterations=3)].max() < 0.01


def test_spots_that_contradict_are_left_out_and_reported():
    good = (33, 60, 114)
    dem, contour_map = made(CONE, spots=[(87, 60, 125), good, (60, 60, 160), (33, 60, 117)])
    assert sorted(conflicts(contour_map)) == [("spot_conflict", 0), ("spot_conflict", 2), ("spot_conflict", 3)]
    assert "between 110 and 120" in contour_map.conflicts[0].message
    assert np.array_equal(dem, made(CONE, spots=[good])[0])


RIVER = [(60.2, 118), (60.2, 70), (60.2, 41), (60.2, 1)]
BROOKS = [[(20.3, 110), (45, 95), (60.2, 70)], [(100, 60.4), (60.2, 52.3)], [(56.4, 37), (60.2, 29.4)]]


@pytest.fixture(scope="module")
def drawn_downstream():
    return made(drawn(TROUGH), streams=[RIVER, *BROOKS])[0]


@settings(max_examples=4)
@given(random=st.randoms(use_true_random=False))
def test_streams_fall_however_they_are_drawn(drawn_downstream, random):
    pieces = [RIVER[:2], RIVER[1:3], RIVER[2:], *BROOKS]
    random.shuffle(pieces)
    dem, contour_map = made(drawn(TROUGH), streams=[piece[:: random.choice([1, -1])] for piece in pieces])
    assert not contour_map.conflicts
    for course in (RIVER, *([*brook, RIVER[-1]] for brook in BROOKS)):
        assert np.diff(cells_along(dem, *course)).max() <= 0
    assert np.abs(dem - drawn_downstream).max() < 0.1


def test_a_stream_lies_in_its_valley_with_no_trench():
    y = np.linspace(119, 1, 60)
    truth = 101 + 0.2 * Y + 0.15 * np.abs(X - 60 - 12 * np.sin(Y / 14))
    course = np.column_stack([60 + 12 * np.sin(y / 14), y])
    dem, plain = made(drawn(truth), streams=[course])[0], made(drawn(truth))[0]
    run = np.gradient(course, axis=0)
    aside = 4 * run[:, ::-1] * (1, -1) / np.hypot(*run.T)[:, None]

    def banks(ground):
        return np.array([sample(ground, course + way * aside) - sample(ground, course) for way in (1, -1)])[:, 5:-5]

    assert banks(plain).min() < -0.3 and banks(dem).min() > -0.03 and banks(dem).min(axis=0).mean() > 0.1
    assert banks(dem).mean(axis=0).max() < 2 * banks(truth).mean(axis=0).max()
    assert np.abs(sample(dem - truth, course)).mean() < np.abs(sample(plain - truth, course)).mean()


def test_the_contours_are_followed_where_a_stream_would_climb():
    lines = drawn(101 + 0.3 * Y + 0.01 * X + 25 * np.exp(-((X - 60) ** 2 + (Y - 55) ** 2) / 12**2))
    dem, contour_map = made(lines, streams=[[(10, 110), (10, 5)], [(60, 118), (60, 2)]])
    assert conflicts(contour_map) == [("stream_uphill", 1)]
    assert 55 < contour_map.conflicts[0].y < 75
    assert max(np.abs(sample(dem, xy) - level).max() for level, xy in lines) < 1


def test_a_stream_that_wanders_across_a_contour_is_one_problem():
    course = [(10.2, 118), (10.2, 64), (20.3, 59), (30.3, 61), (40.3, 59), (50.3, 61), (60.2, 56), (60.2, 2)]
    dem, contour_map = made(drawn(105 + 0.25 * Y), streams=[course])
    assert conflicts(contour_map) == [("stream_uphill", 0)]
    # Its level reach is tilted by the least steps of Float32, along which the water may cut a corner.
    assert np.diff(cells_along(dem, *course)).max() < 1e-4


def test_a_stream_passes_through_a_spot_on_it():
    dem, contour_map = made(
        drawn(TROUGH), streams=[[(60.5, 118), (60.5, 2)]], spots=[(60.5, 55.5, 112), (60.5, 65.5, 111)]
    )
    assert sample(dem, (60.5, 55.5)) == pytest.approx(112, abs=0.05)
    assert conflicts(contour_map) == [("spot_conflict", 1)]


def test_a_spot_on_the_bank_keeps_the_stream_below_it():
    river = [(60.5, 118), (60.5, 2)]
    dem, contour_map = made(drawn(TROUGH), streams=[river], spots=[(61.7, 55.5, 112)])
    assert sample(dem, (61.7, 55.5)) == pytest.approx(112, abs=0.05) and not contour_map.conflicts
    assert 111 < sample(dem, (60.5, 55.5)) <= 112.05


def test_spots_leave_the_ground_far_from_them_as_it_was():
    lines = drawn(maps.hills(SIDE))
    change = np.abs(made(lines, spots=[(110, 110, 104)])[0] - made(lines)[0])
    assert change[10, 110] > 1 and change[70:, :50].max() < 0.005


def test_a_lake_is_level_between_its_inflow_and_outflow():
    shore, island = maps.ring(13, (60, 55)), maps.ring(4, (66, 55))
    dem, contour_map = made(drawn(101 + 0.25 * Y + 0.002 * (X - 60) ** 2), streams=[RIVER], lakes=[[shore, island]])
    (level,) = np.unique(dem[inside(shore, island)])
    assert 110 < level < 113 and not contour_map.conflicts
    assert np.diff(cells_along(dem, *RIVER)).max() <= 0
    assert dem[inside(island)].min() > level + 0.1
    land = ndimage.binary_dilation(inside(shore), iterations=2) & ~inside(shore)
    assert level - 0.5 < dem[land].min() and dem[land].max() < level + 2.5


def test_a_spot_or_a_shore_contour_gives_a_lake_its_level():
    bowl, shore = [(220 - level, xy) for level, xy in CONE], maps.ring(12, (60, 60))
    dem, contour_map = made(bowl, lakes=[[shore]], spots=[(60, 60, 97.5), (62, 60, 97.5), (58, 60, 140)])
    assert np.unique(dem[inside(shore)]) == [97.5] and conflicts(contour_map) == [("spot_conflict", 2)]
    assert (np.diff(sample(dem, [(x, 60) for x in range(73, 90)])) > 0).all()
    dem, contour_map = made(bowl, lakes=[[bowl[2][1]]])
    assert np.unique(dem[inside(bowl[2][1])]) == [100] and not contour_map.conflicts


def test_a_lake_in_parts_has_one_level_and_a_contour_in_a_lake_is_reported():
    parts = [[box(50, 42, 70, 55)], [box(50, 55, 70, 66)[::-1]], [box(10, 60, 45, 110)]]
    dem, contour_map = made(drawn(TROUGH), lakes=parts)
    assert np.ptp(dem[inside(box(50, 42, 70, 66))]) == 0 == np.ptp(dem[inside(*parts[2])])
    assert ("lake_conflict", 2) in conflicts(contour_map)


@pytest.mark.parametrize("lowest", [0, 10])
def test_land_slopes_down_to_the_sea(lowest):
    lines = [(level, [(30 + 2.2 * level, 0), (30 + 2.2 * level, 120)]) for level in range(lowest, 41, 10)]
    dem, contour_map = made(lines, lakes=[[box(-900, -900, 30, 900)]], streams=[[(28, 20.2), (100, 20.2)]])
    assert np.abs(dem[:, :30]).max() < 1e-9 and not contour_map.conflicts
    assert dem[:80, 30:] == pytest.approx((X[:80, 30:] - 30) / 2.2, abs=0.5)


def slanted(offset, height):
    y = np.array([-10.0, 130])
    x = 60 + offset + 0.3 * (y - 60)
    return np.column_stack([x, y, 101 + 0.25 * y + height])


@pytest.mark.parametrize("way", [1, -1])
def test_a_scrap_of_stream_at_the_edge_flows_off_the_map(way):
    dem, _ = made(drawn(TROUGH), streams=[[(3.5, 20.5), (0.5, 20.5)][::way]])
    assert dem[99, 0] <= dem[99, 3] < dem[99, 0] + 0.5


def test_smoothing_does_not_cross_a_cliff():
    across = X - 60 - 0.3 * (Y - 60)
    truth = 101 + 0.25 * Y + 25 * np.clip(across / 1.5, 0, 1)
    lines = drawn(truth)
    dem, contour_map = made(lines, breaklines=[slanted(0, 0), slanted(1.5, 25)])
    near = (np.abs(across) < 5) & (np.abs(Y - 60) < 45)
    assert np.abs(dem - truth)[near].max() < 0.5 < 3 < np.abs(made(lines)[0] - truth)[near].max()
    assert not contour_map.conflicts


def test_a_road_that_the_contours_ignore_is_followed_and_reported():
    across = X - 60 - 0.3 * (Y - 60)
    truth = 101 + 0.25 * Y + 3 * np.clip((8 - np.abs(across)) / 4, 0, 1)
    edges = [slanted(-8, 0), slanted(-4, 3), slanted(4, 3), slanted(8, 0)]
    dem, contour_map = made(drawn(101 + 0.25 * Y), breaklines=edges)
    assert np.abs(dem - truth)[20:-20].max() < 0.3
    assert conflicts(contour_map) == [("breakline_conflict", 1), ("breakline_conflict", 2)]


def everything():
    t = np.linspace(0, 1, 40)[:, None]
    layers = {
        "spots": [(95.2, 30.7, 118), (20, 100, 138)],
        "streams": [RIVER, *BROOKS],
        "lakes": [[maps.ring(11, (60, 55)), maps.ring(3, (65, 55))]],
        "breaklines": [(1 - t) * (5, 10, 121) + t * (45, 40, 115)],
    }
    return Layers.of(**layers)


def test_turning_the_map_and_adding_a_height_do_the_same_to_the_surface():
    layers, lines = everything(), drawn(TROUGH)
    dem = interpolate(Contours.from_lines(lines), GRID, layers=layers)

    def turned(xy):
        return SIDE - np.asarray(xy, float)

    def lifted(parts):
        return np.column_stack([turned(parts.xy), parts.z + 1000])

    rings = np.split(turned(layers.lakes.xy), layers.lakes.starts[1:-1])
    other = Layers.of(lifted(layers.spots), map(turned, [RIVER, *BROOKS]), [rings], [lifted(layers.breaklines)])
    again = interpolate(Contours.from_lines((level + 1000, turned(xy)) for level, xy in lines), GRID, layers=other)
    assert np.quantile(np.abs(again[::-1, ::-1] - 1000 - dem), 0.95) < 0.6


def test_tiles_cannot_be_seen_and_carry_only_their_own_part(monkeypatch):
    contour_map = with_layers(prepare(Contours.from_lines(drawn(TROUGH))), everything(), 0.5)
    grid, sent = Grid(36, 78, 0.06, 768, 768), []

    def by_pickle(tasks, tick):
        for task in tasks:
            sent.append(pickle.loads(pickle.dumps(task)))
            yield task, pyramid.run(sent[-1])

    whole = interpolate(contour_map, grid)
    monkeypatch.setattr(pyramid, "TILE", 256)
    for tile in tiles(contour_map, grid, runner=by_pickle):
        assert np.abs(tile.heights - whole[tile.row : tile.row + 256, tile.col : tile.col + 256]).max() < 0.1
    assert len(sent) == 9
    assert max(len(task.overview.constraints.streams) for task in sent) < len(contour_map.constraints.streams)


@given(st.lists(st.tuples(st.floats(-60, 70), st.floats(-60, 70)), min_size=3, max_size=30))
def test_a_shore_cut_to_a_window_floods_the_same_nodes(corners):
    ring, window = np.add([*corners, corners[0]], (1e-3, 2e-3)), Window(0, 0, 0, 12, 12, 1.0)
    shore = HeightPoints.of(ring, np.ones(len(ring)), np.arange(len(ring)) < len(corners))
    cut = shore.rings_within(window.grown(2).box)
    assert np.array_equal(lake_levels(cut, window), lake_levels(shore, window), equal_nan=True)


place = st.tuples(*[st.one_of(st.sampled_from([0.0, 42.0, 60.0, 78.0]), st.floats(-30, 150))] * 2)
point = st.builds(lambda xy, z: (*xy, z), place, st.floats(80, 140))


@settings(max_examples=20)
@given(
    st.lists(point, max_size=4),
    st.lists(st.lists(place, min_size=1, max_size=5), max_size=5),
    st.lists(st.lists(st.lists(place, min_size=1, max_size=5), min_size=1, max_size=2), max_size=2),
    st.lists(st.lists(point, min_size=1, max_size=3), max_size=2),
)
def test_any_scribble_gives_a_finite_surface(spots, streams, lakes, breaklines):
    grid = Grid(0, SIDE, 4.0, 30, 30)
    dem, _ = made(CONE, grid=grid, spots=spots, streams=streams, lakes=lakes, breaklines=breaklines)
    assert dem.min() >= 79 and dem.max() <= 141


@pytest.mark.parametrize("aside", [0.1, 0.3, 0.6, 0.9])
def test_a_spot_in_a_streams_cells_is_met_without_a_spike_and_the_stream_still_falls(aside):
    grid, lines = Grid(0, 120, 10, 12, 12), drawn(101 + 0.25 * Y + 0.05 * np.abs(X - 65))
    x, y, z = 65 + 10 * aside, 57, 118.5
    dem, contour_map = made(lines, grid=grid, spots=[(x, y, z)], streams=[[(65, 0), (65, 120)]])
    assert not contour_map.conflicts
    col, row = grid.to_cells(np.array([x, y]))
    assert ndimage.map_coordinates(dem, [[row], [col]], order=1)[0] == pytest.approx(z, abs=0.2)
    assert dem[5:7, 6:8].max() < 120 and (np.diff(dem[:, 6]) <= 0).all()


def test_of_two_lakes_that_overlap_the_higher_one_is_reported():
    _, contour_map = made(drawn(101 + 0.5 * Y), lakes=[[box(40, 40, 80, 72)], [box(50, 68, 70, 112)]])
    overlaps = [problem for problem in contour_map.conflicts if "overlaps" in problem.message]
    assert [problem.feature for problem in overlaps] == [1] and "overlaps feature 0" in overlaps[0].message


def test_a_stream_cuts_through_a_breakline_that_would_dam_it():
    dam = [(50, 55.5, 125), (70, 55.5, 125)]
    dem, contour_map = made(drawn(TROUGH), streams=[RIVER], breaklines=[dam])
    assert any("The stream cuts through" in problem.message for problem in contour_map.conflicts)
    assert np.diff(cells_along(dem, *RIVER)).max() <= 0


def test_a_spot_that_contradicts_a_breakline_digs_no_pit_below_both():
    grid = Grid(0, SIDE, 4.0, 30, 30)
    dem, _ = made(CONE, grid=grid, spots=[(0, 0, 80)], breaklines=[[(0, 0, 140), (0, 42, 80)]])
    assert dem.min() >= 80 - 1e-3
