"""The storage of a series: its items and their keys, under one lock.

A series keeps its items in one store, and the *code* of each item's key at the same position of an
array beside the store. A code is an int64 that sorts as its key does: see key_types.py. A *layout*
decides which position each item has. `Layout` is the interface, and two classes fulfil it:

    PlainLayout     For a series with no groups. All items are adjacent, in the order of their keys.
    GroupedLayout   For a series with groups. Each group has positions of its own: see extents.pyx.

To *drop* items is only to move a first position past them, so they stay in the store. To *rebuild*
is to copy the *kept* items, which are all the others, into a new store. That happens when no room
is left, or when most of the memory is unused.

The caller holds the layout's lock, unless a method says otherwise. Each change is made wholly or
not at all. An object's finalizer may use the series, and must therefore not run inside the lock. So
a change passes what it replaces to `retire`, and the caller ends it with `leave_after_change`.
"""

from collections.abc import Iterator

import numpy as np

from .._input.checks import check_out
from .._items.defaults import with_default_at
from .grouping import Order

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from libcpp.atomic cimport atomic

from .._input.fast_path cimport data_of, int64s
from .._items.items cimport Items
from .._items.queries cimport copy_into
from .._stores.kernels cimport copy_strided
from .._threads.lock cimport Lock
from .._threads.sharing cimport LIGHT_CHUNK, share_work
from .._threads.team cimport AUTOMATIC
from .._threads.watch cimport Watch
from .sorted_keys cimport Bound, Keys, is_one_bound

cnp.import_array()

cdef enum:
    PLAIN_SLACK = 3  # see `Layout.wastes_memory`
    CODE_BYTES = 8
    COPY_NANOSECONDS = 2  # to copy one code, and check its order


cdef bint is_one_label(by) except -1:
    """Say whether `by` is one label, and not a column of them. A tuple is one label."""
    if type(by) is int or type(by) is str or isinstance(by, tuple):
        return True
    if getattr(by, "ndim", None) == 0:
        return True
    return is_one_bound(by) and not isinstance(by, Iterator)


@cython.final
cdef class Contents:
    """The items of a series as columns. A layout is built from these, and gives them back."""

    def __cinit__(self, key_type, codes, values, labels=None, label_examples=()):
        self.key_type = key_type
        self.codes = codes
        self.values = values
        self.labels = labels
        self.label_examples = label_examples


@cython.no_gc_clear
cdef class Layout:
    """The interface of the layouts. A layout with no groups ignores all labels."""

    def __cinit__(self):
        self.lock = Lock()

    # ---- Reading

    cdef Keys keys_of(self, by, int workers=AUTOMATIC):
        """Return the keys of one label's group, or of the group of each label in a column."""
        raise NotImplementedError

    cdef object find(self, index):
        """Return the positions of the items that `series[index]` means, or raise `KeyError`."""
        raise NotImplementedError

    cdef object kept_values(self):
        """Return a copy of the values of the kept items, in the order of their positions."""
        raise NotImplementedError

    cdef Contents snapshot(self):
        """Return a copy of the kept items, in the order of their keys. This enters the lock."""
        raise NotImplementedError

    cdef int64_t bytes_of_groups(self) except -1:
        """Return the memory that is needed to tell the groups apart. This enters the lock."""
        raise NotImplementedError

    # ---- The labels that `extend` is given. These two need no lock.

    cdef bint is_shared_label(self, by) except -1:
        """Say whether `by` is one label for all of the new items."""
        raise NotImplementedError

    cdef object read_new_labels(self, by, bint is_shared, int64_t count):
        """Return the labels of `count` new items, in the form that `extend` takes."""
        raise NotImplementedError

    # ---- Changes

    cdef int append(self, label, int64_t code, value) except -1:
        """Add an item, after any of its group that have the same code."""
        raise NotImplementedError

    cdef int extend(self, labels, cnp.ndarray codes, cnp.ndarray values, unconverted) except -1:
        """Add one item or more, in any order.

        The values have the store's dtype, and `unconverted` is what they were converted from.
        """
        raise NotImplementedError

    cdef int drop_before(self, Bound bound) except -1:
        """Drop the items whose keys are below a bound."""
        raise NotImplementedError

    cdef int compact(self) except -1:
        """Rebuild the store, so that it holds no dropped item."""
        raise NotImplementedError

    cdef int retire(self, replaced) except -1:
        """Keep an object alive until the lock is left."""
        if self.retired is None:
            self.retired = []
        self.retired.append(replaced)
        return 0

    # ---- Results

    cdef object keys_at(self, positions, default, out):
        """Return the keys at one position or at an array of them, as users get keys.

        A negative position gives `default`. The keys are written to `out`, unless that is None.
        """
        if self.keys_are_times() and is_nan(default):
            default = self.keys.type.nothing()
        if type(positions) is int and out is None:
            return default if positions < 0 else self.keys.show_key_at(positions)

        positions = np.asarray(positions)
        shape = positions.shape
        positions = positions.reshape(-1, *self.items.result_shape)
        if self.keys.end > self.keys.first:
            codes = self.keys.memory.take(np.maximum(positions, self.keys.first))
        else:
            codes = np.zeros(positions.shape, np.int64)
        keys = codes if self.keys.type is None else self.keys.type.show(codes)
        if default is not ...:
            keys = with_default_at(keys, positions < 0, default)
        if out is None:
            return keys.reshape(shape)
        check_out(out, shape)
        return copy_into(out, keys.reshape(shape))


