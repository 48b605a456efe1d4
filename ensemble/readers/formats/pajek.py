"""Pajek's .net and .paj files: edges and arcs, one per line, in lists, or as a matrix.

networkx's reader knows neither comments nor lists, and needs a line for each vertex.
"""

import re
from dataclasses import replace

import numpy as np

from ensemble.readers.edges import Edges
from ensemble.readers.formats.listing import Listing, number_or_text
from ensemble.readers.request import Request, shown
from ensemble.readers.text import LEGACY
from ensemble.readers.unpacking import Text
from ensemble.readers.weights import floats

_WORD = re.compile(rb'"[^"]*"|\S+')
_NUMBER = re.compile(rb"[-+]?[.,]?\d.*|nan|-?inf", re.IGNORECASE)
_TIME_MARK = re.compile(rb'(?<=[\s"])\[ *(\d+)([-\d,* ]*)\](?=[^"]*("[^"]*"[^"]*)*$)')  # As [3-*].
_REMARKS = (b"*network", b"*description", b"*date", b"*title", b"*author")
_OF_EDGES = (b"*arcs", b"*edges", b"*arcslist", b"*edgeslist", b"*matrix")
_OF_VALUES = (b"*partition", b"*vector", b"*permutation", b"*cluster", b"*hierarchy")


def read_pajek(text: Text, request: Request) -> Edges:
    reader = _Reader(request)
    for line, content in text.lines():
        mark = _TIME_MARK.search(content) if b"[" in content else None
        if mark:
            content = content[: mark.start()] + content[mark.end() :]
        words = _WORD.findall(content) if b'"' in content else content.split()
        if words and not words[0].startswith((b"%", b"#")):
            reader.line = line
            reader.mark = mark
            reader.add(words)
    reader.end_section()
    if reader.N is None:
        raise request.error("it has no line *Vertices N, which a Pajek network starts with")
    edges = reader.listing.edges("Pajek", reader.N)
    if not 0 < reader.first_mode < reader.N:
        return edges
    sides = np.arange(reader.N) >= reader.first_mode
    return replace(edges, sides=sides, read_as=f"{edges.read_as}, bipartite")


class _Reader:
    def __init__(self, request: Request) -> None:
        self.listing = Listing(request)
        self.listing.implies_ones = True
        self.line = 0
        self.mark: re.Match[bytes] | None = None  # The line's times.
        self.N: int | None = None
        self.first_mode = 0  # In a two-mode network, the number of vertices of the first kind.
        self._section = b""
        self._labels: dict[bytes, int] = {}
        self._entries: list[bytes] = []  # Of a matrix, a partition or a vector.
        self._title = ""  # That of the partition or the vector.

    def add(self, words: list[bytes]) -> None:
        section = self._section
        if words[0].startswith(b"*"):
            self._start_section(words)
        elif section == b"*vertices":
            self._add_vertex(self._vertex(words[0]), words[1:])
        elif section == b"*matrix" or section in _OF_VALUES:
            self._entries += words
        elif section in _OF_EDGES:
            if words[0].endswith(b":"):  # The number of a relation.
                del words[0]
            self._add_edges(words, directed=section.startswith(b"*arcs"))

    def end_section(self) -> None:
        if self._section == b"*matrix" and self.N is not None:
            self._add_matrix(self.first_mode or self.N, self.N - self.first_mode)
        elif self._section in (b"*partition", b"*vector") and len(self._entries) == self.N:
            for vertex, word in enumerate(self._entries):
                self.listing.describe(vertex, self._title, _value(word))
        elif self._section in _OF_VALUES:
            self.listing.request.notice(f"left out the section {shown(self._section)}")
        self._entries = []

    def _add_vertex(self, vertex: int, words: list[bytes]) -> None:
        """A label, up to three coordinates, perhaps a shape, and then names with their values."""
        self._add_span(vertex)
        if not words:
            return
        label, *rest = words
        self._labels[label.strip(b'"')] = vertex
        self.listing.describe(vertex, "label", label.strip(b'"').decode(errors=LEGACY))
        for axis in "xyz":
            if rest and _NUMBER.fullmatch(rest[0]):
                self.listing.describe(vertex, axis, _value(rest.pop(0)))
        if len(rest) % 2:
            rest.insert(0, b"shape")
        for name, word in zip(rest[::2], rest[1::2], strict=True):
            self.listing.describe(vertex, name.strip(b'"').decode(errors=LEGACY), _value(word))

    def _add_span(self, vertex: int | None = None) -> None:
        if self.mark:
            lasts = self.mark[2].replace(b" ", b"") == b"-*"
            self.listing.add_span(self.mark[1].decode(), not lasts, vertex)

    def _add_matrix(self, rows: int, columns: int) -> None:
        values = floats(b"".join(entry + b"\n" for entry in self._entries).replace(b",", b"."))
        if len(values) != rows * columns or np.isnan(values).any():
            raise self._error(f"the matrix that ends here does not have {rows} × {columns} numbers")
        values = values.reshape(rows, columns)
        is_symmetric = not self.first_mode and (values == values.T).all()
        directed = not (is_symmetric or self.first_mode)
        for u, v in np.argwhere(np.triu(values) if is_symmetric else values).tolist():
            self.listing.add_edge(u, self.first_mode + v, self.line, directed)
            self.listing.set("weight", str(values[u, v]))

    def _start_section(self, words: list[bytes]) -> None:
        name = words[0].lower().partition(b":")[0]
        if name == b"*vertices" and self._section in _OF_VALUES:
            return  # A partition, say, repeats the number of vertices.
        self.end_section()
        self._section = name
        title = b" ".join(words[1:]).strip(b'"') or name[1:]
        self._title = title.decode(errors=LEGACY)
        if name == b"*vertices":
            counts = [int(word) for word in words[1:3] if word.isdigit() and len(word) < 19]
            if self.N is not None:
                raise self._error("it holds a second network; save one per file")
            if not counts or counts[-1] > counts[0]:
                raise self._error("*Vertices needs the number of vertices")
            self.listing.limit.check(counts[0], "vertices")
            self.N = counts[0]
            self.first_mode = counts[1] if len(counts) > 1 else 0
        elif name not in (*_REMARKS, *_OF_EDGES, *_OF_VALUES):
            raise self._error(f"{shown(words[0])} is not a section of a Pajek network")
        elif name in _OF_EDGES and self.N is None:
            raise self._error("*Vertices N must come before the edges")

    def _add_edges(self, words: list[bytes], directed: bool) -> None:
        is_list = self._section.endswith(b"list")
        if len(words) < (1 if is_list else 2):
            raise self._error("an edge needs two ends")
        source = self._vertex(words[0])
        for word in words[1:] if is_list else words[1:2]:
            self.listing.add_edge(source, self._vertex(word), self.line, directed)
            self._add_span()
        if not is_list and len(words) > 2 and _NUMBER.fullmatch(words[2]):
            self.listing.set("weight", words[2].decode(errors="replace"))

    def _vertex(self, word: bytes) -> int:
        if word.isdigit() and len(word) < 19 and 1 <= int(word) <= (self.N or 0):
            return int(word) - 1
        if not word.isdigit() and word.strip(b'"') in self._labels:
            return self._labels[word.strip(b'"')]
        raise self._error(f"{shown(word)} is not one of the vertices, numbered from 1 to {self.N}")

    def _error(self, message: str) -> Exception:
        return self.listing.request.error(message, self.line)


def _value(word: bytes) -> float | str:
    text = word.decode(errors=LEGACY)
    return text.strip('"') if text.startswith('"') else number_or_text(text)
