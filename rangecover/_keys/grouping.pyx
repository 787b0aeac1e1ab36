"""Puts items in groups: first it numbers their labels, and then it orders the items.

Items with equal labels are one *group*. Groups are numbered from 0 up, in the order in which their
labels first come. Labels of 8 bytes and strings are numbered by labels.h, with no Python object for
an item, and any other labels by `ObjectLabels`. labels.py chooses among those.

`Order` then sorts the items by their groups' numbers and by their keys, with order.h.

Each `workers` here is in the form that `read_workers` returns.
"""

import numpy as np

from .._input.missing import is_missing
from .._input.times import ATTOSECONDS, attoseconds

cimport cython
cimport numpy as cnp
from cpython cimport datetime as dt
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport Py_EQ, PyObject_RichCompareBool
from cpython.ref cimport PyObject
from libc.stdint cimport UINT32_MAX, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, has_zone, int64s, read_instant
from .._stores.native cimport allocate
from .._stores.store cimport LEAST_WORK_WITHOUT_GIL
from .._threads.team cimport AUTOMATIC, threads_for
from .._threads.watch cimport Watch

cnp.import_array()
dt.import_datetime()


cdef extern from "numpy/arrayobject.h":
    object PyArray_NewLikeArray(cnp.ndarray, cnp.NPY_ORDER, cnp.PyArray_Descr*, bint subok)
    bint PyDataType_REFCHK(cnp.dtype)


cdef extern from "_keys/labels.h" namespace "rangecover" nogil:
    uint64_t hash_of(uint64_t)

    cppclass Text:
        bint is_missing()
        int64_t length()
        const char* bytes()

    ctypedef struct Strided:
        const char* first
        int64_t stride
        int64_t count
        int64_t item_bytes
        char kind

    ctypedef struct ArrowStrings:
        const char* const* buffers
        int64_t start
        int64_t count
        const uint8_t* missing

    ctypedef struct Indices:
        Strided indices
        const uint32_t* groups
        uint64_t last

    cppclass WordNumbering:
        const vector[uint64_t]& labels()
        void number_values(Strided, uint32_t*, int threads, Watch&) except +
        void number_pairs(uint32_t*, const uint32_t*, int64_t count, int threads, Watch&) except +

    cppclass TextNumbering:
        const vector[Text]& labels()
        Text label(size_t group) except +
        void number_fixed(Strided, uint32_t*, int threads, Watch&) except +
        void number_arrow(
            const vector[ArrowStrings]&, int entry_bytes, uint32_t*, int threads, Watch&
        ) except +

    void look_up_groups(const vector[Indices]&, uint32_t*, int threads, Watch&) except +


cdef extern from "_keys/order.h" namespace "rangecover" nogil:
    ctypedef struct Move:
        char* rows
        int64_t stride
        char* ordered
        int64_t row_bytes
        const uint32_t* places
        int64_t count
        bint is_into_order

    ctypedef struct Grouped:
        uint32_t* places
        int64_t count
        const uint32_t* ends
        int64_t groups

    void place_in_groups(
        uint32_t* numbers, int64_t count, uint32_t* ends, int64_t groups, int threads, Watch&
    ) except +
    void move_rows(const Move&, int threads, Watch&) except +
    void sort_in_groups(int64_t* codes, const Grouped&, int threads, Watch&) except +
    bint are_in_order(char kind, const char* keys, int64_t count, int threads, Watch&) except +


cdef enum:
    INITIAL_SLOTS = 8  # of the hash table of objects
    LABELS_BETWEEN_SIGNAL_CHECKS = 1 << 16

# Roughly how many nanoseconds one thread takes for an item. A move costs that for each 8 bytes.
cdef double NUMBERING_COST = 3
cdef double LOOK_UP_COST = 1
cdef double PLACING_COST = 1.5
cdef double MOVING_COST = 1.5
cdef double SORTING_COST = 10
cdef double CHECKING_COST = 0.4


