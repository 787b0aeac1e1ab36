"""Tables of so many columns that one tree takes their rows whole."""

import pickle

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rangecover import RangeArray, RangeSeries
from rangecover._stores import native

from .helpers import all_ranges, assert_same_results, cases, naive, some_ranges, values_for


@pytest.mark.parametrize(("op", "dtype"), cases("number"))
def test_each_column_as_if_it_were_alone(rng, op, dtype):
    """An array of one column has its own oracles."""
    n, width = 150, int(rng.choice([32, 37]))
    first, news = values_for(rng, op, dtype, 2 * n * width).reshape(2, n, width)
    skipna, at = first.dtype.kind not in "biu", rng.integers(0, n, 20)
    if skipna:
        first[rng.random(first.shape) < 0.2] = "NaT" if dtype[0] in "mM" else np.nan
    default, ranges = {"default": -1} if op.startswith("arg") else {}, some_ranges(rng, n, 40)

    def changed(values, news):
        a = RangeArray(values[:120], op, skipna=skipna)
        for row in values[120:135]:  # past a power of two
            a.append(row)
        a.extend(values[135:])
        a[at], a[60:70], a[-1] = news[:20], news[20:30], news[30]
        return a

    alone = [changed(first[:, k], news[:, k]) for k in range(width)]
    want, answers = np.transpose([a.query(*ranges, **default) for a in alone]), []
    for path in native.CPU_PATHS:
        before = native.use_cpu_path(path)
        try:
            arrays = [changed(np.asarray(first, order=order), news) for order in "CF"]
            arrays.append(pickle.loads(pickle.dumps(arrays[0])))
        finally:
            native.use_cpu_path(before)
        answers += [a.query(*ranges, **default) for a in arrays]
        answers.append([arrays[0].query(i, j, **default) for i, j in zip(*ranges, strict=True)])
        assert_array_equal(np.asarray(arrays[1]).T, alone)
    assert_same_results(answers[0], want, op, np.concatenate((first, news)))
    for got in answers:
        assert_array_equal(got, answers[0])


@pytest.mark.parametrize("n", range(1, 19))
def test_every_range(cpu_path, rng, n):
    values = rng.integers(-99, 99, (n, 5, 7))
    a, ranges = RangeArray(values), all_ranges(n)
    assert_array_equal(a.query(*ranges), naive(lambda rows: rows.sum(axis=0), values, *ranges))
    assert not a.query([0, n], [0, n]).any()
    with pytest.raises(IndexError):
        a.query([0, 0], [1, n + 1])


def test_parts_of_rows_and_nullable_integers():
    frame = pd.DataFrame(np.arange(400).reshape(10, 40)).astype("Int64").mask(np.eye(10, 40) > 0)
    a = RangeArray(frame, "xor", skipna=True)
    a[3, 5], a[:, 39], frame.iloc[3, 5], frame[39] = 1000, 1, 1000, 1
    assert_array_equal(a.query(1), np.bitwise_xor.reduce(frame.fillna(0).to_numpy(int)[1:]))


def test_late_rows_of_a_series_in_groups(rng):
    keys, values, by = rng.permutation(90), rng.normal(size=(90, 33)), rng.integers(0, 3, 90)
    plain, grouped = RangeSeries(keys[:9], values[:9], "std"), RangeSeries([], values[:0], by=[])
    for key, row in zip(keys[9:], values[9:], strict=True):
        plain.append(key, row)
    for key, row, label in zip(keys, values, by, strict=True):
        grouped.append(key, row, by=label)
    assert_allclose(plain.query(5, 70), values[(keys >= 5) & (keys < 70)].std(axis=0))
    assert_allclose(grouped.query(5, by=1), values[(keys >= 5) & (by == 1)].sum(axis=0))


def test_the_memory_is_bounded():
    for op, dtype, most in ("sum", "f8", 1.55), ("var", "f8", 3.1), ("sum", "i1", 3.1):
        values = np.zeros((4096, 64), dtype)
        assert RangeArray(values, op).nbytes <= most * values.nbytes


def test_numba_refuses_rows_of_any_width():
    for width in 2, 40:
        with pytest.raises(TypeError, match="not single numbers"):
            numba.njit(lambda a: a.query(0, 1))(RangeArray(np.ones((3, width))))
