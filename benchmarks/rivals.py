"""Compiles the rivals in C, and wraps their structures."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

HUGE_PAGE = 2 << 20


@cache
def library():
    sources = list(Path(__file__).parent.glob("*.cpp"))
    compiler = shlex.split(os.environ.get("CXX", "c++"))
    flags = ["-std=c++17", "-O3", "-march=native", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        jobs = [
            subprocess.Popen([*compiler, *flags, "-c", source], cwd=folder) for source in sources
        ]
        if any(job.wait() for job in jobs):
            raise RuntimeError("the rivals could not be compiled")
        objects, target = list(Path(folder).glob("*.o")), Path(folder, "baselines.so")
        subprocess.run([*compiler, "-shared", *objects, "-o", target], check=True)
        return ctypes.CDLL(str(target))


def address_of(name):
    return ctypes.c_void_p.in_dll(library(), name).value


def call(name, *arguments):
    address = address_of(name)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(arguments))(address)
    function(*[a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments])


def allocate(cells, like):
    """Return memory as rangecover gets its own: from NumPy, aligned to a huge page."""
    nbytes = cells * like[:1].nbytes
    block = np.empty(nbytes + HUGE_PAGE, np.uint8)
    skip = -block.ctypes.data % HUGE_PAGE
    return block[skip : skip + nbytes].view(like.dtype)


class Rival:
    """A structure of baselines.cpp, named by the prefix of its functions."""

    def __init__(self, prefix, op, values, cells):
        self.prefix, self.op, self.n, self.like = prefix, op, len(values), values[:1]
        self.memory = allocate(cells, values)
        self.nbytes = self.memory.nbytes
        self.build(values)

    def build(self, values):
        call(f"{self.prefix}_build_{self.op}", self.memory, self.n, values)

    def query(self, starts, stops, how="query"):
        out = np.empty((len(starts), *self.like.shape[1:]), self.like.dtype)
        call(f"{self.prefix}_{how}_{self.op}", self.memory, self.n, starts, stops, len(starts), out)
        return out

    def update(self, positions, values):
        """Apply every update in one call, so that the rival pays nothing for Python."""
        name = f"{self.prefix}_update_{self.op}"
        call(name, self.memory, self.n, positions, values, positions.size)

    def take_turns(self, positions, values, starts, stops):
        """For each row, make the updates and then the queries. Returns the last row's answers."""
        out, how = (
            np.empty(starts.shape[1], self.like.dtype),
            "tuned" if self.prefix == "segment" else "query",
        )
        update = address_of(f"{self.prefix}_update_{self.op}") if positions.size else 0
        query = address_of(f"{self.prefix}_{how}_{self.op}")
        updates, queries = (positions, values, positions.shape[1]), (starts, stops, len(out))
        call("any_turns", update, query, self.memory, self.n, len(starts), *updates, *queries, out)
        return out

    def mix(self, starts, stops, positions, values):
        """Take turns of 256 queries and 256 updates, in one call. Returns the answers."""
        out = np.empty_like(values)
        arguments = starts, stops, positions, values, starts.size, out
        call(f"{self.prefix}_mix_{self.op}", self.memory, self.n, *arguments)
        return out


def use_compiled(cfunc):
    """Make this `numba.cfunc` the rivals' operation "compiled"."""
    ctypes.c_void_p.in_dll(library(), "compiled_function").value = cfunc.address


def segment_tree(values, op):
    return Rival("segment", op, values, 2 * len(values))


def fenwick_tree(values, op):
    return Rival("fenwick", op, values, 2 * len(values) + len(values) // 1024 + 8)


def wide_tree(values, op, width):
    """There must be 2**12, 2**20 or 2**24 values."""
    return Rival(f"wide{width}", op, values, len(values) * 8 // 7 + 10 * width)


def sparse_table(values):
    return Rival("sparse", "min", values, len(values) * len(values).bit_length())


def sqrt_tree(values, op="sum"):
    """Up to 2**32 values there are five layers, of three arrays each."""
    return Rival("sqrt", op, values, 17 * len(values))


class LazyTree(Rival):
    """`op` is a total, a dtype and a change, such as "sum_int64_add"."""

    def __init__(self, values, op):
        fields = 3 if op == "large_affine" else 2
        super().__init__("lazy", op, values, 2 * fields << (len(values) - 1).bit_length())

    def update(self, starts, stops, changes):
        call(f"lazy_update_{self.op}", self.memory, self.n, starts, stops, changes, starts.size)

    def mix(self, starts, stops, numbers):
        """Take turns of 256 multiplications, additions and queries, in one call."""
        out = np.empty_like(starts[:, 2])
        call(f"lazy_mix_{self.op}", self.memory, self.n, starts, stops, numbers, len(out), out)
        return out


class SparseLazyTree:
    """Over the keys below 2**32. `op` is "sum" or "max"."""

    def __init__(self, op, most_ranges):
        self.op, self.memory = op, allocate(5 * 40 * most_ranges, np.empty(1, np.int64))
        self.memory[:] = 0  # so that no page is first touched while it is timed
        call("steps_clear", self.memory)

    def mix(self, starts, stops, amounts, query_starts, query_stops, turn=1):
        """Take turns of so many additions and as many queries, in one call. Returns the answers."""
        out = np.empty_like(starts)
        arguments = starts, stops, amounts, query_starts, query_stops, len(out), turn, out
        call(f"steps_mix_{self.op}", self.memory, *arguments)
        return out


class TreeOfTrees:
    def __init__(self, values, op):
        self.op, self.like = op, values.ravel()[:1]
        self.memory = allocate(4 * values.size + 16 * len(values), self.like)
        self.grid = self.memory, *values.shape
        call(f"grid_build_{op}", *self.grid, values)

    def query(self, start, stop, how="query"):
        out = np.empty(len(start[0]), self.like.dtype)
        call(f"grid_{how}_{self.op}", *self.grid, *start, *stop, len(out), out)
        return out

    def update(self, rows, columns, values):
        call(f"grid_update_{self.op}", *self.grid, rows, columns, values, values.size)


class Floor(Rival):
    def __init__(self, values):
        super().__init__("floor", "min", values, len(values) * 9 // 8)

    def build(self, values):
        self.memory[:] = np.resize(values, len(self.memory))
