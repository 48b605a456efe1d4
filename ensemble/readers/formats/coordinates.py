"""Matrix Market and DIMACS: a line of counts, then an edge per line between vertices from 1.

These files are the largest, and go through the compiled splitting of edge lists. scipy's reader
refuses the headers of Network Repository, and takes a weight of 1,5 for 1.
"""

import io
import re
from dataclasses import replace

import numpy as np
import scipy.io

from ensemble.errors import counted
from ensemble.readers.cells import BLANKS, Cells, Indices
from ensemble.readers.edges import Edges, Limit
from ensemble.readers.formats.listing import number_or_text
from ensemble.readers.graph_objects import matrix_edges, refuse_columns
from ensemble.readers.request import Request, shown
from ensemble.readers.unpacking import Text
from ensemble.readers.vertices import values_of
from ensemble.readers.weights import floats, weights_of

_BANNER = re.compile(rb"%+ ?matrixmarket\b(.*)", re.IGNORECASE)
_SIZES = rb"[ \t]*(\d{1,18})[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]*\n"
_FIRST_ROW = re.compile(rb"(?>(?:[ \t]*(?:[#%].*)?\n)*)")
_PROBLEM = re.compile(rb"(?mi)^[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})")


class _Entries:
    """Rows of two numbers and perhaps a value, from the column `first` on."""

    def __init__(self, shape: tuple[int, int], first: int, request: Request) -> None:
        refuse_columns(request, named_weight=True)
        self._shape = shape
        self._first = first
        self._request = request
        self._limit = Limit(request)
        self._limit.check(max(shape), "vertices")
        self.count = self.width = 0
        self._ends = [np.empty((0, 2), np.int32)]
        self._lines: list[Indices] = [np.empty(0, np.int64)]
        self._values: list[bytes] = []

    def add(self, cells: Cells, rows: Indices, zero_is_no_edge: bool = False) -> None:
        if not len(rows):
            return
        self._limit.add(len(rows))
        self.count += len(rows)
        self.width = self.width or int(cells.count[rows[0]])
        ends = np.column_stack([cells.keys(rows, self._first + side) for side in (0, 1)])
        is_bad = ((ends < 1) | (ends > self._shape)).any(axis=1) | (cells.count[rows] != self.width)
        if is_bad.any():
            row = rows[is_bad][0]
            reach = " and ".join(f"{size:,}" for size in dict.fromkeys(self._shape))
            message = f"{shown(cells.line(row))} is not like the other edges, whose ends run from 1"
            raise self._request.error(f"{message} to {reach}", cells.first_line + row)
        if self.width == self._first + 3:
            if zero_is_no_edge:
                is_edge = floats(cells.joined(rows, self._first + 2)) != 0
                rows, ends = rows[is_edge], ends[is_edge]
            self._values.append(cells.joined(rows, self._first + 2))
        self._ends.append((ends - 1).astype(np.int32))
        self._lines.append(rows + cells.first_line)

    def edges(self, name: str, directed: bool) -> Edges:
        request = self._request
        lines = np.concatenate(self._lines)
        weights = None
        if request.weight is not False and self.width > self._first + 3:
            hint = f"pass {request.option('weight', False)}"
            raise request.error(f"each edge has several values, and none is its weight; {hint}")
        if request.weight is not False and self._values:
            weights = weights_of(self._values, lines, request, BLANKS)
            if request.weight is None and (weights == 1).all():
                weights = None
        elif request.weight:
            raise request.error("it has no weights; leave `weight` out")
        how = f"as {name}, {'no' if weights is None else 'with'} weights"
        ends = np.concatenate(self._ends)
        labels = range(1, self._shape[0] + 1)
        edges = Edges(len(labels), ends, weights, directed, lines=lines, read_as=how, labels=labels)
        return replace(edges, is_bare=self._shape[0] != self._shape[1])

    def check_count(self, *allowed: int) -> None:
        if self.count not in allowed:
            raise self._request.error(
                f"it states {counted(allowed[0], 'edge')} but lists {self.count:,}; "
                "fetch it again if it is cut short, and else mend the count"
            )


