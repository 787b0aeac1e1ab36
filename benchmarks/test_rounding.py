"""How rounding scales, on random outerplanar graphs with four options a link and n / 10 pairs."""

import multiprocessing
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import capndp

from .networks import outerplanar

SEEDS = range(3)


def peak_bytes(make_instance, method):
    """Return the peak memory of a new process that makes an instance and solves it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solve_and_measure, make_instance, method).result()


def solve_and_measure(make_instance, method):
    capndp.solve(make_instance(), method)
    try:
        # Linux carries ru_maxrss over from the parent, but starts this figure anew.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024
    except FileNotFoundError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )


def test_rounding_scales(interleave, report):
    instances = {(n, seed): outerplanar(n, n // 10, seed) for n in (1000, 10_000) for seed in SEEDS}
    contestants = {f"{key}": partial(capndp.solve, i, "rounding") for key, i in instances.items()}
    timings = interleave(contestants, rounds=2, warm=False)
    small, large = (
        statistics.mean(timings.seconds(f"{n, seed}") for seed in SEEDS) for n in (1000, 10_000)
    )
    memory = peak_bytes(partial(outerplanar, 10_000, 1000), "rounding")
    for measure, value, target in [
        ("Seconds at 1,000 nodes", f"{small:.2f}", ""),
        (
            f"Seconds at 10,000 nodes ({len(instances[10_000, 0].edges):,} edges)",
            f"{large:.2f}",
            120,
        ),
        ("Their ratio", f"{large / small:.1f}", 20),
        ("Peak memory at 10,000 nodes, GB", f"{memory / 1e9:.2f}", 1),
    ]:
        report("Rounding at scale", {"Measure": measure, "Value": value, "At most": target})
