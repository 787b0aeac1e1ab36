"""What it costs to be exact: integers that could overflow, and decimals, against small integers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import LazyRangeArray, RangeArray, RangeGrid, StepFunction, rolling

N, BATCH, CALLS = 2**20, 2**17, 5000


@pytest.fixture
def compare(interleave, report):
    def run(work, exact, plain, count, most):
        timings = interleave({"exact": exact, "plain": plain}, 15)
        row = {
            "Work": work,
            "ns": f"{timings.seconds('exact') / count * 1e9:,.1f}",
            "On small integers, ns": f"{timings.seconds('plain') / count * 1e9:,.1f}",
            "Times as long": f"{timings.ratio('exact', 'plain'):.2f}",
            "At most": most,
        }
        report("Exact results", row)

    return run


def small_and_large(dtype="i8"):
    """The large ones could overflow, to judge by their magnitudes, but cancel out."""
    small = np.random.default_rng(0).integers(-1000, 1000, N)
    return small.astype(dtype), (small << 40).astype(dtype)


def ranges(count):
    return np.sort(np.random.default_rng(1).integers(0, N + 1, (2, count)), axis=0)


@pytest.mark.parametrize(
    ("name", "make", "dtype"),
    [
        ("`RangeArray`", RangeArray, "i8"),
        ("`RangeArray` of durations", RangeArray, "m8[ns]"),
        ("`RangeArray`, borrowed", lambda values: RangeArray(values, copy=False), "i8"),
        ("`LazyRangeArray`", LazyRangeArray, "i8"),
    ],
)
@pytest.mark.parametrize("batched", [True, False])
def test_checked_queries(compare, name, make, dtype, batched):
    plain, checked = map(make, small_and_large(dtype))
    starts, stops = ranges(BATCH)
    assert_array_equal(checked.query(starts, stops), plain.query(starts, stops) * 2**40)
    if batched:
        batches = (lambda a=a: a.query(starts, stops) for a in (checked, plain))
        compare(f"{name}: a batch of sums", *batches, BATCH, 2)
    else:
        pairs = ranges(CALLS).T.tolist()
        loops = (lambda a=a: [a.query(i, j) for i, j in pairs] for a in (checked, plain))
        compare(f"{name}: one sum", *loops, CALLS, 2)


@pytest.mark.parametrize("make", [RangeArray, LazyRangeArray, rolling])
def test_times_in_nanoseconds(compare, make):
    """The sum of five of them fits, and that of six does not."""
    small, _ = small_and_large()
    starts, now = ranges(2 * BATCH)[0, ::2] % (N - 5), 1_717_146_000 * 10**9
    stops = starts + 1 + starts % 5

    def job_on(values):
        if make is rolling:
            return lambda: rolling(values, 5, default=0, min_count=5)[4:]
        a = make(values)
        return lambda: a.query(starts, stops)

    checked, plain = job_on(small + now), job_on(small)
    assert_array_equal(checked(), plain() + now * (5 if make is rolling else stops - starts))
    work = f"`{make.__name__}` of times in nanoseconds: sums of up to five"
    compare(work, checked, plain, N if make is rolling else BATCH, 2)


def test_checked_updates(compare):
    (small, large), at = small_and_large(), ranges(4096)[0]
    writes = [(RangeArray(values), values[:4096]) for values in (large, small)]
    batches = (lambda a=a, news=news: a.__setitem__(at, news) for a, news in writes)
    compare("`RangeArray`: a batch of updates", *batches, 4096, 2)


def test_checked_range_updates(compare):
    (plain, checked), (starts, stops) = map(LazyRangeArray, small_and_large()), ranges(4096)
    batches = (lambda a=a: a.add(starts, stops, 1) for a in (checked, plain))
    compare("`LazyRangeArray`: a batch of `add`", *batches, 4096, 2)


def test_checked_boxes(compare):
    plain, checked = (RangeGrid(values.reshape(1024, 1024)) for values in small_and_large())
    low, high = np.sort(np.random.default_rng(1).integers(0, 1025, (2, 2, 8192)), axis=0)
    assert_array_equal(checked.query(low, high), plain.query(low, high) << 40)
    boxes = (lambda g=g: g.query(low, high) for g in (checked, plain))
    compare("`RangeGrid`: a batch of sums", *boxes, 8192, 2)


@pytest.mark.parametrize("width", [100, 100_000])
def test_checked_windows(compare, width):
    plain, checked = (lambda v=v: rolling(v, width, default=0) for v in small_and_large())
    assert_array_equal(checked(), plain() << 40)
    compare(f"`rolling` sums of {width:,} items", checked, plain, N, 2)


def test_wrapping(compare):
    small, large = small_and_large()
    plain, wrapping = RangeArray(small), RangeArray(large, modulus=2**64)
    starts, stops = ranges(BATCH)
    assert_array_equal(wrapping.query(starts, stops).view("i8"), plain.query(starts, stops) << 40)
    batches = (lambda a=a: a.query(starts, stops) for a in (wrapping, plain))
    compare("`modulus=2**64`: a batch of sums", *batches, BATCH, 1.05)


@pytest.mark.parametrize("work", ["add", "query", "find", "read"])
@pytest.mark.parametrize("batched", [True, False])
def test_decimal_steps(compare, work, batched):
    rng = np.random.default_rng(0)
    starts = rng.integers(0, 10**9, BATCH)
    stops, cents = starts + rng.integers(1, 10**5, BATCH), rng.integers(-99, 99, BATCH)

    def jobs(scale, initial):
        amounts = cents / scale if scale > 1 else cents
        f = StepFunction(initial=initial)
        f.add(starts, stops, amounts)
        rows = list(zip(*(x[:CALLS].tolist() for x in (starts, stops, amounts)), strict=True))
        return f, {
            "add": (
                lambda: StepFunction(initial=initial).add(starts, stops, amounts),
                lambda: [(f.add(i, j, x), f.add(i, j, -x)) for i, j, x in rows[: CALLS // 2]],
            ),
            "query": (
                lambda: f.query(starts, stops, "min"),
                lambda: [f.query(i, j, "min") for i, j, _ in rows],
            ),
            "find": (
                lambda: f.find(starts, at_least=amounts),
                lambda: [f.find(i, at_least=x) for i, _, x in rows],
            ),
            "read": (lambda: f[starts], lambda: [f[i] for i, _, _ in rows]),
        }[work]

    (decimals, exact), (integers, plain) = jobs(100, 0.0), jobs(1, 0)
    assert_array_equal(decimals[starts], integers[starts] / 100)
    name = "f[key]" if work == "read" else work
    if batched:
        compare(f"`StepFunction` of decimals: a batch of `{name}`", exact[0], plain[0], BATCH, 1.2)
    else:
        compare(f"`StepFunction` of decimals: one `{name}`", exact[1], plain[1], CALLS, 1.2)
