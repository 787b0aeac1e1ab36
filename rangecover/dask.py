"""ChunkedRangeArray: ranges of a Dask array. Stored pickles name this module.

This is T_r's top digit, with one of Dask's chunks for each block. A range is up to three parts: the
end of a chunk, some whole chunks, and the beginning of a chunk. The totals of the whole chunks are
kept here, in a RangeArray. Each of the other two parts is reduced by a task where its chunk lies.

The tasks send back *partial totals*. Those are the operation's own cells, not yet finished, so that
variances and positions merge correctly. The partial total of numbers is bytes, and that of objects
is an object.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ._array import RangeArray
from ._borrowed.store import BorrowedStore
from ._input.casts import cast
from ._input.checks import as_integers, check_ranges, flat_positions
from ._input.column import missing_in
from ._input.kinds import OBJECT, Array, DType
from ._input.pairing import check_paired
from ._input.sources import read
from ._input.text import has_text
from ._items.empty_ranges import for_empty, is_all_skipped
from ._items.pickles import check_version, pack_op, unpack_op
from ._items.results import as_scalar, for_batch, for_range, nat_for_nan
from ._operations.columns import check_text
from ._operations.ddof import check_ddof
from ._operations.headroom import can_overflow
from ._operations.names import check_associative, check_op, name_of
from ._operations.nullable import dtype_for_unread, unmasked
from ._operations.operation import Operation
from ._operations.overflow import overflow_error, sentinels_in, settle
from ._operations.resolve import resolve, resolve_unread
from ._operations.table import ANY_DTYPE, NAMED

try:
    import dask.array as da
    from dask.core import flatten
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise ImportError('rangecover.dask needs Dask: pip install "dask[array]"') from error

__all__ = ["ChunkedRangeArray"]

# What users can do about a total that does not fit.
REMEDIES = ("astype(float) to let it round", "astype(object) to keep it exact")


# ---- The tasks, which run where their chunks lie. A chunk's *origin* is its first position.


@dataclass(frozen=True, kw_only=True)
class TaskSettings:
    """What a task needs to find the array's operation again. That itself may not pickle."""

    op: Any  # as `pack_op` gives it
    skipna: bool
    is_checked: bool
    declared_dtype: DType  # the Dask array's
    dtype: DType  # in which every chunk is reduced
    refuses_masks: bool  # whether that dtype has no way to hold a masked value
    refuses_text: bool = False


def lifted(operation: Operation, values: Array, origin: int) -> Array:
    """Return what the operation combines for the items of a chunk."""
    if operation.lift is None:
        return values
    return operation.lift(values, range(origin, origin + len(values)))


def check_held(chunk: Any, settings: TaskSettings, origin: int) -> None:
    """Raise unless the array's dtype holds the values of a chunk that has another.

    Dask does not check that a chunk has the dtype that its array declares.
    """
    values = read(chunk.compressed() if np.ma.isMA(chunk) else chunk).array
    try:
        converted = cast(values, settings.dtype)
        if values.dtype.kind not in "cO":
            converted = converted.real
        with np.errstate(all="ignore"):
            round_trip = converted.astype(values.dtype)
        if not np.all((round_trip == values) | missing_in(values)):
            raise ValueError("its values would be rounded")
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"the Dask array's dtype is {settings.declared_dtype}, but the chunk from {origin} on "
            f"is of {chunk.dtype}, and {error}"
        ) from None


def read_chunk(chunk: Any, settings: TaskSettings, origin: int) -> tuple[Operation, Array]:
    """Check a chunk's values, and return the operation with the array that it is to combine."""
    op = unpack_op(settings.op)
    if chunk.dtype != settings.declared_dtype and settings.dtype != OBJECT:
        check_held(chunk, settings, origin)
    if settings.refuses_text and has_text(np.asarray(chunk)):
        check_text(NAMED[op], np.asarray(chunk), None)
    row = NAMED[op] if isinstance(op, str) else None
    chunk = unmasked(chunk, row, settings.dtype, settings.skipna)
    operation, values = resolve(chunk, op, settings.dtype, settings.skipna, modulus=None)
    operation = replace(operation, is_checked=settings.is_checked)
    return operation, lifted(operation, values, origin)


