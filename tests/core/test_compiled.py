"""Operations from ctypes and numba."""

import copy
import ctypes
import gc
from ctypes import CFUNCTYPE, POINTER, c_double, c_float, c_int32, c_int64, c_void_p

import numba
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray

from .helpers import C_LIBRARY, all_ranges


def join_spans(left, right, out):
    out[0] = left[0]
    out[1] = right[1] if left[1] == right[0] else -1


def later_nonzero(left, right):
    return right if right else left


@pytest.mark.parametrize("maker", ["ctypes", "numba"])
@pytest.mark.parametrize(("ctype", "name"), [(c_double, "float64"), (c_int64, "int64")])
def test_scalars_and_rows_in_order(rng, maker, ctype, name):
    if maker == "numba":
        scalar = numba.cfunc(f"{name}({name}, {name})")(later_nonzero)
        rows = numba.cfunc(numba.void(*[numba.types.CPointer(getattr(numba, name))] * 3))(
            join_spans
        )
    else:
        scalar = CFUNCTYPE(ctype, ctype, ctype)(later_nonzero)
        rows = CFUNCTYPE(None, *[POINTER(ctype)] * 3)(join_spans)
    starts, stops = all_ranges(40)
    a = RangeArray([(i, i + 1) for i in range(39)], rows, r=2)
    a.append((39, 40))
    values = rng.integers(0, 3, 40)
    b = RangeArray(values.tolist(), scalar)
    b[7] = values[7] = 9
    del scalar, rows
    gc.collect()
    assert a.dtype == b.dtype == name
    assert_array_equal(copy.deepcopy(a).query(starts, stops), np.c_[starts, stops])
    want = [([0, *values[i:j][values[i:j] > 0]])[-1] for i, j in zip(starts, stops, strict=True)]
    assert_array_equal(b.query(starts, stops), want)
    assert (b.query(5, 8), a.query(5, 8).tolist()) == (9, [5, 8])
    with pytest.raises(ValueError, match="no identity"):
        b.query(1, 1)


FLOATS = CFUNCTYPE(c_double, c_double, c_double)


@pytest.mark.parametrize(
    ("prototype", "values", "message"),
    [
        (CFUNCTYPE(c_float, c_float, c_float), [1.0, 2.0], "not c_float f"),
        (CFUNCTYPE(c_int32, c_int32, c_int32), [1, 2], "must be"),
        (CFUNCTYPE(c_double, c_double), [1.0, 2.0], "must be"),
        (CFUNCTYPE(c_double, c_double, c_int64), [1.0, 2.0], "must be"),
        (CFUNCTYPE(None, c_void_p, c_void_p, c_void_p), [[1.0], [2.0]], "must be"),
        (CFUNCTYPE(None, *[POINTER(c_double)] * 3), [1.0, 2.0], "takes rows"),
        (FLOATS, [[1.0], [2.0]], "takes scalars"),
        (FLOATS, np.array([1, 2]), "pass dtype=float64"),
        (ctypes.PYFUNCTYPE(c_double, c_double, c_double), [1.0, 2.0], "without the GIL"),
    ],
)
def test_a_wrong_signature_is_refused_not_called(prototype, values, message):
    calls = []
    with pytest.raises(TypeError, match=message):
        RangeArray(values, prototype(lambda *arguments: calls.append(arguments) or 0))
    assert not calls


def test_other_functions_that_cannot_be_called():
    with pytest.raises(TypeError, match="must be"):
        RangeArray([1.0], numba.cfunc("float32(float32, float32)")(later_nonzero))
    with pytest.raises(TypeError, match="no argtypes"):
        RangeArray([1.0], C_LIBRARY["abs"])
    with pytest.raises(ValueError, match="null"):
        RangeArray([1.0, 2.0], FLOATS())


def test_a_callback_cannot_change_its_array_even_from_a_worker():
    arrays, refusals = [], []

    def add(left, right):
        if arrays and left == 7:
            try:
                arrays[0].append(1.0)
            except RuntimeError as error:
                refusals.append(error)
        return left + right

    arrays.append(RangeArray([0.0, 7.0, 1.0, 0.0], FLOATS(add)))
    starts = np.full(70_000, 2)
    starts[[0, -1]] = 1
    assert arrays[0].query(starts, 3, workers=2).sum() == 70_000 + 14
    assert (len(arrays[0]), len(refusals)) == (4, 2)


def test_a_division_by_zero_need_not_raise():
    """The manual forbids a compiled function to raise, and says to do this instead."""

    @numba.cfunc("float64(float64, float64)", error_model="numpy")
    def in_parallel(left, right):
        return left * right / (left + right)

    a = RangeArray([2.0, 2.0], in_parallel)
    a[0] = -2.0
    assert a.query() == -np.inf
    a[0] = 2.0
    assert a.query() == 1
