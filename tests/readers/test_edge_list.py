"""Each way of saving a network gives that network, or an error that names the line and the hint."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

from ensemble import InputError
from ensemble.readers import edges, unpacking
from ensemble.readers.files import read_file
from ensemble.readers.request import Request

PAIRS = [(0, 1), (1, 2), (2, 0), (2, 3)]
WEIGHTS = [0.5, 2.0, 1.25, 3.0]
NAMES = ["Zoë", "Jean Valjean", "Bo", "Cy"]


@pytest.fixture
def read(tmp_path):
    """Edges with vertices numbered by first appearance, their weights, and the notices."""

    def read(content, **options):
        path = tmp_path / "edges.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        request = Request(**options)
        edges = read_file(path, request)
        pairs = pd.factorize(edges.ends.ravel())[0].reshape(-1, 2)
        assert pairs.max() + 1 == edges.N
        weights = None if edges.weights is None else edges.weights.tolist()
        return list(map(tuple, pairs.tolist())), weights, request.notices

    return read


def rows(form, labels=range(4), decimal="."):
    weights = (f"{w:g}".replace(".", decimal) for w in WEIGHTS)
    lines = (form.format(labels[u], labels[v], w) for (u, v), w in zip(PAIRS, weights, strict=True))
    return "\n".join(lines) + "\n"


PLAIN = {
    "spaces": rows("{} {}"),
    "aligned": rows("  {}   {} "),
    "tabs": rows("{}\t{}"),
    "tabs and spaces": "0\t1\n1 2\n2 \t0\n2\t\t3\n",
    "commas": rows("{}, {}"),
    "semicolons": rows("{};{};"),
    "bars": rows("{}|{}"),
    "quoted": rows('"{}","{}"'),
    "no last newline": rows("{} {}").strip(),
    "id as an end": "id,friend,year\n" + rows("{},{},2004"),
    "remarks": "a,b,remarks\n" + rows("{},{},seen twice"),
    "CR": rows("{} {}").replace("\n", "\r"),
    "CRLF and DOS end": rows("{} {}").replace("\n", "\r\n") + "\x1a",
    "comments": "% a\n# b, c\n\n0 1\n  # d e f\n1 2 # remark\n\n2 0\n2 3\n",
    "empty rows and columns": ",,,\n,from,to,\n" + rows(",{},{},") + ",,,\n",
    "SNAP": "# Directed graph: x.txt \n# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n"
    + rows("{}\t{}"),
    "KONECT with times": "% asym positive\n% 4 4 4\n" + rows("{} {}  1 1262454010", range(1, 5)),
    "KONECT with some times": "% sym unweighted\n1 2 \n2 3 1\t99\n3 1\n3 4\n",
    "sparse ids": rows("{} {}", [10**17, 7, 10**17 + 1, 4 * 10**9]),
    "ids beyond 64 bits": rows("{} {}", [10**20 + i for i in range(4)]),
    "negative ids": rows("{} {}", [-1, 1, 0, -2]),
    "spellings of a number": "1e+05 1\n1.0 2\n2.000000000000000000e+00 100000\n2 3\n",
    "unknown header over numbers": "gene a,gene b\n" + rows("{},{}"),
    "names": rows("{},{}", NAMES),
    "names in tabs": rows("{}\t{}", NAMES),
    "names with header": "Source;Target\n" + rows("{};{}", NAMES),
    "names with commas": rows('"{}","{}"', ["Doe, J", 'The ""Boss""', "Doe, K", "x"]),
    "names with commas, between blanks": rows(
        '"{}" "{}"', ["Doe, J", "Roe, A", "Doe, K", "Poe, E"]
    ),
    "names with bare commas": rows("{};{}", ["Doe, J", "Roe, A", "Doe, K", "Poe, E"]),
    "invisible differences": "Zoë,Al B\nAl\xa0B ,Bo\n Bo,Zoe\u0308\nBo\xa0,Cy\n",
    "legacy code page": rows("{},{}", ["é", "è", "ê", "ë"]).encode("cp1252"),
    "Excel's hint": "sep=;\n" + rows("{};{}"),
    "time by name": "timestamp,from,to\n" + rows("99,{},{}"),
    "text columns": "source,target,tags\n" + rows("{},{},x|y", NAMES),
    "R": '"","from","to"\n' + rows('"9{2}",{0},{1}'),
    "networkx": rows("{} {} {{}}"),
    **{e: rows("{},{}", NAMES).encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{m.__name__: m.compress(rows("{} {}").encode()) for m in (gzip, bz2, lzma)},
}
WEIGHTED = {
    "header": ("source,target,weight\n" + rows("{},{},{}", NAMES), {}),
    "unknown ends": ("exporter,importer,Weight\n" + rows("{},{},{}", NAMES), {}),
    "Gephi": ("Id,Source,Target,Type,Label,Weight\n" + rows("9,{},{},Directed,,{}"), {}),
    "pandas": (",u,v,weight\n" + rows("7,{},{},{}"), {}),
    "commented header": ("# source target weight\n" + rows("{} {} {}"), {}),
    "numpy's header": ("# i j weight\n" + rows("{} {} {}"), {}),
    "KONECT": ("% sym posweighted\n% 4 4 4\n" + rows("{} {} {} 99", range(1, 5)), {}),
    "by number": (rows("{} {} 99 {}"), {"weight": 4}),
    "by name": ("a,b,km,Calls\n" + rows("{},{},7,{}"), {"weight": "calls", "columns": ("a", "b")}),
    "the one left": (rows("{} {} {}"), {"weight": True}),
    "ends elsewhere": (rows("{2} {0} {1}"), {"weight": 1, "columns": (2, 3)}),
    "space, then tab": (rows("{} {}\t{}"), {"weight": 3}),
    "comma in semicolons": (rows("{};{};{}", NAMES, ","), {"weight": 3}),
    "comma in tabs": (rows("{}\t{}\t{}", decimal=","), {"weight": 3}),
    "comma in blanks": (rows("{} {} {}", "abcd", ","), {"weight": 3}),
    "comma in quotes": (rows('{},{},"{}"', decimal=","), {"weight": 3}),
    "commas in a later column": (rows("{} {} {} x,y"), {"weight": 3}),
    "point in semicolons": (rows("{};{};{}"), {"weight": 3}),
    "networkx": (rows("{} {} {{'a': 1, 'weight': {}}}"), {"weight": 3}),
}


@pytest.mark.parametrize("case", PLAIN)
def test_unweighted_forms(read, case):
    assert read(PLAIN[case]) == (PAIRS, None, [])


@pytest.mark.parametrize("case", WEIGHTED)
def test_weighted_forms(read, case):
    text, options = WEIGHTED[case]
    assert read(text, **options) == (PAIRS, WEIGHTS, [])
    if "columns" not in options:
        assert read(text, weight=False) == (PAIRS, None, [])


@pytest.mark.parametrize("title", ["Contacts", "Contacts,", "Contacts, 2019", "2019 data, a, b"])
@pytest.mark.parametrize("labels", [range(4), NAMES])
def test_a_title_is_skipped_with_a_notice(read, title, labels):
    pairs, _, notices = read(f"{title}\n\nsource,target\n" + rows("{},{}", labels))
    assert pairs == PAIRS
    assert len(notices) == 1
    assert "line 1: skipped" in notices[0]


def test_a_sentence_with_the_words_of_a_header_is_a_title(read):
    pairs, _, notices = read("Calls from Ann to Bo\nfrom to\n" + rows("{} {}"))
    assert (pairs, len(notices)) == (PAIRS, 1)


def test_the_sides_of_a_bipartite_konect_file_are_apart(read):
    pairs, _, notices = read("% bip unweighted\n% 3 2 2\n1 1 \n1 2 \n2 1 \n")
    assert (pairs, notices) == ([(0, 1), (0, 2), (3, 1)], [])


def test_archives(read):
    files = {"x/README.x": b"Text", "x/out.x": b"% sym unweighted\n" + rows("{} {}").encode()}
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    assert read(tar.getvalue())[0] == PAIRS
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr("edges.csv", rows("{},{}"))
    assert read(zipped.getvalue())[0] == PAIRS


QUESTIONS = {
    "third column": (rows("{} {} {}"), "weight=3 .* weight=False", {"weight": 3}, WEIGHTS),
    "named column": ("from,to,n\n" + rows("{},{},{}"), "'n'", {"weight": "n"}, WEIGHTS),
    "signs": ("% sym signed\n" + rows("{} {} -1"), "weight=False", {"weight": False}, None),
    "dynamic": ("% sym dynamic\n" + rows("{} {} +1 9"), "come and go", {"weight": False}, None),
    "header or edge": ("who,whom\n" + rows("{},{}", NAMES), "line 1.*head", {"header": True}, None),
    "edge or header": (rows("{} {}", ["from", "to", "a", "b"]), "header", {"header": False}, None),
    "Namibia": (rows("{} {}", ["ZA", "BW", "NA", "AO"]), "line 2.*names", {"names": True}, None),
    "mixed labels": (rows("{} {}", [1, 2, 3, "X"]), "line 4.*names", {"names": True}, None),
    "thousands": (
        "from;to;weight\n0;1;1,500\n1;2;2\n2;0;1,250\n2;3;3\n",
        "line 2.*decimal=",
        {"decimal": "."},
        [1500, 2, 1250, 3],
    ),
    "decimals": (
        "from;to;weight\n0;1;2\n1;2;1.500\n2;0;1.250\n2;3;3\n",
        "line 3.*decimal=",
        {"decimal": "."},
        [2, 1.5, 1.25, 3],
    ),
}


@pytest.mark.parametrize("case", QUESTIONS)
def test_what_is_ambiguous_asks_for_an_option_that_settles_it(read, case):
    text, question, answer, weights = QUESTIONS[case]
    with pytest.raises(InputError, match=question):
        read(text)
    assert read(text, **answer)[:2] == (PAIRS, weights)


def test_three_decimals_throughout_are_decimals(read):
    assert read("0\t1\t1.500\n1\t2\t2.000\n", weight=3)[1] == [1.5, 2]


def test_one_weight_can_settle_the_decimal_mark_of_all(read):
    assert read("0;1;1.500\n1;2;1.234,5\n2;0;1 000\n", weight=3)[1] == [1500, 1234.5, 1000]
    assert read("0;1;1,500\n1;2;0,125\n", weight=3)[1] == [1.5, 0.125]


@pytest.mark.parametrize("place", [0, 2, 299])
@pytest.mark.parametrize(
    "bad",
    ["7", "7,8", "7,,1", "7,x,1", "7,8,1,5", '"7,8,1', "7,8,", "7,8,0", "7,8,-1", "7,8,nan",
     "7,8,inf", "7,8,heavy", "7,8,1_0", "7.5,8,1", "7 8 1", "7,8,\0", "from,to,weight", "Total,,9"],
)  # fmt: skip
def test_a_bad_line_is_reported_with_its_number(read, monkeypatch, bad, place):
    monkeypatch.setattr(unpacking, "BLOCK_BYTES", 512)
    lines = [f"{i},{i + 1},2" for i in range(300)]
    lines[place] = bad
    with pytest.raises(InputError, match=rf"edges.txt, line {place + 4}: "):
        read("\r\n".join(["# note", "", "from,to,weight", *lines]))


@pytest.mark.parametrize("bad", ["7", "7 x", "x 7", "7 8 9"])
def test_a_bad_first_line_is_not_taken_for_a_title(read, bad):
    with pytest.raises(InputError, match="line 1: "):
        read(f"{bad}\n" + rows("{} {}"))


REFUSALS = {
    "": "no edges",
    "# only\n": "no edges",
    "source,target\n": "no edges",
    "1\n2\n": "not an edge",
    "1::2\n2::3\n": "not an edge",
    "(1, 2)\n(2, 3)\n": "line 1: .* does not look like a vertex",
    "1 2;\n2 3;\n": "line 1: .* does not look like a vertex",
    "1.23457E+11,5\n1.23457E+11,6\n": "line 1: a spreadsheet has rounded",
    "a #x\n#x b\na b\n": "line 2: this may be a comment or an edge",
    "from,to\na,b\nfrom,to\nb,c\n": "second header",
    '"from" "to"\n"1" 5 6\n"2" 6 7\n': "header names 2 columns",
    '"a" "b"\n"1" 5 6\n"2" 6 7\n': "header names 2 columns",
    "id,a,b\n1,5,16\n2,6,17\n": "'id'. looks like a row number",
    "source,target,\n1,2,5\n2,3,6\n": "column 3 may be a weight",
    "Al,Bo,Cy\nAl,Cy\nCy,Di\nDi,Bo\n": "line 1: .* starts with a vertex",
    "0.5 1.5\n2.5 3.5\n": "line 1: '0.5' is not a whole number",
    "0,1\n#DIV/0!,2\n1,2\n2,3\n": "line 2: '#DIV/0!' does not look like a vertex",
    "a\tb\tweight\n0\t1\t500\n1\t2\t2.000\n": "line 3: .* decimals or thousands",
    "a,b,weight\n-,-,kg\n0,1,5\n1,2,6\n": "line 2: the weight 'kg'",
    "source,weight,date\na,1,x\nb,2,y\n": "needs two ends",
    "0 1 1 0 1\n" * 5: "adjacency matrix",
    ("0," * 30000 + "1\n") * 2: "adjacency matrix",
    "from,to,weight\n0,1,\n1,2,\n": "line 2: the weight ''",
    "<!DOCTYPE html>\n<p>Not found": "web page",
    "[[1, 2], [2, 3]]": "JSON",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "save the sheet",
    gzip.compress(rows("{} {}").encode(), mtime=0)[:-9]: "cannot be unpacked",
    "1 2\n".encode("utf-16")[:-1]: "damaged",
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.items(), ids=range(len(REFUSALS)))
def test_what_is_no_edge_list_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("# Nodes: 4 Edges: 9\n" + rows("{} {}"), "state 9 edges, but it lists 4"),
        ("% sym unweighted\n% 4 6 6\n" + rows("{} {}"), "state 6 vertices"),
        (rows("{} {}", ["Ann", "ann", "b", "c"]), "'Ann' and 'ann' count as two"),
        (b"Zo\xeb Zo\xc3\xab\nZo\xc3\xab b\nb Zo\xeb\nb c\n", "count as two"),
        ("7 1\n1 2\n2 007\n2 3\n", "7 with and without leading zeros"),
        ("0 1\n#7 5\n1 2\n2 0\n2 3\n", "line 2: skipped 1 comment"),
    ],
)
def test_what_may_surprise_is_noticed(read, text, notice):
    pairs, _, notices = read(text)
    assert pairs == PAIRS
    assert len(notices) == 1
    assert notice in notices[0]


def test_names_keeps_spellings_apart(read):
    assert read(rows("{} {}", ["7", "007", "7.0", "+7"]), names=True) == (PAIRS, None, [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_may_end_anywhere(read, monkeypatch, encoding):
    weights = np.random.default_rng(1).random(60).tolist()
    text = "from;to;weight\r\n" + "".join(f"é{i};é{i + 1};{w}\r\n" for i, w in enumerate(weights))
    for size in range(200, 240):
        monkeypatch.setattr(unpacking, "BLOCK_BYTES", size)
        assert read(text.encode(encoding)) == ([(i, i + 1) for i in range(60)], weights, [])
        with pytest.raises(InputError, match="line 62: "):
            read((text + "x").encode(encoding))


def test_limits(read, monkeypatch):
    longest = "1 " + "a" * (unpacking.MAX_LINE_BYTES - 2)
    assert len(read(f"0 b\n{longest}\n")[0]) == 2
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        read(f"0 b\n{longest}a\n")
    # The damaged ends of these files are never reached, so they are refused without reading on.
    with pytest.raises(InputError, match="line 1: longer than the limit"):
        read(gzip.compress(b"1" * 2**23, 1)[:-9])
    endless = gzip.compress(b"1 2\n" * 2**21, 1)[:-9]
    with monkeypatch.context() as patch:
        patch.setattr(edges, "MAX_EDGES", 1000)
        with pytest.raises(InputError, match="more than 1,000 edges"):
            read(endless)
    monkeypatch.setattr(unpacking, "MAX_TEXT_BYTES", 2**20)
    for content in (endless, bytes(2**20 + 1)):
        with pytest.raises(InputError, match="larger than the limit"):
            read(content)


def test_a_missing_file_and_a_folder(tmp_path):
    for path, message in [(tmp_path / "none", "no such file"), (tmp_path, "folder")]:
        with pytest.raises(InputError, match=message):
            read_file(path, Request())
