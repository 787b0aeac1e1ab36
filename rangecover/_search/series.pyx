"""The search of a series, which is that of search.pyx with keys in the place of positions.

A sum search needs *weights*: values from 0 up, with none missing unless those are skipped. Any
other value is *unfit*. `Items.check_weights` checks a whole store, and the search kernel relies on
that. But a series' store may hold an unfit item that must not stop a search:

- The item may have been dropped. Then the store is compacted, to be rid of it.
- The item may be in another group. Then only the ranges that are searched are checked, and they are
  searched without the kernel.

In the second case it would be wasteful to check the whole store again for each search. So
`Layout.weight_checks_to_go` counts down until the checks of ranges have cost as much as that.
"""

import numpy as np

from .._input.checks import at_index, first_index
from .._items.weights import check_as_weights
from .targets import missing_error

from libc.stdint cimport int64_t

from .._items.items cimport Items
from .._keys.layout cimport Layout
from .._threads.team cimport AUTOMATIC
from .search cimport check_method_works, search, search_slowly

cdef enum:
    COST_OF_A_RANGE = 64  # to begin the check of a range takes as long as to check this many items


cdef object search_series(Layout layout, target, start, by, default):
    """See `RangeSeries.search`. This enters the lock."""
    cdef Items items = layout.items
    cdef bint is_store_fit = items.extreme or items.has_weights or make_store_fit(layout)
    layout.lock.enter(write=False)
    try:
        starts, stops = layout.locate(
            start, None, by, closed_left=True, closed_right=False, workers=AUTOMATIC
        )
        if is_store_fit:
            found = search(items, target, starts, stops)
        else:
            check_ranges_are_fit(layout, starts, stops)
            found = search_slowly(items, target, starts, stops, uses_kernel=False)
        return keys_found(layout, found, stops, default)
    except OverflowError as error:
        if not hasattr(error, "cause_in_range"):
            raise
        raise OverflowError(f"the running total{error.cause_in_range}") from None
    except ValueError as error:
        if not hasattr(error, "position"):
            raise
        raise missing_error(f"the key {layout.keys.show_key_at(error.position)}", -1) from None
    finally:
        layout.lock.leave()


cdef object keys_found(Layout layout, found, stops, default):
    """Return the keys at the positions found. A position from its stop on gives the default."""
    if type(found) is int:
        if found >= stops:
            found = -1
        return layout.keys_at(found, None if default is ... else default, out=None)

    found[found >= stops] = -1
    if default is ...:
        if layout.keys_are_times():
            default = layout.keys.type.nothing()
        elif (found < 0).any():
            where = at_index(first_index(found < 0))
            raise ValueError(f"nothing passes the target{where}: pass default=")
    return layout.keys_at(found, default, out=None)


# ---- Weights


cdef bint make_store_fit(Layout layout) except -1:
    """Make the whole store fit for a sum search, or return False if some group has an unfit item.

    In a series with no groups, an unfit item that is kept is an error. This enters the lock.
    """
    cdef Items items = layout.items
    check_method_works(items, "search")
    layout.lock.enter(write=True)
    try:
        if layout.weight_checks_to_go > 0:
            return False
        if items.native is not None and holds_only_weights(items):
            return True

        if not layout.has_groups:
            check_range_is_fit(layout, layout.keys.first, layout.keys.end)
        elif not are_weights(layout.kept_values(), items.operation):
            layout.weight_checks_to_go = layout.size
            return False

        # The kept items are all fit. Only the kernel would look at any others.
        if items.native is None:
            items.has_weights = True
        else:
            layout.compact()
        return True
    finally:
        layout.leave_after_change()


cdef bint holds_only_weights(Items items) except -1:
    try:
        items.check_weights()
    except ValueError:
        return False
    return True


cdef bint are_weights(values, operation) except -1:
    try:
        check_as_weights(values, operation)
    except ValueError:
        return False
    return True


cdef int check_ranges_are_fit(Layout layout, starts, stops) except -1:
    """Check each distinct range once, and count the work. Hold the lock."""
    starts, stops = np.broadcast_arrays(starts, stops)
    for start, stop in set(zip(starts.ravel().tolist(), stops.ravel().tolist())):
        check_range_is_fit(layout, start, stop)
        layout.weight_checks_to_go -= stop - start + COST_OF_A_RANGE
    return 0


cdef int check_range_is_fit(Layout layout, int64_t start, int64_t stop) except -1:
    """Raise if a range of positions has an unfit item, and name that by its key. Hold the lock."""
    codes = layout.keys.memory[start:stop]

    def key_at(index):
        return layout.keys.type.show(codes[index:index + 1])[0]

    check_as_weights(layout.items.store.items_in(start, stop), layout.items.operation, key_at)
    return 0
