"""The matrix: every source, dtype, operation and way in, with and without gaps, against Python."""

import math
import pickle

import numpy as np
import pytest

from rangecover import RangeArray

from .exact import BITWISE, NO_POSITION, OF_SHAPE, ROUNDED, plain, reduce_exactly
from .helpers import KINDS, all_ranges, item_of
from .sources import SOURCES

B = 2**53
COLUMNS = {
    "bool": ("?", [True, False, True, True, False, False, True]),
    "int8": ("i1", [6, -18, 127, -127, 12, 0, 9]),
    "uint32": ("u4", [2**32 - 1, 15, 5, 25, 1, 3, 10]),
    "int64": ("i8", [30, -12, 18, 2**40, 6, -1, 9]),
    "large int64": ("i8", [B + 1, B, B + 3, -B - 1, 7, B + 2, 1]),
    "large sums": ("i8", [B - 1, 2, B - 3, 1, B - 2, 5, 1]),
    "large uint64": ("u8", [2**63 + 1, 4, B + 1, 6, 1, 2, 3]),
    "float32": ("f4", [1.5, -2.25, 8.0, 0.5, 8.0, -0.125, 3.0]),
    "float64": ("f8", [2.5, 1e10, -4.0, 0.25, 0.0, 1.0, -4.0]),
    "durations": ("m8[ns]", [10, -7, B + 1, 30, 2, -B, 5]),
    "times": ("M8[ns]", [2**62 + 1, 2**62 + 8, -3, 2**62, 17, -(2**62), 9]),
}
GAPS = (1, 4, 5)
OPS = [op for op in KINDS if item_of(op) == "number"]
STARTS, STOPS = all_ranges(7)


def cases():
    for name, (dtype, values) in COLUMNS.items():
        for gaps in ((), GAPS):
            items = [None if k in gaps else value for k, value in enumerate(values)]
            for source, make in SOURCES.items():
                # Only these are asked now, since some of the others take long to say yes.
                refuses = ("numpy", "pandas", "xarray", "torch", "duckdb", "list of pyarrow")
                if not source.startswith(refuses) or make(items, dtype) is not None:
                    label = f"{source}-{name}-{'gaps' if gaps else 'whole'}"
                    yield pytest.param(make, dtype, items, id=label)


def by_assignment(key):
    def fill(a, column):
        a[key] = column
        return a

    return fill


def by_extending(a, column):
    a.extend(column)
    return a


def one_by_one(write):
    def fill(a, column):
        for k, item in enumerate(column):
            write(a, k, item)
        return a

    return fill


WAYS = {
    "slice": by_assignment(slice(7, None)),
    "positions": by_assignment(list(range(7, 14))),
    "extend": by_extending,
    "append": one_by_one(lambda a, k, item: a.append(item)),
    "item": one_by_one(lambda a, k, item: a.__setitem__(7 + k, item)),
}


def those_that_fit(a, op, items, starts, stops, offset):
    """Return the ranges whose totals fit, having checked that the others raise."""
    limits, fits = np.iinfo(a.dtype.kind + "8"), []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        fits.append(limits.min <= reduce_exactly(op, items[start:stop], True) <= limits.max)
        if not fits[-1]:
            with pytest.raises(OverflowError):
                a.query(start + offset, stop + offset)
    return starts[fits], stops[fits]


def check(a, op, items, skipna, dtype, offset=0, step=1):
    """Compare ranges of the items, which lie from `offset` on, alone and in a batch."""
    kind = np.dtype(dtype).kind
    options = {"default": NO_POSITION} if op.startswith("arg") else {}
    starts, stops = STARTS[::step], STOPS[::step]
    if op in ("sum", "prod") and a.dtype.kind in "iu":
        starts, stops = those_that_fit(a, op, items, starts, stops, offset)
    batch = a.query(starts + offset, stops + offset, **options)
    for start, stop, result in zip(starts.tolist(), stops.tolist(), batch, strict=True):
        want = reduce_exactly(op, items[start:stop], skipna, start + offset, kind in "mM")
        for got in plain(result), plain(a.query(start + offset, stop + offset, **options)):
            where = f"{op}, skipna={skipna}, [{start}, {stop})"
            if want is None or got is None:
                assert got is want, where
            elif op in ROUNDED and kind not in "mM":
                # Without gaps, large integers are converted to floats, as NumPy converts them.
                scale = max(abs(item) for item in items if item is not None)
                spread = math.sqrt(abs(want)) if op == "var" else 1
                slack = 0 if a.dtype == object else scale * 2**-50 * (spread + 4 * (op == "var"))
                slack = 1e-12 if op in OF_SHAPE else slack
                assert float(got) == pytest.approx(float(want), rel=1e-12, abs=slack), where
            elif op in BITWISE and want == -1 and kind in "bu":
                assert got & 1, where  # all ones, in whatever width
            else:
                assert got == want, where
    if op != "logaddexp":
        assert [plain(item) for item in np.asarray(a)[offset:]] == items


