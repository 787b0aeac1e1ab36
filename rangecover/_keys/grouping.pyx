"""The loops that number labels and put items in order. See labels.h and sorting.h."""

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
    void place_in_groups(uint32_t* numbers, int64_t, uint32_t* ends, int64_t, Watch&)
    void to_places "rangecover::move_rows<true>"(
        char* rows, int64_t stride, int64_t bytes, const uint32_t*, int64_t, char* sorted, Watch&
    )
    void from_places "rangecover::move_rows<false>"(
        char* rows, int64_t stride, int64_t bytes, const uint32_t*, int64_t, char* sorted, Watch&
    )
    void sort_in_groups(int64_t*, uint32_t*, int64_t, const uint32_t*, int64_t, Watch&) except +
    bint are_in_order(char kind, const char* keys, int64_t count)


cdef inline uint32_t* uint32s(cnp.ndarray array) noexcept:
    return <uint32_t*>data_of(array)


cdef cnp.ndarray one_for_each(int64_t count):
    if count >= UINT32_MAX:
        raise ValueError(f"at most 2**32 - 2 items can be grouped or sorted, not {count}")
    return np.empty(count, np.uint32)


# ---- Labels. Each function returns a number for each item, and the label of each number.


def number_words(cnp.ndarray words not None):
    """For a column of 8-byte items that are equal only if their bits are."""
    cdef WordNumbering table
    cdef Watch watch
    cdef int64_t k, count = len(words), stride = words.strides[0]
    numbers = one_for_each(count)
    cdef const char* first = data_of(words)
    cdef uint32_t* out = uint32s(numbers)
    with nogil:
        table.add(first, stride, count, out, watch)
    watch.check()
    cdef cnp.ndarray labels = np.empty(table.labels.size(), words.dtype)
    for k in range(len(labels)):
        int64s(labels)[k] = table.labels[k]
    return numbers, labels


@cython.final
cdef class Texts:
    """Numbers strings where they lie. `labels` makes objects of them, if those are wanted."""

    cdef TextNumbering table
    cdef object owner
    cdef readonly cnp.ndarray numbers

    def __len__(self):
        return self.table.labels.size()

    def number_fixed(self, cnp.ndarray strings not None):
        cdef Watch watch
        self.owner, self.numbers = strings, one_for_each(len(strings))
        self.table.add_fixed(
            data_of(strings), strings.strides[0], strings.itemsize, len(strings),
            uint32s(self.numbers), watch,
        )
        watch.check()

    def number_arrow(self, list spans, int entry_bytes):
        cdef Watch watch
        cdef cnp.ndarray missing
        cdef int64_t done = 0
        self.owner, self.numbers = spans, one_for_each(sum([span.length for span in spans]))
        for span in spans:
            if not span.length:
                continue
            missing = span.missing()
            self.table.add_arrow(
                <const char* const*><uintptr_t>span.chunk.text_buffers(), entry_bytes, span.start,
                span.length, <uint8_t*>(<char*>NULL if missing is None else data_of(missing)),
                uint32s(self.numbers) + done, watch,
            )
            watch.check()
            done += span.length

    def labels(self, groups):
        """Return some as bytes, and None for the missing one."""
        cdef list found = []
        cdef Text own
        for group in groups.tolist():
            own = self.table.labels.at(group)
            found.append(None if own.length < 0 else own.bytes()[:own.length])
        return found


# A label may be a tuple that holds itself, or that holds another very many times.
cdef int MOST_DEPTH = 64
cdef int64_t MOST_PARTS = 1 << 17
cdef object TIME = object(), ZONED_TIME = object(), DURATION = object()
cdef cnp.dtype NANOSECONDS = np.dtype("M8[ns]")


cpdef object plain_label(label):
    """Return a label as Python's own, with None for a missing one and a tuple for a row."""
    cdef int64_t parts_left = MOST_PARTS
    return plain_part(label, 0, &parts_left)


