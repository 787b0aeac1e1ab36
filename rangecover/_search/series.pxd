# Declares the search of a series, which series.pyx describes.

from .._keys.layout cimport Layout


cdef object search_series(Layout layout, target, start, by, default)
