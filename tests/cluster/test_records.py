"""A task reaches a worker as it left."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from median_terrain.algorithms.cluster.records import packed, unpacked
from median_terrain.core import Grid, Method

DTYPES = st.sampled_from([bool, np.int32, np.float32, np.float64])
LEAVES = st.one_of(
    st.sampled_from([None, True, np.float32, np.float32(0.1), np.float64(2), Method.PUBLISHED, Grid(0, 1, 2, 3, 4)]),
    st.integers(),
    st.floats(),
    st.text(),
    arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0)).map(np.transpose),
)


def nested(inner):
    return st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(st.text() | st.integers(), inner)


def spelt(value):
    """All that `value` holds, with its types."""
    if isinstance(value, (list, tuple, dict)):
        return type(value), [spelt(item) for item in (value.items() if isinstance(value, dict) else value)]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return type(value), repr(value)


@given(st.recursive(LEAVES, nested, max_leaves=8))
def test_values_and_types_come_back(value):
    assert spelt(unpacked(packed(value))) == spelt(value)


def test_an_array_that_is_held_twice_travels_once():
    weights = np.zeros(100_000)
    assert len(packed([weights, {"again": weights}])) < 1.1 * weights.nbytes


@pytest.mark.parametrize("value", [len, {1}, dataclass(type("Foreign", (), {}))()])
def test_anything_else_is_refused_before_it_is_sent(value):
    with pytest.raises(TypeError, match="cannot be sent"):
        packed([value])
