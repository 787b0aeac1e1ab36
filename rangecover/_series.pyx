# cython: embedsignature=True, embedsignature.format=clinic
"""RangeSeries: the public class. Stored pickles name this module.

The class reads its arguments, holds the lock, and words the errors. The work is done elsewhere:

    _keys/layout.pyx          keeps the items beside their keys, and turns keys into positions
    _keys/extents.pyx         does the same for a series with groups
    _items/queries.pyx        reduces ranges of positions
    _search/series.pyx        searches
    _keys/series_pickles.py   packs and unpacks the state of a pickle
"""

from copyreg import __newobj__

import numpy as np

from ._input.missing import is_missing
from ._input.names import reorder_frame_by_names, column_names_of
from ._input.pairing import with_bounded_lengths
from ._input.values import as_sequence
from ._keys.extents import GroupedLayout
from ._keys.labels import as_label_array, read_labels
from ._keys.layout import PlainLayout
from ._keys.reading import CLOSED, check_present, read_closed, read_keys
from ._keys.series_pickles import pack_series, unpack_series
from ._operations.names import name_of

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from ._input.fast_path cimport plain_length, shape_of
from ._input.pairing cimport check_paired
from ._items.base cimport Base
from ._items.items cimport Items
from ._items.queries cimport query
from ._keys.layout cimport SHORT_BATCH, Contents, Layout, is_one_label
from ._keys.sorted_keys cimport Keys, is_one_bound
from ._search.series cimport search_series
from ._threads.team cimport read_workers

cnp.import_array()


