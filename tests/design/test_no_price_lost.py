"""What is ignored is named, what was saved is checked, and a design goes back into a table."""

import csv
import io
import json
from pathlib import Path

import pytest

from capndp import InfeasibleError, Instance, read, solve
from capndp._cli import main

DEMAND = "source,target,demand\na,b,10"


@pytest.fixture(autouse=True)
def in_a_new_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def saved(text, name="links.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def read_tables(links, demands=DEMAND, catalogue=None, **options):
    catalogue = catalogue and saved(catalogue, "options.csv")
    return read(saved(links), saved(demands, "demands.csv"), catalogue, **options)


@pytest.mark.parametrize("name", ["fixed cost", "Capex", "Preis", "cost_per_km (old)"])
def test_one_warning_names_what_a_catalogue_ignores(name):
    catalogue = f"capacity,{name},cost_per_km,maker,blank\n10,5000,100,x,\n20,100,150,y,"
    with pytest.warns(UserWarning, match="ignored") as caught:
        read_tables("source,target,length\na,b,2", DEMAND, catalogue)
    assert len(caught) == 1
    assert f"ignored: {name!r}, 'maker'." in str(caught[0].message)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("links.csv", "source,target,length,capacity,Capex,street\na,b,2,10,€5000,High"),
        ("n.json", '{"edges": [{"source": "a", "target": "b", "capacity": 10, "Capex": 5000}]}'),
        (
            "n.gml",
            'graph [node [id "a"] node [id "b"] edge [source "a" target "b" capacity 9 Capex 5]]',
        ),
    ],
)
def test_links_that_count_as_built_name_what_could_be_their_cost(name, text):
    with pytest.warns(UserWarning, match=r"count as built.* Ignored: 'Capex'$"):
        read(saved(text, name), [("a", "b", 5)], [(10, 3)])


def test_other_columns_of_a_network_are_named_only_if_something_is_missing():
    assert read_tables("source,target,capacity,cost,id\na,b,10,4,7", DEMAND, "capacity,cost\n1,1")
    with pytest.raises(ValueError, match="Ignored: 'rating', 'Capex'"):
        read_tables("source,target,rating,Capex\na,b,10,4")
    with pytest.raises(ValueError, match="lacks target: it has 'source', 'sink'"):
        read_tables("source,sink\na,b")


@pytest.mark.parametrize(
    ("capacity", "demand", "agree"),
    [
        ("MW", "GW", False),
        ("Gbps", "Mbit/s", False),
        ("l/s", "peak, m3/h", False),
        ("MW", "in MW", True),
        ("Gb/s", "Gbps", True),
        ("m3/h", "m³/h", True),
        ("Gbps", "A to B, Gbps", True),
        ("at 33 kV, MW", "MW", True),
        ("MW", "peak MW", True),
    ],
)
def test_stated_units_of_capacity_must_agree(capacity, demand, agree):
    links = f'source,target,"capacity ({capacity})",cost\na,b,10,1'
    demands = f'source,target,"demand [{demand}]"\na,b,0.5'
    if agree:
        assert read_tables(links, demands).demands == (("a", "b", 0.5),)
    else:
        with pytest.raises(ValueError, match="units") as caught:
            read_tables(links, demands)
        assert all(unit in str(caught.value) for unit in (capacity, demand))


@pytest.mark.parametrize(
    ("capacity", "demand"), [("MWth", "kWth"), ("gpm", "MGD"), ("MW", "scenario A")]
)
def test_unknown_units_that_differ_get_a_warning(capacity, demand):
    links = f"source,target,capacity ({capacity}),cost\na,b,10,1"
    with pytest.warns(UserWarning, match="may differ"):
        assert read_tables(links, f"source,target,demand ({demand})\na,b,1").demands


@pytest.mark.parametrize(
    ("links", "catalogue"),
    [
        ("length,Trenching cost\na,b,2,5000", "capacity,cost_per_km\n10,100"),
        ("capacity,cost,length,cost_per_km\na,b,10,1,2,5000", None),
    ],
)
def test_a_price_in_a_network_that_is_ignored(links, catalogue):
    with pytest.warns(UserWarning, match=r"Ignored: '(Trenching cost|cost_per_km)'$"):
        read_tables(f"source,target,{links}", DEMAND, catalogue)


