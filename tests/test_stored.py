"""What a release wrote, every later one reads. Never regenerate these fixtures: add new ones."""

import pickle
from fractions import Fraction
from pathlib import Path

import capndp
from capndp._cli import main

FORMAT_1 = Path(__file__).parent / "fixtures" / "format1"


def test_pickles_of_format_1():
    stored = pickle.loads((FORMAT_1 / "objects.pickle").read_bytes())
    assert (stored["skipna"].query(), stored["skipna"].r, stored["skipna"].dtype) == (2.5, 3, "f4")
    assert stored["modular"].query().tolist() == [1, 2]
    assert stored["callable"].query(1) == "bc"
    assert stored["exact"].query() == 2**70 + Fraction(1, 3)
    assert (stored["times"].query(), str(stored["times"][0])) == (1, "2020-01-02")
    assert (stored["cover"].height, stored["node"].stop) == (16, 2)
    solution = stored["solution"]
    assert (solution.edges, solution.cost, solution.blocks[0].kind) == (
        [0, 1],
        2.5,
        "non-crossing interval",
    )
    assert solution.blocks[0].merges is None
    assert capndp.verify(solution.instance, solution.edges) == []
    assert stored["knapsack"].columns == [1]


def test_a_solution_whose_block_report_has_format_2():
    solution = pickle.loads((FORMAT_1.with_name("format2") / "solution.pickle").read_bytes())
    assert (solution.cost, solution.blocks[0].merges) == (3, 0)


def test_files_of_format_1(capsys):
    instance = capndp.read(FORMAT_1 / "instance.json")
    assert (instance.edges[1], instance.demands) == (("b", "c", 5, 1.5), (("a", "c", 4.5),))
    assert main(["verify", str(FORMAT_1 / "instance.json"), str(FORMAT_1 / "solution.json")]) == 0
    assert capsys.readouterr().out == "Verified: every demand is met. The design costs 2.5.\n"
