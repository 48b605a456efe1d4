"""Seeded fuzzing: any file gives a result or a clear error, and a sound one its own edges."""

import bz2
import csv
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from ensemble import InputError
from ensemble.measurement.measuring import measured
from ensemble.readers import cells
from ensemble.readers.any_network import read_network
from ensemble.readers.files import read_file
from ensemble.readers.request import Request
from tests.readers.samples import PLAIN, SHEET, WEIGHTED, workbook

SAMPLES = [
    b"# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t0\n2\t3\n",
    b"% sym posweighted\n% 3 3 3\n1 2 0.5 99\n2 3 2 99\n3 1 1e3\n",
    b"% bip unweighted\n1 1\n1 2\n2 1\n",
    b'Title;;\nSource;Target;Weight\n"A; B";C;1,5\nC;D;2\nD;"A; B";1.234,5\n',
    b"a,b\nb,c\nc,a\n",
    b"0 1 {'weight': 4}\n1 2 {'weight': 2}\n",
    b"4 4\n1 2\n2 3\n3 1\n3 4\n",
    b"#t\ti\tj\tkind\n20\t1\t2\tx\n20\t2\t3\ty\n40\t3\t1\tx\n60\t3\t4\tx\n",
    b"from,to,time\na,b,4/15/04 2:56 PM\nb,c,4/16/04\nc,a,1 May 2004\n",
    b"from;to;time\na;b;1.200\nb;c;900\n",
    b"1 2\n2 {'weight': 2}\n3 {'weight': 1}\n2 0\n3 0\n",
    b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
    *(text.encode() for text in [*WEIGHTED.values(), *PLAIN.values()]),
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\n\r\t ,;|\"#%{}.-+e01279a\0\xff\x1a'"),
    *(text.encode() for text in ["from", "to", "weight", "nan", "\xa0", "\ufeff", "²", "٣", "é"]),
    *(b"9" * 19, b"1e999", b"1e-320", b"0" * 5000, b"sep=,\n", b'""', b"% sym signed\n"),
    *(b"[", b"]", b"<", b">", b"/", b"&", b":", b"*", b"*Edges\n", b"*Matrix\n", b"\n#\n"),
]
OPTIONS = {
    "weight": [False, True, 0, 1, 3, 4, "weight"],
    "repeats": ["sum", "first"],
    "columns": [(1, 2), (3, 2), (1, 1), ("Source", "Target")],
    "header": [True, False],
    "names": [True],
    "decimal": [",", "."],
    "directed": [True],
    "time": [True, 1, 3, "start", (3, 4)],
    "time_format": ["%m/%d/%y", "number"],
}


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("edges"), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("out.x")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()[:1024]


WRAPPERS = [
    lambda data: gzip.compress(data, mtime=0),
    lambda data: bz2.compress(data, 1),
    lambda data: lzma.compress(data, preset=0),
    lambda data: data.decode("latin-1").encode("utf-16"),
    lambda data: data.decode("latin-1").encode("utf-32-be"),
    zipped,
    tarred,
]


def mutated(data, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 5, 20])):
        at = rng.randrange(len(data) + 1)
        data = data[:at] + rng.choice([b"", *PIECES]) + data[at + rng.choice([0, 0, 1, 1, 9]) :]
    return data


