"""The single realizations that a sweep with priors keeps."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.dataset.estimates import samples_of
from ensemble.dataset.fields import REALIZATION
from ensemble.dataset.grid import Grid, View, points_of
from ensemble.dataset.xarray_internals import Key, lazy_array
from ensemble.errors import within
from ensemble.observables.axes import POINT
from ensemble.observables.profile_names import profile_names
from ensemble.observables.variables import BASIC, samples_part
from ensemble.point import Point, Ranges
from ensemble.store.ledger import Ledger
from ensemble.store.parts import BLOCK_ROWS, DRAWN, PROFILE, Rows, members, row_type, rows_part
from ensemble.store.record import Header

Indices = NDArray[np.int64]
Column = Callable[[Indices], Rows]  # One point's values of a variable in these realizations.


class Draws:
    """The rows of one point. Each method reads them anew, for the first `limit` realizations."""

    def __init__(self, ledger: Ledger, header: Header) -> None:
        self._ledger = ledger
        self._header = header
        self.manifest = manifest = ledger.manifest
        self.point = point = header.point
        self.label = manifest.label(point)
        self.entry = entry = manifest.models[point.model]
        self.priors = {entry.parameters[prior.place]: prior for prior in point.priors}
        typed = zip(entry.parameters, entry.types, point.parameters, strict=False)
        self.fixed = {name: t.from_number(x) for name, t, x in typed if name not in self.priors}
        self.profile_names = profile_names(entry.weighted, entry.directed)
        self.variables = {
            name: variable
            for name, variable in manifest.variables.items()
            if variable.axis == POINT
            and rows_part(variable.part) in header.parts
            and (entry.weighted or not variable.weighted)
        }

    @functools.cached_property
    def realizations(self) -> Indices:
        return members(self._header.done_in(rows_part(BASIC)))

    def drawn(self, limit: int | None = None) -> dict[str, Rows]:
        return {name: self.drawn_values(name, self.realizations[:limit]) for name in self.priors}

    def measured(self, limit: int | None = None) -> dict[str, Rows]:
        """The variables of the point. They are NaN where they are not defined or not measured."""
        return {name: self.values(name, self.realizations[:limit]) for name in self.variables}

    def profile(self, limit: int | None = None) -> Rows:
        return self.profile_in(self.profile_names, self.realizations[:limit])

    def drawn_values(self, name: str, realizations: Indices) -> Rows:
        return self._read(DRAWN, [list(self.priors).index(name)], realizations)[:, 0]

    def values(self, name: str, realizations: Indices) -> Rows:
        source = self.variables[name].part
        names = [
            variable.name
            for variable in self.manifest.declared(source)
            if variable.axis == POINT and (self.entry.weighted or not variable.weighted)
        ]
        return self._read(source, [names.index(name)], realizations)[:, 0]

    def profile_in(self, names: Sequence[str], realizations: Indices) -> Rows:
        """These entries of the profile. Those of weights or directions may be missing, and NaN."""
        own = self.profile_names
        rows = self._read(PROFILE, [own.index(n) if n in own else 0 for n in names], realizations)
        rows[:, [name not in own for name in names]] = np.nan
        return rows

    def _read(self, source: str, columns: list[int], realizations: Indices) -> Rows:
        part = rows_part(source)
        rows = np.full((len(realizations), len(columns)), np.nan, row_type(part))
        order = np.argsort(realizations, kind="stable")
        rising = realizations[order]
        firsts = (np.unique(rising // BLOCK_ROWS) * BLOCK_ROWS).tolist()
        blocks = Ranges((first, first + BLOCK_ROWS) for first in firsts)
        for block in self._ledger.rows(self.point, part, self._header.done_in(part) & blocks):
            assert block.rows is not None
            held = members(block.done)
            near = slice(*np.searchsorted(rising, [held[0], held[-1] + 1]))
            places = np.searchsorted(held, rising[near])
            found = held[places] == rising[near]
            rows[order[near][found]] = block.rows[:, columns][places[found]]
        return rows


def read_draws(store: str | os.PathLike[str]) -> list[Draws]:
    """The points of a store that keep rows, in the order of their sweep."""
    ledger = Ledger(store)
    headers = ledger.headers()
    points = points_of(ledger.manifest, headers, View())
    return [Draws(ledger, headers[point]) for point in points if _has(headers, point, _ROWS)]


_ROWS = rows_part(BASIC)
_SAMPLES = samples_part(BASIC)


def _has(headers: Mapping[Point, Header], point: Point, part: str) -> bool:
    return point in headers and part in headers[point].parts


def open_draws(store: str | os.PathLike[str], model: str | None = None) -> xr.Dataset | None:
    """The lazy dataset of `samples`, or None if the samples of a grid are all that there is.

    It lies along `point` too, unless there is just one.
    """
    ledger = Ledger(store)
    if not ledger.manifest.listed:
        return None
    headers = ledger.headers()
    view = View(model=model, samples=True)
    with within(str(store)):
        chosen = points_of(ledger.manifest, headers, view)
    points = [p for p in chosen if _has(headers, p, _ROWS) or _has(headers, p, _SAMPLES)]
    if all(_has(headers, point, _SAMPLES) for point in points):
        return None
    grid = Grid(ledger.manifest, headers, points, view, flat=True)
    done = Ranges(
        p for one in points for part in (_ROWS, _SAMPLES) for p in headers[one].done_in(part)
    )
    realizations = members(done)
    kept = {p: Draws(ledger, headers[p]) for p in points if _has(headers, p, _ROWS)}
    summaries = list(dict.fromkeys(name for one in kept.values() for name in one.profile_names))
    along = (*grid.dimensions, REALIZATION)
    summary = grid.free_name("summary")

    def variable(columns: list[Column | None], long_name: str, *width: int) -> xr.Variable:
        array = _Columns(columns, realizations, width)
        data = lazy_array(array.shape, array.dtype, array.select)
        return xr.Variable((*along, summary)[: len(array.shape)], data, {"long_name": long_name})

    data = {}
    for name, columns in _parameter_columns(grid, points, kept).items():
        data[name] = variable(columns, name)
    for field in grid.fields:
        columns = [_measured_column(ledger, point, kept.get(point), field.name) for point in points]
        data[field.name] = variable(columns, field.long_name)
    columns = [
        functools.partial(kept[p].profile_in, summaries) if p in kept else None for p in points
    ]
    data[grid.free_name("profile")] = variable(columns, "profile along k", len(summaries))
    coordinates = {name: one for name, one in grid.coordinates.items() if name not in data}
    coordinates[REALIZATION] = REALIZATION, realizations, {"long_name": REALIZATION}
    coordinates[summary] = summary, np.array(summaries, object), {"long_name": "entry of a profile"}
    dataset = xr.Dataset(data, coordinates, grid.attributes)
    if len(points) > 1:
        return dataset
    # The names of the parameters are now those of the variables and of the scalars.
    generic = [name for name in coordinates if name.startswith("parameter")]
    generic = [name for name in generic if name not in grid.own_names]
    return dataset.squeeze(grid.dimensions).drop_vars([*grid.dimensions, *generic])


def _parameter_columns(
    grid: Grid, points: Sequence[Point], kept: Mapping[Point, Draws]
) -> dict[str, list[Column | None]]:
    """The parameters that some point draws. At a point that fixes one, it is a constant."""
    found: dict[str, list[Column | None]] = {}
    for i, point in enumerate(points):
        for name, prior in kept[point].priors.items() if point in kept else ():
            shown = grid.parameter_name(point.model, prior.place)
            if shown not in found:
                fixed = grid.coordinates[shown][1].tolist()
                found[shown] = [functools.partial(_constant, value) for value in fixed]
            found[shown][i] = functools.partial(kept[point].drawn_values, name)
    return found


def _constant(value: float | str, realizations: Indices) -> Floats:
    return np.full(len(realizations), np.nan if isinstance(value, str) else value, float)


def _measured_column(ledger: Ledger, point: Point, draws: Draws | None, name: str) -> Column | None:
    if draws:
        return functools.partial(draws.values, name) if name in draws.variables else None
    return functools.partial(_sampled, ledger, point, name)


def _sampled(ledger: Ledger, point: Point, name: str, realizations: Indices) -> Floats:
    packed = ledger.record(point)
    found = samples_of(packed.unpack(), ledger.manifest.variables) if packed else {}
    values = np.append(found.get(name, []), np.nan)
    return np.asarray(values[np.minimum(realizations, len(values) - 1)], float)


class _Columns:
    """A variable by point and realization, of which only what is asked for is read."""

    def __init__(
        self, columns: list[Column | None], realizations: Indices, width: tuple[int, ...]
    ) -> None:
        self._columns = columns
        self._realizations = realizations
        self.shape = (len(columns), len(realizations), *width)
        self.dtype = row_type(rows_part(PROFILE if width else BASIC))

    def select(self, key: Key) -> Rows:
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        points, rows, *entries = map(np.atleast_1d, picked)
        values = np.full([len(points), len(rows), *map(len, entries)], np.nan, self.dtype)
        for out, point in zip(values, points, strict=True):
            if column := self._columns[point]:
                for first in range(0, len(rows), 16 * BLOCK_ROWS):  # To need little beside `out`.
                    some = slice(first, first + 16 * BLOCK_ROWS)
                    out[some] = column(self._realizations[rows[some]])[(slice(None), *entries)]
        return values.reshape([len(indices) for indices in picked if np.ndim(indices)])
