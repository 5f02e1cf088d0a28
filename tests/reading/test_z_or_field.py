"""Layers that have their heights twice, in Z and in a field."""

import pytest
from inputs import line, read, table

LEVELS = [0, 5, 10, 15, 20, 25]


def layer(z, values, field="elev"):
    rows = [(line([(10 * k, 0), (10 * k, 50)], own), value) for k, (own, value) in enumerate(zip(z, values))]
    return table("LineStringZ", f"{field}:double", rows)


@pytest.mark.parametrize("lost", [0, -9999])
def test_a_whole_field_stands_in_for_lost_z(run, lost):
    seen = read(run, layer([0, 5, lost, 15, 20, 25], LEVELS))
    assert seen.contours.levels.tolist() == LEVELS and "Z is 0 or missing on 1 feature (id 3)" in seen.log


def test_z_and_a_field_that_agree_need_no_word(run):
    seen = read(run, layer([level + 0.001 for level in LEVELS], LEVELS))
    assert seen.source.field_name is None and "elev" not in seen.log


@pytest.mark.parametrize("values", [[z / 0.3048 for z in LEVELS], [z + 100 for z in LEVELS], [0, 5, 10, 150, 20, 25]])
def test_a_field_that_differs_is_named_and_z_is_used(run, values):
    seen = read(run, layer(LEVELS, values, "elev_ft"))
    assert seen.contours.levels.tolist() == LEVELS
    assert "“elev_ft” differs from Z" in seen.warnings[0] and "Z is used" in seen.warnings[0]


def test_a_field_with_holes_does_not_replace_z(run):
    seen = read(run, layer([5, 10, 15, 20, 25, 30], [5, None, 15, None, 25, 30]))
    assert seen.contours.levels.tolist() == [5, 10, 15, 20, 25, 30] and seen.warnings == []
