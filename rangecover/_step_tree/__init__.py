"""The B-tree behind `StepFunction`."""
