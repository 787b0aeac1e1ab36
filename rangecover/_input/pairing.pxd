cpdef int check_paired(first, second, third=*, fourth=*) except -1
