"""Draws without replacement, against the exact chance of each sequence."""

from collections import Counter
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
from scipy.stats import chisquare

from rangecover import RangeArray


def chance(weights, sequence):
    """Return the exact chance that draws without replacement give these positions in order."""
    left = sum(map(Fraction, weights))
    product = Fraction(1)
    for position in sequence:
        product *= Fraction(weights[position]) / left
        left -= Fraction(weights[position])
    return product


@pytest.mark.parametrize(
    ("weights", "dtype"),
    [
        ([1, 0, 2, 3, 4], "f8"),
        ([1, 0, 2, 3, 4], "i1"),
        ([1, 0, 2, 3, 4], "O"),
        # The first draw is certain, and leaves weights that are lost in the total.
        ([1, 1e300, 2, 3, 0], "f8"),
        ([1, 2**63, 2, 3, 0], "u8"),
        ([1, 2**200, 2, 3, 0], "O"),
    ],
)
def test_the_chance_of_each_sequence(rng, weights, dtype):
    a = RangeArray(weights, dtype=dtype)
    draws = 500
    counts = Counter(tuple(a.sample(3, rng, replace=False).tolist()) for _ in range(draws))
    chances = {order: float(chance(weights, order)) for order in permutations(range(5), 3)}
    likely = [order for order, value in chances.items() if value > 1e-9]
    assert set(counts) <= set(likely)
    expected = [draws * chances[order] for order in likely]
    assert chisquare([counts[order] for order in likely], expected).pvalue > 1e-4
    assert list(a) == weights


@pytest.mark.parametrize("dtype", ["f8", "g"])
def test_every_positive_weight_can_be_drawn(rng, dtype):
    weights = rng.permutation(np.append(2.0 ** np.arange(-1074, 1000, 7), [0, 0, np.nan]))
    a = RangeArray(weights, dtype=dtype, skipna=True)
    positive = np.flatnonzero(weights > 0)
    assert sorted(a.sample(len(positive), rng, replace=False)) == list(positive)
    with pytest.raises(ValueError, match=f"no more than {len(positive)} have a positive value"):
        a.sample(len(positive) + 1, rng, replace=False)


def test_the_repeats_are_dropped_from_the_draws_with_replacement():
    a = RangeArray(np.ones(40))
    distinct = list(dict.fromkeys(a.sample(100, 5).tolist()))
    assert a.sample(20, 5, replace=False).tolist() == distinct[:20]


def test_shapes_seeds_and_errors():
    a = RangeArray(np.arange(1.0, 100))
    drawn = a.sample((3, 33), 5, replace=False)
    assert drawn.shape == (3, 33)
    assert drawn.dtype == np.int64
    assert len(np.unique(drawn)) == 99
    assert np.array_equal(drawn, a.sample((3, 33), 5, replace=False))
    assert a.sample(0, replace=False).shape == (0,)
    assert RangeArray([0, 4]).sample(None, replace=False) == 1
    for weights, size in [([0.0, 0.0], 1), ([1, 2], 3), ([], 1), ([1], (10**6, 10**6))]:
        with pytest.raises(ValueError, match="without replacement"):
            RangeArray(weights).sample(size, replace=False)
    with pytest.raises(TypeError, match="replace"):
        a.sample(1, replace="no")
