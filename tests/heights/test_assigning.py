"""From a few numbers to all heights, on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from maps import cone, contours_of, plane, ring
from scipy import ndimage

from median_terrain.core import Contours, InputError
from median_terrain.core.contours import Values
from median_terrain.core.geometry import lengths
from median_terrain.core.heights import HeightEvidence, HeightNumbers, Provenance, assign_heights


def numbers(pairs):
    return HeightNumbers(
        np.array([xy for _, xy in pairs], float).reshape(-1, 2), np.array([z for z, _ in pairs], float)
    )


def flat(lines):
    return Contours.from_lines((np.nan, xy) for _, xy in lines)


def assign(lines, labels=(), spots=(), **more):
    return assign_heights(HeightEvidence(flat(lines), numbers(labels), numbers(spots), **more))


def levels(lines):
    return [level for level, _ in lines]


def on(lines, *which):
    """A label in the middle of each of these lines."""
    return [
        (lines[k][0], lines[k][1][[(len(lines[k][1]) - 1) // 2, len(lines[k][1]) // 2]].mean(axis=0)) for k in which
    ]


def ground(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(120, 120)), 9)
    return 200 + 25 * noise / noise.std() + np.arange(120) / 2


def terrain(seed):
    """Contours every 5, and a label on each long line of every fifth level."""
    lines = contours_of(ground(seed), range(50, 400, 5))
    return lines, on(lines, *(k for k, (level, xy) in enumerate(lines) if level % 25 == 0 and len(xy) > 40))


def shares(lines, assigned):
    """The shares of the length that are right, sure, and sure but wrong."""
    length = lengths(flat(lines))
    right, sure = np.isclose(assigned.heights, levels(lines)), assigned.sources <= Provenance.DEDUCED
    return [length[which].sum() / length.sum() for which in (right, sure, sure & ~right)]


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_index_numbers_settle_a_map_and_its_interval(seed):
    lines, labels = terrain(seed)
    assigned = assign(lines, labels)
    right, sure, misled = shares(lines, assigned)
    assert assigned.interval == 5 and right > 0.95 and sure > 0.75 and misled < 0.005
    assert assigned.guessed == pytest.approx(1 - sure)


@settings(max_examples=10)
@given(st.integers(-400, 400), st.sampled_from([0.1, 0.25, 2, 7.1, 50]), st.floats(0, 6), st.randoms())
def test_heights_follow_the_numbers_whatever_the_order_and_direction(base, interval, turn, random):
    turned = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    lines = [(z, (xy @ turned)[:: random.choice([1, -1])]) for z, xy in plane(9, 20, interval, base * interval, 200)]
    labels = on(lines, 1, 6)
    random.shuffle(lines)
    assert assign(lines, labels).heights == pytest.approx(levels(lines))


def test_gaps_do_not_break_the_count():
    def with_gaps(seed):
        whole, labels = terrain(seed)
        lines = [(z, xy[k : k + 45]) for n, (z, xy) in enumerate(whole) for k in range(n % 7, len(xy) - 1, 50)]
        return shares(lines, assign(lines, labels, interval=5))

    # One bridge can shift a tenth of a map's lines, so a single map tells little.
    right, sure, misled = np.mean([with_gaps(seed) for seed in range(1, 17)], axis=0)
    assert right > 0.95 and sure > 0.6 and misled < 0.02


def test_lines_that_cross_after_simplifying_stay_contours():
    whole = contours_of(ground(2), np.arange(50, 400, 2.5))
    lines = [(z, np.vstack([xy[:-1:12], xy[-1:]])) for z, xy in whole if len(xy) > 36]
    assigned = assign(lines, [(z, xy[1]) for z, xy in lines if z % 12.5 == 0], interval=2.5)
    right, _, misled = shares(lines, assigned)
    assert right > 0.95 and misled < 0.01 and np.isfinite(assigned.heights).all()


@pytest.mark.parametrize("wrong", [135, 150, 1250])
def test_one_wrong_label_is_outvoted_and_reported(wrong):
    lines = cone(12, interval=5)
    labels = [*on(lines, 0, 2, 8, 11), (wrong, on(lines, 5)[0][1])]
    assigned = assign(lines, labels)
    assert assigned.heights.tolist() == levels(lines) and assigned.guessed == 0
    assert [(one.z, one.likely) for one in assigned.labels.outvoted] == [(wrong, 125)]
    assert assigned.sources[5] == Provenance.DEDUCED


def test_a_surveys_other_numbers_are_no_labels():
    lines, labels = terrain(3)
    random = np.random.default_rng(0)
    col, row = random.integers(0, 120, (2, 700))
    z = np.append(ground(3)[row, col][:670].round(2), random.integers(1, 300, 30))
    assigned = assign(lines, [*labels, *zip(z, np.column_stack([col + 0.5, 119.5 - row]))])
    right, sure, misled = shares(lines, assigned)
    assert assigned.interval == 5 and right > 0.95 and sure > 0.8 and misled < 0.005


def test_spot_heights_alone_with_the_interval():
    lines = cone(6)
    assigned = assign(lines, spots=[(104.3, (112, 0)), (133.9, (0, -52)), (152.2, (3, 3))], interval=10)
    assert assigned.heights.tolist() == levels(lines) and assigned.guessed == 0


def test_a_lone_ring_is_a_guess_until_a_spot_or_an_answer_settles_it():
    lines = [*plane(5, 60, length=200), (110, ring(12, (90, 100)))]
    labels = on(lines, 0, 4)
    assigned = assign(lines, labels)
    assert (assigned.heights[5], assigned.sources[5]) == (120, Provenance.GUESSED)
    assert np.hypot(*(assigned.questions.xy[0] - (90, 100))) == pytest.approx(12, abs=0.1)
    for settled in (
        assign(lines, labels, [(107, (90, 100))]),
        assign(lines, [*labels, (110, assigned.questions.xy[0])]),
    ):
        assert settled.heights[5] == 110 and settled.guessed == 0 and not len(settled.questions)


def test_many_rings_do_not_outvote_the_labels():
    pits = [(100, ring(3, (x, y), 12)) for x in (15, 30, 45) for y in range(10, 600, 10)]
    inner = [(90, ring(1.5, xy[:-1].mean(axis=0), 12)) for _, xy in pits]
    lines = [*plane(8, 60, length=600), *pits, *inner]
    assert assign(lines, on(lines, 2, 7), interval=10).heights[:8].tolist() == levels(lines[:8])


def test_a_missing_line_leaves_guesses_between_the_numbers():
    lines = plane(16, length=300)
    labels = on(lines, 0, 2, 5, 10, 13, 15)
    del lines[7]
    assigned = assign(lines, labels, interval=10)
    assert shares(lines, assigned)[2] == 0 and not assigned.labels.outvoted
    assert (assigned.sources[6:9] == Provenance.GUESSED).all() and (assigned.sources[:6] != Provenance.GUESSED).all()


def test_a_supplementary_line_is_a_guess_and_misleads_nothing():
    lines = [*plane(11, length=300), (125, np.array([[50, 100], [50, 170]]))]
    assigned = assign(lines, on(lines, 0, 5, 10), interval=10)
    assert assigned.sources[11] == Provenance.GUESSED and shares(lines, assigned)[2] == 0


def test_a_wrong_interval_is_doubted():
    lines, labels = terrain(4)
    assigned = assign(lines, labels, interval=25)
    assert (assigned.interval, assigned.interval_sure, assigned.other_interval) == (25, False, 5)
    assert Provenance.DEDUCED not in assigned.sources


@pytest.mark.parametrize("interval", [0.25, 1, 2, 5, 40])
def test_two_labels_and_a_year_settle_a_usual_interval(interval):
    lines = cone(8, interval=interval, base=20 * interval)
    assigned = assign(lines, [*on(lines, 0, 5), (1987, (30, 0))])
    assert assigned.heights.tolist() == levels(lines) and assigned.interval_sure and assigned.guessed < 0.1


def test_levels_need_not_be_multiples_of_the_interval():
    lines = cone(7, interval=5, base=101.5)
    assert assign(lines, on(lines, 0, 5), interval=5).heights.tolist() == levels(lines)


def test_roads_and_the_frame_get_no_height():
    frame = np.array([[-130, -130], [130, -130], [130, 130], [-130, 130], [-130, -130]])
    lines = [*cone(6), (np.nan, np.array([[-125, 7], [125, 12]])), (np.nan, frame)]
    assigned = assign(lines, [(100, (0, 120)), (140, (0, 40))])
    assert assigned.heights == pytest.approx(levels(lines), nan_ok=True)
    assert (assigned.sources[6:] == Provenance.NO_CONTOUR).all()


@pytest.mark.parametrize(("values", "way"), [(Values.LAND, 1), (Values.DEPTHS, -1)])
def test_with_no_number_heights_count_from_zero(values, way):
    assigned = assign(cone(4), interval=2, values=values)
    assert assigned.heights[::way].tolist() == [0, 2, 4, 6] and not assigned.anchored and assigned.guessed == 1


def test_one_number_does_not_tell_which_way_is_up():
    lines = plane(7)
    assert np.flatnonzero(assign(lines, on(lines, 2), interval=10).sources != Provenance.GUESSED).tolist() == [2]


def test_with_neither_it_says_what_it_needs():
    with pytest.raises(InputError, match=r"INTERVAL.*LABELS"):
        assign(cone(), on(cone(), 1))


@pytest.mark.parametrize("lines", [cone(1), plane(1), plane(2), [*cone(2), (0, np.zeros((2, 2)))], cone(1) * 2])
def test_the_smallest_maps(lines):
    assigned = assign(lines, on(lines, 0), interval=10)
    assert (assigned.heights[0], assigned.sources[0]) == (100, Provenance.LABEL)
