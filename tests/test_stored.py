"""What one release wrote, every later release reads.

Each class writes only its latest format, so these fixtures are the only source of the older ones.
Never regenerate them: add new ones. rangecover/_items/pickles.py describes the formats.
"""

import pickle
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import capndp
from capndp._cli import main
from rangecover import RangeArray

FORMAT_1 = Path(__file__).parent / "fixtures" / "format1"
FORMAT_2 = FORMAT_1.with_name("format2")
FORMAT_3 = FORMAT_1.with_name("format3")


def unpickle(path):
    return pickle.loads(path.read_bytes())


def test_an_array_is_written_in_the_latest_format_however_plain_it_is():
    assert RangeArray([1, 2]).__reduce__()[2]["version"] == 3


def test_pickles_of_format_1():
    stored = unpickle(FORMAT_1 / "objects.pickle")
    assert (stored["skipna"].query(), stored["skipna"].r, stored["skipna"].dtype) == (2.5, 3, "f4")
    assert stored["modular"].query().tolist() == [1, 2]
    assert stored["callable"].query(1) == "bc"
    assert stored["exact"].query() == 2**70 + Fraction(1, 3)
    assert (stored["times"].query(), str(stored["times"][0])) == (1, "2020-01-02")
    assert (stored["cover"].height, stored["node"].stop) == (16, 2)
    solution = stored["solution"]
    assert (solution.edges, solution.cost) == ([0, 1], 2.5)
    assert solution.blocks[0].kind == "non-crossing interval"
    assert solution.blocks[0].merges is None
    assert capndp.verify(solution.instance, solution.edges) == []
    assert stored["knapsack"].columns == [1]


def test_a_solution_whose_block_report_has_format_2():
    solution = unpickle(FORMAT_2 / "solution.pickle")
    assert (solution.cost, solution.blocks[0].merges) == (3, 0)


def test_arrays_of_format_2():
    stored = unpickle(FORMAT_2 / "arrays.pickle")
    assert stored["flags"].query([0, 1], 3).tolist() == [True, False]
    assert stored["table"].query().tolist() == [1, 3.5]
    assert stored["grades"].query() == "high"


def test_arrays_of_format_3():
    stored = unpickle(FORMAT_3 / "arrays.pickle")
    for name in "datetimes", "Timestamps", "series":
        latest = stored[name].query()
        assert latest.isoformat() == "2024-10-27T02:15:00+01:00"
        assert isinstance(latest, pd.Timestamp) == (name == "Timestamps")
    assert stored["in UTC"].query() == np.datetime64("2024-10-27T01:15")
    stored["named"].append(pd.Series({"y": 20, "x": 2}))
    assert stored["named"].query().tolist() == [3, 30]
    assert stored["wrapping"].query() == 2**64 - 2


def test_what_release_0_3_took_and_is_now_refused_still_opens():
    stored = unpickle(FORMAT_1 / "now-refused.pickle")
    for name in "array", "product", "series", "grid", "lazy", "borrowed", "durations":
        items = set(np.asarray(stored[name]).astype(int).flat)
        assert items == {100 if name == "product" else 4 * 10**18}
        with pytest.raises(OverflowError):
            stored[name].query()
    assert stored["array"].query(1) == stored["lazy"].query(1) == 8 * 10**18
    assert [stored[name].query() for name in ("text", "numerals", "difference")] == ["910", "9", 9]
    assert stored["zoned"].query().isoformat() == "2024-10-27T02:15:00+01:00"
    assert stored["steps"][[-1, 0, 5]].tolist() == [1.0, 0.1, 0.1 + 0.2]


def test_series_of_format_1():
    stored = unpickle(FORMAT_1 / "series.pickle")
    assert (stored["numbers"].query(1, 3), stored["numbers"].keys.tolist()) == (6, [1, 2.5, 4])
    assert stored["zoned"].query().isoformat() == "2024-05-31T09:20:00+02:00"
    assert (stored["callable"].query("2020-01-02"), len(stored["empty"])) == ("bc", 0)


def test_series_with_groups_of_format_2():
    stored = unpickle(FORMAT_2 / "grouped-series.pickle")
    sums = stored["sums"]
    zoned = stored["zoned"]
    text = stored["callable"]
    assert (sums.query(by=["a", None, ("b", 1)]).tolist(), sums.r) == ([5, 2, 8], 2)
    assert (sums.keys.tolist(), sums.labels.tolist()) == ([1, 2, 3, 4], [None, "a", "a", ("b", 1)])
    assert zoned.query(by=7).isoformat() == "2024-05-31T09:20:00+02:00"
    assert text.query(by=np.datetime64("2020-01-01")) == "ac"
    stored["empty"].append(0.5, 1, by="new")
    assert stored["empty"]["new", 0.5] == 1


def test_a_series_of_format_3():
    stored = unpickle(FORMAT_3 / "series.pickle")
    by = pd.DataFrame({"till": [2, 1], "shop": [1, 2]})
    assert stored.query(None, float(np.float32(0.7)), by=by, closed="both").tolist() == [10, 99]


def test_lazy_arrays_and_grids_of_format_1():
    stored = unpickle(FORMAT_1 / "lazy-and-grids.pickle")
    stored["residues"].multiply(0, 2, 3)
    assert (list(stored["residues"]), stored["lows"].query(1)) == ([2, 5, 5], 0.5)
    stored["callables"].update(0, 2, 4)  # its apply and compose are both max
    assert list(stored["callables"]) == [2**70, 4]
    grid = stored["grid"]
    assert (grid.shape, grid.r, grid.query((0, 1), (2, 3))) == ((2, 3), 2, 14)
    assert stored["cube"].query() == Fraction(8, 3)


def test_step_functions_of_format_1():
    stored = unpickle(FORMAT_1 / "steps.pickle")
    counts = stored["counts"]
    zoned = stored["zoned"]
    constant = stored["constant"]
    assert (counts.initial, counts.query(0, 30, "sum"), len(counts)) == (2**60 + 1, 70, 2)
    assert zoned.find(None, at_least=1).isoformat() == "2024-05-31T09:20:00+02:00"
    assert (zoned.dtype, zoned.query(op="max")) == (float, 1.5)
    constant.add(0.5, None, 1)
    assert constant[[0, 1]].tolist() == [7, 8]


def test_a_step_function_of_format_2():
    stored = unpickle(FORMAT_2 / "steps.pickle")
    stored.add(0, None, Decimal("-1234567890.123456788"))
    assert stored[[-1, 0]].tolist() == [0, 1e-9]


def test_a_borrowed_array_of_format_1():
    stored = unpickle(FORMAT_1 / "borrowed.pickle")
    assert (list(stored), stored.dtype, stored.query()) == ([5, -3, 8], "int16", 1)


def test_chunked_arrays_of_format_1():
    stored = unpickle(FORMAT_1 / "chunked.pickle")
    assert stored["means"].query([0, 1], [4, 6]).tolist() == [4, 4.5]
    assert stored["text"].query(1, 5) == "bcde"


def test_files_of_format_1(capsys):
    instance = capndp.read(FORMAT_1 / "instance.json")
    assert (instance.edges[1], instance.demands) == (("b", "c", 5, 1.5), (("a", "c", 4.5),))
    assert main(["verify", str(FORMAT_1 / "instance.json"), str(FORMAT_1 / "solution.json")]) == 0
    assert capsys.readouterr().out == "Verified: every demand is met. The design costs 2.5.\n"