def partial_totals(
    settings: TaskSettings, shape: tuple[int, ...], origin: int, ranges: Array, chunk: Any
) -> list[Any] | None:
    """Return the partial totals of some ranges of a chunk, or None if it has an unexpected mask.

    `shape` is the one that the chunk should have. `ranges` has a row of starts and a row of stops.
    """
    if np.shape(chunk) != shape:
        raise ValueError(f"the chunk from {origin} on has shape {np.shape(chunk)}, not {shape}")
    if not hasattr(chunk, "dtype"):
        chunk = np.asarray(chunk)
    if settings.refuses_masks and np.ma.is_masked(chunk):
        return None
    operation, values = read_chunk(chunk, settings, origin)
    starts, stops = (ranges - origin).tolist()
    if operation.combine is None:
        # Dask already runs a task on each core.
        return BorrowedStore(operation, values, origin=origin, workers=1).partials(starts, stops)
    # Wrapped in `partial`, a well-known function is not taken for a named operation.
    return list(RangeArray(values, partial(operation.combine)).query(starts, stops))


# ---- The class


def check_dask_array(array: Any) -> None:
    if not isinstance(array, da.Array) or array.ndim == 0:
        raise TypeError(f"dask_array must be a Dask array with an axis, not {array!r:.60}")
    if np.isnan(array.shape).any():
        raise ValueError(
            "the sizes of this Dask array's chunks are unknown: call its compute_chunk_sizes()"
        )


