"""Stretches: the groups of a series, in one tree. The caller holds the series' lock.

Each group has a *stretch* of positions, with room to spare. No range crosses the end of a stretch,
so the room costs queries nothing. A full group moves to the end with twice the room. When there is
none left there, or most positions are unused, the items are built into a new store.

An unused position holds zeros under a sum, and else a copy of some item, which any operation takes.
A Python function is not even given those, nor items of two groups: a barrier is left at the end of
each stretch.

The methods add to `spent` what must live until the lock is left.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._input.values import for_arithmetic
from .._stores.objects import with_barriers
from .grouping import Order
from .key_types import Bounds
from .labels import read_labels

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memmove

from .._input.fast_path cimport data_of, int64s
from .grouping cimport Objects
from .sorted_keys cimport SPARE, is_one

cnp.import_array()


cdef bint is_one_label(by) except -1:
    """Say whether this is one label, and not a column of them. A tuple is a row."""
    if type(by) is int or type(by) is str or isinstance(by, tuple):
        return True
    return getattr(by, "ndim", None) == 0 or (is_one(by) and not isinstance(by, Iterator))


cdef cnp.ndarray positions_from(firsts, cnp.ndarray sizes):
    """Return so many adjacent positions from each first on. The sizes are contiguous int64."""
    cdef cnp.ndarray starts = np.ascontiguousarray(firsts), positions = np.empty(sizes.sum(), "i8")
    cdef int64_t* position = int64s(positions)
    cdef int64_t group, k
    for group in range(len(sizes)):
        for k in range(int64s(sizes)[group]):
            position[k] = int64s(starts)[group] + k
        position += int64s(sizes)[group]
    return positions


cdef tuple in_groups(numbers, int64_t groups, codes, values):
    """Return the size of each group, and the codes and the values in the order of a series."""
    order = Order(numbers.astype(np.uint32), groups, len(numbers))
    codes = order.sort(codes)
    return np.diff(order.ends.astype(np.int64), prepend=0), codes, order.apply(values)


@cython.final
@cython.no_gc_clear
cdef class Stretches:
    def __cinit__(self, operation, r, key_type, labels, codes, values):
        self.numbering = Objects()
        self.items, self.keys = Items(operation, values[:0], r), Keys(key_type, codes[:0])
        numbers, objects = labels.in_use()
        numbers = self.numbers_of(objects, True).astype(np.uint32).take(numbers)
        sizes, codes, values = in_groups(numbers, self.groups.size(), codes, values)
        self.lay_out(sizes, sizes, 0, codes, values, values[:1])
        if self.items.guard is not None:
            self.items.guard.room = 0  # it was for no items, so the first update must look again

    # ---- Labels

    cdef int64_t number_of(self, label, bint adds) except -2:
        """Return the number of a label's group, which may be a new one, or else -1."""
        if adds and self.groups.size() == self.groups.capacity():  # so that nothing fails halfway
            self.groups.reserve(2 * self.groups.size() + 1)
        cdef int64_t group = self.numbering.number_of(label, adds)
        if group == <int64_t>self.groups.size():
            self.groups.push_back(Stretch(0, 0, 0))
        return group

    cdef cnp.ndarray numbers_of(self, list labels, bint adds):
        return np.array([self.number_of(label, adds) for label in labels], np.int64)

    cdef bint has_rows(self) noexcept:
        """Say whether the labels are those of several columns, to judge by the first."""
        return self.groups.size() > 0 and type(self.numbering.labels[0]) is tuple

    cdef int64_t nbytes(self) noexcept:
        """Return the memory of the groups, not counting the labels' own."""
        return self.groups.capacity() * sizeof(Stretch) + self.numbering.nbytes()

    # ---- Reading

    cdef cnp.ndarray table(self):
        """Return a view with a row for each stretch. It lasts until a group is added."""
        cdef cnp.npy_intp[2] shape = [self.groups.size(), 3]
        return cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_INT64, self.groups.data())

    cdef Keys keys_of(self, by):
        """Return a view of the keys of one label's group, or of those of a column of labels."""
        cdef int64_t group, nowhere = self.keys.end
        if is_one_label(by):
            group = self.number_of(by, False)
            if group < 0 or self.groups[group].limit == 0:
                return self.keys.within(nowhere, nowhere)
            return self.keys.within(self.groups[group].first, self.groups[group].end)
        numbers, objects = read_labels(by).in_use()
        groups = self.numbers_of(objects, False)
        bounds = np.zeros((2, len(groups)), np.int64)
        bounds[:, groups >= 0] = self.table()[groups[groups >= 0], :2].T
        return self.keys.within(bounds[0].take(numbers), bounds[1].take(numbers))

    cdef tuple snapshot(self):
        """Return the size of each group, and copies of all their codes and values."""
        firsts, ends, _ = self.table().T
        sizes = ends - firsts
        positions = positions_from(firsts, sizes)
        return sizes, self.keys.memory.take(positions), self.items.store.pick(positions)

    # ---- Room. These change where the items lie, and not what they are.

    cdef int lay_out(self, sizes, rooms, int64_t spare, codes, values, filler) except -1:
        """Build a new store, with room for so many items in each group, and to spare."""
        limits = np.cumsum(rooms + (rooms > 0))  # with the barriers
        firsts, used = limits - rooms - (rooms > 0), limits[-1] if len(limits) else 0
        positions, capacity = positions_from(firsts, sizes), used + spare
        memory = np.zeros(capacity, np.int64)
        # Copies would count towards the limits on sums of nullable integers, and of weights.
        slots = np.zeros((capacity, *values.shape[1:]), values.dtype)
        is_sum = self.items.operation.row.growth == "sum" and not values.dtype.hasobject
        if self.items.guard is None and not is_sum and capacity:
            slots[:] = filler
        memory[positions], slots[positions] = codes, values
        if self.items.operation.kernel is None:
            barriers = np.ones(capacity, bool)
            barriers[positions] = False
            self.items.kind = partial(with_barriers, barriers)
        cdef cnp.ndarray table = np.column_stack((firsts, firsts + sizes, limits - 1))
        table[rooms == 0] = 0
        cdef vector[Stretch] groups
        groups.assign(<Stretch*>int64s(table), <Stretch*>int64s(table) + len(sizes))
        self.items.build(slots, capacity)
        self.keys.use_memory(memory, used)
        if self.items.guard is not None:
            self.items.guard.cuts = [0, *firsts[rooms > 0].tolist()]
        self.groups.swap(groups)
        self.size, self.dropped = len(codes), 0
        self.oldest = priority_queue[pair[int64_t, int64_t]]()
        return 0

    cdef int rebuild(self, more, filler, list spent) except -1:
        """Forget what has been dropped, and make room for so many more items in each group."""
        spent.append((self.items.store, self.numbering))
        sizes, codes, values = self.snapshot()
        wanted = sizes + more
        cdef Objects numbering = self.numbering
        if 2 * np.count_nonzero(wanted) < len(wanted):  # most groups are empty: forget those
            numbering = Objects()
            for k in np.flatnonzero(wanted).tolist():
                numbering.number_of(self.numbering.labels[k], True)
            sizes, wanted = sizes[wanted > 0], wanted[wanted > 0]
        rooms, spare = wanted + wanted // 2 + (wanted > 0), len(codes) // 2 + SPARE
        filler = values[:1] if len(values) or filler is None else filler
        if filler.dtype.hasobject and isinstance(self.items.operation.op, str):
            filler = for_arithmetic(filler)
        self.lay_out(sizes, rooms, spare * len(filler), codes, values, filler)
        self.numbering = numbering
        return 0

    cdef int move(self, int64_t group, int64_t room, list spent) except -1:
        """Give a group a new stretch at the end, where there must be space for it and a barrier."""
        cdef Stretch old = self.groups[group]
        cdef int64_t first = self.keys.end, size = old.end - old.first
        if size:
            values = cnp.PyArray_GETCONTIGUOUS(self.items.store.pick(slice(old.first, old.end)))
            spent.append(self.items.store.write(first, None, values))
            if not values.dtype.hasobject:  # the old ones are still there
                self.items.note_weights(data_of(values), size)
            memmove(self.keys.codes + first, self.keys.codes + old.first, 8 * size)
        self.groups[group] = Stretch(first, first + size, first + room)
        self.keys.end += room + 1
        if self.items.guard is not None:
            self.items.guard.cuts.append(first)
        return self.vacate(old.first, old.end)

    cdef int vacate(self, int64_t first, int64_t end) except -1:
        self.dropped += end - first
        if self.items.guard is not None and first < end:
            zeros = np.zeros((end - first, *self.items.store.item_shape))
            self.items.store.write(first, None, zeros)
        return 0

    # ---- Changes

    cdef int note_first(self, int64_t group) except -1:
        self.oldest.push(pair[int64_t, int64_t](~self.keys.codes[self.groups[group].first], group))
        return 0

    cdef int append(self, label, int64_t code, value, list spent) except -1:
        cdef int64_t group = self.number_of(label, False)
        if group < 0:  # a value that is refused must leave no label behind
            value = self.items.prepare(value, ())
            self.items.convert(value, (), False)
            group = self.number_of(label, True)
        cdef Stretch own = self.groups[group]
        cdef int64_t room = 2 * (own.end - own.first) + 2
        if own.end == own.limit:
            value = self.items.prepare(value, ())
            if self.keys.end + room < self.keys.capacity:
                self.move(group, room, spent)
            else:
                more = np.arange(self.groups.size()) == group
                self.rebuild(more, self.items.convert(value, (), False), spent)
                group = self.number_of(label, True)
            own = self.groups[group]
        cdef int64_t* codes = self.keys.codes
        cdef int64_t place = own.end
        if self.items.native is not None:  # so that these misses overlap that of the keys
            self.items.native.forest.prefetch_path(0, place)
        while place > own.first and codes[place - 1] > code:
            place -= 1
        if place < own.end or not self.items.try_write(place, value, False):
            value = self.items.prepare(value, ())
            later = self.items.store.pick(slice(place, own.end))
            values = cnp.PyArray_Concatenate((self.items.convert(value, (), False), later), 0)
            self.items.write(range(place, own.end + 1), cnp.PyArray_GETCONTIGUOUS(values), value)
            memmove(codes + place + 1, codes + place, 8 * (own.end - place))
        codes[place] = code
        self.groups[group].end += 1
        self.size += 1
        return self.note_first(group) if place == own.first and not self.oldest.empty() else 0

    cdef int extend(self, labels, codes, values, given, list spent) except -1:
        """Put new items in their places, by writing them and all that must come after one."""
        cdef int64_t group, room
        numbers, objects = labels.in_use()
        used = np.flatnonzero(np.bincount(numbers))
        names = [objects[k] for k in used.tolist()]
        groups, local = np.unique(self.numbers_of(names, True), return_inverse=True)
        renumbered = np.zeros(len(objects), np.uint32)
        renumbered[used] = local
        added, codes, values = in_groups(renumbered[numbers], len(groups), codes, values)

        firsts, ends, limits = self.table()[groups].T
        full = np.flatnonzero(ends + added > limits)
        rooms = 2 * (ends - firsts + added)[full]
        if self.keys.end + rooms.sum() + len(full) <= self.keys.capacity:
            for group, room in zip(groups[full].tolist(), rooms.tolist()):
                self.move(group, room, spent)
        else:
            more = np.zeros(self.groups.size(), np.int64)
            more[groups] = added
            self.rebuild(more, values[:1], spent)
            groups = np.unique(self.numbers_of(names, True))  # they keep their order

        firsts, ends, _ = self.table()[groups].T
        least = Bounds(codes[np.cumsum(added) - added], None, None)
        places = self.keys.within(firsts, ends).places(least, True)
        later = ends - places
        if later.any():
            positions, each = positions_from(places, later), np.arange(len(groups))
            _, codes, values = in_groups(
                np.append(each.repeat(later), each.repeat(added)), len(groups),
                np.append(self.keys.memory[positions], codes),
                np.concatenate((self.items.store.pick(positions), values)),
            )
        positions = positions_from(places, later + added)
        self.items.write(positions, values, given)
        self.keys.memory[positions] = codes
        self.table()[groups, 1] += added
        self.size += added.sum()
        for group in [] if self.oldest.empty() else groups[places == firsts].tolist():
            self.note_first(group)
        return 0

    cdef int drop_before(self, Bound bound, list spent) except -1:
        cdef int64_t group, code, first, size = self.size
        cdef Stretch* own
        cdef vector[pair[int64_t, int64_t]] changed  # groups, and where they began
        for group in range(<int64_t>self.groups.size() if self.oldest.empty() and size else 0):
            if self.groups[group].first < self.groups[group].end:
                self.note_first(group)
        try:
            while not self.oldest.empty():
                code, group = ~self.oldest.top().first, self.oldest.top().second
                if bound.side < 0 or code > bound.code or (code == bound.code and not bound.side):
                    break
                self.oldest.pop()
                own = &self.groups[group]
                if own.first == own.end or self.keys.codes[own.first] != code:
                    continue
                first = self.keys.within(own.first, own.end).place_near_first(bound)
                changed.push_back(pair[int64_t, int64_t](group, own.first))
                self.size, own.first = self.size - (first - own.first), first
                if first < own.end:
                    self.note_first(group)
            # Objects may be large, so dropped ones are never more than those that are kept.
            holds_too_many = self.items.store.dtype.kind == c"O" and (
                self.dropped + size - self.size > self.size
            )
            if holds_too_many or self.keys.capacity > 6 * (self.size + SPARE):
                self.rebuild(0, None, spent)
                changed.clear()
        except BaseException:
            for change in changed:
                self.groups[change.first].first = change.second
            self.size, self.oldest = size, priority_queue[pair[int64_t, int64_t]]()
            raise
        for change in changed:
            self.vacate(change.second, self.groups[change.first].first)
        return 0
