"""How rounding scales, on random outerplanar graphs with four options a link and n / 10 pairs."""

import statistics
from functools import partial

import pytest

import capndp

from .networks import outerplanar
from .peak_memory import peak_bytes

SEEDS = range(3)


@pytest.mark.parametrize("amounts", [(10, 500), (133, 560)], ids=str)
def test_rounding_scales(interleave, report, amounts):
    """The largest option is 400, so the second demands are from a third to 1.4 times that."""
    make = partial(outerplanar, amounts=amounts)
    instances = {(n, seed): make(n, n // 10, seed) for n in (1000, 10_000) for seed in SEEDS}
    contestants = {f"{key}": partial(capndp.solve, i, "rounding") for key, i in instances.items()}
    timings = interleave(contestants, rounds=1, warm=False)
    small, large = (
        statistics.mean(timings.seconds(f"{n, seed}") for seed in SEEDS) for n in (1000, 10_000)
    )
    row = {
        "Demands": "{} to {}".format(*amounts),
        "Seconds at 1,000 nodes": f"{small:.2f}",
        "At 10,000": f"{large:.1f}",
        "Ratio": f"{large / small:.1f}",
        "Peak GB at 10,000": f"{peak_bytes(partial(make, 10_000, 1000), 'rounding') / 1e9:.2f}",
    }
    report("Rounding at scale", row)
