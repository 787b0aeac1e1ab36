"""`read_labels`: the one way to read the labels that put items in groups.

Items with equal labels are a *group*. Reading gives each group a *number*, from 0 up, and each item
the number of its group. The labels are numbered where they lie, by the hash tables of grouping.pyx.
They become Python's objects only on request, since `rolling` needs just the numbers.

All missing labels make one group. A row of several columns is one label, which is a tuple.
Each `workers` here is in the form that `read_workers` returns.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._input.arrow import (
    KNOWN_EXTENSIONS,
    ArrowSlice,
    UnknownType,
    open_arrow,
    read_column,
    read_data,
)
from .._input.arrow_structs import Field
from .._input.column import Column
from .._input.fast_path import fast_array
from .._input.kinds import Array, is_array_like, speaks_arrow
from .._input.sources import read
from .._input.values import as_sequence, read_leniently
from .grouping import (
    TextLabels,
    number_codes,
    number_indices,
    number_objects,
    number_pairs,
    number_values,
)

# Arrow's formats of text (u) and of bytes (z), with the size of each string's offset or view.
ENTRY_BYTES = {"u": 4, "z": 4, "U": 8, "Z": 8, "vu": 16, "vz": 16}
STRUCT_FORMAT = "+s"
FIXED_BYTES_PREFIX = "w:"  # the number of bytes follows it


class Labels(NamedTuple):
    """A column of labels, as the numbers of their groups."""

    numbers: Array  # of each item's group, as uint32. The array is new, so the caller may change it
    groups: int  # how many numbers there are. Some may have no items
    objects: Callable[[Array], list[Any]]  # gives the label of each number in an array

    def all_objects(self) -> list[Any]:
        """Return the label of each number."""
        return self.objects(np.arange(self.groups))

    def in_use(self) -> tuple[Array, list[Any]]:
        """Return an index for each item, and the list of labels into which those point.

        A few items may have come with very many categories. Then the list has only those in use.
        """
        if self.groups <= len(self.numbers):
            return self.numbers, self.all_objects()
        indices, used = number_values(self.numbers)
        return indices, self.objects(used.astype(np.int64))

    def largest_group(self) -> int:
        """Return the number of items in the largest group, or 0 if there are no items."""
        return int(np.bincount(self.numbers).max(initial=0))


def read_labels(by: Any, workers: int = 0) -> Labels:
    """Read a column of labels, or a frame of several columns, from any library."""
    if type(by) is np.ndarray and by.ndim > 0:
        return from_column(read(by), workers)
    if isinstance(by, str | bytes):
        raise TypeError(f"by must be a column of labels, not the name {by!r}")
    if is_list_of_columns(by):
        raise TypeError("by is a list of columns: pass a frame of them, such as df[['a', 'b']]")
    pandas = sys.modules.get("pandas")
    if pandas is not None:
        labels = from_pandas(by, pandas, workers)
        if labels is not None:
            return labels
    if speaks_arrow(type(by)):
        return from_arrow_source(by, workers)
    by = fast_array(as_sequence(by, "by"))
    if is_array_like(by):
        return from_column(read_leniently(by), workers)
    return from_objects(by)


def is_list_of_columns(by: Any) -> bool:
    """Say whether this is a list of the columns of pandas or of polars, as `groupby` would take."""
    if type(by) not in (list, tuple) or not by:
        return False
    return hasattr(by[0], "iloc") or hasattr(by[0], "dt")


def as_label_array(labels: list[Any]) -> Array:
    """Return labels as an array: of objects, unless they are numbers or times of one type."""
    types = set(map(type, labels))
    if len(types) == 1 and types <= {bool, int, float, np.datetime64, np.timedelta64}:
        with suppress(ValueError):  # there may be no unit that holds all of the times
            return read(labels).array
    return np.fromiter(labels, object, len(labels))


# ---- Python's objects


def from_list(numbers: Array, labels: list[Any]) -> Labels:
    """Return labels that are numbered already: each number is an index into the list."""

    def objects(groups: Array) -> list[Any]:
        return [labels[group] for group in groups.tolist()]

    return Labels(numbers=numbers, groups=len(labels), objects=objects)


def from_objects(items: Any) -> Labels:
    numbers, labels = number_objects(items)
    return from_list(numbers, labels)


# ---- Several columns


class Pairing(NamedTuple):
    """How the groups of some columns were split by one more column."""

    # For each new group, a uint64. Its upper half is the group's number among the earlier columns'
    # groups, and its lower half is its number in the added column.
    pairs: Array
    objects: Callable[[Array], list[Any]]  # of the added column


def from_rows(columns: list[Labels], workers: int) -> Labels:
    """Return the labels of several columns as tuples. Those of one column stay as they are."""
    if not columns:
        raise ValueError("by has no columns")
    if len(columns) == 1:
        return columns[0]

    numbers = columns[0].numbers
    pairings = []
    for column in columns[1:]:
        pairs = number_pairs(numbers, column.numbers, workers)
        pairings.append(Pairing(pairs=pairs, objects=column.objects))
    # The function below must not refer to `columns`, which would keep all of their numbers alive.
    first_objects = columns[0].objects

    def objects(groups: Array) -> list[Any]:
        later_parts = []
        for pairing in reversed(pairings):
            earlier_groups, added_groups = np.divmod(pairing.pairs[groups], np.uint64(2**32))
            later_parts.append(pairing.objects(added_groups.view(np.int64)))
            groups = earlier_groups.view(np.int64)
        return list(zip(first_objects(groups), *reversed(later_parts), strict=True))

    return Labels(numbers=numbers, groups=len(pairings[-1].pairs), objects=objects)


# ---- NumPy


def from_column(column: Column, workers: int) -> Labels:
    array = column.array
    if array.ndim > 2:
        raise ValueError(f"by must have one dimension or two, not the shape {array.shape}")
    if array.ndim == 2:
        return from_rows(
            [from_column(column_at(column, k), workers) for k in range(column.width)], workers
        )
    if array.dtype.names:
        return from_rows(
            [from_column(Column(array[name]), workers) for name in array.dtype.names], workers
        )
    if array.dtype.kind in "SU":
        return from_numpy_strings(array, workers)
    if array.dtype.kind in "biufmM" and array.itemsize <= 8:
        return from_numbers(column, workers)
    return from_objects(array.tolist())


def column_at(table: Column, index: int) -> Column:
    """Return one column of a table, which still knows whether its floats stand for integers."""
    integer_dtype = table.integers[index] if table.integers else None
    integers = () if integer_dtype is None else (integer_dtype,)
    return replace(table, array=table.array[:, index], integers=integers)


def from_numpy_strings(strings: Array, workers: int) -> Labels:
    texts = TextLabels()
    texts.number_fixed(strings, workers)

    def objects(groups: Array) -> list[Any]:
        labels: list[Any] = np.frombuffer(b"".join(texts.labels(groups)), strings.dtype).tolist()
        return labels

    return Labels(numbers=texts.numbers, groups=len(texts), objects=objects)


def from_numbers(column: Column, workers: int) -> Labels:
    """Read one column of numbers or times, of up to 8 bytes each."""
    numbers, distinct = number_values(column.array, workers)
    # The function below refers to `column`, which must not keep the whole array alive.
    column = column.with_array(distinct)

    def objects(groups: Array) -> list[Any]:
        wanted = column.with_array(distinct[groups])
        labels: list[Any] = wanted.zoned_objects().tolist()
        return labels

    return Labels(numbers=numbers, groups=len(distinct), objects=objects)


# ---- pandas


def from_pandas(by: Any, pandas: ModuleType, workers: int) -> Labels | None:
    """Read one of pandas' objects. Return None for any other, or one that needs no special way."""
    if isinstance(by, pandas.MultiIndex):
        by = by.to_frame(index=False, allow_duplicates=True)
    if isinstance(by, pandas.DataFrame):
        return from_rows([read_labels(column, workers) for _, column in by.items()], workers)

    is_column = isinstance(by, pandas.Series | pandas.Index)
    array = by.array if is_column else by
    if isinstance(array, pandas.arrays.PeriodArray):
        return from_categorical(pandas.Categorical.from_codes(*array.factorize()), workers)
    if isinstance(array, pandas.Categorical):
        return from_categorical(array, workers)
    if isinstance(array, pandas.arrays.ArrowExtensionArray):
        return from_arrow_source(array.__arrow_array__(), workers)
    if is_column:
        return from_column(read(by, instants=by.dtype.kind == "M", workers=workers), workers)
    return None


