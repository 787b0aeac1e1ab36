"""Uses every public class of the installed packages, and needs no test tool.

With --extras, it also uses Dask, matplotlib and numba. Without, it checks that none is installed.
"""

import importlib.util
import pickle
import sys
from pathlib import Path

import numpy as np

import capndp
import rangecover
from rangecover import (
    LazyRangeArray,
    RangeArray,
    RangeCover,
    RangeGrid,
    RangeSeries,
    StepFunction,
    rolling,
)

VALUES = np.arange(1000) % 7
NETWORK = capndp.Instance([("a", "b", 10, 4), ("a", "b", 40, 9)], [("a", "b", 20)])


def stored(structure):
    return pickle.loads(pickle.dumps(structure))


def tour_the_core():
    expected = VALUES[3:900].sum()
    assert stored(RangeArray(VALUES)).query(3, 900) == expected
    assert RangeArray(VALUES, copy=False).query([3], [900], workers=2) == expected
    assert stored(RangeSeries(np.arange(1000) / 2, VALUES)).query(1.5, 450) == expected
    assert stored(RangeGrid(VALUES[:, None])).query((3, 0), (900, 1)) == expected
    assert rolling(VALUES, 897)[899] == expected
    groups = np.arange(1000) % 2
    assert rolling(VALUES, 1000, by=groups, center=True)[500] == VALUES[::2].sum()
    assert stored(RangeSeries(range(1000), VALUES, by=groups)).search(3, by=1) == 3
    assert RangeArray(np.stack([VALUES, -VALUES], axis=-1), "corr").query() < -0.999
    lazy = LazyRangeArray(VALUES)
    lazy.add(0, 10, 5)
    assert stored(lazy).query(3, 900) == expected + 35
    steps = StepFunction(range(1000), VALUES)
    steps.add(0, 10, 5)
    assert (stored(steps).query(3, 900), steps.find(0, at_most=0)) == (expected + 35, 14)
    assert len(stored(RangeCover(16, 2)).cover(1, 15)) == 4

    solution = stored(capndp.solve(NETWORK))
    assert (solution.cost, capndp.verify(NETWORK, solution.edges)) == (9, [])
    assert capndp.min_knapsack([6, 5, 5], [7, 4, 4], 10).columns == [1, 2]
    assert capndp.solve_covering([[3, 2]], [3], [1, 1]).columns == [0]


def tour_the_extras():
    import dask.array as da
    import numba

    from rangecover.dask import ChunkedRangeArray

    chunked = ChunkedRangeArray(da.from_array(VALUES, chunks=64))
    assert stored(chunked).query(3, 900) == VALUES[3:900].sum()
    assert capndp.solve(NETWORK).plot().figure

    total = numba.njit(lambda a, stop: a.query(3, stop))
    assert total(RangeArray(VALUES), 900) == VALUES[3:900].sum()
    assert "1001" in error_of(IndexError, total, RangeArray(VALUES), 1001)


def tour_without_the_extras():
    for name in ("dask", "matplotlib", "numba", "pytest"):
        assert importlib.util.find_spec(name) is None, name
    assert "dask[array]" in error_of(ImportError, importlib.import_module, "rangecover.dask")
    assert "install matplotlib" in error_of(ImportError, capndp.solve(NETWORK).plot)


def error_of(kind, function, *arguments):
    try:
        function(*arguments)
    except kind as error:
        return str(error)
    raise AssertionError(f"{function} raised no {kind.__name__}")


for package in (rangecover, capndp):
    folder = Path(package.__file__).parent
    assert folder.parent.name == "site-packages", f"{folder} is not an installed package"
    assert (folder / "py.typed").exists()
tour_the_core()
if "--extras" in sys.argv:
    tour_the_extras()
else:
    tour_without_the_extras()
print(f"rangecover {rangecover.__version__} works on Python {sys.version.split()[0]}.")
