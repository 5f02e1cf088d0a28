"""Flawed maps come back as whole lines, and each flaw is reported once, on the right feature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from maps import cone, contours_of, hills, plane, ring

from median_terrain.core import InputError
from median_terrain.core.contours import find_problems, mend
from median_terrain.core.contours.tidying import tidied
from median_terrain.core.geometry.crossings import crossings
from median_terrain.core.geometry.lines import Contours, lengths

HILLS = contours_of(hills(), np.arange(70, 190, 5))


def mended(lines, stretch=1.0):
    return mend(Contours.from_lines(lines), stretch)


def problems(lines, kind=None):
    return [problem for problem in find_problems(mended(lines)) if kind in (None, problem.kind)]


def kept(lines, inside):
    """The stretches of `lines` whose vertices satisfy `inside(level, x, y)`."""
    result = []
    for level, xy in lines:
        keep = inside(level, *xy.T)
        runs = np.split(np.arange(len(xy)), np.flatnonzero(np.diff(keep)) + 1)
        result += [(level, xy[run]) for run in runs if keep[run[0]] and len(run) > 1]
    return result


def in_pieces(lines, size=10):
    return [(level, xy[k : k + size + 1]) for level, xy in lines for k in range(0, len(xy) - 1, size)]


def scrambled(lines, seed):
    random = np.random.default_rng(seed)
    return [(lines[k][0], lines[k][1][:: random.choice([1, -1])]) for k in random.permutation(len(lines))]


def with_height(lines, index, height):
    return [(height if k == index else level, xy) for k, (level, xy) in enumerate(lines)]


def gapped_cone():
    lines = cone(6)
    lines[2] = (120.0, lines[2][1][30:-140]), (120.0, lines[2][1][48:]), (120.0, lines[2][1][:31])
    return [*lines[:2], *lines[2], *lines[3:]]


CLEAN = {
    "cone": cone(),
    "plane": plane(),
    "hills": HILLS,
    "one line": plane(1),
    "every second level": contours_of(hills(), np.arange(70, 190, 10)),
    "uneven interval": contours_of(hills(), [80, 85, 90, 93, 95, 100, 105, 110, 130, 150, 170]),
    "doubling levels": [(2 ** (level / 5), xy) for level, xy in HILLS],
    "cliff": [(level + 200 * (level > 120), xy) for level, xy in cone(7)],
    "crater": [(level, ring(20 * (k + 1))) for k, level in enumerate([100, 110, 120, 120, 110, 100, 90])],
    "pieces": in_pieces(HILLS),
    "round sheet": kept(HILLS, lambda level, x, y: np.hypot(x - 60, y - 60) < 45),
    "turned sheet": kept(HILLS, lambda level, x, y: abs(x - 60) + abs(y - 60) < 55),
    "L-shaped sheet": kept(HILLS, lambda level, x, y: (x < 45) | (y < 70)),
    "separate patches": HILLS + [(level + 500, xy + 1000) for level, xy in HILLS],
    "supplementary": plane(8) + [(105.0 + 10 * k, [(20 * k + 10, 25), (20 * k + 10, 75)]) for k in (2, 3, 4)],
    "whole numbers": contours_of(np.round(hills() / 2.5) * 2.5, np.arange(70, 190, 5) + 1e-7),
}


@pytest.mark.parametrize("name", CLEAN)
def test_nothing_is_reported_on_a_clean_map(name):
    assert problems(CLEAN[name]) == []


def test_useless_vertices_and_lines_go():
    nan = np.nan
    lines = [(1, [(0, 0), (0, 0), (nan, 1), (0, 9)]), (2, [(5, 5), (5, 5)]), (3, []), (4, [(1, np.inf), (1, 1)])]
    result = mended(lines).contours
    assert (result.xy.tolist(), result.features.tolist()) == ([[0, 0], [0, 9]], [0])


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_pieces_become_the_lines_they_were_cut_from(noise):
    random = np.random.default_rng(0)
    result = mended([(level, xy + random.normal(0, noise, xy.shape)) for level, xy in scrambled(in_pieces(cone()), 1)])
    assert result.problems == () and not result.bridged.any()
    assert result.contours.counts.tolist() == [181] * 5 and result.contours.closed.all()


def test_at_a_saddle_neighbouring_arms_are_joined():
    result = mended([(5, [(0, 0), tip]) for tip in [(1, 0), (-1, 0), (0, 1), (0, -1)]]).contours
    assert [first @ last for first, _, last in result.xy.reshape(2, 3, 2)] == [0, 0]


def test_three_ends_that_meet_stay_apart():
    result = mended([(5, [(0, 0), tip]) for tip in [(1, 0), (-1, 1), (-1, -1)]])
    assert len(result.contours) == 3 and result.problems == ()


@pytest.mark.parametrize("part", [slice(None), slice(None, None, -1), slice(20, 50)])
def test_a_copy_is_used_once(part):
    result = mended([*cone(), (110, cone()[1][1][part])])
    assert result.contours.counts.tolist() == [181] * 5
    assert [(p.kind, p.feature, p.elev) for p in result.problems] == [("duplicate", 5, 110)]
    assert "feature 1" in result.problems[0].message


def test_overlapping_pieces_make_one_ring():
    result = mended([(1, ring(9)[:120]), (1, ring(9)[100:])])
    assert result.contours.counts.tolist() == [181] and result.contours.closed.all()
    assert [(p.kind, p.feature) for p in result.problems] == [("duplicate", 1)]


def test_lines_that_touch_along_a_stretch_are_no_copies():
    lines = [(1, [(0, side), (1, 0), (2, 0), (3, side)]) for side in (1, -1)]
    assert problems(lines) == [] and len(mended(lines).contours.xy) == 8


@pytest.mark.parametrize("stretch", [1, 0.5])
def test_a_bridge_follows_the_ring(stretch):
    result = mended([(level, xy / (stretch, 1)) for level, xy in gapped_cone()], stretch)
    assert len(result.contours) == 6 and result.contours.closed.all()
    radii = np.hypot(*(result.contours.xy[result.bridged] * (stretch, 1)).T)
    # A straight bridge would sag by 0.78.
    assert len(radii) == 8 and radii == pytest.approx(80, abs=0.15)
    [gap] = result.problems
    assert (gap.kind, gap.elev) == ("gap", 120) and gap.feature in (2, 3)
    assert np.degrees(np.arctan2(gap.y, gap.x * stretch)) == pytest.approx(88, abs=0.5)


def test_every_ring_of_a_map_without_a_frame_is_closed():
    result = mended([(level, np.roll(xy[:-1], 7 * k + 15, axis=0)[5:]) for k, (level, xy) in enumerate(cone())])
    assert result.contours.closed.all() and [p.kind for p in result.problems] == ["gap"] * 5


def test_a_blank_patch_is_bridged_without_crossings():
    lines = kept(HILLS, lambda level, x, y: np.hypot(x - 30, y - 62) > 7)
    assert len(lines) > len(HILLS) + 3 and len(mended(lines).contours) == len(HILLS)
    assert {problem.kind for problem in problems(lines)} == {"gap"}


def test_no_bridge_crosses_a_line():
    lines = [*gapped_cone(), (130, [(3, 70), (3, 90)])]
    assert not mended(lines).bridged.any()


def test_a_line_that_stops_inside_the_map_is_reported():
    lines = plane(10, length=200)
    lines[4] = (140, [(80, 0), (80, 90)])
    assert [(p.kind, p.feature, p.x, p.y) for p in problems(lines)] == [("gap", 4, 80, 90)]


@pytest.mark.parametrize("error", [30, -30, 900])
@pytest.mark.parametrize("index", range(7))
@pytest.mark.parametrize("lines", [cone(7), plane(7)], ids=["cone", "plane"])
def test_a_mistyped_height_is_found_and_left_out(lines, index, error):
    true = lines[index][0]
    result = mended(with_height(lines, index, true + error))
    found = [(p.kind, p.feature, p.elev, p.suggested) for p in result.problems]
    assert found == [("wrong_height", index, true + error, true)]
    assert sorted(result.contours.features) == [k for k in range(7) if k != index]


def test_nine_in_ten_mistyped_heights_are_found_and_no_other_line_is_blamed():
    blamed = [
        (k, [p.feature for p in mended(with_height(HILLS, k, level + error)).problems])
        for k, (level, _) in enumerate(HILLS)
        for error in (15, -15)
    ]
    assert all(found in ([], [k]) for k, found in blamed)
    assert np.mean([found == [k] for k, found in blamed]) >= 0.9


def test_a_mistyped_piece_is_one_problem_on_its_own_feature():
    lines = with_height(in_pieces(cone(), 30), 14, 210)
    assert [(p.kind, p.feature, p.suggested) for p in problems(lines)] == [("wrong_height", 14, 120)]


def test_many_crossings_of_two_lines_are_one_problem_that_names_the_pieces():
    x = np.arange(101.0)
    zigzag = np.column_stack([x, np.where((x > 60) & (x < 70) & (x % 2 == 1), -1, 1)])
    [found] = problems([(1, [(0, 0), (100, 0)]), *in_pieces([(2, zigzag)])], "crossing")
    assert found.y == 0 and 60 < found.x < 70 and "10 places" in found.message
    assert (found.feature, "feature 0" in found.message) == (7, True)


@pytest.mark.parametrize("middle", [[], [(0, 0)]], ids=["on a segment", "on a vertex"])
@pytest.mark.parametrize(("onward", "count"), [((1, -1), 1), ((1, 1), 0)], ids=["through", "touching"])
def test_a_vertex_on_another_line_crosses_only_if_it_passes_through(middle, onward, count):
    assert len(problems([(1, [(-2, 0), *middle, (2, 0)]), (2, [(-1, 1), (0, 0), onward])], "crossing")) == count


def test_a_knot_of_no_size_is_no_crossing():
    knot = [(-10, -10), (1e-7, 1e-7), (1e-7, -1e-7), (-1e-7, 1e-7), (-10, 10)]
    assert problems([(1, knot)]) == []


def test_ten_thousand_crossings_are_all_found():
    along = np.linspace(-1, 100, 150)
    lines = [(k, np.column_stack([along, np.full(150, k + 0.01)])[:, ::way]) for k in range(100) for way in (1, -1)]
    found = crossings(Contours.from_lines(lines))
    assert len(found.xy) == len(np.unique(np.round(found.xy), axis=0)) == 10_000


@given(st.integers(0, 1000))
def test_crossings_equal_those_of_all_pairs(seed):
    random = np.random.default_rng(seed)
    start = random.random(60) + 1j * random.random(60)
    end = start + 10 ** random.uniform(-2, 0.3, 60) * np.exp(7j * random.random(60))
    hands = [(np.conj(end - start)[:, None] * (tip - start[:, None])).imag for tip in (start, end)]
    parted = hands[0] * hands[1] < 0
    found = crossings(Contours.from_lines((0, xy) for xy in np.column_stack([start, end]).view(float)))
    assert np.column_stack([found.first // 2, found.second // 2]).tolist() == (
        np.argwhere(np.triu(parted & parted.T, 1)).tolist()
    )


FLAWED = with_height(in_pieces(kept(HILLS, lambda level, x, y: abs(x - y) > 1.5), 40), 30, 999) + HILLS[:1]


@pytest.mark.parametrize("seed", range(3))
def test_order_and_direction_change_nothing(seed):
    one, other = mended(FLAWED), mended(scrambled(FLAWED, seed))
    assert one.bridged.any() and np.array_equal(one.bridged, other.bridged)
    assert np.array_equal(one.contours.xy, other.contours.xy)


@pytest.mark.parametrize(("scale", "shift", "factor"), [(1e-5, 40, 1e-3), (1e3, 5e6, -1)])
def test_units_change_nothing(scale, shift, factor):
    other = problems([(level * factor, xy * scale + shift) for level, xy in FLAWED])
    assert sorted((p.kind, p.feature) for p in other) == sorted((p.kind, p.feature) for p in problems(FLAWED))


COORDINATES = st.one_of(st.integers(0, 4), st.sampled_from([np.nan, np.inf, -0.0, 1e-9, 1e7]), st.floats(-9, 9))
LINES = st.lists(st.tuples(st.sampled_from([0, 1, 2, 9]), st.lists(st.tuples(COORDINATES, COORDINATES), max_size=7)))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=80)
@given(LINES)
def test_any_lines_give_finite_lines_with_a_length(floor, lines):
    given_lines = Contours.from_lines(lines)
    before = given_lines.xy.copy()
    try:
        result = mend(given_lines)
    except InputError:
        assert not len(tidied(given_lines).contours)
        return
    floor(15)
    assert np.array_equal(given_lines.xy, before, equal_nan=True)
    assert np.isfinite(result.contours.xy).all() and len(result.bridged) == len(result.contours.xy)
    assert (lengths(result.contours) > 0).all()
    for problem in find_problems(result):
        assert np.isfinite([problem.x, problem.y]).all() and problem.elev == lines[problem.feature][0]


@pytest.mark.parametrize(("summit", "reported"), [(150, []), (110, [4])])
def test_a_summit_may_skip_a_level_but_not_sink_by_two(summit, reported):
    lines = with_height(cone(), 4, summit) + cone(7, centre=(260, 0))
    assert [problem.feature for problem in problems(lines)] == reported


def test_a_part_of_the_map_may_have_a_wider_interval():
    assert problems(cone(12, 5) + cone(3, interval=40, centre=(150, 0))) == []


@given(st.integers(0, 1000))
def test_crossings_of_new_lines_are_those_of_the_full_search(seed):
    random = np.random.default_rng(seed)
    walks = [
        random.random(2) * 30 + np.cumsum(random.normal(0, random.choice([0.3, 2]), (40, 2)), 0) for _ in range(60)
    ]
    lines = Contours.from_lines((0, xy) for xy in walks)
    every, new = crossings(lines), crossings(lines, since=57 * 40)
    assert len(new.xy) and np.array_equal(new.xy, every.xy[every.second >= 57 * 40])


@pytest.mark.parametrize("batch", [7, 300])
def test_working_in_batches_changes_nothing(monkeypatch, batch):
    flawed = kept(FLAWED, lambda level, x, y: np.hypot(x - 60, y - 60) < 55)
    whole = mended(flawed)
    found = find_problems(whole)
    monkeypatch.setattr("median_terrain.core.geometry.lines.VERTEX_BATCH", batch)
    monkeypatch.setattr("median_terrain.core.contours.adjacency.CROSSINGS_PER_BATCH", 10 * batch)
    parted = mended(flawed)
    assert parted.contours.xy == pytest.approx(whole.contours.xy) and whole.bridged.any()
    assert np.array_equal(parted.adjacency.rays, whole.adjacency.rays)
    assert [(p.kind, p.feature) for p in find_problems(parted)] == [(p.kind, p.feature) for p in found]


@pytest.mark.parametrize(("every", "offset"), [(4, 1), (5, 0), (5, 3)])
def test_no_line_of_a_merged_sheet_with_a_wider_interval_is_left_out(every, offset):
    lines = kept(HILLS, lambda level, x, y: (x < 60) | (level / 5 % every == offset))
    assert problems(lines, "wrong_height") == []


@pytest.mark.parametrize(("second", "reported"), [(180, []), (150, [5])])
def test_a_wide_last_step_is_believed_if_two_summits_take_it(second, reported):
    lines = with_height(cone(6), 5, 180) + with_height(cone(6, centre=(250, 0)), 5, second)
    assert [problem.feature for problem in problems(lines)] == reported


def test_supplementary_levels_may_be_drawn_nearly_all_the_way_or_be_outermost():
    slope = plane(12, length=400)
    nearly = [(level, xy if k % 2 == 0 else [xy[0], xy[0] + (0, 340)]) for k, (level, xy) in enumerate(slope[:11])]
    halves = [(105.0 + 10 * k, [(20 * k + 10, 100), (20 * k + 10, 250)]) for k in range(11)]
    assert problems(nearly) == []
    assert problems([*slope[:11], *halves, (200, [(300, 0), (300, 400)])]) == []


def test_gaps_for_labels_on_every_second_level_are_reported():
    lines = plane(11, length=400)
    for k in range(1, 11, 2):
        level, (start, end) = lines[k]
        lines[k] = (level, [start, start + (0, 100 + 20 * k)])
        lines.append((level, [start + (0, 115 + 20 * k), end]))
    assert sorted(problem.elev for problem in problems(lines, "gap")) == [110, 130, 150, 170, 190]


def test_a_bay_of_the_edge_is_followed_to_its_tip():
    assert problems(kept(HILLS, lambda level, x, y: abs(y - 40) > (x - 50) / 2)) == []
