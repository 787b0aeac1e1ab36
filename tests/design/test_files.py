"""Files as people save them, and files that are wrong."""

import json
import re
import unicodedata
from decimal import Decimal

import networkx as nx
import pytest

from capndp import read
from capndp._io import text as file_text

CSV = "source,target,capacity,cost\nZürich,NA,10,1250.5\nNA,007,2500,0.25\n"
EDGES = (("Zürich", "NA", 10, 1250.5), ("NA", "007", 2500, 0.25))
GML = """# A comment
graph [
  node [ id 0 label "Z&#252;rich" Longitude 8.55 Latitude 47.37 ]
  node [ id 1 label "Bern" Longitude 7.45 Latitude 46.95 ]
  node [ id 2 label "Hub" ]
  node [ id 3 label "Hub" ]
  edge [ source 1 target 0 ]
  edge [ source 0 target 1 length 120 ]
  edge [ source 2 target 3 dist 5 ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/>
  <key id="d1" for="edge" attr.name="Capacity"><default>10</default></key>
  <key id="d2" for="edge" attr.name="cost"/>
  <graph edgedefault="directed">
    <node id="a"><data key="d0">Zürich</data></node>
    <node id="NA"/>
    <node id="007"/>
    <edge source="a" target="NA"><data key="d2">1250.5</data></edge>
    <edge source="NA" target="007"><data key="d1">2.5e3</data><data key="d2">.25</data></edge>
  </graph>
</graphml>
"""
JSON = json.dumps(
    {"edges": [dict(zip(CSV.split()[0].split(","), e, strict=True)) for e in EDGES]}, indent=1
)


SAVED = {
    **{
        name: CSV.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows lines": CSV.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CSV.replace("\n", "\r"),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "thousands": "sep=;\nsource;target;capacity;cost\n"
    "Zürich;NA;10;1.250,50 €\nNA;007;2.500;0,25 €\n",
    "quoted thousands": CSV.replace("1250.5", '"1,250.5"').replace("2500", '"2,500"'),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", " ,\xa0 "),
    "title and blanks": f'Backbone, "plan B"; 2024\n\n,,,\n{CSV}\n,,,\n# end, sic\n'.replace(
        "\nNA", "\n\nNA"
    ),
    "headers": ",Cost (EUR),TO,From,note,Capacity [Gbit/s],\n"
    '0,1250.5,NA,Zürich,"a\nb",10,\n1,0.25,007,NA,,2.5E+03\n',
}


@pytest.mark.parametrize("way", SAVED)
def test_csv_as_people_save_it(save, way):
    assert read(save(SAVED[way])).edges == EDGES


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (JSON, "a.json"),
        (JSON.encode("utf-16"), "a.txt"),
        (GRAPHML.encode("latin-1"), "a.graphml"),
        (f"\n{GRAPHML}".encode("utf-16"), "a.xml"),
    ],
)
def test_the_other_formats(save, content, name):
    instance = read(save(content, name), [("Zürich", "007", 5)])
    assert (instance.edges, instance.demands) == (EDGES, (("Zürich", "007", 5),))
    assert instance.directed == ("ml" in name)
    assert not read(save(content, name), directed=False).directed


@pytest.mark.parametrize(
    ("write", "name"), [(nx.write_gml, "a.gml"), (nx.write_graphml, "a.graphml")]
)
def test_what_networkx_writes(tmp_path, write, name):
    write(
        nx.MultiGraph([(a, b, {"capacity": u, "cost": c}) for a, b, u, c in EDGES * 2]),
        tmp_path / name,
    )
    assert sorted(read(tmp_path / name).edges) == sorted(EDGES * 2)


def test_numbers_are_exact(save):
    (edge,) = read(
        save("source,target,capacity,cost\na,b,1000000000000000001.0,0.10000000000000000001")
    ).edges
    assert edge[2:] == (10**18 + 1, Decimal("0.10000000000000000001"))
    assert read(save("source;target;capacity;cost\na;b;1,250;2")).edges[0].capacity == 1.25


def test_a_catalogue_on_a_bare_topology(save):
    catalogue = save("Capacity;Cost;Cost (per km)\n10;7;0\n40;100;2\n", "catalogue.csv")
    instance = read(
        save(GML, "net"), save("source,target,demand\nZürich,1,5\n2,Hub #3,1\n"), catalogue
    )
    assert instance.nodes == ("Bern", "Zürich", "Hub #2", "Hub #3")
    assert [edge.cost for edge in instance.edges] == [
        7,
        pytest.approx(100 + 2 * 95.4, abs=0.2),
        7,
        340,
        7,
        110,
    ]
    assert instance.demands == (("Zürich", "Bern", 5), ("Hub #2", "Hub #3", 1))


