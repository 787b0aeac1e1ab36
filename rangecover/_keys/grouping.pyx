"""Puts items in groups: first it numbers their labels, and then it orders the items.

Items with equal labels are one *group*. Groups are numbered from 0 up, in the order in which their
labels first come. Labels of 8 bytes and strings are numbered by labels.h, with no Python object for
an item, and any other labels by `ObjectLabels`. labels.py chooses among those.

`Order` then sorts the items by their groups' numbers and by their keys, with sorting.h.
"""

from functools import partial

import numpy as np

from .._input.missing import is_missing
from .._input.times import ATTOSECONDS, attoseconds
from .._threads.workers import in_parallel

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport Py_EQ, PyObject_RichCompareBool
from cpython.ref cimport PyObject
from libc.stdint cimport UINT32_MAX, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memset
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, has_zone, int64s, read_instant
from .._stores.native cimport allocate
from .._stores.store cimport release_gil, take_gil
from .._threads.watch cimport Watch

cnp.import_array()
dt.import_datetime()


cdef extern from "_keys/labels.h" namespace "rangecover" nogil:
    uint64_t hash_of(uint64_t)

    cppclass Text:
        int64_t length
        const char* bytes()

    cppclass WordNumbering:
        vector[uint64_t] labels
        void add(const char*, int64_t stride, int64_t count, uint32_t*, Watch&) except +

    cppclass TextNumbering:
        vector[Text] labels
        void add_fixed(const char*, int64_t, int64_t, int64_t count, uint32_t*, Watch&) except +
        void add_arrow(
            const char* const*, int, int64_t, int64_t count, const uint8_t*, uint32_t*, Watch&
        ) except +


cdef extern from "_keys/sorting.h" namespace "rangecover" nogil:
    void place_in_groups(uint32_t* numbers, int64_t count, uint32_t* ends, int64_t groups, Watch&)
    void to_places "rangecover::move_rows<true>"(
        char* rows, int64_t stride, int64_t row_bytes, const uint32_t* places, int64_t count,
        char* sorted, Watch&,
    )
    void from_places "rangecover::move_rows<false>"(
        char* rows, int64_t stride, int64_t row_bytes, const uint32_t* places, int64_t count,
        char* sorted, Watch&,
    )
    void sort_in_groups(
        int64_t* codes, uint32_t* places, int64_t count, const uint32_t* ends, int64_t groups,
        Watch&,
    ) except +
    bint are_in_order(char kind, const char* keys, int64_t count)


cdef enum:
    INITIAL_SLOTS = 8  # of the hash table of objects
    LABELS_BETWEEN_SIGNAL_CHECKS = 1 << 16
    BYTES_PER_UNIT_COST = 64  # to move this much is about one unit of a `Watch`'s cost


cdef inline uint32_t* uint32s(cnp.ndarray array) noexcept:
    return <uint32_t*>data_of(array)


cdef cnp.ndarray new_numbers(int64_t count):
    """Return an array, not cleared, for the group numbers or the places of `count` items."""
    if count >= UINT32_MAX:
        raise ValueError(f"at most 2**32 - 2 items can be grouped or sorted, not {count}")
    return np.empty(count, np.uint32)


# ---- Labels that C++ compares


def number_words(cnp.ndarray words not None):
    """Return the group number of each item, and an array with the label of each group.

    The labels are *words*: a column of items of 8 bytes, which are equal only if their bits are.
    """
    cdef WordNumbering numbering
    cdef Watch watch
    cdef int64_t count = len(words)
    cdef int64_t stride = words.strides[0]
    cdef cnp.ndarray numbers = new_numbers(count)
    cdef const char* first_word = data_of(words)
    cdef uint32_t* first_number = uint32s(numbers)
    with nogil:
        numbering.add(first_word, stride, count, first_number, watch)
    watch.check()

    cdef cnp.ndarray labels = np.empty(numbering.labels.size(), words.dtype)
    cdef int64_t group
    for group in range(len(labels)):
        int64s(labels)[group] = numbering.labels[group]
    return numbers, labels


