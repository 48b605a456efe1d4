"""Formats that give each vertex its neighbours: adjacency lists and matrices, SIF, LGL and TGF.

None of them names itself, and many of their rows would pass for edges. So each is known by a
pattern that an edge list does not have, or else by the ending of its name.
"""

import re
from dataclasses import replace
from itertools import dropwhile, takewhile

import pandas as pd

from ensemble.readers.edges import Edges, Limit
from ensemble.readers.formats.listing import Listing
from ensemble.readers.formats.metis import is_metis, read_metis
from ensemble.readers.graph_objects import adjacency_matrix, table_matrix_edges
from ensemble.readers.layout import SAMPLE_ROWS, Row, Sample, is_number
from ensemble.readers.request import Request, shown
from ensemble.readers.text import LEGACY
from ensemble.readers.unpacking import Text

_BY_NETWORKX = re.compile(rb"#.*\n# GMT ")
_WORD = re.compile(rb'"[^"]*"|[^\s,;]+')
_ATTRIBUTE = re.compile(r"'([^']*)': (?:np\.\w+\()?'?([^,)}']*)")  # In a printed dict.


def read_adjacency(
    text: Text, sample: Sample, suffixes: list[str], request: Request
) -> Edges | None:
    """The edges, if the text is in one of these formats."""
    if not sample.rows or request.header is not None:
        return None
    rows = [[cell for cell in row.cells if cell] for row in sample.rows]
    if _is_multiline(text):
        return _read_multiline(text, request)
    if is_metis(text, suffixes):
        return read_metis(text, request)
    if ".lgl" in suffixes or _is_lgl(sample):
        return _read_lgl(text, request)
    if ".tgf" in suffixes or _is_tgf(text):
        return _read_tgf(text, request)
    if _is_sif(rows, suffixes, request):
        return _read_sif(text, request)
    if _is_matrix(sample, request):
        return _read_matrix(text, sample, request)
    if ".adjlist" in suffixes or _BY_NETWORKX.match(text.head) or _is_list(text, rows, request):
        return _read_list(text, request)
    return None


def _words(line: bytes) -> list[bytes]:
    """The vertex and its neighbours in `1 2 3`, `1,2,3` or `1: 2 3`; none for a comment."""
    words = [word.strip() for word in line.split(b"\t")] if b"\t" in line else _WORD.findall(line)
    if not words or words[0].startswith((b"#", b"%")):
        return []
    words[0] = words[0].removesuffix(b":")
    return [word.strip(b'"') for word in words if word not in (b"", b":", b"->")]


def _is_list(text: Text, rows: list[list[str]], request: Request) -> bool:
    """Whether each vertex has one line of its own, and the lines are no edges with a weight."""
    if len({row[0] for row in rows if row}) < len(rows) or all(len(row) == 2 for row in rows):
        return False
    if not isinstance(request.weight, bool | None) or request.time is not False:
        return False
    lists = [words for words in map(_words, text.head.split(b"\n")) if words]
    neighbours = {words[0]: set(words[1:]) for words in lists}
    widths = set(map(len, lists))
    if len(neighbours) < len(lists):
        return False
    if all(row and row[0].endswith(":") for row in rows):
        return True
    if not text.is_short:
        return len(widths) > 3 and all(word.isdigit() for words in lists for word in words)
    if not all(others <= neighbours.keys() for others in neighbours.values()):
        return False
    is_mutual = all(u in neighbours[v] for u, others in neighbours.items() for v in others)
    return max(widths, default=0) > 1 and (len(widths) > 1 or is_mutual)


def _read_list(text: Text, request: Request) -> Edges:
    listing = Listing(request)
    mentioned = set()
    for line, content in text.lines():
        if words := _words(content):
            if words[0] in listing.vertices:
                rule = "in an adjacency list each vertex has one line"
                raise request.error(f"{rule}, but {shown(words[0])} has two", line)
            listing.add_vertex(words[0])
            mentioned.update(words)
            for word in words[1:]:
                listing.add_edge(words[0], word, line, directed=True)
    for word in sorted(mentioned):
        listing.add_vertex(word)
    return listing.edges("an adjacency list", is_bare=True)


