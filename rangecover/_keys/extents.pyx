"""The layout of a series with groups. layout.pyx has the interface, and the terms of all layouts.

All groups share one store. Each group has an *extent* there: a range of positions, which holds the
group's items in the order of their keys, and has room for more. No query crosses the end of an
extent, so the room costs queries nothing. Here are two groups, of which "a" has dropped an item:

    | a a a a . . # | b b . . . # | . . . . . . . . . . . |
        ^     ^   ^                 ^                     ^
    first   end   limit             keys.end              keys.capacity

A group that is full moves to `keys.end`, and gets twice the room. If it does not fit there, or if
most positions are unused, the store is rebuilt.

An unused position (`.`) must hold some value too, which is the *filler*. Under a sum or a product
the filler is zero. Otherwise it is a copy of some item, since any operation takes that. A user's
Python function is given neither fillers nor the items of two groups. For that, each extent is
followed by one more position (`#`), the *barrier*. A store of objects combines nothing across it.

`Groups` finds a label's extent, and `GroupedLayout` keeps the items in those extents.
"""

from functools import partial

import numpy as np

from .._input.values import for_arithmetic
from .._stores.objects import with_barriers
from .grouping import Order
from .label_kinds import LabelKinds
from .labels import Labels, from_list, read_labels

cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy, memmove
from libcpp.pair cimport pair
from libcpp.queue cimport priority_queue
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, has_zone, int64s, new_array, plain_length
from .._input.pairing cimport check_paired
from .._items.items cimport Items
from .._threads.sharing cimport LIGHT_CHUNK, share_work
from .._threads.team cimport AUTOMATIC
from .._threads.watch cimport Watch
from .grouping cimport ObjectLabels, plain_label
from .layout cimport (
    SHORT_BATCH, Contents, Layout, insert_code, is_one_label, place_of_new_code, spare_capacity
)
from .sorted_keys cimport Bound, Keys, is_one_bound

cnp.import_array()


cdef extern from "_keys/sorting.h" namespace "rangecover" nogil:
    cppclass CodeSorter[Item]:
        void sort(int64_t* codes, Item* items, int64_t count, Watch&) except +


cdef extern from "_keys/ranks.h" namespace "rangecover" nogil:
    int64_t rank(const int64_t* codes, int64_t size, int64_t target)


cdef cnp.dtype INT64 = np.dtype(np.int64)

cdef enum:
    BARRIER_SIZE = 1
    GROUPED_SLACK = 6  # see `Layout.wastes_memory`
    LOOKUP_NANOSECONDS = 2  # to find the extent of one label
    BYTES_COPIED_PER_NANOSECOND = 5
    BYTES_IN_CHUNK = 1 << 18


# A group that has been given no positions yet has zero for all three.
ctypedef struct Extent:
    int64_t first  # the position of the first item that is kept
    int64_t end  # the position after the last item
    int64_t limit  # the position of the barrier, up to which the group may grow


# ---- Labels