@cython.final
cdef class TextLabels:
    """Numbers a column of strings where they lie. Call one of the two `number_` methods, once.

    Then `numbers` has the group number of each item, and the length is the number of groups.
    """

    cdef TextNumbering numbering
    cdef object owner  # keeps the strings alive, since the numbering points into them
    cdef readonly cnp.ndarray numbers

    def __len__(self):
        return self.numbering.labels.size()

    def number_fixed(self, cnp.ndarray strings not None):
        """Number NumPy's strings, which all have one length."""
        cdef Watch watch
        cdef int64_t count = len(strings)
        self.owner = strings
        self.numbers = new_numbers(count)
        self.numbering.add_fixed(
            data_of(strings), strings.strides[0], strings.itemsize, count, uint32s(self.numbers),
            watch,
        )
        watch.check()

    def number_arrow(self, list spans, int entry_bytes):
        """Number Arrow's strings, each of which has an offset or a view of `entry_bytes`."""
        cdef Watch watch
        cdef cnp.ndarray missing
        cdef const uint8_t* is_missing_at
        cdef const char* const* buffers
        cdef int64_t done = 0
        self.owner = spans
        self.numbers = new_numbers(sum([span.length for span in spans]))
        for span in spans:
            if span.length == 0:
                continue
            missing = span.missing()
            is_missing_at = NULL
            if missing is not None:
                is_missing_at = <uint8_t*>data_of(missing)
            buffers = <const char* const*><uintptr_t>span.chunk.text_buffers()
            self.numbering.add_arrow(
                buffers, entry_bytes, span.start, span.length, is_missing_at,
                uint32s(self.numbers) + done, watch,
            )
            watch.check()
            done += span.length

    def labels(self, groups):
        """Return the labels of some groups as bytes, with None for the missing label."""
        cdef list labels = []
        cdef Text text
        for group in groups.tolist():
            text = self.numbering.labels.at(group)
            labels.append(None if text.length < 0 else text.bytes()[:text.length])
        return labels


# ---- Labels that are Python objects

# A label may be a tuple that holds itself, or that holds another very many times.
cdef int MOST_DEPTH = 64
cdef int64_t MOST_PARTS = 1 << 17

# A time is compared as a tuple that starts with one of these, so that it equals no other label.
cdef object TIME = object()
cdef object ZONED_TIME = object()
cdef object DURATION = object()
cdef cnp.dtype NANOSECONDS = np.dtype("M8[ns]")


cpdef object plain_label(label):
    """Return a label in its *plain* form.

    That is None for a missing label, a tuple for a row, and Python's own type for a number or a
    string of NumPy or Arrow. Times stay as they are.
    """
    cdef int64_t parts_left = MOST_PARTS
    return plain_part(label, depth=0, parts_left=&parts_left)


cdef object plain_part(label, int depth, int64_t* parts_left):
    """As `plain_label`, for a part of a label that lies `depth` containers deep."""
    label_type = type(label)
    if label_type is str or label_type is int or label_type is dt.date or label_type is dt.datetime:
        return label
    if label_type is tuple or label_type is list:
        parts_left[0] -= len(label)
        if depth == MOST_DEPTH or parts_left[0] < 0:
            raise ValueError(
                f"a label may be nested up to {MOST_DEPTH} deep, with up to {MOST_PARTS} parts"
            )
        return tuple([plain_part(part, depth + 1, parts_left) for part in label])

    # Scalars of NumPy, and subclasses of Python's types
    if isinstance(label, cnp.integer) and not cnp.is_timedelta64_object(label):
        return int(label)
    if isinstance(label, float):
        return float(label) if label == label else None
    if label_type is np.str_:
        return str(label)
    if isinstance(label, (dt.date, cnp.generic)):
        if is_missing(label):
            return None
        if isinstance(label, dt.date) or is_numpy_time(label):
            return label
        return label.item()  # NumPy would round a large integer to compare it with a float

    # Wrappers: a scalar of pyarrow, an array with no axis, and a named tuple or the like
    if hasattr(label, "as_py"):
        return plain_part(label.as_py(), depth, parts_left)
    if cnp.PyArray_CheckExact(label) and label.ndim == 0 and depth < MOST_DEPTH:
        return plain_part(label[()], depth + 1, parts_left)
    if isinstance(label, (tuple, list)):
        return plain_part(tuple(label), depth, parts_left)
    return None if is_missing(label) else label


cdef inline bint is_numpy_time(label) noexcept:
    return cnp.is_datetime64_object(label) or cnp.is_timedelta64_object(label)


cdef object comparable(label):
    """Return what a plain label is hashed and compared as.

    That is the label itself, except that times of any library are compared by their instants.
    """
    if type(label) is str or type(label) is int or type(label) is float:
        return label
    if type(label) is tuple:
        return tuple([comparable(part) for part in label])
    if isinstance(label, dt.timedelta) or cnp.is_timedelta64_object(label):
        return DURATION, attoseconds(label)
    if isinstance(label, dt.date) or cnp.is_datetime64_object(label):
        return comparable_time(label)
    return label


