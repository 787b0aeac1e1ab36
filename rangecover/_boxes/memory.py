"""Refuses a grid whose tables would not fit in memory, and suggests an r at which they would.

At a small r, the tables of a grid of several axes can be many times larger than its values. Linux
grants more memory than it has, and kills the process that then uses it. So it is not enough to wait
for an allocation to fail: the system is asked first how much is free.
"""

import ctypes
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Up to this many bytes, to ask the system would take a noticeable part of the time to build.
SURELY_FITS = 1 << 24
# The bound where the system gives none.
UNLIMITED = 2.0**62
# The files that hold a container's limit, in versions 2 and 1 of Linux's cgroups.
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

# A function that lays a grid out for an r, and returns the bytes that the grid then needs.
Arrange = Callable[[int], float]


def free_bytes() -> float:
    """Return an upper bound on the memory that can be had now."""
    if sys.platform == "win32":
        # A MEMORYSTATUSEX begins with its size. Its fifth word is what can still be committed.
        status = (ctypes.c_uint64 * 8)(64)
        succeeded = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[4] if succeeded else UNLIMITED
    return min(machine_bytes(), container_bytes())


def machine_bytes() -> float:
    """Return the free memory and swap on Linux, and elsewhere all the physical memory."""
    with suppress(OSError):
        meminfo = Path("/proc/meminfo").read_text()
        kilobytes = re.findall(r"(?:MemAvailable|SwapFree): +(\d+)", meminfo)
        if len(kilobytes) == 2:
            return 1024 * sum(map(int, kilobytes))
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return UNLIMITED


def container_bytes() -> float:
    """Return the limit of the container that this process runs in, if there is one."""
    limit = UNLIMITED
    for file in CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # the file may be absent, or say "max"
            limit = min(limit, int(Path(file).read_text()))
    return limit


def complete_r(shape: tuple[int, ...]) -> int:
    """Return the least r at which the tree along every axis is complete, and so has no tables."""
    bits_of_longest_axis = (max(shape) - 1).bit_length()
    return max(2, bits_of_longest_axis)


@contextmanager
def claim(arrange: Arrange, r: int, shape: tuple[int, ...]) -> Iterator[int]:
    """Arrange a grid for an r, and give the number of bytes that the `with` block must allocate.

    If they cannot be had, the MemoryError suggests another r. The grid is then left arranged for
    any r, and must not be used.
    """
    needed = arrange(r)
    if needed > SURELY_FITS and needed > free_bytes():
        raise too_large(arrange, r, shape)
    try:
        yield int(needed)
    except MemoryError:
        raise too_large(arrange, r, shape) from None


def too_large(arrange: Arrange, r: int, shape: tuple[int, ...]) -> MemoryError:
    """Return the error for a grid that does not fit at this r."""
    greatest_r = complete_r(shape)  # any greater r gives the same trees
    r = min(r, greatest_r)
    bytes_at = {candidate: arrange(candidate) for candidate in range(r, greatest_r + 1)}
    better_r = suggest_r(bytes_at, room=min(free_bytes(), bytes_at[r]) / 2)
    if better_r == r:
        remedy = "no other r takes less"
    else:
        remedy = f"pass r={better_r}, which takes {bytes_at[better_r] / 1e9:.3g} GB"
    return MemoryError(
        f"a grid of shape {shape} takes {bytes_at[r] / 1e9:.3g} GB at r={r}, which is more than "
        f"can be had: {remedy}"
    )


def suggest_r(bytes_at: dict[int, float], room: float) -> int:
    """Return the least r that fits in `room` bytes, or else the r that takes the fewest."""
    fitting = [r for r, nbytes in bytes_at.items() if nbytes <= room]
    if fitting:
        return min(fitting)
    return min(bytes_at, key=lambda r: bytes_at[r])
