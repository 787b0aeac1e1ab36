"""Moving windows, for `rolling`.

A *window* is a range of items. From one window to the next, the start and the stop never decrease.
Such ranges need no tree: see two_stacks.inc, and read that first.

A call is made of three objects, which know nothing of one another's options. engine.py joins them.

    Rows       the rows, grouped and in order: rows.py, and questions.py for other times
    Windows    the starts and the stops: bounds.pyx and bounds.h, from the edges of placing.py
    an evaluator, which reduces a column over the windows:
      TwoStacks   any one operation: two_stacks.py, and tasks.h
      Summary     sums, means, deviations and extremes together: summary.py, and summary.h

slider.pyx is the evaluators' way into C++, where cuts.h cuts the windows into tasks for threads.
The files named short_windows say what a window with too few items gives.

For `TwoStacks`, a *slider* moves values to the kernels of kernels.h, and results back. job.h
describes its work, and workspace.h has its memory. There are three:

    slider.h        one column; its kernels are in kernels_simd.cpp and semigroup.h
    lanes.h         eight columns, or eight parts of one, at once; kernels in lanes.inc
    long_windows.h  windows of very many items; kernel in long_windows.inc

Three files serve `rolling` alone. recent.pyx repeats a call that is just like an earlier one,
axes.py finds the items, and decimals.py turns sums of decimals into sums of integers.
"""
