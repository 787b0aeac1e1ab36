"""`read_labels`: the one way to number the labels that put items in groups."""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._input.arrow import KNOWN_EXTENSIONS, Span, UnknownType, open_arrow, read_column, read_data
from .._input.arrow_structs import Field
from .._input.column import Column
from .._input.fast_path import fast_array
from .._input.kinds import Array, is_array_like, speaks_arrow
from .._input.sources import read
from .._input.values import as_sequence, read_leniently
from .grouping import Texts, number_objects, number_words

# Arrow's formats of text and of bytes, with the size of each string's offset or view.
ENTRY_BYTES = {"u": 4, "z": 4, "U": 8, "Z": 8, "vu": 16, "vz": 16}


class Labels(NamedTuple):
    numbers: Array  # of each item's group, as a new array of uint32
    groups: int  # some may have no items
    objects: Callable[[Array], list[Any]]  # gives the labels of some groups

    def in_use(self) -> tuple[Array, list[Any]]:
        """Return the numbers and the labels. A few items may have come with many categories."""
        if self.groups <= len(self.numbers):
            return self.numbers, self.objects(np.arange(self.groups))
        numbers, used = number_words(self.numbers.astype(np.int64))
        return numbers, self.objects(used)

    def all_objects(self) -> list[Any]:
        return self.objects(np.arange(self.groups))

    def largest_group(self) -> int:
        return int(np.bincount(self.numbers).max(initial=0))


def from_list(numbers: Array, labels: list[Any]) -> Labels:
    return Labels(numbers, len(labels), lambda groups: [labels[k] for k in groups.tolist()])


def read_labels(by: Any) -> Labels:
    if isinstance(by, str | bytes):
        raise TypeError(f"by must be a column of labels, not the name {by!r}")
    if type(by) in (list, tuple) and by and any(hasattr(by[0], name) for name in ("iloc", "dt")):
        raise TypeError("by is a list of columns: pass a frame of them, such as df[['a', 'b']]")
    if pandas := sys.modules.get("pandas"):
        by = by.to_frame(False, allow_duplicates=True) if isinstance(by, pandas.MultiIndex) else by
        if isinstance(by, pandas.DataFrame):
            return of_rows([read_labels(column) for _, column in by.items()])
        array = by.array if isinstance(by, pandas.Series | pandas.Index) else by
        if isinstance(array, pandas.arrays.PeriodArray):
            array = pandas.Categorical.from_codes(*array.factorize())
        if isinstance(array, pandas.Categorical):
            numbers = (array.codes + np.int32(1)).view(np.uint32)  # a missing value's code is -1
            objects = lambda groups: list(type(array).from_codes(groups - 1, dtype=array.dtype))
            return Labels(numbers, len(array.categories) + 1, objects)
        if isinstance(array, pandas.arrays.ArrowExtensionArray):
            by = array.__arrow_array__()
        elif isinstance(by, pandas.Series | pandas.Index):
            return of_column(read(by, instants=by.dtype.kind == "M"))
    if speaks_arrow(type(by)):
        try:
            return of_arrow(*open_arrow(by))
        except UnknownType as error:
            raise UnknownType(str(error).replace("the values", "the labels in by")) from None
    by = fast_array(as_sequence(by, "by"))
    return of_column(read_leniently(by)) if is_array_like(by) else of_objects(by)


def of_objects(items: Any) -> Labels:
    return from_list(*number_objects(items))


def of_column(column: Column) -> Labels:
    array, kind = column.array, column.array.dtype.kind
    if array.ndim > 2:
        raise ValueError(f"by must have one dimension or two, not the shape {array.shape}")
    if array.ndim == 2:
        owns = [(own,) * (own is not None) for own in column.integers or [None] * column.width]
        parts = zip(array.T, owns, strict=True)
        return of_rows([of_column(replace(column, array=a, integers=own)) for a, own in parts])
    if array.dtype.names:
        return of_rows([of_column(Column(array[name])) for name in array.dtype.names])
    if kind in "SU":
        texts = Texts()
        texts.number_fixed(array)
        objects = lambda groups: np.frombuffer(b"".join(texts.labels(groups)), array.dtype).tolist()
        return Labels(texts.numbers, len(texts), objects)
    if kind not in "biufmM" or array.itemsize > 8:
        return of_objects(array.tolist())
    if kind == "f":  # give all NaNs the same bits, and both zeros
        words = np.add(array, 0.0, dtype=float)
        words[np.isnan(words)] = np.nan
    else:
        words = array if array.itemsize == 8 else array.astype(np.int64)
    numbers, distinct = number_words(words)
    distinct = distinct.astype(array.dtype, copy=False)
    described = replace(column, array=distinct)  # so that the whole column is not kept
    objects = lambda groups: replace(described, array=distinct[groups]).zoned_objects().tolist()
    return Labels(numbers, len(distinct), objects)