cdef inline tuple comparable_time(time):
    """Return a tag, the time in nanoseconds, and any attoseconds that are left over."""
    cdef bint is_zoned = has_zone(time)
    cdef int64_t instant
    tag = ZONED_TIME if is_zoned else TIME
    if read_instant(time, NANOSECONDS, is_zoned, &instant):
        return tag, instant
    nanoseconds, remainder = divmod(attoseconds(time), ATTOSECONDS["ns"])
    if remainder:
        return tag, nanoseconds, remainder
    return tag, nanoseconds


@cython.final
@cython.no_gc_clear
cdef class ObjectLabels:
    """Numbers any hashable labels, one at a time.

    Among many labels a dict takes four cache misses, one after another, to give a number. This hash
    table takes one. It uses linear probing, and is at most half full.
    """

    def __cinit__(self):
        self.labels = []
        self.comparables = []
        self.resize(INITIAL_SLOTS)

    cdef int64_t number_of(self, label, bint adds) except -2:
        """Return the number of a label. A new label gets the next number if `adds`, and else -1."""
        label = plain_label(label)
        compared_as = comparable(label)
        cdef uint32_t label_hash
        try:
            label_hash = hash_of(<uint64_t>hash(compared_as)) >> 32  # the better half
        except TypeError as error:
            raise TypeError(f"by needs hashable labels, and has an {error}") from None
        if adds and 2 * len(self.comparables) > self.mask:
            self.resize(2 * self.capacity())

        cdef uint32_t index = label_hash & self.mask
        cdef Slot slot = self.slots[index]
        while slot.comparable is not NULL:
            if slot.hash == label_hash:
                if PyObject_RichCompareBool(<object>slot.comparable, compared_as, Py_EQ):
                    return slot.number
            index = (index + 1) & self.mask
            slot = self.slots[index]
        if not adds:
            return -1

        cdef int64_t number = len(self.labels)
        self.labels.append(label)
        self.comparables.append(compared_as)
        self.slots[index] = Slot(comparable=<PyObject*>compared_as, hash=label_hash, number=number)
        return number

    cdef int64_t capacity(self) noexcept:
        return <int64_t>self.mask + 1

    cdef int64_t nbytes(self) noexcept:
        """Return the memory of the slots and of the two lists, without that of the labels."""
        return self.capacity() * sizeof(Slot) + 2 * sizeof(PyObject*) * len(self.comparables)

    cdef int resize(self, int64_t capacity) except -1:
        """Move to a new table, whose capacity is a power of two."""
        if capacity > UINT32_MAX:
            raise MemoryError("there are too many labels")
        cdef char* address
        memory = allocate(capacity * sizeof(Slot), &address)
        memset(address, 0, capacity * sizeof(Slot))
        cdef Slot* slots = <Slot*>address
        cdef uint32_t mask = capacity - 1
        cdef int64_t old_index
        if self.slots is not NULL:
            for old_index in range(self.capacity()):
                if self.slots[old_index].comparable is not NULL:
                    put_in_free_slot(slots, mask, self.slots[old_index])
        self.slots = slots
        self.mask = mask
        self.memory = memory
        return 0


cdef inline void put_in_free_slot(Slot* slots, uint32_t mask, Slot entry) noexcept:
    cdef uint32_t index = entry.hash & mask
    while slots[index].comparable is not NULL:
        index = (index + 1) & mask
    slots[index] = entry


def number_objects(items):
    """Return the group number of each item, and a list with the plain label of each group."""
    cdef ObjectLabels numbering = ObjectLabels()
    cdef int64_t count = len(items)
    cdef cnp.ndarray numbers = new_numbers(count)
    cdef int64_t index = 0
    for label in items:
        if index == count:  # the items have grown meanwhile
            break
        if index % LABELS_BETWEEN_SIGNAL_CHECKS == 0:
            PyErr_CheckSignals()
        try:
            uint32s(numbers)[index] = numbering.number_of(label, adds=True)
        except TypeError as error:
            raise TypeError(f"{error}, at index {index}") from None
        index += 1
    if index < count:
        raise ValueError("the labels changed while they were being read")
    return numbers, numbering.labels


# ---- The order of the items


