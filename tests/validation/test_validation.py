"""Every measure against a value worked out by hand, on cones and planes."""

import maps
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.distance import cdist

from median_terrain.core.contours.contour_map import prepare
from median_terrain.core.errors import InputError
from median_terrain.core.geometry.grid import Grid
from median_terrain.core.geometry.lines import Contours
from median_terrain.core.surface import Method, interpolate
from median_terrain.core.validation import areas, hausdorff
from median_terrain.core.validation.comparison import validate
from median_terrain.core.validation.scores import NullReason
from median_terrain.core.validation.withholding import Skip, Truth, WithheldLevel, plan_folds

GRID = Grid(-110, 110, 1, 220, 220)
X, Y = np.meshgrid(np.arange(-109.5, 110), np.arange(109.5, -110, -1))
RADIUS = np.hypot(X, Y)
ALL = np.ones(GRID.shape, bool)


def ring(radius, x=0, y=0):
    return maps.ring(radius, (x, y), 720)


def cone(moved=0, base=0):
    """Rings 20 apart, from 10 at radius 100 up to 50 at radius 20. The ring of 30 is `moved` outward."""
    return [(base + level, ring(120 - 2 * level + moved * (level == 30))) for level in (10, 20, 30, 40, 50)]


def scored(lines, rebuilt=None, inside=ALL, full=None, method=Method.SMOOTHED, grid=GRID, unit_length=1.0):
    """A validation by the real interpolation, or one in which every fold gives `rebuilt`."""
    contours = Contours.from_lines(lines)
    contour_map = prepare(contours, grid.stretch)

    def build(kept, progress):
        return interpolate(kept, grid, method, progress) if rebuilt is None else rebuilt.astype(np.float32)

    full = build(contours, lambda share: None) if full is None else full
    truth = Truth.of(contour_map, grid, full, inside, unit_length)
    return validate(contours, plan_folds(contour_map.levels), build, truth)


def at(result, level):
    return next(score for score in result.scores if score.level == level)


def test_every_measure_of_a_ring_moved_six_cells_outward():
    full = np.interp(RADIUS, [0, 40, 66, 80, 200], [60, 40, 30, 20, -40])
    result = scored(cone(moved=6), 60 - RADIUS / 2, full=full)
    moved = at(result, 30)
    assert (moved.rmse, moved.bias, moved.mape) == approx((3, -3, 10), abs=0.01)
    assert (moved.hausdorff, moved.hausdorff95, moved.hausdorff_below) == approx((6, 6, 14), abs=0.01)
    assert moved.jaccard == approx(60**2 / 66**2, abs=0.003)
    assert moved.band_jaccard == approx((60**2 - 40**2) / (66**2 - 40**2), abs=0.003)
    # The difference is a roof, 3 high at radius 66. Its square weighs 9 * (26/3 * 59.5 + 14/3 * 69.5) of 40 * 60.
    assert moved.surface_rmse == approx(np.sqrt(3.15), abs=0.01)
    assert moved.reasons == () and not moved.vanished.any()

    assert [(score.level, score.rmse < 0.01) for score in result.scores] == [(20, True), (30, False), (40, True)]
    assert at(result, 40).hausdorff_below == approx(26, abs=0.01)
    share = 66 / (80 + 66 + 40)
    assert (result.rmse, result.bias, result.mape) == approx((3 * share**0.5, -3 * share, 10 * share), abs=0.01)
    assert (result.jaccard, result.hausdorff) == approx(((2 + 60**2 / 66**2) / 3, 6), abs=0.01)
    assert (result.error_within(0.6), result.error_within(0.7)) == approx((0, 3), abs=0.01)


@pytest.mark.parametrize("method", Method)
def test_a_withheld_line_has_no_influence_on_its_prediction(method):
    extras = [(30, ring(4, 100, 100)), (30, [(-105, -105), (-60, 0), (0, 3)])]
    plain, moved, cluttered = (scored(lines, method=method) for lines in (cone(), cone(6), cone(-9) + extras))
    assert [one.level for one in plain.folds[1]] == [30]
    for other in moved, cluttered:
        assert np.array_equal(plain.surfaces[1], other.surfaces[1])
        assert np.array_equal(at(plain, 30).rebuilt.xy, at(other, 30).rebuilt.xy)
        assert not np.array_equal(plain.surfaces[0], other.surfaces[0])
    assert (at(moved, 30).rmse, at(moved, 30).bias) == approx((3, -3), abs=0.2)
    assert at(moved, 30).hausdorff == approx(6, abs=1)