@pytest.mark.parametrize(
    "header",
    [
        "capacity (kW),cost,cost_per_km",
        "capacity,cost (kEUR),cost_per_km",
        "capacity,cost,cost per km ($)",
        "capacity,cost,cost per km [k EUR]",
    ],
)
def test_so_must_those_of_a_catalogue(header):
    links = "source,target,capacity (MW),cost (€),length\na,b,10,1,2"
    with pytest.raises(ValueError, match=r"units of .*links\.csv and .*options\.csv differ"):
        read_tables(links, DEMAND, f"{header}\n1,2,3")
    assert read_tables(links, DEMAND, "capacity (MW),cost (EUR),cost (€/km)\n1,2,3")


def test_one_node_spelled_two_ways():
    with pytest.warns(UserWarning, match=r"'2' \(line 2\) and '2.0' \(line 3\)"):
        read(saved("source,target,capacity,cost\n1,2,1,1\n2.0,3,1,1\n20,200,1,1"))
    edges = [{"source": 1, "target": end, "capacity": 1, "cost": 1} for end in (2, "2")]
    with pytest.warns(UserWarning, match="different nodes"):
        read(saved(json.dumps({"edges": edges}), "n.json"))


@pytest.mark.parametrize(
    "demands", [{"0": {"1": 7.5}}, [{"source": 0, "target": "B", "demand": 7.5}]]
)
def test_demands_in_a_node_link_graph(demands):
    nodes = [{"id": 0, "name": "A"}, {"id": 1, "name": "B"}]
    graph = {"graph": {"demands": demands}, "nodes": nodes, "edges": [{"source": 0, "target": 1}]}
    path = saved(json.dumps(graph), "n.json")
    assert read(path, catalogue=[(10, 1)]).demands == (("A", "B", 7.5),)
    assert read(path, [("A", "B", 1)], [(10, 1)]).demands == (("A", "B", 1),)
    path = saved(json.dumps(graph | {"graph": {"demands": {"0": 3}}}), "n.json")
    with pytest.warns(UserWarning, match="source: "):
        assert read(path, [("A", "B", 1)], [(10, 1)]).demands == (("A", "B", 1),)


@pytest.mark.parametrize(
    ("links", "options", "cost"),
    [
        ("u,v,key,osmid,length (m)\na,b,0,77,500", {}, 50),
        ("Origin:,survey,To:,board\nsource,target,length\na,b,2", {}, 200),
        ("origin,destination,length\na,b,2", {}, 200),
        ("from,to,Shape_Length\na,b,5280", {"length_unit": "ft"}, 160.9344),
        ("from,to,U,V,origin,length,Shape_Length\na,b,1,2,x,3,4", {}, 300),
    ],
)
def test_ordinary_headers(links, options, cost):
    instance = read_tables(
        links, "origin,destination,demand\na,b,1", "capacity,cost_per_km\n9,100", **options
    )
    assert instance.edges == (("a", "b", 9, cost),)


@pytest.mark.parametrize("name", ["Shape_Length", "SHAPE_Leng", "Shape__Length", "length,osmid"])
def test_the_unit_of_a_map_is_not_guessed_in_silence(name):
    links = f"from,to,{name}\na,b,500" + ",77" * ("," in name)
    with pytest.warns(UserWarning, match="metres"):
        instance = read_tables(links, DEMAND, "capacity,cost_per_km\n9,100")
    assert instance.edges[0].cost == 50


def test_shape_length_changes_nothing_where_it_is_not_needed():
    links = "source;target;capacity;cost;Shape_Length\na;b;10;4,500;1234.5678"
    assert read_tables(links).edges[0].cost == 4.5
    nodes = "node [id 1 lat 50 lon 8] node [id 2 lat 51 lon 8]"
    path = saved(f"graph [{nodes} edge [source 1 target 2 Shape_Length 1.0]]", "n.gml")
    assert read(path, catalogue=[(10, 0, 100)]).edges[0].cost == 11_119.5


