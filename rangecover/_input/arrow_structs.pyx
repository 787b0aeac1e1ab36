"""The structs of Arrow's C data interface, as Python objects. `arrow.py` gives them their meaning.

A library exports a *schema*, which describes a type, and either one *array* of that type or a
*stream* of arrays. A schema becomes a `Field`, and an array a `Chunk`. Each struct has a `release`
function, which its owner must call once. That function is null in a struct that has been released.

https://arrow.apache.org/docs/format/CDataInterface.html defines the structs.
"""

from collections import namedtuple

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.string cimport memcpy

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

cdef int64_t DICTIONARY_ORDERED = 1  # one of a schema's flags


# ---- Types

# `extension` is the name of an extension type, or "". If `dictionary` is not None, the items are
# codes into a dictionary of that type, and `ordered` says whether its order has a meaning.
Field = namedtuple("Field", "name format extension ordered children dictionary")


cdef int32_t take_int32(const char** cursor) noexcept:
    """Read an int32, and move the cursor past it."""
    cdef int32_t number
    memcpy(&number, cursor[0], sizeof(number))
    cursor[0] += sizeof(number)
    return number


cdef bytes take_bytes(const char** cursor):
    """Read a length and then that many bytes, and move the cursor past them."""
    cdef int32_t length = take_int32(cursor)
    cdef const char* first = cursor[0]
    cursor[0] += length
    return first[:length]


cdef str extension_in(const char* metadata):
    """Return the name of the extension type in a schema's metadata, or "" if there is none.

    Metadata is a count of entries, and then the key and the value of each.
    """
    if metadata is NULL:
        return ""
    cdef int32_t count = take_int32(&metadata)
    cdef dict entries = {}
    for _ in range(count):
        key = take_bytes(&metadata)
        entries[key] = take_bytes(&metadata)
    return entries.get(b"ARROW:extension:name", b"").decode()


cdef object field_of(ArrowSchema* schema):
    return Field(
        name=schema.name.decode("utf-8", "replace") if schema.name else "",
        format=schema.format.decode(),
        extension=extension_in(schema.metadata),
        ordered=bool(schema.flags & DICTIONARY_ORDERED),
        children=[field_of(schema.children[k]) for k in range(schema.n_children)],
        dictionary=field_of(schema.dictionary) if schema.dictionary else None,
    )


# ---- Data


cdef object missing_buffer_error():
    return ValueError("this Arrow array lacks a buffer that its type needs")


@cython.final
cdef class Chunk:
    """One Arrow array. Its memory lives as long as this object does, or any view of a buffer.

    `Chunk()` is an empty array, which suits any type.
    """

    cdef ArrowArray* array  # null in an empty chunk
    # An array from a stream lies in `owned`, and this chunk releases it. Any other array is kept
    # alive by `owner`, which is a capsule or the parent chunk.
    cdef ArrowArray owned
    cdef object owner
    cdef readonly int64_t length, offset, null_count, buffer_count

    def __dealloc__(self):
        if self.owned.release:
            self.owned.release(&self.owned)

    cdef void attach(self, ArrowArray* array, owner) noexcept:
        self.array = array
        self.owner = owner
        self.length = array.length
        self.offset = array.offset
        self.null_count = array.null_count
        self.buffer_count = array.n_buffers

    def child(self, int64_t index):
        if self.array is NULL:
            return self
        if not 0 <= index < self.array.n_children:
            raise ValueError("this Arrow array has fewer children than its type")
        return chunk_of(self.array.children[index], owner=self)

    def dictionary(self):
        if self.array is NULL:
            return self
        if self.array.dictionary is NULL:
            raise ValueError("this Arrow array lacks its dictionary")
        return chunk_of(self.array.dictionary, owner=self)

    cpdef bint has_buffer(self, int64_t index) noexcept:
        return 0 <= index < self.buffer_count and self.array.buffers[index] is not NULL

    def bytes(self, int64_t index, int64_t start, int64_t stop):
        """Return a read-only view of the bytes [start, stop) of a buffer.

        Arrow does not record a buffer's length. The caller works that out from the array's type.
        """
        cdef cnp.npy_intp count = stop - start
        if count == 0:
            return cnp.PyArray_EMPTY(1, &count, cnp.NPY_UINT8, 0)
        if not self.has_buffer(index) or not 0 <= start < stop:
            raise missing_buffer_error()
        cdef char* first = <char*>self.array.buffers[index] + start
        cdef cnp.ndarray view = cnp.PyArray_SimpleNewFromData(1, &count, cnp.NPY_UINT8, first)
        cnp.set_array_base(view, self)
        cnp.PyArray_CLEARFLAGS(view, cnp.NPY_ARRAY_WRITEABLE)
        return view

    def addresses(self):
        """Return addresses that identify the data: of the buffers, or of a nested array itself."""
        if self.array is NULL or self.array.n_children or self.array.dictionary:
            return (<uintptr_t>self.array,)
        return tuple([<uintptr_t>self.array.buffers[k] for k in range(self.buffer_count)])

    def text_buffers(self):
        """Return the address of the list of buffers, for compiled code that reads strings."""
        # Strings have three buffers at least: the validity, the offsets or views, and one more.
        if not self.has_buffer(1) or self.buffer_count < 3:
            raise missing_buffer_error()
        return <uintptr_t>self.array.buffers

    def strings(self, buffers, starts, lengths, bint are_text):
        """Return a list of strings, given the buffer, the first byte and the length of each.

        They are decoded from UTF-8 if they `are_text`, and else they are bytes.
        """
        cdef cnp.ndarray table = np.array([buffers, starts, lengths], np.int64)
        cdef int64_t count = table.shape[1]
        cdef const int64_t* buffer_of = <int64_t*>cnp.PyArray_DATA(table)
        cdef const int64_t* start_of = buffer_of + count
        cdef const int64_t* length_of = start_of + count
        cdef int64_t k, length
        cdef const char* first
        cdef list strings = []
        for k in range(count):
            length = length_of[k]
            if length == 0:  # its buffer need not exist
                first = b""
            elif self.has_buffer(buffer_of[k]) and start_of[k] >= 0 and length > 0:
                first = <char*>self.array.buffers[buffer_of[k]] + start_of[k]
            else:
                raise missing_buffer_error()
            if are_text:
                strings.append(first[:length].decode("utf-8"))
            else:
                strings.append(first[:length])
        return strings