@cython.final
@cython.internal
@cython.no_gc_clear
cdef class Groups:
    """The labels of a series, and the extent of each. A *group* is an index into both."""

    cdef ObjectLabels numbering  # gives the group of a label, and has the list of labels
    cdef vector[Extent] extents
    cdef object kinds  # a LabelKinds, which converts or refuses a label of an unexpected kind
    cdef set known_types  # the `types_of` the labels whose kinds are noted already

    def __cinit__(self):
        self.numbering = ObjectLabels()
        self.kinds = LabelKinds()
        self.known_types = set()

    cdef inline int64_t find_exactly(self, label) except -2:
        """Return the group whose label equals this one, or -1."""
        return self.numbering.number_of(label, adds=False)

    cdef int64_t find(self, label, bint adds) except -2:
        """Return the group that a user's label means. If there is none, add one or return -1."""
        cdef int64_t group = self.find_exactly(label)
        if group >= 0:
            return group
        label = self.interpret(label, adds)
        return self.add(label) if adds else self.find_exactly(label)

    cdef cnp.ndarray find_all(self, labels, bint adds):
        """As `find`, for a list of labels. If any label is refused, no group is added."""
        cdef cnp.ndarray groups = new_array((len(labels),), INT64)
        cdef int64_t k
        unknown = []
        for k in range(len(groups)):
            int64s(groups)[k] = self.find_exactly(labels[k])
            if int64s(groups)[k] < 0:
                unknown.append((k, self.interpret(labels[k], adds)))
        for k, label in unknown:
            int64s(groups)[k] = self.add(label) if adds else self.find_exactly(label)
        return groups

    cdef int64_t add(self, label) except -1:
        """Return the group of a label of any kind, and make that group if it is new."""
        # Reserve first, so that no label can be left without an extent.
        if self.extents.size() == self.extents.capacity():
            self.extents.reserve(2 * self.extents.size() + 1)
        cdef int64_t group = self.numbering.number_of(label, adds=True)
        if group == <int64_t>self.extents.size():
            self.extents.push_back(Extent(first=0, end=0, limit=0))
        self.note_kind(self.numbering.labels[group])
        return group

    cdef int note_kind(self, label) except -1:
        """Note that the series has labels of the same kind as this plain label."""
        types = types_of(label)
        if types not in self.known_types:
            self.kinds.note(label)
            self.known_types.add(types)
        return 0

    cdef object interpret(self, label, bint is_added):
        """As `LabelKinds.interpret`, for a label that need not be plain."""
        label = plain_label(label)
        if types_of(label) in self.known_types:
            return label
        return self.kinds.interpret(label, is_added)

    cdef cnp.ndarray as_table(self):
        """Return a view with a row (first, end, limit) for each group. `add` invalidates it."""
        cdef cnp.npy_intp[2] shape = [self.extents.size(), 3]
        return cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_INT64, self.extents.data())


cdef object types_of(label):
    """Return the types of a plain label's parts. They decide its kinds, and are quicker to find."""
    if type(label) is tuple:
        return tuple([type_of_part(part) for part in <tuple>label])
    return type_of_part(label)


cdef inline object type_of_part(part):
    return "a time with a zone" if has_zone(part) else type(part)


cdef int check_label_count(labels, int64_t count) except -1:
    if len(labels.numbers) != count:
        raise ValueError(f"by has {len(labels.numbers)} labels for {count} values")
    return 0


# The arguments of `look_up_bounds`, for the threads that share it.
ctypedef struct BoundsLookup:
    const int64_t* bounds
    int64_t last_label
    const uint32_t* numbers
    int64_t* firsts
    int64_t* ends


cdef void look_up_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef BoundsLookup lookup = (<BoundsLookup*>context)[0]
    cdef int64_t k, label
    for k in range(first, end):
        # The numbers may be the user's own codes of categories, which another thread can change.
        label = min(<int64_t>lookup.numbers[k], lookup.last_label)
        lookup.firsts[k] = lookup.bounds[2 * label]
        lookup.ends[k] = lookup.bounds[2 * label + 1]


cdef tuple look_up_bounds(cnp.ndarray bounds, label_numbers, int workers):
    """Return the two columns of `bounds[label_numbers]`, each as a contiguous array."""
    cdef cnp.ndarray numbers = np.ascontiguousarray(label_numbers, np.uint32)
    cdef int64_t count = len(numbers)
    assert count == 0 or len(bounds) > 0
    firsts = new_array((count,), INT64)
    ends = new_array((count,), INT64)
    cdef BoundsLookup lookup = BoundsLookup(
        bounds=int64s(bounds),
        last_label=len(bounds) - 1,
        numbers=<uint32_t*>data_of(numbers),
        firsts=int64s(firsts),
        ends=int64s(ends),
    )
    share_work(look_up_chunk, &lookup, count, LIGHT_CHUNK, workers, count * LOOKUP_NANOSECONDS)
    return firsts, ends


# ---- A batch of new items. A *row* is an item's index in the batch.


# The new items of one group. They are adjacent once the rows are sorted.
ctypedef struct Run:
    int64_t group
    int64_t first  # an index into the sorted rows
    int64_t count


