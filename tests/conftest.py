import gc
import importlib.util
import os
import sys
import sysconfig
import zlib
from collections import defaultdict

import numpy as np
import pytest

from rangecover._stores import native


class NoPolars:
    """Skips each test that uses polars, which has no free-threaded build and fails under Wine."""

    def __call__(self, *arguments, **options):
        if "PYTEST_CURRENT_TEST" in os.environ:
            pytest.skip("needs polars")
        return self

    __array__ = __arrow_c_stream__ = __call__

    def __instancecheck__(self, value):  # DuckDB asks whether a table is one of polars'
        return False

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return self()


MAY_LACK_POLARS = sysconfig.get_config_var("Py_GIL_DISABLED") or sys.platform == "win32"
if MAY_LACK_POLARS and not importlib.util.find_spec("polars"):
    sys.modules["polars"] = NoPolars()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries and the cases last to the end, so no time goes on seeking garbage in them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_finish():
    """The tests have imported it by now, and other libraries should not find it."""
    if isinstance(sys.modules.get("polars"), NoPolars):
        del sys.modules["polars"]


@pytest.fixture(params=native.CPU_PATHS)
def cpu_path(request):
    """Run a test once on each set of vector instructions that this CPU has."""
    before = native.use_cpu_path(request.param)
    yield request.param
    native.use_cpu_path(before)


@pytest.fixture
def rng():
    return np.random.default_rng(2020)


def pytest_addoption(parser):
    parser.addoption(
        "--quick-cases", type=int, default=4, help="mark all but so many of a test's cases as long"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Keep a fixed sample of each test's cases for `make test`, and mark the others as long."""
    sweeps = defaultdict(list)
    for item in items:
        if not item.get_closest_marker("long"):
            sweeps[item.nodeid.partition("[")[0]].append(item)
    for cases in sweeps.values():
        marker = cases[0].get_closest_marker("quick_cases")
        cases.sort(key=lambda case: zlib.crc32(case.name.encode()))
        for case in cases[marker.args[0] if marker else config.getoption("quick_cases") :]:
            case.add_marker("long")
