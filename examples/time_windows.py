"""Statistics over the last hour of a sensor that reports at odd times, and sometimes fails."""

import numpy as np

from rangecover import RangeArray

rng = np.random.default_rng(0)
pauses = rng.exponential(20, 20_000) * rng.choice([1, 500], 20_000, p=[0.999, 0.001])
times = np.datetime64("2024-01-01T00:00:00") + np.cumsum(pauses).astype("timedelta64[s]")
readings = 20 + np.cumsum(rng.normal(0, 0.05, len(times)))
readings[rng.random(len(times)) < 0.1] = np.nan

means = RangeArray(readings, "mean", skipna=True)
peaks = RangeArray(readings, "argmax", skipna=True)

# A window of time is a range of positions. In a long pause it is empty.
hour = np.timedelta64(1, "h")
ends = np.arange(times[0] + hour, times[-1], np.timedelta64(10, "m"))
starts, stops = np.searchsorted(times, ends - hour), np.searchsorted(times, ends)
hourly = means.query(starts, stops, default=np.nan)
print(f"{len(ends)} windows, of which {np.isnan(hourly).sum()} have no reading")

warmest = int(np.nanargmax(hourly))
peak = peaks.query(starts[warmest], stops[warmest])
print(f"The warmest hour ended at {ends[warmest]}, and peaked at {times[peak]}")
assert np.isclose(hourly[warmest], np.nanmean(readings[starts[warmest] : stops[warmest]]))

# A reading turns out to be false, and a new one arrives.
means[peak] = np.nan
means.append(21.5)
print(f"The last 100 readings average {means.query(len(means) - 100):.2f}")
