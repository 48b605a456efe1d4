"""The dimensions of a store's dataset, and where each point lies on them.

A store holds a flat list of points. A dataset shows them along one dimension, or on the grid that
their values span.
"""

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.estimates import Estimates, start_name
from ensemble.dataset.fields import Bins, Field
from ensemble.errors import InputError, brief, counted, suggestion
from ensemble.models.parameters import ParameterType
from ensemble.observables.axes import Numbers
from ensemble.observables.variables import COORDINATES
from ensemble.point import MOST_PARAMETERS, Point, parameter_dimensions, rule_and_start
from ensemble.store.manifest import Manifest
from ensemble.store.parts import PartName
from ensemble.store.record import Header

MAX_CELLS = 10**9

Cell = tuple[int, ...]
Values = NDArray[np.generic]
# A coordinate's dimension, its values and its attributes. A scalar has () for its dimension.
Coordinate = tuple[str | tuple[()], Values, dict[str, str]]

_LONG_NAMES = COORDINATES | {
    "start": "starting graph",
    "snapshot": "vertices at the time of the snapshot",
    "prior": "priors of the drawn parameters",
}
_DTYPES = {"float": float, "int": np.int64, "bool": bool, "choice": object}


@dataclass(frozen=True)
class View:
    """What a dataset shows of a store. The fields are the arguments of `open`.

    With `samples`, it has the variables of the point by realization. With `snapshots`, it has
    the variables of the networks' past.
    """

    bins_per_decade: float | None = None
    model: str | None = None
    samples: bool = False
    snapshots: bool = False
    flat: bool | None = None
    starts: bool = False


def named_model(points: Iterable[Point], name: object, by_rule: bool = False) -> str:
    """The store's spelling of a model's name, or of that of its rule alone."""
    known = sorted({point.rule if by_rule else point.model for point in points})
    if by_rule and isinstance(name, str):
        name, _ = rule_and_start(name)
    same = [model for model in known if model == name]
    for model in same or known:
        if isinstance(name, str) and model.lower() == name.strip().lower():
            return model
    raise InputError(f"it has no model {brief(name)}; {suggestion(str(name), known)}")


def points_of(manifest: Manifest, headers: Mapping[Point, Header], view: View) -> list[Point]:
    """Those that are done or wanted, and that the view asks for. Listed ones come first."""
    everything = {*headers, *manifest.wanted}
    points = [point for point in manifest.listed if point in everything]
    points += sorted(everything - {*points}, key=lambda point: (point.model, point))
    if view.starts and view.model is None:
        raise InputError('starts=True gathers the starting graphs of one model; add model="..."')
    if view.model is not None:
        name = named_model(points, view.model, view.starts)
        points = [point for point in points if name == (point.rule if view.starts else point.model)]
    if view.snapshots:
        points = [point for point in points if _snapshots(manifest, headers, point)]
    return points


def _snapshots(manifest: Manifest, headers: Mapping[Point, Header], point: Point) -> set[int]:
    done = headers[point].snapshots if point in headers else ()
    return {*manifest.snapshots.get(point, ()), *done}


def on_the_grid(manifest: Manifest, points: Sequence[Point]) -> list[Point]:
    """Those that a grid has named, unless they are too scattered for one."""
    named = manifest.grid_points(points)
    found = [point for point in points if point in named]
    return found if _cells_spanned(found) <= MAX_CELLS else []


def _cells_spanned(points: Iterable[Point]) -> int:
    places = [point.place(MOST_PARAMETERS) for point in points]
    return math.prod(len(set(values)) for values in zip(*places, strict=True))


