"""The check of `ddof`, the "delta degrees of freedom" of a variance and its like.

An operation's row says whether it takes a ddof, and may list the only values that it takes. The
rule is `judge_ddof` in ddof.pxd. It is compiled, so that a query runs no Python for it, and so
that code inside numba can ask it without the GIL.
"""

import reprlib
from numbers import Real

from .table import names_where

cimport numpy as cnp

cnp.import_array()


cdef DdofRule ddof_rule_of(row) except *:
    cdef DdofRule rule
    cdef tuple choices = row.ddofs
    cdef int k
    assert len(choices) <= MOST_DDOF_CHOICES
    rule.takes_ddof = "ddof" in row.takes
    rule.choice_count = len(choices)
    for k in range(rule.choice_count):
        rule.choices[k] = choices[k]
    return rule


cdef object ddof_error(DdofVerdict verdict, ddof, row):
    if verdict == OPERATION_HAS_NO_DDOF:
        names = names_where(lambda candidate: "ddof" in candidate.takes)
        return ValueError(f"ddof goes with {names} only")
    if verdict == DDOF_IS_NO_CHOICE:
        choices = " or ".join(map(str, row.ddofs))
        return ValueError(f"{row.name} takes a ddof of {choices}, not {ddof}")
    return ValueError(f"ddof must be from 0 up, not {ddof}")


cpdef object check_ddof(ddof, row):
    """Return a ddof as an int if it is whole, and else as a float. Raise if the row refuses it."""
    # The test for `Real` runs Python, so the common types come first.
    if not isinstance(ddof, (int, float, cnp.integer)) and not isinstance(ddof, Real):
        raise TypeError(f"ddof must be a number, not {reprlib.repr(ddof)}")
    cdef double number = float(ddof)
    cdef DdofRule rule = ddof_rule_of(row)
    cdef DdofVerdict verdict = judge_ddof(&rule, number)
    if verdict != DDOF_IS_TAKEN:
        raise ddof_error(verdict, ddof, row)
    if type(ddof) is int:
        return ddof
    if number % 1 == 0:
        return int(number)
    return number