def test_a_catalogue_adds_to_the_capacity_that_is_there(save):
    instance = read(save("source,target,capacity,cost\na,b,5,0\nb,a,5,0\nb,c,,\n"), None, [(10, 3)])
    assert instance.edges == (
        ("a", "b", 5, 0),
        ("a", "b", 10, 3),
        ("b", "a", 5, 0),
        ("b", "c", 10, 3),
    )


@pytest.mark.parametrize("header", ["Price per km", "EUR/km", "per km", "price"])
def test_a_price_that_is_ignored_gets_a_warning(save, header):
    network = save("source,target,length\na,b,100\n")
    with pytest.warns(UserWarning, match=f"ignored: '{header}'. A price must be called cost or"):
        instance = read(network, None, save(f"capacity,cost,{header}\n10,500,40", "c.csv"))
    assert instance.edges[0].cost == 500


def test_prices_by_distance_are_never_taken_as_fixed_costs(save):
    network = save("source,target,length\na,b,100\n")
    assert read(network, None, save("capacity,Cost (EUR/km)\n10,2", "c.csv")).edges[0].cost == 200
    for header in ("cost_per_mile", "cost (per mile)", "cost_km"):
        with pytest.raises(ValueError, match="neither cost nor cost_per_km"):
            read(network, None, save(f"capacity,{header}\n10,2", "c.csv"))


def test_gml_may_spell_directed_as_a_word(save):
    assert read(
        save(GML.replace("graph [", 'graph [ directed "True"'), "a.gml"), None, [(1, 1)]
    ).directed


def test_demands_name_the_integer_nodes_of_json(save):
    network = save('{"edges": [{"source": 1, "target": 2, "capacity": 1, "cost": 1}]}', "a.json")
    assert read(network, save("source,target,demand\n2,1,1")).demands == ((2, 1, 1),)


BOMB = '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY x "y">]>\n<graphml>&x;</graphml>'
WRONG = [
    ("csv", "", "line 1: the file is empty"),
    ("csv", "a,b,1,2\n", "line 1: no header names the columns source, target"),
    ("csv", "title\nsource,capacity,cost\n", "line 2: the header lacks target"),
    ("csv", "source,target,cost,cost\n", "line 1: more than one column is the cost"),
    ("csv", "source,target\na,b\n", "line 2: .* give a catalogue"),
    ("csv", CSV + "a,b,1\n", "line 4: the cost is missing"),
    ("csv", CSV + "a,b,1,2,5\n", "line 4: the row has more cells"),
    ("csv", CSV + "a,b,-1,2\n", "line 4: the capacity is -1, which is negative"),
    ("csv", CSV + "a,b,NaN,2\n", "line 4: the capacity 'NaN' is not a number"),
    ("csv", CSV + "a,b,1_0,2\n", "line 4: the capacity '1_0' is not a number"),
    ("csv", CSV + "a,b,1e999999,2\n", "line 4: .*digits"),
    ("csv", CSV + 'a,b,"1,5",2\n', "line 4: the file mixes a decimal point.* line 2"),
    ("csv", CSV + "a,b,1,$2\na,b,1,€2\n", "line 5: the costs mix currencies"),
    ("csv", CSV + 'a,"b,1,2\nc,d,1,2\n', "line 4: a quote opens here"),
    ("csv", CSV + "a" * 200_000, "line 4: a cell is longer"),
    ("csv", CSV.encode() + b"a\xff,b,1,2\n", "line 4: the file is UTF-8, but this line is not"),
    (
        "csv",
        "source;target;capacity;cost\na;b;1.250;2\n",
        r"line 2: the capacity '1.250' may be 1.250 or 1250",
    ),
    ("csv", CSV + '"a,b,1,1\n"c,d,1,1\n', "line 4: a node's name runs over several lines"),
    ("json", '{"edges": [], "demand": []}', 'did you mean "demands"'),
    ("json", JSON.replace('"NA"', "NaN", 1), "line 3: the target must be a name"),
    ("gml", GML.replace("graph [", "graph [ directed 2"), "line 2: directed must be"),
    ("graphml", GRAPHML.replace('target="NA"', 'target="NA" directed="0"'), "line 10: .*be mixed"),
    ("csv", b"PK\x03\x04", "save it as CSV"),
    ("json", JSON.replace("10", "true"), "line 3: the capacity True is not a number"),
    ("json", JSON.replace('"NA"', "[]", 1), "line 3: the target must be a name"),
    (
        "json",
        JSON.replace('"cost": 0.25', '"cost": 1, "Cost": 2'),
        "line 9: the key 'Cost' is there twice",
    ),
    ("json", JSON[:-3], "line 1[45]: not valid JSON"),
    ("json", '{"version": 2, "edges": []}', "format version 2"),
    ("json", '{"edges": [], "directed": "no"}', "true or false"),
    ("json", '{"edges": [[1, 2, 3, 4]]}', "list of objects"),
    ("json", "[" * 10**5, "nested deeper"),
    ("gml", "graph [ " + "a [ " * 10**5, "nested deeper"),
    ("gml", GML[:-3], "line 2: .*never closes"),
    ("gml", GML.replace("id 3", "id 2"), "line 6: a node with the id '2'"),
    ("gml", GML.replace("source 1", "source 9"), "line 7: no node has the id '9'"),
    ("gml", GML.replace("target 0 ]", "target 0 cost 1 cost 2 capacity 1 ]"), "line 7: the cost"),
    ("graphml", BOMB, "line 2: XML entities are not expanded"),
    ("graphml", "<a>" * 10**5, "nested deeper"),
    ("graphml", GRAPHML.replace("</graph>", ""), "line 13: not valid XML"),
    ("graphml", GRAPHML.replace('target="NA"', 'target="NA" directed="false"'), "line 10: .*mixed"),
]


