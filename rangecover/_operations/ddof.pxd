# The rule for `ddof`, inline so that it needs no GIL. ddof.pyx raises the errors.

from libc.math cimport INFINITY


cdef enum:
    MOST_DDOF_CHOICES = 4


# The values of ddof that an operation takes, in a form that needs no GIL.
cdef struct DdofRule:
    bint takes_ddof
    int choice_count  # 0 if the operation takes any number from 0 up
    double choices[MOST_DDOF_CHOICES]


cdef enum DdofVerdict:
    DDOF_IS_TAKEN
    OPERATION_HAS_NO_DDOF
    DDOF_IS_NO_CHOICE
    DDOF_IS_OUT_OF_RANGE


cdef DdofRule ddof_rule_of(row) except *
cpdef object check_ddof(ddof, row)


cdef inline DdofVerdict judge_ddof(const DdofRule* rule, double ddof) noexcept nogil:
    cdef int k
    if not rule.takes_ddof:
        return DDOF_IS_TAKEN if ddof == 0 else OPERATION_HAS_NO_DDOF
    if rule.choice_count == 0:
        return DDOF_IS_TAKEN if 0 <= ddof < INFINITY else DDOF_IS_OUT_OF_RANGE
    for k in range(rule.choice_count):
        if ddof == rule.choices[k]:
            return DDOF_IS_TAKEN
    return DDOF_IS_NO_CHOICE
