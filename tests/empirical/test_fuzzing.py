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
from hypothesis import given, settings
from hypothesis import strategies as st

from ensemble import InputError
from ensemble.empirical import cells, edge_list
from ensemble.empirical.graph import simplified
from ensemble.empirical.request import Request

SAMPLES = [
    b"# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t0\n2\t3\n",
    b"% sym posweighted\n% 3 3 3\n1 2 0.5 99\n2 3 2 99\n3 1 1e3\n",
    b"% bip unweighted\n1 1\n1 2\n2 1\n",
    b'Title;;\nSource;Target;Weight\n"A; B";C;1,5\nC;D;2\nD;"A; B";1.234,5\n',
    b"a,b\nb,c\nc,a\n",
    b"0 1 {'weight': 4}\n1 2 {'weight': 2}\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\n\r\t ,;|\"#%{}.-+e01279a\0\xff\x1a'"),
    *(text.encode() for text in ["from", "to", "weight", "nan", "\xa0", "\ufeff", "²", "٣", "é"]),
    *(b"9" * 19, b"1e999", b"1e-320", b"0" * 5000, b"sep=,\n", b'""', b"% sym signed\n"),
]
OPTIONS = {
    "weight": [False, True, 0, 1, 3, 4, "weight"],
    "repeats": ["sum", "first"],
    "columns": [(1, 2), (3, 2), (1, 1), ("Source", "Target")],
    "header": [True, False],
    "names": [True],
    "decimal": [",", "."],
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
@pytest.mark.parametrize("seed", range(4))
def test_any_file_gives_a_graph_or_a_short_error(tmp_path, seed):
    rng, path, outcomes = random.Random(seed), tmp_path / "edges", set()
    for _ in range(750):
        path.write_bytes(data := any_file(rng))
        options = {name: rng.choice(OPTIONS[name]) for name in OPTIONS if rng.random() < 0.12}
        request = Request(**options)
        try:
            graph = simplified(edge_list.read(path, request), request)
        except InputError as error:
            message = str(error).removeprefix(str(path))
            assert message[0] in ",:" and message.count("\n") < 2 and len(message) < 900, data
            message.encode()
            outcomes.add("refused")
        else:
            assert ((graph.ends >= 0) & (graph.ends < graph.N)).all(), data
            assert graph.weights is None or (graph.weights > 0).all(), data
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(PIECES[:-7])).map(b"".join), st.sampled_from("\t;, "))
def test_splitting_stays_inside_the_text(text, separator):
    """Compiled code checks no index, so the same source runs here as Python, which does."""
    text += b"\n"
    arguments = np.frombuffer(text, np.uint8), ord(separator), text.count(b"\n")
    compiled = cells._split(*arguments)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_after_padding", "_ends_cell", "_closing_quote", "_cell", "_ends_row"):
            patch.setattr(cells, name, getattr(cells, name).py_func)
        checked = cells._split.py_func(*arguments)
    assert all(np.array_equal(a, b) for a, b in zip(compiled, checked, strict=True))


NAMES = st.text("abcÉ漢 ,;|\"'#7", max_size=6).map(lambda text: f"v{text}v")


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    edges=st.sampled_from([NAMES, st.integers(0, 10**20), st.integers(0, 9)]).flatmap(
        lambda ids: st.lists(st.tuples(ids, ids, st.floats(1e-9, 1e9)), min_size=1, max_size=12)
    ),
    separator=st.sampled_from("\t;,| "),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    decimal=st.sampled_from(".,"),
)
def test_what_the_csv_module_writes_is_read_back(
    tmp_path_factory, edges, separator, quoting, newline, encoding, decimal
):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.writer(file, delimiter=separator, quoting=quoting, lineterminator=newline)
        writer.writerow(["source", "target", "weight"])
        writer.writerows((u, v, repr(w).replace(".", decimal)) for u, v, w in edges)
    read = edge_list.read(path, Request(decimal=decimal))
    labels = np.array([str(label) for edge in edges for label in edge[:2]], object)
    assert pd.factorize(read.ends.ravel())[0].tolist() == pd.factorize(labels)[0].tolist()
    assert read.weights.tolist() == [w for _, _, w in edges]
