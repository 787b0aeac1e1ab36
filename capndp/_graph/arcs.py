"""A graph as the compiled searches read it."""

from typing import NamedTuple

import numpy as np

from .._model.numbers import Indices


class Arcs(NamedTuple):
    """Edge k is arc 2k, from its source to its target, and arc 2k + 1, back."""

    heads: Indices
    # The arcs out of a node are leaving[starts[node]:starts[node + 1]].
    leaving: Indices
    starts: Indices

    @classmethod
    def of(cls, nodes: int, sources: Indices, targets: Indices) -> "Arcs":
        tails = np.stack((sources, targets), axis=1).ravel()
        leaving = np.argsort(tails, kind="stable")
        starts = np.searchsorted(tails[leaving], np.arange(nodes + 1))
        return cls(np.stack((targets, sources), axis=1).ravel(), leaving, starts)
