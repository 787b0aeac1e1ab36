"""The trade-off in r, and how the default fares from 2**10 to 2**26 values."""

from functools import partial

import numpy as np
import pytest

from rangecover import RangeArray

from .workloads import QUERIES, as_pairs, ask_each, random_values, uniform_ranges, updates

PROBE = uniform_ranges(count=1000, seed=9)
MIXES = [(100, 1), (10, 1), (1, 1), (1, 10), (1, 100)]


def test_trade_off(interleave, report):
    """Query and update time as r varies, for a vector operation and for a callable."""
    values, (starts, stops), (positions, news) = (
        random_values("sum"),
        uniform_ranges(),
        updates("sum", (200, 256)),
    )
    batches, singles = list(zip(positions, news, strict=True)), as_pairs(*updates("sum", 2000))
    pairs = as_pairs(starts[:20_000], stops[:20_000])

    def assign(array, items):
        for at, new in items:
            array[at] = new

    arrays = {(r, "sum"): RangeArray(values, r=r) for r in (2, 3, 4, 20)}
    arrays |= {
        (r, "callable"): RangeArray(values, lambda a, b: a + b, r=r) for r in (2, 3, 4, 6, 10, 20)
    }
    for array in arrays.values():
        np.testing.assert_allclose(
            array.query(*PROBE).astype(float), arrays[2, "sum"].query(*PROBE)
        )
    contestants = {}
    for (r, op), a in arrays.items():
        native = op == "sum"
        contestants[f"query {op} {r}"] = (
            partial(a.query, starts, stops) if native else ask_each(a.query, pairs)
        )
        contestants[f"update {op} {r}"] = partial(assign, a, batches if native else singles)
    timings = interleave(contestants, rounds=7)
    for (r, op), a in arrays.items():
        queries, changes = (QUERIES, positions.size) if op == "sum" else (len(pairs), len(singles))
        row = {
            "Operation": "sum, in batches" if op == "sum" else "callable, one at a time",
            "r": r,
            "Query, ns": f"{timings.seconds(f'query {op} {r}') / queries * 1e9:.0f}",
            "Update, ns": f"{timings.seconds(f'update {op} {r}') / changes * 1e9:.0f}",
            "Cells per item": f"{a.nbytes / values.nbytes:.2f}",
        }
        report("The trade-off in r", row)


def script(n, asks, changes, batch):
    """Return rounds of queries and updates in a proportion: as batches, or as single calls."""
    rounds = max(1, (400_000 if batch else 20_000) // ((asks + changes) * (batch or 1)))
    ranges = np.reshape(uniform_ranges(n, rounds * asks * (batch or 1)), (2, rounds, asks, -1))
    at, new = updates("sum", (rounds, changes, batch or 1), n)
    if not batch:
        ranges, at, new = (x[..., 0].tolist() for x in (ranges, at, new))
    return [
        (list(zip(starts, stops, strict=True)), list(zip(positions, values, strict=True)))
        for starts, stops, positions, values in zip(*ranges, at, new, strict=True)
    ]


def play(array, rounds):
    for ranges, changes in rounds:
        for start, stop in ranges:
            array.query(start, stop)
        for at, new in changes:
            array[at] = new


@pytest.mark.parametrize("bits", [10, 14, 17, 20, 23, 26])
def test_sweep(interleave, report, bits):
    """Each cell is the default's time for an operation, and how much faster the best r is."""
    values = random_values("sum", 2**bits)
    default = RangeArray(values)
    # From here up, every r gives the same structure.
    largest = max(2, -(-bits // 3) - 2)
    arrays = {
        r: default if r == default.r else RangeArray(values, r=r) for r in range(2, largest + 1)
    }
    scripts = {(batch, mix): script(2**bits, *mix, batch) for batch in (256, 0) for mix in MIXES}
    timings = interleave(
        {
            f"{key} {r}": partial(play, a, rounds)
            for key, rounds in scripts.items()
            for r, a in arrays.items()
        },
        rounds=5,
    )
    probe = uniform_ranges(2**bits, 1000)
    for array in arrays.values():
        for rounds in scripts.values():  # the timing played them in different orders
            play(array, rounds)
    for array in arrays.values():
        np.testing.assert_allclose(array.query(*probe), default.query(*probe))
    for batch in (256, 0):
        row = {
            "Calls": "batches of 256" if batch else "one at a time",
            "n": f"2^{bits}",
            "Default r": default.r,
        }
        for mix in MIXES:
            names = {r: f"{batch, mix} {r}" for r in arrays}
            best = min(arrays, key=lambda r, names=names: timings.seconds(names[r]))
            count = len(scripts[batch, mix]) * sum(mix) * (batch or 1)
            gain = timings.ratio(names[default.r], names[best])
            cell = f"{timings.seconds(names[default.r]) / count * 1e9:.0f} ns"
            row[f"{mix[0]}:{mix[1]}"] = cell + f" (r={best}: {gain:.2f})" * (gain >= 1.05)
        report("The default r, by queries to updates", row)
