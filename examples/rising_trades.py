"""A dynamic program in which each step needs the last answer, so no batch will do. Needs numba.

Of some made-up trades, choose those with the greatest total profit whose prices only rise.
"""

import numba
import numpy as np

from rangecover import RangeArray


@numba.njit
def best_profit(best: RangeArray, price_ranks: np.ndarray, profits: np.ndarray) -> float:
    """`best[k]` is the most that can be earned by a choice that ends at the price of rank k."""
    for rank, profit in zip(price_ranks, profits):  # noqa: B905, numba's zip has no `strict`
        before = best.query(0, rank, default=0.0)
        best[rank] = max(best[rank], before + profit)
    return best.query()


def solve(prices: np.ndarray, profits: np.ndarray) -> float:
    levels, ranks = np.unique(prices, return_inverse=True)
    return best_profit(RangeArray(np.zeros(len(levels)), "max"), ranks, profits)


rng = np.random.default_rng(0)
prices, profits = rng.integers(0, 10**6, 10**6), rng.random(10**6)

# The quadratic method, on the first few.
ending_at = np.zeros(2000)
for i in range(2000):
    ending_at[i] = profits[i] + ending_at[:i][prices[:i] < prices[i]].max(initial=0)
assert solve(prices[:2000], profits[:2000]) == ending_at.max()

print(f"Of a million trades, the best rising choice earns {solve(prices, profits):.1f}.")
