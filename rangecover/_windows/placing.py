"""From a window's width and placement to its two edges, by exact arithmetic."""

import math
import sys
from fractions import Fraction
from typing import Any, NamedTuple

from .._input.checks import as_integer, check_flag
from .._input.decimals import as_typed
from .._input.durations import duration_of
from .._keys.key_types import KeyType, distance_error, is_real
from .._keys.reading import read_closed
from .slider import Windows

COUNTED, BEHIND, AHEAD = range(3)
FAR = 2**60  # more items than there can be


class Edge(NamedTuple):
    """See bounds.h."""

    kind: int
    items: int = 0
    reach: int = 0
    shift: float = 0
    passes_equal: bool = False


def as_count(value: Any, name: str) -> int:
    count = as_integer(value, name)
    if count < 0:
        raise ValueError(f"{name} must be from 0 up, not {count}")
    return count


def place_windows(
    key_type: KeyType | None, window: Any, closed: Any, center: Any, offset: Any, include_ties: Any
) -> Windows:
    """With no type of keys, the window and the offset count items."""
    closed_left, closed_right = read_closed(closed)
    center, include_ties = check_flag(center, "center"), check_flag(include_ties, "include_ties")
    if center and offset is not None:
        raise ValueError("center and offset both say where a window lies: pass only one")
    if key_type is None:
        width = as_count(window, "without keys, window")
        shift = 0 if offset is None else as_integer(offset, "without keys, offset")
        shift = max(width - 1, 0) // 2 if center else shift  # as in pandas
        return Windows(counted(shift - width + (not closed_left)), counted(shift + closed_right))

    width = distance(key_type, window, "window")
    if width < 0:
        raise ValueError(f"window must be from 0 up, not {window}")
    shift = 0 if offset is None else distance(key_type, offset, "offset")
    if isinstance(shift, float):
        raise ValueError(f"offset must be finite, not {offset}")
    shift = width * Fraction(1, 2) if center else shift
    left = -width if width == math.inf else shift - width
    start, stop = by_keys(key_type, left, not closed_left), by_keys(key_type, shift, closed_right)
    if center or include_ties or offset is not None or not closed_right:
        return Windows(start, stop)
    # As in pandas, the window ends with its own item, which it always has.
    return Windows(counted(0) if width == 0 and not closed_left else start, counted(1))


def distance(key_type: KeyType, given: Any, name: str) -> Any:
    """Return a distance as an exact number, of attoseconds between times, or as inf."""
    are_times, duration = key_type.dtype.kind in "mM", duration_of(given, name)
    if not (duration is not None if are_times else is_real(given)):
        raise distance_error(key_type.dtype.kind, name, given)
    if are_times:
        return duration
    exact = key_type.exactly(given, name)
    return exact if isinstance(exact, int | float) else as_typed(given)


def counted(items: int) -> Edge:
    return Edge(COUNTED, items=max(-FAR, min(items, FAR)))


def by_keys(key_type: KeyType, shift: Any, passes_equal: bool) -> Edge:
    """The edge at the first key that is not below an item's own plus a shift, or is above that."""
    if key_type.dtype.kind == "f":
        is_huge = abs(shift) > sys.float_info.max
        rounded = (math.inf if shift > 0 else -math.inf) if is_huge else float(shift)
        kind = AHEAD if shift > 0 or (shift == 0 and passes_equal) else BEHIND
        return Edge(kind, shift=rounded, passes_equal=passes_equal)
    # Differences of keys are whole units, and none is beyond 64 bits.
    limit = 2**65 * key_type.unit
    units, rest = divmod(max(-limit, min(shift, limit)), key_type.unit)
    units += passes_equal or rest > 0
    return Edge(AHEAD if units > 0 else BEHIND, reach=min(max(units - 1, -units), 2**64 - 1))
