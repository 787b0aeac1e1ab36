"""Every named operation on Python's own numbers, with None for a gap: an oracle without NumPy."""

import math
import operator
import statistics
from fractions import Fraction
from functools import reduce

import numpy as np

BITWISE = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
NO_POSITION = -1
OF_SHAPE = ("skew", "kurt")
ROUNDED = ("mean", "var", "std", "logaddexp", *OF_SHAPE)
OF_PAIRS = ("cov", "corr", "slope", "weighted_mean")


def reduce_exactly(op, items, skipna, start=0, is_time=False, ddof=0):
    """Return the result for some items, or None where that is NaN or NaT."""
    present = [item for item in items if item is not None]
    if op == "count":
        return len(present)
    if op in ("first", "last"):
        chosen = (present if skipna else items) or [None]
        return chosen[0 if op == "first" else -1]
    if op.startswith("arg"):
        if None in items and not skipna:
            return start + items.index(None)
        if not present:
            return NO_POSITION
        return start + items.index(min(present) if op == "argmin" else max(present))
    if None in items and not skipna:
        return None
    if op in BITWISE:
        return reduce(BITWISE[op], present, -1 if op == "and" else 0)
    if op == "gcd":
        return math.gcd(*present)
    if op == "logaddexp":
        top = max(present, default=-math.inf)
        return top + math.log(sum(math.exp(x - top) for x in present)) if present else top
    if op in ("sum", "prod"):
        return (sum if op == "sum" else math.prod)(map(Fraction, present))
    if not present:
        return None
    if op in ("min", "max"):
        return (min if op == "min" else max)(present)
    if op == "mean" and is_time:
        return math.trunc(Fraction(sum(present), len(present)))
    exact = [Fraction(item) for item in present]
    if op == "mean":
        return statistics.mean(exact)
    if op in OF_SHAPE:
        return shape_exactly(op, exact, ddof)
    if len(exact) <= ddof:
        return None
    variance = statistics.pvariance(exact) * len(exact) / (len(exact) - ddof)
    return variance if op == "var" else math.sqrt(variance)


def root(square, sign):
    return math.sqrt(square) * (-1 if sign < 0 else 1)


def shape_exactly(op, exact, ddof):
    """The corrected forms are the textbook ones, on the sample's standard deviation."""
    n, mean = len(exact), statistics.mean(exact)
    second, third, fourth = (sum((x - mean) ** k for x in exact) for k in (2, 3, 4))
    if second == 0 or n <= ddof * (2 if op == "skew" else 3):
        return None
    variance = second / (n - ddof)
    if op == "skew":
        scale = Fraction(n, (n - 1) * (n - 2)) if ddof else Fraction(1, n)
        return root((scale * third) ** 2 / variance**3, third)
    if not ddof:
        return fourth / n / variance**2 - 3
    scale = Fraction(n * (n + 1), (n - 1) * (n - 2) * (n - 3))
    return scale * fourth / variance**2 - Fraction(3 * (n - 1) ** 2, (n - 2) * (n - 3))


def reduce_pairs_exactly(op, pairs, skipna, ddof=0):
    present = [tuple(map(Fraction, pair)) for pair in pairs if None not in pair]
    if not present or (len(present) < len(pairs) and not skipna):
        return None
    xs, ys = zip(*present, strict=True)
    if op == "weighted_mean":
        return sum(map(operator.mul, xs, ys)) / sum(ys) if sum(ys) else None
    x_mean, y_mean = statistics.mean(xs), statistics.mean(ys)
    xy = sum((x - x_mean) * (y - y_mean) for x, y in present)
    xx, yy = sum((x - x_mean) ** 2 for x in xs), sum((y - y_mean) ** 2 for y in ys)
    if op == "cov":
        return xy / (len(xs) - ddof) if len(xs) > ddof else None
    if op == "slope":
        return xy / xx if xx else None
    return root(xy**2 / (xx * yy), xy) if xx and yy else None


def plain(result):
    """Return a result as the oracle would: a gap as None, and a time as its count of units."""
    if result is None or result != result:
        return None
    if isinstance(result, np.datetime64 | np.timedelta64):
        return int(result.view(np.int64))
    return result.item() if isinstance(result, np.generic) else result
