"""The command line, the summary and the picture."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

from capndp import Instance, solve
from capndp._cli import main
from capndp._io.plot import layout

from .oracles import outerplanar_links

INPUTS = ["net.csv", "--demands", "demands.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.csv").write_text(
        "source,target,capacity,cost\na,b,5,1\nb,c,5,1.5\na,c,3,9\nb,a,2,0\n"
    )
    (tmp_path / "demands.csv").write_text("source,target,demand\na,c,4\nb,a,6\n")
    return tmp_path


def test_the_summary(capsys):
    assert main(["solve", *INPUTS]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "Cost         2.5",
        "Lower bound  2.5",
        "Gap          0.00% (proven optimal)",
        "",
        "Link   Capacity  Cost  Build",
        "a - b         7     1  5 + 2 (existing)",
        "b - c         5   1.5  5",
    ]


def test_solve_then_verify(capsys, folder):
    assert (
        main(
            ["solve", *INPUTS, "--json", "--out", "design.json", "--method", "exact", "--seed", "3"]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((folder / "design.json").read_text())
    assert (
        printed.items()
        >= {
            "status": "optimal",
            "cost": 2.5,
            "lower_bound": 2.5,
            "gap": 0,
            "guarantee": 1,
            "edges": [0, 1, 3],
        }.items()
    )
    assert main(["verify", "net.csv", "design.json", "--demands", "demands.csv"]) == 0
    assert main(["verify", "net.csv", "design.json", "--all-pairs", "6"]) == 1
    assert "needs 6, and the cut ['b' - 'c', 'a' - 'c'] carries 5" in capsys.readouterr().out
    assert main(["verify", "net.csv", "design.json", "--demands", "demands.csv", "--directed"]) == 1
    for edges in ([4], [-1], [0.5], [True], "all"):
        (folder / "design.json").write_text(json.dumps({"edges": edges}))
        assert main(["verify", "net.csv", "design.json", "--all-pairs", "1"]) == 2


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["net.csv", "--all-pairs", "8.5", "--json"], 1, "0.5 is missing"),
        (["net.csv"], 2, "give --demands or --all-pairs"),
        (["missing.csv"], 2, "missing.csv: No such file"),
        ([".", "--all-pairs", "1"], 2, "denied" if os.name == "nt" else "Is a directory"),
        (["demands.csv", "--all-pairs", "1"], 2, "demands.csv, line 2"),
        ([*INPUTS, "--seed", "-1"], 2, "seed"),
        ([*INPUTS, "--out", "net.csv"], 2, "overwrite"),
        ([*INPUTS, "--out", "no/where.json"], 2, "folder"),
        ([*INPUTS, "--plot", "picture.doc"], 2, ".png"),
    ],
)
def test_exit_status(capsys, arguments, status, message):
    assert main(["solve", *arguments]) == status
    assert message in capsys.readouterr().err


def test_python_m_capndp_in_an_ascii_locale(folder):
    (folder / "net.csv").write_bytes("source,target,capacity,cost\nKøge,東京,1,1\n".encode())
    command = [sys.executable, "-m", "capndp", "solve", "net.csv", "--all-pairs"]
    env = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"K\xf8ge" in subprocess.check_output([*command, "1"], env=env)
    refused = subprocess.run([*command, "many"], capture_output=True, text=True)
    assert (refused.returncode, "Traceback" in refused.stderr) == (2, False)


def test_names_and_paths_beyond_ascii(folder):
    place = folder / "Køge 東京"
    place.mkdir()
    network, saved, table = (str(place / name) for name in ("网.csv", "é.json", "é.csv"))
    (place / "网.csv").write_bytes("source,target,capacity,cost\nKøge,東京,1,1\n".encode())
    for arguments in (
        ["solve", network, "--out", saved],
        ["solve", network, "--out", table, "--plot", str(place / "图.svg")],
        ["verify", network, saved],
    ):
        command = [sys.executable, "-m", "capndp", *arguments, "--all-pairs", "1"]
        subprocess.run(command, check=True, capture_output=True)
    assert (place / "é.csv").read_bytes().decode("utf-8-sig").endswith("Køge,東京,1,1,1,1\r\n")
    assert {path.name for path in place.iterdir()} == {"网.csv", "é.json", "é.csv", "图.svg"}


def test_out_is_never_half_written(folder, monkeypatch, capsys):
    (folder / "design.json").write_text("before")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    assert main(["solve", *INPUTS, "--out", "design.json"]) == 2
    assert "design.json: No space left" in capsys.readouterr().err
    assert (folder / "design.json").read_text() == "before"
    assert len(list(folder.iterdir())) == 3


def test_names_stay_text_on_the_terminal_and_in_the_picture(folder, capsys):
    (folder / "net.csv").write_text("source,target,capacity,cost\n\x1b[2Jx,$\\nosuch$ <b>&,1,1\n")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert main(["solve", "net.csv", "--all-pairs", "1", "--plot", "a.svg"]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert {"$\\nosuch$ <b>&", "\\x1b[2Jx"} <= set(
        ElementTree.parse(folder / "a.svg").getroot().itertext()
    )


def test_the_picture_uses_coordinates_and_shows_capacity_as_width():
    graph = nx.Graph(
        [
            (0, 1, {"capacity": 9, "cost": 1}),
            (1, 2, {"capacity": 3, "cost": 1}),
            (2, 3, {"capacity": 3, "cost": 1}),
        ]
    )
    nx.set_node_attributes(graph, {0: (0, 0), 1: (5, 0), 2: (5, 7)}, "pos")
    ax = solve(Instance.from_networkx(graph, [(0, 2, 3)])).plot(Figure().add_subplot())
    unused, built, _, marked = ax.collections
    assert (len(unused.get_segments()), len(built.get_segments())) == (3, 2)
    assert built.get_linewidths()[0] > built.get_linewidths()[1]
    assert marked.get_offsets().tolist() == [[0, 0], [5, 7]]


def test_an_outerplanar_network_is_drawn_on_its_outer_cycle(rng):
    links = outerplanar_links(rng, 12)
    instance = Instance([(*links[k], 1, 1) for k in rng.permutation(len(links))], [])
    places = layout(instance)[np.argsort(instance.nodes)]
    steps = np.linalg.norm(places - np.roll(places, 1, axis=0), axis=1)
    np.testing.assert_allclose(steps, 2 * np.sin(np.pi / 12))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("n", [0, 5])
def test_any_network_can_be_drawn(n, directed):
    edges = [(a, b, 10**400, 1) for a, b in nx.complete_graph(n).edges]
    ax = solve(Instance(edges, [(0, 4, 10**400 + 1)] if n else [], directed)).plot(
        Figure().add_subplot()
    )
    ax.figure.savefig("picture.png")
    assert ax.get_title() == f"Cost {3 if n else 0}, optimal"
