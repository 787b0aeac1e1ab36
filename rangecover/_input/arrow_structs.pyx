"""The structs of Arrow's C data interface, as Python objects. `arrow.py` gives them their meaning.

https://arrow.apache.org/docs/format/CDataInterface.html defines them.
"""

from collections import namedtuple

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uintptr_t

cnp.import_array()


cdef struct ArrowSchema:
    const char* format
    const char* name
    const char* metadata
    int64_t flags
    int64_t n_children
    ArrowSchema** children
    ArrowSchema* dictionary
    void (*release)(ArrowSchema*) noexcept nogil
    void* private_data

cdef struct ArrowArray:
    int64_t length
    int64_t null_count
    int64_t offset
    int64_t n_buffers
    int64_t n_children
    const void** buffers
    ArrowArray** children
    ArrowArray* dictionary
    void (*release)(ArrowArray*) noexcept nogil
    void* private_data

cdef struct ArrowArrayStream:
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*) noexcept nogil
    int (*get_next)(ArrowArrayStream*, ArrowArray*) noexcept nogil
    const char* (*get_last_error)(ArrowArrayStream*) noexcept nogil
    void (*release)(ArrowArrayStream*) noexcept nogil
    void* private_data

cdef int64_t DICTIONARY_ORDERED = 1

Field = namedtuple("Field", "name format extension ordered children dictionary")


cdef str extension_in(const char* metadata):
    """Find the name of an extension type. Metadata is a count, and then keys and values."""
    cdef int length
    if metadata is NULL:
        return ""
    texts, count = [], int.from_bytes(metadata[:4], "little")
    metadata += 4
    for _ in range(2 * count):
        length = int.from_bytes(metadata[:4], "little")
        texts.append(metadata[4:4 + length])
        metadata += 4 + length
    return dict(zip(texts[::2], texts[1::2])).get(b"ARROW:extension:name", b"").decode()


cdef object field_of(ArrowSchema* schema):
    return Field(
        name=schema.name.decode("utf-8", "replace") if schema.name else "",
        format=schema.format.decode(),
        extension=extension_in(schema.metadata),
        ordered=bool(schema.flags & DICTIONARY_ORDERED),
        children=[field_of(schema.children[k]) for k in range(schema.n_children)],
        dictionary=field_of(schema.dictionary) if schema.dictionary else None,
    )


@cython.final
cdef class Chunk:
    """One Arrow array. Its memory lives as long as this does, or a view of a buffer.

    `Chunk()` is an empty one, of any type.
    """

    cdef ArrowArray own  # filled in by a stream
    cdef ArrowArray* array
    cdef object owner  # of an array that is not our own
    cdef readonly int64_t length, offset, null_count, buffer_count

    def __dealloc__(self):
        if self.own.release:
            self.own.release(&self.own)

    cdef Chunk showing(self, ArrowArray* array, owner):
        self.array, self.owner = array, owner
        self.length, self.offset, self.null_count = array.length, array.offset, array.null_count
        self.buffer_count = array.n_buffers
        return self

    def child(self, int64_t index):
        if self.array is NULL:
            return self
        if not 0 <= index < self.array.n_children:
            raise ValueError("this Arrow array has fewer children than its type")
        return Chunk().showing(self.array.children[index], self)

    def dictionary(self):
        if self.array is NULL:
            return self
        if self.array.dictionary is NULL:
            raise ValueError("this Arrow array lacks its dictionary")
        return Chunk().showing(self.array.dictionary, self)

    cpdef bint has_buffer(self, int64_t index) noexcept:
        return 0 <= index < self.buffer_count and self.array.buffers[index] is not NULL

    def bytes(self, int64_t index, int64_t start, int64_t stop):
        """Return a read-only view of a buffer. Only the array's type says how long that is."""
        cdef cnp.npy_intp count = stop - start
        if count == 0:
            return cnp.PyArray_EMPTY(1, &count, cnp.NPY_UINT8, 0)
        if not self.has_buffer(index) or not 0 <= start < stop:
            raise ValueError("this Arrow array lacks a buffer that its type needs")
        cdef char* first = <char*>self.array.buffers[index] + start
        cdef cnp.ndarray view = cnp.PyArray_SimpleNewFromData(1, &count, cnp.NPY_UINT8, first)
        cnp.set_array_base(view, self)
        cnp.PyArray_CLEARFLAGS(view, cnp.NPY_ARRAY_WRITEABLE)
        return view

    def addresses(self):
        """Return where the buffers lie, or if there are children too, where the array does."""
        if self.array is NULL or self.array.n_children or self.array.dictionary:
            return (<uintptr_t>self.array,)
        return tuple([<uintptr_t>self.array.buffers[k] for k in range(self.buffer_count)])

    def text_buffers(self):
        """Return the address of the list of the buffers, for compiled code that reads strings."""
        if not self.has_buffer(1) or self.buffer_count < 3:
            raise ValueError("this Arrow array lacks a buffer that its type needs")
        return <uintptr_t>self.array.buffers

    def strings(self, buffers, starts, lengths, bint are_text):
        """Return a list of some strings, or of bytes, which lie at these places in the buffers."""
        cdef cnp.ndarray places = np.array([buffers, starts, lengths], np.int64)
        cdef int64_t k, buffer, start, length, count = places.shape[1]
        cdef const int64_t* place = <int64_t*>cnp.PyArray_DATA(places)
        cdef const char* first
        cdef list found = []
        for k in range(count):
            buffer, start, length = place[k], place[count + k], place[2 * count + k]
            if length and (not self.has_buffer(buffer) or start < 0 or length < 0):
                raise ValueError("this Arrow array lacks a buffer that its type needs")
            first = b""
            if length:
                first = <char*>self.array.buffers[buffer] + start
            found.append(first[:length].decode("utf-8") if are_text else <object>first[:length])
        return found


def read_array(schema_capsule, array_capsule):
    """Return the type and the one chunk of what `__arrow_c_array__` gave."""
    cdef ArrowSchema* schema = <ArrowSchema*>PyCapsule_GetPointer(schema_capsule, "arrow_schema")
    cdef ArrowArray* array = <ArrowArray*>PyCapsule_GetPointer(array_capsule, "arrow_array")
    if schema.release is NULL or array.release is NULL:
        raise ValueError("this Arrow array has been read already")
    return field_of(schema), [Chunk().showing(array, array_capsule)]


cdef int check(ArrowArrayStream* stream, int failure) except -1:
    if not failure:
        return 0
    cdef const char* message = stream.get_last_error(stream)
    cause = message.decode("utf-8", "replace") if message else f"error {failure}"
    raise ValueError(f"the values could not be read from their Arrow stream: {cause}")


def read_stream(capsule):
    """Return the type and the chunks of what `__arrow_c_stream__` gave."""
    cdef ArrowArrayStream* stream
    cdef ArrowSchema schema
    cdef int failure
    stream = <ArrowArrayStream*>PyCapsule_GetPointer(capsule, "arrow_array_stream")
    if stream.release is NULL:
        raise ValueError("this Arrow stream has been read already")
    # A database may run its query now, in threads that need the GIL.
    with nogil:
        failure = stream.get_schema(stream, &schema)
    check(stream, failure)
    try:
        field = field_of(&schema)
    finally:
        schema.release(&schema)
    chunks = []
    while True:
        chunk = Chunk()
        with nogil:
            failure = stream.get_next(stream, &chunk.own)
        check(stream, failure)
        if chunk.own.release is NULL:
            return field, chunks
        chunks.append(chunk.showing(&chunk.own, None))
