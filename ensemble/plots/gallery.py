"""What ``ensemble plot`` draws of a store."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ensemble.dataset.estimates import samples_of
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError
from ensemble.observables.variables import BASIC, SAMPLES
from ensemble.plots import labels
from ensemble.plots.choosing import Page, choose, grouped, other_coordinates
from ensemble.plots.curves import Subject, variables_along
from ensemble.plots.other_axes import (
    draw_histograms,
    draw_joint,
    draw_overall,
    draw_own_axis,
    draw_side_by_side,
)
from ensemble.plots.sheets import Sheet, house_style, save
from ensemble.plots.spectra import draw, draw_collapse
from ensemble.point import Point
from ensemble.theory.scaling import Form

BINS_PER_DECADE = 8
MOST_PANELS = 18
_SWAPPED = "after swaps that keep the degrees"

Painter = Callable[[Axes], Any]  # Draws one panel.


def default_folder(store: Path) -> Path:
    name = store.resolve().name if store.name in ("", "..") else store.name
    return Path(name.removesuffix(".zip").removesuffix(".zarr") + "-plots")


def plot_store(store: Path, folder: Path | None = None, suffix: str = "png") -> Iterator[str]:
    """Write the figures, and yield a line for each, then for what they do not show."""
    opened = OpenedStore(store, BINS_PER_DECADE)
    if not opened.records:
        raise InputError(f"{store}: it has no results yet; run its sweep first")
    folder = _prepare(folder or default_folder(store), store)
    with_samples = any(packed.header.bins(SAMPLES) for packed in opened.records.values())
    gallery, choice = _Gallery(opened), choose(opened.records, opened.manifest, with_samples)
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


def _about_the_store(opened: OpenedStore) -> Iterator[str]:
    finished = opened.manifest.finished
    done = {point: finished([packed.header]) for point, packed in opened.records.items()}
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
    def __init__(self, opened: OpenedStore) -> None:
        self._opened, self._dataset = opened, opened.dataset()
        self._variables = opened.manifest.variables
        self._cells = {point: cell for cell, point in opened.grid.cells.items()}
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
        figure = sheet.finish(_title(subjects[-1:] if page.kind == "randomized" else subjects))
        save(figure, path)
        return True

    def _subject(self, point: Point) -> Subject:
        if point not in self._subjects:
            cell = dict(zip(self._opened.grid.dimensions, self._cells[point], strict=True))
            subject = Subject.of(self._dataset.isel(cell))
            # Where degrees only grow, a few vertices of the start would stretch the axes.
            self._subjects[point] = replace(subject, hides_below_m=subject.laws is not None)
        return self._subjects[point]

    def _painters(self, page: Page, subjects: Sequence[Subject]) -> list[Painter]:
        def panels(paint: Callable[..., Any], names: Sequence[str], *more: Any) -> list[Painter]:
            shown = self._worth_showing(names, subjects)
            return [partial(paint, subjects, name, *more) for name in shown]

        match page.kind:
            case "spectra":
                return panels(draw, self._spectra(subjects), "k")
            case "birth-times":
                return panels(draw, variables_along(self._dataset, "s"), "s")
            case "curves":
                own_axes = [name for name, variable in self._variables.items() if variable.values]
                return panels(draw_own_axis, own_axes)
            case "side by side":
                return panels(draw_side_by_side, self._of_the_point(subjects))
            case "overall":
                lines = grouped(page.points, lambda point: other_coordinates(point, page.across))
                rows = [[self._subject(point) for point in line] for line in lines]
                shown = self._worth_showing(self._of_the_point(subjects), subjects)
                return [partial(draw_overall, rows, name, page.across) for name in shown]
            case "collapse":
                return [partial(draw_collapse, subjects, form) for form in self._forms(subjects)]
            case "joint":
                mapped = [one for one in subjects if self._worth_showing(["pkk"], [one])]
                return [partial(draw_joint, one, named=len(mapped) > 1) for one in mapped]
            case "randomized":
                return self._beside_randomized(subjects[-1])
            case _:
                return self._histograms(page.points, subjects)

    def _is_randomized(self, name: str) -> bool:
        return self._variables[name].part in ("randomized", "rich_club_randomized")

    def _spectra(self, subjects: Sequence[Subject]) -> list[str]:
        names = [n for n in variables_along(self._dataset, "k") if not self._is_randomized(n)]
        of_out_degree = [n for n in names if self._variables[n].part == "directed" and "out" in n]
        if "pk_out" in of_out_degree and all(map(_has_one_out_degree, subjects)):
            self.left_out.add("the spectra of the out-degree, where nearly all vertices share one")
            return [name for name in names if name not in of_out_degree]
        return names

    def _forms(self, subjects: Sequence[Subject]) -> list[Form]:
        """The scaling forms that depend on N."""
        laws = subjects[0].laws
        names = self._worth_showing(self._spectra(subjects), subjects)
        forms = [form for name in names for form in laws.forms(name)] if laws else []
        return [form for form in forms if form.N_power or form.log_power]

    def _beside_randomized(self, subject: Subject) -> list[Painter]:
        """Each variable that has a randomized twin, as if the twin were another point's."""
        twins = [name for name in self._variables if self._is_randomized(name)]
        names = {twin.removesuffix("_randomized") for twin in self._worth_showing(twins, [subject])}
        swapped = {
            name + end: subject.data[f"{name}_randomized{end}"].assign_attrs(
                subject.data[name].attrs
            )
            for name in names
            for end in ("", "_err")
        }
        pair = [
            replace(subject, parts={"edges": "as grown"}),
            replace(subject, parts={"edges": _SWAPPED}, data=subject.data.assign(swapped)),
        ]
        spectra = [name for name in variables_along(self._dataset, "k") if name in names]
        overall = [name for name in self._of_the_point([subject]) if name in names]
        return [
            *(partial(draw, pair, name, "k", theory=False) for name in spectra),
            *(partial(draw_side_by_side, pair, name) for name in overall),
        ]

    def _of_the_point(self, subjects: Sequence[Subject]) -> list[str]:
        """Without the mean degree, if that is the same in every realization."""
        names = [name for name, variable in self._variables.items() if variable.axis == "point"]
        is_basic = self._variables["mean_degree"].part == BASIC
        if is_basic and not any(one.data.mean_degree_err > 1e-9 for one in subjects):
            names.remove("mean_degree")
        return names

    def _histograms(self, points: Sequence[Point], subjects: Sequence[Subject]) -> list[Painter]:
        kept = [samples_of(self._opened.records[p].unpack(), self._variables) for p in points]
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


def _has_one_out_degree(subject: Subject) -> bool:
    """Whether all vertices are in one bin, but for those of a starting graph."""
    assert subject.point is not None
    largest_share = float((subject.data.pk_out * subject.data.k_width).max())
    return 1 - largest_share <= max(0.01, (subject.point.m + 1) / subject.point.N)


def _title(subjects: Sequence[Subject]) -> str:
    counts = sorted({int(subject.data.realizations) for subject in subjects})
    amount = f"{counts[0]:,}" + (f" to {counts[-1]:,}" if len(counts) > 1 else "")
    shared = labels.shared_parts([subject.parts for subject in subjects])
    noun = "realization" if counts == [1] else "realizations"
    return ", ".join([*shared.values(), f"{amount} {noun}"])