class Grid:
    """The cells of a dataset: one for each of these points if it is `flat`, and else their grid.

    `cells` has those that hold results. A point fills one cell for each of its snapshots.
    """

    def __init__(
        self,
        manifest: Manifest,
        headers: Mapping[Point, Header],
        points: Sequence[Point],
        view: View,
        flat: bool,
    ) -> None:
        self.view = view
        self._variables = manifest.variables
        held = [headers[point] for point in points if point in headers]
        sizes = [_snapshots(manifest, headers, point) for point in points if view.snapshots]
        self.snapshots = sorted(set().union(*sizes))
        largest = max((point.N for point in points), default=1)
        self.bins = self._bins_of(held, min([largest, *self.snapshots[-1:]]))
        self.fields = self.bins.fields

        self._entries = {name: manifest.models[name] for name in sorted({p.model for p in points})}
        count = max([1, *(len(entry.parameters) for entry in self._entries.values())])
        self._generic = parameter_dimensions(count)
        self._taken = {*self._generic, *COORDINATES, *self.bins.coordinates}
        self._taken |= {f"{name}_name" for name in self._generic}
        self._taken |= {field.name for field in self.fields}
        self.coordinates: dict[str, Coordinate] = {}
        self.dimensions: tuple[str, ...] = ()
        self.shape: tuple[int, ...] = ()
        self.own_names: list[str] = []  # Of the parameters that are coordinates along `point`.
        cells = self._lay_out_flat(points) if flat else self._lay_out_grid(points)
        self.cells = {c: p for c, p in sorted(zip(cells, points, strict=True)) if p in headers}
        if view.snapshots:
            self._add_dimension(self.free_name("snapshot"), np.array(self.snapshots, np.int64))
            self.cells = {
                (*cell, self.snapshots.index(size)): point
                for cell, point in self.cells.items()
                for size in headers[point].snapshots
            }
        self.coordinates |= self.bins.coordinates
        provenance = manifest.provenance(math.fsum(header.seconds for header in held))
        self.attributes: dict[str, int | str] = {
            "format_version": manifest.format_version,
            "provenance": json.dumps(provenance),
        }

    @classmethod
    def of(cls, manifest: Manifest, headers: Mapping[Point, Header], view: View) -> "Grid":
        """The grid if there is one, and else all points in a row, unless the view says which."""
        points = points_of(manifest, headers, view)
        shown = [] if view.flat else on_the_grid(manifest, points)
        if view.samples and any(
            p in headers and headers[p].has_samples for p in {*points} - {*shown}
        ):
            shown = []  # `samples` has no other way to show them.
        if view.flat is False and points and not shown:
            shown = [point for point in points if not point.priors]
            if not shown or _cells_spanned(shown) > MAX_CELLS:
                raise InputError("its points have priors or span too large a grid; use flat=True")
        grid = cls(manifest, headers, shown or points, view, flat=bool(points) and not shown)
        if shown and (others := len(points) - len(shown)):
            grid.attributes["off_the_grid"] = f"{counted(others, 'more point')}; see flat=True"
        return grid

    def holds(self, header: Header) -> bool:
        """Whether the bins have room for a point. During a run, it may have outgrown them."""
        return self.bins.holds(self._bins_of([header], 1))

    def row(self, field: Field, cell: Cell, estimates: Estimates) -> Numbers | float | None:
        """A field's values in a cell, from its point's estimates; or None if it has none."""
        if self.view.snapshots:
            estimates = self.at(cell, estimates, [field.name, start_name(field.name)])
        return self.bins.row(field, estimates) if field.name in estimates else None

    def at(self, cell: Cell, estimates: Estimates, names: Collection[str] = ()) -> Estimates:
        """Those of a point's estimates that belong to one of its cells, under their plain names."""
        if not self.view.snapshots:
            return estimates
        ending = snapshot_name("", self.snapshots[cell[-1]])
        names = names or [name.removesuffix(ending) for name in estimates]
        return {name: estimates[name + ending] for name in names if name + ending in estimates}

    def free_name(self, name: str) -> str:
        """A name of ours gives way to a user's variable, axis or parameter."""
        parameters = {name for entry in self._entries.values() for name in entry.parameters}
        return f"_{name}" if name in self._taken | parameters else name

    def parameter_name(self, model: str, place: int) -> str:
        """A parameter whose name the dataset uses for something else keeps its generic one."""
        name = self._entries[model].parameters[place]
        return self._generic[place] if name in self._taken else name

    def _bins_of(self, headers: Iterable[Header], N: int) -> Bins:
        view = self.view

        def is_shown(part: str) -> bool:
            return view.snapshots == bool(PartName.parse(part).snapshot)

        per_decade = view.bins_per_decade
        return Bins.of_headers(self._variables, headers, N, per_decade, view.samples, is_shown)

    def _lay_out_grid(self, points: Sequence[Point]) -> list[Cell]:
        count = len(self._generic)
        places = [point.place(count) for point in points]
        model, m, *parameters, N = ([place[i] for place in places] for i in range(count + 3))
        indices = []

        def add(name: str, values: Sequence[object], type_: ParameterType | type) -> None:
            distinct, index = np.unique(np.array(values), return_inverse=True)
            self._add_dimension(name, _typed(distinct.tolist(), type_))
            indices.append(index.tolist())

        if self.view.model is None:
            add("model", model, object)
        elif self.view.starts:
            add(self.free_name("start"), [point.start for point in points], object)
            self._name_the_usual_start()
        add("m", m, np.int64)
        for place, values in enumerate(parameters):
            if self.view.model is None:
                add(self._generic[place], values, float)
            elif types := self._entries[points[0].model].types:
                add(self.parameter_name(points[0].model, place), values, types[place])
        add("N", N, np.int64)
        if self.view.model is None:
            self._add_parameter_names("model", list(self._entries))
        else:
            name = points[0].rule if self.view.starts else points[0].model
            self._add("model", (), np.array(name, object))
            self._add_parameter_names((), [points[0].model])
        return list(zip(*indices, strict=True))

    def _lay_out_flat(self, points: Sequence[Point]) -> list[Cell]:
        along = self.free_name("point")
        self._add_dimension(along, np.arange(len(points)))
        models = [point.model for point in points]
        self._add("model", along, np.array(models, object))
        if self.view.starts:
            self._add(self.free_name("start"), along, np.array([p.start for p in points], object))
            self._name_the_usual_start()
        self._add("m", along, np.array([point.m for point in points], np.int64))
        numbers = np.array([point.place(len(self._generic))[2:-1] for point in points], float)
        for row, point in zip(numbers, points, strict=True):
            row[[prior.place for prior in point.priors]] = np.nan
        for name, column in zip(self._generic, numbers.T, strict=False):
            self._add(name, along, column)
        self._add("N", along, np.array([point.N for point in points], np.int64))
        self._add_parameter_names(along, models)
        own: dict[str, list[object]] = {}
        for i, (model, row) in enumerate(zip(models, numbers.tolist(), strict=True)):
            entry = self._entries[model]
            for name, type_, number in zip(entry.parameters, entry.types, row, strict=False):
                if name not in own:
                    own[name] = [None] * len(points)
                own[name][i] = None if math.isnan(number) else type_.from_number(number)
        self.own_names = [name for name in own if name not in self._taken]
        for name in self.own_names:
            self._add(name, along, _with_gaps(own[name]), name)
        if any(point.priors for point in points):
            self._add(
                self.free_name("prior"), along, np.array([*map(self._priors, points)], object)
            )
        return [(i,) for i in range(len(points))]

    def _priors(self, point: Point) -> str:
        names = self._entries[point.model].parameters
        return ", ".join(f"{names[prior.place]} ~ {prior}" for prior in point.priors)

    def _name_the_usual_start(self) -> None:
        names = self.coordinates[self.free_name("start")][1]
        if "usual" not in names:
            names[names == ""] = "usual"

    def _add_parameter_names(self, along: str | tuple[()], models: Sequence[str]) -> None:
        """Say what each model calls its parameters."""
        for place, generic in enumerate(self._generic):
            names = [self._entries[model].parameters[place : place + 1] for model in models]
            array = np.array(["".join(name) for name in names], object)
            long_name = COORDINATES.get(f"{generic}_name", f"name of {generic}")
            self._add(f"{generic}_name", along, array if along else array.reshape(()), long_name)

    def _add_dimension(self, name: str, values: Values) -> None:
        self.dimensions += (name,)
        self.shape += (len(values),)
        self._add(name, name, values)

    def _add(self, name: str, along: str | tuple[()], values: Values, long_name: str = "") -> None:
        is_a_users = any(name in entry.parameters for entry in self._entries.values())
        ours = (
            COORDINATES.get(name, name) if is_a_users else _LONG_NAMES.get(name.lstrip("_"), name)
        )
        self.coordinates[name] = along, values, {"long_name": long_name or ours}


def snapshot_name(name: str, size: int) -> str:
    """The name under which a point's estimates hold a variable of one snapshot."""
    return f"{name}@{size}"


def _typed(values: list[float], type_: ParameterType | type) -> Values:
    if isinstance(type_, ParameterType):
        return np.array(list(map(type_.from_number, values)), _DTYPES[type_.name])
    return np.array(values, type_)


def _with_gaps(values: list[object]) -> Values:
    """A parameter's value at each point. Where there is none, it is NaN, or "" among words."""
    if any(isinstance(value, str) for value in values):
        return np.array(["" if value is None else str(value) for value in values], object)
    return np.array([np.nan if value is None else value for value in values])