cdef inline uint32_t* uint32s(cnp.ndarray array) noexcept:
    return <uint32_t*>data_of(array)


cdef cnp.ndarray new_numbers(cnp.npy_intp count):
    """Return an array, not cleared, for the group numbers or the places of `count` items."""
    if count >= UINT32_MAX:
        raise ValueError(f"at most 2**32 - 2 items can be grouped or sorted, not {count}")
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_UINT32, 0)


cdef Strided as_strided(cnp.ndarray column) except *:
    if column.ndim != 1:
        raise ValueError("the labels changed while they were being read")
    return Strided(
        first=data_of(column),
        stride=column.strides[0],
        count=column.shape[0],
        item_bytes=cnp.PyArray_ITEMSIZE(column),
        kind=column.descr.kind,
    )


# ---- Labels that C++ compares


def number_values(cnp.ndarray column not None, int workers=AUTOMATIC):
    """Return the group number of each item, and an array with the label of each group.

    The labels are booleans, numbers or times, of up to 8 bytes and in native byte order.
    """
    cdef WordNumbering numbering
    cdef Watch watch
    cdef cnp.dtype dtype = column.descr
    cdef Strided values = as_strided(column)
    if values.item_bytes not in (1, 2, 4, 8):
        raise ValueError("the labels changed while they were being read")
    cdef cnp.ndarray numbers = new_numbers(values.count)
    cdef uint32_t* first_number = uint32s(numbers)
    cdef int threads = threads_for(workers, NUMBERING_COST * values.count)
    with nogil:
        numbering.number_values(values, first_number, threads, watch)
    watch.check()
    return numbers, words_of(numbering, dtype)


def number_pairs(cnp.ndarray firsts not None, cnp.ndarray seconds not None, int workers):
    """Number the pairs of two columns of group numbers, and write the results over `firsts`.

    Returns the pair of each new group as a uint64, whose upper half is the first number.
    """
    cdef WordNumbering numbering
    cdef Watch watch
    cdef int64_t count = len(firsts)
    if len(seconds) != count:
        raise ValueError("the columns of by have different lengths")
    cdef uint32_t* first_numbers = uint32s(firsts)
    cdef uint32_t* second_numbers = uint32s(seconds)
    cdef int threads = threads_for(workers, NUMBERING_COST * count)
    with nogil:
        numbering.number_pairs(first_numbers, second_numbers, count, threads, watch)
    watch.check()
    return words_of(numbering, np.dtype(np.uint64))


cdef cnp.ndarray words_of(WordNumbering& numbering, cnp.dtype dtype):
    """Return the label of each group, as an array of a dtype that may be narrower than a word."""
    cdef int64_t groups = numbering.labels().size()
    cdef const uint64_t* words = numbering.labels().const_data()
    cdef cnp.ndarray labels = np.empty(groups, dtype)
    cdef int64_t item_bytes = cnp.PyArray_ITEMSIZE(labels)
    cdef int64_t group
    if item_bytes == sizeof(uint64_t):
        for group in range(groups):
            int64s(labels)[group] = words[group]
    else:
        for group in range(groups):
            memcpy(data_of(labels) + group * item_bytes, &words[group], item_bytes)
    return labels


def number_codes(cnp.ndarray codes not None, int64_t categories, int workers):
    """Return the group number of each of pandas's codes, which is the code plus one."""
    cdef vector[Indices] chunks
    chunks.push_back(as_indices(codes, groups=NULL, last=categories))
    return groups_of(chunks, workers)


def number_indices(list index_arrays not None, list tables not None, int workers):
    """Return the group number of each index of some chunks, joined end to end.

    Each chunk has a table of uint32, which is not empty. An index beyond it gets its last entry.
    """
    cdef vector[Indices] chunks
    for indices, table in zip(index_arrays, tables, strict=True):
        chunks.push_back(as_indices(indices, groups=uint32s(table), last=len(table) - 1))
    return groups_of(chunks, workers)