cdef inline bint is_nan(value) except -1:
    return isinstance(value, (float, cnp.floating)) and value != value


@cython.final
@cython.no_gc_clear
cdef class PlainLayout(Layout):
    """The layout of a series with no groups.

        | dropped items | kept items | free            |
        0               keys.first   keys.end          keys.capacity
    """

    def __cinit__(self, operation, r, Contents contents not None, values):
        """`values` are those of the contents, as the operation takes them."""
        given_codes = np.asarray(contents.codes, np.int64)
        codes = copy_if_sorted(given_codes)
        if codes is None:
            order = Order(None, 1, len(given_codes))  # all items are in one group
            codes = order.sort(given_codes)
            values = order.apply(values)
        self.keys = Keys(contents.key_type, codes[:0])
        self.keys.use_memory(codes, len(codes))
        self.items = Items(operation, values, r)
        self.size = len(codes)

    cdef Keys keys_of(self, by, int workers=AUTOMATIC):
        return self.keys

    cdef object find(self, index):
        return self.keys.find(index)

    cdef object kept_values(self):
        return self.items.get(slice(self.keys.first, None))

    cdef Contents snapshot(self):
        self.lock.enter(write=False)
        try:
            return Contents(self.keys.type, self.keys.view().copy(), self.kept_values())
        finally:
            self.lock.leave()

    cdef int64_t bytes_of_groups(self) except -1:
        return 0

    cdef bint is_shared_label(self, by) except -1:
        return True

    cdef object read_new_labels(self, by, bint is_shared, int64_t count):
        return None

    cdef int append(self, label, int64_t code, value) except -1:
        if self.keys.end == self.keys.capacity:
            self.rebuild(new_items=1)
        cdef int64_t end = self.keys.end
        cdef int64_t place = place_of_new_code(self.keys.codes, self.keys.first, end, code)
        self.items.insert(place, value)
        insert_code(self.keys.codes, place, end, code)
        self.keys.end += 1
        self.size += 1
        return 0

    cdef int extend(self, labels, cnp.ndarray codes, cnp.ndarray values, unconverted) except -1:
        cdef Keys keys = self.keys
        cdef int64_t count = len(codes)
        assert count > 0
        if keys.end + count > keys.capacity:
            self.rebuild(new_items=count)

        cdef bint needs_sorting = not is_sorted(int64s(codes), count)
        cdef int64_t least = least_of(int64s(codes), count) if needs_sorting else int64s(codes)[0]
        cdef int64_t place = keys.place(Bound(code=least, side=0), after=True)
        if place < keys.end:
            # The old items from there on are written again. They go first, to stay before any ties.
            codes = np.concatenate((keys.memory[place:keys.end], codes))
            values = np.concatenate((self.items.get(slice(place, None)), values))
            needs_sorting = True
        if needs_sorting:
            order = codes.argsort(kind="stable")
            codes = codes[order]
            values = values[order]

        # Once this write has succeeded, nothing can fail and no Python code runs.
        cdef int64_t new_end = keys.end + count
        self.items.write(range(place, new_end), cnp.PyArray_GETCONTIGUOUS(values), unconverted)
        memcpy(keys.codes + place, int64s(codes), sizeof(int64_t) * (new_end - place))
        keys.end = new_end
        self.size += count
        return 0

    cdef int drop_before(self, Bound bound) except -1:
        cdef Keys keys = self.keys
        cdef int64_t old_first = keys.first
        keys.first = keys.place_near_first(bound)
        cdef int64_t kept = keys.end - keys.first
        if self.wastes_memory(kept, dropped=keys.first, slack=PLAIN_SLACK):
            try:
                self.compact()
            except BaseException:
                keys.first = old_first
                raise
        self.size = kept
        return 0

    cdef int compact(self) except -1:
        return self.rebuild(new_items=0)

    cdef int rebuild(self, int64_t new_items) except -1:
        """Copy the kept items into a new store, which has room for `new_items` and to spare."""
        cdef Keys keys = self.keys
        cdef int64_t kept = keys.end - keys.first
        cdef int64_t capacity = kept + new_items + spare_capacity(kept)
        cdef cnp.ndarray codes = np.empty(capacity, np.int64)
        memcpy(int64s(codes), keys.codes + keys.first, sizeof(int64_t) * kept)
        self.retire(self.items.store)
        self.items.rebuild(keys.first, capacity)
        keys.use_memory(codes, kept)
        return 0


