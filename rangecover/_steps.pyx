# cython: embedsignature=True, embedsignature.format=clinic
"""StepFunction: the public class. Stored pickles name this module, so it must not move.

The class holds the lock and the docstrings, and leaves the work to a `StepStore` of `_step_tree`.
A function that has had no key has no type of keys. A call on it goes to a temporary store whose
type suits the call's bounds, and an update keeps that store.
"""

from copyreg import __newobj__
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ._input.values import materialized
from ._items.pickles import check_version, damaged
from ._step_tree.decimals import MOST_PLACES, nearest_floats
from ._step_tree.reading import read_steps

cimport cython

from ._input.pairing cimport check_paired
from ._step_tree.steps cimport ADD, ASSIGN, ChangeKind
from ._step_tree.store cimport StepStore
from ._threads.lock cimport Lock
from ._threads.team cimport read_workers

# The keys of the pickled state, in each format. _items/pickles.py describes them.
FORMATS = {
    1: {"version", "keys", "zone", "values", "initial", "attributes"},
    2: {"version", "keys", "zone", "values", "initial", "attributes", "places"},
}


@cython.no_gc_clear
cdef class StepFunction:
    """StepFunction(keys=(), values=(), *, initial=0, dtype=None)
--

    A number at every key, which changes in steps. It can change and reduce any interval of keys,
    and its memory follows the number of steps.

    Cost: O(n) time to make, or O(n log n) if the keys must be sorted.

    Parameters
    ----------
    keys : array-like
        Numbers or times, in any order. Of tied ones the last holds. An empty list leaves their type
        to the first update.
    values : array-like
        Each holds from its key up to the next.
    initial : int or float
        The value before the first key.
    dtype : int64 or float64, optional
        The type of the values. By default it is int64, unless `values` or `initial` has floats.
        While all values and amounts have at most nine decimal places, floats are kept exactly.

    Examples
    --------
    >>> free = StepFunction(initial=3)
    >>> free.add("2025-06-02T09:00", "2025-06-02T11:30", -2)
    >>> free.query("2025-06-02T11:00", "2025-06-02T12:00", "min")
    1
    >>> print(free.find("2025-06-02T08:30", at_least=2, length="1h"))
    2025-06-02T11:30:00.000000
    """

    cdef StepStore store  # an update replaces it, if that changes the type of the keys or values
    cdef Lock lock
    cdef object __weakref__

    def __cinit__(self):
        self.lock = Lock()

    def __init__(self, keys=(), values=(), *, initial=0, dtype=None):
        self.initialise(StepStore(read_steps(keys, values, initial, dtype)))

    cdef int initialise(self, StepStore store) except -1:
        self.lock.enter(write=True)
        try:
            if self.store is not None:
                raise RuntimeError("this StepFunction is already initialised")
            self.store = store
        finally:
            self.lock.leave()
        return 0

    @cython.final
    cdef StepStore enter(self, bint write):
        """Take the lock, for writing or for reading, and return the store. The caller leaves it."""
        if self.store is None:
            raise RuntimeError("this StepFunction is not initialised: its __init__ has not run")
        self.lock.enter(write)
        return self.store

    @cython.final
    cdef int update(self, ChangeKind kind, start, stop, number) except -1:
        store = self.enter(write=True)
        try:
            if store.key_type is None:
                check_paired(start, stop, number)
                start = materialized(start)
                stop = materialized(stop)
                store = store.typed_for(start, stop)
            self.store = store.update(kind, start, stop, number)
        finally:
            self.lock.leave()
        return 0

    def add(self, start, stop, amount):
        """Add an amount to the value in [start, stop). None is no end.

        Arrays broadcast, and are taken in order. A value that would leave int64 is an
        `OverflowError`. After any error, nothing has changed.

        Cost: O(log n) time for each range, amortised.

        >>> f = StepFunction()
        >>> f.add([0, 5], [10, 3_000_000_000], 1)
        >>> f[[4, 5, 10]]
        array([1, 2, 1])
        """
        self.update(ADD, start, stop, amount)

    def assign(self, start, stop, value):
        """Set the value in [start, stop), whatever it was. The arguments are as for `add`.

        Cost: O(log n) time for each range, amortised.

        >>> f = StepFunction([10, 20], [1, 2])
        >>> f.assign(15, None, 7)
        >>> f.steps()
        (array([10, 15]), array([1, 7]))
        """
        self.update(ASSIGN, start, stop, value)

    def query(self, start=None, stop=None, op="sum", *, default=..., workers=None):
        """Return the "min", "max", "mean" or "sum" of the function in [start, stop).

        The sum is the area under it, and the mean is that over the range's length. Both need finite
        bounds. With integer keys and values a sum is an int64, and with times it is in value times
        seconds. A bound need not be a possible key, and arrays of them broadcast. An empty range
        gives `default`. Without one it has a sum of 0, and is otherwise a `ValueError`.
        `workers` is as in `RangeArray.query`.

        Cost: O(log n) time for each range.

        >>> f = StepFunction([10, 20], [1, 4])
        >>> f.query(15, 25, "sum"), f.query(15, 25, "mean"), f.query(None, 20, "max")
        (25, 2.5, 1)
        """
        cdef int most_threads = read_workers(workers)
        store = self.enter(write=False)
        try:
            if store.key_type is None:
                start = materialized(start)
                stop = materialized(stop)
                store = store.typed_for(start, stop)
            return store.query(start, stop, op, default, most_threads)
        finally:
            self.lock.leave()

    def find(self, start, *, at_least=None, at_most=None, length=0):
        """Return the first key from `start` on at which the value is within the limits, and stays
        so for `length`; or None. Among times, a length is a duration.

        Arrays broadcast. Where a batch finds nothing it has NaT among times, and else None.

        Cost: O(log n) time, and as much again each time the value passes a limit before that key.

        >>> free = StepFunction([10, 12, 13, 20], [0, 1, 0, 1], initial=1)
        >>> free.find(10, at_least=1), free.find(10, at_least=1, length=2)
        (12, 20)
        """
        store = self.enter(write=False)
        try:
            if store.key_type is None:
                start = materialized(start)
                store = store.typed_for(start, stop=None)
            return store.find(start, at_least, at_most, length)
        finally:
            self.lock.leave()

    def __getitem__(self, key):
        if isinstance(key, slice):
            raise TypeError("a StepFunction takes no slices: query(start, stop) reduces a range")
        store = self.enter(write=False)
        try:
            if store.key_type is None:
                key = materialized(key)
                store = store.typed_for(key, stop=None)
            return store.read(key)
        finally:
            self.lock.leave()

    # Without these two methods, Python would read f[0], f[1] and so on for ever.
    def __iter__(self):
        raise TypeError("a StepFunction has a value at every key: steps() gives those that change")

    def __reversed__(self):
        return iter(self)

    cdef object contents(self):
        """Return a copy of the store's `Contents`."""
        store = self.enter(write=True)  # counting the steps may rebuild the tree
        try:
            return store.contents()
        finally:
            self.lock.leave()

    def steps(self):
        """Return the keys at which the value changes, and the values from those on, as two arrays.

        Times with a zone are objects, since NumPy's have none.

        Cost: O(n) time.

        >>> StepFunction([30, 10, 20], [0, 5, 5]).steps()
        (array([10, 30]), array([5, 0]))
        """
        key_type, codes, numbers = self.contents()
        keys = np.empty(0) if key_type is None else key_type.show(codes)
        if numbers.places is None:
            return keys, numbers.values
        return keys, nearest_floats(numbers.values, numbers.places)

    def __len__(self):
        store = self.enter(write=True)  # counting the steps may rebuild the tree
        try:
            return store.steps.get().size()
        finally:
            self.lock.leave()

    def __bool__(self):
        store = self.enter(write=False)
        try:
            return not store.steps.get().is_constant()
        finally:
            self.lock.leave()

    @property
    def initial(self):
        """The value before the first step."""
        store = self.enter(write=False)
        try:
            return store.initial()
        finally:
            self.lock.leave()

    @property
    def dtype(self):
        """The type of the values."""
        store = self.enter(write=False)
        self.lock.leave()
        return store.dtype

    @property
    def nbytes(self):
        """The bytes that the tree of steps takes."""
        store = self.enter(write=False)
        try:
            return store.steps.get().nbytes()
        finally:
            self.lock.leave()

    def __sizeof__(self):
        tree_bytes = 0 if self.store is None else self.nbytes
        return object.__sizeof__(self) + tree_bytes

    def _audit(self):
        """Raise if the tree breaks one of its invariants."""
        store = self.enter(write=False)
        cdef const char* fault = store.steps.get().audit()
        self.lock.leave()
        if fault:
            raise AssertionError(fault.decode("ascii"))

    def __repr__(self):
        if self.store is None:
            return "<StepFunction, not initialised>"
        return f"<StepFunction of {len(self)} {self.dtype} steps, initial={self.initial}>"

    def __reduce__(self):
        key_type, codes, numbers = self.contents()
        state = {
            "version": max(FORMATS),
            "keys": None if key_type is None else key_type.stored(codes),
            "zone": None if key_type is None else key_type.zone,
            "values": numbers.values,
            "initial": numbers.initial.item(),
            "places": numbers.places,
            "attributes": getattr(self, "__dict__", {}),
        }
        return __newobj__, (type(self),), state

    def __setstate__(self, state):
        check_version(state, "StepFunction", FORMATS)
        self.initialise(StepStore(contents_of_state(state)))
        if state["attributes"]:
            self.__dict__.update(state["attributes"])


cdef object contents_of_state(state):
    """Return the `Contents` of a pickle of any format. They are checked as a user's would be."""
    zone = state["zone"]
    if type(state["values"]) is not np.ndarray:
        raise damaged("StepFunction")
    if zone is not None and not isinstance(zone, tzinfo):
        raise damaged("StepFunction")
    keys = () if state["keys"] is None else state["keys"]
    contents = read_steps(keys, state["values"], state["initial"], dtype=None)
    if contents.key_type is not None:
        contents = contents._replace(key_type=replace(contents.key_type, zone=zone))

    places = state.get("places")  # format 1 has none
    if places is None:
        return contents
    numbers = contents.numbers
    are_integers = numbers.places is None and numbers.initial.dtype == np.int64
    if not are_integers or places not in range(MOST_PLACES + 1):
        raise damaged("StepFunction")
    return contents._replace(numbers=numbers._replace(places=int(places)))