def of_rows(columns: list[Labels]) -> Labels:
    """The labels of several columns are tuples. Those of one stay as they are."""
    if not columns:
        raise ValueError("by has no columns")
    if len(columns) == 1:
        return columns[0]
    numbers, groups = columns[0].numbers, columns[0].groups
    pairings = []  # for each later column: each group's number so far, and in that column
    for column in columns[1:]:
        words = numbers.astype(np.int64)
        words *= column.groups
        words += column.numbers
        numbers, pairs = number_words(words)
        groups = len(pairs)
        pairings.append((pairs.view(np.uint64), np.uint64(max(column.groups, 1)), column.objects))
    first_objects = columns[0].objects  # the columns' own numbers are not kept

    def objects(wanted: Array) -> list[Any]:
        parts = []
        for pairs, divisor, own_objects in reversed(pairings):
            wanted, own = (part.view(np.int64) for part in np.divmod(pairs[wanted], divisor))
            parts.append(own_objects(own))
        return list(zip(first_objects(wanted), *reversed(parts), strict=True))

    return Labels(numbers, groups, objects)


def of_arrow(field: Field, spans: list[Span]) -> Labels:
    if field.format.startswith("w:"):
        return of_fixed_bytes(field, spans)
    if field.extension not in KNOWN_EXTENSIONS:
        # An extension type's values are equal if what they are stored as is.
        field = field._replace(extension="")
    if field.format == "+s":
        parts = [[span.child(k) for span in spans] for k in range(len(field.children))]
        rows = of_rows(list(map(of_arrow, field.children, parts)))
        return with_missing_label(rows, rows.numbers, spans, False)
    if field.dictionary:
        # Chunks often share one dictionary.
        shared = {span.labels().whereabouts(): span.labels() for span in spans}
        dictionaries = list(shared.values())
        inner = of_arrow(field.dictionary, dictionaries)
        ends = np.cumsum([dictionary.length for dictionary in dictionaries])
        tables = (np.append(own, np.uint32(0)) for own in np.split(inner.numbers, ends[:-1]))
        numbers_in = dict(zip(shared, tables, strict=True))
        codes = [
            numbers_in[span.labels().whereabouts()].take(
                read_data(field, span, None).astype(np.intp), mode="clip"
            )
            for span in spans
        ]
        is_text = field.dictionary.format in ENTRY_BYTES
        may_have_it = not is_text or any(span.missing() is not None for span in dictionaries)
        return with_missing_label(inner, np.concatenate(codes), spans, may_have_it)
    if field.format not in ENTRY_BYTES:
        return of_column(read_column(field, spans, [None] * len(spans)))
    texts, decodes = Texts(), field.format[-1] in "uU"
    texts.number_arrow(spans, ENTRY_BYTES[field.format])
    objects = lambda groups: [
        t.decode() if decodes and t is not None else t for t in texts.labels(groups)
    ]
    return Labels(texts.numbers, len(texts), objects)


def of_fixed_bytes(field: Field, spans: list[Span]) -> Labels:
    """Strings of one length, which may stand for UUIDs."""
    dtype = np.dtype(f"V{field.format[2:]}")
    texts = Texts()
    texts.number_fixed(np.concatenate([span.numbers(dtype) for span in spans]))

    def objects(groups: Array) -> list[Any]:
        from uuid import UUID

        labels = texts.labels(groups)
        return [UUID(bytes=own) for own in labels] if field.extension == "arrow.uuid" else labels

    labels = Labels(texts.numbers, len(texts), objects)
    return with_missing_label(labels, labels.numbers, spans, False)


def with_missing_label(
    labels: Labels, numbers: Array, spans: list[Span], may_have_it: bool
) -> Labels:
    """Give new numbers to some labels. Arrow's missing items get that of the missing label."""
    masks, first, missing = [span.missing() for span in spans], 0, labels.groups
    if all(mask is None for mask in masks):
        return labels._replace(numbers=numbers)

    def objects(groups: Array) -> list[Any]:
        others = iter(labels.objects(groups[groups != labels.groups]))
        return [None if k == labels.groups else next(others) for k in groups.tolist()]

    merged = Labels(numbers, labels.groups + 1, objects)
    if may_have_it:
        merged = of_objects(objects(np.arange(merged.groups)))
        numbers, missing = merged.numbers[numbers], merged.numbers[-1]
    for span, mask in zip(spans, masks, strict=True):
        if mask is not None:
            numbers[first : first + span.length][mask] = missing
        first += span.length
    return merged._replace(numbers=numbers)


def as_label_array(labels: list[Any]) -> Array:
    """Return labels as an array: of objects, unless they are numbers or times of one type."""
    kinds = set(map(type, labels))
    is_plain = len(kinds) == 1 and kinds <= {bool, int, float, np.datetime64, np.timedelta64}
    with suppress(ValueError):  # no one unit may hold all the times
        if is_plain:
            return read(labels).array
    return np.fromiter(labels, object, len(labels))
