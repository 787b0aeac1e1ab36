"""Counts the cores that this process may use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

MEMBERSHIPS = Path("/proc/self/cgroup")
CONTROL_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Return how many cores the process's affinity and its container's quota allow."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return max(1, math.ceil(min(cores, quota())))


def default_threads() -> int:
    """Return the most threads that `workers=None` takes.

    The worker processes of joblib and of a Dask cluster set OMP_NUM_THREADS.
    """
    cores = usable_cores()
    # OpenMP takes a list, with a number for each level of nesting.
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    with suppress(ValueError):
        if int(outermost) >= 1:
            return min(cores, int(outermost))
    return cores


@cache
def quota() -> float:
    """Return how many cores' worth of time Linux's control groups allow, or inf.

    A limit on any group above the process's own counts too.
    """
    try:
        memberships = MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return math.inf
    quotas = [math.inf]
    for membership in memberships:
        _, controllers, path = membership.split(":", maxsplit=2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        for ancestor in (group, *group.parents):
            quotas.append(quota_in(CONTROL_GROUPS / controllers / ancestor))
    return min(quotas)


def quota_in(folder: Path) -> float:
    """Read one group's quota from the files of version 2, or of version 1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # the absence of a limit is "max", or -1
            text = " ".join((folder / name).read_text() for name in names)
            allowed, period = map(int, text.split())
            if allowed > 0:
                return allowed / period
    return math.inf
