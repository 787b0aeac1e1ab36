"""Turns a window's width and placement into its two edges, by exact arithmetic.

An *edge* says where one end of a window lies, seen from the window's own item: see bounds.h.

Along the positions, or along the keys, a window is an interval of the given width. By default its
right end is at the item itself, and `center` or `offset` moves it by a *shift*. The start of the
range is the first item that the left end admits, and its stop is the first that the right end does
not. So an item that lies exactly on an open left end, or on a closed right end, is *passed*.
"""

import math
import sys
from fractions import Fraction
from typing import Any, NamedTuple

from .._input.checks import as_integer, check_flag
from .._input.decimals import as_typed
from .._input.durations import duration_of
from .._keys.key_types import KeyType, distance_error, is_real
from .._keys.reading import read_closed
from .bounds import Placement

# The kinds of edge, as bounds.h numbers them.
COUNTED = 0
BEHIND = 1
AHEAD = 2

MOST_ITEMS = 2**60  # more than there can be
MOST_REACH = 2**64 - 1  # no two integer keys are further apart


class Edge(NamedTuple):
    """The `Edge` of bounds.h, which says what the fields mean."""

    kind: int
    items: int = 0
    reach: int = 0
    shift: float = 0
    passes_equal: bool = False


AT_ITEM = Edge(COUNTED, items=0)
AFTER_ITEM = Edge(COUNTED, items=1)


def as_count(value: Any, name: str) -> int:
    count = as_integer(value, name)
    if count < 0:
        raise ValueError(f"{name} must be from 0 up, not {count}")
    return count


def place_windows(
    key_type: KeyType | None,
    window: Any,
    *,
    closed: Any,
    center: Any,
    offset: Any,
    include_ties: Any,
) -> Placement:
    """Check these arguments of `rolling`. With no type of keys, window and offset count items."""
    closed_left, closed_right = read_closed(closed)
    if center is not False:
        center = check_flag(center, "center")
    if include_ties is not False:
        include_ties = check_flag(include_ties, "include_ties")
    if center and offset is not None:
        raise ValueError("center and offset both say where a window lies: pass only one")

    if key_type is None:
        width = as_count(window, "without keys, window")
        shift = shift_in_items(width, center, offset)
        start = edge_by_count(shift - width, passes_equal=not closed_left)
        stop = edge_by_count(shift, passes_equal=closed_right)
        return Placement(start, stop)

    width = read_distance(key_type, window, "window")
    if width < 0:
        raise ValueError(f"window must be from 0 up, not {window}")
    shift = shift_in_keys(key_type, width, center, offset)
    left_end = -math.inf if width == math.inf else shift - width
    start = edge_by_keys(key_type, left_end, passes_equal=not closed_left)
    keys_alone_decide = center or include_ties or offset is not None
    if keys_alone_decide or not closed_right:
        return Placement(start, edge_by_keys(key_type, shift, passes_equal=closed_right))

    # As in pandas, the window ends with its own item, and not with later ones that have the same
    # key. It always has that item, even if its interval is empty.
    if width == 0 and not closed_left:
        start = AT_ITEM
    return Placement(start, AFTER_ITEM)


def shift_in_items(width: int, center: bool, offset: Any) -> int:
    if center:
        return max(width - 1, 0) // 2  # as in pandas
    if offset is None:
        return 0
    return as_integer(offset, "without keys, offset")


def shift_in_keys(key_type: KeyType, width: Any, center: bool, offset: Any) -> Any:
    if center:
        return width * Fraction(1, 2)
    if offset is None:
        return 0
    shift = read_distance(key_type, offset, "offset")
    if isinstance(shift, float):
        raise ValueError(f"offset must be finite, not {offset}")
    return shift


def read_distance(key_type: KeyType, distance: Any, name: str) -> Any:
    """Return a distance between keys as an int or a Fraction, or as a float if it is infinite.

    Between times it is in attoseconds.
    """
    kind = key_type.dtype.kind
    duration = duration_of(distance, name)
    if kind in "mM":
        if duration is None:
            raise distance_error(kind, name, distance)
        return duration
    if not is_real(distance):
        raise distance_error(kind, name, distance)
    exact = key_type.exactly(distance, name)
    return exact if isinstance(exact, int | float) else as_typed(distance)


def edge_by_count(shift: int, *, passes_equal: bool) -> Edge:
    """Return the edge at an item's position plus a shift, or with `passes_equal` one further on."""
    items = shift + 1 if passes_equal else shift
    return Edge(COUNTED, items=max(-MOST_ITEMS, min(items, MOST_ITEMS)))


def edge_by_keys(key_type: KeyType, shift: Any, *, passes_equal: bool) -> Edge:
    """Return the edge at the first key that is at least an item's key plus a shift.

    With `passes_equal`, it is at the first key that is greater than that.
    """
    if key_type.dtype.kind == "f":
        is_ahead = shift > 0 or (shift == 0 and passes_equal)
        return Edge(AHEAD if is_ahead else BEHIND, shift=to_float(shift), passes_equal=passes_equal)

    # Integer keys differ by whole units. Find the least difference that the edge does not pass.
    unit = key_type.unit
    if isinstance(shift, float):  # it is infinite, and could not be divided
        shift = int(math.copysign(2 * MOST_REACH, shift)) * unit
    units, remainder = divmod(shift, unit)
    if passes_equal or remainder > 0:
        units += 1
    if units > 0:
        return Edge(AHEAD, reach=min(units - 1, MOST_REACH))
    return Edge(BEHIND, reach=min(-units, MOST_REACH))


def to_float(number: Any) -> float:
    """As `float`, but a number that is too large gives an infinity."""
    if abs(number) <= sys.float_info.max:
        return float(number)
    return math.inf if number > 0 else -math.inf