def from_categorical(categorical: Any, workers: int) -> Labels:
    """A group's number is its code plus one, since the code of a missing value is -1."""

    def objects(groups: Array) -> list[Any]:
        return list(type(categorical).from_codes(groups - 1, dtype=categorical.dtype))

    categories = len(categorical.categories)
    numbers = number_codes(categorical.codes, categories, workers)
    return Labels(numbers=numbers, groups=categories + 1, objects=objects)


# ---- Arrow. A column is a field, which is its type, and a span of items for each of its chunks.


def from_arrow_source(source: Any, workers: int) -> Labels:
    try:
        field, spans = open_arrow(source)
        return from_arrow(field, spans, workers)
    except UnknownType as error:
        raise UnknownType(str(error).replace("the values", "the labels in by")) from None


def from_arrow(field: Field, spans: list[ArrowSlice], workers: int) -> Labels:
    if field.format.startswith(FIXED_BYTES_PREFIX):
        return from_arrow_fixed_bytes(field, spans, workers)
    if field.extension not in KNOWN_EXTENSIONS:
        # An extension type's values are equal if what they are stored as is equal.
        field = field._replace(extension="")
    if field.format == STRUCT_FORMAT:
        return from_arrow_struct(field, spans, workers)
    if field.dictionary:
        return from_arrow_dictionary(field, field.dictionary, spans, workers)
    if field.format in ENTRY_BYTES:
        return from_arrow_strings(field, spans, workers)
    return from_column(read_column(field, spans, [None] * len(spans), workers), workers)