@cython.no_gc_clear
cdef class RangeSeries(Base):
    """RangeSeries(keys, values, op="sum", *, by=None, r=None, dtype=None, skipna=False, \
modulus=None)
--

    Values under keys that are numbers or times. It reduces any range of keys, and can take new
    items and drop old ones.

    Cost: O(n) time to make, or O(n log n) if the keys must be sorted.

    Parameters
    ----------
    keys : array-like
        Numbers or times, in any order. They are sorted, and items whose keys tie keep their
        order. An empty list leaves their type to the first key that is added.
    by : array-like, optional
        A label for each item. Items with equal labels are a group, and each range lies in one
        group. Then `query`, `append` and `extend` need `by` too, and an item is `s[label, key]`.
    values, op, r, dtype, skipna, modulus
        As for `RangeArray`. "argmin" and "argmax" give keys.

    Examples
    --------
    >>> s = RangeSeries(["2024-05-31T09:00", "2024-05-31T09:20"], [3, 8], "max")
    >>> s.append("2024-05-31T10:10", 5)
    >>> s.query("2024-05-31T09:30", "2024-05-31T11:00")
    5
    >>> s.drop_before("2024-05-31T09:10")
    >>> len(s)
    2
    """

    cdef Layout layout  # None until the series is built, as `items` is
    cdef tuple label_names  # of the columns of `by` if that was a frame of several, or else None

    def __init__(
        self, keys, values, op="sum", *, by=None, r=None, dtype=None, skipna=False, modulus=None
    ):
        if isinstance(values, str):
            raise TypeError(f"a RangeSeries takes keys, values and op, but values is {values!r}")
        check_paired(keys, values, by)
        values, keys, by = with_bounded_lengths(values, keys, by)
        key_type, keys = read_keys(keys)
        check_present(keys)
        codes = keys if key_type is None else key_type.encode(keys)
        labels = None if by is None else read_labels(by)
        arguments = {"op": op, "r": r, "dtype": dtype, "skipna": skipna, "modulus": modulus}
        self.begin(Contents(key_type, codes, values, labels), arguments)
        label_names = column_names_of(by)
        if len(label_names) > 1:
            self.label_names = label_names

    cdef Items build(self, contents, dict arguments):
        """Make the layout of some `Contents`, and return its items."""
        if contents.labels is None:
            layout_class = PlainLayout
            longest_range = None
        else:
            layout_class = GroupedLayout
            longest_range = contents.labels.largest_group
        operation, values = self.operation_for(contents.values, arguments, longest_range)
        check_key_count(len(contents.codes), len(values))
        cdef Layout layout = layout_class(operation, arguments["r"], contents, values)
        if self.items is None:  # else another thread was faster
            self.layout = layout
        return layout.items

    @cython.final
    cdef inline int enter(self, bint write) except -1:
        """Enter the layout's lock. A series from a pickle may have to be built first."""
        if self.items is None:
            self.built()
        return self.layout.lock.enter(write)

    @cython.final
    cdef inline object match_label_columns(self, by):
        """Return labels with their named columns in the order that the series was made with."""
        if self.label_names is None:
            return by
        if not is_one_label(by):
            return reorder_frame_by_names(by, self.label_names)
        if is_named_tuple(by) and by._fields != self.label_names:
            return reorder_frame_by_names([by], self.label_names)[0]
        return by

    @cython.final
    cdef inline object find(self, index):
        """Return the positions of the items that `self[index]` means. Hold the lock."""
        if self.label_names is not None and type(index) is tuple and len(index) == 2:
            index = (self.match_label_columns(index[0]), index[1])
        return self.layout.find(index)

    # ---- Queries and searches

    def query(
        self, start=None, stop=None, *, by=..., closed="left", default=..., out=None, workers=None,
        ddof=0,
    ):
        """Reduce the items whose keys are from `start` up to `stop`.

        None is that end of the series. A bound need not be a key, and is compared exactly. It may
        be a time of any library or unit, or ISO text. Arrays of bounds broadcast, and a start
        after its stop is a `ValueError`.

        In a series with groups, `by` is a label, or a column of them that broadcasts with the
        bounds. A tuple is one label. One that the series has not seen is an empty group.

        `closed` says which ends belong to the range: "left", "right", "both" or "neither". The
        other options are those of `RangeArray.query`.

        Cost: O(log n) time for each range.

        >>> s = RangeSeries([10, 20, 30], [1, 2, 4])
        >>> s.query(10, 30), s.query(10, 30, closed="both"), s.query(15)
        (3, 7, 6)
        """
        cdef int most_threads = read_workers(workers)
        cdef bint closed_left = True
        cdef bint closed_right = False
        if type(closed) is not str or closed != "left":
            closed_left, closed_right = closed_ends(closed)
        check_paired(start, stop, by)
        by = self.match_label_columns(by)
        self.enter(write=False)
        try:
            self.layout.check_by(by)
            starts, stops = self.layout.locate(
                start, stop, by, closed_left, closed_right, most_threads
            )
            if not self.items.locates:
                items = self.peek_at_items()
                return query(<Items>items, starts, stops, default, out, most_threads, ddof)
            # "argmin" and "argmax" give positions, which the user gets as keys.
            default_position = ... if default is ... else -1
            positions = query(self.items, starts, stops, default_position, None, most_threads, ddof)
            return self.layout.keys_at(positions, default, out)
        except (OverflowError, ValueError) as error:
            if not hasattr(error, "cause_in_range"):
                raise
            # The error names a range of positions, which mean nothing to the user of a series.
            subject = describe_range(self.layout, start, stop, by)
            raise type(error)(f"{subject}{error.cause_in_range}") from None
        finally:
            self.layout.lock.leave()

    def search(self, target, start=None, *, by=..., default=...):
        """Return the key at which a running sum, maximum or minimum first passes a target.

        The total runs from the key `start` on, and is compared as in `RangeArray.search`. Targets,
        starts and the labels `by` broadcast. Where nothing passes, the result is `default`. Without
        one, that is None for one search, and NaT in a batch among times. In any other batch it is a
        `ValueError`.

        Cost: O(log n) time for each target. The first search of a sum checks all n values.

        >>> s = RangeSeries([10, 20, 30], [2, 1, 3])
        >>> s.search(2), s.search(2, 15), s.search(6)
        (20, 30, None)
        """
        self.built()
        self.layout.check_by(by)
        check_paired(target, start, by)
        return search_series(self.layout, target, start, self.match_label_columns(by), default)

    # ---- Items by their keys. An *index* is a key, or with groups a label and a key.

    def __getitem__(self, index):
        self.enter(write=False)
        try:
            return self.items.shown(self.items.get(self.find(index)))
        finally:
            self.layout.lock.leave()

    def __setitem__(self, index, value):
        key = index[-1] if type(index) is tuple and index else index
        check_paired(key, value)
        self.enter(write=True)
        try:
            positions = self.find(index)
            if self.items.store.dtype.kind == c"O":
                self.layout.retire(self.items.get(positions))
            self.items.set(positions, value)
        finally:
            self.layout.leave_after_change()

    def __delitem__(self, index):
        raise TypeError("items of a RangeSeries can only be deleted by drop_before")

    def __contains__(self, index):
        self.built()
        has_label = self.layout.has_groups and isinstance(index, tuple) and len(index) == 2
        key = index[1] if has_label else index
        if is_many_keys(key):
            raise TypeError("`in` takes one key")
        if is_missing(key):
            return False
        try:
            RangeSeries.__getitem__(self, index)
        except KeyError:
            return False
        return True

    # ---- Adding and dropping items

    def append(self, key, value, *, by=...):
        """Add an item, after any that have the same key. With groups, `by` is its label.

        Cost: O(log n) time, amortised. A late key also takes O(1) for each item after it in
        its group.

        >>> s = RangeSeries([10, 30], [1, 4])
        >>> s.append(20, 2)
        >>> list(s)
        [1, 2, 4]
        """
        if by is not ... and not is_one_label(by):
            raise TypeError("append takes one label as by, and that of several columns is a tuple")
        by = self.match_label_columns(by)
        if self.try_append(key, value, by):
            return
        if is_many_keys(key):
            raise TypeError("append takes one key: extend takes many")
        RangeSeries.extend(self, [key], [value], by=[by] if self.layout.has_groups else ...)

    @cython.final
    cdef inline bint try_append(self, key, value, label) except -1:
        """Add an item, or return False if the fast path cannot read its key."""
        cdef int64_t code
        self.enter(write=True)
        try:
            self.layout.check_by(label)
            if self.layout.keys.type is None or not self.layout.keys.read_fast(key, &code):
                return False
            self.layout.append(label, code, value)
            return True
        finally:
            self.layout.leave_after_change()

    def extend(self, keys, values, *, by=...):
        """Add items, in any order: all of them, or after an error none.

        With groups, `by` has a label for each, or is one label for all. A tuple is one label only
        if the series' labels are tuples.

        Cost: at most that of an `append` for each.

        >>> s = RangeSeries([10], [1])
        >>> s.extend([30, 20], [4, 2])
        >>> s.keys
        array([10, 20, 30])
        """
        self.built()
        self.layout.check_by(by)
        check_paired(keys, values, by)
        by = self.match_label_columns(by)
        cdef bint is_shared = self.layout.is_shared_label(by)
        if self.try_extend_by_one(keys, values, by, is_shared):
            return

        if not is_short_batch(keys, values, by, is_shared):
            if is_shared:
                values, keys, _ = with_bounded_lengths(values, keys, None)
            else:
                values, keys, by = with_bounded_lengths(values, keys, by)
            keys = as_sequence(keys, "keys")
            values = as_sequence(values)
        values = self.items.prepare(values, (-1,))
        check_key_count(len(keys), len(values))
        labels = self.layout.read_new_labels(by, is_shared, len(values))
        if len(keys) > 0:
            self.add_batch(keys, values, labels)

    @cython.final
    cdef bint try_extend_by_one(self, keys, values, by, bint is_shared) except -1:
        """Add a batch of one item as `try_append` does, or return False."""
        if plain_length(keys) != 1 or plain_length(values) != 1:
            return False
        # Other stores than the native one get the items of an array in a form of their own.
        if self.items.native is None and cnp.PyArray_Check(values):
            return False
        if is_shared:
            return self.try_append(keys[0], values[0], by)
        if plain_length(by) == 1 and is_one_label(by[0]):
            return self.try_append(keys[0], values[0], by[0])
        return False

    @cython.final
    cdef int add_batch(self, keys, values, labels) except -1:
        """Add one item or more. The labels are from `Layout.read_new_labels`."""
        cdef Layout layout = self.layout
        converted = self.items.convert(values, (len(values),), broadcasts=False)
        layout.lock.enter(write=True)
        try:
            # The keys are read under the lock, since the first keys give the series their type.
            key_type = layout.keys.type
            codes = layout.keys.fast_codes(keys)
            if codes is None:
                key_type, codes = layout.keys.read_new(keys)
            if shape_of(codes) != (len(converted),):
                raise ValueError(f"keys must have one dimension, not shape {shape_of(codes)}")
            layout.extend(labels, codes, converted, values)
            layout.keys.use_type(key_type)
        finally:
            layout.leave_after_change()
        return 0

    def drop_before(self, key):
        """Drop the items whose keys are less than this, in every group.

        Cost: O(log n) time, and O(1) for each dropped item, amortised.

        >>> s = RangeSeries([10, 20, 30], [1, 2, 4])
        >>> s.drop_before(20)
        >>> s.query()
        6
        """
        if is_many_keys(key):
            raise TypeError("drop_before takes one key")
        self.enter(write=True)
        cdef Keys keys = self.layout.keys
        try:
            if keys.is_undecided():
                # There is nothing to drop, but what could be no key is still refused.
                keys.for_bounds(key).bound(key, "the key")
            else:
                self.layout.drop_before(keys.bound(key, "the key"))
        finally:
            self.layout.leave_after_change()

    # ---- The series as a whole

    @cython.final
    cdef Contents snapshot(self):
        self.built()
        return self.layout.snapshot()

    cdef object copy(self):
        return self.snapshot().values

    def _as_column(self):
        """Return the values as another array takes them: with their order, zone and names."""
        return self.built().as_column(self.copy())

    def __len__(self):
        self.built()
        return self.layout.size

    def __iter__(self):
        values = self.__array__()
        if values.ndim == 1 and values.dtype.kind not in "mM":
            return iter(values.tolist())
        return iter(values)

    def __reversed__(self):
        return reversed(list(self))

    @property
    def keys(self):
        """A copy of the keys, sorted. Times with a zone are objects, since NumPy's have none."""
        contents = self.snapshot()
        if contents.key_type is None:
            return np.empty(0)
        return contents.key_type.show(contents.codes)

    @property
    def labels(self):
        """The label of each item, in the order of `keys`; or None if the series has no groups."""
        self.built()
        if not self.layout.has_groups:
            return None
        labels = self.snapshot().labels
        return as_label_array(labels.all_objects())[labels.numbers]

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        requested_r = self.built().requested_r
        return self.items.current().r if requested_r is None else requested_r

    @property
    def nbytes(self):
        """The bytes that the keys, the values and all tables take, not counting objects' own."""
        cdef int64_t item_bytes = self.built().current().nbytes
        cdef int64_t key_bytes = sizeof(int64_t) * self.layout.keys.capacity
        return item_bytes + key_bytes + self.layout.bytes_of_groups()

    def __repr__(self):
        if self.is_blank():
            return "<RangeSeries, not initialised>"
        self.built()
        return f"<RangeSeries of {describe_items(self.layout, self.dtype)}, op={name_of(self.op)}>"

    def __reduce__(self):
        contents = self.snapshot()
        state = pack_series(contents, self.state_of(contents.values), self.label_names)
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        stored = unpack_series(state)
        self.restore(stored.contents, stored.arguments, stored.attributes)
        self.label_names = stored.label_names