def keys_are_sorted(cnp.ndarray keys not None):
    """Say whether contiguous keys of 8 bytes are sorted, with none missing."""
    return are_in_order(keys.descr.kind, data_of(keys), cnp.PyArray_SIZE(keys))


@cython.final
cdef class Order:
    """The order of `size` items by their groups, and after `sort`, by their keys within a group.

    An item's *place* is its position in that order. Items that tie stay in the order they came in.

    `numbers` has the group number of each item, as uint32, or is None if all are one group. That
    array becomes the places, so nobody else may hold it. `workers` threads share the copying.
    """

    cdef readonly cnp.ndarray places  # the place of each item
    cdef readonly cnp.ndarray ends  # the place at which each group ends
    cdef int64_t workers

    def __cinit__(self, cnp.ndarray numbers, int64_t groups, int64_t size, int64_t workers=1):
        if numbers is None:
            numbers = new_numbers(size)
            numbers[:] = 0
        assert numbers.dtype == np.uint32
        assert len(numbers) == size
        self.places = numbers
        self.ends = np.zeros(groups, np.uint32)
        self.workers = workers
        cdef Watch watch
        released = release_gil(size)
        place_in_groups(uint32s(self.places), size, uint32s(self.ends), groups, watch)
        take_gil(released)
        watch.check()

    def sort(self, codes):
        """Order each group by its items' codes, and return the codes in the new order.

        A code is an int64 that sorts as the item's key does.
        """
        cdef cnp.ndarray ordered = self.apply(codes)
        cdef int64_t* first_code = int64s(ordered)
        cdef int64_t size = len(ordered)
        cdef uint32_t* places = uint32s(self.places)
        cdef uint32_t* ends = uint32s(self.ends)
        cdef int64_t groups = len(self.ends)
        cdef Watch watch
        with nogil:
            sort_in_groups(first_code, places, size, ends, groups, watch)
        watch.check()
        return ordered

    def apply(self, cnp.ndarray values not None):
        """Return a copy of some items, in this order."""
        cdef cnp.ndarray ordered = self.new_like(values)
        if values.dtype.hasobject or len(ordered) == 0:
            ordered[self.places] = values
            return ordered
        if values.ndim > 1:
            values = cnp.PyArray_GETCONTIGUOUS(values)
        self.move(values, ordered, into_order=True)
        return ordered

    def undo(self, cnp.ndarray values not None):
        """Return a copy of some items that are in this order, in the order that they came in."""
        cdef cnp.ndarray restored = self.new_like(values)
        if values.dtype.hasobject or len(restored) == 0:
            restored[...] = values[self.places]
            return restored
        self.move(restored, cnp.PyArray_GETCONTIGUOUS(values), into_order=False)
        return restored

    cdef cnp.ndarray new_like(self, cnp.ndarray values):
        if len(values) != len(self.places):
            raise ValueError("the values changed while they were being read")
        return np.empty_like(values, order="C")

    cdef int move(self, cnp.ndarray unordered, cnp.ndarray ordered, bint into_order) except -1:
        """Copy every item from one array to the other, as bytes.

        Both arrays are contiguous, except that `unordered` may have any stride if it has one axis.
        """
        cdef int64_t size = len(self.places)
        move_share = partial(self.move_share, unordered, ordered, into_order)
        if self.workers == 1:
            move_share(0, size)
        else:
            # A share is too short to be worth cancelling.
            in_parallel(move_share, lambda: None, size, self.workers)
        return 0

    def move_share(
        self,
        cnp.ndarray unordered not None,
        cnp.ndarray ordered not None,
        bint into_order,
        int64_t first,
        int64_t end,
    ):
        """One thread's part of `move`: the items from `first` up to `end` of `unordered`."""
        cdef int64_t row_bytes = cnp.PyArray_NBYTES(ordered) // len(ordered)
        cdef int64_t stride = unordered.strides[0] if unordered.ndim == 1 else row_bytes
        cdef char* rows = data_of(unordered) + first * stride
        cdef char* ordered_rows = data_of(ordered)
        cdef uint32_t* places = uint32s(self.places) + first
        cdef int64_t count = end - first
        cdef Watch watch = Watch(1 + row_bytes // BYTES_PER_UNIT_COST)
        released = release_gil(count)
        if into_order:
            to_places(rows, stride, row_bytes, places, count, ordered_rows, watch)
        else:
            from_places(rows, stride, row_bytes, places, count, ordered_rows, watch)
        take_gil(released)
        return watch.check()
