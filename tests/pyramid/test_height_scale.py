"""A limit presses the outermost band together, and leaves all other heights alone."""

import maps
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from median_terrain.core import Contours
from median_terrain.core.contours import prepare
from median_terrain.core.pyramid.height_scale import HeightScale

#: Levels from 100 to 150, so the outermost bands reach 90 and 160.
PLANE = Contours.from_lines(maps.plane())
FREE = HeightScale.of(prepare(PLANE), True)


@given(st.floats(0.05, 9.9), st.floats(0.05, 9.9))
def test_the_outermost_bands_end_at_the_limits(below, above):
    scale = HeightScale.of(prepare(PLANE, limits=(100 - below, 150 + above)), True)
    plain = FREE.to_plain(np.arange(90.0, 161))
    heights = scale.to_values(plain)
    assert heights[[0, -1]] == pytest.approx([100 - below, 150 + above]) and (np.diff(heights) > 0).all()
    assert heights[10:-10] == pytest.approx(np.arange(100, 151))
    given = np.linspace(100 - below, 150 + above, 200)
    assert scale.to_values(scale.to_plain(given)) == pytest.approx(given)


def test_the_slope_is_unbroken_at_the_outermost_contour():
    scale = HeightScale.of(prepare(PLANE, limits=(98, np.inf)), True)
    assert np.diff(scale.to_values(FREE.to_plain(np.array([99.98, 100, 100.02])))) == pytest.approx(
        [0.02, 0.02], rel=0.02
    )


def test_a_limit_that_is_out_of_reach_changes_nothing():
    plain = FREE.to_plain(np.arange(90.0, 161))
    assert np.array_equal(HeightScale.of(prepare(PLANE, limits=(0, 160)), True).to_values(plain), FREE.to_values(plain))