cdef Chunk chunk_of(ArrowArray* array, owner):
    """Return a chunk for an array that `owner` keeps alive."""
    cdef Chunk chunk = Chunk()
    chunk.attach(array, owner)
    return chunk


def read_array(schema_capsule, array_capsule):
    """Return the field and a list of the one chunk, given the result of `__arrow_c_array__`."""
    cdef ArrowSchema* schema = <ArrowSchema*>PyCapsule_GetPointer(schema_capsule, "arrow_schema")
    cdef ArrowArray* array = <ArrowArray*>PyCapsule_GetPointer(array_capsule, "arrow_array")
    if schema.release is NULL or array.release is NULL:
        raise ValueError("this Arrow array has been read already")
    return field_of(schema), [chunk_of(array, owner=array_capsule)]


# ---- Streams. They are called without the GIL, since a database may run its query at that moment,
# in threads that need the GIL.


def read_stream(capsule):
    """Return the field and a list of all the chunks, given the result of `__arrow_c_stream__`."""
    cdef ArrowArrayStream* stream
    stream = <ArrowArrayStream*>PyCapsule_GetPointer(capsule, "arrow_array_stream")
    if stream.release is NULL:
        raise ValueError("this Arrow stream has been read already")
    field = field_of_stream(stream)
    chunks = []
    while True:
        chunk = next_chunk(stream)
        if chunk is None:
            return field, chunks
        chunks.append(chunk)


cdef object field_of_stream(ArrowArrayStream* stream):
    cdef ArrowSchema schema
    cdef int status
    with nogil:
        status = stream.get_schema(stream, &schema)
    check_status(stream, status)
    try:
        return field_of(&schema)
    finally:
        schema.release(&schema)


cdef Chunk next_chunk(ArrowArrayStream* stream):
    """Return a stream's next chunk, or None at its end."""
    cdef Chunk chunk = Chunk()
    cdef int status
    with nogil:
        status = stream.get_next(stream, &chunk.owned)
    check_status(stream, status)
    if chunk.owned.release is NULL:
        return None
    chunk.attach(&chunk.owned, owner=None)
    return chunk


cdef int check_status(ArrowArrayStream* stream, int status) except -1:
    """Raise the stream's error, unless the status that it returned is 0."""
    if status == 0:
        return 0
    cdef const char* message = stream.get_last_error(stream)
    cause = message.decode("utf-8", "replace") if message else f"error {status}"
    raise ValueError(f"the values could not be read from their Arrow stream: {cause}")
