"""Union-find. networkx has one, which takes three times as long in the search for partitions."""

from .._model.numbers import Indices


class Classes:
    def __init__(self) -> None:
        self.above: dict[int, int] = {}

    def find(self, item: int) -> int:
        while item in self.above:
            above = self.above[item]
            self.above[item] = item = self.above.get(above, above)
        return item

    def join(self, keeper: int, other: int) -> bool:
        keeper, other = self.find(keeper), self.find(other)
        if keeper != other:
            self.above[other] = keeper
        return keeper != other

    def join_all(self, first: Indices, second: Indices) -> int:
        return sum(map(self.join, first.tolist(), second.tolist()))
