"""The check on the ends, and the line of counts: a table gives its own network, or a question.

The tables are random but seeded, and the assertions hold for each, so nothing fails by chance.
"""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ensemble import InputError
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request

RING = [(u, u - step) for u in range(3, 26) for step in (1, 2)]
KITE = "1 2\n2 3\n3 1\n3 4\n"


def degrees(edges):
    return sorted(np.bincount(edges.edges.ravel(), minlength=edges.N).tolist())


def degrees_of(pairs):
    return sorted(degree for _, degree in nx.Graph(map(tuple, pairs)).degree)


def random_ends(rng, size):
    """Edges without loops, between numbers from 0, from 1001, or names."""
    graph = nx.barabasi_albert_graph(size, int(rng.integers(2, 5)), seed=int(rng.integers(2**30)))
    pairs = rng.permutation(size)[rng.permuted(rng.permutation(np.array(graph.edges)), axis=1)]
    return [pairs, pairs + 1001, np.char.add("v", pairs.astype(str))][rng.integers(3)]


def bipartite_ends(rng, size):
    left, right = rng.integers(size, size=3 * size), rng.integers(size // 2, size=3 * size)
    left = np.sort(left) if rng.random() < 0.5 else left
    if rng.random() < 0.5:
        return np.column_stack([left + 10 * size, right + 1])
    return np.column_stack([np.char.add("u", left.astype(str)), right + 1])


# Columns that real files have beside the ends.
OTHERS = {
    "seconds": lambda rng, n: 20 * np.sort(rng.integers(1, 10 * n, n)),
    "steps": lambda rng, n: np.sort(rng.integers(n, size=n)),
    "unix time": lambda rng, n: np.sort(rng.integers(1.2e9, 1.3e9, n)),
    "unsorted time": lambda rng, n: rng.integers(1.2e9, 1.3e9, n),
    "date": lambda rng, n: (np.datetime64("2004-01-01") + rng.integers(900, size=n)).astype(str),
    "fraction": lambda rng, n: rng.uniform(0.1, 9, n).round(4),
    "row number": lambda rng, n: np.arange(n),
    "constant": lambda rng, n: np.full(n, 9606),
    "relation": lambda rng, n: rng.choice(["pp", "pd", "binds"], n),
}
WEIGHTS = {
    "rating": lambda rng, n: rng.integers(1, 6, n),
    "count": lambda rng, n: rng.geometric(0.2, n),
    "fraction": OTHERS["fraction"],
    "unix time": OTHERS["unsorted time"],
}


def saved(tmp_path, frame, form):
    if form == "frame":
        return frame
    separator, header = {"csv": (",", ["p", "q", "r"]), "tabs": ("\t", False)}[form]
    frame.to_csv(path := tmp_path / "table", sep=separator, header=header, index=False)
    return path


def table(ends, other, place):
    columns = [ends[:, 0], ends[:, 1]]
    columns.insert(place, other)
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.apply(lambda c: c.astype(int) if str(c[0]).isdigit() else c)


def outcomes(network, **options):
    """What is read with these options, or else with each option that the refusal offers."""
    try:
        return [read_network(network, Request(**options))]
    except InputError as error:
        offers = re.findall(r"(columns|weight|names)=(\(\d+, \d+\)|\d+|True|False)", str(error))
    if any(name in options for name, _ in offers):
        return []
    more = [{name: eval(value)} for name, value in offers]
    return [edges for extra in more for edges in outcomes(network, **options, **extra)]


@pytest.mark.parametrize("form", ["csv", "tabs", "frame"])
@pytest.mark.parametrize("other", OTHERS)
def test_no_offered_option_leads_to_a_wrong_network(tmp_path, other, form):
    rng = np.random.default_rng(1)
    for size, place in [(20, 0), (20, 1), (75, 0), (400, 0), (400, 1)]:
        ends = random_ends(rng, size)
        frame = table(ends, OTHERS[other](rng, len(ends)), place)
        is_all_text = form == "csv" and not any(map(pd.api.types.is_numeric_dtype, frame.dtypes))
        header = {"header": True} if is_all_text else {}
        network = saved(tmp_path, frame, form)
        for options in ({}, {"weight": False}):
            found = outcomes(network, **options, **header)
            assert found, (size, place)
            assert all(degrees(edges) == degrees_of(ends) for edges in found), (size, place)


@pytest.mark.parametrize("form", ["csv", "tabs", "frame"])
@pytest.mark.parametrize("weight", WEIGHTS)
@pytest.mark.parametrize("make", [random_ends, bipartite_ends])
def test_sound_lists_are_read_without_a_question(tmp_path, make, weight, form):
    rng = np.random.default_rng(2)
    for size in (20, 20, 75, 75, 400, 400):
        ends = make(rng, size)
        network = saved(tmp_path, table(ends, WEIGHTS[weight](rng, len(ends)), 2), form)
        for options in ({"weight": False}, {"weight": 3, "repeats": "sum"}):
            assert degrees(read_network(network, Request(**options))) == degrees_of(ends)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "edges").write_text(text)
        request = Request(**options)
        return read_network(path, request), request.notices

    return read


