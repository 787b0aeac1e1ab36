"""The boxes of a RangeGrid: a tree along each axis."""
