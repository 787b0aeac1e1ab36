# cython: embedsignature=True, embedsignature.format=clinic
"""RangeCover: the trees of T_r and the exact covers of ranges, with no values.

The bits of a leaf's position are split into r digits, each of those is split again, and so on down
to single bits: see _trees/digits.h. A digit on the bits [lo, hi) joins nodes of 2**lo leaves, the
*siblings*, into *parents* of 2**hi leaves.

The digits of each depth but the last give a pair of trees. The *prefix tree* joins the siblings of
each parent from left to right, so its nodes are the parent's prefixes. The *suffix tree* joins them
from right to left. At the last depth a parent has two siblings, so both are the complete binary
tree.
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

# An inner node, which joins the leaves [start, middle) with the leaves [middle, stop).
ctypedef struct Merge:
    int64_t start
    int64_t middle
    int64_t stop

Node = namedtuple("Node", "tree start stop", module="rangecover")
Node.__doc__ = "The node of `trees[tree]` whose leaves are `start` to `stop - 1`."


cdef inline int64_t power_of_two(int exponent) noexcept:
    return <int64_t>1 << exponent


cdef list digits_by_depth(int bits, int r):
    """Return a tuple of digits for each depth. Each digit is (lo, hi), and the lowest is first.

    The digits of the last depth are the single bits.
    """
    cdef list depths = []
    cdef list digits = [(0, bits)]
    while True:
        digits = [(part.lo, part.hi) for lo, hi in digits for part in split(lo, hi, r, 0)]
        depths.append(tuple(digits))
        if len(digits) == bits:
            return depths


cdef tuple make_trees(int64_t n, int bits, int r):
    """Return the prefix tree and the suffix tree of each depth, and then the complete tree."""
    if n == 0:
        return ()
    cdef list depths = digits_by_depth(bits, r)
    cdef list trees = []
    for digits in depths[:-1]:
        trees.append(Tree(n, digits, of_prefixes=True))
        trees.append(Tree(n, digits, of_prefixes=False))
    trees.append(Tree(n, depths[-1], of_prefixes=True))
    return tuple(trees)


cdef Merge* merge_prefixes(Merge* out, int64_t start, int64_t stop, int64_t sibling_size) noexcept:
    """Write the merges that join a parent's siblings from the left. Returns the end of those."""
    cdef int64_t middle = start + sibling_size
    while middle < stop:
        out[0] = Merge(start=start, middle=middle, stop=min(middle + sibling_size, stop))
        out += 1
        middle += sibling_size
    return out


cdef Merge* merge_suffixes(Merge* out, int64_t start, int64_t stop, int64_t sibling_size) noexcept:
    """As `merge_prefixes`, from the right."""
    cdef int64_t last_sibling = (stop - 1 - start) // sibling_size
    cdef int64_t middle = start + last_sibling * sibling_size
    while middle > start:
        out[0] = Merge(start=middle - sibling_size, middle=middle, stop=stop)
        out += 1
        middle -= sibling_size
    return out


