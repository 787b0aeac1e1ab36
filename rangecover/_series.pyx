# cython: embedsignature=True, embedsignature.format=clinic
"""RangeSeries: items in the order of their keys, both under one lock. Pickles name this module.

To drop items is only to move the first position. Once most of the memory is unused, or none is
left at the end, the items that remain are built into a new store.

A finalizer may use the series. So what a change lets go of is kept in a variable until the lock
is left.

A series with groups leaves the places of its items to `Extents`.
"""

from copyreg import __newobj__
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ._input.checks import at_index, check_out, first_index
from ._input.missing import is_missing
from ._input.pairing import of_one_length
from ._input.values import as_sequence
from ._input.names import frame_by_names, names_of
from ._items.pickles import damaged, unpack_with
from ._items.results import with_default_at
from ._items.weights import check_as_weights
from ._keys.grouping import Order
from ._keys.key_types import KeyType
from ._keys.labels import as_label_array, listed, read_labels
from ._keys.reading import CLOSED, check_present, check_sorted, read_closed, read_keys
from ._operations.names import name_of
from ._search.targets import missing_error

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove

from ._input.fast_path cimport int64s, plain_length, shape_of
from ._input.pairing cimport check_paired
from ._items.base cimport Base
from ._items.items cimport Items
from ._items.queries cimport copy_into, query
from ._keys.sorted_keys cimport SPARE, Bound, Keys, is_one
from ._keys.extents cimport Extents, is_one_label
from ._search.search cimport check_works, search, search_slowly
from ._threads.lock cimport Lock

cnp.import_array()

cdef int64_t SHORT = 64  # up to so many labels are looked up faster than they are numbered


cdef object largest_group(labels):
    """No range holds more items than the largest group. This is a `Longest` of nullable.py."""
    return int(np.bincount(labels.numbers).max(initial=0))


cdef int check_count(labels, int64_t count) except -1:
    if len(labels.numbers) != count:
        raise ValueError(f"by has {len(labels.numbers)} labels for {count} values")
    return 0


