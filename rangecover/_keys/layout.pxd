# What other modules cimport from layout.pyx, which describes the storage of a series.

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memmove

from .._items.items cimport Items
from .._threads.lock cimport Lock
from .sorted_keys cimport SPARE_ROOM, Bound, Keys


# A batch of up to this many new items is read one item at a time, which spares NumPy's fixed costs.
cdef enum:
    SHORT_BATCH = 64


@cython.final
cdef class Contents:
    cdef readonly object key_type  # a KeyType, or None until there has been a key
    cdef readonly object codes  # of each item's key
    cdef readonly object values
    cdef readonly object labels  # as `Labels`, or None if the series has no groups
    # Labels that show which kinds of label the series has had. They need not have any items.
    cdef readonly object label_examples


cdef class Layout:
    cdef Items items
    cdef Keys keys  # each key is at the position of its item
    cdef Lock lock
    cdef bint has_groups
    # The number of items, without the dropped ones. A change sets this only once it can no longer
    # fail, so it may be read without the lock.
    cdef int64_t size
    cdef list retired  # what the present change has replaced, or None
    cdef int64_t weight_checks_to_go  # see _search/series.pyx

    # ---- Each layout has its own version of these

    cdef Keys keys_of(self, by, int workers=*)
    cdef object find(self, index)
    cdef Contents snapshot(self)
    cdef int64_t bytes_of_groups(self) except -1
    cdef bint is_shared_label(self, by) except -1
    cdef object read_new_labels(self, by, bint is_shared, int64_t count)
    cdef int append(self, label, int64_t code, value) except -1
    cdef int extend(self, labels, cnp.ndarray codes, cnp.ndarray values, unconverted) except -1
    cdef int drop_before(self, Bound bound) except -1
    cdef object kept_values(self)
    cdef int compact(self) except -1

    # ---- The layouts share these

    cdef int retire(self, replaced) except -1
    cdef object keys_at(self, positions, default, out)

    cdef inline void leave_after_change(self) noexcept:
        """Leave the lock, and only then let go of what the change has replaced."""
        _retired = self.retired
        self.retired = None
        self.lock.leave()

    cdef inline int check_by(self, by) except -1:
        """Raise unless a call has `by` exactly when the series has groups.

        None is the missing label, so a call with no `by` has `...` in its place.
        """
        if self.has_groups:
            if by is ...:
                raise TypeError("this RangeSeries has groups: pass a label, or labels, as by=")
        elif by is not ... and by is not None:
            raise TypeError("this RangeSeries has no groups: make it with by= to use labels")
        return 0

    cdef inline tuple locate(
        self, start, stop, by, bint closed_left, bint closed_right, int workers
    ):
        """Return the positions at which ranges of keys start, and those at which they stop."""
        if not self.has_groups:  # this spares a single query the virtual call
            return self.keys.locate(start, stop, closed_left, closed_right, workers)
        return self.keys_of(by, workers).locate(start, stop, closed_left, closed_right, workers)

    cdef inline bint keys_are_times(self) noexcept:
        return self.keys.type is not None and self.keys.dtype.kind in b"mM"

    cdef inline bint wastes_memory(self, int64_t kept, int64_t dropped, int slack) noexcept:
        """Say whether to compact the store. Its capacity may be `slack` times what is needed."""
        # Objects may be large, so the store never holds more dropped ones than kept ones.
        if self.items.store.dtype.kind == c"O" and dropped > kept:
            return True
        return self.keys.capacity > slack * (kept + SPARE_ROOM)


cdef bint is_one_label(by) except -1


cdef inline int64_t spare_capacity(int64_t size) noexcept:
    """Return the number of free positions at the end of a store that is rebuilt."""
    return size // 2 + SPARE_ROOM


cdef inline int64_t place_of_new_code(
    const int64_t* codes, int64_t first, int64_t end, int64_t code
) noexcept:
    """Return where a new code belongs among the sorted codes in [first, end): after any ties.

    New keys are seldom very late, so this looks backwards from the end.
    """
    cdef int64_t place = end
    while place > first and codes[place - 1] > code:
        place -= 1
    return place


cdef inline void insert_code(int64_t* codes, int64_t place, int64_t end, int64_t code) noexcept:
    """Move the codes in [place, end) up by one position, and put a new code before them."""
    if place < end:
        memmove(codes + place + 1, codes + place, sizeof(int64_t) * (end - place))
    codes[place] = code
