"""How many threads a call takes by default, and that they are safe wherever it runs."""

import ctypes
import math
import os
import threading

import dask
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rangecover import RangeArray, rolling
from rangecover._threads import cores

from .helpers import needs_fork, run_python

SIZE = 300_000


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "300000 100000"}, 3),
        ("0::/outside/the/container", {"cpu.max": "50000 100000"}, 0.5),
        (
            "5:memory:/a\n4:cpu,cpuacct:/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        (None, {}, math.inf),
    ],
)
@pytest.mark.quick_cases(7)
def test_a_containers_quota(monkeypatch, tmp_path, membership, files, quota):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    if membership is not None:
        (tmp_path / "membership").write_text(f"{membership}\n")
    monkeypatch.setattr(cores, "MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(cores, "CONTROL_GROUPS", tmp_path)
    assert cores.quota.__wrapped__() == quota


@pytest.mark.parametrize(
    ("quota", "variable", "threads"),
    [
        (math.inf, None, 6),
        (2.5, None, 3),
        (0.1, None, 1),
        (math.inf, "2", 2),
        (math.inf, "4,2", 4),
        (math.inf, "99", 6),
        (math.inf, "0", 6),
        (math.inf, "many", 6),
    ],
)
@pytest.mark.quick_cases(8)
def test_the_default_heeds_affinity_the_quota_and_openmp(monkeypatch, quota, variable, threads):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: quota)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if variable is not None:
        monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert cores.default_threads() == threads


@pytest.mark.parametrize(("workers", "is_shared"), [(None, False), (1, False), (2, True)])
def test_windows_under_a_compiled_function_are_shared_only_on_request(workers, is_shared):
    callers = set()

    def greater(left, right):
        callers.add(threading.get_ident())
        return max(left, right)

    function = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)(greater)
    values = np.arange(100_000.0)
    assert_array_equal(rolling(values, 2, function, workers=workers), values)
    assert (len(callers) > 1) == is_shared


def large_calls(seed):
    """Return some sums from calls that share each of their stages."""
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 100, SIZE)
    keys = rng.permutation(SIZE)
    moving = rolling(values, SIZE, keys=keys, by=keys % 2, default=0, workers=3)
    starts = np.zeros(SIZE, np.int64)
    whole = RangeArray(values).query(starts, SIZE, workers=3)
    return int(moving[keys >= SIZE - 2].sum()), int(whole[-1])


def expected_of(seed):
    total = int(np.random.default_rng(seed).integers(0, 100, SIZE).sum())
    return total, total


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_inside_dasks_workers(scheduler):
    tasks = [dask.delayed(large_calls)(seed) for seed in range(4)]
    results = dask.compute(*tasks, scheduler=scheduler, num_workers=2)
    assert list(results) == [expected_of(seed) for seed in range(4)]


@needs_fork
def test_after_a_fork():
    program = """
import os
import numpy as np
from rangecover import rolling

values = np.ones(2**20)
before = rolling(values, 9, workers=3)
child = os.fork()
if child == 0:
    os._exit(0 if np.array_equal(rolling(values, 9, workers=3), before) else 1)
print(os.waitpid(child, 0)[1], rolling(values, 9, workers=3)[-1])
"""
    assert run_python(program) == "0 9.0\n"


def test_a_daemon_thread_may_be_in_windows_at_exit():
    program = """
import threading
import time
import numpy as np
from rangecover import rolling

def work():
    while True:
        rolling(np.broadcast_to(np.eye(12), (100_000, 12, 12)), 9, "matmul", workers=2)

class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # so that the thread looks for signals while the interpreter is ending

threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
slow = Slow()
print("done")
"""
    assert run_python(program) == "done\n"
