"""Filled bands keep to their own limits, also where they skip levels or touch no other band."""

import numpy as np
import pytest
from inputs import box, polygon, table

DEEP = [(0, 300), (400, 300), (400, 100), (1000, 100), (1000, 500), (0, 500), (0, 300)]
HARBOUR = [(0, 2, box(0, 0, 1000, 100)), (2, 5, box(0, 100, 400, 200)), (5, 10, box(0, 200, 400, 300)), (10, 20, DEEP)]
HARBOUR += [(20, 50, box(0, 500, 1000, 700))]


def bands(areas, fields="DRVAL1:double,DRVAL2:double"):
    return table("Polygon", fields, [(polygon(ring), low, high) for low, high, ring in areas])


def strips(ranges):
    return bands(
        [(*ends, box(100 * k, 0, 100 * k + 100, 300)) for k, ends in enumerate(ranges)], "lo_min:double,lo_max:double"
    )


def surface(run, layer, **parameters):
    """The outcome, and the cells with the southernmost row first."""
    outcome = run("medianelevationinterpolation", INPUT=layer, CELL_SIZE=10, **parameters)
    return outcome, outcome.array()[::-1]


@pytest.mark.parametrize("fields", ["DRVAL1:double,DRVAL2:double", "elev_min:double,elev_max:double"])
def test_an_edge_that_skips_levels_is_a_cliff_and_no_flaw(run, fields):
    _, cells = surface(run, bands(HARBOUR, fields))
    flat, deep = cells[:10, 80], cells[10:50, 80]
    assert (
        flat.min() >= 0 and 1.5 < flat.max() < 2.001 and flat[5] < 1.9 and 9.999 < deep.min() < 11 and deep.max() <= 20
    )
    assert run("checkcontours", INPUT=bands(HARBOUR, fields))["COUNT"] == 0


def test_a_basin_that_touches_no_other_band_keeps_its_limits(run):
    _, cells = surface(run, bands([*HARBOUR, (5, 10, box(1100, 0, 1200, 60))]))
    assert cells[:6, 110:].min() >= 5 and cells[:6, 110:].max() <= 10


def test_the_outermost_bands_keep_theirs_unless_spot_heights_say_otherwise(run):
    layer = strips([(98, 100), (100, 110), (110, 120), (120, 122)])
    _, cells = surface(run, layer)
    assert 98 <= cells.min() < 100 and 120 < cells.max() <= 122
    spots = table("Point", "elev:double", [("Point(375 105)", 150), ("Point(375 205)", 145)])
    assert surface(run, layer, SPOTS=spots)[1][10, 37] == pytest.approx(150, abs=0.1)


def test_classes_written_with_a_gap_meet_without_a_step(run):
    outcome, cells = surface(run, strips([(100, 109), (110, 119), (120, 129), (130, 139), (140, 149)]))
    assert np.diff(cells[15, 10:40]) == pytest.approx(np.ones(29), abs=0.1) and not outcome.warnings


def test_a_mistyped_band_on_land_is_named(run):
    ranges = [(100 + 10 * k, 110 + 10 * k) for k in range(9)]
    outcome, _ = surface(run, strips([*ranges[:4], (1400, 1500), *ranges[5:]]))
    assert "may be mistyped. Check 1 feature (id 5)" in outcome.warnings[0]


def test_bands_with_one_number_go_no_lower_than_the_lowest(run):
    areas = [(polygon(box(100 * k, 0, 100 * k + 100, 300)), low) for k, low in enumerate((100, 105, 125, 150, 175))]
    _, cells = surface(run, table("Polygon", "elevation:double", areas))
    assert 100 <= cells.min() < 104
