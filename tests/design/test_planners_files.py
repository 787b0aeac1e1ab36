"""No row is lost in silence, no field is taken for another, and lengths keep their units."""

import json
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import topohub

import capndp
from capndp import InfeasibleError, Instance, read, solve
from capndp._cli import main

RATED = [(10, 0, 2)]


def graphml(keys, body, direction="undirected"):
    return f'<graphml>{keys}<graph edgedefault="{direction}">{body}</graph></graphml>'


def key(name, kind="edge", default=""):
    default = default and f"<default>{default}</default>"
    return f'<key id="{name}" for="{kind}" attr.name="{name}">{default}</key>'


def edge(data=None):
    values = "".join(f'<data key="{name}">{value}</data>' for name, value in (data or {}).items())
    return f'<node id="a"/><node id="b"/><edge source="a" target="b">{values}</edge>'


NOTES = "source,target,capacity,cost,note\n"


@pytest.mark.parametrize(
    "text",
    [
        NOTES + 'a,b,10,4,"old duct\nb,c,10,4,\nc,d,10,4,12" pipe\nd,e,1,1,\n',
        NOTES + 'a,b,10,4,"old duct\nc,d,10,4,12"\nd,e,1,1,\n',
        NOTES + 'a,b,10,4,"old duct\nc,d,10,4,',
        NOTES + 'a,b,"10"0,4,\n',
        NOTES + '"Big" Mill,b,10,4,\n',
        'note,source,target,capacity,cost\n"old duct,a,b,10,4\n12",c,d,10,4\n',
        'source;target;note\na;b;"old duct\nc;d;12"\n',
        'source,target,note,owner\na,b,"x\nb,c,5"\nd,e,,\n',
    ],
)
def test_a_stray_quote_is_named(save, text):
    with pytest.raises(ValueError, match=r"line 2: .*quote"):
        read(save(text), None, [(1, 1)])


@pytest.mark.parametrize("note", ['"one\\two, three, four, five, six"', '"old" duct', '12" pipe'])
def test_notes_may_have_quotes_and_lines(save, note):
    note = note.replace("\\", "\n")
    assert len(read(save(f'{NOTES}a,b,"10" ,4,{note}\nb,c,1,1,\n')).edges) == 2
    first = f"note,source,target,capacity,cost\n{note},a,b,10,4\n"
    assert read(save(first)).edges == (("a", "b", 10, 4),)


PRICED = '"source": "a", "target": "b", "capacity": 7, "cost": 3'
GML_NODES = 'node [ id 0 label "a" ] node [ id 1 label "b" ]'
GML_EDGE = "edge [ source 0 target 1 capacity 7 cost 3 {} ]"
DEFAULTS = key("cost", default="3") + key("capacity", default="7")
PORT = '<node id="a"><port name="p"><data key="label">Port</data></port></node>'


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        ("graphml", graphml(DEFAULTS + key("cost (old)"), edge({"cost (old)": 99}))),
        (
            "graphml",
            graphml(DEFAULTS + key("label", "all"), edge().replace('<node id="a"/>', PORT)),
        ),
        ("csv", "source,target,cost (old),capacity,cost,from\na,b,99,7,3,Mill\n"),
        ("csv", "source,target,capacity,cost,demand,demand,km,km\na,b,7,3,1,2,3,4\n"),
        ("json", f'{{"edges": [{{"cost (old)": 99, {PRICED}, "pos": {{"a": 1, "A": 2}}}}]}}'),
        ("json", f'{{"edges": [{{{PRICED}, "note": 1, "note": 2}}], "nodes": [{{"id": "a"}}]}}'),
        ("gml", f"""graph [ {GML_NODES} {GML_EDGE.format('from "Mill" note 1 note 2')} ]"""),
    ],
)
def test_other_fields_are_neither_used_nor_judged(save, ending, text):
    assert read(save(text, f"net.{ending}")).edges == (("a", "b", 7, 3),)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "source,target,cost (EUR),cost (USD)\n", "more than one column is the cost"),
        ("a.json", f'{{"edges": [{{{PRICED}}}], "edges": []}}', "the edges is given twice"),
        ("a.json", f'{{"edges": [], "links": [{{{PRICED}}}]}}', 'both "edges" and "links"'),
        ("a.gml", f"graph [ {GML_NODES} ] {GML_EDGE.format('')}", "not directly in the graph"),
        ("a.json", '{"type": "FeatureCollection", "features": []}', "GeoJSON.*save it as CSV"),
        ("a.geojson", "{}", "GeoJSON.*save it as CSV"),
        ("a.xlsx", b"PK\x03\x04 xl/workbook.xml", r"Excel workbook \(xlsx\).*save it as CSV"),
        ("a.gpkg", b"SQLite format 3\0", "GeoPackage"),
        ("a.csv", "source,target,length (yd)\na,b,1\n", "line 2: .*'yd'.*--length-unit"),
    ],
)
def test_what_cannot_be_read_is_named(save, name, text, message):
    with pytest.raises(ValueError, match=message):
        read(save(text, name), None, RATED)