@pytest.mark.parametrize(("source", "dtype", "items"), list(cases()))
def test_construction(source, dtype, items):
    kind = np.dtype(dtype).kind
    for op in OPS:
        for skipna in (True, False):
            if kind not in KINDS[op]:
                with pytest.raises(TypeError):
                    RangeArray(source(items, dtype), op, skipna=skipna)
            elif None in items and not skipna and "f" not in KINDS[op]:
                with pytest.raises(ValueError, match=r"missing.*skipna=True"):
                    RangeArray(source(items, dtype), op)
            else:
                a = RangeArray(source(items, dtype), op, skipna=skipna)
                check(a, op, items, skipna, dtype)


@pytest.mark.parametrize(("source", "dtype", "items"), list(cases()))
@pytest.mark.parametrize("way", WAYS)
def test_updates(source, dtype, items, way):
    kind, column = np.dtype(dtype).kind, source(items, dtype)
    # Some have no single items, and those of polars lose their nanoseconds.
    has_items = hasattr(column, "__getitem__") and not (
        kind in "mM" and hasattr(column, "chunk_lengths")
    )
    if way in ("append", "item") and not has_items:
        way = "extend" if way == "append" else "slice"
    for op in OPS:
        if kind in KINDS[op]:
            start = SOURCES["masked"](
                items[::-1] * (1 if way in ("extend", "append") else 2), dtype
            )
            # Floats that hold the column once may not hold its totals twice.
            grows = None in items and kind in "iu" and op in ("sum", "prod")
            a = RangeArray(
                start, op, skipna=True, dtype=object if grows and items[0] > 99 else None
            )
            check(WAYS[way](a, source(items, dtype)), op, items, True, dtype, offset=7, step=6)


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("copy", [lambda a: pickle.loads(pickle.dumps(a)), None])
def test_copies_of_columns_with_gaps(cpu_path, name, copy):
    dtype, values = COLUMNS[name]
    items = [None if k in GAPS else value for k, value in enumerate(values)]
    for op in OPS:
        if np.dtype(dtype).kind in KINDS[op]:
            a = RangeArray(SOURCES["masked"](items, dtype), op, skipna=True)
            twin = copy(a) if copy else RangeArray(a, op, skipna=True)
            assert twin.dtype == a.dtype
            check(twin, op, items, True, dtype)


@pytest.mark.parametrize(("source", "dtype", "items"), list(cases()))
def test_search_targets(source, dtype, items):
    values = sorted(item for item in items if item is not None)
    a = RangeArray(SOURCES["numpy"](values, dtype), "max")
    want = [len(values) if t is None else sum(v <= t for v in values) for t in items]
    assert a.search(source(items, dtype)).tolist() == want


# As an index, a tuple means something else.
@pytest.mark.parametrize("name", [name for name in SOURCES if not name.startswith("tuple")])
@pytest.mark.parametrize("dtype", ["i1", "u4", "i8", "u8"])
def test_positions(name, dtype):
    a, source = RangeArray([1, 10, 100, 1000]), SOURCES[name]
    assert a.query(source([2, 0, 1], dtype), source([4, 1, 3], dtype)).tolist() == [1100, 1, 110]
    assert a[source([3, 1], dtype)].tolist() == [1000, 10]
    assert a[source([True, False, False, True], "?")].tolist() == [1, 1000]
    assert a.search(0, source([3, 1], dtype)).tolist() == [3, 1]
    a[source([3, 1], dtype)] = [4, 2]
    if source([0, None], dtype) is None:
        return
    rows = RangeArray(np.ones((4, 2)))
    for use in [
        lambda: a.query(source([0, None], dtype)),
        lambda: a.query(0, source([0, None], dtype)),
        lambda: a.search(0, source([0, None], dtype)),
        lambda: a[source([0, None], dtype)],
        lambda: a[source([True, None, False, True], "?")],
        lambda: rows[source([0, None], dtype), 1],
        lambda: a.__setitem__(source([0, None], dtype), 5),
    ]:
        with pytest.raises(TypeError, match="missing or masked at index 1"):
            use()
    assert list(a) == [1, 2, 100, 4]
