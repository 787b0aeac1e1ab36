"""The bridge from the evaluators to their C++.

`Slider` reduces windows under a compiled operation, by way of tasks.h. `reduce_objects` reduces
them under a Python function, and `summarise` gives several statistics at once, by way of summary.h.

Another thread may resize the user's arrays at any time. So their sizes are checked again here,
just before C++ gets their addresses.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uint8_t
from libcpp.vector cimport vector

from .._input.fast_path cimport data_of, int64s, new_array
from .._stores.kernels cimport Forest, Tree
from .._stores.native cimport arrange, cost_of, current_cpu_path
from .._stores.objects cimport SlotStore
from .._threads.team cimport AUTOMATIC, threads_for
from .._threads.watch cimport Watch
from .bounds cimport CWindows, Windows

cnp.import_array()


cdef extern from "_windows/tasks.h" namespace "rangecover" nogil:
    cppclass Reducer:
        Reducer()
        Reducer(const Forest&)

    ctypedef enum Counting "rangecover::ShortWindows::Counting":
        BY_LENGTH "rangecover::ShortWindows::BY_LENGTH"
        IN_CELLS "rangecover::ShortWindows::IN_CELLS"

    cppclass ShortWindows:
        Counting counting
        int64_t min_count
        int64_t filler
        uint8_t* flags

    cppclass Job:
        Reducer reducer
        Reducer counter
        double ddof
        CWindows windows
        ShortWindows short_windows
        const char* values
        int64_t columns
        int64_t item_stride
        int64_t column_stride
        char* results
        bint by_rows

        void choose_counting(bint counts_missing, bint has_flags)

    cppclass Tasks:
        Job& arrange(const Job&) except +
        double nanoseconds_per_result()
        bint run(int threads, Watch&) except +

    ctypedef struct Stacks:
        char* ring
        int64_t ring_mask
        char* scratch
        int64_t split
        int64_t prefix_stop
        Watch* watch

    const int64_t CHUNK_LINES
    const int64_t SCRATCH_CELLS "rangecover::semigroup_windows::RingCells::SCRATCH_CELLS"

    int slide_cells "rangecover::semigroup_windows::slide_cells"(
        const Tree&, Stacks&, const int64_t* starts, const int64_t* stops, int64_t count, char*
    ) except -1


cdef extern from "_windows/summary.h" namespace "rangecover" nogil:
    ctypedef enum Readout:
        pass

    cppclass SummaryOutput:
        Readout readout
        bint skipna
        double ddof
        ShortWindows short_windows
        double* results

    cppclass SummaryJob:
        int cpu_path
        CWindows windows
        const double* values
        vector[SummaryOutput] outputs

    void run_summary "rangecover::summarise"(const SummaryJob&, int threads, Watch&) except +


cdef enum:
    # For work that is shorter than this, to win the GIL back could take far longer than the work.
    LEAST_NANOSECONDS_WITHOUT_GIL = 4000
    SUMMARY_NANOSECONDS = 10  # roughly, for each window


cdef object changed_error():
    return ValueError("the values changed while they were being read")


@cython.final
cdef class Slider:
    """Reduces windows of numbers under a compiled operation. It can be used again and again.

    The values must have `dtype`, and `row_numbers` numbers for each item in all columns together.
    `counter` is the operation "count" on that dtype. The results have `promoted_dtype`, unless the
    slider `picks`.

    A window is *short* if fewer than `min_count` of its items are present: see short_windows.h.
    Without `counts_missing`, all items are taken to be present. `filler` is None, or an array with
    the one number that short windows should get.
    """

    cdef Forest forest
    cdef Forest counter_forest
    cdef Job job  # all of it that does not depend on the data
    cdef cnp.dtype dtype
    cdef cnp.dtype result_dtype
    cdef object operation  # which keeps a compiled function alive
    cdef readonly bint picks  # whether a result is the position of the value that is wanted
    cdef readonly bint fills  # whether short windows get the filler, and so need no flags

    def __cinit__(
        self,
        operation,
        counter,
        cnp.dtype dtype not None,
        int64_t row_numbers,
        cnp.dtype promoted_dtype not None,
        double ddof,
        int64_t min_count,
        bint counts_missing,
        cnp.ndarray filler,
    ):
        assert min_count >= 1
        # No tree is built, so the capacities are 0. An r of 0 is the default.
        arrange(&self.forest, operation, (0, row_numbers), dtype, 0)
        cdef const Tree* tree = &self.forest.tree
        counted_numbers = 2 if tree.settings.width == 2 else 1  # it counts pairs, or numbers
        arrange(&self.counter_forest, counter, (0, counted_numbers), dtype, 0)

        self.operation = operation
        self.dtype = dtype
        self.picks = tree.picks
        self.result_dtype = np.dtype(np.int64) if self.picks else promoted_dtype
        self.fills = filler is not None and tree.result_bytes == 8 and not self.picks

        self.job.reducer = Reducer(self.forest)
        self.job.counter = Reducer(self.counter_forest)
        self.job.ddof = ddof
        self.job.short_windows.min_count = min_count
        self.job.short_windows.filler = int64s(filler)[0] if self.fills else 0
        self.job.short_windows.flags = NULL
        self.job.choose_counting(counts_missing, has_flags=not self.fills)

    cdef inline bint is_as_planned(self, cnp.ndarray values) except -1:
        """Say whether some values have the type and the layout that the kernels expect."""
        cdef int64_t item_numbers = self.forest.tree.settings.width
        cdef int64_t row_numbers = cnp.PyArray_MultiplyList(values.shape + 1, values.ndim - 1)
        if row_numbers != self.forest.columns * item_numbers:
            return False
        if not cnp.PyArray_EquivTypes(values.descr, self.dtype):
            return False
        if item_numbers == 1 or values.shape[0] == 0:
            return True
        return values.ndim == 3 and values.strides[2] == values.itemsize

    cdef inline Job job_for(self, cnp.ndarray values, const CWindows& windows) except *:
        """Return the job for some data, which has no place for its results yet."""
        if not self.is_as_planned(values) or values.shape[0] != windows.size:
            raise changed_error()
        cdef Job job = self.job
        job.windows = windows
        job.values = data_of(values)
        job.columns = self.forest.columns
        job.item_stride = values.strides[0]
        job.column_stride = values.strides[1] if job.columns > 1 else 0
        return job

    cdef bint run(self, Tasks* tasks, int64_t result_count, int workers) except -1:
        """Do all the tasks, and return whether any flag may have been set."""
        cdef int64_t cost = cost_of(&self.forest) // self.forest.columns
        cdef double nanoseconds = tasks.nanoseconds_per_result() * cost * result_count
        cdef bint calls_user = self.forest.tree.settings.function is not NULL
        cdef int threads = 1
        if workers != AUTOMATIC or not calls_user:
            threads = threads_for(workers, nanoseconds)

        cdef Watch watch = Watch(CHUNK_LINES * cost)  # which ticks once for a chunk
        cdef bint any_short
        if nanoseconds < LEAST_NANOSECONDS_WITHOUT_GIL:
            any_short = tasks.run(1, watch)
        else:
            with nogil:
                any_short = tasks.run(threads, watch)
        watch.check()
        return any_short

    def reduce(self, cnp.ndarray values not None, Windows windows not None, int workers):
        """Return the result of each window, and a mask of the short windows or None.

        The first axis of the values is that of the items. There may be a second, of columns, and a
        third, of the adjacent numbers of one item. The results have a row for each window, or one
        axis if the values have. The mask is like them, with one entry for each column. It
        is None if no window is short, or if the slider `fills`.
        """
        cdef Tasks tasks
        cdef Job* job = &tasks.arrange(self.job_for(values, windows.checked()))
        cdef int64_t size = job.windows.count
        cdef int64_t columns = job.columns
        cdef int64_t result_numbers = self.forest.tree.result_bytes // self.result_dtype.itemsize
        cdef bint by_columns = columns > 1 and not job.by_rows
        if values.ndim == 1:
            shape = (size,)
        elif by_columns:
            shape = (columns, size)
        else:
            shape = (size, columns * result_numbers)
        results = new_array(shape, self.result_dtype)
        job.results = data_of(results)
        cdef cnp.ndarray flags = None
        if not self.fills:
            flags = np.zeros(shape if values.ndim == 1 or by_columns else (size, columns), "bool")
            job.short_windows.flags = <uint8_t*>data_of(flags)

        cdef bint any_short = self.run(&tasks, size * columns, workers)
        if by_columns:
            results = results.T
        if self.fills or not any_short:
            return results, None
        return results, flags.T if by_columns else flags


def reduce_objects(function, cells, Windows windows not None, cnp.ndarray bounds not None):
    """Return a list with the total of each window, or with None where a window is empty.

    `function` combines two of the `cells`, and `bounds` is from `windows.list_bounds`.
    """
    cdef int64_t size = windows.size
    cdef int64_t count = bounds.shape[1]
    cdef int64_t first_total = size + SCRATCH_CELLS
    # One list holds the ring of cells, then the scratch, and then the totals.
    cdef SlotStore store = SlotStore()
    store.slots = cells.tolist() + [None] * (SCRATCH_CELLS + count)
    store.function = function
    if len(store.slots) != first_total + count:
        raise changed_error()

    cdef PyObject** slots = PySequence_Fast_ITEMS(store.slots)
    cdef Watch watch
    cdef Stacks stacks = Stacks(
        ring=<char*>slots,
        ring_mask=-1,  # every item has its own slot
        scratch=<char*>(slots + size),
        split=0,
        prefix_stop=0,
        watch=&watch,
    )
    cdef Tree tree
    store.fold_for(&tree)
    cdef const int64_t* starts = int64s(bounds)
    cdef const int64_t* stops = starts + count
    slide_cells(tree, stacks, starts, stops, count, <char*>(slots + first_total))
    return store.slots[first_total:]


cdef SummaryOutput read_output(output) except *:
    """Convert an `Output` of summary.py."""
    cdef SummaryOutput converted
    converted.readout = <Readout><int>output.readout
    converted.skipna = output.skipna
    converted.ddof = output.ddof
    converted.results = <double*>data_of(output.results)
    converted.short_windows.counting = IN_CELLS if output.counts_missing else BY_LENGTH
    converted.short_windows.min_count = output.min_count
    converted.short_windows.filler = 0
    converted.short_windows.flags = NULL
    if output.filler is None:
        converted.short_windows.flags = <uint8_t*>data_of(output.is_short)
    else:
        converted.short_windows.filler = int64s(output.filler)[0]
    return converted


def summarise(cnp.ndarray floats not None, Windows windows not None, list outputs, int workers):
    """Fill in the arrays of some `Output`s of summary.py, by one pass over contiguous float64."""
    cdef SummaryJob job
    for output in outputs:
        job.outputs.push_back(read_output(output))
    cdef int threads = threads_for(workers, SUMMARY_NANOSECONDS * windows.count)
    job.cpu_path = current_cpu_path()
    job.windows = windows.checked()
    job.values = <const double*>data_of(floats)
    if not cnp.PyArray_ISCARRAY_RO(floats) or cnp.PyArray_NBYTES(floats) != 8 * windows.size:
        raise changed_error()

    cdef Watch watch = Watch(CHUNK_LINES)  # which ticks once for a chunk
    with nogil:
        run_summary(job, threads, watch)
    watch.check()
