"""Excel workbooks. The sheet of edges becomes CSV, and is then read like any other table."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ensemble.errors import InputError
from ensemble.readers.archives import Unpacked, check_size
from ensemble.readers.columns import names_the_ends
from ensemble.readers.edges import Limit
from ensemble.readers.layout import MAX_TITLE_ROWS
from ensemble.readers.request import Request, shown
from ensemble.readers.unpacking import BLOCK_BYTES

MAX_ROWS = 2**20  # As in Excel.


def sheet_as_csv(file: Unpacked, request: Request) -> tuple[str, Iterator[bytes]]:
    """The name of the sheet that holds the edges, and its text, with a line for each row."""
    import openpyxl  # Slow to import. With defusedxml installed, it expands no entities.

    # A workbook's strings are all held in memory.
    size = sum(member.file_size for member in zipfile.ZipFile(file.stream).infolist())
    check_size(size, Limit(request).text_bytes, request)
    with _reading(request):
        book = openpyxl.load_workbook(file.stream, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly, which would drop rows.
        sheet = _sheet_of_edges(book.worksheets, file, request)
    return sheet.title, _chunks(sheet, request)


@contextmanager
def _reading(request: Request) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged workbook.
        cause = shown(f"{type(error).__name__}: {error}")
        raise request.error(f"cannot be read as a workbook ({cause}); save it as CSV") from None


def _sheet_of_edges(sheets: list[Any], file: Unpacked, request: Request) -> Any:
    """The sheet in the path; else the only one with a table, a header of edges or such a name."""
    if file.wanted:
        choices = [[sheet for sheet in sheets if sheet.title.casefold() == file.wanted.casefold()]]
    else:
        tops = {sheet: _first_rows(sheet) for sheet in sheets}
        tables = [sheet for sheet in sheets if any(len(row) > 1 for row in tops[sheet])]
        choices = [
            tables or [sheet for sheet in sheets if tops[sheet]],
            [sheet for sheet in tables if any(map(names_the_ends, tops[sheet]))],
            [sheet for sheet in tables if re.search("edge|link", sheet.title, re.IGNORECASE)],
        ]
    for chosen in choices:
        if len(chosen) == 1:
            return chosen[0]
    titles = ", ".join(shown(sheet.title) for sheet in sheets[:8])
    hint = f"add its name to the path, as in {file.name}/NAME"
    raise request.error(f"which of the sheets {titles} holds the edges? If one does, {hint}")


def _first_rows(sheet: Any) -> list[list[str]]:
    rows = islice(sheet.iter_rows(values_only=True), 10 * MAX_TITLE_ROWS)
    filled = [[str(value) for value in row if value is not None] for row in rows]
    return [row for row in filled if row][: MAX_TITLE_ROWS + 1]


def _chunks(sheet: Any, request: Request) -> Iterator[bytes]:
    rows, count, width = sheet.iter_rows(values_only=True), 0, 1
    while True:
        chunk = bytearray()
        with _reading(request):
            for row in rows:
                count += 1
                if count > MAX_ROWS:
                    raise request.error(f"the sheet has more than the limit of {MAX_ROWS:,} rows")
                cells = list(map(_cell, row))
                width = max(width, len(cells))
                cells += [""] * (width - len(cells))
                chunk += ",".join(cells).encode(errors="replace") + b"\n"
                if len(chunk) >= BLOCK_BYTES:
                    break
        if not chunk:
            return
        yield bytes(chunk)


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = re.sub(r"[\r\n]+", " ", value).strip()
    # A cell such as #physics is a name. A sign that stands alone starts a comment.
    if re.search(r'[,;|\t"]|^[#%]\S', text) and not re.match(r"[#%] ", text):
        return '"' + text.replace('"', '""') + '"'
    return text