class ChunkedRangeArray:
    """Reduces any range of a Dask array, and computes only the chunks that hold its ends.

    It cannot change.

    Cost: making it computes each chunk once, on the current scheduler.

    Parameters
    ----------
    dask_array : dask.array.Array
        The items, along the first axis. The sizes of its chunks must be known.
    op, skipna
        As for `RangeArray`.

    Examples
    --------
    >>> import dask.array as da
    >>> c = ChunkedRangeArray(da.arange(1000, chunks=100) % 7, "argmax")
    >>> c.query([0, 150], [1000, 420])
    array([  6, 153])
    """

    _settings: TaskSettings

    def __init__(
        self, dask_array: da.Array, op: str | Callable[..., Any] = "sum", *, skipna: bool = False
    ) -> None:
        check_associative(op)
        self._describe(dask_array, op, skipna)
        # A name refuses text. A function such as `max` takes it, even where it stands for a name.
        is_name = isinstance(check_op(op)[0], str)
        self._settings = replace(self._settings, refuses_text=is_name)
        self._ensure_chunk_totals()

    # ---- What is known before any chunk is computed

    def _describe(self, array: da.Array, op: Any, skipna: bool) -> None:
        check_dask_array(array)
        self._choose_operation(array, op, skipna)
        self._find_chunks(array)

    def _choose_operation(self, array: da.Array, op: Any, skipna: bool) -> None:
        operation, no_items = resolve_unread(array.shape, array.dtype, op, skipna)
        is_masked = isinstance(array._meta, np.ma.MaskedArray)
        has_no_nan = array.dtype.kind in "biu" and not operation.address
        if is_masked and has_no_nan:
            # Every chunk must get the same dtype, whether or not it has missing values.
            dtype = dtype_for_unread(operation, array.dtype, len(array))
            operation, no_items = resolve_unread(array.shape, dtype, op, skipna)
        # The values cannot be looked at first, so their dtype alone says whether totals fit.
        is_checked = can_overflow(operation, no_items.dtype, len(array))
        operation = replace(operation, is_checked=is_checked, remedies=REMEDIES)

        self._operation = operation
        self._dtype = no_items.dtype
        self._item_shape = no_items.shape[1:]
        self._settings = TaskSettings(
            op=pack_op(operation),
            skipna=operation.skipna,
            is_checked=is_checked,
            declared_dtype=array.dtype,
            dtype=no_items.dtype,
            refuses_masks=has_no_nan and not is_masked,
        )
        # For numbers, a store with no items lends its kernels to join and finish partial totals.
        self._kernels: BorrowedStore | None = None
        self._join: Callable[[Any, Any], Any]
        if operation.combine is None:
            self._kernels = BorrowedStore(operation, lifted(operation, no_items, origin=0))
            self._join = self._kernels.join
        else:
            self._join = partial(operation.combine)

    def _find_chunks(self, array: da.Array) -> None:
        """Number the chunks that are not empty. Our chunk k is from edge k up to edge k + 1."""
        whole_rows = dict.fromkeys(range(1, array.ndim), -1)
        self._array = copy(array.rechunk(whole_rows))  # the user may change the original
        self._array_name = next(flatten(self._array.__dask_keys__()))[0]
        sizes = np.array(self._array.chunks[0], np.int64)
        self._dask_numbers = np.flatnonzero(sizes).tolist()  # Dask's number for each of our chunks
        self._edges = np.append(0, np.cumsum(sizes[sizes > 0]))

    # ---- Partial totals

    def _task(self, chunk: int, starts: Array, stops: Array) -> tuple[Any, ...]:
        """Return Dask's task for the partial totals of some ranges that lie in one chunk."""
        origin, end = self._edges[chunk : chunk + 2].tolist()
        shape = (end - origin, *self._item_shape)
        job = partial(partial_totals, self._settings, shape, origin, np.array([starts, stops]))
        later_axes = (0,) * len(self._item_shape)
        chunk_key = (self._array_name, self._dask_numbers[chunk], *later_axes)
        return job, chunk_key

    def _compute(self, chunks: Array, starts: Array, stops: Array) -> Array:
        """Return the partial totals of ranges that each lie in one chunk, with a task per chunk."""
        totals = np.empty(len(chunks), object)
        if len(chunks) == 0:
            return totals
        order = np.argsort(chunks, kind="stable")
        distinct_chunks, firsts = np.unique(chunks[order], return_index=True)
        ranges_by_chunk = np.split(order, firsts[1:])

        name = f"partial-totals-{uuid4().hex}"
        tasks: dict[Any, Any] = {}
        for chunk, ranges in zip(distinct_chunks.tolist(), ranges_by_chunk, strict=True):
            tasks[name, chunk] = self._task(chunk, starts[ranges], stops[ranges])
        tasks[name] = (list, list(tasks))  # the last task gathers the others' results
        # All tasks are one layer. To delay each by itself would take time for each pair of chunks.
        graph = HighLevelGraph.from_collections(name, tasks, [self._array])
        totals_by_chunk = Delayed(name, graph).compute()

        if any(chunk_totals is None for chunk_totals in totals_by_chunk):
            raise np.ma.MaskError("a chunk has a mask that the Dask array does not declare")
        totals[order] = np.fromiter(chain(*totals_by_chunk), OBJECT, len(chunks))
        return totals

    def _compute_whole_chunks(self) -> Array:
        chunks = np.arange(len(self._dask_numbers))
        return self._compute(chunks, starts=self._edges[:-1], stops=self._edges[1:])

    @cached_property
    def _chunk_totals(self) -> RangeArray:
        """The partial total of each chunk. The first use of this computes every chunk."""
        try:
            totals = self._compute_whole_chunks()
        except np.ma.MaskError:
            # A mask changes the type of the totals. So declare it, and start again.
            meta = np.ma.asanyarray(np.empty((0,) * self._array.ndim, self._array.dtype))
            masked = self._array.map_blocks(np.ma.asanyarray, meta=meta)
            self._describe(masked, self.op, self._operation.skipna)
            totals = self._compute_whole_chunks()
        return RangeArray(totals, self._join)

    def _ensure_chunk_totals(self) -> RangeArray:
        """Compute the chunks' totals unless that is done. This may change the operation."""
        return self._chunk_totals

    def _reduce(self, starts: Array, stops: Array) -> Array:
        """Return the partial totals of valid ranges that are not empty."""
        edges = self._edges
        # A range's whole chunks are from `first` up to `end`. If it lies strictly inside one chunk,
        # `end` is less than `first`, and the whole range counts as its left part.
        first = np.searchsorted(edges, starts)
        end = np.searchsorted(edges, stops, side="right") - 1
        with_left = np.flatnonzero(starts < edges[first])
        with_middle = np.flatnonzero(first < end)
        with_right = np.flatnonzero((edges[end] < stops) & (first <= end))

        left_stops = np.minimum(edges[first], stops)
        outer_parts = self._compute(
            chunks=np.append(first[with_left] - 1, end[with_right]),
            starts=np.append(starts[with_left], edges[end[with_right]]),
            stops=np.append(left_stops[with_left], stops[with_right]),
        )
        lefts, rights = np.split(outer_parts, [len(with_left)])
        middles = self._chunk_totals.query(first[with_middle], end[with_middle])

        totals = np.empty(len(starts), object)
        has_begun = np.zeros(len(starts), bool)
        for ranges, parts in [(with_left, lefts), (with_middle, middles), (with_right, rights)]:
            for q, part in zip(ranges.tolist(), parts, strict=True):
                totals[q] = self._join(totals[q], part) if has_begun[q] else part
            has_begun[ranges] = True
        return totals

    # ---- Totals and results

    def _totals_of(self, starts: Array, stops: Array, ddof: float) -> Array:
        """Return the totals of valid ranges, as a store would. That of an empty one is garbage."""
        lengths = stops - starts
        has_items = lengths > 0
        partials = np.empty(len(starts), object)
        partials[has_items] = self._reduce(starts[has_items], stops[has_items])
        if self._kernels is None:
            return partials
        return self._kernels.finish(partials, lengths, ddof)

    def _settle(self, totals: Array, starts: Array, stops: Array, shape: tuple[int, ...]) -> None:
        """Replace any sentinels among the totals by the true totals, or raise."""
        later_axes = tuple(range(1, totals.ndim))
        has_sentinel = sentinels_in(self._operation, totals).any(axis=later_axes)
        for q in np.flatnonzero(has_sentinel).tolist():
            start = int(starts[q])
            stop = int(stops[q])
            read_items = partial(self._items_by_chunk, start, stop)
            if not settle(self._operation, totals[q : q + 1], read_items):
                index = tuple(map(int, np.unravel_index(q, shape)))
                raise overflow_error(self._operation, start, stop, index)

    def _items_by_chunk(self, start: int, stop: int) -> Iterator[Array]:
        """Compute the items of a range, one chunk after another."""
        part = self._array[start:stop]
        for k in range(part.numblocks[0]):
            chunk = part.blocks[k].compute()
            yield cast(unmasked(chunk, self._operation.row, self.dtype, skipna=True), self.dtype)

    def _one_result(self, total: Any, start: int, stop: int, default: Any, ddof: float) -> Any:
        if self._kernels is not None:
            total = as_scalar(total)
        if start == stop or is_all_skipped(self._operation, total):
            return for_empty(self._operation, start, stop, default)
        return for_range(self._operation, total, start, stop, default, ddof)

    def query(
        self,
        start: ArrayLike = 0,
        stop: ArrayLike | None = None,
        *,
        default: Any = ...,
        ddof: float = 0,
    ) -> Any:
        """Reduce [start, stop), as `RangeArray.query` does, but for `out` and `workers`.

        Cost: a call computes each chunk that has one of its ends inside, once. So ask in batches.

        >>> import dask.array as da
        >>> ChunkedRangeArray(da.ones(1000, chunks=100)).query(50, 975)
        925.0
        """
        self._ensure_chunk_totals()
        operation = self._operation
        ddof = check_ddof(ddof, operation.row)
        default = nat_for_nan(operation, default)

        check_paired(start, stop)
        starts = as_integers(start, "start")
        stops = as_integers(len(self) if stop is None else stop, "stop")
        shape = np.broadcast_shapes(starts.shape, stops.shape)
        check_ranges(starts, stops, len(self))
        starts = flat_positions(starts, shape).copy()
        stops = flat_positions(stops, shape).copy()

        totals = self._totals_of(starts, stops, ddof)
        if operation.is_checked:
            self._settle(totals, starts, stops, shape)
        if not shape:
            return self._one_result(totals[0], int(starts[0]), int(stops[0]), default, ddof)
        some_empty = bool((starts == stops).any())
        return for_batch(operation, totals, starts, stops, some_empty, shape, default, ddof)

    # ---- The array as a whole

    def __len__(self) -> int:
        return int(self._edges[-1])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("the items of a ChunkedRangeArray can only be had as a copy")
        values = self._array.compute()
        # Read the values as a RangeArray would. With a mask, that chooses a dtype that has NaN.
        has_gaps = np.ma.is_masked(values) and self.dtype != OBJECT
        item_dtype = None if has_gaps else self.dtype
        _, items = resolve(values, ANY_DTYPE.name, item_dtype, skipna=False, modulus=None)
        return np.array(items, dtype)

    @property
    def op(self) -> str | Callable[..., Any]:
        """The operation: its name if it has one, else the callable."""
        return self._operation.op

    @property
    def dtype(self) -> DType:
        """The type of the items."""
        return self._dtype

    @property
    def nbytes(self) -> int:
        """The bytes of the tables that are kept here, not counting what the totals hold."""
        return self._chunk_totals.nbytes + self._edges.nbytes

    def __sizeof__(self) -> int:
        if "_chunk_totals" not in vars(self):  # to ask for the size must not compute the chunks
            return object.__sizeof__(self)
        return object.__sizeof__(self) + self.nbytes

    def __repr__(self) -> str:
        items = f"{len(self)} {self.dtype} items in {len(self._dask_numbers)} chunks"
        return f"<ChunkedRangeArray of {items}, op={name_of(self.op)}>"

    # Cells may differ between releases. So a pickle holds none, and its first query computes them.

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 1,
            "array": self._array,
            "op": self._settings.op,
            "skipna": self._settings.skipna,
        }

    def __setstate__(self, state: Any) -> None:
        check_version(state, "ChunkedRangeArray", {1: {"version", "array", "op", "skipna"}})
        self._describe(state["array"], unpack_op(state["op"]), state["skipna"])
