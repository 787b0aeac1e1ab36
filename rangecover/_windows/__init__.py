"""Moving windows, for `rolling`.

Each item has one *window*, which is a range of the items. From one item to the next, a window's
start and stop never decrease. Such ranges need no tree: see two_stacks.inc, and read that first.

A call goes through these files, from the top down:

    recent.pyx      repeats a call that is just like an earlier one, and so skips the checks
    arranging.py    reads the keys and the labels, and finds the order of the items
    placing.py      turns `window`, `closed`, `center` and `offset` into a window's two edges
    reduce.py       puts the values in order, runs the kernels, and makes the user's results
    slider.pyx      describes the work to C++, as the `Job` of job.h
    tasks.h         cuts the job into tasks, and gives each to a slider
    bounds.h        lists the windows' starts and stops, from their edges

A *slider* moves values to the kernels of kernels.h, and results back. There are three:

    slider.h        one column; its kernels are in kernels_simd.cpp and semigroup.h
    lanes.h         eight columns, or eight parts of one, at once; kernels in lanes.inc
    long_windows.h  windows of very many items; kernel in long_windows.inc

The files named short_windows say what a window with too few items gives. workspace.h has the
sliders' memory, and decimals.py turns sums of decimals into sums of integers.
"""
