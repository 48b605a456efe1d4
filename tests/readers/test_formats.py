"""Each format, as libraries write it and as programs and archives are known to, gives its graph."""

import gzip
import io
import tarfile
import zipfile

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from ensemble import InputError
from ensemble.readers import edges as limits
from ensemble.readers import unpacking
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request

KITE = {(0, 1), (1, 2), (0, 2), (2, 3)}
WEIGHTS = {(0, 1): 0.5, (1, 2): 2, (0, 2): 1, (2, 3): 3}


@pytest.fixture
def read(tmp_path):
    """The file's name says nothing, so its content must."""

    def read(content, inside="", **options):
        (path := tmp_path / "data").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        read.report = Request(**options)
        return read_network(path / inside, read.report)

    return read


def pairs_of(edges):
    return [tuple(pair if edges.directed else sorted(pair)) for pair in edges.edges.tolist()]


def weights_of(edges):
    return None if edges.weights is None else dict(zip(pairs_of(edges), edges.weights, strict=True))


def by_igraph(form):
    return lambda graph, path: igraph.Graph.from_networkx(graph).write(str(path), form)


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


GRAPHML = """<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<!DOCTYPE graphml SYSTEM "graphml.dtd">
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d1" attr.name="weight"/><key for="edge" id="d3" yfiles.type="edgegraphics"/>
<key for="edge" id="d2" attr.name="Weight" attr.type="double"><default>1</default></key>
<graph edgedefault="undirected" id="G">
<edge source="é" target="b"><data key="d2"><![CDATA[0.5]]></data>
  <data key="d3"><y:PolyLineEdge><y:EdgeLabel>7</y:EdgeLabel></y:PolyLineEdge></data></edge>
<node id="é"><data key="d1">9</data></node><node id="b"/>
<node id="c"><graph id="c:"><node id="c::d"/>
  <edge source="c" target="c::d"><data key="d2"> 3 </data></edge></graph></node>
<edge source="b" target="c"><data key="d2">0x1p+1</data></edge><edge source="c" target="é"/>
</graph></graphml>
"""
GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph mode="dynamic">
<attributes class="edge"><attribute id="0" title="year" type="integer"/></attributes>
<nodes><node id="a"><parents><parent for="b"/></parents></node>
<node id="b"/><node id="c"/><node id="d"/></nodes>
<edges><edge source="a" target="b" weight="0.5" start="3"/>
<edge source="b" target="c" weight="2.0" start="10"/><edge source="c" target="a" start="1"/>
<edge source="c" target="d" weight="3" start="10"/></edges></graph></gexf>
"""
GML = """# A comment
Creator "yFiles" Version 2.2
graph [ label "A [kite] \\"é\\" drawn
on two lines" directed 0
  node [ id "a" _pos "1, 2" graphics [ id 9 x -1.5e+3 ] ] node [ id "b" label "" ]
  node [ id "c" size NaN ] node [ id "d" ]
  edge [ source "a" target "b" weight 0.5 graphics [ source 7 weight 9 ] ]
  edge [ source "b" target "c" weight 2 ] edge [ source "c" target "b" weight 2 ]
  edge [ source "c" target "a" weight 1 ] edge [ source "c" target "d" weight 3 ]
]
"""
PAJEK = """% A comment
*Network kite
*Vertices 4
 1 "Ann Lee" 0.1 0.2 0.5 ic Red
 3 "*Cy"
*Arcs
*Edges :1 "friends"
1 2 0.5 c Blue l "a label"
2 3 2
3 1 c Red
3 4 3