# The arguments of `copy_if_sorted`, for the threads that share it.
cdef cppclass SortedCopy:
    const char* source
    int64_t stride
    int64_t* target
    atomic[int] is_out_of_order


cdef void copy_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef SortedCopy* copy = <SortedCopy*>context
    cdef const char* source = copy.source + first * copy.stride
    cdef int64_t* target = copy.target + first
    if copy.is_out_of_order.load():
        return
    copy_strided(source, copy.stride, <char*>target, CODE_BYTES, end - first, CODE_BYTES)
    if not is_sorted(target, end - first):
        copy.is_out_of_order.store(True)


cdef cnp.ndarray copy_if_sorted(cnp.ndarray codes):
    """Return a copy of some codes, or None if they are out of order.

    It is the copy that is checked, since another thread may change the user's keys.
    """
    cdef cnp.npy_intp count = codes.shape[0]
    cdef cnp.ndarray copied = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, 0)
    assert codes.ndim == 1
    cdef SortedCopy copy
    copy.source = data_of(codes)
    copy.stride = codes.strides[0]
    copy.target = int64s(copied)
    copy.is_out_of_order.store(False)
    share_work(copy_chunk, &copy, count, LIGHT_CHUNK, AUTOMATIC, count * COPY_NANOSECONDS)
    if copy.is_out_of_order.load():
        return None
    cdef int64_t seam = LIGHT_CHUNK  # between two chunks
    while seam < count:
        if copy.target[seam - 1] > copy.target[seam]:
            return None
        seam += LIGHT_CHUNK
    return copied


cdef bint is_sorted(const int64_t* codes, int64_t count) noexcept nogil:
    cdef int64_t i
    for i in range(1, count):
        if codes[i - 1] > codes[i]:
            return False
    return True


cdef int64_t least_of(const int64_t* codes, int64_t count) noexcept:
    cdef int64_t least = codes[0]
    cdef int64_t i
    for i in range(1, count):
        least = min(least, codes[i])
    return least
