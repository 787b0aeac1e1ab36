# cython: embedsignature=True, embedsignature.format=clinic
"""RangeCover: the trees of T_r and their exact covers, without values.

Each depth of the plan but the last is a pair of trees. One joins the children of every group
from left to right, so its nodes are prefixes; the other from right to left, so its nodes are
suffixes. At the last depth the groups are pairs, and both are the complete binary tree.
"""

from collections import namedtuple

import numpy as np

from ._input.checks import as_integer, check_r, range_error

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from ._trees.digits cimport LARGEST_R, count_bits, digits_below, split

cnp.import_array()

cdef int64_t MOST_LEAVES = 1LL << 62

ctypedef struct Merge:
    int64_t start, middle, stop

Node = namedtuple("Node", "tree start stop", module="rangecover")
Node.__doc__ = "The node of `trees[tree]` whose leaves are `start` to `stop - 1`."


cdef list layers(int units, int r):
    """Return the digits of each depth as (lo, hi), lowest first, ending with the single units."""
    cdef list found = [], digits = [(0, units)]
    while not found or len(digits) < units:
        digits = [(part.lo, part.hi) for lo, hi in digits for part in split(lo, hi, r, 0)]
        found.append(tuple(digits))
    return found


@cython.final
cdef class Tree:
    """One binary tree of a `RangeCover`. Its merges are built when first read."""

    cdef int64_t n
    cdef tuple digits  # each as (lo, hi)
    cdef bint prefixes
    cdef object built

    def __cinit__(self, int64_t n, tuple digits not None, bint prefixes):
        self.n = n
        self.digits = digits
        self.prefixes = prefixes

    @property
    def merges(self):
        """The inner nodes as rows (start, middle, stop), children before parents."""
        with cython.critical_section(self):
            if self.built is None:
                self.built = self.list_merges()
            return self.built

    cdef object list_merges(self):
        merges = np.empty((self.n - 1, 3), np.int64)
        row = 0
        for lo, hi in self.digits:
            row = self.join_groups(merges, row, 1 << lo, 1 << hi)
        merges.flags.writeable = False
        return merges

    cdef Py_ssize_t join_groups(
        self, cnp.ndarray merges, Py_ssize_t row, int64_t child, int64_t group
    ) except -1:
        cdef int64_t start = 0, stop, joins, k, middle
        cdef Merge* rows = <Merge*>cnp.PyArray_DATA(merges)
        while start < self.n:
            stop = min(start + group, self.n)
            joins = (stop - start - 1) // child
            for k in range(joins):
                middle = start + child * (k + 1 if self.prefixes else joins - k)
                rows[row].start = start if self.prefixes else middle - child
                rows[row].middle = middle
                rows[row].stop = min(middle + child, stop) if self.prefixes else stop
                row += 1
            start = stop
        return row

    @property
    def height(self):
        """The number of edges on the longest path from the root to a leaf."""
        # The first group of each digit is a fullest one, and a full child lies deepest in it.
        return sum(min(1 << hi - lo, -(-self.n >> lo)) - 1 for lo, hi in self.digits)

    def __reduce__(self):
        raise TypeError("pickle or copy the RangeCover, or the tree's merges")

    def __repr__(self):
        return f"<Tree of {self.n} leaves and height {self.height}>"


