"""Base: what the public classes that hold an `Items` have in common.

An object gets its items once. `__init__` calls `begin`, which builds them. `__setstate__` calls
`restore`, which may put that off until the first use. Before either, the object is *blank*. So a
method asks `built` for the items, which builds them if they are due and raises if it is blank.

Here `arguments` is a dict of the constructor's arguments other than the values.
"""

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
    # ---- Building

    cdef Items build(self, values, dict arguments):
        """Make and return the items. A class with another kind of store overrides this."""
        operation, array = self.operation_for(values, arguments)
        return Items(operation, array, arguments["r"])

    cdef tuple operation_for(self, values, dict arguments, longest=None):
        """Return the operation, and the values as an array for it. `longest` is as in `resolve`."""
        dtype = arguments["dtype"]
        operation, array = resolve(
            values,
            arguments["op"],
            dtype,
            arguments["skipna"],
            arguments["modulus"],
            longest=longest,
            is_stored="is_stored" in arguments,
        )
        if dtype is None:
            operation = expecting_integers(operation, array)
        return operation, array

    cdef int begin(self, values, dict arguments) except -1:
        """Build the items, for `__init__`."""
        check_associative(arguments["op"])
        with cython.critical_section(self):
            items = self.build(values, arguments)
            self.check_not_built()
            before_publishing()
            self.items = items
        return 0

    cdef int restore(self, values, dict arguments, attributes) except -1:
        """Take what a pickle holds, for `__setstate__`. `attributes` are those of a subclass."""
        self.check_not_built()
        if attributes:
            self.__dict__.update(attributes)
        with cython.critical_section(self):
            self.unbuilt = (values, arguments)
        # A callable may belong to an object that is not restored yet. So with a callable, the items
        # are built only when they are first used.
        if not any(map(callable, arguments.values())):
            self.built()
        return 0

    cdef int check_not_built(self) except -1:
        if self.items is not None:
            raise RuntimeError(f"this {type(self).__name__} is already initialised")
        return 0

    cdef bint is_blank(self) noexcept:
        return self.items is None and self.unbuilt is None

    cdef Items built(self):
        """Return the items. Build them first if `restore` has put that off."""
        if self.items is not None:
            return self.items
        with cython.critical_section(self):
            if self.unbuilt is not None:
                values, arguments = self.unbuilt
                items = self.build(values, arguments)
                if self.items is None:  # else another thread was faster
                    before_publishing()
                    self.items = items
                    self.unbuilt = None
        if self.items is None:
            raise RuntimeError(
                f"this {type(self).__name__} is not initialised: its __init__ has not run"
            )
        return self.items

    # ---- Copies

    cdef object copy(self):
        """Return all the items as a new array."""
        return self.built().get(slice(None))

    cdef dict state_of(self, values):
        """Return the state in which a RangeArray of these values and our arguments is pickled."""
        assert self.items is not None
        column = self.items.as_column(values)
        attributes = getattr(self, "__dict__", {})
        return pack(self.items.operation, column, self.items.requested_r, attributes)

    def __array__(self, dtype=None, copy=None):
        if copy is False:
            raise ValueError(f"the items of a {type(self).__name__} can only be had as a copy")
        values = self.copy()
        if dtype is None:
            return self.items.shown(values)
        if np.dtype(dtype).kind == "O":
            values = self.items.shown(values)
        return values.astype(dtype, copy=False)

    # ---- A sequence

    def __len__(self):
        return self.built().current().size

    def __getitem__(self, key):
        items = self.built()
        if items.shows_zone:
            return items.shown(items.get(key))
        return items.get(key)

    def __setitem__(self, key, value):
        self.built().set(key, value)

    def __delitem__(self, key):
        raise TypeError(f"items of a {type(self).__name__} cannot be deleted")

    def __iter__(self):
        cdef int64_t position = 0
        while position < len(self):
            yield self[position]
            position += 1

    # ---- The array as a whole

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
        if self.items is None:
            return object.__sizeof__(self)
        return object.__sizeof__(self) + self.nbytes