def any_file(rng):
    data = mutated(rng.choice([*SAMPLES, b""]), rng)
    return mutated(rng.choice(WRAPPERS)(data), rng) if rng.random() < 0.2 else data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_any_file_gives_a_graph_or_a_short_error(tmp_path, seed):
    rng, path, outcomes = random.Random(seed), tmp_path / "edges", set()
    for _ in range(700):
        path.write_bytes(data := any_file(rng))
        options = {name: rng.choice(OPTIONS[name]) for name in OPTIONS if rng.random() < 0.12}
        request = Request(**options)
        try:
            graph = read_network(path, request)
        except InputError as error:
            message = str(error).removeprefix(str(path))
            assert message[0] in ",:" and message.count("\n") < 2 and len(message) < 900, data
            message.encode()
            outcomes.add("refused")
        else:
            assert ((graph.edges >= 0) & (graph.edges < graph.N)).all(), data
            assert graph.weights is None or (graph.weights > 0).all(), data
            in_range = graph.weights is None or (abs(np.log10(graph.weights)) < 150).all()
            if graph.N and in_range and not {"time", "time_format", "directed"} & options.keys():
                one = measured(path, Request(**options), None)
                assert one.vertices.sum() == graph.N, data
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.filterwarnings("error")
def test_any_table_of_vertices_or_column_of_times_is_read_or_refused(tmp_path):
    rng = random.Random(0)
    tables = [b'id;age;town\n0;1,5;"A; B"\n1;;x\n7;2;y\n', b"# id age\n0 3\n1 4\n2 5\n"]
    times = [
        b"4/15/04 2:56 PM",
        b"2020-01-01T09:00+01:00",
        b"Jan-14",
        b"3 Feb 1960 8:00 CET",
        b"2.1",
    ]
    outcomes = set()
    for _ in range(50):
        (path := tmp_path / "table").write_bytes(mutated(rng.choice(tables), rng))
        time = rng.choice(times)
        rows = [(0, 1, mutated(time, rng).decode("latin-1")), (1, 2, time.decode())]
        for request in (Request(False, vertices=path), Request(False, time=3)):
            try:
                outcomes.add(len(read_network(rows, request).edges))
            except InputError as error:
                assert len(str(error)) < 900
                outcomes.add("refused")
    assert outcomes == {2, "refused"}


def test_a_damaged_workbook_gives_a_graph_or_an_error(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "book", set()
    with zipfile.ZipFile(io.BytesIO(workbook(Data=SHEET))) as book:
        files = {name: book.read(name) for name in book.namelist()}
    for _ in range(100):
        damaged = rng.choice([name for name in files if "sheet2" in name or "book" in name])
        with zipfile.ZipFile(path, "w") as book:
            for name, data in files.items():
                book.writestr(name, mutated(data, rng) if name == damaged else data)
        try:
            outcomes.add(read_file(path, Request()).N)
        except InputError:
            outcomes.add("refused")
    assert {4, "refused"} <= outcomes


def test_splitting_stays_inside_the_text(monkeypatch):
    """Compiled code checks no index, so the same source runs here as Python, which does."""
    rng = random.Random(0)
    texts = [b"".join(rng.choices(PIECES[:16], k=rng.randrange(16))) + b"\n" for _ in range(2000)]
    cases = [(np.frombuffer(t, np.uint8), rng.choice(b"\t, "), t.count(b"\n")) for t in texts]
    compiled = [cells._split(*case) for case in cases]
    for name in ("_after_padding", "_ends_cell", "_closing_quote", "_cell", "_ends_row"):
        monkeypatch.setattr(cells, name, getattr(cells, name).py_func)
    for case, expected in zip(cases, compiled, strict=True):
        assert all(map(np.array_equal, cells._split.py_func(*case), expected)), case


def any_edges(rng):
    def name():
        return "v" + "".join(rng.choices("abcÉ漢 ,;|\"'#7", k=rng.randrange(6))) + "v"

    label = rng.choice([name, lambda: rng.randrange(10), lambda: rng.randrange(10**20)])
    weight = rng.choice([lambda: rng.lognormvariate(0, 9), lambda: rng.randint(1, 2000)])
    return [(label(), label(), weight()) for _ in range(rng.choice([1, 2, 3, 12, 60]))]


@pytest.mark.parametrize("separator", "\t;,| ")
def test_what_the_csv_module_writes_is_read_back(tmp_path, separator):
    rng, path = random.Random(separator), tmp_path / "edges"
    for _ in range(100):
        edges, decimal = any_edges(rng), rng.choice(".,")
        with path.open("w", newline="", encoding=rng.choice(["utf-8", "utf-16"])) as file:
            writer = csv.writer(
                file,
                delimiter=separator,
                quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
                lineterminator=rng.choice(["\n", "\r\n", "\r"]),
            )
            writer.writerow(["source", "target", "weight"])
            writer.writerows((u, v, repr(w).replace(".", decimal)) for u, v, w in edges)
        read = read_file(path, Request(decimal=decimal))
        labels = np.array([str(label) for edge in edges for label in edge[:2]], object)
        assert np.array_equal(pd.factorize(read.ends.ravel())[0], pd.factorize(labels)[0]), edges
        assert read.weights.tolist() == [w for _, _, w in edges]
