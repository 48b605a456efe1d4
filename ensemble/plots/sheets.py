"""A figure of several panels with one key, made without pyplot and so without a display."""

import contextlib
import functools
import math
import string
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

from ensemble.plots.legends import LOOK, in_fewest_rows, notes_of, put_inside
from ensemble.plots.panel import Panel
from ensemble.plots.ticks import freeze_ticks
from ensemble.store.files import replacing, writing_to

SUFFIXES = ("png", "pdf", "svg")

# These fonts come with matplotlib.
_STYLE = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 11,
    "figure.dpi": 130,
    "axes.titley": 1.0,  # Otherwise each title's place is found by measuring the ticks.
}
# Inches. Margins are fixed, since a layout engine takes longer than all the drawing.
_WIDTH, _LEFT, _RIGHT, _BELOW, _LINE = 3.0, 1.0, 0.15, 0.55, 0.24
_X_LABEL = 0.27  # From the axis down to its label.


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Sheets are made and saved within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the file's suffix names."""
    kind = path.suffix[1:].lower()
    # Stronger compression takes a third longer, and makes a file only a tenth smaller.
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    with writing_to(path), replacing(path) as temporary:
        figure.savefig(temporary, format=kind, **options)


class _Canvas(FigureCanvasAgg):
    """All sheets share one parser, which remembers the formulas that it has typeset."""

    _parser = RendererAgg(1, 1, 72).mathtext_parser

    def get_renderer(self) -> RendererAgg:
        renderer = super().get_renderer()
        renderer.mathtext_parser = self._parser
        return renderer


class Sheet:
    def __init__(self, count: int, columns: int, height: float = 2.5) -> None:
        self._columns, self._height = min(count, columns), height
        self._rows = math.ceil(count / self._columns)
        self.figure = Figure(figsize=(1, 1))  # `finish` gives it its size.
        _Canvas(self.figure)
        self.axes: list[Axes] = [self.figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
        for ax in self.axes:
            Panel.of(ax).on_sheet = True

    def finish(self, title: str, key_from: Axes | None = None, key: Sequence[Any] = ()) -> Figure:
        """Lay it out, with one key to the symbols on top and each panel's theory inside it."""
        panels = [Panel.of(ax) for ax in self.axes]
        keyed = Panel.of(key_from) if key_from else max(panels, key=lambda p: len(p.series))
        entries = list(key or [series.artist for series in keyed.series if len(keyed.series) > 1])
        width = max(self._columns, 2) * (_LEFT + _WIDTH) + _RIGHT
        self.figure.set_figwidth(width)
        key_rows = self._add_key(entries) if entries else 0
        height = self._arrange(width, top=(1.7 + 1.2 * key_rows) * _LINE)
        self.figure.suptitle(title, y=1 - 0.4 * _LINE / height, fontsize="medium")
        for legend in self.figure.legends:
            legend.set_bbox_to_anchor((0.5, 1 - 1.2 * _LINE / height))
        if len(self.axes) > 1:
            for letter, ax in zip(string.ascii_lowercase, self.axes, strict=False):
                ax.annotate(f"({letter})", (0, 1), (-40, 6), "axes fraction", "offset points")
        for panel in panels:
            if notes := notes_of(panel):
                put_inside(panel.ax, notes)
        freeze_ticks(self.axes)
        return self.figure

    def _add_key(self, entries: list[Any]) -> int:
        """In as few rows as fit the sheet's width. Returns their number."""
        texts = [entry.get_label() for entry in entries]
        look = {**LOOK, "fontsize": "medium", "handletextpad": 0.1, "columnspacing": 1.2}
        make = functools.partial(self.figure.legend, entries, texts, loc="upper center", **look)
        _, rows = in_fewest_rows(make, len(entries), self.figure.bbox.width)
        return rows

    def _arrange(self, width: float, top: float) -> float:
        has_headings = len(self.axes) > 1 or any(ax.get_title() for ax in self.axes)
        above = _LINE if has_headings else 0
        step = above + self._height + _BELOW
        height = top + self._rows * step
        self.figure.set_figheight(height)
        indent = (width - _RIGHT - self._columns * (_LEFT + _WIDTH)) / 2
        for number, ax in enumerate(self.axes):
            row, column = divmod(number, self._columns)
            left = indent + _LEFT + column * (_LEFT + _WIDTH)
            bottom = (self._rows - 1 - row) * step + _BELOW
            ax.set_position((left / width, bottom / height, _WIDTH / width, self._height / height))
            ax.xaxis.set_label_coords(0.5, -_X_LABEL / self._height)
        return height
