"""Each format, as libraries write it and as programs and archives are known to, gives its graph."""

import gzip

import igraph
import networkx as nx
import pytest
import scipy.io

from ensemble import InputError
from ensemble.readers import edges as limits
from ensemble.readers import unpacking
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request
from tests.readers.samples import (
    GML,
    GRAPHML,
    KITE,
    MATRIX_MARKET,
    PAJEK,
    PLAIN,
    WEIGHTED,
    WEIGHTS,
    by_igraph,
    pairs_of,
    tarred,
    weights_of,
    zipped,
)


def by_scipy(convert):
    def write(graph, path):
        with path.open("wb") as file:
            scipy.io.mmwrite(file, convert(graph))

    return write


WRITERS = {
    "networkx GML": nx.write_gml,
    "networkx GraphML": nx.write_graphml,
    "networkx GEXF": nx.write_gexf,
    "networkx Pajek": nx.write_pajek,
    "networkx adjacency list": nx.write_adjlist,
    "networkx multiline": nx.write_multiline_adjlist,
    "igraph GML": by_igraph("gml"),
    "igraph GraphML": by_igraph("graphml"),
    "igraph GraphML, packed": by_igraph("graphmlz"),
    "igraph Pajek": by_igraph("pajek"),
    "scipy coordinates": by_scipy(nx.to_scipy_sparse_array),
    "scipy array": by_scipy(nx.to_numpy_array),
}


def random_graph(seed, directed):
    graph = nx.gnm_random_graph(30, 35, seed=seed, directed=directed)
    for i, edge in enumerate(graph.edges):
        graph.edges[edge]["weight"] = (i + 1) / 8
    return graph


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", WRITERS)
def test_what_libraries_write(tmp_path, writer, directed):
    for seed in range(3):
        graph = random_graph(seed, directed)
        WRITERS[writer](graph, path := tmp_path / "data")
        names_direction = writer not in ("networkx adjacency list", "networkx multiline")
        edges = read_network(path, request := Request(directed=directed or names_direction))
        assert (edges.N, edges.directed, request.repeats_dropped) == (30, directed, 0)
        assert set(pairs_of(edges)) == set(graph.edges)
        if writer != "networkx adjacency list":
            assert weights_of(edges) == nx.get_edge_attributes(graph, "weight")


SAVINGS = {
    "as it is": str.encode,
    "with CRLF and a byte-order mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "with CR": lambda text: text.replace("\n", "\r").encode(),
    "as UTF-16": lambda text: text.encode("utf-16"),
    "in a code page": lambda text: text.encode("cp1252"),
    "packed, with no last line feed": lambda text: gzip.compress(text.rstrip().encode()),
}


@pytest.mark.parametrize("case", [*WEIGHTED.values(), *PLAIN.values()], ids=[*WEIGHTED, *PLAIN])
def test_what_programs_write(read, case):
    for saving, save in SAVINGS.items():
        edges = read(save(case))
        assert (edges.N, set(pairs_of(edges))) == (4, KITE), saving
        assert weights_of(edges) == (WEIGHTS if case in WEIGHTED.values() else None), saving
    assert read(case, weight=False).weights is None


def test_a_regular_adjacency_list_is_no_weighted_edge_list(read):
    ring = "".join(f"{v} {(v + 1) % 9} {(v - 1) % 9}\n" for v in range(9))
    assert len(read(ring + "9 10 11\n10 9 11\n11 9 10\n", weight=False).edges) == 12
    read("4 4\n2 4\n1 3\n2 4\n1 3\n")
    assert read.report.read_as.startswith("as METIS")


def test_long_files_are_known_by_their_top(read, monkeypatch):
    monkeypatch.setattr(unpacking, "BLOCK_BYTES", 4096)
    graph = nx.gnm_random_graph(1000, 2000, seed=1)
    metis = "1000 2000\n" + "".join(" ".join(str(v + 1) for v in graph[u]) + "\n" for u in graph)
    for text in (metis, "\n".join(nx.generate_adjlist(graph))):
        edges = read(text)
        assert (edges.N, set(pairs_of(edges))) == (1000, set(graph.edges))


