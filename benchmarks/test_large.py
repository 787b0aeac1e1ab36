"""Values that are not ours: borrowed arrays, a recording in a file, and Dask arrays."""

import resource
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from tsdownsample import MinMaxDownsampler

from rangecover import RangeArray
from rangecover._operations.row import kind_of
from rangecover._operations.table import NAMED
from rangecover.dask import ChunkedRangeArray

from .workloads import log_uniform_ranges, uniform_ranges, values_for

BYTES = 2**27  # far beyond the caches
DTYPES = ["bool", "int8", "int16", "int32", "int64", "float16", "float32", "float64", "complex128"]
OPS = ["max", "argmax", "sum", "mean", "or", "count", "last", "var", "prod"]
SAMPLES, PIXELS, CAP = 10**9, 2000, 400 * 10**6


def layouts():
    """Awkward ways for values to lie in memory, and untidy values."""
    values = values_for("max", "int16", BYTES // 2)
    odd = np.empty(BYTES + 1, np.uint8)[1:].view(values.dtype)
    odd[:] = values
    yield "int16 at an odd address", odd
    yield "int16, big-endian", values.astype(">i2")
    yield "int16, 2 columns", values.reshape(-1, 2)
    yield "int16, 8 columns", values.reshape(-1, 8)
    yield "int16, 64 columns", values.reshape(-1, 64)
    yield "int16, 8 columns in Fortran order", values.reshape(8, -1).T
    floats = values_for("max", "float32", BYTES // 4, gaps=True)
    yield "float32 with gaps", floats
    yield "float32 with gaps, 8 columns", floats.reshape(-1, 8)


@pytest.mark.parametrize("dtype", DTYPES)
def test_building_an_index(interleave, report, dtype):
    values = values_for("max", dtype, BYTES // np.dtype(dtype).itemsize)
    values[:-1] *= dtype != "bool"  # or np.max would stop at the first that is true
    ops = [op for op in OPS if kind_of(values.dtype) in NAMED[op].kinds]
    builds = {op: partial(RangeArray, values, op, copy=False) for op in ops}
    timings = interleave(builds | {"np.max": values.max}, rounds=11, warm=False)
    row = {op: f"{timings.ratio('np.max', op):.2f}" if op in ops else "" for op in OPS}
    largest = max(build().nbytes for build in builds.values()) / values.nbytes
    report("Speed of a build over np.max's", {"Values": dtype, **row, "Index": f"{largest:.1%}"})


@pytest.mark.parametrize("case", range(8))
def test_building_from_awkward_layouts(interleave, report, case):
    name, values = next(islice(layouts(), case, None))
    borrow = partial(RangeArray, values, skipna=True, copy=False)
    assert np.max(borrow("max").query()) == np.nanmax(values)
    builds = {op: partial(borrow, op) for op in ("max", "argmax", "sum", "mean", "var", "prod")}
    timings = interleave(builds | {"np.max": values.max}, rounds=11, warm=False)
    row = {op: f"{timings.ratio('np.max', op):.2f}" for op in builds}
    report("The same from awkward layouts", {"Values": name, **row})


@pytest.mark.parametrize("op", ["max", "sum", "var"])
@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_borrowed_queries(race, op, dtype):
    values = values_for(op, dtype, 2**24)
    ours, copied = (RangeArray(values, op, copy=copy) for copy in (False, True))
    ranges = log_uniform_ranges(len(values), 100_000)
    rivals = {"copy=True": lambda: copied.query(*ranges)}
    race(
        f"Borrowed {dtype} {op}, log-uniform",
        lambda: ours.query(*ranges),
        rivals,
        100_000,
        rounds=5,
    )


def private_bytes():
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmData"))


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="the cap needs Linux")
def test_a_recording_in_a_file(interleave, report, tmp_path):
    """The file takes 2 GB. The cap is on the private memory that the process may add meanwhile."""
    path, rng = tmp_path / "recording", np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, SAMPLES, 10**7):
            drift = 9000 * np.sin(np.arange(first, first + 10**7) / 3e6)
            (drift + rng.integers(-2000, 2000, 10**7)).astype(np.int16).tofile(file)
    samples = np.memmap(path, np.int16, "r")
    samples.max()  # now the system has the file in its cache, for every contestant
    limits = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(resource.RLIMIT_DATA, (private_bytes() + CAP, limits[1]))
    try:
        with pytest.raises(MemoryError):
            np.array(samples)
        lows, highs = (RangeArray(samples, op, copy=False) for op in ("min", "max"))

        def draw(start, stop):
            edges = np.linspace(start, stop, PIXELS + 1).astype(np.int64)
            return lows.query(edges[:-1], edges[1:]), highs.query(edges[:-1], edges[1:])

        def downsample(start=0, stop=SAMPLES):
            part = samples[start:stop]
            return part[MinMaxDownsampler().downsample(part, n_out=2 * PIXELS)]

        assert np.array_equal(np.sort(downsample().reshape(-1, 2)).T, draw(0, SAMPLES))
        contestants = {"np.max": samples.max}
        contestants["build"] = lambda: RangeArray(samples, "max", copy=False)
        lengths = SAMPLES - 10**6, 10**8, 10**7, 10**6, 10**5
        # Each draw is of a new part, so that it finds little in the caches.
        anywhere = lambda n: rng.integers(SAMPLES - n) + np.array([0, n])
        for n in lengths:
            contestants["ours", n] = lambda n=n: draw(*anywhere(n))
            contestants["theirs", n] = lambda n=n: downsample(*anywhere(n))
        timings = interleave({str(k): f for k, f in contestants.items()}, rounds=7, warm=False)
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, limits)
        path.unlink()
    for n in lengths:
        ours, theirs = str(("ours", n)), str(("theirs", n))
        row = {"Samples drawn": f"{n:,}", "Ours, ms": f"{timings.seconds(ours) * 1e3:.2f}"}
        row["Times faster than tsdownsample"] = f"{timings.ratio(theirs, ours):.2f}"
        report("A recording", row)
    row = {"Seconds": f"{timings.seconds('build'):.2f}", "MB": f"{highs.nbytes / 1e6:.0f}"}
    report("Its index", row | {"Speed over np.max's": f"{timings.ratio('np.max', 'build'):.2f}"})


