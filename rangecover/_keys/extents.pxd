cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from .._items.items cimport Items
from .grouping cimport Objects
from .sorted_keys cimport Bound, Keys


# A group's items are from `first` up to `end`, and may grow up to `limit`.
ctypedef struct Extent:
    int64_t first, end, limit


# The new items of one group, which are adjacent once all are in order.
ctypedef struct Run:
    int64_t group, first, count


@cython.final
cdef class Extents:
    cdef Items items
    cdef Keys keys  # their `end` is where the last extent ends
    cdef Objects numbering  # of the groups' labels
    cdef object kinds  # of those: a LabelKinds
    cdef set usual_types  # the `types_in` of labels that need no look at those
    cdef vector[Extent] groups
    cdef int64_t size, dropped  # the items that are kept, and those that are not but are still held
    # The groups by their first codes, with the bits flipped so that the least is on top. Entries
    # that are out of date are skipped. It is empty until items are dropped.
    cdef priority_queue[pair[int64_t, int64_t]] oldest

    cdef int64_t number_of(self, label, bint adds) except -2
    cdef int64_t enrol(self, label) except -1
    cdef int note_kind(self, label) except -1
    cdef object understood(self, label, bint is_added)
    cdef cnp.ndarray numbers_of(self, labels, bint adds)
    cdef int64_t nbytes(self) noexcept
    cdef cnp.ndarray table(self)
    cdef Keys keys_of(self, by)
    cdef tuple snapshot(self)
    cdef int lay_out(self, sizes, rooms, int64_t spare, codes, values, filler) except -1
    cdef int rebuild(self, more, filler, list spent) except -1
    cdef int move(self, int64_t group, int64_t room, list spent) except -1
    cdef int make_room(self, vector[Run]& runs, values, list spent) except -1
    cdef int note_first(self, int64_t group, int64_t code) except -1
    cdef int append(self, label, int64_t code, value, list spent) except -1
    cdef int extend(
        self, labels, cnp.ndarray codes, cnp.ndarray values, given, list spent
    ) except -1
    cdef int drop_before(self, Bound bound, list spent) except -1


cdef bint is_one_label(by) except -1