cdef object plain_part(label, int depth, int64_t* parts_left):
    kind = type(label)
    if kind is str or kind is int or kind is dt.date or kind is dt.datetime:
        return label
    if kind is tuple or kind is list:
        parts_left[0] -= len(label)
        if depth == MOST_DEPTH or parts_left[0] < 0:
            raise ValueError(
                f"a label may be nested up to {MOST_DEPTH} deep, with up to {MOST_PARTS} parts"
            )
        return tuple([plain_part(part, depth + 1, parts_left) for part in label])
    if isinstance(label, cnp.integer) and not cnp.is_timedelta64_object(label):
        return int(label)
    if isinstance(label, float):
        return float(label) if label == label else None
    if kind is np.str_:
        return str(label)
    if isinstance(label, (dt.date, cnp.generic)):
        if is_missing(label):
            return None
        # NumPy would round a large integer to compare it with a float.
        is_time = isinstance(label, dt.date) or is_numpy_time(label)
        return label if is_time else label.item()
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
    """Return what a plain label is compared as. Times of any library are so by their instants."""
    cdef int64_t count
    cdef bint is_zoned
    if type(label) is str or type(label) is int or type(label) is float:
        return label
    if type(label) is tuple:
        return tuple([comparable(part) for part in label])
    if isinstance(label, dt.timedelta) or cnp.is_timedelta64_object(label):
        return DURATION, attoseconds(label)
    if not isinstance(label, dt.date) and not cnp.is_datetime64_object(label):
        return label
    is_zoned = has_zone(label)
    marker = ZONED_TIME if is_zoned else TIME
    if read_instant(label, NANOSECONDS, is_zoned, &count):
        return marker, count
    nanoseconds, rest = divmod(attoseconds(label), ATTOSECONDS["ns"])
    return (marker, nanoseconds, rest) if rest else (marker, nanoseconds)


@cython.final
@cython.no_gc_clear
cdef class Objects:
    """Numbers any hashable labels, one at a time.

    Among many labels a dict takes four cache misses, one after another, to give a number. This hash
    table takes one.
    """

    def __cinit__(self):
        self.labels, self.keys = [], []
        self.use_slots(8)

    cdef int64_t number_of(self, label, bint adds) except -2:
        """Return the number of a label, which may be a new one, or else -1."""
        label = plain_label(label)
        key = comparable(label)
        cdef uint32_t mixed
        try:
            mixed = hash_of(<uint64_t>hash(key)) >> 32
        except TypeError as error:
            raise TypeError(f"by needs hashable labels, and has an {error}") from None
        if adds and 2 * len(self.keys) > self.mask:
            self.use_slots(2 * (<int64_t>self.mask + 1))
        cdef uint32_t at = mixed & self.mask
        cdef Slot slot
        while (slot := self.slots[at]).key:
            if slot.hash == mixed and PyObject_RichCompareBool(<object>slot.key, key, Py_EQ):
                return slot.number
            at = (at + 1) & self.mask
        if not adds:
            return -1
        self.labels.append(label)
        self.keys.append(key)
        self.slots[at] = Slot(<PyObject*>key, mixed, len(self.labels) - 1)
        return len(self.labels) - 1

    cdef int64_t nbytes(self) noexcept:
        return (<int64_t>self.mask + 1) * sizeof(Slot) + 2 * sizeof(PyObject*) * len(self.keys)

    cdef int use_slots(self, int64_t count) except -1:
        if count > UINT32_MAX:
            raise MemoryError("there are too many labels")
        cdef char* first
        memory = allocate(count * sizeof(Slot), &first)
        cdef Slot* slots = <Slot*>memset(first, 0, count * sizeof(Slot))
        cdef uint32_t k, at, mask = count - 1
        for k in range(self.mask + 1 if self.slots else 0):
            if self.slots[k].key:
                at = self.slots[k].hash & mask
                while slots[at].key:
                    at = (at + 1) & mask
                slots[at] = self.slots[k]
        self.memory, self.slots, self.mask = memory, slots, mask
        return 0


