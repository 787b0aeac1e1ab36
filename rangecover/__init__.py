"""Reduce any range of a changing array under any associative operation.

`RangeArray` holds the values and answers the queries. `RangeCover` is the family of binary trees
behind it: T_r, from I. Bansal, "Capacitated Network Design on Outerplanar Graphs", 2020.
"""

from ._array import RangeArray
from ._cover import Node, RangeCover

__all__ = ["Node", "RangeArray", "RangeCover"]
__version__ = "0.1.0"
