"""Checks and converts what users pass: positions, values, times and decimals.

Start at `sources.read`, which is the one way in for a column from any library. It returns a
`Column`, which column.py describes. `fast_path.pyx` reads ordinary arguments with no Python code.
"""
