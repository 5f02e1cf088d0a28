"""The distance transforms give what dilating and eroding give."""

import numpy as np
import oracle
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import ndimage

from median_terrain.core.errors import InputError
from median_terrain.core.geometry import morphology

NONE, ALL = np.zeros((3, 4), bool), np.ones((3, 4), bool)


@st.composite
def nested(draw):
    """Two thresholds of one random field, from speckle to round blobs."""
    shape = draw(st.integers(1, 14)), draw(st.integers(2, 14))
    noise = np.random.default_rng(draw(st.integers(0, 10**6))).random(shape)
    field = ndimage.gaussian_filter(noise, draw(st.sampled_from([0, 1, 2])))
    high, low = np.quantile(field, [draw(st.floats(0.6, 1)), draw(st.floats(0, 0.6))])
    return field >= high, field >= low


@given(nested())
@example((NONE, ALL))
@example((NONE, NONE))
@example((ALL, ALL))
def test_each_operator_equals_its_definition(sets):
    inner, outer = sets
    median = morphology.median_set(inner, outer)
    np.testing.assert_array_equal(median, oracle.median_set(inner, outer))
    assert (inner <= median).all() and (median <= outer).all()
    assert morphology.hausdorff_dilation_distance(inner, outer) == oracle.dilation_distance(inner, outer)
    assert morphology.hausdorff_erosion_distance(inner, outer) == oracle.erosion_distance(inner, outer)
    np.testing.assert_array_equal(morphology.ultimate_erosion(outer), oracle.ultimate_erosion(outer))
    for radius in (1, 2):
        border = oracle.dilate(outer, radius**2) & ~oracle.erode(outer, radius**2)
        np.testing.assert_array_equal(morphology.morphological_gradient(outer, radius), border)


@given(nested())
def test_the_median_lies_mu_from_both_sets(sets):
    """In the plane both distances are μ. On a grid the larger is, and the other is not above it."""
    inner, outer = sets
    median = morphology.median_set(inner, outer)
    grown = morphology.hausdorff_dilation_distance(inner, median)
    shrunk = morphology.hausdorff_erosion_distance(median, outer)
    assert max(grown, shrunk) == oracle.mu(inner, outer)


def test_between_two_discs_the_median_is_a_disc_mu_from_each():
    radius = np.hypot(*np.mgrid[-24:25, -24:25])
    inner, outer = radius <= 6, radius <= 22
    median = morphology.median_set(inner, outer)
    assert median[radius < 13.5].all() and not median[radius > 14.5].any()
    assert morphology.hausdorff_dilation_distance(inner, median) == pytest.approx(8, abs=0.6)
    assert morphology.hausdorff_erosion_distance(median, outer) == pytest.approx(8, abs=0.6)


def test_sampling_gives_distances_on_the_ground():
    inner = np.zeros((5, 5), bool)
    inner[0, 0] = True
    assert morphology.hausdorff_dilation_distance(inner, np.ones((5, 5)), (1, 0.75)) == 5


def test_sets_that_do_not_nest_are_refused():
    with pytest.raises(InputError, match="within"):
        morphology.median_set(ALL, NONE)
