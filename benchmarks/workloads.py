"""The inputs that all contestants share."""

import numpy as np

from rangecover._stores import native

N = 2**20
QUERIES = 10**6
OPS = ["sum", "min"]
MODULUS = 998244353


def random_values(op, size=N, seed=0):
    """Return float64 values to sum, or int64 values to take the minimum of."""
    rng = np.random.default_rng(seed)
    return rng.random(size) if op == "sum" else rng.integers(0, 2**31, size)


def noise(shape, seed=0):
    """Return floats, of which 2% are missing."""
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < 0.02, np.nan, rng.normal(20, 5, shape))


def uniform_ranges(n=N, count=QUERIES, seed=1):
    """Return ranges whose first and last positions are uniform."""
    ends = np.random.default_rng(seed).integers(0, n, (2, count))
    return ends.min(axis=0), ends.max(axis=0) + 1


def log_uniform_ranges(n=N, count=QUERIES, seed=1):
    """Return ranges at uniform places, with every order of magnitude of length equally likely."""
    rng = np.random.default_rng(seed)
    lengths = (n ** rng.random(count)).astype(np.int64)
    starts = rng.integers(0, n - lengths + 1)
    return starts, starts + lengths


def updates(op, shape, n=N, seed=2):
    return np.random.default_rng(seed).integers(0, n, shape), random_values(op, shape, seed + 1)


def on_path(path, kind, *arguments, **options):
    """Make a structure that keeps to one set of vector instructions."""
    before = native.use_cpu_path(path)
    try:
        return kind(*arguments, **options)
    finally:
        native.use_cpu_path(before)


def as_pairs(first, second):
    return list(zip(first.tolist(), second.tolist(), strict=True))


def ask_each(query, pairs):
    """Return a contestant that makes one call for each pair, and then gives its answers lazily."""

    def contestant():
        for i, j in pairs:
            query(i, j)
        return (query(i, j) for i, j in pairs)

    return contestant


def assign_each(array, changes):
    """Return a contestant that makes one assignment for each key and value."""

    def contestant():
        for key, value in changes:
            array[key] = value
        return array

    return contestant


def values_for(op, dtype, shape, gaps=False, seed=0):
    """Return noise of any dtype on which an operation neither overflows nor dies out."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    if dtype.kind in "iu":
        return rng.integers(0, min(np.iinfo(dtype).max, MODULUS), shape, dtype)
    if dtype.kind in "mM":
        values = rng.integers(0, 10**9, shape).view(dtype)
    elif op == "matmul":  # rotations
        turns = np.exp(2j * np.pi * rng.random(shape[:-2]))
        rows = np.stack((turns.real, -turns.imag, turns.imag, turns.real), axis=-1)
        values = rows.reshape(shape).astype(dtype)
    else:
        values = np.exp(rng.normal(0, 0.01, shape) * (1 + 1j if dtype.kind == "c" else 1))
        values = values.astype(dtype)
    if gaps:
        values[rng.random(shape) < 0.02] = "NaT" if dtype.kind in "mM" else np.nan
    return values


def with_small_products(op, values):
    """Return integers of the same dtype whose products, maps or matrices never overflow."""
    if values.dtype.kind not in "biu" or op not in ("prod", "affine", "matmul"):
        return values
    is_odd = (values % 2).astype(bool)
    if op == "prod":
        return np.where(is_odd, 1, -1 if values.dtype.kind == "i" else 1).astype(values.dtype)
    if op == "affine":  # shifts
        return (is_odd | np.array([True, False])).astype(values.dtype)
    return (is_odd[..., :1, :1] ^ np.eye(2, dtype=bool)).astype(values.dtype)  # permutations


def largest_magnitude(left, right):
    return right if abs(right) > abs(left) else left


def payments(rows, groups, share_of_first=None):
    """Half a year of payments in time order, as a polars frame. The cards are text, and the kth has
    payments in proportion to k^-0.7. Of the amounts, 2% are null."""
    import polars as pl  # which reads its number of threads as it is imported

    rng = np.random.default_rng(0)
    weights = np.arange(1, groups + 1) ** -0.7
    if share_of_first is not None:
        weights[0] = weights[1:].sum() * share_of_first / (1 - share_of_first)
    cards = rng.choice(groups, rows, p=weights / weights.sum())
    amounts = np.where(rng.random(rows) < 0.02, np.nan, rng.lognormal(3, 1, rows).round(2))
    return pl.DataFrame(
        {
            "time": np.sort(rng.integers(0, 180 * 86_400 * 10**6, rows)).astype("M8[us]"),
            "card": pl.Series(cards).cast(pl.String),
            "amount": pl.Series(amounts, nan_to_null=True),
        }
    ).rechunk()
