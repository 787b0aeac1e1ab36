"""Choose the links of a German backbone network, so that every pair of big cities is served.

The topology and the lengths are real: germany50 of SNDlib (Orlowski, Wessäly, Pióro and
Tomaszewski, 2010), from the package topohub. The capacities, costs and demands are made up.
"""

import time
from itertools import combinations

import topohub

import capndp

# Gbit/s, and the cost of a kilometre.
CATALOGUE = [(10, 4), (40, 9), (100, 16), (400, 36)]
HUBS = ["Berlin", "Frankfurt", "Hamburg", "Koeln", "Muenchen"]


def read_instance() -> capndp.Instance:
    network = topohub.get("sndlib/germany50", use_names=True)
    edges = [
        (link["source"], link["target"], capacity, round(price * link["dist"]))
        for link in network["edges"]
        for capacity, price in CATALOGUE
    ]
    demands = [(a, b, 600) for a, b in combinations(HUBS, 2)]
    demands += [(city["id"], "Frankfurt", 50) for city in network["nodes"]]
    return capndp.Instance(edges, demands)


def main() -> None:
    instance = read_instance()
    print(f"\nA real backbone of {len(instance.nodes)} German cities.")
    print("Its lengths are real. The capacities, costs and demands are made up.")
    for method in ("rounding", "auto"):
        started = time.perf_counter()
        solution = capndp.solve(instance, method)
        seconds = time.perf_counter() - started
        assert capndp.verify(instance, solution.edges) == []
        print(
            f"  {method:<9}{len(solution.edges):4} edges, cost {solution.cost:,}, no design below "
            f"{solution.lower_bound:,} (gap {solution.gap:.1%}), verified, {seconds:.1f} s"
        )


if __name__ == "__main__":
    main()
