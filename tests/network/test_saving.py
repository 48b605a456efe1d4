"""A saved network, as networkx, igraph, scipy, pandas and our readers read it back."""

import dataclasses
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from click.testing import CliRunner

import ensemble
from ensemble import InputError, Network, cli
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ETA = np.array([0.1, 1e-7, np.nan, 3.0, -2e22, 0.0])
TEXT = np.array(["007", 'a "b" <c> & d', "", "x", "1e3", "NA"], object)


@pytest.fixture(params=["undirected", "directed", "undirected, weighted", "directed, weighted"])
def net(request):
    """Its vertices 0 and 5 are isolated."""
    directed = request.param.startswith("directed")
    ends = np.array([[2, 1], [1, 3], [4, 3], [1, 2]][: 3 + directed], np.int32)
    weights = np.array([1 / 3, 1e-30, 2.0, 1e16])[: len(ends)] if "," in request.param else None
    return Network(6, (ends, weights), directed=directed, attributes={"eta_1": ETA, "tag": TEXT})


def edges_of(graph):
    key = tuple if graph.is_directed() else frozenset
    return {key((int(u), int(v))): weight for u, v, weight in graph.edges(data="weight")}


def assert_same_graph(graph, net):
    assert (list(graph), graph.is_directed()) == (list(range(net.N)), net.directed)
    assert edges_of(graph) == edges_of(net.to_networkx())


@pytest.mark.parametrize("suffix", [".graphml", ".gml"])
def test_formats_that_hold_everything(net, suffix, tmp_path):
    path = tmp_path / f"net{suffix}"
    net.save(path)
    by_networkx = nx.read_gml(path, "id") if suffix == ".gml" else nx.read_graphml(path, int)
    ours = read_network(path, Request(directed=True)).to_networkx()
    for graph in (by_networkx, igraph.read(str(path)).to_networkx(), ours):
        assert_same_graph(graph, net)
        np.testing.assert_array_equal([x for _, x in graph.nodes("eta_1", np.nan)], ETA)
        assert [x for _, x in graph.nodes("tag", "")] == TEXT.tolist()


def test_matrix_market(net, tmp_path):
    with pytest.warns(
        UserWarning, match="cannot hold the attribute 'eta_1' or the attribute 'tag'"
    ):
        net.save(tmp_path / "net.mtx")
    assert (scipy.io.mmread(tmp_path / "net.mtx").toarray() == net.to_scipy().toarray()).all()
    assert_same_graph(read_network(tmp_path / "net.mtx", Request(directed=True)).to_networkx(), net)


def test_csv(net, tmp_path):
    with pytest.warns(UserWarning, match=r"isolated vertices \(2 of 6\)") as caught:
        dataclasses.replace(net, attributes={}).save(tmp_path / "net.CSV")
    assert ("directed" in str(caught[0].message).partition("cannot")[2]) == net.directed
    table = pd.read_csv(tmp_path / "net.CSV", converters={"weight": float})
    assert table[["source", "target"]].values.tolist() == net.edges.tolist()
    ours = read_network(tmp_path / "net.CSV", Request(directed=net.directed))
    assert ours.edge_count == net.edge_count
    if net.is_weighted:
        assert sorted(table.weight) == sorted(ours.weights) == sorted(net.weights)


def test_a_failure_leaves_the_older_file(tmp_path):
    path = tmp_path / "net.graphml"
    path.write_text("older")
    net = Network(
        1, (np.empty((0, 2), np.int32), None), attributes={"id": np.array(["\0é"], object)}
    )
    with pytest.raises(InputError, match="control characters"):
        net.save(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "older")
    with pytest.warns(UserWarning, match="cannot hold the attribute 'id'"):
        net.save(tmp_path / "net.gml")


def grow(*arguments):
    return CliRunner().invoke(cli.ensemble, ["grow", *map(str, arguments)])


def test_the_command_grows_the_network_of_the_seed_that_it_prints(tmp_path):
    result = grow("bbv", "N=1e2", "m=2", "delta=0.5", "realization=3", "-o", tmp_path / "net.gml")
    seed = int(result.stdout.partition("seed=")[2].split()[0])
    net = ensemble.grow("bbv", N=100, m=2, delta=0.5, realization=3, seed=seed)
    assert_same_graph(nx.read_gml(tmp_path / "net.gml", "id"), net)


def test_the_command_takes_a_model_from_a_file(tmp_path):
    rule = "@ensemble.model(kind='python')\ndef {}(N, m, rng):\n    return nx.{}_graph(N)\n"
    source = "import ensemble, networkx as nx\n" + rule.format("ring", "cycle")
    (tmp_path / "one.py").write_text(source)
    (tmp_path / "two.py").write_text(source + rule.format("chain", "path"))
    rest = "N=5", "m=1", "-o", tmp_path / "net.csv"
    assert "5 edges" in grow(tmp_path / "one.py", *rest).stdout
    assert "4 edges" in grow(f"{tmp_path / 'two.py'}:chain", *rest).stdout
    assert "ring, chain" in grow(tmp_path / "two.py", *rest).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ba N=9 m=2 -o net.txt", "the suffix names the format"),
        ("ba N=9 m=2 -o nowhere/net.csv", "a folder that exists"),
        ("ba m=2 -o net.csv", "N is missing"),
        ("ba N=9 2 -o net.csv", "NAME=VALUE"),
        ("ba N=9 m=2 m=3 -o net.csv", "m is given twice"),
        ("ba N=9 m=2 model=lpa -o net.csv", "model is given twice"),
        ("lpa N=9 m=2 a=x -o net.csv", "a must be a number"),
        ("ba N=9 m=2 start=old.csv -o old.csv", "overwrite the starting graph"),
    ],
)
def test_the_command_refuses_bad_input(line, message):
    Path("old.csv").write_text("0,1\n1,2\n")
    result = grow(*line.split())
    assert result.exit_code == 2
    assert message in result.stderr
