"""Statistics over the last hour of a sensor that reports at odd times, and sometimes fails."""

import numpy as np

from rangecover import RangeSeries, rolling

rng = np.random.default_rng(0)
pauses = rng.exponential(20, 20_000) * rng.choice([1, 500], 20_000, p=[0.999, 0.001])
times = np.datetime64("2024-01-01T00:00:00") + np.cumsum(pauses).astype("timedelta64[s]")
readings = 20 + np.cumsum(rng.normal(0, 0.05, len(times)))
readings[rng.random(len(times)) < 0.1] = np.nan

# The last hour, at every reading.
hourly = rolling(readings, "1h", "mean", keys=times, skipna=True, min_count=10)
print(f"{np.isnan(hourly).sum()} of {len(hourly)} hours have too few readings")

# Any range of times, in a series that changes.
hour, end = np.timedelta64(1, "h"), times[np.nanargmax(hourly)]
peaks = RangeSeries(times, readings, "argmax", skipna=True)
peak = peaks.query(end - hour, end, closed="right")
print(f"The warmest hour ended at {end}, and peaked at {peak}")
assert peaks[peak] == np.nanmax(readings[(end - hour < times) & (times <= end)])

# That reading turns out to be false, a new one arrives, and only the last day is kept.
peaks[peak] = None
peaks.append(times[-1] + hour, 21.5)
peaks.drop_before(times[-1] - 23 * hour)
print(f"Of the last day's {len(peaks)} readings, the highest was at {peaks.query()}")
