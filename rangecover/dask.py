"""ChunkedRangeArray: ranges of a Dask array. Stored pickles name this module.

This is T_r's top digit, with a chunk for a block. The chunks' totals are kept here, in a tree. What
a range has of a chunk at each end is reduced where that chunk lies. Only *partial totals* travel:
the operation's own cells, not yet finished, so that variances and positions merge correctly.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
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
from ._items.pickles import Compiled, check_version
from ._items.results import as_scalar, for_batch, for_range, own_default
from ._operations.ddof import check_ddof
from ._operations.headroom import can_overflow
from ._operations.names import check_associative, check_op, name_of
from ._operations.nullable import dtype_for_unread, unmasked
from ._operations.operation import Operation
from ._operations.overflow import marks_in, overflow_error, settle
from ._operations.resolve import check_text, resolve, resolve_unread
from ._operations.table import NAMED

try:
    import dask.array as da
    from dask.core import flatten
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise ImportError('rangecover.dask needs Dask: pip install "dask[array]"') from error

__all__ = ["ChunkedRangeArray"]

REMEDIES = ("astype(float) to let it round", "astype(object) to keep it exact")


def lifted(operation: Operation, values: Array, origin: int) -> Array:
    """Return what is combined for some items, the first of which has this position."""
    positions = range(origin, origin + len(values))
    return values if operation.lift is None else operation.lift(values, positions)


def check_held(chunk: Any, declared: DType, dtype: DType, origin: int) -> None:
    """Dask does not check that a chunk has the array's dtype. It need not, if that holds it."""
    own = read(chunk).array
    try:
        held = cast(own, dtype)
        with np.errstate(all="ignore"):
            back = (held if own.dtype.kind in "cO" else held.real).astype(own.dtype)
        if not np.all((back == own) | missing_in(own)):
            raise ValueError("its values would be rounded")
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"the Dask array's dtype is {declared}, but the chunk from {origin} on is of "
            f"{chunk.dtype}, and {error}"
        ) from None


