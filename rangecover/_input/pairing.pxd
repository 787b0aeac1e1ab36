# What other modules cimport from pairing.pyx, which describes the check.

cpdef int check_paired(first, second, third=*, fourth=*) except -1
