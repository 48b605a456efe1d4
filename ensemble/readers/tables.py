"""Reading a table with a header, such as one of vertices or of points, however it was saved."""

import csv
import io
import re
import unicodedata
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ensemble.errors import counted
from ensemble.readers.cells import BLANKS, GAP
from ensemble.readers.formats.foreign import refuse_foreign_text
from ensemble.readers.formats.workbook import Workbook
from ensemble.readers.layout import MAX_TITLE_ROWS, SAMPLE_ROWS, SEPARATORS, Row, is_number
from ensemble.readers.request import Request, shown
from ensemble.readers.text import LEGACY
from ensemble.readers.unpacking import Text, unpacked
from ensemble.readers.weights import doubt_in, numbers_in

_CODE = re.compile(r"(?m)^(0\d|\d{19,}$)")  # Such as 007: digits, but no quantity.
_ONE_COLUMN = "\0"  # A separator that no text has.
_YEAR = re.compile(r"(1[89]|20)\d\d")
_COMMENT = re.compile(r"[#%]+(\s+|$)")


class Sheet(NamedTuple):
    """A table whose cells are still text. The index of `cells` has each row's line."""

    cells: pd.DataFrame
    separator: str


def read_table(path: Path, request: Request) -> pd.DataFrame:
    """The table in a text file or a workbook, with the columns that its header names.

    A column of numbers has NaN in its gaps, and any other column holds strings. The index has each
    row's line. Notices go to `request`.
    """
    request.source = str(path)
    return typed(read_sheet(path, request), request)


def read_sheet(path: Path, request: Request, likely: str = "") -> Sheet:
    """Of several tables in an archive or a workbook, the one whose name has `likely` is read."""
    with unpacked(path, request, [f".*({likely})[^/]*"]) as file:
        if file.is_workbook:
            book = Workbook(file, request)
            text = book.text(book.sheet_named(likely))
        else:
            text = Text.of(file.stream, request)
            refuse_foreign_text(text.top, request)
        return sheet_of(text, request)


def sheet_of(text: Text, request: Request) -> Sheet:
    content = text.whole().decode(errors=LEGACY)
    content = unicodedata.normalize("NFC", content)
    content = re.sub(r'\A"?sep=."?(?=\n)', "", content)  # A hint for Excel.
    top = "\n".join(content.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
    separator = max([*SEPARATORS, _ONE_COLUMN], key=lambda mark: _merit(top, mark))
    rows, comments = _rows(content, separator, request)
    header = _header(rows, comments)
    if header is None:
        fault = f"{rows[0]} is no header" if rows else "it holds no table"
        raise request.error(f"{fault}; its first row must give each column a name")
    for title in rows[:MAX_TITLE_ROWS]:
        if title.line < header.line:
            request.notice(f"skipped {title} as a title", title.line)
    rows = [row for row in rows if row.line > header.line]
    if not rows:
        raise request.error(f"there are no rows below the header {header}")
    wordy = [row for row in rows[:SAMPLE_ROWS] if not any(map(is_number, row.cells))]
    if wordy == rows[:1] != rows and not any(map(GAP.fullmatch, rows[0].cells)):
        message = f"both {header} and {rows[0]} look like a header; keep one"
        raise request.error(message, header.line)
    text.notice_code_page((cell for row in [header, *rows] for cell in row.cells), request)
    return Sheet(_frame(header, rows, request), separator)


def _rows(content: str, separator: str, request: Request | None) -> tuple[list[Row], list[Row]]:
    """The rows that are not empty, and the comments. Only with a `request` are quotes checked."""
    if separator == BLANKS:
        content = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", content).replace("\t", " ")
    lines = io.StringIO(content)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=bool(request))
    rows: list[Row] = []
    comments: list[Row] = []
    line = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            # A sign alone is the name of a column of numbers, unless blanks separate.
            is_name = cells[:1] in (["#"], ["%"]) and separator != BLANKS and any(cells[1:])
            if any(cells) and not is_name and (mark := _COMMENT.match(cells[0])):
                cells[0] = cells[0][mark.end() :]
                cells = cells if cells[0] else cells[1:]
                comments.append(Row(line, cells, sum(map(bool, cells))))
            elif any(cells):
                rows.append(Row(line, cells, sum(map(bool, cells))))
            line = reader.line_num + 1
    except csv.Error:
        if request:
            raise request.error("a quote is not closed, or stands within a cell", line) from None
    return rows, comments


def _merit(top: str, separator: str) -> float:
    """A good separator gives the rows a header, and splits them as it splits the header."""
    rows, comments = _rows(top, separator, None)
    header = _header(rows, comments)
    if header is None:
        return -1
    if len(header.cells) == 1:
        is_one_word = not re.search("[\t;,|]", header.cells[0])
        return 0.5 if separator == _ONE_COLUMN and is_one_word else -2
    below = [row for row in rows if row.line > header.line]
    has_numbers = any(is_number(cell) for row in below for cell in row.cells)
    if separator == BLANKS and header.line > rows[0].line and not has_numbers:
        return 0  # These are names with blanks in them, below a header of one word.
    return 1 + sum(0 <= len(row.cells) - len(header.cells) <= 1 for row in below)


