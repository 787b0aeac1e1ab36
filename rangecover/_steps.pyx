# cython: embedsignature=True, embedsignature.format=clinic
"""StepFunction: the public class, on `_step_tree`. Stored pickles name this module."""

from copyreg import __newobj__
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ._input.values import loaded
from ._items.pickles import check_version, damaged
from ._step_tree.decimals import MOST_PLACES, as_floats
from ._step_tree.reading import read_steps

cimport cython

from ._input.pairing cimport check_paired
from ._step_tree.store cimport ADD, ASSIGN, ChangeKind, StepStore
from ._threads.lock cimport Lock

FORMATS = {1: {"version", "keys", "zone", "values", "initial", "attributes"}}
FORMATS[2] = FORMATS[1] | {"places"}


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
        self.begin(StepStore(*read_steps(keys, values, initial, dtype)))

    cdef int begin(self, StepStore store) except -1:
        self.lock.enter(True)
        try:
            if self.store is not None:
                raise RuntimeError("this StepFunction is already initialised")
            self.store = store
        finally:
            self.lock.leave()
        return 0

    @cython.final
    cdef StepStore enter(self, bint write):
        if self.store is None:
            raise RuntimeError("this StepFunction is not initialised: its __init__ has not run")
        self.lock.enter(write)
        return self.store

    @cython.final
    cdef int update(self, ChangeKind kind, start, stop, number) except -1:
        store = self.enter(True)
        try:
            if store.key_type is None:
                check_paired(start, stop, number)
                start, stop = loaded(start), loaded(stop)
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

    def query(self, start=None, stop=None, op="sum", *, default=...):
        """Return the "min", "max", "mean" or "sum" of the function in [start, stop).

        The sum is the area under it, and the mean is that over the range's length. Both need finite
        bounds. With integer keys and values a sum is an int64, and with times it is in value times
        seconds. A bound need not be a possible key, and arrays of them broadcast. An empty range
        gives `default`. Without one it has a sum of 0, and is otherwise a `ValueError`.

        Cost: O(log n) time for each range.

        >>> f = StepFunction([10, 20], [1, 4])
        >>> f.query(15, 25, "sum"), f.query(15, 25, "mean"), f.query(None, 20, "max")
        (25, 2.5, 1)
        """
        store = self.enter(False)
        try:
            if store.key_type is None:
                start, stop = loaded(start), loaded(stop)
                store = store.typed_for(start, stop)
            return store.query(start, stop, op, default)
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
        store = self.enter(False)
        try:
            if store.key_type is None:
                start = loaded(start)
                store = store.typed_for(start, None)
            return store.find(start, at_least, at_most, length)
        finally:
            self.lock.leave()

    def __getitem__(self, key):
        if isinstance(key, slice):
            raise TypeError("a StepFunction takes no slices: query(start, stop) reduces a range")
        store = self.enter(False)
        try:
            if store.key_type is None:
                key = loaded(key)
                store = store.typed_for(key, None)
            return store.read(key)
        finally:
            self.lock.leave()

    # Without these, Python would read f[0], f[1] and so on for ever.
    def __iter__(self):
        raise TypeError("a StepFunction has a value at every key: steps() gives those that change")

    def __reversed__(self):
        return iter(self)

    cdef tuple snapshot(self):
        """Return the type of the keys, their codes, and their `Numbers`."""
        store = self.enter(True)
        try:
            return store.key_type, *store.contents()
        finally:
            self.lock.leave()

    def steps(self):
        """Return the keys at which the value changes, and the values from those on, as two arrays.

        Times with a zone are objects, since NumPy's have none.

        Cost: O(n) time.

        >>> StepFunction([30, 10, 20], [0, 5, 5]).steps()
        (array([10, 30]), array([5, 0]))
        """
        key_type, codes, numbers = self.snapshot()
        values = numbers.values
        values = values if numbers.places is None else as_floats(values, numbers.places)
        return np.empty(0) if key_type is None else key_type.show(codes), values

    def __len__(self):
        store = self.enter(True)
        try:
            return store.steps.get().size()
        finally:
            self.lock.leave()

    def __bool__(self):
        store = self.enter(False)
        try:
            return not store.steps.get().is_constant()
        finally:
            self.lock.leave()

    @property
    def initial(self):
        """The value before the first step."""
        store = self.enter(False)
        try:
            return store.initial()
        finally:
            self.lock.leave()

    @property
    def dtype(self):
        """The type of the values."""
        store = self.enter(False)
        self.lock.leave()
        return store.dtype

    @property
    def nbytes(self):
        """The bytes that the tree of steps takes."""
        store = self.enter(False)
        try:
            return store.steps.get().nbytes()
        finally:
            self.lock.leave()

    def __sizeof__(self):
        return object.__sizeof__(self) + (0 if self.store is None else self.nbytes)

    def _audit(self):
        """Raise if the tree breaks one of its invariants."""
        store = self.enter(False)
        cdef const char* fault = store.steps.get().audit()
        self.lock.leave()
        if fault:
            raise AssertionError(fault.decode("ascii"))

    def __repr__(self):
        if self.store is None:
            return "<StepFunction, not initialised>"
        return f"<StepFunction of {len(self)} {self.dtype} steps, initial={self.initial}>"

    def __reduce__(self):
        key_type, codes, numbers = self.snapshot()
        keys, zone = (key_type.stored(codes), key_type.zone) if key_type else (None, None)
        state = {"version": 2, "keys": keys, "zone": zone, "values": numbers.values}
        state |= {"initial": numbers.initial.item(), "places": numbers.places}
        return __newobj__, (type(self),), state | {"attributes": getattr(self, "__dict__", {})}

    def __setstate__(self, state):
        check_version(state, "StepFunction", FORMATS)
        keys, zone = () if state["keys"] is None else state["keys"], state["zone"]
        if type(state["values"]) is not np.ndarray or not isinstance(zone, (tzinfo, type(None))):
            raise damaged("StepFunction")
        key_type, codes, numbers = read_steps(keys, state["values"], state["initial"], None)
        if state.get("places") is not None:
            if state["places"] not in range(MOST_PLACES + 1) or numbers.places is not None or (
                numbers.initial.dtype != np.int64
            ):
                raise damaged("StepFunction")
            numbers = numbers._replace(places=int(state["places"]))
        self.begin(StepStore(key_type and replace(key_type, zone=zone), codes, numbers))
        if state["attributes"]:
            self.__dict__.update(state["attributes"])
