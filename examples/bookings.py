"""Rent out cars while any are free. The requests are made up. Needs matplotlib.

Pass the name of a file, such as bookings.png, to save the picture.
"""

import sys
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure

from rangecover import StepFunction

CARS, PARIS = 12, ZoneInfo("Europe/Paris")
# In this week the clocks go back, so it has 169 hours.
WEEK = datetime(2025, 10, 22, tzinfo=PARIS), datetime(2025, 10, 29, tzinfo=PARIS)
SERVICE = datetime(2025, 10, 27, 8, tzinfo=PARIS), datetime(2025, 10, 27, 17, tzinfo=PARIS)


def make_requests(count: int = 190) -> list[tuple[datetime, timedelta]]:
    """Return when each customer wants a car, and for how long. Most start around noon."""
    rng, first = np.random.default_rng(0), WEEK[0].astimezone(timezone.utc)
    hours = 24 * rng.integers(0, 7, count) + rng.normal(12, 3, count)
    minutes = np.column_stack((60 * hours, 30 + rng.exponential(200, count))).round().tolist()
    return [(first + timedelta(minutes=at), timedelta(minutes=length)) for at, length in minutes]


def main() -> Figure:
    fleet = StepFunction(SERVICE, [CARS // 2, CARS], initial=CARS)
    free = StepFunction(*fleet.steps(), initial=CARS)
    booked, wanted, waits = StepFunction(), StepFunction(), []
    for asked, length in (requests := make_requests()):
        # In UTC, a time plus a duration is right across a change of clocks too.
        start = free.find(asked, at_least=1, length=length).astimezone(timezone.utc)
        free.add(start, start + length, -1)
        booked.add(start, start + length, 1)
        waits += [start - asked] if start > asked else []
    assert free.query(op="min") >= 0
    wanted.add([at for at, _ in requests], [at + length for at, length in requests], 1)  # a batch

    print(f"Of {len(requests)} customers, {len(waits)} were offered a later time.")
    print(f"With {wanted.query(op='max')} cars, and not {CARS}, none would have been.")
    hours = booked.query(*WEEK, "sum") / 3600
    print(f"Cars were out for {hours:,.0f} hours: {booked.query(*WEEK, 'mean'):.1f} at a time.")

    figure = Figure((8, 3), layout="constrained")
    ax = figure.add_subplot(ylabel="Cars", xlim=WEEK)
    ax.fill_between(*wanted.steps(), step="post", color="#e0701a", linewidth=0, label="Wanted")
    ax.fill_between(*booked.steps(), step="post", color="#1f6fb2", linewidth=0, label="Booked")
    corners = [WEEK[0], *SERVICE, WEEK[1]]
    ax.step(corners, fleet[corners], where="post", color="black", label="Fleet")
    ax.set(ylim=0, yticks=range(0, 17, 4))
    ax.xaxis.set_major_locator(DayLocator(tz=PARIS))
    ax.xaxis.set_major_formatter(DateFormatter("%a %d", PARIS))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    picture = main()
    if len(sys.argv) > 1:
        picture.savefig(sys.argv[1])