def test_a_gap_and_a_duplicate_add_nothing_to_the_scored_length():
    lines = cone()
    lines[2] = (30, ring(60)[:-10])
    result = scored([*lines, lines[1]], 60 - RADIUS / 2)
    assert prepare(Contours.from_lines(lines)).mended.bridged.any()
    drawn = [np.hypot(*np.diff(xy, axis=0).T).sum() for _, xy in lines[1:4]]
    assert [score.length.sum() for score in result.scores] == approx(drawn, rel=1e-3)


def test_a_mistyped_line_is_not_scored_but_each_thinned_map_judges_it_alone():
    lines = [(10 * k, ring(110 - 10 * k)) for k in range(1, 10)]
    lines[4] = (450, lines[4][1])
    contours, handed = Contours.from_lines(lines), []
    contour_map, cone_surface = prepare(contours), (110 - RADIUS).astype(np.float32)

    def build(kept, progress):
        handed.append(kept.levels.tolist())
        return cone_surface

    folds = plan_folds(contour_map.levels)
    result = validate(contours, folds, build, Truth.of(contour_map, GRID, cone_surface, ALL))
    assert [score.level for score in result.scores] == [20, 30, 40, 60, 70, 80] and result.rmse < 0.01
    assert handed == [[10, 30, 450, 60, 80, 90], [10, 20, 40, 450, 70, 90]]


def plane(middle, low=0):
    """Upright lines at x = -40 and 40, 20 apart in height, and the `middle` one halfway up."""
    return [(low, [(-40, -110), (-40, 110)]), (low + 10, middle), (low + 20, [(40, -110), (40, 110)])]


def test_a_slanted_line_tells_the_greatest_distance_from_the_95th_percentile():
    # Its distance from x = 0 grows evenly from 0 to 20 across the scored rows, and its error from 0 to 5.
    score = scored(plane([(0, -109.5), (20, 109.5)]), 10 + X / 4).scores[0]
    assert (score.hausdorff, score.hausdorff95, score.hausdorff_below) == approx((20, 19, 60), abs=0.1)
    assert (score.rmse, score.bias, score.mape) == approx((5 / 3**0.5, 2.5, 25), abs=0.01)
    assert (score.jaccard, score.band_jaccard) == approx((100 / 110, 30 / 40), abs=0.002)


def test_samples_are_even_however_the_vertices_crowd():
    crowded = [(0, -109.5), (0, 0), *((8, y) for y in np.linspace(0, 109.5, 3000))]
    assert scored(plane(crowded), 10 + X / 4).scores[0].bias == approx((8 * 1 + 109.5 * 2) / 227, abs=0.01)


def test_the_distance_counts_the_way_back_from_a_rebuilt_hill_that_is_not_there():
    rebuilt = np.maximum(10 + X / 4, 15 - np.hypot(X + 80, Y))
    score = scored(plane([(0, -110), (0, 110)]), rebuilt, full=10 + X / 4).scores[0]
    assert (score.hausdorff, score.invented, score.hausdorff_matched) == approx((85, 1, 0), abs=0.1)


def test_distances_in_degrees_are_taken_on_the_ground():
    grid = Grid(-110, 110, 1, 220, 220, stretch=0.5)
    score = scored(plane([(8, -110), (8, 110)]), 10 + X / 4, grid=grid, unit_length=111).scores[0]
    assert (score.hausdorff, score.hausdorff_below) == approx((8 * 55.5, 48 * 55.5))


def test_mape_is_undefined_at_level_zero_and_positive_below_it():
    result = scored(cone(6, base=-40), 20 - RADIUS / 2)
    assert (at(result, 0).mape, at(result, 0).reasons) == (None, (NullReason.ZERO_LEVEL,))
    assert at(result, -10).mape == approx(30, abs=0.05)
    assert result.mape == approx(30 * 66 / (66 + 80), abs=0.05)
    assert scored(plane([(0, -110), (0, 110)], low=-10), X / 4).mape is None


def test_only_the_masked_area_is_scored():
    bent = [(0, -110), (0, 0), (30, 0.1), (30, 110)]
    score = scored(plane(bent), 10 + X / 4, inside=Y < -5).scores[0]
    assert (score.rmse, score.hausdorff, score.jaccard, score.band_jaccard) == approx((0, 0, 1, 1), abs=1e-6)


def test_a_contour_below_that_is_the_edge_of_the_grid_still_counts():
    snug = Grid(-40, 110, 1, 220, 80)
    (score,) = scored(plane([(0, -110), (0, 110)]), X[:, 70:150] / 4 + 10, ALL[:, :80], grid=snug).scores
    assert score.hausdorff_below == approx(40)


