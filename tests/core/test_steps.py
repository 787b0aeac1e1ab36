"""StepFunction against a dense array, which has a value for each of some chosen keys."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import StepFunction

INT64_MIN = -(2**63)
INT64_MAX = 2**63 - 1
KEYS = ["int64", "ends of int64", "uint64", "float", "M8[ns]", "m8[ns]"]


class Dense:
    """A StepFunction beside its oracle, which is an array with a value for each *slot*.

    Slot 0 is before all the keys, and slot k + 1 runs from key k up to the next key. The starts
    and stops that the methods take are numbers of slots.
    """

    def __init__(self, keys, initial, dtype):
        self.keys = keys
        self.are_times = keys.dtype.kind in "mM"
        self.values = np.full(len(keys) + 1, initial, dtype)
        self.function = StepFunction(keys[:0], [], initial=initial, dtype=dtype)
        numbers = keys.view(np.int64) if self.are_times else keys
        self.exact_keys = np.array([exactly(number) for number in numbers.tolist()], object)
        self.lengths = np.diff(self.exact_keys)

    def key(self, slot):
        """Return the key at which a slot starts, or None for no end."""
        if 0 < slot < len(self.values):
            return self.keys[slot - 1]
        return None

    def update_oracle(self, method, start, stop, number):
        if method == "add":
            self.values[start:stop] += number
        else:
            self.values[start:stop] = number

    def update(self, method, start, stop, number):
        getattr(self.function, method)(self.key(start), self.key(stop), number)
        self.update_oracle(method, start, stop, number)

    def update_batch(self, method, starts, stops, numbers):
        getattr(self.function, method)(self.keys[starts - 1], self.keys[stops - 1], numbers)
        for start, stop, number in zip(starts, stops, numbers, strict=True):
            self.update_oracle(method, start, stop, number)

    def check_steps(self):
        self.function._audit()
        is_step = self.values[1:] != self.values[:-1]
        keys, values = self.function.steps()
        assert np.array_equal(keys, self.keys[is_step])
        assert np.array_equal(values, self.values[1:][is_step])
        assert len(self.function) == is_step.sum()
        assert self.function.initial == self.values[0]

    def check_range(self, start, stop):
        bounds = (self.key(start), self.key(stop))
        values = self.values[start:stop]
        assert self.function.query(*bounds, "min") == values.min()
        assert self.function.query(*bounds, "max") == values.max()
        if start > 0 and stop < len(self.values):
            assert self.function[self.key(start)] == values[0]
            self.check_area(start, stop)

    def check_area(self, start, stop):
        """Check the mean and the sum of a finite range."""
        bounds = (self.key(start), self.key(stop))
        lengths = self.lengths[start - 1 : stop - 1]
        area = (self.values[start:stop].astype(int).astype(object) * lengths).sum()
        is_exact = self.values.dtype.kind == "i" and self.keys.dtype.kind != "f"
        slack = 0 if is_exact else 1e-12 * max(abs(self.values).max(), 1e3)
        mean = pytest.approx(Fraction(area) / lengths.sum(), rel=1e-14, abs=slack)
        assert self.function.query(*bounds, "mean") == mean

        if self.are_times or not is_exact:
            unit = 10**9 if self.are_times else 1  # an area counts seconds
            total = pytest.approx(area / unit, rel=1e-14, abs=slack * lengths.sum() / unit)
            assert self.function.query(*bounds, "sum") == total
        elif INT64_MIN <= area <= INT64_MAX:
            assert self.function.query(*bounds, "sum") == area
        else:
            with pytest.raises(OverflowError, match="beyond int64"):
                self.function.query(*bounds, "sum")

    def find_in_oracle(self, start, at_least, at_most, length):
        run_start = None  # the first of the latest run of slots that are within the limits
        for slot in range(start, len(self.values)):
            if run_start is not None:
                run_length = self.exact_keys[slot - 1] - self.exact_keys[run_start - 1]
                if run_length >= length:
                    break
            if not at_least <= self.values[slot] <= at_most:
                run_start = None
            elif run_start is None:
                run_start = slot
        return None if run_start is None else self.key(run_start)

    def as_length(self, number):
        """Return a distance between exact keys in the type that goes with the keys."""
        if self.are_times:
            return np.timedelta64(number, "ns")
        if self.keys.dtype.kind == "f":
            return float(number)
        return number

    def check_find(self, start, at_least, at_most, length):
        found = self.function.find(
            self.key(start), at_least=at_least, at_most=at_most, length=self.as_length(length)
        )
        if at_least is None:
            at_least = -math.inf
        if at_most is None:
            at_most = math.inf
        assert found == self.find_in_oracle(start, at_least, at_most, length)


def exactly(number):
    return int(number) if number % 1 == 0 else Fraction(number)


def make_keys(kind, rng, count):
    """Return distinct sorted keys of one of the kinds in KEYS."""
    if kind == "ends of int64":
        inner = rng.integers(INT64_MIN, INT64_MAX, count - 4)
        ends = [INT64_MIN, INT64_MIN + 1, INT64_MAX - 1, INT64_MAX]
        return np.unique(np.concatenate((inner, ends)))
    keys = np.cumsum(rng.integers(1, 1000, count))
    if kind == "uint64":
        return np.concatenate(([0], keys[2:], [-1])).astype(np.uint64)  # -1 wraps to the greatest
    keys -= keys[count // 2]
    if kind == "float":
        return keys / 8
    return keys.astype(kind)


def random_range(rng, size, longest):
    """Return the start and the stop of a range of slots that is not empty."""
    start = int(rng.integers(size))
    length = 1 + int(rng.integers(longest))
    return start, min(start + length, size)


def update_at_random(rng, model, count, is_growing):
    """The tree grows by short ranges, and shrinks by long assignments."""
    size = len(model.values)
    method = rng.choice(["add", "assign"])
    chance_of_long = 0 if is_growing and method == "assign" else 0.3
    if rng.random() >= chance_of_long:
        longest = 3
    elif method == "add":
        longest = size + 1
    else:
        longest = size // 8 + 1

    if rng.random() < 0.03:
        batch_size = int(rng.choice([0, 2, 30, 150, count // 4]))
        starts = rng.integers(1, size, batch_size)
        stops = np.minimum(starts + rng.integers(0, longest, batch_size), size - 1)
        model.update_batch(method, starts, stops, rng.integers(-2, 3, batch_size))
    else:
        start, stop = random_range(rng, size, longest)
        model.update(method, start, stop, int(rng.integers(-2, 3)))


def check_a_random_find(rng, model):
    value = int(rng.choice(model.values))
    at_least, at_most = [(value, None), (None, value), (value, value + 2)][rng.integers(3)]
    length = int(model.lengths[0] * rng.integers(4))
    start = int(rng.integers(1, len(model.values)))
    model.check_find(start, at_least, at_most, length)


def run_history(rng, kind, dtype, count, rounds):
    """Make random updates, and check all that can be read after each."""
    model = Dense(make_keys(kind, rng, count), initial=3, dtype=dtype)
    size = len(model.values)
    for turn in range(rounds):
        is_growing = turn % (rounds // 2) < 0.4 * rounds  # it grows and shrinks twice
        update_at_random(rng, model, count, is_growing)
        model.check_steps()
        model.check_range(*random_range(rng, size, longest=rng.choice([3, 100, size])))
        if turn % 4 == 0:
            check_a_random_find(rng, model)
    assert_array_equal(model.function[model.keys], model.values[1:])


@pytest.mark.parametrize("count", [12, 200, 3000])
@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("kind", KEYS)
def test_random_histories(rng, kind, dtype, count):
    run_history(rng, kind, dtype, count, rounds=500)


@pytest.mark.long
@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize(("count", "rounds"), [(1500, 12_000), (60_000, 600)])
def test_long_histories(rng, dtype, count, rounds):
    run_history(rng, "int64", dtype, count, rounds)


def test_every_pair_of_updates_on_three_keys():
    keys = np.array([INT64_MIN, 5, INT64_MAX])
    ranges = list(itertools.combinations(range(5), 2))
    updates = list(itertools.product(["add", "assign"], ranges, [-1, 0, 1]))
    for pair in itertools.product(updates, repeat=2):
        model = Dense(keys, initial=0, dtype=int)
        for method, (start, stop), number in pair:
            model.update(method, start, stop, number)
        model.check_steps()
        _, first_range, _ = pair[0]
        model.check_range(*first_range)


@pytest.mark.parametrize("dtype", [int, float])
def test_a_batch_of_queries_is_as_single_ones(rng, dtype):
    function = StepFunction(rng.integers(0, 10**5, 5000), rng.integers(-9, 9, 5000), dtype=dtype)
    for start in rng.integers(0, 10**5, 50):
        function.add(start, start + 30_000, 1)
    starts, stops = np.sort(rng.integers(-9, 10**5 + 9, (2, 20, 15)), axis=0)
    stops[3] = starts[3]
    for op in ("min", "max", "mean", "sum"):
        singles = [
            function.query(start, stop, op, default=-99)
            for start, stop in zip(starts.flat, stops.flat, strict=True)
        ]
        batch = function.query(starts, stops, op, default=-99)
        assert batch.shape == starts.shape
        assert batch.ravel().tolist() == singles
        assert batch.dtype == (float if op == "mean" else dtype)
    found = function.find(starts, at_least=np.arange(15) + 20, length=[[5]] * 20)
    assert found.tolist() == [
        [function.find(start, at_least=20 + k, length=5) for k, start in enumerate(row)]
        for row in starts
    ]


@pytest.mark.parametrize("count", [5, 500])
@pytest.mark.parametrize("dtype", [int, float])
def test_batches_of_unbounded_ranges(count, dtype):
    keys = np.arange(count)
    function = StepFunction(dtype=dtype)
    function.add(None, keys, 1)
    function.add(keys, None, 1000)
    function.add(None, None, np.ones(count, int))
    assert function.initial == 2 * count
    assert_array_equal(function[keys], count - keys - 1 + 1000 * (keys + 1) + count)
    assert_array_equal(function.query(None, keys + 1, "max"), function[keys])
    with_float_keys = StepFunction(dtype=dtype)
    with_float_keys.add(np.repeat([-np.inf, 1.5], count), np.repeat([2.5, np.inf], count), 1)
    assert with_float_keys[[-np.inf, 0, 2, 3, np.inf]].tolist() == [
        count,
        count,
        2 * count,
        count,
        count,
    ]
    assert with_float_keys.steps()[0].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("keys", ["i8", "u8", "m8[s]"])
def test_bounds_between_keys_and_beyond_them(keys, dtype):
    function = StepFunction(np.array([0, 1, 3]).astype(keys), [5, -2, 7], initial=1, dtype=dtype)
    quarters = np.arange(-6, 19)
    values = np.select([quarters < 0, quarters < 4, quarters < 12], [1, 5, -2], 7)
    points = quarters * np.timedelta64(250, "ms") if keys == "m8[s]" else quarters / 4
    assert_array_equal(function[points], values)
    starts, stops = np.array(list(itertools.combinations(range(len(points)), 2))).T
    oracles = {"min": np.min, "max": np.max, "mean": np.mean, "sum": lambda part: part.sum() / 4}
    for op, oracle in oracles.items():
        expected = pytest.approx(
            [oracle(values[start:stop]) for start, stop in zip(starts, stops, strict=True)]
        )
        assert function.query(points[starts], points[stops], op) == expected
        assert function.query(list(points[starts]), list(points[stops]), op) == expected
        assert [
            function.query(start, stop, op)
            for start, stop in zip(points[starts], points[stops], strict=True)
        ] == expected


# ---- Overflow


@pytest.mark.parametrize("count", [1, 20, 3000])
def test_an_overflow_changes_nothing(rng, count):
    values = rng.integers(-9, 9, 2000)
    values[1500] = INT64_MAX - 3
    function = StepFunction(np.arange(2000) * 10, values)
    before = function.steps()
    starts = rng.integers(0, 14_000, count)
    stops = starts + 777
    amounts = rng.integers(-5, 5, count)
    stops[-1] = 15_001  # only this last range reaches the large value
    amounts[-1] = 4
    with pytest.raises(OverflowError, match=f"adding 4 to the range at index {count - 1} "):
        function.add(starts, stops, amounts)
    function._audit()
    assert_array_equal(function.steps(), before)
    stops[-1] = 15_000
    function.add(starts, stops, amounts)
    assert function[15_000] == INT64_MAX - 3


@pytest.mark.parametrize("padding", [0, 500])
def test_a_batch_overflows_in_its_order(padding):
    function = StepFunction([0], [INT64_MAX], initial=INT64_MIN)
    with pytest.raises(OverflowError):
        function.add(0, 5, [1, -1] + [0] * padding)
    with pytest.raises(OverflowError):
        function.add(None, -5, [-1, 1] + [0] * padding)
    function.add(0, 5, [-1, 1] + [0] * padding)
    assert function.initial == INT64_MIN
    assert function[2] == INT64_MAX
    assert len(function) == 1


def test_amounts_that_wait_may_wrap():
    keys = np.arange(2000)
    function = StepFunction(keys, INT64_MIN + keys % 2)
    function.add(0, 2000, INT64_MAX)
    function.add(0, 2000, 5)
    assert function.query(1, 1999, "sum") == (4 + keys[1:1999] % 2).sum()
    function.add(0, 2000, INT64_MAX - 5)
    assert function.query(0, 2000, "max") == INT64_MAX
    assert function.query(0, 2000, "mean") == float(INT64_MAX)
    function._audit()


def test_a_sum_is_exact_although_its_terms_are_beyond_int64():
    function = StepFunction([INT64_MIN, 0], [INT64_MAX, -INT64_MAX])
    assert function.query(-INT64_MAX, INT64_MAX, "sum") == 0
    assert function.query(INT64_MIN, INT64_MAX, "sum") == INT64_MAX
    assert function.query(INT64_MIN - 9, INT64_MAX + 1, "sum") == 0
    with pytest.raises(OverflowError, match="at index 1"):
        function.query(0, [1, 2], "sum")


@pytest.mark.parametrize("huge", [2**63, -(2**63) - 1, [1, 2**70], np.array([2**63], np.uint64)])
def test_a_number_beyond_int64(huge):
    function = StepFunction()
    for call in (function.add, function.assign):
        with pytest.raises(OverflowError, match="beyond int64"):
            call(0, 1, huge)
    with pytest.raises(OverflowError, match="beyond int64"):
        StepFunction(range(np.size(huge)), np.ravel(huge))


# ---- Floats


@pytest.mark.parametrize("huge", [1e17, -1e300, math.inf])
@pytest.mark.parametrize("batch", [1, 10, 1000])
def test_a_huge_float_does_no_harm_outside_its_range(rng, huge, batch):
    model = Dense(np.arange(4000), initial=0, dtype=float)
    starts = rng.integers(1, 3000, 2000)
    stops = starts + rng.integers(0, 1000, 2000)
    amounts = rng.integers(-64, 64, 2000) / 8
    for k, amount in ((300, huge), (1200, -huge)):
        starts[k] = 1501
        stops[k] = 2501
        amounts[k] = amount
    with np.errstate(invalid="ignore"):
        for k in range(0, 2000, batch):
            part = slice(k, k + batch)
            model.update_batch("add", starts[part], stops[part], amounts[part])
    model.function._audit()
    for start, stop in ((0, 1500), (2500, 3999)):
        values = model.values[start + 1 : stop + 1]
        assert_array_equal(model.function[np.arange(start, stop)], values)
        assert model.function.query(start, stop, "sum") == values.sum()
    model.function.assign(1500, 2500, 0.5)
    assert (
        model.function.query(1000, 3000, "sum")
        == 500 + model.values[np.r_[1001:1501, 2501:3001]].sum()
    )


@pytest.mark.parametrize(("keys", "offset"), [(float, 2**60), (int, 1e15), (float, -1e15)])
def test_sums_agree_with_the_values_after_an_offset_is_taken_off(rng, keys, offset):
    values = rng.integers(1, 4, 5000)
    function = StepFunction(np.arange(5000).astype(keys), values + offset)
    function.add(None, 4000, -offset)
    starts, stops = np.sort(rng.integers(0, 4000, (2, 100)), axis=0)
    sums = np.append(0, values.cumsum())
    assert_array_equal(function.query(starts, stops, "sum"), sums[stops] - sums[starts])


@pytest.mark.parametrize("spike", [1e20, -1e20])
@pytest.mark.parametrize("place", [0, 500, 999])
def test_a_brief_spike_costs_a_sum_no_digits(spike, place):
    function = StepFunction(np.arange(1000) * 10**12, np.arange(1000) % 3 / 4)
    before = function.query(0, 10**15, "sum")
    function.add(place * 10**12, place * 10**12 + 1, spike)
    assert function.query(0, 10**15, "sum") == pytest.approx(before + spike, rel=1e-14)


def test_a_large_batch_of_floats_is_summed_exactly(rng):
    starts = rng.uniform(0, 1000, 400)
    amounts = rng.normal(size=400) * 10.0 ** rng.integers(0, 9, 400)
    function = StepFunction(dtype=float)
    function.add(starts, starts + 20, amounts)
    keys, values = function.steps()
    assert values.tolist() == [math.fsum(amounts[(starts <= k) & (k < starts + 20)]) for k in keys]
    assert values[-1] == 0


def test_all_reads_of_rounded_floats_agree(rng):
    function = StepFunction(np.arange(3000), rng.normal(size=3000))
    for _ in range(200):
        function.add(*np.sort(rng.integers(0, 3000, 2)), rng.normal() * 10.0 ** rng.integers(-3, 6))
        values = function[np.arange(3000)]
        start, stop = sorted(rng.choice(3000, 2, replace=False))
        assert function.query(start, stop, "min") == values[start:stop].min()
        assert (
            function.find(start, at_least=values[start:].max()) == start + values[start:].argmax()
        )
    assert_array_equal(function.steps()[1], values)
    function._audit()


def test_a_mean_of_huge_floats_does_not_overflow():
    keys = np.arange(100) * np.timedelta64(3600 * 10**9, "ns")
    function = StepFunction(keys, np.tile([1e300, 3e300], 50))
    assert function.query(keys[0], keys[98], "mean") == pytest.approx(2e300)
    assert function.query(keys[0], keys[2], "sum") == pytest.approx(4e300 * 3600)


def test_infinities_and_missing_values():
    function = StepFunction(np.arange(1000), np.arange(1000) % 7, initial=None)
    assert math.isnan(function.query(-1, 5, "max"))
    assert function.find(-9, at_least=-math.inf) == 0
    function.assign(500, 501, -math.inf)
    assert function.query(0, 1000, "mean") == -math.inf
    function.add(100, 900, math.inf)
    assert all(math.isnan(function.query(0, 1000, op)) for op in ("min", "max", "mean", "sum"))
    assert function.query(0, 500, "sum") == math.inf
    assert function.query(501, 900, "min") == math.inf
    assert function.find(101, at_most=1e308) == 900
    assert len(function) == 203
    function._audit()


# ---- Memory


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("order", ["rising", "falling", "in one place", "random"])
def test_at_most_64_bytes_a_step(rng, order, dtype):
    keys = np.arange(30_000) * 2
    inwards = np.column_stack((keys[:15_000], keys[:14_999:-1])).ravel()
    orders = {"rising": keys, "falling": keys[::-1], "in one place": inwards}
    function = StepFunction(dtype=dtype)
    for count, key in enumerate(orders.get(order, rng.permutation(keys)).tolist(), 1):
        function.add(key, key + 1, 1)
        assert function.nbytes <= 64 * 2 * count + 8192
    function._audit()
    assert len(function) == 60_000


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("way", ["assign", "cancel", "cancel in a batch", "thin out"])
def test_memory_is_given_back(rng, way, dtype):
    keys = rng.permutation(20_000) * 2
    function = StepFunction(dtype=dtype)
    function.add(keys, keys + 1, 1)
    if way == "assign":
        function.assign(None, None, 0)
    elif way == "cancel in a batch":
        function.add(keys, keys + 1, -1)
    else:
        cancelled = keys[keys % 32 > 0] if way == "thin out" else keys
        for key in cancelled:
            function.add(key, key + 1, -1)
    steps = 2500 if way == "thin out" else 0
    fixed_bytes = 12_288 if dtype is float else 8192
    assert function.nbytes <= 64 * steps + fixed_bytes
    assert len(function) == steps
    function._audit()


def test_floats_that_round_to_one_value_become_one_step():
    counted = StepFunction(np.arange(5000), np.arange(5000.0))
    counted.add(None, None, 1e30)
    assert len(counted) == 0
    assert counted.steps()[0].size == 0
    assert counted.nbytes < 8192

    # Updates alone must free the memory too, with no call that counts the steps.
    updated = StepFunction(np.arange(5000), np.arange(5000.0))
    updated.add(None, None, 1e30)
    for _ in range(2000):
        updated.add(0, 1, 0)
    assert updated.nbytes < 8192


def test_a_window_that_moves_on_keeps_its_size():
    function = StepFunction()
    for now in range(0, 100_000, 2):
        function.add(now, now + 1, 1)
        function.assign(None, now - 1000, 0)
    function._audit()
    assert len(function) == 1002
    assert function.nbytes < 64 * 1002 + 8192