def _is_multiline(text: Text) -> bool:
    """networkx's form: a vertex and its number of neighbours, then each of them with a dict."""
    without_neighbours = rb"(?>(?:[ \t]*(?:#.*)?\n|[^#\n]* 0[ \t]*\n)*)"
    with_one = rb"[^{\n]*\s[1-9]\d*[ \t]*\n[^{\n]+\s\{.*\}[ \t]*\n"
    return re.match(without_neighbours + with_one, text.head[: 2**16]) is not None


def _read_multiline(text: Text, request: Request) -> Edges:
    listing = Listing(request, names_weights=True)
    vertex = b""
    left = 0
    line = 0
    for line, content in text.lines():
        content = content.strip()
        if not content or content.startswith(b"#"):
            continue
        name, brace, attributes = content.partition(b"{")
        words = content.rsplit(None, 1)
        if left and brace:
            listing.add_edge(vertex, name.strip(), line, directed=True)
            for key, value in _ATTRIBUTE.findall(attributes.decode(errors="replace")):
                listing.set(key, value)
            left -= 1
        elif not left and len(words) == 2 and re.fullmatch(rb"\d{1,18}", words[1]):
            vertex = words[0]
            left = int(words[1])
            listing.add_vertex(vertex)
        else:
            expected = "a neighbour with its {...}" if left else "a vertex with its degree"
            raise request.error(f"{shown(content)} should be {expected}", line)
    if left:
        raise request.error(f"{shown(vertex)} lacks neighbours; is the file cut short?", line)
    return listing.edges("a multiline adjacency list", is_bare=True)


def _is_lgl(sample: Sample) -> bool:
    """Whether each comment names a vertex, above lines that name its neighbours once each."""
    if not re.fullmatch(rb"(# [^#\s]+\n(?>([^#\s]+( [^#\s]+)?\n)*)){2,}\s*", sample.text):
        return False
    blocks = [block.splitlines() for block in sample.text.strip().split(b"# ")[1:]]
    lists = [[line.split()[0] for line in block] for block in blocks]
    neighbours = {name for names in lists for name in names[1:]}
    are_distinct = all(len(set(names)) == len(names) for names in lists)
    return are_distinct and any(names[0] in neighbours for names in lists)


def _read_lgl(text: Text, request: Request) -> Edges:
    """A line `# vertex`, then a line for each of its neighbours, perhaps with a weight."""
    listing = Listing(request)
    vertex = None
    for line, content in text.lines():
        words = re.sub(rb"^\s*#", b"# ", content).split()
        if len(words) == 2 and words[0] == b"#":
            vertex = words[1]
            listing.add_vertex(vertex)
        elif len(words) > 2 or (words and vertex is None):
            raise request.error(f"{shown(content)} is not a line of an LGL file", line)
        elif words:
            listing.add_vertex(words[0])
            listing.add_edge(vertex, words[0], line, directed=False)
            for weight in words[1:]:
                listing.set("weight", weight.decode(errors="replace"))
    return listing.edges("LGL")


def _is_tgf(text: Text) -> bool:
    """yEd's form: the vertices, numbered from 1 and with their labels, then #, then the edges."""
    vertices, mark, edges = text.head.partition(b"\n#\n")
    if not mark or not vertices.startswith(b"1"):
        return False
    ids = [line.split()[0] for line in vertices.split(b"\n") if line.strip()]
    ends = {end for line in edges.split(b"\n") for end in line.split()[:2]}
    return ids == [b"%d" % (i + 1) for i in range(len(ids))] and bool(ends) and ends <= set(ids)


def _read_tgf(text: Text, request: Request) -> Edges:
    listing = Listing(request)
    at_edges = False
    for line, content in text.lines():
        words = content.split()
        if words == [b"#"]:
            at_edges = True
        elif words and not at_edges:
            vertex = listing.add_vertex(words[0])
            if len(words) > 1:
                listing.describe(vertex, "label", b" ".join(words[1:]).decode(errors=LEGACY))
        elif len(words) == 1:
            raise request.error("an edge needs two ends", line)
        elif words:
            listing.add_edge(words[0], words[1], line, directed=True)
    if not at_edges:
        raise request.error("a TGF file needs a line # between its vertices and its edges")
    return listing.edges("TGF", is_bare=True)


