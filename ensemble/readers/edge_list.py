"""Reading an edge-list file."""

import re
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ensemble.errors import counted
from ensemble.readers.cells import BLANKS, COMMENT, OPEN_QUOTE, Cells, Indices
from ensemble.readers.columns import choose
from ensemble.readers.edges import Edges, Limit, numbered, without_placeholder
from ensemble.readers.labels import Codes, Labels
from ensemble.readers.layout import SEPARATORS, Layout, Sample, is_number
from ensemble.readers.request import Request, shown
from ensemble.readers.times import joined, ranks
from ensemble.readers.unpacking import Text
from ensemble.readers.weights import weights_of

_KONECT = re.compile(rb"\s*%[ \t]*(sym|asym|bip)\b[ \t]*([a-z]*)[ \t,;]*\n", re.IGNORECASE)
_KONECT_COUNTS = re.compile(rb"\s*%[ \t]*(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18})\s")
# The third column of the first two only counts an edge's repeats. Signs and ratings get a question.
_KONECT_WEIGHT = {"unweighted": False, "positive": False, "posweighted": 3, "multiposweighted": 3}
_SNAP_COUNTS = re.compile(rb"^# Nodes: (\d{1,18}) Edges: (\d{1,18})\s", re.MULTILINE)


class Declared(NamedTuple):
    """What a file's comments say of the network."""

    vertices: int | None = None
    edges: int | None = None
    directed: bool = True
    bipartite: bool = False
    konect: str | None = None  # KONECT's word for the meaning of the third column.

    @classmethod
    def of(cls, head: bytes) -> "Declared":
        if kind := _KONECT.match(head):
            shape = kind[1].lower()
            meaning = kind[2].decode().lower()
            declared = cls(None, None, shape == b"asym", shape == b"bip", meaning)
            if counts := _KONECT_COUNTS.match(head, kind.end()):
                edges, left, right = map(int, counts.groups())
                vertices = left + right if declared.bipartite else left
                return declared._replace(vertices=vertices, edges=edges)
            return declared
        directed = not re.match(rb"(?i)#\s*undirected", head)
        if counts := _SNAP_COUNTS.search(head[:4096]):
            return cls(int(counts[1]), int(counts[2]), directed)
        return cls(directed=directed)

    def options(self, request: Request) -> Request:
        """The user's options, with KONECT's rules filling in where there are none."""
        if self.konect is None:
            return request
        if request.weight is None and self.konect == "dynamic":
            hint = f"pass {request.option('weight', False)} to measure all that ever existed"
            raise request.error(f"in a dynamic KONECT network edges come and go; {hint}")
        if request.time is not False and self.konect == "dynamic":
            request.notice("the times at which edges end are left out: all of them stay")
        weight = _KONECT_WEIGHT.get(self.konect) if request.weight is None else request.weight
        if weight is True:
            weight = 3
        time = 4 if request.time is True else request.time
        return replace(request, weight=weight, time=time, columns=request.columns or (1, 2))

    def edges_of(self, ends: Codes, names: list[str], request: Request) -> Edges:
        """The edges between numbered vertices. Other counts than stated are noticed."""
        if self.bipartite:  # KONECT numbers each side from 1.
            edges = numbered(2 * ends + np.arange(2), request)
            codes = np.asarray(edges.labels)
            edges = replace(edges, labels=None if names else codes // 2, sides=codes % 2 == 1)
        else:
            edges = numbered(ends, request, names)
        # Some files list both directions of an edge and count it once.
        if self.edges is not None and len(ends) not in (self.edges, 2 * self.edges):
            request.notice(f"its comments state {self.edges:,} edges, but it lists {len(ends):,}")
        elif self.vertices not in (None, edges.N) and request.vertices is None:
            named = f"measured are the {edges.N:,} that its edges name"
            request.notice(f"its first lines state {self.vertices:,} vertices; {named}")
        return edges


def read_edge_list(text: Text, sample: Sample, declared: Declared, request: Request) -> Edges:
    """The edges as the text lists them, loops and repeats included."""
    blocks = text.blocks()
    first = next(blocks, (1, b"\n"))  # This refuses binary data before a layout is looked for.
    least_width = 0 if declared.konect is None else 4  # KONECT's rows may omit weight and time.
    layout = Layout(sample, text.head, least_width, request)
    reader = _Reader(layout, declared, request)
    for line, block in chain([first], blocks):
        reader.add(Cells.of(block, line, layout.separator))
    return reader.edges()


class _Reader:
    def __init__(self, layout: Layout, declared: Declared, request: Request) -> None:
        self.layout = layout
        self.declared = declared
        self.request = request
        self.columns, self.weight, self.time = choose(layout.table, declared.options(request))
        values = self.time if self.weight is None else (self.weight, *self.time)
        self.texts: dict[int, list[bytes]] = {column: [] for column in values}
        # A row may stop short where that cannot shift its cells, and run on if the user says so.
        self.may_run_on = request.columns is not None and self.weight is None
        may_stop = declared.konect is not None or (layout.header and layout.separator != BLANKS)
        needed = 1 + max(*self.columns, *self.texts)
        self.fewest = needed if may_stop or self.may_run_on else layout.width
        self.labels = Labels(request)
        self.limit = Limit(request)
        self.ends: list[Codes] = []
        self.lines: list[Indices] = []
        self.hidden: list[int] = []  # The lines of comments that have the form of an edge.

    def add(self, cells: Cells) -> None:
        rows = cells.rows[cells.rows >= self.layout.first.line - cells.first_line]
        is_bad = (cells.kind == OPEN_QUOTE) | (cells.count < self.fewest)
        if not self.may_run_on:
            is_bad |= cells.filled > self.layout.width
        if len(bad := rows[is_bad[rows]]):
            raise self.request.error(self._fault(cells, bad[0]), cells.first_line + bad[0])
        self.limit.add(len(rows))
        self.lines.append(rows + cells.first_line)
        self.ends.append(np.column_stack([self.labels.codes(cells, rows, c) for c in self.columns]))
        for column, texts in self.texts.items():
            texts.append(cells.joined(rows, column))
        is_wide_comment = (cells.kind == COMMENT) & (cells.count == self.layout.width)
        comments = np.flatnonzero(is_wide_comment).tolist()
        self.hidden += [cells.first_line + row for row in comments if self._hides_edge(cells, row)]

    def edges(self) -> Edges:
        layout = self.layout
        request = self.request
        ends = np.concatenate(self.ends)
        lines = np.concatenate(self.lines)
        self.ends.clear()  # This frees the memory of the blocks.
        self.lines.clear()
        weights = times = timeline = None
        if self.weight is not None:
            weights = weights_of(self.texts.pop(self.weight), lines, request, layout.separator)
        if self.time:
            times, timeline = ranks(joined(list(map(self._cells, self.time))), request, lines)
        names = self.labels.settle(ends, lines)
        self._check_skipped(ends, set(names))
        rows = slice(int(self._starts_with_counts(ends)), None)
        edges = replace(
            self.declared.edges_of(ends[rows], names, request),
            weights=None if weights is None else weights[rows],
            directed=self.declared.directed and "Undirected" not in layout.first.cells[2:],  # Gephi
            times=None if times is None else times[rows],
            timeline=timeline,
            is_bare=self.declared.konect is None and "Directed" not in layout.first.cells[2:],
            lines=lines[rows],
            read_as=f"from line {lines[rows][0]}, {self._how()}",
        )
        return without_placeholder(edges, request) if names and layout.width == 3 else edges

    def _cells(self, column: int) -> pd.Series:
        text = b"".join(self.texts.pop(column)).decode(errors="replace")
        return pd.Series(text.split("\n")[:-1], dtype=object)

    def _how(self) -> str:
        table = self.layout.table
        how = [f"separated by {SEPARATORS[self.layout.separator]}"]
        how.append(f"ends in {table.label(*self.columns)}")
        how.append(
            "no weights" if self.weight is None else f"weights in {table.label(self.weight)}"
        )
        if self.time:
            how.append(f"times in {table.label(*self.time)}")
        if self.declared.bipartite:
            how.append("bipartite")
        used = {*self.columns, self.weight, *self.time}
        unused = [c for c, kind in enumerate(table.kinds) if kind != "empty" and c not in used]
        if unused:
            left = table.label(*unused) if len(unused) < 4 else counted(len(unused), "column")
            how.append(f"leaving out {left}")
        return ", ".join(how)

    def _fault(self, cells: Cells, row: int) -> str:
        line = shown(cells.line(row))
        layout = self.layout
        option = self.request.option
        if cells.kind[row] == OPEN_QUOTE:
            return f"a quote is not closed in {line}; keep each edge on one line"
        if self.declared.konect is not None and 2 <= cells.count[row] <= max(self.time, default=0):
            return f"the edge {line} has no time.\n{self.request.ask_time}"
        hint = "mend the line, or start it with #"
        if cells.filled[row] > layout.width:
            hint = f"put quotes round a cell that holds the separator, or {hint}"
        are_numbers = all(layout.table.kinds[column] == "whole" for column in self.columns)
        if are_numbers and "text" in layout.table.kinds:  # The ends cannot have been split.
            ends = option("columns", tuple(column + 1 for column in self.columns))
            hint += f". To ignore all but the ends, pass {ends} {option('weight', False)}"
        found = f"{counted(cells.count[row], 'column')} separated by {SEPARATORS[layout.separator]}"
        return f"{line} has {found}, not {layout.width}; {hint}"

    def _hides_edge(self, cells: Cells, row: int) -> bool:
        """Names such as #physics make an edge look like a comment."""
        words = cells.words(row)
        line = cells.first_line + row
        layout = self.layout
        if not words[0][1:2].strip() or (layout.names and line <= layout.names.line):
            return False
        if line > layout.first.line:
            return True
        # Above the first edge, it must also have numbers where that edge has them.
        return list(map(is_number, words[1:])) == list(map(is_number, layout.first.cells[1:]))

    def _check_skipped(self, ends: Codes, names: set[str]) -> None:
        """Only the rest of the file can tell a title, a header or a comment from an edge."""
        request = self.request
        header = self.layout.header
        first = self.layout.first
        for title in self.layout.titles:
            if header is None and names.intersection(title.cells[:1]):
                message = f"{title} starts with a vertex but is not like the other edges"
                raise request.error(f"{message}; mend it, or start it with #", title.line)
            request.notice(f"skipped {title} as a title", title.line)
        end_names = [name for c, name in enumerate(self.layout.table.names) if c in self.columns]
        if request.header is None and header and names.intersection(end_names):
            message = f"{header} looks like a header, but names a vertex of a later line"
            raise request.error(
                f"{message}; remove any second header, or {request.ask_header}", header.line
            )
        is_clear = self.layout.names or request.header is False or any(map(is_number, first.cells))
        if not is_clear and not any((ends[1:] == code).any() for code in ends[0]):
            raise request.error(f"{first} may be a header; {request.ask_header}", first.line)
        if self.hidden:
            hint = "put quotes round a name that starts with # or %"
            if marked := min((name for name in names if name.startswith(("#", "%"))), default=None):
                message = f"this may be a comment or an edge, since {shown(marked)} is a vertex"
                raise request.error(f"{message}; {hint}", self.hidden[0])
            skipped = counted(len(self.hidden), "comment")
            request.notice(f"skipped {skipped} in the form of an edge; {hint}", self.hidden[0])

    def _starts_with_counts(self, ends: Codes) -> bool:
        """Whether the first of `ends` is no edge, but the numbers of vertices and of edges."""
        layout = self.layout
        request = self.request
        # A row of counts that is not as wide as the edges was never read as one.
        row, rest = (layout.counts, ends) if layout.counts else (layout.first, ends[1:])
        is_settled = layout.names or request.header is False or self.declared.konect is not None
        if not (counts := row.counts()) or not len(rest) or (is_settled and not layout.counts):
            return False
        N, E = counts
        top = int(rest.max())
        # As an edge, the row would be a loop or bring a label that is unlike all others.
        is_no_edge = bool(layout.counts) or N == E or max(N, E) > top + 1 or min(N, E) > top
        if not is_no_edge and len(rest) != E:
            return False
        is_exact = len(np.unique_counts(rest).values) == N
        fits = len(rest) == E and (is_exact or top <= N)
        if is_no_edge and (fits or (is_exact and len(rest) == 2 * E)):
            request.notice(f"skipped {row}, which counts the vertices and edges", row.line)
            self.declared = self.declared._replace(vertices=N)
            return not layout.counts
        if layout.counts or (fits and E > 1) or (is_exact and top + 1 < E):
            hint = "mend it, or start it with #" if layout.counts else request.ask_header
            message = f"{row} may be an edge, or count the vertices and the {len(rest):,} edges"
            raise request.error(f"{message}; {hint}", row.line)
        return False
