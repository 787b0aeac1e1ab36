"""The stores of a RangeGrid, which reduce a box by a tree along each axis. axes.h has the idea."""