def from_arrow_struct(field: Field, spans: list[ArrowSlice], workers: int) -> Labels:
    columns = [
        from_arrow(child, [span.child(k) for span in spans], workers)
        for k, child in enumerate(field.children)
    ]
    return with_nulls(from_rows(columns, workers), spans, may_have_missing_label=False)


def from_arrow_dictionary(
    field: Field, value_field: Field, spans: list[ArrowSlice], workers: int
) -> Labels:
    """Read a column whose items are indices into a dictionary. Each chunk has a dictionary."""
    # Chunks often share one dictionary, which is then read only once.
    dictionary_at = {span.dictionary().identity_key(): span.dictionary() for span in spans}
    dictionaries = list(dictionary_at.values())
    entries = from_arrow(value_field, dictionaries, workers)

    # For each dictionary, the group of each entry. The index of a null item may be anything, so
    # indices are clipped, and one more entry gives even an empty dictionary something to clip to.
    ends = np.cumsum([dictionary.length for dictionary in dictionaries])
    tables = [np.append(part, np.uint32(0)) for part in np.split(entries.numbers, ends[:-1])]
    table_at = dict(zip(dictionary_at, tables, strict=True))
    numbers = number_indices(
        [read_data(field, span, None) for span in spans],
        [table_at[span.dictionary().identity_key()] for span in spans],
        workers,
    )

    # Among strings only a null is missing. Other values may also hold a NaN.
    has_nulls = any(dictionary.missing() is not None for dictionary in dictionaries)
    may_have_missing_label = has_nulls or value_field.format not in ENTRY_BYTES
    return with_nulls(entries._replace(numbers=numbers), spans, may_have_missing_label)


def from_arrow_strings(field: Field, spans: list[ArrowSlice], workers: int) -> Labels:
    """Read text or bytes of any lengths."""
    texts = TextLabels()
    texts.number_arrow(spans, ENTRY_BYTES[field.format], workers)
    is_text = field.format[-1] in "uU"

    def objects(groups: Array) -> list[Any]:
        labels = texts.labels(groups)
        if not is_text:
            return labels
        return [None if label is None else label.decode() for label in labels]

    return Labels(numbers=texts.numbers, groups=len(texts), objects=objects)


def from_arrow_fixed_bytes(field: Field, spans: list[ArrowSlice], workers: int) -> Labels:
    """Read bytes of one length, which may stand for UUIDs."""
    dtype = np.dtype(f"V{field.format.removeprefix(FIXED_BYTES_PREFIX)}")
    texts = TextLabels()
    texts.number_fixed(np.concatenate([span.numbers(dtype) for span in spans]), workers)

    def objects(groups: Array) -> list[Any]:
        labels = texts.labels(groups)
        if field.extension != "arrow.uuid":
            return labels
        from uuid import UUID  # here, to keep `import rangecover` quick

        return [UUID(bytes=label) for label in labels]

    labels = Labels(numbers=texts.numbers, groups=len(texts), objects=objects)
    return with_nulls(labels, spans, may_have_missing_label=False)


def with_nulls(labels: Labels, spans: list[ArrowSlice], may_have_missing_label: bool) -> Labels:
    """Put the items that are null in some spans into the group of the missing label.

    That is a new group, unless the labels have a missing one already. The array of the labels'
    numbers may be overwritten.
    """
    null_masks = [span.missing() for span in spans]
    if all(mask is None for mask in null_masks):
        return labels

    result = with_group_for_none(labels)
    null_number = labels.groups
    if may_have_missing_label:
        # Number the labels again, so that all missing ones become one group.
        distinct = from_objects(result.all_objects())
        result = distinct._replace(numbers=distinct.numbers[labels.numbers])
        null_number = distinct.numbers[-1]

    first = 0
    for span, mask in zip(spans, null_masks, strict=True):
        if mask is not None:
            result.numbers[first : first + span.length][mask] = null_number
        first += span.length
    return result


def with_group_for_none(labels: Labels) -> Labels:
    """Return the labels with one more group at the end, which has the label None and no items."""
    none_group = labels.groups

    def objects(groups: Array) -> list[Any]:
        present = iter(labels.objects(groups[groups != none_group]))
        return [None if group == none_group else next(present) for group in groups.tolist()]

    return Labels(numbers=labels.numbers, groups=none_group + 1, objects=objects)