def test_a_line_may_be_long_where_the_format_needs_it(read):
    star = nx.star_graph(unpacking.MAX_LINE_BYTES // 5)
    assert len(star) == read("\n".join(nx.generate_adjlist(star))).N
    small = nx.star_graph(3000)
    for lines in (nx.generate_gml(small), nx.generate_graphml(small)):
        assert len(read(" ".join(lines)).edges) == 3000


def test_an_edge_list_with_short_comments_is_no_lgl(read):
    assert set(pairs_of(read("# 1\n1 2\n1 3\n# 2\n2 3\n# 3\n3 4\n"))) == KITE


def test_an_edge_among_arcs_goes_both_ways(read):
    text = "*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n"
    assert set(pairs_of(read(text, directed=True))) == {(0, 1), (1, 2), (2, 1)}
    read(text)
    assert read.report.repeats_dropped == 0


def test_two_sides_stay_apart(read):
    rectangle = "%%MatrixMarket matrix coordinate pattern general\n2 3 3\n1 1\n1 3\n2 1\n"
    for text in (rectangle, "*Vertices 5 2\n*Matrix\n1 0 1\n1 0 0\n"):
        edges = read(text)
        assert (edges.N, set(pairs_of(edges))) == (5, {(0, 2), (0, 4), (1, 2)})
        assert edges.sides.tolist() == [False, False, True, True, True]


def test_a_remark_in_pajek_is_skipped(read):
    assert set(pairs_of(read(PAJEK.replace("*Vertices", "*Date 2020-01-31\n*Vertices", 1)))) == KITE


def test_another_attribute_as_the_weights(read):
    valued = GML.replace("weight", "value")
    assert read(valued).weights is None
    assert "weight='value'" in read.report.read_as
    assert weights_of(read(valued, weight="Value")) == WEIGHTS


def test_ones_are_weights_only_where_they_are_named_so_or_asked_for(read):
    edge = '<gexf><graph><edges><edge source="a" target="b" {}/></edges></graph></gexf>'
    assert read(edge.format('weight="1"')).weights.tolist() == [1]
    for text in (edge.format(""), "*Vertices 2\n*Edges\n1 2 1\n"):
        assert read(text).weights is None
        assert read(text, weight=True).weights.tolist() == [1]
    with pytest.raises(InputError, match="has no attribute 'weight'"):
        read(WEIGHTED["LGL"].replace("d 3", "d"))


def graphml(keys, data):
    edges = (
        f'<edge source="{u}" target="{v}">{data.format(w)}</edge>' for (u, v), w in WEIGHTS.items()
    )
    return f"<graphml>{keys}<graph>{''.join(edges)}</graph></graphml>"


def test_a_key_that_is_for_nothing_in_particular_is_for_edges_too(read):
    text = graphml('<key id="d0" attr.name="weight"/>', '<data key="d0">{}</data>')
    assert weights_of(read(text)) == weights_of(read(text, weight="weight")) == WEIGHTS


def test_letter_case_matters_only_where_it_tells_two_attributes_apart(read):
    keys = '<key id="a" for="edge" attr.name="weight"/><key id="b" for="edge" attr.name="Weight"/>'
    text = graphml(keys, '<data key="a">{}</data><data key="b">7</data>')
    assert weights_of(read(text)) == weights_of(read(text, weight="weight")) == WEIGHTS
    assert set(read(text, weight="Weight").weights) == {7}
    with pytest.raises(InputError, match="'weight' and 'Weight'; name the one"):
        read(text, weight="WEIGHT")
    graph = nx.Graph([(1, 2, {"Weight": 2}), (2, 3, {"Weight": 3})])
    for given in (graph, igraph.Graph.from_networkx(graph)):
        assert read_network(given, Request()).weights.sum() == 5


def test_weights_that_change_over_time_are_repeats(read):
    value = '<attvalue for="weight" value="{}" start="{}"/>'
    edges = "".join(
        f'<edge source="{u}" target="{v}" weight="9"><attvalues>'
        f"{value.format(w, 1)}{value.format(0.25, 2)}</attvalues></edge>"
        for (u, v), w in WEIGHTS.items()
    )
    declared = '<attributes class="edge"><attribute id="weight" title="Weight"/></attributes>'
    text = f"<gexf><graph>{declared}<edges>{edges}</edges></graph></gexf>"
    with pytest.raises(InputError, match=r"another weight(.|\n)*repeats="):
        read(text)
    assert weights_of(read(text, repeats="max")) == WEIGHTS
    assert read(text, repeats="sum").weights.sum() == 7.5


ENTITY = '<?xml version="1.0"?>\n<!DOCTYPE graphml [<!ENTITY x {}>]>\n<graphml>&x;</graphml>'
REFUSALS = {
    ENTITY.format('"aaaa"'): "line 2: it declares the entity 'x'",
    ENTITY.format('SYSTEM "data"'): "line 2: it declares the entity 'x'",
    GRAPHML[:-40]: "cut short",
    GRAPHML.replace("<default>1</default>", ""): "edge of line 12 has no attribute 'weight'",
    GRAPHML.replace("</graphml>", "<graph/></graphml>"): "second graph",
    GRAPHML.replace('<node id="b"/>', "<hyperedge/>"): "hyperedges",
    '<?xml version="1.0"?><svg/>': "XML of the kind 'svg'",
    GML[:-3]: "line 3: .* cut short",
    GML.replace('source "c" ', ""): "line 8: .* has no source",
    GML.replace('id "b"', 'id "a"'): "two nodes have the id 'a'",
    PAJEK.replace("3 4 3", "3 5 3"): "line 11: '5' is not one of the vertices",
    PAJEK.replace("3 4 3", "3 4 -3"): "line 11: the weight '-3' .* weight=False",
    PAJEK + PAJEK: "second network",
    "*Vertices 2\n*Matrix\n0 1\n1\n": "2 × 2 numbers",
    "*Vertices 4000000000\n": "more than .* vertices",
    MATRIX_MARKET[:-6]: "states 5 edges but lists 4",
    MATRIX_MARKET.replace("4 3 3", "4 0 3"): "line 8: .* run from 1 to 4",
    MATRIX_MARKET.replace("4 4 5", "4000000000 4000000000 5"): "more than .* vertices",
    "%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n": "several values",
    "%%MatrixMarket matrix array real general\n90000 90000\n1\n": "no whole square",
    "1 2\n2 {}\n3 {}\n2 2\n3 {}\n": "cut short",
    "4 5\n2 3\n1 3\n1 2 4\n3\n": "METIS graph it states 5 edges",
    "a 0 1 0 1\nb 1 0 0 1\nc 1 1 1 0\n": "adjacency matrix",
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.items(), ids=range(len(REFUSALS)))
def test_what_is_faulty_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("case", [*WEIGHTED.values(), *PLAIN.values()], ids=[*WEIGHTED, *PLAIN])
def test_the_limits_hold_for_every_format(read, monkeypatch, case):
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_EDGES", 3)
        with pytest.raises(InputError, match="more than 3 "):
            read(case)
    monkeypatch.setattr(unpacking, "MAX_TEXT_BYTES", 5000)
    padded = case + "\n" * 9000
    for packed in (gzip.compress(padded.encode()), zipped({"x": padded}), tarred({"x": padded})):
        with pytest.raises(InputError, match="larger than the limit"):
            read(packed)