cdef object labels_for(by, bint is_shared, int64_t count):
    """Return the labels of some new items: a few plain ones as a list, and others as `Labels`."""
    if is_shared:
        return [by] * count if count <= SHORT else listed(np.zeros(count, np.uint32), [by])
    if 0 < plain_length(by) == count <= SHORT:
        is_array = cnp.PyArray_CheckExact(by)
        if (by.ndim == 1 and by.dtype.kind in "biufOU") if is_array else is_one_label(by[0]):
            return by.tolist() if is_array else list(by)
    labels = read_labels(by)
    check_count(labels, count)
    return labels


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

    cdef Keys index  # the items are at the same positions as these, the dropped ones included
    cdef Extents groups  # or None
    cdef tuple label_names  # of the columns of `by`, if it was a frame
    cdef Lock lock
    cdef int64_t size  # after the latest change, so that it can be read without the lock
    # After some group was found unfit for a sum search: so many items are to be checked range by
    # range, before it pays to check them all again.
    cdef int64_t checks_to_go

    def __init__(
        self, keys, values, op="sum", *, by=None, r=None, dtype=None, skipna=False, modulus=None
    ):
        if isinstance(values, str):
            raise TypeError(f"a RangeSeries takes keys, values and op, but values is {values!r}")
        check_paired(keys, values, by)
        values, keys, by = of_one_length(values, keys, by)
        key_type, keys = read_keys(keys)
        check_present(keys)
        codes = keys if key_type is None else key_type.encode(keys)
        given = {"op": op, "r": r, "dtype": dtype, "skipna": skipna, "modulus": modulus}
        labels = None if by is None else read_labels(by)
        self.begin((key_type, codes, labels, values), given)
        self.label_names = names_of(by) if len(names_of(by)) > 1 else None

    cdef Items build(self, columns, dict given):
        cdef Extents groups = None
        key_type, codes, labels, values = columns
        longest = None if labels is None else lambda: largest_group(labels)
        operation, values = self.operation_for(values, given, longest)
        if len(codes) != len(values):
            raise ValueError(f"there are {len(codes)} keys for {len(values)} values")
        if labels is not None:
            check_count(labels, len(values))
            stored = given.get("labels")  # in a pickle, some have no items
            groups = Extents(operation, given["r"], key_type, labels, codes, values, stored)
            index, items = groups.keys, groups.items
        else:
            if (codes[1:] < codes[:-1]).any():
                order = Order(None, 1, len(codes))
                codes = order.sort(codes)
                values = order.apply(values)
            index, items = Keys(key_type, codes), Items(operation, values, given["r"])
        lock = Lock()
        if self.items is None:  # else another thread was faster
            self.index, self.groups, self.lock, self.size = index, groups, lock, len(codes)
        return items

    @cython.final
    cdef inline int enter(self, bint write) except -1:
        if self.items is None:
            self.built()
        return self.lock.enter(write)

    @cython.final
    cdef inline void leave_changed(self) noexcept:
        self.size = self.index.end - self.index.first if self.groups is None else self.groups.size
        self.lock.leave()

    @cython.final
    cdef inline int check_by(self, by) except -1:
        """None is the missing label, so a call with no `by` has `...`."""
        if self.groups is None and by is not ... and by is not None:
            raise TypeError("this RangeSeries has no groups: make it with by= to use labels")
        if self.groups is not None and by is ...:
            raise TypeError("this RangeSeries has groups: pass a label, or labels, as by=")
        return 0

    @cython.final
    cdef inline object in_order(self, by):
        """Return some labels with their columns in the order of the series' own."""
        if self.label_names is None or is_one_label(by):
            return by
        return frame_by_names(by, self.label_names)

    @cython.final
    cdef inline tuple locate(self, start, stop, by, bint closed_left, bint closed_right):
        """Return the positions at which ranges start and stop. Hold the lock."""
        if self.groups is None:
            return self.index.locate(start, stop, closed_left, closed_right)
        return self.groups.keys_of(by).locate(start, stop, closed_left, closed_right)

    cdef object find(self, key):
        """Return the positions of some items. Hold the lock."""
        if self.groups is None:
            return self.index.find(key)
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError("this RangeSeries has groups, so an item is s[label, key]")
        check_paired(key[0], key[1])
        try:
            return self.groups.keys_of(key[0]).find(key[1])
        except KeyError as error:
            raise KeyError(key) if is_one_label(key[0]) and is_one(key[1]) else error from None

    cdef object copy(self):
        return self.snapshot()[2]

    cdef tuple snapshot(self):
        """Return the type of the keys, copies of their codes and of the values, and the labels."""
        self.enter(False)
        try:
            if self.groups is None:
                values = self.items.get(slice(self.index.first, None))
                return self.index.type, self.index.view().copy(), values, None
            key_type, labels = self.index.type, self.groups.numbering.labels.copy()
            sizes, codes, values = self.groups.snapshot()
        finally:
            self.lock.leave()
        labels = [labels[k] for k in np.flatnonzero(sizes).tolist()]
        numbers = np.arange(len(labels), dtype=np.uint32).repeat(sizes[sizes > 0])
        order = Order(None, 1, len(codes))
        codes = order.sort(codes)
        return key_type, codes, order.apply(values), (labels, order.apply(numbers))

    def query(
        self, start=None, stop=None, *, by=..., closed="left", default=..., out=None, workers=1,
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
        cdef bint closed_left = True, closed_right = False
        if type(closed) is not str or closed != "left":
            ends = CLOSED.get(closed) if type(closed) is str else None
            closed_left, closed_right = read_closed(closed) if ends is None else <tuple>ends
        check_paired(start, stop, by)
        by = self.in_order(by)
        self.enter(False)
        try:
            self.check_by(by)
            starts, stops = self.locate(start, stop, by, closed_left, closed_right)
            if not self.items.locates:
                items = self.peek_at_items()
                return query(<Items>items, starts, stops, default, out, workers, ddof)
            none = ... if default is ... else -1
            positions = query(self.items, starts, stops, none, None, workers, ddof)
            return self.keys_at(positions, default, out)
        except (OverflowError, ValueError) as error:
            if not hasattr(error, "cause_in_range"):
                raise
            is_named = is_one(start) and is_one(stop) and (start is not None or stop is not None)
            span = f" from {start} to {stop}" if is_named else ""
            span += f" in the group {by!r}" if self.groups is not None and is_one_label(by) else ""
            raise type(error)(f"the range{span}{error.cause_in_range}") from None
        finally:
            self.lock.leave()

    cdef object keys_at(self, positions, default, out):
        """Turn the results of argmin or argmax into keys. A negative one stands for the default."""
        are_times = self.index.type is not None and self.index.dtype.kind in b"mM"
        if are_times and isinstance(default, (float, cnp.floating)) and default != default:
            default = self.index.type.nothing()
        if type(positions) is int and out is None:
            return default if positions < 0 else self.index.show_one(positions)
        positions = np.asarray(positions)
        flat, shape = positions.reshape(-1, *self.items.result_shape), positions.shape
        codes = np.zeros(flat.shape, np.int64)
        if self.index.end > self.index.first:
            codes = self.index.memory.take(np.maximum(flat, self.index.first))
        keys = codes if self.index.type is None else self.index.type.show(codes)
        if default is not ...:
            keys = with_default_at(keys, flat < 0, default)
        if out is None:
            return keys.reshape(shape)
        check_out(out, shape)
        return copy_into(out, keys.reshape(shape))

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
        cdef Items items = self.built()
        self.check_by(by)
        check_paired(target, start, by)
        by = self.in_order(by)
        cdef bint are_all_fit = items.extreme or items.has_weights or self.check_all_weights()
        self.enter(False)
        try:
            starts, stops = self.locate(start, None, by, True, False)
            if are_all_fit:
                found = search(items, target, starts, stops)
            else:
                self.check_weights_in(starts, stops)
                found = search_slowly(items, target, starts, stops, False)
            if type(found) is int:
                default = None if default is ... else default
                return self.keys_at(found if found < stops else -1, default, None)
            found[found >= stops] = -1
            if default is ... and self.index.type is not None and self.index.dtype.kind in b"mM":
                default = self.index.type.nothing()
            if default is ... and (found < 0).any():
                index = at_index(first_index(found < 0))
                raise ValueError(f"nothing passes the target{index}: pass default=")
            return self.keys_at(found, default, None)
        except OverflowError as error:
            cause = getattr(error, "cause_in_range", None)
            raise error if cause is None else OverflowError(f"the running total{cause}") from None
        except ValueError as error:
            if not hasattr(error, "position"):
                raise
            raise missing_error(f"the key {self.index.show_one(error.position)}", -1) from None
        finally:
            self.lock.leave()

    cdef bint check_all_weights(self) except -1:
        """Say whether all that the store holds is fit for a sum search, or can be made so.

        Without groups, an unfit item is an error. With them, it matters only in its own group.
        """
        cdef Items items = self.items
        check_works(items, "search")
        _spent = []
        self.enter(True)
        try:
            if self.checks_to_go > 0:
                return False
            if items.native is not None:
                try:
                    items.check_weights()
                    return True
                except ValueError:  # perhaps of an item that has been dropped
                    pass
            if self.groups is None:
                self.check_weights_in(self.index.first, self.index.end)
            else:
                try:
                    check_as_weights(self.groups.snapshot()[2], items.operation)
                except ValueError:
                    self.checks_to_go = self.size
                    return False
            if items.native is None:  # such a search stays within its range
                items.has_weights = True
            elif self.groups is None:
                _spent.append(self.rebuild(0))
            else:
                self.groups.rebuild(0, None, _spent)
            return True
        finally:
            self.lock.leave()

    cdef int check_weights_in(self, starts, stops) except -1:
        """Raise unless the items of some ranges can be weights. Hold the lock."""
        starts, stops = np.broadcast_arrays(starts, stops)
        for start, stop in set(zip(starts.ravel().tolist(), stops.ravel().tolist())):
            values, codes = self.items.store.items_in(start, stop), self.index.memory[start:stop]
            check_as_weights(
                values, self.items.operation, lambda k: self.index.type.show(codes[k:k + 1])[0]
            )
            self.checks_to_go -= stop - start + 64
        return 0

    def __getitem__(self, key):
        self.enter(False)
        try:
            return self.items.shown(self.items.get(self.find(key)))
        finally:
            self.lock.leave()

    def __setitem__(self, key, value):
        check_paired(key[-1] if type(key) is tuple and key else key, value)
        self.enter(True)
        try:
            positions = self.find(key)
            _replaced = self.items.get(positions) if self.items.store.dtype.kind == c"O" else None
            self.items.set(positions, value)
        finally:
            self.lock.leave()

    def __delitem__(self, key):
        raise TypeError("items of a RangeSeries can only be deleted by drop_before")

    def __contains__(self, key):
        self.built()
        has_label = self.groups is not None and isinstance(key, tuple) and len(key) == 2
        own = key[1] if has_label else key
        if not is_one(own) and np.ndim(own):
            raise TypeError("`in` takes one key")
        if is_missing(own):
            return False
        try:
            RangeSeries.__getitem__(self, key)
        except KeyError:
            return False
        return True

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
        if not self.try_append(key, value, by):
            if not is_one(key) and np.ndim(key):
                raise TypeError("append takes one key: extend takes many")
            RangeSeries.extend(self, [key], [value], by=... if self.groups is None else [by])

    @cython.final
    cdef bint try_append(self, key, value, by) except -1:
        """Add an item under an ordinary key, or return False."""
        cdef int64_t code, place
        self.enter(True)
        cdef Keys keys = self.index
        try:
            self.check_by(by)
            if keys.type is None or not keys.read_fast(key, &code):
                return False
            if self.groups is not None:
                _spent = []
                self.groups.append(by, code, value, _spent)
                return True
            _spent = self.rebuild(1) if keys.end == keys.capacity else None
            place = keys.end
            while place > keys.first and keys.codes[place - 1] > code:
                place -= 1
            self.items.insert(place, value)
            if place < keys.end:
                memmove(keys.codes + place + 1, keys.codes + place, 8 * (keys.end - place))
            keys.codes[place] = code
            keys.end += 1
            return True
        finally:
            self.leave_changed()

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
        cdef list spent = []  # what must live until the lock is left
        self.built()
        self.check_by(by)
        check_paired(keys, values, by)
        by = self.in_order(by)
        is_shared = self.groups is None or is_one_label(by)
        if self.groups is not None and isinstance(by, tuple):  # it may be from zip(*rows)
            is_shared = self.groups.kinds.are_rows() and not (by and isinstance(by[0], tuple))
        is_listed = not is_shared and plain_length(by) == 1 and is_one_label(by[0])
        if plain_length(keys) == 1 == plain_length(values) and (is_shared or is_listed):
            # From an array, other stores get their items in a form of their own.
            if self.items.native is not None or not cnp.PyArray_Check(values):
                if self.try_append(keys[0], values[0], by[0] if is_listed else by):
                    return
        cdef bint is_short = 0 <= plain_length(keys) == plain_length(values) <= SHORT
        if not is_short or not (is_shared or plain_length(by) == len(keys)):
            values, keys, column = of_one_length(values, keys, None if is_shared else by)
            keys, values = as_sequence(keys, "keys"), as_sequence(values)
            by = by if is_shared else column
        values = self.items.prepare(values, (-1,))
        if len(keys) != len(values):
            raise ValueError(f"there are {len(keys)} keys for {len(values)} values")
        if self.groups is not None:
            labels = labels_for(by, is_shared, len(values))
        if len(keys) == 0:
            return
        converted = self.items.convert(values, (len(values),), False)
        self.lock.enter(True)
        try:
            key_type, codes = self.index.type, self.index.fast_codes(keys)
            if codes is None:
                key_type, codes = self.index.read_new(keys)
            if shape_of(codes) != (len(converted),):
                raise ValueError(f"keys must have one dimension, not shape {shape_of(codes)}")
            if self.groups is None:
                self.merge(codes, converted, values, spent)
            else:
                self.groups.extend(labels, codes, converted, values, spent)
            self.index.use_type(key_type)
        finally:
            self.leave_changed()

    cdef int merge(self, cnp.ndarray codes, cnp.ndarray values, given, list spent) except -1:
        """Put new items in their places, by writing them and all that must come after one."""
        cdef Keys keys = self.index
        cdef int64_t k, count = len(codes), least = int64s(codes)[0]
        cdef bint in_order = True
        for k in range(1, count):
            in_order &= int64s(codes)[k - 1] <= int64s(codes)[k]
            least = min(least, int64s(codes)[k])
        if keys.end + count > keys.capacity:
            spent.append(self.rebuild(count))
        cdef int64_t place = keys.place(Bound(least, 0), True)
        if place < keys.end:
            codes = np.concatenate((keys.memory[place:keys.end], codes))
            values = np.concatenate((self.items.get(slice(place, None)), values))
        if place < keys.end or not in_order:
            order = codes.argsort(kind="stable")
            codes, values = codes[order], values[order]
        self.items.write(range(place, keys.end + count), cnp.PyArray_GETCONTIGUOUS(values), given)
        memcpy(keys.codes + place, int64s(codes), 8 * (keys.end + count - place))
        keys.end += count
        return 0

    def drop_before(self, key):
        """Drop the items whose keys are less than this, in every group.

        Cost: O(log n) time, and O(1) for each dropped item, amortised.

        >>> s = RangeSeries([10, 20, 30], [1, 2, 4])
        >>> s.drop_before(20)
        >>> s.query()
        6
        """
        cdef int64_t before, dropped, kept
        if not is_one(key) and np.ndim(key):
            raise TypeError("drop_before takes one key")
        self.enter(True)
        cdef Keys keys = self.index
        before = keys.first
        try:
            if keys.is_undecided():
                self.index.for_bounds(key).bound(key, "the key")  # to refuse what could be no key
                return
            if self.groups is not None:
                _spent = []
                self.groups.drop_before(keys.bound(key, "the key"), _spent)
                return
            keys.first = keys.place_near_first(keys.bound(key, "the key"))
            # Objects may be large, so dropped ones are never more than those that are kept.
            dropped = keys.first if self.items.store.dtype.kind == c"O" else 0
            kept = keys.end - keys.first
            if dropped > kept or keys.capacity > 3 * (kept + SPARE):
                _spent = self.rebuild(0)
        except BaseException:
            keys.first = before
            raise
        finally:
            self.leave_changed()

    cdef object rebuild(self, int64_t more):
        """Forget the dropped items, and make room for more. Returns the old store."""
        cdef int64_t size = self.index.end - self.index.first
        cdef int64_t capacity = size + more + size // 2 + SPARE
        cdef cnp.ndarray memory = np.empty(capacity, np.int64)
        memcpy(int64s(memory), self.index.codes + self.index.first, 8 * size)
        spent = self.items.rebuild(self.index.first, capacity)
        self.index.use_memory(memory, size)
        return spent

    def __len__(self):
        self.built()
        return self.size

    def __iter__(self):
        values = self.__array__()
        is_numeric = values.ndim == 1 and values.dtype.kind not in "mM"
        return iter(values.tolist() if is_numeric else values)

    def __reversed__(self):
        return reversed(list(self))

    def _as_column(self):
        return self.built().as_column(self.copy())

    @property
    def keys(self):
        """A copy of the keys, sorted. Times with a zone are objects, since NumPy's have none."""
        key_type, codes = self.snapshot()[:2]
        return np.empty(0) if key_type is None else key_type.show(codes)

    @property
    def labels(self):
        """The label of each item, in the order of `keys`; or None if the series has no groups."""
        self.built()
        if self.groups is None:
            return None
        labels, numbers = self.snapshot()[3]
        return as_label_array(labels)[numbers]

    @property
    def r(self):
        """The r in use: the one passed, or the one picked for this length."""
        return self.built().given_r or self.items.current().r

    @property
    def nbytes(self):
        """The bytes that the keys, the values and all tables take, not counting objects' own."""
        own = self.built().current().nbytes + 8 * self.index.capacity
        if self.groups is None:
            return own
        self.enter(False)
        cdef int64_t of_groups = self.groups.nbytes()
        self.lock.leave()
        return own + of_groups

    def __repr__(self):
        if self.is_blank():
            return "<RangeSeries, not initialised>"
        self.built()
        if self.groups is not None:
            items = f"{len(self)} {self.dtype} items in groups"
            return f"<RangeSeries of {items}, op={name_of(self.op)}>"
        self.enter(False)
        cdef Keys keys = self.index
        try:
            size = keys.end - keys.first
            ends = keys.type.decode(keys.view()[[0, -1]]) if size else ()
        finally:
            self.lock.leave()
        span = f" from {ends[0]} to {ends[1]}{' UTC' * keys.zoned}" if size else ""
        return f"<RangeSeries of {size} {self.dtype} items{span}, op={name_of(self.op)}>"

    def __reduce__(self):
        key_type, codes, values, groups = self.snapshot()
        keys, zone = (key_type.stored(codes), key_type.zone) if key_type else (None, None)
        labels, numbers = groups or (None, None)
        if groups is not None:
            # Where every item of some kind of label has been dropped, the kind is still known.
            in_use = set(map(id, labels))
            labels += [label for label in self.groups.kinds.examples if id(label) not in in_use]
        state = {"version": 3, "keys": keys, "zone": zone, "array": self.state_of(values)}
        state |= {"labels": labels, "groups": numbers, "label_names": self.label_names}
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        plain = {"keys", "zone"}
        grouped = plain | {"labels", "groups"}
        values, given, attributes = unpack_with(
            state, "RangeSeries", plain, grouped, grouped | {"label_names"}
        )
        label_names = given.pop("label_names", None)
        if not isinstance(label_names, tuple | None):
            raise damaged("RangeSeries")
        labels = None
        if any(part is not None for part in (given.get("labels"), given.get("groups"), label_names)):
            labels = stored_labels(given["labels"], given["groups"])
        key_type, codes, keys, zone = None, np.empty(0, np.int64), given.pop("keys"), given["zone"]
        if keys is not None:
            if not isinstance(keys, np.ndarray) or not isinstance(zone, (tzinfo, type(None))):
                raise damaged("RangeSeries")
            key_type, keys = read_keys(keys)
            check_sorted(keys)
            key_type = replace(key_type or KeyType(np.dtype(float)), zone=zone)
            codes = key_type.encode(keys)
        self.restore((key_type, codes, labels, values), given, attributes)
        self.label_names = label_names


cdef object stored_labels(labels, groups):
    is_column = isinstance(groups, np.ndarray) and groups.ndim == 1 and groups.dtype.kind == "u"
    if type(labels) is not list or not is_column or (groups >= len(labels)).any():
        raise damaged("RangeSeries")
    return listed(groups.astype(np.uint32), labels)
