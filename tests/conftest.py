import numpy as np
import pytest

from rangecover._stores import native


@pytest.fixture(params=native.CPU_PATHS)
def cpu_path(request):
    """Run a test once on each set of vector instructions that this CPU has."""
    before = native.use_cpu_path(request.param)
    yield request.param
    native.use_cpu_path(before)


@pytest.fixture
def rng():
    return np.random.default_rng(2020)
