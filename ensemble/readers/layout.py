"""The layout of an edge list, told from its first lines: separator, title and header."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from ensemble.errors import counted
from ensemble.readers.cells import BLANKS, Cells
from ensemble.readers.columns import KINDS, Table, kinds_of, names_the_ends, names_the_weight
from ensemble.readers.request import Request, shown

SAMPLE_ROWS = 200
MAX_TITLE_ROWS = 20
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", BLANKS: "blanks"}

_FIRST_ROWS = re.compile(rb"(?:(?>(?:[ \t,;|]*(?:[#%%].*)?\n)*).*\n){0,%d}" % SAMPLE_ROWS)
_BADLY_SPLIT = re.compile(r'[\d.]+(\s+[\d.]+)+|"[^"].*')  # Several numbers, or half a quote.
_EXCEL_HINT = re.compile(rb'"?sep=([\t;,| ])"?\n')


class Row(NamedTuple):
    line: int
    cells: list[str]
    filled: int  # The number of cells that are not empty.

    def __str__(self) -> str:
        return shown(" ".join(filter(None, self.cells)))

    def counts(self) -> tuple[int, int] | None:
        """N and E, if the row has the form `N E` or `N N E`."""
        found = re.fullmatch(r"([0-9]{1,18})(?: \1)? ([0-9]{1,18}) *", " ".join(self.cells))
        return (int(found[1]), int(found[2])) if found else None


class Sample:
    """Rows of text, split at one separator."""

    def __init__(self, text: bytes, separator: str) -> None:
        self.text = text
        self.separator = separator
        cells = Cells.of(text, 1, separator)
        words = {line + 1: cells.words(line) for line in cells.rows.tolist()}
        self.rows = [Row(line, row, sum(map(bool, row))) for line, row in words.items()]
        split = min(len(self.rows) // 2, MAX_TITLE_ROWS)
        self.top, self.body = self.rows[:split], self.rows[split:]  # Titles are in the top.
        # The table's width is the commonest one. In a long sample the titles have no say.
        late = Counter(len(row.cells) for row in self.body if row.filled >= 2)
        counts = Counter(len(row.cells) for row in self.rows if row.filled >= 2)
        if late and split == MAX_TITLE_ROWS:
            counts = late
        self.width = max(counts, key=lambda width: (counts[width], late[width]), default=0)

    def merit(self) -> tuple[int, ...]:
        """A good separator gives a header its words, and splits rows alike, and into numbers."""
        widths = {len(row.cells) for row in self.body}
        headed = any(widths == {len(row.cells)} and names_the_ends(row.cells) for row in self.top)
        alike = list(filter(self._splits_well, self.body))
        digits = sum(len(cell) for row in alike for cell in row.cells[:4] if is_number(cell))
        preferred = self.separator == ("\t" if alike else BLANKS)
        return headed, len(alike), preferred, digits, sum(map(self._splits_well, self.top))

    def _splits_well(self, row: Row) -> bool:
        """Names may hold blanks, so blanks separate only numbers, or where no mark is left over."""
        ends = row.cells[:2]
        is_alike = len(row.cells) == self.width and row.filled >= 2
        if self.separator != BLANKS:
            return is_alike and not any(map(_BADLY_SPLIT.fullmatch, ends))
        words = ends + [cell for cell in row.cells[2:] if not is_number(cell)]
        marks = re.search("[;,|]", "".join(word for word in words if " " not in word))
        has_marks = marks or b"\t" in self.text.rstrip()[-200:]
        return is_alike and (all(map(KINDS["whole"].fullmatch, ends)) or not has_marks)


def sample_of(head: bytes) -> Sample:
    """The first rows, split at the separator that does it best; of equals, at the first."""
    text = head[: _FIRST_ROWS.match(head).end()]  # type: ignore[union-attr]
    if hint := _EXCEL_HINT.match(text):
        return Sample(text[hint.end() - 1 :], hint[1].decode())
    present = [mark for mark in SEPARATORS if mark.encode() in text or mark == BLANKS]
    return max((Sample(text, mark) for mark in present), key=Sample.merit)


def is_number(cell: str) -> bool:
    return KINDS["number"].fullmatch(cell) is not None


class Layout:
    """What the first rows are: `titles`, the `header`, a row of `counts`, and the `first` edge."""

    def __init__(self, sample: Sample, head: bytes, least_width: int, request: Request) -> None:
        self.separator = sample.separator
        self._request = request
        if 2 * sum(row.filled >= 2 for row in sample.body) < len(sample.body):
            row = next(row for row in sample.rows if row.filled < 2)
            hint = "separate the two ends of an edge by a comma, semicolon, tab or space"
            raise request.error(f"{row} is not an edge; {hint}", row.line)
        kinds = kinds_of([[], *(row.cells for row in sample.body)])[: sample.width]
        self._numeric = [kind in ("whole", "number", "address") for kind in kinds]
        self.titles, self.header, rows = self._split(sample.rows)
        if not rows:
            raise request.error("found no edges at its start; lines that begin # or % are comments")
        # A row of counts is known here only by its width. If it is as wide as an edge, only the
        # whole file can tell it from one.
        stands_out = len(rows) > 1 and all(row.filled != rows[0].filled for row in rows[1:])
        self.counts = rows.pop(0) if not self.header and stands_out and rows[0].counts() else None
        self.first = rows[0]
        self.width = max(least_width, sample.width)
        if self.header and self.separator != BLANKS:  # Short rows leave its last cells empty.
            self.width = max(self.width, len(self.header.cells))
        self.names = self.header or self._commented_names(sample.text)
        self.table = self._table(rows, Cells.of(head, 1, self.separator))

    def _split(self, rows: list[Row]) -> tuple[list[Row], Row | None, list[Row]]:
        """The title rows, the header and the edges. A title may well look like an edge."""
        top = rows[: MAX_TITLE_ROWS + 1]
        wanted = self._request.header
        width = len(self._numeric)
        start = next((i for i, row in enumerate(top) if self._may_be_edge(row)), len(top) - 1)
        # R numbers the rows and leaves that column out of the header.
        is_numbered = all(row.cells[:1] == [str(i)] for i, row in enumerate(rows[start:], 1))
        widths = (width, width - 1) if is_numbered else (width,)
        # The last row above the edges that is as wide as they are, if there is one.
        as_wide = [i for i in range(start) if len(rows[i].cells) in widths and rows[i].filled >= 2]
        above = as_wide[-1:]
        if wanted is False:
            start = above[0] if above else start
            return rows[:start], None, rows[start:]
        near = enumerate(takewhile(self._is_unlike_numbers, rows[: start + 3]))
        worded = [i for i, row in near if self._has_header_words(row)]
        worded.sort(key=lambda i: not names_the_ends(rows[i].cells))
        unworded = above if any(self._numeric) or wanted is None else []
        candidates = worded + unworded + ([start] if wanted and rows else [])
        if not candidates:
            return rows[:start], None, rows[start:]
        header = candidates[0]
        return rows[:header], rows[header], rows[header + 1 :]

    def _may_be_edge(self, row: Row) -> bool:
        """Whether the edges start here. If such a row is faulty it is reported, never skipped."""
        numbers = list(map(is_number, row.cells))
        numeric = self._numeric
        if row.cells and not row.cells[0] and any(numeric[:1]):
            return all(numbers[1:])  # Otherwise the header of a table with an index.
        if len(numbers) != len(numeric):
            return bool(numbers) and all(numbers[:2])
        if not any(numeric):
            return row.filled >= 2
        return any(found and expected for found, expected in zip(numbers, numeric, strict=True))

    def _is_unlike_numbers(self, row: Row) -> bool:
        return not any(self._numeric) or list(map(is_number, row.cells)) != self._numeric

    def _has_header_words(self, row: Row) -> bool:
        if row.filled == len(self._numeric) and names_the_weight(row.cells):
            return True
        is_sentence = self.separator == BLANKS and row.filled > len(self._numeric)
        return names_the_ends(row.cells) and not is_sentence  # Such as "Calls from A to B".

    def _commented_names(self, text: bytes) -> Row | None:
        """The column names in the last comment above the edges, as in SNAP, BioGRID and numpy."""
        request = self._request
        above = enumerate(text.split(b"\n")[: self.first.line - 1], 1)
        comments = [(line, row) for line, row in above if row.lstrip().startswith((b"#", b"%"))]
        if not comments:
            return None
        line, comment = comments[-1]
        options = (request.weight, *request.time_columns, *(request.columns or ()))
        # Words between blanks may be a sentence, and words above names may be an edge.
        is_plain = self.separator != BLANKS and len(self._numeric) > 2 and any(self._numeric)
        is_likely = is_plain or any(isinstance(option, str) for option in options)
        for separator in (self.separator, BLANKS, ","):
            words = Cells.of(comment.lstrip(b"#% \t") + b"\n", 1, separator).words(0)
            fits = len(words) == self.width and not any(map(is_number, words))
            if fits and (is_likely or names_the_ends(words) or names_the_weight(words)):
                return Row(line, [word.strip(",;") for word in words], len(words))
            is_likely = False  # At another separator than the file's, only the words can tell.
        return None

    def _table(self, rows: list[Row], cells: Cells) -> Table:
        padded = [(row.cells + [""] * self.width)[: self.width] for row in rows]
        lines = cells.rows[cells.rows >= self.first.line - 1]
        names = self.names.cells if self.names else []
        if self.header and any(cell for row in padded for cell in row[len(names) :]):
            if self._request.columns is None and not self.header.counts():
                found = f"the header names {counted(len(names), 'column')}, but {rows[0]} has more"
                hint = f"complete it, or say which hold the ends: {self._request.ask_columns}"
                raise self._request.error(f"{found}; {hint}", rows[0].line)
            names = []
        names = (names + [""] * self.width)[: self.width] if names else []
        return Table(padded, names, lambda column: cells.keys(lines, column))
