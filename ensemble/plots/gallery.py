"""What ``ensemble plot`` draws of a store."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ensemble.errors import InputError
from ensemble.observables.variables import VARIABLES
from ensemble.plots import labels
from ensemble.plots.choosing import Page, choose, grouped, other_fields
from ensemble.plots.curves import Subject, variables_along
from ensemble.plots.panel import Panel
from ensemble.plots.sheets import Sheet, house_style
from ensemble.plots.spectra import draw, draw_collapse
from ensemble.point import Point
from ensemble.statistics.grid import DIMENSIONS
from ensemble.statistics.snapshot import Snapshot
from ensemble.store.files import replacing, writing_to

BINS_PER_DECADE = 8
MOST_PANELS = 12
_DPI = 130

Painter = Callable[[Axes], Any]  # Draws one panel.


def default_folder(store: Path) -> Path:
    name = store.resolve().name if store.name in ("", "..") else store.name
    return Path(name.removesuffix(".zip").removesuffix(".zarr") + "-plots")


def plot_store(store: Path, folder: Path | None = None) -> Iterator[str]:
    """Write the figures, and yield a line for each, then for what they do not show."""
    snapshot = Snapshot(store, BINS_PER_DECADE)
    if not snapshot.records:
        raise InputError(f"{store}: it has no results yet; run its sweep first")
    folder = _prepare(folder or default_folder(store), store)
    gallery, choice = _Gallery(snapshot), choose(snapshot.records, snapshot.manifest)
    for page in choice.pages:
        path = folder / f"{page.name}.png"
        with house_style():
            written = gallery.write(page, path)
        if written:
            yield str(path)
    yield from _about_the_store(snapshot)
    if left_out := [*choice.left_out, *sorted(gallery.left_out)]:
        yield "Left out, to keep the figures few and readable:"
        yield from (f"  {what}" for what in left_out)
        yield "In Python, ensemble.plot_spectrum draws any selection."


def _prepare(folder: Path, store: Path) -> Path:
    if folder.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{folder}: lies in the store; choose another folder with -o")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}); choose another with -o"
        ) from None
    return folder


def _about_the_store(snapshot: Snapshot) -> Iterator[str]:
    done = {point: packed.header.done for point, packed in snapshot.records.items()}
    wanted = snapshot.manifest.wanted
    short = [p for p, ranges in wanted.items() if p not in done or ranges - done[p]]
    if short:
        empty = sum(point not in done for point in short)
        yield (
            f"The store is partial: {len(short)} of {len(wanted)} points lack realizations, "
            f"and {empty} have none yet."
        )
    if any(len(ranges) == 1 for ranges in done.values()):
        yield "A point with one realization has no error bars."


class _Gallery:
    def __init__(self, snapshot: Snapshot) -> None:
        self._dataset = snapshot.dataset()
        self._subjects: dict[Point, Subject] = {}
        self.left_out: set[str] = set()

    def write(self, page: Page, path: Path) -> bool:
        """Returns False if the page turns out to have nothing to show."""
        subjects = [self._subject(point) for point in page.points]
        painters = self._painters(page, subjects)
        if not painters:
            return False
        sheet = Sheet(len(painters), columns=2 if len(painters) == 4 else 3)
        for paint, ax in zip(painters, sheet.axes, strict=True):
            paint(ax)
        figure = sheet.finish(_title(subjects))
        with writing_to(path), replacing(path) as temporary:
            figure.savefig(temporary, format="png", dpi=_DPI)
        return True

    def _subject(self, point: Point) -> Subject:
        if point not in self._subjects:
            self._subjects[point] = Subject.of(
                self._dataset.sel({name: getattr(point, name) for name in DIMENSIONS})
            )
        return self._subjects[point]

    def _painters(self, page: Page, subjects: Sequence[Subject]) -> list[Painter]:
        if page.kind == "overall":
            lines = grouped(page.points, lambda point: other_fields(point, page.across))
            rows = [[self._subject(point) for point in line] for line in lines]
            names = [name for name, variable in VARIABLES.items() if variable.axis == "point"]
            shown = self._worth_showing(names, subjects)
            return [functools.partial(draw_overall, rows, name, page.across) for name in shown]
        axis = "s" if page.kind == "birth-times" else "k"
        names = self._worth_showing(variables_along(self._dataset, axis), subjects)
        if page.kind != "collapse":
            return [functools.partial(draw, subjects, name, axis) for name in names]
        laws = subjects[0].laws
        forms = [form for name in names for form in (laws.forms(name) if laws else ())]
        rescaling = [form for form in forms if form.N_power or form.log_power]
        return [functools.partial(draw_collapse, subjects, form) for form in rescaling]

    def _worth_showing(self, names: Sequence[str], subjects: Sequence[Subject]) -> list[str]:
        """Not what is NaN throughout, nor the triangles of a tree."""

        def has_values(name: str, subject: Subject) -> bool:
            values = subject.data[name].values
            return bool((np.isfinite(values) & ((values != 0) | (name not in VARIABLES))).any())

        names = [name for name in names if any(has_values(name, one) for one in subjects)]
        self.left_out |= {f"the observable {name}" for name in names[MOST_PANELS:]}
        return names[:MOST_PANELS]


def _title(subjects: Sequence[Subject]) -> str:
    counts = sorted({int(subject.data.realizations) for subject in subjects})
    amount = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    shared = labels.shared_parts([subject.parts for subject in subjects])
    noun = "realization" if counts == [1] else "realizations"
    return ", ".join([*shared.values(), f"{amount} {noun}"])


def draw_overall(lines: Sequence[Sequence[Subject]], variable: str, across: str, ax: Axes) -> None:
    """A value of the whole network against N, m or the parameter: a curve for each line."""
    tables = [
        np.array(
            [[s.data[n].values for n in (across, variable, f"{variable}_err")] for s in line]
        ).T
        for line in lines
    ]
    x, y, _ = np.concatenate(tables, axis=1)
    panel = Panel.of(ax)
    panel.set_scales(across == "N" or _spans_decades(x, 1.9), _spans_decades(y, 0.9))
    if across == "m" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    symbol = (
        labels.parameter_symbol(lines[0][0].parameter_name) if across == "parameter" else across
    )
    ax.set_xlabel(f"${symbol}$")
    for line, (x, y, error) in zip(lines, tables, strict=True):
        parts = {key: text for key, text in line[0].parts.items() if key != across}
        panel.add(
            parts, f"{VARIABLES[variable].long_name} ${VARIABLES[variable].symbol}$", (x, y, error)
        )


def _spans_decades(values: Any, decades: float) -> bool:
    values = values[np.isfinite(values)]
    return bool((values > 0).all() and values.max() > 10**decades * values.min())