cdef class RangeCover:
    """RangeCover(n, r)
--

    The family T_r of binary trees on the leaves 0 to n - 1 (Bansal 2020, chapter 4).

    Every range of leaves is the disjoint union of at most `max_nodes` nodes. A small r gives
    short covers and tall trees; r >= log2(n) gives the complete binary tree alone.

    Cost: O(log(n)**2) time at most to make. Nothing of size n is built until a tree's `merges` are
    read, so n may be as large as 2**62.

    >>> cover = RangeCover(16, 2)
    >>> cover.size, cover.max_nodes, cover.height
    (3, 4, 16)
    >>> cover.cover(1, 11)
    [Node(tree=1, start=1, stop=4), Node(tree=2, start=4, stop=8), Node(tree=0, start=8, stop=11)]
    """

    cdef readonly int64_t n
    """The number of leaves."""
    cdef readonly object r
    """The number of digits that each digit is split into."""
    cdef readonly tuple trees
    """A left-to-right and a right-to-left tree for each depth, then the complete tree."""
    cdef int units, parts  # the bits of a position, and r or as many as can matter

    def __cinit__(self, n, r):
        n = as_integer(n, "n")
        if not 0 <= n <= MOST_LEAVES:
            raise ValueError(f"n must be from 0 to 2**62, not {n}")
        self.n = n
        self.r = check_r(r)
        self.units, self.parts = count_bits(n), min(self.r, LARGEST_R)
        *paired, complete = layers(self.units, self.parts)
        trees = [Tree(n, digits, prefixes) for digits in paired for prefixes in (True, False)]
        self.trees = (*trees, Tree(n, complete, True)) if n else ()

    @property
    def size(self):
        """The number of trees: the thesis's t."""
        return len(self.trees)

    @property
    def height(self):
        """The sum of the trees' heights: the thesis's h."""
        return sum(tree.height for tree in self.trees)

    @property
    def max_nodes(self):
        """The length of the longest cover: the thesis's q."""
        if self.n <= 1:
            return self.n
        # A cover has a node for each non-zero digit on either side of its pivot. From 1 up to a
        # power of two no digit is zero; after it, the cheapest non-zero digits are the lowest.
        cdef int64_t stop, one = 1
        cdef int top
        stops = [self.n]
        for top in range(self.units):
            stop = one << top
            for digit in digits_below(top, self.units, self.parts):
                if stop + (one << digit.lo) < self.n:
                    stop += one << digit.lo
            stops.append(stop)
        return max([len(self.cover(1, stop)) for stop in stops])

    def cover(self, start, stop):
        """Return the fewest nodes that make up the range [start, stop), left to right.

        An empty range has an empty cover. Unless 0 <= start <= stop <= n: `IndexError`.

        Cost: O(log n) time.

        >>> RangeCover(16, 2).cover(0, 6)
        [Node(tree=0, start=0, stop=4), Node(tree=0, start=4, stop=6)]
        """
        start, stop = as_integer(start, "start"), as_integer(stop, "stop")
        if not 0 <= start <= stop <= self.n:
            raise range_error(start, stop, self.n)
        if start == stop:
            return []
        # The last group of each digit is cut short at n, but its nodes are those of a full one.
        cdef int64_t left = start, right = <int64_t>1 << self.units if stop == self.n else stop
        # No node inside the range straddles the pivot, its position with most trailing zeros.
        cdef int top = ((start - 1) ^ right).bit_length() - 1 if start else self.units
        cdef int last = len(self.trees) - 1
        cdef int64_t group, edge
        suffixes, prefixes = [], []
        if left == 0 and stop == self.n:
            return [Node(last, start, stop)]
        for digit in digits_below(top, self.units, self.parts):
            group = <int64_t>1 << digit.hi
            if left % group and left < self.n:
                edge = left - left % group + group
                suffixes.append(Node(min(2 * digit.depth + 1, last), left, min(edge, self.n)))
                left = edge
            if right % group:
                edge = right - right % group
                prefixes.append(Node(min(2 * digit.depth, last), edge, right))
                right = edge
        return suffixes + prefixes[::-1]

    def __reduce__(self):
        return _restore, (1, self.n, self.r)

    def __repr__(self):
        return f"RangeCover({self.n}, {self.r})"


def _restore(version, *arguments):
    """Unpickle a RangeCover. Stored pickles name this function."""
    if version != 1:
        raise ValueError(f"RangeCover pickle of format {version!r}: this release reads format 1")
    return RangeCover(*arguments)
