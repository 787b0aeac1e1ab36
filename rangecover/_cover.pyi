from typing import NamedTuple, SupportsIndex, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

class Node(NamedTuple):
    tree: int
    start: int
    stop: int

@final
class Tree:
    @property
    def merges(self) -> NDArray[np.int64]: ...
    @property
    def height(self) -> int: ...

@disjoint_base
class RangeCover:
    def __new__(cls, n: SupportsIndex, r: SupportsIndex) -> RangeCover: ...
    @property
    def n(self) -> int: ...
    @property
    def r(self) -> int: ...
    @property
    def trees(self) -> tuple[Tree, ...]: ...
    @property
    def size(self) -> int: ...
    @property
    def height(self) -> int: ...
    @property
    def max_nodes(self) -> int: ...
    def cover(self, start: SupportsIndex, stop: SupportsIndex) -> list[Node]: ...