# What a batch writes: its own items, and the old items that those displace.
cdef cppclass Writes:
    vector[int64_t] positions
    vector[int64_t] codes  # for each of those positions
    # For each position, where its value comes from: a row, or else the number of rows plus an
    # index into `displaced`.
    vector[int64_t] sources
    vector[int64_t] displaced  # the positions that the old items come from


cdef vector[int64_t] sort_rows(cnp.ndarray groups, cnp.ndarray codes) except *:
    """Return the rows, sorted by group and then by code. Rows that tie keep their order."""
    cdef int64_t count = len(codes)
    cdef vector[int64_t] rows
    cdef vector[int64_t] sort_keys
    cdef CodeSorter[int64_t] sorter
    cdef Watch watch
    cdef int64_t k
    for k in range(count):
        rows.push_back(k)
        sort_keys.push_back(int64s(codes)[k])
    sorter.sort(sort_keys.data(), rows.data(), count, watch)
    for k in range(count):
        sort_keys[k] = int64s(groups)[rows[k]]
    sorter.sort(sort_keys.data(), rows.data(), count, watch)
    watch.check()
    return rows


cdef vector[Run] find_runs(cnp.ndarray groups, vector[int64_t]& sorted_rows) except *:
    cdef vector[Run] runs
    cdef int64_t k, group
    for k in range(<int64_t>sorted_rows.size()):
        group = int64s(groups)[sorted_rows[k]]
        if runs.empty() or runs.back().group != group:
            runs.push_back(Run(group=group, first=k, count=0))
        runs[runs.size() - 1].count += 1
    return runs


cdef cnp.ndarray as_array(vector[int64_t]& numbers):
    array = new_array((numbers.size(),), INT64)
    if not numbers.empty():
        memmove(data_of(array), numbers.data(), sizeof(int64_t) * numbers.size())
    return array


# ---- The layout


# An entry of `GroupedLayout.oldest`: a code and a group. The heap has its greatest entry on top, so
# the code's bits are flipped, which reverses the order of all int64s.
ctypedef pair[int64_t, int64_t] HeapEntry

# What is needed to undo a drop in one group.
ctypedef struct Drop:
    int64_t group
    int64_t old_first


