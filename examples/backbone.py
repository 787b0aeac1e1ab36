"""Choose the links of a German backbone network, for five hubs and eight smaller towns.

The topology and the lengths are real: germany50 of SNDlib (Orlowski, Wessäly, Pióro and
Tomaszewski, 2010), from the package topohub. The capacities, costs and demands are made up.
"""

import time
from itertools import combinations

import networkx as nx
import topohub

import capndp

# Gbit/s, and the cost of a kilometre.
CATALOGUE = [(10, 4), (40, 9), (100, 16), (400, 36)]
HUBS = ["Berlin", "Frankfurt", "Hamburg", "Koeln", "Muenchen"]
TOWNS = ["Aachen", "Bremen", "Dresden", "Erfurt", "Freiburg", "Kiel", "Passau", "Saarbruecken"]


def read_instance() -> capndp.Instance:
    topology = nx.node_link_graph(topohub.get("sndlib/germany50", use_names=True), edges="edges")
    options = nx.MultiGraph()
    for city, (east, north) in topology.nodes(data="pos"):
        options.add_node(city, lon=east, lat=north)
    for a, b, length in topology.edges(data="dist"):
        for capacity, price in CATALOGUE:
            options.add_edge(a, b, capacity=capacity, cost=round(price * length))
    demands = [(a, b, 600) for a, b in combinations(HUBS, 2)]
    demands += [(city, "Frankfurt", 50) for city in TOWNS]
    return capndp.Instance.from_networkx(options, demands)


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