def partial_totals(
    arguments: dict[str, Any], shape: tuple[int, ...], origin: int, ranges: Array, chunk: Any
) -> list[Any] | None:
    """Return the partial totals of some ranges of one chunk, or None if it has a mask that was not
    expected. This runs where the chunk lies."""
    if np.shape(chunk) != shape:
        raise ValueError(f"the chunk from {origin} on has shape {np.shape(chunk)}, not {shape}")
    op = arguments["op"].function if isinstance(arguments["op"], Compiled) else arguments["op"]
    declared, dtype, skipna = arguments["declared"], arguments["dtype"], arguments["skipna"]
    chunk = chunk if hasattr(chunk, "dtype") else np.asarray(chunk)
    if np.ma.is_masked(chunk) and arguments["minds_a_mask"]:
        return None
    if chunk.dtype != declared and dtype != OBJECT:
        check_held(chunk.compressed() if np.ma.isMA(chunk) else chunk, declared, dtype, origin)
    if arguments["minds_text"] and has_text(np.asarray(chunk)):
        check_text(NAMED[op], np.asarray(chunk), None)
    chunk = unmasked(chunk, NAMED[op] if isinstance(op, str) else None, dtype, skipna)
    operation, values = resolve(chunk, op, dtype, skipna, None)
    operation = replace(operation, is_checked=arguments["is_checked"])
    values, (starts, stops) = lifted(operation, values, origin), (ranges - origin).tolist()
    if operation.combine is None:
        return BorrowedStore(operation, values, origin=origin).partials(starts, stops)
    # As a partial, a well-known function is not taken for a named operation.
    return list(RangeArray(values, partial(operation.combine)).query(starts, stops))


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

    def __init__(
        self, dask_array: da.Array, op: str | Callable[..., Any] = "sum", *, skipna: bool = False
    ) -> None:
        check_associative(op)
        self._describe(dask_array, op, skipna)
        # A function such as `max` still means text, though on objects it is taken for a name.
        self._arguments["minds_text"] = isinstance(check_op(op)[0], str)
        self._totals  # noqa: B018, the first pass

    def _describe(self, array: da.Array, op: Any, skipna: bool) -> None:
        if not isinstance(array, da.Array) or array.ndim == 0:
            raise TypeError(f"dask_array must be a Dask array with an axis, not {array!r:.60}")
        if np.isnan(array.shape).any():
            raise ValueError(
                "the sizes of this Dask array's chunks are unknown: call its compute_chunk_sizes()"
            )
        operation, none = resolve_unread(array.shape, array.dtype, op, skipna)
        is_masked = isinstance(array._meta, np.ma.MaskedArray)
        has_no_nan = array.dtype.kind in "biu" and not operation.address
        if is_masked and has_no_nan:
            # Every chunk must get the same dtype, whether or not it has missing values.
            dtype = dtype_for_unread(operation, array.dtype, len(array))
            operation, none = resolve_unread(array.shape, dtype, op, skipna)
        # The values cannot be looked at first, so their dtype alone says whether totals fit.
        is_checked = can_overflow(operation, none.dtype, len(array))
        operation = replace(operation, is_checked=is_checked, remedies=REMEDIES)
        self._operation, self._none = operation, none
        self._arguments = {
            "op": Compiled(operation.op) if operation.address else operation.op,
            "declared": array.dtype,
            "dtype": none.dtype,
            "minds_a_mask": has_no_nan and not is_masked,
            "skipna": operation.skipna,
            "is_checked": is_checked,
            "minds_text": False,
        }
        self._array = copy(array.rechunk(dict.fromkeys(range(1, array.ndim), -1)))
        self._name = next(flatten(self._array.__dask_keys__()))[0]
        sizes = np.array(self._array.chunks[0], np.int64)
        # Dask's numbers of the chunks that are not empty. Our chunk k is from edge k to edge k + 1.
        self._chunks = np.flatnonzero(sizes).tolist()
        self._edges = np.append(0, np.cumsum(sizes[sizes > 0]))
        self._cells: BorrowedStore | None
        self._join: Callable[[Any, Any], Any]
        if operation.combine is None:
            self._cells = BorrowedStore(operation, lifted(operation, none, 0))
            self._join = self._cells.join
        else:
            self._cells, self._join = None, partial(operation.combine)

    def _compute(self, chunks: Array, starts: Array, stops: Array) -> Array:
        """Return the partial totals of ranges that each lie in one chunk, with a task a chunk."""
        totals, order = np.empty(len(chunks), object), np.argsort(chunks, kind="stable")
        if not len(chunks):
            return totals
        numbers, firsts = np.unique(chunks[order], return_index=True)
        name, item_shape = f"partial-totals-{uuid4().hex}", self._none.shape[1:]
        tasks: dict[Any, Any] = {}
        for k, share in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=True):
            origin, end = self._edges[k : k + 2].tolist()
            shape, ranges = (end - origin, *item_shape), np.array([starts[share], stops[share]])
            job = partial(partial_totals, self._arguments, shape, origin, ranges)
            tasks[name, k] = job, (self._name, self._chunks[k], *[0] * len(item_shape))
        tasks[name] = list, list(tasks)
        # One layer for all. To delay each task apart would take time for each pair of chunks.
        graph = HighLevelGraph.from_collections(name, tasks, [self._array])
        shares = Delayed(name, graph).compute()
        if any(share is None for share in shares):
            raise np.ma.MaskError("a chunk has a mask that the Dask array does not declare")
        totals[order] = np.fromiter(chain(*shares), OBJECT, len(chunks))
        return totals

    @cached_property
    def _totals(self) -> RangeArray:
        whole_chunks = np.arange(len(self._chunks)), self._edges[:-1], self._edges[1:]
        try:
            totals = self._compute(*whole_chunks)
        except np.ma.MaskError:  # that changes the type of the totals, so start again
            meta = np.ma.asanyarray(np.empty((0,) * self._array.ndim, self._array.dtype))
            masked = self._array.map_blocks(np.ma.asanyarray, meta=meta)
            self._describe(masked, self.op, self._operation.skipna)
            totals = self._compute(*whole_chunks)
        return RangeArray(totals, self._join)

    def _reduce(self, starts: Array, stops: Array) -> Array:
        """Return the partial totals of valid ranges that are not empty."""
        edges = self._edges
        # The whole chunks are from `first` up to `end`. Inside one chunk, `end` is the lesser.
        first, end = np.searchsorted(edges, starts), np.searchsorted(edges, stops, "right") - 1
        lefts = np.flatnonzero(starts < edges[first])
        rights = np.flatnonzero((edges[end] < stops) & (first <= end))
        middles = np.flatnonzero(first < end)
        ends = self._compute(
            np.append(first[lefts] - 1, end[rights]),
            np.append(starts[lefts], edges[end[rights]]),
            np.append(np.minimum(edges[first], stops)[lefts], stops[rights]),
        )
        between = self._totals.query(first[middles], end[middles])
        totals, has_begun = np.empty(len(starts), object), np.zeros(len(starts), bool)
        left_ends, right_ends = ends[: len(lefts)], ends[len(lefts) :]
        for rows, parts in (lefts, left_ends), (middles, between), (rights, right_ends):
            for row, part in zip(rows.tolist(), parts, strict=True):
                totals[row] = self._join(totals[row], part) if has_begun[row] else part
            has_begun[rows] = True
        return totals

    def _settle(self, totals: Array, starts: Array, stops: Array, shape: tuple[int, ...]) -> None:
        """Put the true totals in the place of any marks, or raise."""
        marked = marks_in(self._operation, totals).any(axis=tuple(range(1, totals.ndim)))
        for q in np.flatnonzero(marked).tolist():
            start, stop = int(starts[q]), int(stops[q])
            if not settle(self._operation, totals[q : q + 1], partial(self._slabs, start, stop)):
                index = tuple(map(int, np.unravel_index(q, shape)))
                raise overflow_error(self._operation, start, stop, index)

    def _slabs(self, start: int, stop: int) -> Iterator[Array]:
        """Compute the items of a range, one chunk after another."""
        part = self._array[start:stop]
        for k in range(part.numblocks[0]):
            chunk = part.blocks[k].compute()
            yield cast(unmasked(chunk, self._operation.row, self.dtype, True), self.dtype)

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
        self._totals  # noqa: B018, any first pass comes before the operation is read
        operation, ddof = self._operation, check_ddof(ddof, self._operation.row)
        default = own_default(operation, default)
        check_paired(start, stop)
        stop = len(self) if stop is None else stop
        given = as_integers(start, "start"), as_integers(stop, "stop")
        shape = np.broadcast_shapes(given[0].shape, given[1].shape)
        check_ranges(*given, len(self))
        starts, stops = (flat_positions(ends, shape).copy() for ends in given)
        lengths = stops - starts
        totals = np.empty(len(starts), object)
        totals[lengths > 0] = self._reduce(starts[lengths > 0], stops[lengths > 0])
        if self._cells is not None:
            totals = self._cells.finish(totals, lengths, ddof)
        if operation.is_checked:
            self._settle(totals, starts, stops, shape)
        if shape:
            some_empty = not lengths.all()
            return for_batch(operation, totals, starts, stops, some_empty, shape, default, ddof)
        first, end = int(starts[0]), int(stops[0])
        total = totals[0] if self._cells is None else as_scalar(totals[0])
        if first == end or is_all_skipped(operation, total):
            return for_empty(operation, first, end, default)
        return for_range(operation, total, first, end, default, ddof)

    def __len__(self) -> int:
        return int(self._edges[-1])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("the items of a ChunkedRangeArray can only be had as a copy")
        values = self._array.compute()
        own = None if np.ma.is_masked(values) and self.dtype != OBJECT else self.dtype
        return np.array(resolve(values, "first", own, False, None)[1], dtype)

    @property
    def op(self) -> str | Callable[..., Any]:
        """The operation: its name if it has one, else the callable."""
        return self._operation.op

    @property
    def dtype(self) -> DType:
        """The type of the items."""
        return self._none.dtype

    @property
    def nbytes(self) -> int:
        """The bytes of the tables that are kept here, not counting what the totals hold."""
        return self._totals.nbytes + self._edges.nbytes

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + (self.nbytes if "_totals" in vars(self) else 0)

    def __repr__(self) -> str:
        items = f"{len(self)} {self.dtype} items in {len(self._chunks)} chunks"
        return f"<ChunkedRangeArray of {items}, op={name_of(self.op)}>"

    # Cells may differ between releases. So none is stored, and a first query makes them again.

    def __getstate__(self) -> dict[str, Any]:
        arguments = {name: self._arguments[name] for name in ("op", "skipna")}
        return {"version": 1, "array": self._array, **arguments}

    def __setstate__(self, state: Any) -> None:
        check_version(state, "ChunkedRangeArray", {1: {"version", "array", "op", "skipna"}})
        op = state["op"].function if isinstance(state["op"], Compiled) else state["op"]
        self._describe(state["array"], op, state["skipna"])
