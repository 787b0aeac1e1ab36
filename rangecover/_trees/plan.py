"""The plan of digits, which is all there is to the family T_r (thesis, section 4.2.1).

A position is a string of units, each one bit or three. Split the string into r nearly equal
digits, split each digit the same way, and go on down to single units. Level k holds one total
for each run of positions that agree from unit k up. A digit on units [lo, hi) puts the totals
of level lo into groups, one under each total of level hi, and its nodes are the prefixes and
the suffixes of those groups.

`RangeCover` reads the digits as trees. `RangeArray` reads them as tables: see `lay_out`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Digit(NamedTuple):
    """Units [lo, hi) of a position, made by the split at this depth (0 is the first)."""

    lo: int
    hi: int
    depth: int = 0


def count_units(n: int, unit_bits: int = 1) -> int:
    """Return how many units spell the positions below n: one at least."""
    return max(1, -(-(n - 1).bit_length() // unit_bits))


def split(lo: int, hi: int, r: int, depth: int = 0, wide_lowest: bool = True) -> list[Digit]:
    """Split units [lo, hi) into at most r nearly equal digits, lowest first."""
    parts = min(r, hi - lo)
    width, wider = divmod(hi - lo, parts)
    widths = sorted((width + (k < wider) for k in range(parts)), reverse=wide_lowest)
    return [Digit(a, b, depth) for a, b in pairwise(accumulate(widths, initial=lo))]


def layers(units: int, r: int) -> Iterator[list[Digit]]:
    """Yield the digits of each depth, lowest first, ending with the single units."""
    digits = split(0, units, r)
    yield digits
    while len(digits) < units:
        digits = [part for d in digits for part in split(d.lo, d.hi, r, d.depth + 1)]
        yield digits


def digits_below(top: int, lo: int, hi: int, r: int, wide_lowest: bool = True) -> list[Digit]:
    """Return the fewest digits of the plan on [lo, hi) that make up [lo, top), lowest first."""
    found: list[Digit] = []
    depth = 0
    while lo < top:
        for digit in split(lo, hi, r, depth, wide_lowest):
            if digit.hi > top:
                lo, hi, depth = digit.lo, digit.hi, depth + 1
                break
            found.append(digit)
        else:
            break
    return found


class Shape(ABC):
    """How a kind of store follows the plan."""

    unit_bits: int

    @abstractmethod
    def routes(self, units: int, r: int) -> list[list[Digit]]:
        """List, for each unit in which the ends of a range can part ways, the digits below it."""

    @abstractmethod
    def default_r(self, n: int) -> int: ...


class Pairs(Shape):
    """The thesis's trees as they are, for operations whose cost is their number."""

    unit_bits = 1

    def __init__(self, bare_units: int = 0) -> None:
        """Each of the lowest levels that goes without tables halves the tables' memory."""
        self.bare_units = bare_units

    def routes(self, units: int, r: int) -> list[list[Digit]]:
        bare = [Digit(k, k + 1) for k in range(min(self.bare_units, units))]
        # The ranges that reach the end take one more route, up to the root.
        return [bare[:top] + digits_below(top, len(bare), units, r) for top in range(units + 1)]

    def default_r(self, n: int) -> int:
        """Keep the groups to 2**6 totals."""
        return max(2, -((self.bare_units - count_units(n)) // 6))


class Lines(Shape):
    """Units of one cache line, for operations that a vector instruction does eight at a time."""

    unit_bits = 3

    def routes(self, units: int, r: int) -> list[list[Digit]]:
        # The lowest unit is the leaves' own line, and the top one is on no route, so only the
        # units between are split. The narrow digits go lowest, where a table costs most.
        return [[]] + [
            [Digit(0, 1), *digits_below(top, 1, units - 1, r, wide_lowest=False)]
            for top in range(1, units)
        ]

    def default_r(self, n: int) -> int:
        """Keep one table at most, of groups of 2**6, at the top. See docs/choosing-r.md."""
        split_units = count_units(n, 3) - 2
        return max(2, split_units - (split_units > 4))


class Plan(NamedTuple):
    """Where the cells of a structure lie, and which of them a query reads.

    All arrays are int64, in the form of `Layout` in kernels/layout.h.
    """

    levels: NDArray[np.int64]  # the first cell of each level; level 0 is the leaves
    steps: NDArray[np.int64]  # the routes, one after another, and then every table once
    routes: NDArray[np.int64]  # route u is steps[routes[u]:routes[u + 1]]
    cells: int


@lru_cache(maxsize=256)
def lay_out(capacity: int, r: int, shape: Shape) -> Plan:
    """Plan a structure with room for `capacity` items.

    A digit of one unit is read from the totals themselves. A wider one has a suffix table and a
    prefix table, if some route uses it. The tables lie first, then the levels from the top down.
    """
    bits = shape.unit_bits
    units = count_units(capacity, bits)
    routes = [[(d.lo, d.hi) for d in route] for route in shape.routes(units, r)]
    wide = sorted({(lo, hi) for route in routes for lo, hi in route if hi - lo > 1})

    cells = 0

    def reserve(lo: int, hi: int) -> int:
        """Make room for whole groups up to position `capacity`, and position -1 before them."""
        nonlocal cells
        first = cells + (1 << bits)
        cells = first + (((capacity >> bits * hi) + 1) << bits * (hi - lo))
        return first

    def reserve_level(k: int) -> int:
        return reserve(k, max([k + 1] + [hi for lo, hi in wide if lo <= k < hi]))

    tables = {digit: (reserve(*digit), reserve(*digit)) for digit in wide}
    levels = [reserve_level(k) for k in range(units, -1, -1)][::-1]
    steps = [
        (lo, bits * (hi - lo), *tables.get((lo, hi), (levels[lo], levels[lo])))
        for route in [*routes, wide]
        for lo, hi in route
    ]
    return Plan(
        levels=np.array(levels, np.int64),
        steps=np.array(steps, np.int64).reshape(-1, 4),
        routes=np.cumsum([0, *map(len, routes)], dtype=np.int64),
        cells=cells,
    )
