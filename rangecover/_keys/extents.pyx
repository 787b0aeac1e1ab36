"""Extents: the groups of a series, in one tree. The caller holds the series' lock.

Each group has an *extent* of positions, with room to spare. No range crosses the end of an extent,
so the room costs queries nothing. A full group moves to the end with twice the room. When there is
none left there, or most positions are unused, the items are built into a new store.

An unused position holds zeros under a sum or a product, and else a copy of some item, which any
operation takes. A Python function is not even given those, nor items of two groups: a barrier is
left at the end of each extent.

The methods add to `spent` what must live until the lock is left.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._input.values import for_arithmetic
from .._stores.objects import with_barriers
from .grouping import Order
from .label_kinds import LabelKinds
from .labels import read_labels

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memmove

from .._input.fast_path cimport data_of, has_zone, int64s, new_array
from .._threads.watch cimport Watch
from .grouping cimport Objects, plain_label
from .sorted_keys cimport SPARE, is_one

cnp.import_array()

cdef cnp.dtype INT64 = np.dtype(np.int64)


cdef extern from "_keys/sorting.h" namespace "rangecover" nogil:
    cppclass CodeSorter[Item]:
        void sort(int64_t* codes, Item* items, int64_t count, Watch&) except +


cdef object types_in(label):
    """Return what tells the kinds of a plain label's parts, quickly."""
    if type(label) is tuple:
        return tuple([True if has_zone(part) else type(part) for part in <tuple>label])
    return True if has_zone(label) else type(label)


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


cdef vector[int64_t] in_order(cnp.ndarray groups, cnp.ndarray codes) except *:
    """Return the numbers of some rows, in the order of their groups and then of their codes."""
    cdef int64_t k, count = len(codes)
    cdef vector[int64_t] rows, sorted_by
    cdef CodeSorter[int64_t] sorter
    cdef Watch watch
    for k in range(count):
        rows.push_back(k)
        sorted_by.push_back(int64s(codes)[k])
    sorter.sort(sorted_by.data(), rows.data(), count, watch)
    for k in range(count):
        sorted_by[k] = int64s(groups)[rows[k]]
    sorter.sort(sorted_by.data(), rows.data(), count, watch)
    watch.check()
    return rows


cdef cnp.ndarray as_array(vector[int64_t]& numbers):
    array = new_array((numbers.size(),), INT64)
    if not numbers.empty():
        memmove(data_of(array), numbers.data(), 8 * numbers.size())
    return array


