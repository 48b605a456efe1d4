"""Results that show as text in a terminal, and as HTML in a notebook."""

import html
import io
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import rich.table
from rich import box
from rich.console import Console

MOST_ROWS = 30


@dataclass
class Table:
    """Rows, which may be only the first of `of`. The first `left` columns hold text."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    of: int = 0
    left: int = 1

    def __str__(self) -> str:
        # Consoles without UTF-8 have no character for the rule under the headings.
        is_unicode = (getattr(sys.stdout, "encoding", None) or "utf").lower().startswith("utf")
        rule = box.SIMPLE_HEAD if is_unicode else box.MARKDOWN
        table = rich.table.Table(box=rule, show_edge=False, pad_edge=False)
        for number, heading in enumerate(self.headings):
            table.add_column(heading, justify=self._side(number), overflow="fold")
        for row in self.rows:
            table.add_row(*row)
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 130
        text = io.StringIO()
        plain = {"markup": False, "highlight": False, "emoji": False, "force_jupyter": False}
        Console(file=text, width=width, color_system=None, **plain).print(table)  # type: ignore[arg-type]
        return "\n".join([*map(str.rstrip, text.getvalue().splitlines()), *self._footer()])

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "".join(
                f'<{tag} style="text-align: {self._side(number)}">{html.escape(cell)}</{tag}>'
                for number, cell in enumerate(cells)
            )

        head = f"<thead><tr>{row(self.headings, 'th')}</tr></thead>"
        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in self.rows)
        return "".join([f"<table>{head}<tbody>{body}</tbody></table>", *self._footer()])

    def _side(self, column: int) -> rich.console.JustifyMethod:
        return "left" if column < self.left else "right"

    def _footer(self) -> list[str]:
        more = self.of - len(self.rows)
        return [f"... and {more:,} more"] if more > 0 else []


class Displayed:
    """A result that shows what its command prints. A dataclass of it needs ``repr=False``."""

    def paragraphs(self) -> Sequence[str | Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.paragraphs()))

    def _repr_html_(self) -> str:
        return "\n".join(
            part.html() if isinstance(part, Table) else f"<pre>{html.escape(part)}</pre>"
            for part in self.paragraphs()
        )
