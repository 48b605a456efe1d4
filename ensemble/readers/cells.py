"""Splitting lines into cells.

The readers of pandas and numpy lose the line numbers, pad short rows and let an open quote swallow
the lines after it; each would turn a bad line into a wrong network. Here a line is always one row.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ensemble.compiling.jit import inline, kernel

BLANKS = " "  # The separator that stands for any run of spaces and tabs.
EMPTY, ROW, COMMENT, OPEN_QUOTE = range(4)  # The kinds of line.
MAX_DIGITS = 18  # Such numbers fit an int64, also when doubled.
FAILED_FORMULA = r"#N/A|#NV|#[A-Z/0]{3,6}[!?]"  # A spreadsheet's gap, not a comment.
NO_VALUE = "NA|N/A|n/a|NaN|nan|NULL|null|None"  # What programs write for a missing value.
GAP = re.compile(rf"|-|<NA>|{NO_VALUE}|{FAILED_FORMULA}")

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _PERCENT, _ZERO, _OPEN, _CLOSE = b'\t\n "#%0{}'

Bytes = NDArray[np.uint8]
Indices = NDArray[np.integer]


@dataclass(frozen=True)
class Cells:
    """The cells of a block of lines, as spans of its text. Lines and columns count from 0."""

    text: bytes
    first_line: int  # The number in the file of line 0.
    kind: Indices
    first: Indices  # Line i has the cells from first[i] up to first[i + 1].
    filled: Indices  # How many cells a line has, up to its last that is not empty.
    start: Indices
    end: Indices

    @classmethod
    def of(cls, text: bytes, first_line: int, separator: str) -> "Cells":
        data = np.frombuffer(text, np.uint8)
        cells = cls(text, first_line, *_split(data, ord(separator), text.count(b"\n")))
        comments = np.flatnonzero((cells.kind == COMMENT) & (cells.filled > 0))
        for line, lead in zip(comments, cells.joined(comments, 0).split(b"\n"), strict=False):
            if re.fullmatch(FAILED_FORMULA.encode(), lead):
                cells.kind[line] = ROW
        return cells

    @property
    def count(self) -> Indices:
        return np.diff(self.first)

    @cached_property
    def rows(self) -> Indices:
        """The lines that are neither empty nor comments."""
        return np.flatnonzero((self.kind == ROW) | (self.kind == OPEN_QUOTE))

    def line(self, index: int) -> bytes:
        return self.text.split(b"\n", index + 1)[index]

    def words(self, index: int) -> list[str]:
        cells = slice(self.first[index], self.first[index + 1])
        spans = zip(self.start[cells].tolist(), self.end[cells].tolist(), strict=True)
        return [self.text[start:end].decode(errors="replace").strip() for start, end in spans]

    def keys(self, lines: Indices, column: int) -> NDArray[np.int64]:
        """A column's values where it has plain digits and no leading zero; else negative hashes."""
        return _keys(np.frombuffer(self.text, np.uint8), *self._spans(lines, column))

    def joined(self, lines: Indices, column: int) -> bytes:
        """A column's cells, each followed by a line feed."""
        return _joined(np.frombuffer(self.text, np.uint8), *self._spans(lines, column)).tobytes()

    def _spans(self, lines: Indices, column: int) -> tuple[Indices, Indices]:
        cells = self.first[lines] + column
        cells[cells >= self.first[lines + 1]] = -1  # The empty span, for a row that is too short.
        return self.start[cells], self.end[cells]


@inline
def _after_padding(data: Bytes, at: int, separator: int) -> int:
    while data[at] == _SPACE or (data[at] == _TAB and separator != _TAB):
        at += 1
    return at


@inline
def _ends_cell(byte: int, separator: int) -> bool:
    return byte in (separator, _NEWLINE) or (byte == _TAB and separator == _SPACE)