@pytest.mark.parametrize(
    "text",
    [
        "20 1 2\n20 2 3\n40 3 1\n60 3 4\n",
        "t,i,j\n20,1,2\n20,2,3\n40,3,1\n60,3,4\n",
        "20 1 2 5A 5A\n20 2 3 5A 5B\n40 3 1 5B 5A\n60 3 4 5B 5B\n",
        "A binds B\nB binds C\nC binds A\nC binds D\n",
        "#Number\tGene A\tGene B\n901\t1\t2\n902\t2\t3\n903\t3\t1\n904\t3\t4\n",
        "tf,target,source\nA,B,lab\nB,C,lab\nC,A,paper\nC,D,lab\n",
    ],
)
def test_a_plainly_better_pair_is_taken_with_a_notice(read, text):
    edges, notices = read(text)
    assert degrees(edges) == [1, 2, 2, 3]
    assert "so the ends are taken from" in notices[0]


def test_addresses_are_names(read):
    text = "".join(f"{16 * 10**8 + u} 192.0.2.{u} 192.0.2.{v}\n" for u, v in RING)
    for options in ({}, {"weight": False}, {"time": 1}):
        assert degrees(read(text, **options)[0]) == degrees_of(RING)
    assert degrees(read("a,b\n10.0.0.1,10.0.0.2\n10.0.0.2,10.0.0.3\n")[0]) == [1, 1, 2]


def test_a_matrix_as_r_writes_it(read, tmp_path):
    matrix = nx.to_numpy_array(nx.wheel_graph(6), dtype=int)
    text = pd.DataFrame(matrix, range(1, 7), [f"V{i}" for i in range(1, 7)]).to_csv(quoting=2)
    assert degrees(read(text)[0]) == [3, 3, 3, 3, 3, 5]
    assert degrees(read_network(pd.read_csv(tmp_path / "edges"), Request())) == [3, 3, 3, 3, 3, 5]


def test_a_weight_among_the_ends_is_questioned_but_columns_are_obeyed(read):
    contacts = "20 1 2\n20 2 3\n40 3 1\n60 3 4\n"
    with pytest.raises(InputError, match=r"'20 1 2', '20 2 3'.*\n.*columns=\(2, 3\)"):
        read(contacts, weight=3)
    assert read(contacts, weight=3, columns=(1, 2))[0].N == 6


@pytest.mark.parametrize(
    "text",
    [
        "d1 targets p1\nd1 targets p2\nd2 targets p2\n",
        "tf,target,source\nA,B,Lee\nB,C,Kim\nC,A,Roe\nC,D,Poe\n",
        "1300000000 u1 7\n1300000005 u2 7\n1300000009 u2 8\n",
    ],
)
def test_ends_in_doubt_get_a_question(read, text):
    with pytest.raises(InputError, match="Say which columns hold the ends"):
        read(text, weight=False)


