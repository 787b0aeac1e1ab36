"""The random draws that the compiled sampler leaves to Python. They run inside the array's lock."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._input.kinds import Array


def draw_targets(total: Any, size: Any, generator: Any) -> Any:
    """Return targets that are uniform below a total."""
    if not isinstance(total, int | float | Fraction | np.floating):
        raise TypeError(f"sample needs integers, floats or fractions, not {type(total).__name__}")
    if not 0 < total < np.inf:
        raise ValueError(f"sample needs values with a positive, finite sum, not {total}")
    if isinstance(total, int) and total < 2**64:
        return generator.integers(0, total, size, np.int64 if total < 2**63 else np.uint64)
    if isinstance(total, int | Fraction):
        return np.asarray(generator.integers(0, 2**62, size), object) * Fraction(total, 2**62)
    return np.minimum(generator.random(size) * total, np.nextafter(total, 0))


def too_few_error(wanted: int, most: int) -> ValueError:
    return ValueError(
        f"cannot draw {wanted} positions without replacement: "
        f"no more than {most} have a positive value"
    )


def draw_between(
    taken: Array,
    wanted: int,
    size: int,
    query: Callable[[Array, Array], Array],
    search: Callable[[Array, Array], Array],
    generator: Any,
) -> Array:
    """Draw, with replacement, from the stretches between the positions that are taken.

    Their weights are never subtracted from a total, which could drown all the others.
    """
    stops = np.append(np.sort(taken), size)
    starts = np.append(0, stops[:-1] + 1)
    running = np.cumsum(query(starts, stops))
    total = running[-1:].tolist()[0]
    if total == 0:
        raise too_few_error(wanted, len(taken))
    targets = draw_targets(total, wanted - len(taken), generator)
    if running.dtype.kind == "u":
        targets = targets.astype(running.dtype)  # beside int64, they would be compared as floats
    stretch = np.minimum(np.searchsorted(running, targets, "right"), len(running) - 1)
    before = np.concatenate((np.zeros(1, running.dtype), running))[stretch]
    found = search(targets - before, starts[stretch])
    # Rounding may take a target just past its stretch.
    return np.extract(found < stops[stretch], found)