cdef Indices as_indices(cnp.ndarray array, const uint32_t* groups, uint64_t last) except *:
    cdef Indices chunk
    chunk.indices = as_strided(array)
    chunk.groups = groups
    chunk.last = last
    return chunk


cdef cnp.ndarray groups_of(vector[Indices]& chunks, int workers):
    cdef Watch watch
    cdef int64_t count = 0
    cdef size_t k
    for k in range(chunks.size()):
        count += chunks[k].indices.count
    cdef cnp.ndarray numbers = new_numbers(count)
    cdef uint32_t* first_number = uint32s(numbers)
    cdef int threads = threads_for(workers, LOOK_UP_COST * count)
    with nogil:
        look_up_groups(chunks, first_number, threads, watch)
    watch.check()
    return numbers


@cython.final
cdef class TextLabels:
    """Numbers a column of strings where they lie. Call one of the two `number_` methods, once.

    Then `numbers` has the group number of each item, and the length is the number of groups.
    """

    cdef TextNumbering numbering
    cdef object owner  # keeps the strings alive, since the numbering points into them
    cdef readonly cnp.ndarray numbers

    def __len__(self):
        return self.numbering.labels().size()

    def number_fixed(self, cnp.ndarray strings not None, int workers):
        """Number NumPy's strings, which all have one length."""
        cdef Watch watch
        cdef Strided column = as_strided(strings)
        self.owner = strings
        self.numbers = new_numbers(column.count)
        cdef uint32_t* first_number = uint32s(self.numbers)
        cdef int threads = threads_for(workers, NUMBERING_COST * column.count)
        with nogil:
            self.numbering.number_fixed(column, first_number, threads, watch)
        watch.check()

    def number_arrow(self, list spans, int entry_bytes, int workers):
        """Number Arrow's strings, each of which has an offset or a view of `entry_bytes`."""
        cdef Watch watch
        cdef vector[ArrowStrings] chunks
        cdef int64_t count = 0
        masks = [span.missing() for span in spans]
        for span, mask in zip(spans, masks):
            if span.length > 0:
                chunks.push_back(strings_of(span, mask))
                count += span.length
        self.owner = spans
        self.numbers = new_numbers(count)
        cdef uint32_t* first_number = uint32s(self.numbers)
        cdef int threads = threads_for(workers, NUMBERING_COST * count)
        with nogil:
            self.numbering.number_arrow(chunks, entry_bytes, first_number, threads, watch)
        watch.check()

    def labels(self, groups):
        """Return the labels of some groups as bytes, with None for the missing label."""
        cdef list labels = []
        cdef Text text
        for group in groups.tolist():
            text = self.numbering.label(group)
            labels.append(None if text.is_missing() else text.bytes()[:text.length()])
        return labels


cdef ArrowStrings strings_of(span, cnp.ndarray mask) except *:
    cdef const uint8_t* missing = NULL
    if mask is not None:
        missing = <uint8_t*>data_of(mask)
    return ArrowStrings(
        buffers=<const char* const*><uintptr_t>span.chunk.text_buffers(),
        start=span.start,
        count=span.length,
        missing=missing,
    )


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


def keys_are_sorted(cnp.ndarray keys not None, int workers=AUTOMATIC):
    """Say whether contiguous keys of 8 bytes are sorted, with none missing."""
    cdef Watch watch
    cdef char kind = keys.descr.kind
    cdef const char* first_key = data_of(keys)
    cdef int64_t count = cnp.PyArray_SIZE(keys)
    cdef int threads = threads_for(workers, CHECKING_COST * count)
    cdef bint are_sorted = are_in_order(kind, first_key, count, threads, watch)
    watch.check()
    return are_sorted


