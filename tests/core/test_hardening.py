"""Misuse and bad luck give an exception, and never a crash, a deadlock or a damaged array.

That covers an object that was never initialised, a damaged pickle, a failed allocation, and code
that comes back to an array from a callback, a signal handler or a forked process.
"""

import contextlib
import copy
import gc
import operator
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
import weakref

import numba
import numpy as np
import pytest

from rangecover import RangeArray, RangeCover

from .helpers import needs_fork, needs_signals

SANITIZED = "libasan" in os.environ.get("LD_PRELOAD", "")

# Every way to use an array.
USES = [
    *(len, list, np.asarray, copy.copy, pickle.dumps),
    lambda a: a[0],
    lambda a: a.query(0, 1),
    *(operator.attrgetter(name) for name in ("op", "r", "dtype", "nbytes")),
    *(operator.methodcaller(name, 0) for name in ("query", "search", "sample", "append", "extend")),
    *(operator.methodcaller(name, 0, bool) for name in ("max_right", "min_left", "__setitem__")),
]


@pytest.mark.parametrize("use", USES)
def test_an_array_whose_init_never_ran(use):
    a = RangeArray.__new__(RangeArray)
    with pytest.raises(RuntimeError, match="not initialised"):
        use(a)
    assert "not initialised" in repr(a)


def test_a_cover_cannot_exist_without_its_arguments():
    with pytest.raises(TypeError):
        RangeCover.__new__(RangeCover)


def in_format_1(state):
    return {"version": 1} | {key: state[key] for key in ("values", "arguments", "attributes")}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda state: state | {"version": 4}, "format 4.*upgrade"),
        (lambda state: state | {"version": 2}, "damaged"),
        (lambda state: state | {"version": 1}, "damaged"),
        (lambda state: in_format_1(state) | {"version": 3}, "damaged"),
        (lambda state: state | {"integers": (5,)}, "damaged"),
        (lambda state: state | {"zone": "UTC"}, "damaged"),
        (lambda state: state | {"names": ["x"]}, "damaged"),
        (lambda state: state | {"version": "1"}, "damaged"),
        (lambda state: state | {"arguments": {}}, "damaged"),
        (lambda state: {"version": 1}, "damaged"),
        (lambda state: None, "damaged"),
        (lambda state: state | {"values": None}, "damaged"),
        (lambda state: in_format_1(state) | {"values": None}, "values must be"),
        (lambda state: state | {"arguments": state["arguments"] | {"r": -1}}, "at least 2"),
    ],
)
def test_a_damaged_or_newer_state(damage, message):
    state = RangeArray([1, 2], "max").__reduce__()[2]
    with pytest.raises((ValueError, TypeError), match=message):
        RangeArray.__new__(RangeArray).__setstate__(damage(state))


def test_a_newer_cover():
    restore, (_, *arguments) = RangeCover(5, 2).__reduce__()
    with pytest.raises(ValueError, match="format 2"):
        restore(2, *arguments)


class Owner:
    """Holds an array whose operation is one of its own methods, so the two form a cycle."""

    def __init__(self):
        self.modulus = 7
        self.array = RangeArray([4, 5, 6], self.add)

    def add(self, left, right):
        return (left + right) % self.modulus


@numba.cfunc("int64(int64, int64)")
def compiled_add(left, right):
    return left + right


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))])
def test_copies_of_a_method_of_the_owner_and_of_a_named_cfunc(clone):
    assert clone(Owner()).array.query() == 1
    assert clone(RangeArray([4, 5], compiled_add)).query() == 9


@pytest.mark.parametrize("n", [2**46, 2**59])
@pytest.mark.parametrize(
    ("op", "dtype"), [("sum", "i1"), ("sum", "f8"), ("gcd", "i8"), ("var", "f8")]
)
def test_more_than_any_machine_can_allocate(op, dtype, n):
    with pytest.raises(MemoryError):
        RangeArray(np.broadcast_to(np.ones(1, dtype), n), op)


