"""Two problems whose rounded designs the trees T_r decide.

The rounding buys each edge of which the LP takes a share of 1/α or more. Only the smaller shares
are merged along the trees, and on most networks there are hardly any. The numbers are made up.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import capndp


def ladder(towns: int = 514, seed: int = 0) -> capndp.Instance:
    """Towns lie along a thin line, beside a wide trunk. Which feeders between the two to build?

    The feeders are the chords. Each run of towns needs enough of them, so the cuts are ranges.
    """
    rng, edges = np.random.default_rng(seed), []
    for k in range(towns - 1):
        edges.append((f"town {k}", f"town {k + 1}", int(rng.integers(400, 700)), 0))
        edges.append((f"trunk {k}", f"trunk {k + 1}", 10**6, 0))
    for k in np.repeat(range(towns), 4):
        capacity = int(rng.integers(30, 999))
        cost = int(capacity**0.9 * rng.uniform(99, 101))
        edges.append((f"town {k}", f"trunk {k}", capacity, cost))
    demands = [(f"town {k}", "trunk 0", int(rng.integers(900, 1400))) for k in range(towns)]
    return capndp.Instance(edges, demands)


def ring_road(sites: int = 257, stretch: int = 40) -> tuple[np.ndarray, list[int], list[int]]:
    """Each stretch of a ring road needs a charger. The LP takes 1/40 of every site."""
    rows = np.array([np.roll(np.arange(sites) < stretch, k) for k in range(sites)], int)
    return rows, [1] * sites, [100] * sites


PROBLEMS: dict[str, Callable[..., capndp.Solution | capndp.CoveringSolution]] = {
    "Ladder": partial(capndp.solve, ladder(), "rounding"),
    "Ring road": partial(capndp.solve_covering, *ring_road(), "rounding"),
}


def main() -> None:
    for name, solve in PROBLEMS.items():
        print(f"\n{name}\n  r  merges   t   q   alpha  factor  cost over bound")
        for r in (2, 3, 4, 9):
            solution = solve(r=r)
            (block,) = solution.blocks
            assert block.merges
            print(
                f"{r:3}{block.merges:8}{block.t:4}{block.q:4}{block.alpha:8}{solution.guarantee:8}"
                f"{solution.cost / solution.lower_bound:17.2f}"
            )


if __name__ == "__main__":
    main()
