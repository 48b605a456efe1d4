"""The network and its table of vertices are found in archives and workbooks."""

import gzip
import io
import zipfile

import numpy as np
import pytest

from ensemble import InputError
from ensemble.readers import edges as limits
from tests.readers.samples import (
    GML,
    KITE,
    MATRIX_MARKET,
    SHEET,
    WEIGHTS,
    pairs_of,
    tarred,
    weights_of,
    workbook,
    zipped,
)

LIST = "0 1\n1 2\n2 0\n2 3\n"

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


def test_the_limits_hold_for_a_workbook(read, monkeypatch):
    content = workbook(Data=np.arange(6000).reshape(-1, 2).tolist())
    monkeypatch.setattr(limits, "usable_memory", lambda: limits.BYTES_PER_BYTE * 2 * len(content))
    with pytest.raises(InputError, match="larger than the limit"):
        read(content)