def test_the_top_of_a_long_sorted_list_is_no_reason_for_doubt(read):
    """There the first column has few labels, and large weights share many with the second."""
    rng = np.random.default_rng(3)
    rows = np.column_stack([np.arange(4000) // 40, rng.integers(100, 20000, (4000, 2))])
    rows[::100, 1] = rng.integers(100, size=40)
    text = "".join(f"{u} {v} {w}\n" for u, v, w in rows)
    edges, _ = read(text, weight=3, repeats="sum")
    assert degrees(edges) == degrees_of(rows[rows[:, 0] != rows[:, 1], :2])


def test_names_in_a_comment_and_uneven_rows(read):
    biogrid = "#BioGRID Interaction ID\tGene A\tGene B\tSystem\n" + "".join(
        f"{9 * i}\t{u}\t{v}\tTwo-hybrid\n"
        for i, (u, v) in enumerate(map(str.split, KITE.splitlines()))
    )
    posts = "1\t2\tx\n2\t3\tx\ty\n3\t1\n3\t4\tx\n"
    for text, options in [
        (biogrid, {}),
        (biogrid, {"columns": ("Gene A", "Gene B")}),
        (posts, {"columns": (1, 2), "weight": False}),
    ]:
        assert degrees(read(text, **options)[0]) == [1, 2, 2, 3]
    with pytest.raises(InputError, match=r"line 2: .* columns=\(1, 2\) weight=False"):
        read(posts, weight=False)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("4 4\n" + KITE, {}),
        ("4 4 4\n" + KITE, {}),
        ("4 4\n" + KITE.replace("\n", " 0.5\n"), {"weight": 3}),
        ("4 4 4\n" + KITE.replace("\n", " 2\n"), {"weight": 3}),
        ("4 4\n" + KITE + "2 1\n3 2\n1 3\n4 3\n", {}),
        ("4,4\n" + KITE.replace(" ", "0,").replace("\n", "0\n"), {}),
        ("4 4\na b\nb c\nc a\nc d\n", {}),
    ],
)
def test_a_line_of_counts_is_no_edge(read, text, options):
    edges, notices = read(text, **options)
    assert degrees(edges) == [1, 2, 2, 3]
    assert not any("loop" in notice for notice in notices)
    assert "counts the vertices and edges" in notices[0]


@pytest.mark.parametrize("seed", range(20))
def test_counts_are_told_from_edges_in_random_graphs(read, seed):
    graph = nx.gnm_random_graph(30, 20 + 5 * seed, seed=seed)
    text = "".join(f"{u + seed % 2} {v + seed % 2}\n" for u, v in graph.edges)
    expected = degrees_of(graph.edges)
    assert degrees(read(text)[0]) == expected
    try:
        assert degrees(read(f"30 {len(graph.edges)}\n{text}")[0]) == expected
    except InputError as error:
        assert len(graph.edges) <= 30 and "header=True" in str(error)


def test_counts_that_could_be_an_edge_get_a_question(read):
    tree = "4 3\n1 2\n2 3\n2 4\n"
    with pytest.raises(InputError, match="line 1: '4 3' may be an edge, or count"):
        read(tree)
    assert [len(read(tree, header=header)[0].edges) for header in (True, False)] == [3, 4]


@pytest.mark.parametrize("top", ["source,target\n", ""])
def test_names_that_look_like_comments_are_not_dropped_silently(read, top):
    _, notices = read(top + "#red,ann\n#red,bo\nann,bo\nbo,cy\n")
    assert "skipped 2 comments in the form of an edge" in notices[0]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ([1, 2, 3, 3], ["2", "3", "1", "X"]),
        ([1.0, 2.0, 3.0, 3.0], ["2", "03", " 1", "X"]),
        (pd.array([1, 2, 3, 3], "Int64"), pd.Categorical(["2", "3", "1", "X"])),
        ([1, "2", 3, "3"], [2.0, 3.0, 1.0, 4.0]),
    ],
)
def test_one_label_is_one_vertex_whatever_the_types(source, target):
    frame = pd.DataFrame({"source": source, "target": target})
    assert degrees(read_network(frame, Request())) == [1, 2, 2, 3]


@pytest.mark.parametrize("graph", [nx.wheel_graph(6), nx.path_graph("abc"), nx.path_graph(4)])
def test_a_matrix_in_a_table_is_a_matrix(tmp_path, graph):
    matrix = nx.to_pandas_adjacency(graph)
    matrix.to_csv(labelled := tmp_path / "labelled.csv")
    np.savetxt(bare := tmp_path / "bare.txt", matrix, fmt="%d")
    for network in (matrix, matrix.to_numpy(), pd.read_csv(labelled), labelled, bare):
        for weight in (None, False):
            assert degrees(read_network(network, Request(weight))) == degrees_of(graph.edges)


@pytest.mark.parametrize(
    "rows", [[(1, 0, 5), (2, 0, 6)], [(1, 0, 2), (2, 3, 7), (3, 1, 8), (4, 3, 9)]]
)
def test_a_few_weighted_edges_are_no_matrix(read, rows):
    text = "".join(f"{u} {v} {w}\n" for u, v, w in rows)
    for edges in (read(text, weight=False)[0], read_network(rows, Request(weight=False))):
        assert degrees(edges) == degrees_of(row[:2] for row in rows)
