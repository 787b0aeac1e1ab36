"""Tells text from numbers that were read as text."""

import re
from typing import Any

from .kinds import Array

# As files have them: with a sign, a currency, separators, an exponent or a per cent.
NUMERAL = re.compile(r"\s*[-+\u2212(]?[$€£¥]?[-+]?(\d[\d,.'_ ]*|[.,]\d+)([eE][-+]?\d+)?[ %)€]*\s*")
SAMPLE = 1000  # so many items are looked at, spread over the column


def is_numeral(text: Any) -> bool:
    text = text.decode("latin-1") if isinstance(text, bytes) else text
    return len(text) < 100 and NUMERAL.fullmatch(text) is not None


def has_text(array: Array) -> bool:
    if array.dtype.kind != "O":
        return array.dtype.kind in "SUT"
    return any(issubclass(kind, str | bytes) for kind in set(map(type, array.ravel().tolist())))


def is_mostly_numerals(array: Array) -> bool:
    """Say whether most of the text in any column of an array is. Blanks count for neither side."""
    for column in array.reshape(len(array), -1).T if array.size else ():
        texts = [item for item in column.tolist() if isinstance(item, str | bytes) and item.strip()]
        sample = texts[:: 1 + len(texts) // SAMPLE]
        if 2 * sum(map(is_numeral, sample)) > len(sample):
            return True
    return False