def number_objects(items):
    cdef Objects table = Objects()
    cdef int64_t k = 0
    numbers = one_for_each(len(items))
    for item in items:
        if k == len(numbers):
            break
        if k & 0xFFFF == 0:
            PyErr_CheckSignals()
        try:
            uint32s(numbers)[k] = table.number_of(item, True)
        except TypeError as error:
            raise TypeError(f"{error}, at index {k}") from None
        k += 1
    if k < len(numbers):
        raise ValueError("the labels changed while they were being read")
    return numbers, table.labels


# ---- Order


def keys_are_sorted(cnp.ndarray keys not None):
    """Say whether contiguous keys of 8 bytes are sorted, with none missing."""
    return are_in_order(keys.descr.kind, data_of(keys), cnp.PyArray_SIZE(keys))


@cython.final
cdef class Order:
    """The order of items by their groups, and then by their keys.

    It takes over the groups' numbers, which nobody else may hold.
    """

    cdef readonly cnp.ndarray places  # of each item
    cdef readonly cnp.ndarray ends  # of each group
    cdef int64_t workers

    def __cinit__(self, cnp.ndarray numbers, int64_t groups, int64_t size, int64_t workers=1):
        cdef Watch watch
        self.workers = workers
        self.places, self.ends = numbers, np.zeros(groups, np.uint32)
        if numbers is None:
            self.places = one_for_each(size)
            self.places[:] = 0
        released = release_gil(size)
        place_in_groups(uint32s(self.places), size, uint32s(self.ends), groups, watch)
        take_gil(released)
        watch.check()

    def sort(self, codes):
        """Order each group by its items' int64 codes, and return those in that order."""
        cdef Watch watch
        cdef cnp.ndarray placed = self.apply(codes)
        cdef int64_t size = len(placed), groups = len(self.ends)
        keys, places, ends = int64s(placed), uint32s(self.places), uint32s(self.ends)
        with nogil:
            sort_in_groups(keys, places, size, ends, groups, watch)
        watch.check()
        return placed

    def apply(self, values):
        """Return a copy of the items in this order."""
        return self.move(values, True)

    def undo(self, values):
        """Return a copy of ordered items, in the order that they came in."""
        return self.move(values, False)

    cdef cnp.ndarray move(self, cnp.ndarray values, bint forwards):
        cdef int64_t size = len(self.places)
        if len(values) != size:
            raise ValueError("the values changed while they were being read")
        cdef cnp.ndarray moved = np.empty_like(values, order="C")
        if values.dtype.hasobject or size == 0:
            moved[self.places if forwards else ...] = values if forwards else values[self.places]
            return moved
        values = values if forwards and values.ndim == 1 else cnp.PyArray_GETCONTIGUOUS(values)
        rows, placed = (values, moved) if forwards else (moved, values)
        share = partial(self.move_share, rows, placed, forwards)
        if self.workers == 1:
            share(0, size)
        else:
            in_parallel(share, bool, size, self.workers)  # a share is too short to cancel
        return moved

    def move_share(
        self, cnp.ndarray rows not None, cnp.ndarray placed not None, bint forwards, int64_t first,
        int64_t end,
    ):
        cdef int64_t row = cnp.PyArray_NBYTES(placed) // len(placed)
        cdef int64_t stride = rows.strides[0] if rows.ndim == 1 else row
        cdef Watch watch = Watch(1 + row // 64)
        own, places = data_of(rows) + first * stride, uint32s(self.places) + first
        released = release_gil(end - first)
        if forwards:
            to_places(own, stride, row, places, end - first, <char*>placed.data, watch)
        else:
            from_places(own, stride, row, places, end - first, <char*>placed.data, watch)
        take_gil(released)
        return watch.check()
