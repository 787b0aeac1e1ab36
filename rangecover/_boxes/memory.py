"""Refuses a grid whose tables would not fit.

Linux grants more memory than it has, and kills the process that then uses it. So it is not enough
to wait for an allocation to fail.
"""

import ctypes
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Below this, asking the system would take a noticeable part of the time to build.
SURELY_FITS = 1 << 24
GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> float:
    """Return a bound on the memory that can be had now."""
    if sys.platform == "win32":
        # A MEMORYSTATUSEX begins with its own size. Its fifth word is what can still be committed.
        status = (ctypes.c_uint64 * 8)(64)
        return status[4] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else 2.0**62
    bounds = [2.0**62]
    with suppress(OSError):
        found = re.findall(r"(?:MemAvailable|SwapFree): +(\d+)", Path("/proc/meminfo").read_text())
        bounds += [1024 * sum(map(int, found))] * (len(found) == 2)
    if len(bounds) == 1:
        with suppress(AttributeError, OSError, ValueError):
            bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for limit in GROUP_LIMITS:  # a container's
        with suppress(OSError, ValueError):
            bounds.append(int(Path(limit).read_text()))
    return min(bounds)


def complete_r(shape: tuple[int, ...]) -> int:
    return max(2, (max(shape) - 1).bit_length())


def too_large(plan: Callable[[int], float], r: int, shape: tuple[int, ...]) -> MemoryError:
    """Name the least r that leaves room to spare, or else the one that takes least."""
    complete = complete_r(shape)
    r = min(r, complete)
    sizes = {other: plan(other) for other in range(r, complete + 1)}
    room = min(free_bytes(), sizes[r]) / 2
    better = next((k for k in sizes if sizes[k] <= room), min(sizes, key=sizes.__getitem__))
    remedy = f"pass r={better}, which takes {sizes[better] / 1e9:.3g} GB"
    return MemoryError(
        f"a grid of shape {shape} takes {sizes[r] / 1e9:.3g} GB at r={r}, which is more than can "
        f"be had: {'no other r takes less' if better == r else remedy}"
    )


@contextmanager
def claim(plan: Callable[[int], float], r: int, shape: tuple[int, ...]) -> Iterator[int]:
    """Plan a grid, by a function that returns its bytes for an r, and give those to allocate."""
    needed = plan(r)
    if needed > SURELY_FITS and needed > free_bytes():
        raise too_large(plan, r, shape)
    try:
        yield int(needed)
    except MemoryError:
        raise too_large(plan, r, shape) from None