def by_cumulative_sums(array, op, starts, stops):
    """The natural way to range sums in Dask. With the squares, it gives variances too."""
    ends, index = np.unique(np.concatenate([starts, stops]), return_inverse=True)
    terms = [array] if op == "sum" else [array, array**2]
    running = dask.compute(*(da.cumsum(each)[np.maximum(ends - 1, 0)] for each in terms))
    before_starts, before_stops = np.split(np.where(ends > 0, running, 0)[:, index], 2, axis=1)
    sums = before_stops - before_starts
    if op == "sum":
        return sums[0]
    means = sums / (stops - starts)
    return means[1] - means[0] ** 2


def by_maxima_of_pieces(array, op, starts, stops):
    """Cut the values at every end and between the chunks, and read each piece once."""
    chunk_starts = np.cumsum((0, *array.chunks[0]))
    cuts = np.unique(np.concatenate([starts, stops, chunk_starts]))
    tasks = []
    for chunk, (first, end) in zip(array.to_delayed(), pairwise(chunk_starts), strict=True):
        offsets = cuts[(first <= cuts) & (cuts < end)] - first
        tasks.append(dask.delayed(np.maximum.reduceat)(chunk, offsets))
    maxima = np.concatenate(dask.compute(*tasks))
    pieces = zip(cuts.searchsorted(starts), cuts.searchsorted(stops), strict=True)
    return np.array([maxima[i:j].max() for i, j in pieces])


@pytest.mark.parametrize("scheduler", ["threads", "sync"])
@pytest.mark.parametrize(("op", "chunks"), [("sum", 100), ("sum", 20), ("var", 100), ("max", 100)])
def test_dask(interleave, report_ratio, op, chunks, scheduler):
    values = np.random.default_rng(0).random(10**8)
    array = da.from_array(values, chunks=len(values) // chunks, name=False)
    starts, stops = uniform_ranges(len(values), 1000)
    rival = by_maxima_of_pieces if op == "max" else by_cumulative_sums
    name = rival.__name__.replace("_", " ")
    ours = lambda: ChunkedRangeArray(array, op).query(starts, stops)
    theirs = partial(rival, array, op, starts, stops)
    with dask.config.set(scheduler=scheduler):
        np.testing.assert_allclose(theirs(), ours(), rtol=1e-8)
        timings = interleave({"ours": ours, name: theirs}, rounds=5, warm=False)
    work = f"1,000 ranges of 10^8 values in {chunks} chunks, {op}, {scheduler}"
    report_ratio(timings, work, name, 1000)


def test_what_dask_costs_beside_the_values(interleave, report):
    """With 5,000 tiny chunks, there is little else but tasks and ranges."""
    array = da.ones(5000 * 100, chunks=100)
    made, many = ChunkedRangeArray(array), uniform_ranges(10_000, 100_000)
    contestants = {
        "First pass, µs a chunk": (lambda: ChunkedRangeArray(array), 5000),
        "One range, µs": (lambda: made.query(150, 450_050), 1),
        "A large batch, µs a range": (lambda: made.query(*many), 100_000),
    }
    timings = interleave({name: run for name, (run, _) in contestants.items()}, 3, warm=False)
    row = {name: f"{timings.seconds(name) / n * 1e6:,.0f}" for name, (_, n) in contestants.items()}
    report("ChunkedRangeArray on threads", row)
