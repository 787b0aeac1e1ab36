"""The rival: the flow MIP that a planner would write, in HiGHS.

There is one flow for each pair of a maximum spanning forest of the demands. In each flow an edge's
capacity is capped at the demand, and the flow is scaled to 1.
"""

import time
from typing import NamedTuple

import highspy
import networkx as nx
import numpy as np
import scipy.sparse as sparse


class Outcome(NamedTuple):
    edges: list[int] | None  # None if it found no design
    cost: float
    bound: float
    optimal: bool
    seconds: float


def solve_flow_mip(instance, seconds):
    """For undirected instances. The time to build the model is not counted."""
    number = {node: k for k, node in enumerate(instance.nodes)}
    ends = np.sort([(number[a], number[b]) for a, b, _, _ in instance.edges], axis=1)
    links, link_of = np.unique(ends, axis=0, return_inverse=True)
    capacities, costs = np.array([edge[2:] for edge in instance.edges], float).T
    n, m, size = len(number), len(links), len(costs)
    wanted = nx.Graph([(number[s], number[t], {"weight": d}) for s, t, d in instance.demands])
    pairs = list(nx.maximum_spanning_tree(wanted).edges(data="weight"))

    # A flow has a column for each direction of each link.
    incidence = sparse.coo_array(
        (np.tile([1.0, -1.0], m), (links.ravel(), np.repeat(range(m), 2))), (n, m)
    )
    per_flow = sparse.block_array(
        [[incidence, -incidence], [sparse.eye_array(m), sparse.eye_array(m)]]
    )
    bought, lows, highs = [], [], []
    for s, t, demand in pairs:
        shares = np.minimum(capacities, demand) / demand
        bought.append(
            sparse.coo_array((-shares, (n + link_of.ravel(), range(size))), (n + m, size))
        )
        supply = np.zeros(n)
        supply[[s, t]] = 1, -1
        lows += [supply, np.full(m, -np.inf)]
        highs += [supply, np.zeros(m)]
    matrix = sparse.hstack(
        [sparse.vstack(bought), sparse.block_diag([per_flow] * len(pairs))]
    ).tocsr()

    highs_ = highspy.Highs()
    for option, value in [
        ("output_flag", False),
        ("time_limit", float(seconds)),
        ("mip_rel_gap", 0.0),
    ]:
        highs_.setOptionValue(option, value)
    columns, edges = matrix.shape[1], np.arange(size, dtype=np.int32)
    highs_.addVars(columns, np.zeros(columns), np.ones(columns))
    highs_.changeColsCost(size, edges, costs)
    highs_.changeColsIntegrality(size, edges, np.ones(size, np.uint8))
    rows = (
        np.concatenate(lows),
        np.concatenate(highs),
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    assert highs_.addRows(matrix.shape[0], *rows) == highspy.HighsStatus.kOk
    started = time.perf_counter()
    highs_.run()
    spent, info = time.perf_counter() - started, highs_.getInfo()
    chosen, cost = None, np.inf
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        chosen = np.flatnonzero(np.array(highs_.getSolution().col_value[:size]) > 0.5).tolist()
        cost = costs[chosen].sum()
    optimal = highs_.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Outcome(chosen, cost, info.mip_dual_bound, optimal, spent)