@cython.final
cdef class Order:
    """The order of `size` items by their groups, and after `sort`, by their keys within a group.

    An item's *place* is its position in that order. Items that tie stay in the order they came in.

    `numbers` has the group number of each item, as uint32, or is None if all are one group. That
    array becomes the places, so nobody else may hold it.
    """

    cdef readonly cnp.ndarray places  # the place of each item
    cdef readonly cnp.ndarray ends  # the place at which each group ends
    cdef int workers

    def __cinit__(
        self, cnp.ndarray numbers, cnp.npy_intp groups, int64_t size, int workers=AUTOMATIC
    ):
        if numbers is None:
            assert groups == 1
            numbers = new_numbers(size)
        assert numbers.dtype == np.uint32
        assert len(numbers) == size
        self.places = numbers
        self.ends = cnp.PyArray_ZEROS(1, &groups, cnp.NPY_UINT32, 0)
        self.workers = workers

        cdef Watch watch
        cdef uint32_t* places = uint32s(self.places)
        cdef uint32_t* ends = uint32s(self.ends)
        cdef int threads = threads_for(workers, PLACING_COST * size)
        if size < LEAST_WORK_WITHOUT_GIL:
            place_in_groups(places, size, ends, groups, threads, watch)
        else:
            with nogil:
                place_in_groups(places, size, ends, groups, threads, watch)
        watch.check()

    def sort(self, codes):
        """Order each group by its items' codes, and return the codes in the new order.

        A code is an int64 that sorts as the item's key does. After an exception, discard the order.
        """
        cdef cnp.ndarray ordered = self.apply(codes)
        cdef int64_t* first_code = int64s(ordered)
        cdef Grouped grouped = Grouped(
            places=uint32s(self.places),
            count=len(ordered),
            ends=uint32s(self.ends),
            groups=len(self.ends),
        )
        cdef Watch watch
        cdef int threads = threads_for(self.workers, SORTING_COST * grouped.count)
        with nogil:
            sort_in_groups(first_code, grouped, threads, watch)
        watch.check()
        return ordered

    def apply(self, cnp.ndarray values not None):
        """Return a copy of some items, in this order."""
        cdef cnp.ndarray ordered = self.new_like(values)
        if holds_objects(values) or len(ordered) == 0:
            ordered[self.places] = values
            return ordered
        if values.ndim > 1:
            values = cnp.PyArray_GETCONTIGUOUS(values)
        self.move(values, ordered, into_order=True)
        return ordered

    def undo(self, cnp.ndarray values not None):
        """Return a copy of some items that are in this order, in the order that they came in."""
        cdef cnp.ndarray restored = self.new_like(values)
        if holds_objects(values) or len(restored) == 0:
            restored[...] = values[self.places]
            return restored
        self.move(restored, cnp.PyArray_GETCONTIGUOUS(values), into_order=False)
        return restored

    cdef cnp.ndarray new_like(self, cnp.ndarray values):
        if len(values) != len(self.places):
            raise ValueError("the values changed while they were being read")
        return PyArray_NewLikeArray(values, cnp.NPY_CORDER, NULL, subok=True)

    cdef int move(self, cnp.ndarray unordered, cnp.ndarray ordered, bint into_order) except -1:
        """Copy every item from one array to the other, as bytes.

        Both arrays are contiguous, except that `unordered` may have any stride if it has one axis.
        """
        cdef int64_t count = len(self.places)
        cdef int64_t row_bytes = cnp.PyArray_NBYTES(ordered) // count
        cdef Move move = Move(
            rows=data_of(unordered),
            stride=unordered.strides[0] if unordered.ndim == 1 else row_bytes,
            ordered=data_of(ordered),
            row_bytes=row_bytes,
            places=uint32s(self.places),
            count=count,
            is_into_order=into_order,
        )
        cdef Watch watch
        cdef int threads = threads_for(self.workers, MOVING_COST * count * max(row_bytes // 8, 1))
        if count < LEAST_WORK_WITHOUT_GIL:
            move_rows(move, threads, watch)
        else:
            with nogil:
                move_rows(move, threads, watch)
        return watch.check()


cdef inline bint holds_objects(cnp.ndarray values):
    return PyDataType_REFCHK(values.descr)