@cython.final
@cython.no_gc_clear
cdef class Extents:
    def __cinit__(self, operation, r, key_type, labels, codes, values, list stored):
        """`stored` is None, or the labels of a pickle. Those with no items give their kinds."""
        self.numbering, self.kinds, self.usual_types = Objects(), LabelKinds(), set()
        self.items, self.keys = Items(operation, values[:0], r), Keys(key_type, codes[:0])
        for label in stored or ():
            self.note_kind(plain_label(label))
        numbers, objects = labels.in_use()
        numbers = np.array([self.enrol(label) for label in objects], np.uint32).take(numbers)
        order = Order(numbers, self.groups.size(), len(numbers))
        codes = order.sort(codes)
        sizes = np.diff(order.ends.astype(np.int64), prepend=0)
        self.lay_out(sizes, sizes, 0, codes, order.apply(values), values[:1])

    # ---- Labels

    cdef int64_t enrol(self, label) except -1:
        """Return the number of a label's group, which may be a new one, of any kind."""
        if self.groups.size() == self.groups.capacity():  # so that nothing fails halfway
            self.groups.reserve(2 * self.groups.size() + 1)
        cdef int64_t group = self.numbering.number_of(label, True)
        if group == <int64_t>self.groups.size():
            self.groups.push_back(Extent(0, 0, 0))
        self.note_kind(self.numbering.labels[group])
        return group

    cdef int note_kind(self, label) except -1:
        types = types_in(label)
        if types not in self.usual_types:
            self.kinds.note(label)
            self.usual_types.add(types)
        return 0

    cdef object understood(self, label, bint is_added):
        """As `LabelKinds.understand`, for any label."""
        label = plain_label(label)
        if types_in(label) in self.usual_types:
            return label
        return self.kinds.understand(label, is_added)

    cdef int64_t number_of(self, label, bint adds) except -2:
        """Return the number of a label's group, which may be a new one, or else -1."""
        cdef int64_t group = self.numbering.number_of(label, False)
        if group >= 0:
            return group
        label = self.understood(label, adds)
        return self.enrol(label) if adds else self.numbering.number_of(label, False)

    cdef cnp.ndarray numbers_of(self, labels, bint adds):
        """The same for a list of labels. If any is refused, none is added."""
        cdef int64_t k
        cdef cnp.ndarray groups = new_array((len(labels),), INT64)
        unknown = []
        for k in range(len(groups)):
            int64s(groups)[k] = self.numbering.number_of(labels[k], False)
            if int64s(groups)[k] < 0:
                unknown.append((k, self.understood(labels[k], adds)))
        for k, label in unknown:
            group = self.enrol(label) if adds else self.numbering.number_of(label, False)
            int64s(groups)[k] = group
        return groups

    cdef int64_t nbytes(self) noexcept:
        """Return the memory of the groups, not counting the labels' own."""
        return self.groups.capacity() * sizeof(Extent) + self.numbering.nbytes()

    # ---- Reading

    cdef cnp.ndarray table(self):
        """Return a view with a row for each extent. It lasts until a group is added."""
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
        # Copies would count towards the load of integers, and could be unfit as weights.
        slots = np.zeros((capacity, *values.shape[1:]), values.dtype)
        grows = self.items.operation.row.growth in ("sum", "product")
        if capacity and (values.dtype.hasobject or not grows):
            slots[:] = filler
        memory[positions], slots[positions] = codes, values
        if self.items.operation.kernel is None:
            barriers = np.ones(capacity, bool)
            barriers[positions] = False
            self.items.kind = partial(with_barriers, barriers)
        cdef cnp.ndarray table = np.column_stack((firsts, firsts + sizes, limits - 1))
        table[rooms == 0] = 0
        cdef vector[Extent] groups
        groups.assign(<Extent*>int64s(table), <Extent*>int64s(table) + len(sizes))
        self.items.build(slots, capacity)
        self.keys.use_memory(memory, used)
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
        """Give a group a new extent at the end, where there must be space for it and a barrier."""
        cdef Extent old = self.groups[group]
        cdef int64_t first = self.keys.end, size = old.end - old.first
        if size:
            values = cnp.PyArray_GETCONTIGUOUS(self.items.store.pick(slice(old.first, old.end)))
            if self.items.headroom is not None:  # the old ones are still there
                self.items.make_room(values, 0)
            spent.append(self.items.store.write(first, None, values))
            memmove(self.keys.codes + first, self.keys.codes + old.first, 8 * size)
        self.groups[group] = Extent(first, first + size, first + room)
        self.keys.end += room + 1
        self.dropped += size
        return 0

    cdef int make_room(self, vector[Run]& runs, values, list spent) except -1:
        """Make room for some new items in each of their groups, which may get other numbers."""
        cdef vector[Run] full
        cdef Extent own
        cdef size_t k
        cdef int64_t room, needed = 0
        for run in runs:
            own = self.groups[run.group]
            if own.end + run.count > own.limit:
                room = 2 * (own.end - own.first + run.count)
                full.push_back(Run(group=run.group, first=0, count=room))
                needed += room + 1
        if self.keys.end + needed <= self.keys.capacity:
            for run in full:
                self.move(run.group, run.count, spent)
            return 0
        cdef cnp.ndarray more = np.zeros(self.groups.size(), np.int64)
        for run in runs:
            int64s(more)[run.group] = run.count
        labels = self.numbering.labels
        self.rebuild(more, values[:1], spent)
        for k in range(runs.size()):
            runs[k].group = self.numbering.number_of(labels[runs[k].group], False)
        return 0

    # ---- Changes

    cdef int note_first(self, int64_t group, int64_t code) except -1:
        """It does no harm to note a code that does not become the group's first after all."""
        self.oldest.push(pair[int64_t, int64_t](~code, group))
        return 0

    cdef int append(self, label, int64_t code, value, list spent) except -1:
        cdef int64_t group = self.numbering.number_of(label, False)
        if group < 0:  # a value that is refused must leave no label behind
            value = self.items.prepare(value, ())
            self.items.convert(value, (), False)
            group = self.number_of(label, True)
        cdef Extent own = self.groups[group]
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
        if place == own.first and not self.oldest.empty():
            self.note_first(group, code)
        if place < own.end or not self.items.try_write(place, value, False):
            value = self.items.prepare(value, ())
            later = self.items.store.pick(slice(place, own.end))
            values = cnp.PyArray_Concatenate((self.items.convert(value, (), False), later), 0)
            self.items.write(range(place, own.end + 1), cnp.PyArray_GETCONTIGUOUS(values), value)
            memmove(codes + place + 1, codes + place, 8 * (own.end - place))
        codes[place] = code
        self.groups[group].end += 1
        self.size += 1
        return 0

    cdef int extend(
        self, labels, cnp.ndarray codes, cnp.ndarray values, given, list spent
    ) except -1:
        """Put new items in their places, by writing them and all that must come after one.

        The labels are a list with one for each item, or else `Labels`.
        """
        cdef cnp.ndarray groups
        if type(labels) is list:
            groups = self.numbers_of(labels, True)
        else:
            used = np.flatnonzero(np.bincount(labels.numbers))
            groups = np.zeros(used[-1] + 1, np.int64)
            groups[used] = self.numbers_of(labels.objects(used), True)
            groups = groups.take(labels.numbers)
        cdef vector[int64_t] rows = in_order(groups, codes)
        cdef vector[Run] runs
        cdef int64_t k, count = len(codes)
        for k in range(count):
            if k == 0 or int64s(groups)[rows[k]] != runs.back().group:
                runs.push_back(Run(group=int64s(groups)[rows[k]], first=k, count=0))
            runs[runs.size() - 1].count += 1
        self.make_room(runs, values, spent)

        # Merge each run with its group's items that come after its first. The `sources` number the
        # new items, and then those old ones.
        cdef vector[int64_t] positions, merged_codes, sources, displaced
        cdef const int64_t* new_codes = int64s(codes)
        cdef int64_t* old_codes = self.keys.codes
        cdef int64_t old, position
        cdef Extent own
        for run in runs:
            own, k = self.groups[run.group], run.first
            old = own.end
            while old > own.first and old_codes[old - 1] > new_codes[rows[k]]:
                old -= 1
            if old == own.first and not self.oldest.empty():
                self.note_first(run.group, new_codes[rows[k]])
            for position in range(old, own.end + run.count):
                positions.push_back(position)
                if k == run.first + run.count or (
                    old < own.end and old_codes[old] <= new_codes[rows[k]]
                ):
                    merged_codes.push_back(old_codes[old])
                    sources.push_back(count + displaced.size())
                    displaced.push_back(old)
                    old += 1
                else:
                    merged_codes.push_back(new_codes[rows[k]])
                    sources.push_back(rows[k])
                    k += 1
        if not displaced.empty():
            old_values = self.items.store.pick(as_array(displaced))
            values = cnp.PyArray_Concatenate((values, old_values), 0)
        values = cnp.PyArray_GETCONTIGUOUS(values.take(as_array(sources), 0))

        # From this write on, nothing can fail and no Python runs.
        self.items.write(as_array(positions), values, given)
        for k in range(<int64_t>positions.size()):
            old_codes[positions[k]] = merged_codes[k]
        for run in runs:
            self.groups[run.group].end += run.count
        self.size += count
        return 0

    cdef int drop_before(self, Bound bound, list spent) except -1:
        cdef int64_t group, code, first, size = self.size
        cdef Extent* own
        cdef vector[pair[int64_t, int64_t]] changed  # groups, and where they began
        for group in range(<int64_t>self.groups.size() if self.oldest.empty() and size else 0):
            if self.groups[group].first < self.groups[group].end:
                self.note_first(group, self.keys.codes[self.groups[group].first])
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
                    self.note_first(group, self.keys.codes[first])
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
            self.dropped += self.groups[change.first].first - change.second
        return 0
