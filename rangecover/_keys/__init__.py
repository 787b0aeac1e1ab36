"""Sorted keys, of numbers or times, for RangeSeries and for windows of time."""
