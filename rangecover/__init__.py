"""Reduce any range of a changing array under any associative operation.

`RangeArray` answers for ranges of positions, `RangeSeries` for ranges of keys or times, and
`rolling` for the window that ends at each item. `LazyRangeArray` can change whole ranges of
positions, and `StepFunction` of keys or times. `RangeGrid` answers for the boxes of a grid.
`RangeCover` is the family of binary trees behind them: T_r, from I. Bansal, "Capacitated Network
Design on Outerplanar Graphs", 2020.
"""

from ._array import RangeArray
from ._cover import Node, RangeCover
from ._grid import RangeGrid
from ._lazy import LazyRangeArray
from ._rolling import rolling
from ._series import RangeSeries
from ._steps import StepFunction

__all__ = [
    "LazyRangeArray",
    "Node",
    "RangeArray",
    "RangeCover",
    "RangeGrid",
    "RangeSeries",
    "StepFunction",
    "rolling",
]
__version__ = "0.3.0"
