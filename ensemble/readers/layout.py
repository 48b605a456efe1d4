"""The layout of an edge list, told from its first lines: separator, title, header and columns."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ensemble.readers.cells import BLANKS, COMMENT, OPEN_QUOTE, ROW, Cells
from ensemble.readers.columns import Table, choose, names_the_ends, names_the_weight
from ensemble.readers.preamble import Preamble
from ensemble.readers.request import Request, counted, shown

SAMPLE_ROWS = 200
MAX_TITLE_ROWS = 20
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", BLANKS: "blanks"}

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?")
_MARKED_CELL = re.compile(r"[-+]?[\d.]+,\d+([eE][-+]?\d+)?|\{.*\}")
_EXCEL_HINT = re.compile(rb'"?sep=([\t;,| ])"?\n')


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def __str__(self) -> str:
        return shown(" ".join(filter(None, self.cells)))


@dataclass(frozen=True)
class Layout:
    separator: str
    start: int  # The line of the first edge.
    width: int
    ragged: bool  # Whether a row may stop before the last column.
    table: Table
    ends: tuple[int, int]
    weight: int | None
    titles: list[Row]
    header: Row | None
    doubtful: Row | None  # A first row of names, which only the other rows can show to be an edge.

    def __str__(self) -> str:
        label = self.table.label
        weights = "no weights" if self.weight is None else f"weights in {label(self.weight)}"
        return (
            f"from line {self.start}, separated by {SEPARATORS[self.separator]}, "
            f"ends in {label(self.ends[0])} and {label(self.ends[1])}, {weights}"
        )


def layout_of(head: bytes, preamble: Preamble, request: Request) -> Layout:
    """The layout of the file whose first block is `head`."""
    if hint := _EXCEL_HINT.match(head):
        head, separator = head[hint.end() - 1 :], hint[1].decode()
    else:
        separator = _separator(head)
    rows = _sample(head, separator)
    width = _width(rows)
    if not _splits(rows):
        raise _no_edges(rows, request)
    numeric = [_mostly_numbers(_body(rows), column) for column in range(width)]
    titles, header, rows = _top(rows, numeric, separator, request)
    if not rows:
        raise _no_edges(rows, request)
    _refuse_matrix(rows, numeric, request)
    if header and separator != BLANKS:
        # A short header is checked below; against a long one, short rows leave cells empty.
        width = max(width, len(header.cells))
    if preamble.konect is not None:
        width = max(width, 4)
    names = header.cells if header else _commented_names(head, rows[0].line, width)
    table = _table(rows, width, names, request)
    ends, weight = choose(table, replace(request, weight=preamble.weight(request)))
    ragged = preamble.konect is not None or (header is not None and separator != BLANKS)
    certain = header or names or request.header is False or any(map(_is_number, rows[0].cells))
    doubtful = None if certain else rows[0]
    start = rows[0].line
    return Layout(separator, start, width, ragged, table, ends, weight, titles, header, doubtful)


def _sample(head: bytes, separator: str) -> list[Row]:
    cells = Cells.of(head, 1, separator)
    lines = np.flatnonzero((cells.kind == ROW) | (cells.kind == OPEN_QUOTE))[:SAMPLE_ROWS]
    return [
        Row(line + 1, [cell.decode(errors="replace").strip() for cell in cells.row(line)])
        for line in lines.tolist()
    ]


def _body(rows: list[Row]) -> list[Row]:
    """The rows that are least likely to be a title or a header."""
    return rows[min(len(rows) // 2, MAX_TITLE_ROWS) :]


def _splits(rows: list[Row]) -> bool:
    """Whether at least half of the body has the two cells of an edge."""
    return 2 * sum(row.filled >= 2 for row in _body(rows)) >= max(1, len(_body(rows)))


def _width(rows: list[Row]) -> int:
    """The commonest number of cells among the rows that could be an edge."""
    counts = Counter(len(row.cells) for row in rows if row.filled >= 2)
    late = Counter(len(row.cells) for row in _body(rows) if row.filled >= 2)
    if len(rows) > 2 * MAX_TITLE_ROWS or not late:
        counts = late or counts
    return max(counts, key=lambda width: (counts[width], late[width]), default=0)


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _mostly_numbers(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows if column < len(row.cells) and row.cells[column]]
    return 2 * sum(map(_is_number, cells)) > len(cells)


def _separator(head: bytes) -> str:
    """The mark that splits the most rows alike, and else blanks, which names may also hold."""
    samples = {separator: _sample(head, separator) for separator in SEPARATORS}
    headed = [separator for separator, rows in samples.items() if _fits_a_header(rows)]
    if headed and headed[0] != "\t":
        return headed[0]
    blank = samples.pop(BLANKS)
    for mark in ";,|":
        if _only_inside_cells(mark, _body(blank)):
            del samples[mark]
    best = "\t" if headed else max(samples, key=lambda separator: _merit(samples[separator]))
    rows = samples[best]
    if not _splits(rows):
        return BLANKS
    if best == "\t" and all(_is_number(cell) for row in _body(blank) for cell in row.cells[:2]):
        # Between numbers, spaces and tabs are often mixed.
        spaced = any(" " in cell for row in _body(rows) for cell in row.cells[:2])
        if spaced or _merit(blank)[::2] > _merit(rows)[::2]:
            return BLANKS
    return best


def _fits_a_header(rows: list[Row]) -> bool:
    """Whether a row at the top names the ends, and the whole body has as many cells."""
    widths = {len(row.cells) for row in _body(rows)}
    top = rows[: len(rows) - len(_body(rows))]
    return any(widths == {len(row.cells)} and names_the_ends(row.cells) for row in top)


def _only_inside_cells(mark: str, rows: list[Row]) -> bool:
    """Whether, in rows split at blanks, a mark separates nothing, as in `a b 0,5` or `1 2 x,y`."""
    marked = [row.cells for row in rows if any(mark in cell for cell in row.cells)]
    return bool(marked) and all(
        mark not in "".join(cells[:2])
        and (
            "".join(cells[:2]).isdigit()
            or all(_MARKED_CELL.fullmatch(cell) for cell in cells if mark in cell)
        )
        for cells in marked
    )


def _merit(rows: list[Row]) -> tuple[int, int, int]:
    """How well a separator splits: alike in the body, into numbers, and alike at the top too."""
    width = _width(rows)
    alike = [len(row.cells) == width and row.filled >= 2 for row in rows]
    numbers = sum(_is_number(cell) for row in _body(rows) for cell in row.cells[:4])
    return sum(alike[len(rows) - len(_body(rows)) :]), numbers, sum(alike)


def _top(
    rows: list[Row], numeric: list[bool], separator: str, request: Request
) -> tuple[list[Row], Row | None, list[Row]]:
    """The title rows, the header and the rows of edges."""
    top = rows[: MAX_TITLE_ROWS + 1]
    start = next((i for i, row in enumerate(top) if _may_be_edge(row, numeric)), len(top) - 1)
    above = [i for i in range(start) if _may_be_header(rows[i], rows[start:], len(numeric))]
    worded = _worded_header(rows[: start + 3], numeric, separator)
    if request.header is False:
        header, start = None, min([start, *above[-1:]])
    elif worded is not None:
        header, start = worded, worded + 1
    elif above and (any(numeric) or request.header is None):
        header, start = above[-1], above[-1] + 1
    elif request.header:
        header, start = start, start + 1
    else:
        header = None
    if header is None:
        return rows[:start], None, rows[start:]
    return rows[:header], rows[header], rows[start:]


def _worded_header(rows: list[Row], numeric: list[bool], separator: str) -> int | None:
    """The row that has the words of a header. A title above it may well look like an edge."""
    by_weight = None
    for index, row in enumerate(rows):
        if any(numeric) and list(map(_is_number, row.cells)) == numeric:
            break
        is_sentence = separator == BLANKS and row.filled > len(numeric)  # "Calls from A to B"
        if names_the_ends(row.cells) and not is_sentence:
            return index
        if names_the_weight(row.cells) and row.filled == len(numeric):
            by_weight = index
    return by_weight


def _may_be_edge(row: Row, numeric: list[bool]) -> bool:
    """Whether the edges start here. If such a row is faulty it is reported, never skipped."""
    numbers = [_is_number(cell) for cell in row.cells]
    if row.cells and not row.cells[0] and any(numeric[:1]):
        return all(numbers[1:])  # Otherwise the header of a table with an index.
    if any(numeric):
        as_below = [
            is_number for is_number, wanted in zip(numbers, numeric, strict=False) if wanted
        ]
        fits = len(row.cells) == len(numeric)
        return any(as_below) if fits else all(numbers[:2]) and bool(numbers)
    return len(row.cells) == len(numeric) and row.filled >= 2


def _may_be_header(row: Row, below: list[Row], width: int) -> bool:
    # R numbers the rows and leaves that column out of the header.
    numbered = all(other.cells[:1] == [str(i)] for i, other in enumerate(below, 1))
    return row.filled >= 2 and len(row.cells) in (width, width - numbered)


def _refuse_matrix(rows: list[Row], numeric: list[bool], request: Request) -> None:
    """A square of numbers, with or without labels, would pass for edges with many attributes."""
    width = len(numeric)
    square = width > SAMPLE_ROWS or abs(len(rows) - width) <= 1
    if width > 4 and square and all(numeric[1:]) and request.columns is None:
        raise request.error(
            "this may be an adjacency matrix; list one edge per line, "
            f"or if its rows are edges pass {request.option('columns', (1, 2))}"
        )


def _commented_names(head: bytes, start: int, width: int) -> list[str] | None:
    """The column names in the comment just above the edges, where SNAP and numpy put them."""
    cells = Cells.of(head, 1, BLANKS)
    comments = np.flatnonzero(cells.kind[: start - 1] == COMMENT)
    if not len(comments):
        return None
    comment = cells.line(comments[-1]).decode(errors="replace")
    names = re.findall(r'[^\s,;|"]+', comment.lstrip("#% \t"))
    worded = names_the_ends(names) or names_the_weight(names)
    return names if worded and len(names) == width else None


def _table(rows: list[Row], width: int, names: list[str] | None, request: Request) -> Table:
    example = f", as in {rows[0]} on line {rows[0].line}"
    # networkx writes {} for an edge that has no attributes.
    used = {c for row in rows for c, cell in enumerate(row.cells) if cell not in ("", "{}")}
    if names is not None:
        if any(len(names) <= column < width for column in used):
            if request.columns is None:
                raise request.error(
                    f"the header names {counted(len(names), 'column')} but the rows have {width}"
                    f"{example}; complete it, or pass {request.option('columns', (1, 2))} "
                    "with the columns of the ends"
                )
            names = None
        else:
            names = (names + [""] * width)[:width]
    numeric = [_mostly_numbers(rows, column) for column in range(width)]
    return Table(numeric, [column not in used for column in range(width)], names, example)


def _no_edges(rows: list[Row], request: Request) -> Exception:
    if not rows:
        return request.error("found no edges at its start; lines that begin # or % are comments")
    hint = "separate the two ends of an edge by a comma, semicolon, tab or space"
    row = next(row for row in rows if row.filled < 2)
    return request.error(f"{row} is not an edge; {hint}", row.line)
