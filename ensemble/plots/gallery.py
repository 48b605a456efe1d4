"""What ``ensemble plot`` draws of a store."""

import itertools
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
from ensemble.plots.curves import Curve, curves_of
from ensemble.plots.drawing import draw
from ensemble.plots.histograms import draw_histograms
from ensemble.plots.maps import draw_joint
from ensemble.plots.places import Places
from ensemble.plots.sheets import Sheet, house_style, save
from ensemble.plots.subjects import Subject, our_name, variables_along
from ensemble.point import Point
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
        self.left_out: set[str] = set()

    def write(self, page: Page, path: Path) -> bool:
        """Returns False if the page turns out to have nothing to show."""
        if page.kind in ("growth", "snapshots"):
            data = self._past(page)
        else:
            data = _at(page.points, self._opened, self._dataset)
        if data is None:
            return False
        places = Places(data, "realizations")
        subjects = [replace(subject, hides_below_m=True) for subject in places.subjects()]
        painters = self._painters(page, places, subjects)
        if not painters:
            return False
        sheet = Sheet(len(painters), columns=2 if len(painters) == 4 else 3)
        for paint, ax in zip(painters, sheet.axes, strict=True):
            paint(ax)
        figure = sheet.finish(_title(subjects[-1:] if page.kind == "randomized" else subjects))
        save(figure, path)
        return True

    @cached_property
    def _snapshots(self) -> tuple[OpenedStore, xr.Dataset]:
        opened = OpenedStore(self._store, BINS_PER_DECADE, snapshots=True, flat=True)
        return opened, opened.dataset()

    def _past(self, page: Page) -> xr.Dataset | None:
        """The snapshots of a page's largest point that has any."""
        points = [point for point in page.points if self._opened.headers[point].snapshots]
        if not points:
            return None
        data = _at(points[-1:], *self._snapshots)
        taken = np.flatnonzero(data.realizations.values).tolist()
        shown = spread(taken, MOST_CURVES) if page.kind == "snapshots" else taken
        return data.isel({our_name(data, "snapshot"): shown}) if shown else None

    def _painters(self, page: Page, places: Places, subjects: Sequence[Subject]) -> list[Painter]:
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
                return [partial(_side_by_side, subjects, name) for name in self._varying(subjects)]
            case "overall" | "scattered" | "growth":
                return self._across(page, places, subjects)
            case "collapse":
                return self._collapses(subjects)
            case "joint":
                mapped = [one for one in subjects if self._worth_showing(["pkk"], [one])]
                return [partial(draw_joint, one, with_size=len(mapped) > 1) for one in mapped]
            case "randomized":
                return self._beside_randomized(subjects[-1])
            case _:
                return self._histograms(page.points, subjects)

    def _curves(
        self, subjects: Sequence[Subject], names: Sequence[str], theory: bool = True
    ) -> list[Painter]:
        from ensemble.plots.overlays import overlays_of  # Theory would hold the first figure up.

        shown = self._worth_showing(names, subjects)
        panels = [curves_of(subjects, name, self._variables[name].axis) for name in shown]
        return [partial(draw, curves, overlays=overlays_of(curves, theory)) for curves in panels]

    def _across(self, page: Page, places: Places, subjects: Sequence[Subject]) -> list[Painter]:
        """Each variable of the point against the page's dimension, or against the snapshots."""
        x = our_name(subjects[0].data, "snapshot")
        if page.across:  # Under its own name, a switch or a choice has words for values.
            x = places.coordinate(places.name(page.across))
        lines = [places.table]
        if page.kind == "overall":
            rows = grouped(page.points, lambda point: other_coordinates(point, page.across))
            lines = [places.table.loc[list(map(page.points.index, row))] for row in rows]
        names = self._varying(subjects)
        return [partial(draw, places.curves_across(lines, name, x)) for name in names]

    def _varying(self, subjects: Sequence[Subject]) -> list[str]:
        """The variables of the point that are worth showing, and are not the same for all."""
        names = self._of_the_point(subjects)
        names = [n for n in names if len(np.unique([one.data[n].item() for one in subjects])) > 1]
        return self._worth_showing(names, subjects)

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

        names = self._worth_showing(self._spectra(subjects), subjects)
        forms = [form for name in names for form in subjects[0].forms(name)]
        return [
            partial(draw_collapse, curves_of(subjects, form.variable, DEGREE), form)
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
                swapped = {}
                for name, end in itertools.product(names, ("", "_err")):
                    values = data.get(f"{name}_{null}{end}", data[name] * np.nan)
                    about = data[name].attrs | {"symbol": subject.symbol(name)}
                    swapped[name + end] = values.assign_attrs(about)
                kinds.append(replace(subject, parts={"edges": words}, data=data.assign(swapped)))
        spectra = [name for name in variables_along(self._dataset, DEGREE) if name in names]
        overall = [name for name in self._of_the_point([subject]) if name in names]
        return [
            *self._curves(kinds, spectra, theory=False),
            *(partial(_side_by_side, kinds, name) for name in overall),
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


def _at(points: Sequence[Point], opened: OpenedStore, dataset: xr.Dataset) -> xr.Dataset:
    """These points of a store's flat dataset."""
    rows = {point: cell[0] for cell, point in opened.grid.cells.items()}
    return dataset.isel({opened.grid.dimensions[0]: [rows[point] for point in points]})


def _side_by_side(subjects: Sequence[Subject], variable: str, ax: Axes) -> None:
    """A value of the whole network, with one symbol for each subject. The key tells them apart."""
    name = subjects[0].long_label(variable)
    curves = []
    for i, one in enumerate(subjects):
        symbol = np.array([[i], [one.data[variable]], [one.data[f"{variable}_err"]]], float)
        curves.append(Curve(one, variable, symbol[0], symbol[1], symbol[2], "", name))
    draw(curves, ax).set(xlim=(-1, len(subjects)), xticks=[])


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