@pytest.mark.parametrize("has_sink", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_an_island_is_named(has_sink, directed):
    edges = [("plant", k, 9, 1) for k in range(6)] + [("h1", "h2", 9, 1), ("h2", "h3", 9, 1)]
    houses = [*range(6), "h1", "h2", "h3"]
    edges += [(house, "sink", 1, 0) for house in houses if has_sink]
    demands = (
        [("plant", "sink", 9)] if has_sink else [("plant", house, 1) for house in houses[::-1]]
    )
    with pytest.raises(InfeasibleError, match=f"parts {3 + has_sink} nodes") as caught:
        solve(Instance(edges, demands, directed))
    assert all(f"'h{k}'" in str(caught.value) for k in (1, 2, 3))


@pytest.mark.parametrize(
    ("rows", "status", "message"),
    [
        ("a,b,10,4\na,c,10,4", 2, "edge 0 was a - c, of capacity 10 and cost 4, and is a - b"),
        ("a,c,20,4\na,b,10,4", 2, "and is a - c, of capacity 20"),
        ("a,c,10,4.5\na,b,10,4", 2, "and cost 4.5"),
        ("c,a,10.0,4\na,b,99,9", 0, ""),
    ],
)
def test_verify_checks_the_design_that_was_saved(capsys, rows, status, message):
    header, options = (
        "source,target,capacity,cost\n",
        ["--demands", saved("source,target,demand\na,c,5", "d.csv")],
    )
    assert main(["solve", saved(f"{header}a,c,10,4\na,b,10,4"), *options, "--out", "s.json"]) == 0
    assert main(["verify", saved(header + rows), "s.json", *options]) == status
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("length", ["0.30000000000000004", "1e-400", "1" * 30 + ".5"])
def test_verify_allows_for_the_rounding_of_a_saved_cost(length):
    catalogue = saved("capacity,cost,cost_per_km\n10,500,100", "options.csv")
    links = saved(f"source,target,length\na,b,{length}")
    options = ["--all-pairs", "1", "--catalogue", catalogue]
    assert main(["solve", links, *options, "--out", "s.json"]) == 0
    assert main(["verify", links, "s.json", *options]) == 0


def design_table(network, *options, separator=","):
    demands = saved("source,target,demand\na,c,15", "d.csv")
    assert main(["solve", network, "--demands", demands, *options, "--out", "design.CSV"]) == 0
    text = Path("design.CSV").read_bytes().decode("utf-8-sig")
    return list(csv.reader(io.StringIO(text), delimiter=separator))


def test_a_design_goes_back_into_the_table():
    links = (
        "Plan of 2030\nID,From,To,capacity,note,note,WKT,x\n"
        '007,a,b,5,=1+1,Süd,"LINESTRING (0 0, 1 1)",-3.5\n'
        "008,a,d,,,,,\n"
        "009,b,c,,@x,-y\n"
    )
    catalogue = saved("capacity,cost,copies,=type\n10,2.5,2,+thin", "options.csv")
    first = ["007", "a", "b", "5", "'=1+1", "Süd", "LINESTRING (0 0, 1 1)", "-3.5"]
    last = ["009", "b", "c", "", "'@x", "'-y", "", "", "10", "2.5", "'+thin"]
    own = ["ID", "From", "To", "capacity", "note", "note", "WKT", "x"]
    assert design_table(saved(links), "--catalogue", catalogue) == [
        [*own, "option capacity", "option cost", "option =type"],
        [*first, "5", "0", ""],
        [*first, "10", "2.5", "'+thin"],
        last,
        last,
    ]


def test_the_table_keeps_its_separator_and_decimal_mark():
    table = design_table(saved("source;target;capacity;cost\na;c;20;1,5"), separator=";")
    assert table[1] == ["a", "c", "20", "1,5", "20", "1,5"]


def test_a_graph_becomes_a_table():
    nodes = 'node [id 1 label "a"] node [id 2 label "c"]'
    text = f'graph [{nodes} edge [source 1 target 2 capacity 20 cost 3 id "e7"]]'
    header, row = design_table(saved(text, "n.gml"))
    assert header[:7] == [
        "source",
        "target",
        "capacity",
        "cost",
        "id",
        "source name",
        "target name",
    ]
    assert row == ["1", "2", "20", "3", "e7", "a", "c", "20", "3"]


def test_nested_geometry_is_written_as_json():
    line = {"type": "LineString", "coordinates": [[0, 0], [1.5, 1]]}
    edge = {"source": "a", "target": "c", "capacity": 20, "cost": 1, "way": line, "tel": "+4420"}
    _, row = design_table(saved(json.dumps({"edges": [edge], "demands": []}), "n.json"))
    assert (json.loads(row[4]), row[5]) == (line, "'+4420")


def test_any_other_suffix_gets_json_and_a_warning(capsys):
    links = saved("source,target,capacity,cost\na,b,10,4")
    assert main(["solve", links, "--all-pairs", "1", "--out", "design.xlsx"]) == 0
    assert json.loads(Path("design.xlsx").read_text())["cost"] == 4
    assert "will hold JSON" in capsys.readouterr().err
