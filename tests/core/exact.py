"""Every named operation on Python's own numbers, with None for a gap: an oracle without NumPy."""

import math
import operator
import statistics
from fractions import Fraction
from functools import reduce

import numpy as np

BITWISE = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
NO_POSITION = -1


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
    if len(exact) <= ddof:
        return None
    variance = statistics.pvariance(exact) * len(exact) / (len(exact) - ddof)
    return variance if op == "var" else math.sqrt(variance)


def plain(result):
    """Return a result as the oracle would: a gap as None, and a time as its count of units."""
    if result is None or result != result:
        return None
    if isinstance(result, np.datetime64 | np.timedelta64):
        return int(result.view(np.int64))
    return result.item() if isinstance(result, np.generic) else result