def _header(rows: list[Row], comments: list[Row]) -> Row | None:
    """The first row that has a word for each column, or else the comment above the rows."""
    late = rows[min(len(rows) // 2, MAX_TITLE_ROWS) :][:SAMPLE_ROWS]
    widths = Counter(len(row.cells) for row in reversed(late))
    late = [row for row in late if len(row.cells) == widths.most_common(1)[0][0]]
    columns = list(zip(*(row.cells for row in late), strict=True))
    used = [i for i, cells in enumerate(columns) if any(cells)]
    numeric = [i for i in used if 2 * sum(map(is_number, columns[i])) > len(late)]

    def is_header(row: Row) -> bool:
        # pandas leaves the name of its index empty, and R leaves it out.
        is_by_r = len(row.cells) == len(columns) - 1 > 1 and used[-1] == len(row.cells)
        cells = [""] * is_by_r + row.cells + [""] * len(columns)
        names = [cells[i] for i in used if i or cells[i] or len(used) == 1]
        numbers = [name for name in names if is_number(name)]
        are_years = len(numbers) > 1 and all(map(_YEAR.fullmatch, numbers))
        is_words = not numbers or (are_years and not is_number(names[0]))
        return is_words and not any(GAP.fullmatch(name) or name.endswith(":") for name in names)

    top = rows[: MAX_TITLE_ROWS + 1]
    # Details of an export may look like a table too, but an empty line follows them.
    for above, row in pairwise(top):
        if numeric and row.line > above.line + 1 and is_header(row):
            return row
    for row in top:
        if is_header(row):
            return row
        if len(row.cells) == len(columns) and any(is_number(row.cells[i]) for i in numeric):
            break
    above_rows = [row for row in comments if rows and row.line < rows[0].line]
    return above_rows[-1] if above_rows and is_header(above_rows[-1]) else None


def _frame(header: Row, rows: list[Row], request: Request) -> pd.DataFrame:
    names = header.cells
    if all(len(row.cells) == len(names) + 1 and row.cells[-1] for row in rows) and names[0]:
        names = ["", *names]  # As R writes it.
    width = max(i for i, name in enumerate(names) if name) + 1
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            found = f"{row} has {counted(len(row.cells), 'cell')}, and the header {width}"
            hint = "mend the line, or put quotes round a cell that holds the separator"
            raise request.error(f"{found}; {hint}", row.line)
    cells = [row.cells[:width] for row in rows]
    frame = pd.DataFrame(cells, [row.line for row in rows], names[:width], dtype=object)
    frame = frame.loc[:, (frame.columns != "") | frame.ne("").any().to_numpy()]
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise request.error(f"two columns are named {shown(twice[0])}; rename one", header.line)
    return frame


def typed(sheet: Sheet, request: Request) -> pd.DataFrame:
    """The table with its columns of numbers converted. One number may settle the decimal mark."""
    frame = sheet.cells.copy()
    readings = {name: _readings(frame[name], request) for name in frame}
    certain = {mark for found in readings.values() if len(found) == 1 for mark in found}
    for name, found in readings.items():
        if not found:
            continue
        mark = min(certain) if len(certain) == 1 and certain <= found.keys() else next(iter(found))
        if len(found) == 2 and len(certain) != 1:
            text = "".join(f"{cell}\n" for cell in frame[name]).encode()
            if doubt := doubt_in(text, frame.index.to_numpy(), request, sheet.separator):
                raise doubt
        frame[name] = found[mark]
    return frame


def _readings(column: pd.Series, request: Request) -> dict[str, NDArray[np.number]]:
    """The column's numbers for each decimal mark that fits. A column of text has none."""
    is_gap = np.array([GAP.fullmatch(cell) is not None for cell in column])
    cells = column[~is_gap]
    text = "".join(cells + "\n").replace("−", "-")
    if _CODE.search(text) or text.count("\n") != len(cells):
        return {}
    marks = request.decimal or ".,"
    if not is_gap.any() and re.fullmatch(r"(?:[-+]?[0-9]+\n)*+", text):
        return dict.fromkeys(marks, np.array(text.split(), np.int64))
    numbers = {mark: pd.Series(numbers_in(text.encode(), mark), cells.index) for mark in marks}
    found = {m: n.reindex(column.index).to_numpy() for m, n in numbers.items() if n.notna().all()}
    top = cells.head(SAMPLE_ROWS)
    are_dotted = top.str.fullmatch(r"\d+(\.\d+){2,}").all()  # As dates and addresses are.
    if not found and 2 * sum(map(is_number, top)) > len(top) and not are_dotted:
        line = max(one.isna().idxmax() for one in numbers.values())
        fault = f"{shown(cells[line])} is no number like the others"
        request.notice(f"{fault}, so {shown(str(column.name))} is text", line)
    return found
