"""The vertices' attributes and sides, from graphs, from files and from a table of vertices."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from ensemble import InputError
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request
from tests.readers.samples import PAJEK, WEIGHTED, by_igraph

NAMES = ["Ann", "Bo", "Zoë", "Di"]
AGES = [31, 4.5, np.nan, 60]
TOWNS = ["007", "Zürich & <Co>", "1", ""]
FRIENDS = [("Bo", "Zoë"), ("Bo", "Ann")]
PEOPLE = "name,age,town\nAnn,31,007\nBo,4.5,Zürich & <Co>\nZoë,,1\nDi,60,\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="people.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return saved


def people():
    graph = nx.Graph()
    for name, age, town in zip(NAMES, AGES, TOWNS, strict=True):
        graph.add_node(
            name, **({"age": age} if age > 0 else {}), **({"town": town} if town else {})
        )
    graph.add_edges_from(FRIENDS)
    return graph


def check(network):
    assert network.degree.tolist() == [1, 2, 1, 0]
    np.testing.assert_array_equal(network.attributes["age"], np.array(AGES), strict=True)
    assert network.attributes["town"].tolist() == TOWNS


def test_graphs_keep_their_attributes():
    for graph in (people(), igraph.Graph.from_networkx(people())):
        check(read_network(graph, Request()))
        assert list(read_network(graph, Request(attributes=("age",))).attributes) == ["age"]


def test_what_is_no_plain_number_or_text_is_kept_as_it_is():
    graph = nx.Graph()
    graph.add_nodes_from([(0, {"pos": (0, 1), "key": 2**60 + 1, "on": True}), (1, {"pos": (2, 3)})])
    attributes = read_network(graph, Request()).attributes
    assert attributes["pos"].tolist() == [(0, 1), (2, 3)]
    assert (attributes["key"][0], attributes["on"][0]) == (2**60 + 1, 1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "write", [nx.write_gml, nx.write_graphml, nx.write_gexf, by_igraph("graphml")]
)
def test_files_keep_their_attributes(tmp_path, write):
    graph = people()
    graph.nodes["Di"]["town"] = ""  # igraph would write None.
    write(graph, tmp_path / "people")
    check(read_network(tmp_path / "people", Request()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            PAJEK,
            {
                "label": ["Ann Lee", "", "*Cy", ""],
                "ic": ["Red", "", "", ""],
                "groups": [1, 1, 2, 2],
            },
        ),
        (
            "*Vertices 2\n1 a 0.1 0.2\n2 b 0.3 0.4 box\n*Vector\n.5\n2\n",
            {"y": [0.2, 0.4], "vector": [0.5, 2]},
        ),
        (WEIGHTED["METIS"], {"weight": [7, 7, 7, 7]}),
        ("p edge 2 1\nn 1 5\nn 2 6\ne 1 2\n", {"value": [5, 6]}),
        ("1 Ann Lee\n2 Bo\n#\n1 2\n", {"label": ["Ann Lee", "Bo"]}),
        (
            '<graph><node id="1" label="a"><att name="x" type="real" value="2"/></node></graph>',
            {"label": ["a"], "x": [2]},
        ),
        (
            '<graphml><key id="k" attr.name="on" attr.type="boolean"><default>true</default></key>'
            '<graph><node id="a"/><node id="b"><data key="k">false</data></node></graph></graphml>',
            {"on": [1, 0]},
        ),
    ],
)
def test_each_format_s_own_way(saved, text, expected):
    attributes = read_network(saved(text), Request()).attributes
    assert {name: attributes[name].tolist() for name in expected} == expected


@pytest.mark.parametrize(
    "text",
    [
        'graph [ node [ id 1 label "Zoë" ] ]',
        '<graph><node id="1" label="Zoë"/></graph>',
        '*Vertices 1\n1 "Zoë"\n',
        "1 Zoë\n#\n1 1\n",
    ],
)
def test_a_code_page_is_noticed_where_it_decides_an_attribute(saved, text):
    for encoding, wanted, is_noticed in [
        ("cp1252", None, True),
        ("cp1252", (), False),
        ("utf-8", None, False),
    ]:
        read_network(saved(text, encoding=encoding), request := Request(attributes=wanted))
        assert ("Windows-1252, which gives 'Zoë'" in str(request.notices)) == is_noticed


def test_an_attribute_that_changes_over_time_is_noticed(saved):
    values = '<attvalue for="0" value="a" start="1"/><attvalue for="0" value="b" start="2"/>'
    nodes = f'<nodes><node id="v"><attvalues>{values}</attvalues></node></nodes>'
    network = read_network(saved(f"<gexf><graph>{nodes}</graph></gexf>"), request := Request())
    assert network.attributes["0"].tolist() == ["b"]
    assert "the last is kept" in request.notices[0]


@pytest.mark.filterwarnings("ignore")
def test_a_table_gives_attributes_and_isolated_vertices_to_any_network(saved, tmp_path):
    frame = pd.DataFrame({"name": NAMES, "age": AGES, "town": TOWNS})
    graph = nx.Graph(FRIENDS)
    networks = [FRIENDS, graph, igraph.Graph.TupleList(FRIENDS), nx.to_pandas_adjacency(graph)]
    networks.append(saved("from,to\nBo,Zoë\nBo,Ann\n", "friends.csv", "cp1252"))
    for write in (nx.write_gml, nx.write_graphml, nx.write_pajek):
        write(graph, path := tmp_path / write.__name__)
        networks.append(path)
    for network in networks:
        for table in (saved(PEOPLE), frame, frame.set_index("name")):
            check(read_network(network, request := Request(vertices=table)))
            assert request.notices == []


@pytest.mark.parametrize("birth_order", [True, False])
def test_one_number_is_one_label_however_it_is_written(saved, birth_order):
    table = saved("id;age\n30.0;3\n010;1\n-5;0\n20;2\n")
    for network in (
        [(10, 20), (10, -5)],
        [("10", "20"), ("10", "-5")],
        saved("10 20\n10 -5\n", "e"),
    ):
        read = read_network(network, Request(vertices=table, birth_order=birth_order))
        assert (read.attributes["age"].tolist(), read.degree.tolist()) == (
            [3, 1, 0, 2],
            [0, 2, 1, 1],
        )


def test_numbered_formats_count_as_they_do_themselves(saved):
    table = pd.DataFrame({"id": [1, 2], "x": [10, 20]})
    matrix = sparse.csr_array(([1], ([1], [2])), shape=(3, 3))
    for network in (matrix, saved("*Vertices 3\n*Edges\n1 2\n")):
        read = read_network(network, request := Request(vertices=table))
        np.testing.assert_array_equal(read.attributes["x"], [10, 20, np.nan])
        assert read.degree.tolist() == [1, 1, 0]
        assert "lacks 1 of the network's 3 vertices" in request.notices[0]


def test_a_network_keeps_the_order_of_its_vertices():
    network = read_network([(0, 1), (1, 2)], Request())
    table = pd.DataFrame({"id": [2, 0, 1], "x": [20, 0, 10]})
    assert read_network(network, Request(vertices=table)).attributes["x"].tolist() == [0, 10, 20]
    assert not network.attributes
    with pytest.raises(InputError, match="0 to 2, but the table has others"):
        read_network(network, Request(vertices=table + 1))


def test_true_and_false_are_1_and_0(saved):
    table = saved("name,member\nAnn,TRUE\nBo,false\nZoë,True\n")
    assert read_network(FRIENDS, Request(vertices=table)).attributes["member"].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PEOPLE + "Bo,5,x\n", "people.csv: the label 'Bo' stands twice, in lines 3 and 6"),
        (PEOPLE + "Total,95.5,\n", "line 6: 'Total' does not look like a vertex"),
        (PEOPLE + ",5,x\n", "line 6 has no label"),
        ("age,name\n1,Ann\n2,Bo\n", "such as '1', but the network such as 'Bo'; put the column"),
        (",name\n0,Ann\n1,Bo\n", "put the column of labels first"),
        ("Ann,red\nBo,green\nZoë,blue\n", "'Ann' is a vertex; add a row that names the columns"),
    ],
)
def test_a_faulty_table_gets_one_line(saved, text, message):
    with pytest.raises(InputError, match=message) as error:
        read_network(FRIENDS, Request(vertices=saved(text)))
    assert "\n" not in str(error.value)


def test_labels_in_doubt_get_a_question_that_can_be_answered(saved, tmp_path):
    def first_degree(network, text, **options):
        return read_network(network, Request(vertices=saved(text), **options)).degree[0]

    star = [(2, 0), (2, 1)]
    nx.write_gml(nx.Graph(star), numbered := tmp_path / "star.gml")  # Its id 0 has the label 2.
    with pytest.raises(InputError, match="call the first column 'label' or 'id'"):
        first_degree(numbered, "v\n2\n0\n1\n")
    assert [first_degree(numbered, f"{name}\n2\n0\n1\n") for name in ("label", "id")] == [2, 1]
    with pytest.raises(InputError, match="name the first column, or remove it"):
        first_degree(star, ",id\n0,2\n1,0\n2,1\n")
    assert first_degree(star, "row,id\n0,2\n1,0\n2,1\n") == 1
    for text, pairs in [("id\n7\n007\n", [("7", "007")]), ("id\nNA\nBW\n", [("NA", "BW")])]:
        with pytest.raises(InputError, match="names=True"):
            first_degree(pairs, text)
        assert first_degree(pairs, text, names=True) == 1


def test_the_sides_of_a_bipartite_network_are_known(saved, tmp_path):
    rectangle = sparse.csr_array([[1, 1, 0], [0, 1, 1]])
    with pytest.raises(InputError, match=r"networkx\.bipartite\.from_biadjacency_matrix"):
        read_network(rectangle, Request())
    graph = nx.bipartite.from_biadjacency_matrix(rectangle)
    typed = igraph.Graph.Biadjacency(rectangle.toarray().tolist())
    nx.write_gml(graph, tmp_path / "a")
    typed.write_graphml(str(tmp_path / "b"))
    pajek = saved("*Vertices 5 2\n*Edges\n1 3\n1 4\n2 4\n2 5\n")
    for network in (graph, typed, tmp_path / "a", tmp_path / "b", pajek):
        read = read_network(network, Request(attributes=()))
        assert read.sides.tolist() == [False, False, True, True, True]
    konect = saved("% bip unweighted\n1 1\n1 2\n2 2\n2 3\n")
    read = read_network(konect, Request())
    assert read.sides.sum() == 3
    assert read.sides[read.edges].sum(axis=1).tolist() == [1, 1, 1, 1]
    with pytest.raises(InputError, match="two vertices '1'"):
        read_network(konect, Request(vertices=pd.DataFrame({"id": [1]})))


@pytest.mark.parametrize(("name", "notices"), [("bipartite", 1), ("type", 0)])
def test_marks_that_an_edge_contradicts_are_no_sides(name, notices):
    graph = nx.cycle_graph(3)
    nx.set_node_attributes(graph, {0: 0, 1: 0, 2: 1}, name)
    assert read_network(graph, request := Request()).sides is None
    assert len(request.notices) == notices
    assert read_network(nx.path_graph(4), Request()).sides is None
