import numpy as np
import pytest

from rangecover._stores import lanes as _lanes


@pytest.fixture(params=_lanes.CPU_PATHS)
def cpu_path(request):
    """Run a test once on each set of vector instructions that this CPU has."""
    before = _lanes.use_cpu_path(request.param)
    yield request.param
    _lanes.use_cpu_path(before)


@pytest.fixture
def rng():
    return np.random.default_rng(2020)
