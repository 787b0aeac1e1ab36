"""No Python runs between an update's first write and its last.

A signal's handler can raise wherever Python code runs. So each update is repeated with an exception
at each call of a Python function in turn, and must leave all of its change or none.
"""

import copy
import gc
import inspect
import itertools
import operator
import sys
from datetime import datetime, timezone
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from rangecover import LazyRangeArray, RangeArray, RangeGrid, RangeSeries, StepFunction

ZONED = [datetime(2024, 5, day, tzinfo=timezone.utc) for day in range(1, 10)]
# An operation, its options, nine items, and some new ones.
ITEMS = {
    "floats": ("max", {}, np.arange(9.0), pd.Series([7.0, 9.0, 1.0])),
    "outgrown": ("sum", {}, np.arange(9), pd.Series([2**62, -(2**62), 2**62])),
    "nullable": ("sum", {"skipna": True}, [None, *range(8)], [2**52, -(2**52), 2**52]),
    "objects": ("mean", {}, [Fraction(k, 3) for k in range(9)], [Fraction(1, 7)] * 3),
    "function": (lambda a, b: max(a, b), {}, list("abcdefghi"), list("xyz")),
    "zoned": ("min", {}, ZONED, ZONED[:3]),
}


class Interrupt(BaseException):
    pass


def interrupted(update, subject, at):
    """Raise at one call of a Python function. Return whether there were so many."""
    calls = itertools.count()

    def raise_once(frame, event, _):
        if frame.f_code.co_flags & inspect.CO_GENERATOR:
            return  # one that is being closed would swallow the exception
        if event == "call" and frame.f_code is not update.__code__ and next(calls) == at:
            raise Interrupt

    gc.disable()  # finalizers would swallow the exception
    sys.setprofile(raise_once)
    try:
        update(subject)
    except Interrupt:
        return True
    finally:
        sys.setprofile(None)
        gc.enable()
    return False


def check(make, update, look):
    """`look` gives all that can be seen of what `make` gives."""
    done = make()
    before = repr(look(done))
    update(done)
    after = repr(look(done))
    assert before != after
    for at in itertools.count():
        subject = make()
        if not interrupted(update, subject, at):
            assert repr(look(subject)) == after
            return
        seen = repr(look(subject))
        assert seen in (before, after), f"after an exception at call {at}"
        if seen == before:  # nothing that is hidden may have been harmed either
            update(subject)
            assert repr(look(subject)) == after


def at_positions(a):
    return len(a), list(a), [a.query(0, stop) for stop in range(1, len(a) + 1)]


each_kind = pytest.mark.parametrize(("op", "options", "items", "news"), ITEMS.values(), ids=ITEMS)


@each_kind
@pytest.mark.parametrize("how", ["item", "batch", "append", "extend"])
def test_arrays(op, options, items, news, how):
    updates = {
        "item": lambda a: a.__setitem__(2, news[0]),
        "batch": lambda a: a.__setitem__([5, 1, 7], news),
        "append": lambda a: a.append(news[0]),
        "extend": lambda a: a.extend(news),
    }
    check(lambda: RangeArray(items, op, **options), updates[how], at_positions)


@pytest.mark.quick_cases(30)
@each_kind
@pytest.mark.parametrize("how", ["item", "append", "extend", "extend many", "drop"])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("has_room", [False, True])
def test_series(op, options, items, news, how, grouped, has_room):
    by = lambda labels: {"by": labels} if grouped else {}

    def make():
        s = RangeSeries(range(9), items, op, **by(list("abc") * 3), **options)
        if has_room:
            s.append(9, items[1], **by("a"))
            s.drop_before(1)
        return s

    def look(s):
        labels = s.labels.tolist() if grouped else None
        totals = [s.query(None, 20, default=None, **by(label)) for label in "abcd"]
        return len(s), s.keys.tolist(), labels, list(s), totals

    many = [items[k % 8 + 1] for k in range(70)]
    updates = {
        "item": lambda s: s.__setitem__(("b", 4) if grouped else 4, news[0]),
        "append": lambda s: s.append(2, news[0], **by("a")),
        "extend": lambda s: s.extend([12, 2, 5], news, **by(list("aad"))),
        "extend many": lambda s: s.extend(np.arange(70), many, **by(np.array(list("ad") * 35))),
        "drop": lambda s: s.drop_before(7),
    }
    check(make, updates[how], look)


@each_kind
def test_grids(op, options, items, news):
    make = lambda: RangeGrid([list(items[k : k + 3]) for k in (0, 3, 6)], op, **options)
    look = lambda g: (np.asarray(g).tolist(), g.query(), g.query((1, 0)))
    check(make, lambda g: g.__setitem__(1, news), look)


@pytest.mark.parametrize("change", ["add", "assign", "multiply"])
@pytest.mark.parametrize("numbers", [[2, -3], [2**58, -1]])
def test_lazy_arrays(change, numbers):
    def make():
        a = LazyRangeArray(np.arange(9))
        a.search(3)
        return a

    update = lambda a: getattr(a, change)(pd.Series([0, 2]), [3, 9], pd.Series(numbers))
    check(make, update, lambda a: (list(a), a.query(0, 4)))


def test_lazy_arrays_of_objects():
    apply = lambda change, total, length: total + change * length
    make = lambda: LazyRangeArray(range(9), "sum", apply=apply, compose=operator.add)
    check(make, lambda a: a.update([0, 2], [5, 9], [1, 2]), at_positions)


@pytest.mark.parametrize("change", ["add", "assign"])
@pytest.mark.parametrize("numbers", [[2, 3], [0.5, 0.125], [0.5, 1 / 3]])
@pytest.mark.parametrize("first", [StepFunction(initial=1.0), StepFunction([4], [2.5])])
def test_step_functions(change, numbers, first):
    update = lambda f: getattr(f, change)(pd.Series([0, 2]), [5, 9], pd.Series(numbers))
    check(lambda: copy.copy(first), update, lambda f: (len(f), f.steps(), f.query(0, 9)))