@inline
def _closing_quote(data: Bytes, at: int) -> int:
    """Where the quote at `at` is closed, or else the end of the line. A doubled quote is text."""
    at += 1
    while data[at] != _NEWLINE and (data[at] != _QUOTE or data[at + 1] == _QUOTE):
        at += 2 if data[at] == _QUOTE else 1
    return at


@inline
def _cell(data: Bytes, start: int, separator: int) -> tuple[int, int, int]:
    """A cell's start and end without quotes or padding, and the place of what follows it.

    The start is -1 if a quote is left open.
    """
    at = start
    if data[at] == _QUOTE:
        at = _closing_quote(data, at)
        if data[at] == _NEWLINE:
            return -1, -1, at
        after = at + 1 if separator == _SPACE else _after_padding(data, at + 1, separator)
        if _ends_cell(data[after], separator):
            return start + 1, at, after
    elif data[at] == _OPEN and separator == _SPACE:
        # networkx writes an edge's attributes as {'weight': 2}.
        while data[at] != _CLOSE and data[at] != _NEWLINE:
            at += 1
    while not _ends_cell(data[at], separator):
        at += 1
    end = at
    while end > start and (data[end - 1] == _SPACE or data[end - 1] == _TAB):
        end -= 1
    return start, end, at


@inline
def _ends_row(data: Bytes, at: int) -> bool:
    """Whether, between blanks, the line ends here or a remark such as `# note` starts."""
    if data[at] == _HASH or data[at] == _PERCENT:
        return _ends_cell(data[at + 1], _SPACE)
    return data[at] == _NEWLINE


@kernel
def _split(data: Bytes, separator: int, lines: int) -> tuple[Indices, ...]:
    """The arrays of `Cells`. The text ends in a line feed, at which every scan stops."""
    kind = np.zeros(lines, np.int8)
    first = np.zeros(lines + 1, np.int32)
    filled = np.zeros(lines, np.int32)
    start = np.empty(len(data) + 1, np.int32)
    end = np.empty(len(data) + 1, np.int32)
    at = cell = 0
    for line in range(lines):
        lead = data[_after_padding(data, at, _SPACE)]
        while True:
            at = _after_padding(data, at, separator)
            if separator == _SPACE and _ends_row(data, at):
                break
            start[cell], end[cell], at = _cell(data, at, separator)
            if start[cell] < 0:
                kind[line] = OPEN_QUOTE
                break
            if end[cell] > start[cell]:
                kind[line] = ROW
                filled[line] = cell + 1 - first[line]
            cell += 1
            if data[at] == _NEWLINE:
                break
            at += 1
        if lead in (_HASH, _PERCENT):
            kind[line] = COMMENT
        while data[at] != _NEWLINE:
            at += 1
        at += 1
        first[line + 1] = cell
    start[cell] = end[cell] = 0
    return kind, first, filled, start[: cell + 1], end[: cell + 1]


@kernel
def _keys(data: Bytes, start: Indices, end: Indices) -> NDArray[np.int64]:
    keys = np.empty(len(start), np.int64)
    for cell in range(len(start)):
        length = end[cell] - start[cell]
        is_plain = 0 < length <= MAX_DIGITS and (length == 1 or data[start[cell]] != _ZERO)
        value = hashed = 0
        for at in range(start[cell], end[cell]):
            digit = np.int64(data[at]) - _ZERO
            is_plain &= 0 <= digit <= 9
            value = 10 * value + int(digit)
            hashed = 1000003 * hashed + int(data[at])
        keys[cell] = value if is_plain else ~(hashed & (2**62 - 1))
    return keys


@kernel
def _joined(data: Bytes, start: Indices, end: Indices) -> Bytes:
    text = np.empty(len(data), np.uint8)
    size = 0
    for cell in range(len(start)):
        for at in range(start[cell], end[cell]):
            text[size] = data[at]
            size += 1
        text[size] = _NEWLINE
        size += 1
    return text[:size]