def test_a_drawing_has_labels_and_its_edges_a_direction_of_their_own(save):
    shape = '<data key="g"><y:Shape><y:NodeLabel>{}<y:LabelModel/></y:NodeLabel></y:Shape></data>'
    nodes = f'<node id="0">{shape.format("Mill")}</node><node id="1">{shape.format("Quay")}</node>'
    body = nodes + '<edge source="0" target="1" directed="false"/>'
    instance = read(save(graphml(DEFAULTS, body, "directed"), "a.graphml"))
    assert (instance.edges, instance.directed) == ((("Mill", "Quay", 7, 3),), False)
    mixed = graphml(DEFAULTS, body + '<edge source="1" target="0"/>', "directed")
    assert not read(save(mixed, "a.graphml"), directed=False).directed


@pytest.mark.parametrize(
    ("header", "unit", "cost"),
    [
        ("length", None, 3000),
        ("length (m)", None, 3),
        ("Distance [metres]", None, 3),
        ("length_m", None, 3),
        ("Length in feet", None, 0.9144),
        ("dist (miles)", None, 4828.032),
        ("km", None, 3000),
        ("length", "m", 3),
        ("length (yd)", "ft", 0.9144),
    ],
)
def test_lengths_in_any_unit(save, header, unit, cost):
    path = save(f"source,target,{header}\na,b,1500\n")
    assert read(path, None, RATED, length_unit=unit).edges == (("a", "b", 10, cost),)


def node_link_json(graph, links):
    keyword = "link" if nx.__version__.startswith(("3.2", "3.3")) else "edges"
    return json.dumps(nx.node_link_data(graph, **{keyword: links}))


@pytest.mark.parametrize("ending", ["graphml", "gml", "json"])
def test_osmnx_measures_in_metres(tmp_path, ending):
    graph, path = nx.DiGraph([(1, 2, {"length": 250})], created_with="OSMnx 2"), tmp_path / ending
    if ending == "json":
        path.write_text(node_link_json(graph, "links"))
    else:
        getattr(nx, f"write_{ending}")(graph, path)
    assert read(path, None, RATED).edges[0].cost == 0.5
    assert read(path, None, RATED, length_unit="km").edges[0].cost == 500
    with pytest.raises(ValueError, match="length_unit must be one of"):
        read(path, length_unit="yd")


@pytest.mark.parametrize("twin", ["mill", "Mill.", "\uff2dill"])
def test_one_place_spelled_two_ways(save, capsys, twin):
    path = save(f"source,target,capacity,cost\nMill,Quay,1,1\n{twin},Quay,1,1\n")
    with pytest.warns(UserWarning, match=rf"'Mill' \(line 2\) and '{twin}' \(line 3\)"):
        assert len(read(path).nodes) == 3
    assert main(["solve", str(path), "--all-pairs", "1"]) == 0
    assert capsys.readouterr().err.startswith("capndp: warning: ")


@pytest.mark.parametrize("header", ["source,target,capacity", "source,target,capacity,cost"])
def test_a_link_with_no_cost_is_built(save, header):
    path = save(f"{header}\na,b,10\nb,c,\n")
    edges = ("a", "b", 10, 0), ("a", "b", 40, 9), ("b", "c", 40, 9)
    assert read(path, None, [(40, 9)]).edges == edges
    with pytest.raises(ValueError, match="line 2: the cost is missing"):
        read(path)


@pytest.mark.parametrize("header", ["cost_eur", "Price", "cost per km"])
def test_a_cost_under_another_name_does_not_make_a_link_free(save, header):
    with pytest.raises(ValueError, match="line 2: the cost is missing"):
        read(save(f"source,target,capacity,{header}\na,b,10,400\n"), None, [(40, 9)])
    text = graphml(key("cost", "all") + key("cost (EUR)"), edge({"cost (EUR)": 5, "capacity": 1}))
    assert read(save(text, "a.graphml"), None, [(40, 9)]).edges[0].cost == 5


def test_a_note_that_looks_like_a_row_gets_a_warning(save):
    with pytest.warns(UserWarning, match="line 2: .* skipped"):
        assert read(save(NOTES + "# 1 Pump,b,10,4\n")).edges == ()
    assert len(read(save(NOTES + 'a,b,1,1,"Bought in\nJan, Feb, 2020"\n')).edges) == 1