*Partition groups
*Vertices 4
1
1
2
2
"""
MATRIX_MARKET = "%%MatrixMarket matrix coordinate real symmetric\n%\n4 4 5\n"
MATRIX_MARKET += "2 1 .5\n3 1 1\n3 2 2e0\n4 1 0\n4 3 3\n"
WEIGHTED = {
    "yEd's GraphML": GRAPHML,
    "Gephi's GEXF": GEXF,
    "GML": GML,
    "Pajek": PAJEK,
    "Pajek matrix": "*vertices 4\n*matrix\n0 0.5 1 0\n0.5 0 2 0\n1 2 0 3\n0 0 3 0\n",
    "Matrix Market with a stored zero": MATRIX_MARKET,
    "sizes in a comment": "%%MatrixMarket matrix coordinate real symmetric\n% 4 4 4\n"
    "3 1 1\n2 1 0,5\n3 2 2\n4 3 3\n",
    "DIMACS": "c roads\np sp 4 4\nc arcs\na 1 2 0.5\na 2 3 2\na 3 1 1\na 3 4 3\n",
    "METIS": "% kite\n4 4 011\n7 2 0.5 3 1\n7 1 0.5 3 2\n7 1 1 2 2 4 3\n7 3 3\n",
    "matrix under a title": "Calls\n,a,b,c,d,\na,,0.5,1,,\nb,0.5,,2,,\nc,1,2,,3,\nd,,,3,,\n",
    "LGL": "# a\nb 0.5\nc 1\n# b\nc 2\n# c\nd 3\n",
    "Gephi's matrix": ";a;b;c;d\na;0;0,5;1;0\nb;0,5;0;2;0\nc;1;2;0;3\nd;0;0;3;0\n",
}
PLAIN = {
    "Network Repository": "%MatrixMarket matrix coordinate pattern symmetric \n4 4 4\n"
    "2 1\n3 1\n3 2\n4 3\n",
    "Pajek lists": "*Vertices 4\n*Edgeslist\n1 2 3\n3 2 4\n4\n",
    "Pajek with labels as ends": '*Vertices 4\n1 a\n2 b\n3 "c c"\n4 d\n*Edges\n'
    'a b\nb "c c"\n"c c" a\n3 4\n',
    "XGMML": '<graph label="kite" directed="0">'
    + "".join(f'<node id="{v}"><att name="x" value="1"/></node>' for v in range(4))
    + "".join(f'<edge source="{u}" target="{v}"/>' for u, v in KITE)
    + "</graph>",
    "DIMACS": "p edge 4 4\ne 1 2\ne 2 3\ne 3 1\ne 3 4\n",
    "METIS": "4 4\n2 3\n1 3\n1 2 4\n3\n",
    "adjacency list": "a b c\nb c\nc d\nd\n",
    "adjacency list with colons": "a: b, c\nb: c\nc: d\n",
    "SIF with several targets": "a pp b c\nb pp c\nc pd d\nd\n",
    "TGF": "1 Ann\n2 Bo\n3 Cy\n4 Di\n#\n1 2\n2 3 likes\n3 1\n3 4\n",
}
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
    "graph\n{\n a -- b\n}": "DOT",
    "nodedef>name VARCHAR\na\nb\n": "GDF",
    "DL N=4\nformat = edgelist1\n": "UCINET",
    b"PAR1\x15\x04\0\0": "Parquet file; load it with pandas.read_parquet",
    b"\x28\xb5\x2f\xfd\0\0": "Zstandard",
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.items(), ids=range(len(REFUSALS)))
def test_what_is_faulty_or_foreign_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("save", "advice", "load"),
    [
        (lambda f, a: sparse.save_npz(f, sparse.csr_array(a)), "sparse.load_npz", sparse.load_npz),
        (np.save, "numpy.load", np.load),
        (np.savez, "numpy.load, and give an array", lambda path: np.load(path)["arr_0"]),
        (lambda f, a: pd.to_pickle(pd.DataFrame(a), f), "pandas.read_pickle", pd.read_pickle),
        (lambda f, a: scipy.io.savemat(f, {"A": a}), "loadmat", lambda f: scipy.io.loadmat(f)["A"]),
        (lambda f, a: pd.DataFrame(a).add_prefix("V").to_stata(f, write_index=False, version=118),
         "pandas.read_stata", pd.read_stata),
    ],
)  # fmt: skip
def test_the_advice_on_a_foreign_format_leads_to_the_network(tmp_path, save, advice, load):
    with (path := tmp_path / "data").open("wb") as file:
        save(file, nx.to_numpy_array(nx.Graph(sorted(KITE))))
    with pytest.raises(InputError, match=advice):
        read_network(path, Request())
    assert set(pairs_of(read_network(load(str(path)), Request()))) == KITE


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


LIST = "0 1\n1 2\n2 0\n2 3\n"
NAMES = ["#red", "Lee, A; B", "Zoë\nZ", 'The "Boss"']
SHEET = [["Calls"], [], ["Source", "Target", "Weight"]]
SHEET += [[NAMES[u], NAMES[v], weight] for (u, v), weight in WEIGHTS.items()]
ARCHIVES = {
    "Network Repository": lambda: zipped(
        {"x.edges": LIST, "x.node_labels": "1", "readme.html": ""}
    ),
    "Newman": lambda: zipped({"kite.gml": GML, "kite.txt": "Notes", "__MACOSX/._kite.gml": ""}),
    "Gephi": lambda: zipped({"nodes.csv": "Id\n0\n", "edges.csv": LIST}),
    "SuiteSparse": lambda: tarred({"x/x.mtx": MATRIX_MARKET, "x/x_coord.mtx": ""}),
    "packed twice": lambda: zipped({"kite.txt.gz": gzip.compress(LIST.encode())}),
    "workbook": lambda: workbook(Notes=[["Made up"]], Nodes=[["Id", "Label"]], Data=SHEET),
    "workbook in a zip": lambda: zipped({"kite.xlsx": workbook(Data=list(KITE))}),
}


@pytest.mark.parametrize("case", ARCHIVES)
def test_the_network_is_found_in_an_archive(read, case):
    edges = read(ARCHIVES[case]())
    assert (edges.N, set(pairs_of(edges))) == (4, KITE)


NODES = [["Id", "Age"], *([v, 20 + v] for v in range(6))]
NODES_CSV = "".join(f"{name},{age}\n" for name, age in NODES)


def test_a_table_of_vertices_beside_the_edges_is_read(read):
    others = {"dogs_nodes.csv": "Id\n9\n", "dogs_edges.csv": "8 9\n"}
    for content, inside in [
        (zipped({"nodes.csv": NODES_CSV, "edges.csv": LIST}), ""),
        (tarred({"x/Vertices.txt": NODES_CSV, "x/Links.txt": LIST}), ""),
        (zipped({"cats_nodes.csv": NODES_CSV, "cats_edges.csv": LIST, **others}), "cats_edges.csv"),
        (workbook(Nodes=NODES, Edges=[["Source", "Target"], *KITE]), ""),
    ]:
        edges = read(content, inside)
        assert (edges.N, set(pairs_of(edges)), read.report.notices) == (6, KITE, [])
        assert edges.attributes["Age"].tolist() == [20, 21, 22, 23, 24, 25]


def test_a_table_beside_the_edges_that_adds_no_vertex_leaves_their_order(read):
    edges = read(zipped({"nodes.csv": "Id,x\n3,30\n1,10\n0,0\n2,20\n", "edges.csv": LIST}))
    assert (set(pairs_of(edges)), edges.attributes["x"].tolist()) == (KITE, [0, 10, 20, 30])


def test_what_else_a_file_holds_is_named(read, tmp_path):
    for content, name in [
        (zipped({"people.csv": NODES_CSV, "edges.csv": LIST, "README": "Notes"}), "people.csv"),
        (workbook(People=NODES, Edges=[["Source", "Target"], *KITE]), "People"),
    ]:
        assert read(content).N == 4
        (notice,) = read.report.notices
        assert f"left out '{name}'" in notice and "README" not in notice
        assert read(content, vertices=tmp_path / "data" / name).N == 6
    assert read(zipped({"nodes.csv": NODES_CSV + "1,9\n", "edges.csv": LIST})).N == 4
    assert "left out 'nodes.csv': the label '1' stands twice" in read.report.notices[0]
    read("from,to,kind\na,b,x\n")
    assert "leaving out column 3 ('kind')" in read.report.read_as
    read(GML.replace("weight 3", 'weight 3 kind "x"'))
    assert "leaving out the edges' 'kind'" in read.report.read_as


def test_a_sheet_has_weights_and_row_numbers(read):
    assert weights_of(read(workbook(Data=SHEET))) == WEIGHTS
    with pytest.raises(InputError, match="line 8: the weight 'many'"):
        read(workbook(Data=[*SHEET, ["a", "b", "many"]]))


def test_netzschleuder_has_isolated_vertices(read):
    nodes = '# index, name\n0,a\n1,"two\n7,lines"\n2,c\n3,d\n4,e\n'
    files = {"edges.csv": "# source, target\n" + LIST.replace(" ", ","), "nodes.csv": nodes}
    edges = read(zipped({**files, "gprops.csv": "# prop_name, value\n"}))
    assert (edges.N, set(pairs_of(edges))) == (5, KITE)


def test_one_of_several_networks_is_named_in_the_path(read):
    pair = [[0, 1]]
    for content in (zipped({"A": LIST, "B": "0 1\n"}), workbook(A=list(KITE), B=pair)):
        with pytest.raises(InputError, match=r"data/NAME"):
            read(content)
        assert [read(content, inside).N for inside in "AB"] == [4, 2]
        with pytest.raises(InputError, match="'A', 'B'"):
            read(content, "C")


def test_a_workbook_expands_no_entities(read):
    with zipfile.ZipFile(io.BytesIO(workbook(Data=SHEET))) as book:
        files = {name: book.read(name) for name in book.namelist()}
    for name in [name for name in files if "sheet2" in name or "sharedStrings" in name]:
        files[name] = b'<!DOCTYPE a [<!ENTITY x "Calls">]>' + files[name].replace(b"Calls", b"&x;")
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(zipped(files))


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


def test_the_limits_hold_for_a_workbook(read, monkeypatch):
    content = workbook(Data=np.arange(6000).reshape(-1, 2).tolist())
    monkeypatch.setattr(limits, "usable_memory", lambda: limits.BYTES_PER_BYTE * 2 * len(content))
    with pytest.raises(InputError, match="larger than the limit"):
        read(content)
