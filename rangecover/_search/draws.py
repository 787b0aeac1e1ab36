"""The random draws that the compiled sampler of search.pyx leaves to Python.

To sample a position is to draw a *target* uniformly below the sum of the weights, and to search for
the position at which the running sum passes it. The caller holds the array's lock.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.kinds import Array

# A target below a fraction or a huge integer is one of this many evenly spaced fractions.
FRACTION_STEPS = 2**62


def draw_targets(total: Any, size: Any, generator: Any) -> Any:
    """Return targets that are uniform in [0, total). `size` is as NumPy's generators take it."""
    if not isinstance(total, int | float | Fraction | np.floating):
        raise TypeError(f"sample needs integers, floats or fractions, not {type(total).__name__}")
    if not 0 < total < np.inf:
        raise ValueError(f"sample needs values with a positive, finite sum, not {total}")
    if isinstance(total, int) and total < 2**64:
        dtype = np.int64 if total < 2**63 else np.uint64
        return generator.integers(0, total, size, dtype)
    if isinstance(total, int | Fraction):
        steps = np.asarray(generator.integers(0, FRACTION_STEPS, size), object)
        return steps * Fraction(total, FRACTION_STEPS)
    # The product may round up to the total itself.
    return np.minimum(generator.random(size) * total, np.nextafter(total, 0))


def too_few_error(wanted: int, available: int) -> ValueError:
    return ValueError(
        f"cannot draw {wanted} positions without replacement: "
        f"no more than {available} have a positive value"
    )


def draw_from_gaps(
    taken: Array,
    wanted: int,
    size: int,
    query: Callable[[Array, Array], Array],
    search: Callable[[Array, Array], Array],
    generator: Any,
) -> Array:
    """Return up to `wanted - len(taken)` positions that are not taken. They may repeat.

    A *gap* is the range between two taken positions, or between one and an end of the array, which
    has `size` items. This chooses a gap by its sum, and then searches inside it. To subtract the
    taken weights from the total instead would lose all the others, if one of them were huge.

    `query(starts, stops)` and `search(targets, starts)` are the array's.
    """
    stops = np.append(np.sort(taken), size)
    starts = np.append(0, stops[:-1] + 1)
    running_sums = np.cumsum(query(starts, stops))
    total = running_sums.item(-1)
    if total == 0:
        raise too_few_error(wanted, len(taken))

    targets = draw_targets(total, wanted - len(taken), generator)
    if running_sums.dtype.kind == "u":
        # NumPy would compare int64 with uint64 as floats.
        targets = targets.astype(running_sums.dtype)
    gaps = np.searchsorted(running_sums, targets, side="right")
    gaps = np.minimum(gaps, len(running_sums) - 1)
    sums_before = np.concatenate((np.zeros(1, running_sums.dtype), running_sums))
    found = search(targets - sums_before[gaps], starts[gaps])
    # Rounding may take a target just past its gap.
    return np.extract(found < stops[gaps], found)