def test_copies(save):
    path, catalogue = save("source,target\na,b\n"), "capacity,cost,copies\n10,4,3\n40,19,\n"
    for given in (save(catalogue, "c.csv"), [(10, 4, 0, 3), (40, 19)]):
        assert solve(read(path, [("a", "b", 30)], given)).edges == [0, 1, 2]
        with pytest.raises(InfeasibleError, match=r"offers 70 .* copies"):
            solve(read(path, [("a", "b", 71)], given))
    for copies, message in [(1.5, "whole number"), (-1, "negative"), (10**9, "10,000,000 edges")]:
        with pytest.raises(ValueError, match=message):
            read(path, None, [(10, 4, 0, copies)])


@pytest.mark.parametrize("links", ["links", "edges"])
def test_node_link_json(save, links):
    graph = nx.Graph([(0, 1, {"capacity": 10, "cost": 4}), (1, (2, 3), {"capacity": 1, "cost": 1})])
    graph.add_nodes_from([(0, {"name": "Mill", "pos": [10, 50]}), (1, {"name": "Quay"}), 9])
    path = save(node_link_json(graph, links), "net.json")
    instance = read(path, save("source,target,demand\nMill,1,5\n"))
    assert instance.edges == (("Mill", "Quay", 10, 4), ("Quay", (2, 3), 1, 1))
    assert (instance.demands, instance.nodes[-1]) == ((("Mill", "Quay", 5),), 9)
    assert instance._coordinates == {"Mill": (10, 50)}


def test_what_topohub_writes(save):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)  # topohub leaves its file open
        data = topohub.get("sndlib/polska")
    instance = read(save(json.dumps(data), "net.json"), None, RATED)
    assert set(instance.nodes) == {node["name"] for node in data["nodes"]}
    assert [edge.cost for edge in instance.edges] == [2 * link["dist"] for link in data["edges"]]


def test_a_stored_instance_keeps_its_names_beside_a_list_of_nodes(save):
    nodes = '[{"id": "a", "name": "Mill"}, {"id": "b", "name": "Quay"}]'
    path = save(f'{{"version": 1, "nodes": {nodes}, "edges": [{{{PRICED}}}]}}', "a.json")
    assert read(path).nodes == ("a", "b")


@pytest.mark.parametrize(
    "nodes",
    [
        '{"id": "a", "name": "b"}, {"id": "b", "name": "a"}',
        '{"id": "a", "name": {"en": "Mill"}}, {"id": "b"}',
        '{"id": "a", "name": "Mill"}, {"id": "a"}, {"id": "b"}',
    ],
)
def test_names_in_doubt_leave_the_ids(save, nodes):
    path = save(f'{{"nodes": [{nodes}], "edges": [{{{PRICED}}}]}}', "a.json")
    assert read(path).edges == (("a", "b", 7, 3),)


def test_numpy_print_options_change_nothing(save):
    with np.printoptions(legacy="1.13"):
        with pytest.raises(InfeasibleError, match="1 is missing"):
            solve(Instance([(0, 1, 10**15, 1)], [(0, 1, np.float64(1e15 + 1))]))
        instance = read(save("source,target\na,b\n"), None, [(np.float64(1e15 + 1), 1)])
    assert instance.edges[0].capacity == 10**15 + 1


def test_the_options_of_the_command(save, capsys):
    path = str(save(graphml(key("length"), edge({"length": 500}), "directed"), "a.graphml"))
    catalogue = str(save("capacity,cost_per_km\n10,2\n"))
    command = ["solve", path, "--all-pairs", "1", "--catalogue", catalogue]
    assert main(command) == 1
    assert "--undirected" in capsys.readouterr().err
    assert main([*command, "--undirected", "--length-unit", "m", "--r", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == 1
    assert main([*command, "--undirected", "--r", "1"]) == 2
    with pytest.raises(SystemExit):
        main([*command, "--undirected", "--directed"])


def test_a_number_in_place_of_an_attribute():
    graph = nx.Graph([("a", "b", {"cost": 4, 2: 9})])
    assert Instance.from_networkx(graph, [], capacity=1).edges == (("a", "b", 1, 4),)
    assert Instance.from_networkx(graph, [], capacity=2, cost=0.5).edges == (("a", "b", 9, 0.5),)


def test_the_exported_types_are_those_of_the_results():
    instance = Instance([(0, 1, 1, 1)], [(0, 1, 1)])
    assert type(solve(instance).blocks[0]) is capndp.BlockReport
    assert type(capndp.min_knapsack([1], [1], 1)) is capndp.CoveringSolution
    (unmet,) = capndp.verify(instance, [])
    assert type(unmet) is capndp.Unmet
    assert b"capndp._verify" in pickle.dumps(unmet), "stored pickles name that module"