@cython.final
cdef class Tree:
    """One binary tree of a `RangeCover`. Its merges are built when first read."""

    cdef int64_t n
    cdef tuple digits  # each as (lo, hi), with the lowest first
    cdef bint of_prefixes  # or else of suffixes
    cdef object cached_merges  # None until `merges` is read

    def __cinit__(self, int64_t n, tuple digits not None, bint of_prefixes):
        self.n = n
        self.digits = digits
        self.of_prefixes = of_prefixes

    @property
    def merges(self):
        """The inner nodes as rows (start, middle, stop), children before parents."""
        with cython.critical_section(self):
            if self.cached_merges is None:
                self.cached_merges = self.list_merges()
            return self.cached_merges

    cdef object list_merges(self):
        merges = np.empty((self.n - 1, 3), np.int64)
        cdef Merge* first = <Merge*>cnp.PyArray_DATA(merges)
        cdef Merge* end = first
        for lo, hi in self.digits:
            end = self.merge_digit(end, sibling_size=power_of_two(lo), parent_size=power_of_two(hi))
        assert end - first == self.n - 1
        merges.flags.writeable = False
        return merges

    cdef Merge* merge_digit(self, Merge* out, int64_t sibling_size, int64_t parent_size) noexcept:
        """Write the merges that make all the parents of one digit. Returns the end of those."""
        cdef int64_t start = 0
        cdef int64_t stop
        while start < self.n:
            stop = min(start + parent_size, self.n)
            if self.of_prefixes:
                out = merge_prefixes(out, start, stop, sibling_size)
            else:
                out = merge_suffixes(out, start, stop, sibling_size)
            start = stop
        return out

    @property
    def height(self):
        """The number of edges on the longest path from the root to a leaf."""
        # Each digit adds a chain of merges. No parent has more siblings than the first, and one of
        # its full siblings lies at the bottom of its chain.
        cdef int64_t height = 0
        cdef int64_t nodes, siblings
        cdef int lo, hi
        for lo, hi in self.digits:
            nodes = (self.n - 1) // power_of_two(lo) + 1
            siblings = min(power_of_two(hi - lo), nodes)
            height += siblings - 1
        return height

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
    cdef int bits  # of a position
    cdef int effective_r  # r as a C int. Every r from LARGEST_R up gives the same trees

    def __cinit__(self, n, r):
        n = as_integer(n, "n")
        if not 0 <= n <= MOST_LEAVES:
            raise ValueError(f"n must be from 0 to 2**62, not {n}")
        self.n = n
        self.r = check_r(r)
        self.bits = count_bits(self.n)
        self.effective_r = min(self.r, LARGEST_R)
        self.trees = make_trees(self.n, self.bits, self.effective_r)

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
        # A cover has a node for each non-zero digit on either side of its pivot. From a start of 1
        # up to a pivot that is a power of two, no digit is zero. So only those ranges are tried.
        stops = [self.stop_with_most_digits(pivot_bit) for pivot_bit in range(self.bits)]
        stops.append(self.n)
        return max([len(self.cover(1, stop)) for stop in stops])

    cdef int64_t stop_with_most_digits(self, int pivot_bit) except -1:
        """Return the stop after the pivot 2**pivot_bit, and below n, with most non-zero digits.

        The lowest digits add least to the stop, so they are set to 1 first.
        """
        cdef int64_t stop = power_of_two(pivot_bit)
        for digit in digits_below(pivot_bit, self.bits, self.effective_r):
            if stop + power_of_two(digit.lo) < self.n:
                stop += power_of_two(digit.lo)
        return stop

    def cover(self, start, stop):
        """Return the fewest nodes that make up the range [start, stop), left to right.

        An empty range has an empty cover. Unless 0 <= start <= stop <= n: `IndexError`.

        Cost: O(log n) time.

        >>> RangeCover(16, 2).cover(0, 6)
        [Node(tree=0, start=0, stop=4), Node(tree=0, start=4, stop=6)]
        """
        start = as_integer(start, "start")
        stop = as_integer(stop, "stop")
        if not 0 <= start <= stop <= self.n:
            raise range_error(start, stop, self.n)
        if start == stop:
            return []
        if start == 0 and stop == self.n:
            return [Node(len(self.trees) - 1, start, stop)]  # the root of the complete tree
        return self.cover_part(start, stop)

    cdef list cover_part(self, int64_t start, int64_t stop):
        """Cover a range that is neither empty nor whole.

        The range's *pivot* is its position with most trailing zeros, and no node inside the range
        straddles it. Each end moves towards the pivot, a digit at a time from the lowest. The left
        end passes over a suffix of a parent at each step, and the right end over a prefix.
        """
        cdef int64_t left = start
        cdef int64_t right = stop
        if stop == self.n:
            # The last parent of each digit is cut short at n, but has the suffixes of a full one.
            right = power_of_two(self.bits)
        cdef int pivot_bit = self.bits
        if start > 0:
            differing_bits = <object>((start - 1) ^ right)
            pivot_bit = differing_bits.bit_length() - 1

        cdef int complete_tree = len(self.trees) - 1  # it serves for both trees of the last depth
        cdef int prefix_tree, suffix_tree
        cdef int64_t parent_size, parent_start, parent_stop
        cdef list suffixes = []
        cdef list prefixes = []
        for digit in digits_below(pivot_bit, self.bits, self.effective_r):
            parent_size = power_of_two(digit.hi)
            prefix_tree = min(2 * digit.depth, complete_tree)
            suffix_tree = min(2 * digit.depth + 1, complete_tree)
            if left % parent_size != 0 and left < self.n:
                parent_stop = left - left % parent_size + parent_size
                suffixes.append(Node(suffix_tree, left, min(parent_stop, self.n)))
                left = parent_stop
            if right % parent_size != 0:
                parent_start = right - right % parent_size
                prefixes.append(Node(prefix_tree, parent_start, right))
                right = parent_start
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
