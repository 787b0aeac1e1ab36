"""The B-tree behind `StepFunction`.

store.pyx drives the tree, which is C++: see steps.h. arguments.pyx reads the ordinary arguments for
it, and reading.py the others. scaling.pyx and decimals.py keep decimal values exact.
"""
