"""Pajek's .net and .paj files: edges and arcs, one per line, in lists, or as a matrix.

networkx's reader knows neither comments nor lists, and needs a line for each vertex.
"""

import re

import numpy as np

from ensemble.readers.edges import Edges
from ensemble.readers.formats.listing import Listing
from ensemble.readers.request import Request, shown
from ensemble.readers.unpacking import Text
from ensemble.readers.weights import floats

_WORD = re.compile(rb'"[^"]*"|\S+')
_NUMBER = re.compile(rb"[-+]?[.,]?\d.*|nan|-?inf", re.IGNORECASE)
_OF_EDGES = (b"*arcs", b"*edges", b"*arcslist", b"*edgeslist", b"*matrix")
_OF_VALUES = (b"*partition", b"*vector", b"*permutation", b"*cluster", b"*hierarchy")


def read_pajek(text: Text, request: Request) -> Edges:
    reader = _Reader(request)
    for line, content in reader.listing.lines_of(text):
        words = _WORD.findall(content) if b'"' in content else content.split()
        if words and not words[0].startswith((b"%", b"#")):
            reader.line = line
            reader.add(words)
    reader.end_section()
    if reader.N is None:
        raise request.error("it has no line *Vertices N, which a Pajek network starts with")
    return reader.listing.edges("Pajek", {"weight": "1"}, reader.N)


class _Reader:
    def __init__(self, request: Request) -> None:
        self.listing = Listing(request)
        self.line = 0
        self.N: int | None = None
        self._first_mode = 0  # In a two-mode network, the number of vertices of the first kind.
        self._section = b""
        self._labels: dict[bytes, int] = {}
        self._entries: list[bytes] = []  # Of a matrix.

    def add(self, words: list[bytes]) -> None:
        section = self._section
        if words[0].startswith(b"*"):
            self._start_section(words)
        elif section == b"*vertices":
            vertex = self._vertex(words[0])
            if len(words) > 1:
                self._labels[words[1].strip(b'"')] = vertex
        elif section == b"*matrix":
            self._entries += words
        elif section in _OF_EDGES:
            if words[0].endswith(b":"):  # The number of a relation.
                del words[0]
            self._add_edges(words, directed=section.startswith(b"*arcs"))

    def end_section(self) -> None:
        if self._section != b"*matrix" or self.N is None:
            return
        rows, columns = self._first_mode or self.N, self.N - self._first_mode
        values = floats(b"".join(entry + b"\n" for entry in self._entries).replace(b",", b"."))
        if len(values) != rows * columns or np.isnan(values).any():
            raise self._error(f"the matrix that ends here does not have {rows} × {columns} numbers")
        values = values.reshape(rows, columns)
        is_symmetric = not self._first_mode and (values == values.T).all()
        directed = not (is_symmetric or self._first_mode)
        for u, v in np.argwhere(np.triu(values) if is_symmetric else values).tolist():
            self.listing.add_edge(u, self._first_mode + v, self.line, directed)
            self.listing.set("weight", str(values[u, v]))
        self._entries = []

    def _start_section(self, words: list[bytes]) -> None:
        self.end_section()
        name = words[0].lower().partition(b":")[0]
        if name == b"*vertices" and self._section in _OF_VALUES:
            return  # A partition, say, repeats the number of vertices.
        self._section = name
        if name == b"*vertices":
            counts = [int(word) for word in words[1:3] if word.isdigit() and len(word) < 19]
            if self.N is not None:
                raise self._error("it holds a second network; save one per file")
            if not counts or counts[-1] > counts[0]:
                raise self._error("*Vertices needs the number of vertices")
            self.listing.limit.check(counts[0], "vertices")
            self.N = counts[0]
            self._first_mode = counts[1] if len(counts) > 1 else 0
        elif name not in (b"*network", b"*description", *_OF_EDGES, *_OF_VALUES):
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
