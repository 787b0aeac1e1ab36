cimport numpy as cnp
from libc.stdint cimport int64_t

from .items cimport Items


cdef object query(Items items, start, stop, default, out, workers, ddof)
cdef object copy_into(cnp.ndarray out, cnp.ndarray results)
cdef object query_one(Items items, int64_t start, int64_t stop, default, ddof)