@pytest.mark.skipif(sys.platform != "linux" or SANITIZED, reason="limits the address space")
def test_a_failed_allocation_in_an_append_changes_nothing():
    script = """
import resource, numpy as np
from rangecover import RangeArray
arrays = [RangeArray(np.ones(2**21, int), op) for op in ("sum", "gcd")]
with open("/proc/self/statm") as statm:
    used = int(statm.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (24 << 20), -1))
for a in arrays:
    try:
        a.append(1)
    except MemoryError:
        a[0] = 1
        print(len(a), a.query())
"""
    # glibc would reserve an arena for a helper thread, and serve the append from there.
    one_arena = os.environ | {"MALLOC_ARENA_MAX": "1"}
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=one_arena)
    assert output.split() == [str(2**21)] * 3 + ["1"]


@pytest.mark.skipif(sys.platform != "linux" or SANITIZED, reason="limits the address space")
@pytest.mark.parametrize("count", [1, 5000, 200_000])
def test_a_failed_allocation_of_steps_changes_nothing(count):
    script = f"""
import itertools, resource, numpy as np
from rangecover import StepFunction
f, starts = StepFunction(np.arange(10**6) << 30, np.arange(10**6)), np.arange({count}) << 30
with open("/proc/self/statm") as statm:
    used = int(statm.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (16 << 20), -1))
before = len(f)
try:
    for turn in itertools.count():
        f.add(starts + 2 * turn + 1, starts + 2 * turn + 2, 1)
except MemoryError:
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
    f._audit()
    print(len(f) - before - 2 * {count} * turn)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["0"]


def test_an_index_or_a_value_that_grows_the_array_while_it_is_read():
    a = RangeArray([1, 2, 3])

    class Growing:
        def __index__(self):
            with contextlib.suppress(RuntimeError):
                a.extend([0] * 100)
            return 1

        def __array__(self, dtype=None, copy=None):
            return np.array(self.__index__())

    a[Growing()] = 5
    a[2] = Growing()
    assert (a[Growing()], a.query(Growing(), 3), a.query()) == (5, 6, 7)


def blocked_array():
    """Return an array, an event and a thread that is stuck in the middle of extending the array.

    Once the event is set, that `extend` fails and the thread ends.
    """
    waiting = threading.Event()
    go = threading.Event()

    def join(left, right):
        if right == "wait":
            waiting.set()
            assert go.wait(60)
            raise KeyError
        return left + right

    a = RangeArray(list("abcd"), join)
    a.append("e")

    def fail_to_extend():
        with pytest.raises(KeyError):
            a.extend(["wait", "y"])

    thread = threading.Thread(target=fail_to_extend)
    thread.start()
    assert waiting.wait(60)
    return a, go, thread


def test_other_threads_do_not_see_the_length_of_an_unfinished_extend():
    a, go, thread = blocked_array()
    length = len(a)
    threading.Timer(0.05, go.set).start()
    a[-1] = "Z"
    thread.join()
    assert (length, a.query()) == (5, "abcdZ")


@needs_signals
def test_a_signal_handler_cannot_deadlock_a_thread_that_waits():
    a, go, thread = blocked_array()
    before = signal.signal(signal.SIGALRM, lambda *_: a.query())
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        with pytest.raises(RuntimeError, match="already waiting"):
            a[0] = "Z"
    finally:
        signal.signal(signal.SIGALRM, before)
        go.set()
        thread.join()
    assert a.query() == "abcde"


@needs_fork
def test_workers_after_a_fork():
    a = RangeArray(np.ones(100, int))
    starts = np.zeros(200_000, int)
    assert a.query(starts, 100, workers=2).sum() == 100 * len(starts)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # other tests' libraries have threads
        child = os.fork()
    if child == 0:
        status = 1
        try:
            signal.alarm(60)
            a[0] = 2
            status = int(a.query(starts, 100, workers=2).sum() != 101 * len(starts))
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("op", ["max", "argmax", max])
def test_cycles_through_items_are_collected(op):
    class Item(int):
        pass

    item = Item(2**70)
    item.array = RangeArray([item, item], op)
    item.array.append(item)
    alive = weakref.ref(item.array)
    del item
    gc.collect()
    assert alive() is None