# ---- Arguments


cdef inline tuple closed_ends(closed):
    """As `read_closed`, with no Python code for a valid name."""
    ends = CLOSED.get(closed) if type(closed) is str else None
    if ends is None:
        ends = read_closed(closed)
    return <tuple>ends


cdef inline bint is_named_tuple(label) except -1:
    return type(label) is not tuple and isinstance(label, tuple) and hasattr(label, "_fields")


cdef inline bint is_many_keys(key) except -1:
    return not is_one_bound(key) and np.ndim(key) > 0


cdef bint is_short_batch(keys, values, by, bint is_shared) except -1:
    """Say whether the columns of `extend` are short lists, tuples or arrays of one length."""
    cdef Py_ssize_t count = plain_length(keys)
    if not 0 <= count <= SHORT_BATCH or plain_length(values) != count:
        return False
    return is_shared or plain_length(by) == count


cdef int check_key_count(Py_ssize_t key_count, Py_ssize_t value_count) except -1:
    if key_count != value_count:
        raise ValueError(f"there are {key_count} keys for {value_count} values")
    return 0


# ---- Text


cdef str describe_range(Layout layout, start, stop, by):
    """Return a query's range as the subject of an error. Arrays of bounds are not spelled out."""
    text = "the range"
    if is_one_bound(start) and is_one_bound(stop) and (start is not None or stop is not None):
        text += f" from {start} to {stop}"
    if layout.has_groups and is_one_label(by):
        text += f" in the group {by!r}"
    return text


cdef str describe_items(Layout layout, dtype):
    """Return the part of the repr that says what a series holds. This may enter the lock."""
    if layout.has_groups:
        return f"{layout.size} {dtype} items in groups"
    cdef Keys keys = layout.keys
    layout.lock.enter(write=False)
    try:
        text = f"{layout.size} {dtype} items"
        if layout.size == 0:
            return text
        first, last = keys.type.decode(keys.view()[[0, -1]])
        zone = " UTC" if keys.zoned else ""
        return f"{text} from {first} to {last}{zone}"
    finally:
        layout.lock.leave()
