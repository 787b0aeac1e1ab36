"""A replay buffer that draws transitions in proportion to their priority."""

import numpy as np

from rangecover import RangeArray

CAPACITY, BATCH = 100_000, 256
rng = np.random.default_rng(0)

# A slot that is still empty has priority 0, and is never drawn.
priorities = RangeArray(np.zeros(CAPACITY))
errors = np.zeros(CAPACITY)  # stands in for the transitions, and for what a learner makes of them

for step in range(2000):
    slots = np.arange(step * 32, (step + 1) * 32) % CAPACITY
    errors[slots] = rng.exponential(1, len(slots))
    priorities[slots] = 1.0

    batch = priorities.sample(BATCH, rng)
    assert batch.max() <= slots[-1]
    weights = (priorities[batch] / priorities.query()) ** -0.4
    errors[batch] *= 1 - 0.3 * weights / weights.max()
    priorities[batch] = (errors[batch] + 1e-3) ** 0.6

# One draw from each of BATCH equal shares of the total has less variance.
targets = (np.arange(BATCH) + rng.random(BATCH)) / BATCH * priorities.query()
batch = priorities.search(targets)
print(
    f"Mean error: {errors[errors > 0].mean():.2f} in the buffer, {errors[batch].mean():.2f} drawn"
)