def test_levels_outside_the_area_say_why_they_have_no_measures():
    result = scored(cone(), 60 - RADIUS / 2, inside=RADIUS < 50)
    assert [score.reasons for score in result.scores] == [(NullReason.OUTSIDE,), (NullReason.OUTSIDE,), ()]
    assert at(result, 20).rmse is None and at(result, 40).hausdorff_below == approx(20, abs=0.01)
    narrow = Grid(-30, 110, 1, 220, 60)
    (score,) = scored(plane([(0, -110), (0, 110)]), X[:, 80:140] / 4 + 10, ALL[:, :60], grid=narrow).scores
    assert (score.hausdorff_below, score.reasons) == (None, (NullReason.BELOW_OUTSIDE,))
    with pytest.raises(InputError, match="No withheld contour lies in the area"):
        scored(cone(), 60 - RADIUS / 2, inside=RADIUS < 30)


def test_a_level_of_which_nothing_is_rebuilt_has_no_distance():
    result = scored(plane([(0, -110), (0, 110)]), np.full(GRID.shape, 6.0))
    score = result.scores[0]
    assert (score.rmse, score.jaccard, score.hausdorff, score.hausdorff95) == (approx(4), 0, None, None)
    assert score.reasons == (NullReason.NOT_REBUILT,) and result.hausdorff is None


def test_vanished_hills_and_pits_are_counted_and_scored_both_ways():
    hill = ring(5, -25, 50)
    small = [(10, hill[:300]), (10, hill[299:]), (10, ring(0.2, -20, -30)), (10, ring(4, 20, 0))]
    score = scored(plane([(0, -110), (0, 110)]) + small, 10 + X / 4).scores[0]
    assert GRID.to_map(score.hills) == approx(np.array([(-20, -30), (-25, 50)]), abs=0.3)
    assert GRID.to_map(score.pits) == approx(np.array([(20, 0)]), abs=0.3)
    assert (score.hausdorff, score.hausdorff_matched, score.rmse_matched) == approx((30, 0, 0), abs=0.05)
    # Round a ring of radius r at x, the mean squared error is (x² + r²/2) / 16.
    squares = 2 * np.pi * (5 * 637.5 + 0.2 * 400 + 4 * 408) / 16
    assert score.rmse == approx(np.sqrt(squares / (219 + 2 * np.pi * 9.2)), abs=0.01)


def test_a_hill_vanishes_also_above_a_cliff_that_skips_a_band():
    lines = [(10, ring(100)), (20, ring(60)), (30, ring(10.2)), (40, ring(10)), (50, ring(0.1, 105, 105))]
    result = scored(lines, np.minimum(35 - RADIUS / 4, 32))
    assert [len(score.hills) for score in result.scores] == [0, 0, 1]
    assert at(result, 40).vanished.all() and at(result, 40).rmse_matched is None


def test_a_hill_that_is_rebuilt_too_small_has_not_vanished():
    rebuilt = np.maximum(10 + X / 4, 12 - np.hypot(X + 25, Y))
    score = scored([*plane([(0, -110), (0, 110)]), (10, ring(8, -25, 0))], rebuilt).scores[0]
    assert not score.vanished.any() and score.hausdorff == approx(6, abs=0.2)


def test_strips_and_batches_do_not_change_the_measures(monkeypatch):
    def measures():
        score = at(scored(cone(6), 60 - RADIUS / 2 + np.sin(X / 7)), 30)
        return score.jaccard, score.band_jaccard, score.hausdorff, score.hausdorff95, len(score.rebuilt.xy)

    whole = measures()
    for module, name in (areas, "STRIP_CELLS"), (hausdorff, "QUERY_BATCH"):
        monkeypatch.setattr(module, name, 300)
    assert measures() == approx(whole)


def upright(lengths):
    lines = ((level, [(k, 0), (k, length)]) for k, (level, length) in enumerate(lengths.items()))
    return prepare(Contours.from_lines(lines)).levels


def levels_of(folds):
    return [[one.level for one in fold] for fold in folds]


def test_every_inner_level_is_withheld_once_also_on_an_uneven_interval():
    folds = plan_folds(upright(dict.fromkeys([0, 3, 5, 10, 15, 20], 9)))
    assert levels_of(folds) == [[3, 10], [5, 15]]
    assert folds[1][0] == WithheldLevel(5, 3, 10)


