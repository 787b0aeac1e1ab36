"""StepFunction against a dense array, which has a value for each of some chosen keys."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import StepFunction

LOWEST, HIGHEST = -(2**63), 2**63 - 1


class Dense:
    """Cell 0 is before all the keys, and cell k + 1 holds from key k on. Ranges are of cells."""

    def __init__(self, keys, initial, dtype):
        self.keys, self.cells = keys, np.full(len(keys) + 1, initial, dtype)
        self.f = StepFunction(keys[:0], [], initial=initial, dtype=dtype)
        numbers = keys.view(np.int64) if keys.dtype.kind in "mM" else keys
        self.numbers = np.array(
            [Fraction(x) if x % 1 else int(x) for x in numbers.tolist()], object
        )
        self.lengths = np.diff(self.numbers)

    def key(self, cell):
        return self.keys[cell - 1] if 0 < cell < len(self.cells) else None

    def change(self, method, start, stop, number):
        if method == "add":
            self.cells[start:stop] += number
        else:
            self.cells[start:stop] = number

    def update(self, method, start, stop, number):
        getattr(self.f, method)(self.key(start), self.key(stop), number)
        self.change(method, start, stop, number)

    def update_batch(self, method, starts, stops, numbers):
        getattr(self.f, method)(self.keys[starts - 1], self.keys[stops - 1], numbers)
        for arguments in zip(starts, stops, numbers, strict=True):
            self.change(method, *arguments)

    def check_steps(self):
        self.f._audit()
        changes = self.cells[1:] != self.cells[:-1]
        keys, values = self.f.steps()
        assert np.array_equal(keys, self.keys[changes])
        assert np.array_equal(values, self.cells[1:][changes])
        assert (len(self.f), self.f.initial) == (changes.sum(), self.cells[0])

    def check_range(self, start, stop):
        bounds, cells = (self.key(start), self.key(stop)), self.cells[start:stop]
        assert self.f.query(*bounds, "min") == cells.min()
        assert self.f.query(*bounds, "max") == cells.max()
        if start == 0 or stop == len(self.cells):
            return
        assert self.f[bounds[0]] == cells[0]
        lengths = self.lengths[start - 1 : stop - 1]
        area = (cells.astype(int).astype(object) * lengths).sum()
        # Only integers are exact.
        is_exact = self.cells.dtype.kind == "i" and self.keys.dtype.kind != "f"
        slack = 0 if is_exact else 1e-12 * max(abs(self.cells).max(), 1e3)
        mean = pytest.approx(Fraction(area) / lengths.sum(), rel=1e-14, abs=slack)
        assert self.f.query(*bounds, "mean") == mean
        if self.keys.dtype.kind in "mM" or not is_exact:
            unit = 10**9 if self.keys.dtype.kind in "mM" else 1
            total = pytest.approx(area / unit, rel=1e-14, abs=slack * lengths.sum() / unit)
            assert self.f.query(*bounds, "sum") == total
        elif LOWEST <= area <= HIGHEST:
            assert self.f.query(*bounds, "sum") == area
        else:
            with pytest.raises(OverflowError, match="beyond int64"):
                self.f.query(*bounds, "sum")

    def find(self, start, low, high, length):
        begin = None
        for cell in range(start, len(self.cells)):
            if begin is not None and self.numbers[cell - 1] - self.numbers[begin - 1] >= length:
                break
            begin = (begin or cell) if low <= self.cells[cell] <= high else None
        return None if begin is None else self.key(begin)

    def check_find(self, start, low, high, length):
        given = np.timedelta64(length, "ns") if self.keys.dtype.kind in "mM" else length
        given = float(given) if self.keys.dtype.kind == "f" else given
        found = self.f.find(self.key(start), at_least=low, at_most=high, length=given)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        assert found == self.find(start, low, high, length)


def make_keys(kind, rng, count):
    if kind == "ends of int64":
        inner = rng.integers(LOWEST, HIGHEST, count - 4)
        return np.unique(np.concatenate((inner, [LOWEST, LOWEST + 1, HIGHEST - 1, HIGHEST])))
    keys = np.cumsum(rng.integers(1, 1000, count))
    if kind == "uint64":
        return np.concatenate(([0], keys[2:], [-1])).astype(np.uint64)
    keys -= keys[count // 2]
    return keys / 8 if kind == "float" else keys.astype(kind)


KEYS = ["int64", "ends of int64", "uint64", "float", "M8[ns]", "m8[ns]"]


def some_cells(rng, size, longest):
    start = int(rng.integers(size))
    return start, min(start + 1 + int(rng.integers(longest)), size)


def run_history(rng, kind, dtype, count, rounds):
    model = Dense(make_keys(kind, rng, count), 3, dtype)
    size = len(model.cells)
    for turn in range(rounds):
        # The tree grows by short ranges, and then shrinks by long assignments.
        is_growing = turn % (rounds // 2) < 0.4 * rounds
        method = rng.choice(["add", "assign"])
        is_long = rng.random() < (0.3 if method == "add" or not is_growing else 0)
        longest = size // (1 if method == "add" else 8) + 1 if is_long else 3
        if rng.random() < 0.03:
            many = int(rng.choice([0, 2, 30, 150, count // 4]))
            starts = rng.integers(1, size, many)
            stops = np.minimum(starts + rng.integers(0, longest, many), size - 1)
            model.update_batch(method, starts, stops, rng.integers(-2, 3, many))
        else:
            model.update(method, *some_cells(rng, size, longest), int(rng.integers(-2, 3)))
        model.check_steps()
        model.check_range(*some_cells(rng, size, rng.choice([3, 100, size])))
        if turn % 4 == 0:
            low = int(rng.choice(model.cells))
            limits = [(low, None), (None, low), (low, low + 2)][rng.integers(3)]
            length = int(model.lengths[0] * rng.integers(4))
            model.check_find(int(rng.integers(1, size)), *limits, length)
    assert_array_equal(model.f[model.keys], model.cells[1:])


@pytest.mark.parametrize("count", [12, 200, 3000])
@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("kind", KEYS)
def test_random_histories(rng, kind, dtype, count):
    run_history(rng, kind, dtype, count, 500)


@pytest.mark.long
@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize(("count", "rounds"), [(1500, 12_000), (60_000, 600)])
def test_long_histories(rng, dtype, count, rounds):
    run_history(rng, "int64", dtype, count, rounds)


def test_every_pair_of_updates_on_three_keys():
    keys = np.array([LOWEST, 5, HIGHEST])
    ranges = list(itertools.combinations(range(5), 2))
    updates = [(m, *r, x) for m in ("add", "assign") for r in ranges for x in (-1, 0, 1)]
    for pair in itertools.product(updates, repeat=2):
        model = Dense(keys, 0, int)
        for update in pair:
            model.update(*update)
        model.check_steps()
        model.check_range(*pair[0][1:3])


@pytest.mark.parametrize("dtype", [int, float])
def test_a_batch_of_queries_is_as_single_ones(rng, dtype):
    f = StepFunction(rng.integers(0, 10**5, 5000), rng.integers(-9, 9, 5000), dtype=dtype)
    for start in rng.integers(0, 10**5, 50):
        f.add(start, start + 30_000, 1)
    starts, stops = np.sort(rng.integers(-9, 10**5 + 9, (2, 20, 15)), axis=0)
    stops[3] = starts[3]
    for op in ("min", "max", "mean", "sum"):
        each = [
            f.query(a, b, op, default=-99) for a, b in zip(starts.flat, stops.flat, strict=True)
        ]
        batch = f.query(starts, stops, op, default=-99)
        assert (batch.shape, batch.ravel().tolist()) == (starts.shape, each)
        assert batch.dtype == (float if op == "mean" else dtype)
    found = f.find(starts, at_least=np.arange(15) + 20, length=[[5]] * 20)
    assert found.tolist() == [
        [f.find(start, at_least=20 + k, length=5) for k, start in enumerate(row)] for row in starts
    ]


@pytest.mark.parametrize("count", [5, 500])
@pytest.mark.parametrize("dtype", [int, float])
def test_batches_of_unbounded_ranges(count, dtype):
    keys, f = np.arange(count), StepFunction(dtype=dtype)
    f.add(None, keys, 1)
    f.add(keys, None, 1000)
    f.add(None, None, np.ones(count, int))
    assert f.initial == 2 * count
    assert_array_equal(f[keys], count - keys - 1 + 1000 * (keys + 1) + count)
    assert_array_equal(f.query(None, keys + 1, "max"), f[keys])
    g = StepFunction(dtype=dtype)
    g.add(np.repeat([-np.inf, 1.5], count), np.repeat([2.5, np.inf], count), 1)
    assert g[[-np.inf, 0, 2, 3, np.inf]].tolist() == [count, count, 2 * count, count, count]
    assert g.steps()[0].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("keys", ["i8", "u8", "m8[s]"])
def test_bounds_between_keys_and_beyond_them(keys, dtype):
    f = StepFunction(np.array([0, 1, 3]).astype(keys), [5, -2, 7], initial=1, dtype=dtype)
    quarters = np.arange(-6, 19)
    cells = np.select([quarters < 0, quarters < 4, quarters < 12], [1, 5, -2], 7)
    points = quarters * np.timedelta64(250, "ms") if keys == "m8[s]" else quarters / 4
    assert_array_equal(f[points], cells)
    i, j = np.array(list(itertools.combinations(range(len(points)), 2))).T
    oracles = {"min": np.min, "max": np.max, "mean": np.mean, "sum": lambda x: x.sum() / 4}
    for op, oracle in oracles.items():
        expected = pytest.approx([oracle(cells[a:b]) for a, b in zip(i, j, strict=True)])
        assert f.query(points[i], points[j], op) == expected
        assert f.query(list(points[i]), list(points[j]), op) == expected
        assert [f.query(a, b, op) for a, b in zip(points[i], points[j], strict=True)] == expected


# ---- Overflow


@pytest.mark.parametrize("count", [1, 20, 3000])
def test_an_overflow_changes_nothing(rng, count):
    values = rng.integers(-9, 9, 2000)
    values[1500] = HIGHEST - 3
    f = StepFunction(np.arange(2000) * 10, values)
    before = f.steps()
    starts = rng.integers(0, 14_000, count)
    stops, amounts = starts + 777, rng.integers(-5, 5, count)
    stops[-1], amounts[-1] = 15_001, 4
    with pytest.raises(OverflowError, match=f"adding 4 to the range at index {count - 1} "):
        f.add(starts, stops, amounts)
    f._audit()
    assert_array_equal(f.steps(), before)
    stops[-1] = 15_000
    f.add(starts, stops, amounts)
    assert f[15_000] == HIGHEST - 3


@pytest.mark.parametrize("padding", [0, 500])
def test_a_batch_overflows_in_its_order(padding):
    f = StepFunction([0], [HIGHEST], initial=LOWEST)
    with pytest.raises(OverflowError):
        f.add(0, 5, [1, -1] + [0] * padding)
    with pytest.raises(OverflowError):
        f.add(None, -5, [-1, 1] + [0] * padding)
    f.add(0, 5, [-1, 1] + [0] * padding)
    assert (f.initial, f[2], len(f)) == (LOWEST, HIGHEST, 1)


def test_amounts_that_wait_may_wrap():
    keys = np.arange(2000)
    f = StepFunction(keys, LOWEST + keys % 2)
    f.add(0, 2000, HIGHEST)
    f.add(0, 2000, 5)
    assert f.query(1, 1999, "sum") == (4 + keys[1:1999] % 2).sum()
    f.add(0, 2000, HIGHEST - 5)
    assert f.query(0, 2000, "max") == HIGHEST
    assert f.query(0, 2000, "mean") == float(HIGHEST)
    f._audit()


def test_a_sum_is_exact_although_its_terms_are_beyond_int64():
    f = StepFunction([LOWEST, 0], [HIGHEST, -HIGHEST])
    assert f.query(-HIGHEST, HIGHEST, "sum") == 0
    assert f.query(LOWEST, HIGHEST, "sum") == HIGHEST
    assert f.query(LOWEST - 9, HIGHEST + 1, "sum") == 0
    with pytest.raises(OverflowError, match="at index 1"):
        f.query(0, [1, 2], "sum")


@pytest.mark.parametrize("huge", [2**63, -(2**63) - 1, [1, 2**70], np.array([2**63], np.uint64)])
def test_a_number_beyond_int64(huge):
    f = StepFunction()
    for call in (f.add, f.assign):
        with pytest.raises(OverflowError, match="beyond int64"):
            call(0, 1, huge)
    with pytest.raises(OverflowError, match="beyond int64"):
        StepFunction(range(np.size(huge)), np.ravel(huge))


# ---- Floats


@pytest.mark.parametrize("huge", [1e17, -1e300, math.inf])
@pytest.mark.parametrize("batch", [1, 10, 1000])
def test_a_huge_float_does_no_harm_outside_its_range(rng, huge, batch):
    model = Dense(np.arange(4000), 0, float)
    starts = rng.integers(1, 3000, 2000)
    stops, amounts = starts + rng.integers(0, 1000, 2000), rng.integers(-64, 64, 2000) / 8
    for k, amount in ((300, huge), (1200, -huge)):
        starts[k], stops[k], amounts[k] = 1501, 2501, amount
    with np.errstate(invalid="ignore"):
        for k in range(0, 2000, batch):
            model.update_batch("add", *(x[k : k + batch] for x in (starts, stops, amounts)))
    model.f._audit()
    for start, stop in ((0, 1500), (2500, 3999)):
        cells = model.cells[start + 1 : stop + 1]
        assert_array_equal(model.f[np.arange(start, stop)], cells)
        assert model.f.query(start, stop, "sum") == cells.sum()
    model.f.assign(1500, 2500, 0.5)
    assert model.f.query(1000, 3000, "sum") == 500 + model.cells[np.r_[1001:1501, 2501:3001]].sum()


@pytest.mark.parametrize(("keys", "offset"), [(float, 2**60), (int, 1e15), (float, -1e15)])
def test_sums_agree_with_the_values_after_an_offset_is_taken_off(rng, keys, offset):
    values = rng.integers(1, 4, 5000)
    f = StepFunction(np.arange(5000).astype(keys), values + offset)
    f.add(None, 4000, -offset)
    starts, stops = np.sort(rng.integers(0, 4000, (2, 100)), axis=0)
    sums = np.append(0, values.cumsum())
    assert_array_equal(f.query(starts, stops, "sum"), sums[stops] - sums[starts])


@pytest.mark.parametrize("spike", [1e20, -1e20])
@pytest.mark.parametrize("place", [0, 500, 999])
def test_a_brief_spike_costs_a_sum_no_digits(spike, place):
    f = StepFunction(np.arange(1000) * 10**12, np.arange(1000) % 3 / 4)
    before = f.query(0, 10**15, "sum")
    f.add(place * 10**12, place * 10**12 + 1, spike)
    assert f.query(0, 10**15, "sum") == pytest.approx(before + spike, rel=1e-14)


def test_a_large_batch_of_floats_is_summed_exactly(rng):
    starts, amounts = (
        rng.uniform(0, 1000, 400),
        rng.normal(size=400) * 10.0 ** rng.integers(0, 9, 400),
    )
    f = StepFunction(dtype=float)
    f.add(starts, starts + 20, amounts)
    keys, values = f.steps()
    assert values.tolist() == [math.fsum(amounts[(starts <= k) & (k < starts + 20)]) for k in keys]
    assert values[-1] == 0


def test_all_reads_of_rounded_floats_agree(rng):
    f = StepFunction(np.arange(3000), rng.normal(size=3000))
    for _ in range(200):
        f.add(*np.sort(rng.integers(0, 3000, 2)), rng.normal() * 10.0 ** rng.integers(-3, 6))
        values = f[np.arange(3000)]
        start, stop = sorted(rng.choice(3000, 2, replace=False))
        assert f.query(start, stop, "min") == values[start:stop].min()
        assert f.find(start, at_least=values[start:].max()) == start + values[start:].argmax()
    assert_array_equal(f.steps()[1], values)
    f._audit()


def test_a_mean_of_huge_floats_does_not_overflow():
    keys = np.arange(100) * np.timedelta64(3600 * 10**9, "ns")
    f = StepFunction(keys, np.tile([1e300, 3e300], 50))
    assert f.query(keys[0], keys[98], "mean") == pytest.approx(2e300)
    assert f.query(keys[0], keys[2], "sum") == pytest.approx(4e300 * 3600)


def test_infinities_and_missing_values():
    f = StepFunction(np.arange(1000), np.arange(1000) % 7, initial=None)
    assert math.isnan(f.query(-1, 5, "max"))
    assert f.find(-9, at_least=-math.inf) == 0
    f.assign(500, 501, -math.inf)
    assert f.query(0, 1000, "mean") == -math.inf
    f.add(100, 900, math.inf)
    assert all(math.isnan(f.query(0, 1000, op)) for op in ("min", "max", "mean", "sum"))
    assert (f.query(0, 500, "sum"), f.query(501, 900, "min")) == (math.inf, math.inf)
    assert f.find(101, at_most=1e308) == 900
    assert len(f) == 203
    f._audit()


# ---- Memory


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("order", ["rising", "falling", "in one place", "random"])
def test_at_most_64_bytes_a_step(rng, order, dtype):
    keys = np.arange(30_000) * 2
    inwards = np.column_stack((keys[:15_000], keys[:14_999:-1])).ravel()
    orders = {"rising": keys, "falling": keys[::-1], "in one place": inwards}
    f = StepFunction(dtype=dtype)
    for count, key in enumerate(orders.get(order, rng.permutation(keys)).tolist(), 1):
        f.add(key, key + 1, 1)
        assert f.nbytes <= 64 * 2 * count + 8192
    f._audit()
    assert len(f) == 60_000


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("way", ["assign", "cancel", "cancel in a batch", "thin out"])
def test_memory_is_given_back(rng, way, dtype):
    keys, f = rng.permutation(20_000) * 2, StepFunction(dtype=dtype)
    f.add(keys, keys + 1, 1)
    if way == "assign":
        f.assign(None, None, 0)
    elif way == "cancel in a batch":
        f.add(keys, keys + 1, -1)
    else:
        for key in keys[keys % 32 > 0] if way == "thin out" else keys:
            f.add(key, key + 1, -1)
    steps = 2500 if way == "thin out" else 0
    assert f.nbytes <= 64 * steps + 8192 + 4096 * (dtype is float)
    assert len(f) == steps
    f._audit()


def test_floats_that_round_to_one_value_become_one_step():
    f, g = (StepFunction(np.arange(5000), np.arange(5000.0)) for _ in range(2))
    f.add(None, None, 1e30), g.add(None, None, 1e30)
    assert (len(f), f.steps()[0].size) == (0, 0)
    for _ in range(2000):
        g.add(0, 1, 0)
    assert max(f.nbytes, g.nbytes) < 8192


def test_a_window_that_moves_on_keeps_its_size():
    f = StepFunction()
    for now in range(0, 100_000, 2):
        f.add(now, now + 1, 1)
        f.assign(None, now - 1000, 0)
    f._audit()
    assert (len(f), f.nbytes < 64 * 1002 + 8192) == (1002, True)
