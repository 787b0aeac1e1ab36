"""What the public classes on `Items` have in common. They are built once: by `__init__`, or from
a pickle."""

import numpy as np

from .._operations.names import check_associative
from .._operations.nullable import expecting_integers
from .._operations.resolve import resolve
from .pickles import pack

cimport cython
from libc.stdint cimport int64_t

from .._threads.rcu cimport before_publishing
from .items cimport Items


@cython.no_gc_clear
cdef class Base:
    cdef Items build(self, values, dict arguments):
        """Make the items, of the values and the constructor's other arguments."""
        return Items(*self.operation_for(values, arguments), arguments["r"])

    cdef tuple operation_for(self, values, dict given, longest=None):
        op, dtype, skipna, modulus = [given[name] for name in ("op", "dtype", "skipna", "modulus")]
        is_stored = "is_stored" in given
        operation, values = resolve(
            values, op, dtype, skipna, modulus, longest=longest, is_stored=is_stored
        )
        return expecting_integers(operation, values) if dtype is None else operation, values

    cdef int begin(self, values, dict arguments) except -1:
        check_associative(arguments["op"])
        with cython.critical_section(self):
            items = self.build(values, arguments)
            self.check_not_built()
            before_publishing()
            self.items = items
        return 0

    cdef int check_not_built(self) except -1:
        if self.items is not None:
            raise RuntimeError(f"this {type(self).__name__} is already initialised")
        return 0

    cdef Items built(self):
        if self.items is not None:
            return self.items
        with cython.critical_section(self):
            if self.unbuilt is not None:
                values, arguments = self.unbuilt
                items = self.build(values, arguments)
                if self.items is None:  # else another thread was faster
                    before_publishing()
                    self.items, self.unbuilt = items, None
        if self.items is None:
            raise RuntimeError(
                f"this {type(self).__name__} is not initialised: its __init__ has not run"
            )
        return self.items

    cdef bint is_blank(self) noexcept:
        return self.items is None and self.unbuilt is None

    cdef int restore(self, values, dict arguments, attributes) except -1:
        self.check_not_built()
        if attributes:
            self.__dict__.update(attributes)
        with cython.critical_section(self):
            self.unbuilt = values, arguments
        # A callable may belong to an object that is not restored yet, so it waits for first use.
        if not any(map(callable, arguments.values())):
            self.built()
        return 0

    cdef dict state_of(self, values):
        """Return the state that a RangeArray of these values would be pickled as."""
        column = self.items.as_column(values)
        return pack(self.items.operation, column, self.items.given_r, getattr(self, "__dict__", {}))

    cdef object copy(self):
        return self.built().get(slice(None))

    def __len__(self):
        return self.built().current().size

    def __getitem__(self, key):
        items = self.built()
        return items.shown(items.get(key)) if items.shows_zone else items.get(key)

    def __setitem__(self, key, value):
        self.built().set(key, value)

    def __delitem__(self, key):
        raise TypeError(f"items of a {type(self).__name__} cannot be deleted")

    def __iter__(self):
        cdef int64_t position = 0
        while position < len(self):
            yield self[position]
            position += 1

    def __array__(self, dtype=None, copy=None):
        if copy is False:
            raise ValueError(f"the items of a {type(self).__name__} can only be had as a copy")
        values = self.copy()
        if dtype is None or np.dtype(dtype).kind == "O":
            values = self.items.shown(values)
        return values if dtype is None else values.astype(dtype, copy=False)

    @property
    def op(self):
        """The operation: its name if it has one, else the callable."""
        return self.built().operation.op

    @property
    def dtype(self):
        """The type of the items."""
        return self.built().current().dtype

    @property
    def nbytes(self):
        """The bytes that the items and all tables take, not counting what objects hold."""
        return self.built().current().nbytes

    def __sizeof__(self):
        return object.__sizeof__(self) + (0 if self.items is None else self.nbytes)
