"""The worst fall of a price between any two dates, as a compiled operation. Needs numba."""

import numba
import numpy as np

from rangecover import RangeArray

Row = numba.types.CPointer(numba.float64)


@numba.cfunc(numba.void(Row, Row, Row))
def join(left: Row, right: Row, out: Row) -> None:
    """A row is the highest price, the lowest, and the worst fall as a share of its peak."""
    out[0] = max(left[0], right[0])
    out[1] = min(left[1], right[1])
    out[2] = max(left[2], right[2], 1 - right[1] / left[0])


def drawdowns(prices: np.ndarray) -> RangeArray:
    """A day without a price is NaN. With `skipna`, its row never reaches `join`."""
    return RangeArray(np.column_stack((prices, prices, np.zeros(len(prices)))), join, skipna=True)


assert drawdowns(np.array([np.nan, 100, 50, 60])).query()[2] == 0.5

rng = np.random.default_rng(0)
days = np.arange("1990", "2025", dtype="datetime64[D]")
prices = 100 * np.exp(np.cumsum(rng.normal(0.0002, 0.01, len(days))))  # made up
prices[~np.is_busday(days)] = np.nan
falls = drawdowns(prices)

for first, last in [("1990-01-01", "2024-12-31"), ("2008-01-01", "2009-06-30")]:
    start = np.searchsorted(days, np.datetime64(first))
    stop = np.searchsorted(days, np.datetime64(last), side="right")
    worst, held = falls.query(start, stop)[2], prices[start:stop]
    assert np.isclose(worst, np.nanmax(1 - held / np.fmax.accumulate(held)))
    print(f"From {first} to {last} the worst drawdown was {worst:.1%}")

starts = np.arange(len(days) - 365)
print(f"In a typical year it was {np.median(falls.query(starts, starts + 365)[:, 2]):.1%}")
