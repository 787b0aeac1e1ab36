"""Searching and sampling by running totals.

search.pyx     `search` and `sample`: by the search kernel if it can, or else by a `GrowingRange`
farthest.pyx   `GrowingRange`, which searches any store, and with it `max_right` and `min_left`
series.pyx     the search of a RangeSeries, by keys
targets.py     reads the targets that the fast path declines
draws.py       the random draws that the fast path declines
"""
