"""Tells true text from numbers that were read from a file as text.

A *numeral* is text that spells a number, such as "1,250.00". The maximum of numerals is the last
in the alphabet, which is seldom what the user meant.
"""

import re

from .kinds import Array

NUMERAL = re.compile(
    r"""
    \s*
    [-+\u2212(]? [$€£¥]? [-+]?        # a sign or an accountant's bracket, and a currency
    ( \d [\d,.'_ ]* | [.,] \d+ )      # the digits, with any separators
    ( [eE] [-+]? \d+ )?               # an exponent
    [ %)€]*                           # a per cent sign, the closing bracket or a currency
    \s*
    """,
    re.VERBOSE,
)
NUMERALS_ARE_SHORTER_THAN = 100
# At most this many texts of a column are looked at, evenly spaced.
SAMPLE_SIZE = 1000


def is_numeral(text: str | bytes) -> bool:
    if isinstance(text, bytes):
        text = text.decode("latin-1")
    return len(text) < NUMERALS_ARE_SHORTER_THAN and NUMERAL.fullmatch(text) is not None


def has_text(array: Array) -> bool:
    """Say whether an array is one of strings or bytes, or has any among its objects."""
    if array.dtype.kind != "O":
        return array.dtype.kind in "SUT"
    kinds = set(map(type, array.ravel().tolist()))
    return any(issubclass(kind, str | bytes) for kind in kinds)


def is_mostly_numerals(array: Array) -> bool:
    """Say whether, in any column of an array, most texts are numerals. Blanks are not counted."""
    if array.size == 0:
        return False
    for column in array.reshape(len(array), -1).T:
        texts = [item for item in column.tolist() if isinstance(item, str | bytes) and item.strip()]
        step = 1 + len(texts) // SAMPLE_SIZE
        sample = texts[::step]
        numerals = list(filter(is_numeral, sample))
        if 2 * len(numerals) > len(sample):
            return True
    return False
