"""Beta to an index, a volume-weighted price and drawdowns, for a panel of shares with gaps.

The prices are made up. Each answer is checked against NumPy.
"""

import numpy as np

from rangecover import RangeSeries, rolling

Fall = tuple[float, float, float]  # the highest price, the lowest, and the worst fall from a peak

rng = np.random.default_rng(0)
days = np.arange("2015", "2025", dtype="datetime64[D]")
days = days[np.is_busday(days)]
names, true_betas = ["steady", "market", "racy"], np.array([0.4, 1.0, 1.8])
market = rng.normal(0.0003, 0.01, (len(days), 1))
returns = market * true_betas + rng.normal(0, 0.008, (len(days), len(names)))
prices, volumes = 50 * np.exp(np.cumsum(returns, axis=0)), rng.lognormal(10, 1, returns.shape)
is_halted = rng.random(returns.shape) < 0.02
prices[is_halted] = returns[is_halted] = np.nan

# A pair lies along the last axis, so these have the shape (days, shares, 2).
against_market = np.stack(np.broadcast_arrays(market, returns), axis=-1)
by_volume = np.stack([prices, volumes], axis=-1)

# A share's beta is the slope of its returns on the market's. Here it is over the last year.
betas = rolling(against_market, "365d", "slope", keys=days, skipna=True, min_count=100)
# The price of any stretch of days, weighted by what was traded on each.
weighted = RangeSeries(days, by_volume, "weighted_mean", skipna=True).query(
    "2020-03-01", "2020-04-01"
)


def join(earlier: Fall, later: Fall) -> Fall:
    across = 1 - later[1] / earlier[0]
    return max(earlier[0], later[0]), min(earlier[1], later[1]), max(earlier[2], later[2], across)


# The same panel as a long table, with a row for each share and day. A halted day is left out.
items = [(price, price, 0.0) for price in prices.ravel().tolist()]
falls = RangeSeries(days.repeat(len(names)), items, join, by=names * len(days), skipna=True)

for k, name in enumerate(names):
    drawdown = falls.query("2020-01-01", "2021-01-01", by=name)[2]
    print(f"{name}: a beta of {betas[-1, k]:.2f} in the last year, where {true_betas[k]} made it;")
    print(f"  {weighted[k]:.2f} by volume in March 2020, and a drawdown of {drawdown:.0%} in 2020")

    traded = ~is_halted[:, k]
    last_year = traded & (days > days[-1] - np.timedelta64(365, "D"))
    assert np.isclose(betas[-1, k], np.polyfit(market[last_year, 0], returns[last_year, k], 1)[0])
    march = traded & (days.astype("M8[M]") == np.datetime64("2020-03"))
    assert np.isclose(weighted[k], np.average(prices[march, k], weights=volumes[march, k]))
    held = prices[traded & (days.astype("M8[Y]") == np.datetime64("2020")), k]
    assert np.isclose(drawdown, np.max(1 - held / np.maximum.accumulate(held)))
