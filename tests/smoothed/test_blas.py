"""The matrix product by scipy's BLAS is right, stays inside its arrays, and leaves the threads to the tiles."""

import ctypes
import gc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from median_terrain.core import InputError
from median_terrain.core.smoothed import blas, network, relief

DECLARATION = "void (char *, char *, I *, I *, I *, F *, F *, I *, F *, I *, F *, F *, I *)"
#: Ways in which a matrix may be stored.
STORED = [np.float32, np.float64, np.asfortranarray, lambda m: m.repeat(2, 1)[:, ::2], lambda m: m.astype(">f4")]


@pytest.fixture
def install_sgemm(monkeypatch):
    """`install_sgemm(integer, real, function)` makes a Python function scipy's sgemm, declared with these C types."""
    new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    kept = []

    def install(integer, real="float", function=print):
        callback = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(function)
        name = DECLARATION.replace("I", integer).replace("F", real).encode()
        kept.extend([callback, name])
        capsule = new_capsule(("PyCapsule_New", ctypes.pythonapi))(callback, name, None)
        monkeypatch.setitem(blas.cython_blas.__pyx_capi__, "sgemm", capsule)
        blas._sgemm.cache_clear()

    yield install
    blas._sgemm.cache_clear()


def multiplied(matrix, columns):
    product = blas.MatrixProduct(matrix, columns.shape[1])
    product.columns[:] = columns
    return product.compute()


@given(st.integers(1, 150), st.integers(1, 150), st.integers(1, 700), st.sampled_from(STORED))
def test_it_is_the_product_however_the_matrix_is_stored(rows, depth, count, stored):
    # Small whole numbers, whose sums are exact.
    matrix, columns = (np.random.default_rng(0).integers(-9, 9, shape) for shape in ((rows, depth), (depth, count)))
    assert np.array_equal(multiplied(stored(matrix), columns), matrix @ columns)


def test_it_keeps_alive_the_arrays_that_blas_points_into():
    product = blas.MatrixProduct(np.full((90, 90), 2.0), 90)
    product.columns[:] = 1
    gc.collect()
    in_freed_memory = [np.full((90, 90), np.nan, np.float32) for _ in range(20)]
    assert (product.compute() == 180).all() and np.isnan(in_freed_memory).all()


def test_threads_get_the_answers_of_one():
    images = np.random.default_rng(0).random((6, len(relief.CHANNELS), 64, 100), np.float32)
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(list(pool.map(network.trained(), images)), list(map(network.trained(), images)))


def test_the_interpreters_lock_is_released():
    assert not blas._sgemm()[0]._flags_ & ctypes._FUNCFLAG_PYTHONAPI


@pytest.mark.parametrize(("name", "integer"), [("int", ctypes.c_int32), ("int64_t", ctypes.c_int64)])
def test_calls_are_too_small_for_threads_and_fill_the_result_once(install_sgemm, name, integer):
    calls = []

    def sgemm(_, __, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc):
        calls.append([integer.from_address(size).value for size in (m, n, k, lda, ldc)] + [a, c])

    install_sgemm(name, function=sgemm)
    assert ctypes.sizeof(blas._sgemm()[1]) == ctypes.sizeof(integer)
    for matrix in (network.trained().first, *(block[0] for block in network.trained().blocks), np.ones((149, 150))):
        calls.clear()
        product = blas.MatrixProduct(matrix, 1000)
        columns, result = product.columns.base, product.compute().base
        for m, n, k, lda, ldc, a, c in calls:
            # OpenBLAS's own limit.
            assert m * n * k <= 4 * 65536
            assert columns.ctypes.data <= a and a + 4 * ((k - 1) * lda + m) <= columns.ctypes.data + columns.nbytes
            row, col = divmod((c - result.ctypes.data) // 4, ldc)
            assert row >= 0 and row + n <= len(result) and col + m <= ldc == result.shape[1]
            result[row : row + n, col : col + m] += 1
        assert (result == 1).all()


@pytest.mark.parametrize(("integer", "real"), [("short", "float"), ("int", "double")])
def test_a_routine_of_another_form_is_refused_with_the_cure(install_sgemm, integer, real):
    install_sgemm(integer, real)
    with pytest.raises(InputError, match="unknown form.*published method"):
        blas.MatrixProduct(np.ones((2, 2)), 2)
