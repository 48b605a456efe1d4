"""What ``ensemble plot`` draws of a store."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ensemble.dataset.estimates import samples_of
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError, within
from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR, POINT
from ensemble.observables.variables import BASIC
from ensemble.plots import labels
from ensemble.plots.choosing import (
    MOST_CURVES,
    NULL_MODELS,
    Page,
    choose,
    grouped,
    other_coordinates,
    spread,
)
from ensemble.plots.other_axes import (
    Line,
    draw_histograms,
    draw_joint,
    draw_lines,
    draw_side_by_side,
)
from ensemble.plots.sheets import Sheet, house_style, save
from ensemble.plots.subjects import Subject, our_name, variables_along
from ensemble.point import MOST_PARAMETERS, Point, parameter_dimensions
from ensemble.statistics.selection import points_where

BINS_PER_DECADE = 8
MOST_PANELS = 18

Painter = Callable[[Axes], object]  # Draws one panel.


def default_folder(store: Path) -> Path:
    name = store.resolve().name if store.name in ("", "..") else store.name
    return Path(name.removesuffix(".zip").removesuffix(".zarr") + "-plots")


def plot_store(
    store: Path, folder: Path | None = None, suffix: str = "png", where: Mapping[str, str] = {}
) -> Iterator[str]:
    """Write the figures, and yield a line for each, then for what they do not show."""
    opened = OpenedStore(store, BINS_PER_DECADE, flat=True)
    with within(str(store)):
        points = points_where(opened.manifest, opened.headers, where)
    folder = prepare_folder(folder, store)
    with_samples = any(header.has_samples for header in opened.headers.values())
    gallery = _Gallery(store, opened)
    choice = choose(points, opened.manifest, with_samples)
    for page in choice.pages:
        path = folder / f"{page.name}.{suffix}"
        with house_style():
            written = gallery.write(page, path)
        if written:
            yield str(path)
    yield from _about_the_store(opened)
    if left_out := [*choice.left_out, *sorted(gallery.left_out)]:
        yield "Left out, to keep the figures few and readable:"
        yield from (f"  {what}" for what in left_out)
        yield "--where NAME=VALUE picks other points, and --variable draws any one variable."


def prepare_folder(given: Path | None, store: Path) -> Path:
    folder = given or default_folder(store)
    if folder.resolve().is_relative_to(store.resolve()):
        raise InputError(f"{folder}: lies in the store; choose another folder with -o")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}); choose another with -o"
        ) from None
    return folder


def _about_the_store(opened: OpenedStore) -> Iterator[str]:
    finished = opened.manifest.finished
    done = {point: finished([header]) for point, header in opened.headers.items()}
    wanted = opened.manifest.wanted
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
    def __init__(self, store: Path, opened: OpenedStore) -> None:
        self._store = store
        self._opened = opened
        self._dataset = opened.dataset()
        self._variables = opened.manifest.variables
        self._cells = {point: cell for cell, point in opened.grid.cells.items()}
        self._subjects: dict[Point, Subject] = {}
        self.left_out: set[str] = set()

    def write(self, page: Page, path: Path) -> bool:
        """Returns False if the page turns out to have nothing to show."""
        subjects = [self._subject(point) for point in page.points]
        if page.kind in ("growth", "snapshots") and not (subjects := self._past(page)):
            return False
        painters = self._painters(page, subjects)
        if not painters:
            return False
        sheet = Sheet(len(painters), columns=2 if len(painters) == 4 else 3)
        for paint, ax in zip(painters, sheet.axes, strict=True):
            paint(ax)
        figure = sheet.finish(_title(subjects[-1:] if page.kind == "randomized" else subjects))
        save(figure, path)
        return True

    def _subject(self, point: Point) -> Subject:
        if point not in self._subjects:
            cell = dict(zip(self._opened.grid.dimensions, self._cells[point], strict=True))
            self._subjects[point] = _subject_of(self._dataset.isel(cell))
        return self._subjects[point]

    @cached_property
    def _snapshots(self) -> tuple[OpenedStore, xr.Dataset]:
        opened = OpenedStore(self._store, BINS_PER_DECADE, snapshots=True, flat=True)
        return opened, opened.dataset()

    def _past(self, page: Page) -> list[Subject]:
        """The snapshots of a page's largest point that has any."""
        points = [point for point in page.points if self._opened.headers[point].snapshots]
        if not points:
            return []
        opened, dataset = self._snapshots
        cells = [cell for cell, point in opened.grid.cells.items() if point == points[-1]]
        found = [dataset.isel(dict(zip(opened.grid.dimensions, c, strict=True))) for c in cells]
        subjects = [_subject_of(data) for data in found if data.realizations]
        return spread(subjects, MOST_CURVES) if page.kind == "snapshots" else subjects

    def _painters(self, page: Page, subjects: Sequence[Subject]) -> list[Painter]:
        match page.kind:
            case "spectra" | "snapshots":
                return self._curves(subjects, self._spectra(subjects))
            case "birth-times":
                return self._curves(subjects, variables_along(self._dataset, BIRTH_TIME))
            case "curves":
                built_in = DEGREE, BIRTH_TIME, PAIR, POINT
                own = [name for name, one in self._variables.items() if one.axis not in built_in]
                return self._curves(subjects, own)
            case "side by side":
                shown = self._worth_showing(self._varying(subjects), subjects)
                return [partial(draw_side_by_side, subjects, name) for name in shown]
            case "overall":
                lines = grouped(page.points, lambda point: other_coordinates(point, page.across))
                return self._lines([list(map(self._subject, line)) for line in lines], page.across)
            case "scattered":
                return self._lines([subjects], page.across)
            case "growth":
                return self._lines([subjects], our_name(subjects[0].data, "snapshot"))
            case "collapse":
                return self._collapses(subjects)
            case "joint":
                mapped = [one for one in subjects if self._worth_showing(["pkk"], [one])]
                return [partial(draw_joint, one, named=len(mapped) > 1) for one in mapped]
            case "randomized":
                return self._beside_randomized(subjects[-1])
            case _:
                return self._histograms(page.points, subjects)

    def _curves(
        self, subjects: Sequence[Subject], names: Sequence[str], theory: bool = True
    ) -> list[Painter]:
        from ensemble.plots.spectra import draw  # Its theory would hold the first figure up.

        shown = self._worth_showing(names, subjects)
        return [partial(draw, subjects, n, self._variables[n].axis, theory=theory) for n in shown]

    def _lines(self, rows: Sequence[Sequence[Subject]], across: str) -> list[Painter]:
        """Each variable of the point against a dimension, with a curve for each row."""
        first = rows[0][0]
        own = dict(zip(parameter_dimensions(MOST_PARAMETERS), first.parameter_names, strict=False))
        name = own.get(across, across.lstrip("_"))
        typed = name if name in first.data.coords and not first.data[name].ndim else across

        def line(row: Sequence[Subject], variable: str) -> Line:
            names = typed, variable, f"{variable}_err"
            columns = (np.array([one.data[key].item() for one in row]) for key in names)
            parts = labels.shared_parts([one.parts for one in row])
            parts.pop(across.lstrip("_"), None)
            return Line(replace(row[0], parts=parts), *columns)

        subjects = [one for row in rows for one in row]
        shown = self._worth_showing(self._varying(subjects), subjects)
        return [partial(draw_lines, [line(row, v) for row in rows], v, name) for v in shown]

    def _varying(self, subjects: Sequence[Subject]) -> list[str]:
        """The variables of the point that are not the same for all."""
        names = self._of_the_point(subjects)
        return [n for n in names if len(np.unique([one.data[n].item() for one in subjects])) > 1]

    def _is_randomized(self, name: str) -> bool:
        is_built_in = bool(self._variables[name].symbol)
        return is_built_in and name.endswith(tuple(f"_{null}" for null in NULL_MODELS))

    def _spectra(self, subjects: Sequence[Subject]) -> list[str]:
        names = [n for n in variables_along(self._dataset, DEGREE) if not self._is_randomized(n)]
        of_out_degree = [n for n in names if self._variables[n].part == "directed" and "out" in n]
        if "pk_out" in of_out_degree and all(map(_has_one_out_degree, subjects)):
            self.left_out.add("the spectra of the out-degree, where nearly all vertices share one")
            return [name for name in names if name not in of_out_degree]
        return names

    def _collapses(self, subjects: Sequence[Subject]) -> list[Painter]:
        """One for each scaling form that depends on N."""
        from ensemble.plots.spectra import draw_collapse

        laws = subjects[0].laws
        names = self._worth_showing(self._spectra(subjects), subjects)
        forms = [form for name in names for form in laws.forms(name)] if laws else []
        return [
            partial(draw_collapse, subjects, form)
            for form in forms
            if form.N_power or form.log_power
        ]

    def _beside_randomized(self, subject: Subject) -> list[Painter]:
        """Each variable that has a randomized twin, as if the twin were another point's."""
        twins = filter(self._is_randomized, self._variables)
        shown = [twin for twin in twins if self._worth_showing([twin], [subject])]
        names = {twin.partition("_randomized")[0] for twin in shown}
        kinds = [replace(subject, parts={"edges": "as grown"})]
        data = subject.data
        for null, words in NULL_MODELS.items():
            if null in self._opened.manifest.observables:
                swapped = {
                    name + end: data.get(f"{name}_{null}{end}", data[name] * np.nan).assign_attrs(
                        data[name].attrs
                    )
                    for name in names
                    for end in ("", "_err")
                }
                kinds.append(replace(subject, parts={"edges": words}, data=data.assign(swapped)))
        spectra = [name for name in variables_along(self._dataset, DEGREE) if name in names]
        overall = [name for name in self._of_the_point([subject]) if name in names]
        return [
            *self._curves(kinds, spectra, theory=False),
            *(partial(draw_side_by_side, kinds, name) for name in overall),
        ]

    def _of_the_point(self, subjects: Sequence[Subject]) -> list[str]:
        """Without the mean degree, if that is the same in every realization."""
        names = [name for name, variable in self._variables.items() if variable.axis == POINT]
        is_basic = self._variables["mean_degree"].part == BASIC
        if is_basic and not any(one.data.mean_degree_err > 0 for one in subjects):
            names.remove("mean_degree")
        return names

    def _histograms(self, points: Sequence[Point], subjects: Sequence[Subject]) -> list[Painter]:
        kept = [samples_of(self._opened.packed(p).unpack(), self._variables) for p in points]
        names = [
            name
            for name in self._of_the_point(subjects)
            if any(len(np.unique(one.get(name, ()))) > 1 for one in kept)
        ]
        return [
            partial(draw_histograms, subjects, [one.get(name) for one in kept], name)
            for name in self._worth_showing(names, subjects)
        ]

    def _worth_showing(self, names: Sequence[str], subjects: Sequence[Subject]) -> list[str]:
        """Not what is NaN throughout, nor the triangles of a tree."""

        def has_values(name: str, subject: Subject) -> bool:
            values = subject.data[name].values
            is_built_in = bool(self._variables[name].symbol)  # A user's zeros are shown.
            return bool(np.nan_to_num(values).any() if is_built_in else np.isfinite(values).any())

        names = [name for name in names if any(has_values(name, one) for one in subjects)]
        self.left_out |= {f"the observable {name}" for name in names[MOST_PANELS:]}
        return names[:MOST_PANELS]


def _subject_of(data: xr.Dataset) -> Subject:
    return replace(Subject.of(data), hides_below_m=True)


def _has_one_out_degree(subject: Subject) -> bool:
    """Whether all vertices are in one bin, but for those of a starting graph."""
    assert subject.N is not None
    largest_share = float((subject.data.pk_out * subject.data.k_width).max())
    return 1 - largest_share <= max(0.01, (int(subject.data.m) + 1) / subject.N)


def _title(subjects: Sequence[Subject]) -> str:
    counts = sorted({int(subject.data.realizations) for subject in subjects})
    amount = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    shared = labels.shared_parts([subject.parts for subject in subjects])
    noun = "realization" if counts == [1] else "realizations"
    return ", ".join([*shared.values(), f"{amount} {noun}"])