@cython.final
@cython.no_gc_clear
cdef class GroupedLayout(Layout):
    cdef Groups groups
    cdef int64_t dropped  # how many items the store holds that were dropped, or left by a move
    # A heap of the groups by their first codes, so that `drop_before` need not look at every group.
    # It is empty until items are dropped. An entry that is out of date is skipped.
    cdef priority_queue[HeapEntry] oldest

    def __cinit__(self, operation, r, Contents contents not None, values):
        """`values` are those of the contents, as the operation takes them."""
        check_label_count(contents.labels, len(values))
        self.has_groups = True
        self.items = Items(operation, values[:0], r)
        self.keys = Keys(contents.key_type, contents.codes[:0])
        self.groups = Groups()
        for label in contents.label_examples:
            self.groups.note_kind(plain_label(label))

        numbers, labels = contents.labels.in_use()
        group_of_label = np.array([self.groups.add(label) for label in labels], np.uint32)
        order = Order(group_of_label.take(numbers), self.groups.extents.size(), len(numbers))
        codes = order.sort(contents.codes)
        sizes = np.diff(order.ends.astype(np.int64), prepend=0)
        self.lay_out(codes, order.apply(values), sizes, rooms=sizes, spare=0, filler=values[:1])

    # ---- Reading

    cdef Keys keys_of(self, by, int workers=AUTOMATIC):
        if is_one_label(by):
            return self.keys_of_group(self.groups.find(by, adds=False))
        numbers, labels = read_labels(by, workers).in_use()
        groups = self.groups.find_all(labels, adds=False)
        is_known = groups >= 0
        bounds = np.zeros((len(groups), 2), np.int64)  # the first and the end for each label
        bounds[is_known] = self.groups.as_table()[groups[is_known], :2]
        firsts, ends = look_up_bounds(bounds, numbers, workers)
        return self.keys.within(firsts, ends)

    cdef inline Keys keys_of_group(self, int64_t group):
        """Return a view of a group's keys. The group -1 has none."""
        if group < 0 or self.groups.extents[group].limit == 0:
            # An empty view at position 0 would look like keys whose type is still undecided.
            return self.keys.within(self.keys.end, self.keys.end)
        return self.keys.within(self.groups.extents[group].first, self.groups.extents[group].end)

    cdef object find(self, index):
        if not isinstance(index, tuple) or len(index) != 2:
            raise TypeError("this RangeSeries has groups, so an item is s[label, key]")
        label, key = index
        check_paired(label, key)
        try:
            return self.keys_of(label).find(key)
        except KeyError:
            if is_one_label(label) and is_one_bound(key):
                raise KeyError(index) from None
            raise

    cdef cnp.ndarray sizes(self):
        """Return the number of kept items in each group."""
        firsts, ends, _ = self.groups.as_table().T
        return ends - firsts

    cdef cnp.ndarray kept_positions(self, cnp.ndarray sizes):
        """Return the positions of the kept items, a group at a time, given the groups' sizes."""
        return join_ranges(self.groups.as_table()[:, 0], sizes)

    cdef object kept_values(self):
        return self.items.store.pick(self.kept_positions(self.sizes()))

    cdef Contents snapshot(self):
        self.lock.enter(write=False)
        try:
            key_type = self.keys.type
            all_labels = self.groups.numbering.labels.copy()
            label_examples = self.groups.kinds.examples.copy()
            sizes = self.sizes()
            positions = self.kept_positions(sizes)
            codes = self.keys.memory.take(positions)
            values = self.items.store.pick(positions)
        finally:
            self.lock.leave()

        used = np.flatnonzero(sizes)
        numbers = np.arange(len(used), dtype=np.uint32).repeat(sizes[used])
        order = Order(None, 1, len(codes))  # by key alone, as if all items were in one group
        codes = order.sort(codes)
        labels = Labels(
            numbers=order.apply(numbers),
            groups=len(used),
            objects=lambda wanted: [all_labels[group] for group in used[wanted].tolist()],
        )
        return Contents(key_type, codes, order.apply(values), labels, label_examples)

    cdef int64_t bytes_of_groups(self) except -1:
        self.lock.enter(write=False)
        cdef int64_t extent_bytes = self.groups.extents.capacity() * sizeof(Extent)
        cdef int64_t label_bytes = self.groups.numbering.nbytes()
        self.lock.leave()
        return extent_bytes + label_bytes

    # ---- Making room. These change where the items lie, and not what they are.

    cdef bint fits_at_end(self, int64_t positions) noexcept:
        return self.keys.end + positions <= self.keys.capacity

    cdef int move(self, int64_t group, int64_t room) except -1:
        """Give a group a new extent at `keys.end`, with room for `room` items in all."""
        cdef Extent old = self.groups.extents[group]
        cdef int64_t size = old.end - old.first
        cdef int64_t first = self.keys.end
        assert size <= room
        assert self.fits_at_end(room + BARRIER_SIZE)
        if size > 0:
            values = cnp.PyArray_GETCONTIGUOUS(self.items.store.pick(slice(old.first, old.end)))
            if self.items.headroom is not None:  # the copies count too, since the originals stay
                self.items.make_room(values, 0)
            self.retire(self.items.store.write(first, None, values))
            memmove(self.keys.codes + first, self.keys.codes + old.first, sizeof(int64_t) * size)
        self.groups.extents[group] = Extent(first=first, end=first + size, limit=first + room)
        self.keys.end += room + BARRIER_SIZE
        self.dropped += size
        return 0

    cdef int compact(self) except -1:
        return self.rebuild(new_items=0, new_values=None)

    cdef int rebuild(self, new_items, new_values) except -1:
        """Copy the kept items into a new store. The groups may get other numbers.

        `new_items` says for each group how many items are about to be added. The first of their
        values is the filler, if the series has no other.
        """
        self.retire((self.items.store, self.groups.numbering))
        sizes = self.sizes()
        positions = self.kept_positions(sizes)
        codes = self.keys.memory.take(positions)
        values = self.items.store.pick(positions)

        cdef ObjectLabels numbering = self.groups.numbering
        needs = sizes + new_items
        if 2 * np.count_nonzero(needs) < len(needs):  # most groups are empty, so forget those
            used = np.flatnonzero(needs)
            numbering = ObjectLabels()
            for group in used.tolist():
                numbering.number_of(self.groups.numbering.labels[group], adds=True)
            sizes = sizes[used]
            needs = needs[used]
        rooms = np.where(needs > 0, needs + needs // 2 + 1, 0)

        filler = self.choose_filler(values, new_values)
        spare = spare_capacity(len(codes)) if len(filler) else 0
        self.lay_out(codes, values, sizes, rooms, spare, filler)
        self.groups.numbering = numbering
        return 0

    cdef object choose_filler(self, values, new_values):
        """Return an array of one value to copy into unused positions, or of none if none exists."""
        filler = values[:1]
        if len(values) == 0 and new_values is not None:
            filler = new_values[:1]
        if filler.dtype.hasobject and isinstance(self.items.operation.op, str):
            return for_arithmetic(filler)
        return filler

    cdef int lay_out(self, codes, values, sizes, rooms, int64_t spare, filler) except -1:
        """Replace the store by one of these items, which are sorted by group and then by code.

        Group k has `sizes[k]` of them, and gets room for `rooms[k]` items in all. `spare`
        positions are left free after the last extent.
        """
        lengths = np.where(rooms > 0, rooms + BARRIER_SIZE, 0)
        firsts = np.cumsum(lengths) - lengths
        cdef cnp.ndarray table = np.column_stack((firsts, firsts + sizes, firsts + rooms))
        table[rooms == 0] = 0
        cdef vector[Extent] extents
        extents.assign(<Extent*>int64s(table), <Extent*>int64s(table) + len(sizes))

        cdef int64_t end = lengths.sum()
        cdef int64_t capacity = end + spare
        all_codes = np.zeros(capacity, np.int64)
        put_in_extents(all_codes, codes, firsts, sizes)
        self.build_store(values, firsts, sizes, capacity, filler)

        # The new store is in place, so nothing may fail from here on.
        self.keys.use_memory(all_codes, end)
        self.groups.extents.swap(extents)
        self.size = len(codes)
        self.dropped = 0
        self.oldest = priority_queue[HeapEntry]()
        return 0

    cdef int build_store(self, values, firsts, sizes, int64_t capacity, filler) except -1:
        """Replace the store by one with the values in these extents, and fillers elsewhere."""
        operation = self.items.operation
        all_values = np.zeros((capacity, *values.shape[1:]), values.dtype)
        # In a sum or a product, copies would add to the norm of integers, and might not be weights.
        fills_with_zeros = operation.row.accumulates and not values.dtype.hasobject
        if capacity > 0 and not fills_with_zeros:
            all_values[:] = filler
        put_in_extents(all_values, values, firsts, sizes)
        if operation.kernel is None:
            is_unused = np.ones(capacity, bool)
            is_unused[join_ranges(firsts, sizes)] = False
            self.items.kind = partial(with_barriers, is_unused)
        return self.items.build(all_values, capacity)

    # ---- Adding one item

    cdef int append(self, label, int64_t code, value) except -1:
        cdef int64_t group = self.groups.find_exactly(label)
        if group < 0:
            # Try the value first, so that a value that is refused leaves no label behind.
            value = self.items.prepare(value, ())
            self.convert_one(value)
            group = self.groups.find(label, adds=True)
        if self.groups.extents[group].end == self.groups.extents[group].limit:
            value = self.items.prepare(value, ())
            group = self.make_room_for_one(group, label, value)

        cdef Extent extent = self.groups.extents[group]
        assert extent.end < extent.limit
        if self.items.native is not None:  # so that the tree's cache misses overlap the codes'
            self.items.native.forest.prefetch_path(0, extent.end)
        cdef int64_t place = place_of_new_code(self.keys.codes, extent.first, extent.end, code)
        if place == extent.first:
            self.note_new_first(group, code)
        if place < extent.end or not self.items.try_write(place, value, adds=False):
            self.insert_value(place, extent.end, value)
        insert_code(self.keys.codes, place, extent.end, code)
        self.groups.extents[group].end += 1
        self.size += 1
        return 0

    cdef inline cnp.ndarray convert_one(self, value):
        """Return a value from `Items.prepare` as an array of one item of the store's dtype."""
        return self.items.convert(value, (), broadcasts=False)

    cdef int64_t make_room_for_one(self, int64_t group, label, value) except -1:
        """Make room in a full group, and return the number that the group then has."""
        cdef int64_t room = room_after_move(self.groups.extents[group], new_items=1)
        if self.fits_at_end(room + BARRIER_SIZE):
            self.move(group, room)
            return group
        new_items = np.zeros(self.groups.extents.size(), np.int64)
        new_items[group] = 1
        self.rebuild(new_items, self.convert_one(value))
        return self.groups.find(label, adds=True)

    cdef int insert_value(self, int64_t place, int64_t end, value) except -1:
        """Move the values in [place, end) up by one position, and put a new value before them."""
        value = self.items.prepare(value, ())
        later_values = self.items.store.pick(slice(place, end))
        values = cnp.PyArray_Concatenate((self.convert_one(value), later_values), 0)
        return self.items.write(range(place, end + 1), cnp.PyArray_GETCONTIGUOUS(values), value)

    # ---- Adding a batch

    cdef bint is_shared_label(self, by) except -1:
        if not isinstance(by, tuple):
            return is_one_label(by)
        # A tuple may also be a column of labels, as `zip(*rows)` gives them.
        holds_tuples = len(by) > 0 and isinstance(by[0], tuple)
        return self.groups.kinds.are_tuples() and not holds_tuples

    cdef object read_new_labels(self, by, bint is_shared, int64_t count):
        """Return `Labels`, or for a short batch a list, which is quicker to look up one by one."""
        if is_shared:
            if count <= SHORT_BATCH:
                return [by] * count
            return from_list(np.zeros(count, np.uint32), [by])
        if 0 < count <= SHORT_BATCH and plain_length(by) == count:
            if not cnp.PyArray_CheckExact(by):
                if is_one_label(by[0]):
                    return list(by)
            elif by.ndim == 1 and by.dtype.kind in "biufOU":
                return by.tolist()
        labels = read_labels(by)
        check_label_count(labels, count)
        return labels

    cdef int extend(self, labels, cnp.ndarray codes, cnp.ndarray values, unconverted) except -1:
        assert len(codes) > 0
        cdef cnp.ndarray groups = self.groups_of_new_items(labels)
        cdef vector[int64_t] rows = sort_rows(groups, codes)
        cdef vector[Run] runs = find_runs(groups, rows)
        self.make_room_for_runs(runs, values)

        cdef Writes writes
        cdef Run run
        for run in runs:
            self.merge_run(run, rows, int64s(codes), writes)
        if not writes.displaced.empty():
            displaced_values = self.items.store.pick(as_array(writes.displaced))
            values = cnp.PyArray_Concatenate((values, displaced_values), 0)
        values = cnp.PyArray_GETCONTIGUOUS(values.take(as_array(writes.sources), 0))

        # Once this write has succeeded, nothing can fail and no Python code runs.
        self.items.write(as_array(writes.positions), values, unconverted)
        cdef int64_t* all_codes = self.keys.codes
        cdef size_t k
        for k in range(writes.positions.size()):
            all_codes[writes.positions[k]] = writes.codes[k]
        for run in runs:
            self.groups.extents[run.group].end += run.count
        self.size += len(codes)
        return 0

    cdef cnp.ndarray groups_of_new_items(self, labels):
        """Return the group of each item, given what `read_new_labels` gave. This adds groups."""
        if type(labels) is list:
            return self.groups.find_all(labels, adds=True)
        used = np.flatnonzero(np.bincount(labels.numbers))
        group_of_label = np.zeros(used[-1] + 1, np.int64)
        group_of_label[used] = self.groups.find_all(labels.objects(used), adds=True)
        return group_of_label.take(labels.numbers)

    cdef int make_room_for_runs(self, vector[Run]& runs, values) except -1:
        """Make room for each run in its group. If the groups get other numbers, so do the runs."""
        cdef vector[Run] overflowing
        cdef int64_t needed = 0
        cdef Extent extent
        cdef Run run
        for run in runs:
            extent = self.groups.extents[run.group]
            if extent.end + run.count > extent.limit:
                overflowing.push_back(run)
                needed += room_after_move(extent, run.count) + BARRIER_SIZE
        if self.fits_at_end(needed):
            for run in overflowing:
                self.move(run.group, room_after_move(self.groups.extents[run.group], run.count))
            return 0

        cdef cnp.ndarray new_items = np.zeros(self.groups.extents.size(), np.int64)
        for run in runs:
            int64s(new_items)[run.group] = run.count
        old_labels = self.groups.numbering.labels
        self.rebuild(new_items, values)
        cdef size_t k
        for k in range(runs.size()):
            runs[k].group = self.groups.find_exactly(old_labels[runs[k].group])
        return 0

    cdef int merge_run(
        self, Run run, vector[int64_t]& rows, const int64_t* new_codes, Writes& writes
    ) except -1:
        """Add to `writes` a run's items, merged with the old items that belong after the first."""
        cdef Extent extent = self.groups.extents[run.group]
        cdef const int64_t* old_codes = self.keys.codes
        cdef int64_t least = new_codes[rows[run.first]]
        cdef int64_t place = place_of_new_code(old_codes, extent.first, extent.end, least)
        assert extent.end + run.count <= extent.limit
        if place == extent.first:
            self.note_new_first(run.group, least)

        cdef int64_t next_old = place  # a position
        cdef int64_t next_new = run.first  # an index into `rows`
        cdef int64_t position
        cdef bint takes_old
        for position in range(place, extent.end + run.count):
            if next_old == extent.end:
                takes_old = False
            elif next_new == run.first + run.count:
                takes_old = True
            else:
                takes_old = old_codes[next_old] <= new_codes[rows[next_new]]

            writes.positions.push_back(position)
            if takes_old:
                writes.codes.push_back(old_codes[next_old])
                writes.sources.push_back(rows.size() + writes.displaced.size())
                writes.displaced.push_back(next_old)
                next_old += 1
            else:
                writes.codes.push_back(new_codes[rows[next_new]])
                writes.sources.push_back(rows[next_new])
                next_new += 1
        return 0

    # ---- Dropping

    cdef int drop_before(self, Bound bound) except -1:
        cdef vector[Drop] drops
        cdef Drop drop
        cdef int64_t count
        try:
            if self.oldest.empty() and self.size > 0:
                self.fill_heap()
            count = self.drop_from_groups(bound, drops)
            if self.wastes_memory(self.size - count, self.dropped + count, slack=GROUPED_SLACK):
                return self.compact()  # this sets `size` and `dropped`
        except BaseException:
            for drop in drops:
                self.groups.extents[drop.group].first = drop.old_first
            self.oldest = priority_queue[HeapEntry]()
            raise
        self.size -= count
        self.dropped += count
        return 0

    cdef int64_t drop_from_groups(self, Bound bound, vector[Drop]& drops) except -1:
        """Move each extent's `first` past the keys below a bound, and return how many those were.

        Each move is noted in `drops`.
        """
        cdef int64_t count = 0
        cdef int64_t code, group, new_first
        cdef Extent* extent
        while not self.oldest.empty():
            code = ~self.oldest.top().first
            group = self.oldest.top().second
            if not is_below(code, bound):
                break
            self.oldest.pop()
            extent = &self.groups.extents[group]
            if extent.first == extent.end or self.keys.codes[extent.first] != code:
                continue  # the entry is out of date
            new_first = self.keys.within(extent.first, extent.end).place_near_first(bound)
            drops.push_back(Drop(group=group, old_first=extent.first))
            count += new_first - extent.first
            extent.first = new_first
            self.push_group(group)
        return count

    cdef int fill_heap(self) except -1:
        cdef size_t group
        for group in range(self.groups.extents.size()):
            self.push_group(group)
        return 0

    cdef inline int push_group(self, int64_t group) except -1:
        """Put a group on the heap, unless it has no items."""
        cdef Extent* extent = &self.groups.extents[group]
        if extent.first < extent.end:
            self.oldest.push(HeapEntry(~self.keys.codes[extent.first], group))
        return 0

    cdef inline int note_new_first(self, int64_t group, int64_t code) except -1:
        """Tell the heap, if it is in use, that a code is about to become a group's first.

        If the change then fails, the entry is merely out of date.
        """
        if not self.oldest.empty():
            self.oldest.push(HeapEntry(~code, group))
        return 0


cdef inline int64_t room_after_move(Extent extent, int64_t new_items) noexcept:
    """Return the room that a full group gets: twice what it needs with its new items."""
    return 2 * (extent.end - extent.first + new_items)


cdef inline bint is_below(int64_t code, Bound bound) noexcept:
    if bound.side < 0:  # the bound is below every possible key
        return False
    return code < bound.code or (code == bound.code and bound.side > 0)


# The arguments of `put_in_extents`, for the threads that share it.
ctypedef struct ExtentCopy:
    const char* source
    char* target
    int64_t item_bytes
    int64_t groups
    const int64_t* source_ends  # of each group's items
    const int64_t* target_ends


cdef void copy_chunk(void* context, int64_t first, int64_t end, Watch& watch) noexcept nogil:
    cdef ExtentCopy copy = (<ExtentCopy*>context)[0]
    cdef int64_t group = rank(copy.source_ends, copy.groups, first)
    cdef int64_t stop, position
    while first < end:
        stop = min(end, copy.source_ends[group])
        position = first + copy.target_ends[group] - copy.source_ends[group]
        memcpy(
            copy.target + position * copy.item_bytes,
            copy.source + first * copy.item_bytes,
            (stop - first) * copy.item_bytes,
        )
        first = stop
        group += 1


cdef int put_in_extents(cnp.ndarray target, items, firsts, cnp.ndarray sizes) except -1:
    """Do `target[join_ranges(firsts, sizes)] = items`. The target is contiguous."""
    if target.dtype.hasobject:
        target[join_ranges(firsts, sizes)] = items
        return 0
    cdef cnp.ndarray source = np.ascontiguousarray(items, target.dtype)
    if cnp.PyArray_NBYTES(source) == 0:
        return 0
    cdef int64_t count = len(source)
    cdef cnp.ndarray source_ends = sizes.cumsum()
    cdef cnp.ndarray target_ends = firsts + sizes
    assert source_ends[-1] == count
    cdef ExtentCopy copy = ExtentCopy(
        source=data_of(source),
        target=data_of(target),
        item_bytes=cnp.PyArray_NBYTES(source) // count,
        groups=len(sizes),
        source_ends=int64s(source_ends),
        target_ends=int64s(target_ends),
    )
    cdef int64_t chunk_size = 1 + BYTES_IN_CHUNK // copy.item_bytes
    cdef double nanoseconds = cnp.PyArray_NBYTES(source) // BYTES_COPIED_PER_NANOSECOND
    return share_work(copy_chunk, &copy, count, chunk_size, AUTOMATIC, nanoseconds)


cdef cnp.ndarray join_ranges(firsts, cnp.ndarray sizes):
    """Return the positions in `range(first, first + size)`, for each first and its size in turn.

    The firsts and the sizes are int64, and the sizes are contiguous.
    """
    cdef cnp.ndarray starts = np.ascontiguousarray(firsts)
    cdef cnp.ndarray positions = np.empty(sizes.sum(), np.int64)
    cdef int64_t* out = int64s(positions)
    cdef int64_t group, k
    for group in range(len(sizes)):
        for k in range(int64s(sizes)[group]):
            out[k] = int64s(starts)[group] + k
        out += int64s(sizes)[group]
    return positions
