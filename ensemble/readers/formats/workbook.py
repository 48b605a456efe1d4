"""Excel workbooks. A sheet becomes CSV, and is then read like any other table."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice

from ensemble.errors import InputError
from ensemble.readers.archives import Unpacked, check_size
from ensemble.readers.columns import names_the_ends
from ensemble.readers.edges import Limit
from ensemble.readers.layout import MAX_TITLE_ROWS
from ensemble.readers.request import Request, shown
from ensemble.readers.unpacking import BLOCK_BYTES, Text

MAX_ROWS = 2**20  # As in Excel.


class Workbook:
    """The sheets of a workbook, each known by its name."""

    def __init__(self, file: Unpacked, request: Request) -> None:
        import openpyxl  # Slow to import. With defusedxml installed, it expands no entities.

        self._file = file
        self._request = request
        # A workbook's strings are all held in memory.
        size = sum(member.file_size for member in zipfile.ZipFile(file.stream).infolist())
        check_size(size, Limit(request).text_bytes, request)
        with self._reading():
            book = openpyxl.load_workbook(
                file.stream, read_only=True, data_only=True, keep_links=False
            )
            self._sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly, which would drop rows.

    @cached_property
    def tables(self) -> list[str]:
        """The sheets that hold more than a note."""
        return [name for name, rows in self._tops.items() if len(rows) > 2 or _is_wide(rows)]

    def sheet_of_edges(self) -> str:
        """The sheet in the path; else the only one with a table, or a header or name of edges."""
        wide = [name for name in self.tables if _is_wide(self._tops[name])]
        headed = [name for name in wide if any(map(names_the_ends, self._tops[name]))]
        named = [name for name in wide if re.search("edge|link", name, re.IGNORECASE)]
        return self._only([wide, headed, named], "the edges")

    def sheet_named(self, pattern: str) -> str:
        """The sheet in the path; else the only one with a table, or with `pattern` in its name."""
        named = [name for name in self.tables if re.search(pattern, name, re.IGNORECASE)]
        return self._only([self.tables, named], "the table")

    def text(self, name: str) -> Text:
        """A sheet as CSV, with a line for each row."""
        return Text(self._chunks(name), self._request)

    def _only(self, choices: list[list[str]], what: str) -> str:
        if wanted := self._file.wanted.casefold():
            choices = [[name for name in self._sheets if name.casefold() == wanted]]
        elif not choices[0]:
            choices = [[name for name, rows in self._tops.items() if rows]]
        for chosen in choices:
            if len(chosen) == 1:
                return chosen[0]
        titles = ", ".join(map(shown, list(self._sheets)[:8]))
        hint = f"add its name to the path, as in {self._file.name}/NAME"
        raise self._request.error(f"which of the sheets {titles} holds {what}? If one does, {hint}")

    @cached_property
    def _tops(self) -> dict[str, list[list[str]]]:
        """Each sheet's first rows, without what is empty."""
        tops = {}
        with self._reading():
            for name, sheet in self._sheets.items():
                rows = islice(sheet.iter_rows(values_only=True), 10 * MAX_TITLE_ROWS)
                filled = [[str(value) for value in row if value is not None] for row in rows]
                tops[name] = [row for row in filled if row][: MAX_TITLE_ROWS + 1]
        return tops

    def _chunks(self, name: str) -> Iterator[bytes]:
        rows = enumerate(self._sheets[name].iter_rows(values_only=True), 1)
        width = 1
        while True:
            chunk = bytearray()
            with self._reading():
                for count, row in rows:
                    if count > MAX_ROWS:
                        limit = f"the limit of {MAX_ROWS:,} rows"
                        raise self._request.error(f"the sheet has more than {limit}")
                    cells = list(map(_cell, row))
                    width = max(width, len(cells))
                    cells += [""] * (width - len(cells))
                    chunk += ",".join(cells).encode(errors="replace") + b"\n"
                    if len(chunk) >= BLOCK_BYTES:
                        break
            if not chunk:
                return
            yield bytes(chunk)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About styles and extensions.
                yield
        except InputError:
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged workbook.
            cause = shown(f"{type(error).__name__}: {error}")
            message = f"cannot be read as a workbook ({cause}); save it as CSV"
            raise self._request.error(message) from None


def _is_wide(rows: list[list[str]]) -> bool:
    return any(len(row) > 1 for row in rows)


def _cell(value: object) -> str:
    if isinstance(value, datetime.datetime):  # A day alone can be joined with a column of clocks.
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = re.sub(r"[\r\n]+", " ", value).strip()
    # A cell such as #physics is a name. A sign that stands alone starts a comment.
    if re.search(r'[,;|\t"]|^[#%]\S', text) and not re.match(r"[#%] ", text):
        return '"' + text.replace('"', '""') + '"'
    return text