def _is_sif(rows: list[list[str]], suffixes: list[str], request: Request) -> bool:
    """Cytoscape's form: a vertex alone, or followed by a relation and any number of targets.

    With one target per row it is an edge list too, and is read as one unless it is named .sif.
    """
    edges = [row for row in rows if len(row) > 1]
    relations = {row[1] for row in edges}
    names = {name for row in rows for name in row[:1] + row[2:]}
    if not edges or min(map(len, edges)) < 3 or relations & names or any(map(is_number, relations)):
        return False
    further = [name for row in edges for name in row[3:]]
    if further and all(len(row) == len(edges[0]) for row in edges) and len(edges) > 2:
        return False  # Further columns, and not further targets.
    if ".sif" in suffixes:
        return isinstance(request.weight, bool | None) and request.time is False
    sources, targets = {row[0] for row in edges}, {row[2] for row in edges}
    is_uneven = len(edges) < len(rows) or bool(set(further) & (sources | targets))
    is_plain = len(relations) ** 2 <= len(rows) and len(rows[0]) > 1 and bool(sources & targets)
    return is_uneven and is_plain


def _read_sif(text: Text, request: Request) -> Edges:
    listing = Listing(request)
    separator = b"\t" if b"\t" in text.head else None
    for line, content in text.lines():
        words = [word.strip() for word in content.split(separator) if word.strip()]
        if len(words) == 2:
            raise request.error(f"{shown(content)} has a relation, but no target", line)
        for name in words[:1] + words[2:]:
            listing.add_vertex(name)
        for target in words[2:]:
            listing.add_edge(words[0], target, line, directed=True)
    return listing.edges("SIF", is_bare=True)


def _is_matrix(sample: Sample, request: Request) -> bool:
    """Whether the rows are a square of numbers. A small one must also have a matrix's entries."""
    width = sample.width
    if width < 3 or any(len(row.cells) != width for row in sample.body):
        return False
    entries = {cell for row in sample.body for cell in row.cells[1:] if cell}
    is_square = width >= SAMPLE_ROWS or abs(len(sample.rows) - width) <= 2
    if not (is_square or entries <= {"0", "1"}) or not all(map(is_number, entries)):
        return False
    if width > 4 and (abs(len(sample.rows) - width) <= 1 or entries <= {"0", "1"}):
        return True
    return width >= SAMPLE_ROWS or adjacency_matrix(_frame(sample.rows), request) is not None


def _frame(rows: list[Row]) -> pd.DataFrame:
    """The rows below any title as a table. The first is its header, unless all are numbers."""
    top, *rest = [row.cells for row in dropwhile(lambda row: row.filled < 2, rows)] or [[]]
    if all(cells[-1:] == [""] for cells in [top, *rest]):  # Each line ends in a separator.
        top, rest = top[:-1], [cells[:-1] for cells in rest]
    width = len(rest[0]) if rest else 0
    if not rest or any(len(cells) != width for cells in rest) or len(top) not in (width, width - 1):
        return pd.DataFrame()
    if len(rest) + 1 == width == len(top) and all(map(is_number, top)):
        return pd.DataFrame([top, *rest], dtype=object)
    return pd.DataFrame(rest, columns=["", *top][-width:], dtype=object)


def _read_matrix(text: Text, sample: Sample, request: Request) -> Edges:
    content = text.whole()
    if sample.separator != ",":
        content = content.replace(b",", b".")
    rows = Sample(content, sample.separator).rows
    for title in takewhile(lambda row: row.filled < 2, sample.rows):
        request.notice(f"skipped {title} as a title", title.line)
    edges = table_matrix_edges(_frame(rows), request)
    if edges is None:
        raise request.error(
            "this may be an adjacency matrix, but it is not square with an empty diagonal, nor has "
            "it the same labels on both sides.\nIf its rows are edges, say which columns hold the "
            f"ends, as in {request.option('columns', ('A', 'B'))}"
        )
    Limit(request).add(len(edges.ends))
    return replace(edges, read_as="as an adjacency matrix")