@pytest.mark.parametrize(("ending", "content", "message"), WRONG, ids=[w[2] for w in WRONG])
def test_a_wrong_file_is_named_with_its_line_and_cause(save, ending, content, message):
    with pytest.raises(ValueError, match=f"net.{ending}.*{message}"):
        read(save(content, f"net.{ending}"))


@pytest.mark.parametrize(
    ("demand", "catalogue", "topology", "message"),
    [
        ("Zurich,Bern", "1,1,0", GML, "d.csv, line 2: the node 'Zurich' .* did you mean 'Zürich'"),
        ("Hub,Bern", "1,1,0", GML, "2 nodes are labelled 'Hub': use one of 'Hub #2', 'Hub #3'"),
        ("0,1", "1,1,1", GML.replace("dist 5", ""), "line 9: .* link 'Hub #2' - 'Hub #3'"),
        ("0,1", "1,1,1", GML.replace("47.37", "147.37"), "line 3: .*not a place on Earth"),
        ("0,1", "1,,1\n2,2,2", GML, "c.csv, line 2: the cost is missing"),
        ("0,1", "", GML, "c.csv: there is no option"),
    ],
    ids=range(6),
)
def test_wrong_demands_and_catalogues(save, demand, catalogue, topology, message):
    demands = save(f"source,target,demand\n{demand},1\n", "d.csv")
    with pytest.raises(ValueError, match=message):
        read(
            save(topology, "n.gml"),
            demands,
            save(f"capacity,cost,cost_per_km\n{catalogue}", "c.csv"),
        )


def test_the_limits_on_size(save, tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(file_text.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the limit of 256 MiB"):
        read(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="more than 10,000,000 edges"):
        read(save("source,target\n" + "a,b\n" * 4000), None, [(1, 1)] * 4000)


@pytest.mark.parametrize(
    ("ending", "text"),
    [("csv", CSV), ("json", JSON), ("gml", GML), ("graphml", GRAPHML)],
    ids=str.__len__,
)
def test_random_damage_gives_an_instance_or_a_located_error(save, rng, ending, text):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(400):
        damaged = list(pieces)
        for k in rng.integers(0, len(pieces), rng.integers(1, 4)):
            damaged[k] = rng.choice([*pieces, "", "-1", "1e400", "\x1b", "é", "null"])
        path, message = save("".join(damaged), f"net.{ending}"), None
        try:
            read(path, None, [(1, 1, 1)] if ending == "gml" else None)
        except ValueError as error:
            message = str(error)
        assert message is None or re.match(rf"{re.escape(str(path))}, line \d+: ", message)