def read_matrix_market(text: Text, request: Request) -> Edges:
    banner = _BANNER.search(text.start)
    words = re.findall(rb"[a-z-]+", banner[1].lower()) if banner else []
    if b"array" in words:
        return _read_array(text, words, request)
    (rows, columns, count), start = _sizes(text.head, request)
    entries = _Entries((rows, columns), 0, request)
    for line, block in text.blocks():
        cells = Cells.of(block, line, BLANKS)
        entries.add(cells, cells.rows[cells.rows + line >= start], zero_is_no_edge=True)
    entries.check_count(count)
    is_general = not {b"symmetric", b"skew-symmetric", b"hermitian"} & set(words)
    edges = entries.edges("Matrix Market", directed=is_general)
    if rows == columns:
        return edges
    request.notice(f"the matrix is {rows:,} × {columns:,}, so its rows and columns are two sides")
    ends = edges.ends + np.array([0, rows], np.int32)
    labels = np.concatenate([np.arange(rows), np.arange(columns)]) + 1
    edges = replace(edges, N=len(labels), ends=ends, labels=labels)
    return replace(edges, sides=np.arange(edges.N) >= rows, read_as=f"{edges.read_as}, bipartite")


def _sizes(head: bytes, request: Request) -> tuple[list[int], int]:
    """The numbers of rows, columns and entries, and the line from which the entries follow."""
    start = _FIRST_ROW.match(head).end()  # type: ignore[union-attr]
    line = head.count(b"\n", 0, start) + 1
    found = re.match(_SIZES, head[start:])
    stated = [int(number) for number in found.groups()] if found else None
    # Network Repository may put the sizes in a comment, and in KONECT's order, the entries first.
    if comments := re.findall(rb"(?m)^%+" + _SIZES, head[:start]):
        sizes = [int(number) for number in comments[-1]]
        if sizes[0] != sizes[1] == sizes[2]:
            sizes = [*sizes[1:], sizes[0]]
        if stated is None or (stated[:2] != sizes[:2] and max(stated[:2]) <= max(sizes[:2])):
            return sizes, line
    if stated is None:
        raise request.error("the numbers of rows, columns and entries should stand here", line)
    return stated, line + 1


def _read_array(text: Text, words: list[bytes], request: Request) -> Edges:
    body = re.sub(rb"(?m)^[ \t]*([#%].*)?\n", b"", text.whole()).replace(b",", b".")
    content = b"%%MatrixMarket " + b" ".join(words) + b"\n" + body
    try:
        rows, columns, *_ = scipy.io.mminfo(io.BytesIO(content))
        if not 0 < rows == columns or rows * (rows - 1) > len(body):
            raise ValueError(f"it is no whole square matrix, but {rows:,} × {columns:,}")
        matrix = scipy.io.mmread(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise request.error(f"its Matrix Market array is faulty: {shown(str(error))}") from None
    is_general = b"general" in words
    edges = matrix_edges(matrix, replace(request, directed=request.directed and is_general))
    edges = replace(edges, labels=range(1, rows + 1))
    return replace(edges, directed=is_general, read_as="as a Matrix Market array")


def read_dimacs(text: Text, request: Request) -> Edges:
    problem = _PROBLEM.search(text.start)
    if problem is None:
        raise request.error("its line p, with the numbers of vertices and edges, is faulty")
    N = int(problem[2])
    count = int(problem[3])
    entries = _Entries((N, N), 1, request)
    directed = False
    values: dict[str, float | str] = {}  # Those that the lines `n vertex value` give.
    for line, block in text.blocks():
        cells = Cells.of(block.lower(), line, BLANKS)
        kinds = np.array(cells.joined(cells.rows, 0).split(b"\n")[:-1], "S2")
        if len(unknown := cells.rows[~np.isin(kinds, [b"c", b"p", b"n", b"e", b"a"])]):
            row = unknown[0]
            raise request.error(f"{shown(cells.line(row))} is not a line of DIMACS", line + row)
        directed |= b"a" in kinds
        entries.add(cells, cells.rows[np.isin(kinds, [b"e", b"a"])])
        for row in cells.rows[(kinds == b"n") & (cells.count[cells.rows] > 2)]:
            _, vertex, value, *_ = cells.words(row)
            values[vertex] = number_or_text(value)
    # Some files list both directions of an edge and count it once, and some the reverse.
    entries.check_count(count, 2 * count, count // 2 if count % 2 == 0 else count)
    edges = entries.edges("DIMACS", directed)
    if not values:
        return edges
    return replace(edges, attributes={"value": values_of(values.get(str(v + 1)) for v in range(N))})
