"""Reading an edge-list file."""

from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ensemble.readers.cells import BLANKS, COMMENT, OPEN_QUOTE, ROW, Cells, Indices
from ensemble.readers.edges import MAX_EDGES, Edges, numbered
from ensemble.readers.labels import Codes, Labels
from ensemble.readers.layout import SEPARATORS, Layout, layout_of
from ensemble.readers.preamble import Preamble
from ensemble.readers.request import Request, counted, shown
from ensemble.readers.unpacking import blocks
from ensemble.readers.weights import Weights
from ensemble.resources import usable_memory

BYTES_PER_EDGE = 64  # At the peak, for numbered vertices. Names and weights take more.


def read(path: Path, request: Request) -> Edges:
    """The edges of a file as it lists them, loops and repeats included."""
    request.source = str(path)
    with closing(blocks(path, request)) as source:
        first = next(source, (1, b"\n"))
        preamble = Preamble.of(first[1], request)
        reader = _Reader(layout_of(first[1], preamble, request), request)
        for line, text in chain([first], source):
            reader.add(Cells.of(text, line, reader.layout.separator))
    edges = reader.edges(preamble.bipartite)
    preamble.check_counts(edges.N, len(edges.ends), request)
    return replace(edges, directed=preamble.directed)


class _Reader:
    def __init__(self, layout: Layout, request: Request) -> None:
        self.layout = layout
        self._request = request
        self._labels = Labels(request)
        self._weights = Weights(layout.separator, request)
        self._needed = 1 + max(*layout.ends, layout.weight or 0)
        self._limit = min(MAX_EDGES, usable_memory() // BYTES_PER_EDGE)
        self._rows = 0
        self._ends: list[Codes] = []
        self._lines: list[Indices] = []
        self._hidden: list[Indices] = []  # The lines of comments that have the form of an edge.

    def add(self, cells: Cells) -> None:
        layout = self.layout
        rows = self._rows_of(cells)
        self._rows += len(rows)
        if self._rows > self._limit:
            raise self._request.error(
                f"more than {self._limit:,} edges, the limit for the free memory"
            )
        lines = rows + cells.first_line
        self._lines.append(lines)
        self._ends.append(
            np.column_stack([self._labels.codes(cells, rows, c) for c in layout.ends])
        )
        if layout.weight is not None:
            self._weights.add(cells.joined(rows, layout.weight), lines)
        comments = np.flatnonzero((cells.kind == COMMENT) & (cells.count == layout.width))
        spaced = [row for row in comments.tolist() if cells.row(row)[0][1:2].strip() == b""]
        self._hidden.append(np.setdiff1d(comments, spaced) + cells.first_line)

    def edges(self, bipartite: bool) -> Edges:
        ends, lines = np.concatenate(self._ends), np.concatenate(self._lines)
        self._ends.clear()
        self._lines.clear()
        names = self._labels.settle(ends, lines)
        self._check_titles(names)
        self._check_header(ends, names)
        self._check_comments(names)
        if bipartite:  # KONECT numbers each side from 1.
            ends *= 2
            ends[:, 1] += 1
        weights = None if self.layout.weight is None else self._weights.values()
        how = f"{self.layout}{', bipartite' if bipartite else ''}"
        N, pairs = numbered(ends, self._request, are_names=bool(ends.min() < 0))
        return Edges(N, pairs, weights, lines=lines, read_as=how)

    def _rows_of(self, cells: Cells) -> Indices:
        """The lines of a block that hold an edge. The first faulty one is refused."""
        layout = self.layout
        rows = np.flatnonzero((cells.kind == ROW) | (cells.kind == OPEN_QUOTE))
        rows = rows[rows >= layout.start - cells.first_line]
        fewest = self._needed if layout.ragged else layout.width
        bad = (cells.kind == OPEN_QUOTE) | (cells.count < fewest) | (cells.filled > layout.width)
        if bad[rows].any():
            row = rows[bad[rows]][0]
            raise self._request.error(self._fault(cells, row), cells.first_line + row)
        return rows

    def _fault(self, cells: Cells, row: int) -> str:
        line, layout = shown(cells.line(row)), self.layout
        if cells.kind[row] == OPEN_QUOTE:
            return f"a quote is not closed in {line}; keep each edge on one line"
        hint = "mend the line, or start it with #"
        if cells.filled[row] > layout.width:
            mark = "a space" if layout.separator == BLANKS else "the separator"
            hint = f"put quotes round a cell that holds {mark}, or start the line with #"
        found = f"{counted(cells.count[row], 'column')} separated by {SEPARATORS[layout.separator]}"
        expected = (
            self._needed if layout.ragged and cells.count[row] < self._needed else layout.width
        )
        return f"{line} has {found}, not {expected}; {hint}"

    def _check_titles(self, names: set[str]) -> None:
        for title in self.layout.titles:
            if self.layout.header is None and names.intersection(title.cells[:1]):
                message = f"{title} starts with a vertex but is not like the other edges"
                raise self._request.error(f"{message}; mend it, or start it with #", title.line)
            self._request.notice(f"skipped {title} as a title", title.line)

    def _check_header(self, ends: Codes, names: set[str]) -> None:
        """Among names, only the rest of the file can tell a header from an edge."""
        request, header, doubtful = self._request, self.layout.header, self.layout.doubtful
        if request.header is not None:
            return
        hint = f"pass {request.option('header', True)} or {request.option('header', False)}"
        if header and names & {
            cell for c, cell in enumerate(header.cells) if c in self.layout.ends
        }:
            message = f"{header} looks like a header, but names a vertex of a later line"
            raise request.error(f"{message}; remove any second header, or {hint}", header.line)
        if doubtful and not any((ends[1:] == code).any() for code in ends[0]):
            raise request.error(f"{doubtful} may be a header or an edge; {hint}", doubtful.line)

    def _check_comments(self, names: set[str]) -> None:
        """Names such as #physics make an edge look like a comment."""
        lines = np.concatenate(self._hidden)
        if not len(lines):
            return
        marked = min((name for name in names if name.startswith(("#", "%"))), default=None)
        hint = "put quotes round a name that starts with # or %"
        if marked:
            message = f"this may be a comment or an edge, since {shown(marked)} is a vertex; {hint}"
            raise self._request.error(message, lines[0])
        if len(lines := lines[lines > self.layout.start]):
            skipped = counted(len(lines), "comment")
            self._request.notice(f"skipped {skipped} in the form of an edge; {hint}", lines[0])
