"""Take a hotel's bookings while rooms are left. The requests are made up. Needs matplotlib.

Pass the name of a file, such as bookings.png, to save the picture.
"""

import sys

import numpy as np
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from rangecover import LazyRangeArray

ROOMS, CLOSED_FOR_REPAIRS = 120, (300, 314)
NIGHTS = np.arange("2025", "2026", dtype="datetime64[D]")


def make_requests(count: int = 3000) -> list[list[int]]:
    """Return the first night, the day of leaving, and the rooms of each. Most want the summer."""
    rng = np.random.default_rng(0)
    arrivals = rng.normal(200, 90, count).astype(int) % (len(NIGHTS) - 14)
    stays, rooms = rng.integers(1, 15, count), rng.geometric(0.55, count)
    return np.column_stack((arrivals, arrivals + stays, rooms)).tolist()


def main() -> Figure:
    free = LazyRangeArray(np.full(len(NIGHTS), ROOMS), "min")
    free.assign(*CLOSED_FOR_REPAIRS, ROOMS // 2)
    capacity, requests, refused = np.asarray(free), make_requests(), 0
    for arrive, leave, rooms in requests:
        if free.query(arrive, leave) >= rooms:  # on the fullest night of the stay
            free.add(arrive, leave, -rooms)
        else:
            refused += 1
    assert free.query() >= 0
    print(f"Of {len(requests):,} requests, {refused} found the hotel full on some night.")

    wanted = LazyRangeArray(np.zeros(len(NIGHTS), int), "max")
    wanted.add(*np.transpose(requests))  # all in one batch
    print(f"To take them all it would need {wanted.query()} rooms, not {ROOMS}.")

    figure = Figure((8, 3), layout="constrained")
    ax = figure.add_subplot(ylabel="Rooms")
    ax.fill_between(NIGHTS, np.asarray(wanted), step="post", color="#e0701a", label="Refused")
    ax.fill_between(NIGHTS, capacity - np.asarray(free), step="post", label="Booked")
    ax.step(NIGHTS, capacity, where="post", color="black", label="Capacity")
    ax.margins(0, 0.02)
    ax.xaxis.set_major_formatter(DateFormatter("%b"))
    ax.legend(loc="upper right", frameon=False)
    return figure


if __name__ == "__main__":
    picture = main()
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1])