def test_supplementary_levels_never_go_with_their_neighbours():
    folds = plan_folds(upright({0: 90, 5: 9, 10: 90, 15: 9, 20: 90, 30: 90, 40: 90, 50: 90, 60: 90}))
    assert levels_of(folds) == [[10, 30, 50], [5, 20, 40], [15]]
    assert folds[0][0] == WithheldLevel(10, 0, 20) and folds[2][0] == WithheldLevel(15, 10, 20, supplementary=True)


def test_a_supplementary_level_is_measured_only_where_it_is_drawn():
    lines = [*plane([(0, -110), (0, 110)]), (30, [(80, -110), (80, 110)]), (15, [(24, -10), (24, 10)])]
    score = at(scored(lines, 10 + X / 4), 15)
    assert (score.rmse, score.hausdorff, score.hausdorff_below) == approx((1, 4, 24))
    assert score.jaccard is None and NullReason.SUPPLEMENTARY in score.reasons


@given(st.integers(3, 30), st.integers(0, 10**6))
def test_random_levels_are_inner_and_never_neighbours(count, seed):
    contours = upright(dict.fromkeys(range(count), 9))
    (levels,) = levels_of(plan_folds(contours, Skip.RANDOM, seed))
    assert 0 < levels[0] <= levels[-1] < count - 1 and (np.diff(levels) >= 2).all()
    assert [levels] == levels_of(plan_folds(contours, Skip.RANDOM, seed))


def test_seeds_choose_different_levels():
    contours = upright(dict.fromkeys(range(30), 9))
    assert len({plan_folds(contours, Skip.RANDOM, seed) for seed in range(5)}) == 5


def test_two_levels_are_too_few():
    with pytest.raises(InputError, match=r"three levels or more.*have 2 \(10 and 20\)"):
        plan_folds(upright({10: 5, 20: 5, 30: 0}))


points = st.lists(st.tuples(st.integers(-150, 150), st.integers(-150, 150)), min_size=2, max_size=6)


@given(points, points)
def test_the_greatest_distance_is_that_of_a_search_through_all_pairs(one, other):
    one, other = (hausdorff.even_pieces(Contours.from_lines([(0, [(0, 0), (1, 1), *xy])]), GRID) for xy in (one, other))
    assert one.middle.min() >= -1e-9 and one.middle.max() <= 219 + 1e-9 and one.length.max() <= 1
    literal = cdist(one.middle, other.middle).min(axis=1).max()
    assert literal - 0.51 <= hausdorff.directed_distance(one, other, probes=7).greatest <= literal + 1e-9
    assert hausdorff.directed_distance(one, other, probes=7).greatest == approx(other.distance(one.middle).max())


level, vertex = st.sampled_from([-0.1, 0, 0.1, 0.3, 7]), st.tuples(st.integers(-12, 12), st.integers(-12, 12))
line = st.tuples(level, st.lists(vertex, min_size=1, max_size=5))
#: Chance alone seldom gives three levels with some length, without which a map is refused.
three_levels = st.lists(
    st.tuples(level, st.lists(vertex, min_size=2, max_size=5, unique=True)),
    min_size=3,
    max_size=3,
    unique_by=lambda line: line[0],
)


@settings(max_examples=60)
@given(st.builds(list.__add__, three_levels, st.lists(line, max_size=5)) | st.lists(line, min_size=3, max_size=8))
def test_any_lines_give_finite_measures_with_a_reason_for_each_null_or_the_input_error(floor, lines):
    grid = Grid(-10, 10, 2, 10, 10)
    try:
        result = scored(lines, inside=ALL[:10, :10], grid=grid)
    except InputError:
        return
    floor(15)
    names = ("rmse", "mape", "surface_rmse", "jaccard", "band_jaccard", "hausdorff", "hausdorff95", "hausdorff_below")
    for score in result.scores:
        values = [getattr(score, name) for name in names]
        assert (None in values) == bool(score.reasons)
        assert all(0 <= value < np.inf for value in values if value is not None)
        assert all(value <= 1 for value in (score.jaccard, score.band_jaccard) if value is not None)


def test_supplementary_contours_do_not_raise_the_measured_error():
    ground, grid = maps.hills(), Grid(0, 120, 1, 120, 120)
    main = maps.contours_of(ground, np.arange(80, 190, 10))
    halves = maps.contours_of(np.where(np.arange(120) < 80, ground, np.nan), np.arange(85, 190, 10))
    surveyed = np.broadcast_to(np.arange(120) < 84, grid.shape)
    without, with_them = (scored(lines, inside=surveyed, grid=grid).rmse for lines in (main, main + halves))
    assert with_them < without
