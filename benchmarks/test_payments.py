"""Five million payments in a polars frame, with text labels, groups of uneven size and nulls."""

from functools import cache, partial
from itertools import product

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from rangecover import rolling
from rangecover._input.values import read_ahead
from rangecover._operations.resolve import resolve
from rangecover._threads.team import read_workers
from rangecover._windows.bounds import Windows
from rangecover._windows.engine import Request, answer
from rangecover._windows.placing import place_windows
from rangecover._windows.rows import read_rows
from rangecover._windows.statistic import Statistic

from .workloads import payments

pytestmark = pytest.mark.dataframes

TITLE = "Five million payments"
ROWS = 5_000_000


@cache
def frame_of(groups):
    return payments(ROWS, groups).set_sorted("time")


def by_over(frame, widths, ops):
    def feature(width, op):
        rolled = getattr(pl.col("amount"), f"rolling_{op}_by")("time", width, min_samples=1)
        return rolled.over("card").alias(f"{op} {width}")

    return frame.select(feature(width, op) for width, op in product(widths, ops)).get_columns()


def by_categories(frame, widths, ops):
    """Number the text first. To sort the frame by it would take longer than a whole feature."""
    return by_over(frame.with_columns(pl.col("card").cast(pl.Categorical)), widths, ops)


def race_polars(against, work, frame, ours, widths, ops, rounds):
    rivals = {
        "polars": partial(by_over, frame, widths, ops),
        "polars, on categories": partial(by_categories, frame, widths, ops),
    }
    expected = ours()
    for rival in rivals.values():
        for theirs, column in zip(rival(), expected, strict=True):
            # They differ on the sum of no values, and polars drifts, since it subtracts.
            assert_allclose(np.nan_to_num(theirs), np.nan_to_num(column), rtol=1e-5, atol=1e-2)
    del expected
    against(work, ours, rivals, ROWS, rounds=rounds, warm=False)


@pytest.mark.parametrize("op", ["mean", "std", "max"])
@pytest.mark.parametrize("groups", [500, pytest.param(50_000, marks=pytest.mark.headline)])
def test_one_feature(against, groups, op):
    frame = frame_of(groups)
    options = {"keys": frame["time"], "by": frame["card"], "skipna": True, "include_ties": True}
    ours = lambda: [rolling(frame["amount"], "7d", op, ddof=int(op == "std"), **options)]
    race_polars(against, f"The last week in {groups:,} groups: {op}", frame, ours, ["7d"], [op], 3)


def by_the_engine(frame, widths, ops):
    rows = read_rows(frame["time"], frame["card"], keys_are_times=True, workers=read_workers(None))
    amounts = rows.in_order(read_ahead(frame["amount"], rows.workers).array)
    requests = []
    for width in widths:
        placement = place_windows(
            rows.key_type, width, closed="right", center=False, offset=None, include_ties=True
        )
        windows = Windows(placement, len(amounts), rows.keys, rows.group_ends)
        for op in ops:
            operation, _ = resolve(amounts, op, dtype=None, skipna=True, modulus=None)
            statistic = Statistic(operation, ddof=int(op == "std"))
            requests.append(Request(statistic, amounts, windows))
    return answer(requests, rows)


@pytest.mark.parametrize("groups", [500, 50_000])
def test_twenty_features_on_one_order(against, groups):
    """No public call does this yet. It shows what sharing an order, a listing and a pass buys."""
    frame = frame_of(groups)
    widths = ["1h", "1d", "7d", "30d"]
    ops = ["sum", "mean", "std", "max", "min"]
    ours = partial(by_the_engine, frame, widths, ops)
    race_polars(against, f"Twenty features in {groups:,} groups", frame, ours, widths, ops, 1)
